"""Integrated Services data (RFC 2210 §3). The usual Tspec and flowspecs are flat; the rest is nested."""

import math

from scapy.fields import AnyField
from scapy.packet import Packet

from scapy_atmmpls.layers.base import _Layer
from scapy_atmmpls.layers.element import Framing
from scapy_atmmpls.layers.fields import Fixed, Hex, Items, Number, Rest
from scapy_atmmpls.layers.records import Float, _Record
from scapy_atmmpls.layers.rsvp.base import _Object, header
from scapy_atmmpls.wire.rsvp.codes import Class, Parameter, Service

_VERSION = [Fixed("version", 0, 4), Number("reserved", 0, 12)]
_BUCKET: list[AnyField] = [
    Float("rate", 0.0),
    Float("size", 0.0),
    Float("peak", math.inf),
    Number("min_unit", 0, 32),
    Number("max_size", 1500, 32),
]


def _flat(class_num: Class, service: Service, words: int) -> list[AnyField]:
    return [
        *header(class_num, 2),
        *_VERSION,
        Fixed("words", words, 16),
        Fixed("service", int(service), 8, Service.names()),
        Hex("service_flags", 0, 8),
        Fixed("service_words", words - 1, 16),
        Fixed("parameter", int(Parameter.TOKEN_BUCKET), 8, Parameter.names()),
        Hex("parameter_flags", 0, 8),
        Fixed("parameter_words", 5, 16),
        *_BUCKET,
    ]


def is_misshapen(layer: Packet) -> bool:
    """Whether a flat layer was dissected from bytes whose inner headers say that they hold something else."""
    flat = isinstance(layer, RSVP_SenderTSpec | RSVP_FlowSpec | RSVP_GuaranteedFlowSpec)
    shape = (field for field in layer.fields_desc if field.name.endswith(("parameter", "words")))
    return flat and any(layer.getfieldval(field.name) != field.default for field in shape)


class RSVP_SenderTSpec(_Object):
    """§3.1. Rates are in bytes a second."""

    name = "SENDER_TSPEC"
    fields_desc = _flat(Class.SENDER_TSPEC, Service.GENERAL, 7)


class RSVP_FlowSpec(_Object):
    """§3.2.1."""

    name = "FLOWSPEC"
    fields_desc = _flat(Class.FLOWSPEC, Service.CONTROLLED_LOAD, 7)


class RSVP_GuaranteedFlowSpec(_Object):
    """§3.2.2."""

    name = "FLOWSPEC (Guaranteed)"
    fields_desc = [
        *_flat(Class.FLOWSPEC, Service.GUARANTEED, 10),
        Fixed("rspec_parameter", int(Parameter.RSPEC), 8, Parameter.names()),
        Hex("rspec_flags", 0, 8),
        Fixed("rspec_words", 2, 16),
        Float("guaranteed_rate", 0.0),
        Number("slack", 0, 32),
    ]


class _WordFraming(Framing):
    def extent(self, data: bytes) -> int:
        claimed = self.uncounted + 4 * int.from_bytes(data[2:4])
        return min(claimed, len(data))


class _Words(_Record):
    """Its length counts the words after its header."""

    framing = _WordFraming(offset=2, size=2, uncounted=4, header=4)

    def do_dissect(self, s: bytes) -> bytes:
        extent = self.framing.extent(s)
        unread = _Layer.do_dissect(self, s[:extent])
        self.found("length", (extent - len(unread)) // 4 - 1)
        return unread + s[extent:]

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        return pkt[:2] + self.given_or("length", len(pkt) // 4 - 1).to_bytes(2) + pkt[4:] + pay


def _parameter(number: int) -> list[AnyField]:
    return [Fixed("parameter", int(number), 8, Parameter.names()), Hex("flags", 0, 8), Number("length", None, 16)]


class IntServ_Parameter(_Words):
    """A parameter that is one integer: the hop count, latency, MTU and error terms of §3.3.2 and §3.3.3."""

    name = "Parameter"
    fields_desc = [*_parameter(Parameter.IS_HOPS), Number("value", 0, 32)]


class IntServ_Bandwidth(_Words):
    """§3.3.2."""

    name = "Path bandwidth"
    fields_desc = [*_parameter(Parameter.PATH_BANDWIDTH), Float("value", 0.0)]


class IntServ_TokenBucket(_Words):
    name = "Token bucket"
    fields_desc = [*_parameter(Parameter.TOKEN_BUCKET), *_BUCKET]


class IntServ_UnknownParameter(_Words):
    name = "Other parameter"
    fields_desc = [*_parameter(0), Rest("data", b"")]


_PARAMETERS: dict[int, type[_Record]] = {
    Parameter.PATH_BANDWIDTH: IntServ_Bandwidth,
    Parameter.TOKEN_BUCKET: IntServ_TokenBucket,
}


def _read_parameter(data: bytes, _: Packet) -> tuple[Packet, int]:
    return IntServ_UnknownParameter.read(data, [_PARAMETERS.get(data[0], IntServ_Parameter)])


class IntServ_Service(_Words):
    """One service's fragment (§3.3.1)."""

    name = "Service"
    fields_desc = [
        Fixed("service", int(Service.GENERAL), 8, Service.names()),
        Number("break_bit", 0, 1),
        Number("reserved", 0, 7),
        Number("length", None, 16),
        Items("parameters", _read_parameter),
    ]


_SERVICES: list[AnyField] = [
    *_VERSION,
    Number("words", None, 16),
    Items("services", lambda data, _: IntServ_Service.read(data, ())),
]


class _Nested(_Object):
    def do_dissect(self, s: bytes) -> bytes:
        left = super().do_dissect(s)
        self.found("words", (len(s) - len(left)) // 4 - 2)
        return left

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        return super().post_build(pkt[:6] + self.given_or("words", len(pkt) // 4 - 2).to_bytes(2) + pkt[8:], pay)


class RSVP_AdSpec(_Nested):
    """§3.3."""

    name = "ADSPEC"
    fields_desc = [*header(Class.ADSPEC, 2), *_SERVICES]


class RSVP_IntServ(_Nested):
    """A FLOWSPEC or SENDER_TSPEC of any other shape."""

    name = "Integrated Services data"
    fields_desc = [*header(Class.FLOWSPEC, 2), *_SERVICES]
