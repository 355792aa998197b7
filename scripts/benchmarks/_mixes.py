"""Endless traffic of several kinds. Ids, addresses and labels vary, so that no decoder can live on a cache alone."""

import random
import struct
from collections.abc import Callable, Iterator
from itertools import count, islice
from pathlib import Path
from typing import NamedTuple

from scapy_atmmpls.capture.records import LinkType
from scapy_atmmpls.wire import ethernet, icmp, ip, mpls
from scapy_atmmpls.wire.atm import CONTROL_VC, VC
from scapy_atmmpls.wire.ldp import pdu
from scapy_atmmpls.wire.ldp.codes import ALL_ROUTERS, PORT, MessageType
from scapy_atmmpls.wire.ldp.values import ATMLabel, HelloParameters, LDPId, Message
from scapy_atmmpls.wire.prefix import Prefix, pack_address
from scapy_atmmpls.wire.rsvp import message as rsvp_message
from scapy_atmmpls.wire.rsvp import values as rsvp
from scapy_atmmpls.wire.rsvp.codes import MessageType as RSVPType
from scapy_atmmpls.wire.rsvp.routes import Node

ENDS = "192.0.2.1", "192.0.2.2"
MACS = bytes.fromhex("00005e005301"), bytes.fromhex("00005e005302")
FECS = 10_000
TUNNELS = 1000
FIRST_LABEL = 1000

Frames = Iterator[bytes]


def _frame(ethertype: int, payload: bytes, end: int = 0) -> bytes:
    return ethernet.encode(MACS[1 - end], MACS[end], ethertype, payload)


def _fec(number: int, fecs: int = FECS) -> Prefix:
    return Prefix((10 << 24) + (number % fecs << 8), 24)


def _ping(number: int, fecs: int = FECS) -> bytes:
    body = struct.pack("!HH56x", 1, number & 0xFFFF)
    return icmp.encode(icmp.Echo.REQUEST, pack_address(ENDS[0]), pack_address(_fec(number, fecs).first_host), body, 64)


class _Session:
    def __init__(self, port: int = 40000) -> None:
        self._port = port
        self._next = [1, 1]
        self._ids = count(1)

    def says(self, end: int, *messages: Message) -> bytes:
        data = pdu.encode(LDPId(ENDS[end]), [pdu.encode_message(m._replace(id=next(self._ids))) for m in messages])
        ports = (PORT, self._port) if end else (self._port, PORT)
        segment = ip.Segment(*ports, self._next[end], self._next[1 - end], ip.ACK, data=data)
        self._next[end] += len(data)
        return ip.Datagram(ENDS[end], ENDS[1 - end], ip.TCP, segment.encode(ENDS[end], ENDS[1 - end])).encode()


def _mapping(number: int, fecs: int = FECS) -> Message:
    return Message(MessageType.LABEL_MAPPING, 0, (_fec(number, fecs),), FIRST_LABEL + number % fecs)


def pings_and_ldp(fecs: int = FECS) -> Frames:
    session = _Session()
    for number in count():
        yield _frame(ethernet.IPV4, session.says(1, _mapping(number, fecs)), 1)
        yield _frame(ethernet.MPLS, mpls.encode([mpls.Entry(FIRST_LABEL + number % fecs, 63)]) + _ping(number, fecs))


def labelled_pings() -> Frames:
    for number in count():
        yield _frame(ethernet.MPLS, mpls.encode([mpls.Entry(FIRST_LABEL + number % FECS, 63)]) + _ping(number))


def labelled_flows() -> Frames:
    chance = random.Random(1)
    for number in count():
        src, dst = f"198.18.{chance.randrange(256)}.{chance.randrange(256)}", _fec(chance.randrange(FECS)).first_host
        port, data = 50000 + chance.randrange(1000), bytes(chance.choice((0, 64, 512)))
        if number % 2:
            packet = ip.Datagram(src, dst, ip.UDP, ip.UDPDatagram(port, 9, data).encode(src, dst))
        else:
            packet = ip.Datagram(src, dst, ip.TCP, ip.Segment(port, 9, number, 1, ip.ACK, data=data).encode(src, dst))
        stack = [mpls.Entry(FIRST_LABEL + chance.randrange(size), 63) for size in (100, FECS)]
        yield _frame(ethernet.MPLS, mpls.encode(stack) + packet.encode())


def idle_session() -> Frames:
    session = _Session(port=40001)
    for number in count():
        end = number % 2
        hello = Message(MessageType.HELLO, number, hello=HelloParameters(15), transport_address=ENDS[end])
        datagram = ip.UDPDatagram(PORT, PORT, pdu.encode(LDPId(ENDS[end]), [pdu.encode_message(hello)]))
        packet = ip.Datagram(ENDS[end], ALL_ROUTERS, ip.UDP, datagram.encode(ENDS[end], ALL_ROUTERS), ttl=1)
        yield _frame(ethernet.IPV4, packet.encode(), end)
        yield _frame(ethernet.IPV4, session.says(end, Message(MessageType.KEEPALIVE)), end)


def churn(a_segment: int = 1) -> Frames:
    """Every FEC is mapped, then withdrawn and released, and so again."""
    session = _Session()
    for first in count(0, a_segment):
        mappings = [_mapping(first + each) for each in range(a_segment)]
        steps = [(1, MessageType.LABEL_MAPPING)]
        if first // FECS % 2:
            steps = [(1, MessageType.LABEL_WITHDRAW), (0, MessageType.LABEL_RELEASE)]
        for end, code in steps:
            yield _frame(ethernet.IPV4, session.says(end, *(each._replace(code=code) for each in mappings)), end)


def cell_mode() -> Frames:
    """As `--format wireshark` writes it, which is the form that the peers can read."""

    def record(vc: VC, ethertype: int, payload: bytes, end: int = 0) -> bytes:
        return struct.pack("!BBH", 0x02 if end else 0x82, *vc) + ethernet.snap(ethertype) + payload

    session = _Session()
    for number in count():
        vc, fecs = VC(1, 33 + number % FECS), (_fec(number),)
        request = Message(MessageType.LABEL_REQUEST, 0, fecs, hop_count=1, path_vector=ENDS[:1])
        mapping = Message(MessageType.LABEL_MAPPING, 0, fecs, ATMLabel(vc), 2 * number + 1, hop_count=3)
        yield record(CONTROL_VC, ethernet.IPV4, session.says(0, request))
        yield record(CONTROL_VC, ethernet.IPV4, session.says(1, mapping), 1)
        yield from [record(vc, ethernet.MPLS, mpls.encode([mpls.Entry(mpls.PLACEHOLDER, 61)]) + _ping(number))] * 2


def tunnels() -> Frames:
    """Each is refreshed in turn."""
    for number in count():
        tunnel, sender = number % TUNNELS, rsvp.Sender(ENDS[0], 1)
        session, times = rsvp.TunnelSession("192.0.2.5", tunnel, ENDS[0]), rsvp.TimeValues(30_000)
        route = rsvp.ExplicitRoute((Node(ENDS[1]), Node("192.0.2.5")))
        name = rsvp.SessionAttribute(b"tunnel-%d" % tunnel)
        path = route, rsvp.LabelRequest(), name, rsvp.SenderTemplate(sender), rsvp.SenderTSpec()
        resv = rsvp.Style(0x12), rsvp.FlowSpec(), rsvp.FilterSpec(sender), rsvp.Label(FIRST_LABEL + tunnel)
        for end, (code, objects) in enumerate(((RSVPType.PATH, path), (RSVPType.RESV, resv))):
            data = rsvp_message.encode(rsvp.Message(code, (session, rsvp.Hop(ENDS[end]), times, *objects)))
            yield _frame(ethernet.IPV4, ip.Datagram(ENDS[end], ENDS[1 - end], ip.RSVP, data).encode(), end)


def trunk() -> Frames:
    """Four of the others, shuffled together under a VLAN tag."""
    chance, sources = random.Random(2), (labelled_pings(), labelled_flows(), idle_session(), churn())
    while True:
        frame = next(chance.choice(sources))
        yield frame[:12] + bytes.fromhex("81000064") + frame[12:]


class Mix(NamedTuple):
    name: str
    frames: Callable[[], Frames]
    linktype: int = LinkType.ETHERNET

    def write(self, path: Path, frames: int) -> Path:
        with path.open("wb") as file:
            file.write(struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 0xFFFF, self.linktype))
            for number, frame in enumerate(islice(self.frames(), frames)):
                file.write(struct.pack("<4I", *divmod(number * 1000, 1_000_000), len(frame), len(frame)) + frame)
        return path


NOTHING_REPEATS = Mix("The same, every FEC new", lambda: pings_and_ldp(fecs=1_000_000))
MIXES = (
    Mix("Label Mappings and labelled pings", pings_and_ldp),
    NOTHING_REPEATS,
    Mix("Labelled pings", labelled_pings),
    Mix("TCP and UDP flows under two labels", labelled_flows),
    Mix("Hellos and KeepAlives", idle_session),
    Mix("Mapping, Withdraw and Release", churn),
    Mix("The same, five to a segment", lambda: churn(5)),
    Mix("Pings, flows and LDP on a VLAN", trunk),
    Mix("Cell mode, in SunATM", cell_mode, LinkType.SUNATM),
    Mix("RSVP-TE Path and Resv", tunnels),
)
