"""MTU (RFC 3032 §3), ICMP (RFC 3032 §2.3, RFC 4950), and what an edge does without a label."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scapy.layers.inet import ICMP, IP, UDP, IPOption_RR, IPOption_Security, defragment
from scapy.layers.inet6 import ICMPv6PacketTooBig, IPv6, IPv6ExtHdrFragment, defragment6

from tests.networks import H1, H2, Watched, chain, echo, shim, static

NARROW = {"pe1_sw1": {"mtu": 1000}}
IPV6 = {name: {"networks": f"2001:db8:{n}::/48"} for n, name in enumerate(["pe1", "h1", "h2"])}
V6 = IPv6(src="2001:db8:1::1", dst="2001:db8:2::1")


def sized(size, **fields):
    header = IP(src=H1, dst=H2, **fields) / UDP(sport=9, dport=9)
    return header / (bytes(range(256)) * 8)[: size - len(header)]


@pytest.mark.parametrize(
    ("keys", "room"),
    [({}, 996), ({"tunnels": [static("t", "pe1 pe2", "h2")]}, 992), ({"defaults": {"shim": False}}, 1000)],
    ids=["one label", "two labels", "no shim"],
)
def test_rfc3032_3_4_what_fits_goes_whole_and_with_df_the_source_learns_the_mtu_less_the_stack(keys, room):
    net = Watched(chain(**NARROW, **keys))
    net.send("h1", sized(room))
    assert [len(seen.data) for seen in net.seen("pe1", "sw1")] == [1000]
    net.send("h1", sized(room + 1, flags="DF"))
    assert net.seen("pe1", "sw1") == []
    answer = net.seen("pe1", "h1")[0].ip[ICMP]
    assert (answer.type, answer.code, answer.nexthopmtu) == (3, 4, room)


def test_rfc3032_3_4_each_fragment_fits_and_has_the_same_stack():
    net = Watched(chain("h1 pe1 p1 pe2 h2", p1_pe2={"mtu": 600}, defaults={"php": False}))
    net.send("h1", sized(1400))
    pieces = net.seen("p1", "pe2")
    assert [len(piece.data) for piece in pieces] == [600, 600, 252]
    assert [piece.stack for piece in pieces] == [[(net["p1"].binding("h2").out_label, 62)]] * 3
    (whole,) = defragment([piece.ip for piece in pieces])
    assert bytes(whole)[20:] == bytes(sized(1400))[20:]


def test_a_fragment_is_cut_again_and_only_copied_options_are_repeated():
    net = Watched(chain(**NARROW))
    net.send("h1", sized(1400, flags="MF", frag=100, options=[IPOption_Security(), IPOption_RR(routers=[H1])]))
    first, second = (seen.ip for seen in net.seen("pe1", "sw1"))
    assert (first.frag, first.flags, second.frag, second.flags) == (100, "MF", 100 + 952 // 8, "MF")
    assert [option.option for option in second.options if option.option > 1] == [2]


def test_rfc3032_3_2_the_maximum_initially_labelled_size_spares_packets_with_df():
    net = Watched(chain(pe1={"max-initially-labelled": 500}))
    net.send("h1", sized(900))
    assert [seen.ip.len for seen in net.seen("pe1", "sw1")] == [500, 420]
    net.send("h1", sized(900, flags="DF"))
    assert [seen.ip.len for seen in net.seen("pe1", "sw1")] == [900]


def test_a_long_ping_is_cut_and_put_together_both_ways():
    net = Watched(chain(**NARROW))
    assert net.ping("h1", "h2", size=20000)
    result = net.ping("h1", "h2", size=1200, dont_fragment=True)
    assert (result.error, result.responder, result.mtu) == ("too big", "pe1", 996)


def test_the_longest_ping_at_the_smallest_mtu_waits_whole_for_arp():
    assert Watched(chain(h1_pe1={"mtu": 576})).ping("h1", "h2", size=65000)


def test_a_host_gives_up_on_fragments_that_overlap_without_end():
    net = Watched(chain("h1 h2", h1_h2={"subnet": "10.1.2.0/24", "mtu": 60000}))
    for offset in (1, 2, 3):
        net.send("h1", IP(src="10.1.2.1", dst=H2, flags="MF", frag=offset) / bytes(50000))
    assert net["h2"].counters["reassembly-discards"] == 1


def test_rfc3032_3_5_ipv6_is_cut_only_if_small_and_already_a_fragment():
    net = Watched(chain(**NARROW, **IPV6))
    data = UDP(sport=9, dport=9, chksum=1) / bytes(1200)
    net.send("h1", V6 / IPv6ExtHdrFragment(id=7) / data)
    pieces = net.seen("pe1", "sw1")
    assert [len(piece.data) for piece in pieces] == [996, 316]
    assert bytes(defragment6([piece.ip for piece in pieces]).payload) == bytes(data)
    for packet in (V6 / data, V6 / IPv6ExtHdrFragment(id=7) / data / bytes(100)):
        net.send("h1", packet)
        (answer,) = net.seen("pe1", "h1")
        assert answer.ip[ICMPv6PacketTooBig].mtu == 996
        assert answer.data[48:] == bytes(packet)[:1232]  # RFC 4443 §2.4


@pytest.mark.parametrize("payload", [bytes(1200), bytes(sized(1200, chksum=1))], ids=["not IP", "only like IP"])
@pytest.mark.parametrize(("ttl", "counter"), [(1, "ttl-expired-drops"), (30, "too-big-drops")])
def test_rfc3032_2_2_what_is_not_ip_is_discarded_silently(payload, ttl, counter):
    net = Watched(chain("h1 p1 pe1 sw1 pe2 h2", **NARROW))
    net.inject_labelled("pe1:eth0", shim((net["p1"].binding("h2").out_label, ttl)) + payload)
    assert net["pe1"].counters[counter] == 1
    assert net.seen("pe1", "p1") == net.seen("pe1", "sw1") == []


def test_rfc4950_the_stack_is_quoted_as_it_came_and_only_if_the_packet_came_labelled():
    net = Watched("mixed")
    labels = [hop.labels for hop in net.traceroute("h1", "h2")]
    into_edge1, into_p1 = net["pe1"].binding("h2").out_label, net["edge2"].binding("h2").out_label
    at_edge1 = [((into_edge1, ttl),) for ttl in (1, 2, 3)]
    assert labels == [(), *at_edge1, ((0, 1),), ((into_p1, 1),), (), ()]


@pytest.mark.parametrize(
    "packet",
    [IP(src=H1, dst=H2, ttl=2) / ICMP(type=11), echo(ttl=2, frag=1), echo(ttl=2, src="0.0.0.0")],
    ids=["an error", "a later fragment", "no source"],
)
def test_no_error_is_sent_about(packet):
    net = Watched(chain())
    net.send("h1", packet)
    assert net["pe1"].counters["ttl-expired-drops"] == 1
    assert net.seen("pe1", "h1") == []


def test_errors_are_limited_to_a_thousand_a_second():
    net = Watched(chain("h1 pe1 h2"))
    net.ping("h1", "h2", ttl=1, count=1010)
    assert len(net.crossed["pe1", "h1"]) == 1000 + 1  # and one ARP reply
    net.wait(1)
    assert net.ping("h1", "h2", ttl=1).error == "time exceeded"


def test_an_address_with_no_route_is_unreachable():
    result = Watched(chain()).ping("h1", "203.0.113.1")
    assert (result.error, result.responder) == ("no route", "pe1")


@pytest.mark.parametrize("label", [0, 2])
def test_explicit_null_is_popped(label):
    net = Watched(chain("h1 pe1 h2"))
    net.inject_labelled("pe1:eth0", shim((label, 30)) + bytes(echo()))
    assert net.seen("pe1", "h2")[0].ttls == [29]


def test_rfc3032_2_1_the_label_beneath_a_router_alert_decides_and_the_alert_goes_back_on():
    net = Watched(chain("h1 pe1 p1 p2 pe2 h2"))
    first, second = (net[name].binding("h2").out_label for name in ("pe1", "p1"))
    net.inject_labelled("p1:eth0", shim((1, 30), (first, 99)) + bytes(echo()))
    assert net.seen("p1", "p2")[0].stack == [(1, 29), (second, 29)]
    # It may not be the bottom of a stack, so it ends with the penultimate pop.
    assert net.seen("p2", "pe2")[0].ttls == [28]
    assert [net[name].counters["router-alert-labels"] for name in ("p1", "p2", "pe2")] == [1, 1, 0]


def test_a_router_alert_is_read_beneath_an_atm_label_and_never_sent_on_top_of_one():
    net = Watched(chain())
    net.inject_labelled("pe1:eth0", shim((1, 30), (0, 99)) + bytes(echo()))
    assert net.seen("pe1", "sw1")[0].stack == [(0, 27)]
    net.inject("pe2:atm0", shim((0, 30), (1, 99), (0, 99)) + bytes(echo()), net["sw2"].binding("h2").out_label)
    assert (net.seen("pe2", "h2")[0].ttls, net["pe2"].counters["router-alert-labels"]) == ([29], 1)


def test_rfc3032_2_1_a_router_alert_is_illegal_at_the_bottom_of_the_stack():
    net = Watched(chain("h1 pe1 h2"))
    net.inject_labelled("pe1:eth0", shim((1, 30)) + bytes(echo()))
    assert (net.seen("pe1", "h2"), net["pe1"].counters["malformed-label-stack-drops"]) == ([], 1)


def test_with_no_label_an_edge_drops_and_says_why_or_routes_on_the_control_vc():
    short = {"sw2_pe2": {"vci": 33}}
    result = Watched(chain(**short)).ping("h1", "h2")
    assert "pe1 counted 1 no-label-drops" in result.why
    assert "run out of labels" in result.why
    net = Watched(chain(**short, defaults={"without-label": "unlabelled"}))
    assert net.ping("h1", "h2").reply_ttl == 60
    assert net.seen("pe1", "sw1")[0].vc == "0/32"


def test_an_address_that_nobody_has_is_asked_for_and_given_up():
    net = Watched(chain())
    assert net.ping("h1", "10.1.2.77").why == "pe2 counted 1 unresolved-next-hop-drops"
    assert [frame[12:14] for frame in net.crossed["pe2", "h2"]] == [b"\x08\x06"] * 3


def test_packets_that_find_no_room_to_wait_for_arp_are_counted():
    result = Watched(chain()).ping(["h1"] * 130, "h2")
    assert (result.received, result.why) == (128, "h1 counted 2 unresolved-next-hop-drops")


@pytest.fixture(scope="module")
def mixed():
    return Watched("mixed")


@given(st.lists(st.tuples(st.integers(0, 23), st.integers(0, 255)), min_size=1, max_size=3), st.data())
def test_no_labelled_packet_upsets_a_router(mixed, stack, data):
    packet = bytearray(bytes(data.draw(st.sampled_from([echo(), sized(1600), V6 / IPv6ExtHdrFragment() / bytes(99)]))))
    for at, value in data.draw(st.lists(st.tuples(st.integers(0, 27), st.integers(0, 255)), max_size=2)):
        packet[at] = value
    sdu = shim(*stack) + packet[: data.draw(st.none() | st.integers(0, 50))]
    mixed.inject_labelled("edge1:eth0", sdu)
    mixed.inject("edge2:atm0", sdu, mixed["sw2"].binding("h2").out_label)
    assert mixed.ping("h1", "h2")
