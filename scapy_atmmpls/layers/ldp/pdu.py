"""The LDP PDU (RFC 5036 §3.1), and where it is found: TCP and UDP port 646, and RFC 3038's label 4."""

from collections.abc import Iterator
from typing import Any

from scapy.layers.inet import TCP, UDP
from scapy.packet import Packet, Raw, bind_layers, bind_top_down

from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.layers import carriers
from scapy_atmmpls.layers.base import bind_first, depth
from scapy_atmmpls.layers.element import Framing, _Sized
from scapy_atmmpls.layers.fields import Address, Fixed, Items, Number
from scapy_atmmpls.layers.ldp.messages import LDP_Message, read_message
from scapy_atmmpls.layers.ldp.story import listed
from scapy_atmmpls.layers.ldp.tlv import LDP_TLV
from scapy_atmmpls.layers.mpls import MPLS_Shim
from scapy_atmmpls.wire.ldp import pdu
from scapy_atmmpls.wire.ldp.codes import PORT, VERSION
from scapy_atmmpls.wire.ldp.values import LDPError
from scapy_atmmpls.wire.mpls import VCID_INBAND

MAX_CHAINED_PDUS = 128  # a full Ethernet segment holds 81 at most; any more stay raw


class LDP_PDU(_Sized):
    """One PDU. The next in the same segment is its payload."""

    name = "LDP"
    fields_desc = [
        Fixed("version", VERSION, 16),
        Number("length", None, 16),
        Address("lsr_id", "0.0.0.0"),
        Number("label_space", 0, 16),
        Items("messages", read_message),
    ]
    framing = Framing(offset=2, size=2, uncounted=4, header=pdu.HEADER_SIZE)
    messages: list[Packet]

    def default_payload_class(self, payload: bytes) -> type[Packet]:
        return _Segment if depth(self, LDP_PDU) < MAX_CHAINED_PDUS else Raw

    def post_dissection(self, pkt: Packet) -> None:
        if not isinstance(self.underlayer, LDP_PDU):
            carriers.mark(self)

    def add_payload(self, payload: Packet | bytes) -> None:
        """``pdu / message`` adds to the list, and a TLV goes on to the last message."""
        if not self.payload and isinstance(payload, LDP_Message):
            rest = payload.payload
            payload.remove_payload()
            self.messages = [*self.messages, payload]
            if rest:
                self.add_payload(rest)
        elif not self.payload and isinstance(payload, LDP_TLV) and self.messages:
            self.messages[-1].add_payload(payload)
        else:
            super().add_payload(payload)

    @property
    def problem(self) -> str | None:
        """What is malformed in this PDU (RFC 5036 §3.5.1.2), if anything is."""
        alone = self.clone_with(**self.fields)
        alone.explicit = self.explicit
        return _problem(bytes(alone))

    def answers(self, other: Packet) -> int:
        return any(reply.answers(request) for reply in _messages(self) for request in _messages(other))

    def story(self) -> str:
        try:
            problem = self.problem
        except AtmMplsError as error:
            problem = str(error)
        messages = listed([message.summary() for message in self.messages], "; ")
        words = [f"LDP {self.text('lsr_id')}:{self.text('label_space')}", messages, problem and f"[{problem}]"]
        return " ".join(filter(None, words))


def _problem(data: bytes) -> str | None:
    try:
        if (size := pdu.size(data)) != len(data):
            return f"LDP PDU should have {size} bytes, but {len(data)} are here"
        for message in pdu.split(data):
            pdu.decode_message(message)
    except LDPError as error:
        return str(error)
    return None


def _messages(packet: Packet) -> Iterator[LDP_Message]:
    for layer in packet.iterpayloads():
        for message in layer.messages if isinstance(layer, LDP_PDU) else [layer]:
            if isinstance(message, LDP_Message):
                yield message


class _Segment(Packet):
    """A TCP segment may start in the middle of a PDU. Only `rdatm` follows the stream; here such bytes stay raw."""

    @classmethod
    def dispatch_hook(cls, _pkt: bytes = b"", *args: Any, **fields: Any) -> type[Packet]:
        starts = int.from_bytes(_pkt[:2]) == VERSION or int.from_bytes(_pkt[2:4]) + 4 == len(_pkt)
        return LDP_PDU if starts and len(_pkt) >= pdu.HEADER_SIZE else Raw


for _port in ("sport", "dport"):
    bind_first(TCP, _Segment, **{_port: PORT})
    bind_first(UDP, LDP_PDU, **{_port: PORT})
bind_top_down(TCP, LDP_PDU, sport=PORT, dport=PORT)
bind_top_down(UDP, LDP_PDU, sport=PORT, dport=PORT)
bind_layers(MPLS_Shim, LDP_PDU, label=VCID_INBAND)
