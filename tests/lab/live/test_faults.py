"""A lab's own open port, and what it survives there."""

import random
import socket
import threading

import pytest
from scapy.layers.inet import ICMP, IP
from scapy.layers.l2 import ARP, Ether

from scapy_atmmpls.all import LDPPeer, open_link
from scapy_atmmpls.lab.live import loop
from scapy_atmmpls.links.devices import add_veth
from scapy_atmmpls.links.spelling import open_carrier
from scapy_atmmpls.wire import aal5, ethernet
from scapy_atmmpls.wire.atm import CONTROL_VC, VC, encode_header
from scripts.benchmarks._live import udp
from tests.labs import chain, live, reply_ttl, sessions_up
from tests.support import in_namespace, wait_for

TESTER, SWITCH = "192.0.2.1", "192.0.2.2"


def topology(**link):
    nodes = {"t": {"kind": "edge", "outside": True, "router-id": "203.0.113.1"}, "sw1": "atm-lsr", "pe1": "edge"}
    nodes |= {"h1": "host", "lan": {"kind": "host", "outside": True}}
    open_port = {"endpoints": ["t", "sw1"], "subnet": "192.0.2.0/30", **link}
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


def answers_in_a_flood(lab, flood, link, pings):
    """How many pings on the control VC are answered, of those sent while the port is losing data."""
    cells, stop = b"".join(encode_header(VC(7, 100 + n)) + bytes(48) for n in range(1690)), threading.Event()

    def run():
        for _ in range(100_000):
            if stop.is_set():
                return
            flood.send(cells)

    flooding = threading.Thread(target=run)
    flooding.start()
    try:
        wait_for(lambda: lab.counters("sw1")["atm0-overrun-frames"])
        questions = [IP(src=TESTER, dst=SWITCH) / ICMP(seq=n) for n in range(pings)]
        return len(link.vc("0/32").sr(questions, timeout=5, inter=0.01, verbose=False)[0])
    finally:
        stop.set()
        flooding.join()


def test_a_flood_of_data_does_not_starve_the_control_vc(lab):
    with lab.port("t") as flood, open_link(lab.port("t")) as link:
        assert answers_in_a_flood(lab, flood, link, 30) == 30


@in_namespace
def test_a_udp_carrier_hears_only_its_peer_and_sheds_data_first():
    with live(topology(carrier=udp(20000, 20001))) as lab, open_link(udp(20001, 20000)) as link:
        with socket.socket(type=socket.SOCK_DGRAM) as stranger:
            stranger.sendto(encode_header(VC(7, 100)) + bytes(48), ("127.0.0.1", 20000))
        assert link.vc("0/32").sr1(IP(src=TESTER, dst=SWITCH) / ICMP(), timeout=20, verbose=False)
        assert not lab.counters("sw1")["unknown-circuit-cells"]
        # One queue cannot promise that none is lost. Without shedding, few get through.
        assert answers_in_a_flood(lab, link.carrier, link, 40) >= 20


@pytest.mark.parametrize(("carrier", "ours"), [("atm0", "atm1"), ("tap:atm9", "atm9")])
@in_namespace
def test_a_link_may_be_an_interface_of_the_host(carrier, ours):
    if carrier == "atm0":
        add_veth("atm0", "atm1")
    with live(topology(carrier=carrier)), open_link(open_carrier(ours)) as link:
        assert link.vc("0/32").sr1(IP(src=TESTER, dst=SWITCH) / ICMP(), timeout=20, verbose=False)


@in_namespace
def test_two_labs_meet_on_an_ethernet_of_the_host():
    add_veth("left", "right")
    topology = chain(h1="host", p1="lsr", p2="lsr", h2="host")
    topology["links"][1] = {"endpoints": ["p1", "p2"], "carrier": {"p1": "left", "p2": "right"}}
    with live(topology, only=["h1", "p1"]) as one, live(topology, only=["p2", "h2"]):
        wait_for(lambda: sessions_up(one, "p1") == {"p2"})
        assert reply_ttl(one, "h1", "h2") == 62
