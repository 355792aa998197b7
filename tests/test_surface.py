"""What users rely on stays as it was recorded, and the manual lists just that."""

import inspect
import re
from fnmatch import fnmatchcase

import click
import pytest
import scapy.all
from pydantic import BaseModel

from scapy_atmmpls import all as ours
from scapy_atmmpls import conform
from scapy_atmmpls.conform.router import load_router
from scapy_atmmpls.lab.topology.loading import load
from scapy_atmmpls.lab.topology.values import Spec
from tests import surface
from tests.support import ROOT, in_namespace

FROZEN = ROOT / "tests" / "frozen"


@pytest.fixture(scope="module")
def now():
    return surface.current()


def section(page, heading):
    return (ROOT / "docs" / page).read_text().partition(f"# {heading}\n")[2].partition("\n## ")[0]


def rows(text):
    """The words in backquotes, for each cell of each row of its tables."""
    lines = [re.split(r"(?<!\\)\|", line)[1:-1] for line in text.splitlines() if line.startswith("| ") and "`" in line]
    return [[re.findall("`(.+?)`", cell) for cell in line] for line in lines]


def test_nothing_that_was_public_is_gone_or_changed(now):
    assert surface.lacking(surface.recorded(), now) == {}


def test_every_verb_flag_and_export_is_recorded(now):
    new = surface.lacking(now, surface.recorded())
    unrecorded = {name: words for name, words in new.items() if re.fullmatch(r"atmmpls.*|(all|conform)\.\w+", name)}
    assert unrecorded == {}, "if these are to be kept for ever, run: python -m tests.surface"


def test_a_break_is_caught(monkeypatch):
    monkeypatch.setattr(ours, "open_link", lambda name: None)
    monkeypatch.setattr(ours, "__all__", [name for name in ours.__all__ if name != "rdatm"])
    assert surface.lacking(surface.recorded(), surface.current()) == {
        "all.open_link": ["0:link"],
        "all.rdatm": ["itself"],
    }


def test_the_page_lists_all_that_is_exported_and_no_more():
    cells = [cell for row in rows(section("api.md", "`scapy_atmmpls.all`")) for cell in row]
    verbs = {name.split()[-1] for name, _ in surface.verbs() if name.count(" ") == 1}
    listed = {word for cell in cells for word in cell}
    assert verbs <= listed
    assert [name for name in ours.__all__ if not any(fnmatchcase(name, each) for each in listed)] == ["AtmMplsError"]
    assert [each for each in listed - verbs if not any(fnmatchcase(name, each) for name in ours.__all__)] == []
    listed = {word for row in rows(section("api.md", "`scapy_atmmpls.conform`")) for word in row[1]}
    assert listed == {*conform.__all__, "scenes", "tunnels", "interworking"}


def test_all_exports_what_it_imports_and_hides_nothing_of_scapys():
    assert sorted(name for name in vars(ours) if not name.startswith("_")) == sorted(ours.__all__)
    assert [n for n in ours.__all__ if getattr(scapy.all, n, getattr(ours, n)) is not getattr(ours, n)] == []


def test_the_manual_imports_nothing_internal():
    text = "".join(page.read_text() for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")])
    assert set(re.findall(r"(?:from|import) scapy_atmmpls\.(\w+)", text)) == {"all", "conform"}


def test_the_command_reference_has_each_verb_with_its_flags():
    listed = {}
    for (usage,), _, own in rows(section("commands.md", "Commands")):
        listed[re.match(r"[a-z ]+", usage)[0].strip()] = set(own)
    for shared, _, verbs in rows(section("commands.md", "Flags that verbs share")):
        for verb in verbs:
            listed[verb] |= {flag.split()[0] for flag in shared}
    commands = {name: command for name, command in surface.verbs() if not isinstance(command, click.Group)}
    assert listed == {name.removeprefix("atmmpls "): set(surface.flags(command)) for name, command in commands.items()}


def test_the_frozen_files_have_every_key(monkeypatch):
    def keys(kind, names):
        """Each with the class that gives it, so that a key of two meanings is needed twice."""
        return {(next(c for c in kind.__mro__ if n in inspect.get_annotations(c)), n) for n in names}

    def note(value):
        if isinstance(value, BaseModel):
            used.update(keys(type(value), value.model_fields_set))
            value = dict(value)
        for each in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
            note(each)

    def validate(kind, value):
        note(checked := plain(kind, value))
        return checked

    used, plain, kinds = set(), Spec.model_validate.__func__, [Spec]
    monkeypatch.setattr(Spec, "model_validate", classmethod(validate))
    for file in FROZEN.glob("*.yaml"):
        (load_router if file.name.startswith("router") else load)(file)
    for kind in kinds:
        kinds += kind.__subclasses__()
    assert {key for kind in kinds for key in keys(kind, kind.model_fields)} - used == set()


@pytest.mark.parametrize("file", sorted(FROZEN.glob("topology*.yaml")), ids=lambda file: file.name)
def test_a_frozen_topology_passes_its_steps(file):
    results = ours.Simulation(file).run()
    assert results
    assert [result.text for result in results if not result.ok] == []


@in_namespace
def test_the_frozen_router_file_tests_a_router():
    with ours.Lab("""
nodes:
  up:   {kind: edge, outside: true, router-id: 192.0.2.2}
  dut:  {kind: edge, router-id: 192.0.2.1}
  down: {kind: edge, outside: true, networks: 198.51.100.0/24}
links:
  - {endpoints: [dut, up], type: lc-atm, subnet: 10.0.2.0/30, carrier: "udp:127.0.0.1:20000,127.0.0.1:20001"}
  - {endpoints: [down, dut], type: lc-atm, subnet: 10.0.0.0/30, carrier: "udp:127.0.0.1:20002,127.0.0.1:20003"}
"""):
        results = conform.run(FROZEN / "router-edge.yaml", conform.find_cases(only="edge.answers-with-hop-count-one"))
    assert [(result.verdict, result.reason) for result in results] == [("pass", "")]
