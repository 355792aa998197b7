from hypothesis import given
from hypothesis import strategies as st

from scapy_atmmpls.capture import streams
from scapy_atmmpls.capture.items import Fault
from scapy_atmmpls.capture.pipeline import Pipeline
from scapy_atmmpls.capture.records import Record
from scapy_atmmpls.wire import ip
from scapy_atmmpls.wire.ldp.values import Message
from tests.capture.traffic import H, ether, items, ldp, mapping, objects, records, segment, shim

PDUS = [ldp(mapping("1/40")._replace(id=number), Message(0x0201, 100 + number)) for number in range(6)]
SIZE = len(PDUS[0])
SYN = segment(b"", -1, flags=ip.SYN)


def ids(found):
    """The mappings, of which each PDU has one."""
    return [each.message.id for item in found for each in item.ldp or () if each.message.id < 100]


def whole(number):
    return segment(PDUS[number], number * SIZE)


def spoilt(packet):
    return packet[:-20] + bytes([packet[-20] ^ 1]) + packet[-19:]


@given(st.data(), st.sampled_from([0, 2**31 - 99, 2**32 - 99]))
def test_every_message_comes_once_however_tcp_cut_repeated_and_reordered(data, start):
    stream = b"".join(PDUS)
    cuts = sorted({0, len(stream), *data.draw(st.lists(st.integers(0, len(stream)), max_size=12))})
    spans = [(cuts[i], cuts[i + 1]) for i in range(len(cuts) - 1)]
    spans += [sorted(pair) for pair in data.draw(st.lists(st.tuples(*[st.integers(0, len(stream))] * 2), max_size=4))]
    packets = [segment(stream[low:high], start + low) for low, high in data.draw(st.permutations(spans))]
    found = items([segment(b"", start - 1, flags=ip.SYN), *packets], 101)
    assert ids(found) == list(range(6))
    assert sorted(item.frame for item in found) == list(range(1, len(packets) + 2))
    assert not any(item.problems for item in found)


def test_a_good_retransmission_repairs_a_damaged_segment():
    found = items([SYN, spoilt(whole(0)), whole(1), whole(0)], 101)
    assert [item.frame for item in found if item.ldp] == [4]
    assert found[-1].ldp[0].message == mapping("1/40")._replace(id=0)
    assert found[1].problems[0].fault is Fault.TCP_CHECKSUM


def test_checksums_that_are_all_wrong_hide_nothing():
    packets = [packet[:36] + H("dead") + packet[38:] for packet in map(whole, range(6))]
    pipeline = Pipeline()
    found = [item for record in records(packets, 101) for item in pipeline.feed(record)]
    assert [(item.frame, ids([item])) for item in found] == [(number + 1, [number]) for number in range(6)]


def test_a_gap_is_reported_once_the_peer_has_acknowledged_it():
    pipeline = Pipeline()
    packets = [SYN, whole(0), segment(PDUS[1][9:] + PDUS[2], SIZE + 9), segment(b"", 1, 1, ack=3 * SIZE)]
    found = [item for record in records(packets, 101) for item in pipeline.feed(record)]
    assert [(item.frame, ids([item])) for item in found] == [(1, []), (2, [0]), (3, [2]), (4, [])]
    assert found[2].problems[0].text == "9 byte(s) of this TCP stream are not captured"


def test_what_follows_a_gap_is_read_at_the_end():
    assert ids(items([whole(0), whole(2), whole(3)], 101)) == [0, 2, 3]


def test_a_capture_may_start_in_mid_pdu_and_out_of_order():
    assert ids(items([segment(PDUS[1][5:] + PDUS[2], SIZE + 5), whole(0), whole(0), whole(3)], 101)) == [2, 0, 3]


def test_padding_never_enters_a_stream_even_inside_mpls():
    packets = [SYN, segment(PDUS[0][:1], 0), segment(b"", 1), segment(PDUS[0][1:], 1)]
    found = items([ether(0x8847, shim(16) + packet).ljust(64, b"\0") for packet in packets])
    assert ids(found) == [0]
    assert not any(item.problems for item in found)


def test_the_same_ports_may_be_used_again():
    assert ids(items([SYN, whole(0), segment(b"", SIZE, flags=ip.RST), SYN, whole(0)], 101)) == [0, 0]


def test_a_snapped_segment_gives_its_whole_messages_and_the_stream_goes_on():
    frames = [Record(1, 0, 101, whole(0)[:-3], missing=3), Record(2, 0, 101, whole(1))]
    assert ids(Pipeline().run(frames)) == [0, 1]


def test_a_malformed_message_is_named_and_the_next_is_read():
    bad = H("00010016c00002010001 0401000c00000001 0103000400000001")
    first, second = objects([segment(bad, 0), segment(PDUS[0], len(bad))], 101)
    assert first["problems"] == ["Hop Count TLV is malformed: it has 4 bytes, not 1"]
    assert second["ldp"][0]["name"] == "Label Mapping"


def test_a_stream_that_ends_in_a_pdu_says_so():
    assert items([SYN, segment(PDUS[0][:20], 0)], 101)[-1].problems[0].fault is Fault.UNFINISHED


def test_held_segments_are_bounded(monkeypatch):
    monkeypatch.setattr(streams, "MAX_HELD_SEGMENTS", 2)
    pipeline = Pipeline()
    assert ids(item for r in records([SYN, *map(whole, range(1, 6))], 101) for item in pipeline.feed(r)) == [
        1,
        2,
        3,
        4,
        5,
    ]
