"""The three shipped examples: what `dissect` and tshark make of their captures, and real ping across them."""

import json

import pytest

from scapy_atmmpls.lab.live.lab import Lab
from scapy_atmmpls.lab.sim.simulation import Simulation
from scapy_atmmpls.lab.topology.loading import read
from tests.support import ROOT, atmmpls, program, tshark_fields

EXAMPLES = "rsvp-direct", "rsvp-virtual-path", "rsvp-svc"
PE1 = "10.255.0.2"


def captured(example, folder, **keys):
    """The link out of pe1 that the first tunnel takes, in the form for Wireshark, with one ping across it."""
    with Simulation(read(example).data | {"steps": [], **keys}, capture=folder, format="wireshark") as net:
        assert net.ping("h1", "h2")
        tunnel = net.show("tunnels", "pe1")[0]
    return next(folder.glob("pe1.atm0-*")), tunnel


@pytest.mark.parametrize("example", EXAMPLES)
def test_dissect_learns_the_circuits_of_each_sample(example):
    items = [
        json.loads(line)
        for line in atmmpls("dissect", "--json", ROOT / "pcaps" / f"{example}.pcap").stdout.splitlines()
    ]
    assert [item["problems"] for item in items if "problems" in item] == []
    request, reply = [item for item in items if "icmp" in item["layers"]][:2]
    assert (request["known"], reply["known"], reply["fec"]) == ("learned", "learned", f"tunnel 1 to {PE1}")
    assert request["fec"] == f"tunnel 1 to {Simulation(example)['pe2'].address}"


@pytest.mark.parametrize("example", EXAMPLES[:2])
def test_tshark_sees_the_label_asked_for_given_and_used(example, tmp_path):
    capture, tunnel = captured(example, tmp_path)
    vpi, vci = tunnel.out_label.split("/")
    fields = (
        "rsvp.msg",
        "rsvp.label_request.min_vpi",
        "rsvp.label_request.min_vci",
        "rsvp.label.label",
        "atm.vci",
        "mpls.ttl",
    )
    where = "rsvp.msg < 3 and rsvp.session.tunnel_id == 1 and rsvp.sender.ip == " + PE1 + " or icmp.type == 8"
    assert tshark_fields(capture, *fields, where=where) == [
        [["1"], [vpi], ["33"], [], ["32"], []],
        [["2"], [], [], [str(int(vpi) << 16 | int(vci))], ["32"], []],
        [[], [], [], [], [vci], [str(64 - tunnel.hop_count)]],
    ]


def test_tshark_sees_the_call_between_the_resv_and_the_ping(tmp_path):
    capture, tunnel = captured("rsvp-svc", tmp_path, tunnels=read("rsvp-svc").data["tunnels"][:1])
    vpi, vci = tunnel.out_label.split("/")
    fields = "rsvp.msg", "q2931.message_type", "q2931.conn_id.vpci", "q2931.conn_id.vci", "atm.vci"
    assert tshark_fields(capture, *fields, where="rsvp.msg < 3 or q2931 or icmp.type == 8") == [
        [["1"], [], [], [], ["32"]],
        [["2"], [], [], [], ["32"]],
        [[], ["0x05"], [], [], ["5"]],
        [[], ["0x02"], [vpi], [vci], ["5"]],
        [[], ["0x07"], [], [], ["5"]],
        [[], ["0x0f"], [], [], ["5"]],
        [[], [], [], [], [vci]],
    ]
    [[[vcid]]] = tshark_fields(capture, "rsvp.label.label", where="rsvp.msg == 2")
    identifier = (bytes.fromhex("060204") + int(vcid).to_bytes(4)).hex(":")  # draft-wimer §7.3
    assert tshark_fields(capture, "q2931.message_type", where=f"q2931 and frame contains {identifier}") == [
        [["0x05"]],
        [["0x07"]],
    ]


def test_with_a_private_class_tshark_finds_no_fault_and_reads_the_count(tmp_path):
    capture, _ = captured("rsvp-direct", tmp_path, defaults={"hop-count-class": 252})
    assert tshark_fields(capture, "frame.number", where="rsvp and _ws.expert.severity >= warning") == []
    where = f"rsvp.msg == 2 and rsvp.sender.ip == {PE1}"
    assert tshark_fields(capture, "rsvp.obj_private.enterprise", where=where) == [[["4"]]]


@pytest.mark.parametrize(("example", "reply_ttl"), [("rsvp-direct", 59), ("rsvp-virtual-path", 61), ("rsvp-svc", 61)])
def test_real_ping_crosses_the_tunnel(example, reply_ttl):
    """The edges are left with no route, so only a tunnel can carry it."""
    ping = program("ping", "iputils-ping")
    with Lab(example) as lab:
        assert lab.settle()
        for node, far in (("pe1", "h2"), ("pe2", "h1")):
            lab.route(node, far, None)
        result = lab.exec("h1", [ping, "-n", "-c1", "-w20", "10.1.2.2"])
        assert f"ttl={reply_ttl} " in result.stdout, result.stdout + result.stderr
