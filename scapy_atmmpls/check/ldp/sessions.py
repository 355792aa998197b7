"""A session's negotiation and its timers (RFC 5036 §2.5, §3.5.3, §3.5.4)."""

from collections.abc import Hashable, Mapping
from ipaddress import ip_address
from typing import NamedTuple

from scapy_atmmpls.capture.items import Item, LDPMessage
from scapy_atmmpls.check.docket import only_if
from scapy_atmmpls.check.ldp.connections import GRACE, Side
from scapy_atmmpls.check.ldp.messages import a
from scapy_atmmpls.check.rules import Rule
from scapy_atmmpls.wire.bounds import remember
from scapy_atmmpls.wire.ldp.codes import PORT, MessageType
from scapy_atmmpls.wire.ldp.values import LabelRange, LDPId, Message

MAX_ADDRESSES = 256  # of one LSR
MAX_REFUSALS = 4096
BACKOFF = 15.0
DEFAULT_MAX_PDU = 4096

_REJECTIONS = (0x10, 0x11, 0x12, 0x13, 0x18)  # §3.9: Session Rejected
_OPENING = (MessageType.INITIALIZATION, MessageType.KEEPALIVE, MessageType.NOTIFICATION)
_NEED_ADDRESSES = (MessageType.LABEL_MAPPING, MessageType.LABEL_REQUEST)


class _Refusal(NamedTuple):
    time: float
    init: Message  # with no id
    configuration: bytes | None  # the passive LSR's Configuration Sequence Number


def keep_time(item: Item, side: Side) -> None:
    """Take any segment of a session that has not ended."""
    peer, limit, now = side.peer, side.session.keepalive, item.time
    if limit and side.accepted and peer.accepted and side.last_pdu is not None and peer.last_pdu is not None:
        slack = GRACE + limit / 20
        if now - side.last_pdu > limit + slack:
            # If neither was heard, the link was down, and this may be a late copy of what was sent in time.
            text = f"sends no PDU for {now - side.last_pdu:.0f} s, though the KeepAlive Time is {limit} s"
            text += "" if side.witnessed else "; the link may have been down"
            side.accuse(Rule.KEEPALIVE_LATE, item, text, side.gap, at_most=only_if(side.witnessed))
        if item.ldp and now - peer.last_pdu > limit + slack:
            text = f"keeps its session {now - peer.last_pdu:.0f} s after the last PDU from {peer}"
            text += f", though the KeepAlive Time is {limit} s"
            side.accuse(Rule.KEEPALIVE_EXPIRY, item, text, side.session, at_most=only_if(peer.witnessed))
        peer.witnessed |= limit / 2 < now - peer.last_pdu <= limit + slack
    if item.ldp:
        side.last_pdu, side.witnessed = now, False
        if peer.next is not None and peer.acknowledged >= peer.next:
            side.last_informed = now


class Negotiation:
    def __init__(self, configurations: Mapping[LDPId, bytes]) -> None:
        self._configurations = configurations
        self._refusals: dict[Hashable, _Refusal] = {}

    def judge(self, item: Item, side: Side, found: LDPMessage) -> None:
        message = found.message
        side.id = side.id or found.sender
        if found.sender != side.id:
            side.accuse(Rule.SESSION_IDENTIFIER, item, f"sends a PDU as {found.sender} in the same session", side.gap)
        _length(item, side, found.pdu_size - 4)
        _order(item, side, message)
        if message.code == MessageType.INITIALIZATION and side.init is None:
            side.init, side.whole = message, True
            if side.peer.port == PORT != side.port:
                self._opened(item, side, message)
        elif message.code == MessageType.KEEPALIVE and not side.accepted:
            side.accepted = True
            _accepted(item, side)
        elif message.code == MessageType.ADDRESS:
            side.gave_addresses = True
            if len(side.addresses) < MAX_ADDRESSES:
                side.addresses.update((message.addresses or ())[:MAX_ADDRESSES])
        elif message.code in _NEED_ADDRESSES and side.init and not side.gave_addresses:
            side.accuse(Rule.ADDRESS_FIRST, item, f"sends {a(message)} before any Address message", side.gap)
        elif message.status and message.status.code in _REJECTIONS and side.port == PORT and side.peer.init:
            refusal = _Refusal(item.time, side.peer.init._replace(id=0), self._configurations.get(found.sender))
            remember(self._refusals, _pair(side.peer), refusal, MAX_REFUSALS)

    def _opened(self, item: Item, active: Side, init: Message) -> None:
        if int(ip_address(active.address)) < int(ip_address(active.peer.address)):
            text = f"opens the connection from {active.address} to the higher address {active.peer.address}"
            active.accuse(Rule.SESSION_ROLE, item, f"{text}; it should wait to be called")
        refusal = self._refusals.pop(_pair(active), None)
        if refusal and init.session and refusal.init == init._replace(id=0):  # or else someone has reconfigured it
            delay = active.session.began - refusal.time
            unchanged = refusal.configuration == self._configurations.get(init.session.receiver)
            if 0 <= delay < BACKOFF - GRACE and unchanged:
                text = f"makes the same proposal {delay:.1f} s after it was rejected; it must wait {BACKOFF:.0f} s"
                active.accuse(Rule.SESSION_BACKOFF, item, text)


def _pair(active: Side) -> Hashable:
    return active.session.link, active.session.circuit, active.id, active.peer.address


def _length(item: Item, side: Side, length: int) -> None:
    """§3.5.3: the smaller proposal holds, and 255 or less means the default."""
    if length <= 256:
        return
    proposals = [each.proposal.max_pdu for each in side.session.sides if each.proposal and side.accepted]
    if limits := [proposal if proposal > 255 else DEFAULT_MAX_PDU for proposal in proposals]:
        if length > min(limits):
            side.accuse(Rule.SESSION_PDU_LENGTH, item, f"sends a PDU of length {length}; the limit is {min(limits)}")
    elif length > DEFAULT_MAX_PDU and side.syn is not None and not side.accepted:
        side.accuse(Rule.SESSION_PDU_LENGTH, item, f"sends a PDU of length {length} before negotiating", side.gap)


def _order(item: Item, side: Side, message: Message) -> None:
    """§2.5.4."""
    code = message.code
    if code == MessageType.NOTIFICATION:
        return
    if side.said_fatal:
        side.accuse(Rule.SESSION_FATAL, item, f"sends {a(message)} after its own fatal Notification", side.gap)
    if code == MessageType.INITIALIZATION:
        if side.init or side.last_pdu is not None:
            side.accuse(Rule.SESSION_ORDER, item, "sends an Initialization in a session that has begun", side.gap)
    elif side.init is None:
        if side.syn is not None:
            side.accuse(Rule.SESSION_ORDER, item, f"sends {a(message)} before its Initialization", side.gap)
    elif code not in _OPENING and not side.accepted:
        side.accuse(Rule.SESSION_ORDER, item, f"sends {a(message)} before its first KeepAlive", side.session)


def _accepted(item: Item, side: Side) -> None:
    """The first KeepAlive accepts the peer's proposal (§2.5.3)."""
    peer = side.peer
    if side.init and peer.proposal and peer.proposal.receiver != side.id:
        text = f"accepts an Initialization that was meant for {peer.proposal.receiver}; it must answer No Hello"
        side.accuse(Rule.SESSION_IDENTIFIER, item, text)
    if side.atm and peer.atm:
        by_vci = side.session.may_cross_a_path
        if not any(_meet(ours, theirs, by_vci) for ours in side.atm.ranges for theirs in peer.atm.ranges):
            ours, theirs = (", ".join(map(str, atm.ranges)) or "none" for atm in (side.atm, peer.atm))
            text = f"accepts a session though its labels ({ours}) and those of {peer} ({theirs}) do not meet"
            side.accuse(Rule.SESSION_LABEL_RANGE, item, f"{text}; it must reject it")


def _meet(a: LabelRange, b: LabelRange, by_vci: bool) -> bool:
    vpis = by_vci or max(a.min_vpi, b.min_vpi) <= min(a.max_vpi, b.max_vpi)
    return vpis and max(a.min_vci, b.min_vci) <= min(a.max_vci, b.max_vci)
