"""What every carrier of cells offers, to an event loop and to a script alike."""

import contextlib
import errno
import select
import socket
import sys
import time
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Self

from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.wire import ethernet
from scapy_atmmpls.wire.atm import CELL_SIZE

BATCH = 256  # frames taken at a time, so that a flood on one link cannot starve the others
MAX_FRAME = 0xFFFF + ethernet.HEADER_SIZE
RECEIVE_BUFFER = 4 << 20
MONITOR_BUFFER = 128 << 20  # two seconds of full frames at 50,000 a second, spent only while the reader lags
STALL_SECONDS = 2.0  # how long `send_all` bears with a link that takes nothing

_SO_RCVBUFFORCE = 33
_BUSY = {errno.EAGAIN, errno.ENOBUFS}

Frame = tuple[int, bytes]
"""When an Ethernet frame was seen, in nanoseconds since 1970, and its bytes."""


@dataclass(slots=True)
class Counters:
    frames_in: int = 0
    cells_in: int = 0
    frames_out: int = 0
    cells_out: int = 0
    cells_unsent: int = 0  # the link was down or full
    malformed: int = 0  # frames that did not hold whole cells
    kernel_drops: int = 0  # frames that came faster than they were read


class Carrier(ABC):
    """A link that carries runs of 53-byte cells. Only `wait` and `send_all` ever block.

    A subclass says how to read and write one frame's worth of cells. Packing and counting are done here.
    """

    def __init__(self, name: str, cells_per_frame: int) -> None:
        self.name = name
        self.cells_per_frame = cells_per_frame
        self._counters = Counters()

    @abstractmethod
    def fileno(self) -> int:
        """A descriptor that is readable when frames wait, or -1 once closed."""

    @abstractmethod
    def _read(self, limit: int) -> list[bytes]:
        """The payloads of up to `limit` waiting frames."""

    @abstractmethod
    def _write(self, cells: bytes) -> None:
        """Send one frame, or raise `OSError`."""

    @abstractmethod
    def _kernel_drops(self) -> int: ...

    @abstractmethod
    def _close(self) -> None: ...

    @property
    def counters(self) -> Counters:
        """The counts so far; after `close`, the final ones."""
        if self.fileno() >= 0:
            self._counters.kernel_drops = self._kernel_drops()
        return replace(self._counters)

    def receive(self, limit: int = BATCH) -> list[bytes]:
        """A run of whole cells for each waiting frame. A link that is down is merely silent."""
        runs = self._read(limit)
        self._counters.frames_in += len(runs)
        for run in runs:
            if len(run) % CELL_SIZE or not run:
                runs = self._whole_cells(runs)
                break
        self._counters.cells_in += sum(map(len, runs)) // CELL_SIZE
        return runs

    def _whole_cells(self, runs: list[bytes]) -> list[bytes]:
        self._counters.malformed += sum(1 for run in runs if len(run) % CELL_SIZE or not run)
        return [run[: len(run) - len(run) % CELL_SIZE] for run in runs if len(run) >= CELL_SIZE]

    def capture(self, limit: int = BATCH) -> list[Frame]:
        """As `receive`, but for a capture file: each run in an Ethernet frame, with its time."""
        runs = self.receive(limit)
        now = time.time_ns()
        return [(now, ethernet.cell_frame(run)) for run in runs]

    def wait(self, seconds: float | None) -> bool:
        """Whether there was something to receive within `seconds`."""
        return bool(select.select([self], [], [], seconds)[0])

    def send(self, cells: bytes) -> int:
        """Send a run of cells in as few frames as may be, and say how many went. The rest are counted as unsent."""
        sent, _ = self._send(cells)
        self._counters.cells_unsent += (len(cells) - sent) // CELL_SIZE
        return sent // CELL_SIZE

    def send_all(self, cells: bytes) -> None:
        """As `send`, but wait while the link is full, and raise `AtmMplsError` rather than lose a cell."""
        deadline = time.monotonic() + STALL_SECONDS
        while True:
            sent, error = self._send(cells)
            if error is None:
                return
            cells = cells[sent:]
            if sent:
                deadline = time.monotonic() + STALL_SECONDS
            if error.errno not in _BUSY or time.monotonic() > deadline:
                self._counters.cells_unsent += len(cells) // CELL_SIZE
                raise AtmMplsError(f"cannot send on {self.name} ({error.strerror}); check that both its ends are up")
            time.sleep(0.001)  # a full device queue gives nothing to wait on

    def _send(self, cells: bytes) -> tuple[int, OSError | None]:
        """How many bytes went, and what stopped the rest."""
        if len(cells) % CELL_SIZE:
            raise AtmMplsError(f"{len(cells)} bytes are not whole cells; {self.name} carries {CELL_SIZE} at a time")
        size, write = self.cells_per_frame * CELL_SIZE, self._write
        sent, failure = len(cells), None
        try:
            for start in range(0, sent, size):
                write(cells[start : start + size])
        except OSError as error:
            sent, failure = start, error
        self._counters.frames_out += -(-sent // size)
        self._counters.cells_out += sent // CELL_SIZE
        return sent, failure

    def close(self) -> None:
        if self.fileno() >= 0:
            self._counters = self.counters
            self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name}>"


def enlarge_buffer(sock: socket.socket, size: int) -> None:
    """Root may pass the system's limit on a receive buffer. Others get as much as it allows."""
    with contextlib.suppress(OSError):
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, size)
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            sock.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, size)
