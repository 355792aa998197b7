"""The objects of RFC 2205 appendix A."""

from scapy_atmmpls.layers.fields import Hex, Number, Rest
from scapy_atmmpls.layers.records import Repeated
from scapy_atmmpls.layers.rsvp.base import _Object, header, ipv4, ipv6
from scapy_atmmpls.wire.ip import UDP
from scapy_atmmpls.wire.rsvp.codes import ERROR_NAMES, STYLE_NAMES, Class, StyleCode, error_name

_SESSION = [Number("protocol", UDP, 8), Hex("flags", 0, 8), Number("port", 0, 16)]
_ERROR = [Hex("flags", 0, 8), Number("code", 0, 8, ERROR_NAMES), Number("value", 0, 16)]
_PORT = [Number("reserved", 0, 16), Number("port", 0, 16)]
_FLOW_LABEL = [Number("reserved", 0, 8), Number("flow_label", 0, 24)]


class RSVP_Null(_Object):
    """§3.1.2. A receiver ignores it."""

    name = "NULL"
    fields_desc = [*header(Class.NULL, 0), Rest("data", b"")]


class RSVP_Session(_Object):
    """§A.1. The one flag is E_Police."""

    name = "SESSION (IPv4)"
    fields_desc = [*header(Class.SESSION, 1), ipv4("destination"), *_SESSION]


class RSVP_Session6(_Object):
    name = "SESSION (IPv6)"
    fields_desc = [*header(Class.SESSION, 2), ipv6("destination"), *_SESSION]


class RSVP_Hop(_Object):
    """§A.2."""

    name = "RSVP_HOP (IPv4)"
    fields_desc = [*header(Class.RSVP_HOP, 1), ipv4("address"), Number("handle", 0, 32)]


class RSVP_Hop6(_Object):
    name = "RSVP_HOP (IPv6)"
    fields_desc = [*header(Class.RSVP_HOP, 2), ipv6("address"), Number("handle", 0, 32)]


class RSVP_Integrity(_Object):
    """§A.3, as RFC 2747 lays it out. The digest is not computed."""

    name = "INTEGRITY"
    fields_desc = [
        *header(Class.INTEGRITY, 1),
        Hex("flags", 0, 8),
        Number("reserved", 0, 8),
        Hex("key_id", 0, 48),
        Number("sequence", 0, 64),
        Rest("digest", bytes(16)),
    ]


class RSVP_TimeValues(_Object):
    """§A.4."""

    name = "TIME_VALUES"
    fields_desc = [*header(Class.TIME_VALUES, 1), Number("refresh_ms", 30_000, 32)]


class RSVP_ErrorSpec(_Object):
    """§A.5. The flags are InPlace (1) and NotGuilty (2)."""

    name = "ERROR_SPEC (IPv4)"
    fields_desc = [*header(Class.ERROR_SPEC, 1), ipv4("node"), *_ERROR]

    def story(self) -> str:
        known = isinstance(self.code, int) and isinstance(self.value, int)
        return error_name(self.code, self.value) if known else self.name


class RSVP_ErrorSpec6(RSVP_ErrorSpec):
    name = "ERROR_SPEC (IPv6)"
    fields_desc = [*header(Class.ERROR_SPEC, 2), ipv6("node"), *_ERROR]


class RSVP_Scope(_Object):
    """§A.6."""

    name = "SCOPE (IPv4)"
    fields_desc = [*header(Class.SCOPE, 1), Repeated("senders", ipv4("sender"))]


class RSVP_Scope6(_Object):
    name = "SCOPE (IPv6)"
    fields_desc = [*header(Class.SCOPE, 2), Repeated("senders", ipv6("sender"))]


class RSVP_Style(_Object):
    """§A.7."""

    name = "STYLE"
    fields_desc = [
        *header(Class.STYLE, 1),
        Hex("flags", 0, 8),
        Number("reserved", 0, 19),
        Hex("style", int(StyleCode.FF), 5, STYLE_NAMES),
    ]


class RSVP_FilterSpec(_Object):
    """§A.9."""

    name = "FILTER_SPEC (IPv4)"
    fields_desc = [*header(Class.FILTER_SPEC, 1), ipv4("sender"), *_PORT]


class RSVP_FilterSpec6(_Object):
    name = "FILTER_SPEC (IPv6)"
    fields_desc = [*header(Class.FILTER_SPEC, 2), ipv6("sender"), *_PORT]


class RSVP_FlowLabelFilterSpec(_Object):
    name = "FILTER_SPEC (IPv6 flow label)"
    fields_desc = [*header(Class.FILTER_SPEC, 3), ipv6("sender"), *_FLOW_LABEL]


class RSVP_SenderTemplate(_Object):
    """§A.10."""

    name = "SENDER_TEMPLATE (IPv4)"
    fields_desc = [*header(Class.SENDER_TEMPLATE, 1), ipv4("sender"), *_PORT]


class RSVP_SenderTemplate6(_Object):
    name = "SENDER_TEMPLATE (IPv6)"
    fields_desc = [*header(Class.SENDER_TEMPLATE, 2), ipv6("sender"), *_PORT]


class RSVP_FlowLabelSenderTemplate(_Object):
    name = "SENDER_TEMPLATE (IPv6 flow label)"
    fields_desc = [*header(Class.SENDER_TEMPLATE, 3), ipv6("sender"), *_FLOW_LABEL]


class RSVP_PolicyData(_Object):
    """§A.13."""

    name = "POLICY_DATA"
    fields_desc = [*header(Class.POLICY_DATA, 1), Rest("data", b"")]


class RSVP_ResvConfirm(_Object):
    """§A.14."""

    name = "RESV_CONFIRM (IPv4)"
    fields_desc = [*header(Class.RESV_CONFIRM, 1), ipv4("receiver")]


class RSVP_ResvConfirm6(_Object):
    name = "RESV_CONFIRM (IPv6)"
    fields_desc = [*header(Class.RESV_CONFIRM, 2), ipv6("receiver")]
