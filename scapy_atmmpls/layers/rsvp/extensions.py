"""The objects of later RFCs that routers commonly send."""

from scapy.fields import AnyField

from scapy_atmmpls.layers.fields import Hex, Number
from scapy_atmmpls.layers.records import Float, Repeated
from scapy_atmmpls.layers.rsvp.base import _Object, header, ipv4
from scapy_atmmpls.wire.rsvp.codes import Class, LaterClass

_EPOCH = [Hex("flags", 0, 8), Number("epoch", 0, 24)]
_P2MP_SENDER: list[AnyField] = [
    ipv4("sender"),
    Number("reserved", 0, 16),
    Number("lsp_id", 1, 16),
    ipv4("subgroup_originator"),
    Number("reserved2", 0, 16),
    Number("subgroup_id", 0, 16),
]


class RSVP_MessageId(_Object):
    """RFC 2961. Flag 1 asks for an acknowledgement."""

    name = "MESSAGE_ID"
    fields_desc = [*header(LaterClass.MESSAGE_ID, 1), *_EPOCH, Number("message_id", 0, 32)]


class RSVP_MessageIdAck(_Object):
    name = "MESSAGE_ID_ACK"
    fields_desc = [*header(LaterClass.MESSAGE_ID_ACK, 1), *_EPOCH, Number("message_id", 0, 32)]


class RSVP_MessageIdNack(_Object):
    name = "MESSAGE_ID_NACK"
    fields_desc = [*header(LaterClass.MESSAGE_ID_ACK, 2), *_EPOCH, Number("message_id", 0, 32)]


class RSVP_MessageIdList(_Object):
    name = "MESSAGE_ID_LIST"
    fields_desc = [*header(LaterClass.MESSAGE_ID_LIST, 1), *_EPOCH, Repeated("message_ids", Number("id", 0, 32))]


class RSVP_RestartCap(_Object):
    """RFC 3473."""

    name = "RESTART_CAP"
    fields_desc = [*header(LaterClass.RESTART_CAP, 1), Number("restart_ms", 0, 32), Number("recovery_ms", 0, 32)]


class RSVP_FastReroute(_Object):
    """RFC 4090. The flags ask for one-to-one (1) and facility (2) backup."""

    name = "FAST_REROUTE"
    fields_desc = [
        *header(LaterClass.FAST_REROUTE, 1),
        Number("setup_priority", 7, 8),
        Number("hold_priority", 7, 8),
        Number("hop_limit", 0, 8),
        Hex("flags", 0, 8),
        Float("bandwidth", 0.0),
        *(Hex(mask, 0, 32) for mask in ("include_any", "exclude_any", "include_all")),
    ]


class RSVP_P2MPSession(_Object):
    """RFC 4875."""

    name = "SESSION (IPv4 P2MP tunnel)"
    fields_desc = [
        *header(Class.SESSION, 13),
        Number("p2mp_id", 0, 32),
        Number("reserved", 0, 16),
        Number("tunnel_id", 1, 16),
        ipv4("extended_tunnel_id"),
    ]


class RSVP_P2MPSender(_Object):
    name = "SENDER_TEMPLATE (IPv4 P2MP tunnel)"
    fields_desc = [*header(Class.SENDER_TEMPLATE, 12), *_P2MP_SENDER]


class RSVP_P2MPFilter(_Object):
    name = "FILTER_SPEC (IPv4 P2MP tunnel)"
    fields_desc = [*header(Class.FILTER_SPEC, 12), *_P2MP_SENDER]


class RSVP_S2LSubLSP(_Object):
    name = "S2L_SUB_LSP (IPv4)"
    fields_desc = [*header(LaterClass.S2L_SUB_LSP, 1), ipv4("destination")]
