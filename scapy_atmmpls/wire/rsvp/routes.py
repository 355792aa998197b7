"""The subobjects of explicit and recorded routes (RFC 3209 §4.3.3, §4.4.1)."""

from collections.abc import Iterable
from dataclasses import dataclass

from scapy_atmmpls.wire.prefix import Prefix, address_value, pack_address, unpack_address
from scapy_atmmpls.wire.rsvp.codes import Subobject

_LOOSE = 0x80
_ADDRESS_SIZES: dict[int, int] = {Subobject.IPV4: 4, Subobject.IPV6: 16}


@dataclass(frozen=True, slots=True)
class Node:
    """An address prefix. Only an explicit route has `loose`, and only a recorded one has `flags`."""

    address: str
    length: int = 32
    loose: bool = False
    flags: int = 0

    def covers(self, address: str) -> bool:
        return Prefix(address_value(self.address), self.length, self._width).covers(address)

    @property
    def _width(self) -> int:
        return 128 if ":" in self.address else 32

    def __str__(self) -> str:
        return self.address + (f"/{self.length}" if self.length != self._width else "") + " loose" * self.loose


@dataclass(frozen=True, slots=True)
class RecordedLabel:
    label: int
    flags: int = 0
    ctype: int = 1

    def __str__(self) -> str:
        return f"label {self.label}"


@dataclass(frozen=True, slots=True)
class OtherSubobject:
    type: int
    data: bytes
    loose: bool = False

    def __str__(self) -> str:
        name = f"AS {int.from_bytes(self.data)}" if self.type == Subobject.AS else f"subobject {self.type}"
        return name + " loose" * self.loose


Step = Node | RecordedLabel | OtherSubobject


def decode(body: bytes, explicit: bool) -> tuple[Step, ...]:
    steps, start = [], 0
    while start < len(body):
        first, length = body[start : start + 2]
        if length % 4 or not 4 <= length <= len(body) - start:
            raise ValueError(f"a subobject has length {length}, should be a multiple of 4 up to {len(body) - start}")
        loose = explicit and first >= _LOOSE
        steps.append(_step(first - _LOOSE * loose, body[start + 2 : start + length], loose, explicit))
        start += length
    return tuple(steps)


def _step(kind: int, data: bytes, loose: bool, explicit: bool) -> Step:
    if size := _ADDRESS_SIZES.get(kind):
        if len(data) != size + 2:
            raise ValueError(f"an address subobject has length {len(data) + 2}, should be {size + 4}")
        if data[size] > size * 8:
            raise ValueError(f"a prefix length is {data[size]}, should be at most {size * 8}")
        return Node(unpack_address(data[:size]), data[size], loose, 0 if explicit else data[-1])
    if kind == Subobject.LABEL and len(data) == 6 and not explicit:
        return RecordedLabel(int.from_bytes(data[2:]), data[0], data[1])
    return OtherSubobject(kind, data, loose)


def encode(steps: Iterable[Step]) -> bytes:
    return b"".join(map(_encode_step, steps))


def _encode_step(step: Step) -> bytes:
    if isinstance(step, Node):
        first = (Subobject.IPV6 if ":" in step.address else Subobject.IPV4) | _LOOSE * step.loose
        data = pack_address(step.address) + bytes((step.length, step.flags))
    elif isinstance(step, RecordedLabel):
        first, data = Subobject.LABEL, bytes((step.flags, step.ctype)) + step.label.to_bytes(4)
    else:
        first, data = step.type | _LOOSE * step.loose, step.data
    return bytes((first, len(data) + 2)) + data
