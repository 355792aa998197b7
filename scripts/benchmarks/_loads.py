"""Work of any size. Each function prepares it, and returns the part to be timed, which checks that it was all done."""

import io
import tempfile
from collections.abc import Callable, Iterable
from contextlib import suppress

from scapy_atmmpls.capture.pipeline import Pipeline
from scapy_atmmpls.capture.readers import CaptureReader
from scapy_atmmpls.check.checker import check_captures
from scapy_atmmpls.engine.config import Connection
from scapy_atmmpls.engine.events import Received
from scapy_atmmpls.engine.forwarding.circuits import Termination
from scapy_atmmpls.engine.signalling.events import SVC
from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.lab.sim.simulation import Simulation
from scapy_atmmpls.lab.topology.loading import load
from scapy_atmmpls.report.html.captures import drawing
from scapy_atmmpls.report.lines import line
from scapy_atmmpls.wire import aal5, atm, ethernet, ip
from scapy_atmmpls.wire.ldp.codes import MessageType as Type
from scapy_atmmpls.wire.ldp.values import Message
from scapy_atmmpls.wire.prefix import Prefix
from scapy_atmmpls.wire.rsvp import message as rsvp_codec
from scapy_atmmpls.wire.rsvp import values as v
from tests.capture import traffic
from tests.engine.ldp import bench as ldp
from tests.engine.rsvp import bench as rsvp
from tests.engine.signalling.test_calls import Cloud, D

Work = Callable[[], None]
LOADS: dict[Callable[[int], Work], int] = {}


def usually(size: int) -> Callable[[Callable[[int], Work]], Callable[[int], Work]]:
    return lambda load: LOADS.setdefault(load, size) and load


def _fecs(count: int) -> list[Prefix]:
    return [Prefix(100 << 24 | number << 8, 24) for number in range(count)]


def _reading(frames: Iterable[bytes], items: int) -> Work:
    capture = traffic.pcap(frames)

    def work() -> None:
        with CaptureReader(io.BytesIO(capture)) as reader:
            assert sum(bool(line(item, 0, False)) for item in Pipeline().run(reader)) >= items
        assert check_captures(io.BytesIO(capture)).records >= items

    return work


@usually(1000)
def reassemblies(count: int) -> Work:
    """Capture: packets open at once"""
    runs = [atm.split_cells(aal5.segment(traffic.LABELLED + bytes(150), atm.VC(1, 33 + n))) for n in range(count)]
    return _reading((ethernet.cell_frame(cell) for turn in zip(*runs, strict=True) for cell in turn), count)


@usually(400)
def streams(count: int) -> Work:
    """Capture: LDP streams, each with half a PDU"""
    data, ends = traffic.ldp(traffic.mapping("1/40")), traffic.ADDRESSES
    halves = [(1, data[:20]), (21, data[20:])]
    cut = [ip.Segment(1024 + n, 646, seq, 1, ip.ACK, data=half) for seq, half in halves for n in range(count)]
    return _reading((traffic.ether(0x0800, traffic.packet(ip.TCP, each.encode(*ends))) for each in cut), count)


@usually(400)
def reversed_segments(count: int) -> Work:
    """Capture: segments that come last first"""
    session = traffic.Session()
    first, *rest = [session.says(0, Message(Type.KEEPALIVE, n)) for n in range(count)]
    return _reading([first, *reversed(rest)], count)


def _signalled(fecs: list[Prefix]) -> Work:
    session, labels = traffic.Session("0/32"), [ldp.label(f"1/{33 + n}") for n in range(len(fecs))]
    frames = []
    for end, code in (
        (0, Type.LABEL_REQUEST),
        (1, Type.LABEL_MAPPING),
        (1, Type.LABEL_WITHDRAW),
        (0, Type.LABEL_RELEASE),
    ):
        for n, (fec, label) in enumerate(zip(fecs, labels, strict=True), 1):
            named = None if code == Type.LABEL_REQUEST else label
            answers = n if code == Type.LABEL_MAPPING else None
            frames.append(session.says(end, Message(code, n, (fec,), named, answers, hop_count=1)))
            frames += [traffic.cells(traffic.LABELLED, str(label.vc))] if answers else []
    return _reading(frames, len(frames))


@usually(500)
def bindings(count: int) -> Work:
    """Capture: FECs asked for, mapped, used, withdrawn and released"""
    return _signalled(_fecs(count))


@usually(500)
def bindings_of_one_fec(count: int) -> Work:
    """Capture: the same, with labels for one FEC"""
    return _signalled([traffic.FEC] * count)


@usually(1000)
def withdrawals_by_fec(count: int) -> Work:
    """Capture: FECs that share a label, withdrawn with none named"""
    session, fecs = traffic.Session(), _fecs(count)
    steps = (1, Type.LABEL_MAPPING, 16), (1, Type.LABEL_WITHDRAW, None), (0, Type.LABEL_RELEASE, None)
    return _reading(
        [session.says(end, Message(code, 1, (f,), label)) for end, code, label in steps for f in fecs], count
    )


def _tunnels(count: int) -> list[list[tuple[str, bytes]]]:
    """For each tunnel: its Path, its Resv and its PathTear."""

    def said(n: int) -> Iterable[tuple[str, v.Message]]:
        session = v.TunnelSession(rsvp.TAIL, n, rsvp.HEAD)
        yield rsvp.UP, rsvp.path(session=session, request=rsvp.asking(1, 1, 33, 65535))
        yield rsvp.DOWN, rsvp.resv(session=session, label=v.Label(1 << 16 | 33 + n))
        yield rsvp.UP, rsvp.path(rsvp.PATH_TEAR, session=session)

    each = [[(source, rsvp_codec.encode(message)) for source, message in said(n)] for n in range(count)]
    return [list(stage) for stage in zip(*each, strict=True)]


@usually(300)
def tunnels_captured(count: int) -> Work:
    """Capture: RSVP tunnels set up and torn down"""
    sent = [(data, int(source == rsvp.DOWN)) for stage in _tunnels(count) for source, data in stage]
    packets = [(traffic.SNAP_IP + traffic.packet(ip.RSVP, data, end), "0/32", end) for data, end in sent]
    return _reading([traffic.cells(*each) for each in packets], 3 * count)


@usually(500)
def page(count: int) -> Work:
    """Capture: Label Mappings drawn on a page"""
    session = traffic.Session("0/32")
    frames = [session.says(1, traffic.mapping(f"1/{33 + n}", fec=fec)) for n, fec in enumerate(_fecs(count))]

    def work() -> None:
        with tempfile.TemporaryDirectory() as folder:
            items = drawing(Pipeline().run(traffic.records(frames)), f"{folder}/page.html", "mappings")
            assert sum(1 for _ in items) == count

    return work


def _switching(fecs: list[Prefix], **settings: bool) -> Work:
    bench = ldp.Bench(**settings)
    bench.route(bench.down, set(fecs))

    def work() -> None:
        for fec in fecs:
            bench.up.request(fec)
        for n, request in enumerate(bench.down.take()):
            bench.down.map(f"1/{33 + n}", request)
        given = bench.up.take()
        assert len(given) == bench.labels_in_use() == len(fecs)
        for mapping in given:
            bench.up.release(mapping.label, mapping.fecs[0])
        assert not bench.labels_in_use()

    return work


@usually(500)
def requests(count: int) -> Work:
    """Node: requests pending, then answered and released"""
    return _switching(_fecs(count))


@usually(500)
def requests_for_one_fec(count: int) -> Work:
    """Node: the same, all for one FEC"""
    return _switching([ldp.FEC] * count)


@usually(500)
def requests_merged(count: int) -> Work:
    """Node: the same, merged"""
    return _switching([ldp.FEC] * count, vc_merge=True)


@usually(500)
def releases_by_fec(count: int) -> Work:
    """Node: labels withdrawn, and released with none named"""
    bench, fecs = ldp.Bench("lsr", ethernet=("up", "down", "side")), _fecs(count)
    bench.route(bench.down, fecs)

    def work() -> None:
        for code in (Type.LABEL_MAPPING, Type.LABEL_WITHDRAW):
            for n, fec in enumerate(fecs):
                bench.down.send(code, fecs=(fec,), label=100 + n)
        assert bench.up.codes().count(Type.LABEL_WITHDRAW) == count
        waiting = sum(bool(peer.withdrawn) for peer in bench.node.distribution.peers.values())
        for fec in fecs:
            bench.up.release(None, fec)
        assert sum(bool(peer.withdrawn) for peer in bench.node.distribution.peers.values()) < waiting

    return work


@usually(500)
def rerouted(count: int) -> Work:
    """Node: LSPs moved to another next hop, whose session then ends"""
    bench, fecs = ldp.Bench(), _fecs(count)
    bench.route(bench.down, fecs)
    for fec in fecs:
        bench.up.request(fec)

    def work() -> None:
        bench.route(bench.side, fecs)
        assert len(bench.side.take()) == count
        bench.side.hang_up()
        assert not bench.labels_in_use()

    return work


@usually(200)
def addresses(count: int) -> Work:
    """Node: addresses of a peer, one a message, and as many FECs"""
    bench, fecs = ldp.Bench("lsr", ethernet=("up", "down", "side")), _fecs(count)
    bench.route(bench.down, fecs)

    def work() -> None:
        for fec in fecs:
            bench.up.send(Type.ADDRESS, addresses=(fec.first_host,))
        assert max(len(each.addresses) for each in bench.node.speaker.neighbours.values()) == count

    return work


@usually(300)
def tunnels(count: int) -> Work:
    """Node: RSVP LSPs set up, refreshed and torn down"""
    bench, (paths, resvs, tears) = rsvp.Bench(), _tunnels(count)

    def work() -> None:
        for source, data in (paths + resvs) * 2:
            bench.deliver(source, data)
        assert len(bench.show("reservations")) == count
        for source, data in tears:
            bench.deliver(source, data)
        assert bench.state == rsvp.NOTHING

    return work


@usually(400)
def calls(count: int) -> Work:
    """Node: calls placed at once through two switches"""
    cloud = Cloud(ldp.LabelRange(0, 0, 33, 65535)).settle()

    def work() -> None:
        for vcid in range(100, 100 + count):
            cloud.d.expect("c2", vcid)
            cloud.do("u", cloud.u.call(SVC("c1", vcid, D), cloud.now))
        assert len(cloud.settle().u.unis["c1"].calls) == count

    return work


@usually(2000)
def unfinished_packets(count: int) -> Work:
    """Node: packets open at once"""
    node, delivered = ldp.Bench().node, set()
    node.fabric.set(Connection("atm0", 7, None), Termination(lambda vc, _: delivered.add(vc)))
    runs = [atm.split_cells(aal5.segment(bytes(150), atm.VC(7, 33 + n))) for n in range(count)]

    def work() -> None:
        for turn in zip(*runs, strict=True):
            for cell in turn:
                node.handle(Received("atm0", cell), 0)
        assert len(delivered) == count

    return work


def _loading(*lines: str) -> Work:
    return lambda: load("\n".join(lines)) and None


def _chain(count: int, typo: str = "") -> list[str]:
    nodes = [f"  node{n}: {{kind: lsr}}" for n in range(count)]
    return ["nodes:", *nodes, "links:", *(f"  - [node{n}, node{typo}{n + 1}]" for n in range(count - 1))]


@usually(50)
def nodes_read(count: int) -> Work:
    """Topology: nodes and links read"""
    return _loading(*_chain(count))


@usually(100)
def mistakes(count: int) -> Work:
    """Topology: links that name no node"""

    def work() -> None:
        with suppress(AtmMplsError):
            _loading(*_chain(count, "-"))()
            raise AssertionError

    return work


_TWO_HOSTS = "nodes: {a: atm-host, pe1: ine, pe2: ine, b: atm-host}", "links: [[a, pe1], [pe1, pe2], [pe2, b]]"


@usually(200)
def circuits_read(count: int) -> Work:
    """Topology: circuits read"""
    start = "nodes: {a: atm-host, sw: atm-switch, b: atm-host}", "links: [[a, sw], [sw, b]]", "circuits:"
    return _loading(*start, *(f"  - {{path: [a, sw, b], vc: 1/{33 + n}}}" for n in range(count)))


def _settling(table: str, rows: int, *lines: str) -> Work:
    def work() -> None:
        net = Simulation("\n".join(lines))
        assert net.settle()
        assert len(net.show(table)) >= rows

    return work


@usually(100)
def tunnels_simulated(count: int) -> Work:
    """Topology: RSVP tunnels read and settled"""
    start = "nodes: {pe1: edge, sw: atm-lsr, pe2: edge}", "links: [[pe1, sw], [sw, pe2]]", "tunnels:"
    listed = (f"  - {{name: t{n}, from: pe1, path: [sw], to: pe2}}" for n in range(count))
    return _settling("reservations", count, *start, *listed)


@usually(100)
def static_tunnels(count: int) -> Work:
    """Topology: static tunnels read and set up"""
    start = "nodes: {pe1: edge, sw: atm-lsr, pe2: edge}", "links: [[pe1, sw], [sw, pe2]]", "tunnels:"
    listed = (f"  - {{name: t{n}, static: true, from: pe1, path: [sw], to: pe2}}" for n in range(count))
    return _settling("cross-connects", count, *start, *listed)


@usually(40)
def spokes(count: int) -> Work:
    """Topology: hosts on one router, read and settled"""
    hosts, links = (f"  h{n}: host" for n in range(count)), (f"  - [r, h{n}]" for n in range(count))
    return _settling("routes", count, "nodes:", "  r: lsr", *hosts, "links:", *links)


@usually(100)
def pseudowires_simulated(count: int) -> Work:
    """Topology: pseudowires read and settled"""
    listed = (f"  - {{name: p{n}, path: [a, pe1, pe2, b], vc: 1/{33 + n}, mode: n1}}" for n in range(count))
    return _settling("pseudowires", count, *_TWO_HOSTS, "pseudowires:", *listed)


@usually(500)
def fecs_simulated(count: int) -> Work:
    """Topology: FECs read and settled"""
    nodes = f"nodes: {{pe1: edge, sw: atm-lsr, pe2: {{kind: edge, networks: [{', '.join(map(str, _fecs(count)))}]}}}}"
    return _settling("bindings", 3 * count, nodes, "links: [[pe1, sw], [sw, pe2]]")
