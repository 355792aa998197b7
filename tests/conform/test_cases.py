"""Our own LSRs pass every case, and every case fails against one that is broken in just that way."""

import ast
import inspect
import re
import shutil
from functools import partial

import pytest

from scapy_atmmpls import all as everything
from scapy_atmmpls.conform import Verdict, find_cases, run_lab
from scapy_atmmpls.conform.labs import OURS, simulated
from scapy_atmmpls.conform.runner import run_case
from tests.conform.broken import Broken
from tests.conform.faults import FAULTS
from tests.support import ROOT

CASES = {case.name: case for case in find_cases()}


@pytest.fixture(scope="module")
def sound():
    """Each router lives through all the cases, as a real one must."""
    return run_lab("ours")


def test_our_routers_fail_no_case(sound):
    assert [(each.router, each.name, each.reason) for each in sound if each.verdict is Verdict.FAIL] == []


def test_no_case_accuses_a_router_that_opens_every_connection(monkeypatch):
    below = {"link": "upstream", "address": "10.0.0.5", "router-address": "10.0.0.6"}
    monkeypatch.setitem(OURS, "active", OURS["switch"] | {"upstream": below})
    target = simulated("active")
    assert [result.reason for case in CASES.values() if (result := run_case(case, target)).verdict == "fail"] == []


def test_each_case_passes_on_the_router_that_is_broken_for_it(sound):
    passed = {(each.name, each.router) for each in sound if each.verdict is Verdict.PASS}
    assert {(name, router) for name, (router, _) in FAULTS.items()} - passed == set()


def test_there_is_a_fault_for_each_case_and_each_fits_a_screen():
    assert list(FAULTS) == list(CASES)
    assert len(CASES) >= 60
    assert all(case.title and len(inspect.getsourcelines(case.body)[0]) <= 20 for case in CASES.values())


@pytest.mark.parametrize("group", sorted({name.partition(".")[0] for name in CASES}))
def test_a_copy_of_a_file_of_cases_needs_only_what_is_public(group, tmp_path):
    copy = shutil.copy(ROOT / f"scapy_atmmpls/conform/cases/{group}.py", tmp_path / "mine.py")
    manual = (ROOT / "docs/cases.md").read_text(encoding="utf-8")
    for line in ast.parse(copy.read_text(encoding="utf-8")).body:
        if isinstance(line, ast.ImportFrom) and line.module.startswith("scapy_atmmpls"):
            public = everything.__all__ if line.module == everything.__name__ else re.findall(r"`@?(\w+)", manual)
            assert f"`{line.module}`" in manual
            assert {each.name for each in line.names} - set(public) == set()
    assert len(find_cases([copy], only=["mine"])) == len(find_cases(only=[group]))


@pytest.mark.parametrize("name", FAULTS)
def test_the_case_finds_its_fault(name):
    router, fault = FAULTS[name]
    result = run_case(CASES[name], simulated(router, partial(Broken, fault)))
    assert result.verdict is Verdict.FAIL
    assert not result.expected.startswith(("a session on", "a connection to", "the case to run")), result.reason
    assert result.got
    assert result.captures
