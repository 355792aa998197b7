"""LDP sessions followed through TCP, however their segments were cut, repeated, reordered, damaged or lost.

A segment that cannot be used yet, being early or damaged, is held, and so is its item. The item comes out once: with
no messages if a later record fills the gap and so completes them, or with its own once the gap is known to be for good.
"""

import heapq
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from scapy_atmmpls.capture.items import Fault, IPFacts, Item, TCPFacts
from scapy_atmmpls.capture.ldp import Framer
from scapy_atmmpls.wire.ip import ACK, FIN, RST, SYN

MAX_STREAMS = 4096
MAX_HELD_SEGMENTS = 4096  # in all streams together
MAX_HELD_BYTES = 8 << 20  # likewise, with their unfinished PDUs
MAX_WAIT = 120.0  # seconds of the capture's time for a gap to be filled
MAX_HOLES = 16  # gaps of a stream that are remembered after giving up on them
WINDOW = 1 << 30  # the largest that TCP has (RFC 7323 §2.3)

Emit = Callable[[Item], None]


class _Segment(NamedTuple):
    start: int
    damaged: bool
    order: int
    end: int  # past `data` if the snap length cut it
    data: bytes
    item: Item


class _Stream:
    """One direction. Positions are sequence numbers that never wrap."""

    def __init__(self, start: int, opened: bool, emit: Emit) -> None:
        self.first = self.next = self.acked = start
        self.framer = Framer(in_step=opened)
        self.held: list[_Segment] = []
        self.held_bytes = 0
        self.holes = deque([] if opened else [(start - WINDOW, start)], MAX_HOLES)
        self.credit = 0  # good checksums less bad ones that were never repaired
        self.last: Item | None = None
        self._emit = emit

    @property
    def weight(self) -> int:
        return self.held_bytes + len(self.framer.buffer)

    def position(self, number: int) -> int:
        return self.next + (number - self.next + (1 << 31)) % (1 << 32) - (1 << 31)

    def add(self, segment: _Segment) -> None:
        item = segment.item
        if segment.start < self.next and not segment.damaged:
            self._fill_hole(segment)
        if segment.end <= self.next:
            item.note = "" if item.ldp else "retransmission"
        elif segment.damaged or segment.start > self.next:
            heapq.heappush(self.held, segment)
            self.held_bytes += len(item.data)
            self.settle(self.acked)
            return
        else:
            self._use(segment, item)
            while self.held and (self.held[0].end <= self.next or self._is_ready(self.held[0])):
                early = self._pop()
                self._use(early, item)
                early.item.note = "" if early.damaged else "out of order"
                self._emit(early.item)
        self._emit(item)

    def settle(self, limit: float) -> None:
        """Stop waiting for anything before `limit`: the peer has it, or the stream is over."""
        while self.held:
            head = self.held[0]
            if (head.end if head.damaged else head.start) > max(limit, self.next):
                return
            self._pop()
            if head.start > self.next:
                head.item.report(Fault.TCP_GAP, f"{head.start - self.next} byte(s) of this TCP stream are not captured")
                self._skip(head.start, head.item)
            self.credit -= head.damaged
            self._use(head, head.item)
            self._emit(head.item)

    def _is_ready(self, segment: _Segment) -> bool:
        return segment.start <= self.next and not segment.damaged

    def _pop(self) -> _Segment:
        segment = heapq.heappop(self.held)
        self.held_bytes -= len(segment.item.data)
        return segment

    def _use(self, segment: _Segment, item: Item) -> None:
        if fresh := segment.data[self.next - segment.start :]:
            self.framer.feed(item, fresh)
            self.next += len(fresh)
            self.last = item if self.framer.buffer else None
        if segment.end > self.next:
            self._skip(segment.end, item)

    def _skip(self, to: int, item: Item) -> None:
        self.framer.interrupt(item)
        self.holes.append((self.next, to))
        self.next = to

    def _fill_hole(self, segment: _Segment) -> None:
        """Bytes that come after we gave up on them, or from before where we began, still give their whole PDUs."""
        for low, high in list(self.holes):
            start, end = max(low, segment.start), min(high, segment.start + len(segment.data))
            if start < end:
                Framer(in_step=False).feed(segment.item, segment.data[start - segment.start : end - segment.start])
                self.holes.remove((low, high))
                self.holes.extend(hole for hole in ((low, start), (end, high)) if hole[0] < hole[1])


class Streams:
    def __init__(self, emit: Emit) -> None:
        self._emit = emit
        self._streams: dict[tuple[object, ...], _Stream] = {}
        self._order = self._held = self._weight = 0

    def feed(self, item: Item, ip: IPFacts, tcp: TCPFacts, data: bytes, intact: bool | None) -> None:
        """Take a segment, and emit its item now or later. `intact` is None if its checksum says nothing."""
        sport, dport = item.ports or (0, 0)
        # A session over ATM belongs to its link. Any other may be seen twice, on two interfaces.
        link = item.link if item.vc else None
        key = link, ip.src, sport, ip.dst, dport
        if (
            (peer := self._streams.get((link, ip.dst, dport, ip.src, sport)))
            and tcp.flags & ACK
            and intact is not False
        ):
            acked = peer.position(tcp.ack)
            if abs(acked - peer.next) < WINDOW >> 6:
                peer.acked = max(peer.acked, acked)
                if peer.held:
                    self._settle(peer, peer.acked)
        syn = tcp.flags & SYN
        seq = (tcp.seq + 1) & 0xFFFFFFFF if syn else tcp.seq
        stream = self._streams.get(key)
        if stream and (stream.first != seq if syn else tcp.size and abs(stream.position(seq) - stream.next) > WINDOW):
            self._close(key)  # the same ports, used again
            stream = None
        if stream is None and (syn or tcp.size):
            if len(self._streams) >= MAX_STREAMS:
                self._close(next(iter(self._streams)))
            stream = self._streams[key] = _Stream(seq, bool(syn), self._emit)
        if stream is None:
            self._emit(item)
            return
        if stream.held and (tcp.flags & (FIN | RST) == RST or item.time - stream.held[0].item.time > MAX_WAIT):
            self._settle(stream, float("inf"))
        stream.credit += intact is True
        if not tcp.size:
            self._emit(item)
            return
        # Where no checksum has been right, they were offloaded or anonymised, and no repair is coming.
        damaged = intact is False and stream.credit >= 0
        start = stream.position(seq)
        self._order += 1
        held, weight = len(stream.held), stream.weight
        stream.add(_Segment(start, damaged, self._order, start + tcp.size, data, item))
        self._held += len(stream.held) - held
        self._weight += stream.weight - weight
        while self._held > MAX_HELD_SEGMENTS or self._weight > MAX_HELD_BYTES:
            self._close(max(self._streams, key=lambda k: self._streams[k].weight))

    def had_data(self, item: Item) -> bool:
        """Whether the item's connection was a session, and not a stray attempt beside one."""
        if not (item.ip and item.ports):
            return False
        link, here, there = item.link if item.vc else None, (item.ip.src, item.ports[0]), (item.ip.dst, item.ports[1])
        streams = (self._streams.get((link, *a, *b)) for a, b in ((here, there), (there, here)))
        return any(stream and stream.next > stream.first for stream in streams)

    def flush(self) -> None:
        for key in list(self._streams):
            self._close(key)

    def _settle(self, stream: _Stream, limit: float) -> None:
        held, weight = len(stream.held), stream.weight
        stream.settle(limit)
        self._held += len(stream.held) - held
        self._weight += stream.weight - weight

    def _close(self, key: tuple[object, ...]) -> None:
        stream = self._streams.pop(key)
        self._settle(stream, float("inf"))
        self._weight -= stream.weight
        if stream.framer.in_step and stream.framer.buffer and (last := stream.last):
            layers = [layer for layer in last.layers if layer != "ldp"]
            item = Item(last.frame, last.time, last.link, last.linktype, b"", layers, direction=last.direction)
            item.vc, item.ip, item.ports = last.vc, last.ip, last.ports
            item.report(Fault.UNFINISHED, f"the TCP stream ends {len(stream.framer.buffer)} byte(s) into an LDP PDU")
            stream.framer.interrupt(item)
            self._emit(item)
