"""ATM across a simulated MPLS core."""

import json

import pytest

from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.lab.sim.simulation import Simulation
from tests.ines import both, kept, network, row, topology, tunnels
from tests.support import atmmpls, tshark_fields

VC = {"vc": ["1/40", "2/50"]}
STATIC = {"labels": [100, 200]}
CBR = {"category": "cbr", "pcr": 1000}


def cut_core(net):
    net.link_down("p", "pe2")
    net.link_down("q", "pe2")


def oam_cells(capture):
    """The VPI, VCI, payload type and OAM function of each OAM cell, as tshark reads them."""
    fields = "atm.vpi", "atm.vci", "atm.payload_type", "atm.aal_oamcell.type.fm"
    return {tuple(int(each[0]) for each in cell) for cell in tshark_fields(capture, *fields, where=fields[-1])}


@pytest.mark.parametrize("mode", ["vcc", "vcc,seq,max-cells=9", "aal5-pdu", "aal5-sdu", "n1", "n1,seq,max-cells=9"])
def test_ping_and_oam_cross_a_vcc_in_every_mode(mode):
    net = network({**VC, **STATIC, "mode": mode})
    assert net.ping("a1", "a2", size=1400).reply_ttl == 64
    assert net.loopback("a2", "2/50")
    assert net["a1"].counters["oam-loopbacks-answered"] == 1


@pytest.mark.parametrize("mode", ["vpc", "vpc-optimised,seq,max-cells=9", "n1"])
def test_a_vpc_carries_ip_and_its_own_f4_flow(mode):
    net = network({"vp": [5, 6], **STATIC, "mode": mode})
    assert net.ping("a1", "a2", size=1400)
    assert net.loopback("a1", "5/4")
    assert net["a2"].counters["oam-loopbacks-answered"] == 1


def test_the_f4_flow_of_a_vcc_ends_at_the_ine():
    net = network(VC)
    assert net.loopback("a1", "1/4")
    assert net["pe1"].counters["pseudowires-f4-terminated"] == 1
    assert net["pe2"].counters["a:frames-received"] == 0


def test_tshark_sees_the_labels_the_exp_and_the_signalling(tmp_path):
    with network({**VC, "id": 77, "ttl": 9, "mode": "vcc,seq,max-cells=4", "contract": CBR}, capture=tmp_path) as net:
        assert kept(net, "a", rate=100, cells=2) == [2]
        label = row(net, "pe2").in_label
    capture = tmp_path / "pe1.eth0-p.eth0.pcap"
    decode = ["-d", f"mpls.label=={label},mplspwatm11_or_aal5pdu"]
    fields = "mpls.bottom", "mpls.exp", "mpls.ttl", "pw.cw.seqno"
    frames = tshark_fields(capture, *fields, where="pw.type.atm.11vcc && !ip", options=decode)
    assert frames == [[["0", "1"], ["7", "7"], ["255", "9"], [number]] for number in "12"]
    last_hop = tshark_fields(tmp_path / "p.eth1-pe2.eth0.pcap", "mpls.ttl", where="pw.type.atm.11vcc", options=decode)
    assert last_hop == [[["9"]]] * 2  # popping the transport label leaves the interworking label alone
    fields = (f"ldp.msg.tlv.fec.{each}" for each in ("pw.pwid", "pw.pwtype", "pw.controlword", "vc.intparam.maxatm"))
    mappings = tshark_fields(capture, *fields, where="ldp.msg.tlv.fec.vc.intparam.maxatm")
    assert mappings == [[["77"], ["0x000c"], ["1"], ["4"]]] * 2


def test_a_circuit_may_cross_switches_and_the_core_may_be_cell_mode():
    net = Simulation("""
        nodes: {a1: atm-host, s: atm-switch, pe1: ine, sw: atm-lsr, pe2: ine, a2: atm-host}
        links: [[a1, s], [s, pe1], [pe1, sw], [sw, pe2], [pe2, a2]]
        pseudowires: [{name: a, path: [a1, s, pe1, pe2, a2], vc: [1/40, 3/33, 2/50], mode: aal5-pdu,seq,max-cells=3}]
    """)
    assert net.ping("a1", "a2", size=500)
    assert (row(net, "pe1").circuits, row(net, "pe1").mode) == (["3/33"], "aal5-pdu,seq,max-cells=3")
    assert net["pe1"].counters["a:frames-sent"] == 4  # 528 bytes, LLC/SNAP and a trailer are 12 cells


def test_frames_fit_the_smallest_mtu_of_the_core():
    plan = topology({**VC, "mode": "aal5-pdu,seq"})
    plan["links"][2] = {"endpoints": ["p", "pe2"], "mtu": 576}
    assert Simulation(plan).ping("a1", "a2", size=4000)


def test_ldp_gives_no_prefix_a_provisioned_interworking_label():
    net = network({**VC, "labels": 17}, {"vc": "1/41"})
    prefixes = {binding.in_label for binding in net.show("bindings", "pe1")}
    assert {16, 18} <= prefixes | {row(net, "pe1", "b").in_label}
    assert not prefixes & {17, row(net, "pe1", "b").in_label}


@pytest.mark.parametrize("labels", [{}, STATIC])
def test_a_host_answers_ais_with_rdi_until_the_lsp_is_back(labels):
    net = network({**VC, **labels})
    net.link_down("p", "pe2")
    assert net.ping("a1", "a2")  # by way of q
    net.link_down("q", "pe2")
    assert "transport LSP is down" in row(net, "pe1").why
    before = [net[host].counters["oam-ais-answered"] for host in ("a1", "a2")]
    net.wait(3)
    assert [net[host].counters["oam-ais-answered"] - 3 for host in ("a1", "a2")] == before
    assert "a:lsp-down" in net.ping("a1", "a2").why
    net.link_up("p", "pe2")
    before = net["a1"].counters["oam-ais-answered"]
    net.wait(3)
    assert net["a1"].counters["oam-ais-answered"] == before
    assert net.ping("a1", "a2")


@pytest.mark.parametrize(
    ("keys", "circuit"), [(VC, (1, 40, 5)), ({"vp": 5}, (5, 4, 0)), ({}, (0, 4, 0))], ids=["vcc", "vpc", "port"]
)
def test_tshark_reads_the_ais_and_the_rdi(tmp_path, keys, circuit):
    with Simulation(topology({**keys, **STATIC}), capture=tmp_path, format="cells") as net:
        cut_core(net)
    assert oam_cells(tmp_path / "a1.atm0-pe1.atm0.pcap") == {(*circuit, 0), (*circuit, 1)}


def test_a_pseudowire_is_signalled_afresh_after_an_outage_that_ends_its_session():
    net = network(VC)
    label = row(net, "pe1").in_label
    cut_core(net)
    net.wait(60)
    assert row(net, "pe1").in_label is None
    net.link_up("p", "pe2")
    assert net.ping("a1", "a2")
    assert row(net, "pe1").in_label != label


def test_a_whole_port_gets_ais_on_each_path_that_it_has_used():
    net = network(STATIC)
    net.loopback("a1", "9/99")
    cut_core(net)
    assert net["pe1"].counters["a:ais-to-atm"] == net["pe2"].counters["a:ais-to-atm"] == 2  # VPIs 0 and 9


@pytest.mark.parametrize(("labels", "state"), [({}, "down"), (STATIC, "up")])
def test_a_failed_atm_link_raises_ais_at_the_far_host(labels, state):
    net = network({**VC, **labels})
    net.link_down("a1", "pe1")
    assert net["a2"].counters["oam-ais-answered"] > 0
    assert (row(net, "pe1").why, row(net, "pe2").state) == ("its ATM port, atm0, is down", state)
    net.link_up("a1", "pe1")
    assert net.ping("a1", "a2")


def test_the_head_of_a_static_tunnel_learns_of_its_failure_from_the_routes():
    net = network({**VC, **STATIC, "over": both("t")}, tunnels=tunnels("t", "q"))
    net.link_down("q", "pe2")
    assert [row(net, name).state for name in ("pe1", "pe2")] == ["down", "down"]
    net.move("a", "ldp")
    assert net.ping("a1", "a2")


def test_pw_status_tells_the_peer_of_a_failure_in_one_direction():
    net = network({**VC, "over": "t-east"}, tunnels=tunnels("t", "q"))
    net.link_down("q", "pe2")
    assert row(net, "pe2").why == "the peer reports a fault on its MPLS side (PW status 0x10)"
    assert net["a2"].counters["oam-ais-answered"] > 0


@pytest.mark.parametrize("labels", [{}, STATIC])
def test_cells_flow_at_once_after_an_ine_restarts(labels):
    net = network({**VC, **labels})
    assert net.ping("a1", "a2", count=5)
    net.restart("pe1")
    assert net.ping("a1", "a2")


def test_a_moved_pseudowire_takes_the_new_tunnels_and_keeps_counting():
    net = network(VC, tunnels=tunnels("t", "q"))
    assert kept(net, "a") == [10]
    before = net["q"].counters["eth0-frames-in"]
    net.move("a", both("t"))
    assert kept(net, "a") == [10]
    assert net["q"].counters["eth0-frames-in"] - before >= 10
    assert (row(net, "pe1").lsp, row(net, "pe2").lsp) == ("t-east", "t-west")
    assert not net["pe2"].counters["a:lost"] + net["pe2"].counters["a:out-of-order"]


def test_a_move_that_one_ine_refuses_changes_neither():
    east, west = tunnels("t", "q")
    net = network({**VC, "contract": CBR}, tunnels=[east, {**west, "bandwidth": "479k"}])
    with pytest.raises(AtmMplsError, match="needs 480000 bit/s"):  # 8 + 3 + 49 bytes, 1000 times a second
        net.move("a", both("t"))
    assert (row(net, "pe1").lsp, row(net, "pe2").lsp) == ("ldp:pe2", "ldp:pe1")


def test_a_pseudowire_follows_its_rsvp_tunnels_down_and_up():
    net = network({**VC, **STATIC, "over": both("t")}, tunnels=tunnels("t", "q", static=False, bandwidth="1M"))
    assert net.ping("a1", "a2")
    net.link_down("q", "pe2")
    assert row(net, "pe1").why == "its transport LSP is down: tunnel t-east is not set up"
    assert net["a1"].counters["oam-ais-answered"] > 0
    net.link_up("q", "pe2")
    assert net.ping("a1", "a2")


@pytest.mark.parametrize("static", [True, False])
def test_two_bundles_use_one_label_for_different_connections(static):
    bundles = [{"name": name, "tunnels": both(name), "labels": "per-bundle"} for name in "xy"]
    wires = [{"vc": f"1/{40 + n}", "labels": 100, "over": both(name)} for n, name in enumerate("xy")]
    lsps = tunnels("x", "p", static=static) + tunnels("y", "q", static=static)
    net = network(*wires, {"vc": "1/42", "labels": 100}, tunnels=lsps, bundles=bundles)
    flows = [{"pseudowire": name, "rate": 1000, "cells": cells} for name, cells in zip("abc", (3, 5, 7), strict=True)]
    assert [flow.received for flow in net.offer(*flows)] == [3, 5, 7]
    with pytest.raises(AtmMplsError, match="stay in its bundle"):
        net.move("a", both("y"))


def flood(net):
    """The shares that a and b keep. b alone offers six times what the slow link carries."""
    flows = {"pseudowire": "a", "rate": 1000, "cells": 200}, {"pseudowire": "b", "rate": 10000, "cells": 2000}
    return [flow.received / flow.sent for flow in net.offer(*flows)]


@pytest.mark.parametrize("slow", [["pe1", "p"], ["p", "pe2"], ["pe2", "a2"]], ids="-".join)
def test_cbr_keeps_its_cells_under_a_ubr_flood_wherever_the_slow_link_is(slow):
    cbr, ubr = flood(network({**VC, "contract": CBR}, {"vc": "1/41"}, slow=slow))
    assert cbr == 1
    assert ubr < 0.9


@pytest.mark.parametrize(
    ("psc", "protected"), [({"class": "ef"}, True), ({"class": "af1", "static": False}, True), ({}, False)]
)
def test_the_core_schedules_an_l_lsp_by_its_label(psc, protected):
    """Both connections are UBR. On the EF L-LSP, EXP is 0 as it is for the flood: only the label tells them apart."""
    net = network({**VC, "over": both("t")}, {"vc": "1/41"}, slow=["p", "pe2"], tunnels=tunnels("t", "p", **psc))
    assert (flood(net)[0] == 1) is protected


def test_table_1_can_be_replaced():
    phbs = [{"category": "cbr", "phb": "df"}]
    assert flood(network({**VC, "contract": CBR}, {"vc": "1/41"}, slow=["p", "pe2"], phbs=phbs))[0] < 1


def test_cells_beyond_the_contract_are_policed_or_tagged():
    vbr = {"category": "nrt-vbr", "conformance": "vbr.3", "pcr": 2000, "scr": 100, "mbs": 10, "cdvt": 0}
    net = network({**VC, "contract": {**CBR, "cdvt": 0}}, {"vc": "1/41", "contract": vbr})
    assert kept(net, "a", "b", rate=2000, cells=20) == [10, 20]
    assert (net["pe1"].counters["a:policed"], net["pe1"].counters["b:tagged"]) == (10, 10)


def test_a_step_that_does_not_go_as_expected_fails():
    steps = [
        {"offer": {"pseudowire": "a", "from": "a2", "rate": 5000, "cells": 99}},
        {"move": {"pseudowire": "a", "over": "ldp", "expect": "fail"}},
        {"expect": {"pseudowire-down": "a"}},
    ]
    results = network({**VC, "contract": CBR}, steps=steps).run()
    assert [result.text.partition("; expected ")[2] for result in results] == [
        "a to lose no cell",
        "it to be refused",
        "a to be down",
    ]


def test_the_json_report_says_why_a_pseudowire_is_down(tmp_path):
    file = tmp_path / "net.yaml"
    file.write_text(json.dumps(topology({**VC, "id": 5, "ends": {"pe2": {"mode": "aal5-sdu"}}})))
    first = json.loads(atmmpls("sim", file, "--json").stdout)["pseudowires"][0]
    assert first.pop("in_label") >= 16
    assert first == {
        "node": "pe1",
        "name": "a",
        "port": "atm0",
        "circuits": ["1/40"],
        "mode": "vcc,seq",
        "peer": "pe2",
        "id": 5,
        "lsp": "ldp:pe2",
        "out_label": None,
        "state": "down",
        "why": "the peer's PW type is 0x02 and ours is 0x0c; give both ends one mode",
    }
