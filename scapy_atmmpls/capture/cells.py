"""Cells to AAL5 packets, for interleaved circuits and in bounded memory."""

from dataclasses import dataclass, field

from scapy_atmmpls.capture.context import TAKEN, Context, Next
from scapy_atmmpls.capture.framing import is_labelled
from scapy_atmmpls.capture.items import Fault, Item, Kind, Link
from scapy_atmmpls.wire import aal5, atm, ethernet, oam, pw
from scapy_atmmpls.wire.atm import CELL_SIZE, HEADER_SIZE, PAYLOAD_SIZE, VC, Header
from scapy_atmmpls.wire.memo import Memo

MAX_OPEN_PACKETS = 16_384
MAX_OPEN_CELLS = 100_000  # in all of them together
_FIRST_CELLS_ONLY = 3  # packets that must start in a row on a circuit before we stop waiting for their ends
_FCS_SIZE = 4
_SHORT_RECORD = 96  # bytes: a cell and its framing
_FRAME, _PACKET = Kind.FRAME, Kind.PACKET  # an enumeration is slow to look into

_Key = tuple[Link, int | None, VC, tuple[int, bool] | None]  # with the direction, and which pseudowire if any


@dataclass(slots=True)
class _Open:
    """A packet whose last cell has not come."""

    carrier: Item  # of its latest cell
    header: Header
    payloads: bytearray = field(default_factory=bytearray)
    frames: list[int] = field(default_factory=list)
    starts: list[Item] = field(default_factory=list)  # each cell's carrier, while every cell looks like a first one

    @property
    def is_only_starts(self) -> bool:
        return len(self.starts) * PAYLOAD_SIZE == len(self.payloads)

    @property
    def is_overdue(self) -> bool:
        """Whether it has outgrown the IPv4 packet that its first cell announced."""
        at = self.payloads.find(0x45, 0, PAYLOAD_SIZE)
        return len(self.payloads) > at + int.from_bytes(self.payloads[at + 2 : at + 4]) + PAYLOAD_SIZE


def _read(head: bytes) -> tuple[Header, bool, bool]:
    """A header, whether it is of a sound user cell, and whether that ends a packet."""
    header = atm.decode_header(head)
    return header, header.is_user_data and atm.hec(head) == head[4], header.ends_pdu


_headers = Memo(_read, HEADER_SIZE << 14)


def _starts_packet(payload: bytes) -> bool:
    return payload.startswith((ethernet.SNAP_ROUTED, ethernet.SNAP_BRIDGED)) or is_labelled(payload)


def _slim(carrier: Item) -> Item:
    """A carrier without its bytes, or each open packet would keep a whole record."""
    if len(carrier.data) <= _SHORT_RECORD and not carrier.pw:
        return carrier
    item = Item(carrier.frame, carrier.time, carrier.link, carrier.linktype, b"", carrier.layers)
    item.direction = carrier.direction
    if carrier.pw:
        item.pw, item.fecs = carrier.pw._replace(data=b""), carrier.fecs
        item.mpls, item.tunnel = carrier.mpls, carrier.tunnel
    return item


def inside(carrier: Item, kind: Kind, header: Header, data: bytes) -> Item:
    """An item for something that `carrier` completed. Only a pseudowire is worth showing around it."""
    item = Item(carrier.frame, carrier.time, carrier.link, carrier.linktype, data, [], kind, carrier.direction)
    item.vc, item.header = header.vc, header
    if carrier.pw:
        item.layers, item.tunnel = carrier.layers.copy(), carrier.tunnel + carrier.mpls
        item.pw, item.fecs = carrier.pw, carrier.fecs
        item.vc = header.vc if carrier.pw.mode in (None, pw.Mode.N1) else None
    return item


class Reassembler:
    def __init__(self) -> None:
        self._open: dict[_Key, _Open] = {}
        self._bytes = 0
        self._first_cells_only = False

    def decode(self, context: Context, carrier: Item, data: bytes) -> Next:
        if carrier.kind is not _FRAME:  # the type is an experimental one, and a bridged frame may mean otherwise
            carrier.note = f"type {ethernet.CELLS:#06x}"
            return None
        spare = len(data) % CELL_SIZE
        cells = data[: len(data) - spare]
        self.feed(context, carrier, cells)
        if cells and spare in (0, _FCS_SIZE) and not carrier.missing:
            return TAKEN
        carrier.report_short("last cell")
        return None

    def feed(self, context: Context, carrier: Item, cells: bytes) -> None:
        """Take whole cells, a run of equal headers at a time."""
        if context.tap:
            context.tap(carrier, cells)
        start = 0
        while start < len(cells):
            head, stop = cells[start : start + HEADER_SIZE], start + CELL_SIZE
            header, is_data, ends = _headers[head]
            if not is_data:
                context.out.append(_lone(carrier, header, cells[start:stop]))
            else:
                while not ends and cells.startswith(head, stop):
                    stop += CELL_SIZE
                if not ends and stop < len(cells):  # mostly the packet's last cell follows, and then none need wait
                    last, is_data, is_last = _headers[cells[stop : stop + HEADER_SIZE]]
                    if is_data and is_last and last.vc == header.vc:
                        header, ends, stop = last, True, stop + CELL_SIZE
                run = (
                    cells[start + HEADER_SIZE : stop] if stop - start == CELL_SIZE else aal5.payloads(cells[start:stop])
                )
                self._add(context, carrier, header, run, ends)
            start = stop

    def flush(self, context: Context) -> None:
        for key in list(self._open):
            self._abandon(context, key, "the capture ends")

    def _add(self, context: Context, carrier: Item, header: Header, run: bytes, ends: bool) -> None:
        key = carrier.link, carrier.direction, header.vc, carrier.pw and (carrier.pw.label, carrier.pw.stray)
        packet = self._open.get(key)
        if ends:
            item = inside(carrier, _PACKET, header, run)
            if packet and self._first_cells_only and _starts_packet(run):
                self._abandon(context, key, "another starts")
            elif packet:
                self._close(key)
                run = bytes(packet.payloads) + run
                item.earlier = tuple(frame for frame in packet.frames if frame != item.frame)
            context.decode(item, "reassembled", run)
            return
        first = len(run) == PAYLOAD_SIZE and _starts_packet(run)
        self._first_cells_only &= first
        if self._first_cells_only and not packet:
            _unfinished(context, carrier, header, run, "only its first cell was captured")
            return
        carrier = _slim(carrier)
        if packet is None:
            packet = self._open[key] = _Open(carrier, header)
        if first and packet.is_only_starts:
            packet.starts.append(carrier)
        if not packet.frames or packet.frames[-1] != carrier.frame:
            packet.frames.append(carrier.frame)
        packet.carrier = carrier
        packet.payloads += run
        self._bytes += len(run)
        if packet.is_only_starts and len(packet.frames) >= _FIRST_CELLS_ONLY and packet.is_overdue:
            self._stop_waiting(context)
        elif len(packet.payloads) >= aal5.MAX_PDU:
            self._abandon(context, key, f"AAL5 allows no more than {aal5.MAX_CELLS}", Fault.AAL5_LENGTH)
        while len(self._open) > MAX_OPEN_PACKETS or self._bytes > MAX_OPEN_CELLS * PAYLOAD_SIZE:
            self._abandon(context, next(iter(self._open)), "too many others are open", Fault.LIMIT)

    def _stop_waiting(self, context: Context) -> None:
        """Some monitors keep only the first cell of each packet. Show each, in the order of the capture."""
        self._first_cells_only = True
        before = len(context.out)
        for key in [key for key, packet in self._open.items() if packet.is_only_starts]:
            self._abandon(context, key, "")
        context.out[before:] = sorted(context.out[before:], key=lambda item: item.frame)

    def _close(self, key: _Key) -> _Open:
        packet = self._open.pop(key)
        self._bytes -= len(packet.payloads)
        return packet

    def _abandon(self, context: Context, key: _Key, why: str, fault: Fault = Fault.UNFINISHED) -> None:
        packet = self._close(key)
        payloads = bytes(packet.payloads)
        if packet.is_only_starts:
            for index, carrier in enumerate(packet.starts):
                cell = payloads[index * PAYLOAD_SIZE : (index + 1) * PAYLOAD_SIZE]
                _unfinished(context, carrier, packet.header, cell, "only its first cell was captured")
        else:
            why = f"it has {len(payloads) // PAYLOAD_SIZE} cell(s), and {why}"
            _unfinished(context, packet.carrier, packet.header, payloads, why, fault, tuple(packet.frames[:-1]))


def _unfinished(
    context: Context,
    carrier: Item,
    header: Header,
    payloads: bytes,
    why: str,
    fault: Fault = Fault.UNFINISHED,
    earlier: tuple[int, ...] = (),
) -> None:
    item = inside(carrier, Kind.UNFINISHED, header, payloads)
    item.layers.append("atm")
    item.cells, item.earlier, item.missing = len(payloads) // PAYLOAD_SIZE, earlier, PAYLOAD_SIZE
    item.report(fault, f"AAL5 packet has no end: {why}")
    if _starts_packet(payloads):
        context.decode(item, "content", payloads)
    else:
        context.out.append(item)


def _lone(carrier: Item, header: Header, cell: bytes) -> Item:
    item = inside(carrier, Kind.CELL, header, cell)
    item.layers.append("atm")
    item.cells, payload = 1, cell[HEADER_SIZE:]
    if cell[4] != (expected := atm.hec(cell)):
        item.report(Fault.HEC, f"HEC is {cell[4]:02x}, should be {expected:02x}")
        item.note = "cell"
        return item
    if header.vc == atm.UNASSIGNED_VC:
        item.note = "idle cell" if header.clp else "unassigned cell"
        return item
    if header.is_oam:
        item.layers.append("oam")
        item.note = _oam_note(header, payload)
    elif header.pti == atm.PTI_RM:
        item.layers.append("rm")
        item.note = "RM cell, backward" if payload[1] & 0x80 else "RM cell, forward"
    else:
        item.note = f"cell of reserved payload type {header.pti}"
        return item
    if not oam.has_good_crc(payload):
        found = int.from_bytes(payload[oam.BODY_SIZE :]) & 0x3FF
        item.report(Fault.CRC10, f"CRC-10 is {found:03x}, should be {oam.crc10(payload):03x}")
    return item


def _oam_note(header: Header, payload: bytes) -> str:
    f4 = header.vc.vci in atm.F4_VCIS
    segment = header.vc.vci == atm.VCI_OAM_SEGMENT if f4 else header.pti == atm.PTI_OAM_SEGMENT
    name = oam.FUNCTION_NAMES.get(payload[0], f"function {payload[0]:#04x}")
    if payload[0] == oam.Function.LOOPBACK:
        name += f" {'request' if payload[1] & 1 else 'reply'} tag={int.from_bytes(payload[2:6])}"
    return f"OAM {'F4' if f4 else 'F5'} {'segment' if segment else 'end-to-end'} {name}"
