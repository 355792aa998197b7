"""Sending runs of cells again and again at a steady rate, and taking them from a capture. No Scapy is needed here."""

import time
from collections.abc import Callable, Iterable, Iterator

from scapy_atmmpls.capture.items import Item
from scapy_atmmpls.capture.pipeline import Pipeline
from scapy_atmmpls.capture.records import Record
from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.links.carrier import Carrier
from scapy_atmmpls.wire import atm
from scapy_atmmpls.wire.atm import VC

MAX_KEPT = 8 << 20  # bytes of cells that are kept for the next round, rather than made again
MIN_RATE = 0.001


def captured_runs(records: Iterable[Record], vc: VC | None = None, direction: int | None = None) -> Iterator[bytes]:
    """The cells of each record, whatever form the capture has them in; perhaps of one circuit or direction alone."""
    found: list[bytes] = []

    def tap(carrier: Item, cells: bytes) -> None:
        if direction is None or direction == (carrier.direction or 0):
            if vc is not None:
                cells = b"".join(cell for cell in atm.split_cells(cells) if atm.decode_header(cell).vc == vc)
            found.append(cells)

    pipeline = Pipeline(tap=tap)
    for record in records:
        pipeline.feed(record)
        if run := b"".join(found):
            yield run
        found.clear()


def repeated(make: Callable[[], Iterable[bytes]], count: int, afresh: bool = False) -> Iterator[bytes]:
    """`count` rounds of the runs that `make` gives. Unless `afresh`, a short round is made only once."""
    kept, size = [], 0
    for run in make():
        if (size := size + len(run)) <= MAX_KEPT:
            kept.append(run)
        yield run
    for _ in range(count - 1 if size else 0):
        yield from make() if afresh or size > MAX_KEPT else kept


def transmit(carrier: Carrier, runs: Iterable[bytes], rate: float | None = None) -> None:
    """Send each run in frames of its own, `rate` runs a second or as fast as the link takes them."""
    if rate is not None and not rate >= MIN_RATE:
        raise AtmMplsError(f"a rate of {rate} is out of range; give at least {MIN_RATE} packets a second")
    start = 0.0
    for number, run in enumerate(runs):
        if not number:
            start = time.monotonic()
        elif rate and (early := start + number / rate - time.monotonic()) > 0:
            time.sleep(early)
        carrier.send_all(run)
