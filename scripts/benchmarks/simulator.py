"""Fifty nodes settling: 40 ATM-LSRs in a 5 by 8 grid, and 10 edges round it that share the FECs between them.

Each row is a process of its own. Time is the processor's, from the topology to the settled network, and memory is the
growth of the peak resident size over that span. Every edge must then have an LSP to every other edge's FECs.
"""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

from scapy_atmmpls.lab.sim.simulation import Simulation

ROWS, COLUMNS = 5, 8
EDGES = 10
SIZES = 100, 1000


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    cross_connects: int


def topology(fecs: int, merge: bool) -> dict[str, Any]:
    """Each edge's router id is one of the FECs."""
    grid = [[f"sw{row}-{column}" for column in range(COLUMNS)] for row in range(ROWS)]
    nodes: dict[str, Any] = {name: {"kind": "atm-lsr", "vc-merge": merge} for row in grid for name in row}
    links = [list(line[at : at + 2]) for line in (*grid, *zip(*grid, strict=True)) for at in range(len(line) - 1)]
    for edge in range(EDGES):
        networks = [f"100.{64 + edge}.{n // 4}.{n % 4 * 64}/26" for n in range(fecs // EDGES - 1)]
        nodes[f"pe{edge}"] = {"kind": "edge", "networks": networks}
        links.append([f"pe{edge}", grid[edge // 2][-(edge % 2)]])
    return {"nodes": nodes, "links": links}


def peak_megabytes() -> float:
    """Linux's `ru_maxrss` starts at the peak of the parent process, so there the kernel is asked for ours alone."""
    if sys.platform == "linux":
        return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def measure(fecs: int, merge: bool) -> Cost:
    start, before = time.process_time(), peak_megabytes()
    net = Simulation(topology(fecs, merge))
    settled = net.settle()
    seconds, megabytes = time.process_time() - start, peak_megabytes() - before
    lsps = sum(row.in_label is None for edge in range(EDGES) for row in net.show("bindings", f"pe{edge}"))
    if not settled or net.show("missing") or lsps != fecs * (EDGES - 1):
        raise SystemExit(f"with {fecs} FECs, {lsps} LSPs of {fecs * (EDGES - 1)} came up")
    return Cost(seconds, megabytes, len(net.show("cross-connects")))


def main() -> None:
    print("| VC merge | FECs | Cross-connects | CPU-seconds | MB | Times the time | Times the memory |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for merge in (True, False):
        costs = []
        for fecs in SIZES:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                costs.append(cost := process.submit(measure, fecs, merge).result())
            ratios = f"{cost.seconds / costs[0].seconds:.1f} | {cost.megabytes / costs[0].megabytes:.1f}"
            figures = f"{fecs:,} | {cost.cross_connects:,} | {cost.seconds:.1f} | {cost.megabytes:.0f}"
            print(f"| {'yes' if merge else 'no'} | {figures} | {ratios} |", flush=True)
