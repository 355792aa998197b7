"""An SSCOP connection (ITU-T Q.2110): begin, sequenced data, poll, status and end.

Resynchronisation and error recovery are not built. Where they would be used, the connection begins again.
"""

from collections import deque
from collections.abc import Callable
from enum import Enum, auto
from typing import Protocol

from scapy_atmmpls.wire import sscop
from scapy_atmmpls.wire.serial import ahead
from scapy_atmmpls.wire.sscop import MODULUS, PDU, PDUType, SSCOPError

TIMER_CC = 1.0  # between BGNs, and between ENDs
TIMER_POLL = 0.75  # between POLLs while something is unanswered
TIMER_IDLE = 15.0  # between POLLs otherwise, and between BGNs to a peer that has ignored MAX_CC of them
TIMER_NO_RESPONSE = 7.0
MAX_CC = 4
MAX_PD = 25  # SDs between POLLs
WINDOW = 64  # SDs that we let the peer send ahead
MAX_SDU = 4096
MAX_BACKLOG = 1 << 15  # messages that a peer may leave unacknowledged before we give up on it


class State(Enum):
    IDLE = auto()
    BEGINNING = auto()
    READY = auto()
    ENDING = auto()


class User(Protocol):
    """Whoever the connection serves."""

    def established(self, now: float) -> None: ...

    def delivered(self, data: bytes, now: float) -> None: ...

    def released(self, now: float) -> None:
        """The connection is gone, and what was not yet acknowledged may be lost."""


def _unwrap(number: int, near: int) -> int:
    """We count without limit; the wire has 24 bits."""
    return near + ahead(number, near, MODULUS)


class Connection:
    """One end. Between `begin` and `end` it keeps itself up, beginning again after any failure."""

    def __init__(self, user: User, transmit: Callable[[bytes], None]) -> None:
        self.state = State.IDLE
        self.deadline: float | None = None
        self._user = user
        self._transmit = transmit
        self._attempts = 0
        self._vt_sq = 0
        self._vr_sq: int | None = None  # the peer's BGN, for as long as a copy of it may still come
        self._reset(credit=0)

    def _reset(self, credit: int) -> None:
        self._waiting: deque[bytes] = deque()
        self._unacknowledged: dict[int, tuple[bytes, int]] = {}  # by N(S), with VT(PS) when it was last sent
        self._early: dict[int, bytes] = {}
        self._vt_s = self._vt_a = self._vt_ps = self._vt_pd = self._vr_r = self._vr_h = 0
        self._vt_ms = credit
        self._overflowed = False
        self._give_up: float | None = None  # runs while a POLL is unanswered

    @property
    def settled(self) -> bool:
        """Whether nothing is due but idle POLLs, and BGNs to a peer that does not answer."""
        if self.state is State.READY:
            return not (self._waiting or self._unacknowledged)
        return self.state is State.IDLE or (self.state is State.BEGINNING and self._attempts > MAX_CC)

    def begin(self, now: float) -> None:
        self._leave(State.BEGINNING, now)
        self._vt_sq = (self._vt_sq + 1) % 256
        self._repeat(now)

    def end(self, now: float) -> None:
        if self.state in (State.BEGINNING, State.READY):
            self._leave(State.ENDING, now)
            self._repeat(now)

    def abort(self, now: float) -> None:
        """Stop without a word, because the port is down."""
        self._leave(State.IDLE, now)

    def send(self, data: bytes, now: float) -> None:
        """Deliver `data` once and in order, or report `released`. Unless the state is READY, it is dropped."""
        if self.state is not State.READY or self._overflowed:
            return
        if len(self._waiting) + len(self._unacknowledged) >= MAX_BACKLOG:
            self._overflowed, self._give_up, self.deadline = True, now, now
            return
        self._waiting.append(data)
        self._poll_by(now + TIMER_POLL)
        self._pump(now)

    def wake(self, now: float) -> None:
        if self.deadline is None or now < self.deadline:
            return
        if self.state is State.READY and self._give_up is not None and now >= self._give_up:
            self._restart(now)
        elif self.state is State.READY:
            self._poll(now)
        elif self.state is State.ENDING and self._attempts >= MAX_CC:
            self._leave(State.IDLE, now)
        else:
            self._repeat(now)

    def receive(self, sdu: bytes, now: float) -> None:
        try:
            pdu = sscop.decode(sdu)
        except SSCOPError:
            return
        if len(pdu.data) <= MAX_SDU and (handle := TRANSITIONS.get((self.state, pdu.type))):
            if pdu.type not in (PDUType.BGN, PDUType.BGAK):
                self._vr_sq = None
            handle(self, pdu, now)

    def _emit(self, pdu: PDU) -> None:
        self._transmit(sscop.encode(pdu))

    def _leave(self, state: State, now: float) -> None:
        was_ready = self.state is State.READY
        self.state, self.deadline, self._attempts, self._vr_sq = state, None, 0, None
        self._reset(credit=0)
        if was_ready:
            self._user.released(now)

    def _repeat(self, now: float) -> None:
        self._emit(PDU(PDUType.END) if self.state is State.ENDING else PDU(PDUType.BGN, n_sq=self._vt_sq, n_mr=WINDOW))
        self._attempts += 1
        self.deadline = now + (TIMER_CC if self._attempts <= MAX_CC else TIMER_IDLE)

    def _restart(self, now: float) -> None:
        self._emit(PDU(PDUType.END, by_sscop=True))
        self.begin(now)

    def _on_begin(self, pdu: PDU, now: float) -> None:
        self._emit(PDU(PDUType.BGAK, n_mr=WINDOW))
        if pdu.n_sq != self._vr_sq:
            self._on_accepted(pdu, now)
            self._vr_sq = pdu.n_sq

    def _on_accepted(self, pdu: PDU, now: float) -> None:
        self._leave(State.IDLE, now)
        self._reset(credit=pdu.n_mr)
        self.state, self.deadline = State.READY, now + TIMER_IDLE
        self._user.established(now)

    def _on_unwanted_begin(self, pdu: PDU, now: float) -> None:
        self._emit(PDU(PDUType.BGREJ))

    def _on_stray(self, pdu: PDU, now: float) -> None:
        self._emit(PDU(PDUType.END, by_sscop=True))

    def _on_end(self, pdu: PDU, now: float) -> None:
        self._emit(PDU(PDUType.ENDAK))
        if self.state is State.READY:
            self._leave(State.BEGINNING, now)
            self._vt_sq, self.deadline = (self._vt_sq + 1) % 256, now + TIMER_CC
        else:
            self._leave(State.IDLE, now)

    def _on_ended(self, pdu: PDU, now: float) -> None:
        self._leave(State.IDLE, now)

    def _on_recovery(self, pdu: PDU, now: float) -> None:
        self._restart(now)

    def _pump(self, now: float) -> None:
        while self._waiting and self._vt_s < self._vt_ms:
            self._vt_s += 1
            self._send_data(self._vt_s - 1, self._waiting.popleft())
            self._vt_pd += 1
            if self._vt_pd >= MAX_PD:
                self._poll(now)

    def _send_data(self, number: int, data: bytes) -> None:
        self._unacknowledged[number] = data, self._vt_ps
        self._emit(PDU(PDUType.SD, data, n_s=number % MODULUS))

    def _poll_by(self, time: float) -> None:
        self.deadline = time if self.deadline is None else min(self.deadline, time)

    def _poll(self, now: float) -> None:
        self._vt_ps, self._vt_pd = self._vt_ps + 1, 0
        self._emit(PDU(PDUType.POLL, n_ps=self._vt_ps % MODULUS, n_s=self._vt_s % MODULUS))
        if self._give_up is None:
            self._give_up = now + TIMER_NO_RESPONSE
        self.deadline = min(now + TIMER_POLL, self._give_up)

    def _report(self, kind: PDUType, ranges: list[int], n_ps: int = 0) -> None:
        n_r, n_mr = self._vr_r % MODULUS, (self._vr_r + WINDOW) % MODULUS
        self._emit(PDU(kind, n_ps=n_ps, n_r=n_r, n_mr=n_mr, ranges=tuple(number % MODULUS for number in ranges)))

    def _on_data(self, pdu: PDU, now: float) -> None:
        number = _unwrap(pdu.n_s, self._vr_r)
        if not self._vr_r <= number < self._vr_r + WINDOW:
            return
        if number > self._vr_h:
            self._report(PDUType.USTAT, [self._vr_h, number])
        self._vr_h = max(self._vr_h, number + 1)
        self._early[number] = pdu.data
        while self._vr_r in self._early:
            self._vr_r += 1
            self._user.delivered(self._early.pop(self._vr_r - 1), now)

    def _on_poll(self, pdu: PDU, now: float) -> None:
        sent = _unwrap(pdu.n_s, self._vr_r)
        if sent < self._vr_h:  # the peer has forgotten what it sent
            self._restart(now)
            return
        self._vr_h = min(sent, self._vr_r + WINDOW)
        numbers = range(self._vr_r, self._vr_h)
        starts = [n for n in numbers if n == self._vr_r or (n in self._early) != (n - 1 in self._early)]
        self._report(PDUType.STAT, [*starts, self._vr_h] if starts else [], pdu.n_ps)

    def _on_status(self, pdu: PDU, now: float) -> None:
        acknowledged = _unwrap(pdu.n_r, self._vt_a)
        if not self._vt_a <= acknowledged <= self._vt_s:
            self._restart(now)
            return
        for number in range(self._vt_a, acknowledged):
            del self._unacknowledged[number]
        self._vt_a, self._vt_ms = acknowledged, _unwrap(pdu.n_mr, acknowledged)
        solicited = pdu.type is PDUType.STAT
        # A STAT says nothing of an SD that was sent after the POLL that it answers.
        sent_before = _unwrap(pdu.n_ps, self._vt_ps) if solicited else self._vt_ps + 1
        edges = [_unwrap(number, acknowledged) for number in pdu.ranges]
        gaps = [range(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=False)]
        for number, (data, poll) in list(self._unacknowledged.items()):
            if poll < sent_before and any(number in gap for gap in gaps):
                self._send_data(number, data)
        if solicited and not self._overflowed:
            self._give_up = None
            self.deadline = now + (TIMER_IDLE if self.settled else TIMER_POLL)
        self._pump(now)


# Any other PDU is ignored.
TRANSITIONS: dict[tuple[State, PDUType], Callable[[Connection, PDU, float], None]] = {
    (State.IDLE, PDUType.BGN): Connection._on_unwanted_begin,
    (State.IDLE, PDUType.END): Connection._on_end,
    (State.IDLE, PDUType.POLL): Connection._on_stray,
    (State.BEGINNING, PDUType.BGN): Connection._on_begin,
    (State.BEGINNING, PDUType.BGAK): Connection._on_accepted,
    (State.READY, PDUType.BGN): Connection._on_begin,
    (State.READY, PDUType.SD): Connection._on_data,
    (State.READY, PDUType.POLL): Connection._on_poll,
    (State.READY, PDUType.STAT): Connection._on_status,
    (State.READY, PDUType.USTAT): Connection._on_status,
    (State.READY, PDUType.END): Connection._on_end,
    (State.READY, PDUType.RS): Connection._on_recovery,
    (State.READY, PDUType.ER): Connection._on_recovery,
    (State.ENDING, PDUType.END): Connection._on_end,
    (State.ENDING, PDUType.ENDAK): Connection._on_ended,
}
