"""LDP sessions followed through TCP, however their segments were cut, repeated, reordered, damaged or lost.

A segment that cannot be used yet, being early or damaged, is held, and so is its item. The item comes out once: with
no messages if a later record fills the gap and so completes them, or with its own once the gap is known to be for good.
"""

import heapq
from collections import deque
from collections.abc import Callable
from math import inf
from typing import NamedTuple

from scapy_atmmpls.capture.items import Fault, IPFacts, Item, Link, TCPFacts
from scapy_atmmpls.capture.ldp import Framer
from scapy_atmmpls.wire.ip import ACK, FIN, RST, SYN

MAX_STREAMS = 4096
MAX_HELD_SEGMENTS = 4096  # in all streams together
MAX_HELD_BYTES = 8 << 20  # likewise, with their unfinished PDUs
MAX_WAIT = 120.0  # seconds of the capture's time for a gap to be filled
MAX_HOLES = 16  # gaps of a stream that are remembered after giving up on them
MAX_IN_FLIGHT = 1 << 24  # bytes past what we have that an acknowledgment is believed for
_NEVER_RIGHT = 3  # wrong checksums
WINDOW = 1 << 30  # the largest that TCP has (RFC 7323 §2.3)

ENDING = FIN | RST
_UNUSUAL = SYN | ENDING

Emit = Callable[[Item], None]
_Key = tuple[Link | None, bytes, tuple[int, int] | None]  # with both addresses and both ports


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
        self.whole_from = start  # no hole lies past this
        self.framer = Framer(in_step=opened)
        self.held: list[_Segment] = []
        self.held_bytes = 0
        self.holes = deque([] if opened else [(start - WINDOW, start)], MAX_HOLES)
        self.ended = self.has_checksums = False
        self.bad_checksums = 0
        self.last: Item | None = None
        self.opposite: _Stream | None = None
        self._emit = emit

    @property
    def weight(self) -> int:
        return self.held_bytes + len(self.framer.buffer)

    @property
    def ignores_checksums(self) -> bool:
        """Where none has been right, they were offloaded or anonymised, and no repair is coming."""
        return not self.has_checksums and self.bad_checksums >= _NEVER_RIGHT

    def is_hopeless(self, now: float) -> bool:
        return now - self.held[0].item.time > MAX_WAIT or (self.held[0].damaged and self.ignores_checksums)

    def position(self, number: int) -> int:
        return self.next + (number - self.next + (1 << 31)) % (1 << 32) - (1 << 31)

    def has_had(self, number: int, size: int) -> bool:
        """Whether these bytes are a plain repeat: all read before, with nothing waiting that they could help."""
        behind = (self.next - number) & 0xFFFFFFFF
        return 0 < size <= behind <= self.next - self.whole_from and behind <= WINDOW and not self.held

    def use(self, item: Item, fresh: bytes) -> None:
        self.framer.feed(item, fresh)
        self.next += len(fresh)
        self.last = item if self.framer.buffer else None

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
            self.use(item, fresh)
        if segment.end > self.next:
            self._skip(segment.end, item)

    def _skip(self, to: int, item: Item) -> None:
        self.framer.interrupt(item)
        self.holes.append((self.next, to))
        self.next = self.whole_from = to

    def _fill_hole(self, segment: _Segment) -> None:
        """Bytes that come after we gave up on them, or from before where we began, still give their whole PDUs."""
        for low, high in list(self.holes):
            start, end = max(low, segment.start), min(high, segment.start + len(segment.data))
            if start < end:
                Framer(in_step=False).feed(segment.item, segment.data[start - segment.start : end - segment.start])
                self.holes.remove((low, high))
                self.holes.extend(hole for hole in ((low, start), (end, high)) if hole[0] < hole[1])


def _key(item: Item, ip: IPFacts) -> _Key:
    """A session over ATM belongs to its link; another may be seen on two."""
    return item.link if item.vc else None, ip.addresses, item.ports


def _opposite(key: _Key) -> _Key:
    link, addresses, ports = key
    half = len(addresses) // 2
    return link, addresses[half:] + addresses[:half], ports and (ports[1], ports[0])


class Streams:
    def __init__(self, emit: Emit) -> None:
        self._emit = emit
        self._streams: dict[_Key, _Stream] = {}
        self._order = self._held = self._weight = 0

    def feed(self, item: Item, ip: IPFacts, tcp: TCPFacts, data: bytes, intact: bool | None) -> None:
        """Take a segment, and emit its item now or later. `intact` is None if its checksum says nothing."""
        seq, ack, flags, size = tcp
        stream = self._streams.get(key := _key(item, ip))
        if peer := stream.opposite if stream else self._streams.get(_opposite(key)):
            if flags & ENDING:
                peer.ended = True
            if (
                flags & ACK
                and ack != peer.acked
                and peer.acked < (acked := peer.position(ack)) < peer.next + MAX_IN_FLIGHT
            ):
                peer.acked = acked
                if peer.held:
                    self._settle(peer, acked)
        if stream and intact is not False and not flags & _UNUSUAL:
            # Nearly every segment is the next one or a repeat. This is what the rest would do with them.
            framer = stream.framer
            if intact:
                stream.has_checksums = True
            if seq == stream.next & 0xFFFFFFFF and len(data) == size and not (stream.held or framer.buffer):
                if size:
                    stream.use(item, data)
                self._emit(item)
                if framer.buffer:
                    self._weight += stream.weight
                    self._shed()
                return
            if not (size or stream.held) or stream.has_had(seq, size):
                item.note = "retransmission" if size else item.note
                self._emit(item)
                return
        seq = (seq + 1) & 0xFFFFFFFF if flags & SYN else seq
        if stream := self._stream(key, tcp, seq):
            stream.ended |= bool(flags & ENDING)
            stream.has_checksums |= intact is True
            stream.bad_checksums += intact is False
            if stream.held and (tcp.flags & RST or stream.is_hopeless(item.time)):
                self._settle(stream, inf)
        if not (stream and tcp.size):
            self._emit(item)
            return
        start, damaged = stream.position(seq), intact is False and not stream.ignores_checksums
        self._order += 1
        held, weight = len(stream.held), stream.weight
        stream.add(_Segment(start, damaged, self._order, start + tcp.size, data, item))
        self._held += len(stream.held) - held
        self._weight += stream.weight - weight
        self._shed()

    def _shed(self) -> None:
        while self._held > MAX_HELD_SEGMENTS or self._weight > MAX_HELD_BYTES:
            self._close(max(self._streams, key=lambda k: self._streams[k].weight))

    def _stream(self, key: _Key, tcp: TCPFacts, seq: int) -> _Stream | None:
        stream, syn = self._streams.get(key), bool(tcp.flags & SYN)
        if stream is None and not (syn or tcp.size):
            return None
        if stream:
            reopened = syn and (stream.ended or stream.first != seq)
            if not reopened and (not tcp.size or abs(stream.position(seq) - stream.next) <= WINDOW):
                return stream
            self._close(key)  # the same ports, used again
        elif len(self._streams) >= MAX_STREAMS:
            self._close(next(iter(self._streams)))
        stream = self._streams[key] = _Stream(seq, syn, self._emit)
        if opposite := self._streams.get(_opposite(key)):
            stream.opposite, opposite.opposite = opposite, stream
        return stream

    def had_data(self, item: Item) -> bool:
        """Whether the item's connection was a session, and not a stray attempt beside one."""
        streams = map(self._streams.get, (key := _key(item, item.ip), _opposite(key))) if item.ip else ()
        return any(stream and stream.next > stream.first for stream in streams)

    def flush(self) -> None:
        for key in list(self._streams):
            self._close(key)

    def _settle(self, stream: _Stream, limit: float) -> None:
        held, weight = len(stream.held), stream.weight
        stream.settle(limit)
        self._held += len(stream.held) - held
        self._weight += stream.weight - weight

    def _close(self, key: _Key) -> None:
        stream = self._streams.pop(key)
        if stream.opposite:
            stream.opposite.opposite = None
        self._settle(stream, inf)
        self._weight -= stream.weight
        if stream.framer.in_step and stream.framer.buffer and (last := stream.last):
            layers = [layer for layer in last.layers if layer != "ldp"]
            item = Item(last.frame, last.time, last.link, last.linktype, b"", layers, direction=last.direction)
            item.vc, item.ip, item.ports = last.vc, last.ip, last.ports
            item.report(Fault.UNFINISHED, f"the TCP stream ends {len(stream.framer.buffer)} byte(s) into an LDP PDU")
            stream.framer.interrupt(item)
            self._emit(item)
