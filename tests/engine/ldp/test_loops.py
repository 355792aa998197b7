"""Which mixtures catch a routing loop. The cases are the rows of the table in docs/ldp.md."""

import re

import pytest

from scapy_atmmpls.lab.sim.simulation import Simulation
from tests.support import ROOT

FEC = "203.0.113.0/24"
MERGING = {"none": (), "one": ("sw2",), "all": ("sw1", "sw2", "sw3")}
SIGNS = {
    "request count": "a request's hop count would be 17, more than MAXHOP 16",
    "request vector": "a request came with its own id in the path vector",
    "mapping count": "a mapping came with hop count 16",
    "mapping vector": "a mapping came with its own id in the path vector",
}
ENDS = {
    "refused": "loop detected",
    "stalls": "the request has stalled",
    "cells circle": "its labels form a loop",
}
PAGE = (ROOT / "docs/ldp.md").read_text(encoding="utf-8")
ROWS = [line.strip("| ").split(" | ") for line in PAGE.splitlines() if re.match(r"\| (none|one|all) \|", line)]


def ring(merging, control, vectors):
    defaults = {"control": control, "maxhop": 16, "path-vectors": vectors != "off"}
    defaults |= {} if vectors == "off" else {"path-vector-rules": vectors}
    nodes = {"pe1": "edge", "pe2": {"kind": "edge", "networks": [FEC]}}
    nodes |= {name: {"kind": "atm-lsr", "vc-merge": name in MERGING[merging]} for name in MERGING["all"]}
    links = [["pe1", "sw1"], ["sw1", "sw2"], ["sw2", "sw3"], ["sw3", "sw1"], ["sw3", "pe2"]]
    return {"defaults": defaults, "nodes": nodes, "links": links, "routes": [{"node": "sw1", "to": FEC, "via": "sw2"}]}


def first_sign(net):
    detections = [row.text for row in sorted(net.show("log"), key=lambda row: row.time) if "loop detected" in row.text]
    return next(name for name, words in SIGNS.items() if words in detections[0]) if detections else "nothing"


def test_the_table_has_every_mixture():
    assert len({tuple(row[:3]) for row in ROWS}) == len(ROWS) == 3 * 2 * 3


@pytest.mark.parametrize("row", ROWS, ids=lambda row: "-".join(row[:3]))
def test_a_loop_is_caught_as_the_table_says_and_the_lsp_returns_with_its_route(row):
    *mixture, from_the_start, end, later = row
    closing = {"node": "sw3", "to": FEC, "via": "sw1"}
    born_looped, rerouted = ring(*mixture), Simulation(ring(*mixture))
    born_looped["routes"].append(closing)
    assert rerouted.lsp("pe1", FEC).hop_count == 4
    rerouted.route(**closing)
    for net, sign in ((Simulation(born_looped), from_the_start), (rerouted, later)):
        assert net.settle()
        assert first_sign(net) == sign
        assert [(each.node, ENDS[end] in each.why) for each in net.show("missing")] == [("pe1", True)]
        assert ("circled for ever" in net.ping("pe1", FEC).why) == (end == "cells circle")
        net.route("sw3", FEC, "auto")
        assert net.lsp("pe1", FEC).hop_count == 4
        assert net.ping("pe1", FEC)


def test_two_switches_that_point_at_each_other_are_caught_by_split_horizon_even_if_they_merge():
    net = Simulation(ring("all", "ordered", "off"))
    net.route("sw2", FEC, "sw1")
    assert "split horizon, RFC 3035 §8.2" in net.lsp("pe1", FEC).why


def test_a_loop_through_an_edge_is_left_to_the_ttl():
    net = Simulation(
        {
            "nodes": {"pe1": "edge", "sw1": "atm-lsr", "sw2": "atm-lsr", "pe2": {"kind": "edge", "networks": [FEC]}},
            "links": [["pe1", "sw1"], ["sw1", "sw2"], ["sw2", "pe1"], ["sw2", "pe2"]],
            "routes": [{"node": "pe1", "to": FEC, "via": "sw1"}],
        }
    )
    net.route("sw2", FEC, "pe1")
    assert "until their TTL runs out at pe1" in net.show("missing")[0].why
    assert net.ping("pe1", FEC).why == "pe1 counted 1 ttl-expired-drops"
