"""The procedures of RFC 5036 appendix A that RFC 3035 leaves to it, and messages that cross on the wire."""

import pytest

from scapy_atmmpls.engine.ldp import lsps
from scapy_atmmpls.wire.ldp.codes import MessageType as Type
from scapy_atmmpls.wire.ldp.codes import StatusCode as Code
from scapy_atmmpls.wire.ldp.values import Status, TypedWildcard, Wildcard
from scapy_atmmpls.wire.prefix import Prefix
from tests.engine.ldp.bench import DUT, FEC, OWN, Bench, label

OTHER = Prefix.parse("198.18.0.0/24")
A = "192.0.2.101"


def router(**settings):
    """An LSR with three Ethernet links, whose first advertisements have been read."""
    bench = Bench("lsr", ethernet=["up", "down", "side"], **settings)
    bench.first = {message.fecs[0]: message for message in bench.up.take()}
    bench.down.take()
    bench.side.take()
    return bench


def out_label(bench):
    return next((row.out_label for row in bench.show("bindings") if row.fec == str(FEC)), None)


def test_a_duplicate_request_is_dropped_but_an_id_may_be_used_again_once_answered():
    bench = Bench(vc_merge=True)
    bench.route(bench.down, [FEC, OTHER])
    bench.up.request(id=7)
    bench.up.request(id=7)
    bench.down.map("1/50", bench.down.one(Type.LABEL_REQUEST))
    given = bench.up.one(Type.LABEL_MAPPING).label
    bench.up.request(OTHER, id=7)
    request = bench.down.one(Type.LABEL_REQUEST)
    bench.up.release(given)
    assert bench.down.one(Type.LABEL_RELEASE).label == label("1/50")
    bench.down.map("1/51", request)
    assert bench.up.one(Type.LABEL_MAPPING).fecs == (OTHER,)


def test_an_abort_is_acknowledged_and_passed_on():
    bench = Bench()
    request = bench.up.request()
    onward = bench.down.one(Type.LABEL_REQUEST)
    bench.up.abort(request)
    answer = bench.up.one(Type.NOTIFICATION)
    assert (answer.status.code, answer.request_id) == (Code.LABEL_REQUEST_ABORTED, request.id)
    assert (bench.down.one(Type.LABEL_ABORT_REQUEST).request_id, bench.labels_in_use()) == (onward.id, 0)


def test_a_merging_switch_aborts_only_when_its_last_upstream_has():
    bench = Bench(vc_merge=True)
    first, second = bench.up.request(), bench.side.request()
    bench.up.abort(first)
    assert bench.down.codes() == [Type.LABEL_REQUEST]
    bench.side.abort(second)
    assert bench.down.codes() == [Type.LABEL_ABORT_REQUEST]


def test_an_answered_request_is_past_aborting():
    bench = Bench(control="independent")
    bench.up.abort(bench.up.request())
    assert (bench.up.codes(), bench.labels_in_use()) == ([Type.LABEL_MAPPING], 1)


@pytest.mark.parametrize("settings", [{}, {"vc_merge": True, "retention": "liberal"}])
def test_a_route_change_aborts_a_request_and_a_mapping_that_crosses_the_abort_is_released(settings):
    bench = Bench(**settings)
    bench.up.request()
    request = bench.down.one(Type.LABEL_REQUEST)
    bench.route(bench.side)
    assert bench.down.one(Type.LABEL_ABORT_REQUEST).request_id == request.id
    bench.down.map("1/50", request)
    assert (bench.down.one(Type.LABEL_RELEASE).label, bench.up.take()) == (label("1/50"), [])


@pytest.mark.parametrize("value", [label("1/50"), label("9/50"), 50], ids=["unasked", "out of range", "generic"])
def test_a_mapping_of_no_use_is_released(value):
    bench = Bench()
    bench.down.map(value)
    assert bench.down.one(Type.LABEL_RELEASE).label == value


def test_a_label_given_twice_never_merges_circuits_in_a_switch_that_cannot():
    bench = Bench()
    bench.lsp("1/50")
    bench.up.request()
    bench.down.map("1/50", bench.down.one(Type.LABEL_REQUEST))
    assert (bench.up.status().code, bench.cross_connects()) == (Code.NO_ROUTE, [("1/33", "1/50")])


def test_under_ordered_control_a_withdraw_is_released_and_passed_on():
    bench = Bench()
    given = bench.lsp("1/50")
    bench.down.withdraw("1/50")
    assert (bench.down.one(Type.LABEL_RELEASE).label, bench.up.one(Type.LABEL_WITHDRAW).label) == (label("1/50"), given)
    assert (bench.cross_connects(), bench.labels_in_use()) == ([], 1)  # not to be used again until released (A.1.14)
    bench.up.release(given)
    assert bench.labels_in_use() == 0


def test_under_independent_control_a_withdrawn_label_is_asked_for_again_unless_it_never_led_anywhere():
    bench = Bench(control="independent")
    bench.lsp("1/50")
    bench.down.withdraw("1/50")
    release, request = bench.down.take()
    assert (release.code, request.code, bench.up.take()) == (Type.LABEL_RELEASE, Type.LABEL_REQUEST, [])
    bench.down.map("1/51", request, hop_count=0)
    bench.down.withdraw("1/51")
    assert (bench.down.codes(), bench.up.codes()[-1]) == ([Type.LABEL_RELEASE], Type.LABEL_WITHDRAW)


@pytest.mark.parametrize(
    ("element", "value", "left"),
    [
        (FEC, None, ["1/52"]),
        (FEC, "1/52", ["1/50", "1/51", "1/52"]),
        (Wildcard(), "1/51", ["1/50", "1/52"]),
        (Wildcard(), None, []),
        (TypedWildcard(2, b"\0\1"), None, []),
        (TypedWildcard(2, b"\0\2"), None, ["1/50", "1/51", "1/52"]),
    ],
)
def test_a_withdraw_takes_what_its_fec_and_label_name_and_is_always_released(element, value, left):
    bench = Bench()
    bench.route(bench.down, [FEC, OTHER])
    for out, fec in (("1/50", FEC), ("1/51", FEC), ("1/52", OTHER)):
        bench.lsp(out, fec=fec)
    bench.down.withdraw(value, element)
    release = bench.down.one(Type.LABEL_RELEASE)
    assert (release.fecs, release.label) == ((element,), value and label(value))
    assert [out for _, out in bench.cross_connects()] == left


@pytest.mark.parametrize("element", [FEC, Wildcard()])
def test_a_release_with_no_label_frees_them_all(element):
    bench = Bench()
    bench.lsp("1/50")
    bench.lsp("1/51")
    bench.up.release(None, element)
    assert (bench.down.codes(), bench.labels_in_use()) == ([Type.LABEL_RELEASE] * 2, 0)


def test_a_lost_route_withdraws_upstream_and_releases_downstream():
    bench = Bench()
    bench.lsp()
    bench.route(None)
    assert (bench.up.codes(), bench.down.codes()) == ([Type.LABEL_WITHDRAW], [Type.LABEL_RELEASE])


@pytest.mark.parametrize("code", [Code.NO_ROUTE, Code.LOOP_DETECTED])
def test_an_edge_asks_again_after_a_refusal(code):
    bench = Bench("edge", retry=7)
    bench.down.refuse(bench.down.one(Type.LABEL_REQUEST), code)
    assert f"answered its request with {code.text}" in bench.show("missing")[0].why
    bench.wait(6.9)
    assert bench.down.take() == []
    bench.wait(0.2)
    bench.down.map("1/50", bench.down.one(Type.LABEL_REQUEST))
    assert (out_label(bench), bench.show("missing")) == ("1/50", [])


def test_a_request_waits_for_a_next_hop_that_is_just_coming_up_but_not_for_ever():
    for comes_up in (True, False):
        bench = Bench(connect=False)
        bench.up.open()
        bench.up.request()
        bench.wait(10)
        assert bench.up.take() == []
        if comes_up:
            bench.down.open()
            assert bench.down.codes() == [Type.LABEL_REQUEST]
        else:
            bench.wait(6)
            assert bench.up.status().code == Code.NO_ROUTE


def test_a_peer_is_told_when_labels_run_out_and_when_they_return():
    bench = Bench(link={"vci": "33-33"})
    given = bench.lsp()
    request = bench.up.request()
    assert bench.up.status() == (Code.NO_LABEL_RESOURCES, False, False, request.id, request.code)
    assert bench.down.take() == []
    bench.up.release(given)
    assert (bench.up.status().code, bench.down.codes()) == (Code.LABEL_RESOURCES_AVAILABLE, [Type.LABEL_RELEASE])
    assert bench.lsp("1/51") == given


def test_a_peer_with_no_labels_is_not_asked_until_it_has_some():
    bench = Bench("edge")
    bench.down.refuse(bench.down.one(Type.LABEL_REQUEST), Code.NO_LABEL_RESOURCES)
    bench.route(bench.down, [FEC, OTHER])
    bench.wait(30)
    assert bench.down.take() == []
    bench.down.send(Type.NOTIFICATION, status=Status(Code.LABEL_RESOURCES_AVAILABLE))
    assert [request.fecs for request in bench.down.take()] == [(FEC,), (OTHER,)]


def test_a_peer_that_answers_no_abort_costs_bounded_memory(monkeypatch):
    monkeypatch.setattr(lsps, "MAX_LABELS", 3)
    bench = Bench()
    for _ in range(5):
        bench.up.abort(bench.up.request())
    assert bench.down.codes().count(Type.LABEL_REQUEST) == 3
    assert bench.up.take()[-1].status.code == Code.NO_ROUTE


def test_a_freed_label_is_used_again_last():
    bench = Bench("edge", link={"vci": "33-35"})
    given = []
    for _ in range(4):
        bench.up.request(OWN)
        given.append(bench.up.one(Type.LABEL_MAPPING).label.vc.vci)
        bench.up.release(f"1/{given[-1]}", OWN)
    assert given == [33, 34, 35, 33]


def test_an_update_that_crosses_our_release_is_neither_kept_nor_released_again():
    bench = Bench("edge", retention="conservative")
    first = bench.down.one(Type.LABEL_REQUEST)
    bench.down.map("1/50", first, hop_count=0)
    bench.route(bench.side)
    bench.route(bench.down)
    _release, second = bench.down.take()
    bench.down.map("1/50", hop_count=3)
    assert (out_label(bench), bench.down.take()) == (None, [])
    bench.down.map("1/50", second)
    assert out_label(bench) == "1/50"


def test_a_label_that_our_second_release_may_have_freed_is_asked_for_again():
    bench = Bench("edge")
    bench.down.map("1/50", bench.down.one(Type.LABEL_REQUEST))
    bench.route(bench.side)
    bench.route(bench.down)
    _release, second = bench.down.take()
    bench.down.withdraw("1/50")  # which crossed the Release, and must have one of its own
    assert bench.down.codes() == [Type.LABEL_RELEASE]
    bench.down.map("1/50", second)
    _release, third = bench.down.take()
    assert out_label(bench) is None
    bench.down.map("1/50", third)
    assert out_label(bench) == "1/50"


@pytest.mark.parametrize(
    ("settings", "count", "received", "passed"),
    [
        ({"vc_merge": True}, 1, (A,), (DUT, A)),  # PRqA.12, PMpA.22
        ({"vc_merge": False}, 1, (A,), (DUT, A)),
        ({"vc_merge": False}, 0, (), (DUT,)),  # PRqA.13, PMpA.18
    ],
)
def test_by_the_rules_of_rfc_5036_path_vectors_pass_through_any_switch_both_ways(settings, count, received, passed):
    bench = Bench(path_vectors=True, path_vector_rules="rfc5036", **settings)
    bench.up.request(path_vector=received)
    request = bench.down.one(Type.LABEL_REQUEST)
    bench.down.map("1/50", request, count, path_vector=received)
    assert request.path_vector == bench.up.one(Type.LABEL_MAPPING).path_vector == passed


def test_a_path_vector_longer_than_maxhop_is_a_loop():
    bench = Bench(maxhop=3, path_vectors=True)
    bench.up.request(path_vector=tuple(f"192.0.2.{n}" for n in range(101, 105)))
    assert bench.up.status().code == Code.LOOP_DETECTED
    assert "more than 3 LSRs (RFC 5036 §2.8)" in bench.show("loops")[0].why


@pytest.mark.parametrize(("php", "expected"), [(True, 3), (False, 16)])
def test_an_egress_advertises_unasked_and_by_default_implicit_null(php, expected):
    assert {fec: mapping.label for fec, mapping in router(php=php).first.items()} == {OWN: expected}


@pytest.mark.parametrize(("control", "at_first"), [("ordered", False), ("independent", True)])
def test_a_router_advertises_one_generic_label_to_all_when_its_control_mode_allows(control, at_first):
    bench = router(control=control)
    assert (FEC in bench.first) == at_first
    bench.down.map(100, hop_count=2)
    assert {(m.label, m.hop_count) for each in bench.neighbours for m in [each.one(Type.LABEL_MAPPING)]} == {(16, 3)}
    assert out_label(bench) == 100


def test_liberal_retention_is_the_default_in_frame_mode_and_reroutes_without_a_message():
    bench = router()
    bench.down.map(100)
    bench.side.map(200)
    assert [row.out_label for row in bench.show("retained")] == [200]
    bench.side.take()
    bench.route(bench.side)
    assert (out_label(bench), bench.side.take()) == (200, [])


def test_conservative_retention_releases_a_spare_label_and_asks_when_it_is_needed():
    bench = router(retention="conservative")
    bench.side.map(200)
    assert bench.side.one(Type.LABEL_RELEASE).label == 200
    bench.route(bench.side)
    request = bench.side.one(Type.LABEL_REQUEST)
    bench.side.map(200, hop_count=4)  # which may have crossed the Release
    assert (out_label(bench), bench.side.take()) == (None, [])
    bench.side.map(200, request)
    assert out_label(bench) == 200


def test_a_new_unsolicited_label_replaces_the_old():
    bench = router()
    bench.down.map(100)
    bench.down.take()
    bench.down.map(101)
    assert (bench.down.one(Type.LABEL_RELEASE).label, out_label(bench)) == (100, 101)


def test_a_released_label_is_not_advertised_again_until_it_is_asked_for():
    bench = router()
    bench.down.map(100)
    bench.up.release(bench.up.one(Type.LABEL_MAPPING).label)
    bench.down.map(100, hop_count=5)
    assert bench.up.take() == []
    request = bench.up.request()
    assert bench.up.one(Type.LABEL_MAPPING).request_id == request.id


@pytest.mark.parametrize("reserved", [1, 4, 15])
def test_a_reserved_generic_label_is_never_used(reserved):
    bench = router()
    bench.down.map(reserved)
    assert (bench.down.one(Type.LABEL_RELEASE).label, out_label(bench)) == (reserved, None)
