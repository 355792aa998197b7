"""A lab's own open port, and what it survives there."""

import os
import random
import signal
import socket

import pytest
from scapy.layers.inet import ICMP, IP
from scapy.layers.l2 import ARP, Ether

from scapy_atmmpls.all import LDPPeer, open_link
from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.lab.live import loop
from scapy_atmmpls.links.devices import add_veth
from scapy_atmmpls.links.spelling import open_carrier
from scapy_atmmpls.wire import aal5, ethernet
from scapy_atmmpls.wire.atm import CONTROL_VC, VC, encode_header
from scripts.benchmarks._live import udp
from tests.labs import chain, live, reply_ttl, sessions_up
from tests.support import in_namespace, wait_for

TESTER = "192.0.2.1"


def topology():
    nodes = {"t": {"kind": "edge", "outside": True, "router-id": "203.0.113.1"}, "sw1": "atm-lsr", "pe1": "edge"}
    nodes |= {"h1": "host", "lan": {"kind": "host", "outside": True}}
    open_port = {"endpoints": ["t", "sw1"], "subnet": "192.0.2.0/30"}
    return {"nodes": nodes, "links": [open_port, ["sw1", "pe1"], ["h1", "pe1"], ["pe1", "lan"]]}


@pytest.fixture(scope="module")
def lab():
    with live(topology()) as lab:
        yield lab


def test_a_peer_at_an_open_port_gets_a_label(lab):
    with open_link(lab.port("t")) as link, LDPPeer(link, "203.0.113.1", TESTER, timeout=20) as peer:
        assert peer.request("10.1.1.0/24").hop_count == 2
        assert "t" in sessions_up(lab, "sw1")


def test_an_open_ethernet_port_gives_whole_frames(lab):
    with lab.port("lan:eth0") as port:
        port.settimeout(20)
        ours = "02:00:00:00:99:01"
        port.send(bytes(Ether(src=ours, dst="ff:ff:ff:ff:ff:ff") / ARP(hwsrc=ours, psrc="10.1.2.2", pdst="10.1.2.1")))
        assert Ether(port.recv(2000))[ARP].psrc == "10.1.2.1"


def test_garbage_is_counted_and_survived(lab):
    chance = random.Random(1)
    damaged = bytearray(aal5.segment(bytes(100), CONTROL_VC))
    damaged[20] ^= 1
    with lab.port("t") as port:
        port.send_all(chance.randbytes(53 * 500))
        port.send_all(aal5.segment(bytes(100), VC(7, 700)))
        port.send_all(bytes(damaged))
        for size in range(1, 200):
            port.send_all(aal5.segment(ethernet.snap(ethernet.IPV4) + chance.randbytes(size), CONTROL_VC))
        port.socket.send(ethernet.cell_frame(bytes(70)))
    wanted = "hec-errors", "unknown-circuit-cells", "aal5-crc-errors", "malformed-ip-drops", "atm0-malformed-frames"
    wait_for(lambda: all(map(lab.counters("sw1").get, wanted)))
    assert reply_ttl(lab, "h1", "sw1")


def test_junk_and_silence_on_the_ldp_port_harm_no_session(lab):
    with lab.socket("h1") as silent, lab.socket("h1") as junk:
        for each in (silent, junk):
            each.settimeout(20)
            each.connect(("10.1.1.1", 646))
        junk.sendall(b"GET / HTTP/1.0\r\n\r\n")
        assert junk.recv(100)[10:12] == b"\x00\x01"  # a Notification
        assert junk.recv(100) == b""
        assert sessions_up(lab, "pe1") == {"sw1"}


def test_what_waits_for_a_stalled_reader_is_bounded(monkeypatch):
    monkeypatch.setattr(loop, "MAX_UNSENT", 1 << 20)
    events, reasons = loop.Loop(), []
    ours, theirs = socket.socketpair()
    with theirs:
        connection = loop.Connection(events, ours, print, reasons.append)
        for _ in range(3000):
            connection.write(bytes(1000))
        events.after(0, events.stop)
        events.run()
    assert reasons == ["the peer has stopped reading"]


def assert_control_survives_a_flood(lab, link, port, subnet, control=CONTROL_VC, overrun_at="sw1"):
    """While the lab is stopped its queue overflows, and only then do the pings come."""
    pid, junk = lab.status()["pid"], encode_header(VC(control.vpi, 999)) + bytes(48)
    pings = [IP(src=f"{subnet}.1", dst=f"{subnet}.2") / ICMP(seq=n) / bytes(50) for n in range(5)]
    with link.vc(control, "llc") as circuit:
        os.kill(pid, signal.SIGSTOP)
        try:
            for _ in range(15_000):
                link.carrier.send(junk)
            for ping in pings:
                circuit.send(ping)
        finally:
            os.kill(pid, signal.SIGCONT)
        replies = circuit.sniff(count=len(pings), lfilter=lambda packet: ICMP in packet, timeout=20)
    assert [reply[ICMP].seq for reply in replies] == list(range(len(pings))), link
    assert lab.counters(overrun_at)[f"{port}-overrun-frames"], link


@in_namespace
def test_a_flood_of_data_starves_the_control_vc_on_no_kind_of_link():
    add_veth("atm0", "atm1")
    add_veth("eth0", "eth1")
    pw = "pw:{},out={},in={},mac=ff:ff:ff:ff:ff:ff,seq,max-cells=9,transport=77".format
    carriers = {
        "atm0": "atm1",
        "tap:atm9": "atm9",
        udp(20000, 20001): udp(20001, 20000),
        "udp:[::1]:20002,[::1]:20003": "udp:[::1]:20003,[::1]:20002",
        "udp:[::ffff:127.0.0.1]:20004,[::ffff:127.0.0.1]:20005": udp(20005, 20004),
        pw("eth0", 100, 200): pw("eth1", 200, 100),
    }
    nodes = {name: {"kind": "edge", "outside": True} for name in (*(f"t{n}" for n in range(len(carriers))), "far")}
    links = [{"endpoints": [f"t{n}", "sw1"], "subnet": f"192.0.{n}.0/30", "carrier": c} for n, c in enumerate(carriers)]
    links += [["far", "cloud"], {"endpoints": ["cloud", "sw1"], "rate": "50k"}]
    links.append({"endpoints": ["far", "sw1"], "subnet": "192.0.9.0/30", "through": "cloud", "by": "vp", "vpi": 10})
    with live({"nodes": nodes | {"sw1": "atm-lsr", "cloud": "atm-switch"}, "links": links}) as lab:
        for family, host, port in (socket.AF_INET, "127.0.0.1", 20000), (socket.AF_INET6, "::1", 20002):
            with socket.socket(family, socket.SOCK_DGRAM) as stranger:
                for vc in VC(7, 100), CONTROL_VC:
                    stranger.sendto(encode_header(vc) + bytes(48), (host, port))
        assert not [name for name in lab.counters("sw1") if name in ("atm2-cells-in", "atm3-cells-in")]
        with pytest.raises(AtmMplsError, match="cannot listen"):
            open_carrier(udp(20000, 20001))
        for n, ours in enumerate(carriers.values()):
            with open_link(ours) as link:
                assert_control_survives_a_flood(lab, link, f"atm{n}", f"192.0.{n}")
        with open_link(lab.port("far")) as link:
            assert_control_survives_a_flood(lab, link, "atm0", "192.0.9", VC(10, 32), overrun_at="cloud")
            # The flood now fills the queue of the slow wire, for ten seconds.
            wait_for(lambda: lab.counters("cloud")["atm1-queue-drops"])
            assert link.vc("10/32", "llc").sr1(IP(src="192.0.9.1", dst="192.0.9.2") / ICMP(), timeout=9, verbose=False)


@in_namespace
def test_two_labs_meet_on_an_ethernet_of_the_host():
    add_veth("left", "right")
    topology = chain(h1="host", p1="lsr", p2="lsr", h2="host") | {"defaults": {"hello-interval": 0.2}}
    topology["links"][1] = {"endpoints": ["p1", "p2"], "carrier": {"p1": "left", "p2": "right"}}
    with live(topology, only=["h1", "p1"]) as one, live(topology, only=["p2", "h2"]):
        wait_for(lambda: sessions_up(one, "p1") == {"p2"})
        assert reply_ttl(one, "h1", "h2") == 62
