"""The sending side of a link that has a rate: strict priority between classes, and first come first served in each."""

import math
from collections import Counter, deque
from collections.abc import Callable
from typing import Generic, TypeVar

from scapy_atmmpls.engine.diffserv import PHB, PSC

QUEUE_BYTES = 64 * 1024  # for each class

# How full a class's queue may be for a packet of each drop precedence to join it (RFC 2597 §4).
_SHARE = {0: 1.0, 1: 1.0, 2: 0.5, 3: 0.25}

Packet = TypeVar("Packet")


class Scheduler(Generic[Packet]):
    """A packet comes back from `offer` or `wake` once its last bit has been sent at `rate` bits a second.

    Waking late costs no throughput: the link is taken to have kept sending meanwhile.
    """

    def __init__(self, rate: float, queue_bytes: int = QUEUE_BYTES) -> None:
        if not 0 < rate < math.inf:
            raise ValueError(f"a link's rate is {rate}; give bits a second, above 0")
        self.rate = rate
        self.queue_bytes = queue_bytes
        self.on_start: Callable[[Packet, float], None] | None = None  # told when each packet's first bit leaves
        self.sent: Counter[PHB] = Counter()
        self.dropped: Counter[PHB] = Counter()
        self._queues: dict[PSC, deque[tuple[Packet, int, PHB]]] = {psc: deque() for psc in reversed(PSC)}
        self._queued_bytes = dict.fromkeys(PSC, 0)
        self._sending: tuple[Packet, PHB] | None = None
        self._finish = 0.0

    @property
    def next_wakeup(self) -> float | None:
        return None if self._sending is None else self._finish

    def offer(self, packet: Packet, size: int, phb: PHB, now: float) -> list[Packet]:
        """Queue a packet of `size` bytes, or count it in `dropped`. Returns earlier packets that have left by now."""
        left = self.wake(now)
        size = max(1, size)
        queued = self._queued_bytes[phb.psc]
        if self._sending is None:
            self._start(packet, size, phb, now)
        elif queued and queued + size > self.queue_bytes * _SHARE[phb.drop_precedence]:
            self.dropped[phb] += 1
        else:
            self._queues[phb.psc].append((packet, size, phb))
            self._queued_bytes[phb.psc] += size
        return left

    def wake(self, now: float) -> list[Packet]:
        """The packets that have left by now, in order."""
        left = []
        while self._sending is not None and self._finish <= now:
            (packet, phb), self._sending = self._sending, None
            left.append(packet)
            self.sent[phb] += 1
            if queue := next(filter(None, self._queues.values()), None):
                packet, size, phb = queue.popleft()
                self._queued_bytes[phb.psc] -= size
                self._start(packet, size, phb, self._finish)
        return left

    def clear(self) -> None:
        """Lose all that waits, as when the link fails."""
        if self._sending is not None:
            self.dropped[self._sending[1]] += 1
        for queue in self._queues.values():
            self.dropped.update(phb for _, _, phb in queue)
            queue.clear()
        self._sending, self._queued_bytes = None, dict.fromkeys(PSC, 0)

    def _start(self, packet: Packet, size: int, phb: PHB, at: float) -> None:
        self._sending, self._finish = (packet, phb), at + size * 8 / self.rate
        if self.on_start:
            self.on_start(packet, at)
