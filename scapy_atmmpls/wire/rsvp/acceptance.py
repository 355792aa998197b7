"""What a router makes of a message that decodes (RFC 2205 §3.1, §3.10 and appendix B)."""

from scapy_atmmpls.wire.rsvp import objects
from scapy_atmmpls.wire.rsvp.codes import (
    FORWARDED_CLASSES,
    IGNORED_CLASSES,
    STYLE_NAMES,
    Class,
    ErrorCode,
    MessageType,
    Routing,
    TrafficControl,
    class_name,
)
from scapy_atmmpls.wire.rsvp.values import ExplicitRoute, HopCount, Message, Opaque, RSVPError, Style

# RFC 2205 §3.1.3 to §3.1.9, and RFC 3209 §5.1.
REQUIRED: dict[int, tuple[Class, ...]] = {
    MessageType.PATH: (Class.SESSION, Class.RSVP_HOP, Class.TIME_VALUES),
    MessageType.RESV: (Class.SESSION, Class.RSVP_HOP, Class.TIME_VALUES, Class.STYLE),
    MessageType.PATH_ERR: (Class.SESSION, Class.ERROR_SPEC),
    MessageType.RESV_ERR: (Class.SESSION, Class.RSVP_HOP, Class.ERROR_SPEC, Class.STYLE),
    MessageType.PATH_TEAR: (Class.SESSION, Class.RSVP_HOP),
    MessageType.RESV_TEAR: (Class.SESSION, Class.RSVP_HOP, Class.STYLE),
    MessageType.RESV_CONF: (Class.SESSION, Class.ERROR_SPEC, Class.RESV_CONFIRM, Class.STYLE),
    MessageType.HELLO: (Class.HELLO,),
}
_KNOWN = frozenset(Class)
_UNREAD = frozenset((Class.NULL, Class.INTEGRITY, Class.SCOPE, Class.ADSPEC, Class.POLICY_DATA))
_INTSERV = {(Class.FLOWSPEC, 2): TrafficControl.BAD_FLOWSPEC, (Class.SENDER_TSPEC, 2): TrafficControl.BAD_TSPEC}


def verify(message: Message) -> None:
    """Raise `RSVPError` unless a router may act on the message. Only a Path or a Resv is ever answered."""
    if message.code not in REQUIRED:
        raise RSVPError(f"{message.name} is not supported", message=message)
    present = {objects.encode(item).class_num for item in message.objects}
    if missing := [number.text for number in REQUIRED[message.code] if number not in present]:
        raise RSVPError(f"{message.name} lacks {' and '.join(missing)}", message=message)
    for item in message.objects:
        if isinstance(item, Opaque):
            _verify_opaque(item, message)
    if (style := message.find(Style)) and style.code not in STYLE_NAMES:
        raise RSVPError(f"style {style.options:#x} is unknown", ErrorCode.UNKNOWN_STYLE, 0, message)
    if message.code == MessageType.PATH:
        route, count = message.find(ExplicitRoute), message.find(HopCount)
        if (route and not route.steps) or (count and count.class_num == Class.EXPLICIT_ROUTE):  # RFC 3209 §4.3.4.1
            text = "EXPLICIT_ROUTE has no first subobject"
            raise RSVPError(text, ErrorCode.ROUTING_PROBLEM, Routing.BAD_EXPLICIT_ROUTE, message)


def _verify_opaque(item: Opaque, message: Message) -> None:
    name, value = class_name(item.class_num), item.class_num << 8 | item.ctype
    if item.class_num not in _KNOWN:
        if item.class_num < IGNORED_CLASSES.start:
            raise RSVPError(f"{name} is not supported", ErrorCode.UNKNOWN_CLASS, value, message)
    elif (item.class_num, item.ctype) in _INTSERV:
        fault = _INTSERV[Class(item.class_num), item.ctype]
        raise RSVPError(f"{name} is not one of RFC 2210 §3", ErrorCode.TRAFFIC_CONTROL, fault, message)
    elif item.class_num not in _UNREAD:
        raise RSVPError(f"C-Type {item.ctype} of {name} is not supported", ErrorCode.UNKNOWN_CTYPE, value, message)


def forwarded(message: Message) -> tuple[Opaque, ...]:
    """The objects that a router passes on unread: ADSPEC, POLICY_DATA, and unknown classes that start with 11."""
    return tuple(
        item
        for item in message.objects
        if isinstance(item, Opaque)
        and (item.class_num in FORWARDED_CLASSES or item.class_num in (Class.ADSPEC, Class.POLICY_DATA))
    )
