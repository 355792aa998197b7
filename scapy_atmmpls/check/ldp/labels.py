"""Label distribution within one session (RFC 5036 §3.5.7 to §3.5.11, RFC 3035 §8).

The two directions cross on the wire, so a message proves nothing against its receiver until that is heard from again.
"""

from collections import defaultdict

from scapy_atmmpls.capture.items import Item
from scapy_atmmpls.check.docket import Doubt
from scapy_atmmpls.check.ldp import attributes
from scapy_atmmpls.check.ldp.connections import GRACE, PATIENCE, Session, Side
from scapy_atmmpls.check.ldp.ledger import Answer, Debt, Grant, Label, Ledger, Request
from scapy_atmmpls.check.ldp.transits import Transits
from scapy_atmmpls.check.rules import Rule
from scapy_atmmpls.wire.atm import VC
from scapy_atmmpls.wire.ldp.codes import MessageType, StatusCode, VBits
from scapy_atmmpls.wire.ldp.values import FEC, ATMLabel, Message, TypedWildcard, Wildcard
from scapy_atmmpls.wire.prefix import Prefix

_EVERY_FEC = Wildcard()
_UNACKNOWLEDGED = Doubt("its TCP has not acknowledged all that it was sent")


class Labels:
    def __init__(self, transits: Transits) -> None:
        self.ledgers: defaultdict[Side, Ledger] = defaultdict(Ledger)  # by the side that gives the labels
        self._transits = transits
        self._handlers = {
            MessageType.LABEL_REQUEST.value: self._request,
            MessageType.LABEL_MAPPING.value: self._mapping,
            MessageType.LABEL_ABORT_REQUEST.value: self._abort,
            MessageType.LABEL_WITHDRAW.value: self._withdraw,
            MessageType.LABEL_RELEASE.value: self._release,
        }

    def judge(self, item: Item, side: Side, message: Message) -> None:
        if message.code == MessageType.NOTIFICATION:
            self._notification(item, side, message)
        elif message.fecs and (handler := self._handlers.get(message.code)):
            handler(item, side, message)

    def close(self, session: Session) -> None:
        """Whatever is still unanswered never will be."""
        for side in session.sides:
            if not (ledger := self.ledgers.get(side)):
                continue
            debts = [(side, debt) for debt in ledger.aborts.values()]
            debts += [(side.peer, debt) for debt in ledger.releases.values()]
            for request in (each for waiting in ledger.open.values() for each in waiting.values() if not each.dropped):
                text = f"never answers the Label Request for {request.fec}; it may be waiting on its own next hop"
                debts.append((side, Debt(Rule.REQUEST_UNANSWERED, request.frame, request.time, text)))
            for debtor, debt in debts:
                if debtor.last_informed >= debt.time + PATIENCE:
                    debtor.accuse(debt.rule, debt.frame, debt.text, session)
                elif (debtor.last_pdu or 0) >= debt.time + PATIENCE:
                    debtor.accuse(debt.rule, debt.frame, debt.text, session, _UNACKNOWLEDGED)
            for table in (ledger.aborts, ledger.releases, ledger.open):
                table.clear()
            for grant in ledger.live.by_label.values():
                grant.ended = session.ended

    def _request(self, item: Item, side: Side, message: Message) -> None:
        ledger, fec = self.ledgers[side.peer], message.fecs[0]
        ledger.asked_for_all |= isinstance(fec, TypedWildcard)
        if not isinstance(fec, Prefix):  # a typed wildcard or a pseudowire may have no answer
            return
        attributes.judge_route(item, side, message)
        if (old := ledger.requests.get(message.id)) and old.answered is None:
            text = f"asks for {fec} with id {message.id}, which its open request in frame {old.frame} has"
            side.accuse(Rule.REQUEST_ID_REUSED, item, text, side.peer.gap)
            side.session.muddle(f"{side} gave two requests the same id")
            ledger.settle(old, item.time)
        if ledger.exhausted:
            time, position = ledger.exhausted
            if side.peer.acknowledged >= position and item.time > time + GRACE:
                text = f"asks for {fec} after No Label Resources; it must wait for Label Resources Available"
                side.accuse(Rule.REQUEST_NO_RESOURCES, item, text, side.session)
        request = ledger.requests[message.id] = Request(side, message, item.frame, item.time)
        ledger.granted.pop(message.id, None)
        ledger.open.setdefault(fec, {})[message.id] = request
        self._transits.request(request)

    def _mapping(self, item: Item, side: Side, message: Message) -> None:
        label, ledger, fec = _atm_label(message), self.ledgers[side], message.fecs[0]
        side.session.has_atm_labels |= label is not None
        attributes.judge_route(item, side, message)
        if (debt := ledger.releases.get(fec)) and debt.rule is Rule.LOOP_KEPT:
            del ledger.releases[fec]
        if why := attributes.loop_in(message, side.peer):
            text = f"keeps the binding for {fec}, though {why}; it must release it with Loop Detected"
            self._owe(ledger, message, Debt(Rule.LOOP_KEPT, item.frame, item.time, text))
        if label is None:
            self._answer(item, side, message, on_demand=False)
            return
        side.relays |= (message.hop_count or 0) > 1
        if isinstance(label, ATMLabel):
            attributes.judge_label(item, side, label)
        circuit, named = _circuit(side.session, label), ledger.requests.get(_request_id(message))
        is_new = named is not None and named.answered is None
        grant = ledger.live.by_label.get(label)
        if grant and (is_new or grant.fecs != message.fecs):
            text = f"gives label {label} for {fec} while it is still bound to {grant.fecs[0]}, from frame {grant.frame}"
            side.accuse(Rule.LABEL_DUPLICATE, item, f"{text}; each request needs its own label", side.session)
            grant = None
        elif not grant and not is_new:
            former = (circuit and ledger.circuits.get(circuit)) or ledger.granted.get(_request_id(message))
            if former and former.fecs == message.fecs and (named or fec not in ledger.open or former.request):
                former.released = None  # an update that crossed the release; the peer may take it either way
                return
        if grant is None:
            request = self._answer(item, side, message, on_demand=not side.session.is_unsolicited)
            grant = Grant(label, message.fecs, request, item.frame, side.next or 0)
            ledger.live.put(grant)
            if request:
                ledger.granted[request.message.id] = grant
            if circuit:
                ledger.circuits[circuit] = grant
            ledger.opaque |= circuit is None
        grant.latest = Answer(side, message, item.frame, item.time, grant)
        self._transits.answer(grant.latest)

    def _answer(self, item: Item, side: Side, message: Message, on_demand: bool) -> Request | None:
        """The request that a new mapping answers."""
        ledger, session, fec = self.ledgers[side], side.session, message.fecs[0]
        # Where labels come unasked, an id of 0 that no request had says that there was none.
        if message.request_id is None or not (on_demand or message.request_id or 0 in ledger.requests):
            request = next(iter(ledger.open.get(fec, {}).values()), None)
            if request and on_demand and side.whole:  # or else it may be an update, or unsolicited
                text = f"answers the request for {fec} in frame {request.frame} without naming its message id"
                side.accuse(Rule.MAPPING_REQUEST_ID, item, text, session)
            elif not request and on_demand and side.peer.whole and isinstance(fec, Prefix):
                side.accuse(Rule.MAPPING_UNSOLICITED, item, f"gives a label for {fec} that nobody asked for", session)
            if not (on_demand and side.whole):
                if request:
                    ledger.settle(request, item.time)
                return None
        else:
            request = ledger.requests.get(message.request_id)
            is_stray = request.fec not in message.fecs if request else side.peer.whole and not ledger.asked_for_all
            if is_stray and isinstance(fec, Prefix):
                fault = f"asked for {request.fec}" if request else "was never sent"
                text = f"gives a label for {fec} in answer to request {message.request_id}, which {fault}"
                side.accuse(Rule.MAPPING_REQUEST_ID, item, text, session)
                request = next(iter(ledger.open.get(fec, {}).values()), None)
        if request and request.answered is None:
            ledger.settle(request, item.time)
            if why := attributes.loop_in(request.message, side):
                text = f"grants the request for {fec} in frame {request.frame}, though {why}"
                side.accuse(Rule.LOOP_GRANTED, item, f"{text}; it must answer Loop Detected")
        return request

    def _notification(self, item: Item, side: Side, message: Message) -> None:
        if (status := message.status) is None:
            return
        ledger = self.ledgers[side]
        if status.code == StatusCode.LABEL_RESOURCES_AVAILABLE:
            ledger.exhausted = None
            return
        if status.code == StatusCode.NO_LABEL_RESOURCES:
            ledger.exhausted = item.time, side.next or 0
        number = status.message_id if message.request_id is None else message.request_id
        if request := ledger.requests.get(number):
            request.dropped = True
            ledger.settle(request, item.time)
            if (grant := ledger.granted.get(number)) and ledger.live.by_label.get(grant.label) is grant:
                self._take_back(ledger, grant.fecs[0], grant.label, item.time)  # RFC 3035 §8.2
        elif not status.fatal and status.code < StatusCode.INTERNAL_ERROR and (side.peer.whole or not number):
            # It may refuse any request, or turn down a mapping or a withdrawal.
            side.session.muddle(f"it is not clear what the {status} in frame {item.frame} refers to")

    def _abort(self, item: Item, side: Side, message: Message) -> None:
        ledger = self.ledgers[side.peer]
        if (request := ledger.requests.get(_request_id(message))) and request.answered is None:
            request.dropped = True
            text = f"never acknowledges the abort of the request for {request.fec}; it must send Label Request Aborted"
            ledger.aborts[request.message.id] = Debt(Rule.ABORT_UNANSWERED, item.frame, item.time, text)

    def _withdraw(self, item: Item, side: Side, message: Message) -> None:
        ledger, fec, label = self.ledgers[side], message.fecs[0], _atm_label(message)
        taken = [grant for each in message.fecs for grant in self._take_back(ledger, each, label, item.time)]
        # A release that crossed it has done the work already.
        if isinstance(fec, Prefix | Wildcard) and (taken or not side.session.is_lc_atm):
            text = f"never answers the Label Withdraw for {fec}; it must send a Label Release"
            self._owe(ledger, message, Debt(Rule.WITHDRAW_UNANSWERED, item.frame, item.time, text))

    def _take_back(self, ledger: Ledger, fec: FEC, label: Label | None, time: float) -> list[Grant]:
        grants = ledger.live.take(fec, label)
        for grant in grants:
            grant.ended = time
            ledger.withdrawn.put(grant)
            if grant.request:
                grant.request.dropped |= time < grant.request.time + PATIENCE
        return grants

    def _owe(self, ledger: Ledger, message: Message, debt: Debt) -> None:
        ledger.releases.setdefault(message.fecs[0], debt)
        self._transits.size += 1

    def _release(self, item: Item, side: Side, message: Message) -> None:
        ledger, label = self.ledgers[side.peer], _atm_label(message)
        ledger.releases.pop(_EVERY_FEC, None)
        for fec in message.fecs:
            if isinstance(fec, Wildcard | TypedWildcard):
                ledger.releases.clear()
            ledger.releases.pop(fec, None)
            answered = ledger.withdrawn.take(fec, label)
            for grant in answered if answered and label is not None else answered + ledger.live.take(fec, label):
                grant.ended = grant.ended or item.time
                crossed = side.peer.acknowledged < grant.position
                if not crossed and len(grant.fecs) == 1 and not isinstance(fec, TypedWildcard):
                    grant.released = item.frame, item.time


def _request_id(message: Message) -> int:
    return -1 if message.request_id is None else message.request_id


def _atm_label(message: Message) -> Label | None:
    label = message.label
    if not isinstance(label, ATMLabel):
        return message.vcid
    vpi = 0 if label.v_bits == VBits.VCI_ONLY else label.vc.vpi
    return label if vpi == label.vc.vpi else ATMLabel(VC(vpi, label.vc.vci), label.v_bits)


def _circuit(session: Session, label: Label) -> VC | None:
    """The circuit that a label is on the link where its session was seen (RFC 5036 §3.4.2.2)."""
    if not isinstance(label, ATMLabel) or label.v_bits == VBits.VPI_ONLY or session.circuit is None:
        return None
    by_vci = label.v_bits == VBits.VCI_ONLY or not label.vc.vpi
    return VC(session.circuit.vpi, label.vc.vci) if by_vci else label.vc
