"""The FEC elements that name pseudowires, and their interface parameters (RFC 8077 §6)."""

from typing import Any

from scapy.fields import AnyField
from scapy.packet import Packet

from scapy_atmmpls.layers.element import Framing, _Sized, by_type
from scapy_atmmpls.layers.fields import Hex, Items, Number, Rest, TypeCode
from scapy_atmmpls.wire.ldp.codes import FECType, PWParameter, PWType

_PARAMETER = [TypeCode("type", 0, 8, PWParameter.names()), Number("length", None, 8)]


class LDP_PWParameter(_Sized):
    """Any interface parameter (§6.4). Its length counts its header too."""

    name = "Interface Parameter"
    fields_desc = [*_PARAMETER, Rest("value", b"")]
    framing = Framing(offset=1, size=1, uncounted=0, header=2)


class LDP_PWMTU(LDP_PWParameter):
    name = "Interface MTU"
    fields_desc = [*_PARAMETER, Number("mtu", 1500, 16)]
    type = PWParameter.MTU


class LDP_PWMaxCells(LDP_PWParameter):
    name = "Maximum Number of concatenated ATM cells"
    fields_desc = [*_PARAMETER, Number("cells", 1, 16)]
    type = PWParameter.MAX_CELLS


class LDP_PWDescription(LDP_PWParameter):
    name = "Interface Description"
    fields_desc = [*_PARAMETER, Rest("description", b"")]
    type = PWParameter.DESCRIPTION


class LDP_PWRequestedVLAN(LDP_PWParameter):
    name = "Requested VLAN ID"
    fields_desc = [*_PARAMETER, Number("vlan", 1, 16)]
    type = PWParameter.REQUESTED_VLAN


class LDP_PWVCCV(LDP_PWParameter):
    name = "VCCV parameter"
    fields_desc = [*_PARAMETER, Hex("cc_types", 0, 8), Hex("cv_types", 0, 8)]
    type = PWParameter.VCCV


_PARAMETERS = by_type((LDP_PWMTU, LDP_PWMaxCells, LDP_PWDescription, LDP_PWRequestedVLAN, LDP_PWVCCV))


def read_parameter(data: bytes, _: Packet) -> tuple[Packet, int]:
    return LDP_PWParameter.read(data, [_PARAMETERS.get(data[0], LDP_PWParameter)])


class _OptionalId(Number):
    def getfield(self, pkt: Packet, s: Any) -> Any:
        return super().getfield(pkt, s) if s else (s, None)

    def addfield(self, pkt: Packet, s: Any, ival: Any) -> Any:
        return s if ival is None else super().addfield(pkt, s, ival)


_ELEMENT: list[AnyField] = [
    TypeCode("type", 0, 8, FECType.names()),
    Number("control_word", 0, 1),
    Hex("pw_type", PWType.N_TO_ONE_VCC, 15, PWType.names()),
    Number("length", None, 8),
]


class LDP_PWidFEC(_Sized):
    """§6.1. With `id=None` it stands for every pseudowire of its group."""

    name = "PWid FEC"
    fields_desc = [*_ELEMENT, Number("group", 0, 32), _OptionalId("id", 1, 32), Items("parameters", read_parameter)]
    framing = Framing(offset=3, size=1, uncounted=8, header=8)
    type = FECType.PWID

    def story(self) -> str:
        return f"pw-group-{self.text('group')}" if self.id is None else f"pw-{self.text('id')}"


class LDP_AttachmentId(_Sized):
    """An AGI, SAII or TAII (§6.2.2)."""

    name = "Attachment Identifier"
    fields_desc = [Number("type", 1, 8), Number("length", None, 8), Rest("value", b"")]
    framing = Framing(offset=1, size=1, uncounted=2, header=2)


def _read_identifier(data: bytes, _: Packet) -> tuple[Packet, int]:
    return LDP_AttachmentId.read(data, ())


class LDP_GeneralizedPWidFEC(_Sized):
    """§6.2.2. The identifiers are the AGI, the SAII and the TAII, in that order."""

    name = "Generalized PWid FEC"
    fields_desc = [*_ELEMENT, Items("identifiers", _read_identifier)]
    framing = Framing(offset=3, size=1, uncounted=4, header=4)
    type = FECType.GENERALIZED_PWID

    def story(self) -> str:
        return "pw-generalized"
