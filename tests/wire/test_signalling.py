import pytest
from hypothesis import given
from hypothesis import strategies as st

from scapy_atmmpls.wire import q2931, sscop
from scapy_atmmpls.wire.atm import VC
from scapy_atmmpls.wire.q2931 import Element, Message, MessageType
from scapy_atmmpls.wire.sscop import PDU, PDUType

CONNECT = bytes.fromhex("0903 800001 0780 0014  5a80 0005 88 0001 004d  7f80 0007 06 02 04 000003e8  000000 c8000000")


def test_a_connect_in_an_sd_is_the_known_answer():
    connect = Message(MessageType.CONNECT, 1, True, (q2931.connection_id(VC(1, 77)), q2931.generic_id(1000)))
    assert sscop.encode(PDU(PDUType.SD, q2931.encode(connect))) == CONNECT
    decoded = q2931.decode(sscop.decode(CONNECT).data)
    assert (decoded, decoded.vc, decoded.vcid) == (connect, VC(1, 77), 1000)


def test_only_the_first_mpls_resource_counts_whatever_its_coding():
    identifiers = "03 0204 00000001", "06 0101 ff 0204 00000002 0204 00000003", "06 02"
    elements = tuple(Element(0x7F, bytes.fromhex(text), 0xE0) for text in identifiers)
    assert q2931.decode(q2931.encode(Message(5, 1, elements=elements))).vcid == 2


@pytest.mark.parametrize("element", [Element(0x5A, b"\x88"), Element(0x08, b""), Element(0x7F, b"\6\2\1\0")])
def test_a_malformed_element_is_named_and_the_rest_is_kept(element):
    with pytest.raises(q2931.Q2931Error, match="is malformed") as caught:
        q2931.decode(q2931.encode(Message(5, 1, elements=(element, q2931.UNSPECIFIED_QOS))))
    assert caught.value.message.elements == (q2931.UNSPECIFIED_QOS,)


@pytest.mark.parametrize("text", ["", "080000", "00000000", "c8000000", "0a000000", "00000000 00000000 0a000000"])
def test_a_pdu_of_the_wrong_size_or_type_is_refused(text):
    with pytest.raises(sscop.SSCOPError):
        sscop.decode(bytes.fromhex(text))


@given(st.sampled_from(PDUType), st.binary(max_size=9), st.integers(0, 255))
def test_every_pdu_survives_the_round_trip(kind, data, number):
    numbers = {name: number + index * (name != "n_sq") for index, name in enumerate(sscop.TRAILERS[kind]) if name}
    pdu = PDU(kind, data * (kind in sscop.WITH_DATA), ranges=(number, 300) * (kind in sscop.WITH_LIST), **numbers)
    assert sscop.decode(sscop.encode(pdu)) == pdu
