"""Whole tunnels in the simulator. TTLs are worked out from draft-wimer §10 and RFC 3443."""

from itertools import pairwise

import pytest

from scapy_atmmpls.engine.signalling import switch
from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.lab.sim.simulation import Simulation
from scapy_atmmpls.wire import q2931
from scapy_atmmpls.wire.rsvp import message as codec
from scapy_atmmpls.wire.rsvp import values as v
from tests.networks import Watched, chain, echo, static

LINE = "h1 pe1 sw1 sw2 pe2 h2"


def tunnel(path, name="t", carries="h2", **keys):
    return static(name, path, carries, **keys) | {"static": False}


def cloud(by, *tunnels, **link):
    topology = chain("h1 pe1 sw1 pe2 h2", pe1_sw1={"through": ["c1", "c2"], "by": by, **link})
    topology["nodes"] |= {"c1": "atm-switch", "c2": "atm-switch"}
    return topology | {"tunnels": list(tunnels) or [tunnel("pe1 sw1 pe2")]}


def row(net, name="t"):
    [found] = [each for each in net.show("tunnels") if each.name == name]
    return found


def rsvp(net, a, b, code):
    seen = [each for each in net.seen(a, b, net.history) if getattr(each.ip, "proto", 0) == 46]
    messages = [(each.vc, codec.decode(bytes(each.ip)[each.ip.ihl * 4 : each.ip.len])) for each in seen]
    return [(vc, message) for vc, message in messages if message.code == code]


def carried(net, a, b):
    [packet] = [each for each in net.seen(a, b) if each.stack and getattr(each.ip, "dst", None) == echo().dst]
    return packet


def calls(net):
    """The circuits in the cloud, less the two halves of the control VC."""
    return [each for each in net.show("cross-connects", "c1") if not each.in_label.endswith("/32")]


def test_the_edge_pays_for_every_switch_in_a_placeholder_shim():
    net = Watched(chain(LINE, tunnels=[tunnel("pe1 sw1 sw2 pe2")]))
    assert row(net)[:7] == ("pe1", "t", "pe2", True, False, "1/33", 3)
    net.send("h1", echo(ttl=64))
    first, last = carried(net, "pe1", "sw1"), carried(net, "sw2", "pe2")
    assert (first.vc, first.stack, last.data) == ("1/33", [(0, 61)], first.data)
    assert net.seen("pe2", "h2")[-1].ip.ttl == 60


def test_a_packet_that_cannot_pay_is_not_sent_labelled():
    net = Watched(chain(LINE, tunnels=[tunnel("pe1 sw1 sw2 pe2")]))
    net.send("h1", echo(ttl=3))
    assert [each for each in net.seen("pe1", "sw1") if each.stack] == []
    assert net.seen("pe1", "h1")[-1].ip.payload.type == 11


@pytest.mark.parametrize(
    ("middle", "counts"), [("pe3", [3, 2, 1, 2, 1]), ("pe3 p1 pe4", [3, 2, 1, None, None, 2, 1])], ids=["one", "three"]
)
def test_each_of_two_domains_is_counted_and_paid_for_once(middle, counts):
    nodes = f"pe1 sw1 sw2 {middle} sw3 pe2".split()
    net = Watched(chain(" ".join(["h1", *nodes, "h2"]), tunnels=[tunnel(" ".join(nodes))]))
    flows = [rsvp(net, b, a, 2)[0][1].flows[0] for a, b in pairwise(nodes)]
    assert [flow.hop_count and flow.hop_count.count for flow in flows] == counts
    assert (row(net).hop_count, row(net).path) == (3, nodes)
    net.send("h1", echo(ttl=64))
    assert carried(net, "sw3", "pe2").vc == net.show("reservations", "pe2")[0].in_label
    assert net.seen("pe2", "h2")[-1].ip.ttl == 64 - len(nodes)


@pytest.mark.parametrize(
    ("keys", "last_hop", "delivered"),
    [
        ({}, [62, 63], 61),
        ({"php": True}, [62], 61),
        ({"ttl-model": "pipe", "pipe-ttl": 100}, [99, 63], 62),
        ({"ttl-model": "short-pipe", "php": True}, [63], 62),
    ],
)
def test_ttl_models_and_penultimate_hop_popping(keys, last_hop, delivered):
    net = Watched(chain("h1 pe1 p1 pe2 h2", tunnels=[tunnel("pe1 p1 pe2", **keys)]))
    net.send("h1", echo(ttl=64))
    assert (net.seen("p1", "pe2")[-1].ttls, net.seen("pe2", "h2")[-1].ip.ttl) == (last_hop, delivered)


@pytest.mark.parametrize("provisioned", [(), ("inner",), ("outer",)])
def test_tunnels_nest_and_the_shim_has_an_entry_for_each(provisioned):
    tunnels = [tunnel("pe1 pe2 pe3 pe4", "inner"), tunnel("pe2 sw1 sw2 pe3", "outer", "inner", **{"ttl-model": "pipe"})]
    tunnels = [each | {"static": each["name"] in provisioned} for each in tunnels]
    net = Watched(chain("h1 pe1 pe2 sw1 sw2 pe3 pe4 h2", tunnels=tunnels))
    assert row(net, "inner").path == ["pe1", "pe2", "pe3", "pe4"]
    assert "inner" not in [each.tunnel for each in net.show("reservations", "sw1")]
    net.send("h1", echo(ttl=64))
    packet = carried(net, "sw1", "sw2")
    assert (packet.stack[0], packet.ttls, net.seen("pe4", "h2")[-1].ip.ttl) == ((0, 253), [253, 62, 63], 60)


def test_an_inner_tunnel_needs_the_outer_one_and_its_bandwidth():
    inner = [tunnel("pe1 pe2", name, bandwidth="6M") for name in ("a", "b")]
    net = Simulation(chain(LINE, tunnels=[tunnel("pe1 sw1 sw2 pe2", carries=["a", "b"], bandwidth="10M"), *inner]))
    assert (row(net, "a").up, row(net, "b").why) == (True, "t would have 12 of its 10 Mbit/s reserved")
    net.link_down("sw1", "sw2")
    assert row(net, "a").why == "tunnel t, which carries it, is down"
    net.link_up("sw1", "sw2")
    assert row(net, "a").up


@pytest.mark.parametrize(
    ("path", "carries"),
    [("pe1 pe2 pe3 pe4", "inner"), ("pe1 pe2 sw1 sw2 pe3 pe4", "inner"), ("pe1 pe2 pe3 pe4", [])],
    ids=["said in full", "every LSR named", "only the outer tunnel joins two hops"],
)
def test_nesting_can_be_written_in_three_ways(path, carries):
    tunnels = [tunnel(path, "inner"), tunnel("pe2 sw1 sw2 pe3", "outer", carries)]
    net = Watched(chain("h1 pe1 pe2 sw1 sw2 pe3 pe4 h2", tunnels=tunnels))
    net.send("h1", echo(ttl=64))
    assert (carried(net, "sw1", "sw2").ttls, net.seen("pe4", "h2")[-1].ip.ttl) == ([60, 62, 63], 58)


def test_the_tail_of_a_broken_outer_tunnel_frees_what_the_inner_one_held():
    tunnels = [tunnel("pe1 pe2 pe3", bandwidth="60M"), tunnel("pe1 sw1 pe2", "outer", "t")]
    net = Simulation(chain("h1 pe1 sw1 pe2 pe3 h2", pe2_pe3={"bandwidth": "100M"}, tunnels=tunnels))
    net.link_down("pe1", "sw1")
    assert net.show("reservations") == []
    net.link_up("pe1", "sw1")
    assert row(net).up


def test_the_router_between_two_domains_may_be_an_lsr():
    net = Simulation(chain("h1 pe1 sw1 sw2 p1 sw3 pe2 h2", tunnels=[tunnel("pe1 sw1 sw2 p1 sw3 pe2")]))
    assert [each.hop_count for each in net.show("reservations")] == [3, 2, 1, 2, 1, 0]
    assert [net.ping(a, b).reply_ttl for a, b in (("h1", "h2"), ("h2", "h1"))] == [58, 58]


def test_a_prefix_takes_the_first_of_its_tunnels_that_is_up():
    tunnels = [tunnel("pe1 sw1 sw2 pe2"), tunnel("pe1 sw3 pe2", "spare", **{"ttl-model": "pipe"})]
    topology = chain(LINE, tunnels=[*tunnels, tunnel("pe1 sw1 sw2 pe2", "greedy", bandwidth="2M")])
    topology["nodes"]["sw3"] = "atm-lsr"
    topology["links"] += [["pe1", "sw3"], ["sw3", "pe2"]]
    topology["links"][2]["bandwidth"] = "1M"
    net = Simulation(topology)
    assert (row(net, "greedy").up, net.ping("h2", "h1").reply_ttl) == (False, 60)  # by the routes it would be 61
    net.link_down("sw1", "sw2")
    assert net.ping("h2", "h1").reply_ttl == 62


@pytest.mark.parametrize("svc", ["pe1_sw1", "sw1_sw2", "sw2_pe2"])
def test_the_reply_gets_home_across_svcs_when_the_tunnel_is_one_way(svc):
    topology = chain(LINE, tunnels=[tunnel("pe1 sw1 sw2 pe2")], **{svc: {"through": "c1", "by": "svc"}})
    topology["nodes"]["c1"] = "atm-switch"
    net = Watched(topology)
    assert (row(net).hop_count, net.ping("h1", "h2").reply_ttl) == (3, 60)
    assert {each.vc for each in net.seen("c1", svc[:3], net.history) if isinstance(each.ip, bytes)} == {"0/5"}


def test_a_tunnel_with_no_path_follows_routing():
    topology = chain("h1 pe1 sw1 pe2 h2", tunnels=[tunnel("pe1 pe2")])
    topology["nodes"]["sw2"] = "atm-lsr"
    topology["links"] += [["pe1", "sw2"], ["sw2", "pe2"]]
    net = Simulation(topology)
    assert row(net).path == ["pe1", "sw1", "pe2"]
    net.link_down("sw1", "pe2")
    assert (row(net).path, net.show("reservations", "sw1")) == (["pe1", "sw2", "pe2"], [])


def test_a_refused_tunnel_leaves_nothing_and_comes_up_when_bandwidth_is_freed():
    tunnels = [tunnel("pe3 sw2 pe2", "first", bandwidth="60M"), tunnel("pe1 sw1 sw2 pe2", bandwidth="60M")]
    topology = chain(LINE, sw2_pe2={"bandwidth": "100M"}, tunnels=tunnels)
    topology["nodes"]["pe3"] = "edge"
    topology["links"].append(["pe3", "sw2"])
    net = Simulation(topology)
    assert row(net).why == "sw2 reports Admission Control failure: Requested bandwidth unavailable"
    assert {each.tunnel for each in net.show("reservations")} == {"first"}
    net.link_down("pe3", "sw2")
    assert (row(net).up, row(net, "first").why) == (True, "no link to sw2 is up")


@pytest.mark.parametrize("unidirectional", [False, True])
def test_rsvp_ldp_and_static_tunnels_never_share_a_label(unidirectional):
    tunnels = [tunnel("pe1 sw1 pe2"), tunnel("pe2 sw1 pe1", "u", "h1"), static("s", "pe1 sw1 pe2", [])]
    net = Simulation(chain("h1 pe1 sw1 pe2 h2", pe1_sw1={"unidirectional": unidirectional}, tunnels=tunnels))
    connects = net.show("cross-connects", "sw1")
    east = [each.in_label for each in connects if each.in_port == "atm0"]
    west = [each.out_label for each in connects if each.out_port == "atm0"]
    assert (len(set(east)), len(set(west))) == (4, 3)  # LDP has a router id and a subnet each way
    assert bool(set(east) & set(west)) != unidirectional
    assert net.ping("h1", "h2").reply_ttl == 61


def test_a_links_ranges_are_offered_in_turn():
    ends = {"pe1": {"ranges": ["1/40-49", "2/50-59"]}, "sw1": {"ranges": ["2/55-99"]}}
    net = Simulation(chain(LINE, pe1_sw1={"ends": ends}, tunnels=[tunnel("pe1 sw1 sw2 pe2")]))
    assert row(net).out_label in [f"2/{vci}" for vci in range(55, 60)]


def test_a_tunnel_whose_path_is_lost_says_so():
    net = Simulation(chain(LINE, sw1_sw2={"loss": "100%"}, tunnels=[tunnel("pe1 sw1 sw2 pe2")]))
    assert (net.settle(), row(net).why) == (
        True,
        "no Resv has come from sw1; at sw1, its Path to sw2 has not been answered",
    )
    assert [(each.node, each.style) for each in net.show("reservations")] == [("pe1", None), ("sw1", None)]


@pytest.mark.parametrize(("odd", "classes"), [("sw2", (124, 20)), ("pe2", (20, 124))])
def test_a_resv_that_is_refused_for_its_hop_count_class_is_traced(odd, classes):
    net = Simulation(chain(LINE, tunnels=[tunnel("pe1 sw1 sw2 pe2")], **{odd: {"hop-count-class": 124}}))
    assert row(net).why.startswith("no Resv has come from sw1; at sw2, the Resv from pe2 was refused: ")
    assert row(net).why.endswith("its hop-count-class is {}, but that of pe2 is {}".format(*classes))


STATIC_BREAKS = {
    "the link from sw2:atm1 to pe2:atm0 is down": (chain(LINE), [static("t", "pe1 sw1 sw2 pe2", [])], "sw2 pe2"),
    "the link from c1:atm1 to c2:atm0 is down": (cloud("vp"), [static("t", "pe1 sw1 pe2", [])], "c1 c2"),
    "tunnel outer, which carries it, is down": (
        chain("pe1 pe2 sw1 pe3"),
        [static("t", "pe1 pe2 pe3", []), static("outer", "pe2 sw1 pe3", "t")],
        "sw1 pe3",
    ),
    "LDP's LSP from pe2 to pe3, which carries it": (
        chain("pe1 pe2 sw1 pe3"),
        [static("t", "pe1 pe2 pe3", [])],
        "sw1 pe3",
    ),
}


@pytest.mark.parametrize("why", STATIC_BREAKS)
def test_a_static_tunnel_is_down_wherever_it_is_broken(why):
    topology, tunnels, link = STATIC_BREAKS[why]
    net = Simulation(topology | {"tunnels": tunnels})
    net.link_down(*link.split())
    assert (row(net).up, row(net).why[: len(why)]) == (False, why)
    net.link_up(*link.split())
    assert (row(net).up, row(net).why) == (True, None)


def test_a_tunnel_comes_up_and_stays_up_over_lossy_links():
    net = Simulation(chain(LINE, sw1_sw2={"loss": "3%"}, tunnels=[tunnel("pe1 sw1 sw2 pe2")]))
    net.wait(400)
    assert (row(net).up, [each.text for each in net.show("log", "pe1") if "tunnel t" in each.text]) == (
        True,
        ["tunnel t is up"],
    )


def test_over_a_virtual_path_the_label_is_the_vci_and_each_end_has_its_own_vpi():
    net = Watched(cloud("vp", vci="100-199"))
    [(vc, path)], [(far_vc, resv)] = rsvp(net, "pe1", "c1", 1), rsvp(net, "sw1", "c2", 2)
    assert (vc, far_vc, str(path.find(v.LabelRequest).atm)) == ("10/32", "12/32", "10/100-199")
    assert resv.flows[0].label.vc == (10, 100)
    net.send("h1", echo())
    assert [carried(net, a, b).vc for a, b in (("pe1", "c1"), ("c2", "sw1"))] == ["10/100", "12/100"]


def test_across_svcs_the_resv_names_a_vcid_and_the_call_gives_the_circuit():
    net = Watched(cloud("svc", **{"control-vc": "0/100", "extra-vcs": ["0/101"]}))
    [(vc, path)], [(_, resv)] = rsvp(net, "pe1", "c1", 1), rsvp(net, "sw1", "c2", 2)
    assert (vc, path.find(v.LabelRequest).atm) == ("0/100", None)
    assert 16 <= resv.flows[0].label.top <= 1048575
    net.send("h1", echo())
    near, far = (carried(net, a, b).vc.split("/") for a, b in (("pe1", "c1"), ("c2", "sw1")))
    assert (near[0] != far[0], near[1] != far[1], net.seen("pe2", "h2")[-1].ip.ttl) == (True, True, 61)
    assert [each.vc for each in net.seen("c1", "pe1") if each.ip.src == echo().dst] == ["0/101"]  # LDP has no LSP back
    assert [each for each in net.show("sessions") if each.node == "pe1"] == []


def test_the_resv_goes_upstream_only_after_the_connect():
    net = Simulation(cloud("svc", tunnel("pe2 sw1 pe1", carries="h1"), delay="100ms"))
    net.settle()
    times = [each.time for each in net.show("log", "pe2") if each.text == "tunnel t is up"]
    assert times[0] >= 4 * 0.3  # Path, Resv, SETUP and CONNECT each cross three wires


def test_links_share_a_cloud_and_its_switches_route_each_call():
    links = [
        {"endpoints": ["pe1", far], "through": ["c1", near], "by": "svc"}
        for far, near in (("pe2", "c2"), ("pe3", "c3"))
    ]
    nodes = {name: "edge" if name[0] == "p" else "atm-switch" for name in ("pe1", "pe2", "pe3", "c1", "c2", "c3")}
    tunnels = [tunnel("pe2 pe1 pe3", "t", "pe3"), tunnel("pe3 pe1 pe2", "u", "pe2")]
    net = Watched({"nodes": nodes, "links": links, "tunnels": tunnels})
    assert net.ping("pe2", "pe3")
    assert [[bool(each.stack) for each in net.seen(a, b)] for a, b in (("c3", "pe3"), ("c2", "pe2"))] == [
        [True],
        [True],
    ]


def test_a_torn_down_lsp_clears_its_call():
    net = Simulation(cloud("svc"))
    assert len(calls(net)) == 2
    net.link_down("sw1", "pe2")
    assert (row(net).up, calls(net), net.show("reservations")) == (False, [], [])


def test_the_called_lsr_takes_the_lsp_down_though_the_path_tear_is_lost():
    net = Simulation(cloud("svc"))
    net.link_down("c1", "c2")
    notes = [each.text for each in net.show("log", "sw1") if each.text.startswith("t: ")]
    assert "was cleared" in notes[0]
    assert net.show("reservations", "pe2") == []


def test_a_call_that_the_cloud_refuses_takes_the_lsp_down():
    net = Simulation(cloud("svc", *(tunnel("pe2 sw1 pe1", name, "h1") for name in "tu"), vci=40))
    assert row(net).up
    assert (
        row(net, "u").why == "sw1 reports Traffic Control System error: 45, which for a call is no VPCI/VCI available"
    )
    assert ({each.tunnel for each in net.show("reservations")}, len(calls(net))) == ({"t"}, 2)


@pytest.mark.parametrize(
    ("code", "vcids", "cause"),
    [
        (q2931.MessageType.SETUP, [999], "call rejected"),
        (q2931.MessageType.CONNECT, [], "mandatory information element is missing"),
        (q2931.MessageType.CONNECT, [999], "invalid information element contents"),
    ],
    ids=["unknown VCID", "no echo", "wrong echo"],
)
def test_a_call_with_the_wrong_vcid_is_cleared_and_leaves_no_state(monkeypatch, code, vcids, cause):
    passed_on = switch._end_to_end

    def faulty(message):
        elements = passed_on(message)
        others = [each for each in elements if each.id != q2931.ElementType.GENERIC_ID]
        return (*others, *map(q2931.generic_id, vcids)) if message.code == code else elements

    monkeypatch.setattr(switch, "_end_to_end", faulty)
    net = Simulation(cloud("svc") | {"defaults": {"retry": 60}})
    assert row(net).why.endswith(f"was cleared: {cause}")
    assert (net.show("reservations"), calls(net)) == ([], [])
    assert [len(net._world.machines[name].node.platform_labels) for name in ("pe1", "sw1")] == [0, 0]


@pytest.mark.parametrize("by", ["vp", "svc"])
def test_a_break_inside_a_cloud_is_noticed_and_mended(by):
    net = Simulation(cloud(by))
    net.link_down("c1", "c2")
    assert (row(net).up, net.show("reservations", "sw1"), net.show("reservations", "pe2")) == (False, [], [])
    net.link_up("c1", "c2")
    assert row(net).up


@pytest.mark.parametrize("by", ["vp", "svc"])
@pytest.mark.parametrize("node", ["pe1", "c2", "sw1", "pe2"])
def test_a_tunnel_outlives_a_restart(by, node):
    net = Watched(cloud(by))
    net.restart(node)
    net.send("h1", echo())
    assert [each.in_label for each in net.show("reservations", "pe2")] == [carried(net, "sw1", "pe2").vc]


def test_a_tunnel_is_the_transport_of_a_pseudowire_across_svcs():
    nodes = {"a1": "atm-host", "pe1": "ine", "c1": "atm-switch", "pe2": "ine", "a2": "atm-host"}
    links = [["a1", "pe1"], {"endpoints": ["pe1", "pe2"], "through": "c1", "by": "svc"}, ["pe2", "a2"]]
    tunnels = [tunnel("pe1 pe2", "t", []), tunnel("pe2 pe1", "u", [])]
    wire = {"name": "w", "path": ["a1", "pe1", "pe2", "a2"], "vc": "1/40", "mode": "vcc,seq", "over": ["t", "u"]}
    net = Watched({"nodes": nodes, "links": links, "tunnels": tunnels, "pseudowires": [wire]})
    assert net.ping("a1", "a2")
    assert {(each.vc, len(each.stack)) for each in net.seen("pe1", "c1") if each.stack} == {(row(net).out_label, 2)}


def test_json_has_signalled_and_static_tunnels_and_steps_hold_them_to_account():
    steps = [{"expect": {"tunnel": wanted}} for wanted in (["t", "s"], {"name": "t", "hop-count": 2, "path": ["pe1"]})]
    steps += [{"link-down": ["pe1", "sw1"], "expect": {"tunnel": "s"}}]
    tunnels = [tunnel("pe1 sw1 sw2 pe2"), static("s", "pe1 sw1 sw2 pe2", [])]
    net = Simulation(chain(LINE, tunnels=tunnels, steps=steps))
    assert [(each["name"], each["up"], each["hop_count"]) for each in net.to_json()["tunnels"]] == [
        ("t", True, 3),
        ("s", True, 3),
    ]
    assert [(result.ok, result.text.rpartition("; ")[2]) for result in net.run()][1:] == [
        (False, "expected the path pe1 and hop count 2"),
        (False, "expected it to be up"),
    ]
    assert row(net, "s").why == "atm0 is down"


MISTAKES = {
    "no link joins pe1 and sw2": chain(LINE, tunnels=[tunnel("pe1 sw2 pe2")]),
    "c1 is an atm-switch, and no hop": cloud("svc", tunnel("pe1 c1 c2 sw1 pe2")),
    "it carries itself": chain(LINE, tunnels=[tunnel("pe1 sw1 sw2 pe2", carries="t")]),
    "10.1.1.0/24 is on a link of pe1, its head": chain(LINE, tunnels=[tunnel("pe1 sw1 sw2 pe2", carries="h1")]),
    "style is RSVP's": chain(LINE, tunnels=[static("s", "pe1 sw1 sw2 pe2", [], style="se")]),
    "there is no tunnel u": cloud("vp") | {"steps": [{"expect": {"tunnel": "u"}}]},
    "16 is LABEL": chain(LINE, defaults={"hop-count-class": 16}),
    "between two LSRs; for the link's speed, use rate": chain(LINE, h1_pe1={"bandwidth": "1M"}),
    "only a call can give a label": cloud("svc", static("s", "pe1 sw1 pe2", [])),
    "unidirectional has no meaning by svc": cloud("svc", unidirectional=True),
    "VC 10/40 is reserved by ATM, given twice, or among": cloud("svc", **{"control-vc": "10/40"}),
    "RSVP has no label in the VPI": chain(
        LINE, defaults={"dialect": "davie", "label-in": "vpi"}, tunnels=[tunnel("pe1 sw1 sw2 pe2")]
    ),
}


@pytest.mark.parametrize("text", MISTAKES)
def test_a_mistake_is_named(text):
    with pytest.raises(AtmMplsError, match=text):
        Simulation(MISTAKES[text])
