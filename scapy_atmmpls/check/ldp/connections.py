"""The two sides of each LDP session, and how much of what they sent is in the capture.

TCP numbers every byte and the peer acknowledges it, so here a loss does leave a trace. That is what lets a rule say
that something was never sent.
"""

from dataclasses import dataclass, field

from scapy_atmmpls.capture.items import Fault, Item, TCPFacts
from scapy_atmmpls.check.docket import Docket, Doubt, Evidence
from scapy_atmmpls.check.findings import Verdict
from scapy_atmmpls.check.rules import Rule
from scapy_atmmpls.wire import serial
from scapy_atmmpls.wire.atm import VC
from scapy_atmmpls.wire.ip import ACK, FIN, RST, SYN
from scapy_atmmpls.wire.ldp.values import ATMParameters, LDPId, Message, SessionParameters

GRACE = 1.0  # seconds for an LSR to act on what it has received
PATIENCE = 10.0  # seconds after which an answer is not coming

_GAPS = (Fault.TCP_GAP, Fault.SNAPPED, Fault.UNFINISHED)
_MAX_IN_FLIGHT = 1 << 24  # bytes; a number further off belongs to another connection


@dataclass(eq=False, slots=True)
class Side:
    session: "Session"
    address: str
    port: int
    gap: Doubt = field(default_factory=Doubt)
    direction: int | None = None
    seen: bool = False
    syn: int | None = None
    next: int | None = None  # the sequence number after the last byte seen, never wrapping
    acknowledged: int = 0  # how far its peer has acknowledged, in the same terms
    last_segment: float = 0.0
    last_pdu: float | None = None
    last_informed: float = 0.0  # its last PDU that was sent with all of its peer's in hand
    witnessed: bool = False  # whether its peer was heard late in the time since `last_pdu`

    id: LDPId | None = None
    init: Message | None = None
    whole: bool = False  # whether all that it has said since its Initialization is remembered
    accepted: bool = False  # whether it has sent a KeepAlive
    addresses: set[str] = field(default_factory=set)
    gave_addresses: bool = False
    quit: float | None = None  # when it sent a fatal Notification, a FIN or an RST
    said_fatal: bool = False
    relays: bool = False  # whether it has given a hop count above 1 with an ATM label, as only a switch does
    _awaited: tuple[float, Doubt] | None = None

    @property
    def peer(self) -> "Side":
        first, second = self.session.sides
        return second if self is first else first

    @property
    def proposal(self) -> SessionParameters | None:
        return self.init.session if self.init else None

    @property
    def atm(self) -> ATMParameters | None:
        return self.init.atm if self.init else None

    @property
    def detects_loops(self) -> bool | None:
        return self.proposal.loop_detection if self.proposal else None

    @property
    def lsr_id(self) -> str | None:
        return self.id.lsr_id if self.id else None

    def __str__(self) -> str:
        return str(self.id or self.address)

    def accuse(
        self,
        rule: Rule,
        at: Item | int,
        text: str,
        *evidence: Evidence,
        about: VC | None = None,
        at_most: Verdict = Verdict.VIOLATION,
    ) -> None:
        """`text` follows its name. Its breaches of a rule make one finding, or one for each circuit."""
        subject = str(self), self.peer.address, about
        self.session.docket.add(rule, at, subject, f"{self} {text}", *evidence, at_most=at_most)

    def heard_after(self, time: float) -> Doubt:
        """Evidence that holds once this side sends a segment after `time`."""
        doubt = self._awaited[1] if self._awaited else Doubt(f"the capture may have missed the last words of {self}")
        self._awaited = self._awaited or (time, doubt)
        return doubt

    def lose(self) -> None:
        self.gap.doubt = f"some of what {self} sent is not in the capture"
        self.session.docket.saw_loss()

    def follow(self, item: Item, tcp: TCPFacts) -> None:
        """Take a segment that this side sent."""
        self.direction, self.seen, self.last_segment = item.direction, True, item.time
        if self._awaited and item.time > self._awaited[0]:
            self._awaited[1].doubt, self._awaited = "", None
        if any(problem.fault in _GAPS for problem in item.problems):
            self.lose()
        if tcp.flags & RST:
            return
        end = self._reach(tcp.seq) + tcp.size
        is_new = end > (self.next or 0)
        # Messages that come after later ones are as bad as a gap, and so are new bytes that passed for old.
        if (is_new and item.note == "retransmission") or (not is_new and item.ldp):
            self.lose()
        self.next = max(self.next or 0, end + bool(tcp.flags & SYN) + bool(tcp.flags & FIN))
        if tcp.flags & SYN:
            self.syn = tcp.seq
        if tcp.flags & ACK:
            self.peer.acknowledged = max(self.peer.acknowledged, self.peer._reach(tcp.ack))

    def _reach(self, number: int) -> int:
        """A sequence number that this side is known to have got to, unwrapped."""
        if self.next is None:
            self.next = number + (1 << 32)
        ahead = serial.ahead(number, self.next, 1 << 32)
        if ahead > 0 or ahead < -_MAX_IN_FLIGHT:
            self.lose()
        return self.next + ahead


class Session:
    """One TCP connection. As `Evidence`, it holds if every byte either way is there and was understood."""

    def __init__(self, docket: Docket, item: Item, *ends: tuple[str, int]) -> None:
        self.docket = docket
        self.sides = tuple(Side(self, *end) for end in ends)
        self.began = item.time
        self.ended: float | None = None
        self.link = item.link
        self.circuit: VC | None = None if item.mpls else item.vc
        self.has_atm_labels = False
        self.follows_hellos = False  # whether the capture was running before its first segment
        self._muddle = ""

    @property
    def doubt(self) -> str:
        if not all(side.seen for side in self.sides):
            return "the capture shows only one direction of the session"
        return self.sides[0].gap.doubt or self.sides[1].gap.doubt or self._muddle

    def muddle(self, why: str) -> None:
        self._muddle = self._muddle or why

    @property
    def is_lc_atm(self) -> bool:
        return self.has_atm_labels or any(side.atm for side in self.sides)

    @property
    def is_unsolicited(self) -> bool:
        """Whether both ends proposed it, which even on LC-ATM settles the matter (RFC 5036 §3.5.3)."""
        return all(side.proposal and not side.proposal.on_demand for side in self.sides)

    @property
    def may_cross_a_path(self) -> bool:
        """Whether the two ends may see different VPIs (RFC 3035 §7.2)."""
        return self.circuit is None or self.circuit.vpi != 0

    @property
    def keepalive(self) -> int | None:
        """The KeepAlive Time, or with one Initialization in the capture the most that it can be."""
        return min((side.proposal.keepalive for side in self.sides if side.proposal), default=None) or None
