"""The TLVs of Hellos and Initializations. Clauses are RFC 5036's."""

import re
from typing import Any

from scapy.fields import AnyField
from scapy.packet import Packet

from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.layers.base import _Layer
from scapy_atmmpls.layers.element import by_type, fitting
from scapy_atmmpls.layers.fields import Address, Derived, Items, Number
from scapy_atmmpls.layers.ldp.common_tlvs import DLCI_BITS
from scapy_atmmpls.layers.ldp.tlv import HEADER, LDP_TLV, TLVS
from scapy_atmmpls.wire.atm import FIRST_LABEL_VCI, MAX_VCI
from scapy_atmmpls.wire.ldp import codes
from scapy_atmmpls.wire.ldp.codes import Merge, TLVType
from scapy_atmmpls.wire.ldp.values import LabelRange

_RANGE_SIZE = 8
_RANGE = re.compile(r"(\d+)(?:-(\d+))?/(\d+)(?:-(\d+))?")


class LDP_CommonHello(LDP_TLV):
    """§3.5.2. `gtsm` is RFC 6720's."""

    name = "Common Hello Parameters"
    fields_desc = [
        *HEADER,
        Number("hold_time", 15, 16),
        Number("targeted", 0, 1),
        Number("request_targeted", 0, 1),
        Number("gtsm", 0, 1),
        Number("reserved", 0, 13),
    ]
    type = TLVType.COMMON_HELLO


class LDP_IPv4TransportAddress(LDP_TLV):
    """§3.5.2."""

    name = "IPv4 Transport Address"
    fields_desc = [*HEADER, Address("address", "0.0.0.0")]
    type = TLVType.IPV4_TRANSPORT_ADDRESS


class LDP_IPv6TransportAddress(LDP_TLV):
    """§3.5.2."""

    name = "IPv6 Transport Address"
    fields_desc = [*HEADER, Address("address", "::", size=16)]
    type = TLVType.IPV6_TRANSPORT_ADDRESS


class LDP_ConfigurationSequence(LDP_TLV):
    """§3.5.2."""

    name = "Configuration Sequence Number"
    fields_desc = [*HEADER, Number("sequence", 0, 32)]
    type = TLVType.CONFIGURATION_SEQUENCE


class LDP_CommonSession(LDP_TLV):
    """§3.5.3."""

    name = "Common Session Parameters"
    fields_desc = [
        *HEADER,
        Number("version", codes.VERSION, 16),
        Number("keepalive", 180, 16),
        Number("on_demand", 0, 1),
        Number("loop_detection", 0, 1),
        Number("reserved", 0, 6),
        Number("path_vector_limit", 0, 8),
        Number("max_pdu", 0, 16),
        Address("receiver_lsr_id", "0.0.0.0"),
        Number("receiver_label_space", 0, 16),
    ]
    type = TLVType.COMMON_SESSION


class LDP_ATMLabelRange(_Layer):
    """§3.5.3."""

    name = "ATM Label Range"
    fields_desc = [
        Number("reserved1", 0, 4),
        Number("min_vpi", 1, 12),
        Number("min_vci", FIRST_LABEL_VCI, 16),
        Number("reserved2", 0, 4),
        Number("max_vpi", 1, 12),
        Number("max_vci", MAX_VCI, 16),
    ]

    def story(self) -> str:
        return str(LabelRange(*map(int, (self.min_vpi, self.max_vpi, self.min_vci, self.max_vci))))


def range_for(labels: Any) -> Any:
    """The component that a shorthand such as ``1/33-1023`` or ``1-3/33-1023`` stands for."""
    if isinstance(labels, Packet | bytes):
        return labels
    if not (match := _RANGE.fullmatch(str(labels))):
        raise AtmMplsError(f"{labels!r} is not a label range; write VPIs/VCIs, such as 1/33-1023")
    vpi, last_vpi, vci, last_vci = match.groups()
    return LDP_ATMLabelRange(
        min_vpi=int(vpi), max_vpi=int(last_vpi or vpi), min_vci=int(vci), max_vci=int(last_vci or vci)
    )


class LDP_FrameRelayLabelRange(_Layer):
    """§3.5.3."""

    name = "Frame Relay Label Range"
    fields_desc = [
        Number("reserved1", 0, 7),
        Number("dlci_bits", 0, 2, DLCI_BITS),
        Number("min_dlci", 16, 23),
        Number("reserved2", 0, 9),
        Number("max_dlci", 1007, 23),
    ]


def _ranges(component: type[Packet], merge_names: dict[int, str]) -> list[AnyField]:
    return [
        Number("merge", 0, 2, merge_names),
        Derived("count", 4, lambda tlv: len(tlv.ranges)),
        Number("unidirectional", 0, 1),
        Number("reserved", 0, 25),
        Items("ranges", lambda data, _: (fitting(data[:_RANGE_SIZE], component), _RANGE_SIZE)),
    ]


class LDP_ATMSession(LDP_TLV):
    """§3.5.3."""

    name = "ATM Session Parameters"
    fields_desc = [*HEADER, *_ranges(LDP_ATMLabelRange, Merge.names())]
    type = TLVType.ATM_SESSION


class LDP_FrameRelaySession(LDP_TLV):
    """§3.5.3."""

    name = "Frame Relay Session Parameters"
    fields_desc = [*HEADER, *_ranges(LDP_FrameRelayLabelRange, {0: "no merge", 1: "merge"})]
    type = TLVType.FRAME_RELAY_SESSION


TLVS.update(
    by_type(
        (
            LDP_CommonHello,
            LDP_IPv4TransportAddress,
            LDP_IPv6TransportAddress,
            LDP_ConfigurationSequence,
            LDP_CommonSession,
            LDP_ATMSession,
            LDP_FrameRelaySession,
        )
    )
)
