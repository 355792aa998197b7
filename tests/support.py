"""What tests need from outside: third-party captures, tshark, and the command itself."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def shared(relative):
    """A file in the folder of third-party material, which is not part of this project."""
    path = Path(os.environ.get("ATMMPLS_SHARED", ROOT.parent / "shared")) / relative
    if not path.exists():
        pytest.skip(f"needs {relative}; point ATMMPLS_SHARED at the folder that holds it")
    return path


def program(name, package=None):
    path = shutil.which(name) or shutil.which(name, path=f"/usr/sbin:/sbin:{ROOT / '.tools' / 'bin'}")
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
