"""Which connection a cell belongs to, on the way in from an ATM port and on the way out to one."""

from collections import Counter
from collections.abc import Iterable
from enum import Enum
from functools import lru_cache

from scapy_atmmpls.engine.iwf.config import Circuit, Connection
from scapy_atmmpls.wire import atm
from scapy_atmmpls.wire.atm import HEADER_SIZE, VC

HEADER_CACHE = 4096


class Stray(Enum):
    """Why a cell goes to no connection. The value is its counter's name."""

    BAD_HEC = "bad-hec"
    IDLE = "idle"
    F4 = "f4-terminated"
    UNKNOWN = "unknown-circuit"


class Port:
    """The connections of one ATM port."""

    def __init__(self, connections: Iterable[Connection]) -> None:
        self._owners: dict[Circuit | None, str] = {}
        self._channels: dict[int, list[tuple[str, VC]]] = {}
        for connection in connections:
            for circuit in connection.circuits or (None,):
                self._owners[circuit] = connection.name
                if isinstance(circuit, VC):
                    self._channels.setdefault(circuit.vpi, []).append((connection.name, circuit))
        self._by_header = lru_cache(HEADER_CACHE)(self._classify)

    def owner(self, cell: bytes) -> str | Stray:
        return self._by_header(cell[:HEADER_SIZE])

    def channels(self, vpi: int) -> list[tuple[str, VC]]:
        """The VCCs that are switched out of a path, each with its connection's name."""
        return self._channels.get(vpi, [])

    def _classify(self, header: bytes) -> str | Stray:
        if atm.hec(header) != header[4]:
            return Stray.BAD_HEC
        vc = atm.decode_header(header).vc
        if vc == atm.UNASSIGNED_VC:
            return Stray.IDLE
        for circuit in (vc, vc.vpi, None):
            if circuit in self._owners:
                return self._owners[circuit]
        # §6.5.1.1: under VC switching the path ends here, and so does its OAM flow.
        if vc.vpi in self._channels and vc.vci in atm.F4_VCIS:
            return Stray.F4
        return Stray.UNKNOWN


def context(circuits: tuple[Circuit, ...]) -> VC:
    """The VPI and VCI that a label stands for (§6.2.2). A VPC's frames bring their own VCIs."""
    circuit = circuits[0] if circuits else 0
    return circuit if isinstance(circuit, VC) else VC(circuit, 0)


def localise(cells: bytes, circuits: tuple[Circuit, ...], counters: Counter[str]) -> bytes:
    """Confine cells that crossed with their headers, as in N:1 mode, to their connection's own circuits.

    A lone VCC or VPC gets its local VPI and VCI (RFC 4717 §8.1). Among several, a cell keeps its header, and is dropped
    if that would put it on another connection's circuit.
    """
    if not circuits:
        return cells
    kept = []
    for cell in atm.split_cells(cells):
        vc, pti, clp = atm.decode_header(cell)
        if vc in circuits or vc.vpi in circuits:
            kept.append(cell)
        elif len(circuits) == 1:
            local = circuits[0] if isinstance(circuits[0], VC) else VC(circuits[0], vc.vci)
            kept.append(atm.encode_header(local, pti, clp) + cell[HEADER_SIZE:])
        else:
            counters["foreign-cell"] += 1
    return b"".join(kept)
