"""Every rule: the gravest verdict that it gives, its clause, and what it asks."""

from enum import Enum

from scapy_atmmpls.check.findings import Verdict
from scapy_atmmpls.errors import AtmMplsError

MUST, SHOULD = Verdict.VIOLATION, Verdict.WARNING


class Rule(Enum):
    # Cells and AAL5
    CELL_HEC = MUST, "ITU-T I.432.1", "A cell's header has the right HEC"
    CELL_CRC10 = MUST, "ITU-T I.610", "An OAM or RM cell has the right CRC-10"
    AAL5_CRC = MUST, "RFC 2684 §4", "An AAL5 packet has the right CRC"
    AAL5_LENGTH = MUST, "RFC 2684 §4", "An AAL5 packet's length fits its cells"
    MERGE_INTERLEAVED = MUST, "RFC 3035 §3", "The cells of different packets do not mix on one circuit"

    # Encapsulation
    CONTROL_ENCAPSULATION = MUST, "RFC 3035 §7", "The non-MPLS connection uses LLC/SNAP"
    LABELLED_ENCAPSULATION = MUST, "RFC 3035 §9", "A labelled circuit uses the null encapsulation"
    SHIM_MISSING = MUST, "RFC 3035 §9", "A labelled packet has a whole shim"
    SHIM_PLACEHOLDER = MUST, "RFC 3035 §9", "The shim's top label is 0"
    SHIM_EXPLICIT_NULL = SHOULD, "draft-davie §8", "An Explicit NULL is that of the packet's own protocol"
    STACK_IMPLICIT_NULL = MUST, "RFC 3032 §2.1", "Label 3 is never sent in a stack"

    # TTL
    TTL_ZERO = MUST, "RFC 3035 §10, draft-agarwal §2.2", "No labelled packet is sent with TTL 0"
    TTL_INGRESS = MUST, "RFC 3035 §8.1, §10", "The edge takes the hop count off the TTL, and at least 1"
    TTL_SWITCH = MUST, "RFC 3035 §10", "An ATM-LSR leaves the TTL alone"
    TTL_SWAP = MUST, "draft-agarwal §2.4", "A frame-based LSR lowers the TTL of a label that it swaps"
    TTL_EGRESS = MUST, "draft-agarwal §2.3, §2.4", "A packet leaves an LSP with the Uniform or the Pipe model's TTL"

    # LDP messages
    LDP_MALFORMED = MUST, "RFC 5036 §3.5.1.2", "PDUs, messages and TLVs are well formed"
    LDP_PARAMETERS = MUST, "RFC 5036 §3.5", "A message starts with its mandatory parameters, in order"
    LDP_RESERVED = MUST, "RFC 5036 §3.4.2.2, §3.5.2, §3.5.3", "Reserved bits are sent as 0"
    LDP_FEC = MUST, "RFC 5036 §3.4.1", "A wildcard, or several FECs, are only where they are allowed"
    LDP_STATUS = MUST, "RFC 5036 §3.9", "A status has the E bit that its code requires"

    # Discovery
    HELLO_DESTINATION = SHOULD, "RFC 5036 §2.4", "A Link Hello goes to all routers, and a Targeted Hello to one"
    HELLO_INTERVAL = SHOULD, "RFC 5036 §3.5.2.1", "Hellos come within their hold time"
    HELLO_TRANSPORT_ADDRESS = MUST, "RFC 5036 §2.5.2", "A label space has one transport address"

    # Sessions
    SESSION_ROLE = SHOULD, "RFC 5036 §2.5.2", "The higher transport address opens the connection"
    SESSION_ORDER = MUST, "RFC 5036 §2.5.3", "A session starts with one Initialization, then a KeepAlive"
    SESSION_PARAMETERS = MUST, "RFC 5036 §3.5.3", "An Initialization proposes values that are allowed"
    SESSION_IDENTIFIER = MUST, "RFC 5036 §3.5.1.2.1, §3.5.3", "Each end keeps to the LDP Identifier that was agreed"
    SESSION_LABEL_RANGE = MUST, "RFC 5036 §3.5.3", "A session is refused if its label ranges do not meet"
    SESSION_PDU_LENGTH = MUST, "RFC 5036 §3.1, §3.5.3", "No PDU is longer than was agreed"
    SESSION_BACKOFF = MUST, "RFC 5036 §2.5.3", "A refused session is not tried again for 15 s"
    SESSION_FATAL = SHOULD, "RFC 5036 §3.5.1.1", "A fatal Notification ends the session"
    KEEPALIVE_LATE = MUST, "RFC 5036 §3.5.4.1", "Each end sends a PDU in every KeepAlive Time"
    KEEPALIVE_EXPIRY = MUST, "RFC 5036 §2.5.6", "A session ends when its peer is silent for the KeepAlive Time"
    ADDRESS_FIRST = SHOULD, "RFC 5036 §3.5.5.1", "Addresses are advertised before labels are asked for or given"

    # Labels
    LABEL_RESERVED = MUST, "RFC 3035 §7.1, RFC 3032 §2.1", "No label is a VCI of 0 to 32, or a generic 4 to 15"
    LABEL_RANGE = MUST, "RFC 5036 §3.5.3", "An ATM label is in the ranges of both ends"
    LABEL_PARITY = MUST, "RFC 5036 §3.5.3", "On one-way circuits the larger identifier gives odd VCIs, the other even"
    LABEL_DUPLICATE = MUST, "RFC 3035 §8.2", "Each request gets an ATM label that is not in use"
    LABEL_UNBOUND = MUST, "RFC 3035 §8.1", "Traffic uses only labels that were given"
    LABEL_RELEASED = MUST, "RFC 5036 §3.5.11, RFC 3035 §8.2", "Traffic stops when its label is released or lost"
    MAPPING_REQUEST_ID = MUST, "RFC 5036 §3.5.7", "A Label Mapping names the request that it answers"
    MAPPING_UNSOLICITED = SHOULD, "RFC 3035 §8", "On demand, an ATM label is given only when asked for"
    REQUEST_UNANSWERED = SHOULD, "RFC 5036 §3.5.8.1", "A Label Request gets a Label Mapping or a Notification"
    REQUEST_ID_REUSED = SHOULD, "RFC 5036 §3.5.8.1", "The id of an open Label Request is not used again"
    REQUEST_NO_RESOURCES = MUST, "RFC 5036 §3.5.8.1", "No request follows No Label Resources until there are some"
    ABORT_UNANSWERED = MUST, "RFC 5036 §3.5.9.1", "The abort of an open request is acknowledged"
    WITHDRAW_UNANSWERED = MUST, "RFC 5036 §3.5.10.1", "A Label Withdraw gets a Label Release"

    # Hop counts and loops
    HOP_COUNT_MISSING = MUST, "RFC 5036 §2.8, §3.4.4", "There is a hop count on LC-ATM and with loop detection"
    HOP_COUNT_EGRESS = SHOULD, "RFC 3035 §8.1, draft-wimer §9", "The egress gives a hop count of 1"
    HOP_COUNT_REQUEST = MUST, "RFC 3035 §8.2", "A request is passed on with one more hop"
    HOP_COUNT_MAPPING = MUST, "RFC 3035 §8.2, §8.3", "A binding is passed back with one more hop, and 0 stays 0"
    HOP_COUNT_STALE = MUST, "RFC 3035 §8.2", "A change of hop count is passed upstream"
    PATH_VECTOR_MISSING = MUST, "RFC 3035 §11.1", "With loop detection, a non-merging LSR's request has a path vector"
    PATH_VECTOR_SENDER = MUST, "RFC 5036 §2.8", "A path vector holds its sender"
    PATH_VECTOR_PASSED = MUST, "RFC 3035 §11.1, §11.2", "A path vector is passed on whole, with the sender added"
    LOOP_GRANTED = MUST, "RFC 5036 §3.4.5.1.1", "A request that has looped is refused"
    LOOP_KEPT = MUST, "RFC 5036 §3.4.5.1.2", "A binding that has looped is released"

    # RSVP
    RSVP_MALFORMED = MUST, "RFC 2205 §3.1", "A message is well formed, and has the right checksum"
    RSVP_RESERVED = MUST, "draft-wimer §7.1, §9", "The reserved bits of an ATM label and of HOP_COUNT are 0"
    RSVP_LABEL_RANGE = MUST, "RFC 3209 §4.2.4, draft-wimer §7.1", "An ATM label is in the range that the Path gave"
    RSVP_LABEL_DUPLICATE = MUST, "draft-wimer §7", "An ATM label serves one session"
    RSVP_HOP_COUNT_PLACE = SHOULD, "draft-wimer §9", "A label has one HOP_COUNT on LC-ATM, and none on a frame link"
    RSVP_HOP_COUNT = MUST, "draft-wimer §9", "A Resv is passed back with one more hop"
    VCID_RANGE = MUST, "draft-wimer §7.3", "A VCID is from 16 to 1048575"
    VCID_ECHO = MUST, "draft-wimer §7.3", "A CONNECT echoes the VCID of its SETUP"

    # Pseudowires
    PW_LENGTH = MUST, "af-aic-0178 §6.3", "A frame holds whole cells"
    PW_MODE = MUST, "af-aic-0178 §6.3, §6.5.1.1", "A frame is in the mode of its label"
    PW_VCI = MUST, "af-aic-0178 §6.3.1", "A cell has a VCI just where its mode calls for one"
    PW_RESERVED = MUST, "af-aic-0178 §6.2.3, §6.3", "The reserved field and the ISH's reserved bits are 0"
    PW_SEQUENCE = MUST, "af-aic-0178 §6.2.4", "Sequence numbers rise by 1 and pass over 0, or else are all 0"
    PW_FRAGMENT = MUST, "af-aic-0178 §6.3.2.1", "The UU bit marks the last fragment of an AAL5 PDU, and no other"
    PW_MAX_CELLS = MUST, "af-aic-0178 §6.4", "A frame holds no more cells than were provisioned"

    def __init__(self, verdict: Verdict, clause: str, summary: str) -> None:
        self.verdict = verdict
        self.clause = clause
        self.summary = summary

    def __str__(self) -> str:
        return self.name.lower().replace("_", "-")

    @classmethod
    def parse(cls, name: "str | Rule") -> "Rule":
        try:
            return cls[str(name).strip().upper().replace("-", "_")]
        except KeyError:
            raise AtmMplsError(f"{name!r} is not a rule; `atmmpls check --list` shows them all") from None
