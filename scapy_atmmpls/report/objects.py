"""An item of the capture pipeline as a line of JSON.

The line is put together as text, from pieces that are kept, which takes a third of the time of encoding a dict.
Numbers, addresses and our own names need no escaping; all else goes through `_encode`.
"""

import json
from typing import TYPE_CHECKING, Any

from scapy_atmmpls.capture.items import IPFacts, Item, Kind, LDPMessage, PWFacts
from scapy_atmmpls.report.words import RSVPTexts, fec_text, identifiers, may_have_identifiers, vci_alone
from scapy_atmmpls.wire.ldp.codes import MESSAGE_NAMES
from scapy_atmmpls.wire.ldp.values import ATMLabel, LDPId, Message
from scapy_atmmpls.wire.memo import Kept, Memo
from scapy_atmmpls.wire.mpls import Entry

if TYPE_CHECKING:
    from scapy_atmmpls.wire.rsvp.values import Message as RSVPMessage

_encode = json.JSONEncoder(check_circular=False).encode


def as_json(item: Item) -> dict[str, Any]:
    """The item as the object that ``--json`` prints. A key that does not apply is left out."""
    found: dict[str, Any] = json.loads(json_line(item))
    return found


def json_line(item: Item) -> str:
    text = f'{{"frame": {item.frame}, "time": {item.time!r}'
    if item.direction is not None:
        text += f', "direction": {item.direction}'
    if item.link.interface:
        text += f', "interface": {item.link.interface}'
    if vc := item.vc:
        text += f', "vc": "{vc.vpi}/{vc.vci}"'
    if item.fecs:
        text += f', "fec": {_encode(fec_text(item))}'
    text += f', "layers": {_layers[tuple(item.layers)]}'
    if item.cells:
        text += f', "cells": {item.cells}'
    if item.header and item.kind is Kind.CELL:
        text += f', "pti": {item.header.pti}, "clp": {item.header.clp}'
    if item.carries:
        text += f', "carries": "{item.carries!s}"'
    if item.known:
        text += f', "known": "{item.known!s}"'
    if item.mpls or item.tunnel:
        text += f', "mpls": [{_labels(item)}]'
    if item.pw:
        text += f', "pw": {_pseudowire(item, item.pw)}'
    if item.outer_ip:
        text += f', "outer_ip": {_ip(item.outer_ip)}'
    if item.ip:
        text += f', "ip": {_ip(item.ip)}'
    if ports := item.ports:
        text += f', "ports": [{ports[0]}, {ports[1]}]'
    if found := item.ldp:
        text += f', "ldp_id": "{_senders[found[0].sender]}", "ldp": [{", ".join(map(_message, found))}]'
    if item.rsvp:
        text += f', "rsvp": {_rsvp.of(item.rsvp, item)}'
    if item.sscop:
        text += f', "sscop": {_encode({"code": item.sscop.type, "name": item.sscop.type.text})}'
    if item.q2931:
        text += f', "q2931": {_encode(item.q2931.as_json())}'
    if item.note:
        text += f', "note": {_encode(item.note)}'
    if item.problems:
        text += f', "problems": [{", ".join([_encode(problem.text) for problem in item.problems])}]'
    return text + "}"


def _labels(item: Item) -> str:
    inner = _entries(item.mpls, bottomless=True) if item.bottomless else _stacks[item.mpls] if item.mpls else ""
    return ", ".join(filter(None, (_stacks[item.tunnel], inner))) if item.tunnel else inner


def _entries(stack: tuple[Entry, ...], bottomless: bool = False) -> str:
    bottom = None if bottomless else len(stack) - 1
    return ", ".join(
        [
            f'{{"label": {label}, "tc": {tc}, "s": {int(i == bottom)}, "ttl": {ttl}}}'
            for i, (label, ttl, tc) in enumerate(stack)
        ]
    )


def _pseudowire(item: Item, facts: PWFacts) -> str:
    found = {"label": facts.label, "mode": str(facts.format), "known": facts.known}
    extras = {
        "id": facts.fec and facts.fec.id,
        "sequence": facts.sequence,
        "cells": facts.cells,
        "vci": vci_alone(item),
    }
    return _encode(found | {key: value for key, value in extras.items() if value})


def _ip(ip: IPFacts) -> str:
    return f'{{"src": "{ip.src}", "dst": "{ip.dst}", "ttl": {ip.ttl}}}'


def _message(found: LDPMessage) -> str:
    message, tlvs = found.message, found.data[8:]
    name, members = MESSAGE_NAMES.get(message.code), _members_by_tlvs.get(tlvs)
    if not name or members is None:
        members = _members(message)
        if name and not (message.others and may_have_identifiers(message)):
            _members_by_tlvs.keep(tlvs, members)
    return f'{{"code": {message.code}, "name": "{name or message.name}", "id": {message.id}{members}}}'


def _members(message: Message) -> str:
    """What a message's TLVs say, each member after a comma."""
    found: dict[str, Any] = {}
    if message.fecs:
        found["fec"] = list(map(str, message.fecs))
    if (label := message.label) is not None:
        found["label"] = label if isinstance(label, int) else str(label)
        if isinstance(label, ATMLabel) and label.v_bits:
            found["v_bits"] = label.v_bits
    for name in "hop_count", "request_id", "transport_address", "pw_status":
        if (value := getattr(message, name)) is not None:
            found[name] = value
    if message.path_vector:
        found["path_vector"] = message.path_vector
    if message.addresses is not None:
        found["addresses"] = message.addresses
    if status := message.status:
        found["status"] = {"code": status.code, "name": str(status), "fatal": status.fatal}
    if message.others:
        found |= identifiers(message)
    if message.hello:
        found["hold_time"], found["targeted"] = message.hello.hold_time, message.hello.targeted
    if message.session:
        found["session"] = {**message.session._asdict(), "receiver": str(message.session.receiver)}
    if message.atm:
        found["atm"] = {**message.atm._asdict(), "ranges": list(map(str, message.atm.ranges))}
    return f", {_encode(found)[1:-1]}" if found else ""


def _rsvp_object(message: "RSVPMessage", atm: bool) -> str:
    from scapy_atmmpls.wire.rsvp import describe  # slow to import, and seldom needed

    return _encode(describe.as_json(message, atm))


_layers: Memo[tuple[str, ...], str] = Memo(_encode, 1 << 12)
_stacks = Memo(_entries, 1 << 14)
_senders = Memo(LDPId.__str__, 1 << 12)
_rsvp = RSVPTexts(_rsvp_object)
_members_by_tlvs: Kept[bytes, str] = Kept(1 << 18)
