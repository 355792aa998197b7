"""FEC elements (RFC 5036 §3.4.1, RFC 5918 §3)."""

import random
from typing import Any

from scapy.fields import Field
from scapy.packet import Packet
from scapy.volatile import VolatileValue

from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.layers.base import _Layer
from scapy_atmmpls.layers.element import Framing, _Sized, by_type, fitting
from scapy_atmmpls.layers.fields import Derived, Hex, Number, Rest, TypeCode, each, packed
from scapy_atmmpls.layers.ldp.pseudowire import LDP_GeneralizedPWidFEC, LDP_PWidFEC
from scapy_atmmpls.wire.ldp.codes import FAMILY_IPV4, FAMILY_IPV6, FEC_HOST, FECType
from scapy_atmmpls.wire.ldp.values import TypedWildcard, UnknownFEC
from scapy_atmmpls.wire.prefix import Prefix, unpack_address

FAMILY_NAMES = {FAMILY_IPV4: "IPv4", FAMILY_IPV6: "IPv6"}
_ADDRESS_SIZES = {FAMILY_IPV4: 4, FAMILY_IPV6: 16}
_TYPE = TypeCode("type", 0, 8, FECType.names())
_PREFIX_HEADER_SIZE = 4


def family_of(address: str) -> int:
    return FAMILY_IPV6 if ":" in address else FAMILY_IPV4


def address_size(family: int) -> int:
    if family not in _ADDRESS_SIZES:
        raise AtmMplsError(f"address family {family} is neither IPv4 nor IPv6")
    return _ADDRESS_SIZES[family]


def _octets(bits: int) -> int:
    return (bits + 7) // 8


def _parts(prefix: object) -> tuple[bytes, int]:
    """A prefix's address and length. Bits past the length are kept, so that they can be sent."""
    text, slash, length = str(prefix).partition("/")
    address = packed(text)
    if slash and not (length.isdecimal() and int(length) <= 8 * len(address)):
        raise AtmMplsError(f"{prefix!r} is not a prefix; its length must be 0 to {8 * len(address)}")
    return address, int(length) if slash else 8 * len(address)


def _text(address: bytes, length: int) -> str:
    return f"{unpack_address(address)}/{length}"


class RandPrefix(VolatileValue[str]):
    def _fix(self) -> str:
        length = random.randint(0, 32)
        return str(Prefix(random.getrandbits(length) << 32 - length, length))


class PrefixField(Field[Any, bytes]):
    """A prefix as text. Only the bytes that its length covers are sent."""

    def any2i(self, pkt: Packet | None, x: Any) -> Any:
        return each(lambda prefix: _text(*_parts(prefix)), x)

    def i2repr(self, pkt: Packet | None, x: Any) -> str:
        return x if isinstance(x, str) else repr(x)

    def addfield(self, pkt: Packet, s: bytes, val: Any) -> bytes:
        address, length = _parts(val)
        return s + address[: _octets(length)]

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, str]:
        size, sent = address_size(pkt.family), _octets(pkt.length)
        if pkt.length > 8 * size or sent > len(s):
            raise AtmMplsError(f"a prefix of {pkt.length} bits does not fit its address or its FEC TLV")
        return s[sent:], _text(s[:sent].ljust(size, b"\0"), pkt.length)

    def randval(self) -> Any:
        return RandPrefix()


class LDP_FECElement(_Layer):
    """Any other element. Unless it is RFC 3036's Host Address, it takes the rest of its TLV, having no length."""

    name = "FEC Element"
    fields_desc = [_TYPE, Rest("value", b"")]

    def story(self) -> str:
        known = isinstance(self.value, bytes)  # `fuzz` has not drawn it yet otherwise
        return str(UnknownFEC(int(self.type), self.value if known else b""))


class LDP_WildcardFEC(_Layer):
    name = "Wildcard FEC"
    fields_desc = [_TYPE]
    type = FECType.WILDCARD

    def story(self) -> str:
        return "*"


class LDP_PrefixFEC(_Layer):
    name = "Prefix FEC"
    fields_desc = [
        _TYPE,
        Derived("family", 16, lambda element: family_of(element.prefix), FAMILY_NAMES),
        Derived("length", 8, lambda element: _parts(element.prefix)[1]),
        PrefixField("prefix", "0.0.0.0/0"),
    ]
    type = FECType.PREFIX

    def story(self) -> str:
        return self.text("prefix")


class LDP_TypedWildcardFEC(_Sized):
    """Every FEC of one type. For prefixes, `info` is the address family."""

    name = "Typed Wildcard FEC"
    fields_desc = [
        _TYPE,
        Hex("fec_type", FECType.PREFIX, 8, FECType.names()),
        Number("length", None, 8),
        Rest("info", FAMILY_IPV4.to_bytes(2)),
    ]
    framing = Framing(offset=2, size=1, uncounted=3, header=3)
    type = FECType.TYPED_WILDCARD

    def story(self) -> str:
        return str(TypedWildcard(int(self.fec_type), bytes(self.info)))


_ELEMENTS = by_type((LDP_WildcardFEC, LDP_PrefixFEC, LDP_TypedWildcardFEC, LDP_PWidFEC, LDP_GeneralizedPWidFEC))
_TYPED_WILDCARDS = {"*ipv4": FAMILY_IPV4, "*ipv6": FAMILY_IPV6}


def read_element(data: bytes, _: Packet) -> tuple[Packet, int]:
    cls = _ELEMENTS.get(data[0], LDP_FECElement)
    if data[0] == FEC_HOST:
        size = min(len(data), _PREFIX_HEADER_SIZE + int.from_bytes(data[3:4]))
    elif cls is LDP_WildcardFEC:
        size = 1
    elif cls is LDP_PrefixFEC:
        size = _PREFIX_HEADER_SIZE + _octets(int.from_bytes(data[3:4]))
    else:
        size = cls.framing.extent(data) if issubclass(cls, _Sized) else len(data)
    element = fitting(data[:size], cls)
    return (element, size) if isinstance(element, cls) else (LDP_FECElement(data), len(data))


def element_for(fec: Any) -> Any:
    """The element that a shorthand stands for: a prefix, ``*``, ``*ipv4`` or ``*ipv6``."""
    if isinstance(fec, Packet | bytes):
        return fec
    if not isinstance(fec, str):
        return LDP_PrefixFEC(prefix=fec)
    if fec in _TYPED_WILDCARDS:
        return LDP_TypedWildcardFEC(info=_TYPED_WILDCARDS[fec].to_bytes(2))
    return LDP_WildcardFEC() if fec == "*" else LDP_PrefixFEC(prefix=fec)


def shorthand_for(element: Packet) -> Any:
    """The reverse, for the elements that have one."""
    if isinstance(element, LDP_PrefixFEC):
        return element.prefix
    text = element.summary()
    return text if text == "*" or text in _TYPED_WILDCARDS else element
