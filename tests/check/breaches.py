"""A capture for each way of breaking each rule. Each must give just that finding, at the frames it blames."""

from scapy.layers.inet import IP, UDP
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import LLC, SNAP
from scapy.packet import Raw

from scapy_atmmpls import all as ours
from scapy_atmmpls.all import MPLS, MPLS_Shim
from scapy_atmmpls.check.findings import Verdict
from scapy_atmmpls.check.rules import Rule
from tests.check.crafting import DOWN, FEC, OTHER_FEC, UP, cells, ping

BREACHES = []
LOOPS = {"loop_detection": 1, "path_vector_limit": 8}
NO_ROUTE, NO_RESOURCES, REJECTED = 0x0D, 0x0E, 0x13  # RFC 5036 §3.9


def breaks(name, verdict=None):
    def register(craft):
        rule = Rule.parse(name)
        BREACHES.append((rule, Verdict(verdict or rule.verdict), craft))
        return craft

    return register


def status(code, about=0):
    return ours.LDP_Notification(status=ours.LDP_Status(code=code, message_id=about))


# Cells and AAL5


@breaks("cell-hec")
def wrong_hec(net):
    net.link().cells(UP, bytes(ours.ATMCell(vc="1/40", hec=0) / Raw(bytes(48)))).blame()


@breaks("cell-crc10")
def wrong_crc10(net):
    net.link().cells(UP, bytes(ours.ATMCell(vc="1/40") / ours.OAM_AIS(crc=0))).blame()


@breaks("aal5-crc")
def wrong_crc(net):
    net.link().send(UP, ours.AAL5(crc=1) / MPLS_Shim() / ping(), "1/40").blame()


@breaks("aal5-crc")
def a_damaged_byte_in_a_capture_of_single_cells(net):
    first, last = cells(MPLS_Shim() / ping(size=40))
    net.link().cells(UP, first[:20] + bytes([first[20] ^ 0x5A]) + first[21:]).cells(UP, last).blame()


@breaks("aal5-crc")
def a_sender_whose_every_crc_is_wrong(net):
    link = net.link()
    for seq in range(3):
        first, last = cells(ours.AAL5(crc=1) / MPLS_Shim() / ping(seq=seq, size=40))
        link.cells(UP, first).cells(UP, last).blame()


@breaks("aal5-crc")
def a_crc_left_unfilled_in_a_capture_of_single_cells(net):
    first, last = cells(ours.AAL5(crc=0) / MPLS_Shim() / ping(size=40))
    net.link().cells(UP, first).cells(UP, last).blame()


@breaks("aal5-length")
def wrong_length_under_a_right_crc(net):
    net.link().send(UP, ours.AAL5(length=500) / MPLS_Shim() / ping(), "1/40").blame()


@breaks("merge-interleaved")
def cells_by_turns(net):
    a, b = (cells(MPLS_Shim() / ping(seq=seq, size=100)) for seq in (1, 2))
    net.link().cells(UP, a[0], b[0], a[1], b[1], a[2]).blame().cells(UP, b[2]).blame()


@breaks("merge-interleaved")
def one_packet_inside_another(net):
    a, b = (cells(MPLS_Shim() / ping(seq=seq, size=100)) for seq in (1, 2))
    net.link().cells(UP, a[0], *b).blame().cells(UP, *a[1:]).blame()


# Encapsulation


@breaks("control-encapsulation")
def bare_hello(net):
    link = net.link()
    hello = IP(src="192.0.2.1", dst="224.0.0.2") / UDP(sport=646, dport=646) / link.pdu(UP, ours.LDP_Hello())
    link.send(UP, bytes(hello)).blame()


@breaks("control-encapsulation")
def labelled_packet_on_the_control_circuit(net):
    net.link().open().data("0/32").blame()


@breaks("labelled-encapsulation")
def llc_on_a_label(net):
    net.link().bound().send(UP, LLC() / SNAP(code=0x8847) / MPLS_Shim(ttl=61) / ping(63), "1/40").blame()


@breaks("shim-missing")
def shim_on_some_packets_only(net):
    net.link().bound().data().send(UP, ping(61), "1/40").blame()


@breaks("shim-missing", "inconclusive")
def no_shim_perhaps_by_agreement(net):
    net.link().bound().send(UP, ping(61), "1/40").blame()


@breaks("shim-missing")
def shim_without_a_bottom(net):
    net.link().bound().send(UP, MPLS_Shim(ttl=61, s=0), "1/40").blame()


@breaks("shim-placeholder")
def real_label_in_the_shim(net):
    net.link().bound().send(UP, MPLS_Shim(label=40, ttl=61) / ping(63), "1/40").blame()


@breaks("shim-placeholder", "inconclusive")
def real_label_on_a_circuit_that_is_only_guessed(net):
    net.link().send(UP, MPLS_Shim(label=40, ttl=61) / ping(63), "1/40").blame()


@breaks("shim-placeholder")
def real_label_on_a_circuit_that_the_user_named(net):
    net.options["vc"] = "1/40=mpls"
    real_label_on_a_circuit_that_is_only_guessed(net)


@breaks("shim-explicit-null")
def ipv6_under_the_ipv4_null(net):
    net.options["dialect"] = "davie"
    net.link().bound().data(packet=IPv6(src="2001:db8::1", dst="2001:db8::2", hlim=63)).blame()


@breaks("stack-implicit-null")
def label_3_on_the_wire(net):
    net.link(atm=False).send(UP, MPLS(label=3, ttl=9) / ping()).blame()


# TTL


@breaks("ttl-zero")
def expired_on_a_circuit(net):
    net.link().bound().data(ttl=0).blame()


@breaks("ttl-zero")
def expired_in_a_frame(net):
    net.link(atm=False).send(UP, MPLS(label=100, ttl=0) / ping()).blame()


def enters(net, shim, inner):
    link = net.link().bound()
    net.link(9, 1, atm=False).send(UP, ping(64))
    link.data(ttl=shim, packet=ping(inner)).blame()


@breaks("ttl-ingress")
def edge_takes_nothing_off(net):
    enters(net, 64, 64)


@breaks("ttl-ingress", "warning")
def edge_takes_only_one_off(net):
    enters(net, 63, 63)


@breaks("ttl-ingress", "inconclusive")
def edge_seems_to_take_only_one_off(net):
    net.link().bound().data(ttl=63).blame()


def switch(net, asked=(1, 2), given=(2, 3), paths=((), ()), **parameters):
    """LSR 2 passes a request from 1 to 3, and the answer back. Gives the links, and marks nothing."""
    near, far = net.link(1, 2).open(**parameters), net.link(2, 3).open(**parameters)
    near.ask(hop_count=asked[0], path_vector=list(paths[0]) or None)
    far.ask(hop_count=asked[1], path_vector=list(paths[1]) or None)
    far.give(hop_count=given[0])
    near.give(hop_count=given[1])
    return near, far


@breaks("ttl-switch")
def switch_lowers_the_ttl(net):
    near, far = switch(net)
    near.data(ttl=61)
    far.data(ttl=60).blame()


@breaks("ttl-switch")
def switch_lowers_the_ttl_in_captures_without_hellos(net):
    near, far = switch(net)
    del near.records[:2], far.records[:2]
    near.data(ttl=61)
    far.data(ttl=60).blame()


@breaks("ttl-ingress")
def counts_like_an_edge_but_switches_like_a_switch(net):
    near, far = switch(net, asked=(3, 1), given=(1, 1))
    near.data(ttl=61)
    far.data(ttl=61).blame()


def frame_links(net):
    return [net.link(up, up + 1, atm=False).hello(UP).hello(DOWN) for up in (1, 2)]


@breaks("ttl-swap")
def swap_leaves_the_ttl(net):
    near, far = frame_links(net)
    near.send(UP, MPLS(label=100, ttl=50) / ping())
    far.send(UP, MPLS(label=200, ttl=50) / ping()).blame()


@breaks("ttl-egress")
def pop_leaves_the_ttl(net):
    near, far = frame_links(net)
    near.send(UP, MPLS(label=100, ttl=50) / ping(64))
    far.send(UP, ping(50)).blame()


# LDP messages and discovery


@breaks("ldp-malformed")
def message_longer_than_its_pdu(net):
    net.link().open().say(UP, ours.LDP_KeepAlive(length=100)).blame()


@breaks("ldp-malformed")
def version_2(net):
    net.link().open().say(UP, ours.LDP_KeepAlive(), version=2).blame()


@breaks("ldp-malformed", "warning")
def pseudowire_parameter_of_length_0(net):
    fec = ours.LDP_TLV(type=0x0100, value=bytes.fromhex("80 8005 0c 00000000 0000000a 010405dc 00000302"))
    net.link(atm=False).open().say(UP, ours.LDP_LabelMapping(tlvs=[fec, ours.LDP_GenericLabel(label=100)])).blame()


@breaks("ldp-parameters")
def mapping_without_a_label(net):
    net.link(atm=False).open().give(label=None).blame()


@breaks("ldp-parameters")
def label_before_fec(net):
    mapping = ours.LDP_LabelMapping(fec=FEC, label=100)
    mapping.tlvs = mapping.tlvs[::-1]
    net.link(atm=False).open().say(DOWN, mapping).blame()


@breaks("ldp-reserved")
def reserved_bits_in_a_label(net):
    net.link().bound(label=ours.LDP_ATMLabel(reserved=1, vci=40)).blame()


@breaks("ldp-reserved")
def reserved_bits_in_a_hello(net):
    net.link().hello(UP, message=ours.LDP_Hello(tlvs=[ours.LDP_CommonHello(reserved=1)])).blame()


@breaks("ldp-fec")
def request_for_the_wildcard(net):
    net.link().open().ask(ours.LDP_WildcardFEC()).blame()


@breaks("ldp-fec")
def request_for_two_fecs(net):
    net.link().open().ask([FEC, OTHER_FEC]).blame()


@breaks("ldp-status")
def fatal_no_route(net):
    net.link().open().say(UP, ours.LDP_Notification(status=ours.LDP_Status(code=NO_ROUTE, fatal=1))).blame()


@breaks("hello-destination")
def link_hello_to_all_hosts(net):
    net.link().hello(UP, dst="224.0.0.1").blame()


@breaks("hello-interval")
def hellos_slower_than_their_hold_time(net):
    link = net.link()
    for _ in range(4):
        net.wait(20)
        link.hello(UP, hold_time=15)
    link.blame()


@breaks("hello-transport-address")
def two_transport_addresses(net):
    link = net.link()
    for address in ("192.0.2.1", "192.0.2.9", "192.0.2.1"):
        link.hello(UP, transport_address=address)
    link.blame()


# Sessions


@breaks("session-role")
def lower_address_calls(net):
    link = net.link().connect(active=UP)
    link.say(UP, link.init(UP)).blame()


@breaks("session-order")
def keepalive_before_init(net):
    net.link().connect().say(DOWN, ours.LDP_KeepAlive()).blame()


@breaks("session-order")
def address_before_keepalive(net):
    link = net.link().connect()
    link.say(DOWN, link.init(DOWN), ours.LDP_Address(addresses=["192.0.2.2"])).blame()


@breaks("session-order")
def second_init(net):
    link = net.link().open()
    link.say(DOWN, link.init(DOWN)).blame()


@breaks("session-parameters")
def keepalive_time_of_0(net):
    link = net.link().connect()
    link.say(DOWN, link.init(DOWN, keepalive=0)).blame()


@breaks("session-parameters")
def limit_without_loop_detection(net):
    link = net.link().connect()
    link.say(DOWN, link.init(DOWN, path_vector_limit=8)).blame()


@breaks("session-identifier")
def identifier_changes(net):
    net.link().open().say(UP, ours.LDP_KeepAlive(), label_space=7).blame()


@breaks("session-identifier")
def accepts_an_init_meant_for_another(net):
    link = net.link().connect()
    link.say(DOWN, link.init(DOWN, receiver="192.0.2.9:1")).say(UP, link.init(UP), ours.LDP_KeepAlive()).blame()


@breaks("session-label-range")
def accepts_ranges_that_do_not_meet(net):
    link = net.link().connect()
    link.say(DOWN, link.init(DOWN, ranges="2/33-99")).say(UP, link.init(UP), ours.LDP_KeepAlive()).blame()


@breaks("session-pdu-length")
def pdu_over_the_peers_limit(net):
    net.link().open(down={"max_pdu": 256}).say(UP, ours.LDP_Address(addresses=["192.0.2.1"] * 60)).blame()


def retries(net, after):
    link = net.link().connect()
    link.say(DOWN, link.init(DOWN)).say(UP, status(REJECTED)).segment(UP, "FA")
    net.wait(after)
    return link.connect().say(DOWN, link.init(DOWN))


@breaks("session-backoff")
def retries_at_once(net):
    retries(net, 2).blame()


@breaks("session-fatal")
def talks_on_after_shutdown(net):
    net.link().open().say(UP, status(0x0A)).say(UP, ours.LDP_KeepAlive()).blame()


@breaks("keepalive-late")
def acknowledges_but_never_speaks(net):
    link = net.link().open(keepalive=30)
    net.wait(25)
    link.say(DOWN, ours.LDP_KeepAlive())
    net.wait(15)
    link.segment(UP).blame()


@breaks("keepalive-expiry")
def outlives_a_silent_peer(net):
    link = net.link().open(up={"keepalive": 30})
    for _ in range(2):
        net.wait(20)
        link.say(DOWN, ours.LDP_KeepAlive())
    link.blame()


@breaks("address-first")
def request_before_addresses(net):
    link = net.link().connect()
    link.say(DOWN, link.init(DOWN)).say(UP, link.init(UP), ours.LDP_KeepAlive()).say(DOWN, ours.LDP_KeepAlive())
    link.ask().blame()


# Labels


@breaks("label-reserved")
def vci_32_as_a_label(net):
    net.link().open(ranges="1/1-99").ask().give("1/32").blame()


@breaks("label-reserved")
def generic_label_7(net):
    net.link(atm=False).open().give(7).blame()


@breaks("label-range")
def label_outside_the_peers_range(net):
    net.link().open(up={"ranges": "1/33-99"}).ask().give("1/100").blame()


@breaks("label-range")
def label_on_another_path(net):
    net.link().bound(label="2/40").blame()


@breaks("label-parity")
def even_vci_from_the_larger_identifier(net):
    net.link().open(up={"unidirectional": 1}).ask().give("1/40").blame()


@breaks("label-duplicate")
def one_label_for_two_fecs(net):
    net.link().bound().ask(OTHER_FEC).give(fec=OTHER_FEC).blame()


@breaks("label-duplicate")
def one_label_for_two_requests(net):
    net.link().bound().ask().give().blame()


@breaks("label-unbound")
def traffic_on_a_label_never_given(net):
    net.link().bound().data("1/41").blame()


@breaks("label-unbound")
def traffic_on_a_label_never_given_in_a_capture_without_the_handshake(net):
    link = net.link().bound()
    del link.records[2:4]
    link.data("1/41").blame()


@breaks("label-unbound")
def traffic_on_the_other_directions_label(net):
    net.link().bound().send(DOWN, MPLS_Shim() / ping(), "1/40").blame().idle()


@breaks("label-released")
def traffic_after_release(net):
    link = net.link().bound().say(UP, ours.LDP_LabelRelease(fec=FEC, label="1/40"))
    net.wait(1)
    link.data().blame()


@breaks("label-released")
def traffic_after_closing_the_session(net):
    link = net.link().bound().say(UP, status(0x0A))
    net.wait(20)
    link.data().blame()


@breaks("mapping-request-id")
def answer_without_the_id(net):
    net.link().bound(request_id=None).blame()


@breaks("mapping-request-id")
def answer_with_a_wrong_id(net):
    net.link().bound(request_id=999).blame().idle()


@breaks("mapping-unsolicited")
def label_that_nobody_asked_for(net):
    net.link().open().give().blame()


@breaks("request-unanswered")
def request_ignored(net):
    net.link().open().ask().blame().idle()


@breaks("request-unanswered", "inconclusive")
def request_never_acknowledged(net):
    link = net.link().open()
    acknowledged = link.sequence[UP]
    link.ask().blame().sequence[UP] = acknowledged
    net.wait(20)
    link.say(DOWN, ours.LDP_KeepAlive())


@breaks("request-id-reused")
def two_requests_with_one_id(net):
    net.link().open().ask(id=77).ask(OTHER_FEC, id=77).blame()


@breaks("request-no-resources")
def asks_again_without_resources(net):
    link = net.link().open().ask()
    link.say(DOWN, status(NO_RESOURCES, link.asked)).idle(5).ask().blame()


@breaks("abort-unanswered")
def abort_ignored(net):
    link = net.link().open().ask()
    link.say(UP, ours.LDP_LabelAbortRequest(fec=FEC, request_id=link.asked)).blame().idle()


@breaks("withdraw-unanswered")
def withdraw_ignored(net):
    net.link().bound().say(DOWN, ours.LDP_LabelWithdraw(fec=FEC, label="1/40")).blame().idle()


@breaks("withdraw-unanswered")
def withdraw_ignored_in_frame_mode(net):
    net.link(atm=False).open().give(100).say(DOWN, ours.LDP_LabelWithdraw(fec=FEC)).blame().idle()


# Hop counts and loops


@breaks("hop-count-missing")
def no_count_with_loop_detection(net):
    net.link().open(**LOOPS).ask(hop_count=None, path_vector=["192.0.2.1"]).blame()


@breaks("hop-count-missing", "warning")
def no_count_on_lc_atm(net):
    net.link().bound(hop_count=None).blame()


@breaks("hop-count-egress")
def own_address_two_hops_away(net):
    net.link().open().ask("192.0.2.2/32").give(fec="192.0.2.2/32", hop_count=2).blame()


def blame_request(far):
    far.network.marked.append((far.name, len(far.records) - 1))


@breaks("hop-count-request")
def request_count_not_raised(net):
    blame_request(switch(net, asked=(1, 1))[1])


@breaks("hop-count-request", "inconclusive")
def request_count_not_raised_after_a_pause(net):
    near, far = net.link(1, 2).open(), net.link(2, 3).open()
    near.ask()
    net.wait(1)
    far.ask().blame().give(hop_count=1)
    near.give(hop_count=2)


@breaks("hop-count-request")
def request_count_raised_twice(net):
    blame_request(switch(net, asked=(1, 3))[1])


@breaks("hop-count-request")
def merging_switch_whose_every_link_is_captured(net):
    near, far = net.link(1, 2).open(merge=2), net.link(2, 3).open(merge=2)
    near.ask()
    far.ask(hop_count=3).blame()
    near.segment(DOWN)


@breaks("hop-count-mapping")
def mapping_count_not_raised(net):
    switch(net, given=(2, 2))[0].blame()


@breaks("hop-count-mapping", "inconclusive")
def last_switch_counts_like_an_edge(net):
    switch(net, given=(1, 1))[0].blame()


@breaks("hop-count-request")
def request_count_wraps_to_0(net):
    blame_request(switch(net, asked=(255, 0))[1])


@breaks("hop-count-mapping")
def unknown_count_raised(net):
    switch(net, given=(0, 2))[0].blame()


@breaks("hop-count-stale")
def count_stays_unknown(net):
    near, far = switch(net, given=(2, 0))
    near.blame().idle()
    far.idle()


@breaks("path-vector-missing")
def request_without_a_vector(net):
    net.link().open(**LOOPS).ask().blame()


@breaks("path-vector-sender")
def vector_without_its_sender(net):
    net.link().open(**LOOPS).ask(path_vector=["192.0.2.9"]).blame()


@breaks("path-vector-passed")
def vector_started_afresh_by_a_switch(net):
    blame_request(switch(net, paths=(["192.0.2.1"], ["192.0.2.2"]), **LOOPS)[1])


@breaks("loop-granted")
def grants_a_request_that_holds_its_own_id(net):
    net.link().open(**LOOPS).ask(hop_count=2, path_vector=["192.0.2.1", "192.0.2.2"]).give().blame()


@breaks("loop-granted")
def grants_a_request_over_its_limit(net):
    link = net.link().open(down={"path_vector_limit": 1}, **LOOPS)
    link.ask(hop_count=2, path_vector=["192.0.2.1", "192.0.2.9"]).give().blame()


@breaks("loop-granted")
def passes_on_a_request_that_holds_its_own_id(net):
    net.link().open(**LOOPS).ask(hop_count=3, path_vector=["192.0.2.1", "192.0.2.9", "192.0.2.1"]).blame()


@breaks("loop-kept")
def keeps_a_binding_that_holds_its_own_id(net):
    link = net.link().open(**LOOPS).ask(path_vector=["192.0.2.1"])
    link.give(path_vector=["192.0.2.2", "192.0.2.1"]).blame().idle()


# RSVP and calls


def session(tunnel):
    return ours.RSVP_TunnelSession(endpoint="192.0.2.5", tunnel_id=tunnel, extended_tunnel_id="192.0.2.1")


def rsvp(link, end, kind, *objects, tunnel=1, **fields):
    objects = [session(tunnel), ours.RSVP_Hop(address=link.addresses[end]), ours.RSVP_TimeValues(), *objects]
    return link.send(end, IP(src=link.addresses[end], dst=link.addresses[1 - end]) / kind(objects=objects, **fields))


def path(link, *objects, tunnel=1, ranged=True):
    request = ours.RSVP_ATMLabelRequest(min_vc="1/1", max_vc="1/99") if ranged else ours.RSVP_LabelRequest()
    return rsvp(link, UP, ours.RSVP_Path, *objects, request, ours.RSVP_TunnelSender(sender="192.0.2.1"), tunnel=tunnel)


def resv(link, label="1/40", count=2, tunnel=1, more=()):
    label = ours.RSVP_ATMLabel(vc=label) if isinstance(label, str) else label
    counts = [ours.RSVP_HopCount(hop_count=count)] if isinstance(count, int) else count
    flow = ours.RSVP_Style(style="FF"), ours.RSVP_TunnelFilter(sender="192.0.2.1"), label, *more, *counts
    return rsvp(link, DOWN, ours.RSVP_Resv, *flow, tunnel=tunnel)


@breaks("rsvp-malformed")
def object_of_an_impossible_length(net):
    rsvp(net.link(), UP, ours.RSVP_Path, ours.RSVP_LabelRequest(length=6)).blame()


@breaks("rsvp-reserved")
def reserved_bits_in_an_rsvp_label(net):
    resv(path(net.link()), ours.RSVP_ATMLabel(mbz=1)).blame()


@breaks("rsvp-reserved")
def reserved_bits_in_hop_count(net):
    resv(path(net.link()), count=[ours.RSVP_HopCount(reserved=256)]).blame()


@breaks("rsvp-label-range")
def label_outside_the_paths_range(net):
    resv(path(net.link()), "1/100").blame()


@breaks("label-reserved")
def vci_5_from_rsvp(net):
    resv(path(net.link()), "1/5").blame()


@breaks("rsvp-label-duplicate")
def one_label_for_two_tunnels(net):
    link = path(path(net.link()), tunnel=2)
    resv(link)
    net.wait(200)
    resv(resv(link, tunnel=2)).blame()


@breaks("rsvp-label-duplicate", "inconclusive")
def one_label_for_two_tunnels_before_any_refresh(net):
    resv(resv(path(path(net.link()), tunnel=2)), tunnel=2).blame()


@breaks("rsvp-hop-count-place")
def no_hop_count_on_lc_atm(net):
    resv(path(net.link()), count=[]).blame()


@breaks("rsvp-hop-count-place")
def hop_count_on_ethernet(net):
    resv(path(net.link(atm=False), ranged=False), ours.RSVP_Label(label=100)).blame()


@breaks("rsvp-hop-count")
def resv_count_not_raised_on_an_explicit_route(net):
    near, far = net.link(1, 2), net.link(2, 3)
    path(near, ours.RSVP_ExplicitRoute(hops=[near.addresses[DOWN], far.addresses[DOWN]]))
    resv(path(far, ours.RSVP_ExplicitRoute(hops=[far.addresses[DOWN]])), count=2)
    resv(near, count=2).blame()


@breaks("rsvp-hop-count")
def resv_count_raised_twice_on_a_recorded_route(net):
    near, far = path(net.link(1, 2)), path(net.link(2, 3))
    resv(far, count=1, more=[ours.RSVP_RecordRoute(hops=["192.0.2.3"])])
    resv(near, count=3, more=[ours.RSVP_RecordRoute(hops=["192.0.2.2", "192.0.2.3"])]).blame()


@breaks("rsvp-hop-count", "inconclusive")
def resv_count_not_raised_between_links_that_nothing_ties(net):
    near, far = path(net.link(1, 2)), path(net.link(2, 3))
    resv(far, count=2)
    resv(near, count=2).blame()


def call(link, end, kind, vcid):
    message = kind(to_caller=end, elements=[ours.Q2931_GenericId(vcid=vcid)] if vcid else [])
    return link.send(end, ours.SSCOP_SD() / message, "0/5")


@breaks("vcid-range")
def vcid_of_15(net):
    call(path(net.link(), ranged=False), UP, ours.Q2931_Setup, 15).blame()


@breaks("vcid-echo")
def connect_with_another_vcid(net):
    call(call(net.link(), UP, ours.Q2931_Setup, 1000), DOWN, ours.Q2931_Connect, 1001).blame()


@breaks("vcid-echo")
def connect_with_no_vcid(net):
    call(call(net.link(), UP, ours.Q2931_Setup, 1000), DOWN, ours.Q2931_Connect, None).blame()


# Pseudowires

PDU = bytes(ours.AAL5() / LLC() / SNAP() / ping())


def cell(fill=0, **ish):
    return ours.ISH_Cell(**ish) / Raw(bytes([fill]) * 48)


def pseudowire(net, mode, *frames):
    net.options["pw"] = {100: mode}
    link = net.link(atm=False)
    for frame in frames:
        link.send(UP, MPLS(label=1000, s=0, ttl=255) / ours.IW_Label(label=100) / Raw(bytes(frame)))
    return link


def numbered(*numbers):
    return [ours.IW_Sequence(seq=number) / cell(index) for index, number in enumerate(numbers)]


@breaks("pw-length")
def fragment_off_a_cell_boundary(net):
    pseudowire(net, "aal5-pdu", ours.ISH_PDU(uu=0) / Raw(PDU[:60])).blame()


@breaks("pw-mode")
def pdu_on_a_cell_mode_label(net):
    pseudowire(net, "vcc", ours.ISH_PDU() / Raw(PDU)).blame()


@breaks("pw-mode")
def oam_cells_concatenated_in_pdu_mode(net):
    pseudowire(net, "aal5-pdu", ours.ISH_Cells(cells=[ours.ISH_Cell() / ours.OAM_AIS()] * 2)).blame()


@breaks("pw-vci")
def vci_on_a_vcc(net):
    pseudowire(net, "vcc", cell(vci=40)).blame()


@breaks("pw-vci")
def vci_repeated_under_optimisation(net):
    pseudowire(net, "vpc-optimised", ours.ISH_Cells(cells=[cell(vci=40), cell(), cell(vci=40)])).blame()


@breaks("pw-reserved")
def reserved_field_set(net):
    pseudowire(net, "vcc,seq", ours.IW_Sequence(reserved=1, seq=1) / cell()).blame()


@breaks("pw-reserved")
def reserved_bits_in_a_later_ish(net):
    pseudowire(net, "vcc", ours.ISH_Cells(cells=[cell(), cell(reserved=1)])).blame()


@breaks("pw-reserved", "warning")
def bit_of_version_1(net):
    pseudowire(net, "aal5-pdu", ours.ISH_PDU(reserved=1) / Raw(PDU)).blame()


@breaks("pw-sequence")
def wraps_to_0(net):
    net.marked.append((pseudowire(net, "vcc,seq", *numbered(65535, 0, 1)).name, 2))


@breaks("pw-sequence")
def number_stuck(net):
    pseudowire(net, "vcc,seq", *numbered(1, 1)).blame()


@breaks("pw-sequence")
def numbered_though_unused(net):
    pseudowire(net, "vcc,seq=unused", *numbered(1)).blame()


@breaks("pw-sequence", "inconclusive")
def gap(net):
    pseudowire(net, "vcc,seq", *numbered(7, 9)).blame()


@breaks("pw-fragment")
def last_fragment_without_uu(net):
    pseudowire(net, "aal5-pdu", ours.ISH_PDU(uu=0) / Raw(PDU[:48]), ours.ISH_PDU(uu=0) / Raw(PDU[48:])).blame()


@breaks("pw-max-cells")
def three_cells_where_two_were_agreed(net):
    pseudowire(net, "vcc,max-cells=2", ours.ISH_Cells(cells=[cell()] * 3)).blame()
