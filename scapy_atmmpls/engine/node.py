"""A node: it takes an event and the time, returns actions, and says when it next wants waking."""

from collections.abc import Hashable, Iterable
from typing import Protocol

from scapy_atmmpls.engine import events
from scapy_atmmpls.engine.config import NodeConfig
from scapy_atmmpls.engine.context import Context
from scapy_atmmpls.engine.events import Action, Event
from scapy_atmmpls.engine.forwarding.circuits import CrossConnect, Termination
from scapy_atmmpls.engine.forwarding.fabric import Fabric
from scapy_atmmpls.engine.forwarding.router import Router
from scapy_atmmpls.engine.forwarding.tables import Route
from scapy_atmmpls.engine.iwf.element import INE
from scapy_atmmpls.engine.labels import ATMLabels, PlatformLabels
from scapy_atmmpls.engine.ldp.distribution import Distribution
from scapy_atmmpls.engine.ldp.speaker import Speaker
from scapy_atmmpls.engine.rsvp.speaker import RSVP
from scapy_atmmpls.engine.signalling.calls import Calls


class Function(Protocol):
    """A control component beside LDP. It uses the node's fabric, router, labels and timers."""

    @property
    def busy(self) -> bool:
        """Whether something is due that is more than a refresh, or a retry of what was refused."""

    def retries(self) -> dict[Hashable, float]:
        """What has been refused, and when each will be tried again."""

    def start(self) -> None: ...

    def port_changed(self, port: str, up: bool) -> None: ...

    def routes_changed(self) -> None: ...


class Node:
    def __init__(self, config: NodeConfig) -> None:
        self.config = config
        self.context = Context()
        self.fabric = Fabric(config.ports, config.options.merge_buffer, self.context)
        self.router = Router(config, self.fabric, self.context)
        self.platform_labels = PlatformLabels()
        self.atm_labels = {each.name: ATMLabels(each.atm) for each in config.interfaces if each.atm}
        self.speaker = Speaker(config, self.router, self.context)
        self.distribution = Distribution(
            config, self.speaker, self.fabric, self.router, self.platform_labels, self.atm_labels, self.context
        )
        self.speaker.clients.append(self.distribution)
        calls = Calls(config, self.fabric, self.context)
        self.rsvp = RSVP(
            config, self.fabric, self.router, self.platform_labels, self.atm_labels, calls, self.is_up, self.context
        )
        self.functions: list[Function] = [calls, self.rsvp]
        self.ine: INE | None = None
        if config.interworking:
            self.ine = INE(
                config.interworking, self.fabric, self.router, self.platform_labels, self.speaker, self.context
            )
            self.functions.append(self.ine)
            self.speaker.clients.append(self.ine)
        self._provision()

    @property
    def deadline(self) -> float | None:
        """When to send `Woken`. Ask again after each event."""
        return self.context.deadline

    @property
    def busy(self) -> bool:
        """Whether something is due but Hellos, KeepAlives, refreshes and retries of what was refused."""
        resolving = any(interface.busy for interface in self.router.interfaces.ethernet.values())
        return resolving or self.speaker.busy or any(function.busy for function in self.functions)

    def retries(self) -> dict[Hashable, float]:
        """What has been refused, and when each will be tried again."""
        lsps = self.distribution.lsps
        due: dict[Hashable, float] = dict.fromkeys(lsps.deferred, lsps.retry.due or 0.0)
        due |= {key: each.retry.due for key, each in self.speaker.neighbours.items() if each.retry.due is not None}
        for function in self.functions:
            due |= function.retries()
        return due

    def handle(self, event: Event, now: float) -> list[Action]:
        self.advance(now)
        match event:
            case events.Received(port, data):
                self._receive(port, (data,))
            case events.Burst(port, pieces):
                self._receive(port, pieces)
            case events.Originated(packet, interface):
                self.router.originate(packet, interface)
            case events.Read(stream, data):
                self.speaker.read(stream, data)
            case events.Woken():
                self.context.expire()
            case events.Connected(stream):
                self.speaker.connected(stream)
            case events.Disconnected(stream, reason):
                self.speaker.disconnected(stream, reason)
            case events.RoutesChanged(routes):
                self._change_routes(routes)
            case events.PortChanged(port, up):
                self._change_port(port, up)
            case events.Started():
                self.speaker.start()
                for each in self.config.ports:
                    if not self.is_up(each.name):  # or LDP would wait there for a first session
                        self.speaker.port_changed(each.name, False)
                for function in self.functions:
                    function.start()
        return self.context.finish()

    def advance(self, now: float) -> None:
        """For a driver that calls a part of the node itself: this comes first, and `context.finish()` after."""
        self.context.now = now

    def is_up(self, port: str) -> bool:
        return (self.fabric.ports.get(port) or self.router.interfaces.ethernet[port]).up

    def _receive(self, port: str, pieces: Iterable[bytes]) -> None:
        if self.is_up(port):
            receive = self.fabric.receive if port in self.fabric.ports else self.router.interfaces.receive_frame
            for piece in pieces:
                receive(port, piece)

    def _provision(self) -> None:
        for at, out in self.config.cross_connects:
            self.fabric.set(at, CrossConnect(out))
        for at in self.config.circuit_ends:
            self.fabric.set(at, Termination())
        for interface, label, action in self.config.static_labels:
            if isinstance(label, int):
                self.platform_labels.reserve(label)
            else:
                self.atm_labels[interface or ""].reserve(label)
            if action is not None:
                self.router.bind(interface, label, action)
        for tunnel in self.config.static_tunnels:
            self.router.lsps[tunnel.name] = tunnel.hop
            self.router.steer(tunnel.name, tunnel.carries)

    def _change_routes(self, routes: Iterable[Route]) -> None:
        old = self.router.routes
        self.router.set_routes(routes)
        new = self.router.routes
        self.distribution.routes_changed(fec for fec in dict.fromkeys((*new, *old)) if old.get(fec) != new.get(fec))
        for function in self.functions:
            function.routes_changed()

    def _change_port(self, port: str, up: bool) -> None:
        if up == self.is_up(port):
            return
        self.context.note(f"{port} is {'up' if up else 'down'}")
        if port in self.fabric.ports:
            self.fabric.ports[port].up = up
        else:
            self.router.interfaces.ethernet[port].set_up(up)
        self.speaker.port_changed(port, up)
        for function in self.functions:
            function.port_changed(port, up)
