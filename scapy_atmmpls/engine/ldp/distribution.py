"""Label distribution: what each message and each change means (RFC 3035 §8, RFC 5036 appendix A)."""

from collections.abc import Callable, Iterable
from functools import partial

from scapy_atmmpls.engine.config import Control, NodeConfig, Retention
from scapy_atmmpls.engine.context import Context
from scapy_atmmpls.engine.forwarding.fabric import Fabric
from scapy_atmmpls.engine.forwarding.router import Router
from scapy_atmmpls.engine.forwarding.tables import LinkLabel
from scapy_atmmpls.engine.labels import ATMLabels, PlatformLabels
from scapy_atmmpls.engine.ldp import loops
from scapy_atmmpls.engine.ldp.lsps import LSPs, Reason, forwardable, is_next_hop
from scapy_atmmpls.engine.ldp.peer import LSP, MAX_LABELS, Downstream, Peer, covers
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
        self.serves_pseudowires = False  # set by the client that answers requests for them
        self._lsr_id = config.router_id
        self._options = config.options
        self._speaker = speaker
        self._atm_labels = atm_labels
        self._context = context
        self._handlers: dict[int, Callable[[Peer, Message], None]] = {
            MessageType.LABEL_REQUEST: self._request,
            MessageType.LABEL_MAPPING: self._mapping,
            MessageType.LABEL_ABORT_REQUEST: self._abort,
            MessageType.LABEL_RELEASE: self._release,
            MessageType.LABEL_WITHDRAW: self._withdraw,
            MessageType.NOTIFICATION: self._notification,
        }
        for labels in atm_labels.values():
            labels.on_free.append(partial(self._labels_freed, labels))

    def routes_changed(self, fecs: Iterable[Prefix]) -> None:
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
        for _, label in peer.withdrawn.elements():
            self._upstreams.free(peer, label)
        for downstream in (*peer.held.blocks(), *peer.asked.values()):
            downstream.detach()
        self.neighbours_changed()

    def neighbours_changed(self) -> None:
        """Work out which peer each next hop is (RFC 5036 §2.7), and act on any difference."""
        next_hops: dict[tuple[str, str | None], Peer] = {}
        unsolicited = []
        for session, peer in self.peers.items():
            neighbour = self._speaker.neighbours[session.local, session.peer]
            links = [adjacency for adjacency in neighbour.adjacencies if adjacency.beacon.interface]
            for adjacency in links:
                addresses = [None] if peer.interface else [adjacency.source, *neighbour.addresses]
                next_hops.update({(adjacency.beacon.name, address): peer for address in addresses})
            if links and not peer.on_demand:
                unsolicited.append(peer)
        self.lsps.next_hops, self.lsps.unsolicited = next_hops, unsolicited
        self._context.afterwards(self._update_all)

    def _update_all(self) -> None:
        for lsp in self.lsps:
            self.lsps.update(lsp)

    def message(self, session: Session, message: Message) -> None:
        if handler := self._handlers.get(message.code):
            handler(self.peers[session], message)

    def _request(self, peer: Peer, request: Message) -> None:
        """A.1.1."""
        fec = request.fecs[0]
        if not isinstance(fec, Prefix):
            if not (isinstance(fec, PWid) and self.serves_pseudowires):
                code = StatusCode.NO_ROUTE if isinstance(fec, PWid) else StatusCode.UNKNOWN_FEC
                peer.session.notify(Status.of(code, request))
            return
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

    def _mapping(self, peer: Peer, mapping: Message) -> None:
        for fec in mapping.fecs:
            if isinstance(fec, Prefix):
                self._bind(peer, fec, mapping)

    def _bind(self, peer: Peer, fec: Prefix, mapping: Message) -> None:
        """A.1.2."""
        label = peer.local_form(mapping.label)
        held = None if label is None else peer.held.get(fec, {}).get(label)
        asked = peer.asked.get(mapping.request_id)
        asked = peer.answered(mapping.request_id) if asked and asked.fec == fec else None  # LMp.1, LMp.2
        if label is None or not peer.is_usable(label) or (not held and peer.held.size >= MAX_LABELS):
            reason = f"{peer.name} gave the label {mapping.label}, which this link cannot use (RFC 3035 §7)"
            self._context.note(reason)
            peer.session.send(Message(MessageType.LABEL_RELEASE, fecs=(fec,), label=mapping.label))
            return self._refused(asked, Reason(reason))
        if (fec, label) in peer.released:
            return self._disbelieve(peer, fec, label, asked)
        if not (asked or held) and (mapping.request_id is None or not peer.on_demand):
            asked = self._request_for(fec, peer)  # which an unsolicited mapping makes needless
            peer.asked.pop(asked and asked.request_id, None)
        if sign := loops.loop_in_mapping(mapping, self._lsr_id, self._options.maxhop):  # LMp.3 to LMp.8
            peer.release(fec, label, Status.of(StatusCode.LOOP_DETECTED, mapping))
            return self._break_loop(peer, fec, sign, [block for block in (held, asked) if block])
        if held and asked and not self.lsps.merges:  # two LSPs on one circuit would interleave their cells
            return self._refused(asked, Reason(f"{peer.name} gave the label {label} twice (RFC 3035 §8.2)"))
        lsp = (asked and asked.detach()) or (held and held.lsp)
        if not held and self.lsps.merges and (older := peer.held.first(fec)) and older.label is not None:
            if peer.on_demand and not lsp:  # LMp.4, note 4: no second path
                return peer.release(fec, label)
            lsp = older.detach() or lsp  # LMp.10a
            peer.release(fec, older.label)
        lsp = lsp or self._unserved(fec, peer)  # LMp.12
        if not (lsp or held or (peer.liberal and self.lsps.merges and not (asked and peer.on_demand))):  # LMp.13
            return peer.release(fec, label)
        downstream = held or Downstream(fec, peer, label=label)
        if not held:
            peer.held.add(fec, label, downstream)
        downstream.hop_count, downstream.forwarded = mapping.hop_count or loops.UNKNOWN, forwardable(mapping)
        if lsp:
            downstream.lsp, lsp.downstream = lsp, downstream
            self.lsps.update(lsp, mapping)  # LMp.14 to LMp.31

    def _request_for(self, fec: Prefix, peer: Peer) -> Downstream | None:
        """The outstanding request of our merged LSP, if it went to `peer`."""
        lsp = self.lsps.merged(fec)
        asked = lsp and lsp.downstream
        return asked if asked and asked.peer is peer and asked.label is None else None

    def _unserved(self, fec: Prefix, peer: Peer) -> LSP | None:
        """Our merged LSP, if `peer` is its next hop and it has neither label nor request."""
        lsp, way = self.lsps.merged(fec), self.lsps.way(fec)
        return lsp if lsp and not lsp.downstream and way and way.peer is peer else None

    def _disbelieve(self, peer: Peer, fec: Prefix, label: LinkLabel, asked: Downstream | None) -> None:
        """A mapping may have crossed our Release. Another Release leaves no doubt, but could undo a later request."""
        if asked or not (peer.on_demand or self._request_for(fec, peer)):
            peer.release(fec, label)
        self._abandon(asked)

    def _break_loop(self, peer: Peer, fec: Prefix, sign: str, blocks: list[Downstream]) -> None:
        # An unsolicited mapping comes back to us from each upstream neighbour. That is released too, but is no loop.
        if (way := self.lsps.way(fec)) and way.peer is peer:
            self.lsps.report_loop(fec, sign)
        for lsp in [block.detach() for block in blocks] or [self._unserved(fec, peer)]:
            self._fail(lsp, Reason.loop(sign))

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
        if isinstance(element, Prefix) and label is not None:
            answered = [(element, label)] if (element, label) in peer.withdrawn else []
        else:
            answered = [key for key in peer.withdrawn if covers(element, key[0]) and label in (None, key[1])]
        for key in answered:  # LRl.3, LRl.4
            peer.withdrawn[key] -= 1
            if not peer.withdrawn[key]:
                del peer.withdrawn[key]
            self._upstreams.free(peer, key[1])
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

    def _withdraw(self, peer: Peer, withdraw: Message) -> None:
        """A.1.5."""
        element, label = withdraw.fecs[0], peer.local_form(withdraw.label)
        if isinstance(element, PWid) and self.serves_pseudowires:
            return
        blocks = peer.held.matching(element, label) if label is not None or withdraw.label is None else []
        if isinstance(element, Prefix) and label is not None and (element, label) in peer.released:
            return peer.release(element, label)  # for the second time, so the doubt lasts longer
        peer.session.send(Message(MessageType.LABEL_RELEASE, fecs=withdraw.fecs, label=withdraw.label))  # LWd.2
        reason = Reason(f"{peer.name} withdrew its label (RFC 5036 §3.5.10)", echo=True)
        for downstream in blocks:
            assert downstream.label is not None
            peer.held.remove(downstream.fec, downstream.label)
            lsp = downstream.detach()
            if lsp is None:
                continue
            # LWd.7 asks again at once. If the label never led anywhere, that would only be refused again, for ever.
            futile = peer.on_demand and downstream.hop_count == loops.UNKNOWN
            if futile or self._options.control is Control.ORDERED:  # LWd.8
                self.lsps.fail(lsp, reason, retry=futile)
            self.lsps.update(lsp)

    def _notification(self, peer: Peer, notification: Message) -> None:
        """A.1.8 to A.1.12."""
        status = notification.status
        assert status
        if status.code == StatusCode.LABEL_RESOURCES_AVAILABLE and peer.blocked:
            peer.blocked = False
            return self._context.afterwards(self._update_all)
        if status.code == StatusCode.LABEL_REQUEST_ABORTED:
            asked = peer.answered(notification.request_id)
        else:
            about_request = status.message_type in (0, MessageType.LABEL_REQUEST)
            asked = peer.answered(status.message_id) if about_request else None
        if status.code == StatusCode.NO_LABEL_RESOURCES:
            peer.blocked = True
            return self._abandon(asked)
        code = StatusCode.LOOP_DETECTED if status.code == StatusCode.LOOP_DETECTED else StatusCode.NO_ROUTE
        text = f"{peer.name} answered its request with {status} (RFC 5036 §3.5.8.1)"
        self._refused(asked, Reason(text, code, echo=True))

    def _refused(self, asked: Downstream | None, reason: Reason) -> None:
        self._fail(asked and asked.detach(), reason)

    def _fail(self, lsp: LSP | None, reason: Reason) -> None:
        if lsp:
            self.lsps.fail(lsp, reason)
            self.lsps.update(lsp)

    def _abandon(self, asked: Downstream | None) -> None:
        """Forget a request, and see what its LSP needs now."""
        if asked and (lsp := asked.detach()):
            self.lsps.update(lsp)

    def _labels_freed(self, labels: ATMLabels) -> None:
        """A.1.13."""
        for peer in self.peers.values():
            if peer.starved and peer.labels is labels:
                peer.starved = False
                peer.session.notify(Status(StatusCode.LABEL_RESOURCES_AVAILABLE))
