import pytest
from scapy.layers.inet import IP, TCP, UDP
from scapy.packet import Raw
from scapy.utils import wrpcap

from scapy_atmmpls.all import VC, AtmMplsError, MPLS_Shim
from scapy_atmmpls.layers import ldp
from scapy_atmmpls.layers.ldp import (
    LDP_FEC,
    LDP_PDU,
    LDP_TLV,
    LDP_Hello,
    LDP_HopCount,
    LDP_Initialization,
    LDP_KeepAlive,
    LDP_LabelMapping,
    LDP_LabelRequest,
    LDP_Message,
    LDP_Notification,
    LDP_PWidFEC,
)
from scapy_atmmpls.wire.ldp import codes
from tests.support import tshark_fields

REQUEST = "00010026c000020100000401001c000000010100000702000118cb0071010300010101040004c0000201"
KEEPALIVE = "0001000ec000020100000201000400000001"
NET = "198.51.100.0/24"


def pdu(*messages):
    return LDP_PDU(lsr_id="192.0.2.1", messages=list(messages))


def read(text):
    return LDP_PDU(bytes.fromhex(text))


def test_a_label_request_both_ways():
    request = LDP_LabelRequest(path_vector=["192.0.2.1"], hop_count=1, fec="203.0.113.0/24")
    assert bytes(pdu(request)).hex() == REQUEST
    (message,) = read(REQUEST).messages
    assert (message.fec, message.hop_count, message.path_vector) == ("203.0.113.0/24", 1, ["192.0.2.1"])
    assert (type(message), message.label) == (LDP_LabelRequest, None)


def test_stacking_fills_the_lists():
    fec = LDP_FEC(elements=[ldp.LDP_PrefixFEC(prefix="203.0.113.0/24")])
    tlvs = fec / LDP_HopCount() / ldp.LDP_PathVector(path_vector="192.0.2.1")
    assert bytes(pdu() / LDP_LabelRequest() / tlvs).hex() == bytes(pdu() / (LDP_LabelRequest() / tlvs)).hex() == REQUEST


@pytest.mark.parametrize(("address", "family", "width"), [("0.0.0.0", 1, 32), ("::", 2, 128)])
def test_a_prefix_takes_only_the_bytes_that_it_needs(address, family, width):
    for length in range(width + 1):
        element = bytes([2, 0, family, length]) + bytes((length + 7) // 8)
        assert bytes(LDP_LabelRequest(fec=f"{address}/{length}"))[12:] == element


def test_known_tlvs():
    assert LDP_TLV(bytes.fromhex("010000080200022020010db8")).elements[0].prefix == "2001:db8::/32"
    assert LDP_TLV(bytes.fromhex("0600000400000007")).request_id == 7
    label = LDP_TLV(bytes.fromhex("0201000400010021"))
    label.u = 1
    assert (label.vc, bytes(label).hex()) == (VC(1, 33), "8201000400010021")


def test_a_wildcard_withdraw():
    withdraw = read("0001001bc00002010000040200110000000101000001010200000400000003")
    assert withdraw.summary() == "LDP 192.0.2.1:0 Label Withdraw * -> 3"


def test_a_pseudowire_status_notification():
    known = "00010034c000020100000001002a000000010300000a00000028000000000000"
    known += "896a0004000000010100000c808002040000000000000064"
    fec = LDP_PWidFEC(pw_type=2, control_word=1, id=100)
    assert bytes(pdu(LDP_Notification(fec=fec, pw_status=1, status="PW Status"))).hex() == known
    (message,) = read(known).messages
    assert (message.status, message.pw_status) == (0x28, 1)
    assert (message.fec.pw_type, message.fec.control_word, message.fec.id) == (2, 1, 100)


def test_pdus_follow_one_another_in_a_segment():
    def segment(text):
        return TCP(bytes(TCP(sport=646, dport=5000, chksum=0) / bytes.fromhex(text)))

    assert segment(KEEPALIVE * 2).layers() == [TCP, LDP_PDU, LDP_PDU]
    assert segment(REQUEST[30:]).layers() == [TCP, Raw]
    assert "should have 42 bytes, but 30 are here" in segment(REQUEST[:60]).summary()
    many = segment(KEEPALIVE * 3000)
    assert bytes(many.copy().payload).hex() == KEEPALIVE * 3000


def test_an_interface_parameter_of_length_0_is_reported():
    fec = LDP_PWidFEC(parameters=[ldp.LDP_PWMTU(length=0), ldp.LDP_PWMaxCells()])
    data = bytes(pdu(LDP_LabelMapping(fec=fec)))
    assert "parameter 1 has length 0" in LDP_PDU(data).problem
    assert bytes(LDP_PDU(data)) == data


def test_an_inband_proposal():
    known = bytes.fromhex("0000413d 0001 0016 c0000201 0001 0501 000c 00000007 0203 0004 000003e8")
    proposal = LDP_PDU(lsr_id="192.0.2.1", label_space=1) / ldp.LDP_VCIDProposeInband(id=7, vcid=1000)
    assert bytes(MPLS_Shim(ttl=61) / proposal) == known
    assert MPLS_Shim(known).summary() == "MPLS 4 ttl=61 / LDP 192.0.2.1:1 VCID Propose Inband vcid=1000"


def test_tlv_0701_is_dual_stack_only_in_a_hello():
    tlv = bytes.fromhex("0701000460000000")
    assert LDP_Message(bytes(LDP_Hello(tlvs=[tlv]))).tlvs[0].transport == 6
    assert LDP_Message(bytes(ldp.LDP_VCIDAck(tlvs=[tlv]))).proposal_id == 0x60000000


def test_a_vcid_is_the_label_of_a_mapping():
    assert [tlv.type for tlv in LDP_LabelMapping(vcid=1000).tlvs] == [0x0100, 0x0203]


def test_every_code_has_a_class():
    messages = {code: LDP_Message(bytes(LDP_Message(type=code))).name for code in codes.MESSAGE_NAMES}
    assert messages == codes.MESSAGE_NAMES
    classes = [getattr(ldp, name) for name in ldp.__all__]
    assert {cls().type for cls in classes if issubclass(cls, LDP_TLV)} >= set(codes.TLV_NAMES)


def test_an_edit_at_any_depth_is_sent_and_the_lengths_follow():
    edited = LDP_PDU(bytes(pdu(LDP_LabelRequest(fec="10.0.0.0/8", path_vector=[]))))
    edited.messages[0].tlvs[0].elements[0].prefix = "203.0.113.0/24"
    edited[ldp.LDP_PathVector].path_vector.append("192.0.2.1")
    edited[LDP_LabelRequest].hop_count = 1
    assert bytes(edited).hex() == REQUEST


def test_a_wrong_length_is_sent_and_stays():
    data = bytes(pdu(LDP_LabelRequest(fec=NET) / LDP_HopCount(length=9)))
    edited = LDP_PDU(data)
    edited.messages[0].hop_count = 2
    assert bytes(edited).hex().endswith("0103000902")
    assert "Hop Count has length 9" in edited.summary()


def test_shorthands_replace_edit_and_remove():
    mapping = LDP_LabelMapping(fec=[NET, "2001:db8::/32"], label=99, hop_count=3, request_id=7)
    mapping.label, mapping.hop_count = "1/40", None
    mapping[ldp.LDP_ATMLabel].v_bits = "VCI only"
    mapping.label = VC(0, 41)
    assert [tlv.type for tlv in mapping.tlvs] == [0x0100, 0x0201, 0x0600]
    assert (mapping.fec, bytes(mapping.tlvs[1]).hex()) == ([NET, "2001:db8::/32"], "0201000420000029")


def test_messages_share_no_tlv():
    LDP_Hello().hold_time = 1
    assert LDP_Hello().hold_time == 15


@pytest.mark.parametrize(
    ("fields", "error"),
    [
        ({"fec": "10.0.0.0/33"}, "length must be 0 to 32"),
        ({"fec": "router"}, "not an IPv4 address"),
        ({"path_vector": ["2001:db8::1"]}, "not an IPv4 address"),
        ({"label": "1/70000"}, "out of range"),
        ({"label": 1 << 20}, "20 bits hold 0 to 1048575"),
        ({"hop_count": 256}, "8 bits hold 0 to 255"),
        ({"status": "Nope"}, "one of: Success"),
        ({"ranges": "33-1023"}, "such as 1/33-1023"),
        ({"receiver": "192.0.2.2:x"}, "such as 192.0.2.2:1"),
        ({"tlvs": [5]}, "list of layers"),
        ({"tlvs": [bytes(70000)]}, "16 bits hold 0 to 65535"),
    ],
)
def test_a_value_that_cannot_be_sent_is_refused(fields, error):
    with pytest.raises(AtmMplsError, match=error):
        bytes(LDP_LabelMapping(**fields))


def test_lists_longer_than_scapy_allows():
    path = [f"10.0.0.{n}" for n in range(255)]
    fecs = [f"10.{n}.0.0/16" for n in range(150)]
    big = LDP_PDU(bytes(pdu(LDP_LabelRequest(fec=fecs, path_vector=path), *[LDP_KeepAlive()] * 200)))
    assert (big.messages[0].fec, big.messages[0].path_vector, len(big.messages)) == (fecs, path, 201)
    assert len(big.summary()) < 400


def test_a_vendor_tlv_keeps_its_bits():
    tlv = LDP_TLV(bytes.fromhex("fe0500060000000961 62"))
    assert (type(tlv), tlv.u, tlv.f, tlv.type, tlv.vendor_id, tlv.data) == (ldp.LDP_VendorTLV, 1, 1, 0x3E05, 9, b"ab")


@pytest.mark.parametrize(
    ("reply", "answers"),
    [
        (LDP_LabelMapping(fec=NET, request_id=7), True),
        (LDP_LabelMapping(fec=NET), True),
        (LDP_LabelMapping(fec=NET, request_id=8), False),
        (LDP_LabelMapping(fec="10.0.0.0/8"), False),
        (LDP_Notification(status=ldp.LDP_Status(code="No Route", message_id=7)), True),
        (LDP_Notification(status=ldp.LDP_Status(code="No Route", message_id=8)), False),
        (LDP_Notification(status="Bad PDU Length"), True),
        (LDP_KeepAlive(id=7), False),
    ],
)
def test_what_answers_a_request(reply, answers):
    segment = LDP_PDU(bytes(pdu(LDP_KeepAlive()) / pdu(reply)))
    assert segment.answers(pdu(LDP_LabelRequest(id=7, fec=NET))) == answers


def test_a_summary_tells_the_story():
    assert LDP_LabelMapping(fec=NET, label="1/40", hop_count=3).summary() == f"Label Mapping {NET} -> 1/40 hops=3"


def test_tshark_reads_what_we_build(tmp_path):
    pseudowire = LDP_PWidFEC(id=100, parameters=[ldp.LDP_PWMTU(mtu=4470), ldp.LDP_PWMaxCells(cells=28)])
    relay = ldp.LDP_FrameRelaySession(ranges=[ldp.LDP_FrameRelayLabelRange(min_dlci=20, max_dlci=900)])
    cases = [
        (
            LDP_Hello(hold_time=45, targeted=1, transport_address="192.0.2.9"),
            {"hello.hold": "45", "hello.targeted": "1", "ipv4.taddr": "192.0.2.9"},
        ),
        (
            LDP_Initialization(
                receiver="192.0.2.2:1", on_demand=1, path_vector_limit=9, merge="VC merge", ranges="1-3/33-1023"
            ),
            {
                "sess.rxlsr": "192.0.2.2",
                "sess.rxls": "1",
                "sess.advbit": "1",
                "sess.pvlim": "9",
                "sess.atm.merge": "2",
                "sess.atm.maxvpi": "3",
                "sess.atm.minvci": "33",
                "sess.atm.maxvci": "1023",
            },
        ),
        (LDP_Initialization() / relay, {"sess.fr.mindlci": "20", "sess.fr.maxdlci": "900"}),
        (ldp.LDP_Address(addresses=["2001:db8::1"]), {"addrl.addr": "2001:db8::1"}),
        (
            LDP_LabelMapping(fec=NET, label="300/40", hop_count=3, path_vector="192.0.2.7", request_id=7),
            {
                "fec.pfval": "198.51.100.0",
                "atm.label.vpi": "300",
                "atm.label.vci": "40",
                "hc.value": "3",
                "pv.lsrid": "192.0.2.7",
                "lbl_req_msg_id": "0x00000007",
            },
        ),
        (LDP_LabelMapping(fec=NET, label=ldp.LDP_FrameRelayLabel(dlci=77)), {"fr.label.dlci": "77"}),
        (
            LDP_LabelMapping(fec=pseudowire, label=99),
            {
                "fec.pw.pwid": "100",
                "fec.vc.intparam.mtu": "4470",
                "fec.vc.intparam.maxatm": "28",
                "generic.label": "99",
            },
        ),
        (LDP_Notification(status="Shutdown"), {"status.ebit": "1", "status.data": "0x0000000a"}),
        (LDP_Notification(status="Loop Detected"), {"status.ebit": "0", "status.data": "0x0000000b"}),
    ]
    wrpcap(
        str(tmp_path / "a.pcap"), [IP(src="192.0.2.1", dst="192.0.2.2") / UDP() / pdu(message) for message, _ in cases]
    )
    names = sorted({name for _, expected in cases for name in expected})
    rows = tshark_fields(tmp_path / "a.pcap", *(f"ldp.msg.tlv.{name}" for name in names), where="!_ws.malformed")
    for (_, expected), row in zip(cases, rows, strict=True):
        assert {name: ",".join(row[names.index(name)]) for name in expected} == expected
