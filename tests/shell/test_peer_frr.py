"""`LDPPeer` against FRR's ldpd, across a veth and Linux's own TCP."""

import contextlib
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from scapy_atmmpls.all import LDP_PDU, LDP_KeepAlive, LDP_LabelMapping, LDPPeer, open_link
from scapy_atmmpls.lab.live.lab import Lab
from scapy_atmmpls.links.devices import add_veth
from tests.support import in_namespace, program, wait_for

CONFIG = """mpls ldp
 router-id 10.9.0.2
 discovery hello interval 1
 address-family ipv4
  discovery transport-address 10.9.0.2
  interface e0
"""


@contextlib.contextmanager
def frr():
    add_veth("e0", "e1")
    subprocess.run([program("ip", "iproute2"), "address", "add", "10.9.0.2/24", "dev", "e0"], check=True)
    with tempfile.TemporaryDirectory() as name:
        shutil.chown(name, "frr", "frr")
        for daemon, text, more in (("zebra", "", []), ("ldpd", CONFIG, ["--ctl_socket", name])):
            Path(name, daemon).write_text(text)
            files = ["-f", f"{name}/{daemon}", "-i", f"{name}/{daemon}.pid", "-z", f"{name}/z", "--vty_socket", name]
            subprocess.Popen([program(daemon, "frr"), "-P0", *files, *more])
            wait_for(Path(name, "z").exists)
        yield


@pytest.mark.parametrize("address", ["10.9.0.1", "10.9.0.3"], ids=["passive", "active"])
@in_namespace
def test_a_session_with_frr(address):
    with frr(), LDPPeer("e1", "192.0.2.1", address, ethernet=True, timeout=30, patience=90) as peer:
        assert peer.expect(LDP_LabelMapping, fec="10.9.0.0/24", timeout=90).label == 3  # it is the egress
        assert peer.request("10.9.0.0/24").label == 3
        assert peer.request("203.0.113.0/24").status == 0x0D  # No Route
        assert peer.withdraw(peer.map("203.0.113.0/24", 1000)).label == 1000
        assert peer.sr1(LDP_PDU(version=2) / LDP_KeepAlive()).status == 0x02
        assert peer.wait_down()


def test_the_open_ports_of_a_live_lab():
    """FRR's transport address is not on the link, and our edge speaks through Linux's TCP."""
    program("ldpd", "frr")
    outside = {"kind": "edge", "outside": True}
    nodes = {"frr": {"kind": "frr", "networks": ["198.51.100.0/24"]}, "pe": "edge"}
    nodes |= {"a": outside | {"router-id": "192.0.2.1"}, "b": outside}
    links = [["frr", "pe"], {"endpoints": ["a", "pe"], "type": "lc-atm"}]
    links += [{"endpoints": ["b", "frr"], "subnet": "10.9.0.0/30"}]
    with Lab({"nodes": nodes, "links": links}) as lab:
        with open_link(lab.port("a")) as link, LDPPeer(link, lsr_id="192.0.2.1", timeout=30, patience=90) as peer:
            assert peer.request("198.51.100.0/24").hop_count == 1
        with LDPPeer(lab.port("b"), lsr_id="10.9.0.1", timeout=30, patience=90) as peer:
            assert peer.request("198.51.100.0/24").label == 3
