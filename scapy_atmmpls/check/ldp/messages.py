"""What can be held against one LDP message, whatever came before it."""

from collections.abc import Iterator

from scapy_atmmpls.capture.items import LDPMessage
from scapy_atmmpls.check.rules import Rule
from scapy_atmmpls.wire.ldp.codes import MessageType, TLVType, VBits, tlv_name
from scapy_atmmpls.wire.ldp.values import ATMLabel, Message, SessionParameters, Wildcard

Breach = tuple[Rule, str]

_MAC_LIST = 0x0404  # RFC 4762 §6.2.1: with it, an Address Withdraw is about a VPLS and needs no Address List
_LATER_LABELS = (0x0204, 0x0825)  # upstream-assigned (RFC 6389), and generalized (RFC 3472)
_LABELS = (TLVType.GENERIC_LABEL, TLVType.ATM_LABEL, TLVType.FRAME_RELAY_LABEL, TLVType.VCID, *_LATER_LABELS)
_FEC = (TLVType.FEC,)
# §3.5.1 to §3.5.11: each mandatory parameter in its turn, with its alternatives.
_MANDATORY: dict[int, tuple[tuple[int, ...], ...]] = {
    MessageType.NOTIFICATION: ((TLVType.STATUS,),),
    MessageType.HELLO: ((TLVType.COMMON_HELLO,),),
    MessageType.INITIALIZATION: ((TLVType.COMMON_SESSION,),),
    MessageType.ADDRESS: ((TLVType.ADDRESS_LIST,),),
    MessageType.ADDRESS_WITHDRAW: ((TLVType.ADDRESS_LIST,),),
    MessageType.LABEL_MAPPING: (_FEC, _LABELS),
    MessageType.LABEL_REQUEST: (_FEC,),
    MessageType.LABEL_ABORT_REQUEST: (_FEC, (TLVType.REQUEST_ID,)),
    MessageType.LABEL_WITHDRAW: (_FEC,),
    MessageType.LABEL_RELEASE: (_FEC,),
}
# The reserved bits at the start of each TLV's value. RFC 6720 has since taken the third flag of a Hello.
_RESERVED: dict[int, bytes] = {
    TLVType.ATM_LABEL: bytes.fromhex("c0"),
    TLVType.COMMON_HELLO: bytes.fromhex("0000 1fff"),
    TLVType.COMMON_SESSION: bytes.fromhex("0000 0000 3f"),
    TLVType.ATM_SESSION: bytes.fromhex("01ffffff" + "f0000000" * 30),
}
# §3.9.
_LAST_STATUS = 0x19
_ADVISORY = frozenset({0x00, 0x04, 0x06, 0x0B, 0x0C, 0x0D, 0x0E, 0x0F, 0x15, 0x16, 0x17})
_UNASSIGNED_LABELS = range(4, 16)  # RFC 3032 §2.1
_RESERVED_VCIS = range(33)


def a(message: Message) -> str:
    return f"{'an' if message.name[0] in 'AEIOU' else 'a'} {message.name}"


def breaches(found: LDPMessage) -> Iterator[Breach]:
    """Each with a text that follows the name of the sender."""
    message = found.message
    if message.code not in _MANDATORY:
        return
    tlvs = list(_tlvs(found.data))
    is_vpls = message.code == MessageType.ADDRESS_WITHDRAW and any(code == _MAC_LIST for code, _ in tlvs)
    for place, choices in enumerate(() if is_vpls else _MANDATORY[message.code]):
        if place >= len(tlvs) or tlvs[place][0] not in choices:
            fault = "is out of its place" if any(code in choices for code, _ in tlvs) else "is missing"
            name = "Label" if choices is _LABELS else tlv_name(choices[0])
            yield Rule.LDP_PARAMETERS, f"sends {a(message)} whose {name} TLV {fault}"
            break
    for code, value in tlvs:
        if code in _RESERVED and any(byte & mask for byte, mask in zip(value, _RESERVED[code], strict=False)):
            yield Rule.LDP_RESERVED, f"sets reserved bits in the {tlv_name(code)} TLV of {a(message)}"
    if message.fecs:
        yield from _fecs(message)
    if message.code == MessageType.LABEL_MAPPING:
        yield from _label(message)
    if message.session:
        yield from _proposal(message.session)
    status = message.status
    if status and message.code == MessageType.NOTIFICATION and status.code <= _LAST_STATUS:
        required = status.code not in _ADVISORY
        if status.fatal != required:
            yield Rule.LDP_STATUS, f"sends {status} with the E bit {status.fatal:d}, where it must be {required:d}"


def _tlvs(data: bytes) -> Iterator[tuple[int, bytes]]:
    at = 8
    while at + 4 <= len(data):
        end = at + 4 + int.from_bytes(data[at + 2 : at + 4])
        yield int.from_bytes(data[at : at + 2]) & 0x3FFF, data[at + 4 : end]
        at = end


def _fecs(message: Message) -> Iterator[Breach]:
    wildcard = Wildcard() in message.fecs
    if wildcard and message.code not in (MessageType.LABEL_WITHDRAW, MessageType.LABEL_RELEASE):
        yield Rule.LDP_FEC, f"puts the wildcard FEC in {a(message)}; only a withdrawal or a release may have it"
    elif len(message.fecs) > 1 and message.code != MessageType.LABEL_MAPPING:
        yield Rule.LDP_FEC, f"puts {len(message.fecs)} FECs in {a(message)}; only a Label Mapping may have several"


def _label(message: Message) -> Iterator[Breach]:
    label = message.label
    if isinstance(label, ATMLabel):
        if label.v_bits == VBits.VPI_ONLY:
            if label.vc.vci:
                yield Rule.LDP_RESERVED, f"gives the VPI-only label {label}, whose VCI must be 0"
        elif label.vc.vci in _RESERVED_VCIS:
            yield Rule.LABEL_RESERVED, f"gives label {label}, though VCIs 0 to 32 are never labels; start at 33"
    elif label in _UNASSIGNED_LABELS:
        yield Rule.LABEL_RESERVED, f"gives label {label}, which is reserved; start at 16"


def _proposal(session: SessionParameters) -> Iterator[Breach]:
    if session.version != 1:
        yield Rule.SESSION_PARAMETERS, f"proposes protocol version {session.version}; there is only version 1"
    if not session.keepalive:
        yield Rule.SESSION_PARAMETERS, "proposes a KeepAlive Time of 0; it must be at least 1"
    if session.path_vector_limit and not session.loop_detection:
        text = f"has loop detection off but a Path Vector Limit of {session.path_vector_limit}; it must then be 0"
        yield Rule.SESSION_PARAMETERS, text
