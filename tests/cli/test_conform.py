import json
from pathlib import Path
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner

from scapy_atmmpls.all import LDP_LabelRequest, rdatm
from scapy_atmmpls.cli import main
from scapy_atmmpls.conform import runner

OWN = '''
from scapy_atmmpls.all import *
from scapy_atmmpls.conform import case, check, expect

@case("Our spec §1")
def count_grows_by_two(bench):
    """A <b>wish\\x1b[31m."""
    bench.needs(name="switch")
    down, up = bench.downstream.peer(), bench.upstream.peer()
    up.send(LDP_LabelRequest(fec=bench.fec, hop_count=7))
    expect(down, LDP_LabelRequest, hop_count=9)

@case("Our spec §2", "SHOULD")
def not_for_these(bench):
    bench.needs(role="lsr", vc_merge=True)

@case("Our spec §3")
def crashes(bench):
    bench.needs(name="lsr")
    {}["\\x00"]
'''


@pytest.fixture
def conform(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(OWN, encoding="utf-8")
    return lambda *words: CliRunner().invoke(main, ["conform", *words], catch_exceptions=False)


def test_a_clean_run_leaves_no_file(conform):
    done = conform("--lab", "ours", "--only", "merge.release-*")
    assert done.exit_code == 0
    assert done.stdout.splitlines()[-1] == "1 passed, 0 failed, 0 do not apply."
    assert not Path("conform-failures").exists()


def test_a_failure_shows_what_was_expected_and_what_came_and_keeps_its_capture(conform):
    done = conform("--lab", "ours", "--cases", "mine.py", "--only", "mine")
    assert done.exit_code == 1
    assert "expected: Label Request with hop count 9\n" in done.stdout
    assert "got:      Label Request 198.51.100.0/24 hops=8" in done.stdout
    assert "mine.py:20: KeyError" in done.stdout
    assert "\x1b" not in done.stdout
    assert done.stdout.endswith("0 passed, 2 failed, 1 do not apply.\n")
    kept = rdatm("conform-failures/switch.mine.count-grows-by-two.downstream.pcap")
    assert [packet[LDP_LabelRequest].hop_count for packet in kept if LDP_LabelRequest in packet] == [8]


def test_json_and_junit_tell_the_same(conform):
    done = conform("--lab", "ours", "--cases", "mine.py", "--only", "mine", "--json", "--junit", "out.xml")
    report = json.loads(done.stdout)
    assert report["summary"] == {"pass": 0, "fail": 2, "not-applicable": 1}
    failed = [case for case in report["cases"] if case["verdict"] == "fail"]
    assert (failed[0]["router"], failed[0]["expected"]) == ("switch", "Label Request with hop count 9")
    assert all(Path(name).exists() for name in failed[0]["captures"])
    root = ElementTree.parse("out.xml").getroot()
    assert (int(root.get("tests")), root.get("failures")) == (len(report["cases"]), "2")
    assert [each.get("name") for each in root.iterfind(".//failure/..")] == ["count-grows-by-two", "crashes"]
    assert set(root.attrib) == {"name", "tests", "failures", "errors", "time"}  # all that Jenkins's schema allows
    assert "it needs vc-merge: true" in [each.get("message") for each in root.iter("skipped")]


def test_the_list_needs_no_router(conform):
    listed = json.loads(conform("--list", "--json", "--only", "merge", "--skip", "*release*").stdout)["cases"]
    assert len(listed) == 5
    assert "RFC 3035 §8.3" in conform("--list").stdout


@pytest.mark.parametrize(
    ("words", "error"),
    [
        ([], "name one thing to test"),
        (["r.yaml", "--lab", "ours"], "name one thing to test"),
        (["absent.yaml"], "absent.yaml: No such file"),
        (["--lab", "ours", "--only", "swich"], "did you mean switch?"),
        (["--lab", "ours", "--skip", "*"], "every case is skipped"),
        (["--lab", "ours", "--cases", "absent.py"], "absent.py is not a file"),
        (["--lab", "ours", "--cases", "bad.py"], "bad.py:1: SyntaxError"),
        (["--lab", "ours", "--cases", "empty.py"], "empty.py has no case"),
        (["--lab", "ours", "--cases", "mine.py", "--cases", "mine.py"], "two cases are called"),
        (["--lab", "ours", "--junit", "absent/out.xml"], "name a file in a folder that you can write to"),
        (["--lab", "ours", "--cases", "mine.py", "--junit", "mine.py"], "mine.py is the input too"),
        (["--lab", "ours", "--capture", "mine.py/kept"], "captures cannot be kept"),
    ],
)
def test_what_cannot_run_says_so_before_it_starts(conform, words, error):
    Path("bad.py").write_text("def (")
    Path("empty.py").write_text("")
    done = conform(*words)
    assert (done.exit_code, done.stdout) == (2, "")
    assert error in done.stderr


def test_a_router_that_is_not_there_is_one_error(conform, monkeypatch):
    monkeypatch.setattr(runner, "FIRST_SESSION_WAIT", 0.1)
    link = '{link: "udp:127.0.0.1:29570,127.0.0.1:29571", address: 10.0.0.1, router-address: 10.0.0.2}'
    Path("r.yaml").write_text(f"role: edge\nupstream: {link}\n")
    done = conform("r.yaml")
    assert done.exit_code == 2
    assert "no Hello has come" in done.stderr
