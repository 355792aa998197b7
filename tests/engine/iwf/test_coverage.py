import re

from tests.support import ROOT


def test_the_coverage_page_names_only_code_and_tests_that_exist():
    page = (ROOT / "docs/coverage/af-aic-0178.md").read_text()
    tests = {name for path in ROOT.glob("tests/**/*.py") for name in re.findall(r"def (test_\w+)", path.read_text())}
    named, files = set(re.findall(r"`(test_\w+)`", page)), set(re.findall(r"`([\w/]+\.py)`", page))
    assert named
    assert named - tests == set()
    assert [name for name in files if not any((ROOT / "scapy_atmmpls").glob(f"**/{name}"))] == []
