"""Crafted conversations between two LSRs, for the demonstration and the sample captures."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from scapy.layers.inet import ICMP, IP, TCP, UDP
from scapy.packet import Packet, Raw

from scapy_atmmpls.layers import ldp
from scapy_atmmpls.layers.mpls import MPLS_Shim
from scapy_atmmpls.wire.atm import CONTROL_VC, VC
from scapy_atmmpls.wire.ip import NETWORK_CONTROL
from scapy_atmmpls.wire.ldp.codes import ALL_ROUTERS, PORT

NEAR, FAR = 0, 1  # the two ends, numbered as a capture numbers its directions
ADDRESSES = ("192.0.2.1", "192.0.2.2")
TARGET, TARGET_FEC = "198.51.100.7", "198.51.100.0/24"

_PORTS = (PORT, 49152)  # the higher address opens the connection (RFC 5036 §2.5.2)


class Step(NamedTuple):
    sender: int
    packet: Packet
    vc: VC = CONTROL_VC


class Conversation:
    """Both ends of an LDP session. It keeps their TCP sequence numbers, and numbers their messages."""

    def __init__(self, label_space: int) -> None:
        self._label_space = label_space
        self._sequence = [1000, 2000]
        self.last_id = [0, 0]

    def opening(self, **parameters: Any) -> Iterator[Step]:
        """From the first Hello to the exchange of addresses (RFC 5036 §2.5), with these session parameters."""
        for end in (NEAR, FAR):
            header = IP(src=ADDRESSES[end], dst=ALL_ROUTERS, ttl=1, tos=NETWORK_CONTROL) / UDP(sport=PORT, dport=PORT)
            yield Step(end, header / self._pdu(end, ldp.LDP_Hello(transport_address=ADDRESSES[end])))
        for end, flags in ((FAR, "S"), (NEAR, "SA"), (FAR, "A")):
            yield self._segment(end, flags)
        near, far = (f"{address}:{self._label_space}" for address in ADDRESSES)
        yield self.say(FAR, ldp.LDP_Initialization(receiver=near, **parameters))
        yield self.say(NEAR, ldp.LDP_Initialization(receiver=far, **parameters), ldp.LDP_KeepAlive())
        yield self.say(FAR, ldp.LDP_KeepAlive())
        for end in (NEAR, FAR):
            yield self.say(end, ldp.LDP_Address(addresses=[ADDRESSES[end]]))

    def say(self, end: int, *messages: Packet) -> Step:
        return self._segment(end, "PA", self._pdu(end, *messages))

    def _pdu(self, end: int, *messages: Packet) -> Packet:
        for message in messages:
            self.last_id[end] += 1
            message.id = self.last_id[end]
        return ldp.LDP_PDU(lsr_id=ADDRESSES[end], label_space=self._label_space, messages=list(messages))

    def _segment(self, end: int, flags: str, pdu: Packet | None = None) -> Step:
        other = 1 - end
        ack = self._sequence[other] if "A" in flags else 0
        packet = IP(src=ADDRESSES[end], dst=ADDRESSES[other], ttl=255, tos=NETWORK_CONTROL)
        packet /= TCP(sport=_PORTS[end], dport=_PORTS[other], seq=self._sequence[end], ack=ack, flags=flags)
        self._sequence[end] += len(pdu) if pdu else "S" in flags
        return Step(end, packet / pdu if pdu else packet)


def ping(seq: int) -> tuple[Packet, Packet]:
    """An echo request from the near end to the target, and its reply."""
    data = Raw(bytes(range(56)))
    return (
        IP(src=ADDRESSES[NEAR], dst=TARGET) / ICMP(type="echo-request", id=1, seq=seq) / data,
        IP(src=TARGET, dst=ADDRESSES[NEAR]) / ICMP(type="echo-reply", id=1, seq=seq) / data,
    )


def cell_mode_ping() -> Iterator[Step]:
    """An edge LSR and the first of two ATM switches open a session, bind a label each way, and carry a ping."""
    session, out, back = Conversation(label_space=1), VC(1, 40), VC(1, 41)
    yield from session.opening(on_demand=1, ranges="1/33-1023")
    # Each switch adds one to the hop count that it passes on (RFC 3035 §8.2).
    for asker, fec, label, asked, answered in ((NEAR, TARGET_FEC, out, 1, 3), (FAR, "192.0.2.1/32", back, 3, 1)):
        yield session.say(asker, ldp.LDP_LabelRequest(fec=fec, hop_count=asked))
        mapping = ldp.LDP_LabelMapping(fec=fec, label=str(label), request_id=session.last_id[asker], hop_count=answered)
        yield session.say(1 - asker, mapping)
    # The switches cannot decrement a TTL, so each edge takes the hop count off it beforehand (RFC 3035 §10).
    request, reply = ping(seq=1)
    yield Step(NEAR, MPLS_Shim(ttl=request.ttl - 3) / request, out)
    yield Step(FAR, MPLS_Shim(ttl=reply.ttl - 3) / reply, back)
