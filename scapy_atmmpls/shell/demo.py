"""The demonstration: the product's main jobs, start to finish, with no root and no files."""

import time
from collections.abc import Callable, Iterator

from scapy_atmmpls.capture.pipeline import Pipeline
from scapy_atmmpls.capture.records import LinkType, Record
from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.lab.sim.simulation import Simulation
from scapy_atmmpls.links.carrier import Carrier
from scapy_atmmpls.links.private import private_veth
from scapy_atmmpls.links.udp import UdpCarrier
from scapy_atmmpls.report.lines import line
from scapy_atmmpls.shell import crafting, traffic
from scapy_atmmpls.wire import ethernet
from scapy_atmmpls.wire.atm import CELL_SIZE

PATIENCE_SECONDS = 5.0  # for cells to cross the link


def cells_on_a_real_link(colour: bool) -> Iterator[str]:
    """Craft an LDP exchange and a labelled ping, send them as cells, sniff them, and decode what was sniffed."""
    steps = list(traffic.cell_mode_ping())
    yield f"Crafted {len(steps)} packets with Scapy: an LDP session on circuit 0/32, then a labelled ping."
    ends: tuple[Carrier, Carrier]
    try:
        ends = private_veth()
        yield "Sending them as cells over a veth pair in a private network namespace, and sniffing each end:"
    except AtmMplsError as refusal:
        ends = UdpCarrier.pair()
        yield f"No veth pair here: {refusal}."
        yield "Sending them as cells over loopback UDP instead, and sniffing each end:"
    yield ""
    pipeline, frames, items = Pipeline(), 0, []
    with ends[0], ends[1]:
        for sender, packet, vc in steps:
            (cells,) = crafting.runs(packet, vc)
            ends[sender].send_all(cells)
            for run in _arrivals(ends[1 - sender], len(cells)):
                frames += 1
                items += pipeline.feed(Record(frames, time.time(), LinkType.ETHERNET, ethernet.cell_frame(run, sender)))
    items += pipeline.flush()
    yield from (line(item, items[0].time, colour) for item in items)
    yield ""
    sent, sniffed = sum(end.counters.cells_out for end in ends), sum(end.counters.cells_in for end in ends)
    problems = sum(len(item.problems) for item in items)
    yield f"{sent} cells sent and {sniffed} sniffed, which made {len(items)} packets with {problems} problems."
    learned = ", ".join(dict.fromkeys(f"{item.vc} carries {item.fec}" for item in items if item.fecs))
    yield f"From the Label Mappings alone, the decoder learned that {learned}."


def _arrivals(end: Carrier, size: int) -> Iterator[bytes]:
    while size > 0:
        if not end.wait(PATIENCE_SECONDS):
            raise AtmMplsError(f"{size // CELL_SIZE} cell(s) never reached {end.name}; see if a firewall drops them")
        for run in end.receive():
            size -= len(run)
            yield run


def a_simulated_domain(colour: bool) -> Iterator[str]:
    """Run the `reroute` example: LDP builds the LSPs, and builds them again around a cut link."""
    net = Simulation("reroute")
    up = sum(row.state == "operational" for row in net.show("sessions")) // 2
    yield f"Two edges and three ATM-LSRs have brought up {up} LDP sessions, in cells, and built the LSP from pe1 to h2:"
    yield ""
    yield from repr(net.lsp("pe1", "h2")).splitlines()
    yield ""
    yield "The switches cannot decrement the TTL, so pe1 subtracts the hop count. A longer way round costs one more:"
    yield ""
    yield from (f"{result.step}: {result.text}" for result in net.run())
    yield ""
    yield "To see every table: atmmpls sim reroute. For more networks: atmmpls sim --list"


# Each part has a title, and gives its lines, in colour if asked.
PARTS: list[tuple[str, Callable[[bool], Iterator[str]]]] = [
    ("MPLS over ATM on a real link", cells_on_a_real_link),
    ("A simulated RFC 3035 domain", a_simulated_domain),
]


def demo(colour: bool = False) -> Iterator[str]:
    """The lines of the whole demonstration, as it runs."""
    for title, part in PARTS:
        yield f"== {title} =="
        yield from part(colour)
        yield ""
    yield "To craft your own: atmmpls shell"
