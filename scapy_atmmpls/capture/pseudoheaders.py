"""Where each link type starts, and the headers that a capture puts before a frame, which were never on the wire."""

import struct

from scapy_atmmpls.capture.context import Context, Decoder, Next
from scapy_atmmpls.capture.items import Content, Dialect, Fault, Item, Link
from scapy_atmmpls.capture.records import LinkType
from scapy_atmmpls.wire import atm
from scapy_atmmpls.wire.atm import VC
from scapy_atmmpls.wire.memo import Memo

_WORD = struct.Struct("!H").unpack_from

_SUNATM = struct.Struct("!BBH")
SUNATM_SENT = 0x80
_SUNATM_SIGNALLING = 6
SUNATM_TYPES = {Content.LLC: 2, Content.SIGNALLING: _SUNATM_SIGNALLING}

ERF_HEADER = struct.Struct("!8sBBHHH")
ERF_CELL, _ERF_AAL5 = 3, 4
_ERF_MULTICHANNEL = {5: 1, 7: ERF_CELL, 9: _ERF_AAL5}  # four more bytes come first
_ERF_FRAMES = {
    **dict.fromkeys((1, 10, 15, 17), (0, "hdlc")),
    **dict.fromkeys((2, 11, 16, 20), (2, "eth")),
    22: (0, "ip"),
    23: (0, "ipv6"),
}
_JUNIPER: dict[int, str] = {
    LinkType.JUNIPER_ETHERNET: "eth",
    LinkType.JUNIPER_PPP: "hdlc",
    LinkType.JUNIPER_FRAME_RELAY: "fr",
    LinkType.JUNIPER_CISCO_HDLC: "hdlc",
}
_JUNIPER_MPLS = 4, 5, 8, 32
_EXPORTED = {
    b"mpls": "mpls",
    b"ldp": "ldp",
    b"llc": "llc",
    b"ip": "raw-ip",
    b"ipv6": "ipv6",
    b"eth": "eth",
    b"atm_oam_cell": "cells",
}


def _sunatm_header(header: bytes) -> tuple[int, VC, Content | None]:
    flags, vpi, vci = _SUNATM.unpack(header)
    carries = Content.SIGNALLING if flags & 15 == _SUNATM_SIGNALLING else None
    return 0 if flags & SUNATM_SENT else 1, VC(vpi, vci), carries


_sunatm_headers = Memo(_sunatm_header, 1 << 16)


def _sunatm(context: Context, item: Item, data: bytes) -> Next:
    item.direction, item.vc, item.carries = _sunatm_headers[data[:4]]
    return "sdu", data[4:]


def _erf(context: Context, item: Item, data: bytes) -> Next:
    _, kind, flags, _, _, wire_size = ERF_HEADER.unpack_from(data)
    start, more = ERF_HEADER.size, kind & 0x80
    while more:  # extension headers
        start, more = start + 8, data[start] & 0x80
    kind, item.direction = kind & 0x7F, flags & 1
    if flags & 2:
        item.link = item.link.within(1)
    if kind in _ERF_MULTICHANNEL:
        item.link = item.link.within(_WORD(data, start + 2)[0] & 0x3FF)
        kind, start = _ERF_MULTICHANNEL[kind], start + 4
    if kind == ERF_CELL:
        item.missing = max(0, start + 52 - len(data))
        struct.unpack_from("52x", data, start)
        return "cells", atm.with_hec(data[start:]) + data[start + 4 : start + 52]
    if kind == _ERF_AAL5:
        struct.unpack_from("4x", data, start)
        item.header = atm.decode_header(data[start : start + 4])
        item.vc = item.header.vc
        size = wire_size // atm.PAYLOAD_SIZE * atm.PAYLOAD_SIZE  # the record may be padded after the trailer
        pdu = data[start + 4 : start + 4 + size]
        item.missing = size - len(pdu)
        return "pdu", pdu
    if kind in _ERF_FRAMES:
        skip, layer = _ERF_FRAMES[kind]
        item.layers.append("erf")
        frame = data[start + skip : start + skip + wire_size]
        item.missing = wire_size - len(frame)
        return layer, frame
    item.layers.append("erf")
    item.note = f"ERF record of type {kind}"
    return None


def _juniper(context: Context, item: Item, data: bytes) -> Next:
    """What ``monitor traffic`` writes: a magic number, flags, perhaps extensions, then a frame or what it carried."""
    if not data.startswith(b"MGC"):
        item.report(Fault.MALFORMED, "the record does not start with Juniper's magic number")
        return None
    flags, start = data[3], 6 + _WORD(data, 4)[0] if data[3] & 0x80 else 4
    if flags & 2:  # the link's own header is gone
        protocol = int.from_bytes(data[start : start + 4], "little")
        return "mpls" if protocol in _JUNIPER_MPLS else "raw-ip", data[start + 4 :]
    return _JUNIPER[item.linktype], data[start:]


def _exported(context: Context, item: Item, data: bytes) -> Next:
    """Wireshark's upper-layer PDUs: tags, of which number 12 names the protocol."""
    start, tag, name = 0, None, b""
    while tag != 0:
        tag, size = struct.unpack_from("!HH", data, start)
        start += 4 + size
        name = data[start - size : start].rstrip(b"\0") if tag == 12 else name
    if layer := _EXPORTED.get(name):
        return layer, data[start:]
    item.report(Fault.LINK_TYPE, f"exported PDUs of {name.decode('latin-1')!a} cannot be read")
    return None


def _ppp_with_direction(context: Context, item: Item, data: bytes) -> Next:
    item.direction = 0 if data[0] else 1
    return "hdlc", data[1:]


FIRST_LAYERS: dict[int, str] = {
    **dict.fromkeys((LinkType.NULL, LinkType.LOOP), "loopback"),
    **dict.fromkeys((LinkType.PPP, LinkType.PPP_HDLC, LinkType.CISCO_HDLC), "hdlc"),
    **dict.fromkeys((LinkType.RFC1483, LinkType.RFC1483_BSD), "rfc1483"),
    **dict.fromkeys((LinkType.CLIP, LinkType.CLIP_BSD, LinkType.CLIP_OLD, LinkType.CLIP_LINUX), "rfc1483"),
    **dict.fromkeys((LinkType.RAW, LinkType.RAW_BSD, LinkType.RAW_OPENBSD, LinkType.IPV4, LinkType.IPV6), "raw-ip"),
    **dict.fromkeys((LinkType.LINUX_SLL, LinkType.LINUX_SLL2), "sll"),
    **dict.fromkeys(_JUNIPER, "juniper"),
    LinkType.ETHERNET: "eth",
    LinkType.PPPOE: "pppoe",
    LinkType.PPP_WITH_DIRECTION: "ppp-direction",
    LinkType.FRAME_RELAY: "fr",
    LinkType.SUNATM: "sunatm",
    LinkType.ERF: "erf",
    LinkType.MPLS: "mpls",
    LinkType.EXPORTED_PDU: "exported",
}


DECODERS: dict[str, Decoder] = {
    "ppp-direction": _ppp_with_direction,
    "sunatm": _sunatm,
    "erf": _erf,
    "exported": _exported,
    "juniper": _juniper,
    "loopback": lambda context, item, data: ("raw-ip", data[4:]),
}


def unwrapped(linktype: int, data: bytes) -> bytes:
    """A record without the header that the capture put before it, where that says nothing of ATM."""
    first = FIRST_LAYERS.get(linktype)
    if first not in ("erf", "exported", "juniper", "ppp-direction", "loopback"):
        return data
    step = DECODERS[first](Context({}, Dialect.RFC3035, None, False), Item(0, 0.0, Link(), linktype, data), data)
    return step[1] if step else data
