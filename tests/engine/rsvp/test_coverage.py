import re

from tests.support import ROOT, shared

PAGE = ROOT / "docs/coverage/draft-wimer.md"


def test_the_coverage_page_names_only_code_and_tests_that_exist():
    tests = {name for path in ROOT.glob("tests/**/*.py") for name in re.findall(r"def (test_\w+)", path.read_text())}
    named, files = (set(re.findall(pattern, PAGE.read_text())) for pattern in (r"`(test_\w+)`", r"`([\w/]+\.py)`"))
    assert named
    assert named - tests == set()
    assert [name for name in files if not any((ROOT / "scapy_atmmpls").glob(f"**/{name}"))] == []


def test_the_coverage_page_has_every_must_of_the_draft():
    body = shared("specs/draft-wimer-mpls-atm-rsvp-00.txt").read_text().partition("\n3. Definitions")[2]
    rows = [line for line in PAGE.read_text().splitlines() if line.startswith("|")]
    assert sum(row.count("MUST") for row in rows) == body.count("MUST") > 0
