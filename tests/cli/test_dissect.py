import gzip
import json
import subprocess
import sys

import pytest

from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.shell.files import convert_capture
from tests.capture.traffic import LABELLED, PING, Session, cells, ether, ldp, mapping, pcap, read, segment
from tests.support import invoke

CAPTURE = pcap(
    [Session("0/32").says(1, mapping("1/40")), cells(LABELLED, "1/40"), cells(LABELLED, "1/41")[:-1] + b"\0"]
)


def run(*arguments, capture=CAPTURE):
    return invoke(*arguments, input=capture)


def test_a_line_tells_the_story():
    first, second, third = run("dissect", "-", capture=gzip.compress(CAPTURE)).stdout.splitlines()
    assert first == "    1    0.000000 < 0/32    192.0.2.2 > 192.0.2.1 LDP Label Mapping 198.51.100.0/24 -> 1/40 hops=3"
    assert second.endswith("> 1/40    [198.51.100.0/24] MPLS 0 ttl=61 192.0.2.1 > 192.0.2.2 ICMP echo request ttl=64")
    assert "!! AAL5 CRC is" in third
    assert "\x1b[31m  !! AAL5 CRC" in run("dissect", "-", "--color").stdout


@pytest.mark.parametrize("choice", [("--circuit", "1/40"), ("--protocol", "icmp")])
def test_what_is_filtered_out_is_still_learned_from(choice):
    assert json.loads(run("dissect", "-", "--json", *choice).stdout)["fec"] == "198.51.100.0/24"


def test_the_summary_has_a_row_a_circuit():
    assert [row.split() for row in run("dissect", "-", "--summary").stdout.splitlines()[2:]] == [
        ["1/40", "0", "1", "1", "0", "mpls", "198.51.100.0/24", "(learned)"],
        ["1/41", "0", "1", "1", "1"],
    ]


def test_verbose_shows_the_fields_of_a_message_that_tcp_cut():
    data = ldp(mapping("1/40"))
    shown = run("dissect", "-", "-v", capture=pcap([segment(data[:20], 0), segment(data[20:], 20)], 101)).stdout
    assert "###[ ATM Label ]###" in shown


def test_pasted_bytes():
    assert "Label Mapping 198.51.100.0/24" in run("dissect", "--hex", ldp(mapping("1/40")).hex(" ")).stdout


def test_a_cut_off_file_is_no_failure():
    result = run("dissect", "-", capture=CAPTURE[:-1])
    assert (result.exit_code, len(result.stdout.splitlines())) == (0, 2)
    assert "cut off" in result.stderr


@pytest.mark.parametrize(
    "arguments",
    [
        "",
        "absent.pcap",
        ".",
        "- --vc 1/40",
        "- --vc 40=mpls",
        "- --pw 100=atm",
        "- --pw 3=vcc",
        "- --linktype 999",
        "- --protocol ldb",
        "--hex 0g",
        "--hex 000",
    ],
)
def test_a_mistake_gets_one_sentence_with_its_cure(arguments):
    result = run("dissect", *arguments.split())
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert "; " in result.stderr


def test_convert_names_the_way_to_wireshark(tmp_path):
    path = tmp_path / "a b.pcap"
    assert f"atmmpls convert '{path}' - --format wireshark" in run("convert", "-", path).stderr
    assert "1 damaged or unfinished" in run("convert", "-", path, "--format", "wireshark").stderr
    assert read(path)[1]["layers"] == ["atm", "aal5", "llc", "mpls", "ip", "icmp"]


def test_convert_does_not_put_nothing_in_place_of_a_good_file(tmp_path):
    path = tmp_path / "good.pcap"
    path.write_bytes(CAPTURE)
    result = run("convert", "-", path, "--format", "cells", capture=pcap([ether(0x0800, PING)]))
    assert (result.exit_code, path.read_bytes(), list(tmp_path.iterdir())) == (2, CAPTURE, [path])


def test_a_pipe_is_shown_as_it_comes_and_no_heavy_library_is_loaded():
    command = [sys.executable, "-X", "importtime", "-m", "scapy_atmmpls", "dissect", "-"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdin.write(CAPTURE)
        process.stdin.flush()
        assert b"Label Mapping" in process.stdout.readline()
        imported = {row.split("|")[-1].strip() for row in process.communicate()[1].decode().splitlines()}
    assert "click" in imported
    assert not imported & {"scapy", "rich", "pydantic"}


def test_the_name_of_a_written_file_cannot_command_the_terminal(tmp_path):
    done = invoke("convert", "-", tmp_path / "\x1b]0;title\x07.pcap", input=CAPTURE)
    assert "\\x1b]0;title\\x07.pcap" in done.stderr
    assert "\x1b" not in done.stderr


def test_convert_never_replaces_its_input(tmp_path):
    (capture := tmp_path / "a.pcap").write_bytes(CAPTURE)
    (tmp_path / "alias.pcap").symlink_to(capture)
    done = invoke("convert", capture, tmp_path / "alias.pcap", "--format", "wireshark")
    assert (done.exit_code, "is the input too" in done.stderr) == (2, True)
    with pytest.raises(AtmMplsError, match="is the input too"):
        convert_capture(capture, capture, format="wireshark")
    assert capture.read_bytes() == CAPTURE


def test_a_page_is_not_written_to_a_file_called_dash(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert invoke("dissect", "-", "--html", "-", input=CAPTURE).exit_code == 2
    assert not list(tmp_path.iterdir())
