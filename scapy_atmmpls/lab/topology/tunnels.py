"""The `tunnels` of a topology. RSVP signals them, but a static one is given its labels here, by an operator's rules."""

import math
from collections import Counter
from itertools import pairwise

from scapy_atmmpls.engine.config import Interface, Kind, StaticLabel, StaticTunnel
from scapy_atmmpls.engine.forwarding.fabric import connection_of
from scapy_atmmpls.engine.forwarding.tables import Hop, LinkLabel, Pop
from scapy_atmmpls.engine.forwarding.ttl import TTLModel
from scapy_atmmpls.engine.labels import ATMLabels, Choice
from scapy_atmmpls.engine.ldp.negotiation import common_ranges
from scapy_atmmpls.engine.rsvp.config import Terms, Tunnel
from scapy_atmmpls.lab.topology.document import Where
from scapy_atmmpls.lab.topology.draft import Draft
from scapy_atmmpls.lab.topology.nesting import route_of
from scapy_atmmpls.lab.topology.plan import Attachment, Leg
from scapy_atmmpls.lab.topology.rsvp import parity
from scapy_atmmpls.lab.topology.schema import ReservationStyle, TunnelSpec
from scapy_atmmpls.wire import mpls
from scapy_atmmpls.wire.atm import VC
from scapy_atmmpls.wire.ldp.values import ATMLabel
from scapy_atmmpls.wire.prefix import Prefix
from scapy_atmmpls.wire.rsvp.values import TunnelSession

FIRST_STATIC_LABEL = 1000
MAX_NESTING = 8
MAX_TUNNEL_ID = 0xFFFF


class Tunnels:
    def __init__(self, draft: Draft, specs: dict[Where, TunnelSpec]) -> None:
        self._draft = draft
        self._plan = draft.plan
        self._specs = specs
        self._by_name = {spec.name: spec for spec in reversed(specs.values())}
        self._generic: Counter[str] = Counter()
        self._atm: dict[tuple[str, str], ATMLabels] = {}
        # The first tunnel that carries another between two of its nodes.
        outers = reversed(self._by_name.values())
        self._outer = {(inner, each.head, each.tail): each.name for each in outers for inner in each.carries}

    def add_all(self) -> None:
        for where, spec in self._specs.items():
            with self._draft.at(where, f"tunnel {spec.name}", spec.head, *spec.path, spec.tail):
                if self._by_name[spec.name] is not spec or spec.name in self._plan.nodes:
                    raise ValueError("a node or another tunnel has this name; rename it")
                legs = self._legs(spec)
                self._check_carries(spec)
                self._check(spec, legs)
                (self._provision if spec.static else self._signal)(spec, legs)
                self._plan.legs[spec.name] = legs
        self._draft.broken.update(set(self._by_name) - set(self._plan.legs) - set(self._plan.nodes))

    def model(self, spec: TunnelSpec) -> TTLModel:
        return spec.ttl_model or self._plan.nodes[spec.head].options.ttl_model

    def prefixes(self, spec: TunnelSpec) -> tuple[Prefix, ...]:
        return tuple(self._plan.prefix_of(each) for each in spec.carries if each not in self._by_name)

    def _legs(self, spec: TunnelSpec) -> list[Leg]:
        route = route_of(spec)
        for name in route:
            kind = self._plan.node(name).kind
            if kind is Kind.ATM_SWITCH:
                raise ValueError(f"{name} is an atm-switch, and no hop; name it only in its link's through")
            if not kind.is_lsr or kind is Kind.FRR or (name in (spec.head, spec.tail) and kind is Kind.ATM_LSR):
                raise ValueError(f"{name} is of kind {kind}; a tunnel runs between routers, through our own LSRs")
            if route.count(name) > 1:
                raise ValueError(f"it passes {name} twice; name each node once")
        return [self._leg(spec, a, b) for a, b in pairwise(route)]

    def _leg(self, spec: TunnelSpec, a: str, b: str) -> Leg:
        if outer := self._outer.get((spec.name, a, b)):
            return Leg(a, b, over=outer)
        for subnet in self._plan.subnets:
            near, far = subnet.seen_from(a)
            if (near.node, far.node) == (a, b) and (near.interface.ldp or not spec.static):
                return Leg(a, b, near.interface, far.interface, wires=subnet.wires)
            if (near.node, far.node) == (a, b):
                raise ValueError(f"only a call can give a label between {a} and {b}; remove static, or use by: vp")
        if not (spec.static or spec.path):
            return Leg(a, b)
        if spec.static and all(self._plan.nodes[name].kind.is_frame_based for name in (a, b)):
            return Leg(a, b, over=self._plan.prefix_of(b))
        raise ValueError(f"no link joins {a} and {b}; name every LSR on the way in path")

    def _check_carries(self, spec: TunnelSpec) -> None:
        deepest = inner = [self._by_name[name] for name in spec.carries if name in self._by_name]
        for _ in range(MAX_NESTING):
            names = dict.fromkeys(name for each in deepest for name in each.carries)
            deepest = [self._by_name[name] for name in names if name in self._by_name]
        if deepest:
            raise ValueError(f"it carries itself, or tunnels nested more than {MAX_NESTING} deep; check carries")
        for each in inner:
            if (spec.head, spec.tail) not in pairwise(route_of(each)):
                cure = f"put {spec.head} and {spec.tail} next to each other in the path of {each.name}"
                raise ValueError(f"it carries {each.name}, which does not go its way; {cure}")
        attached = [interface.subnet for interface in self._plan.nodes[spec.head].interfaces]
        for prefix in self.prefixes(spec):
            if prefix in attached:
                raise ValueError(f"{prefix} is on a link of {spec.head}, its head; carry what lies beyond {spec.tail}")

    def _check(self, spec: TunnelSpec, legs: list[Leg]) -> None:
        if spec.php and self.model(spec) is TTLModel.PIPE:
            raise ValueError("the Pipe model has no penultimate hop popping (RFC 3443 §3.3); use ttl-model: short-pipe")
        if spec.php and legs[-1].is_atm:
            raise ValueError("its last hop is ATM, where a label cannot be popped (RFC 3031 §3.16); remove php")
        nested = any(name in self._by_name for name in spec.carries)
        if spec.psc is not None and (nested or any(leg.over for leg in legs)):
            raise ValueError("an L-LSP's class is in its top label, so it cannot nest; name every LSR, or remove class")
        if spec.static and spec.style:
            raise ValueError("style is RSVP's, and a static tunnel is not signalled; remove one of them")
        for leg in legs:
            if not spec.static and leg.near and leg.near.atm and leg.near.atm.encapsulation.label_is_vpi:
                raise ValueError("RSVP has no label in the VPI alone (draft-wimer §7); set static: true")
            if isinstance(leg.over, Prefix) and self._has_no_shim(self._plan.nodes[leg.upstream].interfaces):
                raise ValueError("with no shim, an LSP cannot carry a second label (RFC 3035 §9); set shim: true")
            if leg.near and self._has_no_shim((leg.near,)) and (nested or self.model(spec) is not TTLModel.UNIFORM):
                raise ValueError("with no shim there is one label and one TTL (RFC 3035 §9); set shim: true")

    @staticmethod
    def _has_no_shim(interfaces: tuple[Interface, ...]) -> bool:
        return any(each.atm and not each.atm.encapsulation.shim for each in interfaces)

    def _signal(self, spec: TunnelSpec, legs: list[Leg]) -> None:
        """The head gets the explicit route, and each router on it what RSVP does not say."""
        nodes = self._plan.nodes
        head, number = nodes[spec.head], len(nodes[spec.head].tunnels) + 1
        if number > MAX_TUNNEL_ID:
            raise ValueError(f"{spec.head} has used all {MAX_TUNNEL_ID} tunnel ids; start it elsewhere")
        session = TunnelSession(nodes[spec.tail].router_id, number, head.router_id)
        explicit = all(leg.far or leg.over for leg in legs)
        route = tuple(leg.far.address if leg.far else nodes[leg.downstream].router_id for leg in legs if explicit)
        shared = spec.style is ReservationStyle.SE
        tunnel = Tunnel(spec.name, session, route, self.prefixes(spec), spec.bandwidth or 0, shared)
        self._draft.extend(spec.head, tunnels=(tunnel,))
        outers = {leg.upstream: self._by_name[str(leg.over)] for leg in legs if leg.over}
        within = {leg.downstream: str(leg.over) for leg in legs if leg.over}
        for name in route_of(spec) if explicit else nodes:
            terms = Terms(session, self.model(spec), spec.php, spec.pipe_ttl, spec.name, spec.psc, within.get(name))
            if outer := outers.get(name):
                terms = terms._replace(over=outer.name, over_bandwidth=outer.bandwidth or math.inf)
            if nodes[name].kind.is_frame_based:
                self._draft.extend(name, tunnel_terms=(terms,))

    def _provision(self, spec: TunnelSpec, legs: list[Leg]) -> None:
        """From the tail back to the head, as signalling would."""
        model = self.model(spec)
        onward: Hop | Pop = Pop(model, spec.name)
        hop_count = 0
        for leg in reversed(legs):
            node = self._plan.nodes[leg.downstream]
            label = mpls.IMPLICIT_NULL if spec.php and leg is legs[-1] else self._label(leg)
            interface = leg.far.name if leg.far and leg.is_atm else None
            if node.kind is Kind.ATM_LSR:
                assert leg.far
                assert isinstance(onward, Hop)
                out = next(each for each in node.interfaces if each.name == onward.interface)
                joined = connection_of(leg.far.port, label), connection_of(out.port, onward.label)
                self._draft.extend(
                    node.name, cross_connects=(joined,), static_labels=(StaticLabel(interface, label, None),)
                )
            elif label != mpls.IMPLICIT_NULL:
                self._draft.extend(node.name, static_labels=(StaticLabel(interface, label, onward),))
            hop_count = hop_count + 1 if node.kind is Kind.ATM_LSR else 1
            if isinstance(label, ATMLabel) and leg.near and leg.near.atm and leg.near.atm.over_path:
                label = label._replace(vc=VC(leg.near.atm.control_vc.vpi, label.vc.vci))
            out_of, address = (leg.near.name, leg.far.address) if leg.near and leg.far else (None, None)
            onward = Hop(label, out_of, address, hop_count, leg.over, model, spec.pipe_ttl, spec.psc)
        assert isinstance(onward, Hop)
        tunnel = StaticTunnel(spec.name, onward, self.prefixes(spec), tuple(route_of(spec)))
        self._draft.extend(spec.head, static_tunnels=(tunnel,))

    def _label(self, leg: Leg) -> LinkLabel:
        if not (leg.near and leg.near.atm and leg.far and leg.far.atm):
            self._generic[leg.downstream] += 1
            return FIRST_STATIC_LABEL + self._generic[leg.downstream] - 1
        ours, theirs = leg.far.atm, leg.near.atm
        labels = self._atm.setdefault((leg.downstream, leg.far.name), ATMLabels(ours))
        odd = parity(self._plan, Attachment(leg.downstream, leg.far), Attachment(leg.upstream, leg.near))
        label = labels.take(Choice(common_ranges(ours, theirs.ranges), labels.v_bits, odd))
        if label is None:
            raise ValueError(f"the link from {leg.upstream} to {leg.downstream} has no label left; widen its vci")
        return label
