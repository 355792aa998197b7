"""The page of some captures, with or without their findings."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from scapy_atmmpls.capture.items import Dialect, Item
from scapy_atmmpls.capture.pipeline import Pipeline, Settings
from scapy_atmmpls.capture.readers import CaptureReader
from scapy_atmmpls.check.findings import Report
from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.report.html.ladder import Ladder
from scapy_atmmpls.report.html.page import Note, check_target, write_page
from scapy_atmmpls.wire.rsvp.codes import HOP_COUNT_CLASS

MAX_FINDINGS = 2000  # listed on a page, the gravest first
MAX_MARKS = 20  # frames of one finding that are drawn even past the ladder's limits


def drawing(items: Iterable[Item], target: str | os.PathLike[str], name: str) -> Iterator[Item]:
    """Pass on the items of the capture called `name`, and after the last write their page."""
    check_target(target, name)
    ladder, frames = Ladder(), 0
    for item in items:
        ladder.add(item)
        frames = max(frames, item.frame)
        yield item
    write_page(target, name, _frames(frames), [ladder])


def draw_captures(
    *files: str | os.PathLike[str],
    html: str | os.PathLike[str],
    report: Report | None = None,
    vc: Settings = (),
    pw: Settings = (),
    dialect: str = Dialect.RFC3035,
    linktype: int | None = None,
    hop_count_class: int = HOP_COUNT_CLASS,
) -> None:
    """Write one ladder diagram of these captures to `html`, marked with the `report` of `check_captures`."""
    check_target(html, *files)
    findings = report.findings[:MAX_FINDINGS] if report else ()
    ladder = Ladder(marked={(each.file, frame) for each in findings for frame in each.frames[:MAX_MARKS]})
    names = []
    for file in dict.fromkeys(files):
        with CaptureReader(file, linktype) as reader:
            names.append(reader.name)
            for item in Pipeline(vc, pw, dialect, hop_count_class).run(reader):
                ladder.add(item, reader.name)
    notes = [Note(each.verdict, each.rule, each.text, each.clause, each.file, each.frames) for each in findings]
    title = names[0] if len(names) == 1 else f"{len(names)} captures"
    write_page(html, title, _tally(report) if report else "", [ladder], notes)


def check_rereadable(files: Iterable[str]) -> None:
    """Findings are known only at the end of a capture, so drawing them takes a second reading."""
    for file in files:
        if file == "-" or (Path(file).exists() and not Path(file).is_file()):
            raise AtmMplsError(f"--html reads each capture twice, and {file} is not a plain file; save it in one")


def _frames(count: int) -> str:
    return f"{count} frame{'s' * (count != 1)}"


def _tally(report: Report) -> str:
    counts = Counter(finding.verdict for finding in report.findings)
    tally = ", ".join(f"{verdict}: {count}" for verdict, count in counts.items()) or "no findings"
    more = f"; the first {MAX_FINDINGS} are listed" if len(report.findings) > MAX_FINDINGS else ""
    return "; ".join((_frames(report.records), tally + more, *report.notes))
