"""What the signalling in one capture shows of its links, with no topology to go by."""

from dataclasses import dataclass, field

from scapy_atmmpls.capture.items import Item, Link
from scapy_atmmpls.check.docket import Doubt
from scapy_atmmpls.wire.atm import VC
from scapy_atmmpls.wire.bounds import remember
from scapy_atmmpls.wire.rsvp.values import LabelRequest

MAX_LINKS = 4096
MAX_NEIGHBOURS = 256  # stations, or control circuits, of one link


@dataclass(eq=False, slots=True)
class LinkFacts:
    control: dict[VC, None] = field(default_factory=dict)  # circuits whose signalling says that the link is LC-ATM
    stations: dict[bytes | int | None, str | None] = field(default_factory=dict)  # LSR Ids by MAC address or direction
    has_ldp: bool = False
    has_hellos: bool = False
    rsvp: Doubt = field(default_factory=Doubt)  # against LDP being the only source of labels


class Survey:
    def __init__(self) -> None:
        self._links: dict[Link, LinkFacts] = {}

    def __getitem__(self, link: Link) -> LinkFacts:
        return self._links.get(link) or remember(self._links, link, LinkFacts(), MAX_LINKS)

    def learn(self, item: Item) -> None:
        """Take an unlabelled item that holds LDP or RSVP."""
        link, lc_atm = self[item.link], False
        for sender, message, *_ in item.ldp or ():
            link.has_ldp = True
            link.has_hellos |= message.hello is not None
            lc_atm |= bool(sender.label_space or message.atm)  # RFC 5036 §2.2.1: ATM labels are per interface
            # A session for an interface's own label space is with the LSR at the other end of the circuit.
            if not message.hello.targeted if message.hello else item.vc and sender.label_space:
                station = item.macs[6:] or item.direction
                alone = link.stations.get(station, sender.lsr_id) == sender.lsr_id
                remember(link.stations, station, sender.lsr_id if alone else None, MAX_NEIGHBOURS)
        if item.rsvp:
            link.rsvp.doubt = "RSVP gives labels on this link too, and a lost Resv leaves no trace"
            lc_atm |= bool((request := item.rsvp.find(LabelRequest)) and request.atm)
        if lc_atm and item.vc:
            remember(link.control, item.vc, None, MAX_NEIGHBOURS)

    def ends(self, item: Item) -> tuple[str | None, str | None]:
        """The LSRs that sent and received an item, as far as their LDP has named them."""
        stations = self[item.link].stations
        if item.macs:
            return stations.get(item.macs[6:]), stations.get(item.macs[:6])
        if item.direction is None:
            return None, None
        return stations.get(item.direction), stations.get(1 - item.direction)
