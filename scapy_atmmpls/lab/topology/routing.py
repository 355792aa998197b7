"""The routes that an interior routing protocol would find. They are all that is worked out from a global view."""

from collections import defaultdict
from collections.abc import Container, Iterator
from typing import NamedTuple

from scapy_atmmpls.engine.forwarding.tables import Route
from scapy_atmmpls.lab.topology.plan import HOSTS, Override, Plan, Subnet, Wire
from scapy_atmmpls.wire.prefix import Prefix, address_value

_DEFAULTS = (Prefix(0, 0), Prefix(0, 0, 128))

_Choice = tuple[int, str, str]  # its rank among an LSR's neighbours, the interface and the next hop
_Callers = dict[str, list[tuple[str, _Choice]]]  # for each node, the LSRs that can have it as their next hop


class _Exit(NamedTuple):
    neighbour: str
    interface: str
    next_hop: str


class Routing:
    """Fewest hops, and on a tie the next hop with the lowest router id."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._overrides: dict[tuple[str, Prefix], tuple[Subnet, ...]] = {}
        for override in plan.overrides:
            self.override(override)

    def override(self, override: Override) -> None:
        if override.subnets is None:
            self._overrides.pop((override.node, override.prefix), None)
        else:
            self._overrides[override.node, override.prefix] = override.subnets

    def tables(self, down: Container[Wire] = ()) -> dict[str, tuple[Route, ...]]:
        nodes = self._plan.nodes
        subnets = [subnet for subnet in self._plan.subnets if not any(wire in down for wire in subnet.wires)]
        exits: dict[str, list[_Exit]] = defaultdict(list)
        for subnet in subnets:
            for near, far in (subnet.ends, subnet.ends[::-1]):
                exits[near.node].append(_Exit(far.node, near.interface.name, far.interface.address))
        callers: _Callers = defaultdict(list)
        for name, choices in exits.items():
            choices.sort(key=lambda choice: address_value(nodes[choice.neighbour].router_id))
            for rank, choice in enumerate(choices if nodes[name].kind.is_lsr else ()):
                callers[choice.neighbour].append((name, (rank, choice.interface, choice.next_hop)))

        tables: dict[str, dict[Prefix, Route]] = {name: {} for name in nodes}
        for owners, prefixes in self._destinations(subnets):
            for name, (interface, next_hop) in _towards(owners, callers).items():
                if nodes[name].kind.is_lsr:
                    tables[name].update({prefix: Route(prefix, interface, next_hop, fec) for prefix, fec in prefixes})
        for name, node in nodes.items():
            if node.kind in HOSTS and exits[name]:
                gateway = exits[name][0]
                tables[name] = {prefix: Route(prefix, gateway.interface, gateway.next_hop) for prefix in _DEFAULTS}
        for (name, prefix), choices_of_subnet in self._overrides.items():
            if not choices_of_subnet:
                tables[name].pop(prefix, None)
            elif chosen := next((subnet for subnet in choices_of_subnet if subnet in subnets), None):
                near, far = chosen.seen_from(name)
                fec = tables[name].get(prefix, Route(prefix, fec=True)).fec
                tables[name][prefix] = Route(prefix, near.interface.name, far.interface.address, fec)
        return {name: tuple(table.values()) for name, table in tables.items()}

    def _destinations(self, subnets: list[Subnet]) -> Iterator[tuple[dict[str, str | None], list[tuple[Prefix, bool]]]]:
        """Who has what: the nodes, each with the interface that it is on, and the prefixes, each a FEC or not."""
        nodes = self._plan.nodes
        for name, node in nodes.items():
            own = [(Prefix.parse(node.router_id), node.kind.is_frame_based)] if node.kind.is_lsr else []
            yield {name: None}, own + [(network, True) for network in node.networks]
        for subnet in subnets:
            of_host = any(nodes[end.node].kind in HOSTS for end in subnet.ends)
            yield {end.node: end.interface.name for end in subnet.ends}, [(subnet.prefix, of_host)]


def _towards(owners: dict[str, str | None], callers: _Callers) -> dict[str, tuple[str | None, str | None]]:
    """Each LSR's interface and next hop towards the nearest owner, found ring by ring."""
    ways: dict[str, tuple[str | None, str | None]] = {name: (interface, None) for name, interface in owners.items()}
    ring = list(owners)
    while ring:
        beyond: dict[str, _Choice] = {}
        for name in ring:
            for caller, choice in callers[name]:
                if caller not in ways:
                    beyond[caller] = min(choice, beyond.get(caller, choice))
        ways |= {name: choice[1:] for name, choice in beyond.items()}
        ring = list(beyond)
    return ways
