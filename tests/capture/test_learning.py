import zlib

import pytest

from scapy_atmmpls.capture import bindings
from scapy_atmmpls.capture.items import Fault
from scapy_atmmpls.wire import aal5, atm, ip, pw, q2931, sscop
from scapy_atmmpls.wire.atm import VC
from scapy_atmmpls.wire.ldp.codes import MessageType
from scapy_atmmpls.wire.ldp.values import ATMLabel, LabelRange, Message, PWid, Status, TypedWildcard, Wildcard
from scapy_atmmpls.wire.prefix import Prefix
from scapy_atmmpls.wire.rsvp import message as rsvp_message
from scapy_atmmpls.wire.rsvp import values as rsvp
from tests.capture.traffic import (
    FEC,
    LABELLED,
    PING,
    SNAP_IP,
    H,
    Session,
    cells,
    ether,
    items,
    mapping,
    objects,
    packet,
    read,
    shim,
)
from tests.support import shared

DATA = cells(LABELLED, "1/40")


def fecs(frames, **settings):
    return [found.get("fec") for found in objects(frames, **settings) if "icmp" in found["layers"]]


def test_a_mapping_and_its_traffic_have_the_documented_json():
    signal, data = objects([Session("0/32").says(1, mapping("1/40")), DATA])
    assert signal["layers"] == ["atm", "aal5", "llc", "ip", "tcp", "ldp"]
    assert signal["ldp"] == [
        {"code": 1024, "name": "Label Mapping", "id": 9, "fec": ["198.51.100.0/24"], "label": "1/40", "hop_count": 3}
    ]
    assert data == {
        "frame": 2,
        "time": 0.002,
        "direction": 0,
        "vc": "1/40",
        "fec": "198.51.100.0/24",
        "cells": 1,
        "layers": ["atm", "aal5", "mpls", "ip", "icmp"],
        "mpls": [{"label": 0, "tc": 0, "s": 1, "ttl": 61}],
        "ip": {"src": "192.0.2.1", "dst": "192.0.2.2", "ttl": 64},
        "carries": "mpls",
        "known": "learned",
        "note": "ICMP echo request",
    }


@pytest.mark.parametrize(
    ("direction", "message", "ends"),
    [
        (1, Message(MessageType.LABEL_WITHDRAW, 1, (FEC,)), True),
        (1, Message(MessageType.LABEL_WITHDRAW, 1, (Wildcard(),), ATMLabel(VC(1, 40))), True),
        (1, Message(MessageType.LABEL_WITHDRAW, 1, (TypedWildcard(2, b"\0\1"),)), True),
        (0, Message(MessageType.LABEL_RELEASE, 1, (FEC,), ATMLabel(VC(1, 40))), True),
        (0, Message(MessageType.NOTIFICATION, 1, status=Status(10, fatal=True)), True),
        (0, Message(MessageType.LABEL_WITHDRAW, 1, (FEC,)), False),
        (1, Message(MessageType.LABEL_RELEASE, 1, (FEC,)), False),
        (1, Message(MessageType.LABEL_WITHDRAW, 1, (FEC,), ATMLabel(VC(1, 41))), False),
        (1, Message(MessageType.LABEL_WITHDRAW, 1, (TypedWildcard(2, b"\0\2"),)), False),
    ],
)
def test_a_binding_lasts_until_its_owner_withdraws_or_its_user_releases_it(direction, message, ends):
    session = Session("0/32")
    frames = [DATA, session.says(1, mapping("1/40")), DATA, session.says(direction, message), DATA]
    assert fecs(frames) == [None, str(FEC), None if ends else str(FEC)]


def test_bindings_end_with_their_connection():
    session = Session("0/32")
    assert fecs([session.says(1, mapping("1/40")), session.says(0, flags=ip.RST), DATA]) == [None]


def test_labels_are_per_direction_and_without_one_a_fec_must_be_beyond_doubt():
    session, other = Session("0/32"), Prefix.parse("203.0.113.0/24")
    first, second = session.says(1, mapping("1/40")), session.says(0, mapping("1/40", fec=other))
    assert fecs([first, second, DATA, cells(LABELLED, "1/40", 1)]) == [str(FEC), str(other)]
    bare = [cell for frame in (first, DATA, second, DATA) for cell in atm.split_cells(frame[14:])]
    assert fecs(bare, linktype=100) == [str(FEC), None]


def test_generic_labels_are_learned_on_ethernet():
    says = Session().says(1, Message(MessageType.LABEL_MAPPING, 1, (FEC,), 16))
    assert fecs([says, *(ether(0x8847, shim(16) + PING, direction) for direction in (0, 1))]) == [str(FEC), None]


def test_the_user_overrides_what_is_learned():
    (_, data) = objects([Session("0/32").says(1, mapping("1/40")), DATA], vc={"1/40": "raw"})
    assert (data["layers"], data["known"]) == (["atm", "aal5"], "configured")


def test_on_a_virtual_path_the_label_is_the_vci():
    assert fecs([Session("7/32").says(1, mapping("0/40", v_bits=2)), cells(LABELLED, "7/40"), DATA]) == [str(FEC), None]


def test_a_davie_label_may_be_a_whole_path_with_or_without_a_shim():
    frames = [Session("0/32").says(1, mapping("5/0", v_bits=1)), cells(LABELLED, "5/77"), cells(PING, "5/99"), DATA]
    assert fecs(frames, dialect="davie") == [str(FEC), str(FEC), None]


def test_a_missing_shim_is_a_guess_unless_the_domain_is_shimless():
    frames = [Session("0/32").says(1, mapping("1/40")), cells(PING, "1/40")]
    assert [objects(frames, dialect=name)[1]["known"] for name in ("rfc3035", "shimless")] == ["guessed", "learned"]


def test_bindings_are_bounded(monkeypatch):
    monkeypatch.setattr(bindings, "MAX_BINDINGS", 1)
    (item,) = items([Session("0/32").says(1, mapping("1/40"), mapping("1/41"), mapping("1/42"))])
    assert [problem.fault for problem in item.problems] == [Fault.LIMIT]


TUNNEL, SENDER = rsvp.TunnelSession("192.0.2.2", 1, "192.0.2.1"), rsvp.Sender("192.0.2.1", 1)


def signals(code, direction, *more):
    data = rsvp_message.encode(rsvp.Message(code, (TUNNEL, *more)))
    return cells(SNAP_IP + packet(ip.RSVP, data, direction), "0/32", direction)


def calls(code, direction, *elements):
    data = q2931.encode(q2931.Message(code, 1, bool(direction), elements))
    return cells(sscop.encode(sscop.PDU(sscop.PDUType.SD, data)), "0/5", direction)


def test_a_resv_binds_its_circuit_until_the_path_is_torn_down():
    path = signals(1, 0, rsvp.LabelRequest(atm=LabelRange(1, 1, 33, 99)))
    resv = signals(2, 1, rsvp.FilterSpec(SENDER), rsvp.Label(0x00010028))
    assert fecs([path, resv, DATA, signals(5, 0, rsvp.SenderTemplate(SENDER)), DATA]) == ["tunnel 1 to 192.0.2.2", None]


def test_a_call_gives_a_vcid_its_circuit_until_it_is_released():
    frames = [signals(1, 0, rsvp.LabelRequest()), signals(2, 1, rsvp.FilterSpec(SENDER), rsvp.Label(1000)), DATA]
    frames += [calls(0x05, 0, q2931.generic_id(1000)), calls(0x02, 1, q2931.connection_id(VC(1, 40))), DATA]
    assert fecs([*frames, calls(0x4D, 0), DATA]) == [None, "tunnel 1 to 192.0.2.2", None]


def test_the_hop_counts_class_can_be_set():
    found = read(shared("captures/made/rsvp.pcap"), hop_count_class=188)
    assert [each["frame"] for each in found if each["rsvp"]["objects"][-1].get("hop_count") == 3] == [6]


def test_a_label_given_as_n1_holds_cells():
    frame = ether(0x8847, H("00010140 00000001 00100212") + bytes(48))
    (item,) = items([frame], pw="16=n1,seq")
    assert (item.pw.sequence, item.vc, item.header.pti) == (1, VC(1, 33), 1)
    assert items([frame + zlib.crc32(frame).to_bytes(4, "little")], pw="16=n1,seq")[0].vc == VC(1, 33)


def test_an_ethernet_pseudowire_is_a_guess_until_the_user_says():
    frame = ether(0x8847, H("00010140 00005e005301 020000000003 0800") + PING)
    (guessed,), (told,) = objects([frame]), objects([frame], pw="16=ethernet")
    assert (guessed["known"], told["known"]) == ("guessed", "configured")
    assert guessed["layers"] == told["layers"] == ["eth", "mpls", "pw", "eth", "ip", "icmp"]


def test_a_mode_is_learned_from_ldp_and_gaps_are_reported():
    says = Session().says(1, Message(MessageType.LABEL_MAPPING, 1, (PWid(0x0C, 7, True),), 100))
    run = atm.split_cells(aal5.segment(SNAP_IP + PING + bytes(20), VC(1, 40))) * 2
    numbers = 65535, 1, 4, 3
    frames = [
        ether(0x8847, shim(100) + pw.encode(pw.Format.parse("vcc,seq"), *pair))
        for pair in zip(run, numbers, strict=True)
    ]
    _, first, second, third, fourth = objects([says, *frames])
    assert first["pw"] == {"label": 100, "mode": "vcc,seq", "known": "learned", "id": 7, "sequence": 65535, "cells": 1}
    assert second["layers"] == ["eth", "mpls", "pw", "atm", "aal5", "llc", "ip", "icmp"]
    assert not {"problems", "vc"} & second.keys()
    assert third["problems"] == ["sequence gap: 2 frame(s) missing, as 2 was due, not 4"]
    assert fourth["problems"] == ["sequence number 3 is late or repeated: 5 was due"]


@pytest.mark.parametrize(
    ("mode", "suited"),
    [
        ("vcc,seq", [1, 2, 6, 14]),
        ("vpc,seq", [3, 4]),
        ("vpc-optimised,seq", [3, 4, 5]),
        ("aal5-pdu,seq", [1, 2, 6, 7, 8, 9, 13, 14]),
        ("vcc", [10]),
        ("vpc", [11]),
    ],
)
def test_every_one_to_one_frame_is_read_and_those_of_another_mode_say_so(mode, suited):
    found = read(shared("captures/made/pw_one_to_one.pcap"), pw={100: mode})
    unsuited = {each["frame"] for each in found if "it is shown as" in str(each.get("problems"))}
    assert sorted(set(range(1, 15)) - unsuited) == suited
    assert [each["frame"] for each in found if "icmp" in each["layers"]] == [2, 7, 9, 12, 13]
