"""Time for a script that waits while machines work: the real clock with a thread, or a virtual one with none."""

import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

T = TypeVar("T")
Work = Callable[[], None]


class Clock(ABC):
    """Whatever runs on one clock runs a step at a time, each under `held`."""

    epoch = 0.0  # add this to `now` for seconds since 1970

    def __init__(self) -> None:
        self._alarms: dict[Work, float] = {}
        self._changed = threading.Condition()

    @property
    @abstractmethod
    def now(self) -> float: ...

    @abstractmethod
    def wait(self, condition: Callable[[], T], seconds: float) -> T:
        """The value of `condition` once it is true, or once the time has run out."""

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._changed:
            try:
                yield
            finally:
                self._changed.notify_all()

    def sleep(self, seconds: float) -> None:
        self.wait(lambda: False, seconds)

    def set_alarm(self, work: Work, when: float | None) -> None:
        """Do `work` then, and not when it was last asked for. None is never."""
        with self.held():
            if when is None:
                self._alarms.pop(work, None)
            else:
                self._alarms[work] = when

    def _next(self) -> tuple[Work, float]:
        return min(self._alarms.items(), key=lambda alarm: alarm[1])


class RealClock(Clock):
    """Its thread lives only while an alarm is set."""

    def __init__(self) -> None:
        super().__init__()
        self.epoch = time.time() - time.monotonic()
        self._ticking = False

    @property
    def now(self) -> float:
        return time.monotonic()

    def wait(self, condition: Callable[[], T], seconds: float) -> T:
        with self._changed:
            return self._changed.wait_for(condition, min(seconds, threading.TIMEOUT_MAX))

    def set_alarm(self, work: Work, when: float | None) -> None:
        with self.held():
            super().set_alarm(work, when)
            if self._alarms and not self._ticking:
                self._ticking = True
                threading.Thread(target=self._tick, name="atmmpls clock", daemon=True).start()

    def _tick(self) -> None:
        with self._changed:
            try:
                while self._alarms:
                    work, when = self._next()
                    if when > self.now:
                        self._changed.wait(when - self.now)
                    else:
                        self.set_alarm(work, None)
                        work()
            finally:
                self._ticking = False


class VirtualClock(Clock):
    """Time passes only while someone waits, and then leaps from one alarm to the next."""

    _now = 0.0

    @property
    def now(self) -> float:
        return self._now

    def wait(self, condition: Callable[[], T], seconds: float) -> T:
        deadline = self._now + max(0.0, seconds)
        while not (value := condition()):
            work, when = self._next() if self._alarms else (None, deadline)
            if work is None or when > deadline:
                self._now = deadline
                break
            self._now = max(self._now, when)
            del self._alarms[work]
            work()
        return value
