"""What each kind of node is told while the examples run. Told it again, a new node is in the same state."""

import random
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple
from unittest import mock

from scapy_atmmpls.engine.config import NodeConfig
from scapy_atmmpls.engine.events import Event
from scapy_atmmpls.lab.machine import Machine
from scapy_atmmpls.lab.sim import world
from scapy_atmmpls.lab.sim.simulation import Simulation

NODES = {
    "mixed": "h1 pe1 edge1 sw1 p1",
    "merge": "merging",
    "loop-path-vector": "sw1",
    "davie": "pe1",
    "ttl-models": "pe1",
    "pseudowire": "a1 pe1",
    "pseudowire-modes": "pe1",
    "rsvp-direct": "pe1 sw1 pe2",
    "rsvp-svc": "pe1 c1 sw1",
    "rsvp-virtual-path": "pe1",
}

History = list[tuple[float, Event]]


class Scene(NamedTuple):
    config: NodeConfig
    to_machine: History
    to_node: History  # with what the machine's TCP made of that


def machine(config: NodeConfig) -> Machine:
    """Its TCP always picks the same numbers, so a recorded segment fits."""
    return Machine(config, random.Random(config.name))


def _listen(part: Any) -> History:
    history: History = []
    handle = part.handle

    def noting(event: Event, now: float) -> Any:
        history.append((now, event))
        return handle(event, now)

    part.handle = noting
    return history


def _record(example: str) -> Iterator[Scene]:
    heard: dict[str, Scene] = {}

    def watched(config: NodeConfig, _: random.Random) -> Machine:
        made = machine(config)
        heard.setdefault(config.name, Scene(config, _listen(made), _listen(made.node)))
        return made

    with mock.patch.object(world, "Machine", watched):
        Simulation(example).run()
    return (heard[name] for name in NODES[example].split())


@cache
def scenes() -> list[Scene]:
    return [scene for example in NODES for scene in _record(example)]
