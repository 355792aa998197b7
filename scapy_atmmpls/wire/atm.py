"""ATM cells (ITU-T I.361, I.432.1).

A cell is 53 bytes, and a run of cells is those bytes joined. Headers are read as NNI, with a 12-bit VPI.
"""

from functools import lru_cache
from typing import NamedTuple, Self

HEADER_SIZE = 5
PAYLOAD_SIZE = 48
CELL_SIZE = HEADER_SIZE + PAYLOAD_SIZE

MAX_VPI = 0xFFF
MAX_VCI = 0xFFFF
FIRST_LABEL_VCI = 33  # RFC 3035 §7.1

# Payload types 0 to 3 are user data, and hold these two bits.
PTI_END = 1
PTI_EFCI = 2
PTI_OAM_SEGMENT = 4
PTI_OAM_END_TO_END = 5
PTI_RM = 6

VCI_OAM_SEGMENT = 3
VCI_OAM_END_TO_END = 4
VCI_RM = 6
F4_VCIS = (VCI_OAM_SEGMENT, VCI_OAM_END_TO_END)
PATH_VCIS = (0, *F4_VCIS, VCI_RM)  # these belong to the path itself, and no circuit can have one


class VC(NamedTuple):
    """A virtual circuit, written VPI/VCI."""

    vpi: int
    vci: int

    @classmethod
    def parse(cls, text: "str | VC") -> Self:
        vpi, slash, vci = (part.strip() for part in str(text).partition("/"))
        if not (slash and vpi.isdecimal() and vci.isdecimal()):
            raise ValueError(f"{text!r} is not a circuit; write VPI/VCI, such as 1/40")
        if int(vpi) > MAX_VPI or int(vci) > MAX_VCI:
            raise ValueError(f"circuit {text} is out of range; a VPI ends at {MAX_VPI} and a VCI at {MAX_VCI}")
        return cls(int(vpi), int(vci))

    def __str__(self) -> str:
        return f"{self.vpi}/{self.vci}"


UNASSIGNED_VC = VC(0, 0)  # idle and unassigned cells
SIGNALLING_VC = VC(0, 5)
ILMI_VC = VC(0, 16)
CONTROL_VC = VC(0, 32)  # RFC 3035 §7.1


class Header(NamedTuple):
    vc: VC
    pti: int = 0
    clp: int = 0

    @property
    def is_oam(self) -> bool:
        """F5 OAM is told by its payload type, F4 by its VCI."""
        return self.vc.vci in F4_VCIS or self.pti in (PTI_OAM_SEGMENT, PTI_OAM_END_TO_END)

    @property
    def is_user_data(self) -> bool:
        return self.pti < PTI_OAM_SEGMENT and self.vc != UNASSIGNED_VC and not self.is_oam

    @property
    def ends_pdu(self) -> bool:
        """Payload types 5 and 7 are odd too, and end nothing."""
        return self.is_user_data and bool(self.pti & PTI_END)


def _crc8(byte: int) -> int:
    for _ in range(8):
        byte = (byte << 1 ^ 0x107) if byte & 0x80 else byte << 1
    return byte


_CRC8 = bytes(map(_crc8, range(256)))


def hec(header: bytes) -> int:
    """The header error control of a header's first four bytes: x^8 + x^2 + x + 1, plus the coset 0x55."""
    return _CRC8[_CRC8[_CRC8[_CRC8[header[0]] ^ header[1]] ^ header[2]] ^ header[3]] ^ 0x55


def with_hec(header: bytes) -> bytes:
    return header[:4] + bytes((hec(header),))


def restore_hec(cell: bytes) -> bytes:
    """A cell made whole again from the 52 bytes that ERF and N:1 mode keep."""
    return with_hec(cell) + cell[4:]


def encode_header(vc: VC, pti: int = 0, clp: int = 0) -> bytes:
    """The five header bytes, HEC included."""
    return with_hec((vc.vpi << 20 | vc.vci << 4 | pti << 1 | clp).to_bytes(4))


@lru_cache(maxsize=1 << 14)
def _decode(first_four: bytes) -> Header:
    word = int.from_bytes(first_four)
    return Header(VC(word >> 20, word >> 4 & MAX_VCI), word >> 1 & 7, word & 1)


def decode_header(cell: bytes) -> Header:
    """The header that starts `cell`. Its HEC need not be there, and is not checked."""
    return _decode(cell[:4])


def split_cells(cells: bytes) -> list[bytes]:
    """The whole cells in a run; bytes left over, such as Ethernet padding, are not among them."""
    return [cells[start : start + CELL_SIZE] for start in range(0, len(cells) - CELL_SIZE + 1, CELL_SIZE)]
