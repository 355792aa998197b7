"""The capture pipeline's items as Scapy packets: `rdatm` for a file, and `ATMSession` for `sniff`."""

from collections.abc import Iterator
from typing import Any

from scapy.config import conf
from scapy.error import log_runtime
from scapy.layers.l2 import LLC, Ether
from scapy.layers.ppp import HDLC, PPP
from scapy.packet import Packet, Raw
from scapy.plist import PacketList
from scapy.sessions import DefaultSession

from scapy_atmmpls.capture import pseudoheaders
from scapy_atmmpls.capture.items import Item, Kind
from scapy_atmmpls.capture.pipeline import Pipeline, Settings
from scapy_atmmpls.capture.readers import CaptureReader, Source
from scapy_atmmpls.capture.records import LINK_TYPES, LinkType, Record
from scapy_atmmpls.layers import rsvp, sscop  # noqa: F401 (importing them binds them)
from scapy_atmmpls.layers.aal5 import AAL5, CARRIES
from scapy_atmmpls.layers.atm import ATMCells, cell_class
from scapy_atmmpls.layers.ldp import LDP_PDU
from scapy_atmmpls.layers.mpls import MPLS, MPLS_Shim, ip_class
from scapy_atmmpls.layers.serial import CiscoHDLC, FrameRelay
from scapy_atmmpls.wire import aal5, atm, pw
from scapy_atmmpls.wire.ldp import pdu

__all__ = ["ATMSession", "rdatm"]

_CONTENTS = {"llc": "llc", "mpls": "mpls", "ip": "ip", "ipv6": "ip", "sscop": "signalling", "eth": "bridged"}
_FIRST_LAYERS: dict[str, type[Packet]] = {
    "mpls": MPLS,
    "eth": Ether,
    "llc": LLC,
    "ldp": LDP_PDU,
    "chdlc": CiscoHDLC,
    "fr": FrameRelay,
}


def rdatm(
    source: Source, vc: Settings = (), pw: Settings = (), dialect: str = "rfc3035", linktype: int | None = None
) -> PacketList:
    """A capture with its cells reassembled, and each circuit decoded as what it carries.

    A packet is an `AAL5` frame, a lone cell an `ATMCell`, and anything else is as `rdpcap` has it. `vc` and `pw`
    override what the signalling in the capture says, as in ``vc={"1/40": "mpls"}, pw={100: "vcc,seq"}``.
    """
    pipeline = Pipeline(vc, pw, dialect, hold=False)
    with CaptureReader(source, linktype) as reader:
        packets = [to_packet(item) for item in pipeline.run(reader) if _is_shown(item)]
    if reader.warning:
        log_runtime.warning("%s", reader.warning)
    return PacketList(packets, reader.name)


class ATMSession(DefaultSession):
    """Makes `sniff` give what `rdatm` gives. For settings, pass an instance: ``session=ATMSession(vc=...)``."""

    def __init__(
        self, vc: Settings = (), pw: Settings = (), dialect: str = "rfc3035", supersession: Any = None
    ) -> None:
        super().__init__(supersession)
        self._pipeline = Pipeline(vc, pw, dialect, hold=False)
        self._count = 0

    def recv(self, sock: Any) -> Iterator[Packet]:
        received = sock.recv()
        if received is None:
            return
        for packet in self._packets(received):
            if (processed := self.process(packet)) is not None:
                yield processed

    def _packets(self, received: Packet) -> list[Packet]:
        data = received.original or bytes(received)
        linktype = conf.l2types.layer2num.get(type(received))
        if isinstance(received, ATMCells):
            linktype = LinkType.RFC1483
        if linktype is None or linktype not in LINK_TYPES or isinstance(received, AAL5):
            return [received]
        self._count += 1
        items = self._pipeline.feed(Record(self._count, float(received.time), linktype, data))
        whole = linktype != LinkType.ERF  # of whose records Scapy's layers know only the ATM ones
        return [received if whole and each.kind is Kind.FRAME else to_packet(each) for each in items if _is_shown(each)]


def _is_shown(item: Item) -> bool:
    """A pseudowire frame in the middle of a packet is not, nor a remark on how a TCP stream ended."""
    return item.kind is not Kind.FRAME or (bool(item.data) and not (item.pw and item.pw.cells))


def to_packet(item: Item) -> Packet:
    """An item in Scapy's layers. Its FEC and its problems are the packet's `comment`."""
    try:
        packet = _dissect(item)
    except Exception:  # as `rdpcap` does: Scapy's layers raise anything at a damaged packet
        packet = Raw(item.data)
    packet.time, packet.direction = item.time, item.direction
    if remarks := [str(item.fec)] * bool(item.fecs) + [problem.text for problem in item.problems]:
        packet.comment = "; ".join(remarks).encode()
    return packet


def _dissect(item: Item) -> Packet:
    data = item.data
    if item.kind is Kind.PACKET:
        frame_class = CARRIES.get(_CONTENTS.get(item.first_layer or "", "raw"), AAL5)
        return frame_class(item.pdu or aal5.encode(data), vc=item.vc)
    if item.kind is Kind.UNFINISHED and item.header:
        head = atm.encode_header(*item.header)
        data = b"".join(head + data[at : at + atm.PAYLOAD_SIZE] for at in range(0, len(data), atm.PAYLOAD_SIZE))
    if item.kind is not Kind.FRAME:
        return cell_class(data)(data) if item.cells == 1 else ATMCells(data)
    data, layers = pseudoheaders.unwrapped(item.linktype, data), [layer for layer in item.layers if layer != "erf"]
    first = layers[0] if layers else ""
    if first == "ppp" and item.linktype != LinkType.PPPOE:
        return HDLC(data) if data.startswith(b"\xff\x03") else PPP(data)
    if first == "mpls" and pseudoheaders.FIRST_LAYERS[item.linktype] == "rfc1483":
        return MPLS_Shim(data)
    if first in ("ip", "ipv6"):
        return ip_class(data)(data)
    return (_FIRST_LAYERS.get(first) or conf.l2types.num2layer.get(item.linktype, Raw))(data if first else item.data)


def show(item: Item) -> str:
    """Every field of an item, with any LDP messages that began in earlier segments."""
    packets = [to_packet(item)] if item.data else []
    joined = [found for found in item.ldp or () if found.data not in item.data]
    packets += [LDP_PDU(pdu.encode(found.sender, [found.data])) for found in joined]
    return _pseudowire_cells(item) + "".join(packet.show(dump=True) or "" for packet in packets)


def _pseudowire_cells(item: Item) -> str:
    if not (item.pw and item.pw.cells and item.pw.data and isinstance(item.pw.format, pw.Format)):
        return ""
    cells = pw.decode(item.pw.format, item.pw.data).cells
    return "".join(f"  cell {cell_class(cell)(cell).summary()}\n" for cell in atm.split_cells(cells))
