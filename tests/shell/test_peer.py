"""`LDPPeer` against our own LSR: on the virtual clock, and once over real sockets."""

import random
import threading

import pytest
from scapy.layers.inet import ICMP, IP

from scapy_atmmpls.all import (
    LDP_PDU,
    VC,
    AtmMplsError,
    LDP_Address,
    LDP_Hello,
    LDP_Initialization,
    LDP_KeepAlive,
    LDP_LabelMapping,
    LDP_LabelRequest,
    LDP_LabelWithdraw,
    LDP_Message,
    LDP_Notification,
    LDPPeer,
    open_link,
)
from scapy_atmmpls.engine.events import RoutesChanged
from scapy_atmmpls.lab.machine import Machine
from scapy_atmmpls.lab.topology.loading import load
from scapy_atmmpls.lab.topology.routing import Routing
from scapy_atmmpls.links.udp import UdpCarrier
from scapy_atmmpls.shell.peer import messages
from scapy_atmmpls.shell.peer.clocks import RealClock, VirtualClock
from scapy_atmmpls.shell.peer.station import Station
from scapy_atmmpls.shell.peer.wires import CellWire, VirtualWire
from tests.support import wait_for

ITS_FEC, OUR_FEC = "198.51.100.0/24", "203.0.113.0/24"
LOW, ITS_ADDRESS, HIGH = "10.9.0.1", "10.9.0.2", "10.9.0.3"


def start_edge(wire, kind="lc-atm"):
    """An edge that is the egress for one FEC, and routes another to us. Its transport address is 10.9.0.2."""
    nodes = {
        "peer": {"kind": "edge", "networks": [OUR_FEC]},
        "pe": {"kind": "edge", "router-id": "192.0.2.2", "networks": [ITS_FEC], "hello-interval": "1"},
    }
    link = {"endpoints": ["peer", "pe:p0"], "type": kind, "subnet": "10.9.0.0/24"}
    plan = load({"nodes": nodes, "links": [link | ({"vci": "33-99"} if kind == "lc-atm" else {})]})
    station = Station(Machine(plan.nodes["pe"], random.Random(0)), {"p0": wire}, wire.clock)
    station.tell(RoutesChanged(Routing(plan).tables()["pe"]))
    station.start()
    return station


def virtual_link(kind="lc-atm"):
    near, far = VirtualWire.pair("atm0", VirtualClock(), carries_cells=kind == "lc-atm")
    near.edge = start_edge(far, kind)
    return near


@pytest.fixture
def peer():
    with LDPPeer(virtual_link(), "192.0.2.1", LOW) as peer:
        yield peer.wait_up()


@pytest.mark.parametrize("address", [LOW, HIGH], ids=["passive", "active"])
def test_an_egress_answers_a_request_in_either_role(address):
    with LDPPeer(virtual_link(), "192.0.2.1", address) as peer:
        mapping = peer.request(ITS_FEC)
        assert (mapping.fec, mapping.label, mapping.hop_count) == (ITS_FEC, VC(1, 33), 1)
        assert (peer.router, peer.reason) == ("192.0.2.2:1", None)
        assert repr(peer) == "<LDPPeer 192.0.2.1:1 on atm0, up with 192.0.2.2:1>"
        assert peer.request("10.99.0.0/16").status == 0x0D  # No Route


def test_on_ethernet_labels_are_generic_and_come_unasked():
    with LDPPeer(virtual_link("ethernet"), "192.0.2.1", LOW) as peer:
        assert peer.expect(LDP_LabelMapping, fec=ITS_FEC).label == 3
        assert peer.withdraw(peer.map(OUR_FEC)).label == 16


def test_a_label_is_mapped_withdrawn_and_released():
    link = virtual_link()
    with LDPPeer(link, "192.0.2.1", LOW) as peer:
        request = peer.expect(LDP_LabelRequest, fec=OUR_FEC)
        mapping = peer.map(request, hop_count=4)
        assert (mapping.label, mapping.request_id) == (VC(1, 33), request.id)
        given = peer.request(ITS_FEC)
        node = link.edge.machine.node
        assert [(str(fec), hop.hop_count) for fec, hop in node.router.lsps.items()] == [(OUR_FEC, 4)]
        assert len(node.atm_labels["p0"]) == 1
        peer.release(given)
        assert peer.withdraw(mapping).label == mapping.label
        assert (node.router.lsps, len(node.atm_labels["p0"])) == ({}, 0)


def test_a_chosen_label_is_of_the_agreed_range_and_not_given_before():
    with LDPPeer(virtual_link(), "192.0.2.1", LOW, ranges="0-3/97-200") as peer:
        assert [peer.map(OUR_FEC, label).label.vci for label in ("1/98", None, None)] == [98, 97, 99]
        with pytest.raises(AtmMplsError, match="has been given once"):
            peer.map(OUR_FEC)


def test_the_session_outlasts_its_timers():
    link = virtual_link()
    with LDPPeer(link, "192.0.2.1", LOW, keepalive=6, hold_time=3) as peer:
        link.clock.sleep(120)
        assert peer.up
        assert len(peer.received.filter(lambda message: isinstance(message, LDP_Initialization))) == 1


def test_a_message_is_taken_once_and_fields_are_given_as_for_building(peer):
    peer.send([LDP_LabelRequest(fec=ITS_FEC), LDP_LabelRequest(fec=ITS_FEC)])
    assert peer.expect(LDP_LabelMapping, label="1/34").parent.lsr_id == "192.0.2.2"
    assert peer.expect(LDP_LabelMapping, label=lambda vc: vc.vci < 40, path_vector=None).label == VC(1, 33)
    assert peer.expect(LDP_LabelMapping) is None


@pytest.mark.parametrize(
    ("crafted", "status"),
    [
        (LDP_PDU(version=2) / LDP_KeepAlive(), "Bad Protocol Version"),
        (LDP_PDU(lsr_id="192.0.2.99") / LDP_KeepAlive(), "Bad LDP Identifier"),
        (LDP_KeepAlive(length=99), "Bad Message Length"),
        (bytes.fromhex("00010002ffff"), "Bad PDU Length"),
    ],
)
def test_a_broken_message_gets_its_answer_and_the_end_says_why(peer, crafted, status):
    assert peer.sr1(crafted).status == LDP_Notification(status=status).status
    assert peer.wait_down()
    assert peer.reason == f"it sent {status} (RFC 5036 §3.5.1.2)"
    assert peer.request(ITS_FEC).fec == ITS_FEC  # on a new session


def test_silence_is_none_and_an_id_that_is_given_is_kept(peer):
    assert peer.sr1(LDP_Message(type=0x0999, u=1)) is None
    assert peer.sr1(LDP_LabelRequest(id=777, fec=ITS_FEC)).request_id == 777
    assert not peer.wait_down()


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"control_vc": "0/40"}, r"no Hello has come \(but \d+ unknown-circuit-cells\); check the link, and the con"),
        ({"address": "9.0.0.1"}, "10.9.0.2 has not connected; check that it has a route to 9.0.0.1"),
        ({"ranges": "2/33-99"}, r"our label ranges \(2/33-99\) do not meet its ranges \(1/33-99\)"),
        ({"ranges": "2/33-99", "address": HIGH}, "it sent Session Rejected/Parameters Label Range"),
        ({"instead": {LDP_Initialization: {"keepalive": 0}}}, "it sent Session Rejected/Bad KeepAlive Time"),
        ({"instead": {LDP_Initialization: None}, "address": HIGH, "patience": 5}, "left the session in state OPENSENT"),
        ({"instead": {LDP_Address: lambda message: 1 / 0}}, r"could not be sent \(division by zero\)"),
    ],
)
def test_a_session_that_fails_says_why(options, reason):
    options = {"address": LOW} | options
    with LDPPeer(virtual_link(), "192.0.2.1", **options) as peer, pytest.raises(AtmMplsError, match=reason):
        peer.request(ITS_FEC)


def test_hellos_can_be_changed_and_stopped(peer):
    peer.instead[LDP_Hello] = None
    peer.hello(hold_time=2)
    assert peer.expect(LDP_Notification, status="Hold Timer Expired", timeout=2.1)


def test_closing_sends_shutdown():
    link = virtual_link()
    peer = LDPPeer(link, "192.0.2.1", LOW).wait_up()
    peer.close()
    link.clock.sleep(0.01)
    assert "it sent Shutdown" in link.edge.machine.node.context.log[-1].text
    assert link.edge.machine.connections == 0
    with pytest.raises(AtmMplsError, match="the peer is closed"):
        peer.send(LDP_KeepAlive())


@pytest.mark.parametrize(
    ("call", "text"),
    [
        (lambda peer: peer.send(IP()), "is not LDP"),
        (lambda peer: peer.send("hello"), "is not LDP"),
        (lambda peer: peer.request("198.51.100.0/99"), "198.51.100.0/99"),
        (lambda peer: peer.request(ITS_FEC, hops=1), "no field hops"),
        (lambda peer: peer.request(ITS_FEC, timeout="soon"), "give seconds"),
        (lambda peer: peer.map(OUR_FEC, "1/x"), "1/x"),
        (lambda peer: peer.expect(LDP_LabelWithdraw()), "not a kind of LDP message"),
        (lambda peer: LDPPeer(virtual_link(), "224.0.0.2"), "unicast IPv4"),
        (lambda peer: LDPPeer(virtual_link(), LOW, keepalive=0), "from 1 to 65535"),
        (lambda peer: LDPPeer(virtual_link(), LOW, ranges="33-99"), "not a label range"),
        (lambda peer: LDPPeer(None, LOW), "not a link"),
    ],
)
def test_a_mistake_gets_a_sentence_and_loses_nothing(peer, call, text):
    with pytest.raises(AtmMplsError, match=text):
        call(peer)
    assert peer.request(ITS_FEC).fec == ITS_FEC


def test_what_is_kept_is_bounded(monkeypatch):
    monkeypatch.setattr(messages, "MAX_PDUS", 20)
    link = virtual_link()
    with LDPPeer(link, "192.0.2.1", LOW) as peer:
        link.clock.sleep(100)
        assert peer.request(ITS_FEC).fec == ITS_FEC
        assert 10 <= len(peer.received) <= 20


def test_on_a_real_link_it_shares_the_socket_and_leaves_no_thread():
    threads = set(threading.enumerate())
    near, far = UdpCarrier.pair()
    wire = CellWire(far, RealClock())
    edge = start_edge(wire)
    with open_link(near) as link:
        with LDPPeer(link, lsr_id=LOW, timeout=20) as peer:
            assert peer.request(ITS_FEC).hop_count == 1
            assert link.vc("0/32").sr1(IP(src=LOW, dst=ITS_ADDRESS) / ICMP(), timeout=20, verbose=False)
        assert not link.closed
    edge.stop()
    wire.close()
    wait_for(lambda: set(threading.enumerate()) <= threads)
