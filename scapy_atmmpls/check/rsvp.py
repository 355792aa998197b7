"""RSVP with ATM labels (draft-wimer-mpls-atm-rsvp-00), on one link and from link to link.

A lost RSVP message leaves no trace, so these rules rest on what was seen and never on what was not.
"""

import re
from collections.abc import Hashable
from dataclasses import dataclass, field
from itertools import permutations
from typing import NamedTuple

from scapy_atmmpls.capture.items import Fault, IPFacts, Item
from scapy_atmmpls.check.docket import Docket, only_if
from scapy_atmmpls.check.findings import Verdict
from scapy_atmmpls.check.ldp.attributes import is_in
from scapy_atmmpls.check.rules import Rule
from scapy_atmmpls.wire.bounds import remember
from scapy_atmmpls.wire.rsvp import values
from scapy_atmmpls.wire.rsvp.codes import MessageType
from scapy_atmmpls.wire.rsvp.routes import Node

MAX_LSPS = 16_384
MAX_HOPS = 64  # links of one LSP
LIFETIME = 157.5  # seconds for which state outlives its last refresh, by default (RFC 2205 §3.7)

_RESERVED_VCIS = range(33)
_TEARS = (MessageType.PATH_TEAR, MessageType.RESV_TEAR)


@dataclass(slots=True)
class _Hop:
    """One LSP on one link."""

    docket: Docket
    request: values.LabelRequest | None = None
    upstream: str | None = None  # the two ends' addresses
    downstream: str | None = None
    explicit: tuple[object, ...] = ()
    recorded: tuple[str, ...] = ()
    counts: dict[int, int] = field(default_factory=dict)  # the first frame of each hop count
    time: float = 0.0  # of its first Resv

    def precedes(self, other: "_Hop") -> bool:
        """Whether the downstream end of this link is the upstream end of `other`."""
        strict = all(isinstance(step, Node) and not step.loose for step in self.explicit[:2])
        return bool(
            (self.downstream and self.downstream == other.upstream and self.upstream != other.downstream)
            or (other.explicit and strict and self.explicit[1:] == other.explicit)
            or (other.recorded and self.recorded[1:] == other.recorded)
        )


class _Use(NamedTuple):
    session: object
    frame: int
    time: float
    former: object  # the session that had the label before, if it was not torn down


class LSPs:
    """The hops of each LSP, in all the captures."""

    def __init__(self) -> None:
        self._lsps: dict[Hashable, dict[Hashable, _Hop]] = {}
        self._size = 0

    def hop(self, docket: Docket, item: Item, lsp: Hashable) -> _Hop:
        place = docket, item.link, item.vc
        if hop := self._lsps.get(lsp, {}).get(place):
            return hop
        if self._size >= MAX_LSPS * 4:
            self.close()
        self._size += 1
        return remember(self._lsps.setdefault(lsp, {}), place, _Hop(docket), MAX_HOPS)

    def close(self) -> None:
        for hops in self._lsps.values():
            counted = [hop for hop in hops.values() if hop.counts]
            for ours, theirs in permutations(counted, 2):
                _counts(ours, theirs, alone=len(counted) == 2)
        self._lsps.clear()
        self._size = 0


def _counts(ours: _Hop, theirs: _Hop, alone: bool) -> None:
    """§9. A count of 1 is never held against an LSR, which may be an edge between two domains."""
    wrong = next((count for count in ours.counts if count > 1 and count - 1 not in theirs.counts), None)
    if wrong is None:
        return
    heard, frame = next(iter(theirs.counts.items()))
    if ours.precedes(theirs):
        doubt = "" if len(ours.counts) == len(theirs.counts) == 1 else ", unless a Resv was missed"
    elif alone and wrong == heard and ours.time > theirs.time:
        doubt = ", unless an edge lies between the two links"
    else:
        return
    text = f"{ours.downstream} gives HOP_COUNT {wrong}, having received {heard} in frame {frame} of "
    text += f"{theirs.docket.file}; it must add 1{doubt}"
    ours.docket.add(Rule.RSVP_HOP_COUNT, ours.counts[wrong], ours.downstream, text, at_most=only_if(not doubt))


class Reservations:
    """The RSVP in one capture."""

    def __init__(self, docket: Docket, lsps: LSPs) -> None:
        self._docket = docket
        self._lsps = lsps
        self._uses: dict[Hashable, _Use] = {}  # by label
        self._torn: dict[Hashable, int] = {}  # the frame of each session's latest teardown

    def judge(self, item: Item, ip: IPFacts) -> None:
        for fault, text, _ in item.problems:
            if fault is Fault.RSVP:
                # Anonymising a capture breaks checksums too.
                damaged = "checksum" in text or len(item.problems) > 1
                self._docket.add(
                    Rule.RSVP_MALFORMED, item, ip.src, f"From {ip.src}, {text}", at_most=only_if(not damaged)
                )
        if item.rsvp is None or item.missing or any(problem.fault is Fault.RSVP for problem in item.problems):
            return
        for message in (item.rsvp, *item.rsvp.messages):
            session, hop = message.session, message.find(values.Hop)
            sender = hop.address if hop else ip.src
            if message.code == MessageType.PATH and (template := message.find(values.SenderTemplate)):
                state = self._lsps.hop(self._docket, item, (session, template.sender))
                route = message.find(values.ExplicitRoute)
                state.request, state.upstream = message.find(values.LabelRequest), sender
                state.explicit = route.steps[:MAX_HOPS] if route else ()
            elif message.code == MessageType.RESV:
                self._resv(item, sender, message)
            elif message.code in _TEARS:
                remember(self._torn, (item.link, session), item.frame, MAX_LSPS)

    def _resv(self, item: Item, sender: str, message: values.Message) -> None:
        def add(rule: Rule, text: str, at_most: Verdict = Verdict.VIOLATION) -> None:
            self._docket.add(rule, item, sender, f"For {session}, {sender} {text}", at_most=at_most)

        session, flows = message.session, message.flows
        counts = [each for each in message.objects if isinstance(each, values.HopCount)]
        if len(counts) > sum(flow.hop_count is not None for flow in flows):
            add(Rule.RSVP_HOP_COUNT_PLACE, "sends more HOP_COUNT objects than one after each FILTER_SPEC")
        for count in set(counts):
            # The codec keeps only the count, so the rest is looked for in the packet.
            header = re.escape(bytes((0, 8, count.class_num, 1)))
            if re.search(header + rb"(?!\0\0\0)..." + re.escape(bytes((count.count,))), item.data, re.DOTALL):
                add(Rule.RSVP_RESERVED, "sets reserved bits in HOP_COUNT")
        for flow in flows:
            if flow.label is None or flow.sender is None:
                continue
            state = self._lsps.hop(self._docket, item, (session, flow.sender))
            state.downstream, request = sender, state.request if sender != state.upstream else None
            steps = flow.record_route.steps[:MAX_HOPS] if flow.record_route else ()
            state.recorded = tuple(step.address for step in steps if isinstance(step, Node))
            if flow.hop_count:
                state.time = state.time or item.time
                state.counts.setdefault(flow.hop_count.count, item.frame)
                if (
                    isinstance(session, values.TunnelSession)
                    and session.endpoint == sender
                    and flow.hop_count.count > 1
                ):
                    add(Rule.HOP_COUNT_EGRESS, f"is the egress but gives HOP_COUNT {flow.hop_count.count}, not 1")
                if request and not request.atm and not item.vc and "atm" not in item.layers and item.macs:
                    add(Rule.RSVP_HOP_COUNT_PLACE, "sends HOP_COUNT on a frame link; the edge should remove it")
            if request is None or request.atm is None:  # only the Path says that the label is a VPI/VCI
                continue
            vc = flow.label.vc
            if flow.hop_count is None:
                add(Rule.RSVP_HOP_COUNT_PLACE, f"gives label {vc} with no HOP_COUNT, so the ingress cannot set the TTL")
            if flow.label.top >> 28:
                add(Rule.RSVP_RESERVED, f"sets the top four bits of label {vc}")
            if vc.vci in _RESERVED_VCIS:
                add(Rule.LABEL_RESERVED, f"gives label {vc}, though VCIs 0 to 32 are never labels; start at 33")
            elif not is_in((request.atm,), None if item.vc is None or item.vc.vpi else vc.vpi, vc.vci):
                add(Rule.RSVP_LABEL_RANGE, f"gives label {vc}, which is outside the Path's range {request.atm}")
            self._use(item, sender, session, flow.label)

    def _use(self, item: Item, sender: str, session: object, label: values.Label) -> None:
        """A label that passes to another session may have timed out. One that then passes back had not."""
        key = item.link, item.vc, sender, label.vc
        last = self._uses.get(key)
        if last and last.session == session:
            self._uses[key] = last._replace(frame=item.frame, time=item.time)
            return
        if last and self._torn.get((item.link, last.session), 0) > last.frame:
            last = None
        proven = last and last.former == session and (item.link, session) not in self._torn
        if last and (proven or item.time - last.time < LIFETIME):
            text = f"{sender} gives label {label.vc} to both {session} and {last.session}, which it cannot tell apart"
            text += "" if proven else "; but the capture may have missed a teardown"
            self._docket.add(
                Rule.RSVP_LABEL_DUPLICATE, item, sender, text, self._docket.losses, at_most=only_if(proven)
            )
        remember(self._uses, key, _Use(session, item.frame, item.time, last and last.session), MAX_LSPS)
