"""A plan while it is being made: what each part of the planner adds to, and checks against."""

import bisect
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from scapy_atmmpls.engine.config import ATM_MTU, ETHERNET_MTU, ATMLink, Interface, Port
from scapy_atmmpls.lab.topology import addresses
from scapy_atmmpls.lab.topology.document import Document, Where
from scapy_atmmpls.lab.topology.plan import HOSTS, Attachment, End, Plan, Subnet, UnknownNodeError, Wire, node_of
from scapy_atmmpls.lab.topology.schema import LinkSpec
from scapy_atmmpls.lab.topology.values import PORT_NAME
from scapy_atmmpls.wire.atm import MAX_VCI
from scapy_atmmpls.wire.ldp.values import LabelRange
from scapy_atmmpls.wire.prefix import Prefix, unpack_address


class Draft:
    def __init__(self, document: Document, plan: Plan, given: list[Prefix]) -> None:
        self.document = document
        self.plan = plan
        self.addresses = addresses.Addresses(given)
        self.settings: dict[str, dict[str, Any]] = {}  # each node's own, over the defaults
        self.broken: set[str] = set()  # nodes with a mistake of their own, or in one of their links
        self.named_ports: set[End] = set()
        self._claims: dict[Wire, dict[LabelRange, str]] = defaultdict(dict)
        self._wide_claims: dict[Wire, list[LabelRange]] = defaultdict(list)  # those of more than one circuit
        self._given_subnets: list[Prefix] = []  # the computed ones are kept clear of these, and of each other
        self._sharing: Counter[End] = Counter()  # the interfaces on each port

    @contextmanager
    def at(self, where: Where, what: str, *nodes: str) -> Iterator[None]:
        """A ValueError inside becomes a mistake of `what`, unless a broken one of `nodes` could be its cause."""
        try:
            yield
        except ValueError as error:
            suspects = (error.name,) if isinstance(error, UnknownNodeError) else nodes
            if not self.broken.intersection(node_of(node) for node in suspects):
                self.document.mistake(where, f"{what}: {error}")

    def extend(self, node: str, **more: tuple[Any, ...]) -> None:
        """Add to the tuples in a node's configuration."""
        config = self.plan.nodes[node]
        grown: dict[str, Any] = {name: getattr(config, name) + items for name, items in more.items()}
        self.plan.nodes[node] = replace(config, **grown)

    def add_wire(self, a: str, b: str, carries_cells: bool, spec: LinkSpec) -> Wire:
        wire = Wire((self.add_port(a, carries_cells, spec), self.add_port(b, carries_cells, spec)), carries_cells, spec)
        self.plan.wires.append(wire)
        return wire

    def add_port(self, endpoint: str, carries_cells: bool, spec: LinkSpec) -> End:
        node, named, name = endpoint.partition(":")
        used = {port.name for port in self.plan.nodes[node].ports}
        if not named:
            names = (f"{'atm' if carries_cells else 'eth'}{number}" for number in range(1 << 16))
            name = next(name for name in names if name not in used and End(node, name) not in self.named_ports)
        elif not PORT_NAME.fullmatch(name) or name == "lo":
            raise ValueError(f"{name!r} is not a port name; use a letter, then up to 9 letters, digits and _")
        elif name in used:
            raise ValueError(f"{endpoint} is in another link already; give each link a port of its own")
        number = list(self.plan.nodes).index(node) + 1
        mac = None if carries_cells else b"\x02\x00" + number.to_bytes(2) + (len(used) + 1).to_bytes(2)
        self.extend(node, ports=(Port(name, mac, spec.accept_dynamips_crc),))
        return End(node, name)

    def add_subnet(
        self,
        ends: tuple[End, End],
        links: tuple[ATMLink | None, ATMLink | None],
        wires: tuple[Wire, ...],
        *,
        ldp: bool,
        prefix: Prefix | None = None,
        mtu: int | None = None,
    ) -> Subnet:
        """Give two ports an interface each. The first end has the first address, unless it is the host."""
        hosts = [self.plan.nodes[end.node].kind in HOSTS for end in ends]
        if prefix:
            self._give(prefix)
        prefix = prefix or self.addresses.take(addresses.HOST_SUBNETS if any(hosts) else addresses.LINKS)
        first = prefix.network + (prefix.length < 31)
        offsets = (1, 0) if hosts == [True, False] else (0, 1)
        attachments = []
        for end, link, offset, is_host in zip(ends, links, offsets, hosts, strict=True):
            node = self.plan.nodes[end.node]
            sharing = self._sharing[end]
            self._sharing[end] += 1
            name = f"{end.port}.{sharing}" if sharing else end.port
            address = unpack_address((first + offset).to_bytes(4))
            interface = Interface(
                name, end.port, address, prefix, mtu or (ATM_MTU if link else ETHERNET_MTU), ldp, link
            )
            if is_host and not node.interfaces:
                self.plan.nodes[end.node] = replace(node, router_id=address)
            self.extend(end.node, interfaces=(interface,))
            attachments.append(Attachment(end.node, interface))
        self.plan.subnets.append(Subnet((attachments[0], attachments[1]), wires))
        return self.plan.subnets[-1]

    def _give(self, prefix: Prefix) -> None:
        if not prefix.length:
            raise ValueError(f"subnet {prefix} holds every address; give the link a smaller one")
        if prefix.width != 32 or prefix.length > 31:
            raise ValueError(f"subnet {prefix} cannot hold two IPv4 addresses; give a /30 or larger")
        at = bisect.bisect(self._given_subnets, prefix)
        for other in self._given_subnets[max(0, at - 1) : at + 1]:
            if _overlap(other, prefix):
                raise ValueError(f"subnet {prefix} overlaps another link's {other}; give each link its own")
        self._given_subnets.insert(at, prefix)

    def owner(self, wire: Wire, space: LabelRange) -> str | None:
        """Who has a part of this VPI/VCI space already."""
        claims = self._claims[wire]
        rivals = claims if _is_wide(space) or space in claims else self._wide_claims[wire]
        return next((f"{claims[claimed]} ({claimed})" for claimed in rivals if claimed.meet(space)), None)

    def claim(self, wire: Wire, spaces: list[LabelRange], who: str) -> None:
        """Ships in the night: each user of a wire keeps to its own part of the VPI/VCI space (RFC 3035 §6)."""
        for space in spaces:
            if owner := self.owner(wire, space):
                between = " and ".join(end.node for end in wire.ends)
                raise ValueError(f"{space} between {between} is taken by {owner}; keep them apart (RFC 3035 §6)")
        self._claims[wire] |= dict.fromkeys(spaces, who)
        self._wide_claims[wire] += filter(_is_wide, spaces)


def space_of(vpi: int, vci: int | None = None) -> LabelRange:
    """One circuit, or a whole path."""
    return LabelRange(vpi, vpi, vci or 0, MAX_VCI if vci is None else vci)


def _is_wide(space: LabelRange) -> bool:
    return (space.min_vpi, space.min_vci) != (space.max_vpi, space.max_vci)


def _overlap(a: Prefix, b: Prefix) -> bool:
    return not (a.network ^ b.network) >> 32 - min(a.length, b.length)
