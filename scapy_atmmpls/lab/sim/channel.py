"""One direction of a simulated wire: its rate, its delay, and what it loses and damages."""

import math
import random
from collections import Counter
from collections.abc import Callable
from functools import partial

from scapy_atmmpls.engine.diffserv import PHB
from scapy_atmmpls.engine.scheduler import Scheduler
from scapy_atmmpls.lab.topology.plan import Wire
from scapy_atmmpls.wire import atm

Parcel = tuple[bytes, int]  # cells or a frame, and how many switches they have crossed


class Channel:
    def __init__(
        self,
        wire: Wire,
        chance: random.Random,
        at: Callable[[float, Callable[[], None]], None],
        arrive: Callable[[bytes, int], None],
    ) -> None:
        self.wire = wire
        self.faults: Counter[str] = Counter()
        self.scheduler: Scheduler[Parcel] | None = Scheduler(wire.spec.rate) if wire.spec.rate else None
        self._chance = chance
        self._at = at
        self._arrive = arrive
        self._up = True
        self._cuts = 0
        self._alarm: float | None = None
        self._last_arrival = 0.0

    def set_up(self, up: bool) -> None:
        """What is on a wire when it is cut never arrives."""
        self._up = up
        self._cuts += not up
        if self.scheduler and not up:
            self.scheduler.clear()

    def send(self, data: bytes, phb: PHB, switches: int, now: float) -> None:
        if not self._up:
            return
        if self.scheduler is None:
            self._at(now + self.wire.spec.delay, partial(self._deliver, self._cuts, data, switches))
        else:
            self._pace(self.scheduler.offer((data, switches), len(data), phb, now), now)

    def _wake(self, now: float) -> None:
        assert self.scheduler
        self._alarm = None
        self._pace(self.scheduler.wake(now), now)

    def _pace(self, sent: list[Parcel], now: float) -> None:
        """Cells arrive one by one, so that those from two wires interleave in a switch as they really would."""
        assert self.scheduler
        for data, switches in sent:
            for piece in atm.split_cells(data) if self.wire.carries_cells else [data]:
                spacing = len(piece) * 8 / self.scheduler.rate if self.wire.carries_cells else 0
                self._last_arrival = max(now + self.wire.spec.delay, self._last_arrival + spacing)
                self._at(self._last_arrival, partial(self._deliver, self._cuts, piece, switches))
        due = self.scheduler.next_wakeup
        if due is not None and (self._alarm is None or due < self._alarm):
            self._alarm = due
            self._at(due, partial(self._wake, due))

    def _deliver(self, cuts: int, data: bytes, switches: int) -> None:
        if cuts != self._cuts:
            return
        if self.wire.spec.loss or self.wire.spec.bit_errors:
            data = b"".join(map(self._damage, atm.split_cells(data) if self.wire.carries_cells else [data]))
        if data:
            self._arrive(data, switches)

    def _damage(self, piece: bytes) -> bytes:
        if self._chance.random() < self.wire.spec.loss:
            self.faults["lost"] += 1
            return b""
        flips, bit, bits = 0, -1, len(piece) * 8
        while (bit := bit + 1 + self._good_bits(bits)) < bits:
            flips |= 1 << bit
        if not flips:
            return piece
        self.faults["damaged"] += 1
        # An Ethernet card drops a frame whose FCS is wrong; a cell goes on, for the HEC and the CRCs to catch.
        return (int.from_bytes(piece) ^ flips).to_bytes(len(piece)) if self.wire.carries_cells else b""

    def _good_bits(self, most: int) -> int:
        """How many pass before the next error: a geometric draw."""
        rate = self.wire.spec.bit_errors
        if rate in (0, 1):
            return 0 if rate else most
        return int(min(most, math.log1p(-self._chance.random()) / math.log1p(-rate)))
