"""The results as a page: each case with a ladder diagram of what it sent and got."""

import os
from collections import Counter
from collections.abc import Iterable

from scapy_atmmpls.capture.pipeline import Pipeline
from scapy_atmmpls.conform.results import Result, Verdict
from scapy_atmmpls.report.html.ladder import Ladder
from scapy_atmmpls.report.html.page import Note, write_page

_ORDER = Verdict.FAIL, Verdict.PASS, Verdict.NOT_APPLICABLE


def write_html(results: Iterable[Result], target: str | os.PathLike[str]) -> None:
    ordered = sorted(results, key=lambda result: _ORDER.index(result.verdict))
    routers = dict.fromkeys(result.router for result in ordered)
    notes = [
        Note(each.verdict, f"{each.router}: " * (len(routers) > 1) + each.name, _story(each), each.clause, ladder=index)
        for index, each in enumerate(ordered)
    ]
    tally = ", ".join(f"{verdict}: {count}" for verdict, count in Counter(each.verdict for each in ordered).items())
    write_page(target, f"Conformance of {', '.join(routers)}", tally, map(_ladder, ordered), notes)


def _story(result: Result) -> str:
    expected = [f"Expected: {result.expected}"] if result.expected else []
    return "\n".join(filter(None, (result.title, result.reason, *expected, *(f"Got: {each}" for each in result.got))))


def _ladder(result: Result) -> Ladder:
    ladder = Ladder(lanes=("upstream", result.router, "downstream"))
    for capture in result.captures:
        ends = capture.link, result.router
        for item in Pipeline().run(capture.records):
            ladder.add(item, capture.link, ends[::-1] if item.direction else ends)
    return ladder
