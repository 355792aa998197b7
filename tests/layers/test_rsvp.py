import random
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scapy.all import IP, Ether, IPv6, Raw, conf, fuzz, rdpcap, wrpcap

from scapy_atmmpls.all import VC, AtmMplsError
from scapy_atmmpls.layers import rsvp as r
from scapy_atmmpls.wire.rsvp import describe, message
from scapy_atmmpls.wire.rsvp.values import RSVPError
from tests.rsvp import MESSAGES, unchecked
from tests.support import shared, tshark, tshark_fields

LAYERS = {name: getattr(r, name) for name in r.__all__}
OBJECTS = [layer for layer in LAYERS.values() if layer is not r.RSVP_Obj and "class_num" in layer().fieldtype]

# Each field of tshark's, and the layers and field that hold the same.
TSHARK = {
    "session.tunnel_id": ("TunnelSession TunnelSession6 P2MPSession", "tunnel_id"),
    "session.p2mp_id": ("P2MPSession", "p2mp_id"),
    "hop.neighbor_address_ipv4": ("Hop", "address"),
    "hop.logical_interface": ("Hop Hop6", "handle"),
    "refresh_interval": ("TimeValues", "refresh_ms"),
    "error.error_code": ("ErrorSpec", "code"),
    "error_value": ("ErrorSpec", "value"),
    "style.style": ("Style", "style"),
    "sender.lsp_id": ("TunnelSender TunnelFilter TunnelSender6 TunnelFilter6 P2MPSender P2MPFilter", "lsp_id"),
    "template_filter.sub_group_id": ("P2MPSender P2MPFilter", "subgroup_id"),
    "tspec.token_bucket_rate": ("SenderTSpec", "rate"),
    "flowspec.token_bucket_size": ("FlowSpec GuaranteedFlowSpec", "size"),
    "flowspec.slack_term": ("GuaranteedFlowSpec", "slack"),
    "label.label": ("Label", "label"),
    "label_request.min_vci": ("ATMLabelRequest", "min_vci"),
    "label_request.max_vci": ("ATMLabelRequest", "max_vci"),
    "label_request.max_dlci": ("FrameRelayLabelRequest", "max_dlci"),
    "session_attribute.name": ("SessionAttribute SessionAttributeRA", "session_name"),
    "session_attribute.include_any": ("SessionAttributeRA", "include_any"),
    "ero_rro_subobjects.ipv4_hop": ("ERO_IPv4 RRO_IPv4", "address"),
    "ero_rro_subobjects.ipv6_hop": ("ERO_IPv6 RRO_IPv6", "address"),
    "ero_rro_subobjects.label": ("ERO_Label RRO_Label", "label"),
    "ero_rro_subobjects.interface_id": ("ERO_Unnumbered RRO_Unnumbered", "interface_id"),
    "ero_rro_subobjects.autonomous_system": ("ERO_AS", "asn"),
    "s2l_sub_lsp.destination_ipv4_address": ("S2LSubLSP", "destination"),
    "hello.source_instance": ("HelloRequest HelloAck", "src_instance"),
    "message_id.message_id": ("MessageId", "message_id"),
    "message_id_ack.epoch": ("MessageIdAck MessageIdNack", "epoch"),
    "restart_cap.recovery_time": ("RestartCap", "recovery_ms"),
    "fast_reroute.exclude_any": ("FastReroute", "exclude_any"),
    "integrity.sequence_number": ("Integrity", "sequence"),
    "adspec.uint": ("IntServ_Parameter", "value"),
}


def walk(layer):
    yield layer
    if isinstance(layer, r.RSVP_SecondaryExplicitRoute | r.RSVP_SecondaryRecordRoute):  # tshark leaves these as bytes
        return
    for field in layer.packetfields:
        for item in layer.getfieldval(field.name):
            yield from walk(item)


def like(text, value):
    if isinstance(value, int):
        return int(text, 0)
    return text.encode() if isinstance(value, bytes) else type(value)(text)


def compare_with_tshark(path):
    """Hold both codecs against tshark, and say which of its fields were there to compare."""
    rows = tshark_fields(path, *(f"rsvp.{name}" for name in ("msg", "object", "length", *TSHARK)))
    compared = set()
    for packet, (types, classes, lengths, *columns) in zip(rdpcap(str(path)), rows, strict=True):
        layer = packet[r.RSVP_Message]
        assert bytes(layer) == layer.original
        everything = list(walk(layer))
        objects = [item for item in everything if "class_num" in item.fieldtype]
        assert [item.type for item in everything if isinstance(item, r.RSVP_Message)] == list(map(int, types))
        assert [(o.class_num, o.length) for o in objects] == [
            (int(c), int(n)) for c, n in zip(classes, lengths, strict=True)
        ]
        try:
            decoded = describe.as_json(message.decode(layer.original))
        except RSVPError as error:
            decoded = describe.as_json(error.message)
        listed = [item for part in (decoded, *decoded.get("messages", ())) for item in part["objects"]]
        assert [(o["class"], o["ctype"]) for o in listed] == [(o.class_num, o.ctype) for o in objects]
        for (name, (layers, field)), column in zip(TSHARK.items(), columns, strict=True):
            ours = [getattr(i, field) for i in everything if type(i).__name__.removeprefix("RSVP_") in layers.split()]
            assert ours == [like(text, value) for text, value in zip(column, ours, strict=True)], name
            compared |= {name} if ours else set()
    return compared


@pytest.mark.parametrize("name", ["public/rsvp-te-p2p-p2mp.pcap", "public/rsvp-hello-cap.pcap", "made/rsvp.pcap"])
def test_a_capture_agrees_with_tshark_object_by_object(name):
    assert compare_with_tshark(shared(f"captures/{name}"))


def test_tshark_reads_what_we_craft(tmp_path):
    route = [r.ERO_IPv6(address="2001:db8::1"), r.ERO_AS(asn=65000), r.ERO_Unnumbered(interface_id=4)]
    general = r.IntServ_Service(parameters=[r.IntServ_Parameter(value=3), r.IntServ_Bandwidth(value=1e6)])
    crafted = [
        r.RSVP_Integrity(sequence=77),
        r.RSVP_MessageId(message_id=9),
        r.RSVP_MessageIdAck(epoch=5),
        r.RSVP_ExplicitRoute(subobjects=route),
        r.RSVP_RecordRoute(subobjects=[r.RRO_IPv4(address="192.0.2.7"), r.RRO_Label(label=99)]),
        r.RSVP_FrameRelayLabelRequest(max_dlci=500),
        r.RSVP_SessionAttributeRA(session_name="scenic", include_any=6),
        r.RSVP_FastReroute(exclude_any=8),
        r.RSVP_GuaranteedFlowSpec(size=2000, slack=12),
        r.RSVP_AdSpec(services=[general, r.IntServ_Service(service="Controlled-Load")]),
        r.RSVP_ATMLabel(vc="1/40"),
    ]
    path = r.RSVP_Path(objects=[r.RSVP_TunnelSession(), *crafted])
    messages = [path, r.RSVP_Bundle(messages=[path, path]), r.RSVP_Resv(objects=[r.RSVP_Style()])]
    below = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02") / IP(src="192.0.2.1", dst="192.0.2.2")
    wrpcap(str(tmp_path / "ours.pcap"), [below / item for item in messages])
    assert len(compare_with_tshark(tmp_path / "ours.pcap")) >= 15
    text = tshark(tmp_path / "ours.pcap", "-V")
    assert (text.count("[correct]"), "Malformed" in text) == (4, False)  # it does not check a Bundle's own checksum


@pytest.mark.parametrize("layer", OBJECTS)
def test_an_object_is_dissected_as_what_it_was_built_from_even_when_fuzzed(layer):
    random.seed(1)
    expected = r.RSVP_Label if layer in (r.RSVP_ATMLabel, r.RSVP_VCIDLabel) else layer
    for item in (layer(), fuzz(layer())):
        data = bytes(r.RSVP_Resv(objects=[item]))
        resv = r.RSVP_Message(data)
        assert ([type(found) for found in resv.objects], bytes(resv)) == ([expected], data)
        assert bytes(eval(resv.command(), dict(LAYERS))) == data
    assert len(bytes(layer())) % 4 == 0
    assert layer().name in r.RSVP_Resv(objects=[layer()]).show(dump=True)
    assert expected().name in r.RSVP_Resv(objects=[layer()]).show2(dump=True)


@given(MESSAGES)
def test_the_layers_name_every_field_of_what_the_wire_codec_writes(original):
    data = message.encode(original)
    layer = r.RSVP_Message(data)
    for item in walk(layer):
        assert type(item) not in (Raw, r.ERO_Unknown, r.RRO_Unknown, r.RSVP_IntServ)
        assert type(item) is not r.RSVP_Obj or item.class_num >= 240
        for computed in {"length", "checksum", "name_length", "pad"} & set(item.fields):
            item.delfieldval(computed)
    assert bytes(layer) == data


@given(MESSAGES, st.lists(st.tuples(st.integers(0, 400), st.integers(0, 255)), max_size=6), st.integers(0, 9))
def test_a_damaged_message_is_shown_and_rebuilt_exactly(original, changes, cut):
    data = bytearray(message.encode(original))
    for at, byte in changes:
        data[at % len(data)] = byte
    data = bytes(data[: len(data) - cut] or data)
    layer = r.RSVP_Message(data)
    assert bytes(layer) == bytes(layer.copy()) == data
    assert layer.summary().isprintable()
    assert layer.show(dump=True)


@given(st.sampled_from(OBJECTS), st.binary(max_size=48) | st.lists(st.integers(0, 8), max_size=48).map(bytes))
def test_any_contents_of_a_known_class_are_rebuilt_exactly(layer, body):
    data = unchecked(1, (len(body) + 4).to_bytes(2) + bytes(layer())[2:4] + body)
    assert bytes(r.RSVP_Message(data)) == data


def test_an_atm_label_request_leaves_the_next_object_alone():
    data = bytes.fromhex("001013020000080080010021000103ff")
    request, after = r.RSVP_Message(unchecked(1, data + bytes(r.RSVP_TimeValues()))).objects
    assert (request.merge, request.min_vc, request.max_vc, after.refresh_ms) == (1, VC(1, 33), VC(1, 1023), 30_000)
    assert bytes(r.RSVP_ATMLabelRequest(merge=1, min_vc="1/33", max_vc="1/1023")) == data


def test_edits_at_any_depth_are_sent_with_new_lengths_padding_and_checksum():
    path = rdpcap(str(shared("captures/public/rsvp-te-p2p-p2mp.pcap")))[0][r.RSVP_Path]
    path[r.ERO_IPv4].address = "192.0.2.9"
    path[r.RSVP_ExplicitRoute].subobjects.append(r.ERO_AS(asn=7))
    path[r.RSVP_SessionAttribute].session_name = "scenic"
    assert describe.summary(message.decode(bytes(path))).endswith('via 192.0.2.9, 10.0.23.3, AS 7 "scenic"')


def test_a_given_length_or_checksum_is_sent():
    path = r.RSVP_Path(checksum=0xBAD, length=99, objects=[r.RSVP_SessionAttribute(length=5, name_length=9)])
    assert bytes(path).hex() == "10010badff000063" + "0005cf0707070009"


def test_objects_may_be_stacked_instead_of_listed():
    items = [r.RSVP_TunnelSession(), r.RSVP_Hop()]
    assert bytes(r.RSVP_Path() / items[0] / items[1]) == bytes(r.RSVP_Path(objects=items))


def test_the_labels_of_draft_wimer_put_the_top_one_last():
    assert bytes(r.RSVP_ATMLabel(vc="1/40", below=[1000])).hex() == "000c1001000003e800010028"
    assert bytes(r.RSVP_VCIDLabel(vcid=1000)).hex() == "00081001000003e8"
    assert r.RSVP_Obj(bytes.fromhex("000c1001000003e800010028")).vc == VC(1, 40)


def test_the_class_of_hop_count_can_be_configured(monkeypatch):
    def counts():
        packets = rdpcap(str(shared("captures/made/rsvp.pcap")))
        return [(p[r.RSVP_HopCount].class_num, p[r.RSVP_HopCount].hop_count) for p in packets if r.RSVP_HopCount in p]

    assert counts() == [(20, 3)]
    monkeypatch.setitem(conf.contribs["atmmpls"], "hop_count_class", 188)
    assert (counts(), bytes(r.RSVP_HopCount(hop_count=3)).hex()) == ([(188, 3)], "0008bc0100000003")


def test_a_resv_answers_the_path_of_its_session_over_ipv6_too():
    def sent(layer, tunnel_id):
        return IPv6(bytes(IPv6(src="::1", dst="::1") / layer(objects=[r.RSVP_TunnelSession6(tunnel_id=tunnel_id)])))

    assert [bool(sent(r.RSVP_Resv, number).answers(sent(r.RSVP_Path, 1))) for number in (1, 2)] == [True, False]


@pytest.mark.parametrize(
    "build",
    [
        lambda: r.RSVP_HopCount(hop_count=256),
        lambda: r.RSVP_SessionAttribute(session_name="x" * 256),
        lambda: r.RSVP_SenderTSpec(rate=1e99),
        lambda: r.RSVP_ExplicitRoute(hops=["pe1"]),
        lambda: r.RSVP_ExplicitRoute(hops=["192.0.2.0/x"]),
    ],
)
def test_a_value_that_cannot_be_sent_is_refused(build):
    with pytest.raises(AtmMplsError):
        bytes(build())


@pytest.mark.parametrize("order", [1, -1])
def test_ours_wins_whether_scapys_rsvp_is_loaded_before_or_after(order):
    imports = "; ".join(["import scapy.contrib.rsvp as theirs", "import scapy_atmmpls.layers.rsvp as ours"][::order])
    script = f"""{imports}
from scapy.layers.inet import IP
assert type(IP(bytes(IP(src="192.0.2.1", dst="192.0.2.2") / ours.RSVP_Path())).payload) is ours.RSVP_Path
assert not set(ours.__all__) & set(vars(theirs))
"""
    subprocess.run([sys.executable, "-c", script], check=True)
