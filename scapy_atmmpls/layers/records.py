"""The fields and the base that RSVP's objects and Q.2931's information elements share."""

import math
import struct
from typing import Any

from scapy.fields import Field, FieldListField
from scapy.packet import Packet
from scapy.volatile import RandNum

from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.layers.element import _Sized


class Float(Field[Any, Any]):
    """A 32-bit IEEE number."""

    def __init__(self, name: str, default: float) -> None:
        super().__init__(name, default, "f")

    def m2i(self, pkt: Packet | None, x: float) -> float:
        if math.isnan(x):  # its bits would not survive, so its record is kept as bytes
            raise AtmMplsError(f"{self.name} is not a number")
        return x

    def i2h(self, pkt: Packet | None, x: Any) -> Any:
        return _Infinity(x) if isinstance(x, float) and math.isinf(x) else x

    def addfield(self, pkt: Packet, s: bytes, val: Any) -> bytes:
        try:
            return super().addfield(pkt, s, val)
        except (OverflowError, ValueError, struct.error):
            raise AtmMplsError(f"{self.name} is {val!r}, but must be a number that fits a 32-bit float") from None

    def i2repr(self, pkt: Packet | None, x: Any) -> str:
        return repr(float(x) if isinstance(x, float) else x)

    def randval(self) -> Any:
        return RandNum(0, 1 << 24)


class _Infinity(float):
    """`command` must give something that can be typed back in, and a bare ``inf`` cannot."""

    def __repr__(self) -> str:
        return f"float('{float(self)}')"


class Repeated(FieldListField):
    """One field over and over, up to the last `leave` bytes."""

    __slots__ = ["leave"]

    def __init__(self, name: str, field: Field[Any, Any], leave: int = 0) -> None:
        super().__init__(name, [], field)
        self.leave = leave

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, list[Any]]:
        size = int(self.field.sz)
        end = max(0, len(s) - self.leave) // size * size
        return s[end:], [self.field.getfield(pkt, s[start : start + size])[1] for start in range(0, end, size)]

    def randval(self) -> Any:
        return None


class _Record(_Sized):
    """Whatever is stacked after it with ``/`` follows it, and is not counted in its length."""

    def extract_padding(self, s: bytes) -> tuple[bytes, bytes]:
        return b"", s


def default_of(layer: type[Packet], name: str) -> Any:
    return next(field.default for field in layer.fields_desc if field.name == name)
