"""Dynamips's ATM switch and bridge, as the independent ATM peer."""

import socket
import subprocess
import sys

from scapy.layers.inet import IP, UDP
from scapy.layers.l2 import Ether

from scapy_atmmpls.all import open_link
from scripts.benchmarks._dynamips import dynamips
from scripts.benchmarks._live import udp
from tests.labs import live, reply_ttl, sessions_up
from tests.support import in_namespace, program, wait_for

BRIDGED = bytes.fromhex("aaaa030080c200070000")  # RFC 2684 §5.2
OUTSIDE = {"kind": "atm-switch", "outside": True}


@in_namespace
def test_an_lc_atm_link_runs_over_a_path_through_its_switch():
    topology = {
        "nodes": {"h1": "host", "pe1": "edge", "cloud": OUTSIDE, "sw1": "atm-lsr", "pe2": "edge", "h2": "host"},
        "links": [
            ["h1", "pe1"],
            {"endpoints": ["pe1", "cloud"], "carrier": udp(20000, 20001)},
            {"endpoints": ["cloud", "sw1"], "carrier": udp(20003, 20002)},
            {"endpoints": ["pe1", "sw1"], "through": "cloud", "by": "vp", "vpi": 10},
            ["sw1", "pe2"],
            ["pe2", "h2"],
        ],
        "defaults": {"hello-interval": 0.2, "retry": 0.2},
    }
    with dynamips(program=program("dynamips")) as peer:
        peer.switch((20001, 20000), (20002, 20003), path=(10, 11))
        with live(topology) as lab, open_link(lab.monitor("pe1", "cloud")) as link:
            wait_for(lambda: sessions_up(lab, "pe1") == {"sw1"} and lab.settle())
            assert reply_ttl(lab, "h1", "h2", "-s1400") == 61
            label = next(row.out_label for row in lab.show("bindings", "pe1") if row.fec == "10.1.2.0/24")
            assert label.startswith("10/")
            assert link.vc(label).sniff(count=1, timeout=20)[0][IP].len == 1428


def bridge(peer, vc, port=20000):
    """Ethernet frames on the socket that is returned, to and from cells for our UDP `port`."""
    for name, ours in ("atm", port), ("eth", port + 10):
        peer.tell(f"nio create_udp {name}{port} {ours + 1} 127.0.0.1 {ours}")
    peer.tell(f"atm_bridge create r{port}", f"atm_bridge configure r{port} eth{port} atm{port} {vc.replace('/', ' ')}")
    lan = socket.socket(type=socket.SOCK_DGRAM)
    lan.bind(("127.0.0.1", port + 10))
    lan.connect(("127.0.0.1", port + 11))
    lan.settimeout(20)
    return lan


def frame(size):
    return bytes(
        Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02") / IP() / UDP() / bytes(range(size % 256)) / bytes(size)
    )


@in_namespace
def test_its_bridge_reassembles_what_we_segment():
    with (
        dynamips(program=program("dynamips")) as peer,
        bridge(peer, "1/40") as lan,
        open_link(udp(20000, 20001)) as link,
    ):
        for size in (*range(10, 60), 1200):
            link.vc("1/40").send(BRIDGED + frame(size))
            assert lan.recv(2000) == frame(size)


@in_namespace
def test_its_crc_is_accepted_where_the_link_says_so():
    nodes = {"strict": "atm-lsr", "lenient": "atm-lsr", "r": {"kind": "edge", "outside": True}}
    links = [
        {"endpoints": ["strict", "r"], "carrier": udp(20000, 20001)},
        {"endpoints": ["lenient", "r"], "carrier": udp(20100, 20101), "accept-dynamips-crc": True},
    ]
    with (
        dynamips(program=program("dynamips")) as peer,
        bridge(peer, "0/32") as one,
        bridge(peer, "0/32", 20100) as other,
        live({"nodes": nodes, "links": links}) as lab,
    ):
        one.send(frame(100))
        other.send(frame(100))
        wait_for(lambda: lab.counters("strict")["aal5-dynamips-crc-errors"])
        # A bridged frame that passes the CRC is then refused, because the control VC carries routed ones.
        wait_for(lambda: lab.counters("lenient")["wrong-encapsulation-drops"])
        assert [row.node for row in lab.show("log") if "accept-dynamips-crc: true" in row.text] == ["strict"]


SPREAD = f"""
name: spread
defaults: {{hello-interval: 0.2, retry: 0.2}}
nodes: {{h1: host, pe1: edge, sw1: atm-lsr, pe2: edge, h2: host}}
links:
  - [h1, pe1]
  - endpoints: [pe1, sw1]
    carrier: {{pe1: "{udp(20000, 20001)}", sw1: "{udp(20001, 20000)}"}}
  - [sw1, pe2]
  - [pe2, h2]
"""


@in_namespace
def test_one_file_spreads_over_a_node_and_a_lab(tmp_path):
    (tmp_path / "spread.yaml").write_text(SPREAD)
    command = [sys.executable, "-m", "scapy_atmmpls", "node", tmp_path / "spread.yaml", "sw1", "pe2", "h2"]
    with live(SPREAD, only=["h1", "pe1"]) as lab, subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as node:
        try:
            assert any("sw1: the session with 10.255.0.2:1 is up" in line for line in node.stdout)
            wait_for(lambda: not lab.show("missing"))
            assert reply_ttl(lab, "h1", "h2") == 61
        finally:
            node.terminate()
        assert node.wait() == 0
        wait_for(lambda: any("Shutdown" in row.text for row in lab.show("log")))
