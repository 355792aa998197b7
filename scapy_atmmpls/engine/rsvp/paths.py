"""What a node does with a Path, a PathErr and a PathTear (RFC 2205 §3.1, RFC 3209 §4.2 to §4.4)."""

from dataclasses import replace

from scapy_atmmpls.engine.config import NodeConfig
from scapy_atmmpls.engine.context import Context
from scapy_atmmpls.engine.rsvp import explicit
from scapy_atmmpls.engine.rsvp.admission import rate_of
from scapy_atmmpls.engine.rsvp.config import Terms
from scapy_atmmpls.engine.rsvp.explicit import routing_problem
from scapy_atmmpls.engine.rsvp.labels import L3PIDS, Labels
from scapy_atmmpls.engine.rsvp.links import Links
from scapy_atmmpls.engine.rsvp.lsps import LSPs, lifetime, refresh_period
from scapy_atmmpls.engine.rsvp.state import LSP, Neighbour, Reservation
from scapy_atmmpls.wire import q2931
from scapy_atmmpls.wire.rsvp import acceptance
from scapy_atmmpls.wire.rsvp import values as v
from scapy_atmmpls.wire.rsvp.codes import SE_STYLE, ErrorCode, Routing, StyleCode

MAX_LSPS = 1 << 14
MAX_SENDERS = 32  # of one session


class Paths:
    def __init__(self, config: NodeConfig, links: Links, labels: Labels, lsps: LSPs, context: Context) -> None:
        self._options = config.options
        self._terms = {terms.session: terms for terms in config.tunnel_terms}
        self._sessions = {terms.name: terms.session for terms in config.tunnel_terms if terms.name}
        self._links = links
        self._labels = labels
        self._lsps = lsps
        self._context = context

    def terms(self, session: v.TunnelSession) -> Terms:
        """Somebody else's tunnel is treated as LDP's LSPs are."""
        options = self._options
        return self._terms.get(session) or Terms(session, options.ttl_model, options.pops_early, options.pipe_ttl)

    def on_path(self, previous: Neighbour, session: v.TunnelSession, path: v.Message, ttl: int) -> None:
        """`ttl` is the IP header's. A Path that is refused raises `RSVPError`, and changes nothing."""
        template, request = path.find(v.SenderTemplate), path.find(v.LabelRequest)
        if not (template and request and path.find(v.SenderTSpec)) or ":" in template.sender.address:
            raise v.RSVPError("Path lacks LABEL_REQUEST or an IPv4 sender descriptor (RFC 3209 §3.1)")
        senders = self._lsps.sessions.get(session, {})
        lsp = senders.get(template.sender)
        if explicit.has_looped(self._links, path.find(v.RecordRoute)) or (lsp and lsp.previous is None):
            raise routing_problem(Routing.LOOP, "its Path has been here before")
        if lsp is None and (self._lsps.count >= MAX_LSPS or len(senders) >= MAX_SENDERS):
            raise v.RSVPError("there are too many LSPs", ErrorCode.SYSTEM)
        self._labels.choice(previous, request)
        lsp = lsp or LSP(self.terms(session), template.sender, path, previous)
        repeated = lsp.resv_sent is not None and self._context.now - lsp.path_heard < refresh_period(path) / 2
        resv_before = lsp.resv_sent
        self.follow(lsp, replace(path, ttl=ttl - 1), previous)
        if lsp in self._lsps:
            lsp.path_heard = self._context.now
            lsp.timers.path_lifetime.start(lifetime(path))
            if repeated and lsp.resv_sent is resv_before:  # too soon for a refresh, so our Resv was lost
                self._lsps.refresh_resv(lsp)

    def follow(self, lsp: LSP, path: v.Message, previous: Neighbour | None) -> None:
        """Take `path` as the LSP's state, and send it on or answer it. `RSVPError` is raised before any change."""
        to, route = explicit.next_hop(self._links, lsp.terms, path)
        new = replace(lsp, path=path)
        rate, shared = rate_of(new.tspec), bool(new.attribute.flags & SE_STYLE)
        if to is None and new.request.l3pid not in L3PIDS:  # RFC 3209 §4.2.4
            raise routing_problem(Routing.UNSUPPORTED_L3PID, f"L3PID {new.request.l3pid:#06x} is not supported")
        if to and path.ttl < 1:
            raise v.RSVPError("Path has run out of TTL")
        if to and to.atm and (to.atm.encapsulation.label_is_vpi or not (to.atm.ranges or to.link.called)):
            raise routing_problem(Routing.LABEL_ALLOCATION, f"{to.link.interface} has no VCIs for labels")
        if to and (to != lsp.next or lsp.reservation is None):
            self._lsps.bandwidth.book(to.link, lsp, rate, shared)

        if lsp not in self._lsps:
            self._lsps.add(lsp)
        elif to != lsp.next:
            self._lsps.leave_next_hop(lsp, "its route has changed")
            if to:  # the old next hop may have been on the same link
                self._lsps.bandwidth.book(to.link, lsp, rate, shared)
        if (previous, new.request) != (lsp.previous, lsp.request):
            self._lsps.take_back(lsp)
        lsp.path, lsp.previous, lsp.next, lsp.route = path, previous, to, route
        if to:
            self._lsps.send_path(lsp)
        else:
            lsp.reservation = self._reservation_at_tail(lsp)
        if lsp.reservation:
            self._lsps.reserved(lsp)

    def _reservation_at_tail(self, lsp: LSP) -> Reservation:
        """The receiver chooses the style, and a session has only one (RFC 3209 §2.4, §4.7.1)."""
        wished = v.Style(StyleCode.SE if lsp.attribute.flags & SE_STYLE else StyleCode.FF)
        others = (each.reservation for each in self._lsps.sessions[lsp.session].values() if each is not lsp)
        style = next((reservation.style for reservation in others if reservation), wished)
        return Reservation(style, v.FlowSpec(lsp.tspec.bucket), v.RecordRoute(()))

    def repair(self) -> None:
        """A link, a route or a tunnel has changed (RFC 2205 §3.6)."""
        for lsp in self._lsps:
            if self._is_cut_off(lsp):
                self._lsps.remove(lsp, "the link to its previous hop is down")
                continue
            try:
                if explicit.next_hop(self._links, lsp.terms, lsp.path)[0] != lsp.next:
                    self.follow(lsp, lsp.path, lsp.previous)
            except v.RSVPError as error:
                self._lsps.fail(lsp, error)

    def _is_cut_off(self, lsp: LSP) -> bool:
        """No PathTear can come through an outer tunnel that has gone, so its tail must act as if a link had failed."""
        if outer := self._sessions.get(lsp.terms.within or ""):
            return outer not in self._lsps.sessions
        return lsp.previous is not None and not self._links.is_up(lsp.previous)

    def on_path_tear(self, lsp: LSP, tear: v.Message) -> None:
        self._lsps.take_back(lsp)  # so no ResvTear goes back (RFC 2205 §3.1.5)
        self._lsps.remove(lsp, "its path was torn down", acceptance.forwarded(tear))

    def on_path_err(self, lsp: LSP, message: v.Message) -> None:
        """It changes no state on its way (RFC 2205 §3.1.7), so the head tears down what a failed attempt has left."""
        error, to = message.find(v.ErrorSpec), lsp.next
        assert error
        assert to
        no_label = (error.code, error.value) == (ErrorCode.ROUTING_PROBLEM, Routing.LABEL_ALLOCATION)
        from_neighbour = error.node in (to.address, *to.link.neighbour)
        if no_label and from_neighbour and to.atm and lsp.range_index + 1 < len(to.atm.ranges) and not lsp.outgoing:
            lsp.range_index += 1
            self._lsps.send_path(lsp)
        elif lsp.previous:
            self._links.send(lsp.previous, self._lsps.messages.relayed(message, lsp.previous))
        elif error.code != ErrorCode.NOTIFY:
            self._lsps.remove(lsp, _report(error))


def _report(error: v.ErrorSpec) -> str:
    if error.code == ErrorCode.TRAFFIC_CONTROL_SYSTEM and error.value in q2931.CAUSE_NAMES:
        return f"{error.node} reports {error}, which for a call is {q2931.cause_name(error.value)}"
    return f"{error.node} reports {error}"
