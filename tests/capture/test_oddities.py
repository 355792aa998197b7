"""What other people's captures hold: old and rare FECs, damaged messages, and tunnels. tshark is the judge."""

import struct

import pytest

from scapy_atmmpls.capture.pasted import from_hex
from scapy_atmmpls.capture.pipeline import Pipeline
from scapy_atmmpls.report.lines import as_json
from scapy_atmmpls.wire import ip
from tests.capture.traffic import ADDRESSES, PING, H, ether, objects, packet, pcap, read, segment, shim
from tests.support import ROOT, tshark_fields


def tlv(code, value):
    return struct.pack("!HH", code, len(value) // 2) + H(value)


def message(code, *tlvs):
    body = b"".join(tlvs)
    return struct.pack("!HHI", code, len(body) + 4, 1) + body


def pdu(*messages):
    body = b"".join(messages)
    return struct.pack("!HH", 1, len(body) + 6) + H("c00002010000") + body


def udp(data, port):
    return ether(0x0800, packet(ip.UDP, ip.UDPDatagram(50000, port, data).encode(*ADDRESSES)))


def in_tcp(*pdus):
    starts = [1 + sum(map(len, pdus[:index])) for index in range(len(pdus))]
    return [ether(0x0800, segment(data, start)) for data, start in zip(pdus, starts, strict=True)]


PREFIX, LABEL, PROTECTION = tlv(0x100, "02000118cb0071"), tlv(0x200, "00000014"), tlv(0x203, "00000007")
LABELLED = ether(0x8847, shim(45) + PING)
RSVP_PATH = H("10016bc6ff00001800100107c000020500000001c0000201")

SOUND = [
    *in_tcp(pdu(message(0x400, tlv(0x100, "03000104c0000209" + "02000118cb0071"), LABEL))),  # RFC 3036's Host Address
    ether(0x88E7, bytes(4) + LABELLED),  # provider backbone bridging
    H("01000c000000" + "00005e005301" + "0050aaaa0300000c001400000000") + LABELLED + bytes(4),  # ISL
    ether(0x88E5, H("200000000001") + bytes(8) + LABELLED[12:] + bytes(16)),  # MACsec, not encrypted
    ether(0x8926, bytes(4) + LABELLED[12:]),  # VN-Tag
    ether(0x8909, H("010100010005") + LABELLED[12:]),  # Cisco metadata
    ether(0x0800, packet(47, H("100022eb0000000120000001") + bytes(8) + LABELLED)),  # ERSPAN III
    ether(0x0800, packet(97, H("3000") + LABELLED)),  # EtherIP
    udp(H("0000655800000100") + LABELLED, 6081),  # Geneve
    udp(H("0000") + LABELLED[12:], 4754),  # GRE in UDP
    udp(H("0c00000500000100") + LABELLED[14:], 4790),  # VXLAN-GPE
    udp(H("000200010001ff030281") + LABELLED[14:], 1701),  # L2TP
    udp(RSVP_PATH, 3455),
    ether(0x0800, packet(134, RSVP_PATH)),
    ether(0x8847, shim(40) + bytes(4) + LABELLED),
]
DAMAGED = [
    *in_tcp(
        pdu(message(0x400, PREFIX, tlv(0x103, "00000001"), LABEL)),
        pdu(message(0x400, PREFIX, tlv(0x200, "80000019"))),
        pdu(message(0x400, tlv(0x100, "808005080000000000000064" + "00000000"), LABEL)),
    ),
    udp(H("0001ffffc000020100000100001400000001") + tlv(0x400, "000f0000"), 646),
    ether(0x8847, shim(16, 0) + shim(17, 0)),
]


@pytest.mark.parametrize(("frames", "damaged"), [(SOUND, False), (DAMAGED, True)], ids=["sound", "damaged"])
def test_we_find_what_tshark_finds(frames, damaged, tmp_path):
    (path := tmp_path / "odd.pcap").write_bytes(pcap(frames))
    fields = "ldp.msg.type", "ldp.msg.tlv.generic.label", "mpls.label", "mpls.bottom", "rsvp.msg"
    theirs = tshark_fields(path, *fields, "ldp.msg.tlv.fec.hoval", "ldp.msg.tlv.fec.pfval")
    for found, (*row, hosts, prefixes) in zip(read(path), theirs, strict=True):
        messages, stack = found.get("ldp", []), found.get("mpls", [])
        assert row == [
            [f"{each['code']:#06x}" for each in messages],
            [str(each["label"]) for each in messages if "label" in each],
            *([str(entry[key]) for entry in stack] for key in ("label", "s")),
            [str(found["rsvp"]["code"])] if "rsvp" in found else [],
        ]
        assert any(row)
        fecs = [fec for each in messages for fec in each.get("fec", []) if "/" in fec]
        assert [fec.split("/")[0] for fec in fecs] == hosts + prefixes
        assert ("problems" in found) == damaged


def test_a_damaged_mapping_teaches_nothing():
    _, traffic = objects([DAMAGED[0], ether(0x8847, shim(20) + PING, direction=1)])
    assert "fec" not in traffic


def test_ft_protection_is_not_taken_for_a_vcid():
    messages = message(0x400, PREFIX, LABEL, PROTECTION), message(0x201, PROTECTION), message(0x400, PREFIX, PROTECTION)
    (found,) = objects(in_tcp(pdu(*messages)))
    assert [each.get("vcid") for each in found["ldp"]] == [None, None, 7]


@pytest.mark.parametrize(
    ("sdu", "layers"),
    [(bytes(2) + LABELLED, ["eth", "mpls"]), (H("0021") + PING, ["ppp"]), (H("03cc") + PING, [])],
    ids=["bridged", "ppp", "nlpid"],
)
def test_a_circuit_with_no_llc_header_is_still_read(sdu, layers):
    (found,) = objects([H("00000040") + sdu], linktype=123)
    assert found["layers"] == ["atm", "aal5", *layers, "ip", "icmp"]


def test_an_atm_pseudowire_is_not_guessed_to_be_ethernet():
    assert [found["layers"] for found in read(ROOT / "pcaps/pseudowires.pcap")] == [["eth", "mpls"]] * 5


@pytest.mark.parametrize(
    ("text", "pw", "layer"),
    [("00000001 00100212" + "00" * 48, "16=n1,seq", "atm"), (ether(0x0800, PING).hex(), (), "icmp")],
    ids=["cell", "ethernet"],
)
def test_a_pasted_pseudowire_frame_is_known_by_its_stack(text, pw, layer):
    (item,) = Pipeline(pw=pw).run([from_hex("00010140" + text)])
    assert item.layers[:2] == ["mpls", "pw"]
    assert layer in as_json(item)["layers"]


def test_a_generalized_pwid_fec_says_what_its_label_carries():
    fec = tlv(0x100, "81800916" + "01080000006400000064" + "010401010101" + "010402020202")  # N:1, with a control word
    cell = ether(0x8847, shim(20) + H("00000001 00100210") + bytes(48), direction=1)
    found = objects([*in_tcp(pdu(message(0x400, fec, LABEL))), cell])[1]
    assert (found["pw"]["mode"], found["pw"]["known"]) == ("n1,seq", "learned")


def test_junipers_records_agree_with_tshark(tmp_path):
    starts = H("4d474300"), H("4d4743810003030101")
    frames = [*(start + LABELLED for start in starts), H("4d474303" + "05000000") + LABELLED[14:]]
    (path := tmp_path / "juniper.pcap").write_bytes(pcap(frames, 178))
    ours = [[[str(found["mpls"][0]["label"])], [found["ip"]["src"]]] for found in read(path)]
    assert ours == tshark_fields(path, "mpls.label", "ip.src")
