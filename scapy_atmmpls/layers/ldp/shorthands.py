"""`fec=`, `label=` and their like. Each reads and writes a message's list of TLVs, and None is an absent TLV."""

from collections.abc import Callable
from typing import Any

from scapy.packet import Packet

from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.layers.base import Shorthand
from scapy_atmmpls.layers.ldp import common_tlvs as common
from scapy_atmmpls.layers.ldp import extension_tlvs as extension
from scapy_atmmpls.layers.ldp import session_tlvs as session
from scapy_atmmpls.layers.ldp.fec import element_for, shorthand_for
from scapy_atmmpls.layers.ldp.tlv import LDP_TLV
from scapy_atmmpls.wire.ldp.codes import MessageType, TLVType

# The places in a message, in the order of RFC 5036 §3.5. The types in one place are alternatives.
_LABELS = (TLVType.GENERIC_LABEL, TLVType.ATM_LABEL, TLVType.FRAME_RELAY_LABEL)
_TRANSPORTS = (TLVType.IPV4_TRANSPORT_ADDRESS, TLVType.IPV6_TRANSPORT_ADDRESS)
_STATUS_PLACES: list[tuple[int, ...]] = [(TLVType.STATUS,), (TLVType.PW_STATUS,)]
_OTHER_PLACES: list[tuple[int, ...]] = [
    (TLVType.COMMON_HELLO,),
    _TRANSPORTS,
    (TLVType.CONFIGURATION_SEQUENCE,),
    (TLVType.COMMON_SESSION,),
    (TLVType.ATM_SESSION,),
    (TLVType.ADDRESS_LIST,),
    (TLVType.FEC,),
    _LABELS,
    (TLVType.VCID,),
    (TLVType.VPID,),
    (TLVType.VCID_TEMPORARY_ID,),
    (TLVType.DUAL_STACK,),
    (TLVType.REQUEST_ID,),
    (TLVType.HOP_COUNT,),
    (TLVType.PATH_VECTOR,),
]


def rivals(message: Packet, code: int) -> list[Packet]:
    """The TLVs of a message that stand in the place of this type."""
    place = next((place for place in (_LABELS, _TRANSPORTS) if code in place), (code,))
    return [tlv for tlv in message.tlvs if isinstance(tlv, LDP_TLV) and tlv.type in place]


def _find(message: Packet, *classes: type[Packet]) -> Any:
    return next((tlv for tlv in message.tlvs if isinstance(tlv, classes)), None)


def _remove(message: Packet, tlvs: list[Packet]) -> None:
    message.tlvs = [tlv for tlv in message.tlvs if not any(tlv is unwanted for unwanted in tlvs)]


def put(message: Packet, new: Packet) -> None:
    """Put a TLV in place of its first rival, or else before the first TLV that should follow it."""
    tlvs = list(message.tlvs)
    if old := rivals(message, new.type):
        message.tlvs = [new if tlv is old[0] else tlv for tlv in tlvs]
        return
    notification = message.type == MessageType.NOTIFICATION
    places = _STATUS_PLACES + _OTHER_PLACES if notification else _OTHER_PLACES + _STATUS_PLACES
    ranks = {code: rank for rank, place in enumerate(places) for code in place}

    def rank(tlv: Packet) -> int:
        return ranks.get(tlv.type if isinstance(tlv, LDP_TLV) else -1, len(places))

    tlvs.insert(next((i for i, tlv in enumerate(tlvs) if rank(tlv) > rank(new)), len(tlvs)), new)
    message.tlvs = tlvs


def _assign(message: Packet, cls: type[Packet], field: str, value: Any) -> None:
    """Set one field of a TLV, which is added if need be, and otherwise keeps its other fields."""
    if value is None:
        _remove(message, rivals(message, cls().type))
    elif isinstance(value, LDP_TLV):
        put(message, value)
    elif (tlv := _find(message, cls)) is not None:
        tlv.setfieldval(field, value)
    else:
        tlv = cls()
        tlv.setfieldval(field, value)
        put(message, tlv)


def _reader(field: str, *classes: type[Packet]) -> Callable[[Packet], Any]:
    return lambda message: None if (tlv := _find(message, *classes)) is None else getattr(tlv, field)


def _plain(cls: type[Packet], field: str) -> Shorthand:
    return Shorthand(_reader(field, cls), lambda message, value: _assign(message, cls, field, value))


def _several(value: Any, convert: Callable[[Any], Any]) -> Any:
    if value is None or isinstance(value, LDP_TLV):
        return value
    return [convert(item) for item in (value if type(value) in (list, tuple) else [value])]


def _read_fec(message: Packet) -> Any:
    if (tlv := _find(message, common.LDP_FEC)) is None:
        return None
    fecs = [shorthand_for(element) for element in tlv.elements]
    return fecs[0] if len(fecs) == 1 else fecs


def _write_fec(message: Packet, fec: Any) -> None:
    _assign(message, common.LDP_FEC, "elements", _several(fec, element_for))


def _read_label(message: Packet) -> Any:
    tlv = _find(message, common.LDP_GenericLabel, common.LDP_ATMLabel, common.LDP_FrameRelayLabel)
    if isinstance(tlv, common.LDP_GenericLabel):
        return tlv.label
    return tlv.vc if isinstance(tlv, common.LDP_ATMLabel) else tlv


def _write_label(message: Packet, label: Any) -> None:
    if isinstance(label, str | tuple):
        _assign(message, common.LDP_ATMLabel, "vc", label)
    else:
        _assign(message, common.LDP_GenericLabel, "label", label)


def _write_vcid(message: Packet, vcid: Any) -> None:
    # A VCID is a label (RFC 3038 §5.2.1), so a Label Mapping no longer needs the one that it was made with.
    if vcid is not None:
        _remove(message, [tlv for tlv in rivals(message, TLVType.GENERIC_LABEL) if not tlv.fields])
    _assign(message, extension.LDP_VCID, "vcid", vcid)


def _write_status(message: Packet, status: Any) -> None:
    if isinstance(status, int | str) and _find(message, common.LDP_Status) is None:
        status = common.LDP_Status(code=status, u=message.type != MessageType.NOTIFICATION)  # RFC 5036 §3.4.6
    _assign(message, common.LDP_Status, "code", status)


def _write_transport_address(message: Packet, address: Any) -> None:
    cls = session.LDP_IPv6TransportAddress if ":" in str(address) else session.LDP_IPv4TransportAddress
    _assign(message, cls, "address", address)


def _read_receiver(message: Packet) -> str | None:
    tlv = _find(message, session.LDP_CommonSession)
    return None if tlv is None else f"{tlv.text('receiver_lsr_id')}:{tlv.text('receiver_label_space')}"


def _write_receiver(message: Packet, receiver: Any) -> None:
    lsr_id, colon, label_space = str(receiver).partition(":")
    if receiver is None or (colon and not label_space.isdecimal()):
        raise AtmMplsError(f"{receiver!r} is not an LDP Identifier; write LSR Id:label space, such as 192.0.2.2:1")
    _assign(message, session.LDP_CommonSession, "receiver_lsr_id", lsr_id)
    _assign(message, session.LDP_CommonSession, "receiver_label_space", int(label_space or 0))


def _read_ranges(message: Packet) -> list[str] | None:
    tlv = _find(message, session.LDP_ATMSession)
    return None if tlv is None else [component.summary() for component in tlv.ranges]


def _write_ranges(message: Packet, ranges: Any) -> None:
    _assign(message, session.LDP_ATMSession, "ranges", _several(ranges, session.range_for))


_SAME_NAME: dict[type[Packet], tuple[str, ...]] = {
    common.LDP_HopCount: ("hop_count",),
    common.LDP_PathVector: ("path_vector",),
    common.LDP_RequestId: ("request_id",),
    common.LDP_AddressList: ("addresses",),
    session.LDP_CommonHello: ("hold_time", "targeted", "request_targeted"),
    session.LDP_CommonSession: ("keepalive", "on_demand", "loop_detection", "path_vector_limit", "max_pdu"),
    session.LDP_ATMSession: ("merge", "unidirectional"),
    extension.LDP_PWStatus: ("pw_status",),
    extension.LDP_VPID: ("vpid",),
    extension.LDP_VCIDTemporaryId: ("temporary_id",),
    extension.LDP_VCIDMessageId: ("proposal_id",),
}

SHORTHANDS = {
    "fec": Shorthand(_read_fec, _write_fec),
    "label": Shorthand(_read_label, _write_label),
    "vcid": Shorthand(_reader("vcid", extension.LDP_VCID), _write_vcid),
    "status": Shorthand(_reader("code", common.LDP_Status), _write_status),
    "transport_address": Shorthand(
        _reader("address", session.LDP_IPv4TransportAddress, session.LDP_IPv6TransportAddress), _write_transport_address
    ),
    "receiver": Shorthand(_read_receiver, _write_receiver),
    "ranges": Shorthand(_read_ranges, _write_ranges),
    **{field: _plain(cls, field) for cls, fields in _SAME_NAME.items() for field in fields},
}
