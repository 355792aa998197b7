"""What looks like a breach and is none."""

import pytest
from scapy.layers.inet import IP, TCP, UDP
from scapy.layers.l2 import LLC, SNAP

from scapy_atmmpls import all as ours
from scapy_atmmpls.all import MPLS, MPLS_Shim, check_captures
from tests.check import breaches, spoiling
from tests.check.breaches import LOOPS, NO_RESOURCES, NO_ROUTE, numbered, path, pseudowire, resv, status, switch
from tests.check.crafting import DOWN, FEC, OTHER_FEC, UP, Network, cells, ping
from tests.support import shared

CLEAN, UNPROVEN = [], []


def clean(craft):
    CLEAN.append(craft)


def unproven(craft):
    UNPROVEN.append(craft)


def release(**fields):
    return ours.LDP_LabelRelease(**{"fec": FEC, "label": "1/40"} | fields)


def withdraw(**fields):
    return ours.LDP_LabelWithdraw(**{"fec": FEC, "label": "1/40"} | fields)


def lose(link, count=1):
    del link.records[-count:]
    return link


@clean
def a_hop_count_update_repeats_its_label_and_its_request_id(net):
    net.link().bound(hop_count=0).give(hop_count=3).data().idle()


@clean
def an_update_crosses_the_release_and_the_label_is_given_again(net):
    net.link().bound().say(UP, release()).give(hop_count=4).ask(OTHER_FEC).give(fec=OTHER_FEC).data().idle()


@clean
def a_release_crosses_the_withdrawal(net):
    net.link().bound().say(UP, release()).say(DOWN, withdraw()).idle()


@clean
def traffic_goes_on_until_the_withdrawal_is_answered_by_a_wildcard(net):
    net.link().bound().say(DOWN, withdraw()).data().say(UP, release(fec=ours.LDP_WildcardFEC(), label=None)).idle()


@clean
def a_label_is_free_again_once_its_request_is_refused_after_all(net):
    link = net.link().bound(hop_count=0)
    link.say(DOWN, status(NO_ROUTE, link.asked)).ask(OTHER_FEC).give(fec=OTHER_FEC).idle()


@clean
def a_mapping_crosses_the_abort(net):
    link = net.link().open().ask()
    link.say(UP, ours.LDP_LabelAbortRequest(fec=FEC, request_id=link.asked)).give().idle()


@clean
def requests_resume_with_the_resources(net):
    link = net.link().open().ask()
    link.say(DOWN, status(NO_RESOURCES, link.asked)).idle(5).say(DOWN, status(0x0F)).ask().give()


@clean
def the_capture_ends_before_the_answer_is_due(net):
    net.link().bound().ask(OTHER_FEC).say(DOWN, withdraw()).idle(2)


@clean
def the_same_circuit_is_a_label_in_both_directions(net):
    link = net.link().bound().ask(OTHER_FEC, end=DOWN).give(fec=OTHER_FEC, end=UP)
    link.data().send(DOWN, MPLS_Shim(ttl=61) / ping(63), "1/40").idle()


@clean
def a_provisioned_circuit_lies_in_the_label_range(net):
    net.link().bound().send(UP, LLC() / SNAP() / ping(), "1/500").send(UP, ping(), "1/501").idle()


@clean
def the_ends_of_a_virtual_path_advertise_different_vpis(net):
    link = net.link(control="5/32").open(up={"ranges": "5/33-99"}, down={"ranges": "9/33-99"})
    link.ask().give(ours.LDP_ATMLabel(v_bits=2, vpi=9, vci=40)).data("5/40").idle()


@clean
def one_generic_label_serves_two_fecs(net):
    net.link(atm=False).open().give(100).give(100, OTHER_FEC).send(UP, MPLS(label=555, ttl=9) / ping()).idle()


@clean
def the_domain_has_agreed_to_leave_out_the_shim(net):
    net.options["dialect"] = "shimless"
    net.link().bound().send(UP, ping(61), "1/40")


@clean
def the_pipe_model_starts_the_shim_afresh(net):
    breaches.enters(net, 253, 63)


@clean
def an_edge_between_two_domains_starts_both_counts_afresh(net):
    near, far = switch(net, asked=(3, 1), given=(3, 1))
    near.data(ttl=61)
    far.data(ttl=58)


@clean
def a_looping_request_is_granted_with_loop_detection_off(net):
    link = net.link().open(up=LOOPS)
    link.ask(hop_count=2, path_vector=["192.0.2.1", "192.0.2.2"]).give()


@clean
def a_lingering_connection_delivers_its_release_after_the_next_session_is_up(net):
    link = net.link().bound().say(UP, release())
    late = link.records.pop()
    link.open().ask().give().record(late.data)
    net.wait(1)
    link.data()


@clean
def a_rejected_lsr_waits_its_time(net):
    breaches.retries(net, 15)


@clean
def rsvp_gives_a_label_again_after_a_teardown(net):
    link = resv(path(path(net.link()), tunnel=2))
    resv(breaches.rsvp(link, UP, ours.RSVP_PathTear), tunnel=2)
    resv(breaches.rsvp(link, UP, ours.RSVP_PathTear, tunnel=2))


@clean
def sequence_numbers_wrap_start_late_and_start_again(net):
    pseudowire(net, "vcc,seq", *numbered(65534, 65535, 1, 2, 3, 1, 2))


@clean
def the_tap_records_a_pseudowire_frame_twice(net):
    pseudowire(net, "vcc,seq", *numbered(5) * 2)


@clean
def a_distant_pseudowire_has_the_same_label_as_the_neighbours_prefix(net):
    link = net.link(atm=False).open().give(100, ours.LDP_PWidFEC(pw_type=0x0C, control_word=1, id=7))
    link.send(UP, MPLS(label=100, ttl=9) / ping())


def tlv(code, value):
    return ours.LDP_TLV(type=code & 0x3FFF, u=code >> 15, value=bytes.fromhex(value))


@clean
def a_vpls_withdraws_mac_addresses_with_no_address_list(net):
    message = ours.LDP_AddressWithdraw(tlvs=[tlv(0x0100, "80 0005 04 00000000 00000064"), tlv(0x8404, "")])
    net.link(atm=False).open().say(UP, message).idle()


@clean
def a_typed_wildcard_request_is_answered_for_each_prefix(net):
    link = net.link(atm=False).open().say(UP, ours.LDP_LabelRequest(id=50, tlvs=[tlv(0x0100, "05 02 02 0001")]))
    link.give(100, request_id=50).give(101, OTHER_FEC, request_id=50).idle()


@clean
def a_multipoint_lsp_has_an_upstream_assigned_label(net):
    fec = tlv(0x0100, "06 0001 04 c0000201 0007 01 0004 00000001")
    net.link(atm=False).open().say(UP, ours.LDP_LabelMapping(tlvs=[fec, tlv(0x0204, "00000000 00000064")]))


@clean
def an_unsolicited_mapping_names_request_0(net):
    net.link(atm=False).open().give(100, request_id=0).idle()


@clean
def merging_switches_agree_on_unsolicited_labels(net):
    net.link().open(on_demand=0, merge=2).give().data().idle()


@clean
def a_penultimate_pop_leaves_the_entropy_indicator_on_top(net):
    net.link(atm=False).send(UP, MPLS(label=7, s=0, ttl=0) / MPLS(label=99_999, ttl=0) / ping())


@clean
def an_nfs_client_has_taken_port_646(net):
    header, call = IP(src="10.0.0.1", dst="10.0.0.2"), bytes.fromhex("80000028") + bytes(40)
    link = net.link(atm=False).send(DOWN, header / UDP(sport=111, dport=646) / call)
    link.send(UP, header / TCP(sport=646, dport=2049, flags="S"))
    link.send(UP, header / TCP(sport=646, dport=2049, flags="PA", seq=1) / call)


@unproven
def the_mapping_was_lost(net):
    lose(net.link().bound().ask(OTHER_FEC).give("1/41", OTHER_FEC)).data("1/41")


@unproven
def the_request_and_its_mapping_were_lost(net):
    lose(net.link().bound().ask(OTHER_FEC).give("1/41", OTHER_FEC), 2).data("1/41").idle()


@unproven
def rsvp_may_have_given_the_label_just_before_the_capture(net):
    del net.link().bound().data("1/33").idle().records[:4]


@unproven
def the_release_was_lost(net):
    lose(net.link().bound().say(UP, release())).ask(OTHER_FEC).give(fec=OTHER_FEC)


@unproven
def the_answer_to_a_withdrawal_was_lost(net):
    lose(net.link().bound().say(DOWN, withdraw()).say(UP, release())).idle()


@unproven
def a_packet_was_queued_behind_its_release(net):
    net.link().bound().say(UP, release()).data()


@unproven
def the_link_was_down_for_longer_than_the_keepalive_time(net):
    net.link().open(keepalive=30).idle(40)


@unproven
def one_packets_end_and_the_next_but_ones_start_were_lost(net):
    a, b, c = (cells(MPLS_Shim() / ping(seq=seq, size=40)) for seq in (1, 2, 3))
    net.link().cells(UP, a[0]).cells(UP, *b).cells(UP, c[1])


@unproven
def lost_cells_join_two_packets_at_the_right_length(net):
    a, b = (cells(MPLS_Shim() / ping(seq=seq, size=40)) for seq in (1, 2))
    net.link().cells(UP, a[0]).cells(UP, b[1])


@unproven
def lost_cells_join_two_hellos_that_differ_in_one_byte(net):
    link = net.link().hello(UP).hello(UP)
    first, second = (link.records.pop(0).data[14:] for _ in range(2))
    link.cells(UP, first[:53]).cells(UP, second[53:])


@unproven
def the_tap_records_each_cell_twice(net):
    first, last = cells(MPLS_Shim() / ping(size=40))
    net.link().cells(UP, first).cells(UP, first).cells(UP, last).cells(UP, last)


@unproven
def a_merging_switch_kept_the_binding_of_its_former_next_hop(net):
    near, far = net.link(1, 2).open(), net.link(2, 3).open(addresses=(["10.9.9.9"], ()), merge=2)
    near.ask()
    far.ask(hop_count=2).give(hop_count=1)
    near.give(hop_count=2).idle(5).give(hop_count=5)
    far.idle()


@pytest.mark.parametrize("craft", CLEAN, ids=lambda craft: craft.__name__)
def test_what_is_allowed_gives_no_finding(craft):
    craft(net := Network())
    assert net.findings() == ()


@pytest.mark.parametrize("craft", UNPROVEN, ids=lambda craft: craft.__name__)
def test_what_has_an_innocent_reading_is_inconclusive(craft):
    craft(net := Network())
    assert {finding.verdict for finding in net.findings()} == {"inconclusive"}


@pytest.mark.parametrize("folder", ["public", "frr"])
def test_real_routers_are_not_accused_alone_or_together(folder):
    paths = [path for path in sorted(shared(f"captures/{folder}").iterdir()) if path.suffix not in (".tsv", ".bin")]
    findings = [finding for path in paths for finding in check_captures(path).findings]
    # SOURCES.tsv says that this file's checksum is wrong.
    expected = [("rsvp-hello-cap.pcap", "rsvp-malformed", "inconclusive")] * (folder == "public")
    assert [(each.file.rpartition("/")[2], each.rule, each.verdict) for each in findings] == expected
    assert check_captures(*paths).findings == tuple(findings)


@pytest.mark.parametrize("name", ["frr/frr-ipv4.pcap", "frr/frr-pw.pcap", "public/ldp-srlinux.pcapng"])
def test_a_real_session_is_not_accused_wherever_it_starts_and_whichever_frame_is_lost(name):
    records = spoiling.read(shared(f"captures/{name}"))
    for index in range(len(records)):
        for kept in (records[index:], records[:index] + records[index + 1 :]):
            assert {finding.verdict for finding in spoiling.check({name: kept})} <= {"inconclusive"}


def test_of_the_files_packed_from_the_specifications_only_those_damaged_on_purpose_are_accused():
    paths = [path for path in sorted(shared("captures/made").glob("*.pcap*")) if path.name != "user0.pcap"]
    violations = [
        (path.name, finding.rule, finding.frames)
        for path in paths
        for finding in check_captures(path).findings
        if finding.verdict == "violation"
    ]
    assert violations == [("erf_aal5.pcap", "aal5-crc", (3,)), ("exported_pdu.pcap", "cell-hec", (2,))]
