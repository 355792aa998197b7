"""The upstream side of an LSP: giving labels, advertising them, splicing them, and taking them back."""

from collections import Counter

from scapy_atmmpls.engine.config import Control, NodeConfig, PathVectorRules
from scapy_atmmpls.engine.forwarding.circuits import CrossConnect
from scapy_atmmpls.engine.forwarding.fabric import Fabric, connection_of
from scapy_atmmpls.engine.forwarding.router import Router
from scapy_atmmpls.engine.forwarding.tables import LinkLabel
from scapy_atmmpls.engine.labels import PlatformLabels
from scapy_atmmpls.engine.ldp import loops
from scapy_atmmpls.engine.ldp.peer import LSP, MAX_LABELS, Downstream, Peer, Upstream
from scapy_atmmpls.wire import mpls
from scapy_atmmpls.wire.ldp.codes import MessageType, StatusCode
from scapy_atmmpls.wire.ldp.values import Message, Status
from scapy_atmmpls.wire.prefix import Prefix


class Upstreams:
    def __init__(self, config: NodeConfig, fabric: Fabric, router: Router, platform: PlatformLabels) -> None:
        self._lsr_id = config.router_id
        self._options = config.options
        self._frame_based = config.kind.is_frame_based
        self._fabric = fabric
        self._router = router
        self._platform = platform

    def add(self, lsp: LSP, peer: Peer, request_id: int | None, egress: bool) -> Upstream | None:
        """Set a label aside for `peer`, if there is one to be had (SL.1, SL.2)."""
        label: LinkLabel | None
        if peer.given.size >= MAX_LABELS:
            label = None
        elif peer.labels is not None:
            label = peer.labels.take(peer.choice)
        elif egress and self._options.pops_early:
            label = mpls.IMPLICIT_NULL
        elif (label := self._platform.take(lsp.fec)) is not None:
            self._router.bind(None, label, lsp.fec)
        if label is None:
            return None
        upstream = Upstream(lsp, peer, label, request_id)
        lsp.upstreams[upstream] = None
        peer.given.add(lsp.fec, label, upstream)
        if request_id is not None:
            peer.pending[request_id] = upstream
        return upstream

    def fits(self, upstream: Upstream, egress: bool) -> bool:
        """Implicit NULL is for the egress alone, and whether we are that can change (RFC 5036 §2.6.1.2)."""
        wanted = egress and self._options.pops_early
        return upstream.peer.labels is not None or wanted == (upstream.label == mpls.IMPLICIT_NULL)

    def serve(self, upstream: Upstream, egress: bool, mapping: Message | None = None) -> None:
        """Tell the peer whatever it has yet to hear (RFC 3035 §8.2, §8.3). `mapping` has just come from downstream."""
        downstream = upstream.lsp.downstream
        bound = downstream if downstream and downstream.label is not None else None
        if egress or bound:
            self._advertise(upstream, egress, bound, mapping)
        elif self._options.control is Control.INDEPENDENT and (upstream.hop_count is None or upstream.waiting):
            self._advertise(upstream, egress, None, None)
        if upstream.hop_count is not None:
            self._splice(upstream, upstream.lsp.fec if egress or self._frame_based else bound)

    def _advertise(self, upstream: Upstream, egress: bool, bound: Downstream | None, mapping: Message | None) -> None:
        peer, previous = upstream.peer, upstream.hop_count
        # An edge starts the count afresh for each ATM-LSR domain (RFC 3035 §8.1, RFC 5036 §3.4.4.1).
        afresh = egress or (self._frame_based and peer.labels is not None)
        hop_count = 1 if afresh else loops.incremented(bound.hop_count if bound else loops.UNKNOWN)
        received = mapping.path_vector if mapping else ()
        path_vector: loops.PathVector = ()
        if self._options.path_vectors and not egress:
            cell_mode = peer.labels is not None
            rules = self._options.path_vector_rules if cell_mode else PathVectorRules.RFC5036
            merges = self._options.vc_merge or not cell_mode
            path_vector = loops.mapping_path_vector(rules, merges, self._lsr_id, received, previous, hop_count)
        # With the count unchanged, only a path vector can still find a loop (LMp.23, note 9).
        searching = mapping is not None and bool(path_vector) and (bool(received) or hop_count == loops.UNKNOWN)
        if hop_count != previous or searching or upstream.waiting:
            upstream.stop_waiting()
            upstream.hop_count = hop_count
            advertisement = Message(
                MessageType.LABEL_MAPPING,
                fecs=(upstream.lsp.fec,),
                label=upstream.label,
                request_id=upstream.request_id,
                hop_count=hop_count,
                path_vector=path_vector,
                others=bound.forwarded if bound else (),
            )
            peer.pass_on(advertisement)

    def _splice(self, upstream: Upstream, to: Downstream | Prefix | None) -> None:
        """Cross-connect an ATM label, or end it at the router. A generic label is bound for as long as it is taken."""
        interface = upstream.peer.interface
        if interface is None or to == upstream.spliced:
            return
        upstream.spliced = to
        if to is None:
            self._fabric.clear(connection_of(interface.port, upstream.label))
        elif isinstance(to, Downstream):
            assert to.peer.interface
            assert to.label is not None
            merge = self._options.vc_merge and self._options.merge_hold
            cross_connect = CrossConnect(connection_of(to.peer.interface.port, to.label), merge)
            self._fabric.set(connection_of(interface.port, upstream.label), cross_connect)
        else:
            self._router.bind(interface.name, upstream.label, to)

    def refuse(self, upstream: Upstream, code: StatusCode) -> None:
        """Answer a pending request with `code`, and withdraw a label that has been advertised (A.2.3)."""
        peer, fec, label = upstream.peer, upstream.lsp.fec, upstream.label
        if upstream.waiting:
            peer.session.notify(Status.of(code, Message(MessageType.LABEL_REQUEST, upstream.request_id or 0)))
        self.remove(upstream, free=upstream.hop_count is None)
        if upstream.hop_count is not None:
            peer.withdrawn.setdefault(fec, Counter())[label] += 1
            peer.session.send(Message(MessageType.LABEL_WITHDRAW, fecs=(fec,), label=label))

    def remove(self, upstream: Upstream, free: bool = True) -> None:
        peer = upstream.peer
        self._splice(upstream, None)
        del upstream.lsp.upstreams[upstream]
        peer.given.remove(upstream.lsp.fec, upstream.label)
        upstream.stop_waiting()
        if free:
            self.free(peer, upstream.label)

    def free(self, peer: Peer, label: LinkLabel) -> None:
        if not isinstance(label, int):
            assert peer.labels is not None
            peer.labels.give_back(label)
        elif label != mpls.IMPLICIT_NULL and self._platform.give_back(label):
            self._router.unbind(None, label)
