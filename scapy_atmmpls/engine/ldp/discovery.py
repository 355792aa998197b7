"""Finding neighbours with Hellos (RFC 5036 §2.4, §2.5.5, §3.5.2)."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from scapy_atmmpls.engine.config import Interface, NodeConfig
from scapy_atmmpls.engine.context import Context, Timer
from scapy_atmmpls.engine.forwarding.router import Router
from scapy_atmmpls.wire import ip
from scapy_atmmpls.wire.ldp import pdu
from scapy_atmmpls.wire.ldp.acceptance import verify
from scapy_atmmpls.wire.ldp.codes import ALL_ROUTERS, PORT, MessageType
from scapy_atmmpls.wire.ldp.values import HelloParameters, LDPId, Message

LINK_HOLD = 15  # the defaults of §3.5.2
TARGETED_HOLD = 45
FOR_EVER = 0xFFFF
MAX_ADJACENCIES = 256  # on one interface


class Endpoint(NamedTuple):
    """One end of a session: a label space, and the address at which TCP reaches it."""

    id: LDPId
    transport: str


@dataclass(eq=False)
class Adjacency:
    beacon: "Beacon"
    peer: Endpoint
    source: str
    hold: int
    timer: Timer = field(init=False)


@dataclass(eq=False)
class Beacon:
    """Our Hellos on one interface, or to one targeted peer, and the adjacencies that they made."""

    local: Endpoint
    interface: Interface | None
    destination: str
    hold: int
    adjacencies: dict[LDPId, Adjacency] = field(default_factory=dict)
    timer: Timer = field(init=False)

    @property
    def name(self) -> str:
        return self.interface.name if self.interface else self.destination


class Discovery:
    def __init__(
        self,
        config: NodeConfig,
        router: Router,
        context: Context,
        found: Callable[[Adjacency], None],
        lost: Callable[[Adjacency, str], None],
    ) -> None:
        self._options = config.options
        self._router_id = config.router_id
        self._router = router
        self._context = context
        self._found = found
        self._lost = lost
        self._ids = itertools.count(1)
        # §2.5.2: a label space has one transport address. That of an LC-ATM interface is the interface's own, so that
        # the session stays on the control VC of its link.
        platform = Endpoint(LDPId(config.router_id), config.router_id)
        beacons = [Beacon(platform, None, address, TARGETED_HOLD) for address in config.targeted]
        for each in config.interfaces:
            if each.ldp:
                local = Endpoint(LDPId(config.router_id, each.atm.label_space), each.address) if each.atm else platform
                beacons.append(Beacon(local, each, ALL_ROUTERS, config.options.hello_hold))
        self.beacons = {beacon.name: beacon for beacon in beacons}
        for beacon in beacons:
            beacon.timer = context.timer(partial(self.send_hello, beacon))
        router.listeners[ip.UDP] = self._receive

    def stop(self, beacon: Beacon, reason: str) -> None:
        beacon.timer.stop()
        for adjacency in list(beacon.adjacencies.values()):
            self._drop(adjacency, reason)

    def send_hello(self, beacon: Beacon) -> None:
        """Send one now, and go on sending at least three in each hold time (§3.5.2.1)."""
        targeted = beacon.interface is None
        hello = HelloParameters(beacon.hold, targeted, request_targeted=targeted)
        message = Message(MessageType.HELLO, next(self._ids), hello=hello, transport_address=beacon.local.transport)
        holds = [beacon.hold, *(adjacency.hold for adjacency in beacon.adjacencies.values())]
        beacon.timer.start(min(self._options.hello_interval, min(holds) / 3))
        self._announce(beacon, message)

    def _announce(self, beacon: Beacon, hello: Message) -> None:
        self._transmit(beacon, pdu.encode(beacon.local.id, [pdu.encode_message(hello)]))

    def _transmit(self, beacon: Beacon, data: bytes) -> None:
        targeted = beacon.interface is None
        source = beacon.interface.address if beacon.interface else beacon.local.transport
        udp = ip.UDPDatagram(PORT, PORT, data)
        ttl = 255 if targeted else 1
        packet = ip.Datagram(
            source, beacon.destination, ip.UDP, udp.encode(source, beacon.destination), ttl, ip.NETWORK_CONTROL
        )
        self._router.originate(packet.encode(), None if targeted else beacon.name)

    def _receive(self, interface: Interface | None, datagram: ip.Datagram) -> bool:
        if datagram.payload[2:4] != PORT.to_bytes(2) or datagram.fragment & ip.OFFSET:
            return False
        try:
            data = ip.UDPDatagram.decode(datagram.payload).data
            if pdu.size(data) != len(data):
                raise ValueError("the PDU does not fill its datagram")
            messages = [pdu.decode_message(raw) for raw in pdu.split(data)]
            for message in messages:
                verify(message)
        except ValueError:  # §3.5.1.2.1: in discovery, what is malformed is discarded in silence
            self._context.counters["ldp-malformed-hellos"] += 1
            return True
        for message in messages:
            if message.code == MessageType.HELLO and message.hello:
                peer = Endpoint(pdu.sender(data), message.transport_address or datagram.src)
                self._hear(self._beacon_for(interface, datagram, message.hello), peer, datagram.src, message.hello)
        return True

    def _beacon_for(self, interface: Interface | None, datagram: ip.Datagram, hello: HelloParameters) -> Beacon | None:
        """A Hello is acceptable on an interface that runs LDP, or from a peer that we target too (§3.5.2.1)."""
        if hello.targeted:
            return self.beacons.get(datagram.src)
        return self.beacons.get(interface.name) if interface and datagram.dst == ALL_ROUTERS else None

    def _hear(self, beacon: Beacon | None, peer: Endpoint, source: str, hello: HelloParameters) -> None:
        if not (beacon and beacon.timer.running) or peer.id.lsr_id == self._router_id or ":" in peer.transport:
            self._context.counters["ldp-unacceptable-hellos"] += 1
            return
        hold = min(beacon.hold, hello.hold_time or (TARGETED_HOLD if hello.targeted else LINK_HOLD))
        known = beacon.adjacencies.get(peer.id)
        if known and known.peer != peer:
            self._drop(known, "its transport address changed")
            known = None
        if not known and len(beacon.adjacencies) >= MAX_ADJACENCIES:
            self._context.counters["ldp-unacceptable-hellos"] += 1
            return
        adjacency = known or Adjacency(beacon, peer, source, hold)
        shorter = hold < adjacency.hold
        adjacency.hold = hold
        if not known:
            beacon.adjacencies[peer.id] = adjacency
            adjacency.timer = self._context.timer(
                partial(self._drop, adjacency, "its Hellos stopped (RFC 5036 §2.5.5)")
            )
        adjacency.timer.start_at(None if hold == FOR_EVER else self._context.now + hold)
        if shorter or not known:
            self.send_hello(beacon)  # at once, or our connection would find the neighbour with no adjacency
        if not known:
            self._found(adjacency)

    def _drop(self, adjacency: Adjacency, reason: str) -> None:
        adjacency.timer.stop()
        del adjacency.beacon.adjacencies[adjacency.peer.id]
        self._lost(adjacency, reason)
