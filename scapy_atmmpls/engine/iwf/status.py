"""What an operator would ask an INE. The field names are the JSON keys."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from scapy_atmmpls.engine.iwf.function import Status
from scapy_atmmpls.engine.node import Node
from scapy_atmmpls.wire.atm import VC

_HARMLESS = (
    "-received",
    "-sent",
    ":ais-to-atm",
    ":ais-to-mpls",
    ":tagged",
    ":reordered",
    ":resynchronised",
    "-f4-terminated",
)


class PseudowireRow(NamedTuple):
    node: str
    name: str
    port: str
    circuits: list[str]
    mode: str
    peer: str
    id: int | None
    lsp: str
    in_label: int | None
    out_label: int | None
    state: str
    why: str | None


def pseudowires(node: Node, names: Mapping[str, str]) -> list[PseudowireRow]:
    if node.ine is None or node.config.interworking is None:
        return []
    return [_row(node, node.ine.function.status(each.name), names) for each in node.config.interworking.connections]


def _row(node: Node, status: Status, names: Mapping[str, str]) -> PseudowireRow:
    assert node.ine
    connection = status.connection
    peer = node.ine.function.config.lsp(connection.lsp).peer
    return PseudowireRow(
        node.config.name,
        connection.name,
        connection.port,
        [str(each) if isinstance(each, VC) else f"{each}/*" for each in connection.circuits] or ["*/*"],
        str(connection.format),
        names.get(peer, peer),
        connection.pw_id,
        connection.lsp,
        status.in_label,
        status.out_label,
        "down" if status.fault else "up",
        _why(node, status, peer) if status.fault else None,
    )


def _why(node: Node, status: Status, peer: str) -> str:
    assert node.ine
    connection = status.connection
    negotiation = node.ine.negotiations.get(connection.name)
    if outage := node.ine.outages[connection.lsp]:
        return f"its transport LSP is down: {outage}"
    if not node.is_up(connection.port):
        return f"its ATM port, {connection.port}, is down"
    if negotiation and negotiation.session:
        return negotiation.why or "the platform has run out of labels"
    neighbour = next((each for each in node.speaker.neighbours.values() if each.peer.id == (peer, 0)), None)
    reason = (neighbour.reason or "it is not yet open") if neighbour else node.speaker.last_loss.get(peer)
    return f"there is no LDP session with {peer}: {reason or 'no targeted Hello has been heard'}"


def counters(node: Node) -> Counter[str]:
    """Those of one pseudowire start with its name and a colon."""
    if node.ine is None:
        return Counter()
    function = node.ine.function
    found = Counter({f"pseudowires-{counter}": value for counter, value in function.counters.items()})
    for name in sorted(each.name for each in function.config.connections):
        found.update({f"{name}:{counter}": value for counter, value in sorted(function.status(name).counters.items())})
    return found


def losses(node: Node) -> dict[str, int]:
    """The counters of what was dropped."""
    return {counter: value for counter, value in counters(node).items() if not counter.endswith(_HARMLESS)}
