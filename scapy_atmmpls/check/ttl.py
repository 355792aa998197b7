"""A packet's TTL from link to link (RFC 3035 §10, draft-agarwal-mpls-ttl-00).

A packet is known again by the parts of its IP header that no router changes, and by the start of its payload. Nothing
signals an LSP's TTL model, so a TTL is wrong only if it is wrong in both the Uniform and the Pipe model.
"""

from collections import OrderedDict
from collections.abc import Hashable
from dataclasses import dataclass, field
from itertools import permutations
from typing import NamedTuple

from scapy_atmmpls.capture.items import IPFacts, Item
from scapy_atmmpls.check.docket import Docket, Evidence, only_if
from scapy_atmmpls.check.findings import Verdict
from scapy_atmmpls.check.rules import Rule
from scapy_atmmpls.check.survey import Survey
from scapy_atmmpls.wire.bounds import remember
from scapy_atmmpls.wire.mpls import Entry

MAX_PACKETS = 20_000  # under way at once
MAX_SIGHTINGS = 32  # of one packet
MAX_CIRCUITS = 65_536
WINDOW = 1.0  # seconds between two sightings of one packet
SETTLING = 1.0  # seconds for a new hop count to reach the ingress
PIPE_LIKE = 224  # a shim's TTL from which it most likely began at the Pipe model's 255

_PAYLOAD = 16  # bytes that tell packets apart; they reach the checksums of ICMP and UDP, and TCP's numbers


class _Sighting(NamedTuple):
    docket: Docket
    frame: int
    time: float
    place: Hashable
    sender: str | None
    receiver: str | None
    on_circuit: bool  # whether its top label is a circuit
    hops: int  # of that label, or 0 if unknown
    stack: tuple[Entry, ...]
    ip_ttl: int

    @property
    def ttl(self) -> int:
        return self.stack[0].ttl if self.stack else self.ip_ttl

    def seen_from(self, other: "_Sighting") -> str:
        return f"frame {self.frame}" + ("" if self.docket is other.docket else f" of {self.docket.file}")

    def accuse(self, rule: Rule, text: str, at_most: Verdict, *evidence: Evidence) -> None:
        self.docket.add(rule, self.frame, self.place, f"{self.sender or 'An LSR'} {text}", *evidence, at_most=at_most)


@dataclass(slots=True)
class _Journey:
    time: float = 0.0
    sightings: dict[Hashable, _Sighting] = field(default_factory=dict)
    repeated: bool = False  # whether one link saw it with two TTLs: it loops, or it is one of several alike


class Journeys:
    """The packets in all the captures."""

    def __init__(self, several_links: bool) -> None:
        self._several_links = several_links
        self._journeys: OrderedDict[bytes, _Journey] = OrderedDict()
        self._counts: dict[Hashable, tuple[int, float]] = {}  # each circuit's hop count, and when it can be relied on

    def see(self, docket: Docket, survey: Survey, item: Item, ip: IPFacts, on_circuit: bool) -> None:
        self._several_links |= item.link.interface > 0
        if not (on_circuit or self._several_links) or _is_multicast(ip.addresses):
            return
        place = docket, item.link, item.direction
        hops = self._hops((place, item.vc), item) if on_circuit else 0
        seen = _Sighting(docket, item.frame, item.time, place, *survey.ends(item), on_circuit, hops, item.mpls, ip.ttl)
        journeys = self._journeys
        if not (self._several_links and (mark := _fingerprint(item, ip))):
            _ingress(None, seen)
            return
        while journeys and (len(journeys) >= MAX_PACKETS or next(iter(journeys.values())).time < item.time - WINDOW):
            _judge(journeys.popitem(last=False)[1])
        journey = journeys.setdefault(mark, _Journey())
        journeys.move_to_end(mark)
        journey.time = item.time
        if former := journey.sightings.get(place):
            journey.repeated |= (former.ttl, former.ip_ttl) != (seen.ttl, seen.ip_ttl)
        elif len(journey.sightings) < MAX_SIGHTINGS:
            journey.sightings[place] = seen

    def close(self) -> None:
        while self._journeys:
            _judge(self._journeys.popitem(last=False)[1])

    def _hops(self, circuit: Hashable, item: Item) -> int:
        hops = (item.binding and item.binding.hop_count) or 0
        known = self._counts.get(circuit)
        if known is None or known[0] != hops:
            known = remember(self._counts, circuit, (hops, item.time + SETTLING * bool(known)), MAX_CIRCUITS)
        return hops if item.time >= known[1] else 0


def _is_multicast(addresses: bytes) -> bool:
    return addresses[4] >= 224 if len(addresses) == 8 else addresses[16] == 0xFF


def _fingerprint(item: Item, ip: IPFacts) -> bytes | None:
    at = item.data.find(ip.addresses)
    end = at + len(ip.addresses) + min(ip.size, _PAYLOAD)
    if at < 8 or end > len(item.data):
        return None
    lengths = item.data[at - 10 : at - 4] if len(ip.addresses) == 8 else item.data[at - 4 : at - 1]
    return lengths + item.data[at:end]


def _judge(journey: _Journey) -> None:
    seen = [] if journey.repeated else list(journey.sightings.values())
    if not any(each.stack or each.on_circuit for each in seen):
        return
    bare = [each for each in seen if not (each.stack or each.on_circuit)]
    for sighting in seen:
        if sighting.on_circuit:
            # The last unlabelled sighting before the LSP is the one with the lowest TTL that is not below the packet's.
            before = [each for each in bare if each.ip_ttl >= sighting.ip_ttl and each.time <= sighting.time]
            _ingress(min(before, key=lambda each: each.ip_ttl, default=None), sighting)
    for arrived, left in permutations(seen, 2):
        if arrived.stack and left.stack:
            _relayed(arrived, left)
        elif len(arrived.stack) == 1 and not left.on_circuit:
            _egress(arrived, left)


def _ingress(arrived: _Sighting | None, left: _Sighting) -> None:
    """RFC 3035 §8.1 and §10. Hops that were not captured only lower the TTL, so too high a one is wrong anywhere."""
    if not left.on_circuit or len(left.stack) > 1:
        return
    if arrived and arrived.ttl == left.ttl == left.ip_ttl:
        text = f"sends a packet into the ATM domain with the TTL {left.ttl} that it had in {arrived.seen_from(left)}"
        left.accuse(Rule.TTL_INGRESS, f"{text}; the edge must lower it", Verdict.VIOLATION)
    elif arrived and arrived.ttl - left.hops < left.ttl < min(arrived.ttl, PIPE_LIKE):
        text = f"sends a packet with TTL {left.ttl} on a label of {left.hops} hops, though it had {arrived.ttl} in "
        text += f"{arrived.seen_from(left)}; unless the LSP is a pipe, the edge should take off the hop count"
        left.accuse(Rule.TTL_INGRESS, text, Verdict.WARNING, left.docket.losses)
    elif not arrived and left.stack and left.ip_ttl + 1 - left.hops < left.ttl <= min(left.ip_ttl, PIPE_LIKE):
        text = f"sends a packet with shim TTL {left.ttl} and IP TTL {left.ip_ttl} on a label of {left.hops} hops"
        left.accuse(Rule.TTL_INGRESS, f"{text}; the edge seems not to take off the hop count", Verdict.INCONCLUSIVE)


def _are_adjacent(arrived: _Sighting, left: _Sighting) -> bool | None:
    """Whether one LSR received the first and sent the second; None if no Hello says."""
    return None if arrived.receiver is None or left.sender is None else arrived.receiver == left.sender


def _relayed(arrived: _Sighting, left: _Sighting) -> None:
    if arrived.ip_ttl != left.ip_ttl or arrived.stack[1:] != left.stack[1:]:
        return
    adjacent = _are_adjacent(arrived, left)
    if adjacent and arrived.sender == left.receiver:  # it turned round, so either sighting may be the first
        return
    change = f"a packet with TTL {left.ttl} that came with {arrived.ttl} in {arrived.seen_from(left)}"
    if arrived.on_circuit and left.on_circuit:
        if adjacent and left.hops and arrived.hops == left.hops + 1 and left.ttl != arrived.ttl:
            left.accuse(Rule.TTL_SWITCH, f"switches {change}; the edge has paid for this hop", Verdict.VIOLATION)
        elif adjacent and left.hops and arrived.hops == 1 and left.ttl == arrived.ttl:
            text = f"gave hop count 1, but forwards {change}; an edge must lower the TTL, and a switch raise the count"
            left.accuse(Rule.TTL_INGRESS, text, Verdict.VIOLATION, left.docket.losses, arrived.docket.losses)
    elif adjacent and left.ttl >= arrived.ttl:
        rule = Rule.TTL_INGRESS if left.on_circuit else Rule.TTL_SWAP
        left.accuse(rule, f"forwards {change}; it must lower it", Verdict.VIOLATION)
    elif adjacent is None and left.ttl == arrived.ttl and left.stack != arrived.stack and left.time > arrived.time:
        left.accuse(Rule.TTL_SWAP, f"seems to swap the label of {change}; it must lower it", Verdict.INCONCLUSIVE)


def _egress(arrived: _Sighting, left: _Sighting) -> None:
    """Uniform leaves less than the label had. Pipe leaves the packet's own less 1, and later hops may take more."""
    adjacent = _are_adjacent(arrived, left)
    if arrived.ttl <= left.ttl < arrived.ip_ttl - 1 and adjacent is not False and left.time >= arrived.time:
        text = (
            f"{'sends' if adjacent else 'seems to send'} a packet on with TTL {left.ttl}, though in "
            f"{arrived.seen_from(left)} its label had {arrived.ttl} and its IP header {arrived.ip_ttl}; "
            f"Uniform gives {arrived.ttl - 1} and Pipe {arrived.ip_ttl - 1}"
        )
        left.accuse(Rule.TTL_EGRESS, text, only_if(adjacent))
