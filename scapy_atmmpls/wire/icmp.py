"""ICMP (RFC 792) and ICMPv6 (RFC 4443): echoes, and errors that quote a label stack (RFC 4884, RFC 4950)."""

import struct
from enum import Enum
from typing import NamedTuple

from scapy_atmmpls.wire import ip, mpls
from scapy_atmmpls.wire.mpls import Entry
from scapy_atmmpls.wire.prefix import unpack_address

ERROR_TTL = 255
_QUOTE = 128  # bytes of the packet that an extension follows (RFC 4884 §4.1)
_IPV6_QUOTE = ip.IPV6_MIN_MTU - ip.IPV6_HEADER_SIZE - 8  # with no extension, all that fits (RFC 4443 §2.4)
_EXTENSION_VERSION = 0x20
_LABEL_STACK = b"\x01\x01"  # class and C-Type (RFC 4950 §7)


class Echo(Enum):
    """The type and code for IPv4, then for IPv6."""

    REQUEST = (8, 0), (128, 0)
    REPLY = (0, 0), (129, 0)


class Error(Enum):
    """The type and code for IPv4, then for IPv6."""

    NO_ROUTE = (3, 0), (1, 0)
    NO_PORT = (3, 3), (1, 4)
    TOO_BIG = (3, 4), (2, 0)
    TIME_EXCEEDED = (11, 0), (3, 0)


_KINDS: dict[tuple[bool, tuple[int, int]], Echo | Error] = {
    (ipv6, kind.value[ipv6]): kind for kind in (*Echo, *Error) for ipv6 in (False, True)
}


class Message(NamedTuple):
    kind: Echo | Error
    word: bytes  # an echo's identifier and sequence number
    data: bytes  # an echo's data, or the packet that an error quotes
    stack: tuple[Entry, ...] = ()

    @property
    def mtu(self) -> int:
        return int.from_bytes(self.word[2:])


def encode(kind: Echo | Error, src: bytes, dst: bytes, body: bytes, ttl: int, fragment: int = 0, id: int = 0) -> bytes:
    """A whole IP packet. `body` is all that follows the checksum."""
    ipv6 = len(src) == 16
    message = bytes((*kind.value[ipv6], 0, 0)) + body
    if ipv6:
        pseudo_header = src + dst + struct.pack("!II", len(message), ip.ICMPV6)
        return ip.encode_ipv6(src, dst, ip.ICMPV6, ip.with_checksum(message, 2, pseudo_header), ttl)
    addresses = unpack_address(src), unpack_address(dst)
    return ip.Datagram(*addresses, ip.ICMP, ip.with_checksum(message, 2), ttl, id=id, fragment=fragment).encode()


def decode(packet: bytes) -> Message | None:
    """The message in an IP packet, if it is of a kind that we know."""
    protocol, message = ip.upper_layer(packet)
    ipv6 = ip.is_ipv6(packet)
    if protocol != (ip.ICMPV6 if ipv6 else ip.ICMP) or len(message) < 8:
        return None
    kind = _KINDS.get((ipv6, (message[0], message[1])))
    if kind is None:
        return None
    word, data = message[4:8], message[8:]
    quoted = word[0] * 8 if ipv6 else word[1] * 4
    if isinstance(kind, Echo) or not quoted or data[quoted + 6 : quoted + 8] != _LABEL_STACK:
        return Message(kind, word, data)
    try:
        return Message(kind, word, data[:quoted], mpls.decode(data[quoted + 8 :])[0])
    except ValueError:
        return Message(kind, word, data[:quoted])


def deserves_error(packet: bytes) -> bool:
    """Not an error itself, a later fragment, or to or from a group (RFC 1812 §4.3.2.7, RFC 4443 §2.4)."""
    if not ip.is_ip(packet) or ip.is_multicast(ip.destination(packet)):
        return False
    if ip.is_multicast(source := ip.source(packet)) or not any(source):
        return False
    protocol, message = ip.upper_layer(packet)
    if ip.is_ipv6(packet):
        return protocol != ip.ICMPV6 or message[:1] >= b"\x80"
    if int.from_bytes(packet[6:8]) & ip.OFFSET:
        return False
    return protocol != ip.ICMP or message[:1] not in (b"\x03", b"\x04", b"\x05", b"\x0b", b"\x0c")


def error(kind: Error, src: bytes, packet: bytes, stack: tuple[Entry, ...] = (), mtu: int = 0) -> bytes:
    """The IP packet that reports `kind` to the source of `packet`, which came under `stack`."""
    ipv6 = ip.is_ipv6(packet)
    length, quote = bytes(2), packet[: _IPV6_QUOTE if ipv6 else _QUOTE]
    if stack and not (ipv6 and kind is Error.TOO_BIG):  # which has no room for a length (RFC 4884 §4.6)
        length = bytes((_QUOTE // 8, 0) if ipv6 else (0, _QUOTE // 4))
        quote = packet[:_QUOTE].ljust(_QUOTE, b"\0") + _extension(stack)
    return encode(kind, src, ip.source(packet), length + max(0, mtu).to_bytes(2) + quote, ERROR_TTL)


def _extension(stack: tuple[Entry, ...]) -> bytes:
    """RFC 4884 §7, with RFC 4950's one object."""
    entries = mpls.encode(stack)
    label_stack = (4 + len(entries)).to_bytes(2) + _LABEL_STACK + entries
    return ip.with_checksum(bytes((_EXTENSION_VERSION, 0, 0, 0)) + label_stack, 2)
