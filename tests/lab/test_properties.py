"""Random domains with random failures. What should hold is worked out from the routes alone.

The seeds here are few, to keep the suite quick. ATMMPLS_SEEDS=0-2000 runs more.
"""

import itertools
import os
import random
from collections import Counter, defaultdict

import pytest

from scapy_atmmpls.engine.forwarding.circuits import Termination
from scapy_atmmpls.lab.sim.simulation import Simulation
from scapy_atmmpls.lab.topology.schema import RouteSpec

FIRST, LAST = map(int, os.environ.get("ATMMPLS_SEEDS", "0-30").split("-"))
SEEDS = range(FIRST, LAST)
PAUSES = 0, 0, 0.0002, 0.001, 0.004, 0.02, 1.01, 5.002  # seconds, most of them too short for the network to settle


class Domain:
    """A connected network of switches, edges and routers, each configured its own way."""

    def __init__(self, seed, *, few_labels=False, loss=0, maxhop=255):
        self.chance = chance = random.Random(seed)
        switches = [f"sw{n}" for n in range(chance.randint(1, 6))]
        edges = [f"pe{n}" for n in range(chance.randint(2, 4))]
        routers = [f"r{n}" for n in range(chance.choice((0, 0, 1, 2, 3)))]
        self.kinds = dict.fromkeys(switches, "atm-lsr") | dict.fromkeys(edges, "edge") | dict.fromkeys(routers, "lsr")
        self.hosts = {f"h-{name}": name for name in chance.sample(edges + routers, 2)}
        self.nodes = {name: {"kind": kind, "maxhop": maxhop} for name, kind in self.kinds.items()}
        self._configure()
        self.nodes |= dict.fromkeys(self.hosts, "host")

        cells = [(name, chance.choice(switches[:n])) for n, name in enumerate(switches) if n]
        cells += [(name, chance.choice(switches)) for name in edges]
        cells += [(a, b) for _ in range(4) if (a := chance.choice(switches + edges)) != (b := chance.choice(switches))]
        frames = [(name, chance.choice(edges + routers[:n])) for n, name in enumerate(routers)]
        frames += [tuple(chance.sample(edges + routers, 2)) for _ in routers]
        self.links = [self._link(a, b, n, loss) for n, (a, b) in enumerate(cells + frames)]
        for n, link in enumerate(self.links[: len(cells)]):
            self._vary(link, n, few_labels)
        links = [*self.links, *map(list, self.hosts.items())]
        self.net = Simulation({"seed": seed, "nodes": self.nodes, "links": links})
        self.world = self.net._world
        self.overridden = set()

    def _configure(self):
        """Each setting is the same throughout a third of the domains, and mixed in the rest."""
        choices = {
            "vc-merge": (False, True),
            "control": ("ordered", "independent"),
            "retention": ("conservative", "liberal", None),
            "path-vectors": (False, True),
            "path-vector-rules": ("rfc3035", "rfc5036"),
            "php": (False, True),
        }
        for key, values in choices.items():
            values = [self.chance.choice(values)] if self.chance.random() < 1 / 3 else values
            for node in self.nodes.values():
                node[key] = self.chance.choice(values)

    def _link(self, a, b, number, loss):
        delay = self.chance.choice((0.0001, 0.0003, 0.001, 0.005))
        return {"endpoints": [f"{a}:p{number}", f"{b}:p{number}"], "delay": delay, "loss": loss}

    def _vary(self, link, number, few_labels):
        if self.chance.random() < 0.15:
            self.nodes[f"cloud{number}"] = "atm-switch"
            link["through"] = [f"cloud{number}"]
        if self.chance.random() < 0.15:
            link["unidirectional"] = True
        if few_labels and self.chance.random() < 0.5:
            link["vci"] = f"33-{self.chance.randint(34, 42)}"

    def disturb(self, *, misroute=False):
        """A burst of failures and repairs, most of which strike while the last is still being dealt with."""
        chance, world = self.chance, self.world
        for _ in range(chance.randint(1, 4)):
            world.run_until(world.now + chance.choice(PAUSES))
            what = chance.choice(("cut", "cut", "mend", "restart", *("misroute", "misroute", "misroute") * misroute))
            if what == "cut":
                world.set_wires(world.plan.wires_between(*chance.choice(self.links)["endpoints"]), up=False)
            elif what == "mend" and world.down:
                world.set_wires([chance.choice(sorted(world.down, key=lambda wire: wire.name))], up=True)
            elif what == "restart":
                world.restart(chance.choice(list(self.kinds)))
            elif what == "misroute":
                near, far = chance.sample(chance.choice(self.links)["endpoints"], 2)
                self._route(near.partition(":")[0], next(iter(self.hosts)), chance.choice((far, far, far, None)))
        self._settle()

    def repair(self):
        for node, to in sorted(self.overridden):
            self._route(node, to, "auto")
        self.world.set_wires(sorted(self.world.down, key=lambda wire: wire.name), up=True)
        self._settle()

    def _route(self, node, to, via):
        if self.hosts[to] != node:
            self.overridden.add((node, to))
            self.world.routing.override(self.world.plan.override(RouteSpec(node=node, to=to, via=via)))
            self.world.reroute()

    def _settle(self):
        assert self.world.settle()
        self.net.settle()
        self.routes = {(row.node, row.prefix): row for row in self.net.show("routes")}

    @property
    def ingresses(self):
        return [name for name, kind in self.kinds.items() if kind != "atm-lsr"]

    @property
    def fecs(self):
        return [str(self.world.plan.prefix_of(name)) for name in (*self.hosts, *self.ingresses)]

    def path(self, node, fec):
        """The nodes that the routes lead through, or None if they end nowhere or loop."""
        path = []
        while node not in path and (route := self.routes.get((node, fec))):
            path.append(node)
            if (node := route.next_hop) is None:
                return path
        return None

    def is_full(self, node, fec):
        """Whether the next hop has given this node every label that their link has."""
        route = self.routes[node, fec]
        peers = self.world.machines[node].node.distribution.peers.values()
        peer = next((peer for peer in peers if peer.link == route.interface), None)
        if peer is None:
            return False
        odd = self.world.plan.prefix_of(route.next_hop) > self.world.plan.prefix_of(node)
        vcis = [vci for each in peer.choice.ranges for vci in range(each.min_vci, min(each.max_vci, 99) + 1)]
        labels = [vci for vci in vcis if peer.choice.parity is None or vci % 2 == odd]
        return peer.held.size + len(peer.asked) == len(labels)

    def segment(self, path):
        """The hops from the start of a path to the next router."""
        return next(hops for hops, node in enumerate(path) if hops and self.kinds[node] != "atm-lsr")


def check_lsps(domain):
    """Each LSP follows the routes, and each hop count is the distance to the far edge of the ATM-LSR domain."""
    missing = {(row.node, row.fec): row.why for row in domain.net.show("missing")}
    for fec in domain.fecs:
        for ingress in domain.ingresses:
            path, lsp = domain.path(ingress, fec), domain.net.lsp(ingress, fec)
            if path is None:
                assert not lsp
                assert "no route" in lsp.why or "loop" in lsp.why, f"{ingress} to {fec}: {lsp.why}"
                assert missing.get((ingress, fec)) == (lsp.why if (ingress, fec) in domain.routes else None)
                continue
            assert lsp, f"{ingress} to {fec}: {lsp.why}"
            assert lsp.nodes == path
            check_hop_counts(domain, lsp)


def check_hop_counts(domain, lsp):
    for at, hop in enumerate(lsp.hops[:-1]):
        if isinstance(hop.out_label, str):
            assert hop.hop_count == domain.segment(lsp.nodes[at:]), lsp


def check_pings(domain):
    """Under the Uniform model, each switch costs a packet what a router would."""
    (a, at_a), (b, at_b) = domain.hosts.items()
    there, back = domain.path(at_a, domain.fecs[1]), domain.path(at_b, domain.fecs[0])
    if there and back:
        assert domain.net.ping(a, b).reply_ttl == 64 - len(back)
        assert domain.net.ping(a, b, ttl=len(there) + 1)
        assert not domain.net.ping(a, b, ttl=len(there))


def check_no_leaks(domain):
    """Both ends of each session agree on its labels, and each label and cross-connect belongs to an LSP."""
    given, held = {}, defaultdict(set)
    for name in domain.kinds:
        node = domain.world.machines[name].node
        in_use, generic = Counter(), set()
        for session, peer in node.distribution.peers.items():
            assert not peer.withdrawn, f"{name} still waits for a Release"
            given[session.local, session.peer] = set()
            for upstream in peer.given.blocks():
                assert upstream in upstream.lsp.upstreams
                in_use[peer.link] += 1
                generic |= {upstream.label} - {3} if isinstance(upstream.label, int) else set()
                if upstream.hop_count is None:
                    given[session.local, session.peer].add((upstream.lsp.fec, "request", upstream.request_id))
                else:
                    given[session.local, session.peer].add((upstream.lsp.fec, "label", number(upstream.label)))
            held[session.peer, session.local] |= {(d.fec, "label", number(d.label)) for d in peer.held.blocks()}
            held[session.peer, session.local] |= {(d.fec, "request", d.request_id) for d in peer.asked.values()}
            assert all(asked.lsp for asked in peer.asked.values()), f"{name} still waits for an abort"
            retention = domain.nodes[name]["retention"] or ("conservative" if peer.on_demand else "liberal")
            if retention == "conservative":
                assert all(label.lsp for label in peer.held.blocks()), f"{name} keeps a label that it does not use"
        assert {link: len(labels) for link, labels in node.atm_labels.items()} == {
            link: in_use[link] for link in node.atm_labels
        }
        assert set(node.router.incoming) == generic
        assert len(node.platform_labels) == len(generic)
        check_fabric(domain, name, node)
    for downstream, upstream in given:
        differences = [f"{fec} {what} {n}" for fec, what, n in given[downstream, upstream] ^ held[downstream, upstream]]
        assert not differences, f"{downstream} and {upstream} disagree on {differences}"


def number(label):
    """The two ends of a virtual path know it by different VPIs."""
    return label if isinstance(label, int) else label.vc.vci


def check_fabric(domain, name, node):
    rows = domain.net.show("bindings", name)
    if domain.kinds[name] == "atm-lsr":
        assert all(lsp.upstreams for lsp in node.distribution.lsps)
        bound = {(row.in_interface, row.in_label, row.out_interface, row.out_label) for row in rows if row.out_label}
        ports = {interface.name: interface.port for interface in node.config.interfaces}
        wanted = {(ports[a], in_label, ports[b], out_label) for a, in_label, b, out_label in bound}
        assert {row[1:5] for row in domain.net.show("cross-connects", name)} == wanted
        if not domain.nodes[name]["vc-merge"]:
            assert len({each[2:] for each in wanted}) == len(wanted), f"{name} merges circuits"
    else:
        ends = [at for at, what in node.fabric.treatments() if isinstance(what, Termination) and at.vci > 32]
        assert len(ends) == sum(isinstance(row.in_label, str) for row in rows)


@pytest.mark.parametrize("seed", SEEDS)
def test_after_failures_every_reachable_fec_forwards_and_nothing_leaks(seed):
    domain = Domain(seed)
    for change in (domain.disturb, domain.disturb, domain.disturb, domain.repair):
        change()
        check_lsps(domain)
        check_pings(domain)
        check_no_leaks(domain)


@pytest.mark.parametrize("seed", sorted({*SEEDS, 39, 61}))  # in which a Mapping crosses a Release
def test_wrong_routes_harm_only_their_own_lsps_and_leave_nothing_behind(seed):
    domain = Domain(10_000 + seed, maxhop=16)
    for change in (*[lambda: domain.disturb(misroute=True)] * 3, domain.repair):
        change()
        check_lsps(domain)
        check_pings(domain)
        check_no_leaks(domain)


@pytest.mark.parametrize("seed", sorted({*SEEDS, 675}))  # in which a loop has come and gone before the labels run out
def test_with_few_labels_an_lsp_is_missing_only_where_they_have_run_out(seed):
    domain = Domain(20_000 + seed, few_labels=True, maxhop=16)
    for change in (domain.disturb, lambda: domain.disturb(misroute=True), domain.repair):
        change()
        check_no_leaks(domain)
        for fec, ingress in itertools.product(domain.fecs, domain.ingresses):
            path, lsp = domain.path(ingress, fec), domain.net.lsp(ingress, fec)
            if lsp:
                assert lsp.nodes == path
                check_hop_counts(domain, lsp)
            elif path:
                assert "run out of labels" in lsp.why, f"{ingress} to {fec}: {lsp.why}"
                assert any(domain.is_full(node, fec) for node in path[:-1])


@pytest.mark.parametrize("seed", SEEDS[::3])
def test_lossy_links_only_delay_the_same_outcome(seed):
    domain = Domain(30_000 + seed, loss=0.01)
    for change in (domain.disturb, domain.repair):
        change()
        check_lsps(domain)
        check_no_leaks(domain)


@pytest.mark.parametrize("seed", SEEDS[::3])
def test_with_a_small_maxhop_only_paths_of_that_length_are_refused(seed):
    domain = Domain(40_000 + seed, maxhop=4)
    for change in (domain.disturb, domain.repair):
        change()
        check_no_leaks(domain)
        for fec, ingress in itertools.product(domain.fecs, domain.ingresses):
            path, lsp = domain.path(ingress, fec), domain.net.lsp(ingress, fec)
            if lsp:
                check_hop_counts(domain, lsp)
                assert max(hop.hop_count for hop in lsp.hops) < 4
            elif path:
                assert len(path) > 4, f"{ingress} to {fec}: {lsp.why}"
                assert "MAXHOP 4" in lsp.why or "more than 4 LSRs" in lsp.why, f"{ingress} to {fec}: {lsp.why}"
