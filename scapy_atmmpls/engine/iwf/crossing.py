"""One connection at work: both its directions, and whether it is up."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from scapy_atmmpls.engine.diffserv import PHB
from scapy_atmmpls.engine.iwf import attachment, faults
from scapy_atmmpls.engine.iwf.config import Config, Connection
from scapy_atmmpls.engine.iwf.decapsulator import Decapsulator
from scapy_atmmpls.engine.iwf.encapsulator import Encapsulator, Payload
from scapy_atmmpls.engine.iwf.policing import Policer
from scapy_atmmpls.wire import atm, ethernet, mpls, pw
from scapy_atmmpls.wire.atm import CELL_SIZE


class SendCells(NamedTuple):
    port: str
    cells: bytes
    phb: PHB = PHB.DF


class SendFrame(NamedTuple):
    """To be sent under the transport label of `lsp`, which takes the same EXP as `label` (Appendix V)."""

    lsp: str
    label: mpls.Entry
    payload: bytes
    phb: PHB


Action = SendCells | SendFrame


class Crossing:
    def __init__(self, connection: Connection, config: Config, now: float) -> None:
        self.counters: Counter[str] = Counter()
        self.in_label = connection.in_label
        self.out_label = connection.out_label
        self.peer_max_cells: int | None = None
        self.peer_fault = False
        self.lsp_up = False
        self.port_up = True
        self._policer = Policer(connection.contract, self.counters)
        mtu = config.lsp(connection.lsp).mtu
        self._encapsulator = Encapsulator(connection.format, mtu, connection.max_delay, self.counters)
        self._decapsulator = Decapsulator(
            connection.format,
            attachment.context(connection.circuits),
            reorder=connection.reorder,
            resync=connection.resync,
            max_sdu=connection.atm_mtu + ethernet.SNAP_SIZE,  # an MTU leaves out RFC 2684's header
            counters=self.counters,
        )
        self._has_headers = connection.format.mode in (pw.Mode.N1, pw.Mode.AAL5_SDU)
        self._paths = None if connection.circuits else {0}  # the VPIs that a whole port has been seen to use
        self._ais_due: float | None = None
        self._alarm = self.fault
        self.assign(connection, config)
        self.start(now)

    @property
    def fault(self) -> str | None:
        """Why the MPLS side is down. If one direction fails, both have (RFC 4717 §7.4)."""
        if not self.lsp_up:
            return "lsp-down"
        if self.in_label is None or self.out_label is None:
            return "no-label"
        return "peer-fault" if self.peer_fault else None

    @property
    def holds_cells(self) -> bool:
        return self._encapsulator.next_wakeup is not None or self._decapsulator.next_wakeup is not None

    @property
    def next_wakeup(self) -> float | None:
        times = self._encapsulator.next_wakeup, self._decapsulator.next_wakeup, self._ais_due
        return min([time for time in times if time is not None], default=None)

    def assign(self, connection: Connection, config: Config) -> None:
        """Take the MTU and the markings of the connection's transport LSP."""
        self.connection = connection
        self._markings = config.marking(connection, 0), config.marking(connection, 1)
        self._encapsulator.resize(config.lsp(connection.lsp).mtu, self.peer_max_cells)

    def start(self, now: float) -> None:
        self._ais_due = now + faults.AIS_INTERVAL if self._alarm else None  # a moment's grace, to come up in

    def reformat(self, format: pw.Format, config: Config) -> None:
        """Gain or lose the control word; `flush` first."""
        self._encapsulator.format = self._decapsulator.format = format
        self.assign(replace(self.connection, format=format, reorder=None), config)

    def set_labels(self, in_label: int | None, out_label: int | None) -> None:
        """Each label's frames are numbered from 1 (RFC 8077 §7.4)."""
        if in_label != self.in_label:
            self._decapsulator.restart()
        if out_label != self.out_label:
            self._encapsulator.restart()
        self.in_label, self.out_label = in_label, out_label

    def flush(self) -> list[Action]:
        return self._frames(self._encapsulator.flush())

    def review(self, now: float) -> list[Action]:
        """Start or stop AIS, after anything that may have changed `fault` or `port_up`."""
        actions: list[Action] = []
        if fault := self.fault:
            actions += self._cells(self._decapsulator.flush())
            self._decapsulator.rejoin()
            if lost := self._encapsulator.discard():
                self.counters[fault] += lost
        alarm = fault or (None if self.port_up else "port-down")
        if alarm is None:
            self._ais_due = None
        elif self._alarm is None:
            self._ais_due = now
        self._alarm = alarm
        return actions + self.wake(now)

    def from_atm(self, cells: list[bytes], now: float) -> list[Action]:
        self.counters["cells-received"] += len(cells)
        if self._paths is not None:
            self._paths.update(map(_vpi, cells))
        if self._alarm:
            self.counters[self._alarm] += len(cells)
            return []
        return self._frames(self._encapsulator.feed(self._policer.admit(cells, now), now))

    def from_mpls(self, payload: bytes, now: float) -> list[Action]:
        if self._alarm and self.fault:
            self.counters["frames-while-down"] += 1
            return []
        return self._cells(self._decapsulator.feed(payload, now))

    def wake(self, now: float) -> list[Action]:
        actions = self._frames(self._encapsulator.wake(now)) + self._cells(self._decapsulator.wake(now))
        if self._ais_due is not None and self._ais_due <= now:
            self._ais_due = now + faults.AIS_INTERVAL
            cells = [faults.ais(circuit) for circuit in self.connection.circuits or sorted(self._paths or ())]
            if not self.fault:
                actions += self.ais_to_peer(cells, now)
            elif self.port_up:  # Appendix I
                self.counters["ais-to-atm"] += len(cells)
                actions.append(SendCells(self.connection.port, b"".join(cells), self._markings[0][0]))
        return actions

    def ais_to_peer(self, cells: list[bytes], now: float) -> list[Action]:
        """Tell the far end of a defect on our ATM side (RFC 4717 §7.4)."""
        if self.fault:
            return []
        self.counters["ais-to-mpls"] += len(cells)
        return self._frames(self._encapsulator.feed(cells, now)) + self.flush()

    def _frames(self, payloads: list[Payload]) -> list[Action]:
        if self.out_label is None:
            return []
        actions: list[Action] = []
        for data, clp in payloads:
            phb, exp = self._markings[clp]
            label = mpls.Entry(self.out_label, self.connection.ttl, exp)
            actions.append(SendFrame(self.connection.lsp, label, data, phb))
        return actions

    def _cells(self, cells: bytes) -> list[Action]:
        if cells and self._has_headers:
            cells = attachment.localise(cells, self.connection.circuits, self.counters)
        if not cells:
            return []
        if self._paths is not None:
            self._paths.update(map(_vpi, atm.split_cells(cells)))
        self.counters["cells-sent" if self.port_up else "port-down"] += len(cells) // CELL_SIZE
        return [SendCells(self.connection.port, cells, self._markings[0][0])] if self.port_up else []


def _vpi(cell: bytes) -> int:
    return cell[0] << 4 | cell[1] >> 4
