"""A label stack, and what lies under it, which nothing in the packet says (RFC 3032 §2.2)."""

import struct

from scapy_atmmpls.capture.context import Context, Next
from scapy_atmmpls.capture.framing import is_ip
from scapy_atmmpls.capture.items import Content, Fault, Item, Known, PWFacts
from scapy_atmmpls.capture.pseudowires import CHANNEL_START, INNER_CHANNEL, Pseudowires
from scapy_atmmpls.wire import ethernet, mpls
from scapy_atmmpls.wire.ethernet import is_ethernet
from scapy_atmmpls.wire.memo import Memo
from scapy_atmmpls.wire.pw import Format

_LABELLED = Content.MPLS  # an enumeration is slow to look into
_CHANNELS = {0x21: "ip", 0x57: "ipv6"}  # RFC 4385 §6
_CHANNEL_ALERT, _OAM_ALERT = 13, 14
_stacks: Memo[bytes, tuple[mpls.Entry, ...]] = Memo(lambda encoded: mpls.decode(encoded)[0], 1 << 16)


class Labels:
    def __init__(self, pseudowires: Pseudowires) -> None:
        self._pseudowires = pseudowires

    def decode(self, context: Context, item: Item, data: bytes) -> Next:
        item.layers.append("mpls")
        end = 4
        try:
            while not data[end - 2] & 1:
                end += 4
            stack = _stacks[data[:end]]
        except (IndexError, ValueError):
            _bottomless(item, data)
            return None
        data, bindings, pseudowires = data[end:], context.bindings, self._pseudowires
        if item.mpls:
            item.tunnel += item.mpls
        elif item.carries is _LABELLED:
            if stack[0][0] == mpls.VCID_INBAND and data[:2] == b"\0\1":  # RFC 3038 §3.1.1
                item.mpls = stack
                return "ldp", data
        elif bindings.count:
            bindings.attach(item, stack[0][0])
        item.mpls = stack
        said = (pseudowires.configured or bindings.has_pseudowires) and pseudowires.identify(context, item)
        # A distant peer's pseudowire label may also be the neighbour's label for a prefix.
        if said and not (said[1] is not Known.CONFIGURED and isinstance(said[0], Format) and _is_sound_ipv4(data)):
            return pseudowires.decode(context, item, data, *said)
        if data and data[0] == 0x45 and data[12:14] not in ethernet.COMMON_TYPES:  # by far the commonest
            return "ip", data
        return _guess(item, data)


def _is_sound_ipv4(data: bytes) -> bool:
    return data[:1] == b"\x45" and len(data) >= 20 and not int.from_bytes(data[:20]) % 0xFFFF


def _bottomless(item: Item, data: bytes) -> None:
    depth = min(len(data) // mpls.ENTRY_SIZE, mpls.MAX_DEPTH)
    if item.missing and depth < mpls.MAX_DEPTH:
        item.report_short("label stack")
    else:
        item.report(Fault.MPLS, f"the label stack has no bottom in its first {depth} entries")
    if depth:
        last = depth * mpls.ENTRY_SIZE - 2
        item.tunnel, item.bottomless = item.tunnel + item.mpls, True
        item.mpls, _ = mpls.decode(data[:last] + bytes((data[last] | 1, data[last + 1])))


def _guess(item: Item, data: bytes) -> Next:
    label = item.mpls[-1].label
    if not data or label == _OAM_ALERT:
        item.note = "OAM alert" if data else "no payload"
        return None
    nibble, bare = data[0] >> 4, is_ethernet(data)
    # An Ethernet address may start with a 4 or a 6 too.
    if nibble == 4 and (not int.from_bytes(data[:20]) % 0xFFFF or not bare):
        return "ip", data
    if nibble == 6 and (is_ip(data) or not bare):
        return "ipv6", data
    if (nibble == 1 and label == _CHANNEL_ALERT) or (data.startswith(CHANNEL_START) and not bare):
        return "ach", data
    with_word = nibble == 0 and is_ethernet(data[4:])
    if with_word or bare:
        item.layers.append("pw")
        item.pw = PWFacts(label, "ethernet,seq" if with_word else "ethernet", Known.GUESSED, None, 0, data)
        item.known, item.link = Known.GUESSED, item.link.within(INNER_CHANNEL)
        return "eth", data[4:] if with_word else data
    item.note = f"{len(data)} bytes of unknown kind; --pw {label}=MODE says what they are"
    return None


def channel(context: Context, item: Item, data: bytes) -> Next:
    """The associated channel (RFC 4385 §5)."""
    item.layers.append("ach")
    (kind,) = struct.unpack_from("!H", data, 2)
    if layer := _CHANNELS.get(kind):
        return layer, data[4:]
    item.note = f"associated channel {kind:#06x}"
    return None
