"""What a request or a mapping may say, given what its session agreed: its label, hop count and path vector."""

from scapy_atmmpls.capture.items import Item
from scapy_atmmpls.check.docket import only_if
from scapy_atmmpls.check.findings import Verdict
from scapy_atmmpls.check.ldp.connections import Side
from scapy_atmmpls.check.rules import Rule
from scapy_atmmpls.wire.ldp.codes import Merge, MessageType, VBits
from scapy_atmmpls.wire.ldp.values import ATMLabel, LabelRange, Message
from scapy_atmmpls.wire.prefix import Prefix


def is_in(ranges: tuple[LabelRange, ...], vpi: int | None, vci: int | None) -> bool:
    """Whether a label is in one of the ranges. A part that is None is not significant."""
    return any(
        (vpi is None or each.min_vpi <= vpi <= each.max_vpi) and (vci is None or each.min_vci <= vci <= each.max_vci)
        for each in ranges
    )


def judge_label(item: Item, side: Side, label: ATMLabel) -> None:
    """RFC 5036 §3.5.3."""
    vpi = None if label.v_bits == VBits.VCI_ONLY or side.session.may_cross_a_path else label.vc.vpi
    vci = None if label.v_bits == VBits.VPI_ONLY else label.vc.vci
    for end in (side, side.peer):
        if end.atm and not is_in(end.atm.ranges, vpi, vci):
            whose = "its own" if end is side else f"{end}'s"
            ranges = ", ".join(map(str, end.atm.ranges))
            side.accuse(Rule.LABEL_RANGE, item, f"gives label {label}, which is outside {whose} range {ranges}")
            break
    one_way = any(end.atm and end.atm.unidirectional for end in side.session.sides)
    if one_way and vci is not None and side.id and side.peer.id:
        odd = side.id.value > side.peer.id.value
        if vci % 2 != odd:
            text = f"gives label {label}, though on these one-way circuits its VCIs must be {'odd' if odd else 'even'}"
            side.accuse(Rule.LABEL_PARITY, item, text)


def judge_route(item: Item, side: Side, message: Message) -> None:
    """RFC 5036 §2.8, and RFC 3035 §8 and §11. Where the two differ on path vectors, either way is accepted."""
    fec, lc_atm = message.fecs[0], side.session.is_lc_atm
    if not isinstance(fec, Prefix):
        return
    # Frame-mode routers that differ on loop detection commonly both go without it.
    detects = side.detects_loops and (lc_atm or side.peer.detects_loops)
    if message.hop_count is None and (detects or lc_atm):
        why = "with loop detection on" if detects else "on an LC-ATM link"
        text = f"sends a {message.name} for {fec} with no hop count, {why}"
        side.accuse(Rule.HOP_COUNT_MISSING, item, text, at_most=Verdict.VIOLATION if detects else Verdict.WARNING)
    if message.path_vector:
        if side.lsr_id not in message.path_vector and side.detects_loops is not False:
            text = f"sends the path vector {','.join(message.path_vector)} for {fec} without adding its own LSR Id"
            side.accuse(Rule.PATH_VECTOR_SENDER, item, text, at_most=only_if(side.detects_loops))
        elif message.path_vector.count(side.lsr_id or "") > 1 and side.detects_loops:
            text = f"passes on a {message.name} for {fec} that has looped: its path vector has {side.lsr_id} twice"
            rule = Rule.LOOP_GRANTED if message.code == MessageType.LABEL_REQUEST else Rule.LOOP_KEPT
            side.accuse(rule, item, f"{text}; it must answer Loop Detected")
    elif message.code == MessageType.LABEL_REQUEST and detects and side.atm and side.atm.merge == Merge.NONE:
        text = f"asks for {fec} with no path vector, though it has loop detection on and cannot merge"
        side.accuse(Rule.PATH_VECTOR_MISSING, item, text)
    is_own = fec.length == 32 and fec.address == side.lsr_id
    if message.code == MessageType.LABEL_MAPPING and is_own and (message.hop_count or 0) > 1:
        side.accuse(Rule.HOP_COUNT_EGRESS, item, f"gives hop count {message.hop_count} for its own address, not 1")


def loop_in(message: Message, receiver: Side) -> str | None:
    """Why the receiver must take this message to have looped, if it must (RFC 5036 §A.2.6)."""
    proposal = receiver.proposal
    if not (message.path_vector and proposal and proposal.loop_detection and message.hop_count is not None):
        return None
    if receiver.lsr_id in message.path_vector:
        return f"its path vector {','.join(message.path_vector)} already holds {receiver.lsr_id}"
    if 0 < proposal.path_vector_limit < len(message.path_vector):
        return f"its path vector is longer than the limit of {proposal.path_vector_limit}"
    return None
