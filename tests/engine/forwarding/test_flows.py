"""The cache of decisions changes nothing: a router that has it does what one without it does."""

import random

import pytest

from scapy_atmmpls.engine.events import Received, RoutesChanged
from scapy_atmmpls.engine.forwarding.flows import Flows
from scapy_atmmpls.lab.sim.simulation import Simulation
from scapy_atmmpls.wire import ethernet, ip
from tests.networks import H1, H2, chain, static


def packets(chance):
    for _ in range(1500):
        size, tos, ttl = (
            chance.choice([0, 1, 40, 560, 990, 1400]),
            chance.choice([0, 0xC0]),
            chance.choice([2, 3, 4, 64]),
        )
        to, options = chance.choice([H2, H2, "10.255.0.3", "192.0.2.1"]), chance.choice([b"", b"", b"", bytes(4)])
        fields = ttl, tos, chance.getrandbits(16), chance.choice([0, ip.DONT_FRAGMENT]), options
        packet = bytearray(ip.Datagram(H1, to, ip.UDP, chance.randbytes(size), *fields).encode())
        if chance.random() < 0.1:
            packet[chance.randrange(20)] ^= 1 << chance.randrange(8)
        yield bytes(packet) + chance.choice([b"", b"", b"", b"padding"])


def outcome(topology):
    """What each node sends on, and counts, while the ingress loses its LSPs and then its routes."""
    net = Simulation(topology)
    net.ping("h1", "h2")
    nodes = {name: machine.node for name, machine in net._world.machines.items()}
    way = [("pe1", "eth0"), ("sw1", "atm0"), ("sw2", "atm0"), ("pe2", "atm0")]
    sent = []
    for number, packet in enumerate(packets(random.Random(1))):
        if number == 1100:
            nodes["pe1"].router.lsps.clear()
        if number == 1300:
            nodes["pe1"].handle(RoutesChanged(()), net.now)
        pieces = [ethernet.encode(ethernet.BROADCAST, bytes(6), ethernet.IPV4, packet)]
        for name, port in way:
            actions = [action for piece in pieces for action in nodes[name].handle(Received(port, piece), net.now)]
            pieces = [action.data for action in actions if getattr(action, "port", port) != port]
            sent.append(actions)
    return sent, [node.context.counters for node in nodes.values()]


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"defaults": {"expiry": "unlabelled"}},
        {"defaults": {"shim": False}},
        {"defaults": {"ttl-model": "pipe"}},
        {"defaults": {"dialect": "davie"}},
        {"defaults": {"max-initially-labelled": 600}},
        {"pe1_sw1": {"mtu": 1012}, "pe2_h2": {"mtu": 576}},
        {"tunnels": [static("t", "pe1 sw1 sw2 pe2", "h2")]},
    ],
    ids=str,
)
def test_a_router_does_the_same_with_the_cache_as_without(keys, monkeypatch):
    hits, follow = [], Flows.follow
    monkeypatch.setattr(Flows, "follow", lambda *arguments: hits.append(follow(*arguments)) or hits[-1])
    cached = outcome(chain(**keys))
    assert sum(hits) > 100
    monkeypatch.setattr(Flows, "follow", lambda *_: False)
    assert cached == outcome(chain(**keys))
