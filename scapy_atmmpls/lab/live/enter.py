"""Run a command in a node of a lab: ``python -m scapy_atmmpls.lab.live.enter FOLDER LAB NODE COMMAND...``."""

import contextlib
import os
import signal
import sys
from pathlib import Path
from typing import NoReturn

from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.lab.live import control, namespaces

STDIN, STDOUT = 0, 1
COULD_NOT_RUN = 2
NOT_EXECUTABLE, NOT_FOUND, SIGNALLED = 126, 127, 128  # as a shell has them

_PASSED_ON = {signal.SIGHUP, signal.SIGINT, signal.SIGQUIT, signal.SIGTERM, signal.SIGUSR1, signal.SIGUSR2}


def enter(folder: Path, lab: str, node: str, command: list[str]) -> int:
    """Only a child can be in the lab's PID namespace, and end with it. We stay, to pass on signals and its status."""
    _, descriptors = control.ask(folder, lab, "namespaces", node=node)
    here = Path.cwd()
    if os.path.samestat(os.fstat(descriptors[0]), Path("/proc/self/ns/user").stat()):
        del descriptors[0]
    for descriptor in descriptors:
        namespaces.join(descriptor)
        os.close(descriptor)
    with contextlib.suppress(OSError):
        os.chdir(here)
    os.environ.update({control.FOLDER_VARIABLE: str(folder), control.NAME_VARIABLE: lab})
    os.environ["PATH"] = f"{os.environ.get('PATH', os.defpath)}:/usr/sbin:/sbin"
    os.environ.setdefault("VTYSH_HISTFILE", os.devnull)  # or it leaves a file in the user's home
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGCHLD, *_PASSED_ON})
    lend_terminal = len(command) == 1 and command[0].endswith("sh") and _has_terminal()
    if not (child := os.fork()):
        if lend_terminal:  # a shell gives it back to the group that it started in, and could not see ours
            os.setpgid(0, 0)
            _take_terminal()
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        _become(command)
    try:
        return _await(child)
    finally:
        if lend_terminal:
            _take_terminal()


def _has_terminal() -> bool:
    with contextlib.suppress(OSError):
        return os.tcgetpgrp(STDIN) == os.tcgetpgrp(STDOUT) == os.getpgrp()
    return False


def _take_terminal() -> None:
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTTOU})
    with contextlib.suppress(OSError):  # it has hung up
        os.tcsetpgrp(STDIN, os.getpgrp())


def _await(child: int) -> int:
    while True:
        heard = signal.sigwaitinfo({signal.SIGCHLD, *_PASSED_ON})
        if heard.si_signo != signal.SIGCHLD:
            if heard.si_code <= 0:  # from a process; what comes from the terminal has reached the child too
                os.kill(child, heard.si_signo)
        elif (ended := os.waitpid(child, os.WNOHANG))[0]:
            code = os.waitstatus_to_exitcode(ended[1])
            return code if code >= 0 else SIGNALLED - code


def _become(command: list[str]) -> NoReturn:
    namespaces.die_with_parent(signal.SIGKILL)
    for number in (signal.SIGPIPE, signal.SIGXFSZ):  # which Python ignores
        signal.signal(number, signal.SIG_DFL)
    try:
        os.execvp(command[0], command)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", "it is empty")
        print(f"cannot run {command[0]!r} ({reason}); name a program of this machine", file=sys.stderr, flush=True)
        os._exit(NOT_FOUND if isinstance(error, FileNotFoundError) else NOT_EXECUTABLE)


if __name__ == "__main__":
    try:
        sys.exit(enter(Path(sys.argv[1]), sys.argv[2], sys.argv[3], sys.argv[4:]))
    except (AtmMplsError, OSError) as refusal:
        print(refusal, file=sys.stderr)
        sys.exit(COULD_NOT_RUN)
