"""An LSP's path and reservation state (RFC 2205 §2.3), in one block since an LSP is point to point."""

from dataclasses import dataclass, field
from typing import NamedTuple

from scapy_atmmpls.engine.config import ATMLink, Interface
from scapy_atmmpls.engine.context import Timer
from scapy_atmmpls.engine.forwarding.tables import Hop, LinkLabel
from scapy_atmmpls.engine.rsvp.config import Link, Terms
from scapy_atmmpls.engine.signalling.events import SVC
from scapy_atmmpls.wire.rsvp import values as v
from scapy_atmmpls.wire.rsvp.routes import Step


class Neighbour(NamedTuple):
    """A previous or next hop. With no `interface` it is at the other end of a tunnel, which is then the link.

    That `link` has the tunnel's name at its head, and no name at its tail.
    """

    address: str
    link: Link
    interface: Interface | None = None
    handle: int = 0  # a previous hop's, which each Resv gives back (RFC 2205 §3.3)

    @property
    def atm(self) -> ATMLink | None:
        return self.interface.atm if self.interface else None


class Reservation(NamedTuple):
    """What the last Resv said of this LSP, or at the tail what the Path calls for."""

    style: v.Style
    flowspec: v.FlowSpec
    record_route: v.RecordRoute | None = None
    hop_count: int | None = None
    forwarded: tuple[v.Opaque, ...] = ()


@dataclass(slots=True)
class Binding:
    """A label as RSVP has it, and as packets have it. On an SVC link the second waits for the call."""

    word: int
    label: LinkLabel | None
    svc: SVC | None = None
    spliced: object = None  # what an incoming label does at present


class Timers(NamedTuple):
    path_refresh: Timer
    resv_refresh: Timer
    path_lifetime: Timer
    resv_lifetime: Timer


@dataclass(eq=False)
class LSP:
    """The head has no `previous`, and its `path` is of its own making. The tail has no `next`."""

    terms: Terms
    sender: v.Sender
    path: v.Message
    previous: Neighbour | None
    next: Neighbour | None = None
    route: tuple[Step, ...] = ()  # what is left of the explicit route
    range_index: int = 0  # a request holds one range, so those of a link are offered in turn
    reservation: Reservation | None = None
    confirm: v.ResvConfirm | None = None  # to go upstream with the next Resv
    incoming: Binding | None = None
    outgoing: Binding | None = None
    path_sent: v.Message | None = None
    resv_sent: v.Message | None = None
    path_heard: float = 0
    tries: int = 0  # Paths sent since there was a reservation
    why: str | None = None  # the last thing that went wrong
    timers: Timers = field(init=False)

    @property
    def session(self) -> v.TunnelSession:
        return self.terms.session

    @property
    def attribute(self) -> v.SessionAttribute:
        return self.path.find(v.SessionAttribute) or v.SessionAttribute()

    @property
    def name(self) -> str:
        return self.attribute.name.decode(errors="replace") or str(self.session)

    @property
    def request(self) -> v.LabelRequest:
        return self.path.find(v.LabelRequest) or v.LabelRequest()

    @property
    def tspec(self) -> v.SenderTSpec:
        return self.path.find(v.SenderTSpec) or v.SenderTSpec()

    @property
    def hop_count(self) -> int:
        """As received on an LC-ATM link, and recorded (draft-wimer §9). 0 is unknown."""
        return (self.reservation and self.reservation.hop_count) or 0

    @property
    def hop(self) -> Hop | None:
        """How packets go on, once they can."""
        if self.next is None or self.outgoing is None or self.outgoing.label is None:
            return None
        terms, interface = self.terms, self.next.interface
        return Hop(
            self.outgoing.label,
            interface=interface.name if interface else None,
            address=self.next.address if interface else None,
            hop_count=self.hop_count,
            over=terms.over,
            model=terms.model,
            pipe_ttl=terms.pipe_ttl,
            psc=terms.psc,
        )

    def crosses(self, link: Link) -> bool:
        return any(each and each.link == link for each in (self.previous, self.next))
