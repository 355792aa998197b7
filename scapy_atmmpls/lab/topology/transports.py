"""The transport LSPs of an INE, as the `tunnels` and `bundles` of a topology give them (af-aic-0178 §7, §9.2)."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

from scapy_atmmpls.engine.config import Kind
from scapy_atmmpls.engine.iwf import Bundle, LabelSpace, TransportLSP
from scapy_atmmpls.lab.topology.document import suggestion
from scapy_atmmpls.lab.topology.plan import Plan, Subnet
from scapy_atmmpls.lab.topology.pseudowire_keys import BundleSpec
from scapy_atmmpls.lab.topology.schema import ReservationStyle, TunnelSpec
from scapy_atmmpls.lab.topology.services import ldp_name
from scapy_atmmpls.lab.topology.tunnels import MAX_NESTING
from scapy_atmmpls.wire import mpls


class Transports:
    def __init__(self, plan: Plan, tunnels: Iterable[TunnelSpec]) -> None:
        self.tunnels = {spec.name: spec for spec in tunnels}
        self._plan = plan
        self._core = [subnet for subnet in plan.subnets if all(plan.nodes[end.node].kind.is_lsr for end in subnet.ends)]

    def between(self, a: str, b: str) -> dict[str, str]:
        """The head of each tunnel that joins two nodes."""
        return {name: spec.head for name, spec in self.tunnels.items() if {spec.head, spec.tail} == {a, b}}

    def of(self, node: str, peers: Iterable[str]) -> Iterator[TransportLSP]:
        """Every LSP that a connection at `node` could be put on."""
        for peer in peers:
            router_id = self._plan.nodes[peer].router_id
            yield TransportLSP(ldp_name(peer), router_id, _mtu(self._core), by_ldp=True)
            for name, head in self.between(node, peer).items():
                if head == node:
                    yield self._transport(self.tunnels[name], router_id)

    def ends_of(self, bundle: BundleSpec) -> tuple[str, str]:
        """The two INEs of a bundle."""
        for name in bundle.tunnels:
            if name not in self.tunnels:
                raise ValueError(f"there is no tunnel {name}; {suggestion(name, self.tunnels)}")
        specs = [self.tunnels[name] for name in bundle.tunnels]
        a, b = specs[0].head, specs[0].tail
        kinds = {self._plan.node(name).kind for name in (a, b)}
        if {(spec.head, spec.tail) for spec in specs} != {(a, b), (b, a)} or a == b or kinds != {Kind.INE}:
            raise ValueError("a bundle joins two INEs (af-aic-0178 §7); give it tunnels each way between them alone")
        for spec in specs if bundle.labels is LabelSpace.PER_BUNDLE else ():
            if any(name in self.tunnels for name in spec.carries):
                raise ValueError(f"the labels inside {spec.name} are the bundle's, so no tunnel can nest in it")
        return a, b

    def bundle(self, spec: BundleSpec, node: str) -> Bundle:
        outgoing = tuple(name for name in spec.tunnels if self.tunnels[name].head == node)
        return Bundle(spec.name, outgoing, spec.labels, tuple(name for name in spec.tunnels if name not in outgoing))

    def _transport(self, spec: TunnelSpec, peer: str) -> TransportLSP:
        legs = list(self._legs(spec, 0))
        mtu = min(_mtu([subnet] if subnet else self._core) - mpls.ENTRY_SIZE * depth for subnet, depth in legs)
        links = tuple(subnet.prefix for subnet, _ in legs if subnet)
        return TransportLSP(
            spec.name,
            peer,
            mtu,
            spec.bandwidth or None,
            spec.psc,
            shared_explicit=spec.style is ReservationStyle.SE,
            penultimate_hop_popping=spec.php,
            links=links,
        )

    def _legs(self, spec: TunnelSpec, depth: int) -> Iterator[tuple[Subnet | None, int]]:
        """Each link, or None where routing chooses, with the number of labels that are above the tunnel's there."""
        for a, b in pairwise(dict.fromkeys((spec.head, *spec.path, spec.tail))):
            outer = [t for t in self.tunnels.values() if spec.name in t.carries and (t.head, t.tail) == (a, b)]
            link = next((subnet for subnet in self._core if {end.node for end in subnet.ends} == {a, b}), None)
            if outer and depth < MAX_NESTING:
                yield from self._legs(outer[0], depth + 1)
            elif spec.static:
                yield link, depth + (link is None)  # with no link, it is inside LDP's LSP
            else:
                yield None, depth


def _mtu(subnets: list[Subnet]) -> int:
    """A route can change to any link of the core, so frames are made to fit them all (af-aic-0178 §6.4)."""
    return min((subnet.ends[0].interface.mtu for subnet in subnets), default=TransportLSP("").mtu)
