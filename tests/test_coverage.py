"""docs/coverage/: each page is an index from a specification's clauses to the code and the tests."""

import re

import pytest

from tests.support import ROOT, shared

COVERAGE = ROOT / "docs/coverage"


def named_tests(page):
    return set(re.findall(r"`(test_\w+)`", page.read_text(encoding="utf-8")))


def defined_tests(*paths):
    return {name for path in paths for name in re.findall(r"def (test_\w+)", path.read_text(encoding="utf-8"))}


@pytest.mark.parametrize("page", sorted(COVERAGE.glob("*.md")), ids=lambda page: page.stem)
def test_a_page_names_only_code_and_tests_that_exist(page):
    assert named_tests(page)
    assert named_tests(page) - defined_tests(*ROOT.glob("tests/**/*.py")) == set()
    files = re.findall(r"`([\w/]+\.py)`", page.read_text(encoding="utf-8"))
    assert [name for name in set(files) if not any((ROOT / "scapy_atmmpls").glob(f"**/{name}"))] == []


def test_the_page_of_rfc_3035_names_the_test_of_every_clause():
    clauses = {name for name in defined_tests(ROOT / "tests/engine/ldp/test_rfc3035.py") if re.match(r"test_\d", name)}
    assert clauses
    assert clauses - named_tests(COVERAGE / "rfc3035.md") == set()


def test_the_page_of_draft_wimer_has_its_every_must():
    body = shared("specs/draft-wimer-mpls-atm-rsvp-00.txt").read_text().partition("\n3. Definitions")[2]
    rows = [
        line for line in (COVERAGE / "draft-wimer.md").read_text(encoding="utf-8").splitlines() if line.startswith("|")
    ]
    assert sum(row.count("MUST") for row in rows) == body.count("MUST") > 0
