"""The engine's discovery and sessions, opened up: all that comes is kept, and anything may be sent."""

from collections.abc import Callable, Iterator
from functools import cached_property

from scapy_atmmpls.engine.config import Interface, NodeConfig
from scapy_atmmpls.engine.context import Context
from scapy_atmmpls.engine.events import Stream, Write
from scapy_atmmpls.engine.forwarding.router import Router
from scapy_atmmpls.engine.forwarding.tables import Route
from scapy_atmmpls.engine.labels import Choice
from scapy_atmmpls.engine.ldp.discovery import Adjacency, Beacon, Discovery
from scapy_atmmpls.engine.ldp.session import Identity, Session, State
from scapy_atmmpls.engine.ldp.speaker import Speaker
from scapy_atmmpls.layers.ldp import LDP_Hello, LDP_Message
from scapy_atmmpls.shell.crafting import Crafted
from scapy_atmmpls.shell.peer.messages import Piece, Substitute, completed, framed, pieces, substituted
from scapy_atmmpls.wire import ip, mpls
from scapy_atmmpls.wire.atm import VC
from scapy_atmmpls.wire.ldp import pdu
from scapy_atmmpls.wire.ldp.values import LDPId, Message, Status
from scapy_atmmpls.wire.prefix import Prefix

EVERYWHERE = Prefix(0, 0)


class Script:
    """What the user of a peer has asked for, and what is kept for them."""

    def __init__(self, keep: Callable[[bytes], None], linger: float) -> None:
        self.instead: dict[type[LDP_Message], Substitute] = {}
        self.keep = keep
        self.linger = linger
        self.mistake: Exception | None = None  # made by a substitute, where nobody could be told

    def rewrite(self, own: Message, sender: LDPId, next_id: Callable[[], int]) -> list[Piece]:
        """The pieces to send for a message of the peer's own."""
        if not self.instead:
            return [Piece(pdu.encode_message(own), is_message=True)]
        try:
            message = LDP_Message(pdu.encode_message(own))
            crafted = substituted(message, self.instead.get(type(message), {}))
            return pieces(list(completed(crafted, sender, next_id)))
        except Exception as error:
            self.mistake = error
            return []


class OpenDiscovery(Discovery):
    script: Script

    def next_id(self) -> int:
        return next(self._ids)

    def own_hello(self, beacon: Beacon) -> LDP_Message:
        return LDP_Hello(id=self.next_id(), hold_time=beacon.hold, transport_address=beacon.local.transport)

    def say(self, beacon: Beacon, crafted: Crafted) -> None:
        self._say(beacon, pieces(list(completed(crafted, beacon.local.id, self.next_id))))

    def _say(self, beacon: Beacon, parts: list[Piece]) -> None:
        for data in framed(parts, beacon.local.id, 0xFFFF):
            self._transmit(beacon, data)

    def _announce(self, beacon: Beacon, hello: Message) -> None:
        self._say(beacon, self.script.rewrite(hello, beacon.local.id, self.next_id))

    def _receive(self, interface: Interface | None, datagram: ip.Datagram) -> bool:
        taken = super()._receive(interface, datagram)
        if taken and len(data := datagram.payload[8:]) >= pdu.HEADER_SIZE:
            self.script.keep(data)
        return taken


class OpenSession(Session):
    script: Script
    verdict: Status | None = None  # the fatal Notification that the router sent

    @cached_property
    def given(self) -> set[int | VC]:
        return set()

    @cached_property
    def _labels(self) -> Iterator[int | VC]:
        if self._link is None:
            return iter(range(mpls.FIRST_LABEL, mpls.MAX_LABEL + 1))
        return (label.vc for label in Choice(self.agreement.ranges, parity=self.agreement.parity))

    def free_label(self) -> int | VC | None:
        return next((label for label in self._labels if label not in self.given), None)

    def send(self, message: Message) -> int:
        message = message._replace(id=self.next_id())
        if not self.verdict:
            self.say(self.script.rewrite(message, self.local, self.next_id))
        return message.id

    def say(self, parts: list[Piece]) -> None:
        if self.ended:
            return
        data = b"".join(framed(parts, self.local, self.agreement.max_pdu))
        self._context.actions.append(Write(self.stream, data))
        if self.their_init:
            self._idle.start(self.agreement.keepalive / 3)

    def _receive_pdu(self, data: bytes) -> None:
        self.script.keep(data)
        if not self.verdict:
            super()._receive_pdu(data)

    def _told_to_end(self, status: Status) -> None:
        """Leave the closing to the router for a while, so that it can be seen whether it does close."""
        self.verdict = status
        self._silence.start(self.script.linger)

    def end(self, reason: str, status: Status | None = None, rejected: bool = False) -> None:
        if self.verdict:
            reason, status = f"it sent {self.verdict} (RFC 5036 §3.5.1.2)", None
            rejected = self.state is not State.OPERATIONAL
        super().end(reason, status, rejected)


class OpenSpeaker(Speaker):
    """It has one interface, and keeps to the first router that it hears there."""

    discovery_class = OpenDiscovery
    session_class = OpenSession
    discovery: OpenDiscovery

    def __init__(self, config: NodeConfig, router: Router, context: Context, script: Script) -> None:
        super().__init__(config, router, context)
        (self.beacon,) = self.discovery.beacons.values()
        self.beacon.local = self.beacon.local._replace(transport=config.interfaces[0].address)
        self.discovery.script = self._script = script
        self.session: OpenSession | None = None  # the latest to be identified, ended or not
        self.reason = ""  # why that one ended
        self.refused = False  # and whether it was over the terms
        self.hung_up = False  # whether the router has closed a connection since a session last came up
        self.openings = 0
        self._router = router
        self._route(None)

    def _route(self, adjacency: Adjacency | None) -> None:
        """The router's transport address may be anywhere, but is reached by way of the source of its Hellos."""
        self._router.set_routes([Route(EVERYWHERE, self.beacon.name, adjacency.source if adjacency else None)])

    def _found(self, adjacency: Adjacency) -> None:
        if not self.neighbours:
            self._route(adjacency)
            super()._found(adjacency)

    def _lost(self, adjacency: Adjacency, reason: str) -> None:
        if (adjacency.beacon.local.id, adjacency.peer.id) in self.neighbours:
            super()._lost(adjacency, reason)
            for other in self.beacon.adjacencies.values():
                self._found(other)

    def _open(self, stream: Stream, identity: Identity | None) -> Session:
        session = super()._open(stream, identity)
        assert isinstance(session, OpenSession)
        session.script = self._script
        if identity:
            self.session = session
        return session

    def identify(self, session: Session, local: LDPId, peer: LDPId) -> Identity | None:
        identity = super().identify(session, local, peer)
        if identity and isinstance(session, OpenSession):
            self.session = session
        return identity

    def opened(self, session: Session) -> None:
        self.reason, self.refused, self.hung_up = "", False, False
        self.openings += 1
        super().opened(session)

    def disconnected(self, stream: Stream, reason: str) -> None:
        session = self._sessions.get(stream)
        if session and session.state is not State.NON_EXISTENT and session is self.session:
            self.hung_up = True
        super().disconnected(stream, reason)

    def closed(self, session: Session, was: State, reason: str, rejected: bool) -> None:
        if session is self.session or self.session is None or self.session.ended:
            self.reason, self.refused = reason, rejected and session.identified
        super().closed(session, was, reason, rejected)
