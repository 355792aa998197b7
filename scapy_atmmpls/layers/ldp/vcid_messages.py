"""The messages with which two LSRs agree on a name for a circuit or a path across an ATM cloud (RFC 3038)."""

from scapy_atmmpls.layers.element import by_type
from scapy_atmmpls.layers.ldp import extension_tlvs as extension
from scapy_atmmpls.layers.ldp.messages import MESSAGES, LDP_Message
from scapy_atmmpls.wire.ldp.codes import MessageType


class LDP_VCIDProposeInband(LDP_Message):
    """RFC 3038 §5.1.1."""

    name = "VCID Propose Inband"
    type = MessageType.VCID_PROPOSE_INBAND
    mandatory = (extension.LDP_VCID,)


class LDP_VCIDPropose(LDP_Message):
    """RFC 3038 §5.1.2."""

    name = "VCID Propose"
    type = MessageType.VCID_PROPOSE
    mandatory = (extension.LDP_VCID, extension.LDP_VCIDTemporaryId)


class LDP_VPIDProposeInband(LDP_Message):
    """RFC 3038 §5.1.5."""

    name = "VPID Propose Inband"
    type = MessageType.VPID_PROPOSE_INBAND
    mandatory = (extension.LDP_VPID,)


class _VCIDVerdict(LDP_Message):
    mandatory = (extension.LDP_VCID, extension.LDP_VCIDMessageId)

    def replies_to(self, other: LDP_Message) -> bool:
        return isinstance(other, LDP_VCIDPropose | LDP_VCIDProposeInband) and self.proposal_id == other.id


class _VPIDVerdict(LDP_Message):
    mandatory = (extension.LDP_VPID, extension.LDP_VCIDMessageId)

    def replies_to(self, other: LDP_Message) -> bool:
        return isinstance(other, LDP_VPIDProposeInband) and self.proposal_id == other.id


class LDP_VCIDAck(_VCIDVerdict):
    """RFC 3038 §5.1.3."""

    name = "VCID ACK"
    type = MessageType.VCID_ACK


class LDP_VCIDNack(_VCIDVerdict):
    """RFC 3038 §5.1.4."""

    name = "VCID NACK"
    type = MessageType.VCID_NACK


class LDP_VPIDAck(_VPIDVerdict):
    """RFC 3038 §5.1.6."""

    name = "VPID ACK"
    type = MessageType.VPID_ACK


class LDP_VPIDNack(_VPIDVerdict):
    """RFC 3038 §5.1.7, which says "accepts" where it means "refuses"."""

    name = "VPID NACK"
    type = MessageType.VPID_NACK


MESSAGES.update(
    by_type(
        (
            LDP_VCIDProposeInband,
            LDP_VCIDPropose,
            LDP_VPIDProposeInband,
            LDP_VCIDAck,
            LDP_VCIDNack,
            LDP_VPIDAck,
            LDP_VPIDNack,
        )
    )
)
