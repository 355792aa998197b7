"""What the parts of LDP, RSVP and Q.2931 messages share: a length, and a way to keep what does not fit its layout."""

import struct
from collections.abc import Iterable
from typing import Any, ClassVar, NamedTuple

from scapy.packet import Packet, Raw

from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.layers.base import _Layer


class Framing(NamedTuple):
    """Where an element keeps its length."""

    offset: int
    size: int
    uncounted: int  # the bytes of the element that its length leaves out
    header: int  # the fewest bytes that it can have

    def extent(self, data: bytes) -> int:
        """The bytes that the element takes. Where its length is impossible there is no finding the next one."""
        claimed = self.uncounted + int.from_bytes(data[self.offset : self.offset + self.size])
        return claimed if self.header <= claimed <= len(data) else len(data)


class _Sized(_Layer):
    """An element with a field called `length`."""

    framing: ClassVar[Framing]

    @classmethod
    def read(cls, data: bytes, choices: Iterable[type[Packet]]) -> tuple[Packet, int]:
        """The element that starts `data`, and its size: as the first choice that fits it, or else as this class."""
        size = cls.framing.extent(data)
        return fitting(data[:size], *choices, cls), size

    def do_dissect(self, s: bytes) -> bytes:
        extent = self.framing.extent(s)
        unread = super().do_dissect(s[:extent])
        self.found("length", extent - len(unread) - self.framing.uncounted)
        return unread + s[extent:]

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        offset, size, uncounted, _ = self.framing
        return pkt[:offset] + self.given_or("length", len(pkt) - uncounted).to_bytes(size) + pkt[offset + size :] + pay


def fitting(data: bytes, *classes: type[Packet]) -> Packet:
    """`data` as the first of these classes whose fields account for all of it, or else as it is."""
    for cls in classes:
        element = cls.__new__(cls)  # not cls(data), which would ask dispatch_hook
        try:
            cls.__init__(element, data)
        except (AtmMplsError, struct.error):
            continue
        if not element.payload:
            return element
    return Raw(data)


def by_type(classes: Iterable[type[Packet]]) -> dict[int, Any]:
    """Classes by their type codes. Only those listed are dissected, so a user's subclass takes over nothing."""
    return {cls().type: cls for cls in classes}
