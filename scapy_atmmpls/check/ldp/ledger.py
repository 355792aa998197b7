"""What one side of a session was asked for, what it gave, and what it is owed."""

from dataclasses import dataclass, field
from typing import NamedTuple

from scapy_atmmpls.check.ldp.connections import Side
from scapy_atmmpls.check.rules import Rule
from scapy_atmmpls.wire.atm import VC
from scapy_atmmpls.wire.ldp.values import FEC, ATMLabel, Message, TypedWildcard, Wildcard

Label = ATMLabel | int  # the number is a VCID


@dataclass(eq=False, slots=True)
class Request:
    side: Side  # that sent it
    message: Message
    frame: int
    time: float
    answered: float | None = None
    dropped: bool = False  # refused or aborted, so that it need not have been passed on

    @property
    def fec(self) -> FEC:
        return self.message.fecs[0]


@dataclass(eq=False, slots=True)
class Grant:
    """An ATM label, from its first Label Mapping on."""

    label: Label
    fecs: tuple[FEC, ...]
    request: Request | None
    frame: int
    position: int  # in the giver's stream
    ended: float | None = None  # by a withdrawal, a release or the end of the session
    released: tuple[int, float] | None = None  # the frame and time of a release that surely meant it
    latest: "Answer | None" = None


class Answer(NamedTuple):
    """One Label Mapping of a grant."""

    side: Side  # that sent it
    message: Message
    frame: int
    time: float
    grant: Grant


class Debt(NamedTuple):
    """A message that the peer must answer."""

    rule: Rule
    frame: int
    time: float
    text: str


class Grants:
    """Grants by label and by FEC."""

    def __init__(self) -> None:
        self.by_label: dict[Label, Grant] = {}
        self._by_fec: dict[FEC, dict[Label, Grant]] = {}

    def put(self, grant: Grant) -> None:
        self.take(Wildcard(), grant.label)
        self.by_label[grant.label] = grant
        for fec in grant.fecs:
            self._by_fec.setdefault(fec, {})[grant.label] = grant

    def take(self, fec: FEC, label: Label | None) -> list[Grant]:
        """Remove those that a withdrawal or a release names (RFC 5036 §3.5.10.1, §3.5.11.1)."""
        among = self.by_label if isinstance(fec, Wildcard | TypedWildcard) else self._by_fec.get(fec, {})
        grants = list(among.values()) if label is None else [among[label]] if label in among else []
        for grant in grants:
            del self.by_label[grant.label]
            for each in grant.fecs:
                self._by_fec[each].pop(grant.label, None)
        return grants


@dataclass(slots=True)
class Ledger:
    requests: dict[int, Request] = field(default_factory=dict)  # by message id
    open: dict[FEC, dict[int, Request]] = field(default_factory=dict)
    aborts: dict[int, Debt] = field(default_factory=dict)  # that this side must acknowledge
    releases: dict[FEC, Debt] = field(default_factory=dict)  # that its peer must send
    live: Grants = field(default_factory=Grants)
    withdrawn: Grants = field(default_factory=Grants)
    circuits: dict[VC, Grant] = field(default_factory=dict)  # the latest grant of each, as the link's traffic shows it
    granted: dict[int, Grant] = field(default_factory=dict)  # by the id of the request
    asked_for_all: bool = False  # by a typed wildcard, whose id is then in any number of mappings (RFC 5918 §4)
    opaque: bool = False  # whether it has given labels that do not name one circuit
    exhausted: tuple[float, int] | None = None  # the time and position of its No Label Resources

    def settle(self, request: Request, time: float) -> None:
        request.answered = time
        self.aborts.pop(request.message.id, None)
        waiting = self.open.get(request.fec, {})
        waiting.pop(request.message.id, None)
        if not waiting:
            self.open.pop(request.fec, None)
