"""RSVP's numbers and their names."""

from scapy_atmmpls.wire.code import Code

VERSION = 1
HOP_COUNT_CLASS = 20  # draft-wimer §9: provisional, and since given to EXPLICIT_ROUTE
VCIDS = range(16, 1 << 20)  # draft-wimer §7.3, step 3
L3PID_IPV4 = 0x0800

# The flags of SESSION_ATTRIBUTE (RFC 3209 §4.7.1).
LABEL_RECORDING = 0x02
SE_STYLE = 0x04

# The top two bits of a class say what a node that does not know it does (RFC 2205 §3.10). Below these, it refuses.
IGNORED_CLASSES = range(0x80, 0xC0)
FORWARDED_CLASSES = range(0xC0, 0x100)
PRIVATE_CLASSES = frozenset((*range(124, 128), *range(188, 192), *range(252, 256)))  # RFC 3936


class MessageType(Code):
    """RFC 2205 §3.1.1, unless marked."""

    PATH = 1, "Path"
    RESV = 2, "Resv"
    PATH_ERR = 3, "PathErr"
    RESV_ERR = 4, "ResvErr"
    PATH_TEAR = 5, "PathTear"
    RESV_TEAR = 6, "ResvTear"
    RESV_CONF = 7, "ResvConf"
    RESV_TEAR_CONFIRM = 10, "ResvTearConfirm"  # in no RFC, but sent by routers
    BUNDLE = 12, "Bundle"  # RFC 2961
    ACK = 13, "Ack"  # RFC 2961
    SREFRESH = 15, "Srefresh"  # RFC 2961
    HELLO = 20, "Hello"  # RFC 3209 §5.1
    NOTIFY = 21, "Notify"  # RFC 3473
    INTEGRITY_CHALLENGE = 25, "Integrity Challenge"  # RFC 2747
    INTEGRITY_RESPONSE = 26, "Integrity Response"  # RFC 2747
    RECOVERY_PATH = 30, "RecoveryPath"  # RFC 5063


class Class(Code):
    """The object classes of RFC 2205 appendix A and RFC 3209 §7.2."""

    NULL = 0, "NULL"
    SESSION = 1, "SESSION"
    RSVP_HOP = 3, "RSVP_HOP"
    INTEGRITY = 4, "INTEGRITY"
    TIME_VALUES = 5, "TIME_VALUES"
    ERROR_SPEC = 6, "ERROR_SPEC"
    SCOPE = 7, "SCOPE"
    STYLE = 8, "STYLE"
    FLOWSPEC = 9, "FLOWSPEC"
    FILTER_SPEC = 10, "FILTER_SPEC"
    SENDER_TEMPLATE = 11, "SENDER_TEMPLATE"
    SENDER_TSPEC = 12, "SENDER_TSPEC"
    ADSPEC = 13, "ADSPEC"
    POLICY_DATA = 14, "POLICY_DATA"
    RESV_CONFIRM = 15, "RESV_CONFIRM"
    LABEL = 16, "LABEL"
    LABEL_REQUEST = 19, "LABEL_REQUEST"
    EXPLICIT_ROUTE = 20, "EXPLICIT_ROUTE"
    RECORD_ROUTE = 21, "RECORD_ROUTE"
    HELLO = 22, "HELLO"
    SESSION_ATTRIBUTE = 207, "SESSION_ATTRIBUTE"


class LaterClass(Code):
    """Classes from other RFCs. They are named, but a router of ours treats them as unknown."""

    HOP_COUNT = 17, "HOP_COUNT"
    STRICT_SOURCE_ROUTE = 18, "STRICT_SOURCE_ROUTE"
    MESSAGE_ID = 23, "MESSAGE_ID"
    MESSAGE_ID_ACK = 24, "MESSAGE_ID_ACK"
    MESSAGE_ID_LIST = 25, "MESSAGE_ID_LIST"
    RECOVERY_LABEL = 34, "RECOVERY_LABEL"
    UPSTREAM_LABEL = 35, "UPSTREAM_LABEL"
    LABEL_SET = 36, "LABEL_SET"
    PROTECTION = 37, "PROTECTION"
    S2L_SUB_LSP = 50, "S2L_SUB_LSP"
    DETOUR = 63, "DETOUR"
    CHALLENGE = 64, "CHALLENGE"
    DIFFSERV = 65, "DIFFSERV"
    CLASSTYPE = 66, "CLASSTYPE"
    LSP_REQUIRED_ATTRIBUTES = 67, "LSP_REQUIRED_ATTRIBUTES"
    SUGGESTED_LABEL = 129, "SUGGESTED_LABEL"
    ACCEPTABLE_LABEL_SET = 130, "ACCEPTABLE_LABEL_SET"
    RESTART_CAP = 131, "RESTART_CAP"
    LINK_CAPABILITY = 133, "LINK_CAPABILITY"
    CAPABILITY = 134, "CAPABILITY"
    LSP_TUNNEL_INTERFACE_ID = 193, "LSP_TUNNEL_INTERFACE_ID"
    NOTIFY_REQUEST = 195, "NOTIFY_REQUEST"
    ADMIN_STATUS = 196, "ADMIN_STATUS"
    LSP_ATTRIBUTES = 197, "LSP_ATTRIBUTES"
    ASSOCIATION = 199, "ASSOCIATION"
    SECONDARY_EXPLICIT_ROUTE = 200, "SECONDARY_EXPLICIT_ROUTE"
    SECONDARY_RECORD_ROUTE = 201, "SECONDARY_RECORD_ROUTE"
    CALL_ATTRIBUTES = 202, "CALL_ATTRIBUTES"
    JUNIPER_PROPERTIES = 204, "JUNIPER_PROPERTIES"
    FAST_REROUTE = 205, "FAST_REROUTE"
    DCLASS = 225, "DCLASS"
    GENERALIZED_UNI = 229, "GENERALIZED_UNI"
    CALL_ID = 230, "CALL_ID"
    EXCLUDE_ROUTE = 232, "EXCLUDE_ROUTE"


class StyleCode(Code):
    """The low five bits of STYLE's option vector (RFC 2205 §A.7)."""

    FF = 0b01010, "FF"
    WF = 0b10001, "WF"
    SE = 0b10010, "SE"


class Subobject(Code):
    """In explicit and recorded routes (RFC 3209 §7.4)."""

    IPV4 = 1, "IPv4 prefix"
    IPV6 = 2, "IPv6 prefix"
    LABEL = 3, "Label"
    UNNUMBERED = 4, "Unnumbered interface"  # RFC 3477
    AS = 32, "Autonomous system"


class Service(Code):
    """RFC 2210 §3."""

    GENERAL = 1, "General"
    GUARANTEED = 2, "Guaranteed"
    CONTROLLED_LOAD = 5, "Controlled-Load"


class Parameter(Code):
    """RFC 2210 §3."""

    IS_HOPS = 4, "IS hop count"
    PATH_BANDWIDTH = 6, "Path bandwidth"
    PATH_LATENCY = 8, "Minimum path latency"
    PATH_MTU = 10, "Composed MTU"
    TOKEN_BUCKET = 127, "Token bucket"
    RSPEC = 130, "Guaranteed RSpec"
    CTOT = 133, "Ctot"
    DTOT = 134, "Dtot"
    CSUM = 135, "Csum"
    DSUM = 136, "Dsum"


class ErrorCode(Code):
    """RFC 2205 appendix B and RFC 3209 §7.3."""

    CONFIRMATION = 0, "Confirmation"
    ADMISSION_CONTROL = 1, "Admission Control failure"
    POLICY_CONTROL = 2, "Policy Control failure"
    NO_PATH = 3, "No path information"
    NO_SENDER = 4, "No sender information"
    CONFLICTING_STYLE = 5, "Conflicting reservation style"
    UNKNOWN_STYLE = 6, "Unknown reservation style"
    CONFLICTING_DEST_PORTS = 7, "Conflicting dest ports"
    CONFLICTING_SENDER_PORTS = 8, "Conflicting sender ports"
    PREEMPTED = 12, "Service preempted"
    UNKNOWN_CLASS = 13, "Unknown object class"
    UNKNOWN_CTYPE = 14, "Unknown object C-Type"
    API = 20, "Reserved for API"
    TRAFFIC_CONTROL = 21, "Traffic Control Error"
    TRAFFIC_CONTROL_SYSTEM = 22, "Traffic Control System error"
    SYSTEM = 23, "RSVP System error"
    ROUTING_PROBLEM = 24, "Routing Problem"
    NOTIFY = 25, "Notify Error"


class Admission(Code):
    """The values of an Admission Control failure."""

    DELAY = 1, "Delay bound cannot be met"
    BANDWIDTH = 2, "Requested bandwidth unavailable"
    MTU = 3, "MTU in flowspec larger than interface MTU"


class TrafficControl(Code):
    """The values of a Traffic Control Error."""

    SERVICE_CONFLICT = 1, "Service conflict"
    SERVICE_UNSUPPORTED = 2, "Service unsupported"
    BAD_FLOWSPEC = 3, "Bad Flowspec value"
    BAD_TSPEC = 4, "Bad Tspec value"
    BAD_ADSPEC = 5, "Bad Adspec value"


class Routing(Code):
    """The values of a Routing Problem."""

    BAD_EXPLICIT_ROUTE = 1, "Bad EXPLICIT_ROUTE object"
    BAD_STRICT_NODE = 2, "Bad strict node"
    BAD_LOOSE_NODE = 3, "Bad loose node"
    BAD_INITIAL_SUBOBJECT = 4, "Bad initial subobject"
    NO_ROUTE = 5, "No route available toward destination"
    UNACCEPTABLE_LABEL = 6, "Unacceptable label value"
    LOOP = 7, "RRO indicated routing loops"
    NON_RSVP_ROUTER = 8, "Non-RSVP-capable router in the path"
    LABEL_ALLOCATION = 9, "MPLS label allocation failure"
    UNSUPPORTED_L3PID = 10, "Unsupported L3PID"


class Notice(Code):
    """The values of a Notify Error."""

    RRO_TOO_LARGE = 1, "RRO too large for MTU"
    RRO_NOTIFICATION = 2, "RRO notification"
    LOCALLY_REPAIRED = 3, "Tunnel locally repaired"


MESSAGE_NAMES = MessageType.names()
CLASS_NAMES = Class.names() | LaterClass.names()
STYLE_NAMES = StyleCode.names()
ERROR_NAMES = ErrorCode.names()
_VALUE_NAMES: dict[int, dict[int, str]] = {
    ErrorCode.ADMISSION_CONTROL: Admission.names(),
    ErrorCode.TRAFFIC_CONTROL: TrafficControl.names(),
    ErrorCode.ROUTING_PROBLEM: Routing.names(),
    ErrorCode.NOTIFY: Notice.names(),
}


def message_name(code: int) -> str:
    return MESSAGE_NAMES.get(code) or f"Unknown Message {code}"


def class_name(number: int) -> str:
    return CLASS_NAMES.get(number) or f"{'Private' if number in PRIVATE_CLASSES else 'Unknown'} Class {number}"


def error_name(code: int, value: int) -> str:
    name = ERROR_NAMES.get(code) or f"Error {code}"
    if code in (ErrorCode.UNKNOWN_CLASS, ErrorCode.UNKNOWN_CTYPE):
        return f"{name}: class {value >> 8}, C-Type {value & 0xFF}"
    detail = _VALUE_NAMES.get(code, {}).get(value) or value
    return f"{name}: {detail}" if detail else name


def is_hop_count(class_num: int, ctype: int, body: bytes, in_resv: bool, hop_count_class: int) -> bool:
    """Whether an object is draft-wimer §9's HOP_COUNT, which by default has EXPLICIT_ROUTE's class and C-Type.

    RFC 3209 has no explicit route in a Resv, and anywhere else `00 00 00 nn` would be a subobject of length 0.
    """
    if class_num != hop_count_class or ctype != 1 or len(body) != 4:
        return False
    return class_num != Class.EXPLICIT_ROUTE or in_resv or not any(body[:3])
