"""One iperf3 TCP flow from host to host, through two of our edges and three switches: ours, or Dynamips's.

The two labs take turns, so that both meet the machine in the same moods, and the best flow of each counts.
"""

import json
import subprocess
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from itertools import pairwise

from scapy_atmmpls.lab.live.lab import Lab
from scripts.benchmarks._dynamips import dynamips
from scripts.benchmarks._live import cpu_seconds, in_private_network, udp

SECONDS = 3
ROUNDS = 6
OC3 = 149.76e6 * 48 / 53 * 1448 / 1536  # TCP payload, in bits a second: a segment of 1,448 bytes takes 32 cells
SWITCHES = ["sw1", "sw2", "sw3"]
ENDS = {"h1": "host", "pe1": "edge", "pe2": "edge", "h2": "host"}

Flow = Callable[[], tuple[float, float]]


def flow(lab: Lab, pids: list[int]) -> tuple[float, float]:
    """Bits received a second, and for each second of the edges' and switches' processor time."""
    server = subprocess.Popen(lab.command("h2", "iperf3 --server --one-off --forceflush"), stdout=subprocess.PIPE)
    with server:
        server.stdout.readline()
        before = cpu_seconds(*pids)
        report = json.loads(
            lab.exec("h1", f"iperf3 --client h2 --time {SECONDS} --congestion cubic --json", check=True).stdout
        )
        received = report["end"]["sum_received"]
        return received["bits_per_second"], received["bytes"] * 8 / (cpu_seconds(*pids) - before)


def ready(stack: ExitStack, topology: dict, *others: int) -> Flow:
    lab = stack.enter_context(Lab(topology))
    lab.exec("h1", "ping -c 1 -w 30 h2", check=True)  # the lab does not wait for what crosses outside equipment
    return partial(flow, lab, [lab.status()["pid"], *others])


def ours(stack: ExitStack) -> Flow:
    links = list(map(list, pairwise(["h1", "pe1", *SWITCHES, "pe2", "h2"])))
    return ready(stack, {"nodes": ENDS | dict.fromkeys(SWITCHES, "atm-lsr"), "links": links})


def theirs(stack: ExitStack) -> Flow:
    """Dynamips has no LDP, so the edges are neighbours over a virtual path, whose VPI goes from 10 to 13."""
    links = [
        ["h1", "pe1"],
        {"endpoints": ["pe1", "sw1"], "carrier": udp(20000, 20001)},
        {"endpoints": ["sw3", "pe2"], "carrier": udp(20007, 20006)},
        {"endpoints": ["pe1", "pe2"], "through": SWITCHES, "by": "vp"},
        ["pe2", "h2"],
    ]
    switches = [stack.enter_context(dynamips(7200 + n)) for n in range(len(SWITCHES))]
    for n, switch in enumerate(switches):
        port = 20000 + 2 * n
        switch.switch((port + 1, port), (port + 2, port + 3), path=(10 + n, 11 + n))
    nodes = ENDS | {name: {"kind": "atm-switch", "outside": True} for name in SWITCHES}
    return ready(stack, {"nodes": nodes, "links": links}, *(switch.pid for switch in switches))


@in_private_network
def main() -> None:
    with ExitStack() as stack:
        flows = theirs(stack), ours(stack)
        rounds = [[each() for each in flows] for _ in range(ROUNDS)]
    rows = dict(zip(("Dynamips", "Ours"), map(max, zip(*rounds, strict=True)), strict=True))
    # Our lab is one process, and the other is four. How many cores they find changes the first ratio, not the second.
    print("| Switches | Mbit/s | Times Dynamips | Share of OC-3 | Mbit a CPU-second | Times Dynamips |")
    print("|---" + "|--:" * 5 + "|")
    their_rate, their_work = rows["Dynamips"]
    for name, (rate, work) in rows.items():
        print(f"| {name} | {rate / 1e6:.1f} | {rate / their_rate:.1f} | {rate / OC3:.0%} ", end="")
        print(f"| {work / 1e6:.1f} | {work / their_work:.1f} |")
