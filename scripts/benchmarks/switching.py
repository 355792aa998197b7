"""Cells switched for each second of the switch's processor time, on 1,000 circuits that take turns cell by cell."""

from collections.abc import Callable
from functools import partial

from scapy_atmmpls.lab.live.lab import Lab
from scapy_atmmpls.links.carrier import Carrier
from scapy_atmmpls.links.devices import add_veth
from scapy_atmmpls.links.spelling import open_carrier
from scapy_atmmpls.wire.atm import CELL_SIZE, VC, encode_header
from scripts.benchmarks._dynamips import dynamips
from scripts.benchmarks._live import cpu_seconds, in_private_network, udp

CIRCUITS = [(VC(1, 100 + n), VC(2, 2000 + n)) for n in range(1000)]
FRAMES_IN_FLIGHT = 125  # what fits the receive buffer of Dynamips
FRAMES = 50_000
ROUNDS = 3


def rate(near: Carrier, far: Carrier, spent: Callable[[], float]) -> float:
    """Every cell must arrive, in order and with its new header."""
    size = FRAMES_IN_FLIGHT * near.cells_per_frame * CELL_SIZE
    sent, expected = (
        b"".join(encode_header(pair[side]) + n.to_bytes(48) for n, pair in enumerate(CIRCUITS * 7)) for side in (0, 1)
    )
    before = spent()
    for burst in range(FRAMES // FRAMES_IN_FLIGHT):
        start, got = burst * size % len(sent), b""
        near.send_all(sent[start : start + size])
        while len(got) < size and far.wait(5):
            got += b"".join(far.receive())
        if got != expected[start : start + size]:
            raise SystemExit(f"the switch on {near.name} lost or changed cells")
    return FRAMES * near.cells_per_frame / (spent() - before)


def best(near: str, far: str, pid: int) -> float:
    with open_carrier(near) as one, open_carrier(far) as other:
        return max(rate(one, other, partial(cpu_seconds, pid)) for _ in range(ROUNDS))


def ours(own: tuple[str, str], near: str, far: str) -> float:
    outside = {"kind": "atm-switch", "outside": True}
    topology = {
        "nodes": {"a": outside, "sw": "atm-switch", "b": outside},
        "links": [{"endpoints": ["sw", name], "carrier": link} for name, link in zip("ab", own, strict=True)],
        "circuits": [{"path": ["a", "sw", "b"], "vc": list(map(str, pair))} for pair in CIRCUITS],
    }
    with Lab(topology) as lab:
        return best(near, far, lab.status()["pid"])


@in_private_network
def main() -> None:
    ends = udp(20000, 20001), udp(20003, 20002)
    with dynamips() as peer:
        peer.switch((20001, 20000), (20002, 20003))
        peer.tell(*(f"atmsw create_vcc s a {a.vpi} {a.vci} b {b.vpi} {b.vci}" for a, b in CIRCUITS))
        theirs = best(*ends, peer.pid)
    add_veth("near", "sw0")
    add_veth("far", "sw1")
    rows = {
        "Dynamips, a cell a UDP datagram": theirs,
        "Ours, a cell a UDP datagram": ours((udp(20001, 20000), udp(20002, 20003)), *ends),
        "Ours, 28 cells a frame on veth": ours(("sw0", "sw1"), "near", "far"),
    }
    print("| Switch | Cells a CPU-second | Times Dynamips |\n|---|--:|--:|")
    for name, cells in rows.items():
        print(f"| {name} | {round(cells, -3):,.0f} | {cells / theirs:.1f} |")
