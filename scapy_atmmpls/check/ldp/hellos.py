"""Discovery (RFC 5036 §2.4, §2.5.2, §3.5.2). A lost Hello leaves no trace, so only a habit counts against a sender."""

from collections.abc import Hashable
from dataclasses import dataclass
from ipaddress import ip_address

from scapy_atmmpls.capture.items import IPFacts, Item
from scapy_atmmpls.check.docket import Docket
from scapy_atmmpls.check.rules import Rule
from scapy_atmmpls.wire.bounds import remember
from scapy_atmmpls.wire.ldp.codes import TLVType
from scapy_atmmpls.wire.ldp.values import HelloParameters, LDPId, Message

MAX_SENDERS = 16_384
HABIT = 3  # late Hellos in a row, at a steady pace

_ALL_ROUTERS = ("224.0.0.2", "ff02::2")
_LINK_HOLD, _TARGETED_HOLD, _FOR_EVER = 15, 45, 0xFFFF


@dataclass(slots=True)
class _Sender:
    time: float
    address: str
    former_address: str | None = None
    interval: float = 0.0
    late: int = 0


class Hellos:
    def __init__(self, docket: Docket) -> None:
        self._docket = docket
        self._senders: dict[Hashable, _Sender] = {}
        self.configurations: dict[LDPId, bytes] = {}  # each sender's Configuration Sequence Number

    def judge(self, item: Item, ip: IPFacts, sender: LDPId, message: Message, hello: HelloParameters) -> None:
        docket = self._docket
        if ip_address(ip.dst).is_multicast if hello.targeted else ip.dst not in _ALL_ROUTERS:
            kind, right = ("Targeted", "one LSR's address") if hello.targeted else ("Link", "the all-routers group")
            docket.add(Rule.HELLO_DESTINATION, item, sender, f"{sender} sends a {kind} Hello to {ip.dst}, not {right}")
        for tlv in message.others:
            if tlv.type == TLVType.CONFIGURATION_SEQUENCE:
                remember(self.configurations, sender, tlv.value[:4], MAX_SENDERS)
        key, address = (item.link, item.vc, sender, ip.dst), message.transport_address or ip.src
        last = self._senders.get(key)
        if last is None:
            remember(self._senders, key, _Sender(item.time, address), MAX_SENDERS)
            return
        if address != last.address:
            if address == last.former_address and item.time - last.time < _LINK_HOLD:  # once may be an operator
                text = f"{sender} advertises the transport addresses {address} and {last.address} by turns"
                docket.add(Rule.HELLO_TRANSPORT_ADDRESS, item, sender, f"{text}; configure one for the label space")
            last.former_address, last.address = last.address, address
        hold = hello.hold_time or (_TARGETED_HOLD if hello.targeted else _LINK_HOLD)
        interval = item.time - last.time
        steady = abs(interval - last.interval) < interval / 10
        last.late = 0 if interval <= hold or hold == _FOR_EVER else last.late + 1 if steady else 1
        last.time, last.interval = item.time, interval
        if last.late >= HABIT:
            text = f"{sender} sends a Hello every {interval:.0f} s with a hold time of {hold} s"
            docket.add(Rule.HELLO_INTERVAL, item, sender, f"{text}; send one in every third of the hold time")
