"""What Tab offers, and that a real bash takes it."""

import os
import pty
import re
import select
import subprocess
import sys
from pathlib import Path

import pytest
from click.shell_completion import ShellComplete

from scapy_atmmpls.all import Lab
from scapy_atmmpls.cli import main
from tests.support import ROOT, in_namespace, program, wait_for

FILES = "the shell's own files"


def offered(line):
    *words, typed = line.split(" ")
    items = ShellComplete(main, {}, "atmmpls", "_ATMMPLS_COMPLETE").get_completions(words, typed)
    return [item.value if item.type == "plain" else FILES for item in items]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("con", ["conform", "convert"]),
        ("lab li", ["link"]),
        ("sniff atm0 --dia", ["--dialect"]),
        ("sniff atm0 --format w", ["wireshark"]),
        ("sim loop-", ["loop-maxhop", "loop-path-vector"]),
        ("lab up mi", ["mixed", "mine.yaml"]),
        ("node min", [FILES]),
        ("sim line --show cross", ["cross-connects"]),
        ("sim line --show loops,mis", ["loops,missing"]),
        ("lab show pe1 sess", ["sessions"]),
        ("lab exec ", []),
        ("check --ignore aal5-", ["aal5-crc", "aal5-length"]),
        ("dissect --vc 1/40 --protocol rs", ["rsvp"]),
        ("conform --skip edge.placeholder-is-z", ["edge.placeholder-is-zero"]),
        *((f"{start} ", [FILES]) for start in ("dissect", "check a", "convert a", "pw encap", "pw decap a", "conform")),
        *((f"{start} ", [FILES]) for start in ("send a --pcap", "sniff a -w", "sim --capture", "conform --junit")),
    ],
)
def test_what_is_offered(line, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ATMMPLS_RUN", str(tmp_path / "run"))
    Path("mine.yaml").touch()
    assert offered(line) == words


def test_a_group_is_offered_before_its_cases():
    assert offered("conform --only lca")[0] == "lcatm"


@in_namespace
def test_what_is_running_is_offered():
    assert offered("sniff ") == ["lo"]
    with Lab({"nodes": {"left": "edge", "right": "edge"}, "links": [["left", "right"]]}, name="tabbed"):
        assert offered("lab down --name tab") == ["tabbed"]
        assert offered("lab link --name tabbed down left r") == ["right"]


def test_the_manuals_line_makes_tab_work_in_bash(tmp_path):
    (tmp_path / "the-capture.pcap").touch()
    setup = re.search(r"^eval .*bash_source.*", (ROOT / "docs/commands.md").read_text(), re.MULTILINE)[0]
    (tmp_path / "bashrc").write_text(setup)
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}", "HISTFILE": os.devnull}
    command, (ours, its), screen = [program("bash"), "--rcfile", "bashrc", "-i"], pty.openpty(), bytearray()

    def shows(text):
        while select.select([ours], [], [], 0)[0]:
            screen.extend(os.read(ours, 4096))
        return text in screen

    with subprocess.Popen(
        command, cwd=tmp_path, env=environment, stdin=its, stdout=its, stderr=its, start_new_session=True
    ) as bash:
        try:
            # Ctrl-A goes to the start of the line, so that what Tab made of it is echoed and not run.
            os.write(ours, b"atmmpls sim ships\t\x01echo got \natmmpls dissect the-\t\x01echo got \n")
            wait_for(lambda: shows(b"got atmmpls sim ships-in-the-night"), 60)
            wait_for(lambda: shows(b"got atmmpls dissect the-capture.pcap"), 60)
        finally:
            bash.kill()
            os.close(ours)
            os.close(its)
