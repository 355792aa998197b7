"""A checked topology with everything worked out: each node's configuration, and the wires and subnets between them."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from scapy_atmmpls.engine.config import Interface, Kind, NodeConfig
from scapy_atmmpls.engine.forwarding.tables import LSPName
from scapy_atmmpls.lab.topology.document import suggestion
from scapy_atmmpls.lab.topology.schema import LinkSpec, RouteSpec
from scapy_atmmpls.lab.topology.services import Service
from scapy_atmmpls.lab.topology.steps import Step
from scapy_atmmpls.lab.topology.values import parse_prefix
from scapy_atmmpls.wire.prefix import Prefix

HOSTS = (Kind.HOST, Kind.ATM_HOST)


class UnknownNodeError(ValueError):
    def __init__(self, name: str, known: Iterable[str]) -> None:
        super().__init__(f"there is no node {name}; {suggestion(name, known)}")
        self.name = name


def node_of(endpoint: str) -> str:
    """The node in ``pe1:atm0``, or in ``pe1``."""
    return endpoint.partition(":")[0]


class End(NamedTuple):
    node: str
    port: str

    def __str__(self) -> str:
        return f"{self.node}:{self.port}"

    def is_called(self, name: str) -> bool:
        return name in (self.node, str(self))


@dataclass(frozen=True, eq=False)
class Wire:
    """A cable between two ports. `spec` has its rate, delay and faults."""

    ends: tuple[End, End]
    carries_cells: bool
    spec: LinkSpec

    @property
    def name(self) -> str:
        """Safe as a file name, since the names of nodes and ports are."""
        return "-".join(f"{end.node}.{end.port}" for end in self.ends)

    def end_at(self, node: str) -> End:
        return self.ends[0] if self.ends[0].node == node else self.ends[1]


class Attachment(NamedTuple):
    node: str
    interface: Interface


@dataclass(frozen=True, eq=False)
class Subnet:
    """Two IP neighbours, and the wires that their packets cross: one, or several across a cloud."""

    ends: tuple[Attachment, Attachment]
    wires: tuple[Wire, ...]

    @property
    def prefix(self) -> Prefix:
        return self.ends[0].interface.subnet

    def seen_from(self, node: str) -> tuple[Attachment, Attachment]:
        """The near end, then the far one."""
        return self.ends if self.ends[0].node == node else (self.ends[1], self.ends[0])


class Leg(NamedTuple):
    """From one node of a tunnel to the next: across a link, inside the LSP that `over` names, or as routes lead."""

    upstream: str
    downstream: str
    near: Interface | None = None
    far: Interface | None = None
    over: LSPName | None = None
    wires: tuple[Wire, ...] = ()

    @property
    def is_atm(self) -> bool:
        return self.near is not None and self.near.atm is not None


class Override(NamedTuple):
    """A route set by hand: over these subnets, the first that is up. With none, the node has no route."""

    node: str
    prefix: Prefix
    subnets: tuple[Subnet, ...] | None  # None gives the route back to the computation


@dataclass
class Plan:
    """Its look-ups take names as users write them, and raise ValueError with the cure."""

    name: str
    seed: int = 0
    nodes: dict[str, NodeConfig] = field(default_factory=dict)
    wires: list[Wire] = field(default_factory=list)
    subnets: list[Subnet] = field(default_factory=list)
    overrides: list[Override] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list)
    legs: dict[str, list[Leg]] = field(default_factory=dict)  # of each tunnel
    # For the live lab alone. The simulator runs every node, on computed routes.
    outside: set[str] = field(default_factory=set)
    carriers: dict[End, str] = field(default_factory=dict)
    ospf: bool = False
    pseudowires: dict[str, Service] = field(default_factory=dict)

    def node(self, name: str) -> NodeConfig:
        if name not in self.nodes:
            raise UnknownNodeError(name, self.nodes)
        return self.nodes[name]

    def pseudowire(self, name: str) -> Service:
        if name not in self.pseudowires:
            raise ValueError(f"there is no pseudowire {name}; {suggestion(name, self.pseudowires)}")
        return self.pseudowires[name]

    def names(self) -> dict[str, str]:
        """The node that has each address."""
        names = {node.router_id: name for name, node in self.nodes.items()}
        return names | {interface.address: name for name, node in self.nodes.items() for interface in node.interfaces}

    def wires_between(self, a: str, b: str) -> list[Wire]:
        """Each is a node or node:port. For the two ends of a link across a cloud, the wire into the cloud."""
        for name in (a, b):
            self.node(node_of(name))
        wires = [wire for wire in self.wires if _joins(wire.ends, a, b)]
        if not wires:
            wires = [subnet.wires[0] for subnet in self.subnets if _joins(_ports(subnet), a, b)]
        if not wires:
            raise ValueError(f"no link joins {a} and {b}; name the two ends of one")
        return wires

    def address_of(self, target: str) -> str:
        """A node's address, or an address in a prefix."""
        if target in self.nodes:
            node = self.nodes[target]
            if node.kind is Kind.ATM_SWITCH or (node.kind in HOSTS and not node.interfaces):
                raise ValueError(f"{target} has no IP address; name a host or an LSR")
            return node.router_id
        return self.prefix_of(target).first_host

    def source_address(self, source: str, target: str) -> str:
        """The address from which a node sends to `target`."""
        networks = self.node(source).networks
        if ":" not in self.address_of(target):
            return self.address_of(source)
        address = next((network.first_host for network in networks if network.width == 128), None)
        if address is None:
            raise ValueError(f"{source} has no IPv6 address to send from; give it an IPv6 prefix in networks")
        return address

    def atm_port(self, name: str) -> End:
        """node:port, or a node that has one ATM port."""
        node = self.node(node_of(name))
        ports = [End(node.name, port.name) for port in node.ports if port.mac is None]
        called = [port for port in ports if port.is_called(name)]
        if len(called) != 1:
            raise ValueError(f"{name} is not one ATM port; {suggestion('', map(str, ports))}")
        return called[0]

    def prefix_of(self, target: str) -> Prefix:
        """A prefix, or the FEC that a node stands for: a host's subnet, or an LSR's router id."""
        if target in self.nodes:
            node = self.nodes[target]
            return node.interfaces[0].subnet if node.kind in HOSTS and node.interfaces else Prefix.parse(node.router_id)
        if "." not in target and ":" not in target:
            self.node(target)
        return parse_prefix(target)

    def override(self, route: RouteSpec) -> Override:
        if not self.node(route.node).kind.is_lsr:
            raise ValueError(f"{route.node} is not an LSR, and has no routes to change")
        prefix, via = self.prefix_of(route.to), route.via or "none"
        if via not in self.nodes and via.lower() in ("auto", "none"):
            return Override(route.node, prefix, None if via.lower() == "auto" else ())
        self.node(node_of(via))
        subnets = tuple(subnet for subnet in self.subnets if _joins(_ports(subnet), route.node, via))
        if not subnets:
            raise ValueError(f"{via} is not a neighbour of {route.node}; name a node that a link joins it to")
        return Override(route.node, prefix, subnets)


def _ports(subnet: Subnet) -> tuple[End, End]:
    a, b = (End(end.node, end.interface.port) for end in subnet.ends)
    return a, b


def _joins(ends: tuple[End, End], a: str, b: str) -> bool:
    return any(near.is_called(a) and far.is_called(b) for near, far in (ends, ends[::-1]))
