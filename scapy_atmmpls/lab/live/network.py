"""The nodes of a live lab, the state of its wires, and the routes that follow from that."""

import contextlib
import random
import socket
import time
from collections.abc import Iterator
from functools import partial

from scapy_atmmpls.engine import events
from scapy_atmmpls.engine.config import Connection
from scapy_atmmpls.engine.forwarding.tables import Route
from scapy_atmmpls.lab.live import frr, namespaces
from scapy_atmmpls.lab.live.loop import Loop
from scapy_atmmpls.lab.live.namespaces import Namespace
from scapy_atmmpls.lab.live.ports import Port
from scapy_atmmpls.lab.live.station import Station
from scapy_atmmpls.lab.live.wiring import Wiring, has_devices, runs_engine, runs_ospf
from scapy_atmmpls.lab.sim.channel import Channel
from scapy_atmmpls.lab.topology.plan import HOSTS, End, Plan, Wire
from scapy_atmmpls.lab.topology.routing import Routing
from scapy_atmmpls.wire.atm import SIGNALLING_VC, VC
from scapy_atmmpls.wire.prefix import address_value

GATHER_SECONDS = 0.02  # the kernel's news comes in bursts

_RTMGRP_LINK = 0x1
_RTMGRP_IPV4_ROUTE = 0x40


def open_port(plan: Plan, wire: Wire, end: End) -> Port:
    """In the namespace that has its link: the node's, or for a carrier, the user's."""
    circuits = list(dict.fromkeys(_control_vcs(plan, wire))) if wire.carries_cells else None
    return Port(plan.carriers.get(end, end.port), circuits, wire.ends.index(end))


def _control_vcs(plan: Plan, wire: Wire) -> Iterator[VC]:
    """Of each link between LSRs that crosses this wire, as the switches on the way have renumbered it."""
    if any(port.name == end.port for end in wire.ends for port in plan.nodes[end.node].call_ports):
        yield SIGNALLING_VC
    for subnet in plan.subnets:
        name, interface = subnet.ends[0]
        if wire in subnet.wires and interface.atm and all(plan.nodes[end.node].kind.is_lsr for end in subnet.ends):
            vc = interface.atm.control_vc
            for crossed in subnet.wires[: subnet.wires.index(wire)]:
                name, port = next(end for end in crossed.ends if end.node != name)
                onward = dict(plan.nodes[name].cross_connects)
                out = onward.get(Connection(port, vc.vpi)) or onward[Connection(port, *vc)]
                vc = VC(out.vpi, out.vci or vc.vci)
            yield vc


class Network:
    def __init__(self, plan: Plan, loop: Loop, ports: dict[End, Port], one_user: bool) -> None:
        """`ports` has those with a carrier, which are open already."""
        self.plan = plan
        self.ports = ports
        self.routing = Routing(plan)
        self.down: set[Wire] = set()
        self.computed: dict[str, tuple[Route, ...]] = {}
        self.changed = self.disturbed = time.monotonic()  # when a route last changed, and a link or a node
        self._loop = loop
        self._names = plan.names()
        self._link_news: set[str] = set()  # the nodes whose kernels have sent any
        self._route_news: set[str] = set()
        self._no_fecs = {r.prefix for table in self.routing.tables().values() for r in table if not r.fec}
        home = {kind: namespaces.current(kind) for kind in namespaces.OF_A_NODE}
        self.namespaces = {name: Namespace(name, home) for name in plan.nodes}
        self.wiring = Wiring(plan, self.namespaces)
        for wire in plan.wires:
            for end in wire.ends:
                if runs_engine(plan, end.node):
                    self._add_port(wire, end)
        self.stations = {name: self._station(name) for name in plan.nodes if runs_engine(plan, name)}
        self.frrs = {
            name: frr.FRR(plan, name, self.namespaces[name], self.wiring.devices[name], one_user)
            for name in plan.nodes
            if frr.daemons_of(plan, name)
        }
        self._monitors = [self._monitor(name, routes=False) for name in plan.nodes]
        self._monitors += [self._monitor(name, routes=True) for name in self.stations if runs_ospf(plan, name)]
        self.reroute()
        frr.start_all(list(self.frrs.values()))
        for station in self.stations.values():
            station.tell(events.Started())
        self.changed = self.disturbed = time.monotonic()

    def set_wires(self, wires: list[Wire], up: bool) -> None:
        for wire in wires:
            if has_devices(self.plan, wire):
                self.wiring.set_wire(wire, up)
        self._change(wires, up)

    def restart(self, name: str) -> None:
        """Power off and on: the neighbours see their links go and return, and the node remembers nothing."""
        wires = [wire for wire in self.plan.wires if any(end.node == name for end in wire.ends)]
        live = [wire for wire in wires if wire not in self.down]
        self.set_wires(live, up=False)
        if router := self.frrs.get(name):
            router.kill()
            frr.start_all([router])
        if station := self.stations.get(name):
            station.power_cycle()
            for wire in wires:
                station.tell(events.PortChanged(wire.end_at(name).port, False))
            station.tell(events.Started())
        self.set_wires(live, up=True)

    def reroute(self) -> None:
        self.changed = time.monotonic()
        self.computed = self.routing.tables(self.down)
        for name, routes in self.computed.items():
            if runs_ospf(self.plan, name):
                self.wiring.set_routes(name, filter(self._leads_to_a_host, routes))
                if name in self.stations:
                    self._follow_kernel(name)
            elif name in self.stations:
                self.stations[name].tell(events.RoutesChanged(routes))
            elif name not in self.plan.outside:
                self.wiring.set_routes(name, routes)

    def _leads_to_a_host(self, route: Route) -> bool:
        """A host speaks no OSPF, so its router has static routes to its networks."""
        return route.next_hop is not None and self.plan.nodes[self._names[route.next_hop]].kind in HOSTS

    def _follow_kernel(self, name: str) -> None:
        """RFC 3035 §5: an ATM-LSR takes part in the routing protocol. OSPFv2 has no IPv6, so that stays computed."""

        def router_id(hop: tuple[str, str]) -> int:
            return address_value(self.plan.nodes[self._names[hop[1]]].router_id if hop[1] in self._names else hop[1])

        routes = [route for route in self.computed[name] if route.prefix.width == 128 or route.next_hop is None]
        own = {route.prefix for route in routes}
        for prefix, hops in self.wiring.kernel_routes(name):
            if prefix not in own:
                routes.append(Route(prefix, *min(hops, key=router_id), prefix not in self._no_fecs))
        self.changed = time.monotonic()
        self.stations[name].tell(events.RoutesChanged(tuple(routes)))

    def _change(self, wires: list[Wire], up: bool) -> None:
        self.disturbed = time.monotonic()
        self.down = self.down - set(wires) if up else self.down | set(wires)
        ends = [end for wire in wires for end in wire.ends if end.node in self.stations]
        if not up:  # the routes go first, so that a node with another way out need not withdraw its labels
            self.reroute()
        for end in ends:
            if channel := self.ports[end].channel:
                channel.set_up(up)
            self.wiring.show_port(end, up)
            self.stations[end.node].tell(events.PortChanged(end.port, up))
        if up:
            self.reroute()

    def _add_port(self, wire: Wire, end: End) -> None:
        if end not in self.ports:
            with self.namespaces[end.node].entered():
                self.ports[end] = open_port(self.plan, wire, end)
        if wire.spec.model_fields_set & {"rate", "delay", "loss", "bit_errors"}:
            chance = random.Random(f"{self.plan.seed} {end}")
            port = self.ports[end]
            port.channel = Channel(wire, chance, lambda time, work, _: self._loop.at(time, work), port.put_on_wire)

    def _station(self, name: str) -> Station:
        config = self.plan.nodes[name]
        ports = {port.name: self.ports[End(name, port.name)] for port in config.ports}
        return Station(self._loop, config, self.namespaces[name], ports, self.wiring.stacks[name])

    def _monitor(self, name: str, routes: bool) -> socket.socket:
        """Hear of what `ip link` or OSPF does in a node. The news is only a cue to look, so none can be missed."""
        with self.namespaces[name].entered():
            sock = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW | socket.SOCK_NONBLOCK, socket.NETLINK_ROUTE)
        sock.bind((0, _RTMGRP_IPV4_ROUTE if routes else _RTMGRP_LINK))
        self._loop.watch(sock.fileno(), partial(self._hear, sock, name, routes))
        return sock

    def _hear(self, sock: socket.socket, name: str, routes: bool) -> None:
        with contextlib.suppress(OSError):
            while sock.recv(1):
                pass
        if not (self._link_news or self._route_news):
            self._loop.after(GATHER_SECONDS, self._look)
        (self._route_news if routes else self._link_news).add(name)

    def _look(self) -> None:
        links, routes, self._link_news, self._route_news = self._link_news, self._route_news, set(), set()
        for name in links:  # a device that was down for too short a time to be seen has still lost its routes
            self.wiring.restore_routes(name)
        if links:
            wires = [wire for wire in self.plan.wires if has_devices(self.plan, wire)]
            alive = {wire: self.wiring.is_alive(wire.ends[0]) for wire in wires}
            for up in (False, True):
                if changed := [wire for wire in wires if alive[wire] == up and (wire in self.down) == up]:
                    self._change(changed, up)
        for name in routes:
            self._follow_kernel(name)
