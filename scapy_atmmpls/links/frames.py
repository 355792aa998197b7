"""Whole Ethernet frames on an interface, for the ports of a router that carry no cells."""

import socket
from typing import Self

from scapy_atmmpls.links.carrier import BATCH, MAX_FRAME, Counters
from scapy_atmmpls.links.ethernet import (
    ETH_P_ALL,
    PACKET_IGNORE_OUTGOING,
    SO_TIMESTAMPNS,
    SOL_PACKET,
    new_drops,
    packet_socket,
)

BUFFER = 1 << 20  # any deeper, and one TCP flow would fill it with delay


class FrameSocket:
    """Hears the frames that arrive, of every type. It never blocks, nor raises while the link is down or full."""

    def __init__(self, sock: socket.socket) -> None:
        self.socket = sock
        self._counters = Counters()
        sock.setblocking(False)
        sock.setsockopt(SOL_PACKET, PACKET_IGNORE_OUTGOING, 1)
        sock.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 0)

    @classmethod
    def open(cls, name: str) -> Self:
        return cls(packet_socket(name, ETH_P_ALL, BUFFER))

    @property
    def counters(self) -> Counters:
        self._counters.kernel_drops += new_drops(self.socket)
        return self._counters

    def fileno(self) -> int:
        return self.socket.fileno()

    def receive(self, limit: int = BATCH) -> list[bytes]:
        frames, recv = [], self.socket.recv
        try:
            for _ in range(limit):
                frames.append(recv(MAX_FRAME))
        except OSError:  # nothing more waits, or the link went down
            pass
        self._counters.frames_in += len(frames)
        return frames

    def send(self, frame: bytes) -> int:
        """How many frames went: 1 or 0."""
        try:
            self.socket.send(frame)
        except OSError:
            return 0
        self._counters.frames_out += 1
        return 1

    def close(self) -> None:
        self.socket.close()
