"""A router, and the tester's end of each of its links."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

from scapy_atmmpls.conform.router import Router
from scapy_atmmpls.lab.topology.schema import LinkType
from scapy_atmmpls.shell.peer.clocks import RealClock
from scapy_atmmpls.shell.peer.wires import CellWire, EthernetWire, Wire


class Target(NamedTuple):
    router: Router
    wires: Mapping[str, Wire]


@contextmanager
def plugged_in(router: Router) -> Iterator[Target]:
    """Open the links that the router file names."""
    clock = RealClock()
    with ExitStack() as stack:
        wires: dict[str, Wire] = {}
        for side, link in router.links.items():
            wires[side] = (EthernetWire if link.type is LinkType.ETHERNET else CellWire)(link.link, clock)
            stack.callback(wires[side].close)
        yield Target(router, wires)
