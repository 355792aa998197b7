"""What lies under our layers: IP, UDP and TCP headers that follow an edit, and serial links."""

import pytest
from scapy.all import ICMP, IP, SNAP, TCP, UDP, Ether, IPv6, Raw, rdpcap, wrpcap

import scapy_atmmpls.all as ours
from tests.support import shared, tshark_fields

ETHER = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")
V4, V6 = IP(src="192.0.2.1", dst="192.0.2.2"), IPv6(src="2001:db8::1", dst="2001:db8::2")
PDU = ours.LDP_PDU() / ours.LDP_LabelRequest(fec="203.0.113.0/24")


def test_tshark_finds_every_length_and_checksum_right_after_an_edit(tmp_path):
    crafted = [ETHER / ip / carrier / PDU for ip in (V4, V6, V4 / V4) for carrier in (UDP(), TCP(flags="A"))]
    packets = [Ether(bytes(packet) + bytes(4)) for packet in crafted]
    packets.append(next(each for each in rdpcap(str(shared("captures/frr/frr-ipv4.pcap"))) if ours.LDP_PDU in each))
    for number, packet in enumerate(packets):
        packet[ours.LDP_PDU].messages[0].hop_count = 9
        packet[ours.LDP_PDU].underlayer.sport = 1000 + number
    wrpcap(str(path := tmp_path / "edited.pcap"), packets)
    options = [f"-o{name}.check_checksum:TRUE" for name in ("ip", "udp", "tcp")]
    statuses = (f"{name}.checksum.status" for name in ("ip", "udp", "tcp"))
    rows = tshark_fields(path, "ldp.msg.tlv.hc.value", *statuses, options=options)
    assert [(hops, {*ip, *udp, *tcp}) for hops, ip, udp, tcp in rows] == [(["9"], {"1"})] * len(packets)


def test_an_edit_inside_rsvp_reaches_ip():
    packet = IP(bytes(V4 / ours.RSVP_Path(objects=[])))
    packet[ours.RSVP_Path].objects.append(ours.RSVP_TimeValues())
    assert bytes(packet) == bytes(V4 / ours.RSVP_Path(objects=[ours.RSVP_TimeValues()]))


def test_a_checksum_that_was_wrong_or_is_given_is_sent_as_it_is():
    wrong, given = IP(bytes(V4 / UDP(chksum=0xBAD) / PDU)), IP(bytes(V4 / UDP() / PDU))
    given[UDP].chksum = 0xBAD
    for packet in wrong, given:
        packet[ours.LDP_LabelRequest].hop_count = 9
        assert IP(bytes(packet))[UDP].chksum == 0xBAD


def test_packets_that_are_not_ours_are_left_to_scapy():
    packet = IP(data := bytes(V4 / UDP(sport=9, dport=9) / Raw(b"a")))
    packet[Raw].load = b"bb"
    assert bytes(packet)[:28] == data[:28]


@pytest.mark.parametrize("name", ["frr/frr-tun-ospf-ldp.pcap", "frr/frr-ipv6.pcap"])
def test_without_an_edit_offloaded_checksums_stay(name):
    packets = [packet for packet in rdpcap(str(shared(f"captures/{name}"))) if ours.LDP_PDU in packet]
    assert packets
    assert [bytes(packet.copy()) for packet in packets] == [packet.original for packet in packets]


@pytest.mark.parametrize(
    ("headers", "dlci"),
    [
        ([ours.CiscoHDLC()], []),
        ([ours.FrameRelay(dlci=1007), ours.FrameRelay(dlci=1007) / ours.FrameRelay_SNAP() / SNAP()], ["1007"]),
    ],
    ids=["hdlc", "frame relay"],
)
def test_serial_links_are_written_as_tshark_reads_them(headers, dlci, tmp_path):
    packets = [header / ours.MPLS(label=16, ttl=64) / V4 / ICMP() for header in headers]
    wrpcap(path := str(tmp_path / "serial.pcap"), packets)
    assert tshark_fields(path, "fr.dlci", "mpls.label", "icmp.type") == [[dlci, ["16"], ["8"]]] * len(packets)
    for read in rdpcap, ours.rdatm:
        assert [(each.layers(), bytes(each)) for each in read(path)] == [(p.layers(), bytes(p)) for p in packets]
