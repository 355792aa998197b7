"""The examples in the README and the manual are run as they stand.

A ```pycon block is a doctest. In a ```console block, each `$ command` is followed by what it prints, and `...` stands
for anything. The blocks of a page run in order, in one scratch folder that holds a copy of pcaps/.
"""

import doctest
import os
import re
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

from tests.support import ROOT, program

BLOCK = re.compile(r"^( *)```(pycon|console)\n(.*?)^\1```", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if BLOCK.search(page.read_text())]


def run_pycon(block, namespace, page, line):
    if not namespace:
        exec("from scapy.all import *\nfrom scapy_atmmpls.all import *", namespace)
    test = doctest.DocTestParser().get_doctest(block, {}, page.name, str(page), line)
    assert test.examples, f"{page.name}:{line}: a pycon block with no >>> in it"
    test.globs, report = namespace, []
    doctest.DocTestRunner(optionflags=FLAGS, verbose=False).run(test, out=report.append, clear_globs=False)
    if report:
        pytest.fail("".join(report), pytrace=False)


def run_console(block, page, line):
    commands = COMMAND.findall(block)
    assert commands, f"{page.name}:{line}: a console block with no $ in it"
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}", "COLUMNS": "120"}
    for command, expected in commands:
        for tool in re.findall(r"\b(?:tshark|tcpdump)\b", command):
            program(tool)
        options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        done = subprocess.run(command, shell=True, env=environment, text=True, timeout=120, **options)
        printed = re.sub(r'(?m)^Running as user "root".*\n', "", done.stdout)  # tshark's remark
        if "Traceback" in printed or not doctest.OutputChecker().check_output(expected, printed, FLAGS):
            pytest.fail(f"{page.name}:{line}: $ {command}\nExpected:\n{expected}\nGot:\n{printed}", pytrace=False)
        # An example of a failure has to show it, rather than hide it behind a bare `...`.
        assert done.returncode == 0 or expected.strip(". \n"), f"{page.name}:{line}: $ {command}\n{printed}"


def run_page(page):
    text, namespace = page.read_text(), {}
    for match in BLOCK.finditer(text):
        block, line = textwrap.dedent(match[3]), text.count("\n", 0, match.start(3))
        if match[2] == "pycon":
            run_pycon(block, namespace, page, line)
        else:
            run_console(block, page, line)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_print_what_the_page_says(page, tmp_path, monkeypatch):
    if (ROOT / "pcaps").exists():
        shutil.copytree(ROOT / "pcaps", tmp_path / "pcaps")
    monkeypatch.chdir(tmp_path)
    run_page(page)


@pytest.mark.parametrize(
    "text", ["```console\n$ echo one\ntwo\n```\n", "```console\n$ false\n...\n```\n", "```pycon\n>>> 1 + 1\n3\n```\n"]
)
def test_a_wrong_example_is_caught(text, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(text)
    with pytest.raises((pytest.fail.Exception, AssertionError), match=r"page\.md"):
        run_page(page)
