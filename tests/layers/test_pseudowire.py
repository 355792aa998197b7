import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scapy.layers.inet import ICMP, IP
from scapy.layers.l2 import LLC, SNAP, Ether
from scapy.packet import Padding, Raw, fuzz
from scapy.utils import rdpcap, wrpcap

from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.layers import pseudowire
from scapy_atmmpls.layers.aal5 import AAL5, AAL5_LLC, aal5_reassemble
from scapy_atmmpls.layers.mpls import MPLS, MPLS_Guess
from scapy_atmmpls.layers.oam import ATM_RM, OAM_AIS, OAM_Loopback
from scapy_atmmpls.layers.pseudowire import (
    ISH_PDU,
    ISH_Cell,
    ISH_Cells,
    IW_Label,
    IW_Sequence,
    N1_Cell,
    N1_Cells,
    N1_ControlWord,
    SDU_ControlWord,
    bind_pw,
    split_pw,
)
from scapy_atmmpls.wire import atm, pw
from tests.pseudowires import FORMATS, frames_of, streams
from tests.support import shared

PING = LLC() / SNAP() / IP(src="192.0.2.1", dst="192.0.2.2") / ICMP()
ETHER = Ether(src="00:00:5e:00:53:01", dst="00:00:5e:00:53:02")
EXAMPLES = {
    "vcc,seq": IW_Sequence(seq=1) / ISH_Cell(pti=1) / Raw(bytes(48)),
    "vpc": ISH_Cell(vci=4) / OAM_AIS(),
    "vpc-optimised": ISH_Cells(cells=[ISH_Cell(vci=77) / Raw(bytes(48)), ISH_Cell() / ATM_RM()]),
    "aal5-pdu,seq": IW_Sequence(seq=2) / ISH_PDU() / AAL5_LLC() / PING,
    "n1": N1_Cells(cells=[N1_Cell(vc="300/40") / Raw(bytes(48)), N1_Cell(vc="1/41") / OAM_AIS()]),
    "n1,seq": N1_ControlWord(seq=3) / N1_Cell(vc="1/40") / Raw(bytes(48)),
    "aal5-sdu": SDU_ControlWord(seq=4) / PING,
    "aal5-sdu,seq": SDU_ControlWord(seq=5) / N1_Cell(vc="1/40") / OAM_AIS(),
}


@pytest.fixture(autouse=True)
def unbound(monkeypatch):
    monkeypatch.setattr(pseudowire.label, "_bound", {})


def test_a_vcc_frame_is_laid_out_as_in_figures_2_and_4():
    frame = MPLS(label=1000, s=0, ttl=255) / IW_Label(label=100) / EXAMPLES["vcc,seq"]
    assert bytes(frame) == bytes.fromhex("003e80ff 00064120 000001 02") + bytes(48)


def test_a_label_given_as_n1_is_not_read_as_ethernet():
    data = bytes.fromhex("00010140 00000001 00100212") + bytes(48)
    bind_pw(16, "n1,seq")
    frame = MPLS(data)
    assert (frame[N1_ControlWord].seq, str(frame[N1_Cell].vc), frame[N1_Cell].pti) == (1, "1/33", 1)
    split_pw(16)
    assert N1_Cell not in MPLS(data)


@pytest.mark.parametrize("mode", EXAMPLES)
def test_every_mode_survives_scapys_own_tools(mode, tmp_path):
    bind_pw(f"100={mode}")
    built = ETHER / MPLS(label=1000, ttl=255) / IW_Label(label=100) / EXAMPLES[mode]
    wrpcap(str(tmp_path / "pw.pcap"), built)
    (read,) = rdpcap(str(tmp_path / "pw.pcap"))
    assert read.layers() == built.layers()
    assert read.summary() == built.summary()
    assert "Interworking label" in built.show2(dump=True)
    rebuilt = eval(read.command(), {**globals(), **vars(pseudowire), "AAL5": AAL5})
    for twin in (read, read.copy(), pickle.loads(pickle.dumps(read)), rebuilt):
        assert bytes(twin) == bytes(built)
    fuzzed = fuzz(EXAMPLES[mode])
    assert fuzzed.summary()
    assert len({bytes(fuzzed) for _ in range(20)}) > 1


def test_the_sample_captures_decode_and_rebuild():
    for label, mode in {100: "vcc,seq", 101: "n1,seq", 102: "n1", 103: "aal5-sdu"}.items():
        bind_pw(label, mode)
    one, other = (rdpcap(str(shared(f"captures/made/pw_{name}.pcap"))) for name in ("one_to_one", "other"))
    assert [cell.vci for cell in one[3].cells] == [77, 78]
    assert [cell.vci for cell in one[4].cells] == [77, None]
    assert OAM_AIS in one[5]
    assert ICMP in one[6]
    assert [AAL5 in fragment for fragment in one[7:9]] == [False, False]
    assert [[str(cell.vc) for cell in frame.cells] for frame in other[:2]] == [["300/40", "1/41"]] * 2
    assert ICMP in other[2]
    assert all(OAM_AIS in frame for frame in other[3:6])
    assert other[6][Padding].load == bytes(6)
    for frame in (*one, *other):
        original = frame.original
        frame.clear_cache()
        assert bytes(frame) == original


def test_computed_fields_follow_an_edit_and_given_ones_stay_wrong():
    bind_pw(100, "vpc-optimised")
    frame = MPLS(bytes(IW_Label(label=100) / EXAMPLES["vpc-optimised"]))
    frame.cells[1].vci = 78
    assert bytes(frame)[55:58] == bytes.fromhex("4c004e")
    assert bytes(ISH_Cell(vcip=1))[:1] + bytes(ISH_Cell(vcip=0, vci=9))[:3] == bytes.fromhex("40 000009")
    sdu = SDU_ControlWord(bytes(SDU_ControlWord() / Raw(b"abc")))
    sdu.load = bytes(60)
    assert (sdu.length, bytes(sdu)[1], bytes(SDU_ControlWord(length=9) / Raw(b"a"))[1]) == (7, 0, 9)


def test_an_unbound_interworking_label_is_guessed_and_says_so():
    frame = IW_Label(bytes(IW_Label() / EXAMPLES["aal5-pdu,seq"]))
    assert MPLS_Guess in frame
    assert bytes(eval(frame.command())) == bytes(frame)
    assert ICMP in frame


def test_n1_cells_can_be_reassembled():
    pdu = bytes(AAL5_LLC() / PING / Raw(bytes(20)))
    cells = [N1_Cell(vc="1/40") / Raw(pdu[:48]), N1_Cell(vc="1/40", pti=1) / Raw(pdu[48:])]
    assert [bytes(frame) for frame in aal5_reassemble([IW_Label() / N1_Cells(cells=cells)])] == [pdu]


def test_a_loopback_is_answered_under_another_label():
    request = IW_Label(label=100) / IW_Sequence(seq=1) / ISH_Cell() / OAM_Loopback()
    reply = IW_Label(label=200) / IW_Sequence(seq=9) / ISH_Cell() / OAM_Loopback(indication=0)
    assert reply.answers(request)
    assert not request.answers(request)


@pytest.mark.parametrize("arguments", [(100, "vc"), (3, "vcc"), (100,), ("100=vcc,max-cells=0",)])
def test_a_wrong_binding_is_refused(arguments):
    with pytest.raises(AtmMplsError, match=";"):
        bind_pw(*arguments)


@given(st.sampled_from(FORMATS), st.binary(max_size=160))
def test_any_bytes_are_shown_and_kept(format, data):
    bind_pw(100, str(format))
    data = bytes.fromhex("00064120") + data
    frame = MPLS(data)
    frame.clear_cache()
    assert frame.summary()
    assert bytes(frame) == data


@given(st.sampled_from([f for f in FORMATS if not f.mode.is_aal5]), st.data())
def test_the_layers_read_what_the_strict_codec_writes(format, data):
    for frame in frames_of(format, data.draw(streams(format, max_size=6))):
        strict, layer = pw.decode(format, frame), pseudowire.frame_class(format, frame)(frame)
        assert (layer.seq if format.control_word else 0) == strict.sequence
        body = layer.payload if format.control_word else layer
        cells = body.cells if isinstance(body, ISH_Cells | N1_Cells) else [body]
        expected = [(*atm.decode_header(cell)[1:], cell[5:]) for cell in atm.split_cells(strict.cells)]
        assert [(cell.pti, cell.clp, bytes(cell.payload)) for cell in cells] == expected
