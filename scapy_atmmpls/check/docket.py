"""Where breaches are gathered, and where what was missing from a capture softens their verdicts.

A rule that reasons from something not having been sent names its `Evidence`. Verdicts are settled only at the end,
because the sign that a frame is missing often comes long after the place where it is missed.
"""

from collections import Counter
from collections.abc import Collection, Hashable, Iterator
from dataclasses import dataclass, field
from typing import Protocol

from scapy_atmmpls.capture.items import Item
from scapy_atmmpls.check.findings import Finding, Verdict
from scapy_atmmpls.check.rules import Rule

MAX_FRAMES = 1000  # of one finding
MAX_FINDINGS = 100  # of one rule and verdict in one file; the rest are counted together

_GRAVITY = list(Verdict)


class Evidence(Protocol):
    @property
    def doubt(self) -> str:
        """Why it cannot be relied on, or nothing if it can."""


@dataclass(eq=False, slots=True)
class Doubt:
    """Evidence that holds until someone gives a reason against it."""

    doubt: str = ""


@dataclass(slots=True)
class _Breach:
    text: str
    frames: set[int] = field(default_factory=set)
    count: int = 0


class Docket:
    """The breaches in one capture."""

    def __init__(self, file: str, ignored: Collection[Rule]) -> None:
        self.file = file
        self.losses = Doubt()
        self.end = 0.0  # the time of its latest record
        self._ignored = ignored
        self._breaches: dict[tuple[Rule, Verdict, Hashable, tuple[Evidence, ...]], _Breach] = {}
        self._sizes: Counter[tuple[Rule, Verdict]] = Counter()

    def saw_loss(self) -> None:
        self.losses.doubt = "the link or the capture lost cells or frames"

    def add(
        self,
        rule: Rule,
        at: Item | int,
        subject: Hashable,
        text: str,
        *evidence: Evidence,
        at_most: Verdict = Verdict.VIOLATION,
    ) -> None:
        """Note a breach. Those of one rule by one `subject`, such as a circuit or an LSR, make one finding."""
        if rule in self._ignored:
            return
        verdict = max(rule.verdict, at_most, key=_GRAVITY.index)
        key = rule, verdict, subject, evidence
        if key not in self._breaches:
            self._sizes[rule, verdict] += 1
            if self._sizes[rule, verdict] > MAX_FINDINGS:
                # Their evidence is not kept, so it can prove nothing.
                key = rule, Verdict.INCONCLUSIVE if evidence else verdict, None, ()
                text = f"{text}; the other frames here are of further circuits or LSRs, too many to list apart"
        breach = self._breaches.get(key) or self._breaches.setdefault(key, _Breach(text))
        breach.count += 1
        if len(breach.frames) < MAX_FRAMES:
            breach.frames.add(at if isinstance(at, int) else at.frame)

    def findings(self) -> Iterator[Finding]:
        settled: dict[tuple[Rule, Verdict, Hashable], _Breach] = {}
        for (rule, verdict, subject, evidence), breach in self._breaches.items():
            text = breach.text
            if doubt := next((each.doubt for each in evidence if each.doubt), None):
                verdict, text = Verdict.INCONCLUSIVE, f"{text}; but {doubt}"
            whole = settled.setdefault((rule, verdict, subject), _Breach(text))
            whole.frames |= breach.frames
            whole.count += breach.count
        for (rule, verdict, _), breach in settled.items():
            frames = tuple(sorted(breach.frames)[:MAX_FRAMES])
            yield Finding(str(rule), verdict, rule.clause, self.file, frames, breach.text, breach.count)


def only_if(proven: object) -> Verdict:
    """The most that can be said of a breach whose premise may be a guess."""
    return Verdict.VIOLATION if proven else Verdict.INCONCLUSIVE


def in_order(dockets: list[Docket]) -> tuple[Finding, ...]:
    findings = [each for docket in dockets for each in sorted(docket.findings(), key=lambda f: (f.frames[0], f.rule))]
    return tuple(sorted(findings, key=lambda finding: _GRAVITY.index(finding.verdict)))
