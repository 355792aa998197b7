"""What the verbs that read a capture share."""

import sys
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from scapy_atmmpls.cli import _options as shared

if TYPE_CHECKING:
    from scapy_atmmpls.capture.readers import CaptureReader
    from scapy_atmmpls.capture.records import Record

LONG_FILE = 8 << 20  # bytes, from which a progress bar is worth its import
_RECORDS_A_STEP = 4096

decoding_options = shared.together(shared.vc, shared.pw, shared.dialect, shared.linktype)


def with_progress(reader: "CaptureReader") -> Iterable["Record"]:
    """The records, with a progress bar if the file is long and standard error is a terminal."""
    return _tracked(reader) if sys.stderr.isatty() and (reader.size or 0) >= LONG_FILE else reader


def _tracked(reader: "CaptureReader") -> Iterator["Record"]:
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as progress:
        task = progress.add_task("Reading", total=reader.size)
        for record in reader:
            if not record.number % _RECORDS_A_STEP:
                progress.update(task, completed=reader.position)
            yield record
