"""What a driver tells a node, and what a node asks of its driver."""

from dataclasses import dataclass
from typing import NamedTuple

from scapy_atmmpls.engine.diffserv import PHB
from scapy_atmmpls.engine.forwarding.tables import Route


@dataclass(frozen=True, eq=False)
class Stream:
    """One TCP connection to or from the LDP port. TCP itself belongs to the driver."""

    local: str
    remote: str


class Started(NamedTuple):
    """The node has power, and all its ports are up."""


class Woken(NamedTuple):
    """The node's deadline has come."""


class Received(NamedTuple):
    """A run of whole cells on an ATM port, or a frame on an Ethernet port."""

    port: str
    data: bytes


class Burst(NamedTuple):
    """What several `Received` would say, for a driver that has them all at once."""

    port: str
    pieces: list[bytes]


class Originated(NamedTuple):
    """An IP packet from the node's own stack. Multicast needs the `interface`; the rest is routed."""

    packet: bytes
    interface: str | None = None


class PortChanged(NamedTuple):
    port: str
    up: bool


class RoutesChanged(NamedTuple):
    """The whole routing table. A route to an interface's own subnet, or to the router id, need not be in it."""

    routes: tuple[Route, ...]


class Connected(NamedTuple):
    """A stream is open: one that `Connect` asked for, or a new one that the driver accepted."""

    stream: Stream


class Read(NamedTuple):
    stream: Stream
    data: bytes


class Disconnected(NamedTuple):
    stream: Stream
    reason: str


Event = Started | Woken | Received | Burst | Originated | PortChanged | RoutesChanged | Connected | Read | Disconnected


class Transmit(NamedTuple):
    """Cells or a frame to send. `switched` cells were not made here, and have no TTL to stop them in a loop."""

    port: str
    data: bytes
    phb: PHB = PHB.DF
    switched: bool = False


class Deliver(NamedTuple):
    """An IP packet for the node's own stack."""

    packet: bytes
    interface: str | None


class Connect(NamedTuple):
    stream: Stream


class Write(NamedTuple):
    """A `keepalive` only shows that the session lives, so a network can be settled while it travels."""

    stream: Stream
    data: bytes
    keepalive: bool = False


class Close(NamedTuple):
    """Send what was written, then close. The node expects to hear no more of this stream."""

    stream: Stream


Action = Transmit | Deliver | Connect | Write | Close
