"""OAM cells (ITU-T I.610) and the CRC-10 that they share with RM cells."""

from enum import IntEnum

UNUSED = b"\x6a"
ANY_LOCATION = b"\xff" * 16
BODY_SIZE = 46


class Function(IntEnum):
    """The first payload byte: OAM type and function type together."""

    AIS = 0x10
    RDI = 0x11
    CONTINUITY = 0x14
    LOOPBACK = 0x18


FUNCTION_NAMES: dict[int, str] = {
    Function.AIS: "AIS",
    Function.RDI: "RDI",
    Function.CONTINUITY: "Continuity Check",
    Function.LOOPBACK: "Loopback",
}


def crc10(payload: bytes) -> int:
    """The CRC of a cell payload's first 374 bits: x^10 + x^9 + x^5 + x^4 + x + 1."""
    remainder = int.from_bytes(payload[:48].ljust(48, b"\0")) >> 10 << 10
    while (excess := remainder.bit_length() - 11) >= 0:
        remainder ^= 0x633 << excess
    return remainder


def has_good_crc(payload: bytes) -> bool:
    return crc10(payload) == int.from_bytes(payload[BODY_SIZE:]) & 0x3FF


def encode(function: int, fields: bytes = b"") -> bytes:
    """The 48-byte payload of an OAM cell."""
    body = (bytes((function,)) + fields).ljust(BODY_SIZE, UNUSED)
    return body + crc10(body).to_bytes(2)


def loopback_request(tag: int) -> bytes:
    return encode(Function.LOOPBACK, b"\x01" + tag.to_bytes(4) + ANY_LOCATION + ANY_LOCATION)


def is_loopback_request(payload: bytes) -> bool:
    return payload[0] == Function.LOOPBACK and bool(payload[1] & 1) and has_good_crc(payload)


def loopback_reply(request: bytes) -> bytes:
    """The request again, with its loopback indication cleared."""
    return encode(Function.LOOPBACK, bytes((request[1] & 0xFE,)) + request[2:BODY_SIZE])


def rdi_for(ais: bytes) -> bytes:
    """The answer to an AIS, which gives back the type and place of the defect."""
    return encode(Function.RDI, ais[1:BODY_SIZE])
