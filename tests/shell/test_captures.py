import io

from scapy.layers.inet import ICMP
from scapy.sendrecv import sniff

from scapy_atmmpls.capture.pipeline import Pipeline
from scapy_atmmpls.capture.readers import CaptureReader
from scapy_atmmpls.layers.aal5 import AAL5, AAL5_LLC, AAL5_MPLS
from scapy_atmmpls.layers.atm import ATMCell
from scapy_atmmpls.layers.ldp import LDP_PDU
from scapy_atmmpls.shell.captures import ATMSession, rdatm, show
from scapy_atmmpls.wire import aal5, atm, ethernet, oam
from tests.capture.traffic import LABELLED, PING, Session, cells, ether, mapping, pcap
from tests.support import shared

AIS = atm.encode_header(atm.VC(1, 40), 5) + oam.encode(0x10)
CAPTURE = pcap(
    [
        Session("0/32").says(1, mapping("1/40")),
        ethernet.cell_frame(aal5.segment(LABELLED, atm.VC(1, 40)) + AIS),
        ether(0x0800, PING),
        cells(LABELLED, "1/41"),
    ]
)


def test_each_circuit_is_decoded_as_what_it_carries():
    signal, data, cell, plain, told = rdatm(io.BytesIO(CAPTURE), vc={"1/41": "raw"})
    assert [type(packet) for packet in (signal, data, cell, told)] == [AAL5_LLC, AAL5_MPLS, ATMCell, AAL5]
    assert signal[LDP_PDU].lsr_id == "192.0.2.2"
    assert (str(data.vc), data.comment, data.time, data[ICMP].type) == ("1/40", b"198.51.100.0/24", 7.5, 8)
    assert bytes(plain) == ether(0x0800, PING)


def test_sniff_gives_the_same_through_the_session():
    sniffed = sniff(offline=io.BytesIO(CAPTURE), session=ATMSession)
    assert [packet.summary() for packet in sniffed] == [packet.summary() for packet in rdatm(io.BytesIO(CAPTURE))]


def test_every_kind_of_capture_reaches_scapys_layers():
    paths = [path for path in shared("captures/made").glob("*.pcap*") if path.name != "user0.pcap"]
    for path in [*paths, shared("captures/public/mpls-traceroute-ppp.pcap")]:
        with CaptureReader(path) as reader:
            for item in Pipeline(pw=["100=aal5-pdu,seq", "101=n1,seq", "102=n1", "103=aal5-sdu"]).run(reader):
                shown = show(item)
                for layer, title in ("icmp", "ICMP"), ("ldp", "LDP"), ("ipv6", "IPv6"):
                    assert layer not in item.layers or item.problems or f"[ {title} ]" in shown, (path.name, item.frame)
