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
from scapy_atmmpls.links import filters
from scapy_atmmpls.links.carrier import Carrier
from scapy_atmmpls.links.ethernet import EthernetCarrier, hear_everything
from scapy_atmmpls.links.frames import FrameSocket
from scapy_atmmpls.links.spelling import open_carrier
from scapy_atmmpls.links.udp import UdpCarrier
from scapy_atmmpls.wire import ethernet
from scapy_atmmpls.wire.atm import CELL_SIZE, VC, encode_header

# A turn's work at one port. A link inside the lab can take all that a turn sends, so loss happens where traffic enters.
FRAMES_A_TURN = 64
CELLS_A_TURN = 1 << 14
RUN_BYTES = 252 * CELL_SIZE  # the fabric keeps a cutter ready for each length of run up to this


class Port:
    """Where a link is an interface, a second socket has the control traffic, and a flood fills only the first.

    A UDP link can have only one socket. While that is half full, the kernel is told to admit nothing but control.
    """

    def __init__(self, link: str, control_vcs: list[VC] | None, side: int) -> None:
        """`control_vcs` is None for Ethernet. The link is opened in the caller's network namespace."""
        self.carries_cells = control_vcs is not None
        self.channel: Channel | None = None  # if the link has a rate, a delay or faults
        self.taps: list[socket.socket] = []
        self._side = side
        self._control_vcs = control_vcs or []
        self._control_numbers = {filters.circuit_number(encode_header(vc)) for vc in self._control_vcs}
        self._leaving: list[bytes] = []
        self._shedding = False
        self.carrier = self._open(link)
        self.carriers = [self.carrier]
        if isinstance(self.carrier, FrameSocket):
            hear_everything(self.carrier.socket, link)  # the router's MAC address is not the interface's
            self._add_lane(link, filters.NETWORK_CONTROL)
        elif type(self.carrier) is EthernetCarrier and control_vcs:
            self._add_lane(link, filters.on_circuits(control_vcs, ethernet.HEADER_SIZE))
        per_frame = self.carrier.cells_per_frame if isinstance(self.carrier, Carrier) else CELLS_A_TURN // FRAMES_A_TURN
        self._batch = max(1, min(1024, CELLS_A_TURN // per_frame))

    def _open(self, link: str) -> Carrier | FrameSocket:
        return open_carrier(link) if self.carries_cells else FrameSocket.open(link)

    def _add_lane(self, link: str, test: filters.Test) -> None:
        self.carriers.append(self._open(link))
        for carrier in self.carriers:
            assert isinstance(carrier, EthernetCarrier | FrameSocket)
            filters.admit(carrier.socket, test, control=carrier is not self.carrier)

    def start(self, loop: Loop, arrived: Callable[[bytes], None]) -> None:
        self._loop, self._arrived = loop, arrived
        for carrier in self.carriers:
            loop.watch(carrier.fileno(), partial(self._receive, carrier))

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

    def send(self, data: bytes, phb: PHB) -> None:
        if self.channel:
            self.channel.send(data, phb, 0, time.monotonic())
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

    def _receive(self, carrier: Carrier | FrameSocket) -> None:
        try:
            pieces = carrier.receive(self._batch)
        except AtmMplsError:  # its device was deleted, and the neighbour will be missed like any other
            return self._loop.forget(carrier.fileno())
        if (self._shedding or len(pieces) == self._batch) and isinstance(carrier, UdpCarrier) and self._control_vcs:
            self._shed(carrier)
        if self.carries_cells:
            cells = b"".join(pieces)
            pieces = [cells[start : start + RUN_BYTES] for start in range(0, len(cells), RUN_BYTES)]
        for piece in pieces:
            if self.taps:
                self._copy(piece, 1 - self._side)
            self._arrived(piece)

    def _shed(self, carrier: UdpCarrier) -> None:
        if (crowded := carrier.fullness > 0.5) != self._shedding:
            self._shedding = crowded
            if crowded:
                test = filters.on_circuits(self._control_vcs, filters.UDP_HEADER_SIZE)
                filters.admit(carrier.socket, test, control=True)
            else:
                filters.admit_all(carrier.socket)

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
