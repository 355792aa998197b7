"""What RSVP's objects share (RFC 2205 §3.1.2)."""

from scapy.fields import AnyField

from scapy_atmmpls.layers.element import Framing
from scapy_atmmpls.layers.fields import Address, Fixed, Number
from scapy_atmmpls.layers.records import _Record
from scapy_atmmpls.wire.rsvp.codes import CLASS_NAMES


def header(class_num: int, ctype: int, names: dict[int, str] = CLASS_NAMES) -> list[AnyField]:
    return [Number("length", None, 16), Fixed("class_num", int(class_num), 8, names), Fixed("ctype", ctype, 8)]


def ipv4(name: str) -> Address:
    return Address(name, "0.0.0.0")


def ipv6(name: str) -> Address:
    return Address(name, "::", 16)


class _Object(_Record):
    framing = Framing(offset=0, size=2, uncounted=0, header=4)
