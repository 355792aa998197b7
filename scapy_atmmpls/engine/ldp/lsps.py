"""Keeping each LSP true to its route.

RFC 5036 appendix A gives a procedure for each event. Here each event changes a fact (a route, a session, a label) and
then calls `update`, which does whatever the facts now call for. The steps are tagged with the appendix's names.
"""

from collections.abc import Iterator
from typing import NamedTuple

from scapy_atmmpls.engine.config import Control, NodeConfig
from scapy_atmmpls.engine.context import Context
from scapy_atmmpls.engine.forwarding.router import Router
from scapy_atmmpls.engine.forwarding.tables import Hop, Route
from scapy_atmmpls.engine.ldp import loops
from scapy_atmmpls.engine.ldp.peer import LSP, MAX_LABELS, Downstream, Peer
from scapy_atmmpls.engine.ldp.speaker import Speaker
from scapy_atmmpls.engine.ldp.upstream import Upstreams
from scapy_atmmpls.wire.ldp.codes import MessageType, StatusCode
from scapy_atmmpls.wire.ldp.values import TLV, Message
from scapy_atmmpls.wire.prefix import Prefix

MAX_REASONS = 1 << 16


class Way(NamedTuple):
    """Where a FEC's route leads: out of the label switching network, to a peer, or to a next hop with no session."""

    route: Route
    egress: bool
    peer: Peer | None


class Reason(NamedTuple):
    """Why a FEC has no label, and the status that tells upstream so. An `echo` only repeats the next hop's refusal."""

    text: str
    code: StatusCode = StatusCode.NO_ROUTE
    echo: bool = False

    @classmethod
    def loop(cls, sign: str) -> "Reason":
        return cls(f"loop detected: {sign}", StatusCode.LOOP_DETECTED)


def forwardable(message: Message | None) -> tuple[TLV, ...]:
    """The unknown TLVs that go on with a message (RFC 5036 §3.3)."""
    return tuple(tlv for tlv in message.others if tlv.u and tlv.f) if message and message.others else ()


class LSPs:
    def __init__(
        self, config: NodeConfig, speaker: Speaker, router: Router, upstreams: Upstreams, context: Context
    ) -> None:
        self.frame_based = config.kind.is_frame_based
        self.merges = self.frame_based or config.options.vc_merge
        self.next_hops: dict[tuple[str, str | None], Peer] = {}  # by interface and address; None is any address
        self.unsolicited: list[Peer] = []
        self.deferred: dict[Prefix, Reason] = {}  # refused, and to be asked for again (NoNH.2)
        self.reasons: dict[Prefix, Reason] = {}  # why the last attempt at a FEC failed here
        self.loops: dict[Prefix, str] = {}
        self.retry = context.timer(self._ask_again)
        self._by_fec: dict[Prefix, dict[LSP, None]] = {}
        self._lsr_id = config.router_id
        self._options = config.options
        self._speaker = speaker
        self._router = router
        self._upstreams = upstreams
        self._context = context

    def __iter__(self) -> Iterator[LSP]:
        return iter([lsp for lsps in self._by_fec.values() for lsp in lsps])

    def way(self, fec: Prefix) -> Way | None:
        route = self._router.routes.get(fec)
        if route is None:
            return None
        if route.interface is None or route.next_hop is None or not self._router.interfaces[route.interface].ldp:
            return Way(route, True, None)  # RFC 5036 §2.6.1.2
        peer = self.next_hops.get((route.interface, route.next_hop)) or self.next_hops.get((route.interface, None))
        return Way(route, False, peer)

    def merged(self, fec: Prefix) -> LSP | None:
        return next(iter(self._by_fec[fec])) if self.merges and fec in self._by_fec else None

    def create(self, fec: Prefix, request: Message | None = None) -> LSP:
        lsp = LSP(fec, None if self.frame_based else request)
        self._by_fec.setdefault(fec, {})[lsp] = None
        return lsp

    def update_all(self) -> None:
        for lsp in self:
            self.update(lsp)

    def update_fec(self, fec: Prefix) -> None:
        """The route for `fec` is new, changed or gone (A.1.6, A.1.7)."""
        self.deferred.pop(fec, None)
        route = self._router.routes.get(fec)
        if self.frame_based and route and route.fec and fec not in self._by_fec:
            self.create(fec)
        for lsp in list(self._by_fec.get(fec, ())):
            self.update(lsp)

    def update(self, lsp: LSP, mapping: Message | None = None) -> None:
        """`mapping` is one that has just come from downstream, to be propagated."""
        way = self.way(lsp.fec)
        if way is None:
            self._refuse_all(lsp, StatusCode.NO_ROUTE)  # NH.16
        else:
            self._refuse_misfits(lsp, way)
        if lsp.downstream and not (way and way.peer is lsp.downstream.peer and self._is_needed(lsp, way)):
            self._let_go(lsp.downstream, rerouted=way is not None and way.peer is not lsp.downstream.peer)
        if way and not way.egress and not lsp.downstream and self._is_needed(lsp, way):
            self._obtain(lsp, way)
        if way:
            self._offer(lsp, way)
            for upstream in lsp.upstreams:
                self._upstreams.serve(upstream, way.egress, mapping)
        self._install(lsp, way)

    def fail(self, lsp: LSP, reason: Reason, retry: bool = True) -> None:
        """No label is to be had from downstream, so none can be given upstream (RFC 3035 §8.2)."""
        self.explain(lsp.fec, reason)
        # A router under independent control can still forward what it gets, by the IP header.
        if not (self.frame_based and self._options.control is Control.INDEPENDENT):
            self._refuse_all(lsp, reason.code)
        if self.frame_based and retry:
            self.deferred[lsp.fec] = reason
            if not self.retry.running:
                self.retry.start(self._options.retry)

    def explain(self, fec: Prefix, reason: Reason) -> None:
        known = self.reasons.get(fec)
        if reason.echo and known and not known.echo and known.code == StatusCode.LOOP_DETECTED:
            return  # our own refusal, come back round the loop
        if known or len(self.reasons) < MAX_REASONS:
            self.reasons[fec] = reason

    def report_loop(self, fec: Prefix, sign: str) -> None:
        self._context.counters["ldp-loops-detected"] += 1
        self.explain(fec, Reason.loop(sign))
        if fec not in self.loops and len(self.loops) < MAX_REASONS:
            self.loops[fec] = sign
            self._context.note(f"loop detected for {fec}: {sign}")

    def _is_needed(self, lsp: LSP, way: Way) -> bool:
        return bool(lsp.upstreams) or (self.frame_based and way.route.fec)

    def _refuse_all(self, lsp: LSP, code: StatusCode) -> None:
        for upstream in list(lsp.upstreams):
            self._upstreams.refuse(upstream, code)

    def _refuse_misfits(self, lsp: LSP, way: Way) -> None:
        for upstream in list(lsp.upstreams):
            if upstream.peer.on_demand and is_next_hop(upstream.peer, way):  # split horizon (RFC 3035 §8.2)
                self._upstreams.refuse(upstream, StatusCode.LOOP_DETECTED)
            elif not self._upstreams.fits(upstream, way.egress) or (upstream.request_id is None and not way.route.fec):
                self._upstreams.refuse(upstream, StatusCode.NO_ROUTE)

    def _let_go(self, downstream: Downstream, rerouted: bool) -> None:
        """NH.1 to NH.9, LRl.10, LAbR.9. An LSR that does not merge has no use for a spare label (RFC 3035 §8.2)."""
        peer = downstream.peer
        downstream.detach()
        keep = self.merges and peer.liberal and (rerouted or not peer.on_demand)
        if downstream.label is None:
            abort = Message(MessageType.LABEL_ABORT_REQUEST, fecs=(downstream.fec,), request_id=downstream.request_id)
            peer.session.send(abort)
        elif not keep:
            peer.release(downstream.fec, downstream.label)

    def _obtain(self, lsp: LSP, way: Way) -> None:
        """LRq.10, FEC.2 to FEC.5, NH.11 to NH.15."""
        peer, route = way.peer, way.route
        if peer is None:
            if not self._speaker.awaits(route.interface or ""):
                reason = f"it has no LDP session with its next hop, {route.next_hop} on {route.interface}"
                self.fail(lsp, Reason(reason), retry=False)
        elif self.merges and (spare := peer.held.first(lsp.fec)):
            spare.lsp, lsp.downstream = lsp, spare
        elif lsp.fec in self.deferred:
            self.fail(lsp, self.deferred[lsp.fec])
        elif peer.blocked:
            # Passing on No Label Resources would stop all of the upstream's requests, even those for other next hops.
            self.fail(lsp, Reason(f"{peer.name} has run out of labels (RFC 5036 §3.5.8.1)"), retry=False)
        elif len(peer.asked) >= MAX_LABELS:
            self.fail(lsp, Reason(f"{peer.name} has left {MAX_LABELS} requests unanswered"))
        else:
            self.reasons.pop(lsp.fec, None)
            if peer.must_ask:
                self._request(lsp, peer)
            elif self._options.control is Control.ORDERED:
                for upstream in [upstream for upstream in lsp.upstreams if upstream.hop_count is not None]:
                    self._upstreams.refuse(upstream, StatusCode.NO_ROUTE)

    def _request(self, lsp: LSP, peer: Peer) -> None:
        """RFC 3035 §8.1, §8.2, §11.1. A frame-based LSR always merges, so its count is always 1."""
        cause = lsp.request
        received = cause.hop_count if cause else None
        hop_count = 1 + (received or 0)
        if hop_count > self._options.maxhop:
            sign = (
                f"a request's hop count would be {hop_count}, more than MAXHOP {self._options.maxhop} (RFC 3035 §8.2)"
            )
            self.report_loop(lsp.fec, sign)
            return self._refuse_all(lsp, StatusCode.LOOP_DETECTED)
        path_vector: loops.PathVector = ()
        if self._options.path_vectors:
            rules, merges = self._options.path_vector_rules, self._options.vc_merge or peer.labels is None
            path_vector = loops.request_path_vector(rules, merges, self._lsr_id, cause.path_vector if cause else ())
        request = Message(
            MessageType.LABEL_REQUEST,
            fecs=(lsp.fec,),
            hop_count=hop_count,
            path_vector=path_vector,
            others=forwardable(cause),
        )
        request_id = peer.pass_on(request)
        lsp.downstream = peer.asked[request_id] = Downstream(lsp.fec, peer, lsp, request_id)
        if cause and cause.path_vector:
            lsp.request = cause._replace(path_vector=())  # RFC 3035 §11.2: not stored once it has been sent

    def _offer(self, lsp: LSP, way: Way) -> None:
        """Downstream unsolicited (FEC.1, LMp.19)."""
        bound = lsp.downstream is not None and lsp.downstream.label is not None
        if way.route.fec and (way.egress or bound or self._options.control is Control.INDEPENDENT):
            for peer in self.unsolicited:
                if lsp.fec not in peer.given and lsp.fec not in peer.declined:
                    self._upstreams.add(lsp, peer, None, way.egress)

    def _install(self, lsp: LSP, way: Way | None) -> None:
        """LMp.15; and forget an LSP that nothing needs."""
        downstream = lsp.downstream
        if way and downstream and downstream.label is not None:
            self.deferred.pop(lsp.fec, None)
            if downstream.hop_count != loops.UNKNOWN:
                self.reasons.pop(lsp.fec, None)
            if self.frame_based:
                self._router.lsps[lsp.fec] = Hop(
                    downstream.label,
                    way.route.interface,
                    way.route.next_hop,
                    downstream.hop_count,
                    model=self._options.ttl_model,
                    pipe_ttl=self._options.pipe_ttl,
                )
        else:
            self._router.lsps.pop(lsp.fec, None)
        if not (way and self._is_needed(lsp, way)) and lsp in self._by_fec.get(lsp.fec, ()):
            del self._by_fec[lsp.fec][lsp]
            if not self._by_fec[lsp.fec]:
                del self._by_fec[lsp.fec]

    def _ask_again(self) -> None:
        """A.1.15."""
        for fec in list(self.deferred):
            self.update_fec(fec)


def is_next_hop(peer: Peer, way: Way) -> bool:
    """Over any of the links that join us to it."""
    return way.peer is not None and way.peer.session.peer.lsr_id == peer.session.peer.lsr_id
