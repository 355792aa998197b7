"""What LDP messages say, as values."""

from dataclasses import dataclass
from typing import NamedTuple

from scapy_atmmpls.wire.atm import VC
from scapy_atmmpls.wire.ldp.codes import (
    FATAL,
    FEC_CR_LSP,
    FEC_HOST,
    FEC_MULTIPOINT,
    VCID_MESSAGES,
    VERSION,
    Merge,
    TLVType,
    VBits,
    message_name,
    status_name,
)
from scapy_atmmpls.wire.prefix import Prefix, address_value, unpack_address


class LDPId(NamedTuple):
    """An LSR and one of its label spaces (RFC 5036 §2.2.2)."""

    lsr_id: str
    label_space: int = 0

    @property
    def value(self) -> int:
        return address_value(self.lsr_id) << 16 | self.label_space

    def __str__(self) -> str:
        return f"{self.lsr_id}:{self.label_space}"


@dataclass(frozen=True, slots=True)
class Wildcard:
    """Every FEC (RFC 5036 §3.4.1)."""

    def __str__(self) -> str:
        return "*"


@dataclass(frozen=True, slots=True)
class TypedWildcard:
    """Every FEC of one type (RFC 5918 §3). For prefixes, `info` is the address family."""

    type: int
    info: bytes = b""

    def __str__(self) -> str:
        return {(2, b"\0\1"): "*ipv4", (2, b"\0\2"): "*ipv6"}.get((self.type, self.info), f"*type-{self.type:#04x}")


@dataclass(frozen=True, slots=True)
class PWid:
    """A pseudowire, or with no `id` all those of a group (RFC 8077 §6.1)."""

    type: int
    id: int | None
    control_word: bool = False
    group: int = 0
    parameters: tuple[tuple[int, bytes], ...] = ()

    def __str__(self) -> str:
        return f"pw-group-{self.group}" if self.id is None else f"pw-{self.id}"


@dataclass(frozen=True, slots=True)
class UnknownFEC:
    """An element of a type or family that we do not switch. Unless its size is known, it takes the rest of its TLV."""

    type: int
    data: bytes

    def __str__(self) -> str:
        size = self.data[2] if len(self.data) > 2 else 0
        address = unpack_address(self.data[3 : 3 + size]) if size in (4, 16) and len(self.data) >= 3 + size else None
        if address and self.type == FEC_HOST:
            return f"{address}/{8 * size}"
        if address and self.type in FEC_MULTIPOINT:
            return f"{FEC_MULTIPOINT[self.type]}-{address}-{self.data[5 + size : 37 + size].hex()}"
        return "cr-lsp" if self.type == FEC_CR_LSP else f"fec-type-{self.type:#04x}"


FEC = Prefix | Wildcard | TypedWildcard | PWid | UnknownFEC


class ATMLabel(NamedTuple):
    """RFC 5036 §3.4.2.2."""

    vc: VC
    v_bits: int = VBits.VPI_AND_VCI

    def __str__(self) -> str:
        return str(self.vc)


@dataclass(frozen=True, slots=True)
class FrameRelayLabel:
    """RFC 5036 §3.4.2.3."""

    dlci: int
    length: int = 0

    def __str__(self) -> str:
        return f"dlci-{self.dlci}"


Label = int | ATMLabel | FrameRelayLabel


class Status(NamedTuple):
    """RFC 5036 §3.4.6."""

    code: int
    fatal: bool = False
    forward: bool = False
    message_id: int = 0
    message_type: int = 0

    @classmethod
    def of(cls, code: int, about: "Message | None" = None) -> "Status":
        """The status with the E bit that §3.9 requires."""
        return cls(code, code in FATAL, False, *((about.id, about.code) if about else ()))

    def __str__(self) -> str:
        return status_name(self.code)


class HelloParameters(NamedTuple):
    """RFC 5036 §3.5.2."""

    hold_time: int
    targeted: bool = False
    request_targeted: bool = False
    gtsm: bool = False  # RFC 6720


class SessionParameters(NamedTuple):
    """RFC 5036 §3.5.3."""

    receiver: LDPId
    keepalive: int
    on_demand: bool = False
    loop_detection: bool = False
    path_vector_limit: int = 0
    max_pdu: int = 0
    version: int = VERSION


class LabelRange(NamedTuple):
    """An ATM Label Range Component: each of these VCIs on each of these VPIs (RFC 5036 §3.5.3)."""

    min_vpi: int
    max_vpi: int
    min_vci: int
    max_vci: int

    def holds(self, vc: VC) -> bool:
        return self.min_vpi <= vc.vpi <= self.max_vpi and self.min_vci <= vc.vci <= self.max_vci

    def meet(self, other: "LabelRange") -> "LabelRange | None":
        """The labels that are in both ranges, if any are."""
        min_vpi, max_vpi = max(self.min_vpi, other.min_vpi), min(self.max_vpi, other.max_vpi)
        min_vci, max_vci = max(self.min_vci, other.min_vci), min(self.max_vci, other.max_vci)
        return LabelRange(min_vpi, max_vpi, min_vci, max_vci) if min_vpi <= max_vpi and min_vci <= max_vci else None

    def __str__(self) -> str:
        vpi, vci = (f"{low}-{high}" if low != high else str(low) for low, high in (self[:2], self[2:]))
        return f"{vpi}/{vci}"


class ATMParameters(NamedTuple):
    """RFC 5036 §3.5.3."""

    ranges: tuple[LabelRange, ...]
    merge: int = Merge.NONE
    unidirectional: bool = False


class TLV(NamedTuple):
    """A TLV that was not decoded."""

    type: int
    value: bytes
    u: bool = False
    f: bool = False


class Message(NamedTuple):
    """Any LDP message. A field that is empty or None stands for a TLV that is absent."""

    code: int
    id: int = 0
    fecs: tuple[FEC, ...] = ()
    label: Label | None = None
    request_id: int | None = None
    hop_count: int | None = None
    path_vector: tuple[str, ...] = ()
    status: Status | None = None
    addresses: tuple[str, ...] | None = None
    hello: HelloParameters | None = None
    transport_address: str | None = None
    session: SessionParameters | None = None
    atm: ATMParameters | None = None
    pw_status: int | None = None
    others: tuple[TLV, ...] = ()
    u: bool = False
    body: bytes = b""  # all that follows the id, in a message of a type that we do not know

    @property
    def name(self) -> str:
        return message_name(self.code)

    @property
    def vcid(self) -> int | None:
        """RFC 3038 §5.2.1. Beside another label, or in a message that takes none, its code is FT Protection's."""
        if self.label is None and self.code in VCID_MESSAGES:
            for tlv in self.others:
                if tlv.type == TLVType.VCID and len(tlv.value) == 4:
                    return int.from_bytes(tlv.value)
        return None


class PartlyReadError(ValueError):
    """A TLV's value is malformed, and this much of it is still worth showing."""

    def __init__(self, text: str, value: object) -> None:
        super().__init__(text)
        self.value = value


class LDPError(ValueError):
    """A fault in what a peer sent, with the status to answer it with, and as much of the message as was read."""

    def __init__(self, code: int, text: str, message: Message | None = None) -> None:
        super().__init__(text)
        self.code = code
        self.message = message

    @property
    def status(self) -> Status:
        return Status.of(self.code, self.message)
