"""Links across a switched cloud (draft-wimer §7.3): a provisioned control VC, and routes for the calls."""

from itertools import pairwise

from scapy_atmmpls.engine.config import DEFAULT_LABELS, ATMLink, Connection, UnlabelledVC
from scapy_atmmpls.engine.forwarding.shim import Encapsulation
from scapy_atmmpls.engine.signalling.events import Port
from scapy_atmmpls.lab.topology.circuits import cross_connect
from scapy_atmmpls.lab.topology.draft import Draft, space_of
from scapy_atmmpls.lab.topology.plan import End, Plan, Wire, node_of
from scapy_atmmpls.lab.topology.schema import LinkSpec
from scapy_atmmpls.wire import q2931
from scapy_atmmpls.wire.atm import CONTROL_VC, SIGNALLING_VC, VC
from scapy_atmmpls.wire.ldp.values import LabelRange
from scapy_atmmpls.wire.prefix import pack_address

LOCAL_AFI = b"\x49"  # an address of no registered plan
_OF_LABELS = ("ranges", "unidirectional", "ends")


def atm_address(plan: Plan, end: End) -> bytes:
    """Its end system identifier is the router id and the port's number, and its selector is 0."""
    node = plan.nodes[end.node]
    number = [port.name for port in node.ports].index(end.port)
    end_system = pack_address(node.router_id) + number.to_bytes(2) + b"\0"
    return LOCAL_AFI.ljust(q2931.ADDRESS_SIZE - len(end_system), b"\0") + end_system


def add_link(draft: Draft, spec: LinkSpec, wires: list[Wire], vpis: list[int], encapsulation: Encapsulation) -> None:
    """The link has claimed one VPI on each wire. It has no LDP, which would need RFC 3038 to name a circuit."""
    if key := next((key for key in _OF_LABELS if key in spec.model_fields_set), None):
        raise ValueError(f"{key} has no meaning by svc, where the cloud picks each circuit; remove it")
    nodes = [node_of(spec.endpoints[0]), *spec.through, node_of(spec.endpoints[1])]
    unlabelled = [_unlabelled_vcs(draft, spec, wire, vpi) for wire, vpi in zip(wires, vpis, strict=True)]
    for wire, vpi in zip(wires, vpis, strict=True):
        _signal_on(draft, spec, wire, vpi, lsrs=(nodes[0], nodes[-1]))
    ends = wires[0].end_at(nodes[0]), wires[-1].end_at(nodes[-1])
    for name, (before, after), circuits in zip(spec.through, pairwise(wires), pairwise(unlabelled), strict=True):
        ports = before.end_at(name).port, after.end_at(name).port
        for near, far in zip(*circuits, strict=True):
            cross_connect(draft, name, Connection(ports[0], *near.vc), Connection(ports[1], *far.vc))
        for end, port in zip(ends, ports, strict=True):
            # The first route to an address stands, so a call that has joined another link's way stays on it.
            if (address := atm_address(draft.plan, end)) not in dict(draft.plan.nodes[name].call_routes):
                draft.extend(name, call_routes=((address, port),))
    a, b = (
        ATMLink(control.vc, tuple(extra), ranges=(), encapsulation=encapsulation)
        for control, *extra in (unlabelled[0], unlabelled[-1])
    )
    draft.add_subnet(ends, (a, b), tuple(wires), ldp=False, prefix=spec.subnet, mtu=spec.mtu)


def _call_range(spec: LinkSpec, vpi: int) -> LabelRange:
    return LabelRange(vpi, vpi, *(spec.vci or DEFAULT_LABELS[2:]))


def _unlabelled_vcs(draft: Draft, spec: LinkSpec, wire: Wire, vpi: int) -> list[UnlabelledVC]:
    """The control VC first. The draft gives it no default, so unless the file does, it is on the link's own VPI."""
    circuits = [UnlabelledVC(spec.control_vc or VC(vpi, CONTROL_VC.vci))]
    circuits += [extra.unlabelled for extra in spec.extra_vcs]
    vcs = [each.vc for each in circuits]
    for vc in vcs:
        if vc.vci < CONTROL_VC.vci or vcs.count(vc) > 1 or _call_range(spec, vpi).holds(vc):
            raise ValueError(f"VC {vc} is reserved by ATM, given twice, or among the cloud's circuits; use another")
        if vc.vpi != vpi:
            draft.claim(wire, [space_of(*vc)], "an unlabelled VC")
    return circuits


def _signal_on(draft: Draft, spec: LinkSpec, wire: Wire, vpi: int, lsrs: tuple[str, str]) -> None:
    """All the links on a wire share its signalling, and the circuits of the first."""
    first = wire.ends[0]
    if known := next((port for port in draft.plan.nodes[first.node].call_ports if port.name == first.port), None):
        if spec.vci and spec.vci != known.vcs[2:]:
            raise ValueError(f"it shares {wire.name} with a link whose calls use {known.vcs}; give both the same vci")
        return
    if vpi != SIGNALLING_VC.vpi:
        draft.claim(wire, [space_of(*SIGNALLING_VC)], "call signalling")
    network = wire.ends[1] if first.node in lsrs else first
    for end in wire.ends:
        address = atm_address(draft.plan, end) if end.node in lsrs else b""
        draft.extend(end.node, call_ports=(Port(end.port, end == network, _call_range(spec, vpi), address),))
