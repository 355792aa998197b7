"""Small captures, packed straight from the specifications."""

import io
import struct

from scapy_atmmpls.capture.pipeline import Pipeline
from scapy_atmmpls.capture.readers import CaptureReader
from scapy_atmmpls.capture.records import Record
from scapy_atmmpls.report.lines import as_json
from scapy_atmmpls.wire import aal5, ethernet, ip
from scapy_atmmpls.wire.atm import VC
from scapy_atmmpls.wire.ldp import pdu
from scapy_atmmpls.wire.ldp.codes import MessageType
from scapy_atmmpls.wire.ldp.values import ATMLabel, LDPId, Message
from scapy_atmmpls.wire.prefix import Prefix

H = bytes.fromhex
ADDRESSES = "192.0.2.1", "192.0.2.2"
PING = H("4500001c000100004001f6dcc0000201c00002020800f7ff00000000")
PING6 = H("6000000000083a40" + "20010db8000000000000000000000001" * 2 + "8000244700010001")
SNAP_IP = H("aaaa030000000800")
LABELLED = H("0000013d") + PING
FEC = Prefix.parse("198.51.100.0/24")


def ether(ethertype, payload, direction=0):
    macs = H("00005e005301"), H("00005e005302")
    return macs[1 - direction] + macs[direction] + ethertype.to_bytes(2) + payload


def shim(label, s=1):
    return (label << 12 | s << 8 | 64).to_bytes(4)


def cells(sdu, vc, direction=0):
    return ethernet.cell_frame(aal5.segment(sdu, VC.parse(vc)), direction)


def packet(protocol, payload, direction=0, **fields):
    return ip.Datagram(ADDRESSES[direction], ADDRESSES[1 - direction], protocol, payload, **fields).encode()


def segment(data, seq, direction=0, flags=ip.ACK, ack=0):
    ports = (40000, 646) if direction == 0 else (646, 40000)
    header = ip.Segment(*ports, seq % 2**32, ack % 2**32, flags, data=data)
    return packet(ip.TCP, header.encode(ADDRESSES[direction], ADDRESSES[1 - direction]), direction)


def ldp(*messages, direction=0):
    return pdu.encode(LDPId(ADDRESSES[direction], 1), map(pdu.encode_message, messages))


def mapping(vc, v_bits=0, fec=FEC):
    return Message(MessageType.LABEL_MAPPING, 9, (fec,), ATMLabel(VC.parse(vc), v_bits), hop_count=3)


class Session:
    """An LDP session on a control circuit, or with none on Ethernet."""

    def __init__(self, vc=None):
        self.vc, self.next = vc, [1, 1]

    def says(self, direction, *messages, flags=ip.ACK):
        data = ldp(*messages, direction=direction)
        sent = segment(data, self.next[direction], direction, flags, self.next[1 - direction])
        self.next[direction] += len(data)
        return cells(SNAP_IP + sent, self.vc, direction) if self.vc else ether(0x0800, sent, direction)


def records(frames, linktype=1):
    return [Record(number, number / 1000, linktype, data) for number, data in enumerate(frames, 1)]


def items(frames, linktype=1, **settings):
    return list(Pipeline(**settings).run(records(frames, linktype)))


def objects(frames, linktype=1, **settings):
    return [as_json(item) for item in items(frames, linktype, **settings)]


def read(source, **settings):
    with CaptureReader(io.BytesIO(source) if isinstance(source, bytes) else source) as reader:
        return [as_json(item) for item in Pipeline(**settings).run(reader)]


def pcap(frames, linktype=1, order="<", magic=0xA1B2C3D4):
    header = struct.pack(f"{order}IHHiIII", magic, 2, 4, 0, 0, 65535, linktype)
    return header + b"".join(struct.pack(f"{order}4I", 7, 500_000, len(f), len(f)) + f for f in frames)
