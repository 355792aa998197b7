"""Call signalling as one of a node's control components: on VC 0/5, and with its circuits in the fabric."""

from collections.abc import Hashable
from functools import partial
from typing import Protocol

from scapy_atmmpls.engine.config import Connection, Kind, NodeConfig
from scapy_atmmpls.engine.context import Context
from scapy_atmmpls.engine.diffserv import PHB
from scapy_atmmpls.engine.forwarding.circuits import CrossConnect, Termination
from scapy_atmmpls.engine.forwarding.fabric import Fabric
from scapy_atmmpls.engine.signalling import events
from scapy_atmmpls.engine.signalling.endpoint import Endpoint
from scapy_atmmpls.engine.signalling.entity import Entity
from scapy_atmmpls.engine.signalling.events import SVC, Event
from scapy_atmmpls.engine.signalling.switch import Switch
from scapy_atmmpls.wire.atm import SIGNALLING_VC, VC


class Client(Protocol):
    """Whoever the calls are for. It hears of them once the present event has been handled."""

    def connected(self, svc: SVC, vc: VC) -> None: ...

    def cleared(self, svc: SVC, cause: int) -> None: ...


class Calls:
    """An `atm-switch` routes calls between its ports. Any other node is an endpoint on each, with an address each."""

    def __init__(self, config: NodeConfig, fabric: Fabric, context: Context) -> None:
        self.client: Client | None = None
        self._fabric = fabric
        self._context = context
        ports = config.call_ports
        self._endpoints = {} if config.kind is Kind.ATM_SWITCH else {p.name: Endpoint(p.address, [p]) for p in ports}
        switch = Switch(ports if config.kind is Kind.ATM_SWITCH else (), dict(config.call_routes))
        self._entities: dict[str, Entity] = {port.name: self._endpoints.get(port.name, switch) for port in ports}
        self._timers = {entity: context.timer(partial(self._wake, entity)) for entity in self._entities.values()}
        for name in self._entities:
            fabric.set(Connection(name, *SIGNALLING_VC), Termination(partial(self._receive, name)))

    @property
    def busy(self) -> bool:
        return not all(entity.settled for entity in self._timers)

    def retries(self) -> dict[Hashable, float]:
        return {}

    def start(self) -> None:
        for port in self._entities:
            if self._fabric.ports[port].up:
                self.port_changed(port, True)

    def port_changed(self, port: str, up: bool) -> None:
        if entity := self._entities.get(port):
            self._do(entity, (entity.port_up if up else entity.port_down)(port, self._context.now))

    def routes_changed(self) -> None:
        """Calls follow static routes of their own."""

    def expect(self, port: str, vcid: int) -> SVC:
        return self._endpoints[port].expect(port, vcid)

    def call(self, svc: SVC, cell_rate: int) -> None:
        endpoint = self._endpoints[svc.port]
        self._do(endpoint, endpoint.call(svc, self._context.now, cell_rate))

    def release(self, svc: SVC) -> None:
        endpoint = self._endpoints[svc.port]
        self._do(endpoint, endpoint.release(svc, self._context.now))

    def _receive(self, port: str, _: VC, sdu: bytes) -> None:
        entity = self._entities[port]
        self._do(entity, entity.receive(port, sdu, self._context.now))

    def _wake(self, entity: Entity) -> None:
        self._do(entity, entity.wake(self._context.now))

    def _do(self, entity: Entity, asked: list[Event]) -> None:
        for event in asked:
            match event:
                case events.Send(port, sdu):
                    self._fabric.send(port, SIGNALLING_VC, sdu, PHB.CS6)
                case events.CrossConnect(calling, called):
                    for at, out in ((calling, called), (called, calling)):
                        self._fabric.set(Connection(at.port, *at.vc), CrossConnect(Connection(out.port, *out.vc)))
                case events.Disconnect(calling, called):
                    for at in (calling, called):
                        self._fabric.clear(Connection(at.port, *at.vc))
                case events.Connected(svc, vc) if self.client:
                    self._context.afterwards(partial(self.client.connected, svc, vc))
                case events.Cleared(svc, cause) if self.client:
                    self._context.afterwards(partial(self.client.cleared, svc, cause))
        self._timers[entity].start_at(entity.deadline)
