"""One engine node, driven by sockets and the real clock. There is no protocol logic here."""

import math
import time
import traceback
from functools import partial
from pathlib import Path

from scapy_atmmpls.engine import events
from scapy_atmmpls.engine.config import NodeConfig
from scapy_atmmpls.engine.events import Action, Burst, Event, Transmit
from scapy_atmmpls.engine.node import Node
from scapy_atmmpls.lab.live.loop import Loop
from scapy_atmmpls.lab.live.namespaces import Namespace
from scapy_atmmpls.lab.live.ports import Port
from scapy_atmmpls.lab.live.stack import Stack
from scapy_atmmpls.lab.live.streams import Streams


class Station:
    def __init__(
        self,
        loop: Loop,
        config: NodeConfig,
        namespace: Namespace,
        ports: dict[str, Port],
        stack_devices: dict[str | None, str],
    ) -> None:
        self.node = Node(config)
        self.ports = ports
        self.stack = Stack(loop, stack_devices, self.tell)
        self.streams = Streams(loop, namespace, config.options.password, self.tell)
        self._loop = loop
        self._born = time.monotonic()  # the node's clock starts at 0, as in the simulator
        self._alarm = math.inf
        for name, port in ports.items():
            port.start(loop, partial(self._receive, name))

    @property
    def now(self) -> float:
        return time.monotonic() - self._born

    def tell(self, event: Event) -> None:
        self._act(self._handle(event))

    def _handle(self, event: Event) -> list[Action]:
        try:
            return self.node.handle(event, self.now)
        except Exception as error:  # one node's fault must not take the whole lab, and the user's shells, with it
            where = traceback.extract_tb(error.__traceback__)[-1]
            self.node.context.counters["internal-errors"] += 1
            self.node.context.note(f"internal error at {Path(where.filename).name}:{where.lineno}: {error!r}")
            actions, self.node.context.actions = self.node.context.actions, []
            return actions

    def power_cycle(self) -> None:
        """It remembers nothing, and waits to be told of its ports and routes."""
        self.streams.close_all()
        self.node = Node(self.node.config)

    def shut_down(self) -> None:
        self.node.advance(self.now)
        self.node.speaker.shut_down()
        self._act(self.node.context.finish())

    def move(self, pseudowire: str, lsp: str) -> None:
        assert self.node.ine
        self.node.advance(self.now)
        self.node.ine.move(pseudowire, lsp)
        self._act(self.node.context.finish())

    def counters(self) -> dict[str, int]:
        """What was lost before it reached the engine, or after it left."""
        return {f"{name}-{what}": n for name, port in self.ports.items() for what, n in port.counters().items() if n}

    def _receive(self, port: str, pieces: list[bytes]) -> None:
        """The engine's work and then the kernel's, so that each stays in the cache, and a host is woken once."""
        self.tell(Burst(port, pieces))

    def _act(self, actions: list[Action]) -> None:
        for action in actions:
            if type(action) is Transmit:
                self.ports[action.port].send(action.data, action.phb, action.switched)
                continue
            match action:
                case events.Deliver(packet, interface):
                    self.stack.deliver(packet, interface)
                case events.Write(stream, data, keepalive):
                    self.streams.write(stream, data, keepalive)
                case events.Connect(stream):
                    self.streams.connect(stream)
                case events.Close(stream):
                    self.streams.close(stream)
        deadline = self.node.deadline
        if deadline is not None and deadline < self._alarm:
            self._alarm = deadline
            self._loop.at(self._born + deadline, partial(self._wake, deadline))

    def _wake(self, deadline: float) -> None:
        if deadline == self._alarm:
            self._alarm = math.inf
            self.tell(events.Woken())
