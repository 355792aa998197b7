"""What an operator would ask a node, as plain rows. The field names are the JSON keys."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from scapy_atmmpls.engine.forwarding.circuits import CrossConnect
from scapy_atmmpls.engine.forwarding.tables import LinkLabel, label_text
from scapy_atmmpls.engine.iwf import status as iwf
from scapy_atmmpls.engine.ldp.discovery import Beacon
from scapy_atmmpls.engine.ldp.peer import LSP, Peer
from scapy_atmmpls.engine.ldp.speaker import Neighbour
from scapy_atmmpls.engine.node import Node
from scapy_atmmpls.engine.rsvp import status as rsvp
from scapy_atmmpls.wire.ldp.codes import Merge
from scapy_atmmpls.wire.ldp.values import LabelRange

Names = dict[str, str]  # of nodes, by any of their addresses

_LDP_ID = re.compile(r"(\d+\.\d+\.\d+\.\d+):\d+")


class SessionRow(NamedTuple):
    node: str
    interface: str
    peer: str | None
    peer_id: str | None
    state: str
    role: str | None
    advertisement: str | None
    keepalive: int | None
    why: str | None


class CapabilityRow(NamedTuple):
    node: str
    interface: str
    side: str
    ranges: list[str]
    directionality: str
    vc_merge: bool | None


class BindingRow(NamedTuple):
    node: str
    fec: str
    in_label: int | str | None
    out_label: int | str | None
    next_hop: str | None
    hop_count: int
    in_interface: str | None
    out_interface: str | None


class CrossConnectRow(NamedTuple):
    node: str
    in_port: str
    in_label: str
    out_port: str
    out_label: str
    merge: bool


class RouteRow(NamedTuple):
    node: str
    prefix: str
    next_hop: str | None
    interface: str | None


class CounterRow(NamedTuple):
    node: str
    counter: str
    value: int


class TroubleRow(NamedTuple):
    node: str
    fec: str
    why: str


class LogRow(NamedTuple):
    node: str
    time: float
    text: str


def with_names(text: str, names: Names) -> str:
    """The engine knows a peer only by its LDP identifier, and a reader by its name."""
    return _LDP_ID.sub(lambda found: f"{names[found[1]]} ({found[0]})" if found[1] in names else found[0], text)


def _name(peer: Peer, names: Names) -> str:
    return names.get(peer.session.peer.lsr_id, peer.session.peer.lsr_id)


def sessions(node: Node, names: Names) -> list[SessionRow]:
    """A row for each adjacency, and one for each interface that should have one and has none."""
    rows = []
    for beacon in node.speaker.discovery.beacons.values():
        for peer_id in beacon.adjacencies:
            neighbour = node.speaker.neighbours[beacon.local.id, peer_id]
            session = neighbour.session
            terms = session.agreement if session and neighbour.operational else None
            who = beacon.name, names.get(peer_id.lsr_id, peer_id.lsr_id), str(peer_id)
            state = str(session.state if session else "non-existent"), "active" if neighbour.active else "passive"
            advertisement = ("on-demand" if terms.on_demand else "unsolicited") if terms else None
            keepalive, why = (terms.keepalive, None) if terms else (None, _why_no_session(neighbour))
            rows.append(SessionRow(node.config.name, *who, *state, advertisement, keepalive, why))
        if not beacon.adjacencies:
            why = with_names(_why_no_adjacency(node, beacon), names)
            rows.append(SessionRow(node.config.name, beacon.name, None, None, "non-existent", None, None, None, why))
    return rows


def _why_no_session(neighbour: Neighbour) -> str:
    if neighbour.reason:
        return neighbour.reason
    if neighbour.active:
        return f"{neighbour.peer.transport} has not yet answered"
    return f"{neighbour.peer.transport} has the higher address and must connect, but has not (RFC 5036 §2.5.2)"


def _why_no_adjacency(node: Node, beacon: Beacon) -> str:
    interface = beacon.interface
    if interface and not node.is_up(interface.port):
        return "the link is down"
    where = f" on the control VC, {interface.atm.control_vc} (RFC 3035 §7)" if interface and interface.atm else ""
    return node.speaker.last_loss.get(beacon.name, f"no Hello has been heard{where or ' (RFC 5036 §2.4)'}")


def capabilities(node: Node, names: Names) -> list[CapabilityRow]:
    """For each LC-ATM session: what was agreed, what we offered, and what the peer offered."""
    rows: list[CapabilityRow] = []

    def add(link: str, side: str, ranges: tuple[LabelRange, ...], one_way: bool, merge: bool | None) -> None:
        directionality = "unidirectional" if one_way else "bidirectional"
        rows.append(CapabilityRow(node.config.name, link, side, list(map(str, ranges)), directionality, merge))

    for session in node.distribution.peers:
        theirs = session.their_init.atm if session.their_init else None
        if session.interface and (ours := session.interface.atm) and theirs:
            link, terms = session.interface.name, session.agreement
            add(link, "negotiated", terms.ranges, terms.parity is not None, None)
            add(link, "local", ours.ranges, ours.unidirectional, node.config.options.vc_merge)
            add(link, "peer", theirs.ranges, theirs.unidirectional, bool(theirs.merge & Merge.VC))
    return rows


def binding(node: Node, lsp: LSP, in_label: LinkLabel | None, in_interface: str | None, names: Names) -> BindingRow:
    row = BindingRow(node.config.name, str(lsp.fec), label_text(in_label), None, None, 0, in_interface, None)
    way, down = node.distribution.lsps.way(lsp.fec), lsp.downstream
    if way is None or down is None or down.label is None:
        return row
    return row._replace(
        out_label=label_text(down.label),
        next_hop=_name(down.peer, names),
        hop_count=down.hop_count,
        out_interface=way.route.interface,
    )


def lsp_bindings(node: Node, lsp: LSP, names: Names) -> list[BindingRow]:
    """A row for the ingress, if we are one, and a row for each incoming label."""
    ingress = binding(node, lsp, None, None, names)
    incoming = dict.fromkeys((up.label, up.peer.link) for up in lsp.upstreams if up.hop_count is not None)
    rows = [ingress] if node.config.kind.is_frame_based and ingress.out_label is not None else []
    return rows + [ingress._replace(in_label=label_text(label), in_interface=link) for label, link in incoming]


def bindings(node: Node, names: Names) -> list[BindingRow]:
    lsps = sorted(node.distribution.lsps, key=lambda lsp: (lsp.fec.width, lsp.fec))
    return [row for lsp in lsps for row in lsp_bindings(node, lsp, names)]


def retained(node: Node, names: Names) -> list[BindingRow]:
    """The labels that liberal retention keeps, from peers that are not the next hop."""
    spare = [down for peer in node.distribution.peers.values() for down in peer.held.blocks() if down.lsp is None]
    return [
        BindingRow(
            node.config.name,
            str(d.fec),
            None,
            label_text(d.label),
            _name(d.peer, names),
            d.hop_count,
            None,
            d.peer.link,
        )
        for d in spare
    ]


def cross_connects(node: Node, names: Names) -> list[CrossConnectRow]:
    return [
        CrossConnectRow(node.config.name, at.port, at.label, to.out.port, to.out.label, to.merge)
        for at, to in node.fabric.treatments()
        if isinstance(to, CrossConnect)
    ]


def routes(node: Node, names: Names) -> list[RouteRow]:
    return [
        RouteRow(node.config.name, str(route.prefix), names.get(route.next_hop or "", route.next_hop), route.interface)
        for route in sorted(node.router.routes.values(), key=lambda route: (route.prefix.width, route.prefix))
    ]


def counters(node: Node, names: Names) -> list[CounterRow]:
    values = dict(sorted(node.context.counters.items())) | iwf.counters(node)
    for name, port in node.fabric.ports.items():
        values |= {f"{name}-cells-in": port.cells_in, f"{name}-cells-out": port.cells_out}
    for name, each in node.router.interfaces.ethernet.items():
        values |= {f"{name}-frames-in": each.frames_in, f"{name}-frames-out": each.frames_out}
    values |= {f"{name}-labels-in-use": len(labels) for name, labels in node.atm_labels.items()}
    return [CounterRow(node.config.name, counter, value) for counter, value in values.items() if value]


def loops(node: Node, names: Names) -> list[TroubleRow]:
    signs = node.distribution.lsps.loops
    return [TroubleRow(node.config.name, str(fec), with_names(sign, names)) for fec, sign in signs.items()]


def missing(node: Node, names: Names) -> list[TroubleRow]:
    """The FECs for which this node should be an ingress, and has no label, with its own part of the reason."""
    lsps = node.distribution.lsps
    return [
        TroubleRow(node.config.name, str(lsp.fec), why_no_label(node, lsp, names))
        for lsp in (lsps if lsps.frame_based else ())
        if lsp.fec not in node.router.lsps and (way := lsps.way(lsp.fec)) and not way.egress
    ]


def why_no_label(node: Node, lsp: LSP, names: Names) -> str:
    if lsp.downstream:
        return f"its request to {_name(lsp.downstream.peer, names)} has had no answer"
    reason = node.distribution.lsps.reasons.get(lsp.fec)
    return with_names(reason.text, names) if reason else "its next hop has advertised no label"


def log(node: Node, names: Names) -> list[LogRow]:
    return [LogRow(node.config.name, round(time, 6), text) for time, text in node.context.log]


# What `show` takes.
TABLES: dict[str, Callable[[Node, Names], Sequence[NamedTuple]]] = {
    "sessions": sessions,
    "capabilities": capabilities,
    "bindings": bindings,
    "retained": retained,
    "tunnels": rsvp.tunnels,
    "reservations": rsvp.reservations,
    "cross-connects": cross_connects,
    "pseudowires": iwf.pseudowires,
    "routes": routes,
    "counters": counters,
    "loops": loops,
    "missing": missing,
    "log": log,
}
