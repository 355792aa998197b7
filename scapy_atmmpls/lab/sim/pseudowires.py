"""Moving a simulated pseudowire, and offering it cells."""

from contextlib import ExitStack, closing
from typing import NamedTuple

from scapy_atmmpls.engine.iwf.element import INE
from scapy_atmmpls.engine.iwf.testset import Sink, Source
from scapy_atmmpls.lab.sim.world import World
from scapy_atmmpls.lab.topology.pseudowire_keys import Flow, Move
from scapy_atmmpls.lab.topology.services import flow_ends


class FlowResult(NamedTuple):
    pseudowire: str
    source: str
    sent: int
    received: int


def move(world: World, order: Move) -> None:
    """At both INEs, or if one of them refuses, at neither."""
    service = world.plan.pseudowire(order.pseudowire)
    lsps = service.moves(order.over)
    for name, lsp in lsps.items():
        _ine(world, name).check_move(service.name, lsp)
    for name, lsp in lsps.items():
        with world.machines[name].acting(world.now) as transmits:
            _ine(world, name).move(service.name, lsp)
        world.send(name, transmits)


def offer(world: World, flows: list[Flow]) -> list[FlowResult]:
    """All the flows start at the same instant. A source's own link gives each the class of its contract."""
    ends = flow_ends(flows, world.plan.pseudowire)
    running = []
    with ExitStack() as sinks:
        for flow, (near, far) in zip(flows, ends, strict=True):
            sink = sinks.enter_context(closing(Sink(world.machines[far.node].node.fabric, far.port, far.vc)))
            function = _ine(world, near.ine).function
            phb, _ = function.config.marking(function.status(flow.pseudowire).connection, flow.clp)
            machine = world.machines[near.node]
            source = Source(machine.node.fabric, machine.node.context, near.port, near.vc, phb, flow.clp)
            with machine.acting(world.now) as transmits:
                source.start(flow.rate, flow.count)
            world.send(near.node, transmits)
            running.append((flow.pseudowire, near.node, source, sink))
        world.run_until(world.now + max(flow.count / flow.rate for flow in flows))
        world.drain()
    return [FlowResult(name, node, source.sent, sink.received) for name, node, source, sink in running]


def _ine(world: World, name: str) -> INE:
    ine = world.machines[name].node.ine
    assert ine
    return ine
