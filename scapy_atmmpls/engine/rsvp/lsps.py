"""A node's LSPs as soft state: what is sent on when it changes, refreshed, timed out and torn down (RFC 2205 §2.3)."""

import random
from collections.abc import Callable, Iterable, Iterator
from functools import partial

from scapy_atmmpls.engine.config import NodeConfig
from scapy_atmmpls.engine.context import Context
from scapy_atmmpls.engine.rsvp.admission import Bandwidth
from scapy_atmmpls.engine.rsvp.labels import Labels
from scapy_atmmpls.engine.rsvp.links import Links
from scapy_atmmpls.engine.rsvp.messages import Messages
from scapy_atmmpls.engine.rsvp.state import LSP, Neighbour, Timers
from scapy_atmmpls.wire.rsvp import values as v
from scapy_atmmpls.wire.rsvp.codes import StyleCode, error_name

K = 3  # refreshes that may go missing in a row, plus one (RFC 2205 §3.7)
MAX_REFRESH = 3600  # seconds; a neighbour that names a longer period is taken to mean this
FIRST_RETRANSMISSION = 1.0


def refresh_period(message: v.Message) -> float:
    times = message.find(v.TimeValues)
    return min(times.refresh_ms / 1000 if times else 0, MAX_REFRESH)


def lifetime(message: v.Message) -> float:
    """RFC 2205 §3.7."""
    return (K + 0.5) * 1.5 * refresh_period(message)


class LSPs:
    """`changed` is told when an LSP that begins here comes up, changes or goes down, and when any is removed.

    `watch` is told of each neighbour that is about to be sent a Path or a Resv.
    """

    def __init__(
        self,
        config: NodeConfig,
        links: Links,
        labels: Labels,
        context: Context,
        changed: Callable[[LSP], None],
        watch: Callable[[Neighbour], None],
    ) -> None:
        self.sessions: dict[v.TunnelSession, dict[v.Sender, LSP]] = {}
        self.count = 0
        self.bandwidth = Bandwidth()
        self.messages = Messages(config, links)
        self._period = config.options.rsvp_refresh
        self._chance = random.Random(config.router_id)
        self._links = links
        self._labels = labels
        self._context = context
        self._changed = changed
        self._watch = watch

    def __iter__(self) -> Iterator[LSP]:
        return iter([lsp for senders in self.sessions.values() for lsp in senders.values()])

    def __contains__(self, lsp: LSP) -> bool:
        return self.sessions.get(lsp.session, {}).get(lsp.sender) is lsp

    def jittered(self, seconds: float) -> float:
        """RFC 2205 §3.7."""
        return seconds * self._chance.uniform(0.5, 1.5)

    def add(self, lsp: LSP) -> None:
        expiries = self._refresh_path, self.refresh_resv, self._path_expired, self._resv_expired
        lsp.timers = Timers(*(self._context.timer(partial(expired, lsp)) for expired in expiries))
        self.sessions.setdefault(lsp.session, {})[lsp.sender] = lsp
        self.count += 1

    def send_path(self, lsp: LSP) -> None:
        """At once if it says something new, and otherwise with the next refresh."""
        path = self.messages.path(lsp, self._labels.request(lsp))
        if lsp.path_sent is None or path.objects != lsp.path_sent.objects:
            lsp.tries = 0
            self._refresh_path(lsp)

    def _refresh_path(self, lsp: LSP) -> None:
        """An unanswered Path is repeated sooner, and less and less so (RFC 2205 §3.7, item 6)."""
        assert lsp.next
        self._watch(lsp.next)
        lsp.path_sent = self.messages.path(lsp, self._labels.request(lsp))
        self._links.send_downstream(lsp, lsp.path_sent)
        wait = self.jittered(self._period)
        if lsp.reservation is None:
            wait = min(wait, FIRST_RETRANSMISSION * 2 ** min(lsp.tries, 16))
            lsp.tries += 1
        lsp.timers.path_refresh.start(wait)

    def reserved(self, lsp: LSP) -> None:
        """The reservation is new or refreshed. Across SVCs, it goes no further until the call is up (§7.3)."""
        if lsp.tries:
            lsp.tries = 0
            lsp.timers.path_refresh.start(self.jittered(self._period))
        if lsp.previous is None:
            return self._changed(lsp)
        if lsp.next and not lsp.hop:
            return None
        if lsp.incoming is None:
            try:
                self._labels.allocate(lsp)
            except v.RSVPError as error:
                return self.fail(lsp, error)
        self._labels.splice(lsp)
        if lsp.confirm or self.messages.resv([lsp]) != lsp.resv_sent:
            self.refresh_resv(lsp)
        return None

    def refresh_resv(self, lsp: LSP) -> None:
        """An SE Resv lists every sender, since it stands in for the one before."""
        if not (lsp.previous and lsp.incoming and lsp.reservation):
            return
        group = [lsp]
        if lsp.reservation.style.code == StyleCode.SE:
            group = [each for each in self.sessions[lsp.session].values() if each.incoming and each.reservation]
            group = [each for each in group if each.previous == lsp.previous]
        self._watch(lsp.previous)
        self._links.send(lsp.previous, self.messages.resv(group))
        wait = self.jittered(self._period)
        for each in group:
            each.confirm = None
            each.resv_sent = self.messages.resv([each])
            each.timers.resv_refresh.start(wait)

    def take_back(self, lsp: LSP) -> None:
        """Free the label that the previous hop was given, without telling it."""
        self._labels.free(lsp)
        lsp.resv_sent = None
        lsp.timers.resv_refresh.stop()

    def unreserve(self, lsp: LSP, why: str, unread: Iterable[v.Opaque] = ()) -> None:
        """Tear the reservation down upstream (RFC 2205 §3.1.6). The path state stays, and asks for another."""
        if lsp.reservation is None:
            return
        if lsp.previous and lsp.incoming:
            self._links.send(lsp.previous, self.messages.resv_tear(lsp, lsp.reservation.style, unread))
        self.take_back(lsp)
        self._labels.use(lsp, None)
        lsp.reservation, lsp.why = None, why
        lsp.timers.resv_lifetime.stop()
        if lsp.next:
            lsp.timers.path_refresh.start(min(self._period, FIRST_RETRANSMISSION))
        if lsp.previous is None:
            self._changed(lsp)

    def leave_next_hop(self, lsp: LSP, why: str, unread: Iterable[v.Opaque] = ()) -> None:
        """Tear the path down downstream (RFC 2205 §3.1.5)."""
        if lsp.next:
            self._links.send_downstream(lsp, self.messages.path_tear(lsp, unread))
            self.bandwidth.release(lsp.next.link, lsp)
        self.unreserve(lsp, why)
        lsp.next, lsp.path_sent, lsp.range_index = None, None, 0
        lsp.timers.path_refresh.stop()

    def remove(self, lsp: LSP, why: str, unread: Iterable[v.Opaque] = ()) -> None:
        self.leave_next_hop(lsp, why, unread)
        for timer in lsp.timers:
            timer.stop()
        del self.sessions[lsp.session][lsp.sender]
        if not self.sessions[lsp.session]:
            del self.sessions[lsp.session]
        self.count -= 1
        lsp.why = why
        self._changed(lsp)

    def fail(self, lsp: LSP, error: v.RSVPError) -> None:
        """The LSP cannot go on through this node: tell the head, and keep nothing."""
        if lsp.previous:
            self.refuse(lsp, error)
        self.remove(lsp, str(error))

    def refuse(self, lsp: LSP, error: v.RSVPError) -> None:
        assert lsp.previous
        self._context.note(f"{lsp.name}: {error} ({error_name(error.code or 0, error.value)})")
        self._links.send(lsp.previous, self.messages.path_err(lsp.previous, lsp.path, error))

    def _path_expired(self, lsp: LSP) -> None:
        self._context.note(f"{lsp.name}: its Path is no longer refreshed (RFC 2205 §3.7)")
        self.remove(lsp, "its path state timed out")

    def _resv_expired(self, lsp: LSP) -> None:
        self._context.note(f"{lsp.name}: its Resv is no longer refreshed (RFC 2205 §3.7)")
        self.unreserve(lsp, "its reservation timed out (RFC 2205 §3.7)")
