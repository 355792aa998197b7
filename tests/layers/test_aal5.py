import socket
import zlib
from itertools import chain, zip_longest

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scapy.layers.inet import ICMP, IP, UDP, UDPerror
from scapy.layers.l2 import LLC, SNAP, Ether
from scapy.packet import Padding, Raw
from scapy.supersocket import SimpleSocket

from scapy_atmmpls.all import (
    AAL5,
    AAL5_IP,
    AAL5_LLC,
    AAL5_MPLS,
    ATM_RM,
    MPLS,
    VC,
    AAL5_Bridged,
    ATM_Idle,
    ATMCell,
    ATMCell_NNI,
    ATMCells,
    AtmMplsError,
    Bridged,
    Bridged_FCS,
    MPLS_Shim,
    OAM_Loopback,
    aal5_reassemble,
    aal5_segment,
)
from scapy_atmmpls.wire import aal5
from tests.support import shared

PING = IP(src="192.0.2.1", dst="192.0.2.2") / ICMP()
PONG = IP(src="192.0.2.2", dst="192.0.2.1") / ICMP(type=0)
ETHERNET = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02") / PING


@pytest.mark.parametrize(
    ("sdu", "fields", "trailer"),
    [
        (bytes(40), {}, "00000028864d7f99"),
        (b"\xff" * 40, {}, "00000028c55e457a"),
        (bytes(range(1, 41)), {}, "00000028bf671ed0"),
        (bytes(range(1, 41)), {"uu": 0x11, "cpi": 0x22}, "11220028acba602a"),
    ],
)
def test_known_trailers(sdu, fields, trailer):
    assert bytes(AAL5(**fields) / sdu) == sdu + bytes.fromhex(trailer)


@pytest.mark.parametrize(
    ("sdu", "cls"),
    [(LLC() / SNAP() / PING, AAL5_LLC), (MPLS_Shim() / PING, AAL5_MPLS), (PING, AAL5_IP), (Raw(bytes(40)), AAL5)],
)
def test_what_a_circuit_carries_is_guessed(sdu, cls):
    (frame,) = aal5_reassemble(aal5_segment(sdu, "1/40"))
    assert (type(frame), frame.vc, frame.payload.layers()) == (cls, VC(1, 40), sdu.layers())


def test_the_user_overrides_the_guess():
    cells = aal5_segment(Bridged() / ETHERNET, "1/40")
    (frame,) = aal5_reassemble(cells, {"1/40": "bridged"})
    assert frame.layers() == [AAL5_Bridged, Bridged, Ether, IP, ICMP]
    with pytest.raises(AtmMplsError, match="choose from raw, llc"):
        aal5_reassemble(cells, {"1/40": "atm"})


def test_interleaved_circuits_with_other_cells_between():
    one, other = aal5_segment(b"a" * 200, "1/40"), aal5_segment(b"b" * 100, "300/41")
    between = [ATMCell(vc="1/40") / OAM_Loopback(), ATMCell(vc="1/40") / ATM_RM(), ATMCell() / ATM_Idle()]
    frames = aal5_reassemble(filter(None, chain(*zip_longest(one, other, between))))
    assert type(other[0]) is ATMCell_NNI
    assert [(str(f.vc), f.load, f.problem) for f in frames] == [
        ("300/41", b"b" * 100, None),
        ("1/40", b"a" * 200, None),
    ]


def test_two_senders_on_one_circuit_are_kept_apart():
    def sent(sdu, source):
        return [Ether(src=source) / ATMCells(cells=[cell]) for cell in aal5_segment(sdu, "0/32")]

    mixed = chain(*zip(sent(b"a" * 60, "02:00:00:00:00:01"), sent(b"b" * 60, "02:00:00:00:00:02"), strict=True))
    assert [frame.load for frame in aal5_reassemble(mixed)] == [b"a" * 60, b"b" * 60]


@pytest.mark.parametrize(
    ("fields", "problem"),
    [
        ({"crc": 0x0BADC0DE}, "CRC is 0badc0de, should be 864d7f99"),
        ({"length": 0}, "aborted"),
        ({"length": 41}, "length is 41"),
        ({"pad": bytes(48)}, "length is 40"),
    ],
)
def test_damage_is_sent_on_purpose_and_named(fields, problem):
    damaged = AAL5(vc="1/40", **fields) / bytes(40)
    frame, after = aal5_reassemble(aal5_segment(damaged) + aal5_segment(PING, "1/40"))
    assert problem in frame.problem
    assert frame.problem in frame.summary()
    assert (bytes(frame), after.problem) == (bytes(damaged), None)


def test_a_cell_with_a_wrong_hec_is_lost(caplog):
    cells = aal5_segment(bytes(100), "1/40")
    cells[0].hec = 0
    assert "length is 100" in aal5_reassemble(cells)[0].problem
    assert "wrong HEC" in caplog.text


def test_a_frame_that_never_ends_is_bounded(caplog):
    (frame,) = aal5_reassemble(bytes(ATMCell(vc="1/40")) * (aal5.MAX_CELLS + 2))
    assert (len(frame), bool(frame.problem)) == (aal5.MAX_PDU, True)
    assert "2 cell(s) on 1/40 end no frame" in caplog.text


@pytest.mark.parametrize(
    ("arguments", "error"),
    [
        ((bytes(65536), "1/40"), "at most 65535"),
        ((PING,), "needs a circuit"),
        ((AAL5(pad=b"x"), "1/40"), "whole cells"),
    ],
)
def test_what_cannot_be_segmented_is_refused(arguments, error):
    with pytest.raises(AtmMplsError, match=error):
        aal5_segment(*arguments)


def test_the_trailer_follows_an_edit():
    frame = AAL5(bytes(AAL5(pad=b"x" * 37) / b"abc"))
    assert frame.length == 3
    frame.load = bytes(40)
    assert bytes(frame)[40:].hex() == "00000028864d7f99"


def test_padding_inside_the_payload_stays_inside():
    assert aal5.decode(bytes(AAL5_IP() / PING / Padding(b"pad"))) == bytes(PING) + b"pad"


def test_dynamips_bridges_ethernet_with_its_own_crc():
    lines = shared("captures/made/dynamips_bridge_cells.hex").read_text().splitlines()
    (frame,) = aal5_reassemble(bytes.fromhex(line) for line in lines if not line.startswith("#"))
    assert frame.layers()[:5] == [AAL5_LLC, LLC, SNAP, Bridged, Ether]
    assert "573c7021, should be 52d4b2a2; it is Dynamips's" in frame.problem


def test_a_bridged_frame_with_its_fcs():
    sdu = bytes(LLC() / SNAP() / Bridged_FCS() / ETHERNET)
    assert sdu[:10].hex() == "aaaa030080c200010000"
    assert zlib.crc32(sdu[10:]) == 0x2144DF1C  # what IEEE 802.3's CRC leaves of any good frame
    assert LLC(sdu).layers() == [LLC, SNAP, Bridged_FCS, Ether, IP, ICMP]


def test_a_reply_answers_whatever_circuit_and_headers_it_comes_by():
    request = AAL5_MPLS(vc="1/40") / MPLS_Shim() / PING
    (reply,) = aal5_reassemble(aal5_segment(LLC() / SNAP() / PONG, "0/32"))
    assert reply.answers(request)
    assert reply.hashret() == request.hashret()
    assert not request.answers(request)
    reply.crc = 0
    assert not reply.answers(request)


def test_sr1_gets_its_reply_through_the_shim():
    near, far = socket.socketpair(socket.AF_UNIX, socket.SOCK_DGRAM)
    with SimpleSocket(near, AAL5_MPLS) as circuit, far:
        for reply in (IP(src="192.0.2.9", dst="192.0.2.1") / ICMP(type=0, id=9), PONG):
            far.send(bytes(AAL5() / MPLS_Shim(ttl=7) / reply))
        answer = circuit.sr1(AAL5_MPLS() / MPLS_Shim() / PING, timeout=10, verbose=False)
    assert bytes(answer[IP]) == bytes(PONG)


def test_base_classes_are_found_but_a_quoted_header_is_not():
    frame = AAL5_MPLS(
        bytes(
            AAL5()
            / MPLS_Shim()
            / IP(src="192.0.2.2", dst="192.0.2.1")
            / ICMP(type=11)
            / IP(src="192.0.2.1", dst="192.0.2.3")
            / UDP()
        )
    )
    assert [layer in frame for layer in (AAL5, MPLS, UDPerror, UDP)] == [True, True, True, False]


@given(st.binary(min_size=1, max_size=300), st.builds(VC, st.integers(0, 4095), st.integers(33, 65535)))
def test_the_two_codecs_agree(sdu, vc):
    run = aal5.segment(sdu, vc)
    assert bytes(AAL5() / sdu) == aal5.encode(sdu)
    assert b"".join(map(bytes, aal5_segment(sdu, vc))) == run
    (frame,) = aal5_reassemble(run)
    assert (bytes(frame.payload), frame.vc, frame.problem) == (sdu, vc, None)


@given(
    st.sampled_from([AAL5, AAL5_LLC, AAL5_MPLS, AAL5_IP, AAL5_Bridged]),
    st.sampled_from(["", "aaaa030080c20001", "aaaa030000008847", "0000013e", "0000413d0001", "45"]),
    st.binary(max_size=90),
    st.integers(0, 100),
)
def test_any_bytes_come_back(cls, start, body, length):
    data = bytes.fromhex(start) + body + length.to_bytes(4) + b"crc!"
    assert bytes(cls(data)) == data
