"""A node's LDP connections, on the TCP of the kernel in its namespace."""

import fcntl
import socket
import struct
import termios
import time
from collections.abc import Callable
from functools import partial

from scapy_atmmpls.engine.events import Connected, Disconnected, Event, Read, Stream
from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.lab.live.loop import Connection, Loop
from scapy_atmmpls.lab.live.namespaces import Namespace
from scapy_atmmpls.wire import ip
from scapy_atmmpls.wire.ldp.codes import PORT

GTSM_TTL = 255  # RFC 6720 §2.3: a peer may refuse any other
SYN_RETRIES = 3  # some 15 seconds; trying again after that is the engine's affair

_TCP_MD5SIG_EXT = 32
_MD5SIG = struct.Struct("=H126xBBH4x80s")  # an address, flags, a prefix length, and the key
_FOR_A_PREFIX = 1


class Streams:
    def __init__(self, loop: Loop, namespace: Namespace, password: str | None, tell: Callable[[Event], None]) -> None:
        self.last_said = self.last_heard = 0.0
        self._loop = loop
        self._namespace = namespace
        self._password = password
        self._tell = tell
        self._open: dict[Stream, Connection] = {}
        self._awaited: set[Stream] = set()
        self._listener = self._socket()
        self._listener.bind(("", PORT))
        self._listener.listen()
        loop.watch(self._listener.fileno(), self._accept)

    def in_flight(self, peers: set[str]) -> bool:
        """Whether more than a KeepAlive has been written to one of these addresses, and not yet acknowledged."""
        self._awaited = {stream for stream in self._awaited if _unacknowledged(self._open.get(stream))}
        return any(stream.remote in peers for stream in self._awaited)

    def connect(self, stream: Stream) -> None:
        sock = self._socket()
        try:
            sock.bind((stream.local, 0))
            sock.connect((stream.remote, PORT))
        except BlockingIOError:
            pass
        except OSError as error:
            sock.close()
            return self._loop.after(0, partial(self._hear, Disconnected(stream, str(error.strerror).lower())))
        self._adopt(stream, sock, partial(self._hear, Connected(stream)))

    def write(self, stream: Stream, data: bytes, keepalive: bool) -> None:
        if connection := self._open.get(stream):
            connection.write(data)
            if not keepalive:
                self.last_said = time.monotonic()
                self._awaited.add(stream)

    def close(self, stream: Stream) -> None:
        self._awaited.discard(stream)
        if connection := self._open.pop(stream, None):
            connection.close()

    def close_all(self) -> None:
        for stream in list(self._open):
            self.close(stream)

    def _socket(self) -> socket.socket:
        with self._namespace.entered():
            sock = socket.socket()
        sock.setblocking(False)
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, GTSM_TTL)
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, ip.NETWORK_CONTROL)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_SYNCNT, SYN_RETRIES)
        if self._password:  # RFC 5036 §2.9. The prefix is 0.0.0.0/0, so every peer must know it.
            key = self._password.encode()
            signature = _MD5SIG.pack(socket.AF_INET, _FOR_A_PREFIX, 0, len(key), key)
            try:
                sock.setsockopt(socket.IPPROTO_TCP, _TCP_MD5SIG_EXT, signature)
            except OSError as error:
                raise AtmMplsError(f"this kernel has no TCP MD5 ({error.strerror}); remove the password") from None
        return sock

    def _accept(self) -> None:
        try:
            sock, (remote, _) = self._listener.accept()
        except OSError:  # it was reset while it waited
            return
        stream = Stream(sock.getsockname()[0], remote)
        self._adopt(stream, sock, None)
        self._hear(Connected(stream))

    def _adopt(self, stream: Stream, sock: socket.socket, opened: Callable[[], None] | None) -> None:
        def lost(reason: str) -> None:
            self.close(stream)
            self._hear(Disconnected(stream, reason))

        self._open[stream] = Connection(self._loop, sock, lambda data: self._hear(Read(stream, data)), lost, opened)

    def _hear(self, event: Event) -> None:
        self.last_heard = time.monotonic()
        self._tell(event)


def _unacknowledged(connection: Connection | None) -> bool:
    return connection is not None and (
        connection.sending or any(fcntl.ioctl(connection.socket, termios.TIOCOUTQ, bytes(4)))
    )
