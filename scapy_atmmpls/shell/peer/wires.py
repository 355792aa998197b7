"""One end of a cable, on a clock: a link of cells, a plain Ethernet interface, or one of a virtual pair."""

import contextlib
import socket
import struct
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial

from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.links import interface
from scapy_atmmpls.links.carrier import MAX_FRAME, RECEIVE_BUFFER, Carrier
from scapy_atmmpls.links.ethernet import (
    ETH_P_ALL,
    SOL_PACKET,
    hear_everything,
    packet_socket,
)
from scapy_atmmpls.shell.peer.clocks import Clock, VirtualClock
from scapy_atmmpls.shell.reader import Reader
from scapy_atmmpls.shell.sockets import LinkSocket, open_link
from scapy_atmmpls.wire import ethernet, ip

VIRTUAL_DELAY = 0.0001

# packet(7)
PACKET_AUXDATA = 8
TP_STATUS_CSUMNOTREADY = 0x08
TP_STATUS_VLAN_VALID = 0x10
_AUXDATA = struct.Struct("I16x")
_CHECKSUM_AT = {ip.TCP: 16, ip.UDP: 6}


class Wire(ABC):
    """`listeners` get each run of cells or frame that arrives. `taps` get both directions: True is an arrival."""

    def __init__(self, name: str, clock: Clock, carries_cells: bool) -> None:
        self.name = name
        self.clock = clock
        self.carries_cells = carries_cells
        self.listeners: list[Callable[[bytes], None]] = []
        self.taps: list[Callable[[bool, bytes], None]] = []

    @abstractmethod
    def _write(self, data: bytes) -> None: ...

    def send(self, data: bytes) -> None:
        with self.clock.held():
            for tap in self.taps:
                tap(False, data)
            self._write(data)

    def arrive(self, data: bytes) -> None:
        with self.clock.held():
            for tap in self.taps:
                tap(True, data)
            for listener in self.listeners:
                listener(data)

    def close(self) -> None:
        with self.clock.held():
            self.listeners.clear()


class VirtualWire(Wire):
    far: "VirtualWire"

    @classmethod
    def pair(cls, name: str, clock: VirtualClock, carries_cells: bool) -> tuple["VirtualWire", "VirtualWire"]:
        near, far = cls(name, clock, carries_cells), cls(name, clock, carries_cells)
        near.far, far.far = far, near
        return near, far

    def _write(self, data: bytes) -> None:
        self.clock.set_alarm(partial(self.far.arrive, data), self.clock.now + VIRTUAL_DELAY)


class CellWire(Wire):
    """A link that is open already is shared with its other users, and left open."""

    def __init__(self, link: LinkSocket | Carrier | str, clock: Clock) -> None:
        self._borrowed = isinstance(link, LinkSocket)
        self._link = link if isinstance(link, LinkSocket) else open_link(link)
        if self._link.closed:
            raise AtmMplsError(f"the link {self._link.carrier.name} is closed; open it again")
        super().__init__(self._link.carrier.name, clock, carries_cells=True)
        self._link.listeners = (*self._link.listeners, self.arrive)

    def _write(self, data: bytes) -> None:
        self._link.carrier.send(data)

    def close(self) -> None:
        super().close()
        self._link.listeners = tuple(each for each in self._link.listeners if each != self.arrive)
        if not self._borrowed:
            self._link.close()


class EthernetWire(Wire):
    """Its users have MAC addresses of their own, so the kernel takes no notice of their traffic."""

    def __init__(self, port: str | socket.socket, clock: Clock) -> None:
        """`port` names an interface, or is a packet socket on one, which is then this wire's to close."""
        self._socket = _promiscuous_socket(port) if isinstance(port, str) else port
        name = port if isinstance(port, str) else "Ethernet"  # a socket's interface may be in another namespace
        super().__init__(name, clock, carries_cells=False)
        self._socket.setsockopt(SOL_PACKET, PACKET_AUXDATA, 1)
        self._socket.setblocking(False)
        self._reader = Reader(self.name, self._socket.fileno(), self._read)

    def _write(self, data: bytes) -> None:
        with contextlib.suppress(OSError):  # a link that is down or full loses frames
            self._socket.send(data)

    def _read(self) -> bool:
        room = socket.CMSG_SPACE(_AUXDATA.size) + socket.CMSG_SPACE(16)  # the other is a timestamp
        try:
            frame, notes, _, (_, _, kind, *_) = self._socket.recvmsg(MAX_FRAME, room)
        except OSError:  # the link went down, and may come back
            return True
        status = next((_AUXDATA.unpack(note)[0] for level, _, note in notes if level == SOL_PACKET), 0)
        if kind != socket.PACKET_OUTGOING and not status & TP_STATUS_VLAN_VALID:
            self.arrive(_finish_checksum(frame) if status & TP_STATUS_CSUMNOTREADY else frame)
        return True

    def close(self) -> None:
        super().close()
        self._reader.stop()
        self._socket.close()


def _promiscuous_socket(name: str) -> socket.socket:
    sock = packet_socket(name, ETH_P_ALL, RECEIVE_BUFFER)
    interface.require_up(name, sock)
    hear_everything(sock, name)
    return sock


def _finish_checksum(frame: bytes) -> bytes:
    """Across a veth, Linux leaves the checksum to a card that is not there. The field has the pseudo-header's sum."""
    header, packet = frame[: ethernet.HEADER_SIZE], frame[ethernet.HEADER_SIZE :]
    if int.from_bytes(header[12:]) != ethernet.IPV4 or len(packet) < ip.HEADER_SIZE or packet[9] not in _CHECKSUM_AT:
        return frame
    start = (packet[0] & 15) * 4
    at = start + _CHECKSUM_AT[packet[9]]
    return header + packet[:at] + ip.checksum(packet[start:]).to_bytes(2) + packet[at + 2 :]
