"""An interworking network element: the function, joined to a node's ATM ports, labels, LSPs and LDP sessions."""

from collections.abc import Hashable, Iterable
from functools import partial

from scapy_atmmpls.engine.config import Connection as At
from scapy_atmmpls.engine.context import Context
from scapy_atmmpls.engine.forwarding.circuits import Tap
from scapy_atmmpls.engine.forwarding.fabric import Fabric
from scapy_atmmpls.engine.forwarding.router import MAX_NESTING, Router
from scapy_atmmpls.engine.forwarding.shim import Stack
from scapy_atmmpls.engine.forwarding.tables import LSPName
from scapy_atmmpls.engine.iwf.config import Config, Connection, LabelSpace, TransportLSP
from scapy_atmmpls.engine.iwf.crossing import Action, SendCells
from scapy_atmmpls.engine.iwf.function import InterworkingFunction
from scapy_atmmpls.engine.iwf.negotiation import Negotiation
from scapy_atmmpls.engine.labels import PlatformLabels
from scapy_atmmpls.engine.ldp.session import Session
from scapy_atmmpls.engine.ldp.speaker import Speaker
from scapy_atmmpls.wire import atm
from scapy_atmmpls.wire.atm import VC
from scapy_atmmpls.wire.ldp.codes import MessageType, StatusCode
from scapy_atmmpls.wire.ldp.values import Message, PWid, Status
from scapy_atmmpls.wire.prefix import Prefix, pack_address


class INE:
    """One of a node's functions, and a client of its LDP speaker. A transport LSP's `peer` is a router id."""

    def __init__(
        self, config: Config, fabric: Fabric, router: Router, labels: PlatformLabels, speaker: Speaker, context: Context
    ) -> None:
        self.function = InterworkingFunction(config)
        self.negotiations: dict[str, Negotiation] = {}
        self.outages: dict[str, str | None] = dict.fromkeys((lsp.name for lsp in config.lsps), "it has not started")
        self._ports_up: dict[str, bool] = {}
        self._fabric = fabric
        self._router = router
        self._labels = labels
        self._speaker = speaker
        self._in_reach: list[str] = []  # the LDP peers to which there is a route
        self._context = context
        self._timer = context.timer(lambda: self._perform(self.function.wake(context.now)))
        self._entrances = {lsp.name: Prefix.parse(lsp.peer) if lsp.by_ldp else lsp.name for lsp in config.lsps}
        self._by_peer: dict[str, dict[int | None, Negotiation]] = {}
        for connection in config.connections:
            self._attach(connection)
            if connection.pw_id is not None:
                negotiation = self.negotiations[connection.name] = Negotiation(connection, self)
                self._by_peer.setdefault(config.lsp(connection.lsp).peer, {})[connection.pw_id] = negotiation
            elif connection.in_label is not None and not config.space(connection.lsp):
                labels.reserve(connection.in_label)  # §6.2.2: no other application is given it
                router.bind(None, connection.in_label, partial(self._from_mpls, None))
        for bundle in config.bundles:
            if bundle.label_space is LabelSpace.PER_BUNDLE:
                router.inner_spaces |= dict.fromkeys(bundle.incoming, partial(self._from_mpls, bundle.lsps[0]))

    def check_move(self, name: str, lsp: str) -> None:
        """Raise what `move` would, and change nothing, so that a pseudowire moves at both its ends or at neither."""
        self.function.config.moved(name, lsp)

    def move(self, name: str, lsp: str) -> None:
        """§7.3. A `SettingError` says why the LSP cannot take the connection."""
        self._perform(self.function.move(name, lsp, self._context.now))
        self._context.note(f"pseudowire {name} is now on {lsp}")
        self._tell_peers()

    # As one of the node's functions.

    @property
    def busy(self) -> bool:
        return self.function.holds_cells

    def retries(self) -> dict[Hashable, float]:
        return {}

    def start(self) -> None:
        self.function.start(self._context.now)
        self._perform(())
        self._context.watchers.append(self._watch_lsps)

    def port_changed(self, port: str, up: bool) -> None:
        self._ports_up[port] = up
        self._perform(self.function.set_port(port, up, self._context.now))
        self._tell_peers()

    def routes_changed(self) -> None:
        """A peer that is in reach again is sent a Hello at once."""
        before = self._in_reach
        self._in_reach = [peer for peer in self._by_peer if self._router.routes.match(pack_address(peer))]
        for peer in self._in_reach:
            beacon = self._speaker.discovery.beacons.get(peer)
            if peer not in before and beacon and beacon.timer.running:
                self._speaker.discovery.send_hello(beacon)
        if self._in_reach != before:
            self._watch_lsps()
            self._tell_peers()

    # As a client of LDP. Pseudowire labels are of the platform's space, so no LC-ATM session has them (RFC 8077 §4).

    def session_up(self, session: Session) -> None:
        for negotiation in self._negotiations_on(session).values():
            negotiation.begin(session)

    def session_down(self, session: Session) -> None:
        for negotiation in self._negotiations_on(session).values():
            negotiation.end()

    def message(self, session: Session, message: Message) -> None:
        negotiations = self._negotiations_on(session)
        for fec in message.fecs:
            if isinstance(fec, Prefix):
                continue
            pwid = fec if isinstance(fec, PWid) else None
            if pwid and message.code == MessageType.LABEL_WITHDRAW:
                Negotiation.acknowledge(session, pwid, message)
            if pwid and message.code == MessageType.LABEL_REQUEST and pwid.id not in negotiations:
                session.notify(Status.of(StatusCode.NO_ROUTE, message))  # RFC 8077 §4: every request is answered
            elif pwid is None or pwid.id is None:
                for negotiation in negotiations.values():
                    negotiation.hear_wildcard(fec, message)
            elif pwid.id in negotiations:
                negotiations[pwid.id].hear(pwid, message)

    def neighbours_changed(self) -> None:
        """Only sessions matter."""

    # What a negotiation asks of its owner.

    def open_label(self, connection: Connection) -> int | None:
        label = self._labels.take((Negotiation, connection.name))
        if label is not None:
            self._router.bind(None, label, partial(self._from_mpls, None))
            self._perform(self.function.set_format(connection.name, connection.format))
            self._perform(self.function.set_in_label(connection.name, label, self._context.now))
        return label

    def close_label(self, name: str, label: int) -> None:
        self._router.unbind(None, label)
        self._labels.give_back(label)
        self._perform(self.function.set_in_label(name, None, self._context.now))

    def use_label(self, name: str, label: int | None, max_cells: int | None, peer_fault: bool) -> None:
        now = self._context.now
        fault = self.function.set_peer_fault(name, True, now) if peer_fault else []  # first, so that it is never up
        self._perform(fault + self.function.set_out_label(name, label, now, max_cells))
        self._perform(self.function.set_peer_fault(name, peer_fault, now))

    def is_lsp_up(self, name: str) -> bool:
        return not self.outages[self.function.status(name).connection.lsp]

    def is_port_up(self, port: str) -> bool:
        return self._ports_up.get(port, True)

    def _negotiations_on(self, session: Session) -> dict[int | None, Negotiation]:
        return {} if session.interface else self._by_peer.get(session.peer.lsr_id, {})

    def _tell_peers(self) -> None:
        """One that is out of reach is told when it is back, if the news still holds then."""
        for peer in self._in_reach:
            for negotiation in self._by_peer[peer].values():
                negotiation.update()

    def _attach(self, connection: Connection) -> None:
        port, tap = connection.port, Tap(partial(self._from_atm, connection.port))
        if not connection.circuits:
            self._fabric.ports[port].tap = tap
        for circuit in connection.circuits:
            if isinstance(circuit, VC):
                for vci in (circuit.vci, *atm.F4_VCIS):  # §6.5.1.1: the path ends here, and its OAM flow with it
                    self._fabric.set(At(port, circuit.vpi, vci), tap)
            else:
                self._fabric.set(At(port, circuit), tap)

    def _from_atm(self, port: str, cells: bytes) -> None:
        self._perform(self.function.receive_cells(port, cells, self._context.now))

    def _from_mpls(self, lsp: str | None, stack: Stack, payload: bytes) -> None:
        self._perform(self.function.receive_frame(stack, payload, self._context.now, lsp))

    def _perform(self, actions: Iterable[Action]) -> None:
        for action in actions:
            if isinstance(action, SendCells):
                self._fabric.send_cells(action.port, action.cells, action.phb)
            else:
                self._router.send_into(self._entrances[action.lsp], (action.label,), action.payload, action.phb)
        self._timer.start_at(self.function.next_wakeup)

    def _watch_lsps(self) -> None:
        """After every event, since LDP and RSVP change the router's LSPs as they please."""
        for lsp in self.function.config.lsps:
            outage = self._outage(lsp)
            if outage != self.outages[lsp.name]:
                self.outages[lsp.name] = outage
                self._context.note(f"transport LSP {lsp.name} is {f'down: {outage}' if outage else 'up'}")
                self._perform(self.function.set_lsp(lsp.name, not outage, self._context.now))
                self._tell_peers()

    def _outage(self, lsp: TransportLSP) -> str | None:
        """Why nothing sent into a transport LSP would arrive, as far as its head can know."""
        name: LSPName | None = self._entrances[lsp.name]
        for _ in range(MAX_NESTING):
            if name is None:
                break
            if (hop := self._router.lsps.get(name)) is None:
                if isinstance(name, str):
                    return f"tunnel {name} is not set up"
                return f"there is no {'label' if self._router.routes.get(name) else 'route'} for {name}"
            name = hop.over
        for link in lsp.links:
            route = self._router.routes.get(link)
            if route is None or (
                route.interface and not self.is_port_up(self._router.interfaces[route.interface].port)
            ):
                return f"its link {link} is down or out of reach"
        return None
