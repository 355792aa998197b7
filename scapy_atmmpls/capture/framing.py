"""Link layers: from a record's first byte to its cells, its AAL5 packet or its network layer."""

import struct

from scapy_atmmpls.capture.context import Context, Decoder, Next
from scapy_atmmpls.capture.items import Item, Link
from scapy_atmmpls.capture.records import LinkType
from scapy_atmmpls.wire import atm, ethernet
from scapy_atmmpls.wire.atm import CELL_SIZE
from scapy_atmmpls.wire.bounds import remember

MAX_STATIONS = 4096  # source addresses whose direction is remembered

ETHERTYPES = {
    ethernet.IPV4: "ip",
    ethernet.IPV6: "ipv6",
    ethernet.MPLS: "mpls",
    ethernet.MPLS_MULTICAST: "mpls",
    ethernet.CELLS: "cells",
    ethernet.ARP: "arp",
    0x6558: "eth",
    0x880B: "ppp",
    0x8864: "pppoe",
    0x88E5: "macsec",
    0x88E7: "pbb",
    0x8909: "cisco-metadata",
    0x8926: "vn-tag",
    **dict.fromkeys((0x8100, 0x88A8, 0x9100, 0x9200), "vlan"),
}
_ROUTED = {ethernet.snap(ethertype): layer for ethertype, layer in ETHERTYPES.items()}
_MAX_LENGTH_FIELD = 1500  # IEEE 802.3
_PPP_PROTOCOLS = {0x21: "ip", 0x57: "ipv6", 0x281: "mpls", 0x283: "mpls"}
_MULTILINK = 0x3D
_ISL = bytes.fromhex("01000c0000"), bytes.fromhex("03000c0000")  # where Cisco's trunks address their 26-byte header
_NLPIDS = {0xCC: "ip", 0x8E: "ipv6", 0xCF: "ppp"}
_BRIDGED_ETHERNET = (1, 7)  # with and without its FCS (RFC 2684 §5.2)
_OUR_SOURCES = {ethernet.cell_frame(b"", direction)[6:12]: direction for direction in (0, 1)}
_WORD = struct.Struct("!H").unpack_from

_Header = tuple[bytes, int | None, Link, list[str], str, int]  # its addresses, direction, link, layers, next and size


class Stations:
    """Directions by source address: on each link the first to send is 0, and the second 1."""

    def __init__(self) -> None:
        self._directions: dict[tuple[Link, bytes], int] = {}
        self._headers: dict[tuple[Link, bytes], _Header] = {}  # what each came to before
        self._taken: dict[Link, set[int]] = {}

    def place(self, item: Item, source: bytes, cells: bool) -> None:
        index = self._directions.get((item.link, source))
        if index is None:
            if len(self._directions) >= MAX_STATIONS:
                return
            taken = self._taken.setdefault(item.link, set())
            index = _OUR_SOURCES.get(source)
            if index is None or index in taken:
                index = 0 if 0 not in taken else len(taken)
            taken.add(index)
            self._directions[item.link, source] = index
        if index < 2:
            item.direction = index
        elif cells:  # a further sender's cells must not mix with the others'
            item.link, item.direction = item.link.within(-(index // 2)), index % 2

    def ethernet(self, context: Context, item: Item, data: bytes) -> Next:
        if item.layers:
            item.layers.append("eth")
            return self._untagged(item, _WORD(data, 12)[0], data[14:], outermost=False)
        link = item.link
        if known := self._headers.get((link, data[:14])) or self._headers.get((link, data[:18])):  # or with a tag
            item.macs, item.direction, item.link, layers, layer, size = known
            item.layers += layers
            return layer, data[size:]
        item.layers.append("eth")
        ethertype = _WORD(data, 12)[0]
        if ethertype <= _MAX_LENGTH_FIELD and data.startswith(_ISL) and not link.channel:
            item.link = link.within(_WORD(data, 20)[0] >> 1)
            return "eth", data[26:]
        step = self._untagged(item, ethertype, data[14:], outermost=True)
        item.macs = data[:12]
        self.place(item, data[6:12], step is not None and step[0] == "cells")
        if step and (size := len(data) - len(step[1])) <= 18 and step[0] != "llc":
            header = item.macs, item.direction, item.link, item.layers.copy(), step[0], size
            remember(self._headers, (link, data[:size]), header, MAX_STATIONS)
        return step

    def cooked(self, context: Context, item: Item, data: bytes) -> Next:
        item.layers.append("sll")
        if item.linktype == LinkType.LINUX_SLL2:
            ethertype, interface, size, address = struct.unpack_from("!H2xI3xB8s", data)
            item.link, data = item.link.within(interface), data[20:]
        else:
            size, address, ethertype = struct.unpack_from("!4xH8sH", data)
            data = data[16:]
        step = self._untagged(item, ethertype, data, outermost=True)
        if size:
            self.place(item, address[:size], step is not None and step[0] == "cells")
        return step

    def _untagged(self, item: Item, ethertype: int, data: bytes, outermost: bool) -> Next:
        while (layer := ETHERTYPES.get(ethertype)) == "vlan" and item.layers.count("vlan") < 8:
            item.layers.append("vlan")
            tag, ethertype = struct.unpack_from("!HH", data)
            data = data[4:]
            if outermost and tag & 0xFFF:
                item.link = item.link.within(tag & 0xFFF)
        if layer:
            return layer, data
        return ("llc", data) if ethertype <= _MAX_LENGTH_FIELD else by_ethertype(item, ethertype, data)


def by_ethertype(item: Item, ethertype: int, data: bytes) -> Next:
    if layer := ETHERTYPES.get(ethertype):
        return layer, data
    item.note = f"type {ethertype:#06x}"
    return None


def _vlan(context: Context, item: Item, data: bytes) -> Next:
    item.layers.append("vlan")
    return by_ethertype(item, _WORD(data, 2)[0], data[4:])


def _llc(context: Context, item: Item, data: bytes) -> Next:
    """RFC 2684 §5, and RFC 2364 §6 for PPP."""
    item.layers.append("llc")
    if layer := _ROUTED.get(data[:8]):
        return layer, data[8:]
    if data.startswith(ethernet.LLC_SNAP):
        return _snap(item, data[3:], padding=2)
    if data.startswith(b"\xfe\xfe\x03") and (layer := _NLPIDS.get(data[3])):
        return layer, data[4:]
    item.note = f"LLC {data[0]:02x} {data[1]:02x} {data[2]:02x}"
    return None


def _snap(item: Item, data: bytes, padding: int) -> Next:
    oui, (pid,) = data[:3], _WORD(data, 3)
    if oui in (b"\0\0\0", b"\0\0\xf8"):
        return by_ethertype(item, pid, data[5:])
    if oui == ethernet.SNAP_BRIDGED[3:] and pid in _BRIDGED_ETHERNET:
        return "eth", data[5 + padding :]
    item.note = f"SNAP {oui.hex()} {pid:#06x}"
    return None


def _ppp(context: Context, item: Item, data: bytes) -> Next:
    """RFC 1661 §2. The address and control bytes may be left out, and so may the protocol's first (§6.5, §6.6)."""
    item.layers.append("ppp")
    data = data.removeprefix(b"\xff\x03")
    protocol, size = (data[0], 1) if data[0] & 1 else (_WORD(data)[0], 2)
    if layer := _PPP_PROTOCOLS.get(protocol):
        return layer, data[size:]
    if protocol == _MULTILINK and data[size] == 0xC0:  # the first fragment and the last at once
        return "ppp", data[size + 4 :]
    item.note = f"PPP protocol {protocol:#06x}"
    return None


def _pppoe(context: Context, item: Item, data: bytes) -> Next:
    item.layers.append("pppoe")
    return None if data[1] else ("ppp", data[6 : 6 + _WORD(data, 4)[0]])


def _hdlc(context: Context, item: Item, data: bytes) -> Next:
    """Cisco's framing or PPP's (RFC 1547 §4.3.1): files of either link type hold both."""
    if data[0] not in (0x0F, 0x8F):
        return "ppp", data
    item.layers.append("chdlc")
    return by_ethertype(item, _WORD(data, 2)[0], data[4:])


def _frame_relay(context: Context, item: Item, data: bytes) -> Next:
    """RFC 2427, Cisco's plain Ethernet type, or RFC 3034's label stack with no header at all."""
    item.layers.append("fr")
    size = 2 if data[1] & 1 else 3 if data[2] & 1 else 4
    dlci = data[0] >> 2 << 4 | data[1] >> 4
    item.link, data = item.link.within(dlci), data[size:]
    if data[0] != 0x03:
        return ("mpls", data) if is_labelled(data) else by_ethertype(item, _WORD(data)[0], data[2:])
    data = data[1:].removeprefix(b"\0")
    if data[0] == 0x80:
        return _snap(item, data[1:], padding=0)
    if layer := _NLPIDS.get(data[0]):
        return layer, data[1:]
    item.note = f"DLCI {dlci} NLPID {data[0]:#04x}"
    return None


def is_ip(data: bytes) -> bool:
    """Whether `data` starts as an IP packet does."""
    if len(data) >= 20 and 0x45 <= data[0] <= 0x4F:
        return int.from_bytes(data[2:4]) >= 20 and not data[6] & 0x80
    return len(data) >= 40 and data[0] >> 4 == 6 and len(data) - 104 <= int.from_bytes(data[4:6]) <= 9216


def is_labelled(data: bytes) -> bool:
    """Whether `data` starts as a labelled circuit's packets do: a short stack with a placeholder on top, then IP."""
    if data[:2] != b"\0\0":
        return False
    for end in range(4, min(len(data), 32) + 1, 4):
        if data[end - 2] & 1:
            return is_ip(data[end:]) or (data[2] >> 4 == 4 and data[end : end + 2] == b"\0\1")
    return False


def is_cells(data: bytes) -> bool:
    return bool(data) and not len(data) % CELL_SIZE and all(atm.hec(c) == c[4] for c in atm.split_cells(data))


class BareCells:
    """RFC 1483 and CLIP records: LLC or bare IP, or the 53-byte cells that GNS3 saves under any link type."""

    def __init__(self) -> None:
        self._links: dict[Link, bool] = {}

    def decode(self, context: Context, item: Item, data: bytes) -> Next:
        # Once a link has shown cells, a record of that size with a wrong HEC is a damaged cell.
        if not data.startswith(ethernet.LLC_SNAP) and not (is_ip(data) and _WORD(data, 2)[0] == len(data)):
            if is_cells(data) or (len(data) == CELL_SIZE and item.link in self._links):
                remember(self._links, item.link, True, MAX_STATIONS)
                return "cells", data
            if is_labelled(data):
                return "mpls", data
        return ("raw-ip" if is_ip(data) else "llc"), data


def decoders() -> dict[str, Decoder]:
    stations = Stations()
    return {
        "eth": stations.ethernet,
        "sll": stations.cooked,
        "vlan": _vlan,
        "llc": _llc,
        "ppp": _ppp,
        "pppoe": _pppoe,
        "hdlc": _hdlc,
        "fr": _frame_relay,
        "rfc1483": BareCells().decode,
    }
