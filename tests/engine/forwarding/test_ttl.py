"""RFC 3035 §10, RFC 3443 and draft-agarwal-mpls-ttl-00."""

import itertools

import pytest
from scapy.layers.inet import ICMP

from scapy_atmmpls.engine.forwarding.ttl import outgoing_ttl, ttl_after_php, ttl_after_pop, ttl_after_push
from tests.networks import H1, LLC_IPV4, Watched, chain, echo, shim, static

UNLABELLED = {"expiry": "unlabelled"}
MODELS = ["uniform", "pipe", "short-pipe"]


def ttls_along(net, names, ttl=64):
    """On each link of the line, the TTL of each header from the top."""
    net.send("h1", echo(ttl=ttl))
    return [seen.ttls for a, b in itertools.pairwise(names.split()) for seen in net.seen(a, b)]


def test_rfc3035_10_switches_do_not_modify_the_ttl():
    assert ttls_along(Watched(chain()), "pe1 sw1 sw2 pe2") == [[61, 63]] * 3


@pytest.mark.parametrize("switches", range(4))
def test_rfc3035_10_the_ingress_subtracts_the_hop_count_from_the_ip_ttl(switches):
    names = f"h1 pe1 {' '.join(f'sw{n}' for n in range(switches))} pe2 h2"
    net = Watched(chain(names, **({} if switches else {"pe1_pe2": {"type": "lc-atm"}})))
    assert net["pe1"].binding("h2").hop_count == switches + 1
    _, entering, *_, leaving = ttls_along(net, names)
    assert (entering[0], leaving) == (63 - switches, [62 - switches])


def test_rfc3035_10_a_labelled_packet_brings_its_ttl_in_the_top_entry():
    net = Watched(chain("p1 pe1 sw1 sw2 pe2 h2"))
    net.inject_labelled("pe1:eth0", shim((net["p1"].binding("h2").out_label, 30)) + bytes(echo(ttl=200)))
    assert net.seen("pe1", "sw1")[0].ttls == [27, 200]


def test_rfc3035_10_with_no_hop_count_the_ttl_loses_1():
    net = Watched(chain())
    lsps = net._world.machines["pe1"].node.router.lsps
    lsps.update({fec: hop._replace(hop_count=0) for fec, hop in lsps.items()})
    assert ttls_along(net, "pe1 sw1") == [[63, 63]]


@pytest.mark.parametrize("ttl", [1, 2, 3])
def test_rfc3035_10_must_not_send_labelled_when_the_ttl_becomes_0(ttl):
    net = Watched(chain())
    assert ttls_along(net, "pe1 sw1", ttl) == []
    (answer,) = net.seen("pe1", "h1")
    assert (answer.ip.dst, answer.ip[ICMP].type, answer.ip[ICMP].code) == (H1, 11, 0)
    assert answer.data[28:] == bytes(echo(ttl=ttl))


def test_rfc3035_10_a_ttl_just_large_enough_crosses_and_expires_at_the_egress():
    net = Watched(chain())
    assert net.ping("h1", "h2", ttl=4).responder == "pe2"
    assert net.ping("h1", "h2", ttl=5)


def test_rfc3035_10_may_forward_unlabelled_with_1_less_on_the_non_mpls_connection():
    net = Watched(chain(defaults=UNLABELLED))
    net.send("h1", echo(ttl=3))
    assert net.seen("pe1", "sw1")[0][:2] == ("0/32", LLC_IPV4 + bytes(echo(ttl=2)))
    assert [hop.node for hop in net.traceroute("h1", "h2")] == ["pe1", "sw1", "sw2", "pe2", "h2"]


def test_rfc3035_10_an_incoming_ttl_of_1_always_expires():
    net = Watched(chain(defaults=UNLABELLED))
    assert net.ping("h1", "h2", ttl=1).error == "time exceeded"
    assert net.seen("pe1", "sw1") == []


def test_a_packet_sent_unlabelled_takes_the_ttl_of_its_uniform_label():
    net = Watched(chain("h1 p1 p2 pe1 sw1 sw2 pe2 h2", defaults=UNLABELLED))
    assert ttls_along(net, "p2 pe1 sw1", ttl=5) == [[3, 4], [2]]


def test_a_packet_sent_unlabelled_does_not_take_the_ttl_of_its_pipe_label():
    net = Watched(chain(defaults=UNLABELLED | {"ttl-model": "pipe", "pipe-ttl": 2}))
    assert ttls_along(net, "pe1 sw1") == [[63]]


def test_a_packet_with_a_second_label_cannot_go_unlabelled():
    net = Watched(chain(defaults=UNLABELLED, tunnels=[static("inner", "pe1 pe2", "h2")]))
    assert net.ping("h1", "h2", ttl=3).responder == "pe1"


def test_rfc3035_10_the_egress_takes_the_ttl_from_the_shim():
    net = Watched(chain())
    net.inject("pe2:atm0", shim((0, 30)) + bytes(echo(ttl=200)), net["sw2"].binding("h2").out_label)
    assert net.seen("pe2", "h2")[0].data == bytes(echo(ttl=29))


def test_rfc3035_10_the_next_hop_decides_between_this_section_and_rfc_3032():
    names = "h1 pe1 sw1 pe2 sw2 sw3 pe3 p1 pe4 h2"
    tops = [ttls[0] for ttls in ttls_along(Watched(chain(names)), names)]
    assert tops == [64, 62, 62, 59, 59, 59, 58, 57, 56]


def test_rfc3035_10_multicast_is_not_forwarded():
    net = Watched(chain(pe2={"networks": "0.0.0.0/0"}))
    net.inject("pe1:eth0", b"\xff" * 6 + bytes(6) + b"\x08\x00" + bytes(echo(dst="239.1.1.1")))
    assert net.seen("pe1", "sw1") == []


FRAMES = "h1 pe1 p1 p2 pe2 h2"


@pytest.mark.parametrize(
    ("model", "php", "expected"),
    [  # RFC 3443's figures in §3.1 to §3.3, with n = 64 and N = 255
        ("uniform", False, [[63, 63], [62, 63], [61, 63], [60]]),
        ("uniform", True, [[63, 63], [62, 63], [61], [60]]),
        ("short-pipe", False, [[255, 63], [254, 63], [253, 63], [62]]),
        ("short-pipe", True, [[255, 63], [254, 63], [63], [62]]),
        ("pipe", False, [[255, 63], [254, 63], [253, 63], [62]]),
    ],
)
@pytest.mark.parametrize("built_by", ["hand", "ldp"])
def test_push_swap_pop_and_penultimate_pop_in_each_model(model, php, expected, built_by):
    keys = {"ttl-model": model, "php": php}
    how = {"defaults": keys} if built_by == "ldp" else {"tunnels": [static("t", "pe1 p1 p2 pe2", "h2", **keys)]}
    assert ttls_along(Watched(chain(FRAMES, **how)), "pe1 p1 p2 pe2 h2") == expected


@pytest.mark.parametrize(
    ("inner", "outer", "expected"),
    [
        ("uniform", "uniform", [[63, 63], [62, 62, 63], [61, 62, 63], [60]]),
        ("uniform", "pipe", [[63, 63], [100, 62, 63], [99, 62, 63], [61]]),
        ("pipe", "uniform", [[200, 63], [199, 199, 63], [198, 199, 63], [62]]),
        ("pipe", "pipe", [[200, 63], [100, 199, 63], [99, 199, 63], [62]]),
    ],
)
def test_swap_and_push_then_successive_pops(inner, outer, expected):
    tunnels = [
        static("inner", "pe1 p1 pe2", "h2", ttl_model=inner, pipe_ttl=200),
        static("outer", "p1 p2 pe2", "inner", ttl_model=outer, pipe_ttl=100),
    ]
    assert ttls_along(Watched(chain(FRAMES, tunnels=tunnels)), "pe1 p1 p2 pe2 h2") == expected


@pytest.mark.parametrize(("outer", "exposed"), [("uniform", 61), ("short-pipe", 63)])
def test_a_penultimate_pop_that_exposes_a_label(outer, exposed):
    tunnels = [static("inner", "pe1 pe2", "h2"), static("outer", "pe1 p1 p2 pe2", "inner", ttl_model=outer, php=True)]
    assert ttls_along(Watched(chain(FRAMES, tunnels=tunnels)), "p2 pe2 h2") == [[exposed, 63], [exposed - 1]]


def test_a_short_pipe_penultimate_pop_checks_the_outer_ttl_and_not_the_exposed_one():
    tunnel = static("t", "pe1 p1 p2 pe2", "h2", ttl_model="short-pipe", php=True)
    assert Watched(chain(FRAMES, tunnels=[tunnel | {"pipe_ttl": 2}])).ping("h1", "h2").responder == "p2"
    assert Watched(chain(FRAMES, tunnels=[tunnel | {"pipe_ttl": 3}])).ping("h1", "h2", ttl=2).responder == "pe2"


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("built_by", ["hand", "ldp"])
def test_rfc3443_3_7_a_packet_reaches_the_egress_over_atm_as_it_would_over_routers(model, built_by):
    def arriving(names):
        keys = {"ttl-model": model, "php": False}
        how = {"defaults": keys} if built_by == "ldp" else {"tunnels": [static("t", names[3:-3], "h2", **keys)]}
        return ttls_along(Watched(chain(names, **how)), names)[-2:]

    assert arriving("h1 pe1 sw1 sw2 pe2 h2") == arriving(FRAMES)


@pytest.mark.parametrize(("incoming", "count", "outgoing"), [(64, 3, 61), (64, 0, 63), (3, 3, 0), (2, 3, 0), (0, 0, 0)])
def test_the_outgoing_ttl_is_never_negative(incoming, count, outgoing):
    assert outgoing_ttl(incoming, count) == outgoing


def test_the_public_rules():
    assert [ttl_after_push(model, 63) for model in MODELS] == [63, 255, 255]
    assert [ttl_after_pop(model, 10, 63) for model in MODELS] == [10, 63, 63]
    assert [ttl_after_php(model, 9, 63) for model in ("uniform", "short-pipe")] == [9, 63]
    with pytest.raises(ValueError, match="use short-pipe"):
        ttl_after_php("pipe", 9, 63)
