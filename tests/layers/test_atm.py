import pytest
from hypothesis import given
from hypothesis import strategies as st
from scapy.layers.l2 import Dot1Q, Ether
from scapy.packet import Raw

from scapy_atmmpls.all import (
    ATM_OAM,
    ATM_RM,
    OAM_AIS,
    OAM_RDI,
    VC,
    ATM_Idle,
    ATMCell,
    ATMCell_NNI,
    ATMCells,
    AtmMplsError,
    OAM_Continuity,
    OAM_Loopback,
)
from scapy_atmmpls.wire import atm

ETHER = Ether(src="02:00:00:00:00:01")


@pytest.mark.parametrize(
    ("cell", "header"),
    [
        (ATMCell() / ATM_Idle(), "0000000152"),
        (ATMCell(vc="0/0"), "0000000055"),
        (ATMCell(), "000002007f"),
        (ATMCell(vc="1/40"), "0010028054"),
        (ATMCell(vpi=1, vci=40, pti="end"), "001002825a"),
        (ATMCell(vc=VC(1, 40)) / OAM_AIS(), "0010028a62"),
        (ATMCell_NNI(vc="300/77", pti=1, clp=1), "12c004d3f0"),
    ],
)
def test_known_headers(cell, header):
    assert bytes(cell)[:5].hex() == header
    assert len(cell) == 53
    assert type(cell)(bytes(cell)).payload.__class__ is (cell.payload.__class__ if cell.payload else Raw)


@pytest.mark.parametrize(
    ("payload", "known"),
    [
        (OAM_AIS(), "10" + "6a" * 45 + "03b9"),
        (OAM_RDI(), "11" + "6a" * 45 + "00af"),
        (OAM_Continuity(), "14" + "6a" * 45 + "0387"),
        (OAM_Loopback(tag=1), "180100000001" + "ff" * 32 + "6a" * 8 + "0393"),
        (ATM_RM(er=0x620B, ccr=0x620B), "0100620b620b0000" + "00" * 8 + "6a" * 30 + "02f9"),
    ],
)
def test_known_management_payloads(payload, known):
    cell = ATMCell(bytes(ATMCell(vc="1/40") / payload))
    assert bytes(cell.payload).hex() == known
    assert type(cell.payload) is type(payload)


def test_f4_is_told_by_its_vci():
    cell = ATMCell(bytes(ATMCell(vc="5/4") / OAM_RDI()))
    assert (cell.pti, cell.summary()) == (0, "ATM 5/4 F4 end-to-end / OAM RDI")


def test_an_unknown_function_is_kept():
    cell = ATMCell(bytes(ATMCell(pti=4) / ATM_OAM(function=0x20, data=b"abc")))
    assert (type(cell.payload), cell.function, cell.data[:4]) == (ATM_OAM, 0x20, b"abc\0")


def test_right_checks_follow_an_edit():
    cell = ATMCell(bytes(ATMCell(vc="7/99") / OAM_Loopback(tag=9)))
    cell.vc, cell.tag = "1/40", 1
    assert (bytes(cell)[4], bytes(cell)[-2:].hex()) == (0x62, "0393")


def test_wrong_checks_are_sent_kept_and_named():
    cell = ATMCell(bytes(ATMCell(vc="1/40", hec=1) / OAM_AIS(crc=2)))
    assert cell.summary() == (
        "ATM 1/40 F5 end-to-end [HEC is 0x01, should be 0x62] / OAM AIS [CRC-10 is 0x002, should be 0x3b9]"
    )
    cell.clp = 1
    assert (bytes(cell)[4], bytes(cell)[-1]) == (1, 2)


def test_a_vpi_too_big_for_uni_is_refused_not_cut_short():
    with pytest.raises(AtmMplsError, match="vpi is 300, but its 8 bits hold 0 to 255"):
        bytes(ATMCell(vc="300/77"))
    with pytest.raises(AtmMplsError, match="write VPI/VCI"):
        ATMCell(vc="40")


def test_a_range_makes_a_set_of_cells():
    assert [cell.vci for cell in ATMCell(vci=(33, 35))] == [33, 34, 35]


@pytest.mark.parametrize("below", [ETHER, ETHER / Dot1Q(vlan=5)])
def test_a_frame_holds_any_number_of_cells(below):
    data = bytes(below / ATMCells(cells=[ATMCell(vci=n) for n in range(33, 183)])) + b"end"
    frame = Ether(data)
    assert (frame.dst, [cell.vci for cell in frame.cells]) == ("ff:ff:ff:ff:ff:ff", list(range(33, 183)))
    assert bytes(frame) == data


def test_a_loopback_is_answered_by_its_own_reply():
    def frame(**fields):
        return Ether(bytes(ETHER / ATMCell(vc=fields.pop("vc", "1/40")) / OAM_Loopback(**fields)))

    request = ETHER / ATMCell(vc="1/40") / OAM_Loopback(tag=7)
    reply = frame(tag=7, indication="reply")
    assert reply.answers(request)
    assert reply.hashret() == request.hashret()
    for other in (frame(tag=7), frame(tag=8, indication=0), frame(tag=7, indication=0, vc="1/41")):
        assert not other.answers(request)


@given(st.builds(VC, st.integers(0, 4095), st.integers(0, 65535)), st.integers(0, 7), st.integers(0, 1))
def test_the_two_codecs_agree(vc, pti, clp):
    header = atm.encode_header(vc, pti, clp)
    assert bytes(ATMCell_NNI(vc=vc, pti=pti, clp=clp))[:5] == header
    cell = ATMCell_NNI(header + bytes(48))
    assert (cell.vc, cell.pti, cell.clp) == (vc, pti, clp)


@given(
    st.binary(min_size=5, max_size=5), st.sampled_from(b"\x10\x11\x14\x18\x01"), st.binary(max_size=9), st.booleans()
)
def test_any_bytes_come_back(header, function, tail, whole):
    data = header + bytes([function]) + bytes(42 * whole) + tail
    assert bytes(ATMCell(data)) == bytes(ATMCell_NNI(data)) == bytes(ATMCells(data * 2))[: len(data)] == data
