"""Results as text, JSON and JUnit XML."""

import json
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from xml.etree import ElementTree

from scapy_atmmpls.capture.whole import write_whole
from scapy_atmmpls.conform.case import Case
from scapy_atmmpls.conform.results import Result, Verdict
from scapy_atmmpls.report.tables import printable

# On several routers, a case has the first of these verdicts that it has on any.
_MARKS = {Verdict.FAIL: "FAIL", Verdict.PASS: "pass", Verdict.NOT_APPLICABLE: "n/a"}
_NAME_WIDTH = 46


def listing(cases: Sequence[Case]) -> str:
    width = max(len(case.name) for case in cases)
    return "\n".join(printable(f"{case.name:{width}}  {clause_of(case)}: {case.title}") for case in cases)


def listing_json(cases: Sequence[Case]) -> str:
    return json.dumps({"cases": [_about(case) for case in cases]})


def by_case(results: Iterable[Result]) -> list[list[Result]]:
    groups: dict[str, list[Result]] = {}
    for result in results:
        groups.setdefault(result.name, []).append(result)
    return list(groups.values())


def verdict_of(results: Sequence[Result]) -> Verdict:
    """Of one case on several routers."""
    return next(verdict for verdict in _MARKS if any(result.verdict is verdict for result in results))


def lines(results: Sequence[Result]) -> Iterator[str]:
    """Of one case, on each router that it was given."""
    first, verdict = results[0], verdict_of(results)
    note = first.reason if verdict is Verdict.NOT_APPLICABLE else clause_of(first)
    count = sum(result.verdict is verdict for result in results)
    routers = f", on {count} router{'s' * (count > 1)}" if len(results) > 1 and verdict is Verdict.PASS else ""
    yield printable(f"{_MARKS[verdict]:4}  {first.name:{_NAME_WIDTH}}  {note}{routers}")
    for result in (result for result in results if result.verdict is Verdict.FAIL):
        named = [f"router:   {result.router}"] * (len(results) > 1)
        yield from (printable(f"        {line}") for line in (*named, *details(result)))


def summary(results: Sequence[Result]) -> str:
    counts = _counts(results)
    return (
        f"{counts[Verdict.PASS]} passed, {counts[Verdict.FAIL]} failed, {counts[Verdict.NOT_APPLICABLE]} do not apply."
    )


def to_json(results: Sequence[Result]) -> str:
    cases = [
        _about(result)
        | {"router": result.router, "verdict": result.verdict, "seconds": result.seconds}
        | {key: value for key in ("reason", "expected", "got") if (value := getattr(result, key))}
        | ({"captures": files} if (files := _files(result)) else {})
        for result in results
    ]
    counts = _counts(results)
    return json.dumps({"cases": cases, "summary": {verdict: counts[verdict] for verdict in Verdict}})


def write_junit(results: Sequence[Result], target: str | os.PathLike[str]) -> None:
    write_whole(target, to_junit(results))


def to_junit(results: Sequence[Result]) -> bytes:
    """A suite for each router. A case that does not apply is skipped."""
    root = ElementTree.Element("testsuites", _totals(results), name="atmmpls conform")
    del root.attrib["skipped"]  # which the strict schemas allow only on a suite
    for router in dict.fromkeys(result.router for result in results):
        own = [result for result in results if result.router == router]
        suite = ElementTree.SubElement(root, "testsuite", _totals(own), name=router)
        for result in own:
            group, _, name = result.name.rpartition(".")
            attributes = {"classname": f"{router}.{group}", "name": name, "time": f"{result.seconds:.3f}"}
            element = ElementTree.SubElement(suite, "testcase", attributes)
            if result.verdict is Verdict.FAIL:
                failure = ElementTree.SubElement(element, "failure", message=printable(result.reason))
                failure.text = "\n".join(map(printable, (clause_of(result), *details(result))))
            elif result.verdict is Verdict.NOT_APPLICABLE:
                ElementTree.SubElement(element, "skipped", message=printable(result.reason))
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)) + b"\n"


def clause_of(case: Case | Result) -> str:
    return case.clause if case.level == "MUST" else f"{case.clause} ({case.level})"


def _about(case: Case | Result) -> dict[str, object]:
    return {"name": case.name, "title": case.title, "clause": case.clause, "level": case.level}


def _files(result: Result) -> list[str]:
    return [capture.file for capture in result.captures if capture.file]


def details(result: Result) -> Iterator[str]:
    yield from [result.title] * bool(result.title)
    for heading, items in (("expected:", [result.expected]), ("got:", result.got), ("capture:", _files(result))):
        yield from (f"{'' if place else heading:9} {item}" for place, item in enumerate(items))


def _counts(results: Sequence[Result]) -> Counter[Verdict]:
    """Cases, each once however many routers it ran on."""
    return Counter(map(verdict_of, by_case(results)))


def _totals(results: Sequence[Result]) -> dict[str, str]:
    counts = Counter(result.verdict for result in results)
    numbers = {"tests": len(results), "failures": counts[Verdict.FAIL], "skipped": counts[Verdict.NOT_APPLICABLE]}
    time = sum(result.seconds for result in results)
    return {key: str(number) for key, number in numbers.items()} | {"errors": "0", "time": f"{time:.3f}"}
