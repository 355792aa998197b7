"""From Hello adjacencies to sessions: who connects, when to try again, and who hears of it (RFC 5036 §2.5)."""

from dataclasses import dataclass, field
from functools import partial
from typing import Protocol

from scapy_atmmpls.engine.config import NodeConfig
from scapy_atmmpls.engine.context import Context, Timer
from scapy_atmmpls.engine.events import Close, Connect, Stream
from scapy_atmmpls.engine.forwarding.router import Router
from scapy_atmmpls.engine.ldp.discovery import Adjacency, Beacon, Discovery, Endpoint
from scapy_atmmpls.engine.ldp.session import Identity, Session, State
from scapy_atmmpls.wire.ldp.codes import MessageType, StatusCode
from scapy_atmmpls.wire.ldp.values import LDPId, Message, Status
from scapy_atmmpls.wire.prefix import address_value

BACK_OFF_AFTER_REJECTION = (15, 120)  # the first and the longest, in seconds (§2.5.3)
BACK_OFF_AFTER_FAILURE = (1, 15)
MAX_STRANGERS = 64  # accepted connections that have not yet said who they are
MAX_ADDRESSES = 1 << 16  # of one peer
ADDRESSES_PER_MESSAGE = 50  # which fit the smallest PDU that a peer can ask for


@dataclass(eq=False)
class Neighbour:
    """A label space that we hear Hellos from, and the session with it if there is one."""

    local: Endpoint
    peer: Endpoint
    adjacencies: list[Adjacency] = field(default_factory=list)
    addresses: dict[str, None] = field(default_factory=dict)
    session: Session | None = None
    failures: int = 0
    reason: str = ""  # why the last session ended
    retry: Timer = field(init=False)

    @property
    def active(self) -> bool:
        """§2.5.2."""
        return address_value(self.local.transport) > address_value(self.peer.transport)

    @property
    def operational(self) -> bool:
        return self.session is not None and self.session.state is State.OPERATIONAL

    @property
    def identity(self) -> Identity:
        interface = self.adjacencies[0].beacon.interface
        return Identity(self.local.id, self.peer.id, interface if interface and interface.atm else None)


class Client(Protocol):
    """A user of sessions, such as label distribution. Every client hears every message."""

    def session_up(self, session: Session) -> None: ...

    def session_down(self, session: Session) -> None: ...

    def message(self, session: Session, message: Message) -> None: ...

    def neighbours_changed(self) -> None:
        """An adjacency has come or gone, or we have stopped waiting for one."""


class Speaker:
    # What `LDPPeer` replaces with classes that can be told to misbehave.
    discovery_class = Discovery
    session_class = Session

    def __init__(self, config: NodeConfig, router: Router, context: Context) -> None:
        self.discovery = self.discovery_class(config, router, context, self._found, self._lost)
        self.neighbours: dict[tuple[LDPId, LDPId], Neighbour] = {}
        self.clients: list[Client] = []
        self.last_loss: dict[str, str] = {}  # for each beacon, why its last adjacency went
        self._config = config
        self._context = context
        self._sessions: dict[Stream, Session] = {}
        self._patience = {name: context.timer(self._tell_clients) for name in self.discovery.beacons}

    @property
    def busy(self) -> bool:
        """Whether a session is on its way up, other than one that has failed before."""
        coming = any(not each.operational and not each.failures for each in self.neighbours.values() if each.active)
        return coming or any(timer.running for timer in self._patience.values())

    def awaits(self, interface: str) -> bool:
        """Whether the interface came up so lately that its first session may still be on its way."""
        return interface in self._patience and self._patience[interface].running

    def start(self) -> None:
        for beacon in self.discovery.beacons.values():
            self._light(beacon)

    def port_changed(self, port: str, up: bool) -> None:
        for beacon in self.discovery.beacons.values():
            if beacon.interface and beacon.interface.port == port:
                if up:
                    self._light(beacon)
                else:
                    self._patience[beacon.name].stop()
                    self.discovery.stop(beacon, "the link is down")
                    self._tell_clients()

    def connected(self, stream: Stream) -> None:
        if stream not in self._sessions:
            strangers = [session for session in self._sessions.values() if not session.identified]
            if len(strangers) >= MAX_STRANGERS:
                strangers[0].end("too many connections are waiting")
            if not self.discovery.beacons:
                self._context.actions.append(Close(stream))
                return
            self._open(stream, None)
        self._sessions[stream].connected()

    def read(self, stream: Stream, data: bytes) -> None:
        if session := self._sessions.get(stream):
            session.read(data)

    def disconnected(self, stream: Stream, reason: str) -> None:
        if session := self._sessions.get(stream):
            session.end(f"TCP: {reason}")

    def shut_down(self) -> None:
        """Take leave of every peer (§2.5.6)."""
        for session in list(self._sessions.values()):
            session.end("we shut down", Status.of(StatusCode.SHUTDOWN))
        for beacon in self.discovery.beacons.values():
            self.discovery.stop(beacon, "we shut down")

    def _light(self, beacon: Beacon) -> None:
        self._patience[beacon.name].start(beacon.hold)
        self.discovery.send_hello(beacon)

    def _tell_clients(self) -> None:
        for client in self.clients:
            client.neighbours_changed()

    def _found(self, adjacency: Adjacency) -> None:
        key = adjacency.beacon.local.id, adjacency.peer.id
        neighbour = self.neighbours.get(key)
        if neighbour is None:
            neighbour = self.neighbours[key] = Neighbour(adjacency.beacon.local, adjacency.peer, [adjacency])
            neighbour.retry = self._context.timer(partial(self._connect, neighbour))
            self._patience[adjacency.beacon.name].start(adjacency.beacon.hold)
            self._connect(neighbour)
            return
        neighbour.adjacencies.append(adjacency)
        if neighbour.operational:
            self._patience[adjacency.beacon.name].stop()
            self._tell_clients()

    def _lost(self, adjacency: Adjacency, reason: str) -> None:
        """§2.5.5: the session lasts as long as any of its adjacencies."""
        key = adjacency.beacon.local.id, adjacency.peer.id
        neighbour = self.neighbours[key]
        neighbour.adjacencies.remove(adjacency)
        self.last_loss[adjacency.beacon.name] = f"{adjacency.peer.id} was lost: {reason}"
        if not neighbour.adjacencies:
            if neighbour.session:
                neighbour.session.end(reason, Status.of(StatusCode.HOLD_TIMER_EXPIRED))
            neighbour.retry.stop()
            del self.neighbours[key]
        self._tell_clients()

    def _connect(self, neighbour: Neighbour) -> None:
        if neighbour.active:
            stream = Stream(neighbour.local.transport, neighbour.peer.transport)
            if neighbour.failures or neighbour.reason:  # it may have restarted, and forgotten us
                self.discovery.send_hello(neighbour.adjacencies[0].beacon)
            neighbour.session = self._open(stream, neighbour.identity)
            self._context.actions.append(Connect(stream))

    def _open(self, stream: Stream, identity: Identity | None) -> Session:
        session = self.session_class(
            stream, identity, self._config.router_id, self._config.options, self, self._context
        )
        self._sessions[stream] = session
        return session

    # What a session asks of its owner.

    def identify(self, session: Session, local: LDPId, peer: LDPId) -> Identity | None:
        neighbour = self.neighbours.get((local, peer))
        if neighbour is None or neighbour.active or neighbour.peer.transport != session.stream.remote:
            return None
        if neighbour.session:
            neighbour.session.end("it connected again", Status.of(StatusCode.SHUTDOWN))
        neighbour.session = session
        return neighbour.identity

    def opened(self, session: Session) -> None:
        neighbour = self.neighbours[session.local, session.peer]
        neighbour.failures = 0
        self._context.note(f"the session with {session.peer} is up")
        for adjacency in neighbour.adjacencies:
            self._patience[adjacency.beacon.name].stop()
        # §3.5.5.1: our addresses go before any label.
        own = list(dict.fromkeys((self._config.router_id, *(each.address for each in self._config.interfaces))))
        for start in range(0, len(own), ADDRESSES_PER_MESSAGE):
            session.send(Message(MessageType.ADDRESS, addresses=tuple(own[start : start + ADDRESSES_PER_MESSAGE])))
        for client in self.clients:
            client.session_up(session)

    def heard(self, session: Session, message: Message) -> None:
        if message.code in (MessageType.ADDRESS, MessageType.ADDRESS_WITHDRAW):
            known = self.neighbours[session.local, session.peer].addresses
            for address in message.addresses or ():
                if message.code == MessageType.ADDRESS_WITHDRAW:
                    known.pop(address, None)
                elif len(known) < MAX_ADDRESSES:
                    known[address] = None
        for client in self.clients:
            client.message(session, message)

    def closed(self, session: Session, was: State, reason: str, rejected: bool) -> None:
        del self._sessions[session.stream]
        self._context.note(f"the session with {session.peer} is down: {reason}")
        if rejected and not session.identified:
            for caller in self.neighbours.values():
                if (caller.local.transport, caller.peer.transport) == (session.stream.local, session.stream.remote):
                    caller.reason = reason
        neighbour = self.neighbours.get((session.local, session.peer))
        if neighbour is None or neighbour.session is not session:
            return
        neighbour.session, neighbour.reason = None, reason
        neighbour.addresses.clear()
        first, longest = BACK_OFF_AFTER_REJECTION if rejected else BACK_OFF_AFTER_FAILURE
        if neighbour.active:
            neighbour.retry.start(min(longest, first << min(neighbour.failures, 8)))
        if was is State.OPERATIONAL:
            for client in self.clients:
                client.session_down(session)
            return
        neighbour.failures += 1
        if rejected:
            for adjacency in neighbour.adjacencies:
                self._patience[adjacency.beacon.name].stop()
            self._tell_clients()
