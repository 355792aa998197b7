"""Following one LSP through the tables of the nodes, to show where it goes or to say why it does not."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from scapy_atmmpls.engine import status
from scapy_atmmpls.engine.forwarding.tables import LinkLabel
from scapy_atmmpls.engine.ldp.peer import LSP, Downstream
from scapy_atmmpls.engine.node import Node
from scapy_atmmpls.engine.status import BindingRow, Names
from scapy_atmmpls.report.tables import Table
from scapy_atmmpls.wire.prefix import Prefix

_SECOND_HAND = re.compile("answered its request with|withdrew its label")  # reasons that echo the next hop's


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


class Paths:
    def __init__(self, nodes: Mapping[str, Node], names: Names) -> None:
        self._nodes = nodes
        self._names = names

    def follow(self, source: str, fec: Prefix) -> LSPPath:
        node = self._nodes[source]
        lsp = node.distribution.lsps.merged(fec) if node.config.kind.is_frame_based else None
        if lsp is None:
            why = "has no route for it" if node.config.kind.is_frame_based else "is not an edge, and starts no LSP"
            return LSPPath(str(fec), (), f"{source} {why}")
        hops: list[BindingRow] = []
        seen: list[LSP] = []
        came: tuple[LinkLabel | None, str | None] = None, None
        while lsp not in seen:
            seen.append(lsp)
            hops.append(status.binding(node, lsp, *came, self._names))
            way, downstream = node.distribution.lsps.way(fec), lsp.downstream
            if way and way.egress:
                return LSPPath(str(fec), tuple(hops))
            if downstream is None or downstream.label is None:
                return LSPPath(str(fec), tuple(hops), self._why(node, fec))
            following = self._nodes.get(self._names.get(downstream.peer.session.peer.lsr_id, ""))
            if following is None:  # somebody else's router: we can see no further
                return LSPPath(str(fec), tuple(hops))
            if not (found := self._continuation(following, downstream)):
                return LSPPath(str(fec), tuple(hops), f"{following.config.name} does not know the label that it gave")
            node, (lsp, came) = following, found
        ring = " > ".join(hop.node for hop in (*hops[seen.index(lsp) :], hops[seen.index(lsp)]))
        why = f"its labels form a loop, {ring}, that no LSR has detected: the hop count stays unknown, and no"
        return LSPPath(str(fec), tuple(hops), f"{why} path vector goes all the way round (RFC 3035 §11.2)")

    def broken(self) -> list[status.TroubleRow]:
        """Each LSP that should begin at a router and does not reach its egress."""
        rows = []
        for name, node in self._nodes.items():
            lsps = node.distribution.lsps
            for lsp in lsps if lsps.frame_based else ():
                # A known hop count has come all the way from an egress, or from the next router.
                if not (lsp.downstream and lsp.downstream.hop_count) and (why := self.follow(name, lsp.fec).why):
                    rows.append(status.TroubleRow(name, str(lsp.fec), why))
        return rows

    def _continuation(self, node: Node, held: Downstream) -> tuple[LSP, tuple[LinkLabel, str | None]] | None:
        ours = held.peer.session
        for session, peer in node.distribution.peers.items():
            if (session.local, session.peer) == (ours.peer, ours.local) and (
                label := peer.local_form(held.label)
            ) is not None:
                upstream = peer.given.get(held.fec, {}).get(label)
                return (upstream.lsp, (label, peer.link)) if upstream else None
        return None

    def _why(self, node: Node | None, fec: Prefix) -> str:
        """Go along the routes to the node furthest on that has something to say; those before only echo it."""
        route: list[Node] = []
        while node and node not in route:
            route.append(node)
            way = node.distribution.lsps.way(fec)
            node = self._nodes.get(self._names.get(way.peer.session.peer.lsr_id, "")) if way and way.peer else None
        causes = [(each, cause) for each in route if (cause := self._cause(each, fec))]
        first_hand = [(each, cause) for each, cause in causes if not _SECOND_HAND.search(cause)]
        loop = route[route.index(node) :] if node else []
        ring = " > ".join(each.config.name for each in (*loop, *loop[:1]))
        if ring and not any(cause.startswith("loop detected") for _, cause in first_hand):
            merging = ", ".join(each.config.name for each in loop if each.distribution.lsps.merges)
            stall = f"{merging} merged it into one that is still waiting (RFC 3035 §8.3)"
            return f"the routes loop, {ring}, and the request has stalled: {stall}"
        if not causes:
            return f"{route[0].config.name} has had no label from its next hop"
        at, cause = (first_hand or causes)[-1]
        return f"at {at.config.name}, {cause}" + (f"; the routes loop, {ring}" if ring else "")

    def _cause(self, node: Node, fec: Prefix) -> str | None:
        way = node.distribution.lsps.way(fec)
        if way is None:
            return "there is no route for it (RFC 5036 §3.5.8.1)"
        if way.peer is None and not way.egress:
            rows = [row for row in status.sessions(node, self._names) if row.interface == way.route.interface]
            peer = self._names.get(way.route.next_hop or "", way.route.next_hop)
            return f"there is no LDP session with {peer}: {rows[0].why}"
        return node.distribution.lsps.reasons.get(fec)
