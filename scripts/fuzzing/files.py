"""Targets that read a file: captures, topologies and router files. Only `AtmMplsError` may come out."""

import gzip
import io
import json
import re
import struct
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from scapy_atmmpls.capture.pipeline import Pipeline
from scapy_atmmpls.capture.readers import CaptureReader
from scapy_atmmpls.capture.records import LinkType, Record
from scapy_atmmpls.capture.writers import CaptureWriter, Format
from scapy_atmmpls.check.checker import check_captures
from scapy_atmmpls.conform.router import load_router
from scapy_atmmpls.engine.node import Node
from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.lab.sim.simulation import Simulation
from scapy_atmmpls.lab.topology import loading
from scapy_atmmpls.lab.topology.routing import Routing
from scapy_atmmpls.report import lines
from scapy_atmmpls.report.circuits import CircuitTable
from scapy_atmmpls.wire import ethernet, ip
from scripts.fuzzing import repairs
from scripts.fuzzing.mutations import Step, pack, unpack

ROOT = Path(__file__).parents[2]
SAMPLES = sorted((ROOT / "pcaps").glob("*.pcap"))
STEPS_A_SEED = 40
_FRAME_MODE = ROOT / "pcaps" / "frame-mode-ping.pcap"
_PSEUDOWIRES = "100=vcc,seq", "101=vpc-optimised,seq", "102=aal5-pdu,seq", "103=n1,seq", "104=aal5-sdu,seq", "200=vpc"
_UDP_TUNNELS = {4789: "0800000000000100", 6081: "0000655800000100", 1701: "000200010001ff030281"}
_CELLS, _FRAME = 0, 2  # of a step of traffic; its lowest bit is the direction


def records(path: Path) -> list[Record]:
    with CaptureReader(path) as reader:
        return list(reader)


def _pcap(linktype: int, some: list[Record]) -> bytes:
    header = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 0xFFFF, linktype)
    stamped = ((divmod(round(each.time * 1e6), 10**6), each.data) for each in some)
    return header + b"".join(struct.pack("<4I", *stamp, len(data), len(data)) + data for stamp, data in stamped)


def _pcapng(linktype: int, some: list[Record]) -> bytes:
    def block(kind: int, body: bytes) -> bytes:
        body += bytes(-len(body) % 4)
        return struct.pack(f"<II{len(body)}sI", kind, len(body) + 12, body, len(body) + 12)

    options = struct.pack("<HHB3xHHqI", 9, 1, 6, 14, 8, 0, 0)  # the resolution and the offset of time
    blocks = [block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1))]
    blocks += [block(1, struct.pack("<HHI", linktype, 0, 0) + options), block(3, b"\x08\0\0\0" + some[0].data[:8])]
    blocks += [block(6, struct.pack("<5I", 0, 0, 1, len(each.data), len(each.data)) + each.data) for each in some]
    return b"".join(blocks)


def capture_seeds() -> Iterator[bytes]:
    for path in SAMPLES:
        some = records(path)[:4]
        yield from (_pcap(some[0].linktype, some), _pcapng(some[0].linktype, some))
        if some[0].linktype == LinkType.ERF:
            yield b"".join(each.data for each in some)
    yield gzip.compress(SAMPLES[0].read_bytes(), mtime=0)
    labelled = records(_FRAME_MODE)[0]
    for linktype in LinkType:
        yield _pcap(linktype, [labelled._replace(data=labelled.data[start:]) for start in (0, 10, 12, 14, 18)])


def capture(data: bytes, dialect: str = "rfc3035", pw: tuple[str, ...] = ()) -> None:
    """As dissect, check and convert read it."""
    with suppress(AtmMplsError):
        with CaptureReader(io.BytesIO(data)) as reader:
            read = list(reader)
        items = list(Pipeline(pw=pw, dialect=dialect).run(read))
        for item in items:
            lines.line(item, reader.start, False).encode()
            json.loads(lines.json_line(item), parse_constant=_not_json)
        CircuitTable(items).rows()
        files = [io.BytesIO(data) for _ in range(2 if len(data) % 4 == 0 else 1)]
        json.dumps(check_captures(*files, pw=pw, dialect=dialect).to_json())
        CaptureWriter(io.BytesIO(), list(Format)[len(data) % len(Format)], pw=pw).copy(read)


def _not_json(word: str) -> None:
    raise AssertionError(f"{word} is not JSON")


def traffic_seeds() -> Iterator[bytes]:
    """The samples with their cells made into packets, and the pseudowires that LDP sets up in an example."""
    with tempfile.TemporaryDirectory() as folder:
        with Simulation("pseudowire-modes", capture=folder) as net:
            net.run()
        links = [records(path) for path in (*SAMPLES, net.captures[2])]
    yield pack(b"\0\1", [Step(_FRAME, 0, each) for each in _tunnelled()])
    for link in links:
        steps = [step for each in link if each.linktype == LinkType.ETHERNET for step in _steps(each.data)]
        short = [step for step in steps if len(step.data) < 600]
        for start in range(0, min(len(short), 3 * STEPS_A_SEED), STEPS_A_SEED):
            yield pack(b"\0\1", short[start : start + STEPS_A_SEED])


def _tunnelled() -> Iterator[bytes]:
    """A labelled packet in IP, GRE, UDP, VXLAN, Geneve and L2TP, and in fragments."""
    frame = next(each.data for each in records(_FRAME_MODE) if each.data[12:14] == ethernet.MPLS.to_bytes(2))
    inner, ends = frame[ethernet.HEADER_SIZE :], ("192.0.2.1", "192.0.2.2")
    in_udp = ip.Datagram(*ends, ip.UDP, ip.UDPDatagram(50_000, 6635, inner).encode(*ends)).encode()
    packets = [ip.Datagram(*ends, 137, inner).encode(), ip.Datagram(*ends, 47, b"\0\0\x88\x47" + inner).encode()]
    for port, header in _UDP_TUNNELS.items():
        datagram = ip.UDPDatagram(port, port, bytes.fromhex(header) + frame).encode(*ends)
        packets.append(ip.Datagram(*ends, ip.UDP, datagram).encode())
    for packet in (*packets, in_udp, *ip.fragments(in_udp, 44)):
        yield frame[:12] + ethernet.IPV4.to_bytes(2) + packet
    yield frame[:12] + ethernet.IPV6.to_bytes(2) + ip.encode_ipv6(bytes(16), bytes(16), 137, inner)


def _steps(frame: bytes) -> list[Step]:
    if frame[12:14] != ethernet.cell_frame(b"")[12:14]:
        return [Step(_FRAME, 0, frame)]
    direction = frame[:12] != ethernet.cell_frame(b"")[:12]
    return [Step(_CELLS | direction, 0, each) for each in repairs.uncells(frame[ethernet.HEADER_SIZE :])]


def traffic(data: bytes) -> None:
    """A sound file of packets whose checksums are right."""
    (shimless, configured), steps = unpack(data)
    now, made = 0.0, []
    for step in steps:
        now += step.seconds
        where, _, packet = step
        frame = repairs.frame(packet) if where & _FRAME else ethernet.cell_frame(repairs.cells(packet), where & 1)
        made.append(Record(0, now, LinkType.ETHERNET, frame))
    capture(_pcap(LinkType.ETHERNET, made), "shimless" if shimless & 1 else "rfc3035", _PSEUDOWIRES * (configured & 1))


def _from_the_manual(key: str) -> Iterator[bytes]:
    for page in sorted((ROOT / "docs").glob("*.md")):
        blocks = re.findall(r"```yaml\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
        yield from (block.encode() for block in blocks if re.search(f"^{key}:", block, re.MULTILINE))


def topology_seeds() -> Iterator[bytes]:
    for name in loading.examples():
        yield re.sub(r"(?m)\s*#.*|^description.*\n", "", loading.example(name)).encode()
    yield from _from_the_manual("nodes")


def topology(data: bytes) -> None:
    """What is accepted must also give nodes and routes."""
    with tempfile.NamedTemporaryFile(suffix=".yaml") as file, suppress(AtmMplsError):
        Path(file.name).write_bytes(data)
        plan = loading.load(file.name)
        Routing(plan).tables(set())
        for config in plan.nodes.values():
            Node(config)


def router_seeds() -> Iterator[bytes]:
    return _from_the_manual("role")


def router(data: bytes) -> None:
    with tempfile.NamedTemporaryFile(suffix=".yaml") as file, suppress(AtmMplsError):
        Path(file.name).write_bytes(data)
        load_router(file.name)
