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

Parcel = tuple[bytes, int, float]  # cells or a frame, how many switches they have crossed, and their cause

# The cause of traffic is the time at which an idle node's timer set it off, or else this.
PROMPTED = 0.0


class Channel:
    def __init__(
        self,
        wire: Wire,
        chance: random.Random,
        at: Callable[[float, Callable[[], None], float], None],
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
        if self.scheduler:
            self.scheduler.on_start = self._start

    def set_up(self, up: bool) -> None:
        """What is on a wire when it is cut never arrives."""
        self._up = up
        self._cuts += not up
        if self.scheduler and not up:
            self.scheduler.clear()

    def send(self, data: bytes, phb: PHB, switches: int, now: float, cause: float = PROMPTED) -> None:
        if not self._up:
            return
        if self.scheduler is None:
            self._at(now + self.wire.spec.delay, partial(self._deliver, self._cuts, data, switches), cause)
        else:
            self.scheduler.offer((data, switches, cause), len(data), phb, now)
            self._set_alarm()

    def _wake(self, now: float) -> None:
        assert self.scheduler
        self._alarm = None
        self.scheduler.wake(now)
        self._set_alarm()

    def _set_alarm(self) -> None:
        due = self.scheduler.next_wakeup if self.scheduler else None
        if due is not None and (self._alarm is None or due < self._alarm):
            self._alarm = due
            self._at(due, partial(self._wake, due), PROMPTED)

    def _start(self, parcel: Parcel, time: float) -> None:
        """Cells arrive one by one, so that those from two wires interleave in a switch as they really would."""
        assert self.scheduler
        (data, switches, cause), time = parcel, time + self.wire.spec.delay
        for piece in self._pieces(data):
            time += len(piece) * 8 / self.scheduler.rate
            self._at(time, partial(self._deliver, self._cuts, piece, switches), cause)

    def _pieces(self, data: bytes) -> list[bytes]:
        return atm.split_cells(data) if self.wire.carries_cells else [data]

    def _deliver(self, cuts: int, data: bytes, switches: int) -> None:
        if cuts != self._cuts:
            return
        if self.wire.spec.loss or self.wire.spec.bit_errors:
            data = b"".join(map(self._damage, self._pieces(data)))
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
