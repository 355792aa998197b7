import pytest
from hypothesis import given
from hypothesis import strategies as st
from scapy.config import conf
from scapy.layers.inet import ICMP, IP
from scapy.layers.l2 import LLC, SNAP, Ether
from scapy.utils import RawPcapReader, rdpcap, wrpcap

from scapy_atmmpls.all import (
    AAL5,
    AAL5_IP,
    AAL5_LLC,
    AAL5_MPLS,
    ATM_RM,
    ERF,
    ERF_AAL5,
    OAM_AIS,
    OAM_RDI,
    VC,
    ATMCell,
    ATMCell_NNI,
    ATMCells,
    ERF_Cell,
    MPLS_Shim,
    OAM_Continuity,
    OAM_Loopback,
    SunATM,
    aal5_reassemble,
    aal5_segment,
)
from tests.support import shared, tshark, tshark_fields

PING = IP(src="192.0.2.1", dst="192.0.2.2") / ICMP()
ROUTED = LLC() / SNAP() / PING


def test_sunatm_has_no_trailer():
    record = conf.l2types[123](bytes.fromhex("02000020aaaa030000000800") + bytes(PING))
    assert (record.vc, record.layers()) == (VC(0, 32), [SunATM, LLC, SNAP, IP, ICMP])


def test_the_padding_of_an_erf_record_is_not_its_trailer():
    start = bytes.fromhex("0000000001000000 0404 0048 0000 0034 00000202 aaaa030000000800")
    data = start + bytes(PING) + bytes.fromhex("00000000 0000 0024 0d39a2de 00000000")
    record = conf.l2types[197](data)
    frame = record[AAL5]
    assert (frame.vc, frame.length, frame.problem, record.pad) == (VC(0, 32), 36, None, bytes(4))
    assert bytes(record) == data


@pytest.mark.parametrize("linktype", [18, 106])
def test_clip_holds_llc_or_bare_ip(linktype):
    assert [conf.l2types[linktype](bytes(sent)).layers() for sent in (PING, ROUTED)] == [PING.layers(), ROUTED.layers()]


@pytest.mark.parametrize(
    "packets",
    [
        [ATMCell() / OAM_AIS(), ATMCell_NNI(vpi=300) / bytes(48), ATMCell(hec=0) / bytes(48)],
        [
            AAL5_LLC() / ROUTED,
            AAL5_MPLS(crc=0) / MPLS_Shim() / PING,
            AAL5_IP() / PING,
            AAL5() / b"x",
            ATMCell() / ATM_RM(),
        ],
        [ROUTED / bytes(17), ROUTED / (bytes(7) + b"\x28" + bytes(4))],  # the sizes of a cell and of an AAL5 PDU
        [SunATM() / ROUTED, SunATM(vc="1/40") / MPLS_Shim() / PING],
        [ERF() / ERF_Cell() / OAM_RDI(), ERF(extensions=[1 << 63, 1]) / ERF_AAL5() / AAL5_IP() / PING],
        [Ether(src="02:00:00:00:00:01") / ATMCells(cells=aal5_segment(bytes(200), "1/40"))],
    ],
)
def test_plain_wrpcap_and_rdpcap(packets, tmp_path):
    wrpcap(str(tmp_path / "a.pcap"), packets)
    assert [(bytes(p), p.layers()) for p in rdpcap(str(tmp_path / "a.pcap"))] == [
        (bytes(p), p.layers()) for p in packets
    ]


@pytest.mark.parametrize("name", ["sunatm", "erf_cells", "erf_aal5", "rfc1483", "clip"])
def test_sample_captures_are_read_and_rebuilt(name):
    path = str(shared(f"captures/made/{name}.pcap"))
    packets = rdpcap(path)
    with RawPcapReader(path) as records:
        assert list(map(bytes, packets)) == [data for data, _ in records]
    assert all(packet.payload for packet in packets)


def test_erf_cells_are_reassembled():
    records = [ERF() / ERF_Cell(bytes(cell)[:4] + cell.load) for cell in aal5_segment(ROUTED / bytes(60), "0/32")]
    assert [(frame.problem, ICMP in frame) for frame in aal5_reassemble(records)] == [(None, True)]


def test_tshark_accepts_what_we_build(tmp_path):
    payloads = OAM_AIS(), OAM_RDI(), OAM_Continuity(), OAM_Loopback(tag=5)
    records = [ERF() / ERF_Cell(vc="1/40") / payload for payload in payloads]
    records.append(ERF(timestamp=5 << 32, port=1) / ERF_AAL5() / AAL5_LLC(vc="2/77") / ROUTED)
    wrpcap(str(tmp_path / "a.pcap"), records)
    assert tshark(tmp_path / "a.pcap", "-V").count("(correct)") == 5
    *cells, frame = tshark_fields(tmp_path / "a.pcap", "atm.vpi", "atm.vci", "ip.dst", "frame.time_epoch")
    assert [cell[:2] for cell in cells] == [[["1"], ["40"]]] * 4
    assert frame == [["2"], ["77"], ["192.0.2.2"], ["5.000000000"]]


@given(st.binary(min_size=16, max_size=16), st.sampled_from([2, 3, 4]), st.integers(0, 120), st.binary(max_size=120))
def test_any_erf_record_comes_back(header, kind, wlen, body):
    data = header[:8] + bytes([kind]) + header[9:14] + wlen.to_bytes(2) + body
    assert bytes(ERF(data)) == data
