"""What the benchmarks of the live lab share."""

import functools
import multiprocessing
from collections.abc import Callable
from pathlib import Path

from scapy_atmmpls.links.namespace import enter_private_network


def in_private_network(main: Callable[[], None]) -> Callable[[], None]:
    def child() -> None:
        enter_private_network()
        main()

    @functools.wraps(main)
    def parent() -> None:
        process = multiprocessing.get_context("fork").Process(target=child)
        process.start()
        process.join()
        if process.exitcode:
            raise SystemExit(process.exitcode)

    return parent


def cpu_seconds(*pids: int) -> float:
    """Of every thread of these processes so far, in the kernel too."""
    tasks = (task for pid in pids for task in Path(f"/proc/{pid}/task").iterdir())
    return sum(int((task / "schedstat").read_text().split()[0]) for task in tasks) / 1e9


def udp(own: int, peer: int) -> str:
    return f"udp:127.0.0.1:{own},127.0.0.1:{peer}"
