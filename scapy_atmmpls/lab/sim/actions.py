"""Taking a step of a topology file."""

from typing import TYPE_CHECKING

from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.lab.sim import expectations
from scapy_atmmpls.lab.sim.trial import StepResult, Trial
from scapy_atmmpls.lab.topology.pseudowire_keys import Flow, Loss, Move
from scapy_atmmpls.lab.topology.steps import Ping, Probe, Step, Traceroute
from scapy_atmmpls.lab.topology.values import Outcome

if TYPE_CHECKING:
    from scapy_atmmpls.lab.sim.simulation import Simulation

_LOSSES = {Loss.NONE: "no cell", Loss.SOME: "some of its cells", Loss.ALL: "every cell"}


def run_step(net: "Simulation", step: Step) -> StepResult:
    trial = Trial()
    _act(net, step, trial)
    if step.expect:
        expectations.check(net, step.expect, trial)
    trial.expect(net.settle(), "the network to settle")
    return trial.result(step.actions[0] if step.actions else "expect")


def _act(net: "Simulation", step: Step, trial: Trial) -> None:
    if step.ping:
        _ping(net, step.ping, trial)
    elif step.traceroute:
        _traceroute(net, step.traceroute, trial)
    elif probe := step.loopback:
        answered = net.loopback(probe.source, str(probe.vc), segment=probe.segment)
        trial.saw(f"{probe.source} on {probe.vc}: {'answered' if answered else 'no answer'}")
        _expect_outcome(probe, answered, trial)
    elif step.link_down:
        net.link_down(*step.link_down)
        trial.saw(" - ".join(step.link_down))
    elif step.link_up:
        net.link_up(*step.link_up)
        trial.saw(" - ".join(step.link_up))
    elif step.restart:
        net.restart(step.restart)
        trial.saw(step.restart)
    elif route := step.route:
        net.route(route.node, route.to, route.via)
        trial.saw(f"{route.node} to {route.to} via {route.via or 'none'}")
    elif step.move:
        _move(net, step.move, trial)
    elif step.offer:
        _offer(net, step.offer, trial)
    elif step.wait is not None:
        net.wait(step.wait)
        trial.saw(f"{step.wait:g} s")


def _expect_outcome(probe: Probe, succeeded: bool, trial: Trial) -> None:
    if probe.expect is Outcome.OK:
        trial.expect(succeeded, "an answer")
    else:
        trial.expect(not succeeded, "it to fail")


def _ping(net: "Simulation", ping: Ping, trial: Trial) -> None:
    result = net.ping(
        ping.sources, ping.to, ttl=ping.ttl, size=ping.size, count=ping.count, dont_fragment=ping.dont_fragment
    )
    facts = [f"{result.received} of {result.sent} answered"]
    if result.reply_ttl:
        facts.append(f"reply TTL {result.reply_ttl}")
    if result.error:
        facts.append(f"{result.error} from {result.responder}")
    why = f" ({result.why})" if result.why else ""
    trial.saw(f"{', '.join(ping.sources)} to {ping.to}: {', '.join(facts)}{why}")
    trial.details.update(vars(result))
    _expect_outcome(ping, bool(result), trial)
    trial.expect(ping.reply_ttl in (None, result.reply_ttl), f"reply TTL {ping.reply_ttl}")


def _traceroute(net: "Simulation", trace: Traceroute, trial: Trial) -> None:
    hops = net.traceroute(trace.source, trace.to)
    nodes = trial.details["hops"] = [hop.node for hop in hops]
    trial.saw(f"{trace.source} to {trace.to}: {' '.join(nodes)}")
    _expect_outcome(trace, hops[-1].address is not None and hops[-1].error is None, trial)
    trial.expect(trace.hops in (None, nodes), f"the hops {' '.join(trace.hops or ())}")


def _move(net: "Simulation", order: Move, trial: Trial) -> None:
    text = f"{order.pseudowire} to {' and '.join(order.over)}"
    try:
        net.move(order.pseudowire, order.over)
    except AtmMplsError as error:
        trial.saw(f"{text}: refused ({error})")
        trial.expect(order.expect is Outcome.FAIL, "it to be admitted")
    else:
        trial.saw(text)
        trial.expect(order.expect is Outcome.OK, "it to be refused")


def _offer(net: "Simulation", flows: list[Flow], trial: Trial) -> None:
    results = net.offer(*(flow.model_dump(exclude={"loss"}) for flow in flows))
    trial.saw(", ".join(f"{each.pseudowire} kept {each.received} of {each.sent} cells" for each in results))
    trial.details["flows"] = results.to_json()
    for flow, result in zip(flows, results, strict=True):
        loss = Loss.NONE if result.received == result.sent else Loss.SOME if result.received else Loss.ALL
        trial.expect(loss is flow.loss, f"{flow.pseudowire} to lose {_LOSSES[flow.loss]}")
