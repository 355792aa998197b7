"""Usage parameter control in the ATM-to-MPLS direction (Appendix V), by TM 4.1's generic cell rate algorithm."""

import math
from collections import Counter

from scapy_atmmpls.engine.iwf.traffic import Conformance, Contract
from scapy_atmmpls.wire.atm import HEADER_SIZE, with_hec

_ROUNDING = 1e-6  # so that cells sent exactly at their rate conform, though times are floats


class GCRA:
    """GCRA(I, L), in its virtual scheduling form."""

    def __init__(self, increment: float, limit: float) -> None:
        self.increment = increment
        self.limit = limit + min(_ROUNDING, increment / 2)
        self.theoretical_arrival = -math.inf

    def conforms(self, now: float) -> bool:
        return now >= self.theoretical_arrival - self.limit

    def charge(self, now: float) -> None:
        self.theoretical_arrival = max(now, self.theoretical_arrival) + self.increment


class Policer:
    """The peak rate holds for every cell. The sustainable rate holds for every cell in VBR.1, and else for CLP 0."""

    def __init__(self, contract: Contract, counters: Counter[str]) -> None:
        self._counters = counters
        self._definition = contract.definition
        self._peak = self._sustained = None
        if contract.police and contract.pcr:
            self._peak = GCRA(1 / contract.pcr, contract.cdvt)
            if contract.scr and contract.mbs:
                burst_tolerance = (contract.mbs - 1) * (1 / contract.scr - 1 / contract.pcr)
                self._sustained = GCRA(1 / contract.scr, burst_tolerance + contract.cdvt)

    def admit(self, cells: list[bytes], now: float) -> list[bytes]:
        """The cells that may pass, tagged where the contract says so."""
        peak, sustained = self._peak, self._sustained
        if peak is None:
            return cells
        passed = []
        for cell in cells:
            if not peak.conforms(now):
                self._counters["policed"] += 1
                continue
            if sustained and (self._definition == Conformance.VBR_1 or not cell[3] & 1):
                if sustained.conforms(now):
                    sustained.charge(now)
                elif self._definition.allows_tagging:
                    self._counters["tagged"] += 1
                    cell = with_hec(cell[:3] + bytes((cell[3] | 1,))) + cell[HEADER_SIZE:]
                else:
                    self._counters["policed"] += 1
                    continue
            peak.charge(now)  # a discarded cell is charged to neither bucket
            passed.append(cell)
        return passed
