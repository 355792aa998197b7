"""The `links` of a topology: wires, and the IP interfaces on them or across a cloud (RFC 3035 §7)."""

from dataclasses import replace
from itertools import pairwise

from scapy_atmmpls.engine.config import DEFAULT_LABELS, ATMLink, Connection, Kind
from scapy_atmmpls.engine.forwarding.shim import Encapsulation
from scapy_atmmpls.engine.ldp.negotiation import common_ranges, on_path
from scapy_atmmpls.lab.topology import calls, domains, rsvp
from scapy_atmmpls.lab.topology.circuits import cross_connect
from scapy_atmmpls.lab.topology.document import Where
from scapy_atmmpls.lab.topology.draft import Draft, space_of
from scapy_atmmpls.lab.topology.plan import End, Wire, node_of
from scapy_atmmpls.lab.topology.schema import Crossing, EndSpec, LinkSpec, LinkType
from scapy_atmmpls.wire.atm import CONTROL_VC, FIRST_LABEL_VCI, MAX_VCI, MAX_VPI, VC
from scapy_atmmpls.wire.ldp.values import LabelRange

FIRST_CLOUD_VPI = 10
DEFAULT_VPI_LABELS = (1, 255)

_ONLY_CELLS = (Kind.ATM_LSR, Kind.ATM_SWITCH, Kind.ATM_HOST)
_ONLY_FRAMES = (Kind.HOST, Kind.FRR)
_OF_LC_ATM = (*EndSpec.model_fields, "extra_vcs", "ends")


def name_of(spec: LinkSpec) -> str:
    return f"link {'-'.join(_nodes(spec))}"


def add_links(draft: Draft, specs: dict[Where, LinkSpec]) -> None:
    draft.named_ports = {End(*e.split(":", 1)) for spec in specs.values() for e in spec.endpoints if ":" in e}
    types: dict[Where, LinkType] = {}
    for where, spec in specs.items():
        unknown = [node for node in _nodes(spec) if node not in draft.plan.nodes]
        for node in unknown:
            with draft.at(where, name_of(spec), node):
                draft.plan.node(node)
        if not unknown:
            with draft.at(where, name_of(spec)):
                types[where] = _type_of(draft, spec)
    lc_atm = [_nodes(specs[where]) for where, kind in types.items() if kind is LinkType.LC_ATM]
    encapsulations = domains.encapsulations(draft, [(a, b) for a, b in lc_atm])
    built = set()
    for where in sorted(types, key=lambda where: bool(specs[where].through)):  # a cloud's own wires come first
        spec = specs[where]
        with draft.at(where, name_of(spec)):
            known = len(draft.plan.subnets)
            _add_link(draft, spec, types[where], encapsulations.get(_nodes(spec)[0], Encapsulation()))
            rsvp.add_link(draft, spec, next(iter(draft.plan.subnets[known:]), None))
            built.add(where)
    draft.broken.update(node for where, spec in specs.items() if where not in built for node in _nodes(spec))


def _nodes(spec: LinkSpec) -> list[str]:
    return [node_of(endpoint) for endpoint in spec.endpoints]


def _type_of(draft: Draft, spec: LinkSpec) -> LinkType:
    if len(spec.endpoints) != 2:
        raise ValueError(f"it has {len(spec.endpoints)} endpoint(s); a link joins two nodes, like [pe1, sw1]")
    kinds = {name: draft.plan.node(name).kind for name in _nodes(spec)}
    if len(kinds) == 1:
        raise ValueError("it joins a node to itself; name two nodes")
    cells = spec.through or any(kind in _ONLY_CELLS for kind in kinds.values())
    chosen = spec.type or (LinkType.LC_ATM if cells else LinkType.ETHERNET)
    for name, kind in kinds.items():
        if chosen is LinkType.ETHERNET and kind in _ONLY_CELLS:
            raise ValueError(f"{name} is an {kind}, which has only ATM ports; put an edge between them")
        if chosen is not LinkType.ETHERNET and kind in _ONLY_FRAMES:
            raise ValueError(f"{name} is of kind {kind}, which has only Ethernet ports; put an edge between them")
    # A port of an ATM-LSR that faces plain ATM equipment has nobody to speak LDP with.
    if chosen is LinkType.LC_ATM and (plain := [name for name, kind in kinds.items() if not kind.is_lsr]):
        if spec.type:
            raise ValueError(f"{plain[0]} is no LSR, so the link cannot be lc-atm; to cross a switch, use through")
        chosen = LinkType.ATM
    keys = (*_OF_LC_ATM, "through", "by", *(("subnet", "mtu") if chosen is LinkType.ATM else ()))
    if chosen is not LinkType.LC_ATM and (key := next((k for k in keys if k in spec.model_fields_set), None)):
        cure = "remove it, or set type: lc-atm between two LSRs"
        raise ValueError(f"{key.replace('_', '-')} has no meaning on an {chosen} link; {cure}")
    return chosen


def _add_link(draft: Draft, spec: LinkSpec, link_type: LinkType, encapsulation: Encapsulation) -> None:
    for name in _nodes(spec):
        if draft.plan.nodes[name].kind is Kind.HOST and draft.plan.nodes[name].ports:
            raise ValueError(f"host {name} has a link already, and a host has only one; make it an edge")
    for name in spec.ends:
        if name not in _nodes(spec):
            raise ValueError(f"ends names {name}, which is not an end of it; use {' or '.join(_nodes(spec))}")
    if spec.through or spec.by:
        return _cross_cloud(draft, spec, encapsulation)
    wire = draft.add_wire(spec.endpoints[0], spec.endpoints[1], link_type is not LinkType.ETHERNET, spec)
    if link_type is LinkType.ETHERNET:
        ldp = all(draft.plan.nodes[name].kind.is_lsr for name in _nodes(spec))
        draft.add_subnet(wire.ends, (None, None), (wire,), ldp=ldp, prefix=spec.subnet, mtu=spec.mtu)
    elif link_type is LinkType.LC_ATM:
        a, b = (_atm_link(draft, spec, end.node, encapsulation) for end in wire.ends)
        _check_ranges_meet(spec, a, b)
        unlabelled = [space_of(*vc) for link in (a, b) for vc in (link.control_vc, *(e.vc for e in link.extra_vcs))]
        draft.claim(wire, [_space(r, encapsulation) for r in common_ranges(a, b.ranges)], "its labels")
        draft.claim(wire, unlabelled, "its unlabelled VCs")
        draft.add_subnet(wire.ends, (a, b), (wire,), ldp=True, prefix=spec.subnet, mtu=spec.mtu)


def _space(labels: LabelRange, encapsulation: Encapsulation) -> LabelRange:
    return labels._replace(min_vci=0, max_vci=MAX_VCI) if encapsulation.label_is_vpi else labels


def _atm_link(draft: Draft, spec: LinkSpec, node: str, encapsulation: Encapsulation) -> ATMLink:
    own = spec.ends.get(node, EndSpec())
    for each in (spec, own):
        if each.ranges and (each.vci or (each.vpi and not spec.through)):
            raise ValueError("it has both ranges and vpi or vci; give the labels one way")
    vpis = own.vpi or spec.vpi or (DEFAULT_VPI_LABELS if encapsulation.label_is_vpi else DEFAULT_LABELS[:2])
    single = [(*vpis, *(own.vci or spec.vci or DEFAULT_LABELS[2:]))]
    ranges = own.ranges or (None if own.vpi or own.vci else spec.ranges) or single
    control_vc = own.control_vc or spec.control_vc or CONTROL_VC
    if control_vc.vci < CONTROL_VC.vci:
        raise ValueError(f"control-vc {control_vc} is among the VCIs that ATM reserves; use 32 or above")
    for extra in spec.extra_vcs:
        if extra.vc.vci < FIRST_LABEL_VCI or extra.vc == control_vc:
            raise ValueError(f"extra VC {extra.vc} is in 0-32 or is the control VC (RFC 3035 §7); use another VCI")
    return ATMLink(
        control_vc,
        tuple(extra.unlabelled for extra in spec.extra_vcs),
        label_space=1 + sum(interface.atm is not None for interface in draft.plan.nodes[node].interfaces),
        ranges=tuple(LabelRange(*each) for each in ranges),
        unidirectional=bool(spec.unidirectional if own.unidirectional is None else own.unidirectional),
        encapsulation=encapsulation,
    )


def _check_ranges_meet(spec: LinkSpec, a: ATMLink, b: ATMLink) -> None:
    if not common_ranges(a, b.ranges):
        offers = [f"{n}'s {', '.join(map(str, end.ranges))}" for n, end in zip(_nodes(spec), (a, b), strict=True)]
        raise ValueError(f"{offers[0]} and {offers[1]} do not meet (RFC 5036 §3.5.3); make the label ranges overlap")


def _cross_cloud(draft: Draft, spec: LinkSpec, encapsulation: Encapsulation) -> None:
    """RFC 3035 §7.2. The path has a different VPI on each wire, as it would in a real cloud."""
    if not spec.through:
        raise ValueError("by says how to cross a cloud; name its switches with through")
    if encapsulation.label_is_vpi:
        raise ValueError("the cloud uses the VPI, so it cannot hold a label (draft-davie §6.2); use a direct link")
    wires = cloud_wires(draft, spec)
    vpis: list[int] = []
    for wire in wires:
        first = spec.vpi[0] if spec.vpi and not vpis else None
        free = (v for v in range(max([FIRST_CLOUD_VPI - 1, *vpis]) + 1, MAX_VPI) if not draft.owner(wire, space_of(v)))
        vpis.append(next(free, MAX_VPI) if first is None else first)
        draft.claim(wire, [space_of(vpis[-1])], name_of(spec))
    if spec.by is Crossing.SVC:
        return calls.add_link(draft, spec, wires, vpis, encapsulation)
    for name, (before, after) in zip(spec.through, pairwise(zip(wires, vpis, strict=True)), strict=True):
        cross_connect(draft, name, *(Connection(wire.end_at(name).port, vpi) for wire, vpi in (before, after)))
    near, far = _nodes(spec)
    a = _over_path(_atm_link(draft, spec, near, encapsulation), vpis[0])
    b = _over_path(_atm_link(draft, spec, far, encapsulation), vpis[-1])
    _check_ranges_meet(spec, a, b)
    for vc in (a.control_vc, *(extra.vc for extra in a.extra_vcs)):
        if any(labels.holds(vc) for labels in common_ranges(a, b.ranges)):
            raise ValueError(f"VCI {vc.vci} is both a label and an unlabelled VC; leave it out of vci")
    ends = wires[0].end_at(near), wires[-1].end_at(far)
    draft.add_subnet(ends, (a, b), tuple(wires), ldp=True, prefix=spec.subnet, mtu=spec.mtu)


def cloud_wires(draft: Draft, spec: LinkSpec) -> list[Wire]:
    """The wires along a link across a cloud: those that the file lists, and new ones where it lists none."""
    for name in spec.through:
        if draft.plan.node(name).kind is not Kind.ATM_SWITCH or spec.through.count(name) > 1:
            raise ValueError(f"through names {name}; it takes nodes of kind atm-switch, each once")
    wires = []
    for a, b in pairwise((spec.endpoints[0], *spec.through, spec.endpoints[1])):
        listed = (w for w in draft.plan.wires if all(any(end.is_called(n) for end in w.ends) for n in (a, b)))
        wires.append(next(listed, None) or draft.add_wire(a, b, True, spec))
    return wires


def _over_path(link: ATMLink, vpi: int) -> ATMLink:
    extra_vcs = tuple(extra._replace(vc=VC(vpi, extra.vc.vci)) for extra in link.extra_vcs)
    ranges = on_path(link.ranges, vpi)
    return replace(link, control_vc=VC(vpi, link.control_vc.vci), extra_vcs=extra_vcs, ranges=ranges, over_path=True)
