"""What an endpoint and a switch share: ports, time and events."""

from collections.abc import Iterable
from functools import partial

from scapy_atmmpls.engine.signalling.events import Event, Port, Send
from scapy_atmmpls.engine.signalling.uni import UNI, Owner


class Entity(Owner):
    """Each method takes the time, and returns what to do, in order. Ports start down."""

    def __init__(self, ports: Iterable[Port]) -> None:
        self.unis = {port.name: UNI(port, self, partial(self._transmit, port.name)) for port in ports}
        self._events: list[Event] = []

    @property
    def deadline(self) -> float | None:
        """When to call `wake` next."""
        return min((time for uni in self.unis.values() if (time := uni.deadline) is not None), default=None)

    @property
    def settled(self) -> bool:
        """Whether nothing is due but idle polls, and retries to a peer that does not answer."""
        return all(uni.settled for uni in self.unis.values())

    def port_up(self, port: str, now: float) -> list[Event]:
        if not self.unis[port].up:
            self.unis[port].link.begin(now)
        return self._take_events()

    def port_down(self, port: str, now: float) -> list[Event]:
        self.unis[port].link.abort(now)
        self.unis[port].released(now)  # the calls that were waiting for SSCOP
        return self._take_events()

    def stop(self, now: float) -> list[Event]:
        """End SSCOP on every port, which clears every call at both ends."""
        for uni in self.unis.values():
            uni.link.end(now)
            uni.released(now)
        return self._take_events()

    def receive(self, port: str, sdu: bytes, now: float) -> list[Event]:
        """An AAL5 SDU came on the port's signalling circuit."""
        self.unis[port].link.receive(sdu, now)
        return self._take_events()

    def wake(self, now: float) -> list[Event]:
        for uni in self.unis.values():
            uni.wake(now)
        return self._take_events()

    def _transmit(self, port: str, sdu: bytes) -> None:
        self._events.append(Send(port, sdu))

    def _take_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events
