"""RSVP-TE and Q.2931, and the circuits that they set up (draft-wimer-mpls-atm-rsvp-00 §7)."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from scapy_atmmpls.capture.bindings import VCID, Label
from scapy_atmmpls.capture.context import Context, Next
from scapy_atmmpls.capture.items import Fault, Item, Tunnel
from scapy_atmmpls.wire import q2931, sscop
from scapy_atmmpls.wire.atm import VC
from scapy_atmmpls.wire.bounds import remember
from scapy_atmmpls.wire.mpls import FIRST_LABEL
from scapy_atmmpls.wire.rsvp import message as rsvp_message
from scapy_atmmpls.wire.rsvp import values as rsvp
from scapy_atmmpls.wire.rsvp.codes import MessageType

MAX_TUNNELS = 16_384  # whose kind of label request is remembered
MAX_CALLS = 16_384
_MAX_REMEMBERED = 512  # bytes of a message

_RELEASES = (q2931.MessageType.RELEASE, q2931.MessageType.RELEASE_COMPLETE)


class _Lesson(NamedTuple):
    """What one message says of a session's labels."""

    session: object
    wants_atm: bool | None = None
    flows: tuple[tuple[Tunnel, rsvp.Label, int | None], ...] = ()  # each with its hop count
    torn: tuple[Tunnel, ...] = ()


def _lesson(message: rsvp.Message) -> _Lesson:
    session = message.session
    if session is None:
        return _Lesson(None)
    key = repr(session)  # whose hash, unlike a dataclass's, is worked out only once
    if message.code == MessageType.PATH and (request := message.find(rsvp.LabelRequest)):
        return _Lesson(key, wants_atm=request.atm is not None)
    if message.code == MessageType.RESV:
        flows = [(f.sender, f.label, f.hop_count.count if f.hop_count else None) for f in message.flows if f.label]
        return _Lesson(key, flows=tuple((Tunnel(session, sender), label, hops) for sender, label, hops in flows))
    if message.code in (MessageType.PATH_TEAR, MessageType.RESV_TEAR):
        template = message.find(rsvp.SenderTemplate)
        senders = [template.sender] if template else [flow.sender for flow in message.flows] or [None]
        return _Lesson(key, torn=tuple(Tunnel(session, sender) for sender in senders))
    return _Lesson(key)


def _lessons(message: rsvp.Message) -> list[_Lesson]:
    return [_lesson(each) for each in (message, *message.messages)]


def _read(data: bytes, hop_count_class: int) -> tuple[rsvp.Message, list[_Lesson]]:
    message = rsvp_message.decode(data, hop_count_class)
    return message, _lessons(message)


_remembered = lru_cache(maxsize=1 << 12)(_read)  # a refresh repeats its message byte for byte (RFC 2205 §3.7)


class Tunnels:
    def __init__(self, hop_count_class: int) -> None:
        self._hop_count_class = hop_count_class
        self._wants_atm: dict[object, bool] = {}

    def decode(self, context: Context, item: Item, data: bytes) -> Next:
        item.layers.append("rsvp")
        try:
            item.rsvp, lessons = (_remembered if len(data) <= _MAX_REMEMBERED else _read)(data, self._hop_count_class)
        except rsvp.RSVPError as error:
            item.rsvp = error.message
            if not (item.missing and item.problems):
                item.report(Fault.RSVP, str(error), error)
            lessons = [_Lesson(each.session) for each in _lessons(error.message)] if error.message else []
        for session, wants_atm, flows, torn in lessons:
            # Only the Path says what kind of label a Resv holds. Without one, go by the link.
            item.atm_labels |= self._wants_atm.get((item.link, session), item.header is not None or bool(item.vc))
            if wants_atm is not None:
                remember(self._wants_atm, (item.link, session), wants_atm, MAX_TUNNELS)
            for tunnel, label, hops in flows:
                context.bindings.reserve(item, tunnel, _labels(item, label), hops)
            if torn:
                context.bindings.tear_down(item.link, torn)
        return None


def _labels(item: Item, label: rsvp.Label) -> set[Label]:
    if item.atm_labels:
        # RSVP has no V-bits. Over a virtual path, which the control VC shares, the VPI is whatever this link has.
        return {label.vc, VC((item.vc and item.vc.vpi) or label.vc.vpi, label.vc.vci)}
    return {label.top, VCID(label.vcid)} if label.top >= FIRST_LABEL else set()


@dataclass(slots=True)
class _Call:
    vc: VC | None = None
    vcid: int | None = None


class Calls:
    def __init__(self) -> None:
        self._calls: dict[object, _Call] = {}

    def decode(self, context: Context, item: Item, data: bytes) -> Next:
        item.layers.append("sscop")
        if item.missing:
            item.report_short("SSCOP trailer")
            return None
        try:
            item.sscop = sscop.decode(data)
            if item.sscop.type == sscop.PDUType.SD:
                item.layers.append("q2931")
                item.q2931 = q2931.decode(item.sscop.data)
                self._learn(context, item, item.q2931)
        except (sscop.SSCOPError, q2931.Q2931Error) as error:
            item.q2931 = getattr(error, "message", None)
            item.report(Fault.SIGNALLING, str(error), error)
        return None

    def _learn(self, context: Context, item: Item, message: q2931.Message) -> None:
        """A call's circuit and its VCID may come in different messages. Each side numbers its own calls."""
        caller = None if item.direction is None else item.direction ^ message.to_caller
        key = item.link, caller, message.reference
        call = self._calls.pop(key, None) or _Call()
        if message.code in _RELEASES:
            if call.vc:
                context.bindings.name(item.link, call.vc, None)
            return
        call.vc, call.vcid = message.vc or call.vc, call.vcid if message.vcid is None else message.vcid
        remember(self._calls, key, call, MAX_CALLS)
        if call.vc and call.vcid is not None:
            context.bindings.name(item.link, call.vc, VCID(call.vcid))
