"""Hop counts and path vectors from link to link (RFC 3035 §8.2, §8.3, §11).

LSR Ids join the links. An LSR may have more links than were captured, so what it sends can be held against what it
received only where something ties the two together.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from scapy_atmmpls.check.docket import only_if
from scapy_atmmpls.check.ldp.connections import GRACE, PATIENCE, Side
from scapy_atmmpls.check.ldp.ledger import Answer, Request
from scapy_atmmpls.check.rules import Rule
from scapy_atmmpls.wire.ldp.codes import Merge
from scapy_atmmpls.wire.ldp.values import FEC, Message

MAX_SUSPECTS = 16  # messages of one LSR for one FEC whose evidence is looked into
MAX_SIDES = 1024  # sessions of one LSR
AT_ONCE = 0.1  # seconds


class _Attribute(NamedTuple):
    """Something that a message carries, and that each LSR adds itself to."""

    name: str
    duty: str
    read: Callable[[Message], Hashable]  # false if it is absent or unknown
    passed: Callable[[Message, str], Hashable]  # as the LSR with this id must pass it on
    show: Callable[[Message], str]


# The order of a path vector is no part of its meaning.
_HOPS = _Attribute(
    "hop count",
    "it must add 1 to a count that is known",
    lambda message: message.hop_count,
    lambda message, _: message.hop_count and message.hop_count + 1,
    lambda message: "none" if message.hop_count is None else str(message.hop_count),
)
_PATH = _Attribute(
    "path vector",
    "it must add its own LSR Id and change nothing else",
    lambda message: tuple(sorted(message.path_vector)),
    lambda message, lsr: tuple(sorted((*message.path_vector, lsr))),
    lambda message: ",".join(message.path_vector) or "none",
)


@dataclass(slots=True)
class _Transit:
    """All that one LSR heard and said of one FEC."""

    lsr: str
    fec: FEC
    sides: dict[Side, None]  # all of the LSR's, whatever the FEC
    asked: list[Request] = field(default_factory=list)
    asking: list[Request] = field(default_factory=list)
    given: list[Answer] = field(default_factory=list)
    giving: list[Answer] = field(default_factory=list)

    def is_surrounded(self, time: float) -> bool:
        """Whether each address that it advertised has a session that was being captured, without loss, at `time`."""
        addresses = {address for side in self.sides for address in side.addresses} - {self.lsr}
        if not addresses or len(self.sides) >= MAX_SIDES or any(side.session.doubt for side in self.sides):
            return False
        sides = (side for side in self.sides if side.whole and side.session.began <= time <= side.session.docket.end)
        return addresses <= {side.address for side in sides}

    def is_fresh(self, attribute: _Attribute, message: Message) -> bool:
        """Whether it is what an ingress, an egress or an edge starts afresh with."""
        return attribute.read(message) in (1, (self.lsr,))


class Transits:
    def __init__(self) -> None:
        self.size = 0
        self._transits: dict[tuple[str, FEC], _Transit] = {}
        self._sides: defaultdict[str, dict[Side, None]] = defaultdict(dict)

    def meet(self, side: Side) -> None:
        """Take a side whose LSR Id has just become known."""
        self.size += 1
        if side.lsr_id and len(self._sides[side.lsr_id]) < MAX_SIDES:
            self._sides[side.lsr_id][side] = None

    def request(self, request: Request) -> None:
        for transit in self._at(request.side, request.fec):
            transit.asking.append(request)
        for transit in self._at(request.side.peer, request.fec):
            transit.asked.append(request)
        self.size += _weight(request.message)

    def answer(self, answer: Answer) -> None:
        for transit in self._at(answer.side, answer.message.fecs[0]):
            transit.giving.append(answer)
        for transit in self._at(answer.side.peer, answer.message.fecs[0]):
            transit.given.append(answer)
        self.size += _weight(answer.message)

    def close(self) -> None:
        """Judge all that is remembered, and forget it."""
        for transit in self._transits.values():
            if transit.asked and transit.asking:
                _requests(transit, _HOPS, Rule.HOP_COUNT_REQUEST)
                _requests(transit, _PATH, Rule.PATH_VECTOR_PASSED)
            if transit.given and transit.giving:
                _mappings(transit, _HOPS, Rule.HOP_COUNT_MAPPING)
                _mappings(transit, _PATH, Rule.PATH_VECTOR_PASSED)
                _updates(transit)
        self._transits.clear()
        self._sides.clear()
        self.size = 0

    def _at(self, side: Side, fec: FEC) -> Iterator[_Transit]:
        if lsr := side.lsr_id:
            if (lsr, fec) not in self._transits:
                self._transits[lsr, fec] = _Transit(lsr, fec, self._sides[lsr])
            yield self._transits[lsr, fec]


def _weight(message: Message) -> int:
    """As how many ordinary messages it counts, by the memory that it takes."""
    unread = sum(128 + len(tlv.value) for tlv in message.others) // 1024
    return len(message.fecs) + len(message.path_vector) // 8 + len(message.addresses or ()) // 8 + unread


def _never_merges(side: Side) -> bool:
    return side.atm is not None and side.atm.merge == Merge.NONE


def _where(heard: Request | Answer, said: Request | Answer) -> str:
    docket = heard.side.session.docket
    return f"frame {heard.frame}" + ("" if docket is said.side.session.docket else f" of {docket.file}")


def _requests(transit: _Transit, attribute: _Attribute, rule: Rule) -> None:
    lsr, sent = transit.lsr, [each for each in transit.asking if attribute.read(each.message) not in (None, ())]
    if attribute is _PATH:
        sent = [each for each in sent if each.side.detects_loops]
    due = {attribute.passed(each.message, lsr) for each in transit.asked}
    unexplained = [each for each in sent if attribute.read(each.message) not in due]
    passed = {attribute.read(each.message) for each in sent}
    unpassed = [
        each for each in transit.asked if not each.dropped and attribute.passed(each.message, lsr) not in passed
    ]
    for said in unexplained[:MAX_SUSPECTS]:
        fresh = transit.is_fresh(attribute, said.message)
        heard, proven = (None if fresh else _certain_source(transit, said)), True
        if heard is None and (heard := _likely_source(said, unpassed, fresh)):
            proven = _is_played_out(heard) and _is_played_out(said) and _is_prompt(heard, said, fresh)
            proven &= not (fresh and attribute is _PATH) or transit.is_surrounded(heard.time)
        if heard:
            text = (
                f"passes on the request for {transit.fec} with {attribute.name} {attribute.show(said.message)}, having "
                f"received {attribute.show(heard.message)} in {_where(heard, said)}; {attribute.duty}"
            )
            text += "" if proven else ", unless a link that was not captured explains it"
            said.side.accuse(rule, said.frame, text, said.side.session, heard.side.session, at_most=only_if(proven))


def _certain_source(transit: _Transit, said: Request) -> Request | None:
    """A request that led to this one, if its path vector names it or there is no link that was not captured."""
    earlier = [each for each in reversed(transit.asked) if each.time <= said.time and each.message.hop_count]
    path = _PATH.read(said.message)
    named = (each for each in earlier if each.message.path_vector and _PATH.passed(each.message, transit.lsr) == path)
    return next(named, None) or (earlier[0] if earlier and transit.is_surrounded(said.time) else None)


def _likely_source(said: Request, unpassed: list[Request], fresh: bool) -> Request | None:
    """One that cannot merge passes on every request that it does not refuse, and this one went nowhere else."""
    side = said.side
    if not (_never_merges(side) and side.whole):
        return None
    for heard in unpassed:
        may_be_edge = not (side.relays or heard.side.peer.relays)
        is_waiting = heard.time <= said.time < (heard.answered or heard.time + PATIENCE)
        in_time = is_waiting or _is_prompt(heard, said, fresh)
        if in_time and heard.message.hop_count and heard.side.session.is_lc_atm and not (fresh and may_be_edge):
            return heard
    return None


def _is_prompt(heard: Request, said: Request, fresh: bool) -> bool:
    """An edge may start afresh at any time, but a switch only later on, for a new next hop."""
    return 0 <= said.time - heard.time <= (AT_ONCE if fresh else GRACE)


def _is_played_out(request: Request) -> bool:
    return request.answered is not None or request.side.session.docket.end >= request.time + GRACE


def _mappings(transit: _Transit, attribute: _Attribute, rule: Rule) -> None:
    due = {attribute.passed(each.message, transit.lsr) for each in transit.given}
    suspects = (each for each in transit.giving if (value := attribute.read(each.message)) and value not in due)
    for said in islice(suspects, MAX_SUSPECTS):
        if not (heard := next((each for each in reversed(transit.given) if _is_held(each, said.time)), None)):
            continue
        ours, theirs = heard.grant.request, said.grant.request
        # It asked its next hop between being asked and answering.
        in_turn = ours and theirs and theirs.time <= ours.time and said.frame == said.grant.frame
        may_be_edge = transit.is_fresh(attribute, said.message) and not (
            attribute is _HOPS and (said.side.relays or heard.side.peer.relays)
        )
        if may_be_edge and not (attribute is _HOPS and in_turn and _is_counted_on(theirs, ours)):
            continue
        proven = not may_be_edge and (in_turn or _has_no_other_next_hop(transit, heard, said, said.time))
        text = (
            f"gives {attribute.name} {attribute.show(said.message)} for {transit.fec}, having received "
            f"{attribute.show(heard.message)} in {_where(heard, said)}; {attribute.duty}"
        )
        excuse = "it is an edge" if may_be_edge else "its next hop is on a link that was not captured"
        text += "" if proven else f", unless {excuse}"
        said.side.accuse(rule, said.frame, text, heard.side.session, at_most=only_if(proven))


def _is_counted_on(heard: Request | None, said: Request | None) -> bool:
    """Whether a request was passed on as a switch passes it. An edge may do that too (RFC 3035 §8.1)."""
    return bool(heard and said and said.message.hop_count == _HOPS.passed(heard.message, ""))


def _is_held(answer: Answer, time: float) -> bool:
    """Whether its receiver had asked for it, had it by `time`, and was not about to give it up."""
    ended = answer.grant.ended
    wanted = answer.grant.request is not None and answer.side.whole
    return wanted and answer.time <= time and (ended is None or ended > time + GRACE)


def _has_no_other_next_hop(transit: _Transit, heard: Answer, said: Answer, time: float) -> bool:
    """One that cannot merge must release a former next hop's binding (RFC 3035 §8.2); one that can may keep it."""
    # Only what both links show to the last is safe from a difference between their clocks.
    lasting = heard.grant.ended is None and said.grant.ended is None and said.grant.latest is said
    asker = heard.side.peer
    return lasting and asker.last_segment >= time and (_never_merges(asker) or transit.is_surrounded(time))


def _updates(transit: _Transit) -> None:
    """At the end, each binding that it gave must have caught up with the one that it holds."""
    held = [each for each in transit.given if each.grant.latest is each and each.grant.ended is None]
    if not held or len({each.message.hop_count for each in held}) != 1 or not held[-1].message.hop_count:
        return
    heard, former = held[-1], {_HOPS.passed(each.message, "") for each in transit.given} | {0}
    former -= {_HOPS.passed(heard.message, ""), 1, None}
    standing = (each for each in transit.giving if each.grant.latest is each and each.grant.ended is None)
    for said in islice((each for each in standing if each.message.hop_count in former), MAX_SUSPECTS):
        due = max(heard.time, said.time) + PATIENCE
        if said.side.last_informed >= due and _is_held(heard, due):
            proven = _has_no_other_next_hop(transit, heard, said, due)
            text = (
                f"leaves the hop count for {transit.fec} at {said.message.hop_count}, though it received "
                f"{heard.message.hop_count} in {_where(heard, said)}; it must send a new Label Mapping"
            )
            text += "" if proven else ", unless its next hop is on a link that was not captured"
            evidence = said.side.session, heard.side.session
            said.side.accuse(Rule.HOP_COUNT_STALE, said.frame, text, *evidence, at_most=only_if(proven))
