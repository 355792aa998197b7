"""What is kept from one packet must not answer for another that only looks like it."""

import json
import sys

import pytest

from scapy_atmmpls.capture import pipeline
from scapy_atmmpls.capture.items import Fault
from scapy_atmmpls.capture.pipeline import Pipeline
from scapy_atmmpls.capture.readers import CaptureReader
from scapy_atmmpls.capture.records import Record
from scapy_atmmpls.report.lines import json_line, summary
from scapy_atmmpls.wire import ip
from scapy_atmmpls.wire.ldp.codes import MessageType
from scapy_atmmpls.wire.ldp.values import TLV, Message
from tests.capture.traffic import (
    FEC,
    PING,
    H,
    Session,
    cells,
    ether,
    items,
    ldp,
    mapping,
    objects,
    packet,
    segment,
    shim,
)
from tests.support import ROOT

SAMPLES = sorted((ROOT / "pcaps").glob("*.pcap"))


def faults(item):
    return [problem.fault for problem in item.problems]


def test_each_packet_of_a_flow_is_judged_for_itself():
    other_id = PING[:5] + b"\2" + PING[6:]
    found = items([PING, other_id, PING[:24], packet(4, PING), PING], linktype=101)
    assert list(map(faults, found)) == [[], [Fault.IP_CHECKSUM], [Fault.MALFORMED], [], []]
    assert [item.outer_ip is not None for item in found] == [False, False, False, True, False]


def test_one_ethernet_header_may_come_with_any_tag():
    frames = [ether(0x8100, vlan.to_bytes(2) + H("0800") + PING) for vlan in (7, 8, 7, 0)] + [ether(0x0800, PING)]
    found = items(frames * 2)
    assert [item.link.channel for item in found] == [(7,), (8,), (7,), (), ()] * 2
    assert [item.layers.count("vlan") for item in found] == [1, 1, 1, 1, 0] * 2


def test_the_same_tlv_is_a_vcid_in_one_message_and_not_in_another():
    """RFC 3038 §5.2.1 and RFC 3479 §8.3 share a code."""
    session, others = Session(), (TLV(0x0203, H("00000007")),)
    codes = MessageType.KEEPALIVE, MessageType.VCID_ACK, MessageType.KEEPALIVE
    frames = [session.says(0, Message(code, 1, others=others)) for code in codes]
    assert ["vcid=7" in summary(item) for item in items(frames)] == [False, True, False]
    assert [found["ldp"][0].get("vcid") for found in objects(frames)] == [None, 7, None]


def test_a_repeat_is_a_retransmission_unless_it_fills_a_gap():
    pdus = [ldp(mapping("1/40")._replace(id=number)) for number in range(3)]
    first, second, third = (segment(data, number * len(data)) for number, data in enumerate(pdus))
    acknowledgment = segment(b"", 0, direction=1, ack=3 * len(pdus[0]))
    found = items([segment(b"", -1, flags=ip.SYN), first, first, third, acknowledgment, third, second, second], 101)
    assert [item.frame for item in found if item.note == "retransmission"] == [3, 6, 8]
    assert [item.frame for item in found if item.ldp] == [2, 4, 7]


def test_a_label_keeps_the_fecs_that_are_not_withdrawn():
    session, other = Session(), FEC._replace(length=25)
    labelled = ether(0x8847, shim(100) + PING)
    steps = (0x0400, FEC), (0x0400, other), (0x0400, FEC), (0x0402, other), (0x0402, FEC)
    frames = [each for code, fec in steps for each in (session.says(1, Message(code, 1, (fec,), 100)), labelled)]
    assert [item.fecs for item in items(frames)[1::2]] == [(FEC,), (FEC, other), (other, FEC), (FEC,), ()]


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.stem)
def test_reading_ahead_changes_nothing_and_each_line_is_as_the_json_module_writes_it(path, monkeypatch):
    monkeypatch.setattr(pipeline, "BATCH", 5)
    with CaptureReader(path) as reader:
        records = list(reader)
    lines = list(map(json_line, Pipeline().run(records, read_ahead=True)))
    assert lines == [json.dumps(json.loads(json_line(item))) for item in Pipeline().run(records)]


def test_large_records_are_not_read_far_ahead():
    records = (Record(number, 0.0, 1, bytes(pipeline.MAX_BATCH_BYTES // 2)) for number in range(1, 100))
    next(Pipeline().run(records, read_ahead=True))
    assert next(records).number <= 4


def test_a_damaged_packet_is_freed_without_the_garbage_collector():
    frame = cells(PING, "1/40")
    (item,) = items([frame[:-1] + bytes([frame[-1] ^ 1])])
    (sound,) = items([frame])
    assert faults(item) == [Fault.AAL5_CRC]
    assert sys.getrefcount(item) == sys.getrefcount(sound)


@pytest.mark.parametrize("length", ["0000", "0006", "0400"])
def test_rsvp_objects_before_a_bad_length_are_shown(length):
    message = H(f"10010000 40000020 00080501 00007530 00080801 00000012 {length}1001 00000010")
    (found,) = objects([packet(ip.RSVP, message)], linktype=101)
    assert [each["name"] for each in found["rsvp"]["objects"]] == ["TIME_VALUES", "STYLE"]
    assert "LABEL has length" in found["problems"][0]
