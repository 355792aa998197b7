"""Packet forwarding: IP, labels (RFC 3031, RFC 3032), and the edge of an ATM-LSR domain (RFC 3035 §9, §10)."""

from collections.abc import Callable, Iterable
from functools import partial

from scapy_atmmpls.engine.config import Expiry, Interface, Kind, NodeConfig, WithoutLabel
from scapy_atmmpls.engine.context import Context
from scapy_atmmpls.engine.diffserv import E_LSP_PHBS, PHB, l_lsp_phb
from scapy_atmmpls.engine.events import Deliver
from scapy_atmmpls.engine.forwarding.circuits import Termination
from scapy_atmmpls.engine.forwarding.complaints import Arrival, Complaints
from scapy_atmmpls.engine.forwarding.fabric import Fabric, connection_of
from scapy_atmmpls.engine.forwarding.flows import Flows, flow_of
from scapy_atmmpls.engine.forwarding.interfaces import Interfaces
from scapy_atmmpls.engine.forwarding.shim import Stack
from scapy_atmmpls.engine.forwarding.tables import (
    Hop,
    Incoming,
    LinkLabel,
    LSPName,
    Pop,
    PrefixTable,
    Route,
    Steering,
    Watched,
)
from scapy_atmmpls.engine.forwarding.ttl import TTLModel, outgoing_ttl, ttl_after_pop, ttl_after_push
from scapy_atmmpls.wire import ethernet, icmp, ip, mpls
from scapy_atmmpls.wire.atm import VC
from scapy_atmmpls.wire.mpls import Entry
from scapy_atmmpls.wire.prefix import Prefix, unpack_address

MAX_NESTING = 16
CONTROL_EXP = 6  # for routing traffic, as routers mark it

_ALERT = Pop(TTLModel.UNIFORM)  # the label beneath a Router Alert decides, but the top one has the TTL (RFC 3032 §2.4)

# Sees each IPv4 packet of its protocol that is for this node or has the Router Alert option. True if it took it.
Listener = Callable[[Interface | None, ip.Datagram], bool]


class Router:
    def __init__(self, config: NodeConfig, fabric: Fabric, context: Context) -> None:
        self.interfaces = Interfaces(config, fabric, context, self._receive)
        self.routes: PrefixTable[Route] = PrefixTable({})
        self._flows = Flows()
        self.lsps = Watched[LSPName, Hop](self._flows.forget)  # those that a packet can enter here
        self.incoming: dict[int, Incoming] = {}
        self.inner_spaces: dict[str | None, Incoming] = {}  # tunnels whose inner labels are not the platform's
        self.listeners: dict[int, Listener] = {}
        self._config = config
        self._options = config.options
        self._fabric = fabric
        self._context = context
        self._steering = Steering(self.lsps)
        self._complaints = Complaints(config, context)
        self.set_routes(())

    def set_routes(self, routes: Iterable[Route]) -> None:
        self._flows.forget()
        config = self._config
        own = [config.router_id, *(interface.address for interface in config.interfaces)]
        implied = [Route(interface.subnet, interface.name) for interface in config.interfaces]
        implied += [Route(prefix) for prefix in (*map(Prefix.parse, own), *config.networks)]
        self.routes = PrefixTable({route.prefix: route for route in (*implied, *routes)})

    def steer(self, tunnel: str, prefixes: Iterable[Prefix]) -> None:
        """Whenever `tunnel` is among the LSPs, send these prefixes into it, unless a longer route matches."""
        self._flows.forget()
        self._steering.add(tunnel, prefixes)

    def bind(self, interface: str | None, label: LinkLabel, action: Incoming) -> None:
        """Give an incoming label its meaning. An ATM label needs its interface."""
        if isinstance(label, int):
            self.incoming[label] = action
        else:
            self._flows.forget()
            on = self.interfaces[interface or ""]
            self._fabric.set(connection_of(on.port, label), Termination(partial(self._receive_cells, on, action)))

    def unbind(self, interface: str | None, label: LinkLabel) -> None:
        if isinstance(label, int):
            self.incoming.pop(label, None)
        else:
            self._fabric.clear(connection_of(self.interfaces[interface or ""].port, label))

    def originate(self, packet: bytes, interface: str | None = None) -> None:
        """Send an IP packet of this node's own."""
        try:
            packet = ip.trimmed(packet)
        except ValueError:
            return self._drop("malformed-ip")
        phb = PHB.CS6 if ip.is_network_control(packet) else PHB.DF
        destination = ip.destination(packet)
        if not ip.is_multicast(destination):
            # The first hop costs a packet nothing at its source.
            self._route(Arrival(None, (), packet, phb), packet, ip.ttl_of(packet) + 1)
        elif interface:
            self.interfaces.send_unlabelled(self.interfaces[interface], unpack_address(destination), packet, phb)

    def send_into(self, lsp: LSPName, stack: Stack, payload: bytes, phb: PHB = PHB.DF) -> None:
        """Send a labelled payload of this node's own, such as a pseudowire's, inside an LSP whose TTL is its own."""
        if hop := self.lsps.get(lsp):
            self._push(Arrival(None, stack, payload, phb), stack, payload, hop._replace(model=TTLModel.PIPE))
        else:
            self._drop("no-label")

    def _drop(self, reason: str) -> None:
        self._context.counters[f"{reason}-drops"] += 1

    def _receive(self, interface: Interface, ethertype: int, packet: bytes) -> None:
        if ethertype in (ethernet.IPV4, ethernet.IPV6):
            if not self._flows.follow(flow := flow_of(interface.name, packet, 0), packet, 0):
                self._receive_ip(Arrival(interface, (), packet, PHB.DF, flow), None)
        elif ethertype != ethernet.MPLS:
            self._drop("unknown-protocol")
        else:
            try:
                stack, payload = mpls.decode(packet)
            except ValueError:
                return self._drop("malformed-label-stack")
            self._switch(Arrival(interface, stack, payload, E_LSP_PHBS[stack[0].tc]), self._meaning(stack[0].label))

    def _receive_cells(self, interface: Interface, action: Incoming, vc: VC, sdu: bytes) -> None:
        assert interface.atm
        at = mpls.ENTRY_SIZE * interface.atm.encapsulation.shim
        if self._flows.follow(flow := flow_of((interface.name, vc), sdu, at), sdu, at):
            return
        try:
            stack, payload = interface.atm.encapsulation.decode(vc, sdu)
        except ValueError:
            return self._drop("malformed-label-stack")
        one_label = len(stack) == 1 and len(sdu) - len(payload) == at
        self._switch(Arrival(interface, stack, payload, E_LSP_PHBS[stack[0].tc], flow if one_label else None), action)

    def _meaning(self, label: int) -> Incoming | None:
        if label in mpls.EXPLICIT_NULLS:
            return Pop(self._options.ttl_model)
        if label == mpls.ROUTER_ALERT:
            return _ALERT
        return self.incoming.get(label)

    def _switch(self, arrival: Arrival, action: Incoming | None) -> None:
        """Act on the top label, and after each pop on the one beneath (RFC 3443 §3.4)."""
        stack, payload, ttl = arrival.stack, arrival.payload, arrival.stack[0].ttl
        while True:
            if isinstance(action, Prefix):
                action = self._way_of(action, alone=len(stack) == 1)
            if action is None:
                return self._drop("unknown-label")
            if isinstance(action, Hop):
                return self._swap(arrival._replace(flow=None), stack, action, ttl)
            if not isinstance(action, Pop):
                return action(stack, payload)
            stack = stack[1:]
            if action is _ALERT:  # RFC 3032 §2.1
                if not stack:
                    return self._drop("malformed-label-stack")
                self._context.counters["router-alert-labels"] += 1
                arrival = arrival._replace(alert=True)
            if not stack:
                return self._receive_ip(arrival, partial(ttl_after_pop, action.model, ttl))
            ttl = ttl_after_pop(action.model, ttl, stack[0].ttl)
            action = self.inner_spaces.get(action.tunnel) or self._meaning(stack[0].label)

    def _way_of(self, fec: Prefix, alone: bool) -> Hop | Pop | None:
        """Where an LSP goes on to. If it is broken, an inner label would mean nothing here (RFC 3031 §3.22)."""
        if (hop := self.lsps.get(fec)) and not (alone and self._steering.of(fec)):
            return hop
        route = self.routes.get(fec)
        return Pop(self._options.ttl_model) if alone or (route and route.next_hop is None) else None

    def _receive_ip(self, arrival: Arrival, incoming_ttl: Callable[[int], int] | None) -> None:
        try:
            packet = ip.trimmed(arrival.payload)
        except ValueError:
            return self._drop("malformed-ip")
        ttl = ip.ttl_of(packet)
        if ip.is_multicast(ip.destination(packet)):
            self._deliver(arrival, packet, ttl)
        elif not (ip.has_router_alert(packet) and self._offer(arrival, packet)):
            self._route(arrival, packet, incoming_ttl(ttl) if incoming_ttl else ttl)

    def _offer(self, arrival: Arrival, packet: bytes) -> bool:
        listener = None if ip.is_ipv6(packet) else self.listeners.get(packet[9])
        return listener is not None and listener(arrival.interface, ip.Datagram.decode(packet))

    def _deliver(self, arrival: Arrival, packet: bytes, ttl: int) -> None:
        if not self._offer(arrival, packet):
            packet = ip.with_ttl(packet, ttl) if arrival.stack else packet
            self._context.actions.append(Deliver(packet, arrival.interface.name if arrival.interface else None))

    def _route(self, arrival: Arrival, packet: bytes, ttl: int) -> None:
        """Forward by address. `ttl` is the incoming TTL."""
        destination = ip.destination(packet)
        route = self.routes.match(destination)
        if route and route.interface is None:
            return self._deliver(arrival, packet, ttl)
        if arrival.interface and not self._config.kind.is_lsr:
            return self._drop("not-a-router")
        hop = self._steering.match(destination, route) or (self.lsps.get(route.prefix) if route else None)
        if not (hop or route):
            self._drop("no-route")
            return self._complain(arrival, icmp.Error.NO_ROUTE)
        if not outgoing_ttl(ttl):
            return self._expire(arrival)
        packet = ip.with_ttl(packet, outgoing_ttl(ttl))
        if hop:
            for piece in self._before_labelling(packet):
                self._push(arrival, (), piece, hop)
        elif route and arrival.interface and self._needs_label(route):
            self._drop("no-label")
        else:
            self._send_unlabelled(arrival, packet)

    def _needs_label(self, route: Route) -> bool:
        interface = self.interfaces[route.interface or ""]
        edge = self._config.kind is not Kind.ATM_LSR and interface.atm is not None and interface.ldp
        return edge and route.fec and self._options.without_label is WithoutLabel.DROP

    def _before_labelling(self, packet: bytes) -> list[bytes]:
        """RFC 3032 §3.2."""
        limit = self._options.max_initially_labelled
        return ip.fragments(packet, limit) if 0 < limit < len(packet) and ip.may_fragment(packet) else [packet]

    def _send_unlabelled(self, arrival: Arrival, packet: bytes) -> None:
        destination = ip.destination(packet)
        route = self.routes.match(destination)
        if route is None:
            return self._drop("no-route")
        hop = Hop(mpls.IMPLICIT_NULL, route.interface, route.next_hop or unpack_address(destination))
        self._transmit(arrival, (), packet, hop)

    def _swap(self, arrival: Arrival, stack: Stack, hop: Hop, ttl: int) -> None:
        """Swap the top label, or pop it as the penultimate hop (RFC 3443 §3.5)."""
        ttl, top, stack, payload = outgoing_ttl(ttl), stack[0], stack[1:], arrival.payload
        if not ttl:
            return self._expire(arrival)
        if hop.label != mpls.IMPLICIT_NULL:
            stack = (Entry(_value(hop.label), ttl, top.tc), *stack)
        elif stack:
            # A Uniform label's TTL is never above the one beneath, unless the head pushed it as Pipe, as an INE does.
            exposed = min(stack[0].ttl, ttl_after_pop(hop.model, ttl, stack[0].ttl))
            stack = (stack[0]._replace(ttl=exposed), *stack[1:])
        elif ip.is_ip(payload):
            payload = ip.with_ttl(payload, ttl_after_pop(hop.model, ttl, ip.ttl_of(payload)))
        else:
            return self._drop("malformed-ip")
        self._nest(arrival, stack, payload, hop)

    def _push(self, arrival: Arrival, stack: Stack, payload: bytes, hop: Hop) -> None:
        self._nest(arrival, _pushed(stack, payload, hop), payload, hop)

    def _nest(self, arrival: Arrival, stack: Stack, payload: bytes, hop: Hop) -> None:
        """Enter each LSP that `hop` lies within, and pay for the switches if the last is over ATM."""
        if hop.psc is not None:
            arrival = arrival._replace(phb=l_lsp_phb(hop.psc, stack[0].tc if stack else 0))
        for _ in range(MAX_NESTING):
            if hop.over is None:
                break
            if hop.over not in self.lsps:
                return self._drop("no-label")
            hop = self.lsps[hop.over]
            stack = _pushed(stack, payload, hop)
        else:
            return self._drop("nesting")
        if not isinstance(hop.label, int):
            # This router's own hop is paid for already, and is the first of the count (RFC 3035 §10).
            ttl = outgoing_ttl(stack[0].ttl + 1, hop.hop_count)
            if not ttl:
                return self._cannot_pay(arrival, stack, payload, hop.model)
            stack = (stack[0]._replace(ttl=ttl), *stack[1:])
        self._transmit(arrival, stack, payload, hop)

    def _cannot_pay(self, arrival: Arrival, stack: Stack, payload: bytes, model: TTLModel) -> None:
        """RFC 3035 §10: the packet expires, or goes on unlabelled with a TTL that is 1 less than it came with."""
        if self._options.expiry is Expiry.UNLABELLED and len(stack) == 1 and ip.is_ip(payload):
            self._context.counters["sent-unlabelled-for-ttl"] += 1
            arrival = arrival._replace(flow=None)  # each one is counted
            # A Pipe label's TTL is not the packet's, and must not become so.
            self._send_unlabelled(arrival, ip.with_ttl(payload, ttl_after_pop(model, stack[0].ttl, ip.ttl_of(payload))))
        else:
            self._expire(arrival)

    def _transmit(self, arrival: Arrival, stack: Stack, payload: bytes, hop: Hop) -> None:
        """Send, in fragments if need be (RFC 3032 §3.3 to §3.5)."""
        interface, address = self.interfaces[hop.interface or ""], hop.address or ""
        if arrival.alert and stack and interface.atm is None:  # no VPI/VCI stands for it
            stack = (stack[0]._replace(label=mpls.ROUTER_ALERT), *stack)
        shimless = interface.atm is not None and not interface.atm.encapsulation.shim
        room = interface.mtu - (0 if shimless else mpls.ENTRY_SIZE * len(stack))
        pieces = [payload]
        if len(payload) > room:
            try:
                pieces = ip.fragments(payload, room)
            except ValueError:
                self._drop("too-big")
                return self._complain(arrival, icmp.Error.TOO_BIG, room)
        for piece in pieces:
            if stack:
                sent = self.interfaces.send_labelled(interface, address, hop.label, stack, piece, arrival.phb)
            else:
                sent = self.interfaces.send_unlabelled(interface, address, piece, arrival.phb)
            if sent and arrival.flow:
                whole = min(room, self._options.max_initially_labelled or room)
                self._flows.learn(arrival.flow, arrival.payload, piece, sent, whole)

    def _expire(self, arrival: Arrival) -> None:
        self._drop("ttl-expired")
        self._complain(arrival, icmp.Error.TIME_EXCEEDED)

    def _complain(self, arrival: Arrival, error: icmp.Error, mtu: int = 0) -> None:
        if message := self._complaints.about(arrival, error, mtu):
            self.originate(message)


def _value(label: LinkLabel) -> int:
    return label if isinstance(label, int) else mpls.PLACEHOLDER


def _pushed(stack: Stack, payload: bytes, hop: Hop) -> Stack:
    """RFC 3443 §3.6. The class of service is that of the label beneath."""
    if hop.label == mpls.IMPLICIT_NULL:
        return stack
    beneath = stack[0] if stack else Entry(0, ip.ttl_of(payload), CONTROL_EXP if ip.is_network_control(payload) else 0)
    return (Entry(_value(hop.label), ttl_after_push(hop.model, beneath.ttl, hop.pipe_ttl), beneath.tc), *stack)
