"""The items of one or more captures as the rungs of a ladder diagram, between the routers that sent and got them."""

from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from pathlib import PurePath
from typing import Any, NamedTuple

from scapy_atmmpls.capture.items import Item, LDPMessage
from scapy_atmmpls.report import lines
from scapy_atmmpls.wire.ip import FIN, RST, SYN
from scapy_atmmpls.wire.ldp.codes import PORT, MessageType
from scapy_atmmpls.wire.ldp.values import Message
from scapy_atmmpls.wire.rsvp import values as rsvp

MAX_BYTES_SHOWN = 256
MAX_NAMED = 1 << 16  # addresses and link ends that are given a router's name


class Topic(StrEnum):
    """The page has a switch for each."""

    LABELS = "labels"
    SESSIONS = "sessions"
    ROUTINE = "routine"
    DATA = "data"


MAX_RUNGS = {Topic.LABELS: 40_000, Topic.SESSIONS: 10_000, Topic.ROUTINE: 5_000, Topic.DATA: 5_000}

_LDP_TOPICS: dict[int, Topic] = {
    MessageType.HELLO: Topic.ROUTINE,
    MessageType.KEEPALIVE: Topic.ROUTINE,
    MessageType.INITIALIZATION: Topic.SESSIONS,
    MessageType.CAPABILITY: Topic.SESSIONS,
    MessageType.ADDRESS: Topic.SESSIONS,
    MessageType.ADDRESS_WITHDRAW: Topic.SESSIONS,
}


class _End(NamedTuple):
    """One end of a link, which is known by this name until its traffic gives it a better one."""

    file: str
    link: Hashable
    name: str


Party = str | _End  # an address, or an end


@dataclass(slots=True)
class _Rung:
    time: float
    sender: Party
    receiver: Party | None  # None for all who listen
    end: _End | None
    frames: tuple[int, ...]
    shown: dict[str, Any]


class Ladder:
    """The `marked` frames, as (file, frame), are kept whatever the limits. `lanes` are drawn first, in this order."""

    def __init__(self, marked: Collection[tuple[str, int]] = (), lanes: Sequence[str] = ()) -> None:
        self._lanes = lanes
        self._marked = marked
        self._rungs: list[_Rung] = []
        self._counts: Counter[Topic] = Counter()
        self._left_out = 0
        self._requests: dict[Hashable, str] = {}  # the FECs of each, by its sender and id
        self._owners: dict[Party, str] = {}  # the LSR id or address behind each
        self._ends: defaultdict[tuple[str, Hashable], dict[_End, None]] = defaultdict(dict)

    def add(self, item: Item, file: str = "", ends: tuple[str, str] | None = None) -> None:
        """`ends` names the sender and the receiver, where the caller knows better than the capture."""
        marked = any((file, frame) in self._marked for frame in item.frames)
        fields = None
        for index, found in enumerate(item.ldp or [None]):
            topic = _LDP_TOPICS.get(found.message.code, Topic.LABELS) if found else _topic(item)
            if self._counts[topic] >= MAX_RUNGS[topic] and not marked:
                self._left_out += 1
                continue
            self._counts[topic] += 1
            fields = fields or lines.as_json(item)
            shown = {
                "topic": topic,
                "text": self._describe(item, file, found.message) if found else lines.summary(item),
                "file": file,
                "fields": fields | {"ldp": fields["ldp"][index]} if found else fields,
                "bytes": (found.data if found else item.data)[:MAX_BYTES_SHOWN].hex(),
            }
            parties = (*ends, None) if ends else self._parties(item, file, found)
            self._rungs.append(_Rung(item.time, *parties, item.frames, shown))

    def to_json(self) -> dict[str, Any]:
        rungs = sorted(self._rungs, key=lambda rung: rung.time)
        origin = rungs[0].time if rungs else 0
        rows = [
            {
                "time": round(rung.time - origin, 6),
                "from": self._name(rung.sender),
                "to": self._name(rung.receiver or self._listener(rung)),
                "frames": rung.frames,
                **rung.shown,
            }
            for rung in rungs
        ]
        return {"origin": origin, "lanes": self._lanes, "rungs": rows, "leftOut": self._left_out}

    def _describe(self, item: Item, file: str, message: Message) -> str:
        """A refusal has only the id of its request, so the FEC is added, for the reader and for the filter."""
        text = lines.describe(message)
        if item.ip and message.code == MessageType.LABEL_REQUEST:
            self._requests[file, item.ip.src, message.id] = ",".join(map(str, message.fecs))
        elif item.ip and message.status and not message.fecs:
            asked = self._requests.get((file, item.ip.dst, message.request_id or message.status.message_id))
            text += f" [{asked}]" if asked else ""
        return text

    def _parties(self, item: Item, file: str, found: LDPMessage | None) -> tuple[Party, Party | None, _End | None]:
        near, far = _ends(item, file)
        if near and len(self._owners) < MAX_NAMED and (found or item.rsvp):
            self._ends[file, near.link][near] = None
        ip = item.outer_ip or item.ip
        if found and item.ip:
            lsr_id, hello = found.sender.lsr_id, found.message.hello
            neighbour = (hello and not hello.targeted) or (item.vc and not item.mpls)
            self._own(lsr_id, item.ip.src, found.message.transport_address, near if neighbour else None)
            return lsr_id, far if hello and not hello.targeted else item.ip.dst, near
        if item.tcp and item.ip and PORT in (item.ports or ()):
            return item.ip.src, item.ip.dst, near
        # A Path message has the addresses of the tunnel's two ends; only its RSVP_HOP says who sent it.
        if item.rsvp and (hop := item.rsvp.find(rsvp.Hop)):
            self._own(hop.address, near)
            return near or hop.address, far or (ip.dst if ip else None), near
        if near is None and ip:
            return ip.src, None if _is_to_all(item) else ip.dst, None
        return near or "link", far, near

    def _own(self, owner: str, *parties: Party | None) -> None:
        for party in parties:
            if party and party != owner and len(self._owners) < MAX_NAMED:
                self._owners.setdefault(party, owner)

    def _listener(self, rung: _Rung) -> Party:
        """What is sent to all goes to the one other router on the link, if there is just one."""
        others = [end for end in self._ends[rung.end.file, rung.end.link] if end != rung.end] if rung.end else []
        return others[0] if len(others) == 1 else "all"

    def _name(self, party: Party) -> str:
        for _ in range(2):  # an end may be known by an address, and that by an LSR id
            party = self._owners.get(party, party)
        return party.name if isinstance(party, _End) else party


def _ends(item: Item, file: str) -> tuple[_End | None, _End | None]:
    """The ends of the link that sent and got it, as far as the capture shows them."""
    if item.macs and (item.pw or not item.cells):
        far, near = (_End(file, item.link.interface, mac.hex(":")) for mac in (item.macs[:6], item.macs[6:]))
        return near, None if item.macs[0] & 1 else far
    if item.direction is None:
        return None, None
    near, far = (
        _End(file, item.link, f"end {side}" + f" of {PurePath(file).stem}" * bool(file))
        for side in (item.direction, 1 - item.direction)
    )
    return near, far


def _topic(item: Item) -> Topic:
    if item.rsvp or item.q2931:
        return Topic.LABELS
    if item.tcp and PORT in (item.ports or ()):
        return Topic.SESSIONS if item.tcp.flags & (SYN | FIN | RST) else Topic.ROUTINE
    return Topic.ROUTINE if item.sscop or "arp" in item.layers or _is_to_all(item) else Topic.DATA


def _is_to_all(item: Item) -> bool:
    """Whether it is for a group on the link, as the chatter of OSPF, IGMP and IPv6 is."""
    return item.ip is not None and not item.mpls and item.ip.dst.startswith(("224.0.0.", "ff02:"))
