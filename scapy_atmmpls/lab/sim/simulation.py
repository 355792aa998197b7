"""The simulator as users meet it."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, Self

from scapy_atmmpls.capture.records import LinkType, Record
from scapy_atmmpls.capture.writers import CaptureWriter
from scapy_atmmpls.engine import status
from scapy_atmmpls.engine.config import Kind
from scapy_atmmpls.engine.node import Node
from scapy_atmmpls.engine.status import BindingRow
from scapy_atmmpls.errors import AtmMplsError, user_input
from scapy_atmmpls.lab.paths import LSPPath, Paths
from scapy_atmmpls.lab.sim import pseudowires
from scapy_atmmpls.lab.sim.actions import run_step
from scapy_atmmpls.lab.sim.picture import Picture
from scapy_atmmpls.lab.sim.probes import PingResult, Prober, TraceHop
from scapy_atmmpls.lab.sim.trial import StepResult
from scapy_atmmpls.lab.sim.world import World
from scapy_atmmpls.lab.tables import check_table, table_rows
from scapy_atmmpls.lab.topology import steps
from scapy_atmmpls.lab.topology.document import Document
from scapy_atmmpls.lab.topology.loading import Topology, load
from scapy_atmmpls.lab.topology.plan import Wire
from scapy_atmmpls.lab.topology.pseudowire_keys import Flow, Move
from scapy_atmmpls.lab.topology.schema import RouteSpec, S, validate
from scapy_atmmpls.report.html.page import Note, check_target
from scapy_atmmpls.report.tables import Table
from scapy_atmmpls.wire import atm, ethernet
from scapy_atmmpls.wire.atm import VC

__all__ = ["Simulation"]

_FRAME_BYTES = 28 * atm.CELL_SIZE  # as many cells as an Ethernet frame holds


def _arguments(kind: type[S], what: str, **given: Any) -> S:
    """Arguments are held to the same rules as the keys of a step."""
    document = Document(what)
    checked = validate(kind, given, document, (), "")
    document.check()
    assert checked
    return checked


class Simulation:
    """A network from a topology file, the name of an example, YAML text or a dict, on a virtual clock.

    Each method that acts waits for the network to settle, before and after. With `capture`, a file for each link is
    written to that folder, and with `html` a page; they are whole after `close` or the end of a ``with`` block.
    """

    def __init__(
        self,
        topology: Topology,
        *,
        seed: int | None = None,
        capture: str | os.PathLike[str] | None = None,
        format: str = "raw",
        html: str | os.PathLike[str] | None = None,
    ) -> None:
        self._plan = plan = load(topology)
        if frr := [name for name, node in plan.nodes.items() if node.kind is Kind.FRR]:
            raise AtmMplsError(f"node {frr[0]} is a real FRR, which cannot be simulated; use lab up, or kind: lsr")
        self.name = plan.name
        self.captures: list[Path] = []
        self.cell_captures: list[Path] = []
        self.results: list[StepResult] = []
        self._names = plan.names()
        self._world = World(plan, plan.seed if seed is None else seed)
        self._prober = Prober(self._world, self._paths)
        self._settled: bool | None = None
        if html is not None:
            check_target(html, topology)
        self._picture = None if html is None else Picture(plan, html)
        with ExitStack() as files:
            if capture is not None:
                _make_folder(Path(capture))
                writers = {wire: files.enter_context(self._writer(Path(capture), wire, format)) for wire in plan.wires}
                self._listen(lambda wire, _, record: writers[wire].write(record))
            if self._picture:
                self._listen(self._picture.record)
            self._files = files.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: Any) -> None:
        self._world.taps.clear()
        # A test that has failed is when the captures are wanted most. Only a failure to write leaves them out.
        self._files.__exit__(*(exception if isinstance(exception[1], OSError) else (None, None, None)))
        picture, self._picture = self._picture, None
        if picture:
            picture.write(self.now, self.show, self._world.down)

    def close(self) -> None:
        self.__exit__(None, None, None)

    def __getitem__(self, name: str) -> "SimulatedNode":
        with user_input():
            return SimulatedNode(self, self._plan.node(name).name)

    @property
    def now(self) -> float:
        """Virtual seconds since the start."""
        return self._world.now

    def settle(self) -> bool:
        """Run until nothing is due but Hellos, KeepAlives and retries that change nothing. False if that never came."""
        if self._settled is None:
            self._settled = self._world.settle()
        return self._settled

    def run(self) -> list[StepResult]:
        """Take the topology's steps."""
        self.settle()
        self.results = [self._take(step) for step in self._plan.steps]
        return self.results

    def wait(self, seconds: float) -> None:
        step = _arguments(steps.Step, "wait", wait=seconds)
        with self._changing():
            self._world.run_until(self.now + (step.wait or 0))

    def link_down(self, a: str, b: str) -> None:
        """Cut every link between two nodes, or the one at a ``node:port``."""
        with self._changing():
            self._world.set_wires(self._plan.wires_between(a, b), up=False)

    def link_up(self, a: str, b: str) -> None:
        with self._changing():
            self._world.set_wires(self._plan.wires_between(a, b), up=True)

    def restart(self, node: str) -> None:
        with self._changing():
            self._world.restart(self._plan.node(node).name)

    def route(self, node: str, to: str, via: str | None) -> None:
        """Send `to` by the neighbour `via`; "auto" goes back to the computed route, and None leaves no route."""
        with self._changing():
            self._world.routing.override(self._plan.override(_arguments(RouteSpec, "route", node=node, to=to, via=via)))
            self._world.reroute()

    def ping(
        self,
        source: str | list[str],
        target: str,
        *,
        ttl: int = steps.HOST_TTL,
        size: int = steps.PING_SIZE,
        count: int = 1,
        dont_fragment: bool = False,
    ) -> PingResult:
        """`target` is a node, an address or a prefix. Several sources send at the same instant."""
        ping = _arguments(steps.Ping, "ping", sources=source, to=target, ttl=ttl, size=size, count=count)
        self.settle()
        with user_input():
            return self._prober.ping(ping.sources, target, ping.ttl, ping.size, ping.count, dont_fragment)

    def traceroute(self, source: str, target: str) -> list[TraceHop]:
        self.settle()
        with user_input():
            return self._prober.traceroute(source, target)

    def loopback(self, source: str, vc: str, *, segment: bool = False) -> bool:
        """Send an OAM loopback cell from ``node:port``, and say whether it came back."""
        self.settle()
        with user_input():
            return self._prober.loopback(source, VC.parse(vc), segment)

    def move(self, pseudowire: str, over: str | list[str]) -> None:
        """Put a pseudowire on other tunnels, one each way, or on "ldp". If they do not admit it, nothing changes."""
        with self._changing():
            pseudowires.move(self._world, _arguments(Move, "move", pseudowire=pseudowire, over=over))

    def offer(self, *flows: dict[str, Any]) -> Table:
        """Send cells across pseudowires, all at once, and count what arrives. A flow has the keys of the step."""
        self.settle()
        with user_input():
            return Table(pseudowires.offer(self._world, [_arguments(Flow, "offer", **flow) for flow in flows]))

    def lsp(self, source: str, fec: str) -> LSPPath:
        """The path of one LSP from its ingress. `fec` is a prefix, or a node that stands for one."""
        self.settle()
        with user_input():
            return self._paths().follow(self._plan.node(source).name, self._plan.prefix_of(fec))

    def show(self, table: str, node: str | None = None) -> Table:
        """One of the tables in `status.TABLES`, for one node or for all."""
        check_table(table)
        self.settle()
        names = [self[node].name] if node else list(self._plan.nodes)
        return Table(table_rows(table, self._plan, self._nodes(), self._names, names))

    def to_json(self, tables: Iterable[str] = (), node: str | None = None) -> dict[str, Any]:
        """What ``atmmpls sim --json`` prints. `routes` and `log` are long, and left out unless `tables` names them."""
        usual = [what for what in status.TABLES if what not in ("routes", "log")]
        rows = {what.replace("-", "_"): self.show(what, node).to_json() for what in dict.fromkeys((*usual, *tables))}
        summary = {"name": self.name, "settled": self.settle(), "time": round(self.now, 6)}
        return summary | rows | {"steps": [result.to_json() for result in self.results]}

    def _take(self, step: steps.Step) -> StepResult:
        began, result = self.now, run_step(self, step)
        if self._picture:
            self._picture.notes.append(Note("pass" if result.ok else "fail", result.step, result.text, time=began))
        return result

    def _listen(self, listener: Callable[[Wire, int, Record], None]) -> None:
        self._world.taps.append(partial(_record, listener))

    def _nodes(self) -> dict[str, Node]:
        return {name: machine.node for name, machine in self._world.machines.items()}

    def _paths(self) -> Paths:
        return Paths(self._nodes(), self._names)

    @contextmanager
    def _changing(self) -> Iterator[None]:
        self.settle()
        with user_input():
            yield
        self._settled = None
        self.settle()

    def _writer(self, folder: Path, wire: Wire, format: str) -> CaptureWriter:
        self.captures.append(folder / f"{wire.name}.pcap")
        self.cell_captures += self.captures[-1:] if wire.carries_cells else []
        links = (end.interface.atm for subnet in self._plan.subnets if wire in subnet.wires for end in subnet.ends)
        dialect = "shimless" if any(link and not link.encapsulation.shim for link in links) else "rfc3035"
        return CaptureWriter(self.captures[-1], format if wire.carries_cells else "raw", dialect=dialect)


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise AtmMplsError(f"{folder}: {error.strerror}; name a folder that the captures can be written to") from None


def _record(listener: Callable[[Wire, int, Record], None], wire: Wire, side: int, time: float, data: bytes) -> None:
    frames = [data]
    if wire.carries_cells:
        frames = [ethernet.cell_frame(data[at : at + _FRAME_BYTES], side) for at in range(0, len(data), _FRAME_BYTES)]
    for frame in frames:
        listener(wire, side, Record(0, time, LinkType.ETHERNET, frame))


class SimulatedNode:
    def __init__(self, simulation: Simulation, name: str) -> None:
        self.name = name
        self._simulation = simulation

    @property
    def address(self) -> str:
        """A host's address, or an LSR's router id."""
        return self._simulation._plan.nodes[self.name].router_id

    @property
    def counters(self) -> Counter[str]:
        return Counter({row.counter: row.value for row in self.show("counters")})

    def show(self, table: str) -> Table:
        return self._simulation.show(table, self.name)

    def bindings(self, fec: str) -> list[BindingRow]:
        with user_input():
            prefix = str(self._simulation._plan.prefix_of(fec))
        return [row for row in self.show("bindings") if row.fec == prefix]

    def binding(self, fec: str) -> BindingRow | None:
        """The first of `bindings`, which at an edge is the one that it sends with."""
        return next(iter(self.bindings(fec)), None)
