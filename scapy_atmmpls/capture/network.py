"""IP, and what it carries."""

import struct

from scapy_atmmpls.capture import ldp
from scapy_atmmpls.capture.context import TAKEN, Context, Decoder, Next
from scapy_atmmpls.capture.fragments import Fragments
from scapy_atmmpls.capture.items import Fault, IPFacts, Item, Kind, TCPFacts
from scapy_atmmpls.wire import ip
from scapy_atmmpls.wire.bounds import remember
from scapy_atmmpls.wire.ldp.codes import PORT as LDP_PORT
from scapy_atmmpls.wire.memo import Memo
from scapy_atmmpls.wire.prefix import unpack_address

MAX_FLOWS = 1 << 14  # IPv4 headers whose reading is kept

_IPV4 = struct.Struct("!BxHHHBBH8s").unpack_from
_IPV6 = struct.Struct("!4xHBB32s").unpack_from
_UDP = struct.Struct("!HHHxx").unpack_from
_TCP = struct.Struct("!HHIIBBxxHxx").unpack_from

_new = tuple.__new__  # a named tuple's own constructor takes three times as long
_number = int.from_bytes
_UNFINISHED = Kind.UNFINISHED  # an enumeration is slow to look into

# All of a plain IPv4 header but its identification and checksum, which are what a flow's packets differ in.
_FLOW = _number(bytes.fromhex("ffffffff 0000ffff ffff0000 ffffffff ffffffff"))
_IS_FRAGMENT = ip.MORE_FRAGMENTS | ip.OFFSET
_PROTOCOLS = {
    ip.ICMP: "icmp",
    4: "ip",
    ip.TCP: "tcp",
    ip.UDP: "udp",
    41: "ipv6",
    ip.RSVP: "rsvp",
    47: "gre",
    51: "ah",
    ip.ICMPV6: "icmpv6",
    97: "etherip",
    134: "rsvp",  # which routers inside an aggregate are to ignore
    137: "mpls",  # RFC 4023
    143: "eth",
}
_NAMED = {2: "igmp", 50: "esp", 88: "eigrp", ip.OSPF: "ospf", 103: "pim", 112: "vrrp", 132: "sctp"}
_OPTION_HEADERS = (0, 43, 60, 135)  # RFC 8200 §4
_FRAGMENT_HEADER = 44
_PORTS = {
    LDP_PORT: "ldp",
    1701: "l2tp",
    3455: "rsvp",
    3503: "lsp-ping",  # RFC 8029
    4754: "gre",
    4789: "vxlan",
    4790: "vxlan",
    6081: "geneve",
    6635: "mpls",  # RFC 7510
}
_ICMP_NAMES = {0: "echo reply", 3: "unreachable", 5: "redirect", 8: "echo request", 11: "time exceeded"}
_ICMP_NOTES = [f"ICMP {_ICMP_NAMES.get(kind) or f'type {kind}'}" for kind in range(256)]
_ICMPV6_NAMES = {
    1: "unreachable",
    2: "packet too big",
    3: "time exceeded",
    128: "echo request",
    129: "echo reply",
    133: "router solicitation",
    134: "router advertisement",
    135: "neighbour solicitation",
    136: "neighbour advertisement",
}


def _two_addresses(both: bytes) -> tuple[str, str]:
    return unpack_address(both[:16]), unpack_address(both[16:])


_ipv6_addresses = Memo(_two_addresses, 1 << 17)


def _raw_ip(context: Context, item: Item, data: bytes) -> Next:
    return "ipv6" if data[0] >> 4 == 6 else "ip", data


def _tunnelled(item: Item) -> None:
    """What was read so far turns out to be a tunnel around another IP packet."""
    item.outer_ip, item.ports = item.outer_ip or item.ip, None


def _payload(item: Item, protocol: int, data: bytes) -> Next:
    if layer := _PROTOCOLS.get(protocol):
        return layer, data
    if name := _NAMED.get(protocol):
        item.layers.append(name)
    item.note = name.upper() if name else f"protocol {protocol}"
    return None


class Internet:
    def __init__(self) -> None:
        self._fragments = Fragments()
        self._flows: dict[int, tuple[IPFacts, int, str]] = {}  # with the packet's length, and the next layer

    def ipv4(self, context: Context, item: Item, data: bytes) -> Next:
        item.layers.append("ip")
        header = _number(data[:20])
        flow = header & _FLOW
        if known := self._flows.get(flow):
            facts, length, layer = known
            if length <= len(data) and not (header % 0xFFFF or item.ip):
                item.ip = facts
                return layer, data[20:length]
        first, stated, ident, fragment, ttl, protocol, checksum, addresses = _IPV4(data)
        size = (first & 15) * 4
        length = stated or len(data) + item.missing  # segmentation offload leaves it 0
        if not 0x45 <= first <= 0x4F or length < size:
            item.report(Fault.MALFORMED, f"IPv4 header is wrong: version {first >> 4}, size {size}, length {length}")
            return None
        if item.ip:
            _tunnelled(item)
        src, dst = unpack_address(addresses[:4]), unpack_address(addresses[4:])
        item.ip = facts = _new(IPFacts, (src, dst, ttl, protocol, length - size, addresses))
        if length > len(data):
            item.report_short("IP packet")
        if (header if size == 20 else _number(data[:size])) % 0xFFFF and checksum and size <= len(data):
            expected = ip.with_checksum(data[:size], 10)[10:12].hex()
            item.report(Fault.IP_CHECKSUM, f"IPv4 header checksum is {checksum:04x}, should be {expected}")
        payload = data[size:length]
        if fragment & _IS_FRAGMENT:
            offset, more = (fragment & ip.OFFSET) * 8, bool(fragment & ip.MORE_FRAGMENTS)
            if (whole := self._fragments.add(item, ident, offset, more, payload)) is None:
                return None
            return _payload(item, protocol, whole)
        if protocol not in _PROTOCOLS:
            return _payload(item, protocol, payload)
        if size == 20 and stated:
            remember(self._flows, flow, (facts, length, _PROTOCOLS[protocol]), MAX_FLOWS)
        return _PROTOCOLS[protocol], payload

    def ipv6(self, context: Context, item: Item, data: bytes) -> Next:
        item.layers.append("ipv6")
        length, protocol, ttl, addresses = _IPV6(data)
        if data[0] >> 4 != 6:
            item.report(Fault.MALFORMED, f"IPv6 header has version {data[0] >> 4}")
            return None
        src, dst = _ipv6_addresses[addresses]
        if item.ip:
            _tunnelled(item)
        item.ip = _new(IPFacts, (src, dst, ttl, protocol, length, addresses))
        if 40 + length > len(data):
            item.report_short("IPv6 packet")
        data, start = data[40 : 40 + length], 0
        while protocol in _OPTION_HEADERS or protocol == _FRAGMENT_HEADER:
            is_fragment = protocol == _FRAGMENT_HEADER
            protocol, size, word, ident = struct.unpack_from("!BBHI", data, start)
            start += 8 if is_fragment else 8 + 8 * size
            item.ip = IPFacts(src, dst, ttl, protocol, length - start, addresses)
            if is_fragment and word & 0xFFF9:
                if (whole := self._fragments.add(item, ident, word & 0xFFF8, bool(word & 1), data[start:])) is None:
                    return None
                data, start, length = whole, 0, len(whole)
        return _payload(item, protocol, data[start:])


def _authentication(context: Context, item: Item, data: bytes) -> Next:
    """RFC 4302 §2."""
    item.layers.append("ah")
    size = 4 * data[1] + 8
    if item.ip:
        item.ip = item.ip._replace(protocol=data[0], size=item.ip.size - size)
    return _payload(item, data[0], data[size:])


def _udp(context: Context, item: Item, data: bytes) -> Next:
    item.layers.append("udp")
    sport, dport, length = _UDP(data)
    item.ports = sport, dport
    if 0 < length < 8:
        item.report(Fault.MALFORMED, f"UDP length is {length}, less than its own header")
    elif layer := _PORTS.get(sport if sport < dport else dport) or _PORTS.get(dport):  # a service has the lower port
        return layer, data[8 : length or None]
    return None


def _lsp_ping(context: Context, item: Item, data: bytes) -> Next:
    item.layers.append("lsp-ping")
    item.note = "LSP ping " + {1: "request", 2: "reply"}.get(data[4], f"type {data[4]}")
    return None


def _tcp(context: Context, item: Item, data: bytes) -> Next:
    item.layers.append("tcp")
    if len(data) < 20:
        item.ports = struct.unpack_from("!HH", data)
    sport, dport, seq, ack, offset, flags, checksum = _TCP(data)
    item.ports = sport, dport
    size, facts = offset // 16 * 4, item.ip
    if facts is None or size < 20 or size > (whole := facts.size):
        item.report(Fault.MALFORMED, f"TCP header has size {size}")
        return None
    item.tcp = tcp = _new(TCPFacts, (seq, ack, flags, whole - size))
    if (sport != LDP_PORT and dport != LDP_PORT) or item.kind is _UNFINISHED:
        return None
    intact = None
    if len(data) == whole:
        # A sum with end-around carry is a remainder. An odd last byte is padded, which is to multiply by 256.
        rest = _number(facts.addresses + data) % 0xFFFF * (256 if whole & 1 else 1)
        if not (rest + ip.TCP + whole) % 0xFFFF:
            intact = True
        elif checksum not in (0, (_number(facts.addresses) + ip.TCP + whole) % 0xFFFF):  # as offloading leaves it
            intact = False
            item.report(Fault.TCP_CHECKSUM, f"TCP checksum {checksum:04x} is wrong")
    context.streams.feed(item, facts, tcp, data[size:], intact)
    return TAKEN if context.hold else None


def _ldp(context: Context, item: Item, data: bytes) -> Next:
    """PDUs that come whole: in a datagram, or inband (RFC 3038 §3.1)."""
    ldp.read_datagram(item, data)
    if item.ip is None and item.ldp:
        context.bindings.learn(item, item.ldp)
    return None


def _icmp(context: Context, item: Item, data: bytes) -> Next:
    item.layers.append("icmp")
    item.note = _ICMP_NOTES[data[0]]
    return None


def _icmpv6(context: Context, item: Item, data: bytes) -> Next:
    item.layers.append("icmpv6")
    item.note = "ICMPv6 " + (_ICMPV6_NAMES.get(data[0]) or f"type {data[0]}")
    return None


def _arp(context: Context, item: Item, data: bytes) -> Next:
    item.layers.append("arp")
    item.note = "ARP " + {1: "request", 2: "reply", 8: "inverse request", 9: "inverse reply"}.get(data[7], "message")
    return None


def decoders() -> dict[str, Decoder]:
    internet = Internet()
    return {
        "raw-ip": _raw_ip,
        "ip": internet.ipv4,
        "ipv6": internet.ipv6,
        "ah": _authentication,
        "udp": _udp,
        "tcp": _tcp,
        "ldp": _ldp,
        "lsp-ping": _lsp_ping,
        "icmp": _icmp,
        "icmpv6": _icmpv6,
        "arp": _arp,
    }
