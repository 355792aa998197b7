"""A live lab of 50 nodes: a ring of 30 ATM-LSRs, with 10 edges and their hosts. The peer is the simulator."""

import time
from pathlib import Path

from scapy_atmmpls.lab.live.lab import Lab
from scapy_atmmpls.lab.sim.simulation import Simulation
from scripts.benchmarks._live import cpu_seconds

SWITCHES, EDGES = 30, 10


def topology() -> dict:
    nodes = {f"sw{n}": "atm-lsr" for n in range(SWITCHES)}
    links = [[f"sw{n}", f"sw{(n + 1) % SWITCHES}"] for n in range(SWITCHES)]
    for n in range(EDGES):
        nodes |= {f"pe{n}": "edge", f"h{n}": "host"}
        links += [[f"h{n}", f"pe{n}"], [f"pe{n}", f"sw{n * SWITCHES // EDGES}"]]
    return {"name": "ring", "nodes": nodes, "links": links}


def main() -> None:
    start = time.monotonic()
    expected = len(Simulation(topology()).show("bindings"))
    simulated = time.monotonic()
    with Lab(topology()) as lab:
        up, pid = time.monotonic(), lab.status()["pid"]
        work, kilobytes = cpu_seconds(pid), int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0])
        if not lab.settled or len(lab.show("bindings")) != expected:
            raise SystemExit("the lab does not have the bindings that the simulator has")
        lab.exec("h0", f"ping -c 1 -w 10 h{EDGES // 2}", check=True)
        ending = time.monotonic()
    down = time.monotonic() - ending
    print(
        "| Bindings | Up and settled, s | Its CPU-seconds | Down, s | Memory, MB | Simulated, s |\n" + "|--:" * 6 + "|"
    )
    print(f"| {expected:,} | {up - simulated:.1f} | {work:.1f} | {down:.1f} | {kilobytes / 1000:.0f} ", end="")
    print(f"| {simulated - start:.1f} |")
