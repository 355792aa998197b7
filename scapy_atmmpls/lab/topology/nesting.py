"""Which tunnel lies inside which. A file can say so in three ways, and they are all brought to one."""

from itertools import pairwise

from scapy_atmmpls.lab.topology.document import Where
from scapy_atmmpls.lab.topology.plan import Plan
from scapy_atmmpls.lab.topology.schema import TunnelSpec


def route_of(spec: TunnelSpec) -> list[str]:
    """All the nodes, whether or not `path` repeats the two ends."""
    between = spec.path[1:] if spec.path[:1] == [spec.head] else spec.path
    between = between[:-1] if between[-1:] == [spec.tail] else between
    return [spec.head, *between, spec.tail]


def spell_out(plan: Plan, specs: dict[Where, TunnelSpec]) -> dict[Where, TunnelSpec]:
    """Afterwards an outer tunnel `carries` each inner one, whose path goes straight from its head to its tail."""
    by_name = {spec.name: spec for spec in specs.values()}
    routes = {name: route_of(spec) for name, spec in by_name.items()}
    for outer in by_name.values():
        for name in outer.carries:
            if name in by_name and name != outer.name:
                routes[name] = _without(routes[name], route_of(outer))

    carries = {name: list(spec.carries) for name, spec in by_name.items()}
    links = {frozenset(end.node for end in subnet.ends) for subnet in plan.subnets}
    for inner in by_name.values():
        # With no link, a static tunnel has LDP's LSP, and one with no path has the routes.
        for hop in pairwise(routes[inner.name]) if inner.path and not inner.static else ():
            outers = [name for name, spec in by_name.items() if (spec.head, spec.tail) == hop and spec is not inner]
            if outers and frozenset(hop) not in links and not any(inner.name in carries[name] for name in outers):
                carries[outers[0]].append(inner.name)

    def spelt(spec: TunnelSpec) -> TunnelSpec:
        path = spec.path if routes[spec.name] == route_of(spec) else routes[spec.name][1:-1]
        return spec.model_copy(update={"path": path, "carries": carries[spec.name]})

    return {where: spelt(spec) if spec is by_name[spec.name] else spec for where, spec in specs.items()}


def _without(route: list[str], outer: list[str]) -> list[str]:
    """A route less the nodes that lie inside an outer tunnel, if it names exactly those."""
    for start in range(len(route)):
        if route[start : start + len(outer)] == outer:
            return route[: start + 1] + route[start + len(outer) - 1 :]
    return route
