"""What the verbs that read a capture share."""

import sys
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, TypeVar

import click

if TYPE_CHECKING:
    from scapy_atmmpls.capture.readers import CaptureReader
    from scapy_atmmpls.capture.records import Record

LONG_FILE = 8 << 20  # bytes, from which a progress bar is worth its import
_RECORDS_A_STEP = 4096

_Command = TypeVar("_Command", bound=Callable[..., Any])


def decoding_options(command: _Command) -> _Command:
    for option in (
        click.option("--linktype", type=int, metavar="N", help="Read the records as this pcap link type."),
        click.option(
            "--dialect",
            type=click.Choice(["rfc3035", "shimless", "davie"], case_sensitive=False),
            default="rfc3035",
            help="How the domain fills its labelled circuits.",
        ),
        click.option(
            "--pw",
            multiple=True,
            metavar="LABEL=MODE[,seq]",
            help="What a label carries: vcc, vpc, vpc-optimised, aal5-pdu, n1, aal5-sdu, ethernet, ppp, ip or raw.",
        ),
        click.option(
            "--vc",
            multiple=True,
            metavar="VPI/VCI=WHAT",
            help="What a circuit carries: llc, mpls, ip, signalling or raw.",
        ),
    ):
        command = option(command)
    return command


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
