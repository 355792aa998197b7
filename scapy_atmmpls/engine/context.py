"""What all parts of a node share: the time, timers, counters, a log, and the actions that are piling up."""

import heapq
import itertools
from collections import Counter, OrderedDict, deque
from collections.abc import Callable
from typing import NamedTuple

from scapy_atmmpls.engine.events import Action

MAX_LOG = 1000


class LogLine(NamedTuple):
    time: float
    text: str


class Clock:
    """Timers on a time that someone else supplies."""

    def __init__(self) -> None:
        self.now = 0.0
        self._queue: list[tuple[float, int, Timer]] = []
        self._order = itertools.count()

    @property
    def deadline(self) -> float | None:
        """No timer is due before this."""
        return self._queue[0][0] if self._queue else None

    def timer(self, expired: Callable[[], None]) -> "Timer":
        return Timer(self, expired)

    def enqueue(self, timer: "Timer", when: float) -> None:
        timer.queued = when
        heapq.heappush(self._queue, (when, next(self._order), timer))

    def expire(self) -> None:
        while self._queue and self._queue[0][0] <= self.now:
            when, _, timer = heapq.heappop(self._queue)
            if timer.queued != when:
                continue
            timer.queued = None
            if timer.due is not None and timer.due > self.now:
                self.enqueue(timer, timer.due)
            elif timer.due is not None:
                timer.due = None
                timer.expired()


class Timer:
    """Putting a timer off leaves its place in the queue alone, so restarting it for each PDU costs nothing."""

    __slots__ = ("_clock", "due", "expired", "queued")

    def __init__(self, clock: Clock, expired: Callable[[], None]) -> None:
        self._clock = clock
        self.expired = expired
        self.due: float | None = None
        self.queued: float | None = None

    @property
    def running(self) -> bool:
        return self.due is not None

    def start(self, seconds: float) -> None:
        self.start_at(self._clock.now + seconds)

    def start_at(self, when: float | None) -> None:
        self.due = when
        if when is not None and (self.queued is None or when < self.queued):
            self._clock.enqueue(self, when)

    def stop(self) -> None:
        self.due = None


class Context(Clock):
    def __init__(self) -> None:
        super().__init__()
        self.actions: list[Action] = []
        self.counters: Counter[str] = Counter()
        self.log: deque[LogLine] = deque(maxlen=MAX_LOG)
        self.watchers: list[Callable[[], None]] = []  # called last after every event, so each must be quick
        self._afterwards: OrderedDict[Callable[[], None], None] = OrderedDict()

    def note(self, text: str) -> None:
        self.log.append(LogLine(self.now, text))

    def afterwards(self, work: Callable[[], None]) -> None:
        """Do `work` when the present event has been handled, and no table is half changed. Twice asked is once done."""
        self._afterwards[work] = None

    def _catch_up(self) -> None:
        while self._afterwards:
            self._afterwards.popitem(last=False)[0]()

    def finish(self) -> list[Action]:
        self._catch_up()
        for watch in self.watchers:
            watch()
            self._catch_up()
        actions, self.actions = self.actions, []
        return actions
