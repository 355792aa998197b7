import struct
import zlib
from pathlib import Path

import pytest

from scapy_atmmpls.capture.readers import CaptureReader
from scapy_atmmpls.wire import aal5, atm, ethernet, oam
from scapy_atmmpls.wire.atm import VC
from scapy_atmmpls.wire.pw import Format
from tests.pseudowires import CIRCUIT, cell
from tests.support import invoke, shared, tshark_fields

PING = bytes.fromhex("aaaa030000000800 4500001c000100004001f6dcc0000201c00002020800f7ff00000000")
AIS = atm.encode_header(CIRCUIT, 5) + oam.encode(oam.Function.AIS)
CELLS = aal5.segment(PING + bytes(60), CIRCUIT, clp=1) + AIS  # three cells and one


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("in.pcap", [ethernet.cell_frame(CELLS)])


def write(name, frames, missing=0, linktype=1):
    records = [struct.pack("<4I", 1, 1000 * n, len(f), len(f) + missing) + f for n, f in enumerate(frames)]
    Path(name).write_bytes(struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, linktype) + b"".join(records))


def read(name):
    with CaptureReader(name) as reader:
        return [record.data for record in reader]


def cells_in(name, direction=0):
    return b"".join(frame[14:] for frame in read(name) if frame[11] == direction + 1)


def run(line, status=0):
    result = invoke("pw", *line.split())
    assert result.exit_code == status, result.output
    return result.output


def where(mode):
    return "--vp 1" if mode.startswith("vpc") else "--vc 1/40"


@pytest.mark.parametrize("options", ["", ",seq", ",seq=unused"])
@pytest.mark.parametrize(
    ("mode", "frames"),
    {"vcc": 4, "vpc": 4, "vpc-optimised,max-cells=3": 2, "aal5-pdu": 2, "aal5-sdu": 2, "n1": 4}.items(),
)
def test_decap_undoes_encap(mode, frames, options):
    assert f"4 cell(s) became {frames} frame(s)" in run(f"encap in.pcap pw.pcap {where(mode)} --pw 100={mode}{options}")
    run(f"decap pw.pcap out.pcap {where(mode)} --pw 100={mode}{options}")
    assert cells_in("out.pcap") == CELLS


def test_tshark_agrees_on_every_mode_that_it_knows():
    modes = ["vcc,seq,max-cells=3", "vpc,seq,max-cells=3", "n1,seq,max-cells=3", "n1,max-cells=3"]
    modes += ["aal5-pdu,seq", "aal5-sdu,seq"]
    frames, options = [], []
    for label, mode in enumerate(modes, 100):
        run(f"encap in.pcap pw.pcap {where(mode)} --pw {label}={mode} --transport 1000 --exp 5 --dst 00:00:5e:00:53:01")
        frames += read("pw.pcap")
        options += ["-d", f"mpls.label=={label},{Format.parse(mode).tshark}"]
    write("all.pcap", frames)
    kinds = ["11vcc", "11vpc", "n1cw", "n1nocw", "aal5pdu", "aal5sdu"]
    names = ["eth.dst", "mpls.label", "mpls.ttl", "mpls.exp", "pw.cw.seqno", "atm.vpi", "atm.vci", "atm.pti", "atm.clp"]
    names += ["ip.dst", "atm.aal_oamcell.type.fm", "_ws.expert.severity", *(f"pw.type.atm.{kind}" for kind in kinds)]
    rows = [dict(zip(names, row, strict=True)) for row in tshark_fields("all.pcap", *names, options=options)]
    for label, kind, data, alarm in zip(range(100, 106), kinds, rows[::2], rows[1::2], strict=True):
        assert [data[name] for name in names[:4]] == [
            ["00:00:5e:00:53:01"],
            ["1000", str(label)],
            ["255", "32"],
            ["5"] * 2,
        ]
        assert data[f"pw.type.atm.{kind}"]
        assert data["pw.cw.seqno"] + alarm["pw.cw.seqno"] == ([] if kind == "n1nocw" else ["1", "2"])
        if kind.startswith("aal5"):
            assert (data["ip.dst"], data["atm.clp"]) == (["192.0.2.2"], ["1"])
        else:
            assert (data["atm.pti"], data["atm.clp"]) == (["0", "0", "1"], ["1"] * 3)
            assert data["atm.vci"] == ([] if kind == "11vcc" else ["40"] * 3)
            assert data["atm.vpi"] == (["1"] * 3 if kind.startswith("n1") else [])
        assert (alarm["atm.pti"], alarm["atm.aal_oamcell.type.fm"]) == (["5"], ["0"])
        warning = 0x600000
        assert all(int(severity) < warning for severity in data["_ws.expert.severity"] + alarm["_ws.expert.severity"])


def test_the_two_directions_are_kept_apart():
    there, back = (atm.split_cells(aal5.segment(bytes([n]) * 90, CIRCUIT)) for n in (1, 2))
    write("in.pcap", [ethernet.cell_frame(c, d) for pair in zip(there, back, strict=True) for d, c in enumerate(pair)])
    assert "1 frame(s) are of the other direction" in run("encap in.pcap pw.pcap --vc 1/40 --pw 100=aal5-pdu,seq")
    run("decap pw.pcap out.pcap --vc 1/40 --pw 100=aal5-pdu,seq")
    assert [cells_in("out.pcap", direction) for direction in (0, 1)] == [b"".join(there), b"".join(back)]
    assert "3 cell(s) of the other direction" in run("encap in.pcap pw.pcap --vc 1/40 --pw 100=aal5-sdu --direction 1")
    assert [frame[22:] for frame in read("pw.pcap")] == [b"\2" * 90]


def test_frames_are_bounded_by_mtu_and_by_delay():
    write("in.pcap", [ethernet.cell_frame(cell(n) + cell(vc=VC(9, 99))) for n in range(6)])  # a millisecond apart
    assert "6 cell(s) of other circuits" in run("encap in.pcap pw.pcap --vc 1/40 --pw 100=vcc,max-cells=9 --mtu 200")
    assert [len(frame) - 14 for frame in read("pw.pcap")] == [200, 102]
    assert "3 frame(s)" in run("encap in.pcap pw.pcap --vc 1/40 --pw 100=vcc,max-cells=9 --max-delay 0.0015")


def test_a_late_frame_is_dropped_or_waited_for():
    run("encap in.pcap pw.pcap --vc 1/40 --pw 100=vcc,seq")
    a, b, c, d = read("pw.pcap")
    write("pw.pcap", [a, c, b, d])
    assert "1 late or repeated" in run("decap pw.pcap out.pcap --vc 1/40 --pw 100=vcc,seq")
    run("decap pw.pcap out.pcap --vc 1/40 --pw 100=vcc,seq --reorder 0.1")
    assert cells_in("out.pcap") == CELLS


def test_half_an_sdu_is_not_given_a_good_crc():
    run("encap in.pcap pw.pcap --vc 1/40 --pw 100=aal5-sdu")
    write("pw.pcap", [read("pw.pcap")[0][:-9]], missing=9)
    assert "cut-short" in run("decap pw.pcap out.pcap --vc 1/40 --pw 100=aal5-sdu", status=2)


@pytest.mark.parametrize("mode", ["vcc", "n1,seq", "aal5-pdu,seq", "aal5-sdu"])
def test_a_captured_fcs_is_not_payload(mode):
    run(f"encap in.pcap pw.pcap --vc 1/40 --pw 100={mode}")
    write("pw.pcap", [frame + zlib.crc32(frame).to_bytes(4, "little") for frame in read("pw.pcap")])
    run(f"decap pw.pcap out.pcap --vc 1/40 --pw 100={mode}")
    assert cells_in("out.pcap") == CELLS


@pytest.mark.parametrize("mode", ["n1,seq", "aal5-sdu,seq"])
def test_vccv_between_the_routers_is_neither_cells_nor_a_gap(mode):
    run(f"encap in.pcap pw.pcap --vc 1/40 --pw 100={mode}")
    first, *rest = read("pw.pcap")
    bfd = first[:18] + bytes.fromhex("10000021 45") + bytes(51)  # in IP and UDP it is just as long as an N:1 cell
    write("pw.pcap", [first, bfd, *rest])
    assert "1 VCCV frame(s)" in run(f"decap pw.pcap out.pcap --vc 1/40 --pw 100={mode}")
    assert cells_in("out.pcap") == CELLS


def test_a_short_sdu_is_padded_to_the_minimum_and_its_length_says_so():
    write("in.pcap", [ethernet.cell_frame(aal5.segment(b"abc", CIRCUIT))])
    run("encap in.pcap pw.pcap --vc 1/40 --pw 100=AAL5-SDU,seq")
    assert [frame[14:] for frame in read("pw.pcap")] == [bytes.fromhex("00064120 00070001") + b"abc" + bytes(35)]


def test_part_of_a_cell_is_counted():
    write("in.pcap", [ethernet.cell_frame(CELLS[:-9])])
    assert "3 frame(s).\n1 record(s) cut short" in run("encap in.pcap pw.pcap --pw 100=n1")


def test_a_packet_that_the_capture_cut_is_counted():
    packet = bytes.fromhex("82010028") + PING
    write("cut.pcap", [packet[:-9]], missing=9, linktype=123)
    write("in.pcap", [packet], linktype=123)
    Path("in.pcap").write_bytes(Path("in.pcap").read_bytes() + Path("cut.pcap").read_bytes()[24:])
    assert "1 frame(s).\n1 record(s) cut short" in run("encap in.pcap pw.pcap --pw 100=n1")


def test_an_erf_packet_keeps_its_efci_and_clp():
    write("in.pcap", [bytes(8) + bytes.fromhex("0404 0044 0000 0034 00100287") + aal5.encode(PING)], linktype=197)
    run("encap in.pcap pw.pcap --vc 1/40 --pw 100=aal5-pdu")
    assert [frame[18] for frame in read("pw.pcap")] == [0b1000_0111]  # figure 6: MODE, UU, EFCI and CLP


def test_other_peoples_captures_convert():
    made = shared("captures/made")
    run(f"decap {made}/pw_other.pcap out.pcap --vc 2/50 --pw 103=aal5-sdu --format frames")
    assert tshark_fields("out.pcap", "atm.vci", "ip.proto") == [[["50"], ["1"]], [["50"], ["253"]]]
    assert "became 2 frame(s)" in run(f"encap {made}/sunatm.pcap pw.pcap --vc 0/32 --pw 100=aal5-sdu")


@pytest.mark.parametrize(
    ("line", "why"),
    [
        ("encap in.pcap out --pw 100=vcc", "add --vc"),
        ("encap in.pcap out --pw 100=aal5-pdu --vp 1", "is for a VCC"),
        ("encap in.pcap out --pw 100=vcc --vc 1/41", "choose from 1/40"),
        ("encap in.pcap out --pw 100=vcc --vc 40", "VPI/VCI"),
        ("encap in.pcap out --pw 3=vcc --vc 1/40", "not a usable label"),
        ("encap in.pcap out --pw 100=n1 --dst router", "not an Ethernet address"),
        ("encap in.pcap out --pw 100=n1 --transport 2000000", "not a usable label"),
        ("encap in.pcap out --pw 100=n1 --mtu 40", "raise it to 60"),
        ("encap in.pcap out --pw 100=n1 --ttl 256", "1 to 255"),
        ("encap in.pcap out --pw 100=n1 --max-delay nan", "give seconds"),
        ("encap in.pcap out --pw 100=n1 --direction 1", "only in the other direction"),
        ("encap in.pcap in.pcap --pw 100=n1", "is the input too"),
        ("encap absent out --pw 100=n1", "absent"),
        ("decap in.pcap out --pw 100=n1", "a capture of MPLS frames"),
        ("decap pw.pcap out --pw 101=n1", "choose from 100"),
        ("decap pw.pcap out --pw 100=n1,seq", "(4 short-frame); check the mode"),
    ],
)
def test_a_job_that_cannot_run_says_why_and_leaves_the_old_file(line, why):
    run("encap in.pcap pw.pcap --pw 100=n1")
    Path("out").write_text("precious")
    assert why in run(line, status=2)
    assert Path("out").read_text() == "precious"
    assert sorted(path.name for path in Path().iterdir()) == ["in.pcap", "out", "pw.pcap"]


@pytest.mark.parametrize("format", ["cells", "frames", "wireshark"])
def test_encap_writes_plain_ethernet_whatever_the_format(format):
    run(f"encap in.pcap out.pcap --vc 1/40 --pw 100=vcc,seq --format {format}")
    assert Path("out.pcap").read_bytes()[20:24] == struct.pack("<I", 1)
    assert [frame[12:18].hex() for frame in read("out.pcap")] == ["884700064120"] * 4
