"""Explicit and recorded routes, and their subobjects (RFC 3209 §4.3, §4.4)."""

from typing import Any

from scapy.fields import AnyField
from scapy.packet import Packet

from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.layers.base import Shorthand
from scapy_atmmpls.layers.element import Framing
from scapy_atmmpls.layers.fields import Fixed, Hex, Items, Number, Rest
from scapy_atmmpls.layers.records import _Record, default_of
from scapy_atmmpls.layers.rsvp.base import _Object, header, ipv4, ipv6
from scapy_atmmpls.wire.rsvp.codes import Class, LaterClass, Subobject

_LABEL = [Hex("flags", 0, 8), Number("ctype", 1, 8), Number("label", 0, 32)]
_INTERFACE: list[AnyField] = [ipv4("router_id"), Number("interface_id", 0, 32)]


class _Subobject(_Record):
    framing = Framing(offset=1, size=1, uncounted=0, header=2)


def _explicit(kind: int) -> list[AnyField]:
    return [Number("loose", 0, 1), Fixed("type", int(kind), 7, Subobject.names()), Number("length", None, 8)]


def _recorded(kind: int) -> list[AnyField]:
    return [Fixed("type", int(kind), 8, Subobject.names()), Number("length", None, 8)]


class ERO_IPv4(_Subobject):
    """§4.3.3.2."""

    name = "IPv4 prefix"
    fields_desc = [
        *_explicit(Subobject.IPV4),
        ipv4("address"),
        Number("prefix_length", 32, 8),
        Number("reserved", 0, 8),
    ]


class ERO_IPv6(_Subobject):
    """§4.3.3.3."""

    name = "IPv6 prefix"
    fields_desc = [
        *_explicit(Subobject.IPV6),
        ipv6("address"),
        Number("prefix_length", 128, 8),
        Number("reserved", 0, 8),
    ]


class ERO_AS(_Subobject):
    """§4.3.3.4."""

    name = "Autonomous system"
    fields_desc = [*_explicit(Subobject.AS), Number("asn", 0, 16)]


class ERO_Label(_Subobject):
    """RFC 3473."""

    name = "Label"
    fields_desc = [*_explicit(Subobject.LABEL), *_LABEL]


class ERO_Unnumbered(_Subobject):
    """RFC 3477."""

    name = "Unnumbered interface"
    fields_desc = [*_explicit(Subobject.UNNUMBERED), Number("reserved", 0, 16), *_INTERFACE]


class ERO_Unknown(_Subobject):
    name = "Subobject"
    fields_desc = [*_explicit(0), Rest("data", bytes(2))]


class RRO_IPv4(_Subobject):
    """§4.4.1.1. The flags say that local protection is available (1) and in use (2)."""

    name = "IPv4 address"
    fields_desc = [*_recorded(Subobject.IPV4), ipv4("address"), Number("prefix_length", 32, 8), Hex("flags", 0, 8)]


class RRO_IPv6(_Subobject):
    """§4.4.1.2."""

    name = "IPv6 address"
    fields_desc = [*_recorded(Subobject.IPV6), ipv6("address"), Number("prefix_length", 128, 8), Hex("flags", 0, 8)]


class RRO_Label(_Subobject):
    """§4.4.1.3. Flag 1 says that the label is global."""

    name = "Label"
    fields_desc = [*_recorded(Subobject.LABEL), *_LABEL]


class RRO_Unnumbered(_Subobject):
    """RFC 3477."""

    name = "Unnumbered interface"
    fields_desc = [*_recorded(Subobject.UNNUMBERED), Hex("flags", 0, 8), Number("reserved", 0, 8), *_INTERFACE]


class RRO_Unknown(_Subobject):
    name = "Subobject"
    fields_desc = [*_recorded(0), Rest("data", bytes(2))]


def _subobjects(unknown: type[_Subobject], type_mask: int, *known: type[_Subobject]) -> Items:
    by_type = {default_of(layer, "type"): [layer] for layer in known}
    return Items("subobjects", lambda data, _: unknown.read(data, by_type.get(data[0] & type_mask, ())))


def _hops(v4: type[_Subobject], v6: type[_Subobject]) -> dict[str, Shorthand]:
    """``hops=["192.0.2.2", "198.51.100.0/24"]`` stands for a list of address subobjects."""

    def subobject(hop: Any) -> Packet:
        if isinstance(hop, Packet):
            return hop
        address, slash, length = str(hop).partition("/")
        if slash and not length.isdecimal():
            raise AtmMplsError(f"{hop!r} is not a hop; give an address or a prefix, such as 192.0.2.0/24")
        layer = v6 if ":" in address else v4
        return layer(address=address, prefix_length=int(length)) if slash else layer(address=address)

    def text(hop: Packet) -> str:
        whole = hop.prefix_length == default_of(type(hop), "prefix_length")
        return str(hop.address) if whole else f"{hop.address}/{hop.prefix_length}"

    def write(route: Packet, hops: Any) -> None:
        route.subobjects = [subobject(hop) for hop in (hops if isinstance(hops, list | tuple) else [hops])]

    return {"hops": Shorthand(lambda route: [text(s) for s in route.subobjects if isinstance(s, v4 | v6)], write)}


_EXPLICIT = _subobjects(ERO_Unknown, 0x7F, ERO_IPv4, ERO_IPv6, ERO_AS, ERO_Label, ERO_Unnumbered)
_RECORDED = _subobjects(RRO_Unknown, 0xFF, RRO_IPv4, RRO_IPv6, RRO_Label, RRO_Unnumbered)


class RSVP_ExplicitRoute(_Object):
    name = "EXPLICIT_ROUTE"
    fields_desc = [*header(Class.EXPLICIT_ROUTE, 1), _EXPLICIT]
    shorthands = _hops(ERO_IPv4, ERO_IPv6)


class RSVP_RecordRoute(_Object):
    name = "RECORD_ROUTE"
    fields_desc = [*header(Class.RECORD_ROUTE, 1), _RECORDED]
    shorthands = _hops(RRO_IPv4, RRO_IPv6)


class RSVP_SecondaryExplicitRoute(_Object):
    """RFC 4875."""

    name = "SECONDARY_EXPLICIT_ROUTE"
    fields_desc = [*header(LaterClass.SECONDARY_EXPLICIT_ROUTE, 2), _EXPLICIT]
    shorthands = RSVP_ExplicitRoute.shorthands


class RSVP_SecondaryRecordRoute(_Object):
    """RFC 4875."""

    name = "SECONDARY_RECORD_ROUTE"
    fields_desc = [*header(LaterClass.SECONDARY_RECORD_ROUTE, 2), _RECORDED]
    shorthands = RSVP_RecordRoute.shorthands
