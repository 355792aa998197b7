import pytest
from hypothesis import given
from hypothesis import strategies as st

from scapy_atmmpls.capture.readers import CaptureReader
from scapy_atmmpls.wire import aal5, atm, oam, pw
from scapy_atmmpls.wire.atm import VC
from scapy_atmmpls.wire.pw import Fault, Format, Pseudowire
from tests.pseudowires import CIRCUIT, FORMATS, cell
from tests.support import shared

PAYLOAD = "00" * 48


@pytest.mark.parametrize("format", FORMATS, ids=str)
def test_a_setting_reads_back_as_it_is_written(format):
    assert Pseudowire.parse(f"100={format}") == (100, format)


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("vcc", "LABEL=MODE"),
        ("15=vcc", "16 to 1048575"),
        ("1048576=vcc", "16 to 1048575"),
        ("100=atm", "choose from vcc, vpc"),
        ("100=vcc,seq=on", "cannot use 'seq=on'"),
        ("100=vcc,seq,seq=unused", "cannot use 'seq=unused'"),
        ("100=vcc,max-cells=0", "1 to 1366"),
        ("100=vcc,max-cells=-1", "cannot use"),
        ("100=aal5-sdu,max-cells=2", "cannot fragment"),
    ],
)
def test_an_impossible_setting_is_refused(text, why):
    with pytest.raises(ValueError, match=why):
        Pseudowire.parse(text)


def test_pw_types_are_rfc_4446s():
    modes = {2: "aal5-sdu", 3: "n1", 9: "n1", 10: "n1", 12: "vcc", 13: "vpc", 14: "aal5-pdu"}
    assert {code: f.mode for code in range(32) if (f := Format.from_pw_type(code, True))} == modes
    assert [Format.parse(f"{modes[code]},seq").pw_type for code in (2, 9, 12, 13, 14)] == [2, 9, 12, 13, 14]
    assert not Format.from_pw_type(9, False).control_word
    assert Format.parse("vcc").pw_type is Format.parse("vpc-optimised,seq").pw_type is None


def test_65535_is_sent_and_then_1():
    assert [pw.next_sequence(n) for n in (0, 1, 65534, 65535)] == [1, 2, 65535, 1]
    assert [pw.skipped(n, 65535) for n in (65535, 1, 2)] == [0, 1, 2]


@pytest.mark.parametrize(
    ("sequence", "expected", "verdict"),
    [
        (0, 9, True),
        (9, 9, True),
        (8, 9, False),
        (32768, 1, True),
        (32769, 1, False),
        (1, 32769, True),
        (1, 32768, False),
    ],
)
def test_the_receive_test_at_the_edges_of_its_window(sequence, expected, verdict):
    assert pw.in_order(sequence, expected) is verdict


@pytest.mark.parametrize(
    ("mode", "frame", "fault"),
    [
        ("vcc", "", Fault.SHORT),
        ("vcc,seq", "000001" + PAYLOAD, Fault.SHORT),
        ("aal5-sdu", "00000001", Fault.SHORT),
        ("vcc", "00" + PAYLOAD + "00", Fault.PARTIAL_CELL),
        ("aal5-pdu", "84" + PAYLOAD + "00", Fault.PARTIAL_CELL),
        ("n1", "00000001 00100280" + PAYLOAD, Fault.PARTIAL_CELL),
        ("vpc-optimised", "00" + PAYLOAD, Fault.NO_VCI),
        ("vpc", "400028" + PAYLOAD + "00" + PAYLOAD, Fault.NO_VCI),
        ("vcc", "400028" + PAYLOAD, Fault.UNEXPECTED_VCI),
        ("aal5-pdu", "c4" + PAYLOAD, Fault.UNEXPECTED_VCI),
        ("vcc", "84" + PAYLOAD, Fault.WRONG_MODE),
        ("vpc", "84" + PAYLOAD, Fault.WRONG_MODE),
        ("aal5-sdu", "00200001 aa", Fault.LENGTH),
        ("aal5-sdu", "00030001 aa", Fault.LENGTH),
        pytest.param("aal5-sdu", "00000001" + "aa" * 65536, Fault.LENGTH, id="overlong"),
    ],
)
def test_a_bad_frame_names_its_cause(mode, frame, fault):
    with pytest.raises(pw.FrameError) as error:
        pw.decode(Format.parse(mode), bytes.fromhex(frame))
    assert error.value.fault is fault


@given(st.sampled_from(FORMATS), st.binary(min_size=40, max_size=110))
def test_any_bytes_give_sound_cells_or_a_frame_error(format, frame):
    try:
        cells = pw.decode(format, frame).cells
    except pw.FrameError:
        return
    assert cells == b"".join(atm.with_hec(each) + each[5:] for each in atm.split_cells(cells)) != b""


def test_reserved_bits_are_ignored():
    assert pw.decode(Format.parse("vcc,seq"), bytes.fromhex("ff0007 32" + PAYLOAD), CIRCUIT)[:2] == (7, cell(pti=1))
    assert pw.decode(Format.parse("aal5-pdu"), bytes.fromhex("bc" + PAYLOAD), CIRCUIT).cells == cell(pti=1)
    assert pw.decode(Format.parse("n1,seq"), bytes.fromhex("ffff0007 00100280" + PAYLOAD)).cells == cell()


def sample(name):
    with CaptureReader(shared(f"captures/made/{name}.pcap")) as reader:
        return [record.data[22:] for record in reader]


def headers(cells):
    return [(str(vc), pti, clp) for vc, pti, clp in map(atm.decode_header, atm.split_cells(cells))]


def test_the_one_to_one_samples_decode_and_encode():
    whole = [("1/40", 0, 0), ("1/40", 1, 0)]
    expected = [
        ("vcc,seq", [("1/40", 1, 1)]),
        ("vcc,seq", whole),
        ("vpc,seq", [("1/77", 1, 0)]),
        ("vpc,seq", [("1/77", 0, 0), ("1/78", 1, 0)]),
        ("vpc-optimised,seq", [("1/77", 0, 0), ("1/77", 1, 0)]),
        ("aal5-pdu,seq", [("1/40", 5, 0)]),
        ("aal5-pdu,seq", whole),
        ("aal5-pdu,seq", [("1/40", 2, 1)]),
        ("aal5-pdu,seq", [("1/40", 1, 0)]),
        ("vcc", [("1/40", 1, 0)]),
        ("vpc", [("1/77", 1, 0)]),
        ("aal5-pdu", whole),
        ("aal5-pdu,seq", whole),
        ("vcc,seq", [("1/40", 0, 0), ("1/40", 5, 0)]),
    ]
    for number, (data, (mode, cells)) in enumerate(zip(sample("pw_one_to_one"), expected, strict=True), 1):
        frame = pw.decode(Format.parse(mode), data, CIRCUIT)
        assert headers(frame.cells) == cells
        has_version_1_bit = number == 13
        assert (pw.encode(Format.parse(mode), frame.cells, frame.sequence) == data) != has_version_1_bit


def test_the_rfc_4717_samples_decode_and_encode():
    modes = ["n1,seq", "n1", *["aal5-sdu,seq"] * 3, "n1,seq", "aal5-sdu,seq"]
    samples = list(zip(map(Format.parse, modes), sample("pw_other"), strict=True))
    frames = [pw.decode(format, data, VC(2, 50)) for format, data in samples]
    assert [frame.sequence for frame in frames] == [1, 0, 1, 2, 3, 2, 4]
    assert headers(frames[0].cells) == headers(frames[1].cells) == [("300/40", 0, 0), ("1/41", 1, 1)]
    assert headers(frames[2].cells) == [("2/50", 2, 1), ("2/50", 3, 1)]
    assert aal5.trailer(frames[2].cells).uu == 1
    assert aal5.decode(aal5.payloads(frames[2].cells)) == frames[2].sdu == samples[2][1][4:]
    assert {frame.cells[5:] for frame in frames[3:6]} == {oam.encode(oam.Function.AIS)}
    assert len(frames[6].sdu) == 28
    for index in (0, 1, 2, 4, 5):
        assert pw.encode(samples[index][0], frames[index].cells, frames[index].sequence) == samples[index][1]
    assert pw.encode(samples[6][0], frames[6].cells, 4) == samples[6][1][:32]  # less its Ethernet padding
