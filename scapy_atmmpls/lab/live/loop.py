"""The lab's one event loop, and a stream socket that never holds it up.

It is not asyncio's: pyroute2 refuses to work inside that, and a turn of it costs more than switching a frame of cells.
"""

import contextlib
import heapq
import itertools
import os
import select
import socket
import time
from collections.abc import Callable

MAX_UNSENT = 64 << 20  # bytes that wait for one reader
LINGER_SECONDS = 30
READ_SIZE = 1 << 14

Work = Callable[[], None]


class Loop:
    def __init__(self) -> None:
        self.running = True
        self._epoll = select.epoll()
        self._watchers: dict[int, Work] = {}
        self._agenda: list[tuple[float, int, Work]] = []
        self._order = itertools.count()
        self.afterwards: list[Work] = []  # done once, at the end of this turn

    def watch(self, descriptor: int, ready: Work, events: int = select.EPOLLIN) -> None:
        (self._epoll.modify if descriptor in self._watchers else self._epoll.register)(descriptor, events)
        self._watchers[descriptor] = ready

    def forget(self, descriptor: int) -> None:
        if self._watchers.pop(descriptor, None):
            self._epoll.unregister(descriptor)

    def at(self, when: float, work: Work) -> None:
        heapq.heappush(self._agenda, (when, next(self._order), work))

    def after(self, seconds: float, work: Work) -> None:
        self.at(time.monotonic() + seconds, work)

    def stop(self) -> None:
        self.running = False

    def run(self) -> None:
        agenda = self._agenda
        while self.running:
            while self.afterwards:
                self.afterwards.pop()()
            for descriptor, _ in self._epoll.poll(max(0, agenda[0][0] - time.monotonic()) if agenda else -1):
                if ready := self._watchers.get(descriptor):
                    ready()
            now = time.monotonic()
            while agenda and agenda[0][0] <= now:
                heapq.heappop(agenda)[2]()


class Connection:
    """`opened` is called once it is connected, `read` with what comes, and `lost` once unless we close it first."""

    def __init__(
        self,
        loop: Loop,
        sock: socket.socket,
        read: Callable[[bytes], None],
        lost: Callable[[str], None],
        opened: Work | None = None,
    ) -> None:
        sock.setblocking(False)
        self.socket = sock
        self._loop = loop
        self._read = read
        self._lost = lost
        self._opened = opened
        self._unsent = bytearray()
        self._closing = False
        self._watch()

    @property
    def sending(self) -> bool:
        return bool(self._unsent)

    def write(self, data: bytes) -> None:
        if not self._unsent:
            self._loop.afterwards.append(self._flush)
        if len(self._unsent) <= MAX_UNSENT:
            self._unsent += data
            if len(self._unsent) > MAX_UNSENT:
                self._loop.afterwards.append(lambda: self._end("the peer has stopped reading"))

    def close(self) -> None:
        """Send what was written first, if the peer will take it."""
        self._closing = True
        if self._unsent and not self._opened:
            self._loop.after(LINGER_SECONDS, self._end)
        else:
            self._end()

    def _watch(self) -> None:
        writing = select.EPOLLOUT if self._unsent or self._opened else 0
        self._loop.watch(self.socket.fileno(), self._ready, select.EPOLLIN | writing)

    def _ready(self) -> None:
        if error := self.socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            return self._end(os.strerror(error).lower())
        if opened := self._opened:
            try:
                self.socket.getpeername()
            except OSError:  # the event was for an earlier socket with this number
                return
            self._opened = None
            opened()
            return self._flush()
        try:
            data = self.socket.recv(READ_SIZE)
        except BlockingIOError:
            pass
        except OSError as failure:
            return self._end(str(failure.strerror).lower())
        else:
            if not data:
                return self._end("the peer closed the connection")
            if not self._closing:
                self._read(data)
        if self._unsent:
            self._flush()

    def _flush(self) -> None:
        if self.socket.fileno() < 0:
            return
        try:
            with contextlib.suppress(BlockingIOError):
                del self._unsent[: self.socket.send(self._unsent)]
        except OSError as failure:
            return self._end(str(failure.strerror).lower())
        if self._closing and not self._unsent:
            self._end()
        else:
            self._watch()

    def _end(self, reason: str = "") -> None:
        if self.socket.fileno() >= 0:
            self._loop.forget(self.socket.fileno())
            self.socket.close()
            self._unsent.clear()
            if not self._closing:
                self._lost(reason)
