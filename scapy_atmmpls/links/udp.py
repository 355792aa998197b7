"""One cell a UDP datagram, as Dynamips and GNS3 have it. This carrier needs neither Linux nor root."""

import contextlib
import errno
import re
import socket
import struct
import sys
from typing import Self

from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.links.carrier import MAX_FRAME, RECEIVE_BUFFER, Carrier, enlarge_buffer
from scapy_atmmpls.wire.atm import CELL_SIZE

MAX_EARLY_DATAGRAMS = 1 << 14  # more than a socket's default buffer holds
MAX_SEGMENTS = 64
SO_MEMINFO = 55
UDP_SEGMENT = 103
_A_CELL_EACH = [(socket.IPPROTO_UDP, UDP_SEGMENT, struct.pack("H", CELL_SIZE))]
_DROPS = struct.Struct("32xI")  # in what SO_MEMINFO gives

Endpoint = tuple[str, int]


def parse_endpoints(text: str) -> tuple[Endpoint, Endpoint]:
    """Read ``LOCAL:PORT,REMOTE:PORT``. An IPv6 address stands in brackets."""
    found = [re.fullmatch(r"(?:\[(.+)\]|([^\s:\[\]]+)):([0-9]{1,5})", part.strip()) for part in text.split(",")]
    endpoints = [(match[1] or match[2], int(match[3])) for match in found if match and 0 < int(match[3]) <= 0xFFFF]
    if not len(found) == len(endpoints) == 2:
        raise AtmMplsError(
            f"{'udp:' + text!r} is not a UDP link; write the local address, then the remote one, with ports from 1 to "
            "65535, such as udp:127.0.0.1:20000,127.0.0.1:20001"
        )
    return endpoints[0], endpoints[1]


def _spell(endpoint: Endpoint) -> str:
    host, port = endpoint
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def _bound(local: Endpoint) -> socket.socket:
    sock = socket.socket(socket.AF_INET6 if ":" in local[0] else socket.AF_INET, socket.SOCK_DGRAM)
    try:
        sock.bind(local)
    except (OSError, TypeError) as error:  # a name that IDNA cannot spell is a TypeError
        sock.close()
        cure = {
            errno.EADDRINUSE: "stop the program that has it, or choose another port",
            errno.EACCES: "choose a port above 1023",
        }.get(getattr(error, "errno", 0), "the first address of a udp: link must be this machine's")
        raise AtmMplsError(f"cannot listen on {_spell(local)} ({getattr(error, 'strerror', error)}); {cure}") from None
    return sock


class UdpCarrier(Carrier):
    """Its socket is connected, so the kernel itself turns away whatever does not come from the peer."""

    def __init__(
        self, sock: socket.socket, remote: Endpoint, buffer: int = RECEIVE_BUFFER, connect: bool = True
    ) -> None:
        """Without `connect`, `sock` must have a filter that does the same."""
        self.socket = sock
        self._to = () if connect else (remote,)
        try:
            if connect:
                sock.connect(remote)
        except (OSError, TypeError) as error:
            sock.close()
            reason = getattr(error, "strerror", error)
            raise AtmMplsError(f"cannot reach {_spell(remote)} ({reason}); check the link's second address") from None
        sock.setblocking(False)
        self._read(MAX_EARLY_DATAGRAMS)  # until it was connected, anyone could reach it
        enlarge_buffer(sock, buffer)
        super().__init__(f"udp:{_spell(sock.getsockname()[:2])},{_spell(remote[:2])}", cells_per_frame=1)

    @classmethod
    def open(cls, local: Endpoint, remote: Endpoint, buffer: int = RECEIVE_BUFFER) -> Self:
        return cls(_bound(local), remote, buffer)

    @classmethod
    def pair(cls) -> tuple[Self, Self]:
        """Both ends of a link on free loopback ports."""
        one, other = _bound(("127.0.0.1", 0)), _bound(("127.0.0.1", 0))
        return cls(one, other.getsockname()), cls(other, one.getsockname())

    def fileno(self) -> int:
        return self.socket.fileno()

    def _read(self, limit: int) -> list[bytes]:
        cells, recv = [], self.socket.recv
        try:
            for _ in range(limit):
                cells.append(recv(MAX_FRAME))
        except OSError:  # nothing more waits, or an earlier cell found nobody listening
            pass
        return cells

    def _send(self, cells: bytes) -> tuple[int, OSError | None]:
        """Linux cuts a run into its datagrams in one call (UDP_SEGMENT in udp(7)). If it will not, they go singly."""
        sent = 0
        if sys.platform == "linux" and len(cells) > CELL_SIZE and not len(cells) % CELL_SIZE:
            with contextlib.suppress(OSError):
                while sent < len(cells):
                    run = cells[sent : sent + MAX_SEGMENTS * CELL_SIZE]
                    sent += self.socket.sendmsg([run], _A_CELL_EACH, 0, *self._to)
            self._counters.frames_out += sent // CELL_SIZE
            self._counters.cells_out += sent // CELL_SIZE
        more, failure = super()._send(cells[sent:])
        return sent + more, failure

    def _write(self, cells: bytes) -> None:
        send = self.socket.sendto if self._to else self.socket.send
        try:
            send(cells, *self._to)
        except ConnectionError:  # that was news of an earlier cell, and this one has not gone yet
            send(cells, *self._to)

    def _kernel_drops(self) -> int:
        if sys.platform == "linux":
            with contextlib.suppress(OSError, struct.error):
                return int(_DROPS.unpack(self.socket.getsockopt(socket.SOL_SOCKET, SO_MEMINFO, _DROPS.size))[0])
        return 0

    def _close(self) -> None:
        self.socket.close()
