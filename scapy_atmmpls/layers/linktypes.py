"""The pseudo-headers of ATM captures, and the link types with which plain `rdpcap` and `wrpcap` read and write them."""

from typing import Any

from scapy.config import conf
from scapy.fields import FieldListField, XLongField
from scapy.layers.l2 import LLC
from scapy.packet import Packet, Raw, bind_layers

from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.layers.aal5 import AAL5, LLC_HEADERS, guess_frame_class, guess_pdu_class
from scapy_atmmpls.layers.atm import (
    CELL_PAD,
    VC_SHORTHAND,
    VCI_PTI_CLP,
    ATMCell,
    ATMCell_NNI,
    _Cell,
    cell_class,
    vc_text,
)
from scapy_atmmpls.layers.base import _Layer, _Wrapper
from scapy_atmmpls.layers.fields import Aside, Derived, Hex, Number, TypeCode
from scapy_atmmpls.layers.mpls import carried, ip_class, is_whole_ip
from scapy_atmmpls.wire import aal5, atm
from scapy_atmmpls.wire.linktypes import LinkType

_SUNATM_LLC = 2
_SUNATM_SIGNALLING = 6
_SUNATM_TYPES = {0: "unknown", 1: "LANE", 2: "LLC", 3: "MARS", 4: "IFMP", 5: "ILMI", 6: "signalling"}

_ERF_CELL = 3
_ERF_AAL5 = 4
_ERF_HEADER_SIZE = 16
_ERF_CELL_SIZE = 4 + atm.PAYLOAD_SIZE


class SunATM(_Layer):
    """The header before a reassembled payload, which has neither padding nor trailer."""

    name = "SunATM"
    fields_desc = [
        Number("sent", 0, 1),
        Number("reserved", 0, 3),
        Number("type", 0, 4, _SUNATM_TYPES),
        Number("vpi", 0, 8),
        Number("vci", atm.CONTROL_VC.vci, 16),
    ]
    shorthands = VC_SHORTHAND

    def default_payload_class(self, payload: bytes) -> type[Packet]:
        if self.type not in (0, _SUNATM_SIGNALLING):
            return Raw
        frame_class = guess_frame_class(payload, atm.SIGNALLING_VC if self.type else self.vc)
        return frame_class().guess_payload_class(payload)

    def answers(self, other: Packet) -> int:
        return isinstance(other, SunATM) and carried(self.payload).answers(carried(other.payload))

    def story(self) -> str:
        return f"SunATM {vc_text(self)}"


class _ERFTime(Number):
    """Seconds in the upper 32 bits and their fraction in the lower, little-endian."""

    def __init__(self, name: str) -> None:
        super().__init__(name, None, -64)

    def digits(self, value: int) -> str:
        return f"{value / 2**32:.9f}"


class _ERFExtensions(FieldListField):
    """Extension headers. The top bit of each says that another follows."""

    def __init__(self, name: str) -> None:
        super().__init__(name, [], XLongField("extension", 0))

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, list[int]]:
        extensions = []
        more = pkt.extended
        while more:
            s, extension = self.field.getfield(pkt, s)
            extensions.append(extension)
            more = extension >> 63
        return s, extensions

    def randval(self) -> Any:
        return None


class ERF(_Wrapper):
    """An Endace record. `timestamp` is the packet's time unless given, and `pad` is what follows the payload."""

    name = "ERF"
    fields_desc = [
        _ERFTime("timestamp"),
        Derived("extended", 1, lambda record: bool(record.extensions)),
        TypeCode("type", _ERF_CELL, 7, {_ERF_CELL: "ATM cell", _ERF_AAL5: "AAL5"}),
        Hex("flags", 1, 6),
        Number("port", 0, 2),
        Number("rlen", None, 16),
        Number("lctr", 0, 16),
        Number("wlen", None, 16),
        _ERFExtensions("extensions"),
        Aside("pad", b""),
    ]

    def do_dissect(self, s: bytes) -> bytes:
        if len(s) < _ERF_HEADER_SIZE:
            raise AtmMplsError(f"{len(s)} bytes are too few for an ERF record, whose header has {_ERF_HEADER_SIZE}")
        rest = super().do_dissect(s)
        size = _ERF_CELL_SIZE if self.type == _ERF_CELL else self.wlen
        if self.type == _ERF_AAL5 and (cells := (min(size, len(rest)) - 4) // atm.PAYLOAD_SIZE) > 0:
            # Some writers leave the cell header out of the wire length.
            size = 4 + atm.PAYLOAD_SIZE * (cells + (size % atm.PAYLOAD_SIZE == 0))
        payload, self.fields["pad"] = rest[:size], rest[size:]
        self.found("rlen", len(s))
        self.found("wlen", len(payload))
        return payload

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        body = pkt[_ERF_HEADER_SIZE:] + pay + bytes(self.pad)
        return b"".join(
            (
                self.given_or("timestamp", int(self.time * 2**32)).to_bytes(8, "little"),
                pkt[8:10],
                self.given_or("rlen", _ERF_HEADER_SIZE + len(body)).to_bytes(2),
                pkt[12:14],
                self.given_or("wlen", len(pay)).to_bytes(2),
                body,
            )
        )

    def story(self) -> str:
        return f"ERF port {self.text('port')}"


class ERF_Cell(_Cell):
    """A cell as ERF keeps it, with no HEC."""

    name = "ERF cell"
    fields_desc = [Number("vpi", 0, 12), *VCI_PTI_CLP, CELL_PAD]


class ERF_AAL5(_Layer):
    """The cell header before a whole AAL5 PDU. Its circuit is the frame's unless given."""

    name = "ERF AAL5"
    fields_desc = [Number("vpi", 0, 12), *VCI_PTI_CLP]
    shorthands = VC_SHORTHAND

    def default_payload_class(self, payload: bytes) -> type[Packet]:
        return Raw if len(payload) % atm.PAYLOAD_SIZE else guess_pdu_class(payload, self.vc)

    def post_dissection(self, pkt: Packet) -> None:
        if isinstance(self.payload, AAL5):
            self.payload.fields["vc"] = str(self.vc)

    def add_payload(self, payload: Packet | bytes) -> None:
        super().add_payload(payload)
        if isinstance(self.payload, AAL5) and isinstance(vc := self.payload.vc, atm.VC):
            self.overloaded_fields = vc._asdict()

    def story(self) -> str:
        shown = isinstance(self.payload, AAL5) and self.payload.vc == self.vc
        return "" if shown else f"ATM {vc_text(self)}"


class _CLIPRecord(Packet):
    """Classical IP captures hold LLC or bare IP, as the driver had it."""

    @classmethod
    def dispatch_hook(cls, _pkt: bytes = b"", *args: Any, **fields: Any) -> type[Packet]:
        guess = guess_frame_class(_pkt)
        return ip_class(_pkt) if guess is AAL5 else guess().guess_payload_class(_pkt)


class _RFC1483Record(Packet):
    """Link type 100 should hold LLC, but GNS3 saves cells under it, and so do we: cells, and whole AAL5 PDUs."""

    @classmethod
    def dispatch_hook(cls, _pkt: bytes = b"", *args: Any, **fields: Any) -> type[Packet]:
        llc = _pkt.startswith(LLC_HEADERS)
        if len(_pkt) == atm.CELL_SIZE and (not llc or _pkt[4] == atm.hec(_pkt)):
            return cell_class(_pkt)
        if _pkt and len(_pkt) % atm.PAYLOAD_SIZE == 0:
            pad_size = len(_pkt) - aal5.TRAILER_SIZE - aal5.trailer(_pkt).length
            if not llc or (0 <= pad_size < atm.PAYLOAD_SIZE and not _fills(_pkt)):
                return guess_pdu_class(_pkt)
        return LLC


def _fills(record: bytes) -> bool:
    """Whether the IP packet after an LLC/SNAP header leaves no room for a trailer."""
    return is_whole_ip(record[8:]) and not is_whole_ip(record[8 : -aal5.TRAILER_SIZE])


bind_layers(SunATM, LLC, type=_SUNATM_LLC)
bind_layers(ERF, ERF_Cell, type=_ERF_CELL)
bind_layers(ERF, ERF_AAL5, type=_ERF_AAL5)

conf.l2types.register(LinkType.SUNATM, SunATM)
conf.l2types.register(LinkType.ERF, ERF)
for _number in (LinkType.RFC1483, LinkType.RFC1483_BSD):
    conf.l2types.register_num2layer(_number, _RFC1483Record)
for _number in (LinkType.CLIP, LinkType.CLIP_OLD, LinkType.CLIP_LINUX):
    conf.l2types.register_num2layer(_number, _CLIPRecord)
for _layer in (ATMCell, ATMCell_NNI, LLC):
    conf.l2types.register_layer2num(LinkType.RFC1483, _layer)
