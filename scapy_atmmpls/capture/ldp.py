"""LDP's bytes to messages: in a datagram, or in a stream that may begin or break anywhere."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache

from scapy_atmmpls.capture.items import Fault, Item, LDPMessage
from scapy_atmmpls.wire.ldp import pdu
from scapy_atmmpls.wire.ldp.codes import MESSAGE_NAMES, U_BIT, VERSION, MessageType
from scapy_atmmpls.wire.ldp.tlvs import HEADER
from scapy_atmmpls.wire.ldp.values import LDPError, LDPId, Message

_VERSION = re.compile(b"(?=\x00\x01)")
_FIRST_MESSAGE = pdu.HEADER_SIZE + 4  # enough of a PDU to judge it by
_SMALLEST_PDU = pdu.HEADER_SIZE + 8
_MESSAGES_JUDGED = 8
_new = tuple.__new__  # a named tuple's own constructor takes three times as long


@lru_cache(maxsize=1024)
def _sender(identifier: bytes) -> LDPId:
    return pdu.sender(bytes(4) + identifier)


def read_pdu(item: Item, data: bytes, size: int) -> None:
    """Add the messages of a PDU of `size` bytes to `item`. If `data` is only its start, add those that are whole."""
    if len(data) < pdu.HEADER_SIZE:
        return
    if item.ldp is None:
        item.ldp = []
        item.layers.append("ldp")
    sender, found = _sender(data[4:10]), item.ldp
    try:
        for encoded in pdu.split(data):
            try:
                found.append(_new(LDPMessage, (sender, pdu.decode_message(encoded), encoded, size, False)))
            except LDPError as error:
                item.report(Fault.LDP, str(error), error)
                if error.message:
                    found.append(LDPMessage(sender, error.message, encoded, size, malformed=True))
    except LDPError as error:
        if len(data) == size:
            item.report(Fault.LDP, str(error), error)
        if error.message and (len(data) == size or item.missing or not item.tcp):  # a lost segment may yet come
            _read_stump(found, sender, data[pdu.HEADER_SIZE + sum(map(len, _whole(data))) :], size)


def _whole(data: bytes) -> Iterator[bytes]:
    with suppress(LDPError):
        yield from pdu.split(data)


def _read_stump(found: list[LDPMessage], sender: LDPId, data: bytes, size: int) -> None:
    """A message whose length is wrong, or whose end was not captured, still has a type, an id and perhaps TLVs."""
    try:
        message: Message | None = pdu.decode_message(data)
    except LDPError as error:
        message = error.message
    if message:
        found.append(LDPMessage(sender, message, data, size, malformed=True))


def read_datagram(item: Item, data: bytes) -> None:
    start = 0
    while start < len(data):
        try:
            size = pdu.size(data, start)
        except LDPError as error:
            item.report(Fault.LDP, str(error), error)
            return
        if size:
            read_pdu(item, data[start : start + size], size)
        if size is None or start + size > len(data):
            item.report_short("LDP PDU")
            return
        start += size


def _is_one_pdu(data: bytes) -> bool:
    size = len(data)
    return size >= _SMALLEST_PDU and HEADER.unpack_from(data) == (VERSION, size - 4)


class Framer:
    """Cuts one direction of a session into PDUs."""

    def __init__(self, in_step: bool) -> None:
        self.buffer = b""
        self.in_step = in_step  # whether `buffer` is known to start with a PDU
        self._identifier = b""

    def feed(self, item: Item, data: bytes) -> None:
        if self.in_step and not self.buffer and _is_one_pdu(data):  # as most segments are
            read_pdu(item, data, len(data))
            self._identifier = data[4:10]
            return
        data, start = self.buffer + data, 0
        while start < len(data):
            if not self.in_step:
                found = self._hunt(data, start)
                if found > start and not item.problems:
                    item.report(Fault.TCP_GAP, f"{found - start} byte(s) are of an LDP PDU whose start is not here")
                start = found
                if not self.in_step:
                    break
            try:
                size = pdu.size(data, start)
            except LDPError as error:
                item.report(Fault.LDP, str(error), error)
                self.in_step = False
                continue
            if size is None or start + size > len(data):
                break
            read_pdu(item, data[start : start + size], size)
            self._identifier = data[start + 4 : start + pdu.HEADER_SIZE]
            start += size
        self.buffer = data[start:]

    def interrupt(self, item: Item) -> None:
        """Bytes are lost here. Save what can be saved of the PDU in hand."""
        if self.in_step and (size := pdu.size(self.buffer)) and len(self.buffer) >= _FIRST_MESSAGE:
            read_pdu(item, self.buffer, size)
        self.buffer, self.in_step = b"", False

    def _starts_pdu(self, data: bytes, at: int) -> bool:
        """Whether messages, as far as they have come, fill a PDU that starts here."""
        end, start = at + 4 + int.from_bytes(data[at + 2 : at + 4]), at + pdu.HEADER_SIZE
        vouched = data[at + 4 : start] == self._identifier
        if end <= start or not (vouched or at == 0 or not self._identifier):
            return False
        for _ in range(_MESSAGES_JUDGED):
            if start >= end or start + 4 > len(data):
                break
            word, length = HEADER.unpack_from(data, start)
            # A label space of 1 looks like a version, and then a FEC TLV like a Hello, which TCP never carries.
            known = word & ~U_BIT in MESSAGE_NAMES and word != MessageType.HELLO
            if length < 4 or not (known or vouched or (at == 0 and end <= len(data))):
                return False
            start += 4 + length
        return start <= end

    def _hunt(self, data: bytes, start: int) -> int:
        """Where the next PDU starts, or may start once more has come."""
        for match in _VERSION.finditer(data, start):
            at = match.start()
            if len(data) - at < _FIRST_MESSAGE:
                return at
            if self._starts_pdu(data, at):
                self.in_step = True
                return at
        return max(start, len(data) - data.endswith(b"\0"))
