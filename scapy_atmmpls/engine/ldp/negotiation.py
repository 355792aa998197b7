"""What each end proposes in its Initialization message, and what they then agree on (RFC 5036 §3.5.3)."""

from dataclasses import dataclass

from scapy_atmmpls.engine.config import ATMLink, Options
from scapy_atmmpls.wire.atm import FIRST_LABEL_VCI, MAX_VCI, MAX_VPI
from scapy_atmmpls.wire.ldp.codes import DEFAULT_MAX_PDU, VERSION, Merge, MessageType, StatusCode
from scapy_atmmpls.wire.ldp.values import ATMParameters, LabelRange, LDPError, LDPId, Message, SessionParameters

_ANY_LABEL = LabelRange(0, MAX_VPI, FIRST_LABEL_VCI, MAX_VCI)  # RFC 3035 §7.1, §7.2


@dataclass(frozen=True)
class Agreement:
    keepalive: int
    max_pdu: int
    on_demand: bool
    ranges: tuple[LabelRange, ...] = ()
    parity: int | None = None  # of the VCIs that we may assign, if the link is unidirectional


def proposal(options: Options, link: ATMLink | None, peer: LDPId) -> Message:
    limit = options.maxhop if options.path_vectors else 0
    session = SessionParameters(peer, options.keepalive, link is not None, options.path_vectors, limit, DEFAULT_MAX_PDU)
    if link is None:
        return Message(MessageType.INITIALIZATION, session=session)
    ranges = on_path(link.ranges, 0) if link.over_path else link.ranges
    atm = ATMParameters(ranges, Merge.VC if options.vc_merge else Merge.NONE, link.unidirectional)
    return Message(MessageType.INITIALIZATION, session=session, atm=atm)


def agree(options: Options, link: ATMLink | None, local: LDPId, peer: LDPId, init: Message) -> Agreement:
    """The terms of the session, or the `LDPError` to refuse it with."""
    theirs = init.session
    assert theirs
    if theirs.version != VERSION:
        raise LDPError(StatusCode.BAD_PROTOCOL_VERSION, f"it proposes LDP version {theirs.version}", init)
    if not theirs.keepalive:
        text = "it proposes a KeepAlive time of 0 (RFC 5036 §3.5.3)"
        raise LDPError(StatusCode.REJECTED_BAD_KEEPALIVE_TIME, text, init)
    keepalive = min(options.keepalive, theirs.keepalive)
    max_pdu = min(DEFAULT_MAX_PDU, theirs.max_pdu if theirs.max_pdu > 255 else DEFAULT_MAX_PDU)
    # Where the two differ, an LC-ATM link uses downstream on demand and any other link unsolicited. So we always win.
    if link is None:
        return Agreement(keepalive, max_pdu, on_demand=False)
    if init.atm is None:
        text = "it sent no ATM Session Parameters, so it offers no ATM labels (RFC 5036 §3.5.3)"
        raise LDPError(StatusCode.REJECTED_LABEL_RANGE, text, init)
    ranges = common_ranges(link, init.atm.ranges)
    if not ranges:
        ours, offered = (", ".join(map(str, each)) or "none" for each in (link.ranges, init.atm.ranges))
        text = f"our label ranges ({ours}) do not meet its ranges ({offered}) (RFC 5036 §3.5.3)"
        raise LDPError(StatusCode.REJECTED_LABEL_RANGE, text, init)
    unidirectional = link.unidirectional or init.atm.unidirectional
    parity = vci_parity(local, peer) if unidirectional else None
    return Agreement(keepalive, max_pdu, on_demand=True, ranges=ranges, parity=parity)


def vci_parity(local: LDPId, peer: LDPId) -> int:
    """On a unidirectional link, the LSR with the larger LDP Identifier assigns the odd VCIs (RFC 5036 §3.5.3)."""
    return int(local.value > peer.value)


def common_ranges(link: ATMLink, theirs: tuple[LabelRange, ...]) -> tuple[LabelRange, ...]:
    """Over a virtual path only the VCIs count: the two ends may know the path by different VPIs (RFC 3035 §7.2)."""
    ours = link.ranges
    if link.over_path:
        ours, theirs = on_path(ours, link.control_vc.vpi), on_path(theirs, link.control_vc.vpi)
    common = (a.meet(b) for a in ours for b in theirs)
    return tuple(dict.fromkeys(usable for each in common if each and (usable := each.meet(_ANY_LABEL))))


def on_path(ranges: tuple[LabelRange, ...], vpi: int) -> tuple[LabelRange, ...]:
    return tuple(each._replace(min_vpi=vpi, max_vpi=vpi) for each in ranges)
