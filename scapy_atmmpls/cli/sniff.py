import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

import click

from scapy_atmmpls.cli import _completion as complete
from scapy_atmmpls.cli import _options as shared
from scapy_atmmpls.cli._remarks import remark
from scapy_atmmpls.errors import AtmMplsError

if TYPE_CHECKING:
    from scapy_atmmpls.capture.items import Item
    from scapy_atmmpls.capture.writers import CaptureWriter
    from scapy_atmmpls.links.carrier import Carrier
    from scapy_atmmpls.shell.sniffing import Sniffer


# Those of `listen`, which `lab capture` shares.
listening_options = shared.together(
    click.option("-w", "--write", metavar="FILE|-", type=shared.FILE, help="Write a capture instead of printing."),
    click.option("--format", type=shared.FORMATS, help="Of the capture, as for convert.  [default: raw]"),
    click.option("--count", type=click.IntRange(1), metavar="N", help="Stop after N lines, or with -w, N records."),
    click.option("--timeout", type=float, metavar="SECONDS", help="Stop after so long."),
    click.option("--json", "as_json", is_flag=True, help="Print one JSON object a line, even with -w."),
    shared.vc,
    shared.pw,
    shared.dialect,
    shared.hop_count_class,
    shared.color,
)


@click.command("sniff")
@click.argument("link", shell_complete=complete.interfaces)
@listening_options
def command(link: str, **options: Any) -> None:
    """Decode a live link, or write it to a capture.

    LINK is an interface, tap:NAME, udp:LOCAL:PORT,REMOTE:PORT or pw:INTERFACE,out=LABEL,in=LABEL,mac=ADDRESS.
    Ctrl-C stops it and leaves a whole file.

    \b
    Examples:
      atmmpls link add atm0 atm1
      atmmpls sniff atm1
      atmmpls sniff atm1 -w link.pcap --timeout 60
      atmmpls sniff atm1 -w - --format wireshark | wireshark -k -i -
    """
    from scapy_atmmpls.links.spelling import open_carrier

    listen(lambda: open_carrier(link, monitor=True), **options)


def listen(
    monitor: "Callable[[], Carrier]",
    write: str | None,
    format: str | None,
    count: int | None,
    timeout: float | None,
    as_json: bool,
    vc: tuple[str, ...],
    pw: tuple[str, ...],
    dialect: str,
    hop_count_class: int,
    color: bool,
) -> None:
    from scapy_atmmpls.capture.pipeline import Pipeline
    from scapy_atmmpls.capture.writers import CaptureWriter
    from scapy_atmmpls.shell.sniffing import Sniffer

    if format and write is None:
        raise AtmMplsError("--format is the format of a capture; add -w FILE, or leave it out")
    if write == "-" and (as_json or sys.stdout.isatty()):
        raise AtmMplsError("-w - needs standard output for the capture alone; pipe it without --json, or name a file")
    pipeline, writer, failure = Pipeline(vc, pw, dialect, hop_count_class), None, None
    with ExitStack() as stack:
        sniffer = Sniffer(stack.enter_context(monitor()), count, timeout)
        stack.enter_context(_stopped_by_signals(sniffer.stop))
        if write is not None:
            target = sys.stdout.buffer if write == "-" else write
            writer = stack.enter_context(CaptureWriter(target, format or "raw", vc=vc, pw=pw, dialect=dialect))
            writer.flush()  # Wireshark waits for the file's header
        remark(f"Listening on {sniffer.carrier.name}; Ctrl-C stops.")
        try:
            sniffer.run(writer, _printer(as_json, color) if as_json or writer is None else None, pipeline)
        except (AtmMplsError, BrokenPipeError) as error:  # the link or the reader went away; the file is still good
            failure = error
    for line in _report(sniffer, writer, write):
        remark(line)
    if failure:
        raise failure


@contextmanager
def _stopped_by_signals(stop: Callable[[], None]) -> Iterator[None]:
    """The first signal ends the capture between two frames. A second is for when its reader has stalled."""

    def first(*_: object) -> None:
        stop()
        for number in before:
            signal.signal(number, signal.default_int_handler)

    numbers = [number for number in signal.Signals if number.name in ("SIGINT", "SIGTERM", "SIGHUP")]
    before = {number: signal.getsignal(number) for number in numbers}
    for number in numbers:
        if number.name != "SIGHUP" or before[number] != signal.SIG_IGN:  # as under nohup
            signal.signal(number, first)
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _printer(as_json: bool, colour: bool) -> "Callable[[list[Item]], None]":
    from scapy_atmmpls.report.lines import json_line, line

    origin: float | None = None

    def show(items: "list[Item]") -> None:
        nonlocal origin
        origin = items[0].time if origin is None else origin
        lines = [json_line(item) if as_json else line(item, origin, colour) for item in items]
        click.echo("\n".join(lines), color=colour)

    return show


def _report(sniffer: "Sniffer", writer: "CaptureWriter | None", path: str | None) -> Iterator[str]:
    from scapy_atmmpls.capture.writers import Format, wireshark_command

    counters = sniffer.carrier.counters
    yield f"{sniffer.frames} frame(s) captured, {counters.kernel_drops} dropped by the kernel."
    if sniffer.fell_behind:
        yield "More frames were still waiting to be read; -w alone keeps up best."
    if counters.malformed:
        yield f"{counters.malformed} frame(s) did not hold whole 53-byte cells."
    if writer:
        yield from (f"The {writer.format} format left out {count} {what}." for what, count in writer.left_out.items())
        if writer.format is Format.RAW and path != "-":
            yield f"To see it in Wireshark: {wireshark_command(str(path))}"
