"""Cells in frames of type 0x88B5 on an existing interface, such as one end of a veth pair (see packet(7))."""

import socket
import struct
import time
from collections import Counter

from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.links import interface
from scapy_atmmpls.links.carrier import (
    BATCH,
    MAX_FRAME,
    MONITOR_BUFFER,
    RECEIVE_BUFFER,
    Carrier,
    Frame,
    enlarge_buffer,
)
from scapy_atmmpls.wire import ethernet
from scapy_atmmpls.wire.atm import CELL_SIZE

RECHECK_SECONDS = 0.01  # asking whether the link is up costs more than sending a frame

SOL_PACKET = 263
PACKET_ADD_MEMBERSHIP = 1
PACKET_STATISTICS = 6
PACKET_IGNORE_OUTGOING = 23
PACKET_MR_PROMISC = 1
ETH_P_ALL = 3
ARPHRD_ETHER = 1
ARPHRD_LOOPBACK = 772
SO_TIMESTAMPNS = 35

_TIMESPEC = struct.Struct("ll")
_CELLS = ethernet.CELLS.to_bytes(2)


def packet_socket(name: str, ethertype: int, buffer: int) -> socket.socket:
    """A socket for whole frames of one type on an Ethernet interface."""
    interface.check_name(name)
    if not interface.exists(name):
        raise AtmMplsError(f"there is no interface {name}; see `ip link`, or make it: atmmpls link add {name} PEER")
    try:
        # Protocol 0 hears nothing until it is bound, so no frame of another interface slips in.
        sock = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    except PermissionError:
        raise interface.not_allowed(f"open {name}") from None
    enlarge_buffer(sock, buffer)
    if ethertype == ETH_P_ALL:
        sock.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
    sock.bind((name, ethertype))
    if sock.getsockname()[3] not in (ARPHRD_ETHER, ARPHRD_LOOPBACK):
        sock.close()
        raise AtmMplsError(f"{name} is not an Ethernet interface; use a veth, a TAP or a udp: link")
    return sock


def hear_everything(sock: socket.socket, name: str) -> None:
    promiscuous = struct.pack("iHH8x", socket.if_nametoindex(name), PACKET_MR_PROMISC, 0)
    sock.setsockopt(SOL_PACKET, PACKET_ADD_MEMBERSHIP, promiscuous)


def new_drops(sock: socket.socket) -> int:
    """The frames that found a packet socket full since this was last asked."""
    return int(struct.unpack("II", sock.getsockopt(SOL_PACKET, PACKET_STATISTICS, 8))[1])


class EthernetCarrier(Carrier):
    """Hears the cells that arrive. The interface may go down and come up again while it is open."""

    _ethertype = ethernet.CELLS
    _buffer = RECEIVE_BUFFER

    def __init__(self, name: str, sock: socket.socket | None = None) -> None:
        """`sock` is a `packet_socket` that is open already, perhaps in another namespace."""
        self.socket = sock or packet_socket(name, self._ethertype, self._buffer)
        self.socket.setblocking(False)
        self._header = ethernet.encode(ethernet.BROADCAST, self.socket.getsockname()[4], ethernet.CELLS, b"")
        self._drops: int = 0
        self._trusted_until = 0.0
        super().__init__(name, interface.mtu(name, self.socket) // CELL_SIZE)

    def fileno(self) -> int:
        return self.socket.fileno()

    def _read(self, limit: int) -> list[bytes]:
        runs, recv = [], self.socket.recv
        try:
            for _ in range(limit):
                runs.append(recv(MAX_FRAME)[ethernet.HEADER_SIZE :])
        except OSError:  # nothing more waits, or the link went down
            pass
        return runs

    def _write(self, cells: bytes) -> None:
        self.socket.send(self._header + cells)

    def send_all(self, cells: bytes) -> None:
        # While the far end is down, the kernel accepts frames and discards them.
        if (now := time.monotonic()) > self._trusted_until:
            if not interface.comes_alive(self.name, self.socket):
                raise AtmMplsError(f"cannot send on {self.name}, which is down or unplugged; bring both its ends up")
            self._trusted_until = now + RECHECK_SECONDS
        super().send_all(cells)

    def _kernel_drops(self) -> int:
        self._drops += new_drops(self.socket)
        return self._drops

    def _close(self) -> None:
        self.socket.close()


class EthernetMonitor(EthernetCarrier):
    """Hears both directions and frames of every type, each with the kernel's timestamp, as a sniffer must."""

    _ethertype = ETH_P_ALL
    _buffer = MONITOR_BUFFER

    def __init__(self, name: str, sock: socket.socket | None = None) -> None:
        super().__init__(name, sock)
        self._scratch = memoryview(bytearray(MAX_FRAME))  # or each frame would claim as much, and give most back
        if sock is None:
            hear_everything(self.socket, name)
        if self.socket.getsockname()[3] == ARPHRD_LOOPBACK:  # where each frame goes out and comes in again
            self.socket.setsockopt(SOL_PACKET, PACKET_IGNORE_OUTGOING, 1)

    def _frames(self, limit: int) -> list[Frame]:
        frames, recvmsg, room = [], self.socket.recvmsg_into, socket.CMSG_SPACE(_TIMESPEC.size)
        try:
            for _ in range(limit):
                size, ((_, _, stamp),), _, _ = recvmsg((self._scratch,), room)
                frame = self._scratch[:size].tobytes()
                if frame[:2] != b"\x33\x33" or not _is_ipv6_housekeeping(frame):
                    seconds, nanoseconds = _TIMESPEC.unpack(stamp)
                    frames.append((seconds * 1_000_000_000 + nanoseconds, frame))
        except OSError:
            if not frames and not self.socket.getsockname()[0]:
                raise AtmMplsError(f"{self.name} was deleted while in use; make it again, then open it again") from None
        return frames

    def _read(self, limit: int) -> list[bytes]:
        return [frame[ethernet.HEADER_SIZE :] for _, frame in self._frames(limit) if frame[12:14] == _CELLS]

    def capture(self, limit: int = BATCH) -> list[Frame]:
        frames = self._frames(limit)
        sizes = Counter([len(frame) - ethernet.HEADER_SIZE for _, frame in frames if frame[12:14] == _CELLS])
        self._counters.frames_in += len(frames)
        for size, count in sizes.items():
            self._counters.cells_in += count * (size // CELL_SIZE)
            self._counters.malformed += count if size % CELL_SIZE or not size else 0
        return frames


def _is_ipv6_housekeeping(multicast: bytes) -> bool:
    """Neighbour discovery or a listener report (next header 58 or 0), which Linux sends unasked on every new link."""
    return multicast[12:14] == ethernet.IPV6.to_bytes(2) and multicast[20:21] in (b"\x3a", b"\x00")
