"""Calls between two LSRs through a cloud of two switches (draft-wimer §7.3)."""

import random
from collections import deque
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scapy.utils import RawPcapWriter

from scapy_atmmpls.engine.signalling import uni
from scapy_atmmpls.engine.signalling.endpoint import Endpoint
from scapy_atmmpls.engine.signalling.events import SVC, Cleared, Connected, CrossConnect, Disconnect, Leg, Port, Send
from scapy_atmmpls.engine.signalling.switch import Switch
from scapy_atmmpls.wire import q2931, sscop
from scapy_atmmpls.wire.atm import VC
from scapy_atmmpls.wire.ldp.values import LabelRange
from scapy_atmmpls.wire.q2931 import Element, Message, MessageType
from tests.support import tshark_fields

U, D = b"\x47\1" + bytes(18), b"\x47\2" + bytes(18)
UP, DOWN = SVC("c1", 1000, D), SVC("c2", 1000)


class Cloud:
    """u - c1 - c2 - d. A port is named after the node that it faces."""

    def __init__(self, vcs=LabelRange(0, 0, 33, 1023), lose=lambda: False):  # noqa: B008
        self.nodes = {
            "u": Endpoint(U, [Port("c1")]),
            "c1": Switch([Port("u", True, vcs), Port("c2", True)], {U: "u", b"\x47": "c2"}),
            "c2": Switch([Port("c1"), Port("d", True, vcs)], {b"\x47": "c1", D[:2]: "d"}),
            "d": Endpoint(D, [Port("c2")]),
        }
        self.u, self.d = self.nodes["u"], self.nodes["d"]
        self.now, self.flight, self.sdus, self.lose = 0.0, deque(), [], lose
        self.events = {name: [] for name in self.nodes}
        self.edit = lambda sender, message: message
        for name, node in self.nodes.items():
            for port in node.unis:
                self.do(name, node.port_up(port, 0))

    def do(self, name, events):
        for event in events:
            if isinstance(event, Send):
                self.flight.append((name, event.port, event.sdu))
            else:
                self.events[name].append(event)
        return self

    def settle(self):
        while self.flight or not all(node.settled for node in self.nodes.values()):
            if not self.flight:
                self.now = min(node.deadline for node in self.nodes.values() if node.deadline is not None)
                assert self.now < 600
                for name, node in self.nodes.items():
                    self.do(name, node.wake(self.now))
                continue
            sender, receiver, sdu = self.flight.popleft()
            if (pdu := sscop.decode(sdu)).data:
                edited = self.edit(sender, q2931.decode(pdu.data))
                sdu = sscop.encode(replace(pdu, data=q2931.encode(edited) if edited else b""))
            self.sdus.append((sender, receiver, sdu))
            if not self.lose():
                self.do(receiver, self.nodes[receiver].receive(sender, sdu, self.now))
        return self

    def call(self, svc=UP, expected=True):
        if expected:
            self.d.expect("c2", svc.vcid)
        return self.do("u", self.u.call(svc, self.now)).settle()

    def inject(self, sender, receiver, message):
        node = self.nodes[sender]
        node.unis[receiver].link.send(q2931.encode(message), self.now)
        return self.do(sender, node.wake(self.now)).settle()

    def messages(self, sender):
        return [q2931.decode(data) for name, _, sdu in self.sdus if name == sender and (data := sscop.decode(sdu).data)]

    def is_empty(self):
        made, removed = (
            [(e.calling, e.called) for events in self.events.values() for e in events if isinstance(e, kind)]
            for kind in (CrossConnect, Disconnect)
        )
        ports = [port for node in self.nodes.values() for port in node.unis.values()]
        return sorted(made) == sorted(removed) and not any(port.calls or port._in_use for port in ports)


def without(message, code, *instead):
    return replace(message, elements=(*(element for element in message.elements if element.id != code), *instead))


def test_a_call_has_a_different_circuit_at_each_end_and_the_switches_join_them():
    cloud = Cloud().call()
    [up], [first], [second], [down] = cloud.events.values()
    assert (up, down) == (Connected(UP, up.vc), Connected(DOWN, down.vc))
    assert up.vc != down.vc
    assert (first.calling, first.called.vc, second.called) == (Leg("u", up.vc), second.calling.vc, Leg("d", down.vc))


def test_tshark_reads_a_whole_call(tmp_path):
    cloud = Cloud().call()
    cloud.do("u", cloud.u.release(UP, cloud.now)).settle()
    cloud.do("u", cloud.u.stop(cloud.now)).settle()
    sdus = [(sender == "u", sdu) for sender, receiver, sdu in cloud.sdus if "u" in (sender, receiver)]
    with RawPcapWriter(str(tmp_path / "call.pcap"), linktype=123) as writer:
        for sent, sdu in sdus:
            writer.write(bytes((sent << 7 | 6, 0, 0, 5)) + sdu)
    fields = "sscop.type", "q2931.message_type", "q2931.call_ref_flag", "q2931.conn_id.vci", "q2931.cause.value"
    rows = [[int(c[0], 0) if c else None for c in row] for row in tshark_fields(tmp_path / "call.pcap", *fields)]
    assert [row[0] for row in rows] == [sscop.decode(sdu).type for _, sdu in sdus]
    assert {row[0] for row in rows} >= {1, 2, 3, 4, 8, 10, 11}
    assert [row[1:] for row in rows if row[1]] == [
        [0x05, 0, None, None],
        [0x02, 1, cloud.events["u"][0].vc.vci, None],
        [0x07, 1, None, None],
        [0x0F, 0, None, None],
        [0x4D, 0, None, 16],
        [0x5A, 1, None, None],
    ]


@pytest.mark.parametrize(("near", "svc", "far", "far_svc"), [("u", UP, "d", DOWN), ("d", DOWN, "u", UP)])
def test_either_end_clears_the_call_and_the_other_is_told(near, svc, far, far_svc):
    cloud = Cloud().call()
    cloud.do(near, cloud.nodes[near].release(svc, cloud.now)).settle()
    assert (cloud.events[near][1:], cloud.events[far][1:]) == ([], [Cleared(far_svc, 16)])
    assert cloud.is_empty()


def test_releases_that_cross_leave_nothing():
    cloud = Cloud().call()
    assert cloud.do("u", cloud.u.release(UP, cloud.now)).do("d", cloud.d.release(DOWN, cloud.now)).settle().is_empty()


@pytest.mark.parametrize(
    ("svc", "expected", "cause"),
    [
        (UP, False, 21),
        (UP._replace(called=bytes(20)), True, 3),
        (UP._replace(called=b"\x47\3" + bytes(18)), True, 3),
        (UP._replace(called=D[:-1] + b"\1"), True, 88),
    ],
    ids=["unknown VCID", "no route", "route turns back", "another's address"],
)
def test_a_refused_call_leaves_nothing(svc, expected, cause):
    cloud = Cloud().call(svc, expected)
    assert (cloud.events["u"], cloud.events["d"]) == ([Cleared(svc, cause)], [])
    assert cloud.is_empty()


@pytest.mark.parametrize(
    ("sender", "code", "edit", "cause"),
    [
        ("d", MessageType.CONNECT, lambda m: without(m, 0x7F), 96),
        ("d", MessageType.CONNECT, lambda m: without(m, 0x7F, q2931.generic_id(1001)), 100),
        ("d", MessageType.CONNECT, lambda m: without(m, 0x7F, Element(0x7F, b"\6\2\4")), 100),
        ("u", MessageType.SETUP, lambda m: without(m, 0x7F), 96),
        ("u", MessageType.SETUP, lambda m: without(m, 0x59), 96),
        ("c1", MessageType.CALL_PROCEEDING, lambda m: without(m, 0x5A, q2931.connection_id(VC(0, 5))), 35),
        ("u", MessageType.SETUP, lambda m: None, 102),
        ("c2", MessageType.SETUP, lambda m: None, 18),
        ("c1", MessageType.CONNECT, lambda m: None, 102),
    ],
    ids=["no echo", "wrong echo", "cut echo", "no VCID", "no rate", "reserved VCI", "T303", "far T303", "T310"],
)
def test_a_faulty_call_is_cleared_with_its_cause_and_leaves_nothing(sender, code, edit, cause):
    cloud = Cloud()
    cloud.edit = lambda name, message: edit(message) if (name, message.code) == (sender, code) else message
    assert cloud.call().events["u"] == [Cleared(UP, cause)]
    assert cloud.is_empty()


def test_an_unanswered_release_is_sent_twice_and_then_forgotten():
    cloud = Cloud().call()
    cloud.edit = lambda name, message: None if name == "c1" and message.code == 0x5A else message
    cloud.do("u", cloud.u.release(UP, cloud.now)).settle()
    assert [message.name for message in cloud.messages("u")].count("RELEASE") == 2
    assert cloud.is_empty()


def test_a_full_port_refuses_and_a_freed_circuit_is_used_again():
    cloud = Cloud(LabelRange(2, 2, 40, 40)).call()
    second = UP._replace(vcid=1001)
    cloud.call(second).do("u", cloud.u.release(UP, cloud.now)).settle().call(second)
    assert cloud.events["u"] == [Connected(UP, VC(2, 40)), Cleared(second, 45), Connected(second, VC(2, 40))]


def test_a_broken_trunk_clears_both_ends_and_refuses_calls_until_it_is_back():
    cloud = Cloud().call()
    trunk = ("c1", "c2"), ("c2", "c1")
    for name, port in trunk:
        cloud.do(name, cloud.nodes[name].port_down(port, cloud.now))
    assert cloud.settle().call().is_empty()
    assert (cloud.events["u"][1:], cloud.events["d"][1:]) == ([Cleared(UP, 27)] * 2, [Cleared(DOWN, 27)])
    for name, port in trunk:
        cloud.do(name, cloud.nodes[name].port_up(port, cloud.now))
    assert isinstance(cloud.call().events["u"][-1], Connected)


@pytest.mark.parametrize(
    ("message", "answer"),
    [
        (Message(MessageType.STATUS_ENQUIRY, 1), ("STATUS", 30, 10)),
        (Message(MessageType.STATUS_ENQUIRY, 9), ("STATUS", 30, 0)),
        (Message(MessageType.CALL_PROCEEDING, 1), ("STATUS", 101, 10)),
        (Message(0x33, 1), ("STATUS", 97, 10)),
        (Message(MessageType.CONNECT, 9, True), ("RELEASE COMPLETE", 81, None)),
    ],
)
def test_a_message_out_of_place_is_answered_and_the_call_stays_up(message, answer):
    cloud = Cloud().call().inject("u", "c1", message)
    last = cloud.messages("c1")[-1]
    assert (last.name, last.cause, last.call_state) == answer
    assert len(cloud.events["u"]) == 1


def test_a_call_that_is_routed_round_a_loop_ends(monkeypatch):
    monkeypatch.setattr(uni, "MAX_CALLS", 50)
    cloud = Cloud()
    cloud.nodes["c1"] = Switch([Port("u", True), Port("c2", True), Port("c3")], {b"": "c2"})
    cloud.nodes["c2"] = Switch([Port("c1"), Port("c3", True), Port("d", True)], {b"": "c3"})
    cloud.nodes["c3"] = Switch([Port("c2"), Port("c1", True)], {b"": "c1"})
    for name, node in cloud.nodes.items():
        for port in node.unis:
            cloud.do(name, node.port_up(port, 0))
    assert cloud.call().events["u"] == [Cleared(UP, 47)]
    assert cloud.is_empty()


@given(st.integers(0, 1 << 32))
def test_calls_under_loss_agree_at_both_ends_and_leave_nothing(seed):
    chance = random.Random(seed)
    cloud = Cloud().settle()
    cloud.lose = lambda: chance.random() < 0.1
    svcs = [UP._replace(vcid=vcid) for vcid in range(16, 21)]
    for svc in svcs:
        cloud.call(svc)
    last = [{event.svc.vcid: type(event) for event in cloud.events[name]} for name in "ud"]
    up, down = ({vcid for vcid, kind in end.items() if kind is Connected} for end in last)
    assert up == down
    assert len(up) >= 3
    for svc in svcs:
        cloud.do("u", cloud.u.release(svc, cloud.now))
    assert cloud.settle().is_empty()
