"""Q.2931 call control on one port, for the user side and the network side alike.

States are named as the user side has them. The network side differs in that it picks the circuit, and does not wait
for its CONNECT to be acknowledged.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain
from typing import Protocol

from scapy_atmmpls.engine.signalling import sscop
from scapy_atmmpls.engine.signalling.events import Port
from scapy_atmmpls.wire import q2931
from scapy_atmmpls.wire.atm import VC
from scapy_atmmpls.wire.q2931 import CallState, Cause, Element, ElementType, Location, Message, MessageType, Q2931Error

MAX_CALLS = 4096  # on a port; this is also what ends a call that static routes send round a loop

# The timer of each state, in seconds. SETUP and RELEASE are sent twice before it counts.
TIMERS = {
    CallState.CALL_INITIATED: 4.0,  # T303
    CallState.OUTGOING_PROCEEDING: 30.0,  # T310
    CallState.CONNECT_REQUEST: 4.0,  # T313
    CallState.RELEASE_REQUEST: 30.0,  # T308
}
# The network side numbers its states by what the user is doing.
NETWORK_STATES = {
    CallState.CALL_INITIATED: CallState.CALL_PRESENT,
    CallState.OUTGOING_PROCEEDING: CallState.INCOMING_PROCEEDING,
    CallState.CALL_PRESENT: CallState.CALL_INITIATED,
    CallState.INCOMING_PROCEEDING: CallState.OUTGOING_PROCEEDING,
    CallState.RELEASE_REQUEST: CallState.RELEASE_INDICATION,
}
MANDATORY_IN_SETUP = frozenset((ElementType.TRAFFIC_DESCRIPTOR, ElementType.BEARER, ElementType.CALLED_PARTY))


@dataclass(eq=False, slots=True)
class Call:
    uni: "UNI"
    reference: int
    incoming: bool
    state: CallState = CallState.CALL_PRESENT
    vc: VC | None = None
    repeat: Message | None = None  # to send again when the timer first runs out


class Owner(Protocol):
    """Whoever decides about calls. It does not hear of the end of a call that it released itself."""

    def offered(self, call: Call, setup: Message, now: float) -> None:
        """Must `proceed`, `connect` or `release`."""

    def answered(self, call: Call, connect: Message, now: float) -> None: ...

    def cleared(self, call: Call, cause: int, now: float) -> None: ...


class UNI:
    def __init__(self, port: Port, owner: Owner, transmit: Callable[[bytes], None]) -> None:
        self.port = port
        self.link = sscop.Connection(self, transmit)
        self.calls: dict[tuple[int, bool], Call] = {}
        self._owner = owner
        self._timers: dict[Call, float] = {}
        self._in_use: set[VC] = set()
        self._reference = 0
        self._last_vci = {True: port.vcs.min_vci - 1, False: port.vcs.max_vci + 1}

    @property
    def up(self) -> bool:
        return self.link.state in (sscop.State.BEGINNING, sscop.State.READY)

    @property
    def deadline(self) -> float | None:
        return min((time for time in (self.link.deadline, *self._timers.values()) if time is not None), default=None)

    @property
    def settled(self) -> bool:
        return self.link.settled and not self._timers

    def setup(self, elements: tuple[Element, ...], now: float) -> Call | Cause:
        """Place a call, or say why not. The SETUP waits for SSCOP if that is still beginning."""
        if not self.up:
            return Cause.OUT_OF_ORDER
        if len(self.calls) >= MAX_CALLS:
            return Cause.NO_RESOURCES
        self._reference = self._reference % q2931.MAX_REFERENCE + 1
        while (self._reference, False) in self.calls:
            self._reference = self._reference % q2931.MAX_REFERENCE + 1
        call = Call(self, self._reference, incoming=False)
        if self.port.network and not self._pick_vc(call):
            return Cause.NO_VC
        self.calls[call.reference, False] = call
        self._enter(call, CallState.CALL_INITIATED, now)
        call.repeat = self._send(call, MessageType.SETUP, (*elements, *self._assignment(call)), now)
        return call

    def proceed(self, call: Call, now: float) -> None:
        self._send(call, MessageType.CALL_PROCEEDING, self._assignment(call), now)
        self._enter(call, CallState.INCOMING_PROCEEDING, now)

    def connect(self, call: Call, elements: tuple[Element, ...], now: float) -> None:
        assignment = self._assignment(call) if call.state is CallState.CALL_PRESENT else ()
        self._send(call, MessageType.CONNECT, (*assignment, *elements), now)
        self._enter(call, CallState.ACTIVE if self.port.network else CallState.CONNECT_REQUEST, now)

    def release(self, call: Call, cause: int, now: float) -> None:
        """Refuse a call that is being offered, or clear any other."""
        if call.state is CallState.CALL_PRESENT:
            self._send(call, MessageType.RELEASE_COMPLETE, (self._cause(cause),), now)
            self._forget(call)
        elif self.link.state is not sscop.State.READY:
            self._forget(call)
        elif call.state not in (CallState.NULL, CallState.RELEASE_REQUEST):
            self._enter(call, CallState.RELEASE_REQUEST, now)
            call.repeat = self._send(call, MessageType.RELEASE, (self._cause(cause),), now)

    def wake(self, now: float) -> None:
        self.link.wake(now)
        for call in [call for call, time in self._timers.items() if time <= now]:
            if call.repeat:
                self.link.send(q2931.encode(call.repeat), now)
                self._enter(call, call.state, now)
            elif call.state is CallState.CALL_INITIATED:
                self._send(call, MessageType.RELEASE_COMPLETE, (self._cause(Cause.TIMER_EXPIRY),), now)
                self._lose(call, Cause.NO_USER_RESPONDING if self.port.network else Cause.TIMER_EXPIRY, now)
            elif call.state is CallState.RELEASE_REQUEST:
                self._forget(call)
            else:
                self._fail(call, Cause.TIMER_EXPIRY, now)

    def established(self, now: float) -> None:
        for call in self.calls.values():
            if call.repeat:
                self.link.send(q2931.encode(call.repeat), now)

    def released(self, now: float) -> None:
        for call in list(self.calls.values()):
            self._lose(call, Cause.OUT_OF_ORDER, now)

    def delivered(self, data: bytes, now: float) -> None:
        try:
            message, fault = q2931.decode(data), None
        except Q2931Error as error:
            if not error.message:
                return
            message, fault = error.message, error.cause
        if not message.reference:  # the global reference, of the restart procedure
            return
        call = self.calls.get((message.reference, not message.to_caller))
        if not call:
            self._on_unknown_call(Call(self, message.reference, not message.to_caller), message, fault, now)
        elif fault and message.code in (MessageType.CALL_PROCEEDING, MessageType.CONNECT):
            self._fail(call, fault, now)
        elif handle := TRANSITIONS.get((call.state, message.code)) or TRANSITIONS.get((None, message.code)):
            handle(self, call, message, now)
        else:
            self._status(call, Cause.WRONG_STATE if message.code in q2931.MESSAGE_NAMES else Cause.UNKNOWN_MESSAGE, now)

    def _send(self, call: Call, code: MessageType, elements: tuple[Element, ...], now: float) -> Message:
        message = Message(code, call.reference, call.incoming, elements)
        self.link.send(q2931.encode(message), now)
        return message

    def _cause(self, cause: int) -> Element:
        return q2931.cause(cause, Location.PRIVATE_NETWORK if self.port.network else Location.USER)

    def _status(self, call: Call, cause: Cause, now: float) -> None:
        state = NETWORK_STATES.get(call.state, call.state) if self.port.network else call.state
        self._send(call, MessageType.STATUS, (q2931.call_state(state), self._cause(cause)), now)

    def _enter(self, call: Call, state: CallState, now: float) -> None:
        call.state, call.repeat = state, None
        self._timers.pop(call, None)
        if state in TIMERS:
            self._timers[call] = now + TIMERS[state]

    def _forget(self, call: Call) -> None:
        call.state = CallState.NULL
        self.calls.pop((call.reference, call.incoming), None)
        self._timers.pop(call, None)
        if call.vc:
            self._in_use.discard(call.vc)

    def _lose(self, call: Call, cause: int, now: float) -> None:
        """The call is over at the peer too."""
        known = call.state is not CallState.RELEASE_REQUEST
        self._forget(call)
        if known:
            self._owner.cleared(call, cause, now)

    def _fail(self, call: Call, cause: int, now: float) -> None:
        """The peer must be told that the call is over."""
        if call.state is not CallState.RELEASE_REQUEST:
            self.release(call, cause, now)
            self._owner.cleared(call, cause, now)

    def _assignment(self, call: Call) -> tuple[Element, ...]:
        return (q2931.connection_id(call.vc),) if self.port.network and call.vc else ()

    def _pick_vc(self, call: Call) -> bool:
        """Calls from the user count up and calls to it count down, so the two ends of a call differ.

        Counting goes on from the last choice, which leaves a freed circuit time to drain.
        """
        vcs, last = self.port.vcs, self._last_vci[call.incoming]
        if call.incoming:
            order = chain(range(last + 1, vcs.max_vci + 1), range(vcs.min_vci, last + 1))
        else:
            order = chain(range(last - 1, vcs.min_vci - 1, -1), range(vcs.max_vci, last - 1, -1))
        call.vc = next((vc for vci in order if (vc := VC(vcs.min_vpi, vci)) not in self._in_use), None)
        if call.vc:
            self._in_use.add(call.vc)
            self._last_vci[call.incoming] = call.vc.vci
        return call.vc is not None

    def _take_vc(self, call: Call, message: Message) -> Cause | None:
        """Accept the circuit that a message names, or say what is wrong with it."""
        vc = message.vc
        if call.vc:
            return None if vc in (None, call.vc) else Cause.VC_ASSIGNMENT
        if not vc:
            return Cause.MISSING_ELEMENT
        if vc in self._in_use or not self.port.vcs.holds(vc):
            return Cause.VC_UNAVAILABLE
        call.vc = vc
        self._in_use.add(vc)
        return None

    def _on_unknown_call(self, call: Call, message: Message, fault: Cause | None, now: float) -> None:
        if message.code == MessageType.SETUP:
            if not call.incoming:
                return
            if cause := fault or self._admit(call, message):
                self.release(call, cause, now)
            else:
                self._owner.offered(call, message, now)
        elif message.code == MessageType.STATUS_ENQUIRY:
            call.state = CallState.NULL
            self._status(call, Cause.STATUS_ENQUIRY, now)
        elif message.code == MessageType.STATUS:
            if message.call_state:
                self.release(call, Cause.WRONG_STATE, now)
        elif message.code != MessageType.RELEASE_COMPLETE:
            self.release(call, Cause.INVALID_REFERENCE, now)

    def _admit(self, call: Call, setup: Message) -> Cause | None:
        if MANDATORY_IN_SETUP.difference(element.id for element in setup.elements):
            return Cause.MISSING_ELEMENT
        if len(self.calls) >= MAX_CALLS:
            return Cause.NO_RESOURCES
        self.calls[call.reference, True] = call
        if self.port.network and not setup.vc:
            return None if self._pick_vc(call) else Cause.NO_VC
        return self._take_vc(call, setup)

    def _on_proceeding(self, call: Call, message: Message, now: float) -> None:
        if cause := self._take_vc(call, message):
            self._fail(call, cause, now)
        else:
            self._enter(call, CallState.OUTGOING_PROCEEDING, now)

    def _on_connect(self, call: Call, message: Message, now: float) -> None:
        if cause := self._take_vc(call, message):
            self._fail(call, cause, now)
            return
        self._send(call, MessageType.CONNECT_ACK, (), now)
        self._enter(call, CallState.ACTIVE, now)
        self._owner.answered(call, message, now)

    def _on_connect_ack(self, call: Call, message: Message, now: float) -> None:
        self._enter(call, CallState.ACTIVE, now)

    def _on_release(self, call: Call, message: Message, now: float) -> None:
        self._send(call, MessageType.RELEASE_COMPLETE, (), now)
        self._on_released(call, message, now)

    def _on_released(self, call: Call, message: Message, now: float) -> None:
        self._lose(call, message.cause or Cause.UNSPECIFIED, now)

    def _on_enquiry(self, call: Call, message: Message, now: float) -> None:
        self._status(call, Cause.STATUS_ENQUIRY, now)

    def _on_status(self, call: Call, message: Message, now: float) -> None:
        if message.call_state == CallState.NULL:
            self._lose(call, message.cause or Cause.UNSPECIFIED, now)

    def _ignore(self, call: Call, message: Message, now: float) -> None:
        """A repeat, or a message that crossed our RELEASE."""


# None stands for every other state. Any other message is answered with STATUS.
TRANSITIONS: dict[tuple[CallState | None, int], Callable[[UNI, Call, Message, float], None]] = {
    (CallState.CALL_INITIATED, MessageType.CALL_PROCEEDING): UNI._on_proceeding,
    (CallState.CALL_INITIATED, MessageType.CONNECT): UNI._on_connect,
    (CallState.OUTGOING_PROCEEDING, MessageType.CONNECT): UNI._on_connect,
    (CallState.CONNECT_REQUEST, MessageType.CONNECT_ACK): UNI._on_connect_ack,
    (CallState.ACTIVE, MessageType.CONNECT_ACK): UNI._ignore,
    (CallState.RELEASE_REQUEST, MessageType.CALL_PROCEEDING): UNI._ignore,
    (CallState.RELEASE_REQUEST, MessageType.CONNECT): UNI._ignore,
    (CallState.RELEASE_REQUEST, MessageType.CONNECT_ACK): UNI._ignore,
    (CallState.RELEASE_REQUEST, MessageType.RELEASE): UNI._on_released,
    (None, MessageType.SETUP): UNI._ignore,
    (None, MessageType.RELEASE): UNI._on_release,
    (None, MessageType.RELEASE_COMPLETE): UNI._on_released,
    (None, MessageType.STATUS_ENQUIRY): UNI._on_enquiry,
    (None, MessageType.STATUS): UNI._on_status,
}
