"""Tunnels and RSVP's state, as plain rows. The field names are the JSON keys."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

from scapy_atmmpls.engine.config import StaticTunnel
from scapy_atmmpls.engine.forwarding.tables import Hop, label_text
from scapy_atmmpls.engine.rsvp.admission import rate_of
from scapy_atmmpls.engine.rsvp.heads import Head
from scapy_atmmpls.engine.rsvp.state import LSP, Binding
from scapy_atmmpls.wire.rsvp import routes
from scapy_atmmpls.wire.rsvp.codes import STYLE_NAMES

if TYPE_CHECKING:
    from scapy_atmmpls.engine.node import Node

_ADDRESS = re.compile(r"\d+\.\d+\.\d+\.\d+")


class TunnelRow(NamedTuple):
    node: str
    name: str
    to: str | None
    up: bool = False
    static: bool = False
    out_label: int | str | None = None
    hop_count: int = 0
    bandwidth: int | None = None
    path: list[str] | None = None
    why: str | None = None


class ReservationRow(NamedTuple):
    node: str
    tunnel: str
    lsp_id: int
    previous_hop: str | None
    in_label: int | str | None
    in_vcid: int | None
    next_hop: str | None
    out_label: int | str | None
    out_vcid: int | None
    hop_count: int
    style: str | None
    bandwidth: int | None


def named(text: str, names: Mapping[str, str]) -> str:
    """With each address that a node has replaced by the node's name."""
    return _ADDRESS.sub(lambda address: names.get(address[0], address[0]), text)


def tunnels(node: "Node", names: Mapping[str, str]) -> list[TunnelRow]:
    """A row for each tunnel that begins at the node."""
    signalled = [_signalled(node, head, names) for head in node.rsvp.heads.by_session.values()]
    return signalled + [_static(node, tunnel) for tunnel in node.config.static_tunnels]


def _signalled(node: "Node", head: Head, names: Mapping[str, str]) -> TunnelRow:
    tunnel, lsp, here = head.tunnel, head.lsp, node.config.name
    to, bandwidth = named(tunnel.session.endpoint, names), round(tunnel.bandwidth) or None
    row = TunnelRow(here, tunnel.name, to, bandwidth=bandwidth, why=named(head.why or "", names))
    if not (lsp and lsp.reservation and (hop := lsp.hop)):
        return row
    record = lsp.reservation.record_route
    path = [here, *(named(s.address, names) for s in record.steps if isinstance(s, routes.Node))] if record else None
    return row._replace(up=True, out_label=label_text(hop.label), hop_count=hop.hop_count, path=path, why=None)


def _static(node: "Node", tunnel: StaticTunnel) -> TunnelRow:
    hop, why = tunnel.hop, _why_no_way_out(node, tunnel.hop)
    count = 0 if isinstance(hop.label, int) else hop.hop_count
    to, path = (tunnel.path[-1], list(tunnel.path)) if tunnel.path else (None, None)
    return TunnelRow(
        node.config.name,
        tunnel.name,
        to,
        up=not why,
        static=True,
        out_label=label_text(hop.label),
        hop_count=count,
        path=path,
        why=why,
    )


def _why_no_way_out(node: "Node", hop: Hop) -> str | None:
    """Nothing signals a static tunnel, so its head knows only of its own first hop."""
    while hop.over is not None:
        if hop.over not in node.router.lsps:
            return f"the LSP that carries it, {hop.over}, is down"
        hop = node.router.lsps[hop.over]
    port = node.router.interfaces[hop.interface or ""].port
    return None if node.is_up(port) else f"{port} is down"


def reservations(node: "Node", names: Mapping[str, str]) -> list[ReservationRow]:
    """A row for each LSP that the node has path state for. One that has no Resv yet has no style."""
    return [_reservation(node.config.name, lsp, names) for lsp in node.rsvp.lsps]


def _reservation(node: str, lsp: LSP, names: Mapping[str, str]) -> ReservationRow:
    previous, following = (each and named(each.address, names) for each in (lsp.previous, lsp.next))
    held = lsp.reservation
    style, rate = (STYLE_NAMES[held.style.code], round(rate_of(held.flowspec)) or None) if held else (None, None)
    incoming, outgoing = (previous, *_labels(lsp.incoming)), (following, *_labels(lsp.outgoing))
    return ReservationRow(node, lsp.name, lsp.sender.id, *incoming, *outgoing, lsp.hop_count, style, rate)


def _labels(binding: Binding | None) -> tuple[int | str | None, int | None]:
    if binding is None:
        return None, None
    return (
        (label_text(binding.label), binding.word) if binding.svc else (label_text(binding.label or binding.word), None)
    )
