"""The system's own ping, traceroute and TCP across an ATM-LSR domain."""

import random
import re
import socket
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest

from scapy_atmmpls.lab.sim.simulation import Simulation
from scapy_atmmpls.lab.topology.loading import examples
from tests.labs import chain, line, live, reply_ttl, sessions_up
from tests.support import program, wait_for


@pytest.fixture(scope="module")
def lab():
    topology = line(switches=3)
    topology["nodes"]["pe1"] = {"kind": "edge", "networks": ["2001:db8:1::/64"]}
    topology["nodes"]["pe2"] = {"kind": "edge", "networks": ["198.51.100.0/24", "2001:db8:2::/64"]}
    with live(topology) as lab:
        yield lab


def hops(lab):
    done = lab.exec("h1", [program("traceroute"), "-q1", "-N1", "-w20", "h2"], check=True)
    return re.findall(r"(?m)^ *\d+ +([\w*]+)", done.stdout)


def test_ping_has_the_ttl_that_rfc_3035_predicts(lab):
    # §10: 64, less the hop count of 4 at the ingress, less 1 at the egress.
    assert reply_ttl(lab, "h1", "h2") == 59


@pytest.mark.parametrize(
    ("source", "target", "options"),
    [
        ("h1", "198.51.100.7", ()),
        ("h1", "sw2", ()),
        ("sw1", "pe2", ()),
        ("h1", "h2", ("-s", "20000")),
        ("pe1", "pe2", ("-s", "20000")),
        ("pe1", "2001:db8:2::1", ()),
    ],
)
def test_every_address_answers(lab, source, target, options):
    assert reply_ttl(lab, source, target, *options)


def test_a_host_gets_its_route_back_after_the_shortest_flap(lab):
    lab.exec("h1", "ip -batch -", input="link set eth0 down\nlink set eth0 up\n", check=True)
    wait_for(lambda: "via" in lab.exec("h1", "ip route").stdout and lab.settle())
    assert reply_ttl(lab, "h1", "h2")


def test_a_packet_is_answered_once(lab):
    assert "DUP" not in lab.exec("h1", "ping -c3 -i0.01 -w20 pe1", check=True).stdout


def test_traceroute_sees_the_ingress_answer_for_each_switch(lab):
    assert hops(lab) == ["pe1", "pe1", "pe1", "pe1", "pe2", "h2"]


def test_traceroute_sees_the_switches_if_what_cannot_pay_goes_unlabelled():
    with live(line(switches=3, expiry="unlabelled")) as lab:
        assert hops(lab) == ["pe1", "sw1", "sw2", "sw3", "pe2", "h2"]


def transfer(lab, source, target, data):
    """What arrives when `data` is sent over TCP."""
    address = next(node["address"] for node in lab.status()["nodes"] if node["name"] == target)
    with lab.socket(target) as listener, lab.socket(source) as sender, ThreadPoolExecutor(1) as pool:
        for each in (listener, sender):
            each.settimeout(60)
        listener.listen()
        sender.connect((address, listener.getsockname()[1]))
        pool.submit(lambda: (sender.sendall(data), sender.shutdown(socket.SHUT_WR)))
        with listener.accept()[0] as receiver, receiver.makefile("rb") as stream:
            receiver.settimeout(60)
            return stream.read()


def test_two_transfers_arrive_intact_through_a_merging_switch():
    topology = chain(h1="host", pe1="edge", sw={"kind": "atm-lsr", "vc-merge": True}, pe3="edge", h3="host")
    topology["nodes"] |= {"h2": "host", "pe2": "edge"}
    # On links with a rate the cells arrive singly, so those of the two senders really do interleave.
    topology["links"][1:2] = [{"endpoints": [pe, "sw"], "rate": "10M"} for pe in ("pe1", "pe2")] + [["h2", "pe2"]]
    files = [random.Random(seed).randbytes(600_000) for seed in (1, 2)]
    with live(topology) as lab, ThreadPoolExecutor(2) as pool:
        ways_out = Counter((row.out_port, row.out_label) for row in lab.show("cross-connects", "sw"))
        assert max(ways_out.values()) == 2
        assert list(pool.map(lambda host, data: transfer(lab, host, "h3", data), ("h1", "h2"), files)) == files
        assert not [name for name in lab.counters("pe3") if name.startswith("aal5")]


def test_a_link_has_its_delay_and_its_loss():
    topology = line(switches=1, **{"hello-interval": 0.2})
    topology["links"][1] = {"endpoints": ["pe1", "sw1"], "delay": "20ms", "loss": "1%"}
    with live(topology) as lab:
        report = lab.exec("h1", "ping -q -c100 -i0.005 -s500 -W1 h2").stdout
        assert float(re.search(r"= ([\d.]+)/", report)[1]) >= 40
        assert lab.counters("pe1")["atm0-lost"] > 0
        assert 0 < int(re.search(r"(\d+) received", report)[1]) < 100


def test_traffic_takes_the_long_way_while_the_short_one_is_cut():
    topology = line(switches=2, retry=0.2, **{"hello-hold": 600, "hello-interval": 0.5})
    topology["nodes"]["sw3"] = "atm-lsr"
    topology["links"] += [["sw1", "sw3"], ["sw3", "sw2"]]
    with live(topology) as lab:
        labels = lab.counters("sw1")["atm0-labels-in-use"]
        lab.link_down("sw1", "sw2")
        assert reply_ttl(lab, "h1", "h2") == 59
        lab.link_up("sw1", "sw2")
        assert reply_ttl(lab, "h1", "h2") == 60
        lab.exec("sw1", "ip link set atm1 down", check=True)  # the lab follows the kernel too
        wait_for(lambda: "sw2" not in sessions_up(lab, "sw1"))
        lab.restart("sw2")
        assert lab.settled  # though one link is still down, and has a hold time longer than the wait
        lab.link_up("sw1", "sw2")
        lab.link_down("h1", "pe1")
        lab.link_up("h1", "pe1")
        assert reply_ttl(lab, "h1", "h2") == 60
        assert lab.counters("sw1")["atm0-labels-in-use"] == labels
        lab.route("sw1", "h2", via="sw3")
        assert reply_ttl(lab, "h2", "h1") == 59


def without_label_values(net):
    rows = net.show("bindings").to_json()
    return Counter(repr(row | {side: row[side] is None for side in ("in_label", "out_label")}) for row in rows)


def test_the_examples_have_the_same_bindings_live_as_simulated():
    def compare(example):
        simulated = Simulation(example)
        with live(example) as lab:
            assert without_label_values(lab) == without_label_values(simulated), example
            for table in ("tunnels", "pseudowires", "cross-connects", "missing"):
                rows = [Counter(row[0] for row in net.show(table)) for net in (lab, simulated)]
                assert rows[0] == rows[1], (example, table)

    with ThreadPoolExecutor(5) as pool:  # some spend five seconds waiting to try a refused request again
        list(pool.map(compare, examples()))


def test_a_lab_settles_amid_keepalives():
    with live(line(switches=8, keepalive=1)) as lab:
        assert lab.settle(timeout=30)
