"""Two SSCOP connections, back to back."""

import random
from collections import deque

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scapy_atmmpls.engine.signalling import sscop as machine
from scapy_atmmpls.engine.signalling.sscop import Connection, State
from scapy_atmmpls.wire import sscop
from scapy_atmmpls.wire.sscop import PDU, PDUType


class End:
    def __init__(self):
        self.out, self.got, self.releases = deque(), [], 0
        self.link = Connection(self, self.out.append)

    def established(self, now):
        pass

    def delivered(self, data, now):
        self.got.append(data)

    def released(self, now):
        self.releases += 1


class Pair:
    def __init__(self, lose=lambda pdu: False):
        self.a, self.b, self.now, self.lose, self.seen = End(), End(), 0.0, lose, []
        self.a.link.begin(0)
        self.b.link.begin(0)
        self.run(0)

    def run(self, seconds):
        end = self.now + seconds
        while True:
            while self.a.out or self.b.out:
                for sender, receiver in ((self.a, self.b), (self.b, self.a)):
                    if sender.out:
                        self.seen.append(sscop.decode(sdu := sender.out.popleft()))
                        if not self.lose(self.seen[-1]):
                            receiver.link.receive(sdu, self.now)
            due = [side.link.deadline for side in (self.a, self.b) if side.link.deadline is not None]
            self.now = min([*due, end + 1])
            if self.now > end:
                self.now = end
                return
            self.a.link.wake(self.now)
            self.b.link.wake(self.now)

    def send(self, count):
        messages = [str(number).encode() for number in range(count)]
        for message in messages:
            self.a.link.send(message, self.now)
        return messages

    def sent(self, kind):
        return [pdu for pdu in self.seen if pdu.type is kind]


@given(st.integers(0, 1 << 32), st.integers(1, 200))
def test_data_arrives_once_and_in_order_though_a_fifth_of_the_pdus_are_lost(seed, count):
    chance = random.Random(seed)
    pair = Pair()
    pair.lose = lambda pdu: chance.random() < 0.2
    messages = pair.send(count)
    pair.run(60)
    assert pair.b.got == messages[: len(pair.b.got) if pair.a.releases else None]


def test_a_gap_is_reported_at_once_and_only_the_missing_pdu_is_sent_again():
    pair = Pair()
    pair.lose = lambda pdu: pdu.type is PDUType.SD and len(pair.sent(PDUType.SD)) == 2
    messages = pair.send(4)
    pair.run(0)
    assert [pdu.ranges for pdu in pair.sent(PDUType.USTAT)] == [(1, 2)]
    assert [pdu.n_s for pdu in pair.sent(PDUType.SD)] == [0, 1, 2, 3, 1]
    assert pair.b.got == messages


def test_the_loss_of_the_last_pdu_is_found_by_a_poll():
    pair = Pair()
    pair.lose = lambda pdu: pdu.type is PDUType.SD and pair.now == 0
    messages = pair.send(1)
    pair.run(2)
    assert pair.sent(PDUType.STAT)[0].ranges == (0, 1)
    assert pair.b.got == messages
    assert pair.a.link.settled


def test_the_sender_keeps_within_its_credit():
    pair = Pair()
    pair.lose = lambda pdu: pdu.type is PDUType.STAT
    pair.send(200)
    pair.run(3)
    assert len(pair.b.got) == pair.sent(PDUType.BGN)[0].n_mr


def test_numbers_wrap_at_24_bits():
    pair = Pair()
    start = (1 << 24) - 2
    a, b = pair.a.link, pair.b.link
    a._vt_s = a._vt_a = a._vt_ps = b._vr_r = b._vr_h = start
    a._vt_ms = start + 64
    pair.lose = lambda pdu: pdu.type is PDUType.SD and pair.now == 0 and pdu.n_s == 0
    messages = pair.send(100)
    pair.run(5)
    assert (pair.b.got, pair.a.releases) == (messages, 0)


def test_a_silent_peer_is_given_up_and_found_again():
    pair = Pair()
    pair.lose = lambda pdu: True
    pair.run(30)
    assert (pair.a.releases, pair.a.link.state, pair.a.link.settled) == (1, State.BEGINNING, True)
    pair.lose = lambda pdu: False
    pair.run(20)
    assert pair.a.link.state is pair.b.link.state is State.READY


def test_a_repeated_begin_changes_nothing_but_a_restarted_peer_is_noticed():
    pair = Pair()
    pair.a.link.receive(sscop.encode(pair.sent(PDUType.BGN)[1]), 0)
    assert pair.a.releases == 0
    pair.run(20)
    pair.b = End()
    pair.b.link.begin(pair.now)
    pair.run(0)
    assert (pair.a.releases, pair.b.link.state) == (1, State.READY)


def test_an_end_is_acknowledged_and_a_new_begin_refused():
    pair = Pair()
    pair.a.link.end(0)
    pair.run(1)
    assert [pdu.type.text for pdu in pair.seen[4:]] == ["END", "ENDAK", "BGN", "BGREJ"]
    assert (pair.a.link.deadline, pair.b.releases) == (None, 1)


@pytest.mark.parametrize("pdu", [PDU(PDUType.STAT, n_r=9), PDU(PDUType.POLL, n_s=(1 << 24) - 1), PDU(PDUType.ER)])
def test_a_protocol_error_begins_the_connection_again(pdu):
    pair = Pair()
    pair.a.link.receive(sscop.encode(pdu), 0)
    pair.run(0)
    assert pair.sent(PDUType.END)[0].by_sscop
    assert (pair.a.releases, pair.b.releases, pair.a.link.state) == (1, 1, State.READY)


def test_a_backlog_beyond_the_limit_is_reported_as_a_release():
    pair = Pair()
    pair.send(machine.MAX_BACKLOG + 1)
    pair.run(0)
    assert pair.a.releases == 1
