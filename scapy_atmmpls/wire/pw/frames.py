"""Cells to the payload of a frame, and back. Bare clause numbers are those of af-aic-0178.001."""

from enum import Enum
from functools import lru_cache
from typing import NamedTuple

from scapy_atmmpls.wire import aal5
from scapy_atmmpls.wire.atm import (
    CELL_SIZE,
    FIRST_LABEL_VCI,
    HEADER_SIZE,
    PAYLOAD_SIZE,
    VC,
    decode_header,
    encode_header,
    with_hec,
)
from scapy_atmmpls.wire.pw.formats import CONTROL_WORD_SIZE, N1_CELL_SIZE, Format, Mode

NOMINAL_VC = VC(0, FIRST_LABEL_VCI)  # for a reader that does not know which circuit a label stands for

# The interworking specific header (§6.3). Its low four bits are those of a cell header: PTI and CLP.
MODE = 0x80
VCIP = 0x40
UU = 0x04
EFCI = 0x02
CLP = 0x01

# The preferred control word (RFC 4717 §5.1.2, §10.1).
ADMIN_CELL = 0x08
PADDED_BELOW = 64

_NOT_USER_DATA = 0x08  # in a cell's fourth byte: the top bit of its PTI
_CELL_EFCI = 0x04
_CELL_END = 0x02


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
    # §6.3.2.1: every cell gets the frame's EFCI and CLP, and only the last can end the PDU.
    return aal5.to_cells(body[1:], vc, clp=ish & CLP, efci=bool(ish & EFCI), ends=bool(ish & UU))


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
    return Frame(sequence, aal5.to_cells(pdu, vc, clp=flags >> 1 & CLP, efci=bool(flags & _CELL_EFCI)), body)
