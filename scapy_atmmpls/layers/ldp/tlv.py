"""What all TLVs share (RFC 5036 §3.3)."""

from typing import Any

from scapy.fields import AnyField
from scapy.packet import Packet

from scapy_atmmpls.layers.element import Framing, _Sized
from scapy_atmmpls.layers.fields import Number, Rest, TypeCode
from scapy_atmmpls.wire.ldp import codes

HEADER: list[AnyField] = [
    Number("u", 0, 1),
    Number("f", 0, 1),
    TypeCode("type", 0, 14, codes.TLV_NAMES),
    Number("length", None, 16),
]

# The class for each type code. Each module of TLVs adds its own.
TLVS: dict[int, type[Packet]] = {}


class LDP_TLV(_Sized):
    """Any TLV (§3.3). One that is unknown, or does not fit the layout of its type, is dissected as this."""

    name = "TLV"
    fields_desc = [*HEADER, Rest("value", b"")]
    framing = Framing(offset=2, size=2, uncounted=4, header=4)

    @classmethod
    def dispatch_hook(cls, _pkt: bytes = b"", *args: Any, **fields: Any) -> type[Packet]:
        return read_tlv(bytes(_pkt), TLVS, cls)[0].__class__ if _pkt else cls

    def story(self) -> str:
        return codes.tlv_name(self.type)


def read_tlv(data: bytes, known: dict[int, type[Packet]], unknown: type[Packet]) -> tuple[Packet, int]:
    code = int.from_bytes(data[:2]) & ~(codes.U_BIT | codes.F_BIT)
    return LDP_TLV.read(data, [known.get(code, unknown)])
