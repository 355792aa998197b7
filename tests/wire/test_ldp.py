import pytest

from scapy_atmmpls.wire.atm import VC
from scapy_atmmpls.wire.ldp import fec, pdu
from scapy_atmmpls.wire.ldp.acceptance import verify
from scapy_atmmpls.wire.ldp.values import ATMLabel, LDPError, LDPId, Message, PWid, Status, Wildcard
from scapy_atmmpls.wire.prefix import Prefix

H = bytes.fromhex
FEC = "0100000702000118cb0071"
PREFIX = Prefix.parse("203.0.113.0/24")


def message(code, tlvs):
    return H(f"{code}{len(tlvs) // 2 + 4:04x}00000001{tlvs}")


@pytest.mark.parametrize(
    ("data", "value"),
    [
        (
            "00010026c000020100000401001c000000010100000702000118cb0071010300010101040004c0000201",
            Message(0x0401, 1, (PREFIX,), hop_count=1, path_vector=("192.0.2.1",)),
        ),
        ("0001001bc00002010000040200110000000101000001010200000400000003", Message(0x0402, 1, (Wildcard(),), 3)),
        (
            "00010034c000020100000001002a000000010300000a00000028000000000000896a0004000000010100000c80800204"
            "0000000000000064",
            Message(0x0001, 1, (PWid(2, 100, control_word=True),), status=Status(0x28), pw_status=1),
        ),
        ("0001000ec000020100000201000400000001", Message(0x0201, 1)),
    ],
)
def test_known_pdus(data, value):
    assert [pdu.decode_message(raw) for raw in pdu.split(H(data))] == [value]
    assert pdu.encode(LDPId("192.0.2.1"), [pdu.encode_message(value)]).hex() == data


def test_atm_label_and_request_id():
    decoded = pdu.decode_message(message("0400", FEC + "0201000400010021" + "0600000400000007"))
    assert (decoded.label, decoded.request_id) == (ATMLabel(VC(1, 33)), 7)


@pytest.mark.parametrize(("width", "family"), [(32, 1), (128, 2)])
def test_a_prefix_takes_only_the_bytes_that_it_needs(width, family):
    for length in range(width + 1):
        prefix = Prefix((1 << length) - 1 << width - length, length, width)
        ones = b"\xff" * (length // 8) + (bytes([0xFF00 >> length % 8 & 0xFF]) if length % 8 else b"")
        assert fec.encode((prefix,)) == bytes([2, 0, family, length]) + ones
        assert fec.decode(fec.encode((prefix,))) == (prefix,)


def test_a_full_pdu_is_within_the_limit_with_its_first_four_bytes_counted():
    keepalive = pdu.encode_message(Message(0x0201))
    stream = pdu.encode(LDPId("192.0.2.1"), [keepalive] * 40, max_pdu=262)
    assert pdu.size(stream) == 10 + 31 * 8


def test_a_received_pdu_is_accepted_while_its_length_field_is_within_the_limit():
    assert pdu.size(H("00011000"), max_pdu=4096) == 4100
    with pytest.raises(LDPError) as caught:
        pdu.size(H("00011001"), max_pdu=4096)
    assert caught.value.status[:2] == (3, True)


@pytest.mark.parametrize(
    ("code", "tlvs", "status", "fatal"),
    [
        ("0999", "", 0x04, False),
        ("0401", FEC + "0999000100", 0x06, False),
        ("0401", FEC + "01030009", 0x07, True),
        ("0401", FEC + "010300020101", 0x08, True),
        ("0401", "0100000902000121cb00710000", 0x08, True),
        ("0400", "0100000e80800206000000000000006401000200000400000010", 0x08, True),  # a parameter of length 0
        ("0401", "010000027700", 0x0C, False),
        ("0400", FEC, 0x16, False),
        ("0401", "0100000402006300", 0x17, False),
        ("0300", "010100020063", 0x17, False),
    ],
)
def test_each_fault_has_the_status_of_rfc5036_3_5_1_2(code, tlvs, status, fatal):
    with pytest.raises(LDPError) as caught:
        verify(pdu.decode_message(message(code, tlvs)))
    assert caught.value.status == (status, fatal, False, 1, int(code, 16))
