"""Learning 10,000 bindings from FRR: the learner's processor time from before its session opens until it is idle."""

import json
import re
import time
from pathlib import Path

from scapy_atmmpls.lab.live.lab import Lab
from scripts.benchmarks._live import cpu_seconds

PREFIXES = [f"100.64.{n >> 8}.{n & 255}/32" for n in range(10_000)]
MAPPING_SIZE = 28
IDLE_SECONDS = 1
IDLE_CPU_SECONDS = 0.002
GIVE_UP_SECONDS = 120
ROUNDS = 3


def learned(lab: Lab, kind: str) -> set[str]:
    if kind == "frr":
        rows = json.loads(lab.exec("learner", ["vtysh", "-c", "show mpls ldp binding json"]).stdout)["bindings"]
        return {row["prefix"] for row in rows if row["remoteLabel"] != "-"}
    return {row.fec for row in lab.show("retained", "learner")}


def processes(lab: Lab, kind: str) -> list[int]:
    """The lab's own process, or FRR's daemons in the learner's network namespace."""
    if kind != "frr":
        return [lab.status()["pid"]]
    network = lab.exec("learner", "readlink /proc/self/ns/net").stdout.strip()
    daemons = (path.parent for path in Path("/proc").glob("[0-9]*/comm") if _read(path) in ("ldpd\n", "zebra\n"))
    return [int(path.name) for path in daemons if str((path / "ns/net").readlink()) == network]


def _read(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:  # the process has ended
        return ""


def received(lab: Lab) -> int:
    """The bytes of its session so far, which the kernel tells at no cost to the learner. Old sockets linger."""
    return sum(map(int, re.findall(r"bytes_received:(\d+)", lab.exec("learner", "ss -tin state established").stdout)))


def teach(lab: Lab, on: bool) -> None:
    """Not by the link: when one comes up FRR goes through its routes, and sends each again to a quick learner."""
    commands = "configure", "mpls ldp", "address-family ipv4", f"{'' if on else 'no '}interface eth1"
    lab.exec("teacher", ["vtysh", *(word for each in commands for word in ("-c", each))], check=True)


def when_idle(pids: list[int]) -> float:
    """Their CPU-seconds so far, once those have stopped rising."""
    spent = 0.0
    while (now := cpu_seconds(*pids)) - spent > IDLE_CPU_SECONDS:
        spent = now
        time.sleep(IDLE_SECONDS)
    return now


def learn(lab: Lab, kind: str) -> tuple[float, int]:
    """The CPU-seconds and the bytes of a new session."""
    pids, give_up = processes(lab, kind), time.monotonic() + GIVE_UP_SECONDS
    teach(lab, on=False)
    while learned(lab, kind) & set(PREFIXES):
        if time.monotonic() > give_up:
            raise SystemExit(f"the {kind} remembers its bindings")
        time.sleep(IDLE_SECONDS)
    before = when_idle(pids)
    teach(lab, on=True)
    while received(lab) < MAPPING_SIZE * len(PREFIXES) and time.monotonic() < give_up:
        time.sleep(IDLE_SECONDS)
    spent = when_idle(pids) - before
    if not learned(lab, kind) >= set(PREFIXES):
        raise SystemExit(f"the {kind} did not learn every binding")
    return spent, received(lab)


def best(kind: str) -> tuple[float, int]:
    nodes = {"h": "host", "teacher": "frr", "learner": kind}
    with Lab({"nodes": nodes, "links": [["h", "teacher"], ["teacher", "learner"]]}) as lab:
        host = lab.status()["nodes"][0]["address"]
        lab.exec("teacher", "ip -batch -", input="".join(f"route add {p} via {host}\n" for p in PREFIXES), check=True)
        give_up = time.monotonic() + GIVE_UP_SECONDS
        while not learned(lab, kind) >= set(PREFIXES) and time.monotonic() < give_up:
            time.sleep(IDLE_SECONDS)
        return min(learn(lab, kind) for _ in range(ROUNDS))


def main() -> None:
    rows = {"A second FRR": best("frr"), "Ours": best("lsr")}
    sizes = [size for _, size in rows.values()]
    if max(sizes) > min(sizes) * 1.01:
        raise SystemExit(f"the learners did different work: they received {sizes[0]:,} and {sizes[1]:,} bytes")
    print("| Learner | CPU-seconds | Times FRR's | Bytes of LDP received |\n|---|--:|--:|--:|")
    for name, (seconds, size) in rows.items():
        print(f"| {name} | {seconds:.3f} | {seconds / rows['A second FRR'][0]:.1f} | {size:,} |")
