import random

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scapy.all import Padding, Raw, fuzz, rdpcap

from scapy_atmmpls.all import aal5_reassemble, aal5_segment
from scapy_atmmpls.layers import q2931 as q
from scapy_atmmpls.layers import sscop as s
from scapy_atmmpls.wire import q2931, sscop
from scapy_atmmpls.wire.atm import VC
from tests.support import shared, tshark_fields

LAYERS = {name: getattr(module, name) for module in (q, s) for name in module.__all__}
ELEMENTS = [layer for layer in LAYERS.values() if layer is not q.Q2931_Element and "coding" in layer().fieldtype]
CONNECT = bytes.fromhex("0903 800001 0780 0014  5a80 0005 88 0001 004d  7f80 0007 06 02 04 000003e8  000000 c8000000")


def test_a_connect_is_the_known_answer_and_is_found_in_cells_on_the_signalling_circuit():
    connect = s.SSCOP_SD() / q.Q2931_Connect(elements=[q.Q2931_ConnectionId(vc="1/77"), q.Q2931_GenericId(vcid=1000)])
    assert bytes(connect) == CONNECT
    [frame] = aal5_reassemble(aal5_segment(connect, "0/5"))
    assert (type(frame), frame[q.Q2931_ConnectionId].vc, frame[q.Q2931_VCID].vcid) == (
        s.AAL5_Signalling,
        VC(1, 77),
        1000,
    )


def test_the_sample_call_agrees_with_tshark():
    path = shared("captures/made/q2931.pcap")
    names = {"type": "type", "s": "n_s", "ps": "n_ps", "r": "n_r", "mr": "n_mr", "sq": "n_sq"}
    fields = "q2931.message_type", "q2931.call_ref_flag", "q2931.conn_id.vci", *(f"sscop.{name}" for name in names)
    rows = [[int(column[0], 0) if column else None for column in row] for row in tshark_fields(path, *fields)]
    for packet, (code, flag, vci, *numbers) in zip(rdpcap(str(path)), rows, strict=True):
        layer = packet[s.SSCOP]
        pdu = sscop.decode(layer.original)
        assert bytes(layer) == sscop.encode(pdu) == layer.original
        assert [layer.fields.get(name) for name in names.values()] == numbers
        assert [getattr(pdu, name) for name in names.values()] == [number or 0 for number in numbers]
        if code:
            message = q2931.decode(pdu.data)
            assert (message.code, message.to_caller, message.vc and message.vc.vci) == (code, flag, vci)
            assert (layer.payload.type, layer.to_caller, layer[q.Q2931_GenericId].vcid) == (code, flag, 1000)
            assert not layer.haslayer(q.Q2931_Element)


def test_the_two_codecs_write_the_same_elements():
    address = bytes(range(20))
    pairs = {
        q2931.aal5_parameters(9188): q.Q2931_AALParameters(),
        q2931.traffic_descriptor(1024, best_effort=False): q.Q2931_TrafficDescriptor(
            forward_peak=1024, best_effort=None
        ),
        q2931.BEARER_CLASS_X: q.Q2931_Bearer(),
        q2931.UNSPECIFIED_QOS: q.Q2931_QoS(),
        q2931.called_party(address): q.Q2931_CalledParty(address=address.hex(".", 2)),
        q2931.calling_party(address): q.Q2931_CallingParty(address=address),
        q2931.cause(21, 1): q.Q2931_Cause(cause="call rejected", location=1),
        q2931.call_state(10): q.Q2931_CallState(state="active"),
    }
    data = q2931.encode(q2931.Message(5, 1, elements=tuple(pairs)))
    assert bytes(q.Q2931_Setup(elements=list(pairs.values()))) == bytes(q.Q2931_Message(data)) == data


def test_an_edit_is_sent_with_new_lengths_and_padding():
    pdu = s.SSCOP(CONNECT)
    pdu[q.Q2931_VCID].vcid = 77
    pdu[q.Q2931_GenericId].identifiers.append(q.Q2931_Identifier(value=b"x"))
    message = q2931.decode(sscop.decode(bytes(pdu)).data)
    assert (message.vcid, message.elements[-1].contents[-3:]) == (77, b"\1\1x")


@pytest.mark.parametrize("layer", ELEMENTS)
def test_a_fuzzed_element_is_dissected_as_itself(layer):
    random.seed(1)
    data = bytes(fuzz(s.SSCOP_SD() / q.Q2931_Setup(elements=[layer()])))
    pdu = s.SSCOP(data)
    assert ([type(element) for element in pdu.elements], bytes(pdu)) == ([layer], data)
    assert bytes(eval(pdu.command(), dict(LAYERS))) == data
    assert layer().name in pdu.show2(dump=True)


@pytest.mark.parametrize("kind", sscop.PDUType)
def test_every_pdu_is_read_alike_by_both_codecs(kind):
    random.seed(1)
    layer = LAYERS[f"SSCOP_{kind.text}"]
    data = bytes(fuzz(layer(ranges=[3, 4]) if kind in sscop.WITH_LIST else layer()))
    pdu, found = sscop.decode(data), s.SSCOP(data)
    assert (type(found), pdu.type, str(pdu)) == (layer, kind, found.summary().removeprefix("SSCOP "))
    assert list(pdu.ranges) == found.fields.get("ranges", [])


@given(st.binary(min_size=1, max_size=40), st.lists(st.tuples(st.integers(0, 35), st.integers(0, 255)), max_size=4))
def test_noise_and_damage_are_shown_and_rebuilt_exactly(noise, changes):
    damaged = bytearray(CONNECT)
    for at, byte in changes:
        damaged[at] = byte
    for data in (noise, noise + b"\xc8\0\0\0", bytes(damaged)):
        pdu = s.SSCOP(data)
        assert bytes(pdu) == bytes(eval(pdu.command(), {**LAYERS, "Raw": Raw, "Padding": Padding})) == data
        assert pdu.summary()
