"""Whether a router may act on a message that it could decode (RFC 5036 §3.5.1.2)."""

from scapy_atmmpls.wire.ldp.codes import FECType, MessageType, StatusCode, TLVType, tlv_name
from scapy_atmmpls.wire.ldp.values import LDPError, Message, TypedWildcard, UnknownFEC, Wildcard

# The messages of RFC 5036, and the fields that each must have (§3.5.1 to §3.5.11).
MANDATORY: dict[int, tuple[str, ...]] = {
    MessageType.NOTIFICATION: ("status",),
    MessageType.HELLO: ("hello",),
    MessageType.INITIALIZATION: ("session",),
    MessageType.KEEPALIVE: (),
    MessageType.ADDRESS: ("addresses",),
    MessageType.ADDRESS_WITHDRAW: ("addresses",),
    MessageType.LABEL_MAPPING: ("fecs", "label"),
    MessageType.LABEL_REQUEST: ("fecs",),
    MessageType.LABEL_WITHDRAW: ("fecs",),
    MessageType.LABEL_RELEASE: ("fecs",),
    MessageType.LABEL_ABORT_REQUEST: ("fecs", "request_id"),
}

_UNDERSTOOD_TLVS = frozenset(TLVType) - {TLVType.VCID, TLVType.VCID_TEMPORARY_ID, TLVType.VPID}
_TAKES_WILDCARD = (MessageType.LABEL_WITHDRAW, MessageType.LABEL_RELEASE)


def verify(message: Message) -> None:
    """Raise the `LDPError` that `message` deserves, if any. One of an unknown type passes only with its U bit set."""
    if message.code not in MANDATORY:
        if message.u:
            return
        raise LDPError(StatusCode.UNKNOWN_MESSAGE_TYPE, f"{message.name} is not supported", message)
    for tlv in message.others:
        if tlv.type == TLVType.ADDRESS_LIST and message.addresses is None:
            raise LDPError(StatusCode.UNSUPPORTED_ADDRESS_FAMILY, "the Address List is of an unknown family", message)
        if tlv.type not in _UNDERSTOOD_TLVS and not tlv.u:
            raise LDPError(StatusCode.UNKNOWN_TLV, f"{tlv_name(tlv.type)} is not supported", message)
    for field in MANDATORY[message.code]:
        if getattr(message, field) == Message._field_defaults[field]:
            text = f"{message.name} lacks its {field.replace('_', ' ')}"
            raise LDPError(StatusCode.MISSING_MESSAGE_PARAMETERS, text, message)
    _verify_fecs(message)


def _verify_fecs(message: Message) -> None:
    """§3.4.1 and §3.4.1.1."""
    for fec in message.fecs:
        if isinstance(fec, UnknownFEC):
            if fec.type == FECType.PREFIX:
                raise LDPError(StatusCode.UNSUPPORTED_ADDRESS_FAMILY, "the prefix is of an unknown family", message)
            raise LDPError(StatusCode.UNKNOWN_FEC, f"FEC element type {fec.type:#04x} is not supported", message)
        if isinstance(fec, Wildcard) and message.code not in _TAKES_WILDCARD:
            raise LDPError(StatusCode.UNKNOWN_FEC, f"a {message.name} cannot have the wildcard FEC", message)
        if len(message.fecs) > 1 and (
            message.code != MessageType.LABEL_MAPPING or isinstance(fec, Wildcard | TypedWildcard)
        ):
            raise LDPError(StatusCode.MALFORMED_TLV_VALUE, f"this {message.name} may have only one FEC", message)
