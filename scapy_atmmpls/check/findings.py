"""What a check gives: plain frozen values."""

from dataclasses import asdict, dataclass
from enum import StrEnum
from typing import Any


class Verdict(StrEnum):
    """The gravest comes first."""

    VIOLATION = "violation"  # a MUST is broken, and the capture proves it
    WARNING = "warning"  # a SHOULD, or a procedure that its specification gives no key word
    INCONCLUSIVE = "inconclusive"  # it looks wrong, but there is an innocent reading


@dataclass(frozen=True, slots=True)
class Finding:
    """One breach, however often it was repeated. `text` tells of the first time."""

    rule: str
    verdict: Verdict
    clause: str
    file: str
    frames: tuple[int, ...]  # as `dissect` numbers them; only the first thousand
    text: str
    count: int = 1

    def to_json(self) -> dict[str, Any]:
        return asdict(self) | {"verdict": str(self.verdict), "frames": list(self.frames)}


@dataclass(frozen=True, slots=True)
class Report:
    findings: tuple[Finding, ...]  # by verdict, then by file and frame
    files: tuple[str, ...]
    records: int
    notes: tuple[str, ...] = ()  # what kept a part of the captures from being judged

    @property
    def ok(self) -> bool:
        """Whether there is no violation."""
        return all(finding.verdict is not Verdict.VIOLATION for finding in self.findings)

    def to_json(self) -> dict[str, Any]:
        return {
            "findings": [finding.to_json() for finding in self.findings],
            "files": list(self.files),
            "records": self.records,
            "notes": list(self.notes),
        }
