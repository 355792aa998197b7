"""Discovery, the session state machine and its Notifications (RFC 5036 §2.4, §2.5, §3.5.1 to §3.5.4)."""

import random
from itertools import pairwise

import pytest

from scapy_atmmpls.engine import events
from scapy_atmmpls.wire import aal5, ip
from scapy_atmmpls.wire.ldp import pdu
from scapy_atmmpls.wire.ldp.codes import MessageType as Type
from scapy_atmmpls.wire.ldp.codes import StatusCode as Code
from scapy_atmmpls.wire.ldp.values import TLV, HelloParameters, LDPId, Message, Status
from tests.engine.ldp.bench import DUT, FEC, Bench, label

PREFIX = "0100 0007 02000118c63364"  # the FEC TLV of 198.51.100.0/24


def message(code, *tlvs):
    body = bytes.fromhex("".join(tlvs))
    return code.to_bytes(2) + (4 + len(body)).to_bytes(2) + (7).to_bytes(4) + body


def hellos(bench):
    """The time and the IP datagram of each Hello to `up`."""
    cells = [(time, sent.data) for time, sent in bench.sent if sent.port == bench.up.facing.port]
    return [(time, ip.Datagram.decode(aal5.decode(aal5.payloads(data))[8:])) for time, data in cells]


def session(bench):
    return bench.show("sessions")[0]


def test_a_link_hello_goes_to_all_routers_every_five_seconds_with_the_interfaces_label_space():
    bench = Bench(connect=False)
    bench.wait(16)
    assert [time for time, _ in hellos(bench)] == [0, 5, 10, 15]
    datagram = hellos(bench)[0][1]
    udp = ip.UDPDatagram.decode(datagram.payload)
    hello = pdu.decode_message(next(pdu.split(udp.data)))
    assert (datagram.dst, datagram.ttl, udp.dport) == ("224.0.0.2", 1, 646)
    assert (pdu.sender(udp.data), hello.hello.hold_time) == (LDPId(DUT, 1), 15)
    assert hello.transport_address == datagram.src == bench.up.facing.address


def test_the_shorter_hold_time_wins_and_hellos_keep_within_a_third_of_it():
    bench = Bench(connect=False)
    bench.up.hello(hold=3)
    bench.wait(2.9, hellos=False)
    assert session(bench).peer == "up"
    assert max(b - a for (a, _), (b, _) in pairwise(hellos(bench))) <= 1
    bench.wait(0.2, hellos=False)
    assert session(bench).peer is None


def test_a_session_ends_with_its_last_hello_adjacency():
    bench = Bench()
    bench.wait(14.9, hellos=False)
    assert not bench.up.closed
    bench.wait(0.2, hellos=False)
    assert bench.up.status() == Status(Code.HOLD_TIMER_EXPIRED, fatal=True)
    assert bench.up.closed
    assert "its Hellos stopped (RFC 5036 §2.5.5)" in session(bench).why


@pytest.mark.parametrize(
    "spoil",
    [
        lambda hello: b"\0\2" + hello[2:],
        lambda hello: hello[:-1],
        lambda hello: hello[:20] + b"\xff\xff" + hello[22:],
        lambda hello: hello[:4] + bytes((192, 0, 2, 5)) + hello[8:],
        lambda hello: hello[:24] + b"\x80\0" + hello[26:],
        lambda hello: b"",
    ],
    ids=["version", "cut short", "TLV length", "our own id", "targeted", "empty"],
)
def test_a_bad_hello_is_discarded_in_silence(spoil):
    bench = Bench(connect=False)
    hello, sent = bench.up.pdu(Message(Type.HELLO, 1, hello=HelloParameters(15))), len(bench.sent)
    bench.up.send_udp(spoil(hello))
    assert (session(bench).peer, len(bench.sent)) == (None, sent)
    bench.up.send_udp(hello)
    assert session(bench).peer == "up"


def test_the_passive_end_goes_through_the_states_of_the_table():
    bench = Bench(connect=False)
    bench.up.hello()
    assert not bench.up.connections
    assert "has the higher address and must connect" in session(bench).why
    bench.up.connect()
    assert bench.up.take() == []
    bench.up.init()
    assert (bench.up.codes(), session(bench).state) == ([Type.INITIALIZATION, Type.KEEPALIVE], "openrec")
    bench.up.send(Type.KEEPALIVE)
    assert session(bench).state == "operational"
    assert {DUT, bench.up.facing.address} <= set(bench.up.one(Type.ADDRESS).addresses)


def test_the_active_end_goes_through_the_states_of_the_table():
    bench = Bench(active=True, connect=False)
    bench.up.hello()
    assert (bench.up.connections, session(bench).state) == ([0], "non-existent")
    bench.up.connect()
    assert (bench.up.one(Type.INITIALIZATION).session.receiver, session(bench).state) == (bench.up.id, "opensent")
    bench.up.init()
    assert (bench.up.codes(), session(bench).state) == ([Type.KEEPALIVE], "openrec")
    bench.up.send(Type.KEEPALIVE)
    assert session(bench).state == "operational"


@pytest.mark.parametrize("active", [False, True])
@pytest.mark.parametrize("after_init", [False, True])
@pytest.mark.parametrize("stray", [message(0x0401, PREFIX), message(0xBF00)], ids=["request", "U bit"])
def test_any_other_message_during_initialization_gets_a_shutdown(active, after_init, stray):
    up = Bench(active=active, connect=False).up
    up.hello()
    up.connect()
    if after_init:
        up.init()
    up.take()
    up.write(up.pdu(stray))
    assert (up.status()[:2], up.closed) == ((Code.SHUTDOWN, True), True)


def test_a_keepalive_before_initialization_or_a_second_initialization_ends_the_session():
    early, late = Bench(connect=False).up, Bench().up
    early.hello()
    early.connect()
    early.send(Type.KEEPALIVE)
    late.init()
    assert [(each.status().code, each.closed) for each in (early, late)] == [(Code.SHUTDOWN, True)] * 2


@pytest.mark.parametrize("active", [False, True])
@pytest.mark.parametrize(
    ("terms", "code", "words"),
    [
        ({"version": 2}, 0x02, "it proposes LDP version 2"),
        ({"keepalive": 0}, 0x18, "a KeepAlive time of 0 (RFC 5036 §3.5.3)"),
        ({"ranges": ()}, 0x13, "it sent no ATM Session Parameters"),
        ({"ranges": [(2, 2, 33, 99)]}, 0x13, "our label ranges (1/33-65535) do not meet its ranges (2/33-99)"),
        ({"ranges": [(1, 1, 0, 32)]}, 0x13, "do not meet"),
        ({"receiver": LDPId(DUT, 9)}, 0x10, "asks for label space 192.0.2.5:9"),
    ],
)
def test_unacceptable_terms_get_their_status_and_the_reason_is_kept(active, terms, code, words):
    bench = Bench(active=active, connect=False)
    bench.up.hello()
    bench.up.connect()
    bench.up.take()
    init = bench.up.init(**terms)
    assert (bench.up.status(), bench.up.closed) == (Status(code, True, False, init.id, init.code), True)
    assert words in session(bench).why


def test_a_connection_with_no_hello_is_rejected():
    up = Bench(connect=False).up
    up.connect()
    up.init()
    assert (up.status().code, up.closed) == (Code.REJECTED_NO_HELLO, True)
    assert pdu.sender(up.written[0]) == up.dut


def test_a_rejection_from_another_label_space_of_the_peer_still_backs_off_15_seconds():
    bench = Bench(active=True, connect=False)
    bench.up.hello()
    bench.up.connect()
    bench.up.take()
    bench.up.id = bench.up.id._replace(label_space=0)
    bench.up.send(Type.NOTIFICATION, status=Status.of(Code.REJECTED_NO_HELLO))
    assert (bench.up.take(), bench.up.closed) == ([], True)
    bench.wait(16)
    assert bench.up.connections == [0, 15]


def test_a_connection_that_says_nothing_is_closed():
    bench = Bench(connect=False)
    bench.up.connect()
    bench.wait(31)
    assert bench.up.closed


def test_rejections_back_off_from_15_seconds_to_two_minutes():
    bench = Bench(active=True, connect=False)
    bench.up.hello()
    for attempt in range(1, 6):
        bench.up.connect()
        bench.up.send(Type.NOTIFICATION, status=Status.of(Code.REJECTED_LABEL_RANGE))
        assert "it sent Session Rejected/Parameters Label Range" in session(bench).why
        while len(bench.up.connections) == attempt:
            bench.wait(1)
    assert [b - a for a, b in pairwise(bench.up.connections)] == [15, 30, 60, 120, 120]


def test_a_lost_connection_is_made_again():
    bench = Bench(active=True)
    bench.up.hang_up()
    assert session(bench).why == "TCP: the connection was reset"
    bench.wait(1)
    bench.up.open()
    assert (bench.up.connections, session(bench).state) == ([0, 1], "operational")


def test_a_peer_that_connects_again_replaces_its_old_session():
    bench = Bench()
    bench.lsp()
    bench.up.open()
    assert (session(bench).state, bench.labels_in_use()) == ("operational", 0)


def test_the_smaller_keepalive_time_wins_and_silence_for_that_long_is_fatal():
    bench = Bench(connect=False)
    bench.up.open(keepalive=30)
    bench.wait(25)
    assert bench.up.codes() == [Type.KEEPALIVE] * 2
    bench.up.write(bench.up.pdu(message(0xBF00)))  # any PDU counts (§2.5.6)
    bench.wait(29)
    assert not bench.up.closed
    bench.wait(2)
    assert bench.up.take()[-1].status == Status(Code.KEEPALIVE_TIMER_EXPIRED, fatal=True)
    assert session(bench).why == "it was silent for 30 s (RFC 5036 §2.5.6)"


def test_atm_links_are_on_demand_and_others_unsolicited_whatever_the_peer_proposes():
    bench = Bench("edge", ethernet=["down"], connect=False)
    bench.up.open(on_demand=False)
    bench.down.open(on_demand=True)
    assert [row.advertisement for row in bench.show("sessions")[:2]] == ["on-demand", "unsolicited"]


def test_our_initialization_says_how_we_are_configured():
    bench = Bench(connect=False, vc_merge=True, path_vectors=True, maxhop=20, keepalive=40, link={"vci": "40-50"})
    init = bench.up.open()[0]
    assert init.session[:5] == (bench.up.id, 40, True, True, 20)
    assert init.atm == (((1, 1, 40, 50),), 2, False)


def test_pdus_keep_within_the_smaller_maximum_length_both_ways():
    bench = Bench("edge", connect=False)
    bench.route(bench.down, [FEC._replace(network=FEC.network + 256 * n) for n in range(50)])
    bench.down.open(max_pdu=256)
    assert bench.down.codes() == [Type.LABEL_REQUEST] * 50
    assert 200 < max(map(len, bench.down.written)) <= 256
    bench.down.write(bench.down.pdu(message(0xBF00, "00" * 242)))
    assert not bench.down.closed
    bench.down.write(bench.down.pdu(message(0xBF00, "00" * 243)))
    assert bench.down.status().code == Code.BAD_PDU_LENGTH


def test_what_one_peer_sends_never_makes_a_pdu_too_long_for_another():
    bench = Bench(connect=False, path_vectors=True)
    bench.up.open()
    bench.down.open(max_pdu=256)
    vector = tuple(f"198.18.0.{n}" for n in range(100))
    bench.up.request(path_vector=vector, others=(TLV(0x0999, bytes(300), True, True),))
    request = bench.down.one(Type.LABEL_REQUEST)
    assert 252 < len(bench.down.written[-1]) <= 256
    assert (request.path_vector[:3], request.others) == ((DUT, *vector[:2]), ())


def test_a_unidirectional_link_gives_odd_vcis_to_the_larger_ldp_id():
    bench = Bench("edge", connect=False)
    bench.up.open(unidirectional=True)
    bench.side.id = LDPId("192.0.2.1", 1)
    bench.side.open(unidirectional=True)
    for neighbour, vcis in ((bench.up, [34, 36]), (bench.side, [33, 35])):
        for _ in vcis:
            neighbour.request(bench.node.config.networks[0])
        assert [mapping.label.vc.vci for mapping in neighbour.take()] == vcis


# The status words, with the E bit on top, are those of the table in RFC 5036 §3.9.
@pytest.mark.parametrize(
    ("data", "word"),
    [
        pytest.param("0002 000e c0000207 0001 0201 0004 00000007", 0x80000002, id="version"),
        pytest.param("0001 000d c0000207 0001 0201 0004 000000", 0x80000003, id="short PDU"),
        pytest.param("0001 1001", 0x80000003, id="long PDU"),
        pytest.param("0001 000e c0000263 0001 0201 0004 00000007", 0x80000001, id="LSR id"),
        pytest.param("0001 000e c0000207 0002 0201 0004 00000007", 0x80000001, id="label space"),
        pytest.param("0001 000e c0000207 0001 0201 0005 00000007", 0x80000005, id="long message"),
        pytest.param("0001 000e c0000207 0001 0201 0003 00000007", 0x80000005, id="short message"),
        pytest.param(message(0x0401, "0100 0008 02000118c63364"), 0x80000007, id="long TLV"),
        pytest.param(message(0x0401, PREFIX, "0103 0002 0001"), 0x80000008, id="hop count of two bytes"),
        pytest.param(message(0x0401, PREFIX, "0104 0003 c00002"), 0x80000008, id="ragged path vector"),
        pytest.param(message(0x0401, "0100 0009 02000121c633640000"), 0x80000008, id="prefix of 33 bits"),
        pytest.param(message(0x0401, "0100 0000"), 0x80000008, id="empty FEC"),
        pytest.param(message(0x0499), 0x04, id="unknown message"),
        pytest.param(message(0x3E00, "00000009"), 0x04, id="vendor's message"),
        pytest.param(message(0x0401, PREFIX, "0999 0000"), 0x06, id="unknown TLV"),
        pytest.param(message(0x0401), 0x16, id="request with no FEC"),
        pytest.param(message(0x0400, PREFIX), 0x16, id="mapping with no label"),
        pytest.param(message(0x0404, PREFIX), 0x16, id="abort with no request id"),
        pytest.param(message(0x0300), 0x16, id="address with no list"),
        pytest.param(message(0x0401, "0100 0002 6300"), 0x0C, id="unknown FEC element"),
        pytest.param(message(0x0401, "0100 0001 01"), 0x0C, id="wildcard request"),
        pytest.param(message(0x0401, "0100 0005 0200630801"), 0x17, id="prefix of an unknown family"),
        pytest.param(message(0x0300, "0101 0004 00630102"), 0x17, id="addresses of an unknown family"),
        pytest.param(message(0x0401, "0100 0005 020001080b"), 0x0D, id="no route"),
    ],
)
def test_each_faulty_message_gets_its_notification(data, word):
    bench = Bench()
    bench.up.write(bytes.fromhex(data) if isinstance(data, str) else bench.up.pdu(data))
    status = bench.up.status()
    assert (status.fatal << 31 | status.code, bench.up.closed) == (word, status.fatal)
    assert bench.down.take() == []
    if not status.fatal:
        assert (status.message_id, status.message_type) == (7, int.from_bytes(data[:2]))
        assert bench.lsp() == label("1/33")


@pytest.mark.parametrize(
    "data",
    [
        pytest.param(message(0x8499), id="unknown message with U"),
        pytest.param(message(0x0001), id="notification with no status"),
        pytest.param(message(0x0001, "0300 000a 00000099 00000000 0000"), id="unknown advisory status"),
        pytest.param(message(0x0001, "0300 000a 0000000d 00000063 0401"), id="refusal of no request"),
        pytest.param(message(0x0403, PREFIX, "0201 0004 00010021"), id="release of no label"),
        pytest.param(message(0x0404, PREFIX, "0600 0004 00000063"), id="abort of no request"),
        pytest.param(message(0x0301, "0101 0006 0001 0b000001"), id="withdrawal of no address"),
    ],
)
def test_what_needs_no_answer_gets_none(data):
    bench = Bench()
    bench.up.write(bench.up.pdu(data))
    assert (bench.up.take(), session(bench).state) == ([], "operational")


def test_an_unknown_tlv_with_the_u_bit_is_skipped_and_with_the_f_bit_passed_on():
    bench = Bench()
    bench.up.write(bench.up.pdu(message(0x0401, PREFIX, "8998 0001 aa", "c999 0001 bb")))
    assert bench.down.one(Type.LABEL_REQUEST).others == ((0x0999, b"\xbb", True, True),)


def test_a_fatal_notification_ends_the_session_and_a_shutdown_is_answered():
    bench = Bench()
    bench.up.send(Type.NOTIFICATION, status=Status.of(Code.SHUTDOWN))
    bench.down.send(Type.NOTIFICATION, status=Status.of(Code.INTERNAL_ERROR))
    assert (bench.up.status().code, bench.down.take()) == (Code.SHUTDOWN, [])
    whys = [row.why for row in bench.show("sessions")]
    assert whys == ["it sent Shutdown (RFC 5036 §3.5.1.2)", "it sent Internal Error (RFC 5036 §3.5.1.2)", None]


def test_pdus_may_be_cut_and_joined_anywhere():
    bench = Bench()
    stream = b"".join(bench.up.pdu(Message(Type.LABEL_REQUEST, n, (FEC,))) for n in (1, 2, 3, 4))
    for piece in (*(stream[n : n + 1] for n in range(40)), stream[40:]):
        bench.up.write(piece)
    assert bench.down.codes() == [Type.LABEL_REQUEST] * 4


def test_a_link_that_is_down_or_silent_says_so():
    bench = Bench(connect=False)
    assert session(bench).why == "no Hello has been heard on the control VC, 0/32 (RFC 3035 §7)"
    bench.tell(events.PortChanged(bench.up.facing.port, False))
    assert session(bench).why == "the link is down"


@pytest.mark.parametrize("settings", [{}, {"vc_merge": True, "retention": "liberal"}, {"kind": "edge"}])
def test_damaged_pdus_never_do_worse_than_end_their_session(settings):
    bench, chance = Bench(**settings), random.Random(1)
    sound = [
        message(0x0401, PREFIX, "0103 0001 01", "0104 0004 c0000207"),
        message(0x0400, PREFIX, "0201 0004 00010032", "0600 0004 00000004", "0103 0001 01"),
        message(0x0402, PREFIX, "0201 0004 00010032"),
        message(0x0403, PREFIX, "0201 0004 00010021"),
        message(0x0404, PREFIX, "0600 0004 00000007"),
        message(0x0001, "0300 000a 0000000d 00000004 0401"),
    ]
    for _ in range(1500):
        neighbour = chance.choice((bench.up, bench.down))
        data = bytearray(chance.choice(sound))
        data[chance.randrange(len(data))] ^= chance.choice((0, 1, 2, 3, 0x80, chance.randrange(256)))
        neighbour.write(neighbour.pdu(bytes(data)))
        if neighbour.closed:
            assert " sent " in bench.show("log")[-1].text  # one end or the other, a fatal Notification
            neighbour.open()
    assert bench.show("sessions")[2].state == "operational"
    bench.up.hang_up()
    assert (bench.cross_connects(), len(bench.node.atm_labels[bench.up.facing.name])) == ([], 0)
