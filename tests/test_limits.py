"""docs/limits.md: its figures are the code's, and past a limit the answer is quick and clear."""

import functools
import gzip
import importlib
import io
import multiprocessing
import re
import resource
import struct
import sys
from pathlib import Path

import pytest

from scapy_atmmpls.capture import cells, streams
from scapy_atmmpls.capture.items import Fault
from scapy_atmmpls.capture.pipeline import Pipeline
from scapy_atmmpls.capture.readers import CaptureReader
from scapy_atmmpls.capture.records import MAX_RECORD, Record
from scapy_atmmpls.check import checker
from scapy_atmmpls.engine.config import Connection
from scapy_atmmpls.engine.events import Received
from scapy_atmmpls.engine.forwarding.circuits import MAX_REASSEMBLY_CELLS, Termination
from scapy_atmmpls.engine.ldp import downstream, lsps, upstream
from scapy_atmmpls.engine.rsvp import paths
from scapy_atmmpls.engine.signalling import uni
from scapy_atmmpls.engine.signalling.events import SVC, Cleared
from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.lab.topology.loading import load
from scapy_atmmpls.wire import atm, ethernet, ip
from scapy_atmmpls.wire.ldp.codes import MessageType, StatusCode
from scapy_atmmpls.wire.ldp.values import TLV
from scapy_atmmpls.wire.prefix import Prefix
from scapy_atmmpls.wire.rsvp import message as rsvp_codec
from scapy_atmmpls.wire.rsvp import values as v
from tests.capture import traffic
from tests.engine.ldp import bench as ldp
from tests.engine.rsvp import bench as rsvp
from tests.engine.signalling.test_calls import Cloud, D
from tests.support import ROOT

UNITS = {"": 1, " KiB": 1 << 10, " MiB": 1 << 20}


def rows():
    lines = (line.split("|")[1:-1] for line in (ROOT / "docs" / "limits.md").read_text().splitlines())
    return [row for row in lines if row and re.search(r"\d", row[1])]


def constants(cell):
    """A bare name is in the module of the one before."""
    module = None
    for path, _, name in (each.rpartition(".") for each in re.findall("`(.+?)`", cell)):
        module = importlib.import_module(f"scapy_atmmpls.{path}") if path else module
        value = getattr(module, name)
        yield from value.values() if isinstance(value, dict) else [value]


def test_every_figure_in_the_table_is_its_constants():
    assert len(rows()) > 50
    for what, figures, _, names in rows():
        stated = [int(n.replace(",", "")) * UNITS[unit] for n, unit in re.findall(r"([\d,]+)( [KM]iB)?", figures)]
        assert stated == list(constants(names)), what


def capped(seconds, megabytes):
    """Run a test in a child that may use so much processor time, and so much more memory than it starts with."""

    def decorate(test):
        @functools.wraps(test)
        def parent(**fixtures):
            if sys.platform != "linux":
                pytest.skip("needs Linux's caps on a process")
            context = multiprocessing.get_context("fork")
            child = context.Process(target=_run_capped, args=(functools.partial(test, **fixtures), seconds, megabytes))
            child.start()
            child.join()
            assert child.exitcode == 0, "it ran out of time" if child.exitcode < 0 else "see its standard error"

        return parent

    return decorate


def _run_capped(test, seconds, megabytes):
    size = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize() + (megabytes << 20)
    resource.setrlimit(resource.RLIMIT_AS, (size, size))
    resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
    test()


def _spin():
    while True:
        pass


@pytest.mark.parametrize("greedy", [_spin, lambda: bytearray(200 << 20)], ids=["time", "memory"])
def test_the_caps_hold(greedy):
    with pytest.raises(AssertionError):
        capped(1, 50)(greedy)()


def faults(frames):
    """How many items have each kind of problem, without keeping any."""
    counts = dict.fromkeys(Fault, 0)
    for item in Pipeline().run(Record(number, 0.0, 1, data) for number, data in enumerate(frames, 1)):
        for problem in item.problems:
            counts[problem.fault] += 1
    return counts


def first_cells(circuit, count):
    return (atm.encode_header(atm.VC(7, 33 + circuit)) + b"\xff" * 48) * count


@pytest.mark.parametrize("packing", [bytes, gzip.compress])
@pytest.mark.parametrize("size", [MAX_RECORD + 1, 0xFFFFFFFF])
@capped(5, 10)
def test_a_record_that_is_too_long_is_never_read(size, packing):
    capture = traffic.pcap([traffic.ether(0x0800, traffic.PING)]) + struct.pack("<4I", 0, 0, size, size)
    with CaptureReader(io.BytesIO(packing(capture))) as reader:
        assert len(list(reader)) == 1
    assert f"claims {size} bytes, and the limit is {MAX_RECORD}" in reader.warning


@pytest.mark.parametrize(("each", "fit"), [(1, cells.MAX_OPEN_PACKETS), (1000, cells.MAX_OPEN_CELLS // 1000)])
@capped(20, 60)
def test_packets_that_never_end_give_way_to_later_ones(each, fit):
    beyond = 2000
    counts = faults(ethernet.cell_frame(first_cells(circuit, each)) for circuit in range(fit + beyond))
    assert counts[Fault.LIMIT] == beyond


def from_port(port, seq, data):
    segment = ip.Segment(port, 646, seq, 1, ip.ACK, data=data).encode(*traffic.ADDRESSES)
    return traffic.ether(0x0800, traffic.packet(ip.TCP, segment))


@capped(20, 60)
def test_more_streams_than_are_followed_are_still_decoded():
    data, pipeline, count = traffic.ldp(traffic.mapping("1/40")), Pipeline(), 2 * streams.MAX_STREAMS
    frames = (from_port(1024 + n, seq, data) for seq in (1, 1 + len(data)) for n in range(count))
    assert sum(len(item.ldp) for item in pipeline.run(Record(1, 0.0, 1, each) for each in frames)) == 2 * count


@pytest.mark.parametrize(("keepalives", "count"), [(1, 2 * streams.MAX_HELD_SEGMENTS), (0, 2000)])
@capped(20, 60)
def test_a_gap_is_not_waited_for_past_the_limit(keepalives, count):
    message = ldp.Message(MessageType.KEEPALIVE) if keepalives else ldp.Message(0x3F00, u=True, body=bytes(60_000))
    data = traffic.ldp(message)
    assert faults(from_port(1024, 1 + n * len(data), data) for n in range(count) if n != 1)[Fault.TCP_GAP] == 1


@pytest.mark.parametrize(("size", "count"), [(60_000, 1), (0, 500)], ids=["long", "many"])
@capped(20, 20)
def test_check_forgets_heavy_messages_sooner(size, count, tmp_path, monkeypatch):
    monkeypatch.setattr(checker, "MAX_REMEMBERED", 2000)
    session, padding = traffic.Session(), (TLV(0x3E00, bytes(size), u=True),) * count
    with (tmp_path / "heavy.pcap").open("wb") as file:
        file.write(traffic.pcap([]))
        for n in range(600):
            request = ldp.Message(MessageType.LABEL_REQUEST, n, (Prefix(n << 8, 24),), others=padding)
            file.write(traffic.pcap([session.says(0, request)])[24:])
    assert "labels were forgotten" in checker.check_captures(tmp_path / "heavy.pcap").notes[0]


@capped(5, 30)
def test_a_stack_or_a_nest_of_layers_without_end_is_cut_short():
    stack = traffic.shim(16, s=0) * 16_000 + traffic.shim(16) + traffic.PING
    nested = functools.reduce(lambda inner, _: traffic.packet(4, inner), range(3000), traffic.PING)
    deep, layered = traffic.objects([traffic.ether(0x8847, stack), traffic.ether(0x0800, nested)])
    assert deep["problems"] == ["the label stack has no bottom in its first 64 entries"]
    assert layered["problems"] == ["only the first 32 layers are decoded"]
    node = ldp.Bench("lsr", ethernet=("up", "down", "side")).node
    node.handle(Received("eth0", b"\xff" * 6 + traffic.ether(0x8847, stack[-1400:])[6:]), 0)
    assert [name for name in node.context.counters if "malformed-label-stack" in name]


@capped(20, 60)
def test_a_node_discards_what_does_not_fit_its_reassembly_memory():
    node, each = ldp.Bench().node, 1024
    node.fabric.set(Connection("atm0", 7, None), Termination(print))
    for circuit in range(MAX_REASSEMBLY_CELLS // each + 1500):
        node.handle(Received("atm0", first_cells(circuit, each)), 0)
    assert node.context.counters["reassembly-discards"] == 1500


@pytest.fixture
def few_labels(monkeypatch):
    """To reach the real limit takes minutes."""
    for module in (downstream, lsps, upstream):
        monkeypatch.setattr(module, "MAX_LABELS", 500)


@pytest.mark.usefixtures("few_labels")
@capped(20, 30)
def test_a_peer_that_asks_for_too_many_labels_is_told_so():
    bench = ldp.Bench("edge")
    for _ in range(1000):
        bench.up.request(ldp.OWN)
    answers = [message.status and message.status.code for message in bench.up.take()]
    assert answers == [None] * 500 + [StatusCode.NO_LABEL_RESOURCES] * 500


@pytest.mark.usefixtures("few_labels")
@capped(20, 30)
def test_a_peer_that_gives_too_many_labels_gets_them_back():
    bench = ldp.Bench("lsr", ethernet=("up", "down", "side"))
    bench.down.take()
    for n in range(1000):
        bench.down.map(100 + n, fec=Prefix(n << 8, 24))
    assert (len(bench.show("retained")), bench.down.codes()) == (500, [MessageType.LABEL_RELEASE] * 500)
    assert "has given 500 labels, and no more are kept" in bench.show("log")[-1].text


@pytest.mark.usefixtures("few_labels")
@capped(20, 30)
def test_a_peer_that_answers_no_request_is_asked_no_more():
    bench = ldp.Bench()
    for neighbour in (bench.up, bench.side) * 500:
        neighbour.request()
    assert bench.down.codes() == [MessageType.LABEL_REQUEST] * 500
    assert [message.status.code for message in bench.up.take()] == [StatusCode.NO_ROUTE] * 250


@pytest.mark.parametrize("shared", [True, False], ids=["of a session", "in all"])
@capped(30, 30)
def test_a_path_too_many_is_refused(shared, monkeypatch):
    monkeypatch.setattr(paths, "MAX_LSPS", 500)
    bench, room = rsvp.Bench(), paths.MAX_SENDERS if shared else paths.MAX_LSPS

    def path(n):
        sender, session = v.SenderTemplate(v.Sender(rsvp.HEAD, n)), v.TunnelSession(rsvp.TAIL, n, rsvp.HEAD)
        return rsvp.path(sender=sender) if shared else rsvp.path(session=session)

    for n in range(room - 1):
        bench.deliver(rsvp.UP, rsvp_codec.encode(path(n)))
    bench.one(rsvp.UP, path(room - 1), "atm1", rsvp.PATH)
    assert rsvp.error_of(bench.one(rsvp.UP, path(room), "atm0", rsvp.PATH_ERR)) == (23, 0)  # RFC 2205 appendix B


@capped(20, 60)
def test_a_call_too_many_is_cleared():
    cloud = Cloud().settle()
    for vcid in range(100, 100 + uni.MAX_CALLS + 1):
        cloud.do("u", cloud.u.call(SVC("c1", vcid, D), cloud.now))
    assert cloud.events["u"] == [Cleared(SVC("c1", 100 + uni.MAX_CALLS, D), 47)]  # resource unavailable


def laughs(first):
    return f"a0: &a0 {first}\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(20))


def line_of(count, kind="lsr"):
    return {"nodes": {f"n{n}": kind for n in range(count)}, "links": [[f"n{n}", f"n{n + 1}"] for n in range(count - 1)]}


TOO_MUCH = {
    "bytes": (lambda: "#\n" * (3 << 20), "larger than 4 MiB"),
    "values": (lambda: f"a:\n  [{'a,' * 2_000_000}]", "more than 250,000 keys and values"),
    "aliases": (lambda: laughs("[x]"), "more than 250,000 values; use fewer aliases"),
    "aliases of a long word": (lambda: laughs(f"' {'x' * 100_000}'"), "aliases make it larger than 4 MiB"),
    "aliases of a long key": (lambda: laughs(f"{{? {'X' * 100_000} : a}}"), "aliases make it larger than 4 MiB"),
    "brackets": (lambda: f"a:\n  {'[' * 200_000}", "nested more than 32 deep"),
    "dashes": (lambda: f"a:\n  {'- ' * 200_000}", "nested more than 32 deep"),
    "nodes": (lambda: line_of(2001, "host"), "nodes .* 2000"),
    "links": (lambda: {"nodes": {"a": "lsr", "b": "lsr"}, "links": [["a", "b"]] * 10_001}, "links .* 10000"),
    "routes": (lambda: line_of(1001), "1,001 LSRs and 2,001 prefixes make more than 2,000,000 routes"),
    "mistakes": (lambda: line_of(50) | {"links": [["n0", f"m{n}"] for n in range(10_000)]}, "and more; mend these"),
}


@pytest.mark.parametrize("what", TOO_MUCH)
@capped(20, 100)
def test_a_topology_with_too_much_is_refused(what):
    topology, answer = TOO_MUCH[what]
    with pytest.raises(AtmMplsError, match=answer):
        load(topology())
