"""FRR as an LDP peer, and as the lab's OSPF."""

import json

import pytest

from scapy_atmmpls.capture.writers import CaptureWriter
from scapy_atmmpls.shell.sniffing import Sniffer
from tests.labs import chain, line, live, reply_ttl, sessions_up
from tests.support import program, tshark_fields, wait_for

IMPLICIT_NULL = 3


@pytest.fixture(autouse=True)
def _frr():
    program("ldpd", "frr")


def vtysh(lab, node, *commands):
    return lab.exec(node, ["vtysh", *(word for each in commands for word in ("-c", each))], check=True).stdout


def frr_labels(lab, node, fec):
    """Its own label, and its peer's."""
    rows = json.loads(vtysh(lab, node, "show mpls ldp binding json")).get("bindings", [])
    text = next(((row["localLabel"], row["remoteLabel"]) for row in rows if row["prefix"] == fec), ("-", "-"))
    return tuple({"imp-null": IMPLICIT_NULL, "-": None}.get(each, each.isdigit() and int(each)) for each in text)


def ours(lab, node, fec, side):
    """The generic label that a node gave (in_label) or was given (out_label)."""
    labels = (getattr(row, side) for row in lab.show("bindings", node) if row.fec == fec)
    return next((label for label in labels if isinstance(label, int)), None)


@pytest.fixture(scope="module")
def lab():
    """The router ids rise along the line, so pe1 connects to r1, and r2 to pe2."""
    program("ldpd", "frr")
    topology = chain(h1="host", r1="frr", pe1="edge", sw1="atm-lsr", pe2="edge", r2="frr", h2="host")
    with live(topology | {"defaults": {"password": "s3cr#t", "hello-interval": 0.5}}) as lab:
        yield lab


@pytest.mark.parametrize(
    ("edge", "frr", "role", "near", "far"),
    [("pe1", "r1", "active", "10.1.1.0/24", "10.1.2.0/24"), ("pe2", "r2", "passive", "10.1.2.0/24", "10.1.1.0/24")],
)
def test_each_learns_the_others_labels_in_both_roles(lab, edge, frr, role, near, far):
    assert [(row.role, row.state) for row in lab.show("sessions", edge) if row.peer == frr] == [(role, "operational")]
    assert wait_for(lambda: ours(lab, edge, near, "out_label")) == frr_labels(lab, frr, near)[0]
    assert wait_for(lambda: frr_labels(lab, frr, far)[1]) == ours(lab, edge, far, "in_label")
    assert "TCP MD5 Signature" in vtysh(lab, frr, "show mpls ldp neighbor detail")


def test_ping_crosses_both_frrs(lab):
    assert reply_ttl(lab, "h1", "h2") == 64 - 5


def test_it_survives_frrs_restart(lab):
    vtysh(lab, "r2", "clear mpls ldp neighbor")
    wait_for(lambda: any("Shutdown" in row.text for row in lab.show("log", "pe2")))
    lab.restart("r2")
    assert "r2" in sessions_up(lab, "pe2")
    assert wait_for(lambda: frr_labels(lab, "r2", "10.1.1.0/24")[1]) == ours(lab, "pe2", "10.1.1.0/24", "in_label")
    assert reply_ttl(lab, "h1", "h2")


def test_it_survives_frrs_withdraws(lab, tmp_path):
    def set_explicit_null(on):
        # Not for its router id: this FRR can pop no label, and would lose our half of the session.
        only = "access-list hosts seq 5 permit 10.1.1.0/24"
        setting = f"{'' if on else 'no '}label local advertise explicit-null for hosts"
        vtysh(lab, "r1", "configure", only, "mpls ldp", "address-family ipv4", setting)
        wait_for(lambda: ours(lab, "pe1", "10.1.1.0/24", "out_label") == (0 if on else IMPLICIT_NULL))

    downs = [row for row in lab.show("log", "pe1") if "is down" in row.text]
    with lab.monitor("r1", "pe1") as link, CaptureWriter(tmp_path / "link.pcap", "raw") as writer:
        set_explicit_null(True)
        set_explicit_null(False)
        lab.exec("r1", "ip address add 203.0.113.1/32 dev lo", check=True)
        wait_for(lambda: "203.0.113.1/32" in [row.fec for row in lab.show("retained", "pe1")])
        lab.exec("r1", "ip address del 203.0.113.1/32 dev lo", check=True)
        wait_for(lambda: "203.0.113.1/32" not in [row.fec for row in lab.show("retained", "pe1")])
        assert lab.settle()
        Sniffer(link, timeout=0).run(writer)
    # tshark calls a wildcard FEC malformed, but not before it has named the message.
    withdraws = tshark_fields(tmp_path / "link.pcap", "tcp.payload", where="ldp.msg.type == 0x402")
    assert any("0100000101" in payload for ((payload,),) in withdraws), "FRR sent no wildcard Withdraw"
    assert sum(payload.count("02000120cb007101") for ((payload,),) in withdraws) > 1, "FRR sent no duplicate"
    assert [row for row in lab.show("log", "pe1") if "is down" in row.text] == downs
    assert reply_ttl(lab, "h1", "h2")


def test_a_connection_without_the_password_is_not_answered(lab):
    with lab.socket("h1") as sock:
        sock.setblocking(False)
        sock.connect_ex(("10.255.0.3", 646))
        wait_for(lambda: "TCPMD5NotFound" in lab.exec("pe1", "nstat -as").stdout)
        with pytest.raises(OSError, match="not connected"):
            sock.getpeername()


def test_ospf_runs_over_the_control_vcs_and_the_labels_follow_it():
    topology = line(switches=2, retry=0.2) | {"routing": "ospf"}
    topology["nodes"]["sw3"] = "atm-lsr"
    topology["links"] += [["sw1", "sw3"], ["sw3", "sw2"]]
    with live(topology) as lab:
        neighbours = json.loads(vtysh(lab, "sw1", "show ip ospf neighbor json"))["neighbors"]
        assert len(neighbours) == 3
        assert reply_ttl(lab, "h1", "h2") == 60
        lab.link_down("sw1", "sw2")
        assert reply_ttl(lab, "h1", "h2") == 59
        lab.link_up("sw1", "sw2")
        assert reply_ttl(lab, "h1", "h2") == 60
        # The lab's own computation knows nothing of this cost.
        vtysh(lab, "sw1", "configure", "interface atm1-ip", "ip ospf cost 10")
        wait_for(lambda: [r.hop_count for r in lab.show("bindings", "pe1") if r.fec == "10.1.2.0/24"] == [4], 60)
        assert reply_ttl(lab, "h2", "h1") == 59
