"""A live lab under checked traffic, link flaps and restarts. It must corrupt nothing, leak nothing and not grow."""

import argparse
import contextlib
import hashlib
import random
import select
import socket
import struct
import threading
import time
from collections import Counter
from collections.abc import Iterator
from itertools import permutations
from pathlib import Path
from statistics import median

from scapy_atmmpls.lab.live.lab import Lab
from scapy_atmmpls.lab.sim.simulation import Simulation

# Links with a rate move cells singly, so packets interleave at m1. One link damages cells, for AAL5 to catch.
TOPOLOGY = """
name: soak
defaults: {path-vectors: true, retry: 1, hello-interval: 1}
nodes:
  h1: host
  h2: host
  h3: host
  pe1: edge
  pe2: edge
  pe3: {kind: edge, networks: [198.51.100.0/24, 203.0.113.0/24]}
  m1: {kind: atm-lsr, vc-merge: true}
  m2: {kind: atm-lsr, vc-merge: true, control: independent}
  s1: atm-lsr
  s2: {kind: atm-lsr, control: independent}
links:
  - [h1, pe1]
  - [h2, pe2]
  - [h3, pe3]
  - {endpoints: [pe1, m1], rate: 20M}
  - {endpoints: [pe2, m1], rate: 20M}
  - [pe2, s2]
  - {endpoints: [m1, s1], bit-errors: 0.000001}
  - [m1, s2]
  - [s1, s2]
  - [s1, m2]
  - [s2, m2]
  - [s1, pe3]
  - [m2, pe3]
"""
HOSTS = ("h1", "h2", "h3")
PORT = 9000
PACKET_SECONDS = 0.02  # for each pair of hosts
MAX_PAYLOAD = 1400
FAULTS_A_ROUND = 6
HEALING_SECONDS = 60
GROWTH_KB = 1024  # allowed between the second quarter of the run and the last

SO_NO_CHECK = 11
HEAD = struct.Struct("!2s2sQ")


class Failure(Exception):
    pass


def datagram(source: str, target: str, number: int) -> bytes:
    """Its length and every byte follow from its head."""
    head = HEAD.pack(source.encode(), target.encode(), number)
    return head + hashlib.shake_128(head).digest(number * 7919 % MAX_PAYLOAD)


class Traffic(threading.Thread):
    """UDP between all the hosts. It has no checksum, or the kernel would hide what the lab had damaged."""

    def __init__(self, lab: Lab) -> None:
        super().__init__(daemon=True)
        self.sent, self.corrupt, self.stopped = 0, 0, False
        self.intact: Counter[tuple[str, str]] = Counter()
        self._addresses = {node["name"]: node["address"] for node in lab.status()["nodes"] if node["name"] in HOSTS}
        self._sockets = {host: lab.socket(host, type=socket.SOCK_DGRAM) for host in HOSTS}
        for sock in self._sockets.values():
            sock.setsockopt(socket.SOL_SOCKET, SO_NO_CHECK, 1)
            sock.bind(("", PORT))

    def run(self) -> None:
        hosts = {sock: host for host, sock in self._sockets.items()}
        while not self.stopped:
            for source, target in permutations(HOSTS, 2):
                self.sent += 1
                with contextlib.suppress(OSError):  # its link is down
                    self._sockets[source].sendto(datagram(source, target, self.sent), (self._addresses[target], PORT))
            time.sleep(PACKET_SECONDS)
            while ready := select.select(hosts, [], [], 0)[0]:
                for sock in ready:
                    self._judge(hosts[sock], *sock.recvfrom(1 << 16))

    def _judge(self, target: str, data: bytes, sender: tuple[str, int]) -> None:
        source = next((host for host, address in self._addresses.items() if address == sender[0]), "??")
        if data == datagram(source, target, int.from_bytes(data[4 : HEAD.size])):
            self.intact[source, target] += 1
        else:
            self.corrupt += 1


def holdings(net: Lab | Simulation) -> Counter[tuple[str, str]]:
    """How many of each thing that could leak each node has."""
    tables = "bindings", "cross-connects", "retained", "missing"
    held = Counter((row.node, table) for table in tables for row in net.show(table))
    held.update({(r.node, r.counter): r.value for r in net.show("counters") if r.counter.endswith("labels-in-use")})
    return held


def disturb(lab: Lab, chance: random.Random) -> Iterator[str]:
    """A few faults, which overlap. Every link is up again at the end."""
    state, cut = lab.status(), []
    for _ in range(FAULTS_A_ROUND):
        ends = chance.choice(state["links"])["endpoints"]
        yield (fault := chance.choice(("cut", "flap", "restart")))
        if fault == "restart":
            lab.restart(chance.choice([node["name"] for node in state["nodes"] if node["name"] not in HOSTS]))
        elif fault == "cut":
            lab.link_down(*ends)
            cut.append(ends)
        else:  # behind the lab's back, and with no wait for it to settle
            node, port = chance.choice(ends).split(":")
            flap = "".join(f"ip link set {port} {to}; sleep {chance.random() / 10:.3f}; " for to in ("down", "up") * 3)
            lab.exec(node, ["sh", "-c", flap], check=True)
    for ends in cut:
        lab.link_up(*ends)


def await_health(lab: Lab, traffic: Traffic, expected: Counter[tuple[str, str]]) -> None:
    before, give_up = traffic.intact.copy(), time.monotonic() + HEALING_SECONDS
    while True:
        lab.settle()
        held, silent = holdings(lab), set(permutations(HOSTS, 2)) - set(traffic.intact - before)
        if traffic.corrupt:
            raise Failure(f"{traffic.corrupt} corrupt packet(s) were delivered")
        if errors := [row for row in lab.show("log") if row.text.startswith("internal error")]:
            raise Failure(f"{errors[0].node} had an {errors[0].text}")
        if held == expected and not silent:
            return
        if time.monotonic() > give_up:
            tables = "\n\n".join(str(lab.show(what)) for what in ("sessions", "missing", "bindings"))
            raise Failure(f"{tables}\n\nleaked: {held - expected}; lacking: {expected - held}; silent: {silent}")


def footprint(pid: int) -> tuple[int, int]:
    """Resident kilobytes, and open files."""
    kilobytes = int(Path(f"/proc/{pid}/status").read_text().split("VmRSS:")[1].split()[0])
    return kilobytes, len(list(Path(f"/proc/{pid}/fd").iterdir()))


def soak(seconds: float, seed: int) -> None:
    chance, expected = random.Random(seed), holdings(Simulation(TOPOLOGY))
    faults, footprints, start = Counter[str](), [], time.monotonic()
    with Lab(TOPOLOGY) as lab:
        pid, traffic = lab.status()["pid"], Traffic(lab)
        traffic.start()
        try:
            while not footprints or time.monotonic() < start + seconds:
                faults.update(disturb(lab, chance))
                await_health(lab, traffic, expected)
                footprints.append(footprint(pid))
                print(f"{time.monotonic() - start:5.0f} s: {footprints[-1][0]:,} kB, {footprints[-1][1]} files")
        finally:
            traffic.stopped = True
            traffic.join()
    print(f"{len(footprints)} rounds: {', '.join(f'{count} {fault}s' for fault, count in sorted(faults.items()))}.")
    print(f"{traffic.sent:,} packets sent, {traffic.intact.total():,} delivered intact and {traffic.corrupt} corrupt.")
    judge_growth(footprints)


def judge_growth(footprints: list[tuple[int, int]]) -> None:
    """The first quarter is left out, because logs and caches are still filling."""
    if not (quarter := len(footprints) // 4):
        return print("That was too short to judge its memory.")
    kilobytes, files = zip(*footprints, strict=True)
    early, late = median(kilobytes[quarter : 2 * quarter]), median(kilobytes[-quarter:])
    print(f"Memory went from {early:,.0f} kB in the second quarter to {late:,.0f} kB in the last.")
    if late > early + GROWTH_KB or min(files[-quarter:]) > max(files[:quarter]):
        raise Failure("the lab's memory or its open files grew")


if __name__ == "__main__":
    parser = argparse.ArgumentParser("scripts/soak", description=__doc__)
    parser.add_argument("seconds", type=float, nargs="?", default=600)
    parser.add_argument("--seed", type=int, default=1, help="chooses the faults")
    try:
        soak(**vars(parser.parse_args()))
    except Failure as failure:
        raise SystemExit(f"The soak failed: {failure}") from None
