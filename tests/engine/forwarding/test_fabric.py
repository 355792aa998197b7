"""The cell switch: cross-connects, VC merge and its buffer, and OAM."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scapy_atmmpls.engine.config import Connection, Port
from scapy_atmmpls.engine.context import Context
from scapy_atmmpls.engine.forwarding.circuits import CrossConnect, Termination
from scapy_atmmpls.engine.forwarding.fabric import Fabric
from scapy_atmmpls.wire import aal5, atm, oam
from scapy_atmmpls.wire.atm import VC
from tests.networks import circuit_of

OUT = VC(9, 99)


class Switch:
    """1/33, 1/34 and 1/35 on the port `in` all lead to 9/99 on `out`."""

    def __init__(self, merge=True, buffer=100):
        self.context = Context()
        self.counters = self.context.counters
        self.fabric = Fabric([Port("in"), Port("out")], buffer, self.context)
        for vci in (33, 34, 35):
            self.fabric.set(Connection("in", 1, vci), CrossConnect(Connection("out", *OUT), merge))

    def __call__(self, *cells, port="out"):
        self.fabric.receive("in", b"".join(cells))
        return atm.split_cells(b"".join(sent.data for sent in self.context.finish() if sent.port == port))


def packet(cells, vci=33, vc=None):
    return atm.split_cells(aal5.segment(bytes([vci]) * (cells * 48 - 8), vc or VC(1, vci)))


def cell(vc, pti=0, clp=0, payload=bytes(range(48))):
    return atm.encode_header(VC.parse(vc), pti, clp) + payload


@pytest.mark.parametrize("pti", [0, 1, 2, 3, 5, 6, 7])
@pytest.mark.parametrize("clp", [0, 1])
def test_a_switch_changes_only_the_label_and_waits_for_nothing(pti, clp):
    switch = Switch(merge=False)
    for _ in range(2):
        assert switch(cell("1/33", pti, clp)) == [cell("9/99", pti, clp)]


def test_a_path_keeps_its_vcis():
    switch = Switch()
    switch.fabric.set(Connection("in", 5), CrossConnect(Connection("out", 6)))
    assert [circuit_of(each) for each in switch(cell("5/4"), cell("5/32"), cell("5/999"))] == ["6/4", "6/32", "6/999"]


def test_a_cross_connect_that_is_changed_or_removed_is_so_at_once():
    switch = Switch(merge=False)
    assert switch(cell("1/33"))
    switch.fabric.set(Connection("in", 1, 33), CrossConnect(Connection("out", 2, 50)))
    assert switch(cell("1/33")) == [cell("2/50")]
    switch.fabric.clear(Connection("in", 1, 33))
    assert switch(cell("1/33")) == []
    assert switch.counters == {"unknown-circuit-cells": 1}


def test_a_wrong_hec_is_counted_and_an_idle_cell_is_not():
    switch = Switch(merge=False)
    good = cell("1/33")
    assert len(switch(good, good[:4] + bytes([good[4] ^ 1]) + good[5:], cell("0/0", clp=1))) == 1
    assert switch.counters == {"hec-errors": 1}


@given(st.lists(st.lists(st.integers(1, 5), max_size=3), min_size=3, max_size=3), st.randoms(), st.integers(1, 9))
def test_merged_packets_leave_whole_however_their_cells_arrive(sizes, chance, at_once):
    queues = [[each for size in lengths for each in packet(size, 33 + n)] for n, lengths in enumerate(sizes)]
    order = [n for n, queue in enumerate(queues) for _ in queue]
    chance.shuffle(order)
    arriving, switch = [queues[n].pop(0) for n in order], Switch(buffer=15)
    left = [each for at in range(0, len(arriving), at_once) for each in switch(*arriving[at : at + at_once])]
    while left:
        circuit = left[0][5] - 33
        expected = packet(sizes[circuit].pop(0), 33 + circuit, OUT)
        assert left[: len(expected)] == expected
        del left[: len(expected)]
    assert sizes == [[], [], []]


def test_without_the_holding_cells_interleave():
    (a1, a2), (b1, b2) = packet(2, 33), packet(2, 34)
    assert [each[5] for each in Switch(merge=False)(a1, b1, a2, b2)] == [33, 34, 33, 34]


def test_a_full_buffer_discards_whole_packets_and_spares_the_others():
    switch, first, second = Switch(buffer=6), packet(5, 33), packet(5, 34)
    assert switch(*first[:4], *second[:3]) == []
    assert switch(first[4], *second[3:]) == packet(5, 33, OUT)
    assert switch.counters == {"merge-buffer-discards": 1}
    assert switch(*second) == packet(5, 34, OUT)


def test_a_packet_that_never_ends_takes_no_more_than_the_longest_could():
    switch = Switch(buffer=aal5.MAX_CELLS + 10)
    for _ in range(5):
        assert switch(*[cell("1/33")] * 1000) == []
    assert switch(*packet(500, 34)) == packet(500, 34, OUT)
    assert switch.counters == {"merge-buffer-discards": 1}


def test_a_packet_whose_last_cell_was_lost_gives_way_in_time():
    switch = Switch(buffer=6)
    switch(*packet(6, 33)[:-1])
    assert switch(*packet(2, 34)) == []
    switch.context.now += 3
    assert switch(*packet(2, 34)) == packet(2, 34, OUT)


def test_releasing_a_label_frees_what_it_held():
    switch = Switch(buffer=6)
    switch(*packet(6, 33)[:-1])
    switch.fabric.clear(Connection("in", 1, 33))
    assert switch(*packet(6, 34)) == packet(6, 34, OUT)


def test_an_oam_cell_passes_a_held_packet_and_does_not_end_it():
    switch, (first, last) = Switch(), packet(2)
    assert switch(first, cell("1/33", 5), last) == [cell("9/99", 5), *packet(2, 33, OUT)]


@pytest.mark.parametrize(
    ("vc", "pti", "answered"),
    [
        ("1/33", 4, True),
        ("1/33", 5, False),
        ("5/3", 0, True),
        ("5/4", 0, False),
        ("5/40", 4, False),
        ("7/40", 5, True),
        ("7/4", 0, True),
        ("7/41", 5, False),
    ],
)
def test_a_loopback_is_answered_where_its_segment_or_its_connection_ends(vc, pti, answered):
    switch = Switch()
    switch.fabric.set(Connection("in", 5), CrossConnect(Connection("out", 6)))
    switch.fabric.set(Connection("in", 7, 40), Termination())
    request = oam.loopback_request(7)
    replies = switch(cell(vc, pti, payload=request), port="in")
    assert [reply[:51] for reply in replies] == [cell(vc, pti, payload=b"\x18\x00" + request[2:46])] * answered


def test_a_damaged_loopback_and_a_reply_are_not_answered():
    switch, request = Switch(), oam.loopback_request(7)
    for payload in (request[:9] + b"?" + request[10:], oam.loopback_reply(request)):
        assert switch(cell("1/33", 4, payload=payload), port="in") == []
    assert switch.counters == {"oam-crc-errors": 1}
