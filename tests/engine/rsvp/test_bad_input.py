"""Each fault gets the answer of RFC 2205 appendix B or RFC 3209 §7.3, as (code, value), and leaves no state."""

import math
import random

import pytest

from scapy_atmmpls.engine import events
from scapy_atmmpls.engine.rsvp import paths
from scapy_atmmpls.wire import ip
from scapy_atmmpls.wire.rsvp import message as codec
from scapy_atmmpls.wire.rsvp import values as v
from scapy_atmmpls.wire.rsvp.routes import Node, OtherSubobject
from tests.engine.rsvp import bench as b
from tests.engine.rsvp.bench import DOWN, UP, Bench, error_of, path, resv

GOOD = codec.encode(path())
AS_NUMBER = OtherSubobject(32, b"\xfd\xe8")
SECOND = v.Sender(b.HEAD, 2)


def unchecked(data, at, new):
    return data[:2] + bytes(2) + data[4:at] + new + data[at + len(new) :]


UNREADABLE = {
    "checksum": GOOD[:2] + bytes((GOOD[2] ^ 1,)) + GOOD[3:],
    "version": b"\x20" + unchecked(GOOD, 4, b"")[1:],
    "message length": GOOD[:-4],
    "object length 0": unchecked(GOOD, 8, b"\0\0"),
    "object length 18": unchecked(GOOD, 8, b"\0\x12"),
    "object past the end": unchecked(GOOD, 8, b"\x10\0"),
    "short session": path(session=v.Opaque(1, 7, bytes(8))),
    "no hop": path(hop=None),
    "no time values": path(times=None),
    "no label request": path(request=None),
    "no sender": path(sender=None),
    "IPv6 hop": path(hop=v.Hop("2001:db8::1")),
}


@pytest.mark.parametrize("fault", UNREADABLE)
def test_an_unreadable_message_is_counted_and_not_answered(fault):
    dut = Bench()
    assert dut.send(UP, UNREADABLE[fault]) == []
    assert (dut.state, dut.node.context.counters["rsvp-drops"]) == (b.NOTHING, 1)


REFUSED_PATHS = {
    "unknown class": ({"extra": v.Opaque(100, 3, bytes(4))}, (13, 100 << 8 | 3)),
    "unknown C-Type": ({"request": v.Opaque(19, 3, bytes(12))}, (14, 19 << 8 | 3)),
    "unknown session": ({"session": v.Opaque(1, 13, bytes(12))}, (14, 1 << 8 | 13)),
    "IPv6 tunnel": ({"session": v.TunnelSession("2001:db8::2", 1, "2001:db8::1")}, (14, 1 << 8 | 8)),
    "empty route": ({"route": b.route()}, (24, 1)),
    "malformed route": ({"route": v.Opaque(20, 1, b"\x01\x06" + bytes(6))}, (24, 1)),
    "unknown subobject": ({"route": b.route(b.OUR_UP, AS_NUMBER)}, (24, 1)),
    "strict hop afar": ({"route": b.route(b.OUR_UP, "203.0.113.1")}, (24, 2)),
    "loose hop nowhere": ({"route": b.route(b.OUR_UP, Node("203.0.113.1", loose=True))}, (24, 3)),
    "route starts elsewhere": ({"route": b.route(DOWN)}, (24, 4)),
    "no route": ({"session": v.TunnelSession("203.0.113.1", 1, b.HEAD), "route": None}, (24, 5)),
    "loop": ({"record": v.RecordRoute((Node(UP), Node(b.OUR_DOWN)))}, (24, 7)),
    "empty range": ({"request": b.asking(1, 1, 200, 100)}, (24, 9)),
    "reserved range": ({"request": b.asking(1, 1, 0, 32)}, (24, 9)),
    "range on another VPI": ({"request": b.asking(5, 6, 33, 99)}, (24, 9)),
    "L3PID": ({"session": b.TO_DUT, "route": None, "request": v.LabelRequest(0x8137)}, (24, 10)),
    "negative rate": ({"tspec": v.SenderTSpec(v.TokenBucket(-1))}, (21, 4)),
    "rate not a number": ({"tspec": v.SenderTSpec(v.TokenBucket(math.nan))}, (21, 4)),
    "bandwidth": ({"tspec": v.SenderTSpec(b.megabits(11))}, (1, 2)),
}


@pytest.mark.parametrize("fault", REFUSED_PATHS)
def test_a_bad_path_gets_its_error_and_leaves_no_state(fault):
    dut, (changes, expected) = Bench(down={"rate": "10M"}), REFUSED_PATHS[fault]
    error = dut.one(UP, path(**changes), "atm0", b.PATH_ERR)
    assert (error_of(error), error.find(v.SenderTemplate).sender, dut.packets[0].dst) == (expected, b.SENDER, UP)
    assert error.objects[0] == path(**changes).objects[0]
    assert dut.state == b.NOTHING
    assert dut.wait(200) == []


def test_an_unknown_subobject_goes_back_at_the_head_of_the_route():
    error = Bench().one(UP, path(route=b.route(b.OUR_UP, AS_NUMBER, DOWN)), "atm0", b.PATH_ERR)
    assert error.find(v.ExplicitRoute) == b.route(AS_NUMBER, DOWN)


def test_a_path_that_has_crossed_a_router_without_rsvp_is_refused():
    [(_, error)] = Bench().send(UP, path(hop=v.Hop("203.0.113.1")), ttl=254)
    assert error_of(error) == (24, 8)


def test_unknown_classes_are_ignored_or_forwarded_by_their_top_bits():
    dut, ignored, forwarded = Bench(), v.Opaque(0b1000_0111, 1, b"drop"), v.Opaque(0b1100_0010, 1, b"keep")
    steps = (UP, path(), "atm1"), (DOWN, resv(), "atm0"), (UP, path(b.PATH_TEAR), "atm1")
    for source, message, port in steps:
        sent = dut.one(source, b.with_objects(message, ignored, forwarded), port, message.code)
        assert [item for item in sent.objects if isinstance(item, v.Opaque)] == [forwarded]


REFUSED_RESVS = {
    "no path": ({"session": b.TO_DUT}, (3, 0)),
    "no sender": ({"filter": v.FilterSpec(SECOND)}, (4, 0)),
    "wildcard style": ({"style": b.WF}, (6, 0)),
    "unknown style": ({"style": v.Style(0b11011)}, (6, 0)),
    "unknown class": ({"extra": v.Opaque(100, 3, bytes(4))}, (13, 100 << 8 | 3)),
    "no flowspec": ({"flowspec": None}, (21, 3)),
    "no label": ({"label": None}, (24, 6)),
    "label out of range": ({"label": v.Label(2 << 16 | 500)}, (24, 6)),
    "VCI 32": ({"label": v.Label(1 << 16 | 32)}, (24, 6)),
    "implicit null": ({"label": v.Label(3)}, (24, 6)),
    "hop count 255": ({"count": v.HopCount(255)}, (24, 6)),
}


@pytest.mark.parametrize("fault", REFUSED_RESVS)
def test_a_bad_resv_gets_its_error_and_changes_nothing(fault):
    dut, (changes, expected) = Bench(), REFUSED_RESVS[fault]
    dut.send(UP, path())
    before = dut.state
    error = dut.one(DOWN, resv(**changes), "atm1", b.RESV_ERR)
    assert (error_of(error), error.find(v.Hop).address, dut.state) == (expected, b.OUR_DOWN, before)


def test_a_second_sender_may_have_neither_the_same_label_nor_another_style():
    dut = Bench()
    dut.establish()
    dut.send(UP, path(sender=v.SenderTemplate(SECOND)))
    assert error_of(dut.one(DOWN, resv(filter=v.FilterSpec(SECOND)), "atm1", b.RESV_ERR)) == (24, 6)
    other_style = resv(filter=v.FilterSpec(SECOND), label=v.Label(1 << 16 | 501), style=b.SE)
    assert error_of(dut.one(DOWN, other_style, "atm1", b.RESV_ERR)) == (5, b.FF.options)


def test_when_the_range_is_used_up_the_path_is_refused_and_torn_down():
    dut, one_label = Bench(), b.asking(1, 1, 100, 100)
    dut.establish(request=one_label)
    before = dut.state
    dut.send(UP, path(request=one_label, sender=v.SenderTemplate(SECOND)))
    (up, error), (down, tear) = dut.send(DOWN, resv(filter=v.FilterSpec(SECOND), label=v.Label(1 << 16 | 501)))
    assert (up, error_of(error), down, tear.code, dut.state) == ("atm0", (24, 9), "atm1", b.PATH_TEAR, before)


def test_state_is_bounded(monkeypatch):
    monkeypatch.setattr(paths, "MAX_LSPS", 3)
    dut = Bench()
    answers = [dut.send(UP, path(session=v.TunnelSession(b.TAIL, n, b.HEAD)))[0][1] for n in range(4)]
    assert ([answer.code for answer in answers[:3]], error_of(answers[3])) == ([b.PATH] * 3, (23, 0))


@pytest.mark.parametrize("kind", ["atm-lsr", "edge"])
def test_whatever_damaged_messages_set_up_times_out(kind):
    dut, chance, error = Bench(kind, down={"bandwidth": "10M"}), random.Random(6), v.ErrorSpec(b.TAIL, 24, 9)
    full = {"record": v.RecordRoute((Node(UP),)), "attribute": v.SessionAttribute(b"name", flags=6)}
    messages = [
        *((UP, path(code, **full)) for code in (b.PATH, b.PATH, b.PATH_TEAR)),
        *((DOWN, resv(code, confirm=v.ResvConfirm(b.TAIL))) for code in (b.RESV, b.RESV, b.RESV_TEAR)),
        (UP, path(session=b.TO_DUT, **full)),
        (DOWN, path(b.PATH_ERR, times=error)),
        (UP, resv(b.RESV_ERR, times=error)),
    ]
    most = 0
    for _ in range(1000):
        source, message = chance.choice(messages)
        data = bytearray(unchecked(codec.encode(message), 4, b""))
        for _ in range(chance.randrange(3)):
            data[chance.randrange(8, len(data))] = chance.choice((0, 1, 2, 255, chance.randrange(256)))
        dut.deliver(source, bytes(data))
        most = max(most, dut.state[1])
    dut.now += 6 * 3600
    dut.wait(1)
    assert (most > 1, dut.state) == (True, b.NOTHING)


@pytest.mark.parametrize(("l3pid", "refused"), [(0x0800, False), (0x8137, True)], ids=["IPv4", "IPX"])
def test_implicit_null_is_taken_only_for_a_protocol_that_can_be_popped(l3pid, refused):
    """RFC 3209 §4.1.1.2, case 2."""
    dut = Bench("edge", down={"type": "ethernet"})
    dut.send(UP, path(request=v.LabelRequest(l3pid)))
    datagram = ip.Datagram(DOWN, b.OUR_DOWN, ip.RSVP, codec.encode(resv(label=v.Label(3), count=None)), 255)
    sent = dut.tell(events.Received("atm1", b"\xff" * 6 + bytes(6) + b"\x08\x00" + datagram.encode()))
    assert [message.code for _, message in sent] == ([] if refused else [b.RESV])
    assert dut.node.context.counters["rsvp-errors-sent"] == refused
