"""The public interface, which docs/api.md lists: ``from scapy_atmmpls.all import *``.

Scapy's plug-in loader runs this file under a second name, so it only re-exports.
"""

# A name a line, as the formatter and the sorters would have it, takes 500 lines.
# fmt: off
# ruff: noqa: I001, RUF022
from scapy_atmmpls.check.checker import check_captures
from scapy_atmmpls.engine.forwarding.ttl import outgoing_ttl, ttl_after_php, ttl_after_pop, ttl_after_push, TTLModel
from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.lab.live.lab import Lab
from scapy_atmmpls.lab.pseudowire import decap as pw_decap, encap as pw_encap
from scapy_atmmpls.lab.sim.simulation import Simulation
from scapy_atmmpls.layers.aal5 import AAL5, AAL5_Bridged, AAL5_IP, AAL5_LLC, AAL5_MPLS, aal5_reassemble, aal5_segment
from scapy_atmmpls.layers.atm import ATMCell, ATMCell_NNI, ATMCells
from scapy_atmmpls.layers.bridged import Bridged, Bridged_FCS
from scapy_atmmpls.layers.ldp import (
    LDP_Address, LDP_AddressList, LDP_AddressWithdraw, LDP_ATMLabel, LDP_ATMLabelRange, LDP_ATMSession,
    LDP_AttachmentId, LDP_Capability, LDP_CapabilityTLV, LDP_CommonHello, LDP_CommonSession, LDP_ConfigurationSequence,
    LDP_DualStack, LDP_DynamicCapability, LDP_ExperimentalMessage, LDP_ExperimentalTLV, LDP_ExtendedStatus, LDP_FEC,
    LDP_FECElement, LDP_FrameRelayLabel, LDP_FrameRelayLabelRange, LDP_FrameRelaySession, LDP_FTProtection,
    LDP_GeneralizedPWidFEC, LDP_GenericLabel, LDP_Hello, LDP_HopCount, LDP_Initialization, LDP_IPv4TransportAddress,
    LDP_IPv6TransportAddress, LDP_KeepAlive, LDP_LabelAbortRequest, LDP_LabelMapping, LDP_LabelRelease,
    LDP_LabelRequest, LDP_LabelWithdraw, LDP_Message, LDP_Notification, LDP_PathVector, LDP_PDU, LDP_PrefixFEC,
    LDP_PWDescription, LDP_PWGroupId, LDP_PWidFEC, LDP_PWInterfaceParameters, LDP_PWMaxCells, LDP_PWMTU,
    LDP_PWParameter, LDP_PWRequestedVLAN, LDP_PWStatus, LDP_PWVCCV, LDP_RequestId, LDP_ReturnedMessage, LDP_ReturnedPDU,
    LDP_ReturnedTLVs, LDP_Status, LDP_TLV, LDP_TypedWildcardCapability, LDP_TypedWildcardFEC,
    LDP_UnrecognizedNotificationCapability, LDP_VCID, LDP_VCIDAck, LDP_VCIDMessageId, LDP_VCIDNack, LDP_VCIDPropose,
    LDP_VCIDProposeInband, LDP_VCIDTemporaryId, LDP_VendorMessage, LDP_VendorTLV, LDP_VPID, LDP_VPIDAck, LDP_VPIDNack,
    LDP_VPIDProposeInband, LDP_WildcardFEC,
)
from scapy_atmmpls.layers.linktypes import ERF, ERF_AAL5, ERF_Cell, SunATM
from scapy_atmmpls.layers.mpls import EoMCW, MPLS, MPLS_Guess, MPLS_Shim
from scapy_atmmpls.layers.oam import ATM_Idle, ATM_OAM, ATM_RM, OAM_AIS, OAM_Continuity, OAM_Loopback, OAM_RDI
from scapy_atmmpls.layers.pseudowire import (
    bind_pw, ISH_Cell, ISH_Cells, ISH_PDU, IW_Label, IW_Sequence, N1_Cell, N1_Cells, N1_ControlWord, SDU_ControlWord,
    split_pw,
)
from scapy_atmmpls.layers.q2931 import (
    Q2931_AALParameters, Q2931_Bearer, Q2931_CalledParty, Q2931_CallingParty, Q2931_CallProceeding, Q2931_CallState,
    Q2931_Cause, Q2931_Connect, Q2931_ConnectAck, Q2931_ConnectionId, Q2931_Element, Q2931_GenericId, Q2931_Identifier,
    Q2931_Message, Q2931_QoS, Q2931_Release, Q2931_ReleaseComplete, Q2931_Setup, Q2931_Status, Q2931_StatusEnquiry,
    Q2931_TrafficDescriptor, Q2931_VCID,
)
from scapy_atmmpls.layers.rsvp import (
    ERO_AS, ERO_IPv4, ERO_IPv6, ERO_Label, ERO_Unknown, ERO_Unnumbered, IntServ_Bandwidth, IntServ_Parameter,
    IntServ_Service, IntServ_TokenBucket, IntServ_UnknownParameter, RRO_IPv4, RRO_IPv6, RRO_Label, RRO_Unknown,
    RRO_Unnumbered, RSVP_Ack, RSVP_AdSpec, RSVP_ATMLabel, RSVP_ATMLabelRequest, RSVP_Bundle, RSVP_ErrorSpec,
    RSVP_ErrorSpec6, RSVP_ExplicitRoute, RSVP_FastReroute, RSVP_FilterSpec, RSVP_FilterSpec6, RSVP_FlowLabelFilterSpec,
    RSVP_FlowLabelSenderTemplate, RSVP_FlowSpec, RSVP_FrameRelayLabelRequest, RSVP_GuaranteedFlowSpec, RSVP_Hello,
    RSVP_HelloAck, RSVP_HelloRequest, RSVP_Hop, RSVP_Hop6, RSVP_HopCount, RSVP_Integrity, RSVP_IntServ, RSVP_Label,
    RSVP_LabelRequest, RSVP_Message, RSVP_MessageId, RSVP_MessageIdAck, RSVP_MessageIdList, RSVP_MessageIdNack,
    RSVP_Null, RSVP_Obj, RSVP_P2MPFilter, RSVP_P2MPSender, RSVP_P2MPSession, RSVP_Path, RSVP_PathErr, RSVP_PathTear,
    RSVP_PolicyData, RSVP_RecordRoute, RSVP_RestartCap, RSVP_Resv, RSVP_ResvConf, RSVP_ResvConfirm, RSVP_ResvConfirm6,
    RSVP_ResvErr, RSVP_ResvTear, RSVP_S2LSubLSP, RSVP_Scope, RSVP_Scope6, RSVP_SecondaryExplicitRoute,
    RSVP_SecondaryRecordRoute, RSVP_SenderTemplate, RSVP_SenderTemplate6, RSVP_SenderTSpec, RSVP_Session, RSVP_Session6,
    RSVP_SessionAttribute, RSVP_SessionAttributeRA, RSVP_Srefresh, RSVP_Style, RSVP_TimeValues, RSVP_TunnelFilter,
    RSVP_TunnelFilter6, RSVP_TunnelSender, RSVP_TunnelSender6, RSVP_TunnelSession, RSVP_TunnelSession6, RSVP_VCIDLabel,
)
from scapy_atmmpls.layers.serial import CiscoHDLC, FrameRelay, FrameRelay_SNAP
from scapy_atmmpls.layers.sscop import (
    AAL5_Signalling, SSCOP, SSCOP_BGAK, SSCOP_BGN, SSCOP_BGREJ, SSCOP_END, SSCOP_ENDAK, SSCOP_ER, SSCOP_ERAK, SSCOP_MD,
    SSCOP_POLL, SSCOP_RS, SSCOP_RSAK, SSCOP_SD, SSCOP_STAT, SSCOP_UD, SSCOP_USTAT,
)
from scapy_atmmpls.links.devices import add_veth, delete_veth
from scapy_atmmpls.report.html.captures import draw_captures
from scapy_atmmpls.shell.captures import ATMSession, rdatm
from scapy_atmmpls.shell.files import capture_link, convert_capture, dissect_capture
from scapy_atmmpls.shell.peer import LDPPeer
from scapy_atmmpls.shell.sockets import open_link
from scapy_atmmpls.wire.atm import VC

__all__ = [
    # Captures
    "ATMSession", "capture_link", "check_captures", "convert_capture", "dissect_capture", "draw_captures", "pw_decap",
    "pw_encap", "rdatm",
    # Links and networks
    "add_veth", "delete_veth", "Lab", "LDPPeer", "open_link", "Simulation",
    # Values and rules
    "AtmMplsError", "outgoing_ttl", "ttl_after_php", "ttl_after_pop", "ttl_after_push", "TTLModel", "VC",
    # Cells and AAL5
    "AAL5", "AAL5_Bridged", "AAL5_IP", "AAL5_LLC", "AAL5_MPLS", "aal5_reassemble", "aal5_segment", "ATM_Idle",
    "ATM_OAM", "ATM_RM", "ATMCell", "ATMCell_NNI", "ATMCells", "Bridged", "Bridged_FCS", "OAM_AIS", "OAM_Continuity",
    "OAM_Loopback", "OAM_RDI",
    # Labels and link types
    "CiscoHDLC", "EoMCW", "ERF", "ERF_AAL5", "ERF_Cell", "FrameRelay", "FrameRelay_SNAP", "MPLS", "MPLS_Guess",
    "MPLS_Shim", "SunATM",
    # Pseudowires
    "bind_pw", "ISH_Cell", "ISH_Cells", "ISH_PDU", "IW_Label", "IW_Sequence", "N1_Cell", "N1_Cells", "N1_ControlWord",
    "SDU_ControlWord", "split_pw",
    # LDP
    "LDP_Address", "LDP_AddressList", "LDP_AddressWithdraw", "LDP_ATMLabel", "LDP_ATMLabelRange", "LDP_ATMSession",
    "LDP_AttachmentId", "LDP_Capability", "LDP_CapabilityTLV", "LDP_CommonHello", "LDP_CommonSession",
    "LDP_ConfigurationSequence", "LDP_DualStack", "LDP_DynamicCapability", "LDP_ExperimentalMessage",
    "LDP_ExperimentalTLV", "LDP_ExtendedStatus", "LDP_FEC", "LDP_FECElement", "LDP_FrameRelayLabel",
    "LDP_FrameRelayLabelRange", "LDP_FrameRelaySession", "LDP_FTProtection", "LDP_GeneralizedPWidFEC",
    "LDP_GenericLabel", "LDP_Hello", "LDP_HopCount", "LDP_Initialization", "LDP_IPv4TransportAddress",
    "LDP_IPv6TransportAddress", "LDP_KeepAlive", "LDP_LabelAbortRequest", "LDP_LabelMapping", "LDP_LabelRelease",
    "LDP_LabelRequest", "LDP_LabelWithdraw", "LDP_Message", "LDP_Notification", "LDP_PathVector", "LDP_PDU",
    "LDP_PrefixFEC", "LDP_PWDescription", "LDP_PWGroupId", "LDP_PWidFEC", "LDP_PWInterfaceParameters", "LDP_PWMaxCells",
    "LDP_PWMTU", "LDP_PWParameter", "LDP_PWRequestedVLAN", "LDP_PWStatus", "LDP_PWVCCV", "LDP_RequestId",
    "LDP_ReturnedMessage", "LDP_ReturnedPDU", "LDP_ReturnedTLVs", "LDP_Status", "LDP_TLV",
    "LDP_TypedWildcardCapability", "LDP_TypedWildcardFEC", "LDP_UnrecognizedNotificationCapability", "LDP_VCID",
    "LDP_VCIDAck", "LDP_VCIDMessageId", "LDP_VCIDNack", "LDP_VCIDPropose", "LDP_VCIDProposeInband",
    "LDP_VCIDTemporaryId", "LDP_VendorMessage", "LDP_VendorTLV", "LDP_VPID", "LDP_VPIDAck", "LDP_VPIDNack",
    "LDP_VPIDProposeInband", "LDP_WildcardFEC",
    # RSVP
    "ERO_AS", "ERO_IPv4", "ERO_IPv6", "ERO_Label", "ERO_Unknown", "ERO_Unnumbered", "IntServ_Bandwidth",
    "IntServ_Parameter", "IntServ_Service", "IntServ_TokenBucket", "IntServ_UnknownParameter", "RRO_IPv4", "RRO_IPv6",
    "RRO_Label", "RRO_Unknown", "RRO_Unnumbered", "RSVP_Ack", "RSVP_AdSpec", "RSVP_ATMLabel", "RSVP_ATMLabelRequest",
    "RSVP_Bundle", "RSVP_ErrorSpec", "RSVP_ErrorSpec6", "RSVP_ExplicitRoute", "RSVP_FastReroute", "RSVP_FilterSpec",
    "RSVP_FilterSpec6", "RSVP_FlowLabelFilterSpec", "RSVP_FlowLabelSenderTemplate", "RSVP_FlowSpec",
    "RSVP_FrameRelayLabelRequest", "RSVP_GuaranteedFlowSpec", "RSVP_Hello", "RSVP_HelloAck", "RSVP_HelloRequest",
    "RSVP_Hop", "RSVP_Hop6", "RSVP_HopCount", "RSVP_Integrity", "RSVP_IntServ", "RSVP_Label", "RSVP_LabelRequest",
    "RSVP_Message", "RSVP_MessageId", "RSVP_MessageIdAck", "RSVP_MessageIdList", "RSVP_MessageIdNack", "RSVP_Null",
    "RSVP_Obj", "RSVP_P2MPFilter", "RSVP_P2MPSender", "RSVP_P2MPSession", "RSVP_Path", "RSVP_PathErr", "RSVP_PathTear",
    "RSVP_PolicyData", "RSVP_RecordRoute", "RSVP_RestartCap", "RSVP_Resv", "RSVP_ResvConf", "RSVP_ResvConfirm",
    "RSVP_ResvConfirm6", "RSVP_ResvErr", "RSVP_ResvTear", "RSVP_S2LSubLSP", "RSVP_Scope", "RSVP_Scope6",
    "RSVP_SecondaryExplicitRoute", "RSVP_SecondaryRecordRoute", "RSVP_SenderTemplate", "RSVP_SenderTemplate6",
    "RSVP_SenderTSpec", "RSVP_Session", "RSVP_Session6", "RSVP_SessionAttribute", "RSVP_SessionAttributeRA",
    "RSVP_Srefresh", "RSVP_Style", "RSVP_TimeValues", "RSVP_TunnelFilter", "RSVP_TunnelFilter6", "RSVP_TunnelSender",
    "RSVP_TunnelSender6", "RSVP_TunnelSession", "RSVP_TunnelSession6", "RSVP_VCIDLabel",
    # ATM signalling
    "AAL5_Signalling", "Q2931_AALParameters", "Q2931_Bearer", "Q2931_CalledParty", "Q2931_CallingParty",
    "Q2931_CallProceeding", "Q2931_CallState", "Q2931_Cause", "Q2931_Connect", "Q2931_ConnectAck", "Q2931_ConnectionId",
    "Q2931_Element", "Q2931_GenericId", "Q2931_Identifier", "Q2931_Message", "Q2931_QoS", "Q2931_Release",
    "Q2931_ReleaseComplete", "Q2931_Setup", "Q2931_Status", "Q2931_StatusEnquiry", "Q2931_TrafficDescriptor",
    "Q2931_VCID", "SSCOP", "SSCOP_BGAK", "SSCOP_BGN", "SSCOP_BGREJ", "SSCOP_END", "SSCOP_ENDAK", "SSCOP_ER",
    "SSCOP_ERAK", "SSCOP_MD", "SSCOP_POLL", "SSCOP_RS", "SSCOP_RSAK", "SSCOP_SD", "SSCOP_STAT", "SSCOP_UD",
    "SSCOP_USTAT",
]
