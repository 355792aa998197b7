"""The devices, addresses and routes in each node's namespace, made with pyroute2."""

import contextlib
import itertools
import socket
from collections.abc import Iterable, Iterator
from typing import Any

from pyroute2 import IPRoute, NetlinkError

from scapy_atmmpls.engine.config import Kind, NodeConfig
from scapy_atmmpls.engine.forwarding.tables import Route
from scapy_atmmpls.lab.live import stack
from scapy_atmmpls.lab.live.namespaces import Namespace, sysctl
from scapy_atmmpls.lab.topology.plan import End, Plan, Wire
from scapy_atmmpls.links import interface
from scapy_atmmpls.links.devices import MAX_MTU
from scapy_atmmpls.wire import ethernet, mpls
from scapy_atmmpls.wire.prefix import Prefix

KERNEL_KINDS = (Kind.HOST, Kind.FRR)  # these forward in the kernel, and have no engine
CELL_MTU = 27136  # 512 cells a frame, so that a burst takes few system calls
STACK = "ip-stack"  # no port can have a hyphen in its name
ROOM_FOR_LABELS = 4 * mpls.ENTRY_SIZE

_IFF_NOARP = 0x80
_MAIN_TABLE = 254
_UNICAST = 1
_STATIC = 4  # the protocol of the routes that we put in the kernel


def runs_engine(plan: Plan, name: str) -> bool:
    return name not in plan.outside and plan.nodes[name].kind not in KERNEL_KINDS


def runs_ospf(plan: Plan, name: str) -> bool:
    return plan.ospf and name not in plan.outside and plan.nodes[name].kind.is_lsr


def has_devices(plan: Plan, wire: Wire) -> bool:
    return not any(end in plan.carriers for end in wire.ends)


class Wiring:
    def __init__(self, plan: Plan, namespaces: dict[str, Namespace]) -> None:
        self.stacks: dict[str, dict[str | None, str]] = {}  # the engine's ends, which are in the lab's own namespace
        self.devices: dict[str, dict[str, str]] = {}  # for each node, the device that has each IP interface's address
        self._plan = plan
        self._namespaces = namespaces
        self._routes: dict[str, dict[Prefix, Route]] = {name: {} for name in plan.nodes}
        # The kernel reports a carrier's return at once only if the two ends of the pair differ in their index.
        self._indexes = itertools.count(10_000)
        with IPRoute() as netlink:
            for wire in plan.wires:
                if has_devices(plan, wire):
                    self._pair(netlink, self._port(wire, 0), self._port(wire, 1))
            for name in plan.nodes:
                self.devices[name] = {each.name: each.port for each in plan.nodes[name].interfaces}
                if runs_engine(plan, name):
                    self._add_stack(netlink, plan.nodes[name])
        for name, node in plan.nodes.items():
            with self._inside(name) as netlink:
                self._configure(netlink, node)
        for wire in plan.wires:
            if has_devices(plan, wire):
                self.set_wire(wire, True)

    def is_alive(self, end: End) -> bool:
        with self._namespaces[end.node].entered(), contextlib.suppress(OSError):
            return interface.has_carrier(end.port)
        return False

    def set_wire(self, wire: Wire, up: bool) -> None:
        for end in wire.ends:
            with self._namespaces[end.node].entered():
                interface.set_up(end.port, up)
        for end in wire.ends if up else ():  # until the kernel has seen the carrier, it discards what is sent
            with self._namespaces[end.node].entered():
                interface.comes_alive(end.port)
                interface.has_carrier(end.port)  # which waits for the kernel to finish

    def show_port(self, end: End, up: bool) -> None:
        """Let OSPF see the state of a port, as the carrier of the devices that stand for it."""
        for each in self._plan.nodes[end.node].interfaces:
            if each.port == end.port and (device := self.stacks[end.node].get(each.name)):
                interface.set_up(device, up)

    def set_routes(self, name: str, routes: Iterable[Route]) -> None:
        """Each is set afresh, since the kernel forgets the routes of a device that goes down."""
        wanted = {route.prefix: route for route in routes if route.next_hop and route.prefix.width == 32}
        if not (wanted or self._routes[name]):
            return
        with self._inside(name) as netlink:
            for prefix in self._routes[name].keys() - wanted.keys():
                with contextlib.suppress(NetlinkError):  # it went with its device
                    netlink.route("del", dst=str(prefix), proto=_STATIC)
            for prefix, route in wanted.items():
                with contextlib.suppress(NetlinkError):  # a user has taken the address or the device away
                    netlink.route("replace", dst=str(prefix), gateway=route.next_hop, proto=_STATIC)
        self._routes[name] = wanted

    def restore_routes(self, name: str) -> None:
        self.set_routes(name, self._routes[name].values())

    def kernel_routes(self, name: str) -> Iterator[tuple[Prefix, list[tuple[str, str]]]]:
        """Each prefix that has next hops in the main table, with their interfaces and addresses; best metric last."""
        with self._inside(name) as netlink:
            devices = {device: index for index, device in socket.if_nameindex()}
            interfaces = {devices.get(device): each for each, device in self.devices[name].items()}
            routes = list(netlink.route("dump", family=socket.AF_INET, table=_MAIN_TABLE, type=_UNICAST))
        for route in sorted(routes, key=lambda route: -(route.get("priority") or 0)):
            hops = [(interfaces.get(hop.get("oif")), hop.get("gateway")) for hop in route.get("multipath") or [route]]
            if usable := [(each, gateway) for each, gateway in hops if each and gateway]:
                yield Prefix.parse(f"{route.get('dst') or '0.0.0.0'}/{route['dst_len']}"), usable

    @contextlib.contextmanager
    def _inside(self, name: str) -> Iterator[Any]:
        with self._namespaces[name].entered(), IPRoute() as netlink:
            yield netlink

    def _pair(self, netlink: Any, one: dict[str, Any], other: dict[str, Any]) -> None:
        netlink.link("add", kind="veth", index=next(self._indexes), peer=other, **one)

    def _device(self, node: str, name: str, mtu: int, mac: bytes | None) -> dict[str, Any]:
        address = {"address": mac.hex(":")} if mac else {}
        return {"ifname": name, "mtu": mtu, "net_ns_fd": self._namespaces[node].descriptors["net"], **address}

    def _port(self, wire: Wire, side: int) -> dict[str, Any]:
        name, port = wire.ends[side]
        node = self._plan.nodes[name]
        if wire.carries_cells:
            return self._device(name, port, CELL_MTU, ethernet.cell_frame(b"", side)[6:12])
        # The kernel passes over frames for the engine, because the device has another address.
        own = node.kind in KERNEL_KINDS and name not in self._plan.outside
        mac = next(each.mac for each in node.ports if each.name == port) if own else None
        return self._device(name, port, next(each.mtu for each in node.interfaces if each.port == port), mac)

    def _add_stack(self, netlink: Any, node: NodeConfig) -> None:
        wanted: dict[str | None, tuple[str, int]] = {None: (STACK, MAX_MTU)}
        if runs_ospf(self._plan, node.name):
            for number, each in enumerate(node.interfaces):
                name = f"{each.name}-ip"
                wanted[each.name] = name if len(name) <= interface.MAX_NAME else f"ip-{number}", each.mtu
        self.devices[node.name] = {each.name: wanted.get(each.name, wanted[None])[0] for each in node.interfaces}
        self.stacks[node.name] = {}
        for key, (device, mtu) in wanted.items():
            ours = self.stacks[node.name][key] = f"engine{next(self._indexes)}"
            self._pair(netlink, {"ifname": ours, "mtu": MAX_MTU}, self._device(node.name, device, mtu, stack.MAC))
            interface.set_up(ours, True)

    def _configure(self, netlink: Any, node: NodeConfig) -> None:
        engine = runs_engine(self._plan, node.name)
        ours = {"lo", STACK, *self.devices[node.name].values(), *(port.name for port in node.ports)}
        for _, device in socket.if_nameindex():
            if device in ours:
                interface.set_up(device, True, _IFF_NOARP if engine else 0)
                if device != "lo":
                    interface.checksum_in_software(device)
        if node.name in self._plan.outside:
            return
        sysctl("ipv4/ip_forward", int(node.kind is Kind.FRR))
        sysctl("ipv4/icmp_ratelimit", 0)  # or traceroute would show stars
        sysctl("ipv4/conf/all/accept_local", 1)  # the engine's ICMP errors come from the node's own address

        def add_address(device: str, address: str, length: int) -> None:
            netlink.addr("replace", index=socket.if_nametoindex(device), address=address, prefixlen=length)

        for each in node.interfaces:
            device = self.devices[node.name][each.name]
            add_address(device, each.address, 32 if device == STACK else each.subnet.length)
        if node.kind.is_lsr:
            add_address("lo", node.router_id, 32)
        ipv6 = engine and any(network.width == 128 for network in node.networks)
        for device in ("lo", STACK) if ipv6 else ():
            sysctl(f"ipv6/conf/{device}/addr_gen_mode", 1)
            sysctl(f"ipv6/conf/{device}/disable_ipv6", 0)
        for network in node.networks:
            if network.length and (ipv6 or network.width == 32):
                add_address("lo", network.first_host, network.length)  # on lo, the whole of an IPv4 prefix answers
        if engine and node.interfaces:
            self._route_to_engine(netlink, node, ipv6)

    def _route_to_engine(self, netlink: Any, node: NodeConfig, ipv6: bool) -> None:
        """The kernel only chooses the source address and the size. The engine chooses the way."""
        mtu = min(each.mtu for each in node.interfaces) - ROOM_FOR_LABELS
        through = {"oif": socket.if_nametoindex(STACK), "metrics": {"mtu": mtu}}
        if not runs_ospf(self._plan, node.name):
            netlink.route("add", dst="0.0.0.0/0", prefsrc=node.router_id, **through)
            for each in node.interfaces:
                netlink.route("replace", dst=str(each.subnet), prefsrc=each.address, **through)
        if ipv6:
            netlink.route("add", dst="::/0", family=socket.AF_INET6, **through)
