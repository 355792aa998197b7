"""RSVP as one of a node's control components: it takes in each message, and answers those that are in error."""

from collections.abc import Callable, Hashable, Mapping

from scapy_atmmpls.engine.config import Interface, NodeConfig
from scapy_atmmpls.engine.context import Context
from scapy_atmmpls.engine.forwarding.fabric import Fabric
from scapy_atmmpls.engine.forwarding.router import Router
from scapy_atmmpls.engine.labels import ATMLabels, PlatformLabels
from scapy_atmmpls.engine.rsvp.config import Link
from scapy_atmmpls.engine.rsvp.explicit import routing_problem
from scapy_atmmpls.engine.rsvp.heads import Heads
from scapy_atmmpls.engine.rsvp.hello import Hellos
from scapy_atmmpls.engine.rsvp.labels import Labels
from scapy_atmmpls.engine.rsvp.links import Links
from scapy_atmmpls.engine.rsvp.lsps import LSPs
from scapy_atmmpls.engine.rsvp.paths import Paths
from scapy_atmmpls.engine.rsvp.reservations import Reservations
from scapy_atmmpls.engine.rsvp.state import LSP, Neighbour
from scapy_atmmpls.engine.signalling.calls import Calls
from scapy_atmmpls.wire import ip
from scapy_atmmpls.wire.rsvp import acceptance
from scapy_atmmpls.wire.rsvp import message as codec
from scapy_atmmpls.wire.rsvp import values as v
from scapy_atmmpls.wire.rsvp.codes import Class, ErrorCode, MessageType, Routing, StyleCode

PATIENCE = 4  # Paths of a head's that may go unanswered before the node counts as settled
IN_PLACE = 0x01  # RFC 2205 §A.5
MAX_MESSAGE = 65000  # the largest MTU; it leaves room for a recorded route to grow
_IPV6_TUNNEL = 8  # the C-Type of such a SESSION


class RSVP:
    def __init__(
        self,
        config: NodeConfig,
        fabric: Fabric,
        router: Router,
        platform: PlatformLabels,
        atm: Mapping[str, ATMLabels],
        calls: Calls,
        is_up: Callable[[str], bool],
        context: Context,
    ) -> None:
        self._config = config
        self._context = context
        self._started = False
        self._outer_tunnels = {name for terms in config.tunnel_terms for name in (terms.within, terms.over)}
        self._links = links = Links(config, router, is_up, context)
        labels = Labels(config, fabric, router, platform, atm, calls)
        self.lsps = LSPs(config, links, labels, context, self._lsp_changed, self._watch)
        self._paths = Paths(config, links, labels, self.lsps, context)
        self._reservations = calls.client = Reservations(config, router, links, labels, self.lsps)
        self._hellos = Hellos(config.options, links, self.lsps, context, self._lose)
        self.heads = Heads(config, router, self._paths, self.lsps, context, self._tunnel_changed)
        if config.kind.is_lsr:
            router.listeners[ip.RSVP] = self._receive

    @property
    def busy(self) -> bool:
        return any(head.lsp and 0 < head.lsp.tries <= PATIENCE for head in self.heads.by_session.values())

    def retries(self) -> dict[Hashable, float]:
        timers = {("refused", session): head.retry for session, head in self.heads.by_session.items()}
        timers |= {("unanswered", lsp.session): lsp.timers.path_refresh for lsp in self.lsps if not lsp.reservation}
        return {key: timer.due for key, timer in timers.items() if timer.due is not None}

    def start(self) -> None:
        self._started = True
        self.routes_changed()

    def port_changed(self, port: str, up: bool) -> None:
        if not up:
            self._hellos.port_down(port)
        self.routes_changed()

    def routes_changed(self) -> None:
        if self._started:
            self._context.afterwards(self._reconsider)

    def _reconsider(self) -> None:
        self._paths.repair()
        self.heads.signal_all()

    def _lsp_changed(self, lsp: LSP) -> None:
        if lsp.previous is None:
            self.heads.update(lsp)
        elif lsp.terms.name:
            self._tunnel_changed(lsp.terms.name)

    def _tunnel_changed(self, name: str) -> None:
        if name in self._outer_tunnels:
            self.routes_changed()

    def _watch(self, neighbour: Neighbour) -> None:
        self._hellos.watch(neighbour)

    def _lose(self, link: Link, why: str) -> None:
        for lsp in self.lsps:
            if lsp.crosses(link):
                self.lsps.fail(lsp, routing_problem(Routing.NO_ROUTE, why))

    def _receive(self, interface: Interface | None, datagram: ip.Datagram) -> bool:
        """False for what this node only forwards, as a router without RSVP would."""
        if interface is None or interface.name not in self._links.by_interface:
            return False
        for_us, message = datagram.dst in self._links.addresses, None
        try:
            if len(datagram.payload) > MAX_MESSAGE:
                raise v.RSVPError("RSVP message is larger than any MTU")
            message = codec.decode(datagram.payload, self._config.options.hop_count_class)
            if not for_us and (message.find(v.Session) or message.code == MessageType.RESV_CONF):
                return False
            acceptance.verify(message)
            self._dispatch(interface, datagram, message)
        except v.RSVPError as error:
            self._refuse(interface, datagram, message or error.message, error)
        return True

    def _dispatch(self, interface: Interface, datagram: ip.Datagram, message: v.Message) -> None:
        if message.code == MessageType.HELLO and (hello := message.find(v.Hello)):
            return self._hellos.receive(self._links.on(interface, datagram.src), hello)
        session, neighbour = _session_of(message), self._sender_of(interface, datagram, message)
        if neighbour is None and message.find(v.Hop):
            raise v.RSVPError("its RSVP_HOP is not an IPv4 address")
        senders = self.lsps.sessions.get(session, {})
        lsps = _named_in(message, senders)
        from_upstream = [lsp for lsp in lsps if _came_from(lsp.previous, interface, message)]
        from_downstream = [lsp for lsp in lsps if _came_from(lsp.next, interface, message)]
        match message.code:
            case MessageType.PATH if neighbour:
                if _crossed_a_plain_router(neighbour, datagram, message):
                    raise routing_problem(Routing.NON_RSVP_ROUTER, "a router on the way has no RSVP (RFC 3209 §4.2.5)")
                self._paths.on_path(neighbour, session, message, datagram.ttl)
            case MessageType.RESV if neighbour:
                self._on_resv(interface, datagram, message, senders)
            case MessageType.PATH_TEAR:
                for lsp in from_upstream:
                    self._paths.on_path_tear(lsp, message)
            case MessageType.PATH_ERR:
                for lsp in from_downstream:
                    self._paths.on_path_err(lsp, message)
            case MessageType.RESV_TEAR:
                for lsp in from_downstream:
                    if lsp.reservation and lsp.reservation.style == message.find(v.Style):
                        self.lsps.unreserve(lsp, "its reservation was torn down", acceptance.forwarded(message))
            case MessageType.RESV_ERR:
                self._on_resv_err(from_upstream, message)
        return None

    def _on_resv(
        self, interface: Interface, datagram: ip.Datagram, resv: v.Message, senders: dict[v.Sender, LSP]
    ) -> None:
        """Each flow stands or falls by itself (RFC 2205 §3.1.8)."""
        style = resv.find(v.Style)
        if style and style.code == StyleCode.WF:
            raise v.RSVPError("an LSP tunnel cannot have the WF style (RFC 3209 §2.4.2)", ErrorCode.UNKNOWN_STYLE)
        if not senders:
            raise v.RSVPError("there is no path state for its session", ErrorCode.NO_PATH)
        for flow in resv.flows:
            lsp = senders.get(flow.sender) if flow.sender else None
            try:
                if lsp is None or not _came_from(lsp.next, interface, resv):
                    raise v.RSVPError("no Path went that way for its sender", ErrorCode.NO_SENDER)
                self._reservations.on_resv(lsp, resv, flow)
            except v.RSVPError as error:
                self._refuse(interface, datagram, resv, error, flow)

    def _on_resv_err(self, lsps: list[LSP], message: v.Message) -> None:
        for to in dict.fromkeys(lsp.next for lsp in lsps if lsp.reservation):
            if to:
                self._links.send(to, self.lsps.messages.relayed(message, to))
            elif error := message.find(v.ErrorSpec):
                self._context.note(f"{lsps[0].name}: {error.node} refuses its Resv: {error}")

    def _sender_of(self, interface: Interface, datagram: ip.Datagram, message: v.Message) -> Neighbour | None:
        """Whoever RSVP_HOP names. A router beyond the link, writing to us by name, is the head of an outer tunnel."""
        hop, request = message.find(v.Hop), message.find(v.LabelRequest)
        if hop is None or ":" in hop.address:
            return None
        by_name = datagram.dst in self._links.addresses and ip.ROUTER_ALERT not in datagram.options
        generic = self._config.kind.is_frame_based and not (request and request.atm)
        if by_name and generic and not interface.subnet.covers(hop.address):
            return Neighbour(hop.address, Link(""), handle=hop.handle)
        return self._links.on(interface, hop.address, hop.handle)

    def _refuse(
        self,
        interface: Interface,
        datagram: ip.Datagram,
        message: v.Message | None,
        error: v.RSVPError,
        flow: v.Flow | None = None,
    ) -> None:
        """Only a Path or a Resv is answered, and then only if it was readable (RFC 2205 appendix B)."""
        self._context.note(f"{interface.name}: {message.name if message else 'RSVP'} from {datagram.src}: {error}")
        to = message and self._sender_of(interface, datagram, message)
        if not (message and to and error.code is not None and message.code in (MessageType.PATH, MessageType.RESV)):
            self._context.counters["rsvp-drops"] += 1
        elif message.code == MessageType.PATH:
            self._links.send(to, self.lsps.messages.path_err(to, message, error))
        else:
            session = message.find(v.TunnelSession)
            senders = self.lsps.sessions.get(session, {}) if session else {}
            lsps = [senders[each.sender] for each in ([flow] if flow else message.flows) if each.sender in senders]
            for lsp in lsps:
                lsp.why = f"the Resv from {to.address} was refused: {error}"
            in_place = error.code == ErrorCode.ADMISSION_CONTROL and any(lsp.reservation for lsp in lsps)
            self._links.send(to, self.lsps.messages.resv_err(to, message, error, flow, IN_PLACE * in_place))


def _session_of(message: v.Message) -> v.TunnelSession:
    session = message.find(v.TunnelSession)
    if session is None or ":" in session.endpoint:
        ctype = _IPV6_TUNNEL if session else 1
        raise v.RSVPError("it is not for an IPv4 LSP tunnel", ErrorCode.UNKNOWN_CTYPE, Class.SESSION << 8 | ctype)
    return session


def _named_in(message: v.Message, senders: dict[v.Sender, LSP]) -> list[LSP]:
    """The LSPs of its sender descriptor, or else of its flow descriptors."""
    template = message.find(v.SenderTemplate)
    named = [template.sender] if template else [flow.sender for flow in message.flows]
    return [senders[sender] for sender in dict.fromkeys(named) if sender and sender in senders]


def _crossed_a_plain_router(previous: Neighbour, datagram: ip.Datagram, path: v.Message) -> bool:
    """Such a router lowers the IP TTL, and leaves Send_TTL and RSVP_HOP as they were (RFC 2205 §3.8)."""
    beyond_the_link = previous.interface is not None and not previous.interface.subnet.covers(previous.address)
    return beyond_the_link and datagram.ttl != path.ttl


def _came_from(neighbour: Neighbour | None, interface: Interface, message: v.Message) -> bool:
    """Links are point to point, so the interface tells. What is routed round a tunnel can come by any."""
    if neighbour is None or neighbour.interface:
        return neighbour is not None and neighbour.interface is interface
    hop = message.find(v.Hop)
    return hop is None or hop.address == neighbour.address
