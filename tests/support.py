"""What tests need from outside: third-party captures, tshark, the command itself, and a network of their own."""

import contextlib
import ctypes
import functools
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import time
import traceback
from pathlib import Path

import pytest
from click.testing import CliRunner

from scapy_atmmpls.cli import main
from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.links.namespace import enter_private_network

ROOT = Path(__file__).parent.parent


def shared(relative):
    """A file in the folder of third-party material, which is not part of this project."""
    path = Path(os.environ.get("ATMMPLS_SHARED", ROOT.parent / "shared")) / relative
    if not path.exists():
        pytest.skip(f"needs {relative}; point ATMMPLS_SHARED at the folder that holds it")
    return path


def program(name, package=None):
    path = shutil.which(name) or shutil.which(name, path=f"/usr/sbin:/sbin:/usr/lib/frr:{ROOT / '.tools' / 'bin'}")
    if not path:
        pytest.skip(f"needs {name}; install the Debian package {package or name}, or run scripts/test as root")
    return path


def tshark(capture, *arguments):
    command = [program("tshark"), "-n", "-r", str(capture), *arguments]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def tshark_fields(capture, *fields, where=None, options=()):
    """A row for each frame, in which each field is the list of its values."""
    arguments = ["-T", "fields", *(f"-e{field}" for field in fields), *(["-Y", where] if where else []), *options]
    lines = tshark(capture, *arguments).splitlines()
    return [[column.split(",") if column else [] for column in line.split("\t")] for line in lines]


def atmmpls(*arguments, **options):
    """Run the command in a process of its own, as a user does."""
    command = [sys.executable, "-m", "scapy_atmmpls", *map(str, arguments)]
    return subprocess.run(command, **{"capture_output": True, "text": True, "timeout": 120, "check": False, **options})


def invoke(*arguments, **options):
    """Run the command in this process, which is quicker."""
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False, **options)


def wait_for(condition, seconds=20):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still waiting after {seconds} s"
        time.sleep(0.01)
    return value


def in_namespace(test):
    """Run a test in a child process, in a network namespace of its own whose loopback is up.

    Without root it is a user namespace too. Fixtures are set up outside it, so make devices in the test's body.
    Processes that the test leaves behind in its process group are killed.
    """

    @functools.wraps(test)
    def parent(*arguments, **fixtures):
        if sys.platform != "linux":
            pytest.skip("needs Linux's network namespaces")
        context = multiprocessing.get_context("fork")
        results, result = context.Pipe(duplex=False)
        child = context.Process(target=_run_isolated, args=(lambda: test(*arguments, **fixtures), result))
        child.start()
        result.close()
        try:
            outcome, text = results.recv()
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(child.pid, signal.SIGKILL)
            child.join()
        if outcome == "skipped":
            pytest.skip(text)
        if outcome == "failed":
            pytest.fail(text, pytrace=False)

    return parent


def _run_isolated(test, result):
    os.setpgid(0, 0)
    try:
        try:
            enter_private_network()
        except AtmMplsError as error:
            pytest.skip(str(error))
        test()
        result.send(("passed", ""))
    except pytest.skip.Exception as skip:
        result.send(("skipped", str(skip)))
    except BaseException:
        result.send(("failed", traceback.format_exc()))


def drop_privileges():
    """Give up every capability, as a user without root has none. For the body of an `in_namespace` test."""
    version_3, no_capabilities = (ctypes.c_uint32 * 2)(0x20080522, 0), (ctypes.c_uint32 * 6)()
    assert ctypes.CDLL(None).capset(version_3, no_capabilities) == 0
