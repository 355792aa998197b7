"""Two INEs across a core of two ways, for the pseudowire tests."""

from scapy_atmmpls.lab.sim.simulation import Simulation

PATH = ["a1", "pe1", "pe2", "a2"]


def tunnels(name, via, **keys):
    """A static tunnel each way: NAME-east and NAME-west."""
    ways = ("east", "pe1", "pe2"), ("west", "pe2", "pe1")
    return [{"name": f"{name}-{way}", "from": a, "to": b, "path": via, "static": True, **keys} for way, a, b in ways]


def both(name):
    return [f"{name}-east", f"{name}-west"]


def topology(*pseudowires, slow=None, **more):
    """The routes go by p, and not by q. The link whose ends are `slow` has 1 Mbit/s."""
    nodes = {"a1": "atm-host", "pe1": "ine", "p": "lsr", "q": "lsr", "pe2": "ine", "a2": "atm-host"}
    pairs = [pair.split() for pair in ("a1 pe1", "pe1 p", "p pe2", "pe1 q", "q pe2", "pe2 a2")]
    links = [{"endpoints": pair, "rate": "1M"} if pair == slow else pair for pair in pairs]
    wires = [{"name": "abcdefgh"[n], "path": PATH, **keys} for n, keys in enumerate(pseudowires)]
    return {"nodes": nodes, "links": links, "pseudowires": wires, **more}


def network(*pseudowires, capture=None, **more):
    return Simulation(topology(*pseudowires, **more), capture=capture)


def row(net, node, name="a"):
    return next(each for each in net.show("pseudowires", node) if each.name == name)


def kept(net, *names, rate=10000, cells=10, **keys):
    flows = [{"pseudowire": name, "rate": rate, "cells": cells, **keys} for name in names]
    return [flow.received for flow in net.offer(*flows)]
