"""The TLVs of labels, addresses and status. Clauses are RFC 5036's."""

from typing import Any

from scapy.fields import Field
from scapy.packet import Packet

from scapy_atmmpls.layers.atm import VC_SHORTHAND
from scapy_atmmpls.layers.element import by_type
from scapy_atmmpls.layers.fields import Derived, Hex, Items, Number, each, packed
from scapy_atmmpls.layers.ldp.fec import FAMILY_NAMES, address_size, family_of, read_element
from scapy_atmmpls.layers.ldp.tlv import HEADER, LDP_TLV, TLVS
from scapy_atmmpls.wire.atm import FIRST_LABEL_VCI
from scapy_atmmpls.wire.ldp import codes
from scapy_atmmpls.wire.ldp.codes import TLVType, VBits
from scapy_atmmpls.wire.mpls import FIRST_LABEL
from scapy_atmmpls.wire.prefix import unpack_address

DLCI_BITS = {0: "10 bits", 2: "23 bits"}


class Addresses(Field[Any, Any]):
    """All the bytes that are left, as addresses of the TLV's `family`, or as LSR Ids if it has none."""

    __slots__ = ["size"]
    islist = 1

    def __init__(self, name: str, default: list[str], size: int | None = None) -> None:
        self.size = size
        super().__init__(name, default)

    def any2i(self, pkt: Packet | None, x: Any) -> Any:
        addresses = list(x) if isinstance(x, list | tuple) else [x]
        return each(lambda address: unpack_address(packed(address, self.size)), addresses)

    def i2repr(self, pkt: Packet | None, x: Any) -> str:
        return f"[{', '.join(map(str, x))}]"

    def addfield(self, pkt: Packet, s: bytes, val: Any) -> bytes:
        return s + b"".join(packed(address, self.size) for address in val)

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, list[str]]:
        size = self.size or address_size(pkt.family)
        whole = len(s) - len(s) % size
        return s[whole:], [unpack_address(s[start : start + size]) for start in range(0, whole, size)]

    def randval(self) -> Any:
        return None


class LDP_FEC(LDP_TLV):
    """§3.4.1."""

    name = "FEC"
    fields_desc = [*HEADER, Items("elements", read_element)]
    type = TLVType.FEC


class LDP_GenericLabel(LDP_TLV):
    """§3.4.2.1."""

    name = "Generic Label"
    fields_desc = [*HEADER, Number("reserved", 0, 12), Number("label", FIRST_LABEL, 20)]
    type = TLVType.GENERIC_LABEL


class LDP_ATMLabel(LDP_TLV):
    """§3.4.2.2."""

    name = "ATM Label"
    fields_desc = [
        *HEADER,
        Number("reserved", 0, 2),
        Number("v_bits", VBits.VPI_AND_VCI, 2, VBits.names()),
        Number("vpi", 1, 12),
        Number("vci", FIRST_LABEL_VCI, 16),
    ]
    type = TLVType.ATM_LABEL
    shorthands = VC_SHORTHAND


class LDP_FrameRelayLabel(LDP_TLV):
    """§3.4.2.3."""

    name = "Frame Relay Label"
    fields_desc = [*HEADER, Number("reserved", 0, 7), Number("dlci_bits", 0, 2, DLCI_BITS), Number("dlci", 16, 23)]
    type = TLVType.FRAME_RELAY_LABEL


class LDP_AddressList(LDP_TLV):
    """§3.4.3."""

    name = "Address List"
    fields_desc = [
        *HEADER,
        Derived("family", 16, lambda tlv: family_of(str(tlv.addresses[:1])), FAMILY_NAMES),
        Addresses("addresses", []),
    ]
    type = TLVType.ADDRESS_LIST


class LDP_HopCount(LDP_TLV):
    """§3.4.4. Zero means unknown."""

    name = "Hop Count"
    fields_desc = [*HEADER, Number("hop_count", 1, 8)]
    type = TLVType.HOP_COUNT


class LDP_PathVector(LDP_TLV):
    """§3.4.5."""

    name = "Path Vector"
    fields_desc = [*HEADER, Addresses("path_vector", ["0.0.0.0"], size=4)]
    type = TLVType.PATH_VECTOR


class LDP_Status(LDP_TLV):
    """§3.4.6. Unless given, `fatal` is the E bit that §3.9 sets for the code."""

    name = "Status"
    fields_desc = [
        *HEADER,
        Derived("fatal", 1, lambda tlv: tlv.code in codes.FATAL),
        Number("forward", 0, 1),
        Hex("code", codes.StatusCode.SUCCESS, 30, codes.STATUS_NAMES),
        Number("message_id", 0, 32),
        Hex("message_type", 0, 16, codes.MESSAGE_NAMES),
    ]
    type = TLVType.STATUS


class LDP_ExtendedStatus(LDP_TLV):
    """§3.5.1."""

    name = "Extended Status"
    fields_desc = [*HEADER, Hex("code", 0, 32)]
    type = TLVType.EXTENDED_STATUS


class LDP_ReturnedPDU(LDP_TLV):
    """§3.5.1. What is returned may be cut short, so it stays bytes."""

    name = "Returned PDU"
    type = TLVType.RETURNED_PDU


class LDP_ReturnedMessage(LDP_TLV):
    """§3.5.1."""

    name = "Returned Message"
    type = TLVType.RETURNED_MESSAGE


class LDP_RequestId(LDP_TLV):
    """§3.5.7."""

    name = "Label Request Message ID"
    fields_desc = [*HEADER, Number("request_id", 0, 32)]
    type = TLVType.REQUEST_ID


TLVS.update(
    by_type(
        (
            LDP_FEC,
            LDP_GenericLabel,
            LDP_ATMLabel,
            LDP_FrameRelayLabel,
            LDP_AddressList,
            LDP_HopCount,
            LDP_PathVector,
            LDP_Status,
            LDP_ExtendedStatus,
            LDP_ReturnedPDU,
            LDP_ReturnedMessage,
            LDP_RequestId,
        )
    )
)
