"""What follows an interworking label: af-aic-0178.001 §6, and the modes that RFC 4717 adds.

Nothing in a frame says how to read it, so every call takes the label's `Format`. Cells go in and come out as a run of
53-byte cells.
"""

import re
from dataclasses import dataclass
from enum import Enum, StrEnum
from functools import lru_cache
from typing import NamedTuple, Self

from scapy_atmmpls.wire import aal5, mpls
from scapy_atmmpls.wire.atm import (
    CELL_SIZE,
    FIRST_LABEL_VCI,
    HEADER_SIZE,
    PAYLOAD_SIZE,
    PTI_END,
    VC,
    decode_header,
    encode_header,
    with_hec,
)
from scapy_atmmpls.wire.ldp.codes import PWType

DEFAULT_TTL = 32  # §6.2.2
TRANSPORT_TTL = 255
MAX_CELLS = aal5.MAX_CELLS  # in one frame: enough for the longest AAL5 PDU
MAX_SEQUENCE = 0xFFFF
WINDOW = 0x8000
NOMINAL_VC = VC(0, FIRST_LABEL_VCI)  # for a reader that does not know which circuit a label stands for

# The interworking specific header (§6.3). Its low four bits are those of a cell header: PTI and CLP.
MODE = 0x80
VCIP = 0x40
UU = 0x04
EFCI = 0x02
CLP = 0x01

# The preferred control word (RFC 4717 §5.1.2, §10.1).
CONTROL_WORD_SIZE = 4
ADMIN_CELL = 0x08
PADDED_BELOW = 64
N1_CELL_SIZE = CELL_SIZE - 1

_NOT_USER_DATA = 0x08  # in a cell's fourth byte: the top bit of its PTI
_CELL_EFCI = 0x04
_CELL_END = 0x02


class Mode(StrEnum):
    VCC = "vcc"
    VPC = "vpc"
    VPC_OPTIMISED = "vpc-optimised"
    AAL5_PDU = "aal5-pdu"
    N1 = "n1"
    AAL5_SDU = "aal5-sdu"

    @property
    def is_vpc(self) -> bool:
        return self in (Mode.VPC, Mode.VPC_OPTIMISED)

    @property
    def is_aal5(self) -> bool:
        return self in (Mode.AAL5_PDU, Mode.AAL5_SDU)


class Sequencing(StrEnum):
    """The reserved and sequence fields (§6.2.3, §6.2.4), which RFC 4717 calls the control word."""

    ABSENT = "absent"
    UNUSED = "unused"
    USED = "used"


# The first type of a mode is its usual one.
_MODES: dict[int, Mode] = {
    PWType.ONE_TO_ONE_VCC: Mode.VCC,
    PWType.ONE_TO_ONE_VPC: Mode.VPC,
    PWType.AAL5_PDU: Mode.AAL5_PDU,
    PWType.AAL5_SDU: Mode.AAL5_SDU,
    PWType.N_TO_ONE_VCC: Mode.N1,
    PWType.N_TO_ONE_VPC: Mode.N1,
    PWType.TRANSPARENT_CELL: Mode.N1,
}
_BYTES_A_CELL = {
    Mode.VCC: 1 + PAYLOAD_SIZE,
    Mode.VPC: 3 + PAYLOAD_SIZE,
    Mode.VPC_OPTIMISED: 3 + PAYLOAD_SIZE,
    Mode.AAL5_PDU: PAYLOAD_SIZE,
    Mode.N1: N1_CELL_SIZE,
    Mode.AAL5_SDU: N1_CELL_SIZE,  # an admin cell; an SDU takes less
}
_OPTIONS = {"seq": Sequencing.USED, "seq=unused": Sequencing.UNUSED}


@dataclass(frozen=True, slots=True)
class Format:
    """What a label carries, written ``MODE[,seq|seq=unused][,max-cells=N]``.

    With no `max_cells`, a frame holds one cell in the cell modes (§6.3.1), and as much as fits in the AAL5 modes.
    """

    mode: Mode
    sequencing: Sequencing = Sequencing.ABSENT
    max_cells: int | None = None

    def __post_init__(self) -> None:
        if self.max_cells is not None and not 1 <= self.max_cells <= MAX_CELLS:
            raise ValueError(f"max-cells is {self.max_cells}; give 1 to {MAX_CELLS}")
        if self.mode is Mode.AAL5_SDU:
            if self.max_cells is not None:
                raise ValueError("aal5-sdu cannot fragment (RFC 4717 §6.3); leave out max-cells, or use aal5-pdu")
            if self.sequencing is Sequencing.ABSENT:  # its flags are in the control word, so that is always there
                object.__setattr__(self, "sequencing", Sequencing.UNUSED)

    @classmethod
    def parse(cls, text: "str | Format") -> Self:
        name, *options = (word.strip() for word in str(text).split(","))
        if name not in list(Mode):
            raise ValueError(f"{name!r} is not a pseudowire mode; choose from {', '.join(Mode)}")
        sequencing, max_cells = Sequencing.ABSENT, None
        for option in options:
            key, _, value = option.partition("=")
            if option in _OPTIONS and sequencing is Sequencing.ABSENT:
                sequencing = _OPTIONS[option]
            elif key == "max-cells" and value.isdecimal() and max_cells is None:
                max_cells = int(value)
            else:
                raise ValueError(f"cannot use {option!r} in {text!r}; write MODE[,seq|seq=unused][,max-cells=N]")
        return cls(Mode(name), sequencing, max_cells)

    def __str__(self) -> str:
        options = [option for option, sequencing in _OPTIONS.items() if sequencing is self.sequencing]
        return ",".join([self.mode, *options, *([f"max-cells={self.max_cells}"] if self.max_cells else [])])

    @classmethod
    def from_pw_type(cls, pw_type: int, control_word: bool) -> Self | None:
        """What a PWid FEC announces, or None if it is not ATM. Only N:1 may lack the control word (RFC 4717 §5.1)."""
        if (mode := _MODES.get(pw_type)) is None:
            return None
        return cls(mode, Sequencing.USED if control_word or mode is not Mode.N1 else Sequencing.ABSENT)

    @property
    def pw_type(self) -> PWType | None:
        """The PW type that announces this format, or None if RFC 4717 has no such format."""
        if not self.control_word and self.mode is not Mode.N1:
            return None
        return next((PWType(code) for code, mode in _MODES.items() if mode is self.mode), None)

    @property
    def tshark(self) -> str | None:
        """The NAME in tshark's ``-d mpls.label==N,NAME``, or None if it has no dissector for this format."""
        if self.mode is Mode.N1:
            return "mplspwatmn1cw" if self.control_word else "mplspwatmn1nocw"
        if self.pw_type is None:
            return None
        return "mplspwatmaal5sdu" if self.mode is Mode.AAL5_SDU else "mplspwatm11_or_aal5pdu"

    @property
    def control_word(self) -> bool:
        return self.sequencing is not Sequencing.ABSENT

    @property
    def header_size(self) -> int:
        """The bytes that the optional fields take. In af-aic-0178 the control word's fourth byte is the first ISH."""
        if not self.control_word:
            return 0
        return CONTROL_WORD_SIZE if self.mode in (Mode.N1, Mode.AAL5_SDU) else CONTROL_WORD_SIZE - 1

    def size_of(self, cells: int) -> int:
        """The most bytes that so many cells take after the label stack."""
        return self.header_size + (self.mode is Mode.AAL5_PDU) + cells * _BYTES_A_CELL[self.mode]

    def cells_in(self, size: int) -> int:
        """How many cells are sure to fit in `size` bytes after the label stack."""
        return max(0, (size - self.size_of(0)) // _BYTES_A_CELL[self.mode])


def parse_label(text: str | int) -> int:
    word = str(text).strip()
    if not (word.isdecimal() and mpls.FIRST_LABEL <= int(word) <= mpls.MAX_LABEL):
        raise ValueError(f"{text!r} is not a usable label; give {mpls.FIRST_LABEL} to {mpls.MAX_LABEL}")
    return int(word)


def parse_mac(text: str) -> bytes:
    if not re.fullmatch(r"[0-9a-fA-F]{2}([:-][0-9a-fA-F]{2}){5}", text):
        raise ValueError(f"{text!r} is not an Ethernet address; write one like 00:00:5e:00:53:01")
    return bytes.fromhex(re.sub("[:-]", "", text))


def label_stack(transport: int | None, label: int, ttl: int = DEFAULT_TTL, exp: int = 0) -> bytes:
    """Figure 2's labels. There is no transport label on the last hop, once it has been popped."""
    above = [] if transport is None else [mpls.Entry(transport, TRANSPORT_TTL, exp)]
    return mpls.encode([*above, mpls.Entry(label, ttl, exp)])


class Pseudowire(NamedTuple):
    """A label and what it carries, written ``100=vcc,seq``."""

    label: int
    format: Format

    @classmethod
    def parse(cls, text: "str | Pseudowire") -> Self:
        label, equals, rest = str(text).partition("=")
        if not (equals and label.strip().isdecimal()):
            raise ValueError(f"{text!r} is not a pseudowire; write LABEL=MODE, such as 100=vcc,seq")
        return cls(parse_label(label), Format.parse(rest))

    def __str__(self) -> str:
        return f"{self.label}={self.format}"


def next_sequence(sequence: int) -> int:
    """65535 is sent, and then 1, because 0 means unused (§6.2.4, RFC 4385 §4.1)."""
    return sequence % MAX_SEQUENCE + 1


def in_order(sequence: int, expected: int) -> bool:
    """The receive test (§6.2.4, RFC 4385 §4.2). A frame that follows a gap is in order; a late one is not."""
    return sequence == 0 or 0 <= sequence - expected < WINDOW or expected - sequence >= WINDOW


def skipped(sequence: int, expected: int) -> int:
    """How many frames are missing before one that is in order."""
    return (sequence - expected) % MAX_SEQUENCE if sequence else 0


class Fault(Enum):
    SHORT = "short-frame"
    PARTIAL_CELL = "partial-cell"
    NO_VCI = "no-vci"
    UNEXPECTED_VCI = "unexpected-vci"
    WRONG_MODE = "wrong-mode"
    LENGTH = "bad-length"


class FrameError(ValueError):
    def __init__(self, fault: Fault, text: str) -> None:
        super().__init__(text)
        self.fault = fault


class Frame(NamedTuple):
    sequence: int  # 0 if absent or unused
    cells: bytes  # as they leave toward the ATM side, HEC included
    sdu: bytes | None = None  # what an AAL5 SDU frame held; the padding and trailer in `cells` were made here


def encode(format: Format, cells: bytes, sequence: int = 0) -> bytes:
    """The frame that carries `cells`, which are one or more cells of the label's connection.

    In the AAL5 modes they are either one OAM or RM cell or user cells of one PDU: all of it for AAL5 SDU mode, which
    raises `AAL5Error` if it is damaged.
    """
    mode = format.mode
    if mode is Mode.AAL5_SDU:
        return _encode_sdu(cells, sequence)
    header = sequence.to_bytes(format.header_size) if format.control_word else b""
    if mode is Mode.N1:
        return header + _without_hec(cells)
    if mode is Mode.AAL5_PDU and not cells[3] & _NOT_USER_DATA:
        last = cells[3 - CELL_SIZE]
        ish = MODE | (UU if last & _CELL_END else 0) | (EFCI if last & _CELL_EFCI else 0) | any_clp(cells)
        return header + bytes((ish,)) + aal5.payloads(cells)
    parts, previous = [header], None
    carries_vci, optimised = mode.is_vpc, mode is Mode.VPC_OPTIMISED
    for start in range(0, len(cells), CELL_SIZE):
        vci, short, long = _ish(cells[start : start + 4])
        parts.append(long if carries_vci and not (optimised and vci == previous) else short)
        parts.append(cells[start + HEADER_SIZE : start + CELL_SIZE])
        previous = vci
    return b"".join(parts)


def any_clp(cells: bytes) -> int:
    """1 if any cell of a run has its CLP bit set (§6.3.2)."""
    return int(any(byte & CLP for byte in set(cells[3::CELL_SIZE])))


@lru_cache(maxsize=1 << 12)
def _ish(header: bytes) -> tuple[int, bytes, bytes]:
    """A cell's VCI, and its ISH without and with it."""
    vci, bits = decode_header(header).vc.vci, header[3] & 0x0F
    return vci, bytes((bits,)), bytes((VCIP | bits,)) + vci.to_bytes(2)


def _without_hec(cells: bytes) -> bytes:
    run = bytearray(cells)
    del run[4::CELL_SIZE]
    return bytes(run)


def _encode_sdu(cells: bytes, sequence: int) -> bytes:
    last = cells[3 - CELL_SIZE]
    if last & _NOT_USER_DATA:
        # The length is 0 as in N:1 mode, whose encapsulation this is (RFC 4717 §10.1); Wireshark objects to any other.
        return bytes((ADMIN_CELL | (last & CLP) << 1, 0)) + sequence.to_bytes(2) + _without_hec(cells)
    pdu = aal5.payloads(cells)
    sdu = aal5.decode(pdu)
    flags = last & _CELL_EFCI | any_clp(cells) << 1 | aal5.trailer(pdu).uu & 1
    size = CONTROL_WORD_SIZE + len(sdu)
    return bytes((flags, size if size < PADDED_BELOW else 0)) + sequence.to_bytes(2) + sdu


def sequence_of(format: Format, frame: bytes) -> int:
    """The sequence number alone, which a frame with a damaged payload still has."""
    size = format.header_size
    return int.from_bytes(frame[size - 2 : size]) if 0 < size <= len(frame) else 0


def decode(format: Format, frame: bytes, vc: VC = NOMINAL_VC) -> Frame:
    """What `frame` carries, or a `FrameError`. Reserved bits are ignored.

    `vc` is the label's context (§6.2.2), and gives whatever part of VPI and VCI the frame does not hold.
    """
    mode, body = format.mode, frame[format.header_size :]
    if len(body) < (1 if mode is Mode.AAL5_SDU else PAYLOAD_SIZE + 1):
        raise FrameError(Fault.SHORT, f"pseudowire frame of {len(frame)} bytes is too short for {format}")
    sequence = sequence_of(format, frame)
    if mode is Mode.N1:
        return Frame(sequence, _decode_n1(body))
    if mode is Mode.AAL5_SDU:
        return _decode_sdu(frame, sequence, vc)
    if mode is Mode.AAL5_PDU and body[0] & MODE:
        return Frame(sequence, _decode_pdu(body, vc))
    return Frame(sequence, _decode_cells(body, mode, vc))


@lru_cache(maxsize=1 << 12)
def _header(vpi: int, vci: int, pti_and_clp: int) -> bytes:
    return encode_header(VC(vpi, vci), pti_and_clp >> 1, pti_and_clp & CLP)


_with_hec = lru_cache(maxsize=1 << 12)(with_hec)


def _decode_cells(body: bytes, mode: Mode, vc: VC) -> bytes:
    parts: list[bytes] = []
    at, (vpi, vci), is_vpc = 0, vc, mode.is_vpc
    while at < len(body):
        ish = body[at]
        start = at + (3 if ish & VCIP else 1)
        if start + PAYLOAD_SIZE > len(body):
            raise FrameError(Fault.PARTIAL_CELL, f"pseudowire frame ends in {len(body) - at} bytes, not a whole cell")
        if ish & MODE:
            raise FrameError(Fault.WRONG_MODE, f"the ISH says AAL5 PDU mode where a cell of a {mode} label is due")
        if ish & VCIP:
            if not is_vpc:
                raise FrameError(Fault.UNEXPECTED_VCI, f"a cell has a VCI, as in a VPC, but the label is {mode}")
            vci = body[at + 1] << 8 | body[at + 2]
        elif is_vpc and (at == 0 or mode is Mode.VPC):  # §6.3.1: a VCI is remembered for one frame at most
            which = "the first cell" if at == 0 else "a later cell, as in vpc-optimised,"
            raise FrameError(Fault.NO_VCI, f"{which} has no VCI, but the label is {mode}")
        at = start + PAYLOAD_SIZE
        parts += (_header(vpi, vci, ish & 0x0F), body[start:at])
    return b"".join(parts)


def _decode_pdu(body: bytes, vc: VC) -> bytes:
    ish = body[0]
    if ish & VCIP:
        raise FrameError(Fault.UNEXPECTED_VCI, "an AAL5 PDU frame claims a VCI, but that mode is for VCCs only")
    if (len(body) - 1) % PAYLOAD_SIZE:
        raise FrameError(Fault.PARTIAL_CELL, f"AAL5 PDU frame holds {len(body) - 1} bytes, which is not whole cells")
    return _cut(body[1:], vc, ends=bool(ish & UU), efci=bool(ish & EFCI), clp=ish & CLP)


def _cut(pdu: bytes, vc: VC, ends: bool, efci: bool, clp: int) -> bytes:
    """§6.3.2.1: every cell gets the frame's EFCI and CLP, and only the last can end the PDU."""
    bits = efci << 2 | clp
    *first, last = (pdu[start : start + PAYLOAD_SIZE] for start in range(0, len(pdu), PAYLOAD_SIZE))
    return _header(*vc, bits).join((b"", *first)) + _header(*vc, bits | (PTI_END << 1 if ends else 0)) + last


def _decode_n1(body: bytes) -> bytes:
    if len(body) % N1_CELL_SIZE:
        raise FrameError(Fault.PARTIAL_CELL, f"N:1 frame holds {len(body)} bytes, which is not whole 52-byte cells")
    starts = range(0, len(body), N1_CELL_SIZE)
    return b"".join([_with_hec(body[at : at + 4]) + body[at + 4 : at + N1_CELL_SIZE] for at in starts])


def _decode_sdu(frame: bytes, sequence: int, vc: VC) -> Frame:
    flags, length = frame[0], frame[1] & 0x3F
    if length and not CONTROL_WORD_SIZE < length <= len(frame):
        raise FrameError(Fault.LENGTH, f"control word's length is {length}, in a frame of {len(frame)} bytes")
    body = frame[CONTROL_WORD_SIZE : length or None]
    if flags & ADMIN_CELL:
        return Frame(sequence, _decode_n1(body))
    if len(body) > aal5.MAX_SDU:
        raise FrameError(Fault.LENGTH, f"AAL5 SDU of {len(body)} bytes is longer than the {aal5.MAX_SDU} allowed")
    pdu = aal5.encode(body, uu=flags & 1)
    return Frame(sequence, _cut(pdu, vc, ends=True, efci=bool(flags & _CELL_EFCI), clp=flags >> 1 & CLP), body)
