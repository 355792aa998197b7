"""The headers of serial links, which Scapy has no link types for: Cisco HDLC and Frame Relay."""

from typing import Any

from scapy.config import conf
from scapy.layers.inet import IP
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import ARP, SNAP, Ether
from scapy.layers.ppp import HDLC, PPP
from scapy.packet import Packet, Raw, bind_bottom_up, bind_layers, bind_top_down

from scapy_atmmpls.layers.base import _Layer
from scapy_atmmpls.layers.fields import Hex, Number, TypeCode
from scapy_atmmpls.layers.mpls import MPLS
from scapy_atmmpls.wire import ethernet
from scapy_atmmpls.wire.linktypes import LinkType

_UNNUMBERED = 0x03
_SNAP = 0x80
_TYPES = {ethernet.IPV4: IP, ethernet.IPV6: IPv6, ethernet.MPLS: MPLS, ethernet.ARP: ARP}


class CiscoHDLC(_Layer):
    name = "Cisco HDLC"
    fields_desc = [Hex("address", 0x0F, 8), Hex("control", 0, 8), TypeCode("type", ethernet.IPV4, 16)]


class _HDLCRecord(Packet):
    """Files of Cisco's link type hold PPP too."""

    @classmethod
    def dispatch_hook(cls, _pkt: bytes = b"", *args: Any, **fields: Any) -> type[Packet]:
        return CiscoHDLC if _pkt[:1] in (b"\x0f", b"\x8f") else HDLC if _pkt.startswith(b"\xff\x03") else PPP


class _DLCI(Number):
    """Ten bits, which the address holds in two parts with other fields between. This one takes no bits of its own."""

    def __init__(self, name: str, default: int) -> None:
        super().__init__(name, default, 10)

    def getfield(self, pkt: Packet, s: Any) -> tuple[Any, int]:
        return s, s[0] >> 2 << 4 | s[1] >> 4

    def addfield(self, pkt: Packet, s: Any, ival: Any) -> Any:
        return s


class FrameRelay(_Layer):
    """A two-byte address, then RFC 2427's control byte and NLPID, or Cisco's Ethernet type: `type` is either."""

    name = "Frame Relay"
    fields_desc = [_DLCI("dlci", 16), TypeCode("flags", 0x0001, 16), TypeCode("type", 0x03CC, 16)]

    def do_dissect(self, s: bytes) -> bytes:
        rest = super().do_dissect(s)
        self.fields["flags"] &= 0x030F
        return rest

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        dlci = self.given_or("dlci", 0)
        return (int.from_bytes(pkt[:2]) | dlci >> 4 << 10 | (dlci & 15) << 4).to_bytes(2) + pkt[2:] + pay

    def default_payload_class(self, payload: bytes) -> type[Packet]:
        return FrameRelay_SNAP if self.type == _UNNUMBERED << 8 and payload[0] == _SNAP else Raw

    def story(self) -> str:
        return f"Frame Relay {self.text('dlci')}"


class FrameRelay_SNAP(_Layer):
    """The NLPID that announces a SNAP header, which a byte of padding has pushed out of `FrameRelay.type`."""

    name = "NLPID"
    fields_desc = [TypeCode("nlpid", _SNAP, 8)]


for _lower in (CiscoHDLC, FrameRelay):
    for _type, _upper in _TYPES.items():
        bind_layers(_lower, _upper, type=_type)
    bind_bottom_up(_lower, MPLS, type=ethernet.MPLS_MULTICAST)
    bind_layers(_lower, Ether, type=0x6558)
for _nlpid, _upper in (0xCC, IP), (0x8E, IPv6), (0xCF, PPP):
    bind_layers(FrameRelay, _upper, type=_UNNUMBERED << 8 | _nlpid)
bind_top_down(FrameRelay, FrameRelay_SNAP, type=_UNNUMBERED << 8)
bind_layers(FrameRelay_SNAP, SNAP)

conf.l2types.register_num2layer(LinkType.CISCO_HDLC, _HDLCRecord)
conf.l2types.register_layer2num(LinkType.CISCO_HDLC, CiscoHDLC)
conf.l2types.register(LinkType.FRAME_RELAY, FrameRelay)
