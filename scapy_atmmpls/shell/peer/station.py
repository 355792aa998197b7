"""A machine, plugged into wires and woken by their clock."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial

from scapy_atmmpls.engine import events
from scapy_atmmpls.engine.events import Event, Transmit
from scapy_atmmpls.lab.machine import Machine
from scapy_atmmpls.shell.peer.clocks import Clock
from scapy_atmmpls.shell.peer.wires import Wire


class Station:
    """`wires` has one for each port of the machine."""

    def __init__(self, machine: Machine, wires: Mapping[str, Wire], clock: Clock) -> None:
        self.machine = machine
        self._wires = wires
        self._clock = clock
        self._listeners = {port: partial(self._arrived, port) for port in wires}

    def start(self) -> None:
        with self._clock.held():
            for port, listener in self._listeners.items():
                self._wires[port].listeners.append(listener)
            self.tell(events.Started())

    def stop(self) -> None:
        with self._clock.held():
            for port, listener in self._listeners.items():
                if listener in self._wires[port].listeners:
                    self._wires[port].listeners.remove(listener)
            self._clock.set_alarm(self._wake, None)

    def tell(self, event: Event) -> None:
        with self._clock.held():
            self._send(self.machine.handle(event, self._clock.now))

    @contextmanager
    def acting(self) -> Iterator[None]:
        """For calling the machine's parts directly."""
        with self._clock.held():
            with self.machine.acting(self._clock.now) as transmits:
                yield
            self._send(transmits)

    def _arrived(self, port: str, data: bytes) -> None:
        self.tell(events.Received(port, data))

    def _wake(self) -> None:
        self.tell(events.Woken())

    def _send(self, transmits: list[Transmit]) -> None:
        for transmit in transmits:
            self._wires[transmit.port].send(transmit.data)
        self._clock.set_alarm(self._wake, self.machine.deadline)
