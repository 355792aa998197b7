"""What came of a case, as plain values."""

from dataclasses import dataclass
from enum import StrEnum

from scapy_atmmpls.capture.records import Record


class Verdict(StrEnum):
    PASS = "pass"
    FAIL = "fail"
    NOT_APPLICABLE = "not-applicable"


@dataclass(frozen=True)
class Capture:
    """All that crossed one link during a case, as Ethernet records."""

    link: str  # upstream or downstream
    records: tuple[Record, ...]
    sent: frozenset[int]  # the numbers of those that the tester sent
    file: str | None = None  # if it was kept


@dataclass(frozen=True)
class Result:
    router: str
    name: str
    title: str
    clause: str
    level: str  # MUST or SHOULD
    verdict: Verdict
    reason: str = ""
    expected: str = ""
    got: tuple[str, ...] = ()
    seconds: float = 0.0
    captures: tuple[Capture, ...] = ()
