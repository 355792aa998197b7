"""Taking a step of a topology file, and holding the outcome against what the file expects."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from scapy_atmmpls.lab import pseudowire_steps, tunnel_steps
from scapy_atmmpls.lab.topology import steps
from scapy_atmmpls.lab.topology.steps import Outcome, Step

if TYPE_CHECKING:
    from scapy_atmmpls.lab.sim.simulation import Simulation


@dataclass(frozen=True)
class StepResult:
    """`ok` says that all went as the step expects, even if that was a ping that fails. `text` says what happened."""

    step: str
    ok: bool
    text: str
    details: dict[str, Any] = field(default_factory=dict)

    def to_json(self) -> dict[str, Any]:
        details = {key: value for key, value in self.details.items() if value is not None}
        return {"step": self.step, "ok": self.ok, **details, "text": self.text}


def run_step(net: "Simulation", step: Step) -> StepResult:
    name = step.actions[0] if step.actions else "expect"
    details: dict[str, Any] = {}
    unmet: list[str] = []
    text = ""
    if step.ping:
        text = _ping(net, step.ping, details, unmet)
    elif step.traceroute:
        text = _traceroute(net, step.traceroute, details, unmet)
    elif probe := step.loopback:
        answered = net.loopback(probe.source, str(probe.vc), segment=probe.segment)
        text = f"{probe.source} on {probe.vc}: {'answered' if answered else 'no answer'}"
        unmet += _outcome(probe, answered)
    elif pair := step.link_down or step.link_up:
        (net.link_down if step.link_down else net.link_up)(*pair)
        text = " - ".join(pair)
    elif step.restart:
        net.restart(text := step.restart)
    elif route := step.route:
        net.route(route.node, route.to, route.via)
        text = f"{route.node} to {route.to} via {route.via or 'none'}"
    elif step.move:
        text = pseudowire_steps.move(net, step.move, unmet)
    elif step.offer:
        text = pseudowire_steps.offer(net, step.offer, details, unmet)
    elif step.wait is not None:
        net.wait(step.wait)
        text = f"{step.wait:g} s"
    seen = _expectations(net, step.expect, unmet) if step.expect else []
    if not net.settle():
        unmet.append("the network to settle")
    expected = [f"expected {' and '.join(unmet)}"] if unmet else []
    return StepResult(name, not unmet, "; ".join(filter(None, [text, *seen, *expected])), details)


def _outcome(probe: steps.Probe, succeeded: bool) -> list[str]:
    return [] if succeeded == (probe.expect is Outcome.OK) else ["it to fail" if succeeded else "an answer"]


def _ping(net: "Simulation", ping: steps.Ping, details: dict[str, Any], unmet: list[str]) -> str:
    result = net.ping(
        ping.sources, ping.to, ttl=ping.ttl, size=ping.size, count=ping.count, dont_fragment=ping.dont_fragment
    )
    details.update(vars(result))
    unmet += _outcome(ping, bool(result))
    if ping.reply_ttl not in (None, result.reply_ttl):
        unmet.append(f"reply TTL {ping.reply_ttl}")
    facts = [f"{result.received} of {result.sent} answered"]
    facts += [f"reply TTL {result.reply_ttl}"] if result.reply_ttl else []
    facts += [f"{result.error} from {result.responder}"] if result.error else []
    return f"{', '.join(ping.sources)} to {ping.to}: {', '.join(facts)}" + (f" ({result.why})" if result.why else "")


def _traceroute(net: "Simulation", trace: steps.Traceroute, details: dict[str, Any], unmet: list[str]) -> str:
    hops = net.traceroute(trace.source, trace.to)
    nodes = details["hops"] = [hop.node for hop in hops]
    unmet += _outcome(trace, hops[-1].address is not None and hops[-1].error is None)
    if trace.hops not in (None, nodes):
        unmet.append(f"the hops {' '.join(trace.hops or ())}")
    return f"{trace.source} to {trace.to}: {' '.join(nodes)}"


def _expectations(net: "Simulation", expect: steps.Expected, unmet: list[str]) -> list[str]:
    seen = []
    for wanted in expect.lsp:
        path = net.lsp(wanted.source, wanted.to)
        state = f"is {' > '.join(path.nodes)}, hop count {path.hop_count}" if path else f"is down: {path.why}"
        seen.append(f"the LSP from {wanted.source} to {wanted.to} {state}")
        unmet += [f"it to be {'up' if wanted.up else 'down'}"] if bool(path) != wanted.up else []
        unmet += [f"the path {' > '.join(wanted.path)}"] if wanted.path and wanted.path != path.nodes else []
        unmet += [f"hop count {wanted.hop_count}"] if wanted.hop_count not in (None, path.hop_count) else []
    seen += tunnel_steps.states(net.show, expect.tunnel, unmet)
    for pair, wanted_up in ((expect.session_up, True), (expect.session_down, False)):
        if pair:
            (a, _, port), b = pair[0].partition(":"), pair[1].partition(":")[0]
            rows = [row for row in net.show("sessions", a) if port in ("", row.interface)]
            up = any(row.peer == b and row.state == "operational" for row in rows)
            seen.append(f"the session of {a} with {b} is {'up' if up else 'down'}")
            unmet += [f"it to be {'up' if wanted_up else 'down'}"] if up != wanted_up else []
    if expect.loop_at:
        loops = net.show("loops", expect.loop_at)
        seen.append(f"{expect.loop_at} has detected {f'a loop: {loops[0].why}' if loops else 'no loop'}")
        unmet += [] if loops else ["it to detect one"]
    return seen + pseudowire_steps.states(net, expect, unmet)
