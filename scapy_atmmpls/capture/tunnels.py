"""Tags and tunnels that labelled traffic and its signalling are met inside, as when a port is mirrored from afar."""

import struct

from scapy_atmmpls.capture.context import Context, Decoder, Next
from scapy_atmmpls.capture.framing import by_ethertype
from scapy_atmmpls.capture.items import Item

_WORDS = struct.Struct("!HH").unpack_from
_ERSPAN, _ERSPAN_III = 0x88BE, 0x22EB
_GPE_PROTOCOLS = {1: "ip", 2: "ipv6", 3: "eth", 5: "mpls"}


def _gre(context: Context, item: Item, data: bytes) -> Next:
    """RFC 2784 and RFC 2890: a checksum, a key and a sequence number may each add a word."""
    item.layers.append("gre")
    flags, ethertype = _WORDS(data)
    data = data[4 + 4 * (flags & 0xB080).bit_count() :]
    if ethertype == _ERSPAN:  # whose second version has a sequence number and a header
        return "eth", data[8:] if flags & 0x1000 else data
    if ethertype == _ERSPAN_III:  # whose last bit announces a second header
        return "eth", data[12 + 8 * (data[11] & 1) :]
    return by_ethertype(item, ethertype, data)


def _vxlan(context: Context, item: Item, data: bytes) -> Next:
    """RFC 7348, and its generic extension, whose P bit says that the protocol is named."""
    item.layers.append("vxlan")
    layer = _GPE_PROTOCOLS.get(data[3]) if data[0] & 4 else "eth"
    return (layer, data[8:]) if layer else None


def _geneve(context: Context, item: Item, data: bytes) -> Next:
    item.layers.append("geneve")
    return by_ethertype(item, _WORDS(data)[1], data[8 + 4 * (data[0] & 0x3F) :])


def _l2tp(context: Context, item: Item, data: bytes) -> Next:
    """Version 2's data messages. A length, sequence numbers and an offset may each be there."""
    item.layers.append("l2tp")
    flags, _ = _WORDS(data)
    if flags & 0x800F != 2:
        return None
    start = 6 + 2 * bool(flags & 0x4000) + 4 * bool(flags & 0x0800)
    return "ppp", data[start + 2 + _WORDS(data, start)[0] if flags & 0x0200 else start :]


def _macsec(context: Context, item: Item, data: bytes) -> Next:
    item.layers.append("macsec")
    if data[0] & 0x0C:
        item.note = "MACsec, encrypted"
        return None
    return _typed(item, data, 14 if data[0] & 0x20 else 6)


def _typed(item: Item, data: bytes, at: int) -> Next:
    """What follows a tag of `at` bytes and an Ethernet type."""
    return by_ethertype(item, struct.unpack_from("!H", data, at)[0], data[at + 2 :])


def _tag(size: int) -> Decoder:
    def decode(context: Context, item: Item, data: bytes) -> Next:
        item.layers.append("tag")
        return _typed(item, data, size)

    return decode


DECODERS: dict[str, Decoder] = {
    "gre": _gre,
    "vxlan": _vxlan,
    "geneve": _geneve,
    "l2tp": _l2tp,
    "macsec": _macsec,
    "vn-tag": _tag(4),
    "cisco-metadata": _tag(6),
    "pbb": lambda context, item, data: ("eth", data[4:]),
    "etherip": lambda context, item, data: ("eth", data[2:]),
}
