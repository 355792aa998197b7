"""Where a live lab meets what it does not run: nodes marked `outside`, and the `carrier` of a link."""

from scapy_atmmpls.engine.config import Kind
from scapy_atmmpls.lab.topology import links
from scapy_atmmpls.lab.topology.document import Where
from scapy_atmmpls.lab.topology.draft import Draft
from scapy_atmmpls.lab.topology.plan import Plan, Wire
from scapy_atmmpls.lab.topology.schema import LinkSpec


def add_carriers(draft: Draft, specs: dict[Where, LinkSpec]) -> None:
    for where, spec in specs.items():
        if spec.carrier is None:
            continue
        with draft.at(where, links.name_of(spec), *spec.endpoints):
            if spec.through:
                raise ValueError("a link across a cloud has no carrier; list the cloud's own links, each with its own")
            for wire in (wire for wire in draft.plan.wires if wire.spec is spec):
                _add(draft.plan, wire, spec.carrier)


def _add(plan: Plan, wire: Wire, given: str | dict[str, str]) -> None:
    nodes = [end.node for end in wire.ends]
    inside = [name for name in nodes if name not in plan.outside]
    if isinstance(given, str) and len(inside) == 1:
        given = {inside[0]: given}
    if isinstance(given, str) or not set(inside) <= set(given) <= set(nodes):
        each = ", ".join(f"{name}: LINK" for name in nodes)
        raise ValueError(f"carrier must say whose it is; mark one end outside: true, or write {{{each}}}")
    for name in inside:
        if plan.nodes[name].kind in (Kind.HOST, Kind.FRR):
            raise ValueError(f"{name} is of kind {plan.nodes[name].kind}, which cannot use a carrier; add an lsr")
        if not wire.carries_cells and ":" in given[name]:
            raise ValueError(f"{given[name]} carries cells, and this link is Ethernet; name an interface")
        plan.carriers[wire.end_at(name)] = given[name]
