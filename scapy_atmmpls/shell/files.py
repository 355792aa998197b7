"""What ``dissect``, ``convert`` and ``sniff -w`` do with capture files, as calls. No Scapy is needed here."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from typing import IO, Any
from warnings import warn

from scapy_atmmpls.capture.pipeline import Pipeline, Settings
from scapy_atmmpls.capture.readers import CaptureReader, Source
from scapy_atmmpls.capture.whole import spare_inputs
from scapy_atmmpls.capture.writers import CaptureWriter
from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.links.carrier import Carrier
from scapy_atmmpls.links.spelling import open_carrier
from scapy_atmmpls.report.objects import as_json
from scapy_atmmpls.shell.sniffing import Sniffer
from scapy_atmmpls.wire.rsvp.codes import HOP_COUNT_CLASS

Target = str | os.PathLike[str] | IO[bytes]


def dissect_capture(
    source: Source,
    *,
    vc: Settings = (),
    pw: Settings = (),
    dialect: str = "rfc3035",
    linktype: int | None = None,
    hop_count_class: int = HOP_COUNT_CLASS,
) -> Iterator[dict[str, Any]]:
    """The objects that ``atmmpls dissect --json`` prints, one at a time."""
    pipeline = Pipeline(vc, pw, dialect, hop_count_class)
    with CaptureReader(source, linktype) as reader:
        yield from map(as_json, pipeline.run(reader))
    if reader.warning:
        warn(reader.warning, stacklevel=2)


def convert_capture(
    source: Source,
    target: Target,
    *,
    format: str = "raw",
    vc: Settings = (),
    pw: Settings = (),
    dialect: str = "rfc3035",
    linktype: int | None = None,
) -> int:
    """Write a capture in another format, and return how many records that took."""
    spare_inputs(target, source)
    with CaptureReader(source, linktype) as reader:
        writer = CaptureWriter(target, format, vc=vc, pw=pw, dialect=dialect)
        writer.copy(reader, live=reader.size is None)
    if reader.warning:
        warn(reader.warning, stacklevel=2)
    return _written(writer)


def capture_link(
    link: str | Carrier,
    target: Target,
    *,
    format: str = "raw",
    count: int | None = None,
    timeout: float | None = None,
    vc: Settings = (),
    pw: Settings = (),
    dialect: str = "rfc3035",
) -> int:
    """Write what a link carries, until `count` records, `timeout` seconds or Ctrl-C. Return how many there were."""
    if not isinstance(link, str | Carrier):
        raise AtmMplsError(f"{link!r} cannot be captured; give the way a link is written, or what Lab.monitor gives")
    with ExitStack() as stack:
        carrier = link if isinstance(link, Carrier) else stack.enter_context(open_carrier(link, monitor=True))
        sniffer = Sniffer(carrier, count, timeout)
        with CaptureWriter(target, format, vc=vc, pw=pw, dialect=dialect) as writer, suppress(KeyboardInterrupt):
            sniffer.run(writer)
    if dropped := carrier.counters.kernel_drops:
        warn(f"the kernel dropped {dropped} frame(s)", stacklevel=2)
    return _written(writer)


def _written(writer: CaptureWriter) -> int:
    if writer.left_out:
        warn(f"left out, as the {writer.format} format cannot hold them: {writer.omissions}", stacklevel=3)
    return writer.written
