"""AAL5 (ITU-T I.363.5, as RFC 2684 §4 describes it): the PDU, its CRC, and cutting it into cells."""

import struct
import zlib
from enum import Enum
from functools import lru_cache
from typing import NamedTuple

from scapy_atmmpls.wire.atm import CELL_SIZE, HEADER_SIZE, PAYLOAD_SIZE, PTI_END, VC, encode_header

TRAILER_SIZE = 8
MAX_SDU = 0xFFFF
MAX_CELLS = -(-(MAX_SDU + TRAILER_SIZE) // PAYLOAD_SIZE)
MAX_PDU = MAX_CELLS * PAYLOAD_SIZE

_TRAILER = struct.Struct("!BBHI")
_MIRROR = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def crc32(data: bytes) -> bytes:
    """AAL5's CRC. It is zlib's with every bit mirrored, and borrowing zlib's is a hundred times faster than a table."""
    return zlib.crc32(data.translate(_MIRROR)).to_bytes(4, "little").translate(_MIRROR)


def has_dynamips_crc(pdu: bytes) -> bool:
    """Dynamips's bridge writes zlib's CRC unmirrored, and its PA-A1 card the complement of that."""
    return zlib.crc32(pdu[:-4]) ^ int.from_bytes(pdu[-4:]) in (0, 0xFFFFFFFF)


class Fault(Enum):
    ABORT = "abort"
    LENGTH = "length"
    CRC = "crc"
    DYNAMIPS_CRC = "dynamips-crc"


class AAL5Error(ValueError):
    def __init__(self, fault: Fault, text: str) -> None:
        super().__init__(text)
        self.fault = fault


class Trailer(NamedTuple):
    uu: int
    cpi: int
    length: int
    crc: int


def trailer(pdu: bytes) -> Trailer:
    return Trailer._make(_TRAILER.unpack(pdu[-TRAILER_SIZE:]))


def pad_size(sdu: bytes) -> int:
    return -(len(sdu) + TRAILER_SIZE) % PAYLOAD_SIZE


def encode(sdu: bytes, uu: int = 0, cpi: int = 0) -> bytes:
    """The PDU that carries `sdu`: padded to whole cells, with its trailer."""
    if len(sdu) > MAX_SDU:
        raise ValueError(f"{len(sdu)} bytes do not fit one AAL5 PDU, which holds at most {MAX_SDU}")
    body = sdu + bytes(pad_size(sdu)) + struct.pack("!BBH", uu, cpi, len(sdu))
    return body + crc32(body)


def decode(pdu: bytes, accept_dynamips: bool = False) -> bytes:
    """The SDU in a reassembled PDU, or an `AAL5Error`."""
    if not pdu or len(pdu) % PAYLOAD_SIZE:
        raise AAL5Error(Fault.LENGTH, f"AAL5 PDU of {len(pdu)} bytes is not a whole number of cells")
    length = int.from_bytes(pdu[-6:-4])
    if length == 0:
        raise AAL5Error(Fault.ABORT, "AAL5 PDU was aborted by its sender (length 0)")
    if not 0 <= len(pdu) - TRAILER_SIZE - length < PAYLOAD_SIZE:
        cells = len(pdu) // PAYLOAD_SIZE
        raise AAL5Error(Fault.LENGTH, f"AAL5 length is {length}, which does not fit the {cells} cell(s) received")
    expected = crc32(pdu[:-4])
    if pdu[-4:] != expected:
        text = f"AAL5 CRC is {pdu[-4:].hex()}, should be {expected.hex()}"
        if not has_dynamips_crc(pdu):
            raise AAL5Error(Fault.CRC, text)
        if not accept_dynamips:
            raise AAL5Error(Fault.DYNAMIPS_CRC, f"{text}; it is Dynamips's non-standard variant")
    return pdu[:length]


@lru_cache(maxsize=256)
def _cutter(cells: int, skip: int) -> struct.Struct:
    """Cuts out `cells` payloads in one call, passing over `skip` bytes before each."""
    return struct.Struct(f"{skip}x{PAYLOAD_SIZE}s" * cells)


@lru_cache(maxsize=1 << 12)
def _headers(vc: VC, clp: int, efci: bool) -> tuple[bytes, bytes]:
    return encode_header(vc, efci << 1, clp), encode_header(vc, efci << 1 | PTI_END, clp)


def to_cells(pdu: bytes, vc: VC, clp: int = 0, efci: bool = False, ends: bool = True) -> bytes:
    """The run of cells that carries a finished PDU, or without `ends` a part of one that more will follow."""
    more, end = _headers(vc, clp, efci)
    *first, last = _cutter(len(pdu) // PAYLOAD_SIZE, 0).unpack(pdu)
    return b"".join((more.join((b"", *first)), end if ends else more, last))


def segment(sdu: bytes, vc: VC, clp: int = 0) -> bytes:
    """The run of cells that carries `sdu`."""
    return to_cells(encode(sdu), vc, clp)


def payloads(cells: bytes) -> bytes:
    """A run of whole cells with their headers taken out."""
    return b"".join(_cutter(len(cells) // CELL_SIZE, HEADER_SIZE).unpack(cells))
