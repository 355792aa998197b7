"""What our layers share: edits that are always sent, lengths and checksums that follow them, and shorthands.

A base class is named with an underscore, though other modules use it, because that keeps it out of Scapy's `ls()`.
"""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

from scapy.packet import Packet

from scapy_atmmpls.layers.fields import Derived, Found, Number


class Shorthand(NamedTuple):
    """A name that is given, read and assigned like a field, but stands for other fields."""

    read: Callable[[Any], Any]
    write: Callable[[Any, Any], None]


class _Family(Packet):
    """A layer that is found under its base classes too, so that ``AAL5 in packet`` holds for an `AAL5_LLC`.

    Scapy's `match_subclass` would reach the payload as well, and take the UDP quoted in an ICMP error for real UDP.
    """

    def _is_kin(self, cls: object) -> bool | None:
        return (isinstance(cls, type) and (issubclass(cls, _Family) or isinstance(self, cls))) or None

    def haslayer(self, cls: Any, _subclass: bool | None = None) -> int:
        return super().haslayer(cls, _subclass or self._is_kin(cls))

    def getlayer(self, cls: Any, nb: int = 1, _track: Any = None, _subclass: bool | None = None, **flt: Any) -> Any:
        return super().getlayer(cls, nb, _track, _subclass or self._is_kin(cls), **flt)


class _Layer(_Family):
    shorthands: ClassVar[dict[str, Shorthand]] = {}

    def __init__(self, _pkt: bytes = b"", *args: Any, **fields: Any) -> None:
        given = {name: fields.pop(name) for name in self.shorthands if name in fields} if fields else {}
        super().__init__(_pkt, *args, **fields)
        for name, value in given.items():
            self.setfieldval(name, value)

    def __getattr__(self, attr: str) -> Any:
        if shorthand := self.shorthands.get(attr):
            return shorthand.read(self)
        return super().__getattr__(attr)

    def setfieldval(self, attr: str, val: Any) -> None:
        if shorthand := self.shorthands.get(attr):
            shorthand.write(self, val)
        else:
            super().setfieldval(attr, val)

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self.shorthands})

    def do_dissect(self, s: bytes) -> bytes:
        # Scapy would go on sending the bytes that it read, and does not notice an edit two lists deep.
        for field in self.fields_desc:
            s, value = field.getfield(self, s)
            if value is not None or field.default is not None:
                self.fields[field.name] = value
        for field in self.fields_desc:
            if isinstance(field, Derived):
                self.found(field.name, field.rule(self))
        self.explicit = 1
        return s

    def found(self, name: str, right: int) -> None:
        """After dissection: a field that has its right value will follow edits, and a wrong one will stay."""
        if self.fields.get(name) == right:
            self.fields[name] = Found(right)

    def is_given(self, name: str) -> bool:
        value = self.getfieldval(name)
        return value is not None and not isinstance(value, Found)

    def given_or(self, name: str, right: int) -> int:
        """The value to send in a field that is computed unless given."""
        field = self.get_field(name)
        assert isinstance(field, Number)
        return field.checked(self.getfieldval(name) if self.is_given(name) else right)

    def text(self, name: str) -> str:
        """A field as `show` prints it."""
        return str(self.get_field(name).i2repr(self, self.getfieldval(name)))

    def story(self) -> str:
        """This layer's part of a summary line."""
        return str(self.name)

    def _do_summary(self) -> tuple[int, str, list[Any]]:
        # Scapy asks only the innermost layer that has something to say, but the circuit always matters.
        found, rest, needed = self.payload._do_summary()
        return 1, " / ".join(filter(None, (self.story(), rest))), needed if found else []

    def mysummary(self) -> str:
        return self.story()


class _Wrapper(_Layer):
    """A layer with a trailer, which has to come after any padding in its payload."""

    def do_build_payload(self) -> bytes:
        return self.payload.do_build() + self.payload.build_padding()

    def build_padding(self) -> bytes:
        return b""


def bind_first(lower: type[Packet], upper: type[Packet], **fields: Any) -> None:
    """Like `bind_bottom_up`, but ahead of every other binding, whichever module was loaded first."""
    lower.payload_guess = [(fields, upper), *lower.payload_guess]


def depth(layer: Packet, kind: type[Packet]) -> int:
    """How many layers of one kind end at this one. Scapy recurses along a chain, so a chain needs a limit."""
    count = 0
    below: Packet | None = layer
    while isinstance(below, kind):
        count, below = count + 1, below.underlayer
    return count
