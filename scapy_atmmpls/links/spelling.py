"""From the way that a link is written to its open carrier."""

from collections.abc import Callable

from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.links import interface, pseudowire
from scapy_atmmpls.links.carrier import MONITOR_BUFFER, RECEIVE_BUFFER, Carrier
from scapy_atmmpls.links.ethernet import EthernetCarrier, EthernetMonitor
from scapy_atmmpls.links.tap import TapCarrier
from scapy_atmmpls.links.udp import UdpCarrier, parse_endpoints


def _ethernet(name: str, monitor: bool) -> Carrier:
    carrier = EthernetMonitor(name) if monitor else EthernetCarrier(name)
    interface.require_up(name, carrier)
    return carrier


def _tap(name: str, monitor: bool) -> Carrier:
    return TapCarrier(name)


def _udp(endpoints: str, monitor: bool) -> Carrier:
    return UdpCarrier.open(*parse_endpoints(endpoints), MONITOR_BUFFER if monitor else RECEIVE_BUFFER)


# Each prefix, with how its link is written and what opens the text after the colon.
KINDS: dict[str, tuple[str, Callable[[str, bool], Carrier]]] = {
    "tap": ("tap:NAME", _tap),
    "udp": ("udp:LOCAL:PORT,REMOTE:PORT", _udp),
    "pw": (pseudowire.FORM, pseudowire.open_pseudowire),
}


def open_carrier(link: str, *, monitor: bool = False) -> Carrier:
    """Open a link as the command line writes it. A monitor has a deep queue, and on an interface hears both ways."""
    kind, colon, rest = link.partition(":")
    if not colon:
        return _ethernet(link, monitor)
    if kind not in KINDS:
        forms = " or ".join(form for form, _ in KINDS.values())
        raise AtmMplsError(f"{link!r} is not a link; write the name of an interface, or {forms}")
    return KINDS[kind][1](rest, monitor)
