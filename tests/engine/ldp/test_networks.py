"""Whole networks: what comes up, what comes back, and the words for what does not."""

import pytest

from scapy_atmmpls.lab.sim.simulation import Simulation

FEC = "198.51.100.0/24"


def line(middle=None, *, nodes=None, links=(), **more):
    """pe1, sw1, sw2 and pe2, with the keys `middle` on the link between the switches."""
    usual = {"pe1": "edge", "sw1": "atm-lsr", "sw2": "atm-lsr", "pe2": {"kind": "edge", "networks": [FEC]}}
    links = [["pe1", "sw1"], {"endpoints": ["sw1", "sw2"], **(middle or {})}, ["sw2", "pe2"], *links]
    return Simulation({"nodes": usual | (nodes or {}), "links": links, **more})


def test_parallel_links_have_a_label_space_and_a_session_each_and_take_over_from_each_other():
    net = line(links=[["sw1", "sw2"]])
    sessions = [(row.peer_id[-2:], row.state) for row in net.show("sessions", "sw1") if row.peer == "sw2"]
    assert sessions == [(":1", "operational"), (":3", "operational")]
    before = net.lsp("pe1", FEC).hops
    net.link_down(f"sw1:{before[1].out_interface}", "sw2")
    after = net.lsp("pe1", FEC).hops
    assert (after[0], after[1].out_interface) == (before[0], "atm2")
    assert net.ping("pe1", FEC)


def test_parallel_ethernet_links_share_one_session_that_outlives_either():
    net = Simulation({"nodes": {"r1": "lsr", "r2": "lsr"}, "links": [["r1", "r2"], ["r1", "r2"]]})
    net.link_down("r1:eth0", "r2")
    assert [row.text for row in net.show("log", "r1") if "session" in row.text] == [
        f"the session with {net['r2'].address}:0 is up"
    ]
    assert net.lsp("r1", "r2").hops[0].out_interface == "eth1"


@pytest.mark.parametrize("control", ["ordered", "independent"])
def test_one_lsp_crosses_frame_mode_and_two_atm_domains_with_each_count_its_own(control):
    kinds = {"h1": "host", "r1": "lsr", "pe1": "edge", "sw1": "atm-lsr", "sw2": "atm-lsr", "pe2": "edge"}
    kinds |= {"sw3": "atm-lsr", "pe3": "edge", "r2": "lsr", "h2": "host"}
    names = list(kinds)
    links = [names[at : at + 2] for at in range(len(names) - 1)]
    net = Simulation({"defaults": {"control": control}, "nodes": kinds, "links": links})
    hops = {hop.node: hop for hop in net.lsp("r1", "h2").hops}
    assert list(hops) == names[1:-1]
    assert [hops[name].hop_count for name in ("pe1", "sw1", "sw2", "pe2", "sw3")] == [3, 2, 1, 2, 1]
    assert (hops["r1"].out_label >= 16, hops["pe3"].out_label) == (True, 3)
    assert net.ping("h1", "h2").reply_ttl == 64 - 8


@pytest.mark.parametrize("node", ["pe1", "sw1", "sw2", "pe2"])
@pytest.mark.parametrize("middle", [{}, {"through": ["cloud"]}], ids=["direct", "across a cloud"])
def test_lsps_return_after_any_node_restarts(node, middle):
    net = line(middle, nodes={"cloud": "atm-switch"} if middle else None)
    before = len(net.show("cross-connects"))
    net.restart(node)
    assert (len(net.show("cross-connects")), list(net.show("missing"))) == (before, [])
    assert {row.state for row in net.show("sessions")} == {"operational"}


def test_an_idle_network_keeps_its_sessions():
    net = line(defaults={"keepalive": 30})
    net.wait(600)
    assert [row.text for row in net.show("log") if "down" in row.text] == []
    assert net.lsp("pe1", FEC)


def test_labels_that_run_out_come_back_to_whoever_waited():
    second = "203.0.113.0/24"
    net = line({"vci": "33-34"}, nodes={"pe2": {"kind": "edge", "networks": [FEC, second]}})
    why = "at sw1, its next hop, sw2, has run out of labels for their link (RFC 5036 §3.5.8.1)"
    assert list(net.show("missing")) == [("pe1", second, why)]
    net.route("pe1", FEC, None)
    assert net.lsp("pe1", second)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("fault", [{"loss": 0.04}, {"bit-errors": 1e-4}], ids=["loss", "bit errors"])
def test_a_bad_link_only_delays_the_labels(seed, fault):
    networks = [f"198.18.{n}.0/24" for n in range(40)]
    net = line(fault, nodes={"pe2": {"kind": "edge", "networks": networks}}, seed=seed)
    assert (net.settle(), list(net.show("missing"))) == (True, [])
    assert len(net.show("cross-connects", "sw1")) == 40 + 2
    assert any(channel.faults for channel in net._world.channels.values())


@pytest.mark.parametrize(
    ("middle", "why"),
    [
        ({"loss": 1}, "no Hello has been heard on the control VC, 0/32 (RFC 3035 §7)"),
        ({"ends": {"sw1": {"control-vc": "0/40"}}}, "no Hello has been heard on the control VC, 0/40 (RFC 3035 §7)"),
    ],
)
@pytest.mark.parametrize("control", ["ordered", "independent"])
def test_an_lsp_names_the_session_that_is_missing_and_why(middle, why, control):
    net = line(middle, defaults={"control": control})
    assert net.lsp("pe1", FEC).why == f"at sw1, there is no LDP session with sw2: {why}"


def test_a_cut_inside_a_cloud_is_found_by_the_hellos_and_mended_by_them():
    net = line({"through": ["c1", "c2"]}, nodes={"c1": "atm-switch", "c2": "atm-switch"})
    net.link_down("c1", "c2")
    assert "its Hellos stopped (RFC 5036 §2.5.5)" in net.show("sessions", "sw1")[1].why
    net.link_up("c1", "c2")
    assert net.lsp("pe1", FEC)


@pytest.mark.parametrize("control", ["ordered", "independent"])
def test_an_lsp_names_the_node_that_has_no_route(control):
    net = line(defaults={"control": control})
    net.route("sw2", FEC, None)
    assert net.lsp("pe1", FEC).why == "at sw2, there is no route for it (RFC 5036 §3.5.8.1)"
    assert [row for row in net.show("bindings") if row.fec == FEC and row.node != "pe2"] == []


@pytest.mark.parametrize(
    ("maxhop", "why"),
    [
        (4, None),
        (3, "at pe1, loop detected: a mapping came with hop count 3, which reaches MAXHOP 3 (RFC 3035 §8.2, §8.3)"),
        (2, "at sw2, loop detected: a request's hop count would be 3, more than MAXHOP 2 (RFC 3035 §8.2)"),
    ],
)
def test_a_path_too_long_for_maxhop_says_so(maxhop, why):
    assert line(defaults={"maxhop": maxhop}).lsp("pe1", FEC).why == why


@pytest.mark.parametrize(
    ("source", "fec", "why"),
    [
        ("sw1", FEC, "sw1 is not an edge, and starts no LSP"),
        ("pe1", "203.0.113.0/24", "pe1 has no route for it"),
        ("pe1", "sw2", "pe1 has a route for it, but it is not a FEC"),
    ],
)
def test_an_lsp_that_nobody_should_have_says_so(source, fec, why):
    assert line().lsp(source, fec).why == why
