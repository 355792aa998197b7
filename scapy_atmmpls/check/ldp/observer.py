"""All the LDP in one capture: each item goes to its session, and each message to the rules that it concerns."""

from collections.abc import Hashable

from scapy_atmmpls.capture.items import Fault, IPFacts, Item, Kind, Link, TCPFacts
from scapy_atmmpls.check.docket import Docket, Evidence, only_if
from scapy_atmmpls.check.findings import Verdict
from scapy_atmmpls.check.ldp import messages, sessions, traffic
from scapy_atmmpls.check.ldp.connections import Session, Side
from scapy_atmmpls.check.ldp.hellos import Hellos
from scapy_atmmpls.check.ldp.labels import Labels
from scapy_atmmpls.check.ldp.transits import Transits
from scapy_atmmpls.check.rules import Rule
from scapy_atmmpls.check.survey import Survey
from scapy_atmmpls.wire.atm import VC
from scapy_atmmpls.wire.bounds import remember
from scapy_atmmpls.wire.ip import ACK, FIN, RST, SYN
from scapy_atmmpls.wire.ldp.codes import PORT, MessageType

MAX_SESSIONS = 4096
MAX_PATHS = 64  # LC-ATM sessions on one link, each in its own virtual path

_FIRST_FREE_PORT, _NFS = 512, 2049  # clients take their reserved ports from 512 up
_DAMAGE = (Fault.TCP_CHECKSUM, Fault.IP_CHECKSUM, Fault.SNAPPED, Fault.UNFINISHED)


class Observer:
    def __init__(self, docket: Docket, survey: Survey, transits: Transits) -> None:
        self._docket = docket
        self._survey = survey
        self._transits = transits
        self._hellos = Hellos(docket)
        self._negotiation = sessions.Negotiation(self._hellos.configurations)
        self._labels = Labels(transits)
        self._sessions: dict[Hashable, Session] = {}
        self._lc_atm: dict[Link, dict[VC, Session]] = {}  # the latest on each control circuit

    def signalling(self, item: Item, ip: IPFacts, ports: tuple[int, int]) -> None:
        """Take an item to or from LDP's port."""
        if any((port < _FIRST_FREE_PORT and port != PORT) or port == _NFS for port in ports):
            return  # a client of another service, such as NFS, that has taken 646 as its own port
        if item.kind is Kind.UNFINISHED:
            self._docket.saw_loss()
        elif item.tcp:
            self._segment(item, self._side(item, item.tcp, (ip.src, ports[0]), (ip.dst, ports[1])), item.tcp)
        elif "tcp" in item.layers:  # its header was cut, or its stream ended within a PDU
            if session := self._sessions.get(_key(item, (ip.src, ports[0]), (ip.dst, ports[1]))):
                session.muddle("a segment of the session is cut short")
        elif ports[1] == PORT:
            self._messages(item, ip.src)
            for sender, message, _, _, malformed in item.ldp or ():
                if message.hello and not malformed:
                    self._hellos.judge(item, ip, sender, message, message.hello)

    def traffic(self, item: Item, vc: VC) -> None:
        """Take a packet whose circuit is its top label."""
        if (latest := self._lc_atm.get(item.link)) and (side := traffic.receiver(item, vc, latest.values())):
            ledger, other = self._labels.ledgers[side], self._labels.ledgers[side.peer]
            traffic.judge(item, vc, side, ledger, bool(ledger.open or other.open), self._survey[item.link].rsvp)

    def close(self) -> None:
        """Call in every debt."""
        for session in self._sessions.values():
            self._labels.close(session)

    def forget(self) -> None:
        """Go on as if the capture started here."""
        self._labels.ledgers.clear()
        for session in self._sessions.values():
            for side in session.sides:
                side.whole = False

    def _side(self, item: Item, tcp: TCPFacts, source: tuple[str, int], destination: tuple[str, int]) -> Side:
        key = _key(item, source, destination)
        if session := self._sessions.get(key):
            side = session.sides[(session.sides[0].address, session.sides[0].port) != source]
            if not _starts_again(item, tcp, side):
                return side
            self._retire(key)
        elif len(self._sessions) >= MAX_SESSIONS:
            self._sessions[oldest := next(iter(self._sessions))].muddle("there were too many sessions to follow")
            self._retire(oldest)
        session = self._sessions[key] = Session(self._docket, item, source, destination)
        session.follows_hellos = self._survey[item.link].has_hellos
        return session.sides[0]

    def _retire(self, key: Hashable) -> None:
        session = self._sessions.pop(key)
        self._end(session, self._docket.end)
        for side in session.sides:
            self._labels.ledgers.pop(side, None)
        if session.circuit and (latest := self._lc_atm.get(session.link, {})).get(session.circuit) is session:
            del latest[session.circuit]

    def _end(self, session: Session, time: float) -> None:
        if session.ended is None:
            session.ended = time
            self._labels.close(session)

    def _segment(self, item: Item, side: Side, tcp: TCPFacts) -> None:
        session, quits = side.session, bool(tcp.flags & (FIN | RST))
        side.follow(item, tcp)
        self._messages(item, side.address, side.gap)
        if any(problem.fault is Fault.LDP for problem in item.problems):
            session.muddle(f"frame {item.frame} is malformed")
        for found in item.ldp or ():
            if found.malformed:
                session.muddle(f"a message in frame {item.frame} cannot be read")
                continue
            message, is_new = found.message, side.id is None
            self._negotiation.judge(item, side, found)
            if is_new:
                self._transits.meet(side)
            if session.ended is None:
                self._labels.judge(item, side, message)
            if message.code == MessageType.NOTIFICATION and message.status and message.status.fatal:
                quits = side.said_fatal = True
        if quits:
            side.quit = side.quit or item.time
            self._end(session, item.time)
        elif session.ended is None:
            sessions.keep_time(item, side)
            if tcp.size and session.circuit:
                self._place(session, session.circuit)

    def _place(self, session: Session, circuit: VC) -> None:
        """Make a session the one that its link's traffic is held against."""
        latest = self._lc_atm.get(session.link) or remember(self._lc_atm, session.link, {}, MAX_SESSIONS)
        former = latest.get(circuit)
        if former is session or (former and former.began > session.began):
            return
        same_ends = former and {side.address for side in former.sides} == {side.address for side in session.sides}
        if former and same_ends and not any(side.init for side in session.sides):
            former.muddle("the start of the next session is not in the capture")
        if session.is_lc_atm:
            if former and former.ended is None:
                former.muddle("another session took its place unseen")
            remember(latest, circuit, session, MAX_PATHS)

    def _messages(self, item: Item, source: str, *evidence: Evidence) -> None:
        """What needs no memory. A damaged packet's bytes may not be the sender's."""
        cap = only_if(not any(problem.fault in _DAMAGE for problem in item.problems))
        for fault, text, _ in item.problems:
            if fault is Fault.LDP or (fault is Fault.MALFORMED and text.startswith("LDP")):
                # RFC 8077 §6.4 gives a pseudowire parameter's length no key word, and has a receiver carry on.
                most = Verdict.WARNING if "interface parameter" in text and cap is Verdict.VIOLATION else cap
                self._docket.add(Rule.LDP_MALFORMED, item, source, f"From {source}, {text}", *evidence, at_most=most)
        for found in item.ldp or ():
            for rule, text in () if found.malformed else messages.breaches(found):
                self._docket.add(rule, item, found.sender, f"{found.sender} {text}", at_most=cap)


def _key(item: Item, *ends: tuple[str, int]) -> Hashable:
    """As the pipeline has it: a session over ATM belongs to its link, and another may be seen on two."""
    return item.link if item.vc else None, *sorted(ends)


def _starts_again(item: Item, tcp: TCPFacts, side: Side) -> bool:
    """Whether a new connection is using the same ports."""
    if tcp.flags & SYN:
        is_over = side.accepted or side.session.ended is not None  # then the same number means a replay
        return side.seen and (side.syn != tcp.seq or (is_over and not tcp.flags & ACK))
    if not (side.init and item.ldp and item.ldp[0].message.code == MessageType.INITIALIZATION):
        return False
    return side.next is None or tcp.seq != side.next & 0xFFFFFFFF
