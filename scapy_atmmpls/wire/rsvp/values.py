"""What RSVP messages say, as values. An address is IPv4 or IPv6 text, and picks its object's C-Type."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self, TypeVar

from scapy_atmmpls.wire.atm import MAX_VCI, MAX_VPI, VC
from scapy_atmmpls.wire.ldp.values import LabelRange
from scapy_atmmpls.wire.rsvp.codes import HOP_COUNT_CLASS, L3PID_IPV4, Class, ErrorCode, error_name, message_name
from scapy_atmmpls.wire.rsvp.routes import Step


@dataclass(frozen=True, slots=True)
class Session:
    """RFC 2205 §A.1."""

    destination: str
    protocol: int
    port: int = 0
    flags: int = 0

    def __str__(self) -> str:
        return f"{self.destination} protocol {self.protocol} port {self.port}"


@dataclass(frozen=True, slots=True)
class TunnelSession:
    """RFC 3209 §4.6.1."""

    endpoint: str
    tunnel_id: int
    extended_tunnel_id: str

    def __str__(self) -> str:
        return f"tunnel {self.tunnel_id} to {self.endpoint}"


@dataclass(frozen=True, slots=True)
class Hop:
    """RFC 2205 §A.2."""

    address: str
    handle: int = 0


@dataclass(frozen=True, slots=True)
class TimeValues:
    """RFC 2205 §A.4."""

    refresh_ms: int


@dataclass(frozen=True, slots=True)
class ErrorSpec:
    """RFC 2205 §A.5."""

    node: str
    code: int
    value: int = 0
    flags: int = 0

    def __str__(self) -> str:
        return error_name(self.code, self.value)


@dataclass(frozen=True, slots=True)
class Style:
    """RFC 2205 §A.7."""

    options: int

    @property
    def code(self) -> int:
        """A `StyleCode`, if the style is known."""
        return self.options & 0x1F


@dataclass(frozen=True, slots=True)
class TokenBucket:
    """RFC 2210 §3.1. Rates are in bytes a second, and travel as 32-bit floats."""

    rate: float = 0.0
    size: float = 0.0
    peak: float = math.inf
    min_unit: int = 0
    max_size: int = 1500


@dataclass(frozen=True, slots=True)
class SenderTSpec:
    """RFC 2210 §3.1."""

    bucket: TokenBucket = TokenBucket()


@dataclass(frozen=True, slots=True)
class FlowSpec:
    """RFC 2210 §3.2: Controlled-Load service, or Guaranteed if it has a rate and a slack term."""

    bucket: TokenBucket = TokenBucket()
    guaranteed: tuple[float, int] | None = None


class Sender(NamedTuple):
    """One LSP of a tunnel (RFC 3209 §4.6.2), or with `tunnel` false, a host and its port (RFC 2205 §A.9)."""

    address: str
    id: int
    tunnel: bool = True


@dataclass(frozen=True, slots=True)
class SenderTemplate:
    sender: Sender


@dataclass(frozen=True, slots=True)
class FilterSpec:
    sender: Sender


@dataclass(frozen=True, slots=True)
class ResvConfirm:
    """RFC 2205 §A.14."""

    receiver: str


@dataclass(frozen=True, slots=True)
class Label:
    """RFC 3209 §4.1. Only the link says whether `top` is a generic label, a VPI/VCI or a VCID.

    draft-wimer §7.1 lets the rest of a label stack come before it.
    """

    top: int
    below: tuple[int, ...] = ()

    @classmethod
    def atm(cls, vc: VC) -> Self:
        return cls(vc.vpi << 16 | vc.vci)

    @property
    def vc(self) -> VC:
        return VC(self.top >> 16 & MAX_VPI, self.top & MAX_VCI)

    @property
    def vcid(self) -> int:
        return self.top & 0xFFFFFF


@dataclass(frozen=True, slots=True)
class LabelRequest:
    """RFC 3209 §4.2.1, or with a range §4.2.2. `merge` travels only with a range."""

    l3pid: int = L3PID_IPV4
    atm: LabelRange | None = None
    merge: bool = False


@dataclass(frozen=True, slots=True)
class ExplicitRoute:
    """RFC 3209 §4.3."""

    steps: tuple[Step, ...]


@dataclass(frozen=True, slots=True)
class RecordRoute:
    """RFC 3209 §4.4. The newest step is the first."""

    steps: tuple[Step, ...]


@dataclass(frozen=True, slots=True)
class HopCount:
    """draft-wimer §9."""

    count: int
    class_num: int = HOP_COUNT_CLASS


@dataclass(frozen=True, slots=True)
class Hello:
    """RFC 3209 §5.2."""

    src_instance: int
    dst_instance: int
    ack: bool = False


@dataclass(frozen=True, slots=True)
class SessionAttribute:
    """RFC 3209 §4.7. The affinities are exclude-any, include-any and include-all."""

    name: bytes = b""
    setup_priority: int = 7
    hold_priority: int = 7
    flags: int = 0
    affinities: tuple[int, int, int] | None = None


@dataclass(frozen=True, slots=True)
class Opaque:
    """Any other object."""

    class_num: int
    ctype: int
    body: bytes = b""


Object = (
    Session
    | TunnelSession
    | Hop
    | TimeValues
    | ErrorSpec
    | Style
    | SenderTSpec
    | FlowSpec
    | SenderTemplate
    | FilterSpec
    | ResvConfirm
    | Label
    | LabelRequest
    | ExplicitRoute
    | RecordRoute
    | HopCount
    | Hello
    | SessionAttribute
    | Opaque
)
_O = TypeVar("_O", bound=Object)


@dataclass(frozen=True, slots=True)
class Flow:
    """What a Resv says of one sender (RFC 3209 §3.2, draft-wimer §9). `sender` is None if its C-Type is unknown."""

    sender: Sender | None
    flowspec: FlowSpec | None = None
    label: Label | None = None
    record_route: RecordRoute | None = None
    hop_count: HopCount | None = None


@dataclass(frozen=True, slots=True)
class Message:
    """RFC 2205 §3.1. Only a Bundle has `messages`."""

    code: int
    objects: tuple[Object, ...] = ()
    ttl: int = 255
    flags: int = 0
    messages: tuple["Message", ...] = ()

    @property
    def name(self) -> str:
        return message_name(self.code)

    def find(self, kind: type[_O]) -> _O | None:
        """The first object of a kind."""
        return next((item for item in self.objects if isinstance(item, kind)), None)

    @property
    def session(self) -> TunnelSession | Session | None:
        return self.find(TunnelSession) or self.find(Session)

    @property
    def flows(self) -> list[Flow]:
        """Each FILTER_SPEC, with the FLOWSPEC before it and the first LABEL, RECORD_ROUTE and HOP_COUNT after it."""
        groups: list[tuple[Sender | None, FlowSpec | None, list[Object]]] = []
        flowspec = None
        for item in self.objects:
            opaque_class = item.class_num if isinstance(item, Opaque) else None
            if isinstance(item, FlowSpec) or opaque_class == Class.FLOWSPEC:
                flowspec = item if isinstance(item, FlowSpec) else None
            elif isinstance(item, FilterSpec) or opaque_class == Class.FILTER_SPEC:
                groups.append((item.sender if isinstance(item, FilterSpec) else None, flowspec, []))
            elif groups:
                groups[-1][2].append(item)
        parts = [(sender, spec, Message(self.code, tuple(rest))) for sender, spec, rest in groups]
        return [Flow(who, spec, m.find(Label), m.find(RecordRoute), m.find(HopCount)) for who, spec, m in parts]


class RSVPError(ValueError):
    """A fault in a message, and the error code and value that answer it.

    With no `code` the message is dropped in silence (RFC 2205 appendix B). `message` is as much as could be read.
    """

    def __init__(self, text: str, code: ErrorCode | None = None, value: int = 0, message: Message | None = None):
        super().__init__(text)
        self.code = code
        self.value = value
        self.message = message
