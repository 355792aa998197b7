"""Label spaces (RFC 5036 §2.2.1): one for the platform, and one for each LC-ATM interface. All protocols share them."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass

from scapy_atmmpls.engine.config import ATMLink
from scapy_atmmpls.wire.atm import VC
from scapy_atmmpls.wire.bounds import make_room
from scapy_atmmpls.wire.ldp.codes import VBits
from scapy_atmmpls.wire.ldp.values import ATMLabel, LabelRange
from scapy_atmmpls.wire.mpls import FIRST_LABEL, MAX_LABEL

MAX_POOLS = 16
RESTING = 64  # freed labels whose order is remembered


class PlatformLabels:
    """Generic labels. Those who take one for the same purpose share it, until the last gives it back."""

    def __init__(self) -> None:
        self._labels: dict[Hashable, int] = {}
        self._purposes: dict[int, Hashable] = {}
        self._holders: Counter[int] = Counter()
        self._next = FIRST_LABEL

    def __len__(self) -> int:
        return len(self._purposes)

    def reserve(self, label: int) -> None:
        """Keep a provisioned label out of circulation."""
        self._purposes[label] = None

    def take(self, purpose: Hashable) -> int | None:
        if purpose not in self._labels:
            if len(self._purposes) > MAX_LABEL - FIRST_LABEL:
                return None
            while (label := self._advance()) in self._purposes:
                pass
            self._labels[purpose], self._purposes[label] = label, purpose
        self._holders[self._labels[purpose]] += 1
        return self._labels[purpose]

    def give_back(self, label: int) -> bool:
        """True if the label is now free."""
        self._holders[label] -= 1
        if self._holders[label]:
            return False
        del self._holders[label], self._labels[self._purposes.pop(label)]
        return True

    def _advance(self) -> int:
        label, self._next = self._next, self._next + 1 if self._next < MAX_LABEL else FIRST_LABEL
        return label


@dataclass(frozen=True)
class Choice:
    """The labels that a neighbour can use: these ranges, and perhaps only odd or only even VCIs (RFC 5036 §3.5.3)."""

    ranges: tuple[LabelRange, ...]
    v_bits: int = VBits.VPI_AND_VCI
    parity: int | None = None

    def holds(self, label: ATMLabel) -> bool:
        if self.v_bits == VBits.VPI_ONLY:
            return any(r.min_vpi <= label.vc.vpi <= r.max_vpi for r in self.ranges)
        return self.parity in (None, label.vc.vci % 2) and any(r.holds(label.vc) for r in self.ranges)

    def __iter__(self) -> Iterator[ATMLabel]:
        for r in self.ranges:
            vcis = range(1) if self.v_bits == VBits.VPI_ONLY else range(r.min_vci, r.max_vci + 1)
            labels = (ATMLabel(VC(vpi, vci), self.v_bits) for vpi in range(r.min_vpi, r.max_vpi + 1) for vci in vcis)
            yield from labels if self.parity is None else filter(self.holds, labels)


class _Pool:
    """Goes round a choice, but passes over the latest labels to be freed. Those come last, the oldest first."""

    def __init__(self, choice: Choice) -> None:
        self._choice = choice
        self._round = iter(choice)
        self._resting: dict[ATMLabel, None] = {}
        self._forgot = False

    def next(self) -> ATMLabel | None:
        """One that is free, unless another pool has taken it, or this one on an earlier round."""
        for label in self._round:
            if label not in self._resting:
                return label
        if self._forgot:
            self._round, self._forgot = iter(self._choice), False
            return self.next()
        if (oldest := next(iter(self._resting), None)) is not None:
            del self._resting[oldest]
        return oldest

    def rest(self, label: ATMLabel) -> None:
        self._resting[label] = None
        if len(self._resting) > RESTING:  # half go at once, so that another round is worth its cost
            self._resting, self._forgot = dict.fromkeys(list(self._resting)[RESTING // 2 :]), True


class ATMLabels:
    """The labels of one LC-ATM interface. A freed one is used again late, since its cells may still be on their way."""

    def __init__(self, link: ATMLink) -> None:
        by_path = VBits.VCI_ONLY if link.over_path else VBits.VPI_AND_VCI
        self.v_bits = VBits.VPI_ONLY if link.encapsulation.label_is_vpi else by_path
        self.on_free: list[Callable[[], None]] = []
        self._used: set[VC] = set()
        self._pools: dict[Choice, _Pool] = {}

    def __len__(self) -> int:
        return len(self._used)

    def reserve(self, label: ATMLabel) -> None:
        """Keep a provisioned label out of circulation."""
        self._used.add(label.vc)

    def take(self, choice: Choice) -> ATMLabel | None:
        pool = self._pools.get(choice)
        if pool is None:
            make_room(self._pools, choice, MAX_POOLS)
            pool = self._pools[choice] = _Pool(choice)
        while (label := pool.next()) is not None:
            if label.vc not in self._used:
                self._used.add(label.vc)
                return label
        return None

    def give_back(self, label: ATMLabel) -> None:
        self._used.remove(label.vc)
        for choice, pool in self._pools.items():
            if choice.holds(label):
                pool.rest(label)
        for notify in self.on_free:
            notify()
