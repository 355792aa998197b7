"""The downstream side of an LSP: the labels that peers give, take back or refuse (RFC 5036 appendix A)."""

from scapy_atmmpls.engine.config import Control, NodeConfig
from scapy_atmmpls.engine.context import Context
from scapy_atmmpls.engine.forwarding.tables import LinkLabel
from scapy_atmmpls.engine.ldp import loops
from scapy_atmmpls.engine.ldp.lsps import LSPs, Reason, forwardable
from scapy_atmmpls.engine.ldp.peer import LSP, MAX_LABELS, Downstream, Peer
from scapy_atmmpls.wire.ldp.codes import MessageType, StatusCode
from scapy_atmmpls.wire.ldp.values import Message, Status
from scapy_atmmpls.wire.prefix import Prefix


class Downstreams:
    def __init__(self, config: NodeConfig, lsps: LSPs, context: Context) -> None:
        self._lsr_id = config.router_id
        self._options = config.options
        self._lsps = lsps
        self._context = context

    def mapping(self, peer: Peer, mapping: Message) -> None:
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
            if label is not None and peer.is_usable(label):
                reason = f"{peer.name} has given {MAX_LABELS} labels, and no more are kept"
            self._context.note(reason)
            peer.session.send(Message(MessageType.LABEL_RELEASE, fecs=(fec,), label=mapping.label))
            return self._refused(asked, Reason(reason))
        if (fec, label) in peer.released:
            return self._disbelieve(peer, fec, label, asked)
        if not (asked or held) and (mapping.request_id is None or not peer.on_demand):
            asked = self._request_for(fec, peer)  # which an unsolicited mapping makes needless
            peer.asked.pop(asked.request_id if asked else None, None)
        if sign := loops.loop_in_mapping(mapping, self._lsr_id, self._options.maxhop):  # LMp.3 to LMp.8
            peer.release(fec, label, Status.of(StatusCode.LOOP_DETECTED, mapping))
            return self._break_loop(peer, fec, sign, [block for block in (held, asked) if block])
        if held and asked and not self._lsps.merges:  # two LSPs on one circuit would interleave their cells
            return self._refused(asked, Reason(f"{peer.name} gave the label {label} twice (RFC 3035 §8.2)"))
        self._accept(peer, fec, label, mapping, held, asked)

    def _accept(
        self,
        peer: Peer,
        fec: Prefix,
        label: LinkLabel,
        mapping: Message,
        held: Downstream | None,
        asked: Downstream | None,
    ) -> None:
        """LMp.9 on: a sound label is used, retained or released. It may be one that is `held`, or was `asked` for."""
        lsp = (asked.detach() if asked else None) or (held.lsp if held else None)
        if not held and self._lsps.merges and (older := peer.held.first(fec)) and older.label is not None:
            if peer.on_demand and not lsp:  # LMp.4, note 4: no second path
                return peer.release(fec, label)
            lsp = older.detach() or lsp  # LMp.10a
            peer.release(fec, older.label)
        lsp = lsp or self._unserved(fec, peer)  # LMp.12
        aborted = asked and peer.on_demand  # if no LSP wants it; an ATM label is too dear to keep on those terms
        if not (lsp or held or (peer.liberal and self._lsps.merges and not aborted)):  # LMp.13
            return peer.release(fec, label)
        downstream = held or Downstream(fec, peer, label=label)
        if not held:
            peer.held.add(fec, label, downstream)
        downstream.hop_count, downstream.forwarded = mapping.hop_count or loops.UNKNOWN, forwardable(mapping)
        if lsp:
            downstream.lsp, lsp.downstream = lsp, downstream
            self._lsps.update(lsp, mapping)  # LMp.14 to LMp.31

    def _request_for(self, fec: Prefix, peer: Peer) -> Downstream | None:
        """The outstanding request of our merged LSP, if it went to `peer`."""
        lsp = self._lsps.merged(fec)
        asked = lsp.downstream if lsp else None
        return asked if asked and asked.peer is peer and asked.label is None else None

    def _unserved(self, fec: Prefix, peer: Peer) -> LSP | None:
        """Our merged LSP, if `peer` is its next hop and it has neither label nor request."""
        lsp, way = self._lsps.merged(fec), self._lsps.way(fec)
        return lsp if lsp and not lsp.downstream and way and way.peer is peer else None

    def _disbelieve(self, peer: Peer, fec: Prefix, label: LinkLabel, asked: Downstream | None) -> None:
        """A mapping may have crossed our Release. Another Release leaves no doubt, but could undo a later request."""
        if asked or not (peer.on_demand or self._request_for(fec, peer)):
            peer.release(fec, label)
        self._abandon(asked)

    def _break_loop(self, peer: Peer, fec: Prefix, sign: str, blocks: list[Downstream]) -> None:
        # An unsolicited mapping comes back to us from each upstream neighbour. That is released too, but is no loop.
        if (way := self._lsps.way(fec)) and way.peer is peer:
            self._lsps.report_loop(fec, sign)
        for lsp in [block.detach() for block in blocks] or [self._unserved(fec, peer)]:
            self._fail(lsp, Reason.loop(sign))

    def withdraw(self, peer: Peer, withdraw: Message) -> None:
        """A.1.5."""
        element, label = withdraw.fecs[0], peer.local_form(withdraw.label)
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
                self._lsps.fail(lsp, reason, retry=futile)
            self._lsps.update(lsp)

    def notification(self, peer: Peer, notification: Message) -> None:
        """A.1.8 to A.1.12."""
        status = notification.status
        assert status
        if status.code == StatusCode.LABEL_RESOURCES_AVAILABLE and peer.blocked:
            peer.blocked = False
            return self._context.afterwards(self._lsps.update_all)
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
        self._fail(asked.detach() if asked else None, reason)

    def _fail(self, lsp: LSP | None, reason: Reason) -> None:
        if lsp:
            self._lsps.fail(lsp, reason)
            self._lsps.update(lsp)

    def _abandon(self, asked: Downstream | None) -> None:
        """Forget a request, and see what its LSP needs now."""
        if asked and (lsp := asked.detach()):
            self._lsps.update(lsp)
