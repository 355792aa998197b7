"""Vendors' TLVs (RFC 5036 §3.6), and those of later RFCs: capabilities, pseudowires, VCIDs."""

from scapy_atmmpls.layers.element import by_type
from scapy_atmmpls.layers.fields import Hex, Items, Number, Rest
from scapy_atmmpls.layers.ldp.pseudowire import read_parameter
from scapy_atmmpls.layers.ldp.tlv import HEADER, LDP_TLV, TLVS
from scapy_atmmpls.wire.ldp import codes
from scapy_atmmpls.wire.ldp.codes import TLVType


class LDP_ReturnedTLVs(LDP_TLV):
    """RFC 5561 §8."""

    name = "Returned TLVs"
    type = TLVType.RETURNED_TLVS
    u = 1


class LDP_VendorTLV(LDP_TLV):
    """§3.6.1.1: types 0x3E00 to 0x3EFF."""

    name = "Vendor-Private TLV"
    fields_desc = [*HEADER, Hex("vendor_id", 0, 32), Rest("data", b"")]
    type = codes.VENDOR_PRIVATE.start
    u = 1


class LDP_ExperimentalTLV(LDP_TLV):
    """§3.6.2: types 0x3F00 to 0x3FFF."""

    name = "Experimental TLV"
    fields_desc = [*HEADER, Hex("experiment_id", 0, 32), Rest("data", b"")]
    type = codes.EXPERIMENTAL.start
    u = 1


class LDP_CapabilityTLV(LDP_TLV):
    """The form that every capability has (RFC 5561 §3). `state` is 1 to announce it and 0 to withdraw it."""

    name = "Capability Parameter"
    fields_desc = [*HEADER, Number("state", 1, 1), Number("reserved", 0, 7), Rest("data", b"")]
    u = 1


class LDP_DynamicCapability(LDP_CapabilityTLV):
    """RFC 5561 §9."""

    name = "Dynamic Capability Announcement"
    type = TLVType.DYNAMIC_CAPABILITY


class LDP_TypedWildcardCapability(LDP_CapabilityTLV):
    """RFC 5918 §5."""

    name = "Typed Wildcard FEC Capability"
    type = TLVType.TYPED_WILDCARD_CAPABILITY


class LDP_UnrecognizedNotificationCapability(LDP_CapabilityTLV):
    """RFC 5919."""

    name = "Unrecognized Notification Capability"
    type = TLVType.UNRECOGNIZED_NOTIFICATION_CAPABILITY


class LDP_DualStack(LDP_TLV):
    """RFC 7552 §6.1.1."""

    name = "Dual-Stack Capability"
    fields_desc = [*HEADER, Number("transport", 6, 4, {4: "IPv4", 6: "IPv6"}), Hex("reserved", 0, 28)]
    type = TLVType.DUAL_STACK
    u = 1


class LDP_PWStatus(LDP_TLV):
    """RFC 8077 §6.3.2."""

    name = "PW Status"
    fields_desc = [*HEADER, Hex("pw_status", 0, 32)]
    type = TLVType.PW_STATUS
    u = 1


class LDP_PWInterfaceParameters(LDP_TLV):
    """RFC 8077 §6.2.2.1."""

    name = "PW Interface Parameters"
    fields_desc = [*HEADER, Items("parameters", read_parameter)]
    type = TLVType.PW_INTERFACE_PARAMETERS


class LDP_PWGroupId(LDP_TLV):
    """RFC 8077 §6.2.2.2."""

    name = "PW Group ID"
    fields_desc = [*HEADER, Number("group", 0, 32)]
    type = TLVType.PW_GROUP_ID


class LDP_VCID(LDP_TLV):
    """RFC 3038 §5.2.1."""

    name = "VCID"
    fields_desc = [*HEADER, Number("vcid", 0, 32)]
    type = TLVType.VCID


class LDP_FTProtection(LDP_TLV):
    """RFC 3479, which took the VCID's code."""

    name = "FT Protection"
    fields_desc = [*HEADER, Number("sequence", 0, 32)]
    type = TLVType.VCID


class LDP_VCIDMessageId(LDP_TLV):
    """RFC 3038 §5.2.2. RFC 7552 took its code for use in Hellos."""

    name = "VCID Message ID"
    fields_desc = [*HEADER, Number("proposal_id", 0, 32)]
    type = TLVType.DUAL_STACK


class LDP_VCIDTemporaryId(LDP_TLV):
    """RFC 3038 §5.2.3."""

    name = "VCID Temporary ID"
    fields_desc = [*HEADER, Number("temporary_id", 0, 8)]
    type = TLVType.VCID_TEMPORARY_ID


class LDP_VPID(LDP_TLV):
    """RFC 3038 §5.2.4."""

    name = "VPID"
    fields_desc = [*HEADER, Number("vpid", 0, 16)]
    type = TLVType.VPID


TLVS.update(
    by_type(
        (
            LDP_ReturnedTLVs,
            LDP_DynamicCapability,
            LDP_TypedWildcardCapability,
            LDP_UnrecognizedNotificationCapability,
            LDP_PWStatus,
            LDP_PWInterfaceParameters,
            LDP_PWGroupId,
            LDP_VCID,
            LDP_VCIDMessageId,
            LDP_VCIDTemporaryId,
            LDP_VPID,
        )
    )
)
TLVS.update(dict.fromkeys(codes.VENDOR_PRIVATE, LDP_VendorTLV))
TLVS.update(dict.fromkeys(codes.EXPERIMENTAL, LDP_ExperimentalTLV))
