"""The value of a FEC TLV (RFC 5036 §3.4.1, RFC 5918 §3, RFC 8077 §6.1)."""

import struct
from typing import Any

from scapy_atmmpls.wire.ldp.codes import FAMILY_IPV4, FAMILY_IPV6, FEC_HOST, FECType
from scapy_atmmpls.wire.ldp.values import FEC, PartlyReadError, PWid, TypedWildcard, UnknownFEC, Wildcard
from scapy_atmmpls.wire.prefix import Prefix

_WIDTHS = {FAMILY_IPV4: 32, FAMILY_IPV6: 128}
_PREFIX = struct.Struct("!BHB")
_PWID = struct.Struct("!BHBI")
_new = tuple.__new__  # a named tuple's own constructor takes three times as long
_number = int.from_bytes

# Nearly every FEC is one prefix. Its first four bytes give its size, its last byte's unused bits, and its length.
_LONE_PREFIXES = {
    _PREFIX.pack(FECType.PREFIX, family, length): (_PREFIX.size + (length + 7) // 8, -length % 8, length, width)
    for family, width in _WIDTHS.items()
    for length in range(width + 1)
}


def encode_element(fec: FEC) -> bytes:
    match fec:
        case Prefix(network, length, width):
            family = FAMILY_IPV4 if width == 32 else FAMILY_IPV6
            return _PREFIX.pack(FECType.PREFIX, family, length) + network.to_bytes(width // 8)[: (length + 7) // 8]
        case Wildcard():
            return bytes((FECType.WILDCARD,))
        case TypedWildcard():
            return bytes((FECType.TYPED_WILDCARD, fec.type, len(fec.info))) + fec.info
        case PWid():
            info = b"" if fec.id is None else fec.id.to_bytes(4)
            info += b"".join(bytes((code, len(value) + 2)) + value for code, value in fec.parameters)
            return _PWID.pack(FECType.PWID, fec.control_word << 15 | fec.type, len(info), fec.group) + info
        case UnknownFEC():
            return bytes((fec.type,)) + fec.data


def encode(fecs: tuple[FEC, ...]) -> bytes:
    return b"".join(map(encode_element, fecs))


def decode(value: bytes) -> tuple[FEC, ...]:
    if (lone := _LONE_PREFIXES.get(value[:4])) and len(value) == lone[0]:
        _, unused, length, width = lone
        return (_new(Prefix, (_number(value[4:]) >> unused << width - length, length, width)),)
    if not value:
        raise ValueError("it has no FEC element")
    fecs: list[Any] = []
    start = 0
    try:
        while start < len(value):
            fec, start = _DECODERS.get(value[start], _unknown)(value, start)
            fecs.append(fec)
    except ValueError as error:
        fecs += [error.value] if isinstance(error, PartlyReadError) else []
        raise PartlyReadError(str(error), tuple(fecs)) from None
    return tuple(fecs)


def _take(value: bytes, start: int, size: int) -> bytes:
    if start + size > len(value):
        raise ValueError("a FEC element runs past its end")
    return value[start : start + size]


def _unknown(value: bytes, start: int) -> tuple[FEC, int]:
    return UnknownFEC(value[start], value[start + 1 :]), len(value)


def _host(value: bytes, start: int) -> tuple[FEC, int]:
    """A family, a size and an address."""
    return _unknown(value[: start + 4 + int.from_bytes(value[start + 3 : start + 4])], start)


def _wildcard(value: bytes, start: int) -> tuple[FEC, int]:
    return Wildcard(), start + 1


def _typed_wildcard(value: bytes, start: int) -> tuple[FEC, int]:
    _, fec_type, size = _take(value, start, 3)
    return TypedWildcard(fec_type, _take(value, start + 3, size)), start + 3 + size


def _prefix(value: bytes, start: int) -> tuple[FEC, int]:
    _, family, length = _PREFIX.unpack(_take(value, start, 4))
    width = _WIDTHS.get(family)
    if width is None:
        return _unknown(value, start)
    if length > width:
        raise ValueError(f"prefix length {length} is more than the {width} bits of an address")
    size = (length + 7) >> 3
    bits = int.from_bytes(_take(value, start + 4, size)) >> 8 * size - length
    return _new(Prefix, (bits << width - length, length, width)), start + 4 + size


def _pwid(value: bytes, start: int) -> tuple[FEC, int]:
    _, word, size, group = _PWID.unpack(_take(value, start, _PWID.size))
    info = _take(value, start + _PWID.size, size)
    pw_id = int.from_bytes(_take(info, 0, 4)) if info else None
    named = word & 0x7FFF, pw_id, bool(word >> 15), group
    try:
        return PWid(*named, _parameters(info[4:])), start + _PWID.size + size
    except ValueError as error:
        raise PartlyReadError(str(error), PWid(*named)) from None


def _parameters(data: bytes) -> tuple[tuple[int, bytes], ...]:
    parameters = []
    while data:
        code, size = _take(data, 0, 2)
        if size < 2:
            raise ValueError(f"pseudowire interface parameter {code} has length {size}, less than its own header")
        parameters.append((code, _take(data, 2, size - 2)))
        data = data[size:]
    return tuple(parameters)


_DECODERS = {
    FECType.WILDCARD.value: _wildcard,
    FECType.PREFIX.value: _prefix,
    FEC_HOST: _host,
    FECType.TYPED_WILDCARD.value: _typed_wildcard,
    FECType.PWID.value: _pwid,
}
