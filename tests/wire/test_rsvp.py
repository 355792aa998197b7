import json
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scapy_atmmpls.wire.atm import VC
from scapy_atmmpls.wire.ldp.values import LabelRange
from scapy_atmmpls.wire.rsvp import acceptance, describe, message
from scapy_atmmpls.wire.rsvp import values as v
from scapy_atmmpls.wire.rsvp.routes import Node
from tests.rsvp import MESSAGES, unchecked

SESSION = v.TunnelSession("192.0.2.5", 1, "192.0.2.1")
START = SESSION, v.Hop("192.0.2.1"), v.TimeValues(30_000)
PATH = message.encode(v.Message(1, START))
A, B = v.Sender("192.0.2.1", 1), v.Sender("192.0.2.1", 2)


def objects_of(code, text, **options):
    return message.decode(unchecked(code, bytes.fromhex(text)), **options).objects


def refusal(data):
    with pytest.raises(v.RSVPError) as caught:
        acceptance.verify(message.decode(data))
    return caught.value


@given(MESSAGES)
def test_a_message_survives_the_round_trip_and_is_valid_json(original):
    assert message.decode(message.encode(original)) == original
    json.dumps(describe.as_json(original), allow_nan=False)
    assert describe.summary(original).isprintable()


@given(MESSAGES, st.data())
def test_a_damaged_message_is_read_or_refused(original, data):
    damaged = bytearray(message.encode(original))
    damaged[2:4] = bytes(2)
    damaged[data.draw(st.integers(0, len(damaged) - 1))] = data.draw(st.integers(0, 255))
    try:
        acceptance.verify(read := message.decode(bytes(damaged)))
    except v.RSVPError as error:
        read = error.message or original
    json.dumps(describe.as_json(read), allow_nan=False)


def test_an_atm_label_request_leaves_the_next_object_alone():
    assert objects_of(1, "001013020000080080010021000103ff 0008050100007530") == (
        v.LabelRequest(0x0800, LabelRange(1, 1, 33, 1023), merge=True),
        v.TimeValues(30_000),
    )


def test_the_top_label_is_the_last_word_and_its_mbz_bits_are_ignored():
    [label] = objects_of(2, "000c1001 000003e8 f0010028")
    assert (label.below, label.vc) == ((1000,), VC(1, 40))


def test_class_20_is_a_hop_count_only_where_it_cannot_be_a_route():
    assert objects_of(2, "0008140100000003") == objects_of(2, "00081401ffffff03") == (v.HopCount(3),)
    assert objects_of(4, "0008140100000003") == (v.HopCount(3),)
    assert isinstance(objects_of(1, "000814012004fde8")[0], v.ExplicitRoute)
    assert objects_of(2, "000c14010108c00002022000") == (v.ExplicitRoute((Node("192.0.2.2"),)),)
    assert objects_of(2, "0008bc0100000003") == (v.Opaque(188, 1, b"\0\0\0\3"),)
    assert objects_of(2, "0008bc0100000003", hop_count_class=188) == (v.HopCount(3, 188),)


def test_a_label_and_a_hop_count_belong_to_the_filter_before_them():
    spec = v.FlowSpec(v.TokenBucket(1000.0))
    resv = v.Message(2, (spec, v.FilterSpec(A), v.Label(16), v.FilterSpec(B), v.Label(17), v.HopCount(2)))
    assert resv.flows == [v.Flow(A, spec, v.Label(16)), v.Flow(B, spec, v.Label(17), hop_count=v.HopCount(2))]


@pytest.mark.parametrize(
    ("data", "text"),
    [
        (PATH[:5], "too few for its header"),
        (b"\x20" + PATH[1:], "version is 2"),
        (PATH[:-1] + b"\1", "checksum"),
        (PATH[:-4], "RSVP length is 44"),
        (unchecked(1, bytes.fromhex("00000501")), "TIME_VALUES has length 0"),
        (unchecked(1, bytes.fromhex("0006050100000000")), "TIME_VALUES has length 6"),
        (unchecked(1, bytes.fromhex("00040501")), "TIME_VALUES is malformed"),
        (unchecked(1, bytes.fromhex("0008140101000000 00000501")), "TIME_VALUES has length 0"),
        (unchecked(1, PATH[8:-8]), "lacks TIME_VALUES"),
        (unchecked(12, unchecked(12, b"")), "another Bundle"),
    ],
)
def test_a_malformed_message_is_named_and_not_answered(data, text):
    error = refusal(data)
    assert (text in str(error), error.code) == (True, None)


@pytest.mark.parametrize(
    ("extra", "code", "value"),
    [
        (v.Opaque(99, 1), 13, 99 << 8 | 1),
        (v.Opaque(19, 4, bytes(4)), 14, 19 << 8 | 4),
        (v.Opaque(20, 1, bytes.fromhex("0108c000")), 24, 1),
        (v.Opaque(20, 1, bytes.fromhex("0108c00002022100")), 24, 1),
        (v.ExplicitRoute(()), 24, 1),
        (v.HopCount(3), 24, 1),
        (v.Opaque(12, 2, bytes(4)), 21, 4),
        (v.Style(7), 6, 0),
    ],
)
def test_a_fault_that_is_answered_carries_its_code_and_the_sender(extra, code, value):
    error = refusal(message.encode(v.Message(1, (*START, extra, v.SenderTemplate(A)))))
    assert (error.code, error.value, error.message.find(v.SenderTemplate).sender) == (code, value, A)


def test_the_top_two_bits_of_an_unknown_class_say_whether_it_is_passed_on():
    path = v.Message(1, (*START, v.Opaque(0, 9), v.Opaque(0b10111111, 1), v.Opaque(0b11000000, 1)))
    acceptance.verify(path)
    assert acceptance.forwarded(path) == (v.Opaque(0b11000000, 1),)


def test_a_bundle_is_opened_past_its_integrity_object():
    bundle = message.decode(unchecked(12, struct.pack("!HBB", 36, 4, 1) + bytes(32) + PATH + PATH))
    assert (len(bundle.objects), [part.session for part in bundle.messages]) == (1, [SESSION] * 2)
