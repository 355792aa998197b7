"""LDP's numbers and their names."""

from scapy_atmmpls.wire.code import Code

PORT = 646
VERSION = 1
ALL_ROUTERS = "224.0.0.2"
DEFAULT_MAX_PDU = 4096  # RFC 5036 §3.1
MAX_RANGES = 15  # the N field of the ATM Session Parameters has four bits (§3.5.3)

U_BIT = 0x8000
F_BIT = 0x4000
VENDOR_PRIVATE = range(0x3E00, 0x3F00)  # messages and TLVs alike (§3.6.1)
EXPERIMENTAL = range(0x3F00, 0x4000)  # §3.6.2

FAMILY_IPV4 = 1
FAMILY_IPV6 = 2


class MessageType(Code):
    """RFC 5036 §3.7, unless marked."""

    NOTIFICATION = 0x0001, "Notification"
    HELLO = 0x0100, "Hello"
    INITIALIZATION = 0x0200, "Initialization"
    KEEPALIVE = 0x0201, "KeepAlive"
    CAPABILITY = 0x0202, "Capability"  # RFC 5561
    ADDRESS = 0x0300, "Address"
    ADDRESS_WITHDRAW = 0x0301, "Address Withdraw"
    LABEL_MAPPING = 0x0400, "Label Mapping"
    LABEL_REQUEST = 0x0401, "Label Request"
    LABEL_WITHDRAW = 0x0402, "Label Withdraw"
    LABEL_RELEASE = 0x0403, "Label Release"
    LABEL_ABORT_REQUEST = 0x0404, "Label Abort Request"
    # RFC 3038
    VCID_PROPOSE_INBAND = 0x0501, "VCID Propose Inband"
    VCID_PROPOSE = 0x0502, "VCID Propose"
    VCID_ACK = 0x0503, "VCID ACK"
    VCID_NACK = 0x0504, "VCID NACK"
    VPID_PROPOSE_INBAND = 0x0505, "VPID Propose Inband"
    VPID_ACK = 0x0506, "VPID ACK"
    VPID_NACK = 0x0507, "VPID NACK"


# Those that may hold a VCID TLV: the messages that can have a label, and RFC 3038's own.
VCID_MESSAGES = frozenset({0x0400, 0x0402, 0x0403, 0x0501, 0x0502, 0x0503, 0x0504})


class TLVType(Code):
    """RFC 5036 §3.8, unless marked."""

    FEC = 0x0100, "FEC"
    ADDRESS_LIST = 0x0101, "Address List"
    HOP_COUNT = 0x0103, "Hop Count"
    PATH_VECTOR = 0x0104, "Path Vector"
    GENERIC_LABEL = 0x0200, "Generic Label"
    ATM_LABEL = 0x0201, "ATM Label"
    FRAME_RELAY_LABEL = 0x0202, "Frame Relay Label"
    VCID = 0x0203, "VCID"  # RFC 3038
    STATUS = 0x0300, "Status"
    EXTENDED_STATUS = 0x0301, "Extended Status"
    RETURNED_PDU = 0x0302, "Returned PDU"
    RETURNED_MESSAGE = 0x0303, "Returned Message"
    RETURNED_TLVS = 0x0304, "Returned TLVs"  # RFC 5561
    COMMON_HELLO = 0x0400, "Common Hello Parameters"
    IPV4_TRANSPORT_ADDRESS = 0x0401, "IPv4 Transport Address"
    CONFIGURATION_SEQUENCE = 0x0402, "Configuration Sequence Number"
    IPV6_TRANSPORT_ADDRESS = 0x0403, "IPv6 Transport Address"
    COMMON_SESSION = 0x0500, "Common Session Parameters"
    ATM_SESSION = 0x0501, "ATM Session Parameters"
    FRAME_RELAY_SESSION = 0x0502, "Frame Relay Session Parameters"
    DYNAMIC_CAPABILITY = 0x0506, "Dynamic Capability Announcement"  # RFC 5561
    TYPED_WILDCARD_CAPABILITY = 0x050B, "Typed Wildcard FEC Capability"  # RFC 5918
    REQUEST_ID = 0x0600, "Label Request Message ID"
    UNRECOGNIZED_NOTIFICATION_CAPABILITY = 0x0603, "Unrecognized Notification Capability"  # RFC 5919
    DUAL_STACK = 0x0701, "Dual-Stack Capability"  # RFC 7552; outside a Hello, RFC 3038's VCID Message ID
    VCID_TEMPORARY_ID = 0x0702, "VCID Temporary ID"  # RFC 3038
    VPID = 0x0703, "VPID"  # RFC 3038
    PW_STATUS = 0x096A, "PW Status"  # RFC 8077
    PW_INTERFACE_PARAMETERS = 0x096B, "PW Interface Parameters"  # RFC 8077
    PW_GROUP_ID = 0x096C, "PW Group ID"  # RFC 8077


class StatusCode(Code):
    """RFC 5036 §3.9, unless marked."""

    SUCCESS = 0x00, "Success"
    BAD_LDP_IDENTIFIER = 0x01, "Bad LDP Identifier"
    BAD_PROTOCOL_VERSION = 0x02, "Bad Protocol Version"
    BAD_PDU_LENGTH = 0x03, "Bad PDU Length"
    UNKNOWN_MESSAGE_TYPE = 0x04, "Unknown Message Type"
    BAD_MESSAGE_LENGTH = 0x05, "Bad Message Length"
    UNKNOWN_TLV = 0x06, "Unknown TLV"
    BAD_TLV_LENGTH = 0x07, "Bad TLV Length"
    MALFORMED_TLV_VALUE = 0x08, "Malformed TLV Value"
    HOLD_TIMER_EXPIRED = 0x09, "Hold Timer Expired"
    SHUTDOWN = 0x0A, "Shutdown"
    LOOP_DETECTED = 0x0B, "Loop Detected"
    UNKNOWN_FEC = 0x0C, "Unknown FEC"
    NO_ROUTE = 0x0D, "No Route"
    NO_LABEL_RESOURCES = 0x0E, "No Label Resources"
    LABEL_RESOURCES_AVAILABLE = 0x0F, "Label Resources Available"
    REJECTED_NO_HELLO = 0x10, "Session Rejected/No Hello"
    REJECTED_ADVERTISEMENT_MODE = 0x11, "Session Rejected/Parameters Advertisement Mode"
    REJECTED_MAX_PDU_LENGTH = 0x12, "Session Rejected/Parameters Max PDU Length"
    REJECTED_LABEL_RANGE = 0x13, "Session Rejected/Parameters Label Range"
    KEEPALIVE_TIMER_EXPIRED = 0x14, "KeepAlive Timer Expired"
    LABEL_REQUEST_ABORTED = 0x15, "Label Request Aborted"
    MISSING_MESSAGE_PARAMETERS = 0x16, "Missing Message Parameters"
    UNSUPPORTED_ADDRESS_FAMILY = 0x17, "Unsupported Address Family"
    REJECTED_BAD_KEEPALIVE_TIME = 0x18, "Session Rejected/Bad KeepAlive Time"
    INTERNAL_ERROR = 0x19, "Internal Error"
    # RFC 8077
    ILLEGAL_C_BIT = 0x24, "Illegal C-Bit"
    WRONG_C_BIT = 0x25, "Wrong C-Bit"
    INCOMPATIBLE_BIT_RATE = 0x26, "Incompatible bit-rate"
    CEP_TDM_MISCONFIGURATION = 0x27, "CEP-TDM mis-configuration"
    PW_STATUS = 0x28, "PW Status"
    UNASSIGNED_TAI = 0x29, "Unassigned/Unrecognized TAI"
    GENERIC_MISCONFIGURATION = 0x2A, "Generic Misconfiguration Error"
    WITHDRAW_METHOD_NOT_SUPPORTED = 0x2B, "Label Withdraw PW Status Method Not Supported"
    UNSUPPORTED_CAPABILITY = 0x2E, "Unsupported Capability"  # RFC 5561
    END_OF_LIB = 0x2F, "End-of-LIB"  # RFC 5919
    TRANSPORT_CONNECTION_MISMATCH = 0x32, "Transport Connection Mismatch"  # RFC 7552
    DUAL_STACK_NONCOMPLIANCE = 0x33, "Dual-Stack Noncompliance"  # RFC 7552


# The codes whose E bit is 1 in the table of RFC 5036 §3.9.
FATAL = frozenset({0x01, 0x02, 0x03, 0x05, 0x07, 0x08, 0x09, 0x0A, 0x10, 0x11, 0x12, 0x13, 0x14, 0x18, 0x19})


class FECType(Code):
    WILDCARD = 0x01, "Wildcard"
    PREFIX = 0x02, "Prefix"
    TYPED_WILDCARD = 0x05, "Typed Wildcard"  # RFC 5918
    PWID = 0x80, "PWid"  # RFC 8077 §6.1
    GENERALIZED_PWID = 0x81, "Generalized PWid"  # RFC 8077 §6.2


# Elements that we name in a capture, and that a router of ours refuses as unknown.
FEC_HOST = 0x03  # RFC 3036's Host Address, which RFC 5036 §7 removed
FEC_CR_LSP = 0x04
FEC_MULTIPOINT = {0x06: "p2mp", 0x07: "mp2mp-up", 0x08: "mp2mp-down"}


class PWType(Code):
    """RFC 4446 §3.2: the ATM types, and the others that are met most."""

    FRAME_RELAY_MARTINI = 0x01, "Frame Relay DLCI (Martini Mode)"
    AAL5_SDU = 0x02, "ATM AAL5 SDU VCC transport"
    TRANSPARENT_CELL = 0x03, "ATM transparent cell transport"
    ETHERNET_TAGGED = 0x04, "Ethernet Tagged Mode"
    ETHERNET = 0x05, "Ethernet"
    HDLC = 0x06, "HDLC"
    PPP = 0x07, "PPP"
    N_TO_ONE_VCC = 0x09, "ATM n-to-one VCC cell transport"
    N_TO_ONE_VPC = 0x0A, "ATM n-to-one VPC cell transport"
    IP = 0x0B, "IP Layer2 Transport"
    ONE_TO_ONE_VCC = 0x0C, "ATM one-to-one VCC Cell Mode"
    ONE_TO_ONE_VPC = 0x0D, "ATM one-to-one VPC Cell Mode"
    AAL5_PDU = 0x0E, "ATM AAL5 PDU VCC transport"


class PWParameter(Code):
    """Interface parameter sub-TLVs (RFC 4446 §3.3)."""

    MTU = 0x01, "Interface MTU"
    MAX_CELLS = 0x02, "Maximum Number of concatenated ATM cells"
    DESCRIPTION = 0x03, "Interface Description"
    REQUESTED_VLAN = 0x06, "Requested VLAN ID"
    VCCV = 0x0C, "VCCV parameter"


class VBits(Code):
    """Which part of an ATM Label is significant (RFC 5036 §3.4.2.2)."""

    VPI_AND_VCI = 0, "VPI and VCI"
    VPI_ONLY = 1, "VPI only"
    VCI_ONLY = 2, "VCI only"


class Merge(Code):
    """The M field of the ATM Session Parameters (RFC 5036 §3.5.3)."""

    NONE = 0, "no merge"
    VP = 1, "VP merge"
    VC = 2, "VC merge"
    VP_AND_VC = 3, "VP and VC merge"


MESSAGE_NAMES = MessageType.names()
TLV_NAMES = TLVType.names()
STATUS_NAMES = StatusCode.names()


def _unassigned_name(code: int, noun: str) -> str:
    kind = "Vendor-Private" if code in VENDOR_PRIVATE else "Experimental" if code in EXPERIMENTAL else "Unknown"
    return f"{kind} {noun} {code:#06x}"


def message_name(code: int) -> str:
    return MESSAGE_NAMES.get(code) or _unassigned_name(code, "Message")


def tlv_name(code: int) -> str:
    return TLV_NAMES.get(code) or _unassigned_name(code, "TLV")


def status_name(code: int) -> str:
    return STATUS_NAMES.get(code) or f"Status {code:#x}"
