"""IPv4 (RFC 791), as much of IPv6 as forwarding needs, and the UDP and TCP headers that LDP travels under."""

import socket
import struct
from typing import NamedTuple

ICMP = 1
TCP = 6
UDP = 17
RSVP = 46
ICMPV6 = 58
OSPF = 89

HEADER_SIZE = 20
IPV6_HEADER_SIZE = 40
IPV6_FRAGMENT = 44
IPV6_MIN_MTU = 1280
DONT_FRAGMENT = 0x4000
MORE_FRAGMENTS = 0x2000
OFFSET = 0x1FFF
NETWORK_CONTROL = 0xC0  # the type of service of routing protocols
ROUTER_ALERT = bytes.fromhex("94040000")  # RFC 2113

FIN, SYN, RST, PSH, ACK = 1, 2, 4, 8, 16

_IPV4 = struct.Struct("!BBHHHBBH4s4s")
_UDP = struct.Struct("!4H")
_TCP = struct.Struct("!HHIIBBHHH")


def checksum(data: bytes) -> int:
    """The Internet checksum (RFC 1071). A sum with end-around carry is a remainder modulo 0xFFFF."""
    total = int.from_bytes(data) << 8 * (len(data) % 2)
    return -total % 0xFFFF if total else 0xFFFF


def with_checksum(data: bytes, at: int, pseudo_header: bytes = b"") -> bytes:
    """`data`, with the checksum field at offset `at` filled in."""
    before, after = data[:at], data[at + 2 :]
    return before + checksum(pseudo_header + before + after).to_bytes(2) + after


class Datagram(NamedTuple):
    src: str
    dst: str
    protocol: int
    payload: bytes
    ttl: int = 64
    tos: int = 0
    id: int = 0
    fragment: int = 0  # the flags and the offset
    options: bytes = b""

    def encode(self) -> bytes:
        size = HEADER_SIZE + len(self.options)
        start = 0x40 | size // 4, self.tos, size + len(self.payload), self.id, self.fragment, self.ttl, self.protocol
        header = _IPV4.pack(*start, 0, socket.inet_aton(self.src), socket.inet_aton(self.dst)) + self.options
        return with_checksum(header, 10) + self.payload

    @classmethod
    def decode(cls, packet: bytes) -> "Datagram":
        packet = _trimmed_ipv4(packet)
        first, tos, _, ident, fragment, ttl, protocol, _, src, dst = _IPV4.unpack_from(packet)
        size = (first & 15) * 4
        addresses = socket.inet_ntoa(src), socket.inet_ntoa(dst)
        return cls(*addresses, protocol, packet[size:], ttl, tos, ident, fragment, packet[HEADER_SIZE:size])


def encode_ipv6(src: bytes, dst: bytes, protocol: int, payload: bytes, hop_limit: int = 64) -> bytes:
    return struct.pack("!IHBB", 6 << 28, len(payload), protocol, hop_limit) + src + dst + payload


def is_ipv6(packet: bytes) -> bool:
    return len(packet) >= IPV6_HEADER_SIZE and packet[0] >> 4 == 6


def is_ip(packet: bytes) -> bool:
    return is_ipv6(packet) or (len(packet) >= HEADER_SIZE and 0x45 <= packet[0] <= 0x4F)


def source(packet: bytes) -> bytes:
    return packet[8:24] if is_ipv6(packet) else packet[12:16]


def destination(packet: bytes) -> bytes:
    return packet[24:40] if is_ipv6(packet) else packet[16:20]


def upper_layer(packet: bytes) -> tuple[int, bytes]:
    """The protocol number after the IP header, and the bytes there."""
    if is_ipv6(packet):
        return packet[6], packet[IPV6_HEADER_SIZE:]
    return packet[9], packet[(packet[0] & 15) * 4 :]


def is_multicast(address: bytes) -> bool:
    """True of the limited broadcast too."""
    return address[0] >= (0xFF if len(address) == 16 else 0xE0)


def is_network_control(packet: bytes) -> bool:
    return not is_ipv6(packet) and packet[1] >= NETWORK_CONTROL


def has_router_alert(packet: bytes) -> bool:
    return 0x45 < packet[0] <= 0x4F and ROUTER_ALERT in packet[HEADER_SIZE : (packet[0] & 15) * 4]


def trimmed(packet: bytes) -> bytes:
    """An IP packet without the link's padding, or ValueError if a router must drop it (RFC 1812 §5.2.2)."""
    if not is_ipv6(packet):
        return _trimmed_ipv4(packet)
    length = IPV6_HEADER_SIZE + int.from_bytes(packet[4:6])
    if length > len(packet):
        raise ValueError(f"IPv6 length is {length}, but the packet has {len(packet)} bytes")
    return packet[:length]


def _trimmed_ipv4(packet: bytes) -> bytes:
    if len(packet) < HEADER_SIZE or not 0x45 <= packet[0] <= 0x4F:
        raise ValueError("not an IPv4 packet")
    size, length = (packet[0] & 15) * 4, int.from_bytes(packet[2:4])
    if not size <= length <= len(packet):
        raise ValueError(f"IPv4 length is {length}, but the packet has {len(packet)} bytes")
    if checksum(packet[:size]):
        raise ValueError("IPv4 header checksum is wrong")
    return packet[:length]


def ttl_of(packet: bytes) -> int:
    """The TTL of an IPv4 packet, or the hop limit of an IPv6 one."""
    return packet[7 if packet[0] >> 4 == 6 else 8]


def with_ttl(packet: bytes, ttl: int) -> bytes:
    if packet[0] >> 4 == 6:
        return packet[:7] + bytes((ttl,)) + packet[8:]
    size = (packet[0] & 15) * 4
    return with_checksum(packet[:8] + bytes((ttl,)) + packet[9:size], 10) + packet[size:]


def may_fragment(packet: bytes) -> bool:
    """Whether an LSR may: IPv4 without DF, and small IPv6 packets that have a Fragment header (RFC 3032 §3.4, §3.5)."""
    if is_ipv6(packet):
        return packet[6] == IPV6_FRAGMENT and IPV6_HEADER_SIZE + 8 <= len(packet) <= IPV6_MIN_MTU
    return is_ip(packet) and not packet[6] << 8 & DONT_FRAGMENT


def fragments(packet: bytes, mtu: int) -> list[bytes]:
    """An IP packet cut to fit `mtu`, or ValueError if it may not be."""
    if not may_fragment(packet):
        raise ValueError("the packet may not be fragmented")
    return _ipv6_fragments(packet, mtu) if is_ipv6(packet) else _ipv4_fragments(packet, mtu)


def _ipv6_fragments(packet: bytes, mtu: int) -> list[bytes]:
    """RFC 8200 §4.5."""
    header, data = packet[:IPV6_HEADER_SIZE], packet[IPV6_HEADER_SIZE + 8 :]
    following, word, ident = struct.unpack_from("!2sH4s", packet, IPV6_HEADER_SIZE)
    step = max(8, (mtu - IPV6_HEADER_SIZE - 8) // 8 * 8)
    pieces = []
    for start in range(0, len(data), step):
        place = (word + start | (start + step < len(data))) & 0xFFFF
        rest = following + place.to_bytes(2) + ident + data[start : start + step]
        pieces.append(header[:4] + len(rest).to_bytes(2) + header[6:] + rest)
    return pieces


def _ipv4_fragments(packet: bytes, mtu: int) -> list[bytes]:
    """RFC 791 §3.2."""
    whole = Datagram.decode(packet)
    step = max(8, (mtu - HEADER_SIZE - len(whole.options)) // 8 * 8)
    pieces = []
    for start in range(0, len(whole.payload), step):
        more = MORE_FRAGMENTS if start + step < len(whole.payload) else 0
        options = _copied_options(whole.options) if start else whole.options
        fragment = (whole.fragment + start // 8 | more) & 0xFFFF
        pieces.append(whole._replace(payload=whole.payload[start : start + step], fragment=fragment, options=options))
    return [piece.encode() for piece in pieces]


def _copied_options(options: bytes) -> bytes:
    """The options whose top bit says that every fragment has them."""
    kept = b""
    while len(options) > 1 and options[0]:
        size = 1 if options[0] == 1 else max(2, options[1])
        kept += options[:size] if options[0] & 0x80 else b""
        options = options[size:]
    return kept + bytes(-len(kept) % 4)


def _pseudo_header(src: str, dst: str, protocol: int, length: int) -> bytes:
    return socket.inet_aton(src) + socket.inet_aton(dst) + struct.pack("!HH", protocol, length)


class UDPDatagram(NamedTuple):
    sport: int
    dport: int
    data: bytes

    def encode(self, src: str, dst: str) -> bytes:
        length = _UDP.size + len(self.data)
        blank = _UDP.pack(self.sport, self.dport, length, 0) + self.data
        total = checksum(_pseudo_header(src, dst, UDP, length) + blank) or 0xFFFF  # 0 would mean "none" (RFC 768)
        return _UDP.pack(self.sport, self.dport, length, total) + self.data

    @classmethod
    def decode(cls, payload: bytes) -> "UDPDatagram":
        if len(payload) < _UDP.size:
            raise ValueError("UDP header is cut short")
        sport, dport, length, _ = _UDP.unpack_from(payload)
        return cls(sport, dport, payload[_UDP.size : length])


class Segment(NamedTuple):
    """A TCP segment (RFC 9293 §3.1)."""

    sport: int
    dport: int
    seq: int
    ack: int
    flags: int
    window: int = 0xFFFF
    data: bytes = b""
    options: bytes = b""

    def encode(self, src: str, dst: str) -> bytes:
        offset = (_TCP.size + len(self.options)) // 4 << 4
        header = _TCP.pack(self.sport, self.dport, self.seq, self.ack, offset, self.flags, self.window, 0, 0)
        segment = header + self.options + self.data
        return with_checksum(segment, 16, _pseudo_header(src, dst, TCP, len(segment)))

    @classmethod
    def decode(cls, datagram: Datagram) -> "Segment":
        segment = datagram.payload
        if len(segment) < _TCP.size or not _TCP.size <= (size := segment[12] >> 4 << 2) <= len(segment):
            raise ValueError("TCP header is cut short")
        if checksum(_pseudo_header(datagram.src, datagram.dst, TCP, len(segment)) + segment):
            raise ValueError("TCP checksum is wrong")
        sport, dport, seq, ack, _, flags, window, _, _ = _TCP.unpack_from(segment)
        return cls(sport, dport, seq, ack, flags, window, segment[size:], segment[_TCP.size : size])
