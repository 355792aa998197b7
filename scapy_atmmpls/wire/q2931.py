"""The ITU-T Q.2931 messages that set up and release a call, with RFC 3033's Generic Identifier."""

import struct
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from scapy_atmmpls.wire.atm import MAX_VPI, VC
from scapy_atmmpls.wire.code import Code

DISCRIMINATOR = 0x09
REFERENCE_SIZE = 3
MAX_REFERENCE = (1 << 23) - 1
ADDRESS_SIZE = 20  # an ATM end system address
NSAP_PLAN = 0x82  # the octet before one: unknown type of number, ISO NSAP numbering plan

_HEADER = struct.Struct("!BB3sBBH")
_ELEMENT = struct.Struct("!BBH")
_T = TypeVar("_T")


class MessageType(Code):
    ALERTING = 0x01, "ALERTING"
    CALL_PROCEEDING = 0x02, "CALL PROCEEDING"
    SETUP = 0x05, "SETUP"
    CONNECT = 0x07, "CONNECT"
    CONNECT_ACK = 0x0F, "CONNECT ACKNOWLEDGE"
    RESTART = 0x46, "RESTART"
    RELEASE = 0x4D, "RELEASE"
    RESTART_ACK = 0x4E, "RESTART ACKNOWLEDGE"
    RELEASE_COMPLETE = 0x5A, "RELEASE COMPLETE"
    NOTIFY = 0x6E, "NOTIFY"
    STATUS_ENQUIRY = 0x75, "STATUS ENQUIRY"
    STATUS = 0x7D, "STATUS"


class ElementType(Code):
    CAUSE = 0x08, "Cause"
    CALL_STATE = 0x14, "Call state"
    ENDPOINT_REFERENCE = 0x54, "Endpoint reference"
    AAL_PARAMETERS = 0x58, "AAL parameters"
    TRAFFIC_DESCRIPTOR = 0x59, "ATM traffic descriptor"
    CONNECTION_ID = 0x5A, "Connection identifier"
    QOS = 0x5C, "Quality of service"
    HIGH_LAYER = 0x5D, "Broadband high-layer information"
    BEARER = 0x5E, "Broadband bearer capability"
    LOW_LAYER = 0x5F, "Broadband low-layer information"
    SENDING_COMPLETE = 0x62, "Broadband sending complete"
    CALLING_PARTY = 0x6C, "Calling party number"
    CALLED_PARTY = 0x70, "Called party number"
    RESTART_INDICATOR = 0x79, "Restart indicator"
    USER_USER = 0x7E, "User-user"
    GENERIC_ID = 0x7F, "Generic identifier"


class Cause(Code):
    UNALLOCATED_NUMBER = 1, "unallocated number"
    NO_ROUTE = 3, "no route to destination"
    NORMAL = 16, "normal call clearing"
    BUSY = 17, "user busy"
    NO_USER_RESPONDING = 18, "no user responding"
    REJECTED = 21, "call rejected"
    ROUTING_ERROR = 25, "exchange routing error"
    OUT_OF_ORDER = 27, "destination out of order"
    STATUS_ENQUIRY = 30, "response to STATUS ENQUIRY"
    UNSPECIFIED = 31, "normal, unspecified"
    VC_UNAVAILABLE = 35, "requested VPCI/VCI not available"
    VC_ASSIGNMENT = 36, "VPCI/VCI assignment failure"
    TEMPORARY_FAILURE = 41, "temporary failure"
    NO_VC = 45, "no VPCI/VCI available"
    NO_RESOURCES = 47, "resources unavailable"
    INVALID_REFERENCE = 81, "invalid call reference value"
    INCOMPATIBLE_DESTINATION = 88, "incompatible destination"
    MISSING_ELEMENT = 96, "mandatory information element is missing"
    UNKNOWN_MESSAGE = 97, "message type non-existent or not implemented"
    INVALID_CONTENTS = 100, "invalid information element contents"
    WRONG_STATE = 101, "message not compatible with call state"
    TIMER_EXPIRY = 102, "recovery on timer expiry"
    PROTOCOL_ERROR = 111, "protocol error, unspecified"


class Location(Code):
    USER = 0, "user"
    PRIVATE_NETWORK = 1, "private network serving the local user"


class CallState(Code):
    NULL = 0, "null"
    CALL_INITIATED = 1, "call initiated"
    OUTGOING_PROCEEDING = 3, "outgoing call proceeding"
    CALL_PRESENT = 6, "call present"
    CONNECT_REQUEST = 8, "connect request"
    INCOMING_PROCEEDING = 9, "incoming call proceeding"
    ACTIVE = 10, "active"
    RELEASE_REQUEST = 11, "release request"
    RELEASE_INDICATION = 12, "release indication"


class Application(Code):
    """Whose identifiers a Generic Identifier holds (RFC 3033 §4.1.1)."""

    IPV4 = 0x03, "IPv4"
    ST2 = 0x04, "ST2+"
    IPV6 = 0x05, "IPv6"
    MPLS = 0x06, "MPLS"


class IdentifierType(Code):
    """RFC 3033 §4.1.1."""

    SESSION = 0x01, "Session"
    RESOURCE = 0x02, "Resource"
    EXPERIMENT = 0xFE, "Experiment/Organization specific"


MESSAGE_NAMES = MessageType.names()
ELEMENT_NAMES = ElementType.names()
CAUSE_NAMES = Cause.names()


def message_name(code: int) -> str:
    return MESSAGE_NAMES.get(code) or f"Unknown Message {code:#04x}"


def element_name(code: int) -> str:
    return ELEMENT_NAMES.get(code) or f"Element {code:#04x}"


def cause_name(cause: int) -> str:
    return CAUSE_NAMES.get(cause) or f"cause {cause}"


class Element(NamedTuple):
    """An information element. It stays as bytes, because a switch passes most of them on untouched."""

    id: int
    contents: bytes
    instruction: int = 0x80


def connection_id(vc: VC) -> Element:
    return Element(ElementType.CONNECTION_ID, struct.pack("!BHH", 0x88, *vc))


def called_party(address: bytes) -> Element:
    return Element(ElementType.CALLED_PARTY, bytes((NSAP_PLAN,)) + address)


def calling_party(address: bytes) -> Element:
    return Element(ElementType.CALLING_PARTY, bytes((NSAP_PLAN,)) + address)


def cause(value: int, location: int = Location.USER) -> Element:
    return Element(ElementType.CAUSE, bytes((0x80 | location, 0x80 | value)))


def call_state(state: int) -> Element:
    return Element(ElementType.CALL_STATE, bytes((state,)))


def generic_id(vcid: int) -> Element:
    """draft-wimer §7.3."""
    return Element(ElementType.GENERIC_ID, struct.pack("!BBBI", Application.MPLS, IdentifierType.RESOURCE, 4, vcid))


def aal5_parameters(max_sdu: int) -> Element:
    return Element(ElementType.AAL_PARAMETERS, struct.pack("!BBHBHBB", 5, 0x8C, max_sdu, 0x81, max_sdu, 0x84, 0))


def traffic_descriptor(forward: int, backward: int = 0, best_effort: bool = True) -> Element:
    """The peak rates, in cells a second."""
    rates = b"\x84" + forward.to_bytes(3) + b"\x85" + backward.to_bytes(3)
    return Element(ElementType.TRAFFIC_DESCRIPTOR, rates + b"\xbe" * best_effort)


BEARER_CLASS_X = Element(ElementType.BEARER, b"\x90\x80")  # point to point
UNSPECIFIED_QOS = Element(ElementType.QOS, b"\0\0")


def _at_least(contents: bytes, size: int) -> bytes:
    if len(contents) < size:
        raise ValueError(f"it has {len(contents)} bytes, not at least {size}")
    return contents


def _vc(contents: bytes) -> VC | None:
    choice, vpci, vci = struct.unpack_from("!BHH", _at_least(contents, 5))
    if vpci > MAX_VPI:
        raise ValueError(f"VPCI {vpci} is more than the largest VPI, {MAX_VPI}")
    return None if choice & 7 else VC(vpci, vci)  # otherwise any VCI will do


def _address(contents: bytes) -> bytes:
    return _at_least(contents, 1)[1 if contents[0] & 0x80 else 2 :]  # a caller may add a presentation octet


def _cause(contents: bytes) -> int:
    return _at_least(contents, 2)[1] & 0x7F


def _call_state(contents: bytes) -> int:
    return _at_least(contents, 1)[0] & 0x3F


def _vcid(contents: bytes) -> int | None:
    if _at_least(contents, 1)[0] != Application.MPLS:
        return None
    start = 1
    while start < len(contents):
        kind, length = _at_least(contents, start + 2)[start : start + 2]
        end = start + 2 + length
        value = _at_least(contents, end)[start + 2 : end]
        if kind == IdentifierType.RESOURCE:
            if length != 4:
                raise ValueError(f"its VCID has {length} bytes, not 4")
            return int.from_bytes(value)
        start = end
    return None


_READERS: dict[int, Callable[[bytes], object]] = {
    ElementType.CONNECTION_ID: _vc,
    ElementType.CALLED_PARTY: _address,
    ElementType.CALLING_PARTY: _address,
    ElementType.CAUSE: _cause,
    ElementType.CALL_STATE: _call_state,
}


@dataclass(frozen=True, slots=True)
class Message:
    code: int
    reference: int
    to_caller: bool = False  # the call reference flag: set by the side that did not choose the reference
    elements: tuple[Element, ...] = ()

    def _first(self, code: int, read: Callable[[bytes], _T | None]) -> _T | None:
        values = (read(element.contents) for element in self.elements if element.id == code)
        return next((value for value in values if value is not None), None)

    @property
    def name(self) -> str:
        return message_name(self.code)

    @property
    def vc(self) -> VC | None:
        """The circuit, taking the VPCI for the VPI."""
        return self._first(ElementType.CONNECTION_ID, _vc)

    @property
    def called(self) -> bytes | None:
        return self._first(ElementType.CALLED_PARTY, _address)

    @property
    def calling(self) -> bytes | None:
        return self._first(ElementType.CALLING_PARTY, _address)

    @property
    def cause(self) -> int | None:
        return self._first(ElementType.CAUSE, _cause)

    @property
    def call_state(self) -> int | None:
        return self._first(ElementType.CALL_STATE, _call_state)

    @property
    def vcid(self) -> int | None:
        """The first MPLS resource identifier; any others are ignored (draft-wimer §7.3, step 6)."""
        return self._first(ElementType.GENERIC_ID, _vcid)

    def as_json(self) -> dict[str, Any]:
        fields = {
            "code": self.code,
            "name": self.name,
            "call_ref": self.reference,
            "to_caller": self.to_caller,
            "elements": [element.id for element in self.elements],
            "called": self.called.hex() if self.called else None,
            "calling": self.calling.hex() if self.calling else None,
            "vc": self.vc and str(self.vc),
            "vcid": self.vcid,
            "cause": self.cause,
        }
        return {key: value for key, value in fields.items() if value is not None}

    def __str__(self) -> str:
        words = [self.name, f"call {self.reference}"]
        if self.called:
            words.append(f"to {self.called.hex()}")
        if self.vc:
            words.append(f"on {self.vc}")
        if self.vcid is not None:
            words.append(f"vcid={self.vcid}")
        if self.cause is not None:
            words.append(f"({cause_name(self.cause)})")
        return " ".join(words)


class Q2931Error(ValueError):
    """A fault in a message. `message` is what is sound of it; without one, the message is ignored."""

    def __init__(self, text: str, message: Message | None = None):
        super().__init__(text)
        self.message = message
        self.cause = Cause.INVALID_CONTENTS


def encode(message: Message) -> bytes:
    body = b"".join(_ELEMENT.pack(e.id, e.instruction, len(e.contents)) + e.contents for e in message.elements)
    reference = (message.to_caller << 23 | message.reference).to_bytes(REFERENCE_SIZE)
    return _HEADER.pack(DISCRIMINATOR, REFERENCE_SIZE, reference, message.code, 0x80, len(body)) + body


def decode(data: bytes) -> Message:
    """The message that fills an SSCOP SD."""
    if len(data) < _HEADER.size:
        raise Q2931Error(f"Q.2931 message has {len(data)} bytes, too few for its header")
    discriminator, size, reference, code, _, length = _HEADER.unpack_from(data)
    if (discriminator, size) != (DISCRIMINATOR, REFERENCE_SIZE):
        raise Q2931Error(f"Q.2931 message starts with {data[:2].hex()}, should be 0903")
    body, faults = data[_HEADER.size :], []
    if length != len(body):
        faults.append(f"Q.2931 length is {length}, but {len(body)} bytes follow the header")
    elements = _elements(body[:length], faults)
    message = Message(code, int.from_bytes(reference) & MAX_REFERENCE, reference[0] >= 0x80, elements)
    if faults:
        raise Q2931Error(faults[0], message)
    return message


def _elements(body: bytes, faults: list[str]) -> tuple[Element, ...]:
    elements, start, has_vcid = [], 0, False
    while start < len(body):
        end = start + _ELEMENT.size + int.from_bytes(body[start + 2 : start + 4])
        if end > len(body):
            faults.append(f"{element_name(body[start])} runs past the end of its message")
            break
        element = Element(body[start], body[start + _ELEMENT.size : end], instruction=body[start + 1])
        start = end
        try:
            if element.id == ElementType.GENERIC_ID:  # one after the VCID is not read (draft-wimer §7.3, step 6)
                has_vcid = has_vcid or _vcid(element.contents) is not None
            elif read := _READERS.get(element.id):
                read(element.contents)
        except ValueError as error:
            faults.append(f"{element_name(element.id)} is malformed: {error}")
        else:
            elements.append(element)
    return tuple(elements)
