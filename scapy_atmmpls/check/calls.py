"""The VCID in the calls that set up a labelled SVC (draft-wimer-mpls-atm-rsvp-00 §7.3)."""

from collections.abc import Hashable
from typing import NamedTuple

from scapy_atmmpls.capture.items import Item
from scapy_atmmpls.check.docket import Docket, only_if
from scapy_atmmpls.check.rules import Rule
from scapy_atmmpls.check.survey import Survey
from scapy_atmmpls.wire.bounds import remember
from scapy_atmmpls.wire.q2931 import Message, MessageType

MAX_CALLS = 16_384
LONGEST_SETUP = 30.0  # seconds, after which the call reference may be another call's

_VCIDS = range(16, 1 << 20)  # step 3


class _Setup(NamedTuple):
    vcid: int
    frame: int
    time: float


class Calls:
    def __init__(self, docket: Docket, survey: Survey) -> None:
        self._docket = docket
        self._survey = survey
        self._setups: dict[Hashable, _Setup] = {}

    def judge(self, item: Item, message: Message) -> None:
        if item.problems:
            return
        # Each end numbers its own calls.
        caller = None if item.direction is None else item.direction ^ message.to_caller
        key, link, vcid = (item.link, item.vc, caller, message.reference), self._survey[item.link], message.vcid
        if message.code == MessageType.SETUP:
            self._setups.pop(key, None)
            if vcid is not None:
                remember(self._setups, key, _Setup(vcid, item.frame, item.time), MAX_CALLS)
                if vcid not in _VCIDS and link.rsvp.doubt:
                    text = f"A SETUP carries VCID {vcid}, but RSVP's are from {_VCIDS[0]} to {_VCIDS[-1]}"
                    self._docket.add(Rule.VCID_RANGE, item, item.link, text, at_most=only_if(not link.has_ldp))
        elif message.code in (MessageType.RELEASE, MessageType.RELEASE_COMPLETE):
            self._setups.pop(key, None)
        elif message.code == MessageType.CONNECT:
            setup = self._setups.pop(key, None)
            if setup and vcid != setup.vcid and item.time - setup.time < LONGEST_SETUP:
                echo = "no VCID" if vcid is None else f"VCID {vcid}"
                text = f"The CONNECT of call {message.reference} has {echo}, but its SETUP in frame {setup.frame} had "
                # LDP's way with VCIDs, in RFC 3038, has no echo.
                proven = caller is not None and (vcid is not None or link.rsvp.doubt or not link.has_ldp)
                text += f"{setup.vcid}; the called LSR must echo it"
                self._docket.add(Rule.VCID_ECHO, item, item.link, text, self._docket.losses, at_most=only_if(proven))
