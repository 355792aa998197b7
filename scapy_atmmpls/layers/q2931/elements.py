"""The information elements of a call (ITU-T Q.2931), and RFC 3033's Generic Identifier."""

from typing import Any

from scapy.fields import AnyField, ConditionalField, Field
from scapy.packet import Packet
from scapy.volatile import RandNum

from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.layers.atm import VC_SHORTHAND
from scapy_atmmpls.layers.base import Shorthand
from scapy_atmmpls.layers.element import Framing
from scapy_atmmpls.layers.fields import Fixed, Hex, Items, Number, Rest, TypeCode, each
from scapy_atmmpls.layers.records import _Record, default_of
from scapy_atmmpls.wire import q2931
from scapy_atmmpls.wire.atm import FIRST_LABEL_VCI
from scapy_atmmpls.wire.q2931 import (
    Application,
    CallState,
    Cause,
    ElementType,
    IdentifierType,
    Location,
)


class _Subfield(Field[Any, Any]):
    """A number after the octet that names it. None leaves both out; with no number at all, 1 sends the octet."""

    __slots__ = ["number", "tag"]

    def __init__(self, name: str, default: int | None, tag: int, size: int) -> None:
        super().__init__(name, default)
        self.tag, self.sz, self.number = bytes((tag,)), size, Number(name, 0, 8 * size or 1)

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, Any]:
        if not s.startswith(self.tag) or len(s) <= self.sz:
            return s, None
        return s[1 + self.sz :], int.from_bytes(s[1 : 1 + self.sz]) if self.sz else 1

    def addfield(self, pkt: Packet, s: bytes, val: Any) -> bytes:
        if val is None:
            return s
        number = self.number.checked(val)
        return s + (self.tag + number.to_bytes(self.sz) if self.sz else self.tag * number)

    def randval(self) -> Any:
        return RandNum(0, (1 << self.number.size) - 1)


class _PartyAddress(Rest):
    """Bytes. Text is taken for hexadecimal, in which dots may stand anywhere."""

    def any2i(self, pkt: Packet | None, x: Any) -> Any:
        try:
            return each(lambda text: bytes.fromhex(text.replace(".", "")) if isinstance(text, str) else text, x)
        except ValueError:
            raise AtmMplsError(f"{x!r} is not an ATM address; give 40 hexadecimal digits, or bytes") from None

    def i2repr(self, pkt: Packet | None, x: Any) -> str:
        return x.hex() if isinstance(x, bytes) else repr(x)


def _element(code: int) -> list[AnyField]:
    return [
        TypeCode("id", int(code), 8, q2931.ELEMENT_NAMES),
        Fixed("ext", 1, 1),
        Number("coding", 0, 2, {0: "ITU-T", 3: "ATM Forum"}),
        Number("flag", 0, 1),
        Number("reserved", 0, 1),
        Number("action", 0, 3),
        Number("length", None, 16),
    ]


def _party(code: int) -> list[AnyField]:
    return [
        *_element(code),
        Fixed("last", 1, 1),
        Number("number_type", 0, 3),
        Number("plan", 2, 4, {1: "E.164", 2: "NSAP"}),
        ConditionalField(Hex("presentation", 0x80, 8), lambda element: element.last == 0),
        _PartyAddress("address", bytes(q2931.ADDRESS_SIZE)),
    ]


class _Element(_Record):
    framing = Framing(offset=2, size=2, uncounted=4, header=4)


class Q2931_Element(_Element):
    """Any element. One that has no layer, or whose contents do not fit its layer, is dissected as this."""

    name = "Information element"
    fields_desc = [*_element(0), Rest("data", b"")]

    @classmethod
    def dispatch_hook(cls, _pkt: bytes = b"", *args: Any, **fields: Any) -> type[Packet]:
        return type(read_element(_pkt)[0]) if _pkt else cls


class Q2931_Cause(_Element):
    name = "Cause"
    fields_desc = [
        *_element(ElementType.CAUSE),
        Fixed("spare", 8, 4),
        Number("location", 0, 4, Location.names()),
        Fixed("last", 1, 1),
        Number("cause", int(Cause.NORMAL), 7, q2931.CAUSE_NAMES),
        Rest("diagnostics", b""),
    ]


class Q2931_CallState(_Element):
    name = "Call state"
    fields_desc = [*_element(ElementType.CALL_STATE), Number("spare", 0, 2), Number("state", 0, 6, CallState.names())]


class Q2931_AALParameters(_Element):
    name = "AAL parameters"
    fields_desc = [
        *_element(ElementType.AAL_PARAMETERS),
        Fixed("aal", 5, 8),
        _Subfield("forward_sdu", 9188, 0x8C, 2),
        _Subfield("backward_sdu", 9188, 0x81, 2),
        _Subfield("sscs", 0, 0x84, 1),
        Rest("other", b""),
    ]


class Q2931_TrafficDescriptor(_Element):
    """Peak rates are in cells a second."""

    name = "ATM traffic descriptor"
    fields_desc = [
        *_element(ElementType.TRAFFIC_DESCRIPTOR),
        _Subfield("forward_peak", 0, 0x84, 3),
        _Subfield("backward_peak", 0, 0x85, 3),
        _Subfield("best_effort", 1, 0xBE, 0),
        Rest("other", b""),
    ]


class Q2931_ConnectionId(_Element):
    """The VPCI is called `vpi`, which it equals unless the two ends have agreed otherwise."""

    name = "Connection identifier"
    fields_desc = [
        *_element(ElementType.CONNECTION_ID),
        Fixed("spare", 4, 3),
        Number("association", 1, 2, {0: "VP-associated", 1: "explicit VPCI"}),
        Number("choice", 0, 3, {0: "this VCI", 1: "any VCI"}),
        Number("vpi", 0, 16),
        Number("vci", FIRST_LABEL_VCI, 16),
    ]
    shorthands = VC_SHORTHAND


class Q2931_QoS(_Element):
    name = "Quality of service"
    fields_desc = [*_element(ElementType.QOS), Number("forward_class", 0, 8), Number("backward_class", 0, 8)]


class Q2931_Bearer(_Element):
    name = "Broadband bearer capability"
    fields_desc = [
        *_element(ElementType.BEARER),
        Fixed("last", 1, 1),
        Number("spare", 0, 2),
        Number("bearer_class", 0x10, 5, {0x01: "A", 0x03: "C", 0x10: "X"}),
        ConditionalField(Hex("transfer_capability", 0x80, 8), lambda element: element.last == 0),
        Fixed("last2", 1, 1),
        Number("clipping", 0, 2),
        Number("spare2", 0, 3),
        Number("configuration", 0, 2, {0: "point to point", 1: "point to multipoint"}),
    ]


class Q2931_CalledParty(_Element):
    name = "Called party number"
    fields_desc = _party(ElementType.CALLED_PARTY)


class Q2931_CallingParty(_Element):
    name = "Calling party number"
    fields_desc = _party(ElementType.CALLING_PARTY)


class Q2931_Identifier(_Record):
    """One identifier in a Generic Identifier (RFC 3033 §3.1)."""

    name = "Identifier"
    framing = Framing(offset=1, size=1, uncounted=2, header=2)
    fields_desc = [Fixed("type", 1, 8, IdentifierType.names()), Number("length", None, 8), Rest("value", b"")]


class Q2931_VCID(_Record):
    """RFC 3033 §4.1.4."""

    name = "MPLS VCID"
    framing = Framing(offset=1, size=1, uncounted=2, header=2)
    fields_desc = [Fixed("type", 2, 8, IdentifierType.names()), Number("length", None, 8), Number("vcid", 16, 32)]


def _read_identifier(data: bytes, parent: Packet) -> tuple[Packet, int]:
    is_vcid = parent.application == Application.MPLS and data[0] == IdentifierType.RESOURCE
    return Q2931_Identifier.read(data, [Q2931_VCID] * is_vcid)


def _first_vcid(element: Packet) -> Any:
    return next((item.vcid for item in element.identifiers if isinstance(item, Q2931_VCID)), None)


def _set_vcid(element: Packet, vcid: Any) -> None:
    if first := element.getlayer(Q2931_VCID):
        first.vcid = vcid
    else:
        element.identifiers = [*element.identifiers, Q2931_VCID(vcid=vcid)]


class Q2931_GenericId(_Element):
    """RFC 3033 §3.1. `vcid` is the first VCID, the only one that counts (draft-wimer §7.3)."""

    name = "Generic identifier"
    fields_desc = [
        *_element(ElementType.GENERIC_ID),
        Fixed("application", int(Application.MPLS), 8, Application.names()),
        Items("identifiers", _read_identifier),
    ]
    shorthands = {"vcid": Shorthand(_first_vcid, _set_vcid)}


_ELEMENTS: dict[int, list[type[_Record]]] = {
    default_of(layer, "id"): [layer]
    for layer in (
        *(Q2931_Cause, Q2931_CallState, Q2931_AALParameters, Q2931_TrafficDescriptor, Q2931_ConnectionId),
        *(Q2931_QoS, Q2931_Bearer, Q2931_CalledParty, Q2931_CallingParty, Q2931_GenericId),
    )
}


def read_element(data: bytes, parent: Packet | None = None) -> tuple[Packet, int]:
    other_aal = data[0] == ElementType.AAL_PARAMETERS and data[4:5] != b"\5"  # its octets mean something else
    return Q2931_Element.read(data, () if other_aal else _ELEMENTS.get(data[0], ()))
