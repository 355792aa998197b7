"""Who RSVP's neighbours are, and how a message reaches them (RFC 2205 §3.3, draft-wimer §7)."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from scapy_atmmpls.engine.config import ETHERNET_MTU, Interface, NodeConfig
from scapy_atmmpls.engine.context import Context
from scapy_atmmpls.engine.diffserv import PHB
from scapy_atmmpls.engine.forwarding.router import MAX_NESTING, Router
from scapy_atmmpls.engine.rsvp.config import Link, Terms
from scapy_atmmpls.engine.rsvp.state import LSP, Neighbour
from scapy_atmmpls.wire import ip, mpls
from scapy_atmmpls.wire.prefix import pack_address
from scapy_atmmpls.wire.rsvp import message as codec
from scapy_atmmpls.wire.rsvp import values as v
from scapy_atmmpls.wire.rsvp.codes import MessageType
from scapy_atmmpls.wire.rsvp.routes import Node

_TUNNEL_MTU = ETHERNET_MTU - MAX_NESTING * mpls.ENTRY_SIZE
_OVERHEAD = ip.HEADER_SIZE + len(ip.ROUTER_ALERT) + codec.HEADER_SIZE


class Links:
    def __init__(self, config: NodeConfig, router: Router, is_up: Callable[[str], bool], context: Context) -> None:
        implied = (Link(interface.name) for interface in config.interfaces if interface.ldp)
        self.by_interface = {link.interface: link for link in (*implied, *config.rsvp_links)}
        self.addresses = {config.router_id, *(interface.address for interface in config.interfaces)}
        self._router_id = config.router_id
        self._router = router
        self._is_up = is_up
        self._context = context

    def includes_us(self, node: Node) -> bool:
        return any(map(node.covers, self.addresses))

    def our_address(self, neighbour: Neighbour) -> str:
        return neighbour.interface.address if neighbour.interface else self._router_id

    def is_up(self, neighbour: Neighbour) -> bool:
        return neighbour.interface is None or self._is_up(neighbour.interface.port)

    def on(self, interface: Interface, address: str, handle: int = 0) -> Neighbour:
        return Neighbour(address, self.by_interface[interface.name], interface, handle)

    def adjacent(self, node: Node, terms: Terms) -> Neighbour | None:
        """A neighbour that is part of an abstract node, and that can be reached now."""
        if terms.over is None:
            return next(filter(self.is_up, self._members(node)), None)
        reached = terms.over in self._router.lsps
        return Neighbour(node.address, Link(terms.over, bandwidth=terms.over_bandwidth)) if reached else None

    def _members(self, node: Node) -> Iterator[Neighbour]:
        for name, link in self.by_interface.items():
            interface = self._router.interfaces[name]
            if node.length == 32 and interface.subnet.covers(node.address):
                yield self.on(interface, node.address)
            elif any(map(node.covers, link.neighbour)):
                yield self.on(interface, link.neighbour[0])

    def towards(self, address: str) -> Neighbour | None:
        """The routing table's next hop, if it runs RSVP."""
        route = self._router.routes.match(pack_address(address))
        if route is None or route.interface is None or route.interface not in self.by_interface:
            return None
        neighbour = self.on(self._router.interfaces[route.interface], route.next_hop or address)
        return neighbour if self.is_up(neighbour) and ":" not in neighbour.address else None

    def send(self, to: Neighbour, message: v.Message) -> None:
        """A message that is addressed to the neighbour itself."""
        self._transmit(to, message, self.our_address(to), to.address, b"")

    def send_downstream(self, lsp: LSP, message: v.Message) -> None:
        """A Path or a PathTear is addressed as the data is, unless a tunnel hides it from the routers on the way."""
        assert lsp.next
        if lsp.next.interface:
            self._transmit(lsp.next, message, lsp.sender.address, lsp.session.endpoint, ip.ROUTER_ALERT)
        else:
            self.send(lsp.next, message)

    def _transmit(self, to: Neighbour, message: v.Message, source: str, destination: str, options: bytes) -> None:
        if not self.is_up(to):
            return
        room = (to.interface.mtu if to.interface else _TUNNEL_MTU) - _OVERHEAD
        if _size(message) > room:  # RFC 3209 §4.4.3
            message = replace(message, objects=tuple(o for o in message.objects if not isinstance(o, v.RecordRoute)))
        if _size(message) > room:
            self._context.counters["rsvp-too-big-drops"] += 1
            return
        if message.code in (MessageType.PATH_ERR, MessageType.RESV_ERR):
            self._context.counters["rsvp-errors-sent"] += 1
        payload = codec.encode(message)
        packet = ip.Datagram(source, destination, ip.RSVP, payload, message.ttl, ip.NETWORK_CONTROL, options=options)
        if to.interface:
            self._router.interfaces.send_unlabelled(to.interface, to.address, packet.encode(), PHB.CS6)
        elif to.link.interface in self._router.lsps:
            self._router.send_into(to.link.interface, (), packet.encode(), PHB.CS6)
        else:
            self._router.originate(packet.encode())


def _size(message: v.Message) -> int:
    return sum(len(codec.encode_object(item)) for item in message.objects)
