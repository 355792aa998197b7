"""The whole function, as a node drives it."""

from dataclasses import replace

import pytest

from scapy_atmmpls.engine.diffserv import PHB, PSC
from scapy_atmmpls.engine.iwf import (
    Bundle,
    Category,
    Config,
    Conformance,
    Connection,
    Contract,
    InterworkingFunction,
    LabelSpace,
    SendCells,
    SettingError,
    TransportLSP,
    faults,
    signalling,
)
from scapy_atmmpls.engine.scheduler import Scheduler
from scapy_atmmpls.wire import aal5, atm, oam
from scapy_atmmpls.wire.atm import VC
from scapy_atmmpls.wire.mpls import Entry
from scapy_atmmpls.wire.pw import Format
from tests.pseudowires import CIRCUIT, cell

AIS = bytes.fromhex("10" + "6a" * 45 + "03b9")
RDI = bytes.fromhex("11" + "6a" * 45 + "00af")
F5, F4 = bytes.fromhex("0010028a62"), atm.encode_header(VC(1, 4))
CBR = Contract(Category.CBR, pcr=1000)
LSPS = (TransportLSP("t1", "far"), TransportLSP("t2", "far"))
SIGNALLED = {"in_label": None, "out_label": None, "pw_id": 7}


def connection(mode="vcc,seq", *circuits, name="a", label=100, **more):
    settings = {"port": "atm0", "lsp": "t1", "in_label": label, "out_label": label, **more}
    return Connection(name, circuits=circuits or (CIRCUIT,), format=Format.parse(mode), **settings)


def ine(*connections, lsps=LSPS, **more):
    function = InterworkingFunction(Config(lsps, connections, **more))
    for lsp in lsps:
        assert function.set_lsp(lsp.name, True, 0) == []
    return function


def deliver(frames, far, now=0):
    actions = [action for frame in frames for action in far.receive_frame([frame.label], frame.payload, now, frame.lsp)]
    return b"".join(action.cells for action in actions)


def vbr(conformance, category=Category.NRT_VBR):
    return Contract(category, conformance, pcr=1000, scr=100, mbs=10, cdvt=0)


def test_connections_share_an_lsp_and_take_vpi_and_vci_from_their_labels():
    near = ine(connection(out_label=200), connection("vpc", 5, name="b", label=101, ttl=2))
    far = ine(connection("vcc,seq", VC(2, 50), in_label=200), connection("vpc", 9, name="b", label=101))
    frames = near.receive_cells("atm0", cell(1) + cell(2, VC(5, 77), pti=3, clp=1), 0)
    assert [(frame.lsp, frame.label) for frame in frames] == [("t1", Entry(200, 32)), ("t1", Entry(101, 2))]
    assert deliver(frames, far) == cell(1, VC(2, 50)) + cell(2, VC(9, 77), pti=3, clp=1)
    assert deliver(far.receive_cells("atm0", cell(3, VC(2, 50)), 0), near) == cell(3)
    assert near.next_wakeup is None


def test_signalling_ilmi_and_routing_channels_cross_as_provisioned_connections():
    function = ine(*(connection("aal5-pdu,seq", VC(0, vci), name=str(vci), label=100 + vci) for vci in (5, 16, 18)))
    cells = b"".join(cell(vc=VC(0, vci), pti=1) for vci in (5, 16, 18))
    assert deliver(function.receive_cells("atm0", cells, 0), function) == cells


def test_bad_input_is_counted_by_reason_and_harms_no_other_connection():
    function = ine(connection("vcc"), connection("vpc", 5, name="b", label=101))
    good, label = bytes(49), Entry(100, 32)
    for stack, payload in [
        ([Entry(999, 32)], good),
        ([], good),
        ([label, label], good),
        ([Entry(100, 1)], good),
        ([label], b"\0"),
        ([label], good + b"\0"),
        ([label], b"\x84" + bytes(48)),
        ([Entry(101, 32)], good),
    ]:
        assert function.receive_frame(stack, payload, 0) == []
    assert function.receive_cells("atm0", cell(vc=VC(7, 7)) + cell(vc=VC(0, 0), clp=1) + bytes(53), 0) == []
    assert function.counters == {"unknown-label": 2, "unknown-circuit": 1, "idle": 1, "bad-hec": 1}
    reasons = ("not-bottom-of-stack", "ttl-expired", "short-frame", "partial-cell", "wrong-mode")
    assert function.status("a").counters == {**dict.fromkeys(reasons, 1), "frames-received": 3}
    assert function.status("b").counters == {"no-vci": 1, "frames-received": 1}
    assert function.receive_frame([label], good, 0) == [SendCells("atm0", cell())]


def test_an_sdu_beyond_the_mtu_of_the_atm_side_is_dropped_and_leaves_no_gap():
    function = ine(connection("aal5-sdu,seq", atm_mtu=100))
    fits = aal5.segment(bytes(108), CIRCUIT)  # LLC/SNAP, and a packet of the MTU
    frames = function.receive_cells("atm0", aal5.segment(bytes(109), CIRCUIT) + fits, 0)
    assert deliver(frames, function) == fits
    counters = function.status("a").counters
    assert (counters["over-mtu"], counters.get("lost")) == (1, None)


def test_n1_cells_cannot_stray_onto_another_connection():
    whole_port = ine(replace(connection("n1"), circuits=()))
    cells = [cell(vc=vc) for vc in (CIRCUIT, VC(2, 41), VC(3, 42))]
    frames = whole_port.receive_cells("atm0", b"".join(cells), 0)
    several = ine(connection("n1", CIRCUIT, 2))
    assert deliver(frames, whole_port) == b"".join(cells)
    assert deliver(frames, several) == cells[0] + cells[1]
    assert several.status("a").counters["foreign-cell"] == 1
    assert deliver(frames[:1], ine(connection("n1", VC(8, 80)))) == cell(vc=VC(8, 80))
    assert deliver(frames[:1], ine(connection("n1", 8))) == cell(vc=VC(8, 40))


def test_the_timer_sends_a_frame_that_does_not_fill():
    function = ine(connection("vcc,max-cells=9", max_delay=0.25))
    assert function.receive_cells("atm0", cell(), 1.0) == []
    assert (function.next_wakeup, function.holds_cells) == (1.25, True)
    assert deliver(function.wake(1.25), function) == cell()


def test_f4_and_f5_cross_a_vpc():
    function = ine(connection("vpc", 1))
    assert deliver(function.receive_cells("atm0", F4 + AIS + F5 + AIS, 0), function) == F4 + AIS + F5 + AIS


@pytest.mark.parametrize("mode", ["vcc", "aal5-pdu", "aal5-sdu", "n1"])
def test_f5_crosses_a_vcc_and_f4_ends_at_the_ine(mode):
    function, request = ine(connection(mode)), oam.loopback_request(1)
    assert deliver(function.receive_cells("atm0", F5 + request, 0), function) == F5 + request
    (reply,) = function.receive_cells("atm0", F4 + request, 0)
    assert reply.cells[:11] == F4 + bytes.fromhex("180000000001")
    rdi, *frames = function.receive_cells("atm0", F4 + AIS, 0)
    assert rdi == SendCells("atm0", F4 + RDI)
    assert deliver(frames, function) == F5 + AIS


def test_ais_goes_toward_atm_each_second_until_the_lsp_is_back():
    function = ine(connection(), connection("vpc", 1, name="b", label=101, port="atm1"))
    alarms = [SendCells("atm0", F5 + AIS), SendCells("atm1", F4 + AIS)]
    assert function.set_lsp("t1", False, 5.0) == alarms
    assert function.receive_cells("atm0", faults.answer(F5 + AIS), 5.5) == []
    assert faults.answer(F5 + AIS) == F5 + RDI
    assert (function.next_wakeup, function.holds_cells, function.status("a").fault) == (6.0, False, "lsp-down")
    assert function.wake(6.0) == alarms
    assert function.set_lsp("t1", True, 6.5) == []
    assert (function.next_wakeup, function.status("a").counters) == (
        None,
        {"ais-to-atm": 2, "cells-received": 1, "lsp-down": 1},
    )


def test_an_lsp_that_never_comes_up_raises_ais_too():
    function = InterworkingFunction(Config(LSPS, (connection(),)), now=10.0)
    assert function.wake(function.next_wakeup) == [SendCells("atm0", F5 + AIS)]


def test_a_failed_atm_port_sends_ais_across_the_lsp():
    function = ine(connection("vpc,max-cells=9", 1))
    assert deliver(function.set_port("atm0", False, 1.0), ine(connection("vpc", 1))) == F4 + AIS
    assert len(function.wake(2.0)) == 1
    assert (function.set_port("atm0", True, 2.5), function.next_wakeup) == ([], None)


def test_signalled_labels_bring_a_connection_up_and_restart_its_sequence():
    function = ine(connection("vcc,seq,max-cells=9", **SIGNALLED))
    function.set_in_label("a", 300, 0)
    assert (function.status("a").fault, function.status("a").in_label) == ("no-label", 300)
    for now in (0.1, 0.3):
        function.set_out_label("a", 300, now, max_cells=2)
        frames = function.receive_cells("atm0", cell() * 4, now)
        assert [(frame.payload[2], len(frame.payload)) for frame in frames] == [(1, 101), (2, 101)]
        assert deliver(frames, function, now) == cell() * 4
        assert function.set_out_label("a", None, now + 0.1) == [SendCells("atm0", F5 + AIS)]
    function.set_out_label("a", 300, 0.5)
    assert function.set_peer_fault("a", True, 0.6) == [SendCells("atm0", F5 + AIS)]


def test_the_pwid_fec_describes_the_connection():
    several = [("n1", CIRCUIT), ("n1", 5), ("n1", CIRCUIT, 5), ("vcc,seq",), ("vpc,seq", 5), ("aal5-pdu,seq",)]
    assert [signalling.fec(connection(*each, **SIGNALLED)).type for each in several] == [9, 10, 3, 12, 13, 14]
    ours = signalling.fec(connection("n1,seq,max-cells=5", **SIGNALLED))
    assert (ours.id, ours.control_word, ours.parameters) == (7, True, ((2, b"\0\5"),))
    assert (signalling.max_cells(ours), signalling.max_cells(replace(ours, parameters=()))) == (5, 1)
    assert signalling.mismatch(ours, replace(ours, parameters=())) is None
    assert "PW type" in signalling.mismatch(ours, replace(ours, type=5))
    assert "control word" in signalling.mismatch(ours, replace(ours, control_word=False))
    sdu = connection("aal5-sdu", **SIGNALLED)
    assert "MTU" in signalling.mismatch(signalling.fec(sdu), signalling.fec(replace(sdu, atm_mtu=1500)))


def test_one_label_means_a_connection_in_each_bundle():
    bundles = tuple(Bundle(f"b{n}", (f"t{n}",), LabelSpace.PER_BUNDLE) for n in (1, 2))
    function = ine(connection("vcc"), connection("vcc", name="b", port="atm1", lsp="t2"), bundles=bundles)
    ports = [
        [a.port for a in function.receive_frame([Entry(100, 32)], bytes(49), 0, lsp)] for lsp in ("t1", "t2", None)
    ]
    assert ports == [["atm0"], ["atm1"], []]
    with pytest.raises(SettingError, match="stay in its bundle"):
        function.move("a", "t2", 0)


def test_a_moved_connection_loses_no_cell_and_keeps_counting():
    lsps = (*LSPS, TransportLSP("thin", "far", bandwidth=1000), TransportLSP("astray", "other"))
    function = ine(connection("vcc,seq,max-cells=2", contract=CBR), lsps=lsps)
    frames = function.receive_cells("atm0", cell(1), 0) + function.move("a", "t2", 0)
    for lsp, why in {"thin": "has only 1000 left", "astray": "ends at far", "t9": "no transport LSP"}.items():
        with pytest.raises(SettingError, match=why):
            function.move("a", lsp, 0)
    frames += function.set_lsp("t1", False, 0) + function.receive_cells("atm0", cell(2) + cell(3), 0)
    assert [(frame.lsp, frame.payload[2]) for frame in frames] == [("t1", 1), ("t2", 2)]
    assert deliver(frames, function) == cell(1) + cell(2) + cell(3)


@pytest.mark.parametrize(
    ("contract", "code_points"),
    [
        (CBR, "101110 101110"),
        (vbr(Conformance.VBR_1, Category.RT_VBR), "101110 101110"),
        (vbr(Conformance.VBR_2, Category.RT_VBR), "100010 100100"),
        (vbr(Conformance.VBR_1), "011010 011010"),
        (vbr(Conformance.VBR_3), "011010 011100"),
        (Contract(Category.ABR, pcr=1000), "010010 010010"),
        (Contract(Category.UBR_MDCR, mcr=10), "010010 010010"),
        (Contract(Category.GFR, pcr=1000), "010010 010100"),
        (Contract(), "000000 000000"),
    ],
)
def test_table_1(contract, code_points):
    frames = ine(connection(contract=replace(contract, police=False))).receive_cells("atm0", cell() + cell(clp=1), 0)
    assert " ".join(f"{frame.phb.value:06b}" for frame in frames) == code_points


def test_exp_names_the_phb_on_an_e_lsp_and_the_drop_precedence_on_an_l_lsp():
    def marks(**settings):
        function = ine(connection(contract=replace(vbr(Conformance.VBR_3), police=False)), **settings)
        return [(frame.phb.name, frame.label.tc) for frame in function.receive_cells("atm0", cell() + cell(clp=1), 0)]

    assert marks(exps={PHB.AF31: 6, PHB.AF32: 1}) == [("AF31", 6), ("AF32", 1)]
    assert marks(phbs={(Category.NRT_VBR, Conformance.VBR_3): (PHB.DF, PHB.DF)}) == [("DF", 0)] * 2
    assert marks(lsps=(TransportLSP("t1", psc=PSC.AF4),)) == [("AF41", 1), ("AF42", 2)]  # RFC 3270 §4.2.1.1
    assert marks(lsps=(TransportLSP("t1", psc=PSC.EF),)) == [("EF", 0)] * 2


def policed(contract, times, clp=0):
    function = ine(connection(contract=contract))
    runs = [deliver(function.receive_cells("atm0", cell(clp=clp), now), function) for now in times]
    return "".join({cell(): "0", cell(clp=1): "1", b"": "-"}[run] for run in runs)


def test_the_peak_rate_is_policed_within_its_tolerance():
    assert policed(replace(CBR, cdvt=0), [1.7e9 + n / 1000 for n in range(200)]) == "0" * 200
    assert policed(replace(CBR, cdvt=0), [n / 2000 for n in range(6)]) == "0-0-0-"
    assert policed(replace(CBR, cdvt=0.002), [0] * 5) == "000--"


def test_a_burst_beyond_mbs_is_dropped_or_tagged_as_the_definition_says():
    at_peak = [n / 1000 for n in range(13)]
    assert policed(vbr(Conformance.VBR_2), at_peak) == "0" * 10 + "---"
    assert policed(vbr(Conformance.VBR_3), at_peak) == "0" * 10 + "111"
    assert policed(vbr(Conformance.VBR_1), at_peak, clp=1) == "1" * 10 + "---"
    assert policed(vbr(Conformance.VBR_2), at_peak, clp=1) == "1" * 13


def test_a_cbr_circuit_keeps_its_cells_under_a_ubr_flood():
    both = connection(contract=CBR), connection("vcc,seq", VC(1, 41), name="flood", label=101)
    near, far, link, arrived = ine(*both), ine(*both), Scheduler(1e6, queue_bytes=2000), []
    for n in range(500):
        for frame in near.receive_cells("atm0", cell(vc=VC(1, 41)) * 10 + cell(n), n / 1000):
            arrived += link.offer(frame, 8 + len(frame.payload), frame.phb, n / 1000)
    cells = atm.split_cells(deliver(arrived + link.wake(0.501), far))
    assert [each for each in cells if atm.decode_header(each).vc == CIRCUIT] == [cell(n) for n in range(500)]
    assert len(cells) == int(0.501 * 1e6 / (60 * 8))
    assert far.status("flood").counters["lost"] > 4000


def test_admission_counts_labels_and_headers():
    one = connection(contract=CBR)  # 1000 frames a second, of 4 + 4 + 3 + 49 bytes
    assert Config((TransportLSP("t1", bandwidth=480_000),), (one,)).reserved("t1") == 480_000
    with pytest.raises(SettingError, match="connection b: it needs 480000 bit/s, but transport LSP t1 has only 20000"):
        ine(one, replace(one, name="b", port="p", in_label=16, out_label=16), lsps=(TransportLSP("t1", bandwidth=5e5),))


def per_bundle(*connections, **features):
    return Config((TransportLSP("t1", **features),), connections, (Bundle("b", ("t1",), LabelSpace.PER_BUNDLE),))


REFUSED = {
    "aal5-pdu is for a VCC": lambda: connection("aal5-pdu", 5),
    "cbr.1 forbids": lambda: connection("aal5-pdu", contract=CBR),
    "vbr.2 forbids": lambda: connection("aal5-pdu", contract=vbr(Conformance.VBR_2)),
    "carries a whole path": lambda: connection("vpc"),
    "exactly one circuit": lambda: connection("vcc", CIRCUIT, VC(1, 41)),
    "belongs to the path": lambda: connection("vcc", VC(1, 4)),
    "out of range": lambda: connection("vpc", 4096),
    "label 3 is reserved": lambda: connection(label=3),
    "each direction needs a label": lambda: connection(out_label=None),
    "needs the control word": lambda: connection("vcc", **SIGNALLED),
    "no PW type for vpc-optimised": lambda: connection("vpc-optimised,seq", 5, **SIGNALLED),
    "TTL is 1; give 2 to 255": lambda: connection(ttl=1),
    "max-delay is nan": lambda: connection(max_delay=float("nan")),
    "without sequence numbers": lambda: connection("vcc", reorder=1),
    "needs scr": lambda: Contract(Category.RT_VBR, pcr=10),
    "has no scr": lambda: replace(CBR, scr=1),
    "above the peak rate": lambda: replace(vbr(None), scr=2000),
    "not a conformance definition of cbr": lambda: replace(CBR, conformance=Conformance.VBR_3),
    "both have incoming label 100": lambda: ine(connection(), connection(name="b", port="p", lsp="t2")),
    "both have outgoing label 100": lambda: ine(connection(), connection(name="b", port="p", in_label=16)),
    "both carry 1 on port": lambda: ine(connection(), connection("vpc", 1, name="b", label=101)),
    "both carry 1/40 on port": lambda: ine(connection("vpc", 1), connection(name="b", label=101)),
    "named twice": lambda: ine(connection(), connection()),
    "raise it to 60": lambda: ine(connection(), lsps=(TransportLSP("t1", mtu=59),)),
    "gives only DF": lambda: ine(connection(contract=CBR), lsps=(TransportLSP("t1", psc=PSC.DF),)),
    "DF has no EXP": lambda: ine(connection(), exps={PHB.EF: 5}),
    "would reorder cells": lambda: ine(phbs={(Category.UBR, Conformance.UBR_1): (PHB.EF, PHB.DF)}),
    "uses LDP and penultimate hop popping": lambda: per_bundle(by_ldp=True, penultimate_hop_popping=True),
    "uses the shared-explicit style and merging": lambda: per_bundle(shared_explicit=True, merges=True),
    "LDP signals per-platform labels": lambda: per_bundle(connection(**SIGNALLED)),
}


@pytest.mark.parametrize("why", REFUSED)
def test_an_impossible_setting_is_refused_with_its_reason(why):
    with pytest.raises(SettingError, match=why):
        REFUSED[why]()


def test_a_bundle_has_one_name_and_one_peer():
    with pytest.raises(SettingError, match="bundle b is named twice"):
        ine(bundles=(Bundle("b", ("t1",)), Bundle("b", ("t2",))))
    with pytest.raises(SettingError, match="exactly one peer"):
        ine(lsps=(LSPS[0], TransportLSP("t2", "other")), bundles=(Bundle("b", ("t1", "t2")),))
