"""What a step names must be in the plan, so that a slip is found before the network runs."""

from collections.abc import Callable

from scapy_atmmpls.lab.topology.document import Where, suggestion
from scapy_atmmpls.lab.topology.draft import Draft
from scapy_atmmpls.lab.topology.plan import Plan
from scapy_atmmpls.lab.topology.services import flow_ends
from scapy_atmmpls.lab.topology.steps import Step
from scapy_atmmpls.lab.topology.values import NAME


def check_step(draft: Draft, where: Where, step: Step) -> None:
    _check_names(draft, where, step)
    _check_pseudowires(draft, where, step)


def _check_names(draft: Draft, where: Where, step: Step) -> None:
    plan = draft.plan
    checks: list[tuple[Callable[..., object], tuple[str, ...]]] = []
    if step.ping:
        checks += [(plan.source_address, (name, step.ping.to)) for name in step.ping.sources]
    if trace := step.traceroute:
        checks.append((plan.source_address, (trace.source, trace.to)))
        checks += [(plan.node, (hop,)) for hop in trace.hops or () if NAME.fullmatch(hop)]
    if step.loopback:
        checks.append((plan.atm_port, (step.loopback.source,)))
    if step.restart:
        checks.append((plan.node, (step.restart,)))
    if route := step.route:
        checks.append((lambda *_: plan.override(route), (route.node, route.to, route.via or "")))
    pairs = [step.link_down, step.link_up]
    if expect := step.expect:
        pairs += [expect.session_up, expect.session_down]
        for lsp in expect.lsp:
            checks += [(plan.prefix_of, (lsp.to,)), *((plan.node, (name,)) for name in (lsp.source, *(lsp.path or ())))]
        checks += [(lambda name: _check_tunnel(plan, name), (tunnel.name,)) for tunnel in expect.tunnel]
        checks += [(plan.node, (expect.loop_at,))] if expect.loop_at else []
    checks += [(plan.wires_between, tuple(pair)) for pair in pairs if pair]
    for check, names in checks:
        with draft.at(where, f"step {int(where[-1]) + 1}", *names):
            check(*names)


def _check_tunnel(plan: Plan, name: str) -> None:
    names = [each.name for node in plan.nodes.values() for kind in (node.tunnels, node.static_tunnels) for each in kind]
    if name not in names:
        raise ValueError(f"there is no tunnel {name}; {suggestion(name, names)}")


def _check_pseudowires(draft: Draft, where: Where, step: Step) -> None:
    names = [each.pseudowire for each in (step.move, *(step.offer or ())) if each]
    names += [*step.expect.pseudowire_up, *step.expect.pseudowire_down] if step.expect else []
    with draft.at(where, f"step {int(where[-1]) + 1}", *(f"pseudowire {name}" for name in names)):
        for name in names:
            draft.plan.pseudowire(name)
        if step.move:
            draft.plan.pseudowire(step.move.pseudowire).lsps(step.move.over)
        flow_ends(step.offer or [], draft.plan.pseudowire)
