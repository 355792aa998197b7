"""The ATM-to-MPLS direction of one connection: gathering cells into frames (§6.3)."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from scapy_atmmpls.wire import aal5, mpls, pw
from scapy_atmmpls.wire.atm import CELL_SIZE, PTI_END, PTI_OAM_SEGMENT

DEFAULT_MTU = 1500
STACK_SIZE = 2 * mpls.ENTRY_SIZE  # the transport and interworking labels


class Payload(NamedTuple):
    data: bytes  # all that follows the interworking label
    clp: int  # chooses the drop precedence


def cell_limit(format: pw.Format, mtu: int) -> int:
    """The most cells in a frame (§6.4), where `mtu` counts both labels; 0 if not even one fits."""
    wanted = format.max_cells or (pw.MAX_CELLS if format.mode.is_aal5 else 1)
    return min(wanted, format.cells_in(mtu - STACK_SIZE))


class Encapsulator:
    """A frame leaves when it is full, or when its first cell has waited `max_delay` seconds (§6.6.1.1)."""

    def __init__(
        self,
        format: pw.Format,
        mtu: int = DEFAULT_MTU,
        max_delay: float | None = None,
        counters: Counter[str] | None = None,
    ) -> None:
        self.format = format
        self.counters = Counter[str]() if counters is None else counters
        self.next_wakeup: float | None = None
        self._max_delay = None if format.mode is pw.Mode.AAL5_SDU else max_delay  # an SDU cannot be cut
        self._sequence = 0
        self._cells: list[bytes] = []
        self._overlong = False
        self.resize(mtu)

    def resize(self, mtu: int, peer_max_cells: int | None = None) -> None:
        """Bound the frames from now on; `flush` first. The peer's limit is binding (RFC 4717 §14)."""
        limit = min(cell_limit(self.format, mtu), peer_max_cells or pw.MAX_CELLS)
        if limit < 1:
            raise ValueError(
                f"the MTU does not hold one cell of {self.format}; raise it to {STACK_SIZE + self.format.size_of(1)}"
            )
        self._mtu, self._limit = mtu, limit

    def feed(self, cells: Iterable[bytes], now: float) -> list[Payload]:
        frames = self.wake(now)
        is_aal5, is_sdu = self.format.mode.is_aal5, self.format.mode is pw.Mode.AAL5_SDU
        for cell in cells:
            pti = cell[3] >> 1 & 7
            if is_aal5 and pti >= PTI_OAM_SEGMENT:
                # OAM, RM and PTI 7 keep their place in a PDU (§6.3.2.1, §6.5.1), but overtake an SDU (RFC 4717 §10).
                frames += self.flush()
                frames += self._frame(cell)
            elif is_sdu:
                frames += self._reassemble(cell, bool(pti & PTI_END))
            else:
                self._cells.append(cell)
                if len(self._cells) >= self._limit or (is_aal5 and pti & PTI_END):
                    frames += self.flush()
        if self._cells and self.next_wakeup is None and self._max_delay is not None:
            self.next_wakeup = now + self._max_delay
        return frames

    def wake(self, now: float) -> list[Payload]:
        return self.flush() if self.next_wakeup is not None and self.next_wakeup <= now else []

    def flush(self) -> list[Payload]:
        """Send what waits, if it can be sent: part of an SDU cannot."""
        if not self._cells or self.format.mode is pw.Mode.AAL5_SDU:
            return []
        return self._frame(self._take())

    def discard(self) -> int:
        """Forget the cells that wait, and say how many they were."""
        self._overlong = False
        return len(self._take()) // CELL_SIZE

    def restart(self) -> None:
        """A new interworking LSP starts at sequence number 1 (§6.2.4)."""
        self._sequence = 0

    def _take(self) -> bytes:
        cells, self._cells, self.next_wakeup = self._cells, [], None
        return b"".join(cells)

    def _reassemble(self, cell: bytes, ends: bool) -> list[Payload]:
        if len(self._cells) == aal5.MAX_CELLS:
            self.counters["aal5-too-long"] += 1
            self._cells, self._overlong = [], True
        if self._overlong:
            self._overlong = not ends
            return []
        self._cells.append(cell)
        try:
            return self._frame(self._take()) if ends else []
        except aal5.AAL5Error as error:
            self.counters[f"aal5-{error.fault.value}"] += 1
            return []

    def _frame(self, cells: bytes) -> list[Payload]:
        sequence = pw.next_sequence(self._sequence) if self.format.sequencing is pw.Sequencing.USED else 0
        data = pw.encode(self.format, cells, sequence)
        if STACK_SIZE + len(data) > self._mtu:  # only an SDU can be (RFC 4717 §5.2)
            self.counters["over-mtu"] += 1
            return []
        self._sequence = sequence
        self.counters["frames-sent"] += 1
        if len(cells) == CELL_SIZE:
            return [Payload(data, cells[3] & pw.CLP)]
        if self.format.mode.is_aal5:
            return [Payload(data, pw.any_clp(cells))]
        # One CLP 0 cell keeps its commitment, whatever it shares a frame with.
        return [Payload(data, int(all(byte & pw.CLP for byte in cells[3::CELL_SIZE])))]
