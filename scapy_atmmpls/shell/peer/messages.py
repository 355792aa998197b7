"""Between the engine's bytes and Scapy's messages: what a peer has heard, and what it is told to say."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple

from scapy.packet import Packet

from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.layers.ldp import LDP_PDU, LDP_Message
from scapy_atmmpls.shell.crafting import Crafted, building
from scapy_atmmpls.wire.ldp.pdu import encode
from scapy_atmmpls.wire.ldp.values import LDPId

MAX_BYTES = 8 << 20  # of PDUs kept; past that, the older half is forgotten
MAX_PDUS = 1 << 15

Substitute = Crafted | Mapping[str, Any] | Callable[[LDP_Message], Crafted | None] | None


@dataclass
class Heard:
    """One PDU. It is dissected only if someone looks, and then in their thread."""

    time: float
    data: bytes

    @cached_property
    def messages(self) -> list[LDP_Message]:
        pdu = LDP_PDU(self.data)
        found = [message for message in pdu.messages if isinstance(message, LDP_Message)]
        for message in found:
            message.time, message.parent = self.time, pdu
        return found

    @cached_property
    def unread(self) -> list[LDP_Message]:
        return list(self.messages)

    def take(self, wanted: Callable[[LDP_Message], bool]) -> LDP_Message | None:
        return next((self.unread.pop(i) for i, message in enumerate(self.unread) if wanted(message)), None)


class Inbox:
    def __init__(self) -> None:
        self.count = 0  # ever heard, which is also the place of the next
        self._kept: list[Heard] = []
        self._size = 0

    def put(self, time: float, data: bytes) -> None:
        self.count += 1
        self._kept.append(Heard(time, data))
        self._size += len(data)
        if self._size > MAX_BYTES or len(self._kept) > MAX_PDUS:
            del self._kept[: len(self._kept) // 2]
            self._size = sum(len(each.data) for each in self._kept)

    def since(self, place: int) -> list[Heard]:
        return self._kept[max(0, len(self._kept) - (self.count - place)) :]


def matcher(kind: type[LDP_Message], fields: Mapping[str, Any]) -> Callable[[LDP_Message], bool]:
    """A field is given as when the message is built, or as a function that says whether it is right."""
    if not (isinstance(kind, type) and issubclass(kind, LDP_Message)):
        raise AtmMplsError(f"{kind!r} is not a kind of LDP message; give a class, such as LDP_LabelMapping")
    tests = {name: _test(kind, name, wanted) for name, wanted in fields.items()}
    return lambda message: isinstance(message, kind) and all(test(getattr(message, n)) for n, test in tests.items())


def _test(kind: type[LDP_Message], name: str, wanted: Any) -> Callable[[Any], bool]:
    _check_field(kind, name)
    if callable(wanted):
        return lambda value: bool(wanted(value))
    normal = None if wanted is None else getattr(kind(**{name: wanted}), name)
    return lambda value: bool(value == normal)


def _check_field(kind: type[LDP_Message], name: str) -> None:
    if name not in kind.shorthands and name not in (field.name for field in kind.fields_desc):
        raise AtmMplsError(f"an LDP message has no field {name}; use a shorthand such as fec, label or hop_count")


def made(kind: type[LDP_Message], **fields: Any) -> LDP_Message:
    for name in fields:
        _check_field(kind, name)
    return kind(**fields)


def substituted(message: LDP_Message, substitute: Substitute) -> Crafted:
    """What is sent in place of one of the peer's own messages."""
    if isinstance(substitute, Mapping):
        for name, value in substitute.items():
            _check_field(type(message), name)
            setattr(message, name, value)
        return message
    crafted = substitute(message) if callable(substitute) else substitute
    return [] if crafted is None else crafted


def completed(crafted: Any, sender: LDPId, next_id: Callable[[], int]) -> Iterator[Packet | bytes]:
    """Copies, with the LDP Identifier and the message ids that were left out. Bytes stay as they are."""
    if isinstance(crafted, bytes | bytearray):
        yield bytes(crafted)
    elif isinstance(crafted, LDP_PDU | LDP_Message):
        copy = crafted.copy()
        for layer in copy.iterpayloads():
            if isinstance(layer, LDP_PDU):
                for name, value in sender._asdict().items():
                    layer.fields.setdefault(name, value)
            for message in layer.messages if isinstance(layer, LDP_PDU) else [layer]:
                if isinstance(message, LDP_Message) and "id" not in message.fields:
                    message.id = next_id()
        yield copy
    elif isinstance(crafted, Iterable) and not isinstance(crafted, str | type | Packet):
        for each in crafted:
            yield from completed(each, sender, next_id)
    else:
        raise AtmMplsError(f"{crafted!r} is not LDP; send a message such as LDP_KeepAlive(), an LDP_PDU, or bytes")


class Piece(NamedTuple):
    data: bytes
    is_message: bool  # and so still needs a PDU


def pieces(packets: list[Packet | bytes]) -> list[Piece]:
    with building("message"):
        return [Piece(bytes(packet), isinstance(packet, LDP_Message)) for packet in packets]


def framed(parts: list[Piece], sender: LDPId, max_pdu: int) -> list[bytes]:
    """Messages that follow each other share a PDU. Anything else goes as it is."""
    chunks = []
    for are_messages, run in groupby(parts, key=lambda part: part.is_message):
        data = [part.data for part in run]
        chunks += [encode(sender, data, max_pdu)] if are_messages else data
    return chunks
