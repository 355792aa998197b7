"""LDP PDUs and messages (RFC 5036 §3.1, §3.5). Each fault of §3.5.1.2 raises `LDPError` with its own status."""

import socket
import struct
from collections.abc import Iterable, Iterator
from typing import Any

from scapy_atmmpls.wire.ldp import tlvs
from scapy_atmmpls.wire.ldp.codes import (
    DEFAULT_MAX_PDU,
    F_BIT,
    MESSAGE_NAMES,
    U_BIT,
    VERSION,
    StatusCode,
    message_name,
    tlv_name,
)
from scapy_atmmpls.wire.ldp.values import TLV, LDPError, LDPId, Message, PartlyReadError
from scapy_atmmpls.wire.memo import Memo

_PDU = struct.Struct("!HH4sH")
_MESSAGE = struct.Struct("!HHI")
HEADER_SIZE = _PDU.size
_UNCOUNTED = 4  # no length field counts itself, or the type or version before it
_MIN_LENGTH = 14  # §3.5.1.2.1
_MESSAGE_SIZE = _MESSAGE.size
_TYPE = F_BIT - 1  # the bits of a TLV's first word that are neither U nor F
_unpack_message, _unpack_tlv = _MESSAGE.unpack_from, tlvs.HEADER.unpack_from
_new = tuple.__new__  # a named tuple's own constructor takes three times as long

# The fields of a message that follow its id.
_PARAMETERS = Message._fields[2:]
_ABSENT = tuple(Message._field_defaults[name] for name in _PARAMETERS)
_READERS = {int(code): (_PARAMETERS.index(name), read) for code, (name, read) in tlvs.READERS.items()}
_OTHERS = _PARAMETERS.index("others")


def encode_message(message: Message) -> bytes:
    body = b"".join(tlvs.encode(message)) + message.body
    return _MESSAGE.pack(message.u << 15 | message.code, len(body) + 4, message.id) + body


def encode(sender: LDPId, messages: Iterable[bytes], max_pdu: int = DEFAULT_MAX_PDU) -> bytes:
    """Encoded messages, packed into as few PDUs as will hold them.

    §3.1 limits the length field, but some peers limit the whole PDU, so the first four bytes are counted too.
    """
    bodies = [bytearray()]
    for message in messages:
        if bodies[-1] and HEADER_SIZE + len(bodies[-1]) + len(message) > max_pdu:
            bodies.append(bytearray())
        bodies[-1] += message
    identifier = socket.inet_aton(sender.lsr_id), sender.label_space
    return b"".join(_PDU.pack(VERSION, HEADER_SIZE - _UNCOUNTED + len(b), *identifier) + b for b in bodies if b)


def size(data: bytes | bytearray, start: int = 0, max_pdu: int = 0xFFFF) -> int | None:
    """The whole size of the PDU at `start` in a stream, or None if too little has come to tell."""
    if len(data) - start < _UNCOUNTED:
        return None
    version, length = tlvs.HEADER.unpack_from(data, start)
    if version != VERSION:
        raise LDPError(StatusCode.BAD_PROTOCOL_VERSION, f"LDP version is {version}, should be {VERSION}")
    if not _MIN_LENGTH <= length <= max_pdu:
        raise LDPError(StatusCode.BAD_PDU_LENGTH, f"LDP PDU length is {length}, should be {_MIN_LENGTH} to {max_pdu}")
    return int(length) + _UNCOUNTED


def sender(pdu: bytes) -> LDPId:
    return LDPId(socket.inet_ntoa(pdu[4:8]), int.from_bytes(pdu[8:10]))


def message_end(pdu: bytes, start: int) -> int:
    """Where the message that begins at `start` of a whole PDU ends."""
    room = len(pdu) - start - _UNCOUNTED
    if room < 4:
        raise LDPError(StatusCode.BAD_MESSAGE_LENGTH, f"{len(pdu) - start} bytes end the PDU, too few for a message")
    length = pdu[start + 2] * 256 + pdu[start + 3]
    if length < 4 or length > room:
        word, _, message_id = _unpack_message(pdu, start)
        text = f"{message_name(word & ~U_BIT)} has length {length}, should be 4 to the {room} left in its PDU"
        raise LDPError(StatusCode.BAD_MESSAGE_LENGTH, text, Message(word & ~U_BIT, message_id))
    return start + _UNCOUNTED + length


def split(pdu: bytes) -> Iterator[bytes]:
    """Each message of one whole PDU, still encoded."""
    start = HEADER_SIZE
    while start < len(pdu):
        yield bytes(pdu[start : (start := message_end(pdu, start))])


def decode_message(data: bytes, remember: bool = True) -> Message:
    """One message from `split`. What is unknown is kept: `acceptance.verify` says what a router makes of it."""
    word, _, message_id = _unpack_message(data)
    code = word if word < U_BIT else word - U_BIT
    if code not in MESSAGE_NAMES:
        return Message(code, message_id, u=word >= U_BIT, body=data[_MESSAGE_SIZE:])
    fields, fault = _remembered[data[_MESSAGE_SIZE:]] if remember else _parameters(data[_MESSAGE_SIZE:])
    message = _new(Message, (code, message_id) + fields)  # noqa: RUF005 (it is faster)
    if word >= U_BIT:
        message = message._replace(u=True)
    if fault:
        raise LDPError(*fault, message)
    return message


def _parameters(data: bytes) -> tuple[tuple[Any, ...], tuple[int, str] | None]:
    """The fields that some TLVs fill, as far as they can be read; and the first fault's status and text."""
    fields, others, start, end = [*_ABSENT], [], 0, len(data)
    fault: tuple[int, str] | None = None
    while start < end:
        if end - start < _UNCOUNTED:
            fault = fault or (StatusCode.BAD_TLV_LENGTH, f"{end - start} bytes end the message, too few for a TLV")
            break
        word, length = _unpack_tlv(data, start)
        code = word & _TYPE
        value = data[start + _UNCOUNTED : (start := start + _UNCOUNTED + length)]
        if start > end:
            text = f"{tlv_name(code)} has length {length}, but {len(value)} bytes are left in its message"
            fault = fault or (StatusCode.BAD_TLV_LENGTH, text)
            break
        if code in _READERS:
            place, read = _READERS[code]
            try:
                if fields[place] is _ABSENT[place] and (decoded := read(value)) is not None:
                    fields[place] = decoded
                    continue
            except ValueError as error:
                fault = fault or (StatusCode.MALFORMED_TLV_VALUE, f"{tlv_name(code)} TLV is malformed: {error}")
                if isinstance(error, PartlyReadError):
                    fields[place] = error.value
                continue
        others.append(TLV(code, value, bool(word & U_BIT), bool(word & F_BIT)))
    if others:
        fields[_OTHERS] = tuple(others)
    return tuple(fields), fault


# Hellos differ only in their ids, and a Release repeats its Withdraw.
_remembered = Memo(_parameters, 1 << 18)
