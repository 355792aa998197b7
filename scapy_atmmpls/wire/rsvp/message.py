"""RSVP messages (RFC 2205 §3.1) and bundles of them (RFC 2961 §3)."""

import struct
from collections.abc import Iterator

from scapy_atmmpls.wire.ip import checksum
from scapy_atmmpls.wire.rsvp import objects
from scapy_atmmpls.wire.rsvp.codes import (
    HOP_COUNT_CLASS,
    VERSION,
    Class,
    ErrorCode,
    MessageType,
    Routing,
    class_name,
    is_hop_count,
)
from scapy_atmmpls.wire.rsvp.values import HopCount, Message, Object, Opaque, RSVPError

_HEADER = struct.Struct("!BBHBxH")
_OBJECT = struct.Struct("!HBB")
HEADER_SIZE = _HEADER.size


def checksum_for(message: bytes) -> int:
    """What the checksum field should hold. It is never 0, which means that there is none."""
    return checksum(message[:2] + message[4:]) or 0xFFFF


def encode_object(item: Object) -> bytes:
    raw = objects.encode(item)
    return _OBJECT.pack(_OBJECT.size + len(raw.body), raw.class_num, raw.ctype) + raw.body


def encode(message: Message) -> bytes:
    body = b"".join((*map(encode_object, message.objects), *map(encode, message.messages)))
    data = _HEADER.pack(VERSION << 4 | message.flags, message.code, 0, message.ttl, HEADER_SIZE + len(body)) + body
    return data[:2] + checksum_for(data).to_bytes(2) + data[4:]


def decode(data: bytes, hop_count_class: int = HOP_COUNT_CLASS) -> Message:
    """The message that fills an IP payload. What is unknown is kept: `acceptance.verify` judges it.

    The first fault raises `RSVPError`, whose `message` has every object that could be found.
    """
    faults: list[RSVPError] = []
    message = _message(data, hop_count_class, faults)
    if faults:
        faults[0].message = message
        raise faults[0]
    return message


def _message(data: bytes, hop_count_class: int, faults: list[RSVPError]) -> Message:
    if len(data) < HEADER_SIZE:
        raise RSVPError(f"RSVP message has {len(data)} bytes, too few for its header")
    first, code, given, ttl, length = _HEADER.unpack_from(data)
    if first >> 4 != VERSION:
        raise RSVPError(f"RSVP version is {first >> 4}, should be {VERSION}")
    if length != len(data):
        faults.append(RSVPError(f"RSVP length is {length}, but the message has {len(data)} bytes"))
    elif given and given != (right := checksum_for(data)):
        faults.append(RSVPError(f"RSVP checksum is {given:04x}, should be {right:04x}"))
    body, bundled = data[HEADER_SIZE : max(length, HEADER_SIZE)], b""
    if code == MessageType.BUNDLE:
        own = bundle_integrity_size(body)
        body, bundled = body[:own], body[own:]
    found: list[Object] = []
    messages: list[Message] = []
    try:
        for raw in _split(body):
            found.append(_object(raw, code == MessageType.RESV, hop_count_class, faults))
        for part in _split_bundle(bundled):
            messages.append(_message(part, hop_count_class, faults))
    except RSVPError as error:
        # A message that cannot be taken apart is not answered, whatever else is wrong with it.
        faults.insert(len(faults) if faults and faults[0].code is None else 0, error)
    return Message(code, tuple(found), ttl, first & 15, tuple(messages))


def bundle_integrity_size(body: bytes) -> int:
    """The size of the INTEGRITY object that may come before a Bundle's messages, or 0."""
    integrity = len(body) >= _OBJECT.size and body[0] >> 4 != VERSION and body[2] == Class.INTEGRITY
    return int.from_bytes(body[:2]) if integrity else 0


def _split_bundle(body: bytes) -> Iterator[bytes]:
    start = 0
    while start < len(body):
        length = max(HEADER_SIZE, int.from_bytes(body[start + 6 : start + 8]))
        part = body[start : start + length]
        if part[1:2] == bytes((MessageType.BUNDLE,)):
            raise RSVPError("a Bundle holds another Bundle")
        yield part
        start += length


def _split(body: bytes) -> Iterator[Opaque]:
    start = 0
    while room := len(body) - start:
        if room < _OBJECT.size:
            raise RSVPError(f"{room} bytes end the RSVP message, too few for an object")
        length, class_num, ctype = _OBJECT.unpack_from(body, start)
        if length % 4 or not _OBJECT.size <= length <= room:
            raise RSVPError(f"{class_name(class_num)} has length {length}, should be a multiple of 4 from 4 to {room}")
        yield Opaque(class_num, ctype, body[start + _OBJECT.size : start + length])
        start += length


def _object(raw: Opaque, in_resv: bool, hop_count_class: int, faults: list[RSVPError]) -> Object:
    if is_hop_count(raw.class_num, raw.ctype, raw.body, in_resv, hop_count_class):
        return HopCount(raw.body[3], raw.class_num)
    read = objects.READERS.get((raw.class_num, raw.ctype))
    try:
        return (read and read(raw.body)) or raw
    except ValueError as error:
        text = f"{class_name(raw.class_num)} is malformed: {error}"
        if raw.class_num == Class.EXPLICIT_ROUTE:  # RFC 3209 §4.3.4.1
            faults.append(RSVPError(text, ErrorCode.ROUTING_PROBLEM, Routing.BAD_EXPLICIT_ROUTE))
        else:
            faults.append(RSVPError(text))
        return raw
