"""Dynamips's ATM switch and bridge, for the benchmarks and the tests. It binds every address: use a private network."""

import shutil
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager

START_SECONDS = 30


class Dynamips:
    def __init__(self, pid: int, console: socket.socket) -> None:
        self.pid = pid
        self._console = console
        self._answers = console.makefile()

    def tell(self, *commands: str) -> None:
        for command in commands:
            self._console.sendall(f"{command}\n".encode())
            while (answer := self._answers.readline())[3:4] == " ":  # the last line has a hyphen there
                pass
            if not answer.startswith("100-"):
                raise RuntimeError(f"Dynamips answered {command!r} with {answer!r}")

    def switch(self, a: tuple[int, int], b: tuple[int, int], path: tuple[int, int] | None = None) -> None:
        """The switch `s` between the ports `a` and `b`, each its own UDP port and its peer's. `path` has their VPIs."""
        for name, (own, peer) in (("a", a), ("b", b)):
            self.tell(f"nio create_udp {name} {own} 127.0.0.1 {peer}")
        self.tell("atmsw create s")
        if path:
            self.tell(f"atmsw create_vpc s a {path[0]} b {path[1]}", f"atmsw create_vpc s b {path[1]} a {path[0]}")


@contextmanager
def dynamips(port: int = 7200, program: str = "dynamips") -> Iterator[Dynamips]:
    if not shutil.which(program):
        raise SystemExit("this benchmark needs dynamips; scripts/test fetches it")
    with tempfile.TemporaryDirectory() as folder:  # for its log
        quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        process = subprocess.Popen([program, "-H", f"127.0.0.1:{port}"], cwd=folder, **quiet)
        try:
            with _console(port) as console:
                yield Dynamips(process.pid, console)
        finally:
            process.kill()
            process.wait()


def _console(port: int) -> socket.socket:
    give_up = time.monotonic() + START_SECONDS
    while True:
        try:
            return socket.create_connection(("127.0.0.1", port), START_SECONDS)
        except ConnectionRefusedError:
            if time.monotonic() > give_up:
                raise
            time.sleep(0.01)
