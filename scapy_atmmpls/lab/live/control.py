"""How a lab is found and spoken to: a socket in a folder that only its user can enter, and a line of JSON each way."""

import contextlib
import ctypes
import json
import os
import socket
import stat
import struct
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from scapy_atmmpls.errors import AtmMplsError

FOLDER_VARIABLE = "ATMMPLS_RUN"
NAME_VARIABLE = "ATMMPLS_LAB"
ANSWER_SECONDS = 300
MAX_DESCRIPTORS = 8
_PIDFD_OPEN = 434  # the system call's number


class LabGone(AtmMplsError):
    pass


def own_pidfd() -> int:
    """A descriptor that is readable once this process has ended. Conda's Pythons are built without `os.pidfd_open`."""
    descriptor: int = ctypes.CDLL(None, use_errno=True).syscall(*map(ctypes.c_long, (_PIDFD_OPEN, os.getpid(), 0)))
    if descriptor < 0:
        raise AtmMplsError(f"pidfd_open failed ({os.strerror(ctypes.get_errno())}); a lab needs Linux 5.3 or later")
    return descriptor


def run_folder() -> Path:
    if sys.platform != "linux":
        raise AtmMplsError("a live lab needs Linux's namespaces; here, use atmmpls sim")
    default = Path(tempfile.gettempdir(), f"atmmpls-{os.geteuid()}")
    return Path(os.environ.get(FOLDER_VARIABLE) or default).absolute()


@contextlib.contextmanager
def opened(folder: Path) -> Iterator[int]:
    """A descriptor of the folder, made if need be, once it is known to be ours alone."""
    cure = f"remove it, or set {FOLDER_VARIABLE} to a folder of your own"
    try:
        folder.mkdir(0o700, parents=True, exist_ok=True)
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
    except OSError as error:
        raise AtmMplsError(f"cannot use the run folder {folder} ({error.strerror}); {cure}") from None
    try:
        found = os.fstat(descriptor)
        if found.st_uid != os.geteuid() or found.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
            raise AtmMplsError(f"another user can write to the run folder {folder}; {cure}")
        yield descriptor
    finally:
        os.close(descriptor)


def _address(folder: int, name: str) -> str:
    """By way of the descriptor, because a socket's path has at most 107 bytes."""
    return f"/proc/self/fd/{folder}/{name}.sock"


def is_ours(sock: socket.socket) -> bool:
    _, uid, _ = struct.unpack("iII", sock.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))
    return bool(uid == os.geteuid())


def _running(folder: int) -> list[str]:
    """The socket of a lab that was killed is cleared away. The lock lasts until the descriptor is closed."""
    import fcntl

    fcntl.flock(folder, fcntl.LOCK_EX)
    names = []
    for path in sorted(Path(f"/proc/self/fd/{folder}").glob("*.sock")):
        with socket.socket(socket.AF_UNIX) as sock, contextlib.suppress(FileNotFoundError):
            sock.setblocking(False)
            try:
                with contextlib.suppress(BlockingIOError):
                    sock.connect(str(path))
                names.append(path.stem)
            except ConnectionRefusedError:
                if path.is_socket():
                    path.unlink()
    return names


def running(folder: Path) -> list[str]:
    with opened(folder) as descriptor:
        return _running(descriptor)


def claim(folder: Path, name: str, or_numbered: bool) -> tuple[str, socket.socket]:
    """A name that no running lab has, and the listening socket that holds it."""
    with opened(folder) as descriptor:
        taken, wanted, number = _running(descriptor), name, 1
        while name in taken:
            if not or_numbered:
                raise AtmMplsError(f"a lab called {name} is up already; take it down, or give this one another --name")
            name = f"{wanted}-{(number := number + 1)}"
        listener = socket.socket(socket.AF_UNIX)
        listener.bind(_address(descriptor, name))
        Path(_address(descriptor, name)).chmod(0o600)
        listener.listen()
    return name, listener


def ask(folder: Path, name: str, verb: str, /, **arguments: Any) -> tuple[Any, list[int]]:
    """The lab's answer, and the descriptors that came with it."""
    with opened(folder) as descriptor, socket.socket(socket.AF_UNIX) as sock:
        sock.settimeout(ANSWER_SECONDS + arguments.get("timeout", 0))
        try:
            sock.connect(_address(descriptor, name))
            if not is_ours(sock):
                raise AtmMplsError(f"the lab {name} is another user's; start one of your own")
            sock.sendall(json.dumps({"verb": verb, "arguments": arguments}).encode() + b"\n")
            _, descriptors, _, _ = socket.recv_fds(sock, 1, MAX_DESCRIPTORS)
            for each in descriptors:
                os.set_inheritable(each, False)
            with sock.makefile("rb") as file:
                answer = json.loads(file.readline())
        except TimeoutError:
            raise AtmMplsError(f"the lab {name} does not answer; if it was stopped, continue it or kill it") from None
        except (OSError, ValueError):
            raise LabGone(f"the lab {name} is not running; start it with: atmmpls lab up TOPOLOGY") from None
    if "error" in answer:
        raise AtmMplsError(answer["error"])
    return answer["result"], descriptors
