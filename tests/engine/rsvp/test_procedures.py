"""Path, Resv, tears, refresh and admission at one node. Expected values are RFC 2205's, RFC 3209's and the draft's."""

from itertools import pairwise

import pytest

from scapy_atmmpls.engine import events
from scapy_atmmpls.wire import aal5, ip
from scapy_atmmpls.wire.atm import VC
from scapy_atmmpls.wire.rsvp import values as v
from scapy_atmmpls.wire.rsvp.routes import Node, RecordedLabel
from tests.engine.rsvp import bench as b
from tests.engine.rsvp.bench import DOWN, UP, Bench, error_of, megabits, path, resv

SECOND = v.Sender(b.HEAD, 2)
WANTS_SE = v.SessionAttribute(b"t", flags=0x04)  # RFC 3209 §4.7.1


def test_a_path_goes_on_over_the_control_vc_with_the_next_links_range():
    dut = Bench(down={"vpi": 2, "vci": "40-50"})
    sent = dut.one(UP, path(record=v.RecordRoute((Node(UP),))), "atm1", b.PATH)
    assert sent.objects == (
        *(b.SESSION, v.Hop(b.OUR_DOWN), v.TimeValues(30_000), b.route(DOWN), b.asking(2, 2, 40, 50)),
        *(v.SenderTemplate(b.SENDER), v.SenderTSpec(), v.RecordRoute((Node(b.OUR_DOWN), Node(UP)))),
    )
    [packet] = dut.packets
    assert (packet.src, packet.dst, packet.options, packet.ttl, sent.ttl) == (b.HEAD, b.TAIL, ip.ROUTER_ALERT, 254, 254)


def test_an_atm_lsr_answers_from_the_range_counts_itself_and_switches_cells_untouched():
    dut = Bench()
    answer = dut.establish()
    assert answer.objects == (
        *(b.SESSION, v.Hop(b.OUR_UP, 99), v.TimeValues(30_000), b.FF, v.FlowSpec()),
        *(v.FilterSpec(b.SENDER), v.Label(0x0001_0064), v.HopCount(4)),
    )
    assert dut.packets[0].dst == UP
    dut.tell(events.Received("atm0", aal5.segment(b"anything", VC(1, 100))))
    assert [action[:2] for action in dut.other] == [("atm1", aal5.segment(b"anything", VC(1, 500)))]


@pytest.mark.parametrize(
    ("kind", "received", "sent"),
    [("atm-lsr", 254, 255), ("atm-lsr", 0, 0), ("atm-lsr", None, None), ("edge", 3, 1), ("edge", None, 1)],
)
def test_the_hop_count_between_two_lc_atm_links(kind, received, sent):
    dut = Bench(kind)
    dut.send(UP, path())
    [flow] = dut.one(DOWN, resv(count=None if received is None else v.HopCount(received)), "atm0", b.RESV).flows
    assert flow.hop_count == (None if sent is None else v.HopCount(sent))
    assert dut.show("reservations")[0].hop_count == (received or 0)


def test_the_hop_count_class_can_be_chosen():
    dut = Bench(**{"hop-count-class": 252})
    dut.send(UP, path())
    assert dut.one(DOWN, resv(count=v.HopCount(3, 252)), "atm0", b.RESV).flows[0].hop_count == v.HopCount(4, 252)


def test_reserved_bits_and_the_rest_of_a_label_stack_are_ignored():
    dut = Bench()
    dut.send(UP, path())
    dirty = resv(label=v.Label(0xF001_01F4, below=(77,)), count=v.Opaque(20, 1, b"\xff\xff\xff\x03"))
    dut.one(DOWN, dirty, "atm0", b.RESV)
    assert dut.packets[0].payload[-16:].hex() == "0008100100010064" + "0008140100000004"
    assert dut.show("cross-connects")[0].out_label == "1/500"


def test_no_label_has_a_vci_below_33_whatever_the_request_says():
    answer = Bench("edge").one(UP, path(session=b.TO_DUT, route=None, request=b.asking(0, 9, 0, 33)), "atm0", b.RESV)
    assert (answer.flows[0].label, answer.flows[0].hop_count) == (v.Label(0x0001_0021), v.HopCount(1))


def test_over_a_virtual_path_no_label_has_a_vci_below_33():
    dut = Bench("edge", up={"through": "c1"})
    sent = dut.send(UP, path(session=b.TO_DUT, route=None, request=b.asking(10, 10, 0, 33)))
    assert [message.flows[0].label.vc for _, message in sent if message.code == b.RESV] == [(10, 33)]


def test_the_route_and_its_labels_are_recorded_only_on_request():
    dut = Bench()
    record = v.RecordRoute((Node(DOWN),))
    dut.send(UP, path(record=v.RecordRoute((Node(UP),)), attribute=v.SessionAttribute(flags=0x02)))
    answer = dut.one(DOWN, resv(record=record), "atm0", b.RESV)
    assert answer.flows[0].record_route.steps == (Node(b.OUR_UP), RecordedLabel(0x0001_0064), Node(DOWN))
    assert [message.find(v.RecordRoute) for _, message in dut.send(UP, path())] == [None, None]


def test_a_recorded_route_that_outgrows_the_mtu_is_left_out():
    record = v.RecordRoute(tuple(Node(f"203.0.113.{n}") for n in range(60)))
    assert Bench(down={"mtu": 576}).one(UP, path(record=record), "atm1", b.PATH).find(v.RecordRoute) is None


@pytest.mark.parametrize(
    ("given", "sent"),
    [
        (b.route(b.DUT, b.OUR_UP, b.TAIL), b.route(b.TAIL)),  # step 3, and a neighbour named by its router id
        (b.route(Node("10.9.1.0", 24), Node("10.9.2.2", 31)), b.route(Node("10.9.2.2", 31))),
        (b.route(b.OUR_UP), None),  # step 2
        (None, None),
    ],
)
def test_the_next_hop_of_an_explicit_route(given, sent):
    assert Bench().one(UP, path(route=given), "atm1", b.PATH).find(v.ExplicitRoute) == sent


def test_a_loose_hop_is_reached_by_the_routing_table():
    dut, far = Bench(), Node("198.51.100.1", loose=True)
    routes = dut.node.router.routes
    onward = routes.match(bytes((192, 0, 2, 3)))
    dut.tell(events.RoutesChanged((onward._replace(prefix=onward.prefix.parse("198.51.100.0/24")),)))
    assert dut.one(UP, path(route=b.route(b.OUR_UP, far)), "atm1", b.PATH).find(v.ExplicitRoute) == b.route(DOWN, far)


def test_a_refresh_is_absorbed_and_our_own_come_every_half_to_one_and_a_half_periods():
    dut, times = Bench(), {b.PATH: [0], b.RESV: [0]}
    dut.establish()
    for _ in range(20):
        for time, _, message in dut.wait(30):
            times[message.code].append(time)
        assert dut.send(UP, path()) + dut.send(DOWN, resv()) == []
    for sent in times.values():
        gaps = [later - earlier for earlier, later in pairwise(sent)]
        assert 15 <= min(gaps) < max(gaps) <= 45


def test_an_unanswered_path_is_repeated_soon_and_an_early_one_is_answered_again():
    dut = Bench()
    dut.send(UP, path())
    assert [time for time, _, _ in dut.wait(8)] == [1, 3, 7]
    answer = dut.one(DOWN, resv(), "atm0", b.RESV)
    assert dut.one(UP, path(), "atm0", b.RESV) == answer


def test_path_state_times_out_after_five_and_a_quarter_periods():
    dut = Bench()
    dut.establish(times=v.TimeValues(2000))
    assert {(time, message.code) for time, _, message in dut.wait(60)} == {(10.5, b.PATH_TEAR), (10.5, b.RESV_TEAR)}
    assert dut.state == b.NOTHING


def test_a_reservation_times_out_and_leaves_the_path():
    dut = Bench()
    dut.send(UP, path())
    dut.send(DOWN, resv(times=v.TimeValues(2000)))
    assert [(time, port, message.code) for time, port, message in dut.wait(11)] == [(10.5, "atm0", b.RESV_TEAR)]
    [row], *rest = dut.state
    assert (row.style, rest) == (None, [0, []])


def test_tears_go_on_and_count_only_from_the_right_side():
    dut = Bench()
    dut.establish()
    assert dut.send(UP, resv(b.RESV_TEAR)) + dut.send(DOWN, path(b.PATH_TEAR)) == []
    assert dut.send(DOWN, resv(b.RESV_TEAR, style=b.SE)) == []
    assert dut.one(DOWN, resv(b.RESV_TEAR), "atm0", b.RESV_TEAR).flows[0].sender == b.SENDER
    dut.one(DOWN, resv(), "atm0", b.RESV)
    dut.one(UP, path(b.PATH_TEAR), "atm1", b.PATH_TEAR)
    assert dut.state == b.NOTHING
    assert dut.wait(300) == []


def test_errors_are_relayed_and_change_nothing():
    dut, spec = Bench(), v.ErrorSpec(b.TAIL, 2)
    dut.establish()
    before = dut.state
    error = v.Message(b.PATH_ERR, (b.SESSION, spec, v.SenderTemplate(b.SENDER)))
    assert dut.one(DOWN, error, "atm0", b.PATH_ERR) == error
    relayed = dut.one(UP, resv(b.RESV_ERR, hop=v.Hop(UP), times=spec), "atm1", b.RESV_ERR)
    assert (relayed.find(v.Hop), relayed.find(v.ErrorSpec), dut.state) == (v.Hop(b.OUR_DOWN), spec, before)


def test_a_new_label_from_downstream_is_spliced_to_the_old_one_upstream():
    dut = Bench()
    dut.establish()
    assert dut.send(DOWN, resv(label=v.Label(1 << 16 | 501))) == []
    assert [(row.in_label, row.out_label) for row in dut.show("cross-connects")] == [("1/100", "1/501")]


def test_a_new_range_from_upstream_gets_a_new_label():
    dut = Bench()
    dut.establish()
    assert dut.one(UP, path(request=b.asking(1, 1, 300, 300)), "atm0", b.RESV).flows[0].label.vc == (1, 300)
    assert [row.in_label for row in dut.show("cross-connects")] == ["1/300"]


@pytest.mark.parametrize("attribute", [None, WANTS_SE])
def test_two_senders_add_up_under_ff_and_share_under_se(attribute):
    dut, wanted = Bench(down={"bandwidth": "100M"}), {"tspec": v.SenderTSpec(megabits(60)), "attribute": attribute}
    dut.one(UP, path(**wanted), "atm1", b.PATH)
    [(_, second)] = dut.send(UP, path(sender=v.SenderTemplate(SECOND), **wanted))
    assert second.code == b.PATH if attribute else error_of(second) == (1, 2)


def test_an_se_resv_lists_every_sender_with_a_label_of_its_own():
    dut = Bench("edge")
    for sender, rate in ((b.SENDER, 5), (SECOND, 3)):
        objects = {"sender": v.SenderTemplate(sender), "tspec": v.SenderTSpec(megabits(rate)), "attribute": WANTS_SE}
        answer = dut.one(UP, path(session=b.TO_DUT, route=None, **objects), "atm0", b.RESV)
    assert answer.find(v.Style) == b.SE
    assert [(flow.sender.id, flow.label.vc.vci, flow.flowspec.bucket.rate) for flow in answer.flows] == [
        (1, 100, 625_000),
        (2, 101, 625_000),
    ]


def test_a_resv_that_asks_for_too_much_leaves_the_old_reservation_in_place():
    dut = Bench(down={"bandwidth": "100M"})
    dut.establish()
    before = dut.state
    error = dut.one(DOWN, resv(flowspec=v.FlowSpec(megabits(101))), "atm1", b.RESV_ERR)
    assert (error_of(error), error.find(v.ErrorSpec).flags, dut.state) == ((1, 2), 0x01, before)
    dut.one(DOWN, resv(flowspec=v.FlowSpec(megabits(100))), "atm0", b.RESV)


def test_a_confirmation_is_asked_for_upstream_once_and_given_by_the_head():
    dut, confirm = Bench(), v.ResvConfirm(b.TAIL)
    dut.send(UP, path())
    assert dut.one(DOWN, resv(confirm=confirm), "atm0", b.RESV).find(v.ResvConfirm) == confirm
    assert {message.find(v.ResvConfirm) for _, _, message in dut.wait(46) if message.code == b.RESV} == {None}

    head = Bench("edge", tunnels=[{"name": "t", "from": "dut", "to": "b"}])
    [(_, sent)] = head.first
    answer = resv(session=sent.session, filter=v.FilterSpec(sent.find(v.SenderTemplate).sender), confirm=confirm)
    assert error_of(head.one(DOWN, answer, "atm1", b.RESV_CONF)) == (0, 0)
    assert [(row.up, row.out_label, row.hop_count) for row in head.show("tunnels")] == [(True, "1/500", 3)]


def test_a_hello_is_acknowledged():
    hello = Bench().one(UP, v.Message(b.HELLO, (v.Hello(5, 0),)), "atm0", b.HELLO).find(v.Hello)
    assert (hello.ack, hello.dst_instance, bool(hello.src_instance)) == (True, 5, True)


def test_rsvp_that_is_not_for_a_tunnel_is_only_forwarded():
    dut, plain = Bench(), path(session=v.Session(b.TAIL, 17, 5004), route=None, request=None)
    assert dut.one(UP, plain, "atm1", b.PATH) == plain
    assert dut.state == b.NOTHING
