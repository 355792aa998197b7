"""The messages that an LSP's state gives rise to, with objects in the order of RFC 3209 §3 and draft-wimer §9."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from scapy_atmmpls.engine.config import NodeConfig
from scapy_atmmpls.engine.rsvp.admission import rate_of
from scapy_atmmpls.engine.rsvp.links import Links
from scapy_atmmpls.engine.rsvp.state import LSP, Neighbour
from scapy_atmmpls.wire.rsvp import acceptance, objects
from scapy_atmmpls.wire.rsvp import values as v
from scapy_atmmpls.wire.rsvp.codes import IGNORED_CLASSES, LABEL_RECORDING, Class, MessageType
from scapy_atmmpls.wire.rsvp.routes import Node, RecordedLabel, Step

MAX_TTL = 255
GLOBAL_LABEL = 0x01  # RFC 3209 §4.4.1.3


def hop_count_upstream(previous_is_atm: bool, switches_cells: bool, received: int | None) -> int | None:
    """The table of draft-wimer §9. None is no HOP_COUNT object, and an unknown count stays unknown.

    A router between two domains pays for the second itself (§10), so it starts afresh though both its links are
    LC-ATM, as RFC 5036 §3.4.4.1 has it for LDP.
    """
    if not previous_is_atm:
        return None  # LC-ATM to Frame: remove
    if not switches_cells:
        return 1  # from the tail, a Frame interface or another domain to LC-ATM: add
    return received and received + 1  # LC-ATM to LC-ATM: increment


def _message(code: MessageType, *items: v.Object | None, ttl: int = MAX_TTL) -> v.Message:
    return v.Message(code, tuple(item for item in items if item is not None), ttl)


def _of_class(message: v.Message, *classes: Class) -> list[v.Object]:
    """By class, so that an object whose C-Type is unknown is found too."""
    return [item for item in message.objects if objects.encode(item).class_num in classes]


class Messages:
    def __init__(self, config: NodeConfig, links: Links) -> None:
        self._frame_based = config.kind.is_frame_based
        self._hop_count_class = config.options.hop_count_class
        self._time_values = v.TimeValues(round(config.options.rsvp_refresh * 1000))
        self._links = links

    def _hop(self, neighbour: Neighbour | None) -> v.Hop:
        assert neighbour
        return v.Hop(self._links.our_address(neighbour), neighbour.handle)

    def path(self, lsp: LSP, request: v.LabelRequest) -> v.Message:
        hop, record, unread = self._hop(lsp.next), lsp.path.find(v.RecordRoute), acceptance.forwarded(lsp.path)
        return _message(
            MessageType.PATH,
            lsp.session,
            hop,
            self._time_values,
            v.ExplicitRoute(lsp.route) if lsp.route else None,
            request,
            lsp.path.find(v.SessionAttribute),
            *(item for item in unread if item.class_num != Class.ADSPEC),
            v.SenderTemplate(lsp.sender),
            lsp.tspec,
            *(item for item in unread if item.class_num == Class.ADSPEC),
            record and v.RecordRoute((Node(hop.address), *record.steps)),
            ttl=lsp.path.ttl,
        )

    def resv(self, lsps: list[LSP]) -> v.Message:
        """For one LSP, or for all that share an SE reservation towards one previous hop."""
        first, reservations = lsps[0], [lsp.reservation for lsp in lsps if lsp.reservation]
        return _message(
            MessageType.RESV,
            first.session,
            self._hop(first.previous),
            self._time_values,
            next((lsp.confirm for lsp in lsps if lsp.confirm), None),
            *dict.fromkeys(item for reservation in reservations for item in reservation.forwarded),
            reservations[0].style,
            max((reservation.flowspec for reservation in reservations), key=rate_of),
            *(item for lsp in lsps for item in self._filter_spec(lsp)),
        )

    def _filter_spec(self, lsp: LSP) -> Iterator[v.Object]:
        previous, binding, reservation = lsp.previous, lsp.incoming, lsp.reservation
        assert previous
        assert binding
        assert reservation
        yield v.FilterSpec(lsp.sender)
        yield v.Label(binding.word)
        if reservation.record_route and lsp.path.find(v.RecordRoute):  # RFC 3209 §4.4.3
            ours: tuple[Step, ...] = (Node(self._links.our_address(previous)),)
            if lsp.attribute.flags & LABEL_RECORDING:
                ours += (RecordedLabel(binding.word, 0 if previous.atm else GLOBAL_LABEL),)
            yield v.RecordRoute(ours + reservation.record_route.steps)
        switches_cells = not self._frame_based and lsp.next is not None
        if (count := hop_count_upstream(previous.atm is not None, switches_cells, reservation.hop_count)) is not None:
            yield v.HopCount(count, self._hop_count_class)

    def path_tear(self, lsp: LSP, unread: Iterable[v.Opaque]) -> v.Message:
        sender = v.SenderTemplate(lsp.sender), lsp.tspec
        return _message(MessageType.PATH_TEAR, lsp.session, self._hop(lsp.next), *unread, *sender, ttl=lsp.path.ttl)

    def resv_tear(self, lsp: LSP, style: v.Style, unread: Iterable[v.Opaque]) -> v.Message:
        hop = self._hop(lsp.previous)
        return _message(MessageType.RESV_TEAR, lsp.session, hop, *unread, style, v.FilterSpec(lsp.sender))

    def path_err(self, to: Neighbour, path: v.Message, error: v.RSVPError) -> v.Message:
        """RFC 2205 §3.1.7, and the explicit route that RFC 3209 §4.3.6 sends back."""
        evidence = error.message.objects if error.message and not error.message.code else ()
        sender = _of_class(path, Class.SENDER_TEMPLATE, Class.SENDER_TSPEC)
        return _message(
            MessageType.PATH_ERR, *_of_class(path, Class.SESSION), self._spec(to, error), *evidence, *sender
        )

    def resv_err(
        self, to: Neighbour, resv: v.Message, error: v.RSVPError, flow: v.Flow | None, flags: int
    ) -> v.Message:
        """RFC 2205 §3.1.8. With no `flow`, the fault is the whole message's."""
        descriptor: list[v.Object | None] = [*_of_class(resv, Class.FLOWSPEC)[:1], *_of_class(resv, Class.FILTER_SPEC)]
        if flow and flow.sender:
            descriptor = [flow.flowspec, v.FilterSpec(flow.sender), flow.label]
        session, style = _of_class(resv, Class.SESSION), _of_class(resv, Class.STYLE)
        return _message(
            MessageType.RESV_ERR, *session, self._hop(to), self._spec(to, error, flags), *style, *descriptor
        )

    def resv_conf(self, lsp: LSP) -> v.Message:
        """RFC 2205 §3.1.9."""
        assert lsp.reservation
        descriptor = lsp.reservation.style, lsp.reservation.flowspec, v.FilterSpec(lsp.sender)
        return _message(
            MessageType.RESV_CONF, lsp.session, v.ErrorSpec(lsp.sender.address, 0), lsp.confirm, *descriptor
        )

    def relayed(self, error: v.Message, to: Neighbour) -> v.Message:
        """A PathErr or ResvErr for the next node on its way, less what RFC 2205 §3.10 says not to forward."""
        kept = (o for o in error.objects if not (isinstance(o, v.Opaque) and o.class_num in IGNORED_CLASSES))
        return replace(error, objects=tuple(self._hop(to) if isinstance(o, v.Hop) else o for o in kept), ttl=MAX_TTL)

    def _spec(self, to: Neighbour, error: v.RSVPError, flags: int = 0) -> v.ErrorSpec:
        return v.ErrorSpec(self._links.our_address(to), error.code or 0, error.value, flags)
