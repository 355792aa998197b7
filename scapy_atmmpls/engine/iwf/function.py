"""The interworking function of a whole INE. Each call takes the time, and returns what to send."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from scapy_atmmpls.engine.iwf import faults
from scapy_atmmpls.engine.iwf.attachment import Port, Stray
from scapy_atmmpls.engine.iwf.config import MIN_TTL, Config, Connection
from scapy_atmmpls.engine.iwf.crossing import Action, Crossing, SendCells
from scapy_atmmpls.engine.iwf.traffic import SettingError
from scapy_atmmpls.wire import atm, mpls, pw


@dataclass(frozen=True, slots=True)
class Status:
    connection: Connection
    in_label: int | None
    out_label: int | None
    fault: str | None  # None when up; else lsp-down, no-label, peer-fault or port-down
    counters: dict[str, int]


class InterworkingFunction:
    """Transport LSPs start down and ATM ports up. `counters` holds what belongs to no connection."""

    def __init__(self, config: Config, now: float = 0.0) -> None:
        self.config = config
        self.counters: Counter[str] = Counter()
        self._crossings = {each.name: Crossing(each, config, now) for each in config.connections}
        self._ports = {
            port: Port(each for each in config.connections if each.port == port)
            for port in {each.port for each in config.connections}
        }
        self._no_port = Port(())
        self._labels = {
            (config.space(crossing.connection.lsp), crossing.in_label): crossing
            for crossing in self._crossings.values()
            if crossing.in_label is not None
        }
        self._lsps_up: dict[str, bool] = {}
        self._due: dict[Crossing, float] = {}
        for crossing in self._crossings.values():
            self._schedule(crossing)

    @property
    def next_wakeup(self) -> float | None:
        return min(self._due.values(), default=None)

    @property
    def holds_cells(self) -> bool:
        """Whether a timer will release traffic. If not, all that is due is AIS, which repeats while a fault lasts."""
        return any(crossing.holds_cells for crossing in self._due)

    def start(self, now: float) -> None:
        """For an owner that did not know the time when it made the function."""
        for crossing in self._crossings.values():
            crossing.start(now)
            self._schedule(crossing)

    def status(self, name: str) -> Status:
        crossing = self._crossing(name)
        fault = crossing.fault or (None if crossing.port_up else "port-down")
        return Status(crossing.connection, crossing.in_label, crossing.out_label, fault, dict(crossing.counters))

    def receive_cells(self, port: str, cells: bytes, now: float) -> list[Action]:
        """A run of cells from an ATM port."""
        actions: list[Action] = []
        for owner, group in groupby(atm.split_cells(cells), self._ports.get(port, self._no_port).owner):
            run = list(group)
            if isinstance(owner, Stray):
                self.counters[owner.value] += len(run)
                for cell in run if owner is Stray.F4 else ():
                    actions += self._terminate_f4(port, cell, now)
            else:
                crossing = self._crossings[owner]
                actions += crossing.from_atm(run, now)
                self._schedule(crossing)
        return actions

    def receive_frame(
        self, stack: Sequence[mpls.Entry], payload: bytes, now: float, lsp: str | None = None
    ) -> list[Action]:
        """A frame with the transport label gone. `lsp` is what it came on, if known: per-bundle labels need it."""
        crossing = self._labels.get((self.config.space(lsp), stack[0].label)) if stack else None
        if crossing is None:
            self.counters["unknown-label"] += 1  # §6.2.2
            return []
        if len(stack) > 1 or stack[0].ttl < MIN_TTL:  # RFC 4717 §5.3, §5.4
            crossing.counters["not-bottom-of-stack" if len(stack) > 1 else "ttl-expired"] += 1
            return []
        actions = crossing.from_mpls(payload, now)
        self._schedule(crossing)
        return actions

    def wake(self, now: float) -> list[Action]:
        actions = []
        for crossing in [crossing for crossing, due in self._due.items() if due <= now]:
            actions += crossing.wake(now)
            self._schedule(crossing)
        return actions

    def set_lsp(self, lsp: str, up: bool, now: float) -> list[Action]:
        """While a transport LSP is down, its connections send AIS toward the ATM side."""
        self._lsps_up[self.config.lsp(lsp).name] = up
        return self._review([each for each in self._crossings.values() if each.connection.lsp == lsp], now)

    def set_port(self, port: str, up: bool, now: float) -> list[Action]:
        """While an ATM port is down, its connections send AIS across the MPLS network."""
        crossings = [each for each in self._crossings.values() if each.connection.port == port]
        for crossing in crossings:
            crossing.port_up = up
        return self._review(crossings, now)

    def set_in_label(self, name: str, label: int | None, now: float) -> list[Action]:
        """The label that we have advertised for a connection, or None once it is withdrawn."""
        crossing = self._crossing(name)
        space = self.config.space(crossing.connection.lsp)
        if label is not None and (owner := self._labels.setdefault((space, label), crossing)) is not crossing:
            raise SettingError(f"connection {owner.connection.name} has incoming label {label}; give {name} another")
        if label != crossing.in_label:
            if crossing.in_label is not None:
                del self._labels[space, crossing.in_label]
            crossing.set_labels(label, crossing.out_label)
        return self._review([crossing], now)

    def set_out_label(self, name: str, label: int | None, now: float, max_cells: int | None = None) -> list[Action]:
        """The label that the peer has advertised and the cells it takes in a frame, or None once it is withdrawn."""
        crossing = self._crossing(name)
        actions = [] if label is None else crossing.flush()
        crossing.set_labels(crossing.in_label, label)
        crossing.peer_max_cells = max_cells
        crossing.assign(crossing.connection, self.config)
        return actions + self._review([crossing], now)

    def set_format(self, name: str, format: pw.Format) -> list[Action]:
        """The connection's mode with or without its control word, as signalling has agreed (RFC 8077 §7.2)."""
        crossing = self._crossing(name)
        if format == crossing.connection.format:
            return []
        actions = crossing.flush()
        crossing.reformat(format, self.config)
        self._schedule(crossing)
        return actions

    def set_peer_fault(self, name: str, fault: bool, now: float) -> list[Action]:
        """Whether the peer's PW status reports a fault (RFC 4717 §7.4)."""
        crossing = self._crossing(name)
        crossing.peer_fault = fault
        return self._review([crossing], now)

    def move(self, name: str, lsp: str, now: float) -> list[Action]:
        """Put a connection on another transport LSP (§7.3), keeping its labels and sequence numbers.

        If that LSP cannot take it, a `SettingError` says why and nothing changes.
        """
        crossing = self._crossing(name)
        self.config = self.config.moved(name, lsp)
        actions = crossing.flush()
        crossing.assign(replace(crossing.connection, lsp=lsp), self.config)
        return actions + self._review([crossing], now)

    def _crossing(self, name: str) -> Crossing:
        if name not in self._crossings:
            raise SettingError(f"there is no connection {name}; choose from {', '.join(self._crossings) or 'none'}")
        return self._crossings[name]

    def _review(self, crossings: Iterable[Crossing], now: float) -> list[Action]:
        actions = []
        for crossing in crossings:
            crossing.lsp_up = self._lsps_up.get(crossing.connection.lsp, False)
            actions += crossing.review(now)
            self._schedule(crossing)
        return actions

    def _schedule(self, crossing: Crossing) -> None:
        if (due := crossing.next_wakeup) is not None:
            self._due[crossing] = due
        else:
            self._due.pop(crossing, None)

    def _terminate_f4(self, port: str, cell: bytes, now: float) -> list[Action]:
        """Answer as the path's end point, and pass its failure on to each channel in it (RFC 4717 §7.4)."""
        actions: list[Action] = [SendCells(port, reply)] if (reply := faults.answer(cell)) else []
        if faults.is_ais(cell):
            for name, vc in self._ports[port].channels(atm.decode_header(cell).vc.vpi):
                actions += self._crossings[name].ais_to_peer([faults.ais(vc)], now)
                self._schedule(self._crossings[name])
        return actions
