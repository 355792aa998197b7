"""Every verb's help is whole, its examples work as they stand, and verbs agree on their flags."""

import json
import multiprocessing
import os
import shlex
import signal
import sys
import threading
from collections import defaultdict
from pathlib import Path

import click
import pytest
from click.testing import CliRunner
from scapy.layers.inet import IP

from scapy_atmmpls.all import RSVP_Obj, RSVP_Resv, open_link
from scapy_atmmpls.cli import main
from tests.support import ROOT, in_namespace, program, wait_for
from tests.surface import flags, verbs

VERBS = dict(verbs())
IN_A_LAB = [f"atmmpls lab {verb}" for verb in ("up", "status", "exec", "show", "link", "capture", "down")]


def run(*arguments):
    return CliRunner().invoke(main, [*map(str, arguments)], terminal_width=78)


def examples(verb):
    lines = run(*verb.split()[1:], "--help").output.partition("Example")[2].splitlines()
    return [line.strip() for line in lines if line.startswith("    atmmpls ")]


def type_in(line):
    """Run a line in a fork, which has its imports already, and press Ctrl-C if it says to. A pipe is left off."""
    command, _, target = line.partition(" | ")[0].partition(" > ")
    words = [str(each) for word in shlex.split(command)[1:] for each in (Path().glob(word) if "/*" in word else [word])]
    out, said = Path(target or "out.txt"), Path("said.txt")

    def child():
        for number, name, path, mode in (
            (0, "stdin", Path(os.devnull), "r"),
            (1, "stdout", out, "a"),
            (2, "stderr", said, "a"),
        ):
            setattr(sys, name, file := path.open(mode, buffering=1))
            os.dup2(file.fileno(), number)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        main(words)

    def printed():
        return out.read_text(errors="replace") + said.read_text()

    out.write_text("")
    said.write_text("")
    (process := multiprocessing.get_context("fork").Process(target=child)).start()
    wait_for(lambda: not process.is_alive() or "Ctrl-C stops" in printed(), 120)
    if process.is_alive():
        os.kill(process.pid, signal.SIGINT)
    process.join()
    assert process.exitcode == 0, f"{line}\n{printed()}"


@pytest.mark.parametrize("verb", [verb for verb in VERBS if verb != "atmmpls"])
def test_a_verb_has_an_example_of_itself_and_a_whole_summary(verb):
    assert [line for line in examples(verb) if line.startswith(verb)]
    *parent, name = verb.split()[1:]
    (listed,) = [
        line
        for line in run(*parent, "--help").output.partition("Commands:")[2].splitlines()
        if line.startswith(f"  {name} ")
    ]
    assert listed.endswith(".")
    assert not listed.endswith("...")
    assert [flag for flag, option in flags(VERBS[verb]).items() if not option.help] == []


@pytest.mark.parametrize(
    "pages", [IN_A_LAB, *([verb] for verb in VERBS if verb not in ("atmmpls", *IN_A_LAB))], ids=lambda pages: pages[0]
)
@in_namespace
def test_the_examples_work_in_an_empty_folder(pages, tmp_path):
    program("ping", "iputils-ping")
    os.chdir(tmp_path)
    for page in pages:
        for line in examples(page):
            type_in(line)


def test_a_flag_is_the_same_on_every_verb():
    # Where a connection is chosen and not described, --vc and --pw are those of pw and send.
    forms = defaultdict(set)
    for verb, command in VERBS.items():
        for flag, option in flags(command).items():
            if flag not in ("--vc", "--pw") or verb.split()[1] not in ("pw", "send"):
                kind = option.type.to_info_dict() if not isinstance(option.type, click.Path) else "path"
                forms[flag].add((option.metavar, option.is_flag, option.multiple, str(kind)))
    assert {flag: kinds for flag, kinds in forms.items() if len(kinds) > 1} == {}


@pytest.mark.parametrize(("verb", "key"), [("sim", "examples"), ("check", "rules"), ("conform", "cases")])
def test_every_list_has_its_json(verb, key):
    assert len(json.loads(run(verb, "--list", "--json").output)[key]) > 10


def test_cases_are_listed_with_commas_as_rules_are():
    both = run("conform", "--list", "--only", "merge", "--only", "loops")
    assert run("conform", "--list", "--only", "merge,loops").output == both.output
    assert both.exit_code == 0


def test_a_circuit_given_to_vc_is_sent_to_circuit():
    result = run("dissect", ROOT / "pcaps/oam.pcap", "--vc", "1/40")
    assert (result.exit_code, "--circuit" in result.output) == (2, True)


@pytest.mark.parametrize("verb", ["dissect", "check"])
def test_colour_can_be_asked_for_in_a_pipe(verb):
    assert "\x1b[" in run(verb, ROOT / "pcaps/damaged.pcap", "--color").output
    assert "\x1b[" not in run(verb, ROOT / "pcaps/damaged.pcap").output


@in_namespace
def test_sniff_decodes_with_the_flags_of_dissect():
    link = open_link("udp:127.0.0.1:20001,127.0.0.1:20000")
    resv = IP(src="192.0.2.1", dst="192.0.2.2") / RSVP_Resv(objects=[RSVP_Obj(bytes.fromhex("0008fc0100000003"))])
    decoding = ["--vc", "1/40=mpls", "--dialect", "shimless", "--hop-count-class", 252, "--json", "--count", 1]
    done = threading.Event()
    threading.Thread(target=wait_for, args=(lambda: done.is_set() or not link.vc("1/40").send(resv), 90)).start()
    result = run("sniff", "udp:127.0.0.1:20000,127.0.0.1:20001", "--timeout", 60, *decoding)
    done.set()
    found = json.loads(result.stdout)
    assert (found["layers"][-2:], found["rsvp"]["objects"][0]["hop_count"]) == (["ip", "rsvp"], 3)
    assert "mpls" not in found["layers"]
