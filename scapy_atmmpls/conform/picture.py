"""The results as a page: each case with a ladder diagram of what it sent and got."""

import os
from collections.abc import Sequence

from scapy_atmmpls.capture.pipeline import Pipeline
from scapy_atmmpls.conform import formats
from scapy_atmmpls.conform.results import Result, Verdict
from scapy_atmmpls.report.html.ladder import Ladder
from scapy_atmmpls.report.html.page import Note, write_page

_ORDER = Verdict.FAIL, Verdict.PASS, Verdict.NOT_APPLICABLE


def write_html(results: Sequence[Result], target: str | os.PathLike[str]) -> None:
    """Write one page of these results. Of several routers, a case shows each that fails it, or the first to pass."""
    routers = list(dict.fromkeys(result.router for result in results))
    shown = [each for of_case in formats.by_case(results) for each in _telling(of_case)]
    shown.sort(key=lambda result: _ORDER.index(result.verdict))
    notes = [
        Note(each.verdict, each.name, _story(each, len(routers) > 1), formats.clause_of(each), ladder=index)
        for index, each in enumerate(shown)
    ]
    title = f"Conformance of {routers[0] if len(routers) == 1 else f'{len(routers)} routers'}"
    write_page(target, title, formats.summary(results), map(_ladder, shown), notes)


def _telling(of_case: list[Result]) -> list[Result]:
    verdict = formats.verdict_of(of_case)
    alike = [result for result in of_case if result.verdict is verdict]
    return alike if verdict is Verdict.FAIL else alike[:1]


def _story(result: Result, name_router: bool) -> str:
    if result.verdict is not Verdict.FAIL:
        return f"{result.title}\n{result.reason}".strip()
    got = (f"Got: {each}" for each in result.got)
    return "\n".join((result.title, *[f"Router: {result.router}"] * name_router, f"Expected: {result.expected}", *got))


def _ladder(result: Result) -> Ladder:
    testers = {link: f"{link} tester" for link in ("upstream", "downstream")}
    ladder = Ladder(lanes=(testers["upstream"], result.router, testers["downstream"]))
    for capture in result.captures:
        ends = testers[capture.link], result.router
        for item in Pipeline().run(capture.records):
            ladder.add(item, capture.link, ends if item.frame in capture.sent else ends[::-1])
    return ladder
