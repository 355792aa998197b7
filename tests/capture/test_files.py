import gzip
import io
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scapy_atmmpls.capture.readers import CaptureReader
from scapy_atmmpls.capture.records import Record
from scapy_atmmpls.capture.writers import CaptureWriter
from scapy_atmmpls.errors import AtmMplsError
from tests.capture.traffic import LABELLED, PING, SNAP_IP, cells, ether, pcap, read, records


def block(order, kind, body):
    body += bytes(-len(body) % 4)
    return struct.pack(f"{order}II", kind, len(body) + 12) + body + struct.pack(f"{order}I", len(body) + 12)


def section(order, linktype, options, ticks, data):
    return (
        block(order, 0x0A0D0D0A, struct.pack(f"{order}IHHq", 0x1A2B3C4D, 1, 0, -1))
        + block(order, 1, struct.pack(f"{order}HHI", 147, 0, 0))
        + block(
            order,
            1,
            struct.pack(f"{order}HHI", linktype, 0, 0)
            + b"".join(struct.pack(f"{order}HHB3x", code, 1, value) for code, value in options),
        )
        + block(order, 5, bytes(12))
        + block(order, 6, struct.pack(f"{order}5I", 1, *divmod(ticks, 2**32), len(data), len(data)) + data)
    )


PCAPNG = section("<", 101, [(9, 9)], 7_500_000_000, PING) + section(">", 228, [(9, 0x81), (13, 32)], 15, PING + b"FCS!")


def reading(data):
    reader = CaptureReader(io.BytesIO(data))
    return list(reader), reader.warning


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(("magic", "time"), [(0xA1B2C3D4, 7.5), (0xA1B23C4D, 7.0005)])
def test_pcap_in_either_byte_order_and_time_unit(pack, order, magic, time):
    assert reading(pack(pcap([PING], 101, order, magic))) == ([Record(1, time, 101, PING)], None)


def test_pcapng_sections_have_their_own_order_interfaces_and_units():
    assert reading(PCAPNG) == ([Record(1, 7.5, 101, PING, 0, 1), Record(2, 7.5, 228, PING, 0, 3)], None)


@pytest.mark.parametrize(
    "data", [pcap([PING] * 2, 101)[:-1], PCAPNG[:-5], gzip.compress(pcap([PING] * 2, 101), 0)[:-12]]
)
def test_a_cut_off_file_gives_what_it_holds_and_says_so(data):
    found, warning = reading(data)
    assert [record.data for record in found] == [PING]
    assert "cut off after 1 whole record" in warning


def test_a_huge_record_is_not_believed():
    found, warning = reading(pcap([PING], 101) + struct.pack("<4I", 0, 0, 2**31, 2**31))
    assert len(found) == 1
    assert "claims 2147483648 bytes" in warning


@pytest.mark.parametrize(
    ("data", "cure"),
    [
        (b"", "is empty"),
        (b"nodes:\n\th1: {kind: host}\n" * 9, "not a capture"),
        (b"BZh91AY", "unpack"),
        (pcap([], 105), "--linktype"),
        (pcap([])[:9], "again"),
    ],
)
def test_a_wrong_file_is_told_its_cure(data, cure):
    with pytest.raises(AtmMplsError, match=cure):
        reading(data)


@given(
    st.sampled_from([PCAPNG, pcap([PING] * 3, 101), gzip.compress(PCAPNG, mtime=0)]),
    st.integers(0, 300),
    st.binary(min_size=1, max_size=4),
)
def test_a_damaged_file_is_read_or_refused(data, at, new):
    try:
        found, _ = reading(data[:at] + new + data[at + len(new) :])
    except AtmMplsError as error:
        found = []
        assert ";" in str(error)  # noqa: PT017
    assert [record.number for record in found] == sorted({record.number for record in found})


FRAMES = [cells(SNAP_IP + PING, "0/32", 1), cells(LABELLED + bytes(99), "1/40")]


def converted(source, format):
    out = io.BytesIO()
    CaptureWriter(out, format).copy(source)
    return out.getvalue()


@pytest.mark.parametrize("format", ["raw", "cells", "frames"])
def test_sound_packets_survive_any_format(format):
    there = converted(records(FRAMES), format)
    back, direct = (read(converted(source, "raw")) for source in (reading(there)[0], records(FRAMES)))
    assert [found | {"frame": 0} for found in back] == [found | {"frame": 0} for found in direct]


def test_raw_keeps_plain_ethernet_and_others_count_what_they_leave_out():
    frames = [*FRAMES, ether(0x0800, PING), cells(PING, "300/40"), FRAMES[1][:-1] + b"\0"]
    assert [record.data for record in reading(converted(records(frames), "raw"))[0]] == frames
    writer = CaptureWriter(io.BytesIO(), "frames")
    writer.copy(records(frames))
    assert (writer.written, list(writer.left_out.values())) == (2, [1, 1, 1])


def test_a_file_is_replaced_only_by_a_whole_one(tmp_path):
    path = tmp_path / "out.pcap"
    path.write_bytes(b"good")

    def interrupted(error):
        with CaptureWriter(path) as writer:
            writer.write(records(FRAMES)[0])
            raise error

    with pytest.raises(OSError, match="full"):
        interrupted(OSError("full"))
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (b"good", [path])
    with pytest.raises(KeyboardInterrupt):
        interrupted(KeyboardInterrupt())
    assert len(read(path)) == 1
