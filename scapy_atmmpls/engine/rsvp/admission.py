"""Bandwidth admission. A Path holds its bandwidth already, so two that race cannot both pass (RFC 3209 §4.7.3)."""

import math
from collections import defaultdict
from typing import NamedTuple

from scapy_atmmpls.engine.rsvp.config import Link
from scapy_atmmpls.engine.rsvp.state import LSP
from scapy_atmmpls.wire.rsvp import values as v
from scapy_atmmpls.wire.rsvp.codes import Admission, ErrorCode, TrafficControl

_ROUNDING = 1 + 1e-6  # rates travel as 32-bit floats


class _Booking(NamedTuple):
    rate: float
    pool: object  # those of one pool share the largest of their rates


def rate_of(spec: v.SenderTSpec | v.FlowSpec) -> float:
    """Bits a second. Guaranteed service reserves its own rate rather than the bucket's (RFC 2210 §3.3)."""
    is_flowspec = isinstance(spec, v.FlowSpec)
    rate = spec.guaranteed[0] if isinstance(spec, v.FlowSpec) and spec.guaranteed else spec.bucket.rate
    if not 0 <= rate < math.inf or math.isnan(spec.bucket.rate + spec.bucket.size + spec.bucket.peak):
        fault = TrafficControl.BAD_FLOWSPEC if is_flowspec else TrafficControl.BAD_TSPEC
        raise v.RSVPError("its token bucket is impossible", ErrorCode.TRAFFIC_CONTROL, fault)
    return rate * 8


class Bandwidth:
    def __init__(self) -> None:
        self._bookings: dict[Link, dict[LSP, _Booking]] = defaultdict(dict)

    def book(self, link: Link, lsp: LSP, rate: float, shared: bool) -> None:
        """The SE style counts a session once, and FF each of its senders (RFC 3209 §2.4). A refusal changes nothing."""
        if link.bandwidth == math.inf:
            return
        bookings, wanted = self._bookings[link], _Booking(rate, lsp.session if shared else lsp)
        if bookings.get(lsp) == wanted:
            return
        pools: dict[object, float] = {}
        for booking in (bookings | {lsp: wanted}).values():
            pools[booking.pool] = max(booking.rate, pools.get(booking.pool, 0))
        if (total := sum(pools.values())) > link.bandwidth * _ROUNDING:
            text = f"{link.interface} would have {total / 1e6:g} of its {link.bandwidth / 1e6:g} Mbit/s reserved"
            raise v.RSVPError(text, ErrorCode.ADMISSION_CONTROL, Admission.BANDWIDTH)
        bookings[lsp] = wanted

    def release(self, link: Link, lsp: LSP) -> None:
        self._bookings.get(link, {}).pop(lsp, None)
