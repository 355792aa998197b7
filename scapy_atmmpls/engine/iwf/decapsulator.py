"""The MPLS-to-ATM direction of one connection: checking frames, and keeping cells in order (§6.2.4)."""

from collections import Counter

from scapy_atmmpls.wire import aal5, pw
from scapy_atmmpls.wire.atm import VC

MAX_HELD = 64  # frames that may wait for a missing one


class Decapsulator:
    """Turns frames into runs of cells.

    A frame that follows a gap passes at once, and the missing ones are dropped if they come. With `reorder`, it waits
    that many seconds for them instead.

    The first frame is expected to be number 1, unless we join `midstream`, as the reader of a capture does. A sender
    that restarts looks late for up to 32767 frames; with `resync`, a late frame is taken as a new start if none was in
    order for that many seconds.
    """

    def __init__(
        self,
        format: pw.Format,
        vc: VC = pw.NOMINAL_VC,
        *,
        reorder: float | None = None,
        resync: float | None = None,
        midstream: bool = False,
        max_sdu: int = aal5.MAX_SDU,
        counters: Counter[str] | None = None,
    ) -> None:
        self.format = format
        self.vc = vc
        self.counters = Counter[str]() if counters is None else counters
        self._reorder = reorder
        self._resync = resync
        self._max_sdu = max_sdu
        self._expected = None if midstream else 1
        self._last_in_order = float("-inf")
        self._rejoining = False
        self._held: dict[int, tuple[float, bytes]] = {}  # in order of arrival, each with its deadline

    @property
    def next_wakeup(self) -> float | None:
        return next(iter(self._held.values()))[0] if self._held else None

    def feed(self, data: bytes, now: float) -> bytes:
        cells = self.wake(now) if self._held else b""
        self.counters["frames-received"] += 1
        try:
            frame = pw.decode(self.format, data, self.vc)
        except pw.FrameError as error:  # its sequence number is not to be trusted either
            self.counters[error.fault.value] += 1
            return cells
        if frame.sdu and len(frame.sdu) > self._max_sdu:  # RFC 4717 §5.2
            self.counters["over-mtu"] += 1
            frame = frame._replace(cells=b"")
        return cells + (self._sequence(frame.sequence, frame.cells, now) if frame.sequence else frame.cells)

    def wake(self, now: float) -> bytes:
        cells = b""
        while (due := self.next_wakeup) is not None and due <= now:
            cells += self._skip_gap()
        return cells

    def flush(self) -> bytes:
        """Stop waiting for missing frames."""
        return self.wake(float("inf"))

    def restart(self) -> None:
        """A new interworking LSP starts at sequence number 1 (RFC 4385 §4.2)."""
        self._expected = 1
        self._held.clear()

    def rejoin(self) -> None:
        """After an outage the sender may have restarted, so the next frame is taken whatever its number."""
        self._rejoining = True

    def _sequence(self, sequence: int, cells: bytes, now: float) -> bytes:
        expected, earlier = self._expected or sequence, b""
        if sequence in self._held or not pw.in_order(sequence, expected):
            if not self._rejoining and (self._resync is None or now - self._last_in_order < self._resync):
                self.counters["out-of-order"] += 1
                return b""
            self.counters["resynchronised"] += 1
            expected, earlier = sequence, self.flush()
        self._expected, self._last_in_order, self._rejoining = expected, now, False
        if sequence == expected or self._reorder is None:
            if self._held:
                self.counters["reordered"] += 1
            return earlier + self._release(sequence, cells)
        self._held[sequence] = now + self._reorder, cells
        return self._skip_gap() if len(self._held) > MAX_HELD else b""

    def _missing_before(self, sequence: int) -> int:
        return pw.skipped(sequence, self._expected or sequence)

    def _skip_gap(self) -> bytes:
        first = min(self._held, key=self._missing_before)
        return self._release(first, self._held.pop(first)[1])

    def _release(self, sequence: int, cells: bytes) -> bytes:
        """Pass a frame, and the held ones that follow it without a gap."""
        if missing := self._missing_before(sequence):
            self.counters["lost"] += missing
        while (sequence := pw.next_sequence(sequence)) in self._held:
            cells += self._held.pop(sequence)[1]
        self._expected = sequence
        return cells
