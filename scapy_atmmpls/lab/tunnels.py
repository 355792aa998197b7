"""The `tunnels` table of a whole network. A head knows only what it is told, but here every node can be asked."""

from collections.abc import Mapping

from scapy_atmmpls.engine.node import Node
from scapy_atmmpls.engine.rsvp import status
from scapy_atmmpls.engine.rsvp.state import LSP
from scapy_atmmpls.lab.paths import Paths
from scapy_atmmpls.lab.topology.plan import Leg, Plan
from scapy_atmmpls.wire.prefix import Prefix


class TunnelTable:
    """`nodes` are those that run our engine."""

    def __init__(self, plan: Plan, nodes: Mapping[str, Node]) -> None:
        self._plan = plan
        self._nodes = nodes
        self._names = plan.names()
        self._paths = Paths(nodes, self._names)
        self._rows = {row.name: row for node in nodes.values() for row in status.tunnels(node, self._names)}
        heads = (head for node in nodes.values() for head in node.rsvp.heads.by_session.values())
        self._waiting = {head.tunnel.name: head.lsp for head in heads if head.lsp and not head.lsp.reservation}

    def rows(self, heads: list[str]) -> list[status.TunnelRow]:
        return [self._row(name) for name, row in self._rows.items() if row.node in heads]

    def _row(self, name: str) -> status.TunnelRow:
        row = self._rows[name]
        if row.static and row.up:
            why = next(filter(None, map(self._fault, self._plan.legs[name])), None)
            return row._replace(up=why is None, why=why)
        if (lsp := self._waiting.get(name)) and (why := self._stall(self._nodes[row.node], lsp)):
            return row._replace(why=status.named(why, self._names))
        return row

    def _fault(self, leg: Leg) -> str | None:
        """What keeps packets from crossing one leg of a static tunnel."""
        if isinstance(leg.over, Prefix):
            why = self._paths.follow(leg.upstream, leg.over).why if leg.upstream in self._nodes else None
            return why and f"LDP's LSP from {leg.upstream} to {leg.downstream}, which carries it, is down: {why}"
        if leg.over in self._rows and not self._row(leg.over).up:
            return f"tunnel {leg.over}, which carries it, is down"
        for wire in leg.wires:
            if not all(self._nodes[node].is_up(port) for node, port in wire.ends if node in self._nodes):
                return f"the link from {wire.ends[0]} to {wire.ends[1]} is down"
        return None

    def _stall(self, head: Node, first: LSP) -> str | None:
        """Why a Path has no answer. RSVP does not tell the head, since a ResvErr goes towards the tail."""
        node, lsp = self._furthest(head, first)
        if first.next is None or lsp.next is None:
            return None
        unanswered = "call" if lsp.reservation else "Path"
        why = lsp.why or f"its {unanswered} to {lsp.next.address} has not been answered"
        ours, theirs = (each.config.options.hop_count_class for each in (node, self._next(lsp) or node))
        if lsp.next.atm and ours != theirs:
            why += f"; its hop-count-class is {ours}, but that of {lsp.next.address} is {theirs}"
        elif node is head:
            return None  # it knows as much itself
        return why if node is head else f"no Resv has come from {first.next.address}; at {node.config.name}, {why}"

    def _furthest(self, node: Node, lsp: LSP) -> tuple[Node, LSP]:
        """The last node that has the LSP's Path, and has sent no Resv for it."""
        for _ in self._nodes:  # path state can form a ring while routes change
            after = self._next(lsp)
            theirs = after and after.rsvp.lsps.sessions.get(lsp.session, {}).get(lsp.sender)
            if not (after and theirs) or theirs.resv_sent:
                break
            node, lsp = after, theirs
        return node, lsp

    def _next(self, lsp: LSP) -> Node | None:
        return self._nodes.get(self._names.get(lsp.next.address, "")) if lsp.next else None
