"""The objects of RFC 3209 §4 and §5, other than routes, and those of draft-wimer."""

from typing import Any

from scapy.config import conf
from scapy.fields import AnyField
from scapy.packet import Packet

from scapy_atmmpls.layers.atm import VC_SHORTHAND
from scapy_atmmpls.layers.base import Shorthand
from scapy_atmmpls.layers.fields import Aside, FoundPad, Hex, Number, Rest, circuit, word_padding
from scapy_atmmpls.layers.records import Repeated
from scapy_atmmpls.layers.rsvp.base import _Object, header, ipv4, ipv6
from scapy_atmmpls.wire.atm import FIRST_LABEL_VCI, MAX_VCI, VC
from scapy_atmmpls.wire.rsvp.codes import HOP_COUNT_CLASS, L3PID_IPV4, VCIDS, Class
from scapy_atmmpls.wire.rsvp.values import Label

_SETTINGS = conf.contribs.setdefault("atmmpls", {})
_SETTINGS.setdefault("hop_count_class", HOP_COUNT_CLASS)

_TUNNEL = [Number("reserved", 0, 16), Number("tunnel_id", 1, 16)]
_LSP = [Number("reserved", 0, 16), Number("lsp_id", 1, 16)]
_REQUEST = [Number("reserved", 0, 16), Hex("l3pid", L3PID_IPV4, 16)]
_INSTANCES = [Hex("src_instance", 1, 32), Hex("dst_instance", 0, 32)]
_STACK = [*header(Class.LABEL, 1), Repeated("below", Number("label", 0, 32), leave=4)]
_ATTRIBUTE: list[AnyField] = [
    Number("setup_priority", 7, 8),
    Number("hold_priority", 7, 8),
    Hex("flags", 0, 8),
    Number("name_length", None, 8),
    Rest("session_name", b""),
    Aside("pad", None),
]


def hop_count_class() -> int:
    return int(conf.contribs.get("atmmpls", {}).get("hop_count_class", HOP_COUNT_CLASS))


class RSVP_TunnelSession(_Object):
    """§4.6.1.1."""

    name = "SESSION (IPv4 tunnel)"
    fields_desc = [*header(Class.SESSION, 7), ipv4("endpoint"), *_TUNNEL, ipv4("extended_tunnel_id")]


class RSVP_TunnelSession6(_Object):
    name = "SESSION (IPv6 tunnel)"
    fields_desc = [*header(Class.SESSION, 8), ipv6("endpoint"), *_TUNNEL, ipv6("extended_tunnel_id")]


class RSVP_TunnelSender(_Object):
    """§4.6.2."""

    name = "SENDER_TEMPLATE (IPv4 tunnel)"
    fields_desc = [*header(Class.SENDER_TEMPLATE, 7), ipv4("sender"), *_LSP]


class RSVP_TunnelSender6(_Object):
    name = "SENDER_TEMPLATE (IPv6 tunnel)"
    fields_desc = [*header(Class.SENDER_TEMPLATE, 8), ipv6("sender"), *_LSP]


class RSVP_TunnelFilter(_Object):
    """§4.6.3."""

    name = "FILTER_SPEC (IPv4 tunnel)"
    fields_desc = [*header(Class.FILTER_SPEC, 7), ipv4("sender"), *_LSP]


class RSVP_TunnelFilter6(_Object):
    name = "FILTER_SPEC (IPv6 tunnel)"
    fields_desc = [*header(Class.FILTER_SPEC, 8), ipv6("sender"), *_LSP]


class RSVP_Label(_Object):
    """§4.1. `below` is the rest of draft-wimer §7.1's label stack, which comes first.

    Nothing in the bytes tells a generic label from a VPI/VCI or a VCID, so every label is dissected as this class.
    """

    name = "LABEL"
    fields_desc = [*_STACK, Number("label", 16, 32)]
    shorthands = {
        "vc": Shorthand(lambda o: Label(o.label).vc, lambda o, vc: o.setfieldval("label", Label.atm(circuit(vc)).top)),
        "vcid": Shorthand(lambda o: Label(o.label).vcid, lambda o, vcid: o.setfieldval("label", vcid)),
    }


class RSVP_ATMLabel(_Object):
    """draft-wimer §7.1 and §7.2."""

    name = "LABEL (ATM)"
    fields_desc = [*_STACK, Number("mbz", 0, 4), Number("vpi", 1, 12), Number("vci", FIRST_LABEL_VCI, 16)]
    shorthands = VC_SHORTHAND


class RSVP_VCIDLabel(_Object):
    """draft-wimer §7.3."""

    name = "LABEL (VCID)"
    fields_desc = [*_STACK, Number("mbz", 0, 8), Number("vcid", VCIDS.start, 24)]


class RSVP_LabelRequest(_Object):
    """§4.2.1."""

    name = "LABEL_REQUEST"
    fields_desc = [*header(Class.LABEL_REQUEST, 1), *_REQUEST]


def _limit(end: str) -> Shorthand:
    def write(request: Packet, value: Any) -> None:
        for part, number in zip(VC._fields, circuit(value), strict=True):
            request.setfieldval(f"{end}_{part}", number)

    return Shorthand(lambda request: VC(*(request.getfieldval(f"{end}_{part}") for part in VC._fields)), write)


class RSVP_ATMLabelRequest(_Object):
    """§4.2.2."""

    name = "LABEL_REQUEST (ATM range)"
    fields_desc = [
        *header(Class.LABEL_REQUEST, 2),
        *_REQUEST,
        Number("merge", 0, 1),
        Number("reserved2", 0, 3),
        Number("min_vpi", 1, 12),
        Number("min_vci", FIRST_LABEL_VCI, 16),
        Number("reserved3", 0, 4),
        Number("max_vpi", 1, 12),
        Number("max_vci", MAX_VCI, 16),
    ]
    shorthands = {"min_vc": _limit("min"), "max_vc": _limit("max")}


class RSVP_FrameRelayLabelRequest(_Object):
    """§4.2.3."""

    name = "LABEL_REQUEST (Frame Relay range)"
    fields_desc = [
        *header(Class.LABEL_REQUEST, 3),
        *_REQUEST,
        Number("reserved2", 0, 7),
        Number("dli", 0, 2, {0: "10 bits", 2: "23 bits"}),
        Number("min_dlci", 16, 23),
        Number("reserved3", 0, 9),
        Number("max_dlci", 1007, 23),
    ]


class RSVP_HopCount(_Object):
    """draft-wimer §9. Its class is ``conf.contribs["atmmpls"]["hop_count_class"]`` unless given."""

    name = "HOP_COUNT"
    fields_desc = [
        *header(HOP_COUNT_CLASS, 1, {}),
        Number("reserved", 0, 24),
        Number("hop_count", 1, 8),
    ]

    def __init__(self, _pkt: bytes = b"", *args: Any, **fields: Any) -> None:
        if not _pkt and hop_count_class() != HOP_COUNT_CLASS:
            fields.setdefault("class_num", hop_count_class())
        super().__init__(_pkt, *args, **fields)


class RSVP_SessionAttribute(_Object):
    """§4.7.1. The flags ask for local protection (1), label recording (2) and the SE style (4)."""

    name = "SESSION_ATTRIBUTE"
    fields_desc = [*header(Class.SESSION_ATTRIBUTE, 7), *_ATTRIBUTE]

    def do_dissect(self, s: bytes) -> bytes:
        left = super().do_dissect(s)
        padded = self.fields["session_name"]
        name, pad = padded[: self.name_length], padded[self.name_length :]
        self.fields.update(session_name=name, pad=pad if len(padded) % 4 else FoundPad(pad))
        self.found("name_length", len(name))
        return left

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        size = len(self.session_name)
        pad = word_padding(self.pad, size)
        at = len(pkt) - size - 1
        return super().post_build(pkt[:at] + bytes((self.given_or("name_length", size),)) + pkt[at + 1 :] + pad, pay)


class RSVP_SessionAttributeRA(RSVP_SessionAttribute):
    """§4.7.2."""

    name = "SESSION_ATTRIBUTE (with resource affinities)"
    fields_desc = [
        *header(Class.SESSION_ATTRIBUTE, 1),
        *(Hex(mask, 0, 32) for mask in ("exclude_any", "include_any", "include_all")),
        *_ATTRIBUTE,
    ]


class RSVP_HelloRequest(_Object):
    """§5.2.1."""

    name = "HELLO REQUEST"
    fields_desc = [*header(Class.HELLO, 1), *_INSTANCES]


class RSVP_HelloAck(_Object):
    """§5.2.2."""

    name = "HELLO ACK"
    fields_desc = [*header(Class.HELLO, 2), *_INSTANCES]
