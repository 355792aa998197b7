"""Links as RFC 3035 §6 and §7 have them, seen on the wire."""

import pytest
from scapy.layers.inet import ICMP, TCP, UDP

from scapy_atmmpls.lab.topology.loading import load
from tests.networks import LLC_IPV4, Watched, chain, circuit_of, echo

SHORT = "h1 pe1 sw1 pe2 h2"
NETWORKS = {"networks": [f"198.51.{n}.0/24" for n in range(4)]}


def labels(net, node):
    return sorted(row.out_label for row in net[node].show("bindings") if row.out_label and row.in_label is None)


def over_a_path(**keys):
    topology = chain(SHORT, pe1_sw1={"through": ["c1", "c2"], "by": "vp", "vpi": 5, **keys})
    topology["nodes"] |= {"c1": "atm-switch", "c2": "atm-switch"}
    return topology


@pytest.mark.parametrize(("keys", "vc"), [({}, "0/32"), ({"control-vc": "3/100"}, "3/100")])
def test_rfc3035_7_must_carry_ldp_on_the_non_mpls_connection_with_llc_snap(keys, vc):
    net = Watched(chain("pe1 pe2", pe1_pe2={"type": "lc-atm", **keys}))
    net.wait(200)  # by now each has a label for the other, and KeepAlives must not take it
    packets = [*net.seen("pe1", "pe2", net.history), *net.seen("pe1", "pe2"), *net.seen("pe2", "pe1")]
    assert {(seen.vc, seen.data[:8], 646 in (seen.ip.sport, seen.ip.dport)) for seen in packets} == {
        (vc, LLC_IPV4, True)
    }
    assert {type(seen.ip.payload) for seen in packets} == {UDP, TCP}


def test_ends_that_disagree_on_the_control_vc_say_so():
    net = Watched(chain(SHORT, pe1_sw1={"ends": {"pe1": {"control-vc": "0/40"}}}))
    assert "no Hello has been heard on the control VC, 0/40 (RFC 3035 §7)" in net["pe1"].show("sessions")[0].why


@pytest.mark.parametrize(("encapsulation", "header"), [("llc", LLC_IPV4), ("null", b"")])
def test_rfc3035_7_should_allow_extra_vcs_with_either_encapsulation(encapsulation, header):
    net = Watched(chain(SHORT, pe1_sw1={"extra-vcs": [{"vc": "0/50", "encapsulation": encapsulation}, "0/51"]}))
    switch = net["sw1"].address
    net.send("h1", echo(dst=switch))
    assert net.seen("pe1", "sw1")[0][:2] == ("0/50", header + bytes(echo(dst=switch, ttl=63)))
    assert net.seen("pe1", "h1")[0].ip[ICMP].type == 0
    net.inject("sw1:atm0", LLC_IPV4 + bytes(echo(dst=switch)), "0/51")
    assert net.seen("pe1", "h1")[0].ip[ICMP].type == 0
    assert {seen.vc for seen in net.seen("pe1", "sw1", net.history)} == {"0/32"}


def test_bare_ip_on_the_control_vc_is_counted():
    net = Watched(chain(SHORT))
    net.inject("sw1:atm0", echo(), "0/32")
    assert net["sw1"].counters["wrong-encapsulation-drops"] == 1


def test_rfc3035_7_1_must_not_use_vcis_0_to_32_as_labels_on_any_vpi():
    net = Watched(chain(SHORT, pe2=NETWORKS, pe1_sw1={"vpi": "0-2", "vci": "33-34"}))
    assert labels(net, "pe1") == ["0/33", "0/34", "1/33", "1/34", "2/33", "2/34"]
    assert net.ping("h1", "h2")


def test_rfc3035_7_1_several_ranges_are_intersected():
    ends = {"pe1": {"ranges": ["1/33-41", "2-3/100-101", "9/33-99"]}, "sw1": {"ranges": ["1-2/40-100", "3/101-200"]}}
    net = Watched(chain(SHORT, pe1_sw1={"ends": ends}, pe2={"networks": NETWORKS["networks"][:2]}))
    assert labels(net, "pe1") == ["1/40", "1/41", "2/100", "3/101"]
    assert net["pe1"].show("capabilities")[0].ranges == ["1/40-41", "2/100", "3/101"]


def test_rfc3035_7_1_the_two_directions_are_independent_spaces_unless_an_end_is_unidirectional():
    net = Watched(chain("pe1 pe2", pe1_pe2={"type": "lc-atm"}))
    assert labels(net, "pe1") == labels(net, "pe2") == ["1/33"]
    one_way = {"type": "lc-atm", "ends": {"pe1": {"unidirectional": True}}}
    net = Watched(chain("pe1 pe2", pe1_pe2=one_way, pe2=NETWORKS))
    # RFC 5036 §3.5.3: pe2 has the larger LDP identifier, and gives the odd VCIs.
    assert (labels(net, "pe1"), labels(net, "pe2")) == (["1/33", "1/35", "1/37", "1/39", "1/41"], ["1/34"])
    assert net.ping("pe1", "pe2")


@pytest.mark.parametrize(("keys", "control"), [({}, 32), ({"control-vc": "0/40", "vci": "50-99"}, 40)])
def test_rfc3035_7_2_must_put_the_label_in_the_vci_alone_over_a_virtual_path(keys, control):
    net = Watched(over_a_path(**keys))
    net.send("h1", echo())
    wires = ("pe1", "c1"), ("c1", "c2"), ("c2", "sw1")
    vpis, vcis = zip(*(map(int, net.seen(*wire)[0].vc.split("/")) for wire in wires), strict=True)
    assert (vpis[0], len(set(vpis)), len(set(vcis))) == (5, 3, 1)
    assert vcis[0] > 32
    for wire, vpi in zip(wires, vpis, strict=True):
        assert {circuit_of(cell) for cell in net.cells(*wire, net.history)} == {f"{vpi}/{control}"}
    assert net.seen("pe2", "h2")[0].ttls == [61]


def test_two_virtual_paths_share_one_port():
    links = [["pe1", "c1"], *({"endpoints": ["pe1", far], "through": "c1"} for far in ("pe2", "pe3"))]
    net = Watched({"nodes": {"pe1": "edge", "pe2": "edge", "pe3": "edge", "c1": "atm-switch"}, "links": links})
    assert [(row.interface, row.peer) for row in net["pe1"].show("sessions")] == [("atm0", "pe2"), ("atm0.1", "pe3")]
    assert net.lsp("pe2", "pe3").nodes == ["pe2", "pe1", "pe3"]
    assert net.ping("pe2", "pe3")


def test_rfc3035_6_circuits_and_labels_share_a_port_and_keep_apart():
    net = Watched("ships-in-the-night")
    assert net.ping("a1", "a2")
    assert net.ping("pe1", "pe2")
    assert net.loopback("a1", "7/4")
    label = net["sw1"].binding("pe2").out_label
    assert {circuit_of(cell) for cell in net.cells("sw1", "sw2")} == {"2/200", label, "7/4"}
    net.restart("sw1")
    assert net.ping("a1", "a2")


def test_each_link_is_an_oam_segment():
    net = Watched("ships-in-the-night")
    net.link_down("sw2", "a2")
    answers = [net.loopback("a1", "0/100", segment=True), net.loopback("a1", "7/3"), net.loopback("pe1", "0/32")]
    assert answers == [True] * 3
    assert [net.loopback("a1", vc) for vc in ("0/100", "7/4", "0/101")] == [False] * 3


def test_names_and_addresses_are_computed_clear_of_those_that_are_given():
    plan = load(chain(SHORT, pe2={"networks": ["10.0.0.0/8"], "router-id": "172.31.0.1"}))
    ours = [address for address in plan.names() if address != "172.31.0.1"]
    assert len(ours) == 10  # two on each of four links, and two more router ids
    assert [address for address in ours if address.startswith("10.")] == []
    assert [wire.name for wire in plan.wires][:2] == ["h1.eth0-pe1.eth0", "pe1.atm0-sw1.atm0"]


@pytest.mark.parametrize(
    ("ids", "chosen"), [(("192.0.2.9", "192.0.2.10"), "sw1"), (("192.0.2.10", "192.0.2.9"), "sw2")]
)
def test_routes_take_the_fewest_hops_and_then_the_lowest_router_id(ids, chosen):
    nodes = {f"sw{n}": {"kind": "atm-lsr", "router-id": each} for n, each in enumerate([*ids, "1.0.0.1"], 1)}
    links = [["pe1", "sw1"], ["pe1", "sw2"], ["pe1", "sw3"], ["sw3", "sw1"], ["sw1", "pe2"], ["sw2", "pe2"]]
    net = Watched({"nodes": nodes | {"pe1": "edge", "pe2": "edge"}, "links": links})
    assert net.lsp("pe1", "pe2").nodes == ["pe1", chosen, "pe2"]
