"""The simulator's captures: the same every time, and what tshark and `dissect` make of them."""

import json
import os
import subprocess
import sys

import pytest

from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.lab.sim.simulation import Simulation
from tests.networks import chain, static
from tests.support import atmmpls, program, tshark_fields

EVERY_EXAMPLE = """
import hashlib, json, pathlib, sys
from scapy_atmmpls.lab.sim.simulation import Simulation
from scapy_atmmpls.lab.topology import loading

simulable = [name for name in loading.examples() if all(n.kind != "frr" for n in loading.load(name).nodes.values())]
for topology in (*simulable, json.loads(sys.argv[2])):
    with Simulation(topology, capture=sys.argv[1]) as net:
        net.run()
        print(net.name, hashlib.sha256(json.dumps(net.to_json(["routes", "log"])).encode()).hexdigest())
    print(*(hashlib.sha256(path.read_bytes()).hexdigest() for path in net.captures))
"""
CHECKSUMS = [f"-o{protocol}.check_checksum:TRUE" for protocol in ("ip", "tcp", "udp")]


def captured(topology, folder, format="wireshark"):
    with Simulation(topology, capture=folder, format=format) as net:
        assert all(result.ok for result in net.run())
    return net


def test_a_run_repeats_exactly_whatever_the_hash_seed(tmp_path):
    steps = [{"restart": "sw1"}, {"ping": {"from": "h1", "to": "h2", "count": 20}}]
    faulty = json.dumps(chain(sw1_sw2={"loss": "2%", "bit-errors": "1e-5", "rate": "2M"}, steps=steps, seed=7))

    def run(hash_seed):
        command = [sys.executable, "-c", EVERY_EXAMPLE, tmp_path / hash_seed, faulty]
        return subprocess.check_output(command, env=os.environ | {"PYTHONHASHSEED": hash_seed}, text=True).splitlines()

    first = run("1")
    assert len(first) > 20
    assert run("2") == first


def test_tshark_finds_nothing_malformed(tmp_path):
    long_ping = [{"ping": {"from": "h1", "to": "h2", "size": 3000}}, {"restart": "sw1"}]
    shimless = chain(defaults={"shim": False, "path-vectors": True}, steps=long_ping)
    topologies = ["line", "merge", "reroute", "virtual-path", "ttl-models", "ships-in-the-night", "mixed", shimless]
    files = [path for n, each in enumerate(topologies) for path in captured(each, tmp_path / str(n)).captures]
    subprocess.run([program("mergecap", "tshark"), "-a", "-w", tmp_path / "all.pcapng", *files], check=True)
    wrong = (
        "_ws.malformed or _ws.expert.severity == error or icmp.checksum.status == 0 or icmp.ext.checksum.status == 0"
    )
    rows = tshark_fields(
        tmp_path / "all.pcapng", "frame.protocols", "_ws.expert.message", where=wrong, options=CHECKSUMS
    )
    assert rows == []
    protocols = tshark_fields(tmp_path / "all.pcapng", "frame.protocols")
    assert [name for ((name,),) in protocols if not {"ip", "arp"} & set(name.split(":"))] == []


@pytest.mark.parametrize(("link", "switches_passed"), [(1, 0), (2, 1), (3, 2)])
def test_tshark_agrees_on_hop_counts_path_vectors_labels_and_ttls(link, switches_passed, tmp_path):
    ids = {name: {"router-id": f"192.0.2.{n}"} for n, name in enumerate(["pe1", "sw1", "sw2", "pe2"], 1)}
    vpis = {"pe1_sw1": {"vpi": 11}, "sw1_sw2": {"vpi": 12}, "sw2_pe2": {"vpi": 13}}
    topology = chain(defaults={"path-vectors": True}, steps=[{"ping": {"from": "h1", "to": "h2"}}], **ids, **vpis)
    net = captured(topology, tmp_path)
    tlvs = [f"ldp.msg.tlv.{name}" for name in ("fec.pfval", "hc.value", "pv.lsrid", "atm.label.vpi", "atm.label.vci")]
    where = "ldp.msg.tlv.fec.pfval == 10.1.2.0 or icmp.type == 8"
    request, mapping, ping = tshark_fields(net.captures[link], *tlvs, "atm.vpi", "atm.vci", "mpls.ttl", where=where)
    # Each packet holds the messages for two FECs, pe2's router id and h2's subnet.
    assert request[1] == [str(1 + switches_passed)] * 2
    assert request[2] == [f"192.0.2.{n}" for n in range(1 + switches_passed, 0, -1)] * 2
    assert mapping[1] == [str(3 - switches_passed)] * 2
    vpi, vci = (column[mapping[0].index("10.1.2.0")] for column in mapping[3:5])
    assert ping[5:] == [[str(10 + link)], [vci], ["61"]]
    assert f"{vpi}/{vci}" == net.lsp("pe1", "h2").hops[switches_passed].out_label


def test_tshark_reads_the_stack_that_icmp_quotes(tmp_path):
    tunnels = [static("inner", "pe1 pe2", "h2"), static("outer", "pe1 p1 pe2", "inner")]
    step = {"ping": {"from": "h1", "to": "h2", "ttl": 2, "expect": "fail"}}
    net = captured(chain("h1 pe1 p1 pe2 h2", tunnels=tunnels, steps=[step]), tmp_path)
    fields = "icmp.mpls.label", "icmp.mpls.s", "icmp.mpls.ttl", "icmp.length", "icmp.ext.checksum.status"
    assert tshark_fields(net.captures[0], *fields, where="icmp.type == 11") == [
        [["1000", "1000"], ["0", "1"], ["1", "1"], ["32"], ["1"]]
    ]


@pytest.mark.parametrize(
    ("topology", "dialect", "vc", "depth"),
    [
        ("davie", "davie", "/1000", 2),
        (chain(defaults={"shim": False}, steps=[{"ping": {"from": "h1", "to": "h2"}}]), "shimless", "/34", 0),
    ],
    ids=["davie", "shimless"],
)
def test_dissect_can_be_told_the_dialect(topology, dialect, vc, depth, tmp_path):
    net = captured(topology, tmp_path, "raw")
    output = atmmpls("dissect", net.captures[2], "--dialect", dialect, "--json").stdout
    items = [json.loads(line) for line in output.splitlines()]
    assert [item["problems"] for item in items if "problems" in item] == []
    (request,) = (item for item in items if item.get("ip", {}).get("dst") == "10.1.2.2")
    assert request["vc"].endswith(vc)
    assert (len(request.get("mpls", ())), request["known"]) == (depth, "learned")
    assert request["fec"] == (f"{net['pe2'].address}/32" if depth else "10.1.2.0/24")


def test_a_test_that_fails_keeps_its_captures(tmp_path):
    with pytest.raises(AssertionError), Simulation("line", capture=tmp_path) as net:
        assert not net.ping("h1", "h2")
    assert sorted(tmp_path.iterdir()) == sorted(net.captures)
    assert min(path.stat().st_size for path in net.captures) > 200


def test_a_wrong_format_leaves_no_file(tmp_path):
    with pytest.raises(AtmMplsError, match="a capture format"):
        Simulation("line", capture=tmp_path, format="pcapng")
    assert list(tmp_path.iterdir()) == []
