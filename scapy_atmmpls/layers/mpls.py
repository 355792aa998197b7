"""RFC 3035's shim, and what Scapy's own `MPLS` lacks: more carriers, bindings by label, and honesty about guesses."""

from scapy.config import conf
from scapy.contrib.bier import BIER
from scapy.contrib.mpls import MPLS, EoMCW
from scapy.layers.inet import IP
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import GRE, LLC, SNAP, CookedLinux, Ether
from scapy.layers.ppp import PPP
from scapy.packet import Packet, Raw, bind_bottom_up, bind_layers, bind_top_down, split_bottom_up

from scapy_atmmpls.layers.base import _Family, _Layer, _Wrapper, depth
from scapy_atmmpls.wire import ethernet, mpls
from scapy_atmmpls.wire.linktypes import LinkType

__all__ = ["MPLS", "EoMCW", "MPLS_Guess", "MPLS_Shim", "carried", "ip_class", "is_whole_ip"]

PPP_MPLS = 0x0281  # RFC 3032 §4.3
PPP_MPLS_MULTICAST = 0x0283
_CONTROL_WORD_SIZE = 4


def ip_class(packet: bytes) -> type[Packet]:
    """IP or IPv6, by the version that starts a packet."""
    versions: dict[int, type[Packet]] = {4: IP, 6: IPv6}
    return versions.get(packet[0] >> 4, Raw) if packet else Raw


def is_whole_ip(packet: bytes) -> bool:
    """Whether the lengths bear out the version."""
    if ip_class(packet) is IP:
        return 20 <= 4 * (packet[0] & 15) <= int.from_bytes(packet[2:4]) <= len(packet)
    return ip_class(packet) is IPv6 and 40 + int.from_bytes(packet[4:6]) <= len(packet)


def _ethernet_class(payload: bytes) -> type[Packet]:
    if payload[:2] == b"\0\0" and ethernet.is_ethernet(payload[_CONTROL_WORD_SIZE:]):
        return EoMCW
    return Ether if ethernet.is_ethernet(payload) else Raw


class MPLS_Guess(_Layer):
    """Takes no bytes, and marks what follows as a guess: only the signalling says what a pseudowire carries."""

    name = "(guess)"

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        return _ethernet_class(payload)


def _unbound_class(self: Packet, payload: bytes) -> type[Packet]:
    if not is_whole_ip(payload) and _ethernet_class(payload) is not Raw:
        return MPLS_Guess
    return BIER if payload[0] >> 4 == 5 else ip_class(payload)


def _payload_class(self: Packet, payload: bytes) -> type[Packet]:
    if not self.s:
        return MPLS if depth(self, MPLS) < mpls.MAX_DEPTH else Raw
    return Packet.guess_payload_class(self, payload)


def carried(packet: Packet) -> Packet:
    """What travels under any labels and link headers. The two directions of a path need not have the same ones."""
    while isinstance(packet, MPLS | LLC | SNAP | MPLS_Guess | _Wrapper):
        packet = packet.payload
    return packet


def _answers(self: Packet, other: Packet) -> int:
    return carried(self).answers(carried(other))


def _summary(self: Packet) -> tuple[int, str, list[type[Packet]]]:
    _, rest, needed = self.payload._do_summary()
    entry = "shim" if isinstance(self, MPLS_Shim) and self.label == mpls.PLACEHOLDER else self.sprintf("%label%")
    return 1, " / ".join(filter(None, (self.mysummary() or self.sprintf(f"MPLS {entry} ttl=%ttl%"), rest))), needed


# Scapy's class is mended in place, so that there is one MPLS whichever module a script takes it from.
for _name, _method in {
    "guess_payload_class": _payload_class,
    "default_payload_class": _unbound_class,
    "answers": _answers,
    "_do_summary": _summary,
}.items():
    setattr(MPLS, _name, _method)
split_bottom_up(MPLS, EoMCW)
split_bottom_up(MPLS, IP, label=mpls.IPV4_EXPLICIT_NULL)  # the packet itself says which version it is
split_bottom_up(MPLS, IPv6, label=mpls.IPV6_EXPLICIT_NULL)


class MPLS_Shim(MPLS, _Family):
    """The top entry on a labelled circuit (RFC 3035 §9). The circuit is the label, and `label` a placeholder."""

    name = "MPLS shim"
    label = mpls.PLACEHOLDER
    ttl = 64

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        if not self.s:
            return MPLS
        for fields, upper in MPLS_Shim.payload_guess:  # not those of MPLS: its labels mean nothing here
            if all(self.getfieldval(name) == value for name, value in fields.items()):
                return upper
        return self.default_payload_class(payload)


MPLS_Shim.payload_guess = []
bind_top_down(MPLS_Shim, IPv6)  # where MPLS would take label 2

conf.l2types.register(LinkType.MPLS, MPLS)
conf.l2types.register_layer2num(LinkType.MPLS, MPLS_Shim)
bind_layers(SNAP, MPLS, code=ethernet.MPLS)
bind_layers(CookedLinux, MPLS, proto=ethernet.MPLS)
bind_layers(PPP, MPLS, proto=PPP_MPLS)
bind_bottom_up(Ether, MPLS, type=ethernet.MPLS_MULTICAST)
bind_bottom_up(SNAP, MPLS, code=ethernet.MPLS_MULTICAST)
bind_bottom_up(CookedLinux, MPLS, proto=ethernet.MPLS_MULTICAST)
bind_bottom_up(GRE, MPLS, proto=ethernet.MPLS_MULTICAST)
bind_bottom_up(PPP, MPLS, proto=PPP_MPLS_MULTICAST)
