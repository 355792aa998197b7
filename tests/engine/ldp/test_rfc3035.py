"""Each MUST and SHOULD of RFC 3035 §1 to §8 and §11. docs/coverage/rfc3035.md is the index."""

import pytest

from scapy_atmmpls.engine import events
from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.wire import aal5, atm, ip, oam
from scapy_atmmpls.wire.atm import VC
from scapy_atmmpls.wire.ldp.codes import MessageType as Type
from scapy_atmmpls.wire.ldp.codes import StatusCode as Code
from tests.engine.ldp.bench import DUT, FEC, OWN, Bench, label

LLC_SNAP_IP = bytes.fromhex("aaaa030000000800")  # RFC 2684 §5.1
PACKET = ip.Datagram("192.0.2.99", "198.51.100.1", ip.UDP, bytes(8), 64).encode()
OVER_PATH = {"through": ["cloud"], "vpi": 7}
A, B = "192.0.2.101", "192.0.2.102"

any_switch = pytest.mark.parametrize("merge", [False, True], ids=["plain", "merging"])
any_control = pytest.mark.parametrize("control", ["ordered", "independent"])


def arrive(bench, neighbour, vc, sdu):
    """What the node sends when `sdu` arrives on `vc`: a circuit and an AAL5 payload for each packet."""
    bench.sent.clear()
    bench.tell(events.Received(neighbour.facing.port, aal5.segment(sdu, VC.parse(str(vc)))))
    return sent(bench)


def sent(bench, neighbour=None):
    runs = [each.data for _, each in bench.sent if not neighbour or each.port == neighbour.facing.port]
    return [(str(atm.decode_header(cells[:5]).vc), aal5.decode(aal5.payloads(cells))) for cells in runs]


def shim(ttl):
    return bytes((0, 0, 1, ttl))


def ingress(hop_count):
    bench = Bench("edge")
    bench.down.map("1/50", bench.down.one(Type.LABEL_REQUEST), hop_count)
    return bench


@any_switch
@any_control
def test_1_and_8_a_switch_gives_labels_only_on_demand(merge, control):
    bench = Bench(vc_merge=merge, control=control, connect=False)
    assert [neighbour.open(on_demand=False)[0].session.on_demand for neighbour in bench.neighbours] == [True] * 3
    assert [neighbour.take() for neighbour in bench.neighbours] == [[], [], []]
    bench.lsp()
    assert bench.side.take() == []


def test_3_and_5_a_switch_binds_labels_and_forwards_each_cell_as_it_comes():
    bench = Bench()
    given = bench.lsp("1/50")
    bench.sent.clear()
    bench.tell(events.Received(bench.up.facing.port, atm.encode_header(given.vc) + bytes(range(48))))
    [(_, out)] = bench.sent
    assert (out.port, out.data) == (bench.down.facing.port, atm.encode_header(VC(1, 50)) + bytes(range(48)))


def test_5_a_switch_answers_an_oam_loopback():
    bench = Bench()
    header, request = atm.encode_header(atm.CONTROL_VC, atm.PTI_OAM_END_TO_END), oam.loopback_request(1)
    bench.tell(events.Received(bench.up.facing.port, header + request))
    assert bench.sent[-1][1].data == header + oam.loopback_reply(request)


def test_7_labelled_packets_have_the_null_encapsulation():
    bench = ingress(hop_count=1)
    [(vc, sdu)] = arrive(bench, bench.up, "0/32", LLC_SNAP_IP + PACKET)
    assert (vc, sdu[:4], len(sdu)) == ("1/50", shim(63), 4 + len(PACKET))


@pytest.mark.parametrize(
    ("link", "vc"),
    [
        ({}, "0/32"),
        ({"control-vc": "3/99"}, "3/99"),
        (OVER_PATH, "7/32"),
        (OVER_PATH | {"control-vc": "7/40", "vci": "50-60"}, "7/40"),
    ],
)
def test_7_ldp_has_a_non_mpls_connection_with_llc_snap_on_vci_32_or_as_configured(link, vc):
    bench = Bench(link=link)
    first_vc, hello = sent(bench, bench.up)[0]
    assert (first_vc, hello[:8], hello[28:32]) == (vc, LLC_SNAP_IP, bytes.fromhex("02860286"))
    assert bench.show("sessions")[0].state == "operational"


def test_7_the_non_mpls_connection_takes_nothing_but_llc_snap():
    bench = ingress(hop_count=1)
    assert arrive(bench, bench.up, "0/32", PACKET) == []


@pytest.mark.parametrize(("encapsulation", "header"), [("llc", LLC_SNAP_IP), ("null", b"")])
def test_7_further_unlabelled_vcs_can_be_configured_with_either_encapsulation(encapsulation, header):
    bench = Bench(link={"extra-vcs": [{"vc": "0/40", "encapsulation": encapsulation}]})
    bench.route(bench.up)
    assert arrive(bench, bench.up, "0/40", header + PACKET) == [("0/40", header + ip.with_ttl(PACKET, 63))]


@pytest.mark.parametrize("vc", ["0/5", "2/32"])
def test_7_further_unlabelled_vcs_are_never_in_0_to_32(vc):
    with pytest.raises(AtmMplsError, match="0-32"):
        Bench(link={"extra-vcs": [vc]})


@pytest.mark.parametrize("link", [{}, OVER_PATH], ids=["7.1", "7.2"])
def test_7_1_and_7_2_vcis_0_to_32_are_never_labels(link):
    with pytest.raises(AtmMplsError, match="0-32"):
        Bench(link=link | {"vci": "32-99"})
    bench = Bench("edge", link=link, connect=False)
    bench.route(bench.up)
    bench.up.open(ranges=[(0, 255, 0, 99)])
    bench.up.map("1/32", bench.up.one(Type.LABEL_REQUEST))
    assert bench.up.one(Type.LABEL_RELEASE).label == label("1/32")
    assert "which this link cannot use (RFC 3035 §7)" in bench.show("missing")[0].why
    bench.up.request(OWN)
    assert bench.up.one(Type.LABEL_MAPPING).label.vc.vci == 33


def test_7_1_the_two_directions_are_independent_spaces():
    bench = Bench("edge")
    bench.down.map("1/33", bench.down.one(Type.LABEL_REQUEST))
    bench.down.request(OWN)
    assert bench.down.one(Type.LABEL_MAPPING).label == label("1/33")


def test_7_1_and_7_2_labels_come_from_the_ranges_that_ldp_communicated_for_each_vpi():
    bench = Bench("edge", link={"ranges": ["1/33-40", "2/100-200", "5/33-99"]}, connect=False)
    init = bench.up.open(ranges=[(1, 2, 39, 100)])[0]
    assert list(map(str, init.atm.ranges)) == ["1/33-40", "2/100-200", "5/33-99"]
    for _ in range(4):
        bench.up.request(OWN)
    *mappings, refusal = bench.up.take()
    assert [str(mapping.label) for mapping in mappings] == ["1/39", "1/40", "2/100"]
    assert refusal.status.code == Code.NO_LABEL_RESOURCES


def test_7_2_over_a_virtual_path_the_label_is_the_vci_alone():
    bench = Bench("edge", link=OVER_PATH)
    bench.up.request(OWN)
    assert bench.up.one(Type.LABEL_MAPPING).label.v_bits == 0b10  # RFC 5036 §3.4.2.2
    bench.route(bench.up)
    bench.up.map(label("99/50", v_bits=0b10), bench.up.one(Type.LABEL_REQUEST))
    assert arrive(bench, bench.side, "0/32", LLC_SNAP_IP + PACKET)[0][0] == "7/50"


def test_8_1_an_edge_asks_its_next_hop_with_hop_count_1():
    bench = Bench("edge")
    request = bench.down.one(Type.LABEL_REQUEST)
    assert (request.fecs, request.hop_count, bench.up.take()) == ((FEC,), 1, [])


def test_8_1_an_edge_merges_so_its_requests_count_1_whatever_it_was_asked_with():
    bench = Bench("edge")
    bench.down.take()
    bench.up.request(hop_count=5)
    assert bench.down.take() == []
    bench.route(bench.side)
    assert bench.side.one(Type.LABEL_REQUEST).hop_count == 1


@pytest.mark.parametrize(("hop_count", "ttl"), [(5, 59), (1, 63), (0, 63), (None, 63)])
def test_8_1_an_edge_takes_the_hop_count_from_the_ttl_and_at_least_one(hop_count, ttl):
    bench = ingress(hop_count)
    assert arrive(bench, bench.up, "0/32", LLC_SNAP_IP + PACKET)[0][1][:4] == shim(ttl)


@pytest.mark.parametrize("fec", [OWN, FEC], ids=["egress", "between two domains"])
def test_8_1_an_edge_answers_with_hop_count_1(fec):
    bench = ingress(hop_count=7)
    request = bench.up.request(fec, hop_count=4)
    mapping = bench.up.one(Type.LABEL_MAPPING)
    assert (mapping.fecs, mapping.request_id, mapping.hop_count) == ((fec,), request.id, 1)


def test_8_1_an_edge_releases_the_label_of_a_former_next_hop():
    bench = ingress(hop_count=1)
    bench.route(bench.side)
    assert bench.down.one(Type.LABEL_RELEASE).label == label("1/50")
    assert bench.side.one(Type.LABEL_REQUEST).fecs == (FEC,)


@any_switch
@pytest.mark.parametrize(("received", "passed"), [(1, 2), (254, 255), (0, 1), (None, 1)])
def test_8_2_a_request_goes_on_with_one_more_hop(merge, received, passed):
    bench = Bench(vc_merge=merge)
    bench.up.request(hop_count=received)
    assert bench.down.one(Type.LABEL_REQUEST).hop_count == passed


@any_switch
@any_control
@pytest.mark.parametrize(("settings", "count"), [({}, 255), ({"maxhop": 9}, 9)])
def test_8_2_a_request_that_would_exceed_maxhop_is_refused_and_not_sent_on(merge, control, settings, count):
    bench = Bench(vc_merge=merge, control=control, **settings)
    request = bench.up.request(hop_count=count)
    assert bench.up.status() == (Code.LOOP_DETECTED, False, False, request.id, Type.LABEL_REQUEST)
    assert (bench.down.take(), bench.labels_in_use()) == ([], 0)


@any_switch
@pytest.mark.parametrize(("received", "passed"), [(1, 2), (254, 255), (0, 0), (None, 0)])
def test_8_2_and_8_3_ordered_control_waits_and_adds_one_to_a_known_count(merge, received, passed):
    bench = Bench(vc_merge=merge)
    request = bench.up.request()
    assert (bench.up.take(), bench.cross_connects()) == ([], [])
    bench.down.map("1/50", bench.down.one(Type.LABEL_REQUEST), received)
    mapping = bench.up.one(Type.LABEL_MAPPING)
    assert (mapping.request_id, mapping.hop_count) == (request.id, passed)
    assert bench.cross_connects() == [(str(mapping.label), "1/50")]


@any_switch
@pytest.mark.parametrize("count", [9, 10])
def test_8_2_and_8_3_a_mapping_at_maxhop_is_not_passed_upstream_but_an_error_is(merge, count):
    bench = Bench(vc_merge=merge, maxhop=9)
    bench.up.request()
    bench.down.map("1/50", bench.down.one(Type.LABEL_REQUEST), count)
    assert bench.up.status().code == bench.down.one(Type.LABEL_RELEASE).status.code == Code.LOOP_DETECTED
    assert bench.labels_in_use() == 0


@any_switch
def test_8_2_independent_control_answers_at_once_with_0_and_corrects_it_later(merge):
    bench = Bench(vc_merge=merge, control="independent")
    bench.up.request()
    first, request = bench.up.one(Type.LABEL_MAPPING), bench.down.one(Type.LABEL_REQUEST)
    assert first.hop_count == 0
    bench.down.map("1/50", request, 0)
    assert (bench.up.take(), bench.cross_connects()) == ([], [(str(first.label), "1/50")])
    bench.down.map("1/50", request, 3)
    update = bench.up.one(Type.LABEL_MAPPING)
    assert (update.label, update.hop_count) == (first.label, 4)


def test_8_2_each_request_gets_a_new_binding_and_a_new_request_downstream():
    bench = Bench()
    first, second = bench.lsp("1/50"), bench.lsp("1/51")
    assert first != second
    assert bench.cross_connects() == [(str(first), "1/50"), (str(second), "1/51")]


def test_8_2_an_edge_too_gives_a_new_binding_for_each_request_and_keeps_the_old():
    bench = ingress(hop_count=1)
    bench.up.request()
    bench.up.request()
    labels = {mapping.label for mapping in bench.up.take()}
    assert [arrive(bench, bench.up, each, shim(64) + PACKET)[0][0] for each in labels] == ["1/50", "1/50"]


@pytest.mark.parametrize("retention", ["conservative", "liberal"])
def test_8_2_a_new_next_hop_is_asked_for_each_label_and_the_former_is_told(retention):
    bench = Bench(retention=retention)
    given = [str(bench.lsp(out)) for out in ("1/50", "1/51")]
    bench.route(bench.side)
    assert [(each.code, str(each.label)) for each in bench.down.take()] == [(0x403, "1/50"), (0x403, "1/51")]
    for request, out in zip(bench.side.take(), ("1/60", "1/61"), strict=True):
        bench.side.map(out, request)
    assert bench.cross_connects() == list(zip(given, ("1/60", "1/61"), strict=True))
    assert bench.up.take() == []  # upstream is oblivious, since the hop count is the same


def test_8_2_a_release_destroys_the_binding_and_goes_on_to_the_next_hop():
    bench = Bench()
    bench.up.release(bench.lsp("1/50"))
    assert bench.down.one(Type.LABEL_RELEASE).label == label("1/50")
    assert (bench.cross_connects(), bench.labels_in_use()) == ([], 0)


@any_switch
@pytest.mark.parametrize(("new", "told"), [(5, [6]), (1, [2]), (3, []), (0, [0])])
def test_8_2_and_8_3_upstream_hears_of_a_changed_hop_count(merge, new, told):
    bench = Bench(vc_merge=merge)
    given = bench.lsp("1/50", hop_count=3)
    bench.route(bench.side)
    bench.side.map("1/60", bench.side.one(Type.LABEL_REQUEST), new)
    assert [(each.label, each.hop_count) for each in bench.up.take()] == [(given, count) for count in told]
    bench.side.map("1/60", hop_count=8)
    assert bench.up.one(Type.LABEL_MAPPING).hop_count == 9


def test_8_2_a_binding_whose_count_reaches_maxhop_is_withdrawn():
    bench = Bench(maxhop=9)
    given = bench.lsp("1/50")
    bench.down.map("1/50", hop_count=9)
    assert (bench.up.one(Type.LABEL_WITHDRAW).label, bench.cross_connects()) == (given, [])


@any_switch
@pytest.mark.parametrize(
    ("refusal", "relayed"),
    [
        (Code.NO_ROUTE, Code.NO_ROUTE),
        (Code.LOOP_DETECTED, Code.LOOP_DETECTED),
        (Code.NO_LABEL_RESOURCES, Code.NO_ROUTE),
    ],
)
def test_8_2_a_request_refused_downstream_is_refused_upstream(merge, refusal, relayed):
    bench = Bench(vc_merge=merge)
    request = bench.up.request()
    bench.down.refuse(bench.down.one(Type.LABEL_REQUEST), refusal)
    assert (bench.up.status(), bench.labels_in_use()) == ((relayed, False, False, request.id, request.code), 0)


def test_8_2_a_binding_given_independently_is_withdrawn_if_downstream_refuses():
    bench = Bench(control="independent")
    bench.up.request()
    given = bench.up.one(Type.LABEL_MAPPING).label
    bench.down.refuse(bench.down.one(Type.LABEL_REQUEST), Code.NO_ROUTE)
    assert bench.up.one(Type.LABEL_WITHDRAW).label == given


@pytest.mark.parametrize("kind", ["atm-lsr", "edge"])
def test_8_2_a_request_beyond_maxhop_gets_an_error_and_no_binding(kind):
    bench = Bench(kind, vc_merge=True, maxhop=9)
    bench.lsp(hop_count=1)
    bench.up.request(hop_count=10)
    assert (bench.up.status().code, bench.labels_in_use()) == (Code.LOOP_DETECTED, 1)
    bench.up.request(hop_count=9)
    assert bench.up.codes() == [Type.LABEL_MAPPING]


@any_switch
@any_control
def test_8_2_bindings_learned_over_a_lost_session_are_discarded(merge, control):
    bench = Bench(vc_merge=merge, control=control, retention="liberal")
    given = bench.lsp()
    bench.down.hang_up()
    assert (bench.up.one(Type.LABEL_WITHDRAW).label, bench.cross_connects(), bench.show("retained")) == (given, [], [])


def test_8_2_bindings_given_over_a_lost_session_are_destroyed():
    bench = Bench()
    bench.lsp("1/50")
    bench.up.hang_up()
    assert (bench.down.one(Type.LABEL_RELEASE).label, bench.labels_in_use()) == (label("1/50"), 0)


@any_switch
@any_control
def test_8_2_split_horizon(merge, control):
    bench = Bench(vc_merge=merge, control=control)
    bench.down.request()
    assert bench.down.status().code == Code.LOOP_DETECTED  # RFC 5036, LRq.3
    given = bench.lsp()
    bench.route(bench.up)
    assert bench.up.one(Type.LABEL_WITHDRAW).label == given


def test_8_3_a_merging_switch_asks_once_and_gives_a_new_binding_for_each_request():
    bench = Bench(vc_merge=True)
    bench.up.request()
    bench.up.request()  # while the first is outstanding
    bench.down.map("1/50", bench.down.one(Type.LABEL_REQUEST), 4)
    bench.up.request()  # and when it has the label
    mappings = bench.up.take()
    assert [(str(each.label), each.hop_count) for each in mappings] == [("1/33", 5), ("1/34", 5), ("1/35", 5)]
    assert (bench.down.take(), [out for _, out in bench.cross_connects()]) == ([], ["1/50"] * 3)


@pytest.mark.parametrize(("retention", "told"), [("conservative", [Type.LABEL_RELEASE]), ("liberal", [])])
def test_8_3_a_former_next_hops_label_is_released_or_kept_for_its_return(retention, told):
    bench = Bench(vc_merge=True, retention=retention)
    given = bench.lsp("1/50")
    bench.route(bench.side)
    assert (bench.down.codes(), bench.side.codes()) == (told, [Type.LABEL_REQUEST])
    bench.route(bench.down)
    assert bench.down.codes() == ([Type.LABEL_REQUEST] if told else [])
    assert bench.cross_connects() == ([] if told else [(str(given), "1/50")])


def test_8_3_every_upstream_hears_of_a_new_count_and_loses_its_binding_at_maxhop():
    bench = Bench(vc_merge=True, maxhop=9)
    bench.lsp("1/50")
    bench.side.request()
    bench.side.take()
    bench.down.map("1/50", hop_count=8)
    assert [each.one(Type.LABEL_MAPPING).hop_count for each in (bench.up, bench.side)] == [9, 9]
    bench.down.map("1/50", hop_count=9)
    assert (bench.up.codes(), bench.side.codes()) == ([Type.LABEL_WITHDRAW], [Type.LABEL_WITHDRAW])


@any_switch
def test_11_path_vectors_are_an_option_and_off_by_default(merge):
    bench = Bench(vc_merge=merge)
    bench.up.request(path_vector=(A,))
    request = bench.down.one(Type.LABEL_REQUEST)
    bench.down.map("1/50", request, path_vector=(B,))
    assert request.path_vector == bench.up.one(Type.LABEL_MAPPING).path_vector == ()


def test_11_1_an_ingress_sends_its_own_address_alone():
    assert Bench("edge", path_vectors=True).down.one(Type.LABEL_REQUEST).path_vector == (DUT,)


@pytest.mark.parametrize("received", [(), (A, B)])
def test_11_1_a_switch_adds_itself_to_the_path_vector_or_starts_one(received):
    bench = Bench(path_vectors=True)
    bench.up.request(path_vector=received)
    assert bench.down.one(Type.LABEL_REQUEST).path_vector == (DUT, *received)


def test_11_1_and_11_2_no_path_vector_is_stored_so_a_new_next_hop_gets_our_address_alone():
    bench = Bench(path_vectors=True)
    bench.lsp(path_vector=(A, B))
    assert [lsp.request.path_vector for lsp in bench.node.distribution.lsps] == [()]
    bench.route(bench.side)
    assert bench.side.one(Type.LABEL_REQUEST).path_vector == (DUT,)


@pytest.mark.parametrize("kind", ["atm-lsr", "edge"])
def test_11_1_a_merging_lsr_sends_no_path_vector_in_requests(kind):
    bench = Bench(kind, vc_merge=True, path_vectors=True)
    bench.up.request(path_vector=(A,))
    assert bench.down.one(Type.LABEL_REQUEST).path_vector == ()


@any_switch
def test_11_1_a_request_with_our_own_address_is_treated_as_beyond_maxhop(merge):
    bench = Bench(vc_merge=merge, path_vectors=True)
    bench.up.request(path_vector=(A, DUT, B))
    assert (bench.up.status().code, bench.down.take(), bench.labels_in_use()) == (Code.LOOP_DETECTED, [], 0)


@pytest.mark.parametrize(
    ("count", "received", "passed"), [(5, (), (DUT,)), (5, (A, B), (DUT, A, B)), (0, (), (DUT,)), (2, (), ())]
)
def test_11_2_a_merging_switch_sends_a_path_vector_unless_the_count_falls(count, received, passed):
    bench = Bench(vc_merge=True, path_vectors=True)
    bench.lsp("1/50", hop_count=3)
    bench.down.map("1/50", hop_count=count, path_vector=received)
    assert bench.up.one(Type.LABEL_MAPPING).path_vector == passed


def test_11_2_a_merging_switch_passes_a_path_vector_on_though_the_count_is_the_same():
    bench = Bench(vc_merge=True, path_vectors=True)
    bench.lsp("1/50", hop_count=0)
    bench.down.map("1/50", hop_count=0, path_vector=(A,))
    assert bench.up.one(Type.LABEL_MAPPING).path_vector == (DUT, A)
    bench.side.request()
    assert bench.side.one(Type.LABEL_MAPPING).path_vector == (DUT,)  # it was not stored


def test_11_2_neither_the_egress_nor_a_non_merging_switch_sends_a_path_vector_upstream():
    egress, switch = Bench("edge", vc_merge=True, path_vectors=True), Bench(path_vectors=True)
    egress.up.request(OWN)
    switch.up.request()
    switch.down.map("1/50", switch.down.one(Type.LABEL_REQUEST), path_vector=(A,))
    assert [bench.up.one(Type.LABEL_MAPPING).path_vector for bench in (egress, switch)] == [(), ()]


@any_switch
def test_11_2_a_mapping_with_our_own_address_is_treated_as_at_maxhop(merge):
    bench = Bench(vc_merge=merge, path_vectors=True)
    given = bench.lsp("1/50")
    bench.down.map("1/50", hop_count=4, path_vector=(A, DUT))
    assert bench.down.one(Type.LABEL_RELEASE).status.code == Code.LOOP_DETECTED
    assert (bench.up.one(Type.LABEL_WITHDRAW).label, bench.cross_connects()) == (given, [])
