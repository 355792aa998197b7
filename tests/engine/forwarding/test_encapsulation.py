"""RFC 3035 §9, and draft-davie-mpls-atm-01 §6.1 and §8."""

import pytest
from scapy.layers.inet import ICMP, IP
from scapy.layers.inet6 import ICMPv6EchoRequest

from scapy_atmmpls.engine.forwarding.shim import Dialect, Encapsulation, LabelIn
from scapy_atmmpls.wire.atm import VC
from scapy_atmmpls.wire.mpls import Entry
from tests.networks import H2, Watched, chain, echo, shim, static

IPV6 = {"h1": {"networks": "2001:db8:1::/48"}, "h2": {"networks": "2001:db8:2::/48"}}
INNER = [static("inner", "pe1 pe2", "h2")]
DAVIE = {"dialect": "davie"}


def first(net, a="pe1", b="sw1"):
    return net.seen(a, b)[0]


def test_rfc3035_9_switches_do_not_modify_the_encapsulation():
    net = Watched(chain(sw2={"vc-merge": True}))
    nonsense = bytes(range(1, 200))
    net.inject("sw1:atm0", nonsense, net["pe1"].binding("h2").out_label)
    assert first(net, "sw1", "sw2").data == first(net, "sw2", "pe2").data == nonsense


def test_rfc3035_9_must_use_the_null_encapsulation():
    net = Watched(chain())
    net.send("h1", echo())
    assert first(net).data == bytes.fromhex("0000013d") + bytes(echo(ttl=63))


def test_rfc3035_9_must_carry_a_shim_even_for_one_label():
    net = Watched(chain())
    net.send("h1", echo())
    assert (first(net).vc, first(net).stack) == (net["pe1"].binding("h2").out_label, [(0, 61)])


@pytest.mark.parametrize("depth", [2, 3, 5])
def test_rfc3035_9_must_carry_n_entries_for_n_labels(depth):
    net = Watched(chain("p1 pe1 sw1 pe2 h2"))
    beneath = [(100 + n, 9) for n in range(depth - 1)]
    net.inject_labelled("pe1:eth0", shim((net["p1"].binding("h2").out_label, 30), *beneath) + bytes(echo()))
    assert first(net).stack == [(0, 28), *beneath]


def test_rfc3035_9_must_send_the_placeholder_as_0():
    net = Watched(chain("h1 pe1 sw1 pe2 sw2 pe3 h2"))
    net.inject("pe2:atm0", shim((777, 30)) + bytes(echo()), net["sw1"].binding("h2").out_label)
    assert first(net, "pe2", "sw2").stack == [(0, 28)]


@pytest.mark.parametrize("placeholder", [0, 1, 2, 3, 16, 1000, 0xFFFFF])
def test_rfc3035_9_must_ignore_the_placeholder_on_reception(placeholder):
    net = Watched(chain(tunnels=INNER))  # which gives 1000 a meaning at pe2
    net.inject("pe2:atm0", shim((placeholder, 30)) + bytes(echo()), net["sw2"].binding("h2").out_label)
    assert first(net, "pe2", "h2").data == bytes(echo(ttl=29))


def test_rfc3035_9_the_top_entry_carries_ttl_and_cos():
    net = Watched(chain("p1 pe1 sw1 pe2 h2"))
    net.inject_labelled("pe1:eth0", shim((net["p1"].binding("h2").out_label, 30, 5)) + bytes(echo()))
    assert first(net).data[:4] == shim((0, 28, 5))


def test_rfc3035_9_with_no_shim_the_ip_header_carries_the_ttl():
    net = Watched(chain(defaults={"shim": False}))
    net.send("h1", echo())
    assert first(net).data == bytes(echo(ttl=61))
    assert first(net, "pe2", "h2").ttls == [60]


def test_with_no_shim_a_second_label_is_dropped_and_counted():
    net = Watched(chain("p1 pe1 sw1 pe2 h2", defaults={"shim": False}))
    net.inject_labelled("pe1:eth0", shim((net["p1"].binding("h2").out_label, 30), (100, 9)) + bytes(echo()))
    assert net.seen("pe1", "sw1") == []
    assert net["pe1"].counters["needs-a-shim-drops"] == 1


@pytest.mark.parametrize(
    ("sdu", "counter"),
    [
        (b"\0\0", "malformed-label-stack-drops"),
        (bytes(400), "malformed-label-stack-drops"),
        (shim((0, 9)), "malformed-ip-drops"),
        (shim((0, 9)) + bytes(echo(chksum=1)), "malformed-ip-drops"),
        (shim((0, 9)) + bytes(echo(len=200)), "malformed-ip-drops"),
        (shim((0, 9), (5000, 9)) + bytes(echo()), "unknown-label-drops"),
    ],
    ids=range(6),
)
def test_an_edge_counts_what_it_cannot_read_and_carries_on(sdu, counter):
    net = Watched(chain())
    net.inject("pe2:atm0", sdu, net["sw2"].binding("h2").out_label)
    assert net["pe2"].counters[counter] == 1
    assert net.seen("pe2", "h2") == []
    assert net.ping("h1", "h2")


@pytest.mark.parametrize(("defaults", "label"), [({}, 0), (DAVIE, 2)], ids=["rfc3035", "davie"])
def test_ipv6_is_a_labelled_payload(defaults, label):
    net = Watched(chain(defaults=defaults, **IPV6))
    assert net.ping("h1", "2001:db8:2::1").reply_ttl == 60
    assert first(net).stack == [(label, 61)]
    assert ICMPv6EchoRequest in first(net).ip


def test_davie_6_a_label_in_the_vpi_alone_switches_the_whole_path():
    net = Watched(chain(defaults=DAVIE | {"label-in": "vpi"}, tunnels=INNER, sw1_sw2={"vpi": "100-200"}))
    net.send("h1", echo())
    assert net["sw1"].binding("pe2").out_label == "100/*"
    assert first(net, "sw1", "sw2")[::2] == ("100/33", [(0, 61), (1000, 63)])
    assert first(net, "pe2", "h2").ttls == [60]


def test_davie_6_1_the_vci_holds_the_second_label():
    net = Watched("davie")
    net.send("h1", echo())
    for link in (("pe1", "sw1"), ("sw1", "sw2"), ("sw2", "pe2")):
        assert first(net, *link).vc.endswith("/1000")
        assert first(net, *link).stack == [(0, 61), (0, 63)]
    assert first(net, "pe2", "h2").ttls == [60]


@pytest.mark.parametrize("second", [16, 32, 33, 0x10000])
def test_davie_6_1_a_second_label_that_no_vci_can_hold_stays_in_the_shim(second):
    both = Encapsulation(Dialect.DAVIE, label_in=LabelIn.VPI_AND_VCI)
    stack = (Entry(0, 9), Entry(second, 8))
    assert both.encode(VC(5, 0), stack, b"x") == (VC(5, 33), shim((0, 9), (second, 8)) + b"x")
    assert both.decode(VC(5, 33), shim((0, 9), (second, 8)) + b"x") == (stack, b"x")


def test_davie_6_1_no_label_has_a_vci_of_0_to_32():
    net = Watched("davie")
    vpi = net["sw2"].binding("h2").out_label.removesuffix("/*")
    net.inject("pe2:atm0", shim((0, 9)) + bytes(echo()), f"{vpi}/32")
    assert net["pe2"].counters["malformed-label-stack-drops"] == 1


@pytest.mark.parametrize(
    ("label_in", "entries", "labels"),
    [
        (LabelIn.VC, [0], [0]),  # n = c = 1
        (LabelIn.VC, [2], [0]),
        (LabelIn.VC, [0, 70], [0, 70]),  # n = 2, e = n
        (LabelIn.VC, [70], [0, 70]),  # e = n - c
        (LabelIn.VPI_AND_VCI, [0], [0, 60]),  # n = c = 2, in one entry or two
        (LabelIn.VPI_AND_VCI, [0, 2], [0, 60]),
        (LabelIn.VPI_AND_VCI, [0, 0, 70], [0, 60, 70]),  # n = 3, with e from n down to n - c
        (LabelIn.VPI_AND_VCI, [0, 70], [0, 60, 70]),
        (LabelIn.VPI_AND_VCI, [70], [0, 60, 70]),
    ],
)
def test_davie_8_every_length_of_shim_is_accepted(label_in, entries, labels):
    sdu = shim((entries[0], 9, 5), *((label, 200) for label in entries[1:])) + b"x"
    stack, payload = Encapsulation(Dialect.DAVIE, label_in=label_in).decode(VC(5, 60), sdu)
    assert ([entry.label for entry in stack], stack[0].ttl, stack[0].tc, payload) == (labels, 9, 5, b"x")


@pytest.mark.parametrize(("defaults", "delivered"), [({}, "pe2"), (DAVIE, "p2")], ids=["rfc3035", "davie"])
def test_davie_8_the_same_bytes_are_a_deeper_stack_than_in_rfc_3035(defaults, delivered):
    net = Watched(chain("pe1 sw1 pe2 p2", defaults=defaults, tunnels=[static("t", "pe1 pe2 p2", "p2")]))
    packet = IP(src=net["pe1"].address, dst=net["pe2"].address) / ICMP()
    net.inject("pe2:atm0", shim((1000, 9)) + bytes(packet), net["sw1"].binding("pe2").out_label)
    assert ("p2" if net.seen("pe2", "p2") else "pe2") == delivered


def test_davie_8_the_shim_may_be_left_out_by_agreement():
    net = Watched(chain(defaults=DAVIE | {"label-in": "vpi", "shim": False}))
    assert net.ping("h1", "h2").reply_ttl == 60
    assert (first(net).stack, first(net).ip.ttl, first(net).ip.dst) == ([], 61, H2)


def test_davie_a_tunnel_shows_a_vpi_label_as_a_binding_does():
    tunnels = [static("t", "pe1 sw1 sw2 pe2", "h2")]
    net = Watched(chain(defaults={"dialect": "davie", "label-in": "vpi"}, tunnels=tunnels))
    assert net.show("tunnels")[0].out_label.endswith("/*")
