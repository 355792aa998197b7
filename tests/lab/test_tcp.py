"""The simulator's TCP, end to end over a wire that loses, repeats and reorders."""

import random
from functools import partial

import pytest
from scapy.layers.inet import IP, TCP
from scapy.utils import wrpcap

from scapy_atmmpls.engine.context import Clock
from scapy_atmmpls.engine.events import Connected, Disconnected, Read, Stream
from scapy_atmmpls.lab import tcp
from scapy_atmmpls.wire import ip
from tests.support import tshark_fields

A, B = "192.0.2.2", "192.0.2.1"


class Pair:
    """A connects to B. `copies` says how many times each packet arrives."""

    def __init__(self, seed=0, copies=(1,), jitter=0.0, chance=None):
        self.clock, self.copies, self.jitter = Clock(), copies, jitter
        self.luck = random.Random(seed)
        self.packets, self.told = [], {A: [], B: []}
        self.ends = {at: tcp.TCP(self.clock, chance or self.luck, self._send, self.told[at].append) for at in (A, B)}
        self.stream = Stream(A, B)
        self.ends[A].connect(self.stream)

    def _send(self, packet):
        self.packets.append(packet)
        for _ in range(self.luck.choice(self.copies)):
            self.clock.timer(partial(self.deliver, packet)).start(0.001 + self.jitter * self.luck.random())

    def deliver(self, packet):
        datagram = ip.Datagram.decode(packet)
        self.ends[datagram.dst].receive(datagram)

    def run(self):
        while self.clock.deadline is not None:
            self.clock.now = self.clock.deadline
            self.clock.expire()
        return self

    def read(self, at):
        return b"".join(event.data for event in self.told[at] if isinstance(event, Read))

    def endings(self, at):
        return [event.reason for event in self.told[at] if isinstance(event, Disconnected)]

    @property
    def accepted(self):
        return self.told[B][0].stream

    def from_a(self, offset=0, **fields):
        """Give B a segment that goes on from the last that A sent."""
        last = [packet[TCP] for packet in map(IP, self.packets) if packet.src == A][-1]
        numbers = {"sport": last.sport, "dport": 646, "seq": (last.seq + offset) % 2**32, "ack": last.ack}
        self.deliver(bytes(IP(src=A, dst=B) / TCP(**numbers | fields)))


class NearTheWrap(random.Random):
    def getrandbits(self, bits):
        return 2**32 - 1000 if bits == 32 else super().getrandbits(bits)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("chance", [None, NearTheWrap(0)], ids=["anywhere", "across the wrap"])
def test_both_streams_arrive_whole_and_in_order_over_a_bad_wire(seed, chance):
    pair = Pair(seed, copies=(0, 1, 1, 1, 2), jitter=0.01, chance=chance).run()
    there, back = pair.luck.randbytes(100_000), pair.luck.randbytes(5000)
    pair.ends[A].write(pair.stream, there)
    pair.ends[B].write(pair.accepted, back)
    pair.run()
    assert (pair.read(B) == there, pair.read(A) == back) == (True, True)
    assert [sum(isinstance(event, Connected) for event in pair.told[at]) for at in (A, B)] == [1, 1]
    assert not any(end.busy for end in pair.ends.values())


def test_tshark_sees_a_clean_connection_from_syn_to_fin(tmp_path):
    pair = Pair().run()
    pair.ends[A].write(pair.stream, bytes(40_000))
    pair.ends[A].close(pair.stream)
    pair.clock.timer(lambda: pair.ends[B].close(pair.accepted)).start(0.1)
    pair.run()
    assert (len(pair.read(B)), pair.endings(B)) == (40_000, ["the peer closed the connection"])
    assert [len(end) for end in pair.ends.values()] == [0, 0]
    wrpcap(str(tmp_path / "tcp.pcap"), list(map(IP, pair.packets)))
    options = ["-otcp.check_checksum:TRUE", "--disable-protocol", "ldp"]
    fields = "tcp.checksum.status", "tcp.analysis.retransmission", "tcp.flags", "tcp.analysis.bytes_in_flight"
    rows = tshark_fields(tmp_path / "tcp.pcap", *fields, options=options)
    assert all(row[:2] == [["1"], []] for row in rows)
    flags = [int(row[2][0], 16) for row in rows]
    assert (flags[:3], sum(each & 1 for each in flags), sum(each & 4 for each in flags)) == ([0x02, 0x12, 0x10], 2, 0)
    assert max(int(row[3][0]) for row in rows if row[3]) <= tcp.WINDOW + 1  # the FIN counts one


def test_a_dead_wire_times_out_and_leaves_nothing():
    unanswered, cut = Pair(copies=(0,)).run(), Pair().run()
    cut.copies = (0,)
    cut.ends[A].write(cut.stream, b"lost")
    for pair in (unanswered, cut.run()):
        assert (pair.endings(A), len(pair.ends[A])) == (["the connection timed out"], 0)


def test_a_peer_that_has_forgotten_the_connection_resets_it():
    pair = Pair().run()
    pair.ends[B] = tcp.TCP(pair.clock, pair.luck, pair._send, pair.told[B].append)
    pair.ends[A].write(pair.stream, b"still there?")
    assert pair.run().endings(A) == ["the connection was reset"]


def test_only_the_ldp_port_listens():
    pair = Pair().run()
    pair.from_a(dport=23, flags="S", seq=99)
    answer = IP(pair.packets[-1])[TCP]
    assert (answer.flags, answer.ack) == ("RA", 100)  # RFC 9293 §3.10.7.1


def test_a_reset_counts_only_inside_the_window():
    pair = Pair().run()
    pair.from_a(offset=100_000, flags="R")
    assert pair.endings(B) == []
    pair.from_a(flags="R")
    assert pair.endings(B) == ["the connection was reset"]


def test_an_old_reset_does_not_refuse_a_new_connection():
    pair = Pair(copies=(0,))
    syn = IP(pair.packets[0])[TCP]
    for ack, endings in ((syn.seq + 7, []), (syn.seq + 1, ["the connection was refused"])):  # RFC 9293 §3.10.7.3
        pair.deliver(bytes(IP(src=B, dst=A) / TCP(sport=646, dport=syn.sport, flags="RA", ack=ack)))
        assert pair.endings(A) == endings


def test_segments_keep_within_the_peers_mss_and_window():
    pair = Pair(copies=(0,))
    syn = IP(pair.packets[0])[TCP]
    answer = TCP(sport=646, dport=syn.sport, flags="SA", ack=syn.seq + 1, window=250)
    answer.options = [("NOP", None), ("WScale", 0), ("MSS", 100)]
    pair.deliver(bytes(IP(src=B, dst=A) / answer))
    pair.packets.clear()
    pair.ends[A].write(pair.stream, bytes(1000))
    assert [len(packet) - 40 for packet in pair.packets] == [100, 100, 50]


def test_a_closed_window_is_probed_for_as_long_as_the_peer_answers():
    pair = Pair().run()
    pair.copies = (0,)
    pair.from_a(flags="A", window=0)
    pair.ends[B].write(pair.accepted, b"waiting")
    for _ in range(3 * tcp.MAX_TRIES):  # RFC 9293 §3.8.6.1
        pair.clock.now += tcp.LONGEST_TIMEOUT
        pair.clock.expire()
        pair.from_a(flags="A", window=0)
    pair.copies = (1,)
    assert (pair.run().read(A), pair.endings(B)) == (b"waiting", [])


def test_a_peer_that_stops_reading_costs_bounded_memory(monkeypatch):
    monkeypatch.setattr(tcp, "MAX_UNSENT", 100_000)
    pair = Pair().run()
    pair.copies = (0,)
    for _ in range(11):
        pair.ends[A].write(pair.stream, bytes(10_000))
    assert (pair.endings(A), len(pair.ends[A])) == (["the peer has stopped reading"], 0)
