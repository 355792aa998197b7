"""Following one LSP through the tables of the nodes, to show where it goes or to say why it does not."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from scapy_atmmpls.engine import status
from scapy_atmmpls.engine.forwarding.tables import LinkLabel
from scapy_atmmpls.engine.ldp.lsps import Reason
from scapy_atmmpls.engine.ldp.peer import LSP, Downstream, Peer
from scapy_atmmpls.engine.node import Node
from scapy_atmmpls.engine.status import BindingRow, Names
from scapy_atmmpls.report.tables import Table
from scapy_atmmpls.wire.ldp.codes import StatusCode
from scapy_atmmpls.wire.prefix import Prefix


@dataclass(frozen=True)
class LSPPath:
    """A binding for each node from the ingress on. True if the LSP reaches its egress; if not, `why` says why."""

    fec: str
    hops: tuple[BindingRow, ...]
    why: str | None = None

    def __bool__(self) -> bool:
        return self.why is None

    def __repr__(self) -> str:
        lines = [str(Table(self.hops))] if self.hops else []
        return "\n".join(lines if self else [*lines, f"It is down: {self.why}"])

    @property
    def nodes(self) -> list[str]:
        return [hop.node for hop in self.hops]

    @property
    def hop_count(self) -> int:
        """As the ingress received it."""
        return self.hops[0].hop_count if self.hops else 0


class _Stop(NamedTuple):
    """One node's part of an LSP, and the label and interface by which it is reached."""

    node: Node
    lsp: LSP
    in_label: LinkLabel | None = None
    in_interface: str | None = None


class Paths:
    def __init__(self, nodes: Mapping[str, Node], names: Names) -> None:
        self._nodes = nodes
        self._names = names
        self._peers = {
            (session.local, session.peer): peer
            for node in nodes.values()
            for session, peer in node.distribution.peers.items()
        }

    def follow(self, source: str, fec: Prefix) -> LSPPath:
        node = self._nodes[source]
        if not node.config.kind.is_frame_based:
            return LSPPath(str(fec), (), f"{source} is not an edge, and starts no LSP")
        lsp = node.distribution.lsps.merged(fec)
        if lsp is None:
            why = "has a route for it, but it is not a FEC" if node.router.routes.get(fec) else "has no route for it"
            return LSPPath(str(fec), (), f"{source} {why}")
        stops, fault = self._walk(_Stop(node, lsp))
        return LSPPath(str(fec), tuple(status.binding(*stop, self._names) for stop in stops), fault)

    def broken(self) -> list[status.TroubleRow]:
        """Each LSP that should begin at a router and does not reach its egress."""
        return [
            status.TroubleRow(name, str(lsp.fec), why)
            for name, node in self._nodes.items()
            if node.config.kind.is_frame_based
            for lsp in node.distribution.lsps
            if (why := self._walk(_Stop(node, lsp))[1])
        ]

    def _walk(self, stop: _Stop) -> tuple[list[_Stop], str | None]:
        """Go from label to label. Returns the stops, and why the last is not the egress if it is not."""
        stops: dict[LSP, _Stop] = {}
        while stop.lsp not in stops:
            stops[stop.lsp] = stop
            downstream = stop.lsp.downstream
            if downstream is None or downstream.label is None:
                way = stop.node.distribution.lsps.way(stop.lsp.fec)
                return list(stops.values()), None if way and way.egress else self._why(stop.node, stop.lsp.fec)
            following = self._node_of(downstream.peer)
            if following is None:  # somebody else's router: we can see no further
                return list(stops.values()), None
            if not (found := self._continuation(following, downstream)):
                return list(stops.values()), f"{following.config.name} does not know the label that it gave"
            stop = found
        ring = [each.node for each in stops.values()][list(stops).index(stop.lsp) :]
        if routers := [node.config.name for node in ring if node.config.kind.is_frame_based]:
            outcome = f"packets go round until their TTL runs out at {' or '.join(routers)} (RFC 3035 §10)"
        else:
            outcome = "the hop count stays unknown, and no path vector goes all the way round (RFC 3035 §11.2)"
        return list(stops.values()), f"its labels form a loop, {_ring(ring)}, that no LSR has detected: {outcome}"

    def _node_of(self, peer: Peer) -> Node | None:
        return self._nodes.get(self._names.get(peer.session.peer.lsr_id, ""))

    def _continuation(self, node: Node, held: Downstream) -> _Stop | None:
        peer = self._peers.get((held.peer.session.peer, held.peer.session.local))
        if peer is None or (label := peer.local_form(held.label)) is None:
            return None
        upstream = peer.given.get(held.fec, {}).get(label)
        return _Stop(node, upstream.lsp, label, peer.link) if upstream else None

    def _why(self, node: Node | None, fec: Prefix) -> str:
        """Go along the routes to the first node that has more to say than that its next hop refused."""
        route: list[Node] = []
        while node and node not in route:
            route.append(node)
            way = node.distribution.lsps.way(fec)
            node = self._node_of(way.peer) if way and way.peer else None
        loop = route[route.index(node) :] if node else []
        causes = [(each, cause) for each in route if (cause := self._cause(each, fec))]
        first_hand = [(each, cause) for each, cause in causes if not cause.echo]
        if not loop:  # so the sign of one may be left over from earlier routes
            first_hand.sort(key=lambda found: found[1].code == StatusCode.LOOP_DETECTED)
        merging = [each.config.name for each in loop if (lsp := each.distribution.lsps.merged(fec)) and lsp.downstream]
        if merging and not first_hand:
            stall = f"{', '.join(merging)} merged it into one that is still waiting (RFC 3035 §8.3)"
            return f"the routes loop, {_ring(loop)}, and the request has stalled: {stall}"
        looping = f"; the routes loop, {_ring(loop)}" if loop else ""
        if not causes:
            return f"{route[0].config.name} has had no label from its next hop{looping}"
        at, cause = first_hand[0] if first_hand else causes[-1]
        return f"at {at.config.name}, {cause.text}{looping}"

    def _cause(self, node: Node, fec: Prefix) -> Reason | None:
        way = node.distribution.lsps.way(fec)
        if way is None:
            return Reason("there is no route for it (RFC 5036 §3.5.8.1)")
        if way.egress:
            return None
        next_hop = self._names.get(way.route.next_hop or "", way.route.next_hop)
        if way.peer is None:
            rows = (row for row in status.sessions(node, self._names) if row.interface == way.route.interface)
            why = next((row.why for row in rows if row.why), "no peer has that address (RFC 5036 §2.7)")
            return Reason(f"there is no LDP session with {next_hop}: {why}")
        merged = node.distribution.lsps.merged(fec)
        if way.peer.blocked and not (merged and merged.downstream):
            return Reason(f"its next hop, {next_hop}, has run out of labels for their link (RFC 5036 §3.5.8.1)")
        reason = node.distribution.lsps.reasons.get(fec)
        return reason and reason._replace(text=status.with_names(reason.text, self._names))


def _ring(nodes: list[Node]) -> str:
    return " > ".join(node.config.name for node in (*nodes, nodes[0]))
