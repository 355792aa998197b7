"""Label distribution: sessions that come and go, and what upstream asks (RFC 3035 §8, RFC 5036 appendix A)."""

from collections.abc import Callable, Iterable
from functools import partial

from scapy_atmmpls.engine.config import NodeConfig, Retention
from scapy_atmmpls.engine.context import Context
from scapy_atmmpls.engine.forwarding.fabric import Fabric
from scapy_atmmpls.engine.forwarding.router import Router
from scapy_atmmpls.engine.labels import ATMLabels, PlatformLabels
from scapy_atmmpls.engine.ldp import loops
from scapy_atmmpls.engine.ldp.downstream import Downstreams
from scapy_atmmpls.engine.ldp.lsps import LSPs, is_next_hop
from scapy_atmmpls.engine.ldp.peer import Peer
from scapy_atmmpls.engine.ldp.session import Session
from scapy_atmmpls.engine.ldp.speaker import Speaker
from scapy_atmmpls.engine.ldp.upstream import Upstreams
from scapy_atmmpls.wire.ldp.codes import MessageType, StatusCode
from scapy_atmmpls.wire.ldp.values import Message, PWid, Status
from scapy_atmmpls.wire.prefix import Prefix


class Distribution:
    """The client of LDP sessions that binds labels to address prefixes."""

    def __init__(
        self,
        config: NodeConfig,
        speaker: Speaker,
        fabric: Fabric,
        router: Router,
        platform: PlatformLabels,
        atm_labels: dict[str, ATMLabels],
        context: Context,
    ) -> None:
        self.peers: dict[Session, Peer] = {}
        self._upstreams = Upstreams(config, fabric, router, platform)
        self.lsps = LSPs(config, speaker, router, self._upstreams, context)
        self._has_ine = config.interworking is not None  # which is the client for PWid FECs
        self._lsr_id = config.router_id
        self._options = config.options
        self._speaker = speaker
        self._router = router
        self._gateways: set[str] = set()  # the next hops of our routes; a peer's other addresses change nothing
        self._atm_labels = atm_labels
        self._context = context
        downstreams = Downstreams(config, self.lsps, context)
        self._handlers: dict[int, Callable[[Peer, Message], None]] = {
            MessageType.ADDRESS: self._addresses,
            MessageType.ADDRESS_WITHDRAW: self._addresses,
            MessageType.LABEL_REQUEST: self._request,
            MessageType.LABEL_MAPPING: downstreams.mapping,
            MessageType.LABEL_ABORT_REQUEST: self._abort,
            MessageType.LABEL_RELEASE: self._release,
            MessageType.LABEL_WITHDRAW: downstreams.withdraw,
            MessageType.NOTIFICATION: downstreams.notification,
        }
        for labels in atm_labels.values():
            labels.on_free.append(partial(self._labels_freed, labels))

    def routes_changed(self, fecs: Iterable[Prefix]) -> None:
        self._gateways = {route.next_hop for route in self._router.routes.values() if route.next_hop}
        self._find_next_hops()
        for fec in fecs:
            if self.lsps.way(fec) is None:
                for peer in self.lsps.unsolicited:
                    peer.declined.discard(fec)
            self.lsps.update_fec(fec)

    def session_up(self, session: Session) -> None:
        labels = self._atm_labels[session.interface.name] if session.interface else None
        retention = self._options.retention or (Retention.LIBERAL if labels is None else Retention.CONSERVATIVE)
        self.peers[session] = Peer(session, labels, retention is Retention.LIBERAL)
        self.neighbours_changed()

    def session_down(self, session: Session) -> None:
        """RFC 3035 §8.2: what we learned from the peer is discarded, and what we gave it is destroyed."""
        peer = self.peers.pop(session)
        for upstream in list(peer.given.blocks()):
            self._upstreams.remove(upstream)
        for labels in peer.withdrawn.values():
            for label in labels.elements():
                self._upstreams.free(peer, label)
        for downstream in (*peer.held.blocks(), *peer.asked.values()):
            downstream.detach()
        self.neighbours_changed()

    def neighbours_changed(self) -> None:
        self._find_next_hops()
        self._context.afterwards(self.lsps.update_all)

    def _addresses(self, _: Peer, message: Message) -> None:
        if not self._gateways.isdisjoint(message.addresses or ()):
            self.neighbours_changed()

    def _find_next_hops(self) -> None:
        """Work out which peer each next hop is (RFC 5036 §2.7)."""
        next_hops: dict[tuple[str, str | None], Peer] = {}
        unsolicited = []
        for session, peer in self.peers.items():
            neighbour = self._speaker.neighbours[session.local, session.peer]
            links = [adjacency for adjacency in neighbour.adjacencies if adjacency.beacon.interface]
            gateways = neighbour.addresses.keys() & self._gateways
            for adjacency in links:
                addresses = [None] if peer.interface else [adjacency.source, *gateways]
                next_hops.update({(adjacency.beacon.name, address): peer for address in addresses})
            if links and not peer.on_demand:
                unsolicited.append(peer)
        self.lsps.next_hops, self.lsps.unsolicited = next_hops, unsolicited

    def message(self, session: Session, message: Message) -> None:
        if self._has_ine and len(message.fecs) == 1 and isinstance(message.fecs[0], PWid):
            return
        if handler := self._handlers.get(message.code):
            handler(self.peers[session], message)

    def _request(self, peer: Peer, request: Message) -> None:
        """A.1.1."""
        fec = request.fecs[0]
        if not isinstance(fec, Prefix):
            code = StatusCode.NO_ROUTE if isinstance(fec, PWid) else StatusCode.UNKNOWN_FEC
            return peer.session.notify(Status.of(code, request))
        way = self.lsps.way(fec)
        sign = loops.loop_in_request(request, self._lsr_id, self._options.maxhop)  # LRq.1
        if not sign and way and is_next_hop(peer, way):  # LRq.3
            sign = f"its own next hop, {peer.name}, asked it for a label (split horizon, RFC 3035 §8.2)"
        if sign:
            self.lsps.report_loop(fec, sign)
            return peer.session.notify(Status.of(StatusCode.LOOP_DETECTED, request))
        if way is None:  # LRq.2
            return peer.session.notify(Status.of(StatusCode.NO_ROUTE, request))
        if request.id in peer.pending:  # LRq.7
            self._context.counters["ldp-duplicate-requests"] += 1
            return
        lsp = self.lsps.merged(fec) or self.lsps.create(fec, request)
        peer.declined.discard(fec)
        # On demand, each request gets a label of its own (RFC 3035 §8.2, §8.3). Otherwise the FEC has but one.
        upstream = None if peer.on_demand else peer.given.first(fec)
        if upstream:
            upstream.stop_waiting()
            upstream.request_id, peer.pending[request.id] = request.id, upstream
        elif not (upstream := self._upstreams.add(lsp, peer, request.id, way.egress)):  # SL.10
            peer.starved = True
            peer.session.notify(Status.of(StatusCode.NO_LABEL_RESOURCES, request))
        if upstream and lsp.downstream:  # which nothing here has changed, so the other upstreams need no news
            self._upstreams.serve(upstream, way.egress)
        else:
            self.lsps.update(lsp)

    def _abort(self, peer: Peer, abort: Message) -> None:
        """A.1.3. A request that has been answered is past aborting."""
        upstream = peer.pending.get(abort.request_id)
        if upstream and (upstream.lsp.fec,) == abort.fecs:
            status = Status(StatusCode.LABEL_REQUEST_ABORTED, False, False, abort.id, abort.code)
            peer.session.notify(status, abort.request_id)
            if upstream.hop_count is None:
                self._upstreams.remove(upstream)
                self.lsps.update(upstream.lsp)
            else:
                upstream.stop_waiting()

    def _release(self, peer: Peer, release: Message) -> None:
        """A.1.4."""
        element, label = release.fecs[0], peer.local_form(release.label)
        if label is None and release.label is not None:
            return
        answered = peer.withdrawals_answered(element, label)
        for each in answered:  # LRl.3, LRl.4
            self._upstreams.free(peer, each)
        if answered and isinstance(element, Prefix) and label is not None:
            return
        for upstream in peer.given.matching(element, label):
            if upstream.hop_count is not None:
                if not peer.on_demand:
                    peer.declined.add(upstream.lsp.fec)
                if upstream.waiting:
                    upstream.hop_count = None  # it has asked again since, and still waits
                    continue
                self._upstreams.remove(upstream)
                if not upstream.lsp.upstreams:
                    self.lsps.update(upstream.lsp)  # LRl.6 to LRl.10

    def _labels_freed(self, labels: ATMLabels) -> None:
        """A.1.13."""
        for peer in self.peers.values():
            if peer.starved and peer.labels is labels:
                peer.starved = False
                peer.session.notify(Status(StatusCode.LABEL_RESOURCES_AVAILABLE))
