import json
import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scapy_atmmpls.capture import cells as reassembly
from scapy_atmmpls.capture.items import Fault, Kind
from scapy_atmmpls.capture.pasted import from_hex
from scapy_atmmpls.capture.pipeline import Pipeline
from scapy_atmmpls.capture.records import Record
from scapy_atmmpls.report.lines import json_line, line
from scapy_atmmpls.wire import aal5, atm, ethernet, ip, oam
from scapy_atmmpls.wire.atm import VC
from tests.capture.traffic import (
    LABELLED,
    PING,
    PING6,
    SNAP_IP,
    H,
    Session,
    cells,
    ether,
    items,
    mapping,
    objects,
    packet,
    shim,
)
from tests.support import shared

STACK = H("00010140") + PING
KEEPALIVE = H("0001000ec000020100000201000400000001")
UDP_LDP = struct.pack("!4H", 646, 646, 26, 0) + KEEPALIVE
CARRIERS = {
    "ethernet": (1, ether(0x8847, STACK)),
    "multicast": (1, ether(0x8848, STACK)),
    "qinq": (1, ether(0x88A8, H("0005810000068847") + STACK)),
    "802.3": (1, ether(40, H("aaaa030000008847") + STACK)),
    "pppoe": (1, ether(0x8864, H("1100000100220281") + STACK)),
    "udp": (101, packet(17, H("c00019eb00280000") + STACK)),
    "gre": (101, packet(47, H("2000884700000001") + STACK)),
    "in-ip": (228, packet(137, STACK)),
    "loopback": (0, H("02000000") + packet(137, STACK)),
    "sll": (113, H("000400010006" + "00005e0053010000" + "8847") + STACK),
    "sll2": (276, H("8847000000000002" + "00010406" + "00005e0053010000") + STACK),
    "ppp": (9, H("0281") + STACK),
    "ppp-ff03": (9, H("ff030281") + STACK),
    "ppp-hdlc": (50, H("ff030283") + STACK),
    "cisco-hdlc": (104, H("0f008847") + STACK),
    "frame-relay": (107, H("184103008000000088" + "47") + STACK),
    "frame-relay-cisco": (107, H("18418847") + STACK),
    "rfc1483": (100, H("aaaa030000008847") + STACK),
    "clip": (106, H("aaaa030000008847") + STACK),
    "bridged": (100, H("aaaa030080c200070000") + ether(0x8847, STACK)),
    "pppoa": (123, H("02010028fefe03cf0281") + STACK),
    "erf-ethernet": (197, H("0000000001000000 8204 0048 0000 002e 0500000000000000 0000") + ether(0x8847, STACK)),
    "mpls": (219, STACK),
}


@pytest.mark.parametrize("name", CARRIERS)
def test_mpls_is_found_over_every_carrier(name):
    linktype, frame = CARRIERS[name]
    (found,) = objects([frame], linktype)
    assert found["mpls"] == [{"label": 16, "tc": 0, "s": 1, "ttl": 64}]
    assert found["layers"][-3:] == ["mpls", "ip", "icmp"]
    assert "problems" not in found


def test_the_placeholder_says_nothing_of_what_follows():
    six, deep = objects([cells(H("0000013e") + PING6, "1/40"), cells(H("0000003e00011140") + PING, "1/40")])
    assert six["layers"] == ["atm", "aal5", "mpls", "ipv6", "icmpv6"]
    assert [entry["label"] for entry in deep["mpls"]] == [0, 17]


def test_sunatm_has_no_trailer():
    (found,) = objects([H("02000020") + SNAP_IP + PING], 123)
    assert (found["vc"], found["direction"], found["layers"]) == ("0/32", 1, ["atm", "aal5", "llc", "ip", "icmp"])


@pytest.mark.parametrize("header", ["0404 0048 0000 0034", "8404 0050 0000 0034 0500000000000000"])
def test_erf_padding_is_not_the_trailer(header):
    record = H(f"0000000001000000 {header} 00000202") + SNAP_IP + PING + H("00000000 0000 0024 0d39a2de 00000000")
    (item,) = items([record], 197)
    assert (item.vc, len(item.data), item.problems) == (VC(0, 32), 36, ())


@pytest.mark.parametrize("linktype", [18, 106])
def test_clip_may_hold_bare_ip(linktype):
    assert objects([PING], linktype)[0]["layers"] == ["ip", "icmp"]


def test_dynamips_cells_are_recognised_and_its_crc_is_named():
    run = H(shared("captures/made/dynamips_bridge_cells.hex").read_text())
    (found,) = objects(atm.split_cells(run), 100)
    assert found["layers"][:4] == ["atm", "aal5", "llc", "eth"]
    assert found["problems"] == ["AAL5 CRC is 573c7021, should be 52d4b2a2; it is Dynamips's non-standard variant"]


def test_circuits_and_directions_interleave_with_oam_between():
    one, two = (atm.split_cells(aal5.segment(LABELLED + bytes(40), VC(1, vci))) for vci in (40, 41))
    ais = atm.encode_header(VC(1, 40), 5) + oam.encode(0x10)
    runs = [(one[0] + two[0], 0), (one[0], 1), (ais + two[1] + one[1], 0), (one[1], 1)]
    found = items([ethernet.cell_frame(*run) for run in runs])
    assert [(item.kind, item.vc.vci, item.direction, item.frames, item.problems) for item in found] == [
        (Kind.CELL, 40, 0, (3,), ()),
        (Kind.PACKET, 41, 0, (1, 3), ()),
        (Kind.PACKET, 40, 0, (1, 3), ()),
        (Kind.PACKET, 40, 1, (2, 4), ()),
    ]


def test_a_payload_that_looks_like_first_cells_is_still_one_packet():
    sdu = SNAP_IP + packet(253, bytes(20) + (SNAP_IP + PING).ljust(48, b"\0") * 6)
    (item,) = items(atm.split_cells(aal5.segment(sdu, VC(0, 32))), 100)
    assert (item.data, item.problems) == (sdu, ())


def test_each_damage_is_named_and_the_rest_is_read():
    good = cells(LABELLED, "1/40")
    crc, hec = good[:-1] + b"\0", good[:18] + b"\0" + good[19:]
    found = items([crc, hec, good[:-1], good])
    assert [[problem.fault for problem in item.problems] for item in found] == [
        [Fault.AAL5_CRC],
        [Fault.HEC],
        [Fault.MALFORMED],
        [],
    ]


def test_packets_that_never_end_are_given_up(monkeypatch):
    monkeypatch.setattr(reassembly, "MAX_OPEN_PACKETS", 10)
    pipeline = Pipeline()
    endless = (atm.encode_header(VC(1, 40)) + b"\xff" * 48) * aal5.MAX_CELLS
    (item,) = pipeline.feed(Record(1, 0, 1, ethernet.cell_frame(endless)))
    assert item.problems[0].fault is Fault.AAL5_LENGTH
    many = b"".join(atm.encode_header(VC(1, vci)) + b"\xff" * 48 for vci in range(40, 70))
    assert len(pipeline.feed(Record(2, 0, 1, ethernet.cell_frame(many)))) == 20
    assert len(pipeline.flush()) == 10


def test_ldp_is_found_past_options_extension_headers_and_fragments():
    six = H("6000000000220001") + PING6[8:40] + H("1100000000000000") + UDP_LDP
    pieces = ip.fragments(packet(17, UDP_LDP, id=5), 36)
    halves = H("1100000100000007") + UDP_LDP[:16], H("1100001000000007") + UDP_LDP[16:]
    pieces6 = [H("60000000") + len(half).to_bytes(2) + H("2c01") + PING6[8:40] + half for half in halves]
    found = objects([packet(17, UDP_LDP, options=ip.ROUTER_ALERT), six, *reversed(pieces), *pieces6], 101)
    assert [each["frame"] for each in found if "ldp" in each] == [1, 2, 4, 6]


def test_a_snapped_frame_is_the_captures_fault():
    frame = ether(0x8847, STACK)
    (item,) = Pipeline().feed(Record(1, 0, 1, frame[:30], missing=len(frame) - 30))
    assert item.mpls[0].label == 16
    assert [problem.fault for problem in item.problems] == [Fault.SNAPPED]


def test_endless_nesting_stops():
    (item,) = items([(H("00005e00530100005e0053026558")) * 100])
    assert item.problems[0].fault is Fault.LIMIT


@pytest.mark.parametrize(
    ("data", "last"),
    [
        (KEEPALIVE, "ldp"),
        (STACK, "icmp"),
        (PING6, "icmpv6"),
        (LABELLED, "icmp"),
        (H("02000020") + SNAP_IP + PING, "icmp"),
        (ether(0x8847, STACK), "icmp"),
        (aal5.segment(SNAP_IP + PING + bytes(40), VC(0, 32)), "icmp"),
    ],
)
def test_pasted_bytes_need_no_link_type(data, last):
    (item,) = Pipeline().run([from_hex(data.hex(":"))])
    assert (item.layers[-1], item.problems) == (last, ())


SEEDS = [
    *CARRIERS.values(),
    (1, Session().says(0, mapping("1/40"))),
    (1, ether(0x8847, shim(100) + H("000001") + b"\x02" + bytes(48))),
    (123, H("06000005 0903800001078000145a800005880001004d7f800007060204000003e8000000c8000000")),
    (101, packet(46, H("100200004000001800081001000100280008140100000003"))),
]


@settings(max_examples=300)
@given(
    st.lists(st.tuples(st.sampled_from(SEEDS), st.integers(0, 110), st.binary(max_size=3), st.booleans()), max_size=8)
)
def test_no_damage_breaks_the_pipeline_or_the_terminal(damage):
    frames = [
        Record(number, 0, linktype, data[:at] + new + (b"" if cut else data[at + len(new) :]))
        for number, ((linktype, data), at, new, cut) in enumerate(damage, 1)
    ]
    found = list(Pipeline(pw="100=vcc,seq").run(frames))
    assert {frame for item in found for frame in item.frames} == {frame.number for frame in frames}
    for item in found:
        assert line(item).isprintable()
        assert json.loads(json_line(item))["frame"] == item.frame
