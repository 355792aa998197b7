"""The `expect` of a step: the state that LSPs, tunnels, sessions and pseudowires should be in."""

from typing import TYPE_CHECKING

from scapy_atmmpls.lab.sim.trial import Trial
from scapy_atmmpls.lab.topology.plan import node_of
from scapy_atmmpls.lab.topology.steps import Expected, ExpectedLSP, ExpectedTunnel

if TYPE_CHECKING:
    from scapy_atmmpls.lab.sim.simulation import Simulation


def check(net: "Simulation", expect: Expected, trial: Trial) -> None:
    for lsp in expect.lsp:
        _lsp(net, lsp, trial)
    if expect.tunnel:
        _tunnels(net, expect.tunnel, trial)
    if expect.session_up:
        _session(net, expect.session_up, trial, wanted_up=True)
    if expect.session_down:
        _session(net, expect.session_down, trial, wanted_up=False)
    if expect.loop_at:
        _loop(net, expect.loop_at, trial)
    for name in expect.pseudowire_up:
        _pseudowire(net, name, trial, wanted_up=True)
    for name in expect.pseudowire_down:
        _pseudowire(net, name, trial, wanted_up=False)


def _state(up: bool) -> str:
    return "up" if up else "down"


def _lsp(net: "Simulation", wanted: ExpectedLSP, trial: Trial) -> None:
    path = net.lsp(wanted.source, wanted.to)
    _way(f"the LSP from {wanted.source} to {wanted.to}", wanted, path.nodes, path.hop_count, path.why, trial)


def _tunnels(net: "Simulation", expected: list[ExpectedTunnel], trial: Trial) -> None:
    rows = {row.name: row for row in net.show("tunnels")}
    for wanted in expected:
        row = rows[wanted.name]
        _way(f"tunnel {row.name}", wanted, row.path, row.hop_count, None if row.up else row.why, trial)


def _way(
    name: str,
    wanted: ExpectedLSP | ExpectedTunnel,
    path: list[str] | None,
    hop_count: int,
    why_down: str | None,
    trial: Trial,
) -> None:
    up = why_down is None
    trial.saw(f"{name} is {' > '.join(path or ['up'])}, hop count {hop_count}" if up else f"{name} is down: {why_down}")
    trial.expect(up == wanted.up, f"it to be {_state(wanted.up)}")
    if wanted.path:
        trial.expect(path == wanted.path, f"the path {' > '.join(wanted.path)}")
    trial.expect(wanted.hop_count in (None, hop_count), f"hop count {wanted.hop_count}")


def _session(net: "Simulation", pair: list[str], trial: Trial, *, wanted_up: bool) -> None:
    node, _, port = pair[0].partition(":")
    peer = node_of(pair[1])
    rows = [row for row in net.show("sessions", node) if port in ("", row.interface)]
    up = any(row.peer == peer and row.state == "operational" for row in rows)
    trial.saw(f"the session of {node} with {peer} is {_state(up)}")
    trial.expect(up == wanted_up, f"it to be {_state(wanted_up)}")


def _loop(net: "Simulation", node: str, trial: Trial) -> None:
    loops = net.show("loops", node)
    trial.saw(f"{node} has detected a loop: {loops[0].why}" if loops else f"{node} has detected no loop")
    trial.expect(bool(loops), "it to detect one")


def _pseudowire(net: "Simulation", name: str, trial: Trial, *, wanted_up: bool) -> None:
    """It is up if it is so at both ends."""
    down = next((row for row in net.show("pseudowires") if row.name == name and row.why), None)
    trial.saw(f"pseudowire {name} is down at {down.node}: {down.why}" if down else f"pseudowire {name} is up")
    trial.expect((down is None) == wanted_up, f"{name} to be {_state(wanted_up)}")
