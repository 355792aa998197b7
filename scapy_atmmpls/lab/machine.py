"""A node with an IP stack of our own, so that all it needs of its driver is wires and a clock."""

import random
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

from scapy_atmmpls.engine import events
from scapy_atmmpls.engine.config import HOST_TTL, NodeConfig
from scapy_atmmpls.engine.events import Action, Event, Originated, Transmit
from scapy_atmmpls.engine.node import Node
from scapy_atmmpls.lab.tcp import TCP
from scapy_atmmpls.wire import icmp, ip
from scapy_atmmpls.wire.bounds import make_room

MAX_INBOX = 1 << 15
MAX_FRAGMENTED = 256  # packets being put together
MAX_FRAGMENT_BYTES = 1 << 17  # of each; only fragments that overlap can come to so much


class Machine:
    """It answers pings, and keeps the other ICMP messages that it gets in `inbox`."""

    def __init__(self, config: NodeConfig, chance: random.Random) -> None:
        self.node = Node(config)
        self.inbox: deque[tuple[bytes, icmp.Message]] = deque(maxlen=MAX_INBOX)
        self._events: deque[Event] = deque()
        self._tcp = TCP(self.node.context, chance, self._originate, self._events.append)
        self._fragments: dict[tuple[str, str, int, int], dict[int, ip.Datagram]] = {}

    @property
    def deadline(self) -> float | None:
        return self.node.deadline

    @property
    def busy(self) -> bool:
        return self.node.busy or self._tcp.busy

    @property
    def connections(self) -> int:
        return len(self._tcp)

    def handle(self, event: Event, now: float) -> list[Transmit]:
        return self._follow(self.node.handle(event, now), now)

    @contextmanager
    def acting(self, now: float) -> Iterator[list[Transmit]]:
        """For calling the node's parts directly. Afterwards the list holds what that gave rise to."""
        transmits: list[Transmit] = []
        self.node.advance(now)
        yield transmits
        transmits += self._follow(self.node.context.finish(), now)

    def _follow(self, actions: list[Action], now: float) -> list[Transmit]:
        transmits = []
        while True:
            for action in actions:
                match action:
                    case Transmit():
                        transmits.append(action)
                    case events.Deliver(packet, _):
                        self._receive(packet)
                    case events.Write(stream, data, keepalive):
                        self._tcp.write(stream, data, awaited=not keepalive)
                    case events.Connect(stream):
                        self._tcp.connect(stream)
                    case events.Close(stream):
                        self._tcp.close(stream)
            if not self._events:
                return transmits
            actions = self.node.handle(self._events.popleft(), now)

    def _originate(self, packet: bytes) -> None:
        self._events.append(Originated(packet))

    def _receive(self, packet: bytes) -> None:
        if ip.is_multicast(ip.destination(packet)):
            return
        if not ip.is_ipv6(packet):
            datagram = ip.Datagram.decode(packet)
            if datagram.fragment & (ip.MORE_FRAGMENTS | ip.OFFSET):
                return self._join(datagram)
            if datagram.protocol == ip.TCP:
                try:
                    return self._tcp.receive(datagram)
                except ValueError:
                    self.node.context.counters["malformed-tcp-drops"] += 1
        message = icmp.decode(packet)
        if message and message.kind is icmp.Echo.REQUEST:
            addresses = ip.destination(packet), ip.source(packet)
            ident = int.from_bytes(message.word[2:])
            self._originate(icmp.encode(icmp.Echo.REPLY, *addresses, message.word + message.data, HOST_TTL, id=ident))
        elif message:
            self.inbox.append((packet, message))

    def _join(self, fragment: ip.Datagram) -> None:
        """RFC 791 §3.2."""
        key = fragment.src, fragment.dst, fragment.protocol, fragment.id
        make_room(self._fragments, key, MAX_FRAGMENTED)
        pieces = self._fragments.setdefault(key, {})
        pieces[(fragment.fragment & ip.OFFSET) * 8] = fragment
        if sum(len(piece.payload) for piece in pieces.values()) > MAX_FRAGMENT_BYTES:
            self.node.context.counters["reassembly-discards"] += 1
            del self._fragments[key]
            return
        payload = b""
        while (piece := pieces.get(len(payload))) and piece.payload:
            payload += piece.payload
            if not piece.fragment & ip.MORE_FRAGMENTS:
                del self._fragments[key]
                if len(payload) + ip.HEADER_SIZE <= 0xFFFF:
                    self._receive(piece._replace(payload=payload, fragment=0, options=b"").encode())
                return
