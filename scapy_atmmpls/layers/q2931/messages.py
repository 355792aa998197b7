"""The ITU-T Q.2931 messages that set up and release a call."""

from typing import Any

from scapy.fields import AnyField
from scapy.packet import Packet, Raw

from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.layers.base import _Layer
from scapy_atmmpls.layers.fields import Fixed, Hex, Items, Number, TypeCode
from scapy_atmmpls.layers.q2931.elements import read_element
from scapy_atmmpls.layers.records import default_of
from scapy_atmmpls.wire import q2931
from scapy_atmmpls.wire.q2931 import (
    MessageType,
    Q2931Error,
)

_HEADER_SIZE = 9


def _message(code: int) -> list[AnyField]:
    return [
        TypeCode("discriminator", q2931.DISCRIMINATOR, 8),
        Fixed("ref_length", q2931.REFERENCE_SIZE, 8),
        Number("to_caller", int(code in (MessageType.CALL_PROCEEDING, MessageType.CONNECT)), 1),
        Number("call_ref", 1, 23),
        TypeCode("type", int(code), 8, q2931.MESSAGE_NAMES),
        Hex("instruction", 0x80, 8),
        Number("length", None, 16),
        Items("elements", read_element),
    ]


class Q2931_Message(_Layer):
    """A message of any type. Elements go in `elements`; any that are stacked after it with ``/`` are counted too."""

    name = "Q.2931"
    fields_desc = _message(0)

    @classmethod
    def dispatch_hook(cls, _pkt: bytes = b"", *args: Any, **fields: Any) -> type[Packet]:
        if not _pkt:
            return cls
        return _MESSAGES.get(_pkt[5], cls) if len(_pkt) >= _HEADER_SIZE else Raw

    def do_dissect(self, s: bytes) -> bytes:
        size = min(len(s), _HEADER_SIZE + int.from_bytes(s[7:_HEADER_SIZE]))
        super().do_dissect(s[:size])
        self.found("length", size - _HEADER_SIZE)
        return s[size:]

    def extract_padding(self, s: bytes) -> tuple[bytes, bytes]:
        return b"", s

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        body = pkt[_HEADER_SIZE:] + pay
        return pkt[:7] + self.given_or("length", len(body)).to_bytes(2) + body

    def hashret(self) -> bytes:
        return b""

    def answers(self, other: Packet) -> int:
        return (
            isinstance(other, Q2931_Message) and other.call_ref == self.call_ref and other.to_caller != self.to_caller
        )

    def story(self) -> str:
        try:
            return str(q2931.decode(self.do_build()))
        except Q2931Error as error:
            return f"{error.message or self.name} [{error}]"
        except AtmMplsError:
            return self.name


class Q2931_Setup(Q2931_Message):
    name = "Q.2931 SETUP"
    fields_desc = _message(MessageType.SETUP)


class Q2931_CallProceeding(Q2931_Message):
    name = "Q.2931 CALL PROCEEDING"
    fields_desc = _message(MessageType.CALL_PROCEEDING)


class Q2931_Connect(Q2931_Message):
    name = "Q.2931 CONNECT"
    fields_desc = _message(MessageType.CONNECT)


class Q2931_ConnectAck(Q2931_Message):
    name = "Q.2931 CONNECT ACKNOWLEDGE"
    fields_desc = _message(MessageType.CONNECT_ACK)


class Q2931_Release(Q2931_Message):
    name = "Q.2931 RELEASE"
    fields_desc = _message(MessageType.RELEASE)


class Q2931_ReleaseComplete(Q2931_Message):
    name = "Q.2931 RELEASE COMPLETE"
    fields_desc = _message(MessageType.RELEASE_COMPLETE)


class Q2931_StatusEnquiry(Q2931_Message):
    name = "Q.2931 STATUS ENQUIRY"
    fields_desc = _message(MessageType.STATUS_ENQUIRY)


class Q2931_Status(Q2931_Message):
    name = "Q.2931 STATUS"
    fields_desc = _message(MessageType.STATUS)


_MESSAGES: dict[int, type[Packet]] = {default_of(layer, "type"): layer for layer in Q2931_Message.__subclasses__()}
