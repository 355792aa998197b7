"""The steps that concern pseudowires. Each returns what happened, and adds to `unmet` what was expected instead."""

from typing import TYPE_CHECKING, Any

from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.lab.topology.pseudowire_keys import Admission, Flow, Loss, Move
from scapy_atmmpls.lab.topology.steps import Expected

if TYPE_CHECKING:
    from scapy_atmmpls.lab.sim.simulation import Simulation

_LOSSES = {Loss.NONE: "no cell", Loss.SOME: "some of its cells", Loss.ALL: "every cell"}


def move(net: "Simulation", order: Move, unmet: list[str]) -> str:
    text = f"{order.pseudowire} to {' and '.join(order.over)}"
    try:
        net.move(order.pseudowire, order.over)
    except AtmMplsError as error:
        unmet += ["it to be admitted"] if order.expect is Admission.OK else []
        return f"{text}: refused ({error})"
    unmet += ["it to be refused"] if order.expect is Admission.FAIL else []
    return text


def offer(net: "Simulation", flows: list[Flow], details: dict[str, Any], unmet: list[str]) -> str:
    results = net.offer(*(flow.model_dump(exclude={"loss"}) for flow in flows))
    details["flows"] = results.to_json()
    for flow, result in zip(flows, results, strict=True):
        loss = Loss.NONE if result.received == result.sent else Loss.SOME if result.received else Loss.ALL
        unmet += [f"{flow.pseudowire} to lose {_LOSSES[flow.loss]}"] if loss is not flow.loss else []
    return ", ".join(f"{each.pseudowire} kept {each.received} of {each.sent} cells" for each in results)


def states(net: "Simulation", expect: Expected, unmet: list[str]) -> list[str]:
    """A pseudowire is up if it is so at both ends."""
    seen = []
    for names, wanted_up in ((expect.pseudowire_up, True), (expect.pseudowire_down, False)):
        for name in names:
            down = next((row for row in net.show("pseudowires") if row.name == name and row.why), None)
            seen.append(f"pseudowire {name} is " + (f"down at {down.node}: {down.why}" if down else "up"))
            unmet += [f"{name} to be {'up' if wanted_up else 'down'}"] if (not down) != wanted_up else []
    return seen
