"""Machines, the wires between them, and a virtual clock. There is no protocol logic here."""

import heapq
import itertools
import math
import random
from collections import Counter
from collections.abc import Callable, Hashable
from functools import partial

from scapy_atmmpls.engine import events
from scapy_atmmpls.engine.events import Event, Transmit
from scapy_atmmpls.engine.ldp.session import Session
from scapy_atmmpls.lab.machine import Machine
from scapy_atmmpls.lab.sim.channel import PROMPTED, Channel
from scapy_atmmpls.lab.topology.plan import End, Plan, Wire
from scapy_atmmpls.lab.topology.routing import Routing
from scapy_atmmpls.wire import atm

MAX_SWITCHES_CROSSED = 1024  # cells have no TTL, so in a loop nothing else would stop them
MAX_SETTLING_TIME = 900  # virtual seconds
MAX_RETRY_ROUNDS = 20
RETRIES_HELD_AFTER = 60  # virtual seconds of waiting: retries that are slow to be refused can overlap for ever

Tap = Callable[[Wire, int, float, bytes], None]  # a wire, the end that sent, the time, and what arrived


class World:
    def __init__(self, plan: Plan, seed: int) -> None:
        self.plan = plan
        self.now = 0.0
        self.routing = Routing(plan)
        self.machines: dict[str, Machine] = {}
        self.channels: dict[End, Channel] = {}  # by the end that sends
        self.down: set[Wire] = set()
        self.taps: list[Tap] = []
        self.circling: Counter[str] = Counter()  # the nodes at which looping cells were taken out
        self._chance = random.Random(seed)
        self._agenda: list[tuple[float, int, float | None, Callable[[], None]]] = []
        self._order = itertools.count()
        self._in_flight: Counter[float] = Counter()  # by cause
        self._cause = PROMPTED  # of what is being sent
        self._alarms: dict[str, float] = {}
        self._unnoticed_until = 0.0
        self._hold_retries_from = math.inf
        for wire in plan.wires:
            for side, end in enumerate(wire.ends):
                chance = random.Random(f"{seed} {end}")
                self.channels[end] = Channel(wire, chance, self.at, partial(self._arrive, wire, side))
        for name in plan.nodes:
            self.machines[name] = Machine(plan.nodes[name], self._chance)
        self.reroute()
        for name in plan.nodes:
            self.tell(name, events.Started())

    def at(self, time: float, work: Callable[[], None], cause: float | None = None) -> None:
        """Work with a `cause` is traffic in flight, and passes that cause on to whatever it gives rise to."""
        if cause is not None:
            self._in_flight[cause] += 1
        heapq.heappush(self._agenda, (time, next(self._order), cause, work))

    def tell(self, name: str, event: Event, switches: int = 0) -> None:
        self.send(name, self.machines[name].handle(event, self.now), switches)

    def send(self, name: str, transmits: list[Transmit], switches: int = 0) -> None:
        """Put what a machine has sent on its wires, and see when it next wants waking."""
        for port, data, phb, switched in transmits:
            if switched and switches >= MAX_SWITCHES_CROSSED:
                self.circling[name] += len(data) // atm.CELL_SIZE
            elif channel := self.channels.get(End(name, port)):
                channel.send(data, phb, switches + 1 if switched else 0, self.now, self._cause)
        deadline = self.machines[name].deadline
        if deadline is not None and deadline < self._alarms.get(name, math.inf):
            self._alarms[name] = deadline
            self.at(max(deadline, self.now), partial(self._wake, name, deadline))

    def reroute(self) -> None:
        """Every node learns its new routes at the same instant."""
        for name, routes in self.routing.tables(self.down).items():
            self.tell(name, events.RoutesChanged(routes))

    def set_wires(self, wires: list[Wire], up: bool) -> None:
        self.down = self.down - set(wires) if up else self.down | set(wires)
        for end in (end for wire in wires for end in wire.ends):
            self.channels[end].set_up(up)
        if not up:  # the routes go first, so that a node with another way out need not withdraw its labels
            self.reroute()
        for end in (end for wire in wires for end in wire.ends):
            self.tell(end.node, events.PortChanged(end.port, up))
        if up:
            self.reroute()
        # Across a cloud, a neighbour finds out only from the Hellos.
        for subnet in self.plan.subnets:
            if len(subnet.wires) > 1 and any(wire in wires for wire in subnet.wires):
                hold = max(self.plan.nodes[end.node].options.hello_hold for end in subnet.ends)
                self._unnoticed_until = max(self._unnoticed_until, self.now + min(hold, MAX_SETTLING_TIME / 2))

    def restart(self, name: str) -> None:
        """Power off and on: the neighbours see their links go and return, and the node remembers nothing."""
        ports = [End(name, port.name) for port in self.plan.nodes[name].ports]
        wires = [self.channels[end].wire for end in ports if end in self.channels]
        live = [wire for wire in wires if wire not in self.down]
        self.set_wires(live, up=False)
        # Or requests that were sent round the node would meet the routes through it, and be taken for a loop.
        began = self.now
        while self._carries(began) and self.now < began + MAX_SETTLING_TIME:
            self._step()
        old, self.machines[name] = self.machines[name].node, Machine(self.plan.nodes[name], self._chance)
        self.machines[name].node.distribution.lsps.loops = old.distribution.lsps.loops  # which the report still owes
        self._alarms.pop(name, None)
        for wire in wires:
            self.tell(name, events.PortChanged(wire.end_at(name).port, False))
        self.tell(name, events.Started())
        self.set_wires(live, up=True)

    def run_until(self, time: float) -> None:
        self._hold_retries_from = math.inf
        while self._agenda and self._agenda[0][0] <= time:
            self._step()
        self.now = max(self.now, time)

    def drain(self) -> bool:
        """Run until nothing is in flight or due but Hellos, KeepAlives, refreshes and retries. False if never.

        A long wire is never empty, so what idle nodes send after the last stir is not waited for.
        """
        last_stir, give_up = self.now, self.now + MAX_SETTLING_TIME
        self._hold_retries_from = self.now + RETRIES_HELD_AFTER
        while self._agenda and ((waiting := self._carries(last_stir)) or self._any_busy() or self._any_unaware()):
            if self.now > give_up:
                return False
            self._step()
            if not waiting:
                last_stir = self.now
        return True

    def settle(self) -> bool:
        """Drain, and let all that has been refused be tried again, until a round of that changes nothing."""
        tried: set[Hashable] = set()
        for _ in range(MAX_RETRY_ROUNDS):
            if not self.drain():
                return False
            retries = {(name, key): at for name, m in self.machines.items() for key, at in m.node.retries().items()}
            state: set[Hashable] = {*retries, *self._sessions()}
            if not retries or state == tried:
                break
            tried = state
            self.run_until(max(retries.values()))
        return self.drain()

    def _carries(self, until: float) -> bool:
        """Whether anything is in flight whose cause is no later than this."""
        return bool(self._in_flight) and min(self._in_flight) <= until

    def _any_busy(self) -> bool:
        return any(machine.busy for machine in self.machines.values())

    def _any_unaware(self) -> bool:
        """Whether a node has yet to notice a cut, or that its peer has forgotten their session, as after a restart."""
        ends = {(session.local, session.peer) for session in self._sessions()}
        return self.now < self._unnoticed_until or any((peer, local) not in ends for local, peer in ends)

    def _sessions(self) -> list[Session]:
        return [session for machine in self.machines.values() for session in machine.node.distribution.peers]

    def _step(self) -> None:
        self.now, _, cause, work = heapq.heappop(self._agenda)
        if cause is not None:
            self._cause = cause
            self._in_flight[cause] -= 1
            if not self._in_flight[cause]:
                del self._in_flight[cause]
        work()
        self._cause = PROMPTED

    def _wake(self, name: str, deadline: float) -> None:
        if self._alarms.get(name) == deadline:
            del self._alarms[name]
            machine = self.machines[name]
            if not machine.busy and self.now > self._unnoticed_until:
                self._cause = self.now
            retry = machine.node.distribution.lsps.retry
            if retry.due is not None and self._hold_retries_from < retry.due <= self.now:
                retry.start_at(self.now + machine.node.config.options.retry)
            self.tell(name, events.Woken())

    def _arrive(self, wire: Wire, side: int, data: bytes, switches: int) -> None:
        for tap in self.taps:
            tap(wire, side, self.now, data)
        node, port = wire.ends[1 - side]
        self.tell(node, events.Received(port, data), switches)
