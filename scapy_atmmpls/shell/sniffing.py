"""A live link into the capture pipeline, a capture file, or both. Scapy is too slow to have any part in it."""

import math
import threading
import time
from collections.abc import Callable, Iterator

from scapy_atmmpls.capture.items import Item
from scapy_atmmpls.capture.pipeline import Pipeline
from scapy_atmmpls.capture.records import LinkType, Record
from scapy_atmmpls.capture.writers import CaptureWriter, Format
from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.links.carrier import BATCH, Carrier, Frame

POLL_SECONDS = 0.1  # how soon a request to stop is noticed on a silent link
GATHER_SECONDS = 0.002  # waking for every frame of a busy link would cost more than reading it
DRAIN_SECONDS = 5.0  # how long it may then take to read what the kernel still holds


class Sniffer:
    """Listens until `count` is reached, `timeout` has passed, or `stop` is called from a thread or a signal handler.

    `count` is of items if they are shown, and otherwise of the records in the file.
    """

    def __init__(self, carrier: Carrier, count: int | None = None, timeout: float | None = None) -> None:
        if timeout is not None and not timeout >= 0:
            raise AtmMplsError(f"a timeout of {timeout} is out of range; give a number of seconds")
        self.carrier = carrier
        self.frames = 0
        self.fell_behind = False  # frames were still waiting at the end
        self._count = math.inf if count is None else count
        self._timeout = math.inf if timeout is None else timeout
        self._stopping = threading.Event()

    def stop(self) -> None:
        self._stopping.set()

    def run(
        self,
        writer: CaptureWriter | None = None,
        show: Callable[[list[Item]], object] | None = None,
        pipeline: Pipeline | None = None,
    ) -> None:
        """Write each frame, and call `show` with the items of each batch of frames."""
        if writer and writer.format is Format.RAW and not show:
            self._copy(writer)
            return
        pipeline, taken = pipeline or Pipeline(), 0
        for batch in self._batches():
            items: list[Item] = []
            for stamp, frame in batch:
                self.frames += 1
                record = Record(self.frames, stamp / 1e9, LinkType.ETHERNET, frame)
                if writer:
                    writer.write(record)
                if show:
                    items += pipeline.feed(record)
                done = taken + len(items) if show else writer.written if writer else self.frames
                if done >= self._count:
                    break
            if writer:
                writer.flush()
            if show and items:
                show(items[: int(min(self._count - taken, len(items)))])
                taken += len(items)
            if done >= self._count:
                return
        if show and (items := pipeline.flush()):
            show(items[: int(min(self._count - taken, len(items)))])

    def _copy(self, writer: CaptureWriter) -> None:
        """Nothing is decoded, so a busy link's frames go to the file a batch at a time."""
        for batch in self._batches():
            wanted = batch[: int(min(self._count - writer.written, len(batch)))]
            self.frames += len(wanted)
            writer.write_frames(wanted)
            writer.flush()
            if writer.written >= self._count:
                return

    def _batches(self) -> Iterator[list[Frame]]:
        end = time.monotonic() + self._timeout
        while not self._stopping.is_set() and (left := end - time.monotonic()) > 0:
            self.carrier.wait(min(left, POLL_SECONDS))
            if batch := self.carrier.capture():
                yield batch
                if len(batch) < BATCH:
                    time.sleep(GATHER_SECONDS)
        # What came before the end belongs to the capture, even if it has not been read yet.
        end = time.monotonic() + DRAIN_SECONDS
        while self.carrier.wait(0):
            if time.monotonic() > end:
                self.fell_behind = True
                return
            if batch := self.carrier.capture():
                yield batch
