"""One LDP session: its state machine, its KeepAlives, and its stream of PDUs (RFC 5036 §2.5.3 to §2.5.6, §3.5.1)."""

from enum import Enum, StrEnum, auto
from typing import NamedTuple, Protocol

from scapy_atmmpls.engine.config import ATMLink, Interface, Options
from scapy_atmmpls.engine.context import Context
from scapy_atmmpls.engine.events import Close, Stream, Write
from scapy_atmmpls.engine.ldp import negotiation
from scapy_atmmpls.engine.ldp.negotiation import Agreement
from scapy_atmmpls.wire.ldp import pdu
from scapy_atmmpls.wire.ldp.acceptance import MANDATORY, verify
from scapy_atmmpls.wire.ldp.codes import DEFAULT_MAX_PDU, MessageType, StatusCode
from scapy_atmmpls.wire.ldp.values import LDPError, LDPId, Message, Status

INITIALIZATION_TIME = 30  # seconds in which a connection must become a session


class State(StrEnum):
    NON_EXISTENT = "non-existent"
    INITIALIZED = "initialized"
    OPENSENT = "opensent"
    OPENREC = "openrec"
    OPERATIONAL = "operational"


class Event(Enum):
    CONNECTED = auto()
    SENT_INIT = auto()
    ACCEPTABLE_INIT = auto()
    KEEPALIVE = auto()


# RFC 5036 §2.5.4. Until the session is operational, any other message ends it.
TRANSITIONS = {
    (State.NON_EXISTENT, Event.CONNECTED): State.INITIALIZED,
    (State.INITIALIZED, Event.SENT_INIT): State.OPENSENT,
    (State.INITIALIZED, Event.ACCEPTABLE_INIT): State.OPENREC,
    (State.OPENSENT, Event.ACCEPTABLE_INIT): State.OPENREC,
    (State.OPENREC, Event.KEEPALIVE): State.OPERATIONAL,
}
_EVENTS: dict[int, Event] = {MessageType.INITIALIZATION: Event.ACCEPTABLE_INIT, MessageType.KEEPALIVE: Event.KEEPALIVE}


class Identity(NamedTuple):
    """The two label spaces that a session joins, and the interface if they are those of an LC-ATM link."""

    local: LDPId
    peer: LDPId
    interface: Interface | None = None


class Owner(Protocol):
    def identify(self, session: "Session", local: LDPId, peer: LDPId) -> Identity | None:
        """Match the Initialization message on an accepted connection with a Hello adjacency (§2.5.3)."""

    def opened(self, session: "Session") -> None: ...

    def heard(self, session: "Session", message: Message) -> None: ...

    def closed(self, session: "Session", was: State, reason: str, rejected: bool) -> None: ...


class Session:
    """The active end is given its `identity`. The passive end learns it, and until then speaks as `router_id`."""

    def __init__(
        self,
        stream: Stream,
        identity: Identity | None,
        router_id: str,
        options: Options,
        owner: Owner,
        context: Context,
    ) -> None:
        self.stream = stream
        self.active = identity is not None
        self.identified = identity is not None
        self.local, self.peer, self.interface = identity or Identity(LDPId(router_id), LDPId(stream.remote))
        self.state = State.NON_EXISTENT
        self.agreement = Agreement(INITIALIZATION_TIME, DEFAULT_MAX_PDU, on_demand=False)
        self.their_init: Message | None = None
        self.last_id = 0
        self.ended = False
        self._options = options
        self._owner = owner
        self._context = context
        self._unread = bytearray()
        self._unsent: list[bytes] = []
        self._silence = context.timer(self._time_out)
        self._idle = context.timer(self._keep_alive)
        self._silence.start(INITIALIZATION_TIME)

    @property
    def _link(self) -> ATMLink | None:
        return self.interface.atm if self.interface else None

    def connected(self) -> None:
        self.state = TRANSITIONS[self.state, Event.CONNECTED]
        if self.active:
            self._propose()
            self.state = TRANSITIONS[self.state, Event.SENT_INIT]

    def next_id(self) -> int:
        self.last_id += 1
        return self.last_id & 0xFFFFFFFF

    def send(self, message: Message) -> int:
        """Send `message` under the next message id, and return that."""
        number = self.next_id()
        self.send_encoded(pdu.encode_message(Message(message.code, number, *message[2:])))  # faster than _replace
        return number

    def send_encoded(self, message: bytes) -> None:
        """All the messages that one event gives rise to share their PDUs."""
        if self.ended:
            return
        if not self._unsent:
            self._context.afterwards(self._flush)
        self._unsent.append(message)

    def notify(self, status: Status, request_id: int | None = None) -> None:
        self.send(Message(MessageType.NOTIFICATION, status=status, request_id=request_id))

    def end(self, reason: str, status: Status | None = None, rejected: bool = False) -> None:
        """Close the session, telling the peer `status` first."""
        if self.ended:
            return
        if status and self.state is not State.NON_EXISTENT:
            self.notify(status)
            self._flush()
        self._context.actions.append(Close(self.stream))
        was, self.state, self.ended = self.state, State.NON_EXISTENT, True
        self._unsent.clear()
        self._silence.stop()
        self._idle.stop()
        self._owner.closed(self, was, reason, rejected)

    def read(self, data: bytes) -> None:
        self._unread += data
        start = 0
        try:
            while not self.ended and (size := pdu.size(self._unread, start, self.agreement.max_pdu)):
                if start + size > len(self._unread):
                    break
                whole = bytes(self._unread[start : start + size])
                start += size
                self._receive_pdu(whole)
        except LDPError as error:
            self._object(error)
        del self._unread[:start]

    def _receive_pdu(self, data: bytes) -> None:
        sender = pdu.sender(data)
        if self.identified and sender != self.peer and not self._is_rejection(sender, data):
            raise LDPError(StatusCode.BAD_LDP_IDENTIFIER, f"a PDU came from {sender}, not from {self.peer}")
        self._silence.start(self.agreement.keepalive)  # §2.5.6
        for raw in pdu.split(data):
            try:
                message = pdu.decode_message(raw, remember=False)  # or a node would grow with every new label
                if self.state is State.OPERATIONAL:
                    self._operate(message)
                else:
                    self._initialize(sender, message)
            except LDPError as error:
                self._object(error)
            if self.ended:
                return

    def _is_rejection(self, sender: LDPId, data: bytes) -> bool:
        """A peer that matched our Initialization with no adjacency may not know which label space to answer as."""
        if self.state is not State.OPENSENT or sender.lsr_id != self.peer.lsr_id:
            return False
        return all(pdu.decode_message(raw).code == MessageType.NOTIFICATION for raw in pdu.split(data))

    def _initialize(self, sender: LDPId, message: Message) -> None:
        """§2.5.3. The U bit excuses no message here."""
        if message.code == MessageType.NOTIFICATION and message.status and message.status.fatal:
            return self._told_to_end(message.status)
        event = _EVENTS.get(message.code)
        if event is None or (self.state, event) not in TRANSITIONS:
            text = f"it sent {message.name} in state {self.state.upper()} (RFC 5036 §2.5.4)"
            raise LDPError(StatusCode.SHUTDOWN, text, message)
        verify(message)
        if event is Event.ACCEPTABLE_INIT:
            self._accept(sender, message)
        self.state = TRANSITIONS[self.state, event]
        if self.state is State.OPERATIONAL:
            self._owner.opened(self)

    def _accept(self, sender: LDPId, init: Message) -> None:
        assert init.session
        receiver = init.session.receiver
        if not self.active and (identity := self._owner.identify(self, receiver, sender)):
            (self.local, self.peer, self.interface), self.identified = identity, True
        if not self.identified and receiver.lsr_id == self.local.lsr_id:
            self.local = receiver  # or the caller would take our rejection for a stranger's PDU
        if not self.identified or receiver != self.local:
            text = f"{sender} asks for label space {receiver}, and no Hello adjacency joins them (RFC 5036 §2.5.3)"
            raise LDPError(StatusCode.REJECTED_NO_HELLO, text, init)
        self.their_init = init
        self.agreement = negotiation.agree(self._options, self._link, self.local, sender, init)
        self._silence.start(self.agreement.keepalive)
        if not self.active:
            self._propose()
        self.send(Message(MessageType.KEEPALIVE))

    def _operate(self, message: Message) -> None:
        verify(message)
        if message.code == MessageType.NOTIFICATION and message.status and message.status.fatal:
            self._told_to_end(message.status)
        elif message.code == MessageType.INITIALIZATION:
            raise LDPError(StatusCode.SHUTDOWN, "it sent a second Initialization message", message)
        elif message.code in MANDATORY and message.code not in (MessageType.KEEPALIVE, MessageType.HELLO):
            self._owner.heard(self, message)

    def _told_to_end(self, status: Status) -> None:
        """A Shutdown is answered with a Shutdown (§2.5.4, §3.5.1.1)."""
        answer = Status.of(StatusCode.SHUTDOWN) if status.code == StatusCode.SHUTDOWN else None
        self.end(f"it sent {status} (RFC 5036 §3.5.1.2)", answer, rejected=self.state is not State.OPERATIONAL)

    def _object(self, error: LDPError) -> None:
        """§3.5.1.2. During initialization every error ends the session."""
        self._context.counters["ldp-errors-notified"] += 1
        if error.status.fatal:
            self.end(f"{error}; we sent {error.status}", error.status, rejected=self.state is not State.OPERATIONAL)
            return
        # An error in a Notification gets none in return, or two such peers would never stop.
        if not (error.message and error.message.code == MessageType.NOTIFICATION):
            self.notify(error.status)
        if self.state is not State.OPERATIONAL:
            self.end(f"{error}; we sent {error.status}", Status.of(StatusCode.SHUTDOWN), rejected=True)

    def _propose(self) -> None:
        self.send(negotiation.proposal(self._options, self._link, self.peer))

    def _keep_alive(self) -> None:
        alone = not self._unsent
        self.send(Message(MessageType.KEEPALIVE))
        self._flush(keepalive=alone)

    def _time_out(self) -> None:
        if self.state is State.NON_EXISTENT:
            self.end(f"{self.stream.remote} did not answer our TCP connection")
        else:
            reason = f"it was silent for {self.agreement.keepalive} s (RFC 5036 §2.5.6)"
            self.end(reason, Status.of(StatusCode.KEEPALIVE_TIMER_EXPIRED))

    def _flush(self, keepalive: bool = False) -> None:
        if self._unsent:
            data = pdu.encode(self.local, self._unsent, self.agreement.max_pdu)
            self._context.actions.append(Write(self.stream, data, keepalive))
            self._unsent.clear()
            if self.state in (State.OPENREC, State.OPERATIONAL):
                self._idle.start(self.agreement.keepalive / 3)  # §3.5.4.1
