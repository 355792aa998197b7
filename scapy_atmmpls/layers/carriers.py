"""Lengths and checksums of the IP, UDP and TCP headers that carry our layers, made to follow an edit as ours do.

Scapy sends what it dissected in those fields, so an edited message would be dropped unread. Only a header that one of
our layers was found under is marked; every other packet is built just as Scapy builds it.
"""

from collections.abc import Callable, Iterator
from functools import wraps

from scapy.layers.inet import IP, TCP, UDP, in4_chksum
from scapy.layers.inet6 import IPv6, in6_chksum
from scapy.packet import Packet
from scapy.utils import checksum

from scapy_atmmpls.layers.fields import Found
from scapy_atmmpls.wire import ip

_Rule = Callable[[Packet, bytes], int]  # from a layer and its bytes, in which the field itself is zero


def _transport_checksum(layer: Packet, data: bytes) -> int:
    below, protocol = layer.underlayer, ip.TCP if isinstance(layer, TCP) else ip.UDP
    if below is None:
        return int(layer.chksum)
    total = in4_chksum(protocol, below, data) if isinstance(below, IP) else in6_chksum(protocol, below, data)
    return total or (0xFFFF if protocol == ip.UDP else 0)  # to UDP, 0 means that there is none (RFC 768)


# Each field's name, offset and rule, in the order of their making.
_FIELDS: dict[type[Packet], list[tuple[str, int, _Rule]]] = {
    IP: [("len", 2, lambda _, data: len(data)), ("chksum", 10, lambda _, data: checksum(data[: 4 * (data[0] & 15)]))],
    IPv6: [("plen", 4, lambda _, data: len(data) - ip.IPV6_HEADER_SIZE)],
    UDP: [("len", 4, lambda _, data: len(data)), ("chksum", 6, _transport_checksum)],
    TCP: [("chksum", 16, _transport_checksum)],
}


def _with(data: bytes, at: int, value: int) -> bytes:
    return data[:at] + (value & 0xFFFF).to_bytes(2) + data[at + 2 :]


def _headers(layer: Packet) -> Iterator[Packet]:
    """Those around a layer. A quotation in an ICMP error is of other classes, and stays as it was quoted."""
    below = layer.underlayer
    while below is not None:
        if type(below) in _FIELDS:
            yield below
        below = below.underlayer


def mark(layer: Packet) -> None:
    """After dissection, mark each field that is right in the headers around `layer`."""
    for header in _headers(layer):
        data = header.original or b""
        if isinstance(header, IP | IPv6):  # what follows its length is the link's padding
            data = data[: header.len if isinstance(header, IP) else ip.IPV6_HEADER_SIZE + header.plen]
        elif isinstance(header, UDP | TCP) and not any(isinstance(each, IP | IPv6) for each in _headers(header)):
            continue
        for name, at, rule in _FIELDS[type(header)]:
            value = header.fields.get(name)
            if len(data) >= at + 2 and type(value) is int and value == rule(header, _with(data, at, 0)):
                header.fields[name] = Found(value)


def _mend(cls: type[Packet]) -> None:
    build = cls.do_build

    @wraps(build)
    def do_build(self: Packet) -> bytes:
        data = build(self)
        for name, at, rule in _FIELDS[cls]:
            if isinstance(self.fields.get(name), Found):
                data = _with(data, at, rule(self, _with(data, at, 0)))
        return data

    setattr(cls, "do_build", do_build)  # noqa: B010 (mypy forbids the assignment)


for _class in _FIELDS:
    _mend(_class)
