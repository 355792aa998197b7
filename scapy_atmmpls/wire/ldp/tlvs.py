"""TLVs to the fields of a `Message`, and back (RFC 5036 §3.3, §3.4)."""

import socket
import struct
from collections.abc import Callable, Iterator
from typing import Any

from scapy_atmmpls.wire.atm import MAX_VPI, VC
from scapy_atmmpls.wire.ldp import fec
from scapy_atmmpls.wire.ldp.codes import FAMILY_IPV4, FAMILY_IPV6, MessageType, TLVType
from scapy_atmmpls.wire.ldp.values import (
    ATMLabel,
    ATMParameters,
    FrameRelayLabel,
    HelloParameters,
    Label,
    LabelRange,
    LDPId,
    Message,
    PartlyReadError,
    SessionParameters,
    Status,
)
from scapy_atmmpls.wire.memo import Memo
from scapy_atmmpls.wire.mpls import MAX_LABEL
from scapy_atmmpls.wire.prefix import pack_address, unpack_address

HEADER = struct.Struct("!HH")
_STATUS = struct.Struct("!IIH")
_SESSION = struct.Struct("!HHBBH4sH")
_RANGE = struct.Struct("!4H")
_new = tuple.__new__  # a named tuple's own constructor takes three times as long


def _sized(value: bytes, size: int) -> bytes:
    if len(value) != size:
        raise ValueError(f"it has {len(value)} bytes, not {size}")
    return value


def _number(size: int) -> Callable[[bytes], int]:
    return lambda value: int.from_bytes(_sized(value, size))


def _address(size: int) -> Callable[[bytes], str]:
    return lambda value: unpack_address(_sized(value, size))


def _addresses(value: bytes, size: int) -> tuple[str, ...]:
    if len(value) % size:
        raise ValueError(f"{len(value)} bytes are not a whole number of addresses")
    return tuple([unpack_address(value[start : start + size]) for start in range(0, len(value), size)])


def _address_list(value: bytes) -> tuple[str, ...] | None:
    size = {FAMILY_IPV4: 4, FAMILY_IPV6: 16}.get(int.from_bytes(_sized(value[:2], 2)))
    return None if size is None else _addresses(value[2:], size)


def _path_vector(value: bytes) -> tuple[str, ...]:
    if not value:
        raise ValueError("it has no LSR Id")
    return _addresses(value, 4)


def _generic_label(value: bytes) -> int:
    label = int.from_bytes(_sized(value, 4))
    if label > MAX_LABEL:
        raise PartlyReadError(f"{label} is more than 20 bits", label & MAX_LABEL)
    return label


def _atm_label(value: bytes) -> ATMLabel:
    high, vci = HEADER.unpack(_sized(value, 4))
    return _new(ATMLabel, (_new(VC, (high & MAX_VPI, vci)), high >> 12 & 3))


def _frame_relay_label(value: bytes) -> FrameRelayLabel:
    word = int.from_bytes(_sized(value, 4))
    return FrameRelayLabel(word & 0x7FFFFF, word >> 23 & 3)


def _status(value: bytes) -> Status:
    word, message_id, message_type = _STATUS.unpack(_sized(value, _STATUS.size))
    return Status(word & 0x3FFFFFFF, bool(word >> 31), bool(word >> 30 & 1), message_id, message_type)


def _hello(value: bytes) -> HelloParameters:
    hold_time, flags = HEADER.unpack(_sized(value, 4))
    return HelloParameters(hold_time, bool(flags & 0x8000), bool(flags & 0x4000), bool(flags & 0x2000))


def _session(value: bytes) -> SessionParameters:
    version, keepalive, flags, limit, max_pdu, lsr_id, label_space = _SESSION.unpack(_sized(value, _SESSION.size))
    receiver = LDPId(socket.inet_ntoa(lsr_id), label_space)
    return SessionParameters(receiver, keepalive, bool(flags & 0x80), bool(flags & 0x40), limit, max_pdu, version)


def _atm_session(value: bytes) -> ATMParameters:
    flags = _sized(value[:4], 4)[0]
    components = _sized(value, 4 + (flags >> 2 & 15) * _RANGE.size)[4:]
    ranges = tuple(
        LabelRange(min_vpi & MAX_VPI, max_vpi & MAX_VPI, min_vci, max_vci)
        for min_vpi, min_vci, max_vpi, max_vci in _RANGE.iter_unpack(components)
    )
    return ATMParameters(ranges, flags >> 6, bool(flags & 2))


# For each TLV that we use: the field of `Message` that it fills, and its reader. A reader raises ValueError for a
# malformed value, and returns None for a sound one that it cannot represent.
READERS: dict[int, tuple[str, Callable[[bytes], Any]]] = {
    TLVType.FEC: ("fecs", fec.decode),
    TLVType.ADDRESS_LIST: ("addresses", _address_list),
    TLVType.HOP_COUNT: ("hop_count", _number(1)),
    TLVType.PATH_VECTOR: ("path_vector", Memo(_path_vector, 1 << 14).__getitem__),  # many LSPs take one path
    TLVType.GENERIC_LABEL: ("label", _generic_label),
    TLVType.ATM_LABEL: ("label", _atm_label),
    TLVType.FRAME_RELAY_LABEL: ("label", _frame_relay_label),
    TLVType.STATUS: ("status", _status),
    TLVType.COMMON_HELLO: ("hello", _hello),
    TLVType.IPV4_TRANSPORT_ADDRESS: ("transport_address", _address(4)),
    TLVType.IPV6_TRANSPORT_ADDRESS: ("transport_address", _address(16)),
    TLVType.COMMON_SESSION: ("session", _session),
    TLVType.ATM_SESSION: ("atm", _atm_session),
    TLVType.REQUEST_ID: ("request_id", _number(4)),
    TLVType.PW_STATUS: ("pw_status", _number(4)),
}


def _tlv(code: int, value: bytes, u: bool = False, f: bool = False) -> bytes:
    return HEADER.pack(u << 15 | f << 14 | code, len(value)) + value


def _label_tlv(label: Label) -> bytes:
    if isinstance(label, ATMLabel):
        return _tlv(TLVType.ATM_LABEL, HEADER.pack(label.v_bits << 12 | label.vc.vpi, label.vc.vci))
    if isinstance(label, FrameRelayLabel):
        return _tlv(TLVType.FRAME_RELAY_LABEL, (label.length << 23 | label.dlci).to_bytes(4))
    return _tlv(TLVType.GENERIC_LABEL, label.to_bytes(4))


def _status_tlv(status: Status, u: bool) -> bytes:
    word = status.fatal << 31 | status.forward << 30 | status.code
    return _tlv(TLVType.STATUS, _STATUS.pack(word, status.message_id, status.message_type), u, status.forward)


def _session_tlv(session: SessionParameters) -> bytes:
    flags = session.on_demand << 7 | session.loop_detection << 6
    limits = session.path_vector_limit, session.max_pdu
    receiver = pack_address(session.receiver.lsr_id), session.receiver.label_space
    return _tlv(TLVType.COMMON_SESSION, _SESSION.pack(session.version, session.keepalive, flags, *limits, *receiver))


def _atm_session_tlv(atm: ATMParameters) -> bytes:
    word = atm.merge << 30 | len(atm.ranges) << 26 | atm.unidirectional << 25
    components = (_RANGE.pack(r.min_vpi, r.min_vci, r.max_vpi, r.max_vci) for r in atm.ranges)
    return _tlv(TLVType.ATM_SESSION, word.to_bytes(4) + b"".join(components))


def encode(message: Message) -> Iterator[bytes]:
    """A message's TLVs, the mandatory ones first and in the order that RFC 5036 §3.5 requires."""
    notification = message.code == MessageType.NOTIFICATION
    if message.status and notification:
        yield _status_tlv(message.status, u=False)
    if message.pw_status is not None and notification:  # before the FEC, in RFC 8077 §6.3.2
        yield _tlv(TLVType.PW_STATUS, message.pw_status.to_bytes(4), u=True)
    if hello := message.hello:
        flags = hello.targeted << 15 | hello.request_targeted << 14 | hello.gtsm << 13
        yield _tlv(TLVType.COMMON_HELLO, HEADER.pack(hello.hold_time, flags))
    if address := message.transport_address:
        code = TLVType.IPV6_TRANSPORT_ADDRESS if ":" in address else TLVType.IPV4_TRANSPORT_ADDRESS
        yield _tlv(code, pack_address(address))
    if message.session:
        yield _session_tlv(message.session)
    if message.atm:
        yield _atm_session_tlv(message.atm)
    if message.addresses is not None:
        family = FAMILY_IPV6 if message.addresses and ":" in message.addresses[0] else FAMILY_IPV4
        yield _tlv(TLVType.ADDRESS_LIST, family.to_bytes(2) + b"".join(map(pack_address, message.addresses)))
    if message.fecs:
        yield _tlv(TLVType.FEC, fec.encode(message.fecs))
    if message.label is not None:
        yield _label_tlv(message.label)
    if message.request_id is not None:
        yield _tlv(TLVType.REQUEST_ID, message.request_id.to_bytes(4))
    if message.hop_count is not None:
        yield _tlv(TLVType.HOP_COUNT, message.hop_count.to_bytes(1))
    if message.path_vector:
        yield _tlv(TLVType.PATH_VECTOR, b"".join(map(socket.inet_aton, message.path_vector)))
    if message.status and not notification:
        yield _status_tlv(message.status, u=True)  # §3.4.6
    if message.pw_status is not None and not notification:
        yield _tlv(TLVType.PW_STATUS, message.pw_status.to_bytes(4), u=True)
    for other in message.others:
        yield _tlv(*other)
