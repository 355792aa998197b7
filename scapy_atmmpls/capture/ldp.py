"""LDP's bytes to messages: in a datagram, or in a stream that may begin or break anywhere."""

import re

from scapy_atmmpls.capture.items import Fault, Item, LDPMessage
from scapy_atmmpls.wire.ldp import pdu
from scapy_atmmpls.wire.ldp.codes import MESSAGE_NAMES, U_BIT, VERSION, MessageType
from scapy_atmmpls.wire.ldp.tlvs import HEADER
from scapy_atmmpls.wire.ldp.values import LDPError, LDPId, Message
from scapy_atmmpls.wire.memo import Memo

_VERSION = re.compile(b"(?=\x00\x01)")
_HEADER_SIZE = pdu.HEADER_SIZE
_FIRST_MESSAGE = pdu.HEADER_SIZE + 4  # enough of a PDU to judge it by
_SMALLEST_PDU = pdu.HEADER_SIZE + 8
_MESSAGES_JUDGED = 8
_new = tuple.__new__  # a named tuple's own constructor takes three times as long


def _header(start: bytes) -> tuple[int | None, LDPId, bytes]:
    """From a PDU's first ten bytes: its size if they are sound, and its sender, both read and unread."""
    version, length = HEADER.unpack_from(start)
    sound = version == VERSION and length + 4 >= _SMALLEST_PDU
    return length + 4 if sound else None, pdu.sender(start), start[4:]


_headers = Memo(_header, 1 << 14)


def read_pdu(item: Item, data: bytes, size: int) -> None:
    """Add the messages of a PDU of `size` bytes to `item`. If `data` is only its start, add those that are whole."""
    if len(data) >= _HEADER_SIZE:
        _read_messages(item, data, size, _headers[data[:_HEADER_SIZE]][1])


def _read_whole(item: Item, data: bytes) -> bytes:
    """Read `data` if it is exactly one PDU, as most datagrams and segments are, and give its LDP Identifier."""
    if len(data) >= _HEADER_SIZE:
        size, sender, identifier = _headers[data[:_HEADER_SIZE]]
        if size == len(data):
            _read_messages(item, data, size, sender)
            return identifier
    return b""


def _read_messages(item: Item, data: bytes, size: int, sender: LDPId) -> None:
    if (found := item.ldp) is None:
        found = item.ldp = []
        item.layers.append("ldp")
    start, end = _HEADER_SIZE, len(data)
    try:
        while start < end:
            encoded = data[start : (start := pdu.message_end(data, start))]
            try:
                found.append(_new(LDPMessage, (sender, pdu.decode_message(encoded), encoded, size, False)))
            except LDPError as error:
                item.report(Fault.LDP, str(error), error)
                if error.message:
                    found.append(LDPMessage(sender, error.message, encoded, size, malformed=True))
    except LDPError as error:
        if end == size:
            item.report(Fault.LDP, str(error), error)
        if error.message and (end == size or item.missing or not item.tcp):  # a lost segment may yet come
            _read_stump(found, sender, data[start:], size)


def _read_stump(found: list[LDPMessage], sender: LDPId, data: bytes, size: int) -> None:
    """A message whose length is wrong, or whose end was not captured, still has a type, an id and perhaps TLVs."""
    try:
        message: Message | None = pdu.decode_message(data)
    except LDPError as error:
        message = error.message
    if message:
        found.append(LDPMessage(sender, message, data, size, malformed=True))


def read_datagram(item: Item, data: bytes) -> None:
    if _read_whole(item, data):
        return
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


class Framer:
    """Cuts one direction of a session into PDUs."""

    def __init__(self, in_step: bool) -> None:
        self.buffer = b""
        self.in_step = in_step  # whether `buffer` is known to start with a PDU
        self._identifier = b""

    def feed(self, item: Item, data: bytes) -> None:
        if self.in_step and not self.buffer and (identifier := _read_whole(item, data)):
            self._identifier = identifier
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
