"""What a line of text and a line of JSON both say of an item."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from scapy_atmmpls.capture.items import Item
from scapy_atmmpls.wire.bounds import remember
from scapy_atmmpls.wire.ldp.codes import TLVType
from scapy_atmmpls.wire.ldp.values import Message
from scapy_atmmpls.wire.memo import Memo
from scapy_atmmpls.wire.prefix import Prefix

if TYPE_CHECKING:
    from scapy_atmmpls.wire.rsvp.values import Message as RSVPMessage

_MAX_RSVP_KEPT = 1 << 12
_MAX_RSVP_SIZE = 512  # bytes of a record whose words are kept

_prefixes = Memo(Prefix.__str__, 3 << 14)


def fec_text(item: Item) -> str:
    fec = item.fecs[0] if len(item.fecs) == 1 else item.fec
    return _prefixes[fec] if type(fec) is Prefix else str(fec)


def vci_alone(item: Item) -> int | None:
    """A VPC's cells keep their VCI, and leave their VPI behind."""
    return item.header.vc.vci if item.header and item.pw and item.pw.mode and item.pw.mode.is_vpc else None


def may_have_identifiers(message: Message) -> bool:
    """Whether what its TLVs say depends on its type, so that their words cannot be kept by their bytes."""
    return any(tlv.type in (TLVType.VCID, TLVType.VPID) for tlv in message.others)


def identifiers(message: Message) -> dict[str, int]:
    """RFC 3038's."""
    found = {} if (vcid := message.vcid) is None else {"vcid": vcid}
    for kind, value, _, _ in message.others:
        if len(value) == 2 and kind == TLVType.VPID:
            return found | {"vpid": int.from_bytes(value)}
    return found


class RSVPTexts:
    """The pipeline gives the same object for each refresh of a message, so its text is kept by its identity."""

    def __init__(self, write: Callable[["RSVPMessage", bool], str]) -> None:
        self._write = write
        self._kept: dict[tuple[int, bool], tuple[RSVPMessage, str]] = {}  # holding a message keeps its identity its own

    def of(self, message: "RSVPMessage", item: Item) -> str:
        key = id(message), item.atm_labels
        if kept := self._kept.get(key):
            return kept[1]
        text = self._write(message, item.atm_labels)
        if len(item.data) <= _MAX_RSVP_SIZE and len(message.objects) <= _MAX_RSVP_SIZE // 4:
            remember(self._kept, key, (message, text), _MAX_RSVP_KEPT)
        return text
