"""LDP's messages. Each is made with its mandatory TLVs, unless `tlvs=` says otherwise. Clauses are RFC 5036's."""

from typing import Any, ClassVar

from scapy.fields import AnyField
from scapy.packet import Packet

from scapy_atmmpls.layers.element import Framing, _Sized, by_type, fitting
from scapy_atmmpls.layers.fields import Hex, Items, Number, TypeCode
from scapy_atmmpls.layers.ldp import common_tlvs as common
from scapy_atmmpls.layers.ldp import extension_tlvs as extension
from scapy_atmmpls.layers.ldp import session_tlvs as session
from scapy_atmmpls.layers.ldp.fec import LDP_PrefixFEC
from scapy_atmmpls.layers.ldp.shorthands import SHORTHANDS, put, rivals
from scapy_atmmpls.layers.ldp.story import message_story
from scapy_atmmpls.layers.ldp.tlv import LDP_TLV, TLVS, read_tlv
from scapy_atmmpls.wire.ldp import codes
from scapy_atmmpls.wire.ldp.codes import MessageType, TLVType

_LABELS = common.LDP_GenericLabel, common.LDP_ATMLabel, common.LDP_FrameRelayLabel
_HELLO_TLVS: dict[int, type[Packet]] = {**TLVS, TLVType.DUAL_STACK: extension.LDP_DualStack}


def _read_tlv(data: bytes, message: Packet) -> tuple[Packet, int]:
    known = _HELLO_TLVS if message.type == MessageType.HELLO else TLVS
    return read_tlv(data, known, extension.LDP_CapabilityTLV if message.type == MessageType.CAPABILITY else LDP_TLV)


def _as_protection(tlv: Packet) -> Packet:
    return fitting(bytes(tlv), extension.LDP_FTProtection) if isinstance(tlv, extension.LDP_VCID) else tlv


def _fresh(cls: type[Packet]) -> Packet:
    return cls(elements=[LDP_PrefixFEC()]) if cls is common.LDP_FEC else cls()


_HEADER: list[AnyField] = [
    Number("u", 0, 1),
    TypeCode("type", 0, 15, codes.MESSAGE_NAMES),
    Number("length", None, 16),
    Number("id", 1, 32),
]
_TLV_LIST = Items("tlvs", _read_tlv)


class LDP_Message(_Sized):
    """Any message (§3.5)."""

    name = "LDP Message"
    fields_desc = [*_HEADER, _TLV_LIST]
    framing = Framing(offset=2, size=2, uncounted=4, header=8)
    shorthands = SHORTHANDS
    mandatory: ClassVar[tuple[type[Packet], ...]] = ()
    tlvs: list[Packet]

    def __init__(self, _pkt: bytes = b"", *args: Any, **fields: Any) -> None:
        if not _pkt and "tlvs" not in fields:
            fields["tlvs"] = [_fresh(cls) for cls in self.mandatory]
        super().__init__(_pkt, *args, **fields)

    @classmethod
    def dispatch_hook(cls, _pkt: bytes = b"", *args: Any, **fields: Any) -> type[Packet]:
        return read_message(bytes(_pkt), None)[0].__class__ if _pkt else cls

    def do_dissect(self, s: bytes) -> bytes:
        rest = super().do_dissect(s)
        tlvs = self.fields.get("tlvs", [])
        if self.type not in codes.VCID_MESSAGES or any(isinstance(tlv, _LABELS) for tlv in tlvs):
            tlvs[:] = [_as_protection(tlv) for tlv in tlvs]
        return rest

    def add_payload(self, payload: Packet | bytes) -> None:
        """``message / tlv`` adds to the list, in place of a mandatory TLV that is still as it was made."""
        if self.payload or not isinstance(payload, LDP_TLV):
            super().add_payload(payload)
            return
        rest = payload.payload
        payload.remove_payload()
        old = rivals(self, payload.type)
        if old and old[0].__class__ in self.mandatory and old[0] == _fresh(old[0].__class__):
            put(self, payload)
        else:
            self.tlvs = [*self.tlvs, payload]
        if rest:
            self.add_payload(rest)

    def _command(self, json: bool = False) -> list[tuple[str, Any]]:
        # Scapy leaves out an empty list, which here would bring the mandatory TLVs back.
        return super()._command(json) + ([("tlvs", "[]")] if self.mandatory and not (self.tlvs or json) else [])

    def answers(self, other: Packet) -> int:
        return isinstance(other, LDP_Message) and self.replies_to(other)

    def replies_to(self, other: "LDP_Message") -> bool:
        return False

    def story(self) -> str:
        return message_story(self)


class LDP_Notification(LDP_Message):
    """§3.5.1."""

    name = "Notification"
    type = MessageType.NOTIFICATION
    mandatory = (common.LDP_Status,)

    def replies_to(self, other: LDP_Message) -> bool:
        if (status := self.getlayer(common.LDP_Status)) is None:
            return False
        if isinstance(other, LDP_LabelAbortRequest) and self.request_id is not None:  # §3.5.9.1
            return bool(self.request_id == other.request_id)
        # A fault in the PDU itself names no message.
        return bool(status.message_id == other.id if status.message_id else status.code in codes.FATAL)


class LDP_Hello(LDP_Message):
    """§3.5.2."""

    name = "Hello"
    type = MessageType.HELLO
    mandatory = (session.LDP_CommonHello,)

    def replies_to(self, other: LDP_Message) -> bool:
        return isinstance(other, LDP_Hello)


class LDP_Initialization(LDP_Message):
    """§3.5.3."""

    name = "Initialization"
    type = MessageType.INITIALIZATION
    mandatory = (session.LDP_CommonSession,)

    def replies_to(self, other: LDP_Message) -> bool:
        return isinstance(other, LDP_Initialization)


class LDP_KeepAlive(LDP_Message):
    """§3.5.4."""

    name = "KeepAlive"
    type = MessageType.KEEPALIVE

    def replies_to(self, other: LDP_Message) -> bool:
        return isinstance(other, LDP_Initialization)  # §2.5.3


class LDP_Address(LDP_Message):
    """§3.5.5."""

    name = "Address"
    type = MessageType.ADDRESS
    mandatory = (common.LDP_AddressList,)


class LDP_AddressWithdraw(LDP_Message):
    """§3.5.6."""

    name = "Address Withdraw"
    type = MessageType.ADDRESS_WITHDRAW
    mandatory = (common.LDP_AddressList,)


def _same_fec(one: LDP_Message, other: LDP_Message) -> bool:
    """By name, since a pseudowire's parameters differ between its two ends."""
    first, second = (
        [element.summary() for tlv in message.tlvs if isinstance(tlv, common.LDP_FEC) for element in tlv.elements]
        for message in (one, other)
    )
    return first == second


class LDP_LabelMapping(LDP_Message):
    """§3.5.7."""

    name = "Label Mapping"
    type = MessageType.LABEL_MAPPING
    mandatory = (common.LDP_FEC, common.LDP_GenericLabel)

    def replies_to(self, other: LDP_Message) -> bool:
        if not isinstance(other, LDP_LabelRequest):
            return False
        return _same_fec(self, other) if self.request_id is None else bool(self.request_id == other.id)


class LDP_LabelRequest(LDP_Message):
    """§3.5.8."""

    name = "Label Request"
    type = MessageType.LABEL_REQUEST
    mandatory = (common.LDP_FEC,)


class LDP_LabelAbortRequest(LDP_Message):
    """§3.5.9."""

    name = "Label Abort Request"
    type = MessageType.LABEL_ABORT_REQUEST
    mandatory = (common.LDP_FEC, common.LDP_RequestId)


class LDP_LabelWithdraw(LDP_Message):
    """§3.5.10."""

    name = "Label Withdraw"
    type = MessageType.LABEL_WITHDRAW
    mandatory = (common.LDP_FEC,)


class LDP_LabelRelease(LDP_Message):
    """§3.5.11."""

    name = "Label Release"
    type = MessageType.LABEL_RELEASE
    mandatory = (common.LDP_FEC,)

    def replies_to(self, other: LDP_Message) -> bool:
        return isinstance(other, LDP_LabelWithdraw) and _same_fec(self, other)


class LDP_Capability(LDP_Message):
    """RFC 5561 §4."""

    name = "Capability"
    type = MessageType.CAPABILITY


class LDP_VendorMessage(LDP_Message):
    """§3.6.1.2: types 0x3E00 to 0x3EFF."""

    name = "Vendor-Private Message"
    fields_desc = [*_HEADER, Hex("vendor_id", 0, 32), _TLV_LIST]
    type = codes.VENDOR_PRIVATE.start
    u = 1


class LDP_ExperimentalMessage(LDP_Message):
    """§3.6.2: types 0x3F00 to 0x3FFF."""

    name = "Experimental Message"
    fields_desc = [*_HEADER, Hex("experiment_id", 0, 32), _TLV_LIST]
    type = codes.EXPERIMENTAL.start
    u = 1


# The class for each type code. `vcid_messages` adds its own.
MESSAGES = by_type(
    (
        LDP_Notification,
        LDP_Hello,
        LDP_Initialization,
        LDP_KeepAlive,
        LDP_Capability,
        LDP_Address,
        LDP_AddressWithdraw,
        LDP_LabelMapping,
        LDP_LabelRequest,
        LDP_LabelAbortRequest,
        LDP_LabelWithdraw,
        LDP_LabelRelease,
    )
)
MESSAGES |= dict.fromkeys(codes.VENDOR_PRIVATE, LDP_VendorMessage)
MESSAGES |= dict.fromkeys(codes.EXPERIMENTAL, LDP_ExperimentalMessage)


def read_message(data: bytes, _: Packet | None) -> tuple[Packet, int]:
    cls = MESSAGES.get(int.from_bytes(data[:2]) & ~codes.U_BIT, LDP_Message)
    return LDP_Message.read(data, [cls])
