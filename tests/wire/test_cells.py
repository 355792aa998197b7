"""Known answers: I.363's AAL5 examples, and headers and OAM cells that Dynamips, tshark or anycrc confirmed."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scapy_atmmpls.wire import aal5, atm, oam
from scapy_atmmpls.wire.atm import VC
from tests.support import shared

H = bytes.fromhex


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ((VC(0, 0), 0, 1), "0000000152"),
        ((VC(0, 0), 0, 0), "0000000055"),
        ((VC(0, 32), 0, 0), "000002007f"),
        ((VC(1, 40), 0, 0), "0010028054"),
        ((VC(1, 40), 1, 0), "001002825a"),
        ((VC(1, 40), 5, 0), "0010028a62"),
        ((VC(300, 77), 1, 1), "12c004d3f0"),
    ],
)
def test_header(header, expected):
    assert atm.encode_header(*header).hex() == expected
    assert atm.decode_header(H(expected)) == header


def test_only_user_cells_end_a_pdu():
    assert [pti for pti in range(8) if atm.Header(VC(1, 40), pti).ends_pdu] == [1, 3]


@pytest.mark.parametrize("text", ["1", "1/", "a/1", "-1/40", "4096/1", "1/65536", "1/2/3"])
def test_a_wrong_circuit_is_refused(text):
    with pytest.raises(ValueError, match="circuit"):
        VC.parse(text)


@pytest.mark.parametrize(
    ("sdu", "uu", "cpi", "trailer"),
    [
        (bytes(40), 0, 0, "00000028864d7f99"),
        (b"\xff" * 40, 0, 0, "00000028c55e457a"),
        (bytes(range(1, 41)), 0, 0, "00000028bf671ed0"),
        (bytes(range(1, 41)), 0x11, 0x22, "11220028acba602a"),
    ],
)
def test_aal5_trailer(sdu, uu, cpi, trailer):
    assert aal5.encode(sdu, uu, cpi) == sdu + H(trailer)


@given(st.binary(min_size=1, max_size=400))
def test_segmenting_loses_nothing(sdu):
    cells = aal5.segment(sdu, VC(1, 40))
    ends = [atm.decode_header(cell).ends_pdu for cell in atm.split_cells(cells)]
    assert ends == [False] * ((len(sdu) + 7) // 48) + [True]
    assert aal5.decode(aal5.payloads(cells)) == sdu


@pytest.mark.parametrize(
    ("pdu", "fault"),
    [
        (bytes(48), aal5.Fault.ABORT),
        (bytes(88) + H("00000028864d7f99"), aal5.Fault.LENGTH),
        (bytes(40) + H("00000029864d7f99"), aal5.Fault.LENGTH),
        (bytes(40) + H("00000028864d7f98"), aal5.Fault.CRC),
    ],
)
def test_aal5_faults(pdu, fault):
    with pytest.raises(aal5.AAL5Error) as caught:
        aal5.decode(pdu)
    assert caught.value.fault is fault


def test_dynamips_crc_is_named_and_can_be_accepted():
    pdu = aal5.payloads(H(shared("captures/made/dynamips_bridge_cells.hex").read_text()))
    with pytest.raises(aal5.AAL5Error, match=r"573c7021, should be 52d4b2a2.*Dynamips"):
        aal5.decode(pdu)
    assert aal5.decode(pdu, accept_dynamips=True).startswith(H("aaaa030080c20007"))


@pytest.mark.parametrize(
    ("payload", "crc"),
    [
        (oam.encode(oam.Function.AIS), "03b9"),
        (oam.encode(oam.Function.RDI), "00af"),
        (oam.encode(oam.Function.CONTINUITY), "0387"),
        (oam.loopback_request(1), "0393"),
        (oam.encode(1, H("00620b620b0000") + bytes(8)), "02f9"),
    ],
)
def test_crc10(payload, crc):
    assert payload[46:].hex() == crc
    assert oam.has_good_crc(payload)
    assert not oam.has_good_crc(b"\x55" + payload[1:])
