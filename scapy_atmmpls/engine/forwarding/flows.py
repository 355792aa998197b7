"""A cache of the router's decisions for plain IPv4 packets, so that each flow's are made once.

It holds no rule of its own: it sees what the router did with a packet, and does the same to the next that is alike in
every field that the router reads. Any change to the routes, the LSPs or an ATM label empties it.
"""

from collections.abc import Callable, Hashable
from typing import NamedTuple

from scapy_atmmpls.engine.diffserv import PHB
from scapy_atmmpls.wire.ip import HEADER_SIZE

MAX_FLOWS = 1 << 14

_PLAIN = 0x45  # IPv4, with no options
_LENGTH, _TTL, _CHECKSUM = 128, 88, 64  # how many bits of the header follow each field
_REWRITTEN = 0xFF << _TTL | 0xFFFF << _CHECKSUM

Flow = tuple[Hashable, bytes, bytes, bytes]


class Sent(NamedTuple):
    """What left by an interface, and how to send more the same way."""

    send: Callable[[bytes, PHB], None]
    data: bytes
    phb: PHB


def flow_of(source: Hashable, data: bytes, at: int) -> Flow:
    """Where it came from; its labels, version and type of service; its TTL; its destination. IP starts at `at`."""
    return source, data[: at + 2], data[at + 8 : at + 9], data[at + 16 : at + HEADER_SIZE]


class Flows:
    def __init__(self) -> None:
        self._known: dict[Flow, tuple[Callable[[bytes, PHB], None], bytes, int, int, PHB]] = {}
        self.forget = self._known.clear

    def learn(self, flow: Flow, arrived: bytes, packet: bytes, sent: Sent, room: int) -> None:
        """`packet` is what became of `arrived`, and ends what was sent. One of up to `room` bytes fares the same."""
        if packet[0] == _PLAIN and len(packet) == len(arrived):
            if len(self._known) >= MAX_FLOWS:
                self._known.clear()
            at = len(sent.data) - len(packet)
            self._known[flow] = sent.send, sent.data[:at], sent.data[at + 8] << _TTL, room, sent.phb

    def follow(self, flow: Flow, data: bytes, at: int) -> bool:
        """Send a packet on, if its flow is known and it is sound and fits."""
        if (known := self._known.get(flow)) is None:
            return False
        send, before, ttl, room, phb = known
        header = int.from_bytes(data[at : at + HEADER_SIZE])
        if header % 0xFFFF or not HEADER_SIZE <= header >> _LENGTH & 0xFFFF == len(data) - at <= room:
            return False
        header = header & ~_REWRITTEN | ttl
        header |= -header % 0xFFFF << _CHECKSUM
        send(before + header.to_bytes(HEADER_SIZE) + data[at + HEADER_SIZE :], phb)
        return True
