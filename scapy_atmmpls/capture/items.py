"""What the pipeline gives: an item for each frame, reassembled packet or lone cell."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, NamedTuple

from scapy_atmmpls.wire import pw
from scapy_atmmpls.wire.atm import VC, Header
from scapy_atmmpls.wire.ldp.values import FEC, LDPId, Message, PWid
from scapy_atmmpls.wire.mpls import Entry
from scapy_atmmpls.wire.prefix import Prefix

if TYPE_CHECKING:  # these take a third of the start-up, and most captures have no use for them
    from scapy_atmmpls.wire.q2931 import Message as Q2931Message
    from scapy_atmmpls.wire.rsvp.values import Message as RSVPMessage
    from scapy_atmmpls.wire.rsvp.values import Sender, Session, TunnelSession
    from scapy_atmmpls.wire.sscop import PDU


class Kind(StrEnum):
    FRAME = "frame"  # a record that is not ATM, or a pseudowire frame that completed nothing
    PACKET = "packet"  # an AAL5 packet, good or bad
    CELL = "cell"  # an OAM, RM, idle or damaged cell
    UNFINISHED = "unfinished"  # user cells whose packet never ended


class Content(StrEnum):
    """What a circuit carries."""

    LLC = "llc"
    MPLS = "mpls"
    IP = "ip"
    SIGNALLING = "signalling"
    RAW = "raw"


class Known(StrEnum):
    """How we know what a circuit or a label carries."""

    CONFIGURED = "configured"
    LEARNED = "learned"
    GUESSED = "guessed"


class Dialect(StrEnum):
    """How a domain fills its labelled circuits. No signalling says so."""

    RFC3035 = "rfc3035"
    SHIMLESS = "shimless"
    DAVIE = "davie"


class Fault(StrEnum):
    # Faults of the capture, which say nothing against the sender.
    SNAPPED = "snapped"
    LINK_TYPE = "link-type"
    UNFINISHED = "unfinished"
    TCP_GAP = "tcp-gap"
    LIMIT = "limit"
    # Faults of the traffic.
    MALFORMED = "malformed"
    HEC = "hec"
    CRC10 = "crc10"
    AAL5_ABORT = "aal5-abort"
    AAL5_LENGTH = "aal5-length"
    AAL5_CRC = "aal5-crc"
    AAL5_DYNAMIPS_CRC = "aal5-dynamips-crc"
    MPLS = "mpls"
    IP_CHECKSUM = "ip-checksum"
    TCP_CHECKSUM = "tcp-checksum"
    LDP = "ldp"
    RSVP = "rsvp"
    SIGNALLING = "signalling"
    PW = "pw"
    PW_SEQUENCE = "pw-sequence"


class Problem(NamedTuple):
    fault: Fault
    text: str
    cause: Exception | None = None  # the codec's own error, such as an LDPError with its status code


class Link(NamedTuple):
    """One link of a capture. Circuits and labels mean nothing outside their link."""

    interface: int = 0
    channel: tuple[int, ...] = ()  # what sets it apart on its interface: VLAN ids, a DLCI, a pair of ERF ports

    def within(self, channel: int) -> "Link":
        return tuple.__new__(Link, (self.interface, (*self.channel, channel)))  # Link's own takes twice as long


class IPFacts(NamedTuple):
    src: str
    dst: str
    ttl: int
    protocol: int
    size: int  # of the payload, as the header gives it
    addresses: bytes  # both, packed


class TCPFacts(NamedTuple):
    seq: int
    ack: int
    flags: int
    size: int  # of the data


class LDPMessage(NamedTuple):
    sender: LDPId  # from the header of its PDU
    message: Message
    data: bytes
    pdu_size: int  # the whole PDU, its first four bytes included
    malformed: bool = False  # or cut short; then `message` has only the TLVs that could be read


class PWFacts(NamedTuple):
    """A pseudowire frame. Every item that the frame completes has these."""

    label: int
    format: pw.Format | str  # text, if it is not ATM
    known: Known
    fec: PWid | None
    sequence: int  # 0 if absent or unused
    data: bytes  # all that follows the label stack, but an FCS
    cells: int = 0
    stray: bool = False  # a duplicate, or of another mode than its label: its cells must not mix with the others

    @property
    def mode(self) -> pw.Mode | None:
        return self.format.mode if isinstance(self.format, pw.Format) else None


@dataclass(frozen=True, slots=True)
class Tunnel:
    """One LSP of an RSVP session, or with no `sender` all of them."""

    session: "TunnelSession | Session"
    sender: "Sender | None"

    def __str__(self) -> str:
        return str(self.session)


Forwarded = FEC | Tunnel


@dataclass(slots=True)
class Binding:
    """A label, as the signalling in the capture gave it."""

    frame: int
    fecs: tuple[Forwarded] | dict[Forwarded, None]  # in order of arrival. Mostly there is one, and a dict is large
    hop_count: int | None = None


@dataclass(slots=True)
class Item:
    frame: int  # the record that completed it
    time: float
    link: Link
    linktype: int
    data: bytes  # the record; a packet's SDU, or its PDU if that is bad; a lone cell; unfinished cells' payloads
    layers: list[str] = field(default_factory=list)
    kind: Kind = Kind.FRAME
    direction: int | None = None
    missing: int = 0  # bytes of `data` that were not captured
    earlier: tuple[int, ...] = ()  # the other records that held its cells or fragments
    macs: bytes = b""  # an Ethernet frame's destination and source

    vc: VC | None = None  # None in a one-to-one pseudowire, which does not carry it
    header: Header | None = None  # of its last cell, where the capture has one
    cells: int = 0
    pdu: bytes = b""  # with padding and trailer, where the capture has them
    carries: Content | None = None
    known: Known | None = None
    binding: Binding | None = None
    fecs: tuple[Forwarded, ...] = ()

    mpls: tuple[Entry, ...] = ()  # top first
    tunnel: tuple[Entry, ...] = ()  # the stacks outside that one, where a pseudowire or IP carries it
    bottomless: bool = False  # whether `mpls` broke off before its bottom
    ip: IPFacts | None = None  # the innermost
    outer_ip: IPFacts | None = None
    ports: tuple[int, int] | None = None
    tcp: TCPFacts | None = None
    ldp: list[LDPMessage] | None = None
    rsvp: "RSVPMessage | None" = None
    atm_labels: bool = False  # whether the labels in `rsvp` are VPI/VCIs
    sscop: "PDU | None" = None
    q2931: "Q2931Message | None" = None
    pw: PWFacts | None = None
    note: str = ""  # the innermost layer in a few words, where nothing above says it
    problems: tuple[Problem, ...] = ()

    @property
    def frames(self) -> tuple[int, ...]:
        return (*self.earlier, self.frame)

    @property
    def fec(self) -> Forwarded | None:
        """The FEC of its label. Where a label has several, the one that covers its destination."""
        if len(self.fecs) > 1 and self.ip:
            covering = [fec for fec in self.fecs if isinstance(fec, Prefix) and fec.covers(self.ip.dst)]
            if covering:
                return max(covering, key=lambda prefix: prefix.length)
        return self.fecs[0] if self.fecs else None

    @property
    def circuit(self) -> VC | None:
        """`vc`, or in a one-to-one pseudowire a stand-in: VPI 0, and VCI 33 unless the cells have their own."""
        return self.vc or (self.header and self.header.vc)

    @property
    def first_layer(self) -> str | None:
        """The layer that starts a packet's SDU."""
        inner = self.layers[self.layers.index("aal5") + 1 :] if "aal5" in self.layers else []
        return inner[0] if inner else None

    def report(self, fault: Fault, text: str, cause: Exception | None = None) -> None:
        if cause:  # its traceback leads back to this item, and that cycle would keep the record's bytes
            cause.__traceback__ = cause.__context__ = None
        self.problems += (Problem(fault, text, cause),)

    def report_short(self, what: str) -> None:
        """`what` ends too soon, by the fault of the capture or of the sender."""
        if not self.missing:
            self.report(Fault.MALFORMED, f"{what} is cut short")
        elif not any(problem.fault in (Fault.SNAPPED, Fault.UNFINISHED) for problem in self.problems):
            self.report(Fault.SNAPPED, f"the capture left out the last {self.missing} bytes, cutting the {what}")
