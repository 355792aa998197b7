"""Bridged Ethernet (RFC 2684 §5.2, §6.2). Routed packets need only Scapy's own `LLC` and `SNAP`."""

import zlib

from scapy.layers.l2 import SNAP, STP, Ether
from scapy.packet import Packet, bind_layers, bind_top_down

from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.layers.base import _Wrapper, bind_first
from scapy_atmmpls.layers.fields import Hex
from scapy_atmmpls.wire.ethernet import SNAP_BRIDGED

_OUI = int.from_bytes(SNAP_BRIDGED[-3:])
_PID_ETHERNET_FCS = 0x0001
_PID_ETHERNET = 0x0007
_PID_BPDU = 0x000E
_PAD_SIZE = 2
_FCS_SIZE = 4


def _fcs(frame: bytes) -> int:
    return int.from_bytes(zlib.crc32(frame).to_bytes(_FCS_SIZE, "little"))


class Bridged(_Wrapper):
    """The two bytes before an Ethernet frame that has no FCS."""

    name = "Bridged"
    fields_desc = [Hex("pad", 0, 16)]

    def answers(self, other: Packet) -> int:
        return self.payload.answers(other.payload if isinstance(other, Bridged) else other)


class Bridged_FCS(Bridged):
    """The two bytes before an Ethernet frame, and the FCS after it."""

    name = "Bridged with FCS"
    fields_desc = [Hex("pad", 0, 16), Hex("fcs", None, 32)]

    def do_dissect(self, s: bytes) -> bytes:
        if len(s) < _PAD_SIZE + _FCS_SIZE:
            raise AtmMplsError(f"{len(s)} bytes are too few for a bridged frame with its FCS")
        frame = s[_PAD_SIZE:-_FCS_SIZE]
        super().do_dissect(s[:_PAD_SIZE] + s[-_FCS_SIZE:])
        self.found("fcs", _fcs(frame))
        return frame

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        return pkt[:_PAD_SIZE] + pay + self.given_or("fcs", _fcs(pay)).to_bytes(_FCS_SIZE)


bind_layers(Bridged, Ether)
bind_first(SNAP, STP, OUI=_OUI, code=_PID_BPDU)
for _pid, _layer in ((_PID_ETHERNET, Bridged), (_PID_ETHERNET_FCS, Bridged_FCS)):
    bind_first(SNAP, _layer, OUI=_OUI, code=_pid)
    bind_top_down(SNAP, _layer, OUI=_OUI, code=_pid)
