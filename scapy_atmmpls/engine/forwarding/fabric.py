"""The cell switch. It reads headers, and looks inside a cell only where its circuit ends."""

import struct
from collections import deque
from collections.abc import Callable, Iterable, Iterator

from scapy_atmmpls.engine.config import Connection, Port
from scapy_atmmpls.engine.context import Context
from scapy_atmmpls.engine.diffserv import PHB
from scapy_atmmpls.engine.events import Transmit
from scapy_atmmpls.engine.forwarding.circuits import (
    MAX_REASSEMBLY_CELLS,
    Buffer,
    CrossConnect,
    Holding,
    Tap,
    Termination,
    Treatment,
    aal5_payload,
)
from scapy_atmmpls.engine.forwarding.relabelling import relabelled
from scapy_atmmpls.engine.forwarding.tables import LinkLabel
from scapy_atmmpls.wire import aal5, atm, oam
from scapy_atmmpls.wire.atm import CELL_SIZE, VC, Header
from scapy_atmmpls.wire.ldp.codes import VBits
from scapy_atmmpls.wire.ldp.values import ATMLabel

MAX_SHORTCUTS = 1 << 17  # a port's; one switched path alone has a million possible headers
MAX_LOOPBACK_REPLIES = 64

_CELL = struct.Struct("5s48s")


def connection_of(port: str, label: LinkLabel) -> Connection:
    """The circuit or path that an ATM label names."""
    assert isinstance(label, ATMLabel)
    return Connection(port, label.vc.vpi, None if label.v_bits == VBits.VPI_ONLY else label.vc.vci)


class CellPort:
    def __init__(self, config: Port) -> None:
        self.config = config
        self.up = True
        self.cells_in = 0
        self.cells_out = 0
        self.treatments: dict[int, dict[int | None, Treatment]] = {}  # by VPI, then VCI; None is the whole path
        self.tap: Tap | None = None  # of the whole port
        self.holdings: dict[VC, Holding] = {}
        self.leaving: list[bytes] = []
        # A header seen before on a plain cross-connect, with where it goes and what it becomes. A hit proves the HEC.
        self.shortcuts: dict[bytes, tuple[CellPort, bytes]] = {}
        self.endings: dict[bytes, tuple[Header, Callable[[VC, bytes], None]]] = {}  # likewise, for reassembly
        self.towards: dict[CellPort, dict[bytes, bytes]] = {}  # the shortcuts, for each way out


class Fabric:
    def __init__(self, ports: Iterable[Port], merge_buffer: int, context: Context) -> None:
        self.ports = {port.name: CellPort(port) for port in ports if port.mac is None}
        self.loopback_replies: deque[bytes] = deque(maxlen=MAX_LOOPBACK_REPLIES)
        self._context = context
        self._merging = Buffer(merge_buffer, context, "merge-buffer-discards")
        self._reassembling = Buffer(MAX_REASSEMBLY_CELLS, context, "reassembly-discards")

    def set(self, at: Connection, treatment: Treatment) -> None:
        self.clear(at)
        if at.vci is None:  # a path takes over from its circuits
            self.ports[at.port].endings.clear()
        self.ports[at.port].treatments.setdefault(at.vpi, {})[at.vci] = treatment

    def clear(self, at: Connection) -> None:
        port = self.ports[at.port]
        if port.treatments.get(at.vpi, {}).pop(at.vci, None) is None:
            return
        if not port.treatments[at.vpi]:
            del port.treatments[at.vpi]
        port.shortcuts.clear()
        port.towards.clear()
        port.endings.clear()
        for vc in [vc for vc in port.holdings if vc.vpi == at.vpi] if at.vci is None else [VC(at.vpi, at.vci)]:
            if holding := port.holdings.pop(vc, None):
                holding.clear()

    def treatments(self) -> Iterator[tuple[Connection, Treatment]]:
        for name, port in self.ports.items():
            for vpi, path in port.treatments.items():
                yield from ((Connection(name, vpi, vci), treatment) for vci, treatment in path.items())

    def send(self, port: str, vc: VC, sdu: bytes, phb: PHB = PHB.DF) -> None:
        self.send_cells(port, aal5.segment(sdu, vc), phb)

    def send_cells(self, port: str, cells: bytes, phb: PHB = PHB.DF, switched: bool = False) -> None:
        out = self.ports[port]
        if out.up:
            out.cells_out += len(cells) // CELL_SIZE
            self._context.actions.append(Transmit(port, cells, phb, switched))
        else:
            self._context.counters["port-down-drops"] += 1

    def receive(self, name: str, cells: bytes) -> None:
        port = self.ports[name]
        count = len(cells) // CELL_SIZE
        port.cells_in += count
        if port.tap:
            return port.tap.deliver(cells)
        shortcut = port.shortcuts.get
        if (first := shortcut(cells[: atm.HEADER_SIZE])) and (whole := relabelled(cells, port.towards[first[0]])):
            return self.send_cells(first[0].config.name, whole, switched=True)
        run_header, run = b"", []
        for header, payload in _CELL.iter_unpack(cells[: count * CELL_SIZE]):
            if header == run_header:
                run.append(payload)
                continue
            if run and self._take_whole(port, run_header, run, header, payload):
                run_header, run = b"", []
                continue
            if run:
                self._treat(port, run_header, run)
                run_header, run = b"", []
            if known := shortcut(header):
                out, new_header = known
                out.leaving += new_header, payload
            else:
                run_header, run = header, [payload]
        if run:
            self._treat(port, run_header, run)
        for out in self.ports.values():
            if out.leaving:
                self.send_cells(out.config.name, b"".join(out.leaving), switched=True)
                out.leaving.clear()

    def _take_whole(self, port: CellPort, raw: bytes, payloads: list[bytes], next_raw: bytes, last: bytes) -> bool:
        """Deliver a run and the cell after it, if they are all of a packet that ends here, which so needs no buffer."""
        if not ((body := port.endings.get(raw)) and (end := port.endings.get(next_raw))):
            return False
        (vc, pti, _), deliver = end
        if body[0].vc != vc or not pti & ~body[0].pti & atm.PTI_END:
            return False
        if vc in port.holdings or len(payloads) >= aal5.MAX_CELLS:
            return False
        payloads.append(last)
        if (sdu := aal5_payload(b"".join(payloads), port.config.accept_dynamips_crc, self._context)) is not None:
            deliver(vc, sdu)
        return True

    def _treat(self, port: CellPort, raw: bytes, payloads: list[bytes]) -> None:
        """Deal with consecutive cells that have the same header."""
        if ending := port.endings.get(raw):
            return self._reassemble(port, payloads, *ending)
        counters = self._context.counters
        if atm.hec(raw) != raw[4]:
            counters["hec-errors"] += len(payloads)
            return
        header = atm.decode_header(raw)
        if header.vc == atm.UNASSIGNED_VC:
            return
        path = port.treatments.get(header.vc.vpi, {})
        treatment = path.get(None) or path.get(header.vc.vci)
        if isinstance(treatment, Tap):
            treatment.deliver(raw.join((b"", *payloads)))
        elif isinstance(treatment, CrossConnect) and not _ends_segment(header, whole_path=None in path):
            self._switch(port, raw, header, payloads, treatment)
        elif header.is_oam and (treatment or (path and header.vc.vci in atm.F4_VCIS)):
            for payload in payloads:
                self._end_oam(port, raw, payload, treatment)
        elif not isinstance(treatment, Termination):
            counters["unknown-circuit-cells"] += len(payloads)
        elif header.is_user_data and treatment.deliver:
            if None not in path and len(port.endings) < MAX_SHORTCUTS:
                port.endings[raw] = header, treatment.deliver
            self._reassemble(port, payloads, header, treatment.deliver)
        else:
            counters["unused-cells"] += len(payloads)

    def _reassemble(
        self, port: CellPort, payloads: list[bytes], header: Header, deliver: Callable[[VC, bytes], None]
    ) -> None:
        if header.pti & atm.PTI_END and header.vc not in port.holdings:
            pdus = payloads  # each is a packet of one cell
        else:
            pdus = self._hold(port, header, b"".join(payloads), len(payloads), self._reassembling)
        for pdu in pdus:
            if (sdu := aal5_payload(pdu, port.config.accept_dynamips_crc, self._context)) is not None:
                deliver(header.vc, sdu)

    def _switch(self, port: CellPort, raw: bytes, header: Header, payloads: list[bytes], to: CrossConnect) -> None:
        out = self.ports[to.out.port]
        vc = VC(to.out.vpi, header.vc.vci if to.out.vci is None else to.out.vci)
        new_header = atm.encode_header(vc, header.pti, header.clp)
        cells = new_header.join((b"", *payloads))
        if to.merge and header.is_user_data:
            out.leaving += self._hold(port, header, cells, len(payloads), self._merging)
            return
        out.leaving.append(cells)
        if len(port.shortcuts) < MAX_SHORTCUTS:
            port.shortcuts[raw] = out, new_header
            port.towards.setdefault(out, {})[raw] = new_header

    def _hold(self, port: CellPort, header: Header, run: bytes, cells: int, buffer: Buffer) -> list[bytes]:
        """The packets that this run of cells completes. In a run of last cells, each completes one."""
        holding = port.holdings.get(header.vc) or port.holdings.setdefault(header.vc, Holding(buffer))
        if not header.pti & atm.PTI_END:
            holding.add(run, cells, last=False)
            return []
        size, packets = len(run) // cells, []
        for start in range(0, len(run), size):
            if packet := holding.add(run[start : start + size], 1, True):
                packets.append(packet)
        del port.holdings[header.vc]
        return packets

    def _end_oam(self, port: CellPort, raw: bytes, payload: bytes, treatment: Treatment | None) -> None:
        """RFC 3035 §5 lets an ATM-LSR answer OAM cells. Every node answers a loopback, and AIS (I.610)."""
        counters = self._context.counters
        if not oam.has_good_crc(payload):
            counters["oam-crc-errors"] += 1
        elif oam.is_loopback_request(payload):
            counters["oam-loopbacks-answered"] += 1
            self.send_cells(port.config.name, raw + oam.loopback_reply(payload), PHB.CS6)
        elif payload[0] == oam.Function.LOOPBACK:
            self.loopback_replies.append(raw + payload)
        elif isinstance(treatment, Termination) and treatment.oam:
            treatment.oam(raw + payload)
        elif payload[0] == oam.Function.AIS:
            counters["oam-ais-answered"] += 1
            self.send_cells(port.config.name, raw + oam.rdi_for(payload), PHB.CS6)
        elif payload[0] == oam.Function.RDI:
            counters["oam-rdi-received"] += 1
        else:
            counters["unused-cells"] += 1


def _ends_segment(header: Header, whole_path: bool) -> bool:
    """Each link is an OAM segment, at the level at which it is switched."""
    return header.vc.vci == atm.VCI_OAM_SEGMENT if whole_path else header.pti == atm.PTI_OAM_SEGMENT
