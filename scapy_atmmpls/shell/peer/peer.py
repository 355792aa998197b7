"""A router in one line of the Scapy shell."""

import random
import socket
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

from scapy.packet import Packet
from scapy.plist import PacketList

from scapy_atmmpls.engine.config import Options
from scapy_atmmpls.engine.ldp.session import State
from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.lab.machine import Machine
from scapy_atmmpls.layers import ldp
from scapy_atmmpls.layers.fields import circuit
from scapy_atmmpls.layers.ldp import LDP_Message
from scapy_atmmpls.links.carrier import Carrier
from scapy_atmmpls.shell.crafting import Crafted
from scapy_atmmpls.shell.peer import settings
from scapy_atmmpls.shell.peer.clocks import RealClock
from scapy_atmmpls.shell.peer.messages import Inbox, Substitute, completed, made, matcher, pieces, substituted
from scapy_atmmpls.shell.peer.speaker import OpenSession, OpenSpeaker, Script
from scapy_atmmpls.shell.peer.station import Station
from scapy_atmmpls.shell.peer.wires import CellWire, EthernetWire, Wire
from scapy_atmmpls.shell.sockets import LinkSocket
from scapy_atmmpls.wire.atm import CONTROL_VC, VC
from scapy_atmmpls.wire.ldp.codes import VBits

LEAVING_TIME = 1.0  # how long `close` waits for TCP to finish


class LDPPeer:
    """An LDP neighbour that holds its session up in the background, and binds labels only when told to.

    >>> with LDPPeer(open_link("atm0"), lsr_id="192.0.2.1") as peer:
    ...     peer.request("198.51.100.0/24").show()

    `link` is an open link or the way one is written; with `ethernet`, the name of an interface. `timeout` is the wait
    for an answer, and `patience` for the session. `instead` maps a kind of message that the peer sends by itself to
    what it should send in its place: a dict of fields to change, anything that `send` takes, a function, or None.
    """

    def __init__(
        self,
        link: LinkSocket | Carrier | Wire | socket.socket | str,
        lsr_id: str,
        address: str | None = None,
        *,
        ethernet: bool = False,
        control_vc: str | VC = CONTROL_VC,
        label_space: int = 1,
        ranges: str | Sequence[str] = settings.ANY_LABEL,
        virtual_path: bool = False,
        merge: bool = False,
        loop_detection: bool = False,
        hold_time: int = 15,
        keepalive: int = 180,
        timeout: float = 5,
        patience: float = 30,
        instead: Mapping[type[LDP_Message], Substitute] | None = None,
    ) -> None:
        self.lsr_id = settings.unicast("lsr_id", lsr_id)
        self.address = settings.unicast("address", lsr_id if address is None else address)
        self.timeout = settings.seconds("timeout", timeout)
        self.patience = settings.seconds("patience", patience)
        timers = settings.whole("hold_time", hold_time, 1), settings.whole("keepalive", keepalive, 1)
        options = Options(vc_merge=merge, path_vectors=loop_detection, hello_hold=timers[0], keepalive=timers[1])
        atm = settings.atm_link(control_vc, label_space, ranges, virtual_path)
        self._inbox = Inbox()
        self._script = Script(self._keep, timeout)
        self.instead = self._script.instead
        for kind, substitute in (instead or {}).items():
            matcher(kind, substitute if isinstance(substitute, Mapping) else {})
            self.instead[kind] = substitute

        self._owns_wire = not isinstance(link, Wire)
        self._wire = link if isinstance(link, Wire) else _open(link, ethernet)
        self._clock = self._wire.clock
        self._v_bits = VBits.VCI_ONLY if virtual_path else VBits.VPI_AND_VCI
        self._closed = False
        config = settings.node(self.lsr_id, self.address, atm if self._wire.carries_cells else None, options)
        # A new peer must not take an old one's TCP port, yet a run on the virtual clock is to be repeatable.
        machine = Machine(config, random.Random(self._clock.epoch + self._clock.now))
        self._speaker = OpenSpeaker(config, machine.node.router, machine.node.context, self._script)
        machine.node.speaker = self._speaker
        self._station = Station(machine, {settings.PORT: self._wire}, self._clock)
        self._station.start()

    # The session.

    @property
    def up(self) -> bool:
        session = self._speaker.session
        return session is not None and session.state is State.OPERATIONAL and not session.verdict

    @property
    def sessions(self) -> int:
        """How many times a session has come up."""
        return self._speaker.openings

    @property
    def router(self) -> str | None:
        """The LDP Identifier of the router, while its Hellos come."""
        return next((str(peer) for _, peer in list(self._speaker.neighbours)), None)

    @property
    def reason(self) -> str | None:
        """Why there is no session, if there is none."""
        with self._clock.held():
            speaker, session = self._speaker, self._speaker.session
            if self.up or self._closed:
                return "the peer is closed" if self._closed else None
            if session and session.verdict:
                return f"it sent {session.verdict} (RFC 5036 §3.5.1.2)"
            if speaker.reason:
                return speaker.reason
            for neighbour in speaker.neighbours.values():
                if session and session.state is not State.NON_EXISTENT:
                    return f"it has left the session in state {session.state.upper()} (RFC 5036 §2.5.4)"
                what = "does not answer our TCP connection" if neighbour.active else "has not connected"
                return f"{neighbour.peer.transport} {what}; check that it has a route to {self.address}"
            faults = ", ".join(f"{count} {name}" for name, count in self._station.machine.node.context.counters.items())
            control = ", and the control VC" if self._wire.carries_cells else ""
            return f"no Hello has come{f' (but {faults})' if faults else ''}; check the link{control}"

    def wait_up(self, timeout: float | None = None) -> Self:
        """Wait for the session. If it is refused or does not come, `AtmMplsError` says why."""
        self._session(timeout)
        return self

    def wait_down(self, timeout: float | None = None) -> bool:
        """Whether the router has closed or reset the TCP connection of a session, waiting for that if need be."""
        return self._clock.wait(lambda: self._speaker.hung_up, self._wait(timeout))

    def close(self) -> None:
        """Send Shutdown, and stop. A link that was open before stays open."""
        if self._closed:
            return
        self._closed = True
        try:
            with self._station.acting():
                self._speaker.shut_down()
            self._clock.wait(lambda: not self._station.machine.connections, LEAVING_TIME)
        finally:
            self._station.stop()
            if self._owns_wire:
                self._wire.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        state = f"up with {self.router}" if self.up else f"down: {self.reason}"
        return f"<LDPPeer {self._speaker.beacon.local.id} on {self._wire.name}, {state}>"

    # Any message.

    def send(self, crafted: Crafted) -> Any:
        """Send a message, a PDU, bytes or a list of them on the session. Returns the same, with the ids filled in."""
        packets = self._send(crafted)
        return packets[0] if isinstance(crafted, Packet | bytes) else packets

    def sr1(self, crafted: Crafted, timeout: float | None = None) -> Any:
        """Send, and give the message that answers, or None if none comes. Any Notification answers bytes."""
        self._session()
        place = self._inbox.count
        sent = self._send(crafted)
        questions = [m for each in sent if isinstance(each, Packet) for m in getattr(each, "messages", [each])]
        raw = len(questions) == 0 or any(not isinstance(each, LDP_Message) for each in (*sent, *questions))

        def answers(message: LDP_Message) -> bool:
            if raw and isinstance(message, ldp.LDP_Notification):
                return True
            return any(isinstance(each, Packet) and message.answers(each) for each in questions)

        answer = self._take(answers, place, timeout, give_up=lambda: not self.up)
        if answer is None and not self.up:
            raise self._failure("ended")
        return answer

    def expect(self, kind: type[LDP_Message] = LDP_Message, timeout: float | None = None, **fields: Any) -> Any:
        """The oldest message of this kind and with these fields that has not been taken yet, or None if none comes."""
        if self._v_bits == VBits.VCI_ONLY and isinstance(fields.get("label"), str | VC):
            vci = circuit(fields["label"]).vci  # the two ends of a path need not know it by the same VPI
            fields["label"] = lambda label: isinstance(label, VC) and label.vci == vci
        return self._take(matcher(kind, fields), 0, timeout, give_up=lambda: self._closed)

    def hello(self, substitute: Substitute = None, **fields: Any) -> None:
        """Send one Hello now: our own with `fields` changed, or anything that `instead` takes."""
        if self._closed:
            raise self._failure("is gone")
        discovery, beacon = self._speaker.discovery, self._speaker.beacon
        with self._station.acting():
            discovery.say(
                beacon, substituted(discovery.own_hello(beacon), fields if substitute is None else substitute)
            )

    @property
    def received(self) -> PacketList:
        """Every message that has come, taken or not. The `parent` of each is its PDU."""
        with self._clock.held():
            heard = self._inbox.since(0)
        return PacketList([message for each in heard for message in each.messages], "Received")

    @property
    def unread(self) -> PacketList:
        """Those that no call has returned."""
        with self._clock.held():
            heard = self._inbox.since(0)
        return PacketList([message for each in heard for message in each.unread], "Unread")

    # Labels. Each takes the shorthands of its message, such as `hop_count`.

    def request(self, fec: Any, timeout: float | None = None, **fields: Any) -> Any:
        """The Label Mapping or the Notification that answers a Label Request, or None."""
        return self.sr1(made(ldp.LDP_LabelRequest, fec=fec, **self._counted(fields)), timeout)

    def map(self, fec: Any, label: Any = None, **fields: Any) -> Any:
        """Send a Label Mapping for a FEC, or in answer to a request, and return it. A `label` left out is chosen."""
        if isinstance(fec, ldp.LDP_LabelRequest):
            fec, fields = fec.fec, {"request_id": fec.id} | fields
        label = self._free_label() if label is None else label
        mapping = made(ldp.LDP_LabelMapping, fec=fec, label=self._label(label), **self._counted(fields))
        if isinstance(mapping.label, int | VC):
            self._session().given.add(mapping.label)
        return self.send(mapping)

    def withdraw(self, fec: Any, label: Any = None, timeout: float | None = None, **fields: Any) -> Any:
        """The Label Release that answers a Label Withdraw, or None. A mapping may stand for its FEC and label."""
        return self.sr1(made(ldp.LDP_LabelWithdraw, **self._binding(fec, label), **fields), timeout)

    def release(self, fec: Any, label: Any = None, **fields: Any) -> Any:
        """Send a Label Release, and return it. A mapping or a withdraw may stand for its FEC and label."""
        return self.send(made(ldp.LDP_LabelRelease, **self._binding(fec, label), **fields))

    def _send(self, crafted: Crafted) -> list[Packet | bytes]:
        self._session()
        with self._station.acting():
            session = self._session(0)
            packets = list(completed(crafted, session.local, session.next_id))
            session.say(pieces(packets))
        return packets

    def _counted(self, fields: dict[str, Any]) -> dict[str, Any]:
        """On ATM an edge counts 1 in both its requests and its mappings (RFC 3035 §8.1)."""
        return {"hop_count": 1} | fields if self._wire.carries_cells else fields

    def _binding(self, fec: Any, label: Any) -> dict[str, Any]:
        if isinstance(fec, LDP_Message):
            fec, label = fec.fec, fec.label if label is None else label
        return {"fec": fec, "label": self._label(label)}

    def _label(self, label: Any) -> Any:
        return ldp.LDP_ATMLabel(vc=label, v_bits=self._v_bits) if isinstance(label, str | VC) else label

    def _free_label(self) -> int | VC:
        label = self._session().free_label()
        if label is None:
            raise AtmMplsError("every label of the session's range has been given once; name the label")
        return label

    def _keep(self, data: bytes) -> None:
        self._inbox.put(self._clock.epoch + self._clock.now, data)

    def _wait(self, timeout: float | None) -> float:
        return self.timeout if timeout is None else settings.seconds("timeout", timeout)

    def _session(self, timeout: float | None = None) -> OpenSession:
        def settled() -> object:
            session = self._speaker.session
            refused = self._speaker.refused and (session is None or session.ended)
            return self.up or refused or self._closed or self._script.mistake

        self._clock.wait(settled, self.patience if timeout is None else self._wait(timeout))
        self._own_up()
        if not (self.up and self._speaker.session):
            raise self._failure("is not up")
        return self._speaker.session

    def _own_up(self) -> None:
        error, self._script.mistake = self._script.mistake, None
        if error:
            raise AtmMplsError(f"what `instead` gives could not be sent ({error}); mend it") from error

    def _failure(self, what: str) -> AtmMplsError:
        router = f" with {self.router}" if self.router else ""
        return AtmMplsError(f"the LDP session{router} on {self._wire.name} {what}: {self.reason}")

    def _take(
        self, wanted: Callable[[LDP_Message], bool], place: int, timeout: float | None, give_up: Callable[[], bool]
    ) -> LDP_Message | None:
        deadline = self._clock.now + self._wait(timeout)
        while True:
            with self._clock.held():
                heard, place, last = self._inbox.since(place), self._inbox.count, give_up()
            last = last or self._clock.now >= deadline
            self._own_up()
            for each in heard:
                if (message := each.take(wanted)) is not None:
                    return message
            if last:
                return None
            self._await_news(place, deadline, give_up)

    def _await_news(self, place: int, deadline: float, give_up: Callable[[], bool]) -> None:
        # A nanosecond more, or rounding could leave the virtual clock just short of the deadline for ever.
        self._clock.wait(lambda: self._inbox.count > place or give_up(), deadline - self._clock.now + 1e-9)


def _open(link: object, ethernet: bool) -> Wire:
    if isinstance(link, socket.socket) or (ethernet and isinstance(link, str)):
        return EthernetWire(link, RealClock())
    if not ethernet and isinstance(link, LinkSocket | Carrier | str):
        return CellWire(link, RealClock())
    wanted = "the name of an interface" if ethernet else 'one from open_link, or a name such as "atm0"'
    raise AtmMplsError(f"{link!r} is not a link for an LDPPeer; give {wanted}")
