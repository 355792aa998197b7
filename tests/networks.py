"""Small simulated networks, and what crosses their wires, read with nothing of the product's."""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

from scapy.layers.inet import ICMP, IP
from scapy.layers.inet6 import IPv6

from scapy_atmmpls.engine.events import Originated, Received
from scapy_atmmpls.lab.sim.simulation import Simulation
from scapy_atmmpls.wire import aal5
from scapy_atmmpls.wire.atm import VC

H1, H2 = "10.1.1.2", "10.1.2.2"
LLC_IPV4 = bytes.fromhex("aaaa030000000800")  # RFC 2684 §5.1
KINDS = {"h": "host", "pe": "edge", "p": "lsr", "sw": "atm-lsr", "c": "atm-switch", "a": "atm-host"}


def chain(names="h1 pe1 sw1 sw2 pe2 h2", **keys):
    """Nodes in a line, each of the kind that its name starts with. ``sw1={...}`` and ``pe1_sw1={...}`` add keys."""
    names = names.split()
    nodes = {name: {"kind": KINDS[name.rstrip("0123456789")], **keys.pop(name, {})} for name in names}
    links = [{"endpoints": [a, b], **keys.pop(f"{a}_{b}", {})} for a, b in pairwise(names)]
    return {"nodes": nodes, "links": links, **keys}


def static(name, path, carries, **keys):
    head, *between, tail = path.split()
    return {"name": name, "static": True, "from": head, "path": between, "to": tail, "carries": carries, **keys}


def echo(**fields):
    return IP(**{"src": H1, "dst": H2, **fields}) / ICMP()


def shim(*entries):
    """A label stack from (label, TTL) or (label, TTL, CoS), as RFC 3032 §2.1 draws it."""
    words = [label << 12 | sum(cos) << 9 | ttl for label, ttl, *cos in entries]
    return b"".join(word.to_bytes(4) for word in [*words[:-1], words[-1] | 0x100])


class Seen(NamedTuple):
    vc: str | None
    data: bytes  # an AAL5 payload, or an Ethernet frame's
    stack: list  # of (label, TTL)
    ip: object

    @classmethod
    def of(cls, vc, data, labelled):
        stack, rest = [], data.removeprefix(LLC_IPV4[:6])[2:] if data.startswith(LLC_IPV4[:6]) else data
        while labelled and rest:
            word, rest = int.from_bytes(rest[:4]), rest[4:]
            stack.append((word >> 12, word & 0xFF))
            labelled = not word & 0x100
        return cls(vc, data, stack, {4: IP, 6: IPv6}.get(rest and rest[0] >> 4, bytes)(rest))

    @property
    def ttls(self):
        """Of each label from the top, and then of the IP header."""
        return [*(ttl for _, ttl in self.stack), self.ip.ttl]


class Watched(Simulation):
    """It has settled, and keeps all that crosses a wire from then on, and in `history` from the start."""

    def __init__(self, topology, **options):
        super().__init__(topology, **options)
        self.crossed = defaultdict(list)
        self._world.taps.append(self._keep)
        assert self.settle()
        self.history, self.crossed = self.crossed, defaultdict(list)

    def _keep(self, wire, side, time, data):
        self.crossed[wire.ends[side].node, wire.ends[1 - side].node].append(data)

    def cells(self, a, b, crossed=None):
        data = b"".join((crossed or self.crossed)[a, b])
        return [data[at : at + 53] for at in range(0, len(data), 53)]

    def seen(self, a, b, crossed=None):
        """The packets from `a` to `b`, ARP and OAM aside."""
        if not self._plan.wires_between(a, b)[0].carries_cells:
            frames = [frame for frame in (crossed or self.crossed)[a, b] if frame[12:14] != b"\x08\x06"]
            return [Seen.of(None, frame[14:], frame[12:14] == b"\x88\x47") for frame in frames]
        packets, pdus = [], defaultdict(bytes)
        for cell in self.cells(a, b, crossed):
            vc, pti = circuit_of(cell), cell[3] >> 1 & 7
            pdus[vc] += cell[5:] if pti < 4 else b""
            if pti in (1, 3):
                pdu = pdus.pop(vc)
                packets.append(Seen.of(vc, pdu[: int.from_bytes(pdu[-6:-4])], labelled=pdu[0] == 0 and vc != "0/5"))
        return packets

    def send(self, node, packet):
        """From the node's own IP stack. What was seen before is forgotten."""
        self._act(node, Originated(bytes(packet)))

    def inject(self, at, data, vc=None):
        """As if it had come in at ``node:port``: cells or a frame, or with `vc` an AAL5 payload."""
        node, port = at.split(":")
        self._act(node, Received(port, aal5.segment(bytes(data), VC.parse(vc)) if vc else bytes(data)))

    def inject_labelled(self, at, data):
        self.inject(at, b"\xff" * 6 + bytes(6) + b"\x88\x47" + data)

    def _act(self, node, event):
        self.crossed.clear()
        self._world.tell(node, event)
        assert self._world.drain()


def circuit_of(cell):
    word = int.from_bytes(cell[:4])
    return f"{word >> 20}/{word >> 4 & 0xFFFF}"
