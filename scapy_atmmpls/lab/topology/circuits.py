"""The `circuits` of a topology: provisioned VCs and VPs, which may share a port with label switching (RFC 3035 §6)."""

from itertools import pairwise
from typing import NamedTuple

from scapy_atmmpls.engine.config import ATMLink, Connection, Kind
from scapy_atmmpls.lab.topology.draft import Draft, space_of
from scapy_atmmpls.lab.topology.plan import End, Wire, node_of
from scapy_atmmpls.lab.topology.schema import CircuitSpec
from scapy_atmmpls.wire import atm
from scapy_atmmpls.wire.atm import VC

_SWITCHES = (Kind.ATM_SWITCH, Kind.ATM_LSR)


class Terminal(NamedTuple):
    """Where a circuit or a path ends."""

    node: str
    at: Connection


def cross_connect(draft: Draft, node: str, a: Connection, b: Connection) -> None:
    draft.extend(node, cross_connects=((a, b), (b, a)))


def add_circuit(draft: Draft, spec: CircuitSpec) -> None:
    if bool(spec.vc) == bool(spec.vp):
        raise ValueError("give it either a vc or a vp")
    if reserved := next((vc for vc in spec.vc if vc.vci in atm.PATH_VCIS), None):
        raise ValueError(f"vc {reserved} has a VCI that ATM reserves; use 32 or above")
    values: list[tuple[int, int | None]] = [*spec.vc, *((vpi, None) for vpi in spec.vp)]
    end_circuit(draft, *lay(draft, spec.path, values, f"the circuit from {spec.path[0].partition(':')[0]}"))


def lay(
    draft: Draft, path: list[str], values: list[tuple[int, int | None]], who: str
) -> tuple[Terminal, Terminal, tuple[Wire, ...]]:
    """Claim and cross-connect a circuit or path. Returns its two ends, and its wires."""
    wires = [atm_wire(draft, a, b) for a, b in pairwise(path)]
    if len(values) not in (1, len(wires)):
        raise ValueError(f"it crosses {len(wires)} link(s); give one value for all, or one for each")
    legs = list(zip(wires, values * (len(wires) // len(values)), strict=True))
    names = [node_of(name) for name in path]
    for wire, value in legs:
        draft.claim(wire, [space_of(*value)], who)
    for name, pair in zip(names[1:-1], pairwise(legs), strict=True):
        if draft.plan.nodes[name].kind not in _SWITCHES:
            raise ValueError(f"{name} does not switch cells; a circuit passes only through atm-switch and atm-lsr")
        cross_connect(draft, name, *(Connection(wire.end_at(name).port, *value) for wire, value in pair))
    first = Terminal(names[0], Connection(wires[0].end_at(names[0]).port, *values[0]))
    last = Terminal(names[-1], Connection(wires[-1].end_at(names[-1]).port, *values[-1]))
    return first, last, tuple(wires)


def carries_ip(draft: Draft, *ends: str) -> bool:
    kinds = {draft.plan.nodes[name].kind for name in ends}
    return Kind.ATM_HOST in kinds and not kinds.intersection(_SWITCHES)


def end_circuit(draft: Draft, a: Terminal, b: Terminal, wires: tuple[Wire, ...]) -> None:
    """A VC from an ATM host to another, or to a router, carries IP with LLC/SNAP. Any end answers OAM."""
    if a.at.vci and b.at.vci and carries_ip(draft, a.node, b.node):
        links = ATMLink(VC(a.at.vpi, a.at.vci), ranges=()), ATMLink(VC(b.at.vpi, b.at.vci), ranges=())
        draft.add_subnet((End(a.node, a.at.port), End(b.node, b.at.port)), links, wires, ldp=False)
        return
    for name, connection in (a, b):
        draft.extend(name, circuit_ends=(connection,))


def atm_wire(draft: Draft, a: str, b: str) -> Wire:
    # In the middle of a path, node:port names one of the node's two ports, so it may not fit this leg.
    near, far = node_of(a), node_of(b)
    wires = [wire for wire in draft.plan.wires_between(near, far) if wire.carries_cells]
    wires = [wire for wire in wires if {end.node for end in wire.ends} == {near, far}]
    if not wires:
        raise ValueError(f"no ATM link joins {a} and {b}; name every switch on the way")
    return next((wire for wire in wires if {a, b} & set(map(str, wire.ends))), wires[0])
