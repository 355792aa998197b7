"""Ping, traceroute and OAM loopback, sent as real packets and cells through the simulated network."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from scapy_atmmpls.engine.events import Originated
from scapy_atmmpls.engine.iwf.status import losses
from scapy_atmmpls.lab.paths import Paths
from scapy_atmmpls.lab.sim.world import World
from scapy_atmmpls.lab.topology.steps import HOST_TTL
from scapy_atmmpls.wire import atm, icmp, ip, oam
from scapy_atmmpls.wire.atm import VC
from scapy_atmmpls.wire.prefix import pack_address, unpack_address

MAX_HOPS = HOST_TTL
MAX_SILENT_HOPS = 5

_ERRORS = {
    icmp.Error.NO_ROUTE: "no route",
    icmp.Error.NO_PORT: "port unreachable",
    icmp.Error.TOO_BIG: "too big",
    icmp.Error.TIME_EXCEEDED: "time exceeded",
}
_HARM = ("-drops", "-errors", "-discards", "unknown-circuit-cells")


@dataclass(frozen=True)
class PingResult:
    """True if every request had its reply. `error` and `responder` tell of an ICMP error that came instead."""

    sent: int
    received: int
    reply_ttl: int | None = None
    error: str | None = None
    responder: str | None = None
    mtu: int | None = None
    why: str | None = None

    def __bool__(self) -> bool:
        return self.received == self.sent


class TraceHop(NamedTuple):
    """Who answered a probe, and the labels and TTLs that it quoted (RFC 4950). With no answer, `node` is "*"."""

    ttl: int
    node: str
    address: str | None = None
    labels: tuple[tuple[int, int], ...] = ()
    error: str | None = None


class Prober:
    def __init__(self, world: World, paths: Callable[[], Paths]) -> None:
        self._world = world
        self._paths = paths
        self._names = world.plan.names()
        self._numbers = itertools.count(1)

    def ping(self, sources: list[str], target: str, ttl: int, size: int, count: int, dont_fragment: bool) -> PingResult:
        """All the sources send at the same instant, `count` times over."""
        before = self._harm()
        answers = [answer for _ in range(count) for answer in self._echo(sources, target, ttl, size, dont_fragment)]
        replies = [packet for packet, message in answers if message.kind is icmp.Echo.REPLY]
        sent, reply_ttl = len(sources) * count, ip.ttl_of(replies[0]) if replies else None
        if len(replies) == sent:
            return PingResult(sent, sent, reply_ttl)
        harm = self._harm() - before
        counted = ", ".join(f"{name} counted {n} {counter}" for (name, counter), n in harm.items())
        unlabelled = [name for name, counter in harm if counter == "no-label-drops"]
        why = "; ".join(dict.fromkeys((counted, *self._broken_lsps(unlabelled, sources, target)))) or None
        for packet, message in answers:
            if isinstance(message.kind, icmp.Error):
                mtu = message.mtu if message.kind is icmp.Error.TOO_BIG else None
                return PingResult(sent, len(replies), reply_ttl, _ERRORS[message.kind], self._sender(packet), mtu, why)
        return PingResult(sent, len(replies), reply_ttl, why=why)

    def traceroute(self, source: str, target: str) -> list[TraceHop]:
        hops: list[TraceHop] = []
        for ttl in range(1, MAX_HOPS + 1):
            answers = self._echo([source], target, ttl, 8, False)
            if not answers:
                hops.append(TraceHop(ttl, "*"))
                if [hop.node for hop in hops[-MAX_SILENT_HOPS:]] == ["*"] * MAX_SILENT_HOPS:
                    break
                continue
            packet, message = answers[0]
            labels = tuple((entry.label, entry.ttl) for entry in message.stack)
            error = _ERRORS[message.kind] if isinstance(message.kind, icmp.Error) else None
            hops.append(TraceHop(ttl, self._sender(packet), unpack_address(ip.source(packet)), labels, error))
            if message.kind is not icmp.Error.TIME_EXCEEDED:
                break
        return hops

    def loopback(self, source: str, vc: VC, segment: bool) -> bool:
        """On VCI 3 or 4 it is an F4 cell, which tests the path; on any other, F5."""
        world = self._world
        name, port = world.plan.atm_port(source)
        f5 = atm.PTI_OAM_SEGMENT if segment else atm.PTI_OAM_END_TO_END
        header = atm.encode_header(vc, 0 if vc.vci in atm.F4_VCIS else f5)
        request = oam.loopback_request(next(self._numbers))
        machine = world.machines[name]
        with machine.acting(world.now) as transmits:
            machine.node.fabric.send_cells(port, header + request)
        world.send(name, transmits)
        world.drain()
        return header + oam.loopback_reply(request) in machine.node.fabric.loopback_replies

    def _echo(
        self, sources: list[str], target: str, ttl: int, size: int, dont_fragment: bool
    ) -> list[tuple[bytes, icmp.Message]]:
        world = self._world
        for name in sources:
            number = next(self._numbers) & 0xFFFF
            ends = pack_address(world.plan.source_address(name, target)), pack_address(world.plan.address_of(target))
            body = b"\0\1" + number.to_bytes(2) + bytes(range(256)) * (size // 256) + bytes(range(size % 256))
            world.machines[name].inbox.clear()
            flags = ip.DONT_FRAGMENT if dont_fragment else 0
            world.tell(name, Originated(icmp.encode(icmp.Echo.REQUEST, *ends, body, ttl, flags, number)))
        world.drain()
        answers = [answer for name in dict.fromkeys(sources) for answer in world.machines[name].inbox]
        return [(p, m) for p, m in answers if isinstance(m.kind, icmp.Echo) or _quotes_echo(m.data)]

    def _broken_lsps(self, edges: list[str], sources: list[str], target: str) -> Iterator[str]:
        """Why these edges have no label for the requests, or for the replies."""
        plan = self._world.plan
        for edge in edges:
            for address in (plan.address_of(target), *(plan.source_address(source, target) for source in sources)):
                route = self._world.machines[edge].node.router.routes.match(pack_address(address))
                if route and route.fec and (why := self._paths().follow(edge, route.prefix).why):
                    yield f"the LSP from {edge} to {route.prefix} is down: {why}"

    def _sender(self, packet: bytes) -> str:
        address = unpack_address(ip.source(packet))
        owners = (
            name for name, node in self._world.plan.nodes.items() if any(n.covers(address) for n in node.networks)
        )
        return self._names.get(address) or next(owners, address)

    def _harm(self) -> Counter[tuple[str, str]]:
        world = self._world
        harm = Counter({(name, "cells that circled for ever"): n for name, n in world.circling.items()})
        for name, machine in world.machines.items():
            harm.update({(name, c): n for c, n in machine.node.context.counters.items() if c.endswith(_HARM)})
            harm.update({(name, c): n for c, n in losses(machine.node).items()})
        for end, channel in world.channels.items():
            harm.update({(f"the wire from {end}", fault): n for fault, n in channel.faults.items()})
            if channel.scheduler:
                harm[f"the queue at {end}", "overflows"] = channel.scheduler.dropped.total()
        return harm


def _quotes_echo(quoted: bytes) -> bool:
    return ip.is_ip(quoted) and ip.upper_layer(quoted)[0] in (ip.ICMP, ip.ICMPV6)
