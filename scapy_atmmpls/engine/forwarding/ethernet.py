"""An Ethernet interface: framing, and ARP (RFC 826)."""

import struct
from collections import deque
from dataclasses import dataclass, field

from scapy_atmmpls.engine.config import Interface
from scapy_atmmpls.engine.context import Context
from scapy_atmmpls.engine.diffserv import PHB
from scapy_atmmpls.engine.events import Transmit
from scapy_atmmpls.wire import ethernet, ip
from scapy_atmmpls.wire.bounds import make_room
from scapy_atmmpls.wire.prefix import pack_address, unpack_address

MAX_NEIGHBOURS = 4096
MAX_UNRESOLVED = 64  # addresses
MAX_WAITING = 128  # packets for each, which the fragments of the longest datagram fit
ARP_TRIES = 3
ARP_INTERVAL = 1.0
ARP_LIFETIME = 60.0

_ARP = struct.Struct("!6sH6s4s6s4s")
_ETHERNET_AND_IPV4 = bytes.fromhex("000108000604")
_REQUEST, _REPLY = 1, 2


@dataclass
class _Unresolved:
    packets: deque[tuple[int, bytes, PHB]] = field(default_factory=lambda: deque(maxlen=MAX_WAITING))
    tries: int = 1


class EthernetInterface:
    def __init__(self, config: Interface, mac: bytes, context: Context) -> None:
        self.config = config
        self.up = True
        self.frames_in = 0
        self.frames_out = 0
        self._mac = mac
        self._context = context
        self._neighbours: dict[str, tuple[bytes, float]] = {}  # a MAC address, and when to ask about it again
        self._unresolved: dict[str, _Unresolved] = {}
        self._timer = context.timer(self._ask_again)

    @property
    def busy(self) -> bool:
        return bool(self._unresolved)

    def set_up(self, up: bool) -> None:
        self.up = up
        self._neighbours.clear()
        self._unresolved.clear()

    def receive(self, frame: bytes) -> tuple[int, bytes] | None:
        """The type and payload of a frame that is for the router."""
        if len(frame) < ethernet.HEADER_SIZE or not (frame[:6] == self._mac or frame[0] & 1):
            return None
        self.frames_in += 1
        ethertype, payload = int.from_bytes(frame[12:14]), frame[ethernet.HEADER_SIZE :]
        if ethertype == ethernet.ARP:
            self._receive_arp(payload)
            return None
        return ethertype, payload

    def send(self, address: str, ethertype: int, payload: bytes, phb: PHB) -> None:
        if known := self._neighbours.get(address):
            mac, stale = known
            self._transmit(mac, ethertype, payload, phb)
            if self._context.now > stale:
                self._neighbours[address] = mac, self._context.now + ARP_INTERVAL
                self._send_arp(_REQUEST, address)
        elif ":" in address:
            self._context.counters["unresolved-next-hop-drops"] += 1
        elif ip.is_multicast(packed := pack_address(address)):  # RFC 1112 §6.4
            self._transmit(bytes((1, 0, 0x5E, packed[1] & 0x7F)) + packed[2:], ethertype, payload, phb)
        elif address in self._unresolved or len(self._unresolved) < MAX_UNRESOLVED:
            if address not in self._unresolved:
                self._unresolved[address] = _Unresolved()
                self._send_arp(_REQUEST, address)
            waiting = self._unresolved[address].packets
            if len(waiting) == waiting.maxlen:
                self._context.counters["unresolved-next-hop-drops"] += 1
            waiting.append((ethertype, payload, phb))
            if not self._timer.running:
                self._timer.start(ARP_INTERVAL)
        else:
            self._context.counters["unresolved-next-hop-drops"] += 1

    def _transmit(self, mac: bytes, ethertype: int, payload: bytes, phb: PHB) -> None:
        if not self.up:
            self._context.counters["port-down-drops"] += 1
            return
        self.frames_out += 1
        frame = ethernet.encode(mac, self._mac, ethertype, payload)
        self._context.actions.append(Transmit(self.config.port, frame, phb))

    def _send_arp(self, operation: int, address: str, mac: bytes | None = None) -> None:
        own = self._mac, pack_address(self.config.address)
        packet = _ARP.pack(_ETHERNET_AND_IPV4, operation, *own, mac or bytes(6), pack_address(address))
        self._transmit(mac or ethernet.BROADCAST, ethernet.ARP, packet, PHB.CS6)

    def _receive_arp(self, packet: bytes) -> None:
        if len(packet) < _ARP.size or not packet.startswith(_ETHERNET_AND_IPV4):
            return
        _, operation, mac, packed, _, target = _ARP.unpack_from(packet)
        sender, for_us = unpack_address(packed), unpack_address(target) == self.config.address
        if for_us or sender in self._neighbours:
            make_room(self._neighbours, sender, MAX_NEIGHBOURS)
            self._neighbours[sender] = mac, self._context.now + ARP_LIFETIME
            for waiting in self._unresolved.pop(sender, _Unresolved()).packets:
                self._transmit(mac, *waiting)
        if for_us and operation == _REQUEST:
            self._send_arp(_REPLY, sender, mac)

    def _ask_again(self) -> None:
        for address, unresolved in list(self._unresolved.items()):
            if unresolved.tries == ARP_TRIES:
                self._context.counters["unresolved-next-hop-drops"] += len(self._unresolved.pop(address).packets)
            else:
                unresolved.tries += 1
                self._send_arp(_REQUEST, address)
                self._timer.start(ARP_INTERVAL)
