"""Lengths and checksums of the IP, UDP and TCP headers that carry our layers, made to follow an edit as ours do.

Scapy sends what it dissected in those fields, so an edited message would be dropped unread. Only a header that one of
our layers was found under is marked; every other packet is built just as Scapy builds it.
"""

from collections.abc import Callable, Iterator
from functools import wraps

from scapy.layers.inet import IP, TCP, UDP
from scapy.layers.inet6 import IPv6
from scapy.packet import Packet
from scapy.utils import checksum

from scapy_atmmpls.layers.fields import Found
from scapy_atmmpls.wire import ip

_Rule = Callable[[Packet, bytes], int]  # from a layer and its bytes, in which the field itself is zero


class _Offloaded(Found):
    """A checksum that the sender left for its card to finish. It stays as captured until there is an edit."""

    right: int


def _pseudo_header(layer: Packet, size: int) -> bytes:
    """The words that it adds to a checksum, which are the same for both versions of IP."""
    below = next((header for header in _headers(layer) if isinstance(header, IP | IPv6)), None)
    if below is None:
        return b""
    addresses = b"".join(below.get_field(name).i2m(below, below.getfieldval(name)) for name in ("src", "dst"))
    return addresses + (ip.TCP if isinstance(layer, TCP) else ip.UDP).to_bytes(2) + size.to_bytes(4)


def _transport_checksum(layer: Packet, data: bytes) -> int:
    if not (pseudo_header := _pseudo_header(layer, len(data))):
        return int(layer.chksum)
    return checksum(pseudo_header + data) or 0xFFFF * isinstance(layer, UDP)  # whose 0 means none (RFC 768)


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


def _counted(header: Packet) -> bytes:
    """Its bytes as they were dissected, without the link's padding."""
    if isinstance(header, IP | IPv6):
        return header.original[: header.len if isinstance(header, IP) else ip.IPV6_HEADER_SIZE + header.plen]
    return header.original


def mark(layer: Packet) -> None:
    """After dissection, mark each field that is right in the headers around `layer`."""
    headers = [(header, _counted(header)) for header in _headers(layer)]
    if len(layer.build_padding()) > sum(len(header.original) - len(data) for header, data in headers):
        return  # Scapy builds bytes that are left over inside a packet as if no length counted them
    for header, data in headers:
        for name, at, rule in _FIELDS[type(header)]:
            if type(value := header.fields.get(name)) is not int or len(data) < at + 2:
                continue
            if value == (right := rule(header, _with(data, at, 0))):
                header.fields[name] = Found(value)
            elif rule is _transport_checksum and value == checksum(_pseudo_header(header, len(data))) ^ 0xFFFF:
                header.fields[name] = unfinished = _Offloaded(value)
                unfinished.right = right


def _mend(cls: type[Packet]) -> None:
    build = cls.do_build

    @wraps(build)
    def do_build(self: Packet) -> bytes:
        data = build(self)
        for name, at, rule in _FIELDS[cls]:
            if isinstance(value := self.fields.get(name), Found):
                right = rule(self, _with(data, at, 0))
                data = _with(data, at, value if isinstance(value, _Offloaded) and value.right == right else right)
        return data

    setattr(cls, "do_build", do_build)  # noqa: B010 (mypy forbids the assignment)


for _class in _FIELDS:
    _mend(_class)
