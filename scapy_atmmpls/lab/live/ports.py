"""A port of a live node. Its queues are the kernel's, and bounded; control never waits in them behind data."""

import contextlib
import socket
import struct
import time
from collections.abc import Callable
from functools import partial

from scapy_atmmpls.engine.diffserv import PHB
from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.lab.live.loop import Loop
from scapy_atmmpls.lab.sim.channel import Channel
from scapy_atmmpls.links import filters, lanes
from scapy_atmmpls.links.carrier import Carrier
from scapy_atmmpls.wire import ethernet
from scapy_atmmpls.wire.atm import CELL_SIZE, VC, encode_header

# A turn's work at one port. A link inside the lab can take all that a turn sends, so loss happens where traffic enters.
FRAMES_A_TURN = 128
CELLS_A_TURN = 1 << 14
RUN_BYTES = 512 * CELL_SIZE  # the engine takes this much at a time, which stays in the cache


class Port:
    def __init__(self, link: str, control_vcs: list[VC] | None, side: int) -> None:
        """`control_vcs` is None for Ethernet. The link is opened in the caller's network namespace."""
        self.carries_cells = control_vcs is not None
        self.channel: Channel | None = None  # if the link has a rate, a delay or faults
        self.taps: list[socket.socket] = []
        self._side = side
        self._control_numbers = {filters.circuit_number(encode_header(vc)) for vc in control_vcs or ()}
        self._leaving: list[bytes] = []
        self._lanes = lanes.open_ethernet(link) if control_vcs is None else lanes.open_cells(link, control_vcs)
        self.carriers = [lane.carrier for lane in self._lanes]
        self.carrier = self.carriers[0]
        per_frame = self.carrier.cells_per_frame if isinstance(self.carrier, Carrier) else CELLS_A_TURN // FRAMES_A_TURN
        self._batch = max(1, min(1024, CELLS_A_TURN // per_frame))

    def start(self, loop: Loop, arrived: Callable[[list[bytes]], None]) -> None:
        self._loop, self._arrived = loop, arrived
        for lane in self._lanes:
            loop.watch(lane.carrier.fileno(), partial(self._receive, lane))

    def counters(self) -> dict[str, int]:
        counts = [carrier.counters for carrier in self.carriers]
        values = {
            "overrun-frames": sum(each.kernel_drops for each in counts),
            "malformed-frames": sum(each.malformed for each in counts),
            "unsent-cells": sum(each.cells_unsent for each in counts),
        }
        if channel := self.channel:
            values |= channel.faults
            values["queue-drops"] = channel.scheduler.dropped.total() if channel.scheduler else 0
        return values

    def send(self, data: bytes, phb: PHB, switched: bool) -> None:
        if self.channel:  # a cell has no class, so in a cloud only its circuit shows that it is control
            control = switched and filters.circuit_number(data) in self._control_numbers
            self.channel.send(data, PHB.CS6 if control else phb, 0, time.monotonic())
        else:
            self.put_on_wire(data)

    def put_on_wire(self, data: bytes, _: int = 0) -> None:
        """A turn's cells share frames. Control cells have frames of their own, by which the far end tells them."""
        if self.taps:
            self._copy(data, self._side)
        if not self.carries_cells or filters.circuit_number(data) in self._control_numbers:
            self.carrier.send(data)
            return
        if not self._leaving:
            self._loop.afterwards.append(self._flush)
        self._leaving.append(data)

    def _flush(self) -> None:
        self.carrier.send(b"".join(self._leaving))
        self._leaving.clear()

    def _receive(self, lane: lanes.Lane) -> None:
        try:
            pieces = lane.carrier.receive(self._batch)
        except AtmMplsError:  # its device was deleted, and the neighbour will be missed like any other
            return self._loop.forget(lane.carrier.fileno())
        if self.carries_cells:
            cells = lane.sieve(b"".join(pieces)) if lane.sieve else b"".join(pieces)
            pieces = [cells[start : start + RUN_BYTES] for start in range(0, len(cells), RUN_BYTES)]
        for piece in pieces if self.taps else ():
            self._copy(piece, 1 - self._side)
        self._arrived(pieces)

    def _copy(self, data: bytes, side: int) -> None:
        """For a capture of a link that has no interface in the lab. A reader that lags loses frames."""
        record = struct.pack("Q", time.time_ns()) + (ethernet.cell_frame(data, side) if self.carries_cells else data)
        for tap in list(self.taps):
            try:
                with contextlib.suppress(BlockingIOError):
                    tap.send(record)
            except OSError:
                self.taps.remove(tap)
                tap.close()
