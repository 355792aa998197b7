"""Other people's captures, and ours, as tshark reads them."""

import subprocess

import pytest

from scapy_atmmpls.capture.pipeline import Pipeline
from scapy_atmmpls.capture.readers import CaptureReader
from scapy_atmmpls.capture.writers import CaptureWriter
from tests.capture.traffic import LABELLED, Session, cells, mapping, read, records
from tests.support import program, shared, tshark, tshark_fields

FIELDS = [
    *("frame.number", "ldp.msg.type", "ldp.msg.id", "ldp.msg.tlv.fec.pfval", "ldp.msg.tlv.fec.len"),
    *("ldp.msg.tlv.generic.label", "ldp.msg.tlv.atm.label.vci", "ldp.msg.tlv.hc.value", "ldp.msg.tlv.pv.lsrid"),
    *("mpls.label", "mpls.exp", "mpls.bottom", "mpls.ttl", "rsvp.msg", "rsvp.object"),
]


def as_fields(found):
    messages, stack, rsvp = found.get("ldp", []), found.get("mpls", []), found.get("rsvp")
    prefixes = [fec.split("/") for message in messages for fec in message.get("fec", []) if "/" in fec]
    # tshark 4.0 stumbles on a wildcard FEC, and never reaches the label after it.
    labels = [message["label"] for message in messages if "label" in message and message["fec"] != ["*"]]
    columns = [
        [found["frame"]],
        [f"{message['code']:#06x}" for message in messages],
        [f"{message['id']:#010x}" for message in messages],
        *([prefix[part] for prefix in prefixes] for part in (0, 1)),
        [label for label in labels if isinstance(label, int)],
        [label.split("/")[1] for label in labels if isinstance(label, str)],
        [message["hop_count"] for message in messages if "hop_count" in message],
        [hop for message in messages for hop in message.get("path_vector", [])],
        *([entry[key] for entry in stack] for key in ("label", "tc", "s", "ttl")),
        [rsvp["code"]] if rsvp else [],
        [each["class"] for each in rsvp["objects"]] if rsvp else [],
    ]
    return [list(map(str, column)) for column in columns]


def test_real_captures_agree_frame_by_frame(tmp_path):
    """They are joined into one pcapng file, so that tshark starts once, and our reader meets many interfaces."""
    files = [path for folder in ("public", "frr") for path in sorted(shared(f"captures/{folder}").glob("*.pcap*"))]
    files += [shared("captures/made/ldp.pcap"), shared("captures/made/rsvp.pcap")]
    joined = tmp_path / "all.pcapng"
    subprocess.run([program("mergecap", "wireshark-common"), "-a", "-I", "none", "-w", joined, *files], check=True)
    theirs = tshark_fields(joined, *FIELDS)
    ours = [as_fields(found) for found in read(joined)]
    assert len(ours) > 450
    assert ours == theirs
    assert [row[1:] for row in ours] == [as_fields(found)[1:] for path in files for found in read(path)]


def test_real_routers_have_no_problems():
    files = [path for folder in ("public", "frr") for path in shared(f"captures/{folder}").glob("*.pcap*")]
    troubled = {path.name for path in files for found in read(path) if "problems" in found}
    assert troubled == {"rsvp-hello-cap.pcap"}  # its checksum is wrong at the source


def test_mappings_that_span_segments_are_all_found():
    found = read(shared("captures/frr/frr-bulk-and-wildcard.pcap"))
    assert sum(message["name"] == "Label Mapping" for each in found for message in each.get("ldp", [])) == 272


@pytest.mark.parametrize("name", ["libtrace", "tcptrace"])
def test_first_cells_are_each_shown_and_none_joined(name):
    path = shared(f"captures/public/atm-erf-cells-{name}.erf")
    theirs = tshark_fields(path, "frame.number", "atm.vpi", "atm.vci", "atm.channel")
    ours = read(path)
    assert [(each["frame"], each["vc"], each["direction"], each["cells"]) for each in ours] == [
        (int(frame), f"{vpi}/{vci}", int(port), 1) for (frame,), (vpi,), (vci,), (port,) in theirs
    ]
    assert ours[0]["layers"][:3] == ["atm", "llc", "ip"]


def write(path, format):
    with CaptureWriter(path, format) as writer:
        for record in records([Session("0/32").says(1, mapping("1/40")), cells(LABELLED + bytes(20), "1/40")]):
            writer.write(record)
    return path


def test_stock_wireshark_decodes_the_wireshark_format(tmp_path):
    path = write(tmp_path / "out.pcap", "wireshark")
    assert tshark_fields(
        path, "atm.vci", "atm.channel", "ldp.msg.tlv.hc.value", "mpls.ttl", "icmp.type", "_ws.malformed"
    ) == [
        [["32"], ["1"], ["3"], [], [], []],
        [["40"], ["0"], [], ["61"], ["8"], []],
    ]
    assert read(path)[1]["fec"] == "198.51.100.0/24"


def test_wireshark_reads_the_other_formats(tmp_path):
    assert "Label Mapping" in tshark(write(tmp_path / "frames.pcap", "frames"))
    assert tshark_fields(write(tmp_path / "raw.pcap", "raw"), "eth.type") == [[["0x88b5"]]] * 2
    rows = tshark_fields(write(tmp_path / "cells.pcap", "cells"), "atm.vci", "atm.payload_type", "frame.time_epoch")
    assert rows[-2:] == [[["40"], ["0"], ["0.002000000"]], [["40"], ["1"], ["0.002000000"]]]
    with CaptureReader(tmp_path / "frames.pcap") as reader:
        assert list(reader)[1].data == bytes.fromhex("80010028") + LABELLED + bytes(20)


def test_tshark_takes_the_flags_that_we_print_and_sees_the_same_frames():
    path = shared("captures/made/pw_other.pcap")
    flags = "-d mpls.label==101,mplspwatmn1cw -d mpls.label==102,mplspwatmn1nocw -d mpls.label==103,mplspwatmaal5sdu"
    pipeline = Pipeline(pw=["101=n1,seq", "102=n1", "103=aal5-sdu,seq"])
    with CaptureReader(path) as reader:
        sequences = {item.frame: item.pw.sequence for item in pipeline.run(reader)}
    assert pipeline.tshark_flags() == flags
    theirs = tshark_fields(path, "frame.number", "pw.cw.seqno", options=flags.split())
    assert sequences == {int(frame): int(number[0]) if number else 0 for (frame,), number in theirs}
