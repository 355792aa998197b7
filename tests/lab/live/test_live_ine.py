"""INEs in the live lab: the kernel's ping, a real FRR, and links with a rate."""

import json

from scapy_atmmpls.all import LDPPeer
from scapy_atmmpls.lab.live.lab import Lab
from scapy_atmmpls.links import devices
from scapy_atmmpls.wire.atm import VC
from tests.ines import both, row, topology, tunnels
from tests.pseudowires import cell
from tests.support import in_namespace, program, wait_for


def pings(lab, *options):
    program("ping", "iputils-ping")
    return lab.exec("a1", ["ping", "-c1", "-w20", *options, "a2"]).returncode == 0


def states(lab):
    return {each.state for each in lab.show("pseudowires")}


def test_real_ping_crosses_atm_mpls_and_atm():
    plan = topology({"vc": ["1/40", "2/50"], "mode": "aal5-pdu,seq"}, tunnels=tunnels("t", "q"))
    with Lab(plan) as lab:
        wait_for(lambda: states(lab) == {"up"})
        assert pings(lab, "-s4000")
        lab.move("a", both("t"))
        assert row(lab, "pe2").lsp == "t-west"
        assert pings(lab)
        answered = lab.counters("a1")["oam-ais-answered"]
        lab.link_down("q", "pe2")
        wait_for(lambda: lab.counters("a1")["oam-ais-answered"] > answered)
        assert "transport LSP is down" in row(lab, "pe1").why
        lab.link_up("q", "pe2")
        wait_for(lambda: states(lab) == {"up"})
        assert pings(lab)


def test_frr_shows_our_pwid_mappings_with_the_right_type_and_id():
    program("ldpd", "frr")
    circuits = [{"vc": "1/40"}, {"vp": 5}, {"vc": "1/41", "mode": "aal5-pdu,seq"}, {"vc": "1/42", "mode": "aal5-sdu"}]
    circuits += [{"vc": "1/43", "mode": "n1"}, {"vp": 6, "mode": "n1,seq"}]
    plan = {
        "nodes": {"a1": "atm-host", "pe1": "ine", "p": "lsr", "far": "frr"},
        "links": [["a1", "pe1"], ["pe1", "p"], ["p", "far"]],
        "defaults": {"hello-interval": 0.5},
        "pseudowires": [
            {"name": f"w{n}", "path": ["a1", "pe1", "far"], "id": n, **keys} for n, keys in enumerate(circuits, 101)
        ],
    }
    with Lab(plan) as lab:

        def bindings():
            shown = lab.exec("far", ["vtysh", "-c", "show l2vpn atom binding json"]).stdout
            return len(found := json.loads(shown or "{}")) == len(circuits) and found

        theirs = wait_for(bindings, 60)
        ours = lab.show("pseudowires", "pe1")
    types = {each["vcId"]: each["remoteVcType"] for each in theirs.values()}
    assert types == {101: "[c]", 102: "[d]", 103: "[e]", 104: "[2]", 105: "[9]", 106: "[a]"}  # RFC 4446 §3.2
    assert {each["vcId"]: each["remoteLabel"] for each in theirs.values()} == {each.id: each.in_label for each in ours}
    assert ours[0].why == "the peer has advertised no label for PW id 101"  # FRR has no ATM pseudowires of its own


def test_cbr_keeps_its_cells_under_a_ubr_flood_on_a_live_link():
    voice, bulk = VC(1, 40), VC(1, 41)
    contract = {"category": "cbr", "pcr": 1000, "police": False}  # on a busy machine, cells come in bursts
    plan = topology({"vc": str(voice), "contract": contract}, {"vc": str(bulk)}, slow=["p", "pe2"])
    plan["links"][2]["rate"] = "50k"
    plan["nodes"]["a1"] = {"kind": "atm-host", "outside": True}
    with Lab(plan) as lab:
        wait_for(lambda: states(lab) == {"up"})
        with lab.port("a1") as port:
            for sent in range(1, 51):
                port.send_all(cell(vc=bulk) * 27 + cell(vc=voice))
                wait_for(lambda sent=sent: lab.counters("pe1")["a:frames-sent"] == sent)
        wait_for(lambda: lab.counters("pe2")["a:cells-sent"] == 50)
        assert lab.counters("pe2")["b:cells-sent"] < 49 * 27  # or they were not overtaken


@in_namespace
def test_a_node_and_an_ldp_peer_meet_through_pw_links():
    devices.add_veth("eth0", "eth1")
    link = "pw:{},out={},in={},mac=ff:ff:ff:ff:ff:ff,seq".format
    nodes = {"pe": {"kind": "edge", "networks": "198.51.100.0/24"}, "tester": {"kind": "edge", "outside": True}}
    wire = {"endpoints": list(nodes), "type": "lc-atm", "subnet": "192.0.2.0/30", "carrier": link("eth0", 100, 200)}
    with Lab({"nodes": nodes, "links": [wire]}), LDPPeer(link("eth1", 200, 100), "192.0.2.2", timeout=60) as peer:
        assert "Label Mapping 198.51.100.0/24 -> 1/33" in peer.request("198.51.100.0/24").summary()
