"""An ATM switch's call control: it routes each SETUP by static routes, and joins the two legs of the call."""

from collections.abc import Iterable, Mapping

from scapy_atmmpls.engine.signalling.entity import Entity
from scapy_atmmpls.engine.signalling.events import CrossConnect, Disconnect, Leg, Port
from scapy_atmmpls.engine.signalling.uni import Call
from scapy_atmmpls.wire.q2931 import Cause, Element, ElementType, Message


def _end_to_end(message: Message) -> tuple[Element, ...]:
    """A circuit means something on one link only. All else passes, the Generic Identifier too (RFC 3033 §3.1)."""
    return tuple(element for element in message.elements if element.id != ElementType.CONNECTION_ID)


def _leg(call: Call) -> Leg:
    assert call.vc
    return Leg(call.uni.port.name, call.vc)


class Switch(Entity):
    """`routes` gives the port for each address prefix, and the longest wins. A change affects new calls only."""

    def __init__(self, ports: Iterable[Port], routes: Mapping[bytes, str]) -> None:
        super().__init__(ports)
        self.routes = dict(routes)
        self._other: dict[Call, Call] = {}
        self._joined: dict[Call, Disconnect] = {}  # by the incoming call

    def offered(self, call: Call, setup: Message, now: float) -> None:
        called = setup.called or b""
        prefix = max((prefix for prefix in self.routes if called.startswith(prefix)), key=len, default=None)
        onward = None if prefix is None else self.unis[self.routes[prefix]]
        result = onward.setup(_end_to_end(setup), now) if onward and onward is not call.uni else Cause.NO_ROUTE
        if isinstance(result, Call):
            self._other[call], self._other[result] = result, call
            call.uni.proceed(call, now)
        else:
            call.uni.release(call, result, now)

    def answered(self, call: Call, connect: Message, now: float) -> None:
        caller = self._other[call]
        self._events.append(CrossConnect(_leg(caller), _leg(call)))
        self._joined[caller] = Disconnect(_leg(caller), _leg(call))
        caller.uni.connect(caller, _end_to_end(connect), now)

    def cleared(self, call: Call, cause: int, now: float) -> None:
        other = self._other.pop(call)
        del self._other[other]
        if disconnect := self._joined.pop(call if call.incoming else other, None):
            self._events.append(disconnect)
        other.uni.release(other, cause, now)
