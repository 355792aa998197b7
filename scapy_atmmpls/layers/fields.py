"""Fields that refuse a value they cannot send, where Scapy's own would cut it short or look it up in the DNS."""

from collections.abc import Callable, Mapping
from typing import Any

from scapy.base_classes import Gen
from scapy.fields import BitField, Field, PacketListField, StrField, XStrFixedLenField
from scapy.packet import Packet, Raw
from scapy.volatile import RandBin, RandIP, RandIP6, RandNum, VolatileValue

from scapy_atmmpls.errors import AtmMplsError, user_input
from scapy_atmmpls.wire.atm import VC
from scapy_atmmpls.wire.prefix import pack_address, unpack_address

MAX_FUZZED_BYTES = 64  # small enough for a one-byte length field


class Found(int):
    """A length or checksum that was right when it was dissected, and so is computed afresh on building."""


class FoundPad(bytes):
    """Padding that had the right size when it was dissected. It is sent for as long as it still fits."""


def word_padding(pad: object, size: int) -> bytes:
    """What follows `size` bytes: a layer's `pad` field, or else zeros up to a whole word."""
    if pad is None or (isinstance(pad, FoundPad) and (size + len(pad)) % 4):
        return bytes(-size % 4)
    if not isinstance(pad, bytes):
        raise AtmMplsError(f"pad is {pad!r}, but must be bytes")
    return pad


def each(convert: Callable[[Any], Any], value: Any) -> Any:
    """Convert a field's value, leaving room for the lists and generators that make a set of packets."""
    if isinstance(value, list):
        return [each(convert, item) for item in value]
    return value if value is None or isinstance(value, Gen | VolatileValue) else convert(value)


def circuit(value: "str | VC") -> VC:
    with user_input():
        return VC.parse(VC(*value) if isinstance(value, tuple) and len(value) == 2 else value)


def packed(address: object, size: int | None = None) -> bytes:
    """An address of `size` bytes, or of either family."""
    try:
        data = pack_address(str(address))
    except (OSError, ValueError):
        data = b""
    if not data or size not in (None, len(data)):
        kind = "IPv6 address, such as 2001:db8::1" if size == 16 else "IPv4 address, such as 192.0.2.1"
        raise AtmMplsError(f"{address!r} is not an {kind}")
    return data


class Number(BitField):
    """An unsigned integer of any number of bits, whose values may have names."""

    __slots__ = ["names"]

    def __init__(self, name: str, default: int | None, size: int, names: Mapping[int, str] | None = None) -> None:
        self.names = names or {}
        super().__init__(name, default, size)

    def any2i(self, pkt: Packet | None, x: Any) -> Any:
        return each(self._number, x)

    def _number(self, value: Any) -> Any:
        if not isinstance(value, str):
            return int(value) if isinstance(value, int) else value
        for number, name in self.names.items():
            if name.casefold() == value.casefold():
                return int(number)
        choices = f", or one of: {', '.join(self.names.values())}" if self.names else ""
        raise AtmMplsError(f"{self.name} cannot be {value!r}; give a number{choices}")

    def addfield(self, pkt: Packet, s: Any, ival: Any) -> Any:
        return super().addfield(pkt, s, self.checked(0 if ival is None else ival))

    def checked(self, value: Any) -> int:
        if not (isinstance(value, int) and 0 <= value < 1 << self.size):
            raise AtmMplsError(f"{self.name} is {value!r}, but its {self.size} bits hold 0 to {(1 << self.size) - 1}")
        return value

    def i2repr(self, pkt: Packet | None, x: Any) -> str:
        return (self.names.get(x) or self.digits(x)) if isinstance(x, int) else repr(x)

    def digits(self, value: int) -> str:
        return str(value)


class Fixed(Number):
    """A number that gives a record its shape. It can be set, but `fuzz` leaves it alone."""

    def randval(self) -> Any:
        return None


class Hex(Number):
    def digits(self, value: int) -> str:
        return f"{value:#0{2 + -(-self.size // 4)}x}"


class TypeCode(Fixed, Hex):
    """The code that says what the rest is. If `fuzz` changed it, no peer would read any further."""


class Derived(Number):
    """A number that follows from the layer's other fields, unless given."""

    __slots__ = ["rule"]

    def __init__(
        self, name: str, size: int, rule: Callable[[Any], int], names: Mapping[int, str] | None = None
    ) -> None:
        super().__init__(name, None, size, names)
        self.rule = rule

    def addfield(self, pkt: Packet, s: Any, ival: Any) -> Any:
        return super().addfield(pkt, s, int(self.rule(pkt)) if ival is None or isinstance(ival, Found) else ival)


class Address(Field[Any, bytes]):
    """An IPv4 address, or with a size of 16 an IPv6 address."""

    def __init__(self, name: str, default: str, size: int = 4) -> None:
        super().__init__(name, default, f"{size}s")

    def any2i(self, pkt: Packet | None, x: Any) -> Any:
        return each(lambda address: unpack_address(packed(address, self.struct.size)), x)

    def i2m(self, pkt: Packet | None, x: Any) -> bytes:
        return packed(x, self.sz)

    def m2i(self, pkt: Packet | None, x: bytes) -> str:
        return unpack_address(x)

    def i2repr(self, pkt: Packet | None, x: Any) -> str:
        return x if isinstance(x, str) else repr(x)

    def randval(self) -> Any:
        return RandIP() if self.sz == 4 else RandIP6()


class Octets(XStrFixedLenField):
    """A fixed number of bytes, shown in hexadecimal. A shorter value is filled with zeros."""

    def __init__(self, name: str, default: bytes) -> None:
        super().__init__(name, default, len(default))

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, bytes]:
        if len(s) < self.sz:
            raise AtmMplsError(f"{self.name} needs {self.sz} bytes, and {len(s)} are left")
        return super().getfield(pkt, s)

    def addfield(self, pkt: Packet, s: bytes, val: Any) -> bytes:
        if len(data := self.i2m(pkt, val)) > self.sz:
            raise AtmMplsError(f"{self.name} has {len(data)} bytes, but holds {self.sz}")
        return super().addfield(pkt, s, data)


class Rest(StrField):
    """All the bytes that are left."""

    def randval(self) -> Any:
        return RandBin(RandNum(0, MAX_FUZZED_BYTES))


class Items(PacketListField):
    """All the bytes that are left, as a list of packets of any length. `read` gives one, and the size that it took."""

    __slots__ = ["read"]

    def __init__(self, name: str, read: Callable[[bytes, Packet], tuple[Packet, int]]) -> None:
        super().__init__(name, [])
        self.read = read

    def any2i(self, pkt: Packet | None, x: Any) -> Any:
        items = [Raw(i) if isinstance(i, bytes) else i for i in (x if isinstance(x, list | tuple) else [x])]
        if strangers := [item for item in items if not isinstance(item, Packet)]:
            raise AtmMplsError(f"{self.name} cannot hold {strangers[0]!r}; give a list of layers or of bytes")
        return super().any2i(pkt, items)

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, Any]:
        items = []
        while s:
            item, size = self.read(s, pkt)
            item.add_parent(pkt)
            items.append(item)
            s = s[size:]
        return b"", items


class Aside(Field[Any, Any]):
    """A field that takes no bytes at its place in the list: its layer reads and writes it, or it is never sent."""

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, Any]:
        return s, self.default

    def addfield(self, pkt: Packet, s: bytes, val: Any) -> bytes:
        return s

    def randval(self) -> Any:
        return None


class Circuit(Aside):
    """The circuit that a frame belongs to. It is kept as text, since Scapy takes a pair of numbers for a range."""

    def any2i(self, pkt: Packet | None, x: Any) -> Any:
        return each(lambda vc: str(circuit(vc)), x)

    def i2h(self, pkt: Packet | None, x: Any) -> Any:
        return each(circuit, x)

    def i2repr(self, pkt: Packet | None, x: Any) -> str:
        return str(x)
