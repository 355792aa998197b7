"""What a step came to, held against what the file expects of it."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class StepResult:
    """`ok` says that all went as the step expects, even if that was a ping that fails. `text` says what happened."""

    step: str
    ok: bool
    text: str
    details: dict[str, Any] = field(default_factory=dict)

    def to_json(self) -> dict[str, Any]:
        details = {key: value for key, value in self.details.items() if value is not None}
        return {"step": self.step, "ok": self.ok, **details, "text": self.text}


class Trial:
    """A step while it is taken."""

    def __init__(self) -> None:
        self.details: dict[str, Any] = {}
        self._seen: list[str] = []
        self._unmet: list[str] = []

    def saw(self, text: str) -> None:
        self._seen.append(text)

    def expect(self, met: bool, what: str) -> None:
        """`what` is to follow the word "expected"."""
        if not met:
            self._unmet.append(what)

    def result(self, step: str) -> StepResult:
        expected = [f"expected {' and '.join(self._unmet)}"] if self._unmet else []
        return StepResult(step, not self._unmet, "; ".join([*self._seen, *expected]), self.details)
