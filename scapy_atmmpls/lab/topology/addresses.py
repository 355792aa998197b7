"""Computed addresses, kept clear of those that the file gives."""

import bisect
from collections.abc import Iterable, Iterator

from scapy_atmmpls.wire.prefix import Prefix

# Each kind of address has a pool in 10/8, and others in case the file claims that.
ROUTER_IDS = ("10.255.0.0/16", "172.31.0.0/16", "198.19.128.0/17")
LINKS = ("10.0.0.0/16", "172.16.0.0/16", "198.19.0.0/17")
HOST_SUBNETS = ("10.1.0.0/16", "10.16.0.0/12", "172.24.0.0/14", "198.18.0.0/16")


class Addresses:
    def __init__(self, taken: Iterable[Prefix]) -> None:
        self._starts: list[int] = []
        self._ends: list[int] = []
        # No address is outside the default route, so that one claims none.
        for prefix in sorted(prefix for prefix in taken if prefix.width == 32 and prefix.length):
            if not self._ends or prefix.network >= self._ends[-1]:
                self._starts.append(prefix.network)
                self._ends.append(prefix.network + (1 << 32 - prefix.length))
        lengths = {ROUTER_IDS: 32, LINKS: 30, HOST_SUBNETS: 24}
        self._free: dict[tuple[str, ...], Iterator[Prefix]] = {p: self._blocks(p, n) for p, n in lengths.items()}

    def take(self, pools: tuple[str, ...]) -> Prefix:
        block = next(self._free[pools], None)
        if block is None:
            raise ValueError(f"no address is left in {', '.join(pools)}; leave one of them out of the networks")
        return block

    def _blocks(self, pools: tuple[str, ...], length: int) -> Iterator[Prefix]:
        size = 1 << 32 - length
        for pool in map(Prefix.parse, pools):
            first = pool.network + (0 if length == 30 else size)
            for start in range(first, pool.network + (1 << 32 - pool.length), size):
                before = bisect.bisect_left(self._starts, start + size) - 1
                if (before < 0 or self._ends[before] <= start) and (length < 32 or 0 < start & 0xFF < 0xFF):
                    yield Prefix(start, length)
