"""An LSR's end of its SVC links: steps 6 to 8 of draft-wimer §7.3."""

from collections.abc import Iterable

from scapy_atmmpls.engine.signalling.entity import Entity
from scapy_atmmpls.engine.signalling.events import SVC, Cleared, Connected, Event, Port
from scapy_atmmpls.engine.signalling.uni import Call
from scapy_atmmpls.wire import q2931
from scapy_atmmpls.wire.aal5 import MAX_SDU
from scapy_atmmpls.wire.q2931 import Cause, ElementType, Message

LINE_RATE = 353_207  # cells a second on OC-3, which a best-effort call names as its peak
MAX_CELL_RATE = (1 << 24) - 1


class Endpoint(Entity):
    def __init__(self, address: bytes, ports: Iterable[Port]) -> None:
        super().__init__(ports)
        self.address = address
        self._expected: set[SVC] = set()
        self._calls: dict[SVC, Call] = {}
        self._svcs: dict[Call, SVC] = {}

    def expect(self, port: str, vcid: int) -> SVC:
        """Step 3: we gave out this VCID. Calls that name it are taken, one at a time, until `release`."""
        self._expected.add(svc := SVC(port, vcid))
        return svc

    def call(self, svc: SVC, now: float, cell_rate: int = 0) -> list[Event]:
        """Step 6: call the downstream LSR, unless that is done. With no `cell_rate` the call is best effort."""
        if svc.called is None:
            raise ValueError(f"{svc} has no address to call")
        if svc not in self._calls:
            elements = (
                q2931.aal5_parameters(MAX_SDU),
                q2931.traffic_descriptor(min(cell_rate or LINE_RATE, MAX_CELL_RATE), best_effort=not cell_rate),
                q2931.BEARER_CLASS_X,
                q2931.called_party(svc.called),
                q2931.calling_party(self.address),
                q2931.UNSPECIFIED_QOS,
                q2931.generic_id(svc.vcid),
            )
            result = self.unis[svc.port].setup(elements, now)
            if isinstance(result, Call):
                self._calls[svc], self._svcs[result] = result, svc
            else:
                self._events.append(Cleared(svc, result))
        return self._take_events()

    def release(self, svc: SVC, now: float) -> list[Event]:
        """The LSP is gone: clear its call, if it has one, and expect no other. No `Cleared` follows."""
        self._expected.discard(svc)
        if call := self._calls.pop(svc, None):
            del self._svcs[call]
            call.uni.release(call, Cause.NORMAL, now)
        return self._take_events()

    def offered(self, call: Call, setup: Message, now: float) -> None:
        """Steps 7 and 8: find the VCID, and echo it."""
        svc = None if setup.vcid is None else SVC(call.uni.port.name, setup.vcid)
        if setup.called != self.address:
            call.uni.release(call, Cause.INCOMPATIBLE_DESTINATION, now)
        elif svc is None:
            call.uni.release(call, Cause.MISSING_ELEMENT, now)
        elif svc not in self._expected:
            call.uni.release(call, Cause.REJECTED, now)
        elif svc in self._calls:
            call.uni.release(call, Cause.BUSY, now)
        else:
            self._calls[svc], self._svcs[call] = call, svc
            self._connected(call)
            call.uni.connect(call, tuple(e for e in setup.elements if e.id == ElementType.GENERIC_ID), now)

    def answered(self, call: Call, connect: Message, now: float) -> None:
        if connect.vcid == self._svcs[call].vcid:
            self._connected(call)
        else:  # without the echo of step 8, nothing says that the far end knows what the circuit is for
            cause = Cause.MISSING_ELEMENT if connect.vcid is None else Cause.INVALID_CONTENTS
            call.uni.release(call, cause, now)
            self.cleared(call, cause, now)

    def cleared(self, call: Call, cause: int, now: float) -> None:
        svc = self._svcs.pop(call)
        del self._calls[svc]
        self._events.append(Cleared(svc, cause))

    def _connected(self, call: Call) -> None:
        assert call.vc
        self._events.append(Connected(self._svcs[call], call.vc))
