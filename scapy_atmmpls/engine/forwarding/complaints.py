"""The ICMP errors that a router sends about packets that it cannot forward (RFC 3032 §2.3, RFC 4950)."""

from typing import NamedTuple

from scapy_atmmpls.engine.config import Interface, NodeConfig
from scapy_atmmpls.engine.context import Context
from scapy_atmmpls.engine.diffserv import PHB
from scapy_atmmpls.engine.forwarding.flows import Flow
from scapy_atmmpls.engine.forwarding.shim import Stack
from scapy_atmmpls.wire import icmp, ip
from scapy_atmmpls.wire.prefix import pack_address

MAX_PER_SECOND = 1000  # RFC 1812 §4.3.2.8


class Arrival(NamedTuple):
    """A packet as it came, which is how an ICMP message must quote it. It has no interface if it began here."""

    interface: Interface | None
    stack: Stack
    payload: bytes
    phb: PHB = PHB.DF
    flow: Flow | None = None  # if the next packet like it may be sent the same way
    alert: bool = False  # a Router Alert label was taken off it, and is to go back on


class Complaints:
    def __init__(self, config: NodeConfig, context: Context) -> None:
        self._config = config
        self._context = context
        self._second, self._sent = 0, 0

    def about(self, arrival: Arrival, error: icmp.Error, mtu: int = 0) -> bytes | None:
        """The packet that tells the source, unless none may be sent."""
        try:
            packet = ip.trimmed(arrival.payload)
        except ValueError:
            return None  # RFC 3032 §2.2: what cannot be told to be IP is discarded silently
        if not icmp.deserves_error(packet) or not (source := self._source(arrival.interface, packet)):
            return None
        if self._second != int(self._context.now):
            self._second, self._sent = int(self._context.now), 0
        self._sent += 1
        if self._sent > MAX_PER_SECOND:
            return None
        return icmp.error(error, pack_address(source), packet, arrival.stack, mtu)

    def _source(self, interface: Interface | None, packet: bytes) -> str | None:
        if ip.is_ipv6(packet):
            return next((network.first_host for network in self._config.networks if network.width == 128), None)
        return interface.address if interface else self._config.router_id
