"""Pseudowire frames that are odd or bad, and the good ones around them."""

import zlib

import pytest

from scapy_atmmpls.wire import aal5
from tests.capture.traffic import PING, SNAP_IP, H, ether, items, objects, shim

PDU = aal5.encode(SNAP_IP + PING + bytes(20))
FIRST, LAST = b"\0" + PDU[:48], b"\2" + PDU[48:]  # each after its ISH


def frame(sequence, body, reserved=0):
    return ether(0x8847, shim(100) + bytes([reserved]) + sequence.to_bytes(2) + body)


@pytest.mark.parametrize("reserved", [0x10, 0x45, 0xFF])
def test_the_reserved_field_is_ignored(reserved):
    _, packet = objects([frame(1, FIRST, reserved), frame(2, LAST, reserved)], pw="100=vcc,seq")
    assert packet["layers"][-1] == "icmp"


def test_vccv_is_told_from_cells():
    (found,) = objects([ether(0x8847, shim(100) + H("10000021") + PING)], pw="100=aal5-sdu")
    assert found["layers"] == ["eth", "mpls", "ach", "ip", "icmp"]


def test_a_cell_header_is_not_guessed_to_be_vccv():
    (item,) = items([ether(0x8847, shim(100) + H("12c00280") + PDU[:48])])  # 300/40, in N:1 with no control word
    assert "--pw 100=MODE" in item.note


@pytest.mark.parametrize(
    ("bad", "after"),
    [(frame(2, b"\x84" + bytes(48)), 3), (frame(2, b"short"), 3), (frame(0x6A6A, b"short"), 2)],
    ids=["wrong-mode", "short", "short-with-a-wild-number"],
)
def test_a_bad_frame_harms_neither_the_packet_around_it_nor_the_sequence(bad, after):
    _, refused, packet = objects([frame(1, FIRST), bad, frame(after, LAST)], pw="100=vcc,seq")
    assert refused["problems"]
    assert packet["layers"][-1] == "icmp"
    assert "problems" not in packet


def test_a_duplicate_is_reported_and_does_not_spoil_its_packet():
    _, again, packet, *_ = objects([frame(1, FIRST), frame(1, FIRST), frame(2, LAST)], pw="100=vcc,seq")
    assert again["problems"] == ["sequence number 1 is late or repeated: 2 was due"]
    assert (packet["layers"][-1], packet.get("problems")) == ("icmp", None)


def test_a_captured_fcs_is_no_part_of_an_sdu():
    sdu = SNAP_IP + PING + bytes(40)
    record = ether(0x8847, shim(100) + H("00000001") + sdu)
    (item,) = items([record + zlib.crc32(record).to_bytes(4, "little")], pw="100=aal5-sdu")
    assert item.data == sdu
