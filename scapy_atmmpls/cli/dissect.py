import gc
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from itertools import islice
from typing import TYPE_CHECKING

import click

from scapy_atmmpls.cli import _completion as complete
from scapy_atmmpls.cli import _options as shared
from scapy_atmmpls.cli._captures import decoding_options, with_progress
from scapy_atmmpls.cli._remarks import remark
from scapy_atmmpls.errors import AtmMplsError

if TYPE_CHECKING:
    from scapy_atmmpls.capture.items import Item
    from scapy_atmmpls.capture.records import Record

LINES_A_WRITE = 256
OBJECTS_A_COLLECTION = 10_000  # more than a batch of items holds, or each batch would be searched for cycles in vain


@click.command("dissect")
@click.argument("file", required=False, type=shared.FILE)
@click.option("--hex", "pasted", metavar="BYTES", help="Decode these pasted bytes in place of a file.")
@click.option("-v", "--verbose", is_flag=True, help="Show every field.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object a line.")
@click.option("--summary", is_flag=True, help="Print only the totals of each circuit.")
@click.option("--html", metavar="FILE", type=shared.FILE, help="Also write a page with a ladder diagram.")
@click.option("--circuit", multiple=True, metavar="VPI/VCI", help="Show only this circuit.")
@click.option(
    "--protocol",
    multiple=True,
    metavar="NAME",
    shell_complete=complete.protocols,
    help="Show only this protocol, such as ldp, mpls or oam.",
)
@decoding_options
@shared.hop_count_class
@shared.color
def command(
    file: str | None,
    pasted: str | None,
    verbose: bool,
    as_json: bool,
    summary: bool,
    html: str | None,
    circuit: tuple[str, ...],
    protocol: tuple[str, ...],
    vc: tuple[str, ...],
    pw: tuple[str, ...],
    dialect: str,
    linktype: int | None,
    hop_count_class: int,
    color: bool,
) -> None:
    """Decode a capture.

    It learns from the signalling what each circuit carries.
    FILE is pcap, pcapng or ERF, gzipped or not, or - for standard input.

    \b
    Examples:
      atmmpls sim line --capture out
      atmmpls dissect out/pe1.atm0-sw1.atm0.pcap
      atmmpls dissect out/pe1.atm0-sw1.atm0.pcap --protocol ldp --json
      atmmpls dissect --hex 0001000ec000020100000201000400000001
    """
    import json

    from scapy_atmmpls.capture.pasted import from_hex
    from scapy_atmmpls.capture.pipeline import Pipeline
    from scapy_atmmpls.capture.readers import CaptureReader
    from scapy_atmmpls.report import lines
    from scapy_atmmpls.report.circuits import CircuitTable, select

    if (file is None) == (pasted is None):
        raise AtmMplsError("dissect reads one thing; give a FILE, - for standard input, or --hex BYTES")
    pipeline = Pipeline(vc, pw, dialect, hop_count_class)
    reader = None
    with ExitStack() as stack:
        stack.callback(gc.set_threshold, *gc.get_threshold())
        gc.set_threshold(OBJECTS_A_COLLECTION)
        records: Iterable[Record]
        if file is None:
            records = [from_hex(pasted or "", linktype)]
        else:
            records = reader = stack.enter_context(CaptureReader(file, linktype))
            if reader.size is None:
                records = _as_they_come(reader)
            elif summary or not sys.stdout.isatty():
                records = with_progress(reader)
        live = reader is not None and reader.size is None
        items = select(pipeline.run(records, read_ahead=not live), circuit, protocol)
        if html:
            from scapy_atmmpls.report.html.captures import drawing

            items = drawing(items, html, reader.name if reader else "pasted bytes")
        if summary:
            table = CircuitTable(items)
            sys.stdout.writelines([f"{json.dumps(row)}\n" for row in table.rows()] if as_json else [f"{table}\n"])
        else:
            text: Iterator[str]
            if as_json:
                text = map(lines.json_line, items)
            else:
                text = _text(items, lambda: reader.start if reader else 0.0, verbose, color)
            at_once = 1 if verbose or live else LINES_A_WRITE
            while batch := list(islice(text, at_once)):
                sys.stdout.write("\n".join(batch) + "\n")
        sys.stdout.flush()
    if reader and reader.warning:
        remark(reader.warning)
    if flags := pipeline.tshark_flags():
        remark(f"tshark decodes the same pseudowires with: {flags}")


def _as_they_come(records: Iterable["Record"]) -> Iterator["Record"]:
    """A pipe may be live, so show what there is before waiting for more."""
    for record in records:
        yield record
        sys.stdout.flush()


def _text(items: Iterable["Item"], start: Callable[[], float], verbose: bool, colour: bool) -> Iterator[str]:
    from scapy_atmmpls.report.lines import line

    if verbose:
        from scapy_atmmpls.shell.captures import show
    origin = None
    for item in items:
        origin = start() if origin is None else origin
        yield f"{line(item, origin, colour)}\n{show(item)}" if verbose else line(item, origin, colour)
