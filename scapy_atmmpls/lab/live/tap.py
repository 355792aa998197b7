"""Listening to a link that runs over an outside carrier, and has no interface: the lab sends copies of its frames."""

import contextlib
import socket
import struct

from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.links.carrier import BATCH, Carrier, Frame
from scapy_atmmpls.wire import ethernet

MAX_RECORD = 1 << 21

_STAMP = struct.Struct("Q")


class Copies(Carrier):
    def __init__(self, name: str, sock: socket.socket) -> None:
        super().__init__(name, cells_per_frame=1)
        self._socket = sock
        sock.setblocking(False)

    def fileno(self) -> int:
        return self._socket.fileno()

    def capture(self, limit: int = BATCH) -> list[Frame]:
        frames: list[Frame] = []
        with contextlib.suppress(BlockingIOError):
            while len(frames) < limit and (record := self._socket.recv(MAX_RECORD)):
                frames.append((_STAMP.unpack_from(record)[0], record[_STAMP.size :]))
            if not frames:
                raise AtmMplsError(f"the lab with the link {self.name} has ended; start it again")
        return frames

    def _read(self, limit: int) -> list[bytes]:
        cells = ethernet.CELLS.to_bytes(2)
        return [frame[ethernet.HEADER_SIZE :] for _, frame in self.capture(limit) if frame[12:14] == cells]

    def _write(self, cells: bytes) -> None:
        raise AtmMplsError(f"{self.name} is a copy of a link, on which nothing can be sent; use its carrier")

    def _kernel_drops(self) -> int:
        return 0

    def _close(self) -> None:
        self._socket.close()
