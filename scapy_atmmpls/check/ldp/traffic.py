"""Traffic on an LC-ATM link, held against the labels that LDP gave there."""

from collections.abc import Collection
from typing import NamedTuple

from scapy_atmmpls.capture.items import Item, Tunnel
from scapy_atmmpls.check.docket import Evidence, only_if
from scapy_atmmpls.check.ldp.attributes import is_in
from scapy_atmmpls.check.ldp.connections import PATIENCE, Session, Side
from scapy_atmmpls.check.ldp.ledger import Ledger
from scapy_atmmpls.check.rules import Rule
from scapy_atmmpls.wire.atm import VC

QUEUE = 0.1  # seconds for which a packet may wait behind the release of its label
REFRESH = 45.0  # seconds: RSVP's default period at its longest (RFC 2205 §3.7)

_FAULT_TOLERANCE = 0x0503  # RFC 3478 §2: such an LSR goes on forwarding when its session is lost


class _NoEarlierRSVP(NamedTuple):
    """RSVP may have given a label just before the capture began, and shows it again only when it refreshes."""

    session: Session

    @property
    def doubt(self) -> str:
        session = self.session
        from_start = session.follows_hellos or all(side.syn is not None for side in session.sides)
        if from_start or session.docket.end - session.began > REFRESH:
            return ""
        return "the capture starts late, and is too short to show whether RSVP gave it"


def receiver(item: Item, vc: VC, sessions: Collection[Session]) -> Side | None:
    """The side whose label space the packet's circuit is in, if there is just one."""
    sides = [
        side
        for session in sessions
        for side in session.sides
        if side.peer.direction == item.direction != side.direction and side.seen and _covers(session, vc)
    ]
    return sides[0] if len(sides) == 1 and item.direction is not None else None


def _covers(session: Session, vc: VC) -> bool:
    assert session.circuit
    ranges = [side.atm.ranges for side in session.sides if side.atm]
    if session.circuit.vpi == vc.vpi and all(not each.max_vpi for end in ranges for each in end):
        return all(is_in(end, None, vc.vci) for end in ranges)
    return all(is_in(end, vc.vpi, vc.vci) for end in ranges)


def judge(item: Item, vc: VC, side: Side, ledger: Ledger, is_busy: bool, rsvp: Evidence) -> None:
    """Take a labelled packet on its way to `side`. The session `is_busy` if a request is open either way."""
    sender, session, grant = side.peer, side.session, ledger.circuits.get(vc)
    if item.fecs and isinstance(item.fecs[0], Tunnel):
        return
    if grant and not grant.released and sender.quit is None:
        return
    evidence: list[Evidence] = [session, rsvp, session.docket.losses]
    if is_busy or not ledger.circuits:  # a Label Mapping is to be expected, and only a later segment would miss it
        evidence.append(side.heard_after(item.time + QUEUE))
    if grant is None:
        if side.whole and side.atm and sender.atm and not ledger.opaque and session.ended is None:
            text = f"sends a labelled packet on {vc}, which {side} has never given as a label"
            evidence.append(_NoEarlierRSVP(session))
            sender.accuse(Rule.LABEL_UNBOUND, item, text, *evidence, about=vc)
    elif grant.released:
        frame, time = grant.released
        late = item.time - time >= QUEUE
        text = f"sends a packet on {vc}, whose binding to {grant.fecs[0]} it released in frame {frame}"
        text += "" if late else "; the packet may have been queued already"
        sender.accuse(Rule.LABEL_RELEASED, item, text, *evidence, about=vc, at_most=only_if(late))
    elif sender.quit is not None and item.time - sender.quit >= PATIENCE and _forgets(sender):
        text = f"sends a packet on {vc} after closing the session in which {side} gave that label"
        sender.accuse(Rule.LABEL_RELEASED, item, f"{text}; it must discard the binding", *evidence, about=vc)


def _forgets(side: Side) -> bool:
    """Whether it is known not to keep its labels when a session is lost."""
    return side.init is not None and all(tlv.type != _FAULT_TOLERANCE for tlv in side.init.others)
