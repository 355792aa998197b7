"""An item of the capture pipeline as a line of text, or of JSON."""

import json
from functools import lru_cache
from itertools import groupby
from typing import Any

from scapy_atmmpls.capture.context import remember
from scapy_atmmpls.capture.items import IPFacts, Item, Kind, Known, LDPMessage, PWFacts
from scapy_atmmpls.wire.atm import VC
from scapy_atmmpls.wire.ldp.codes import MESSAGE_NAMES, Merge, TLVType, VBits, message_name
from scapy_atmmpls.wire.ldp.values import ATMLabel, Label, Message
from scapy_atmmpls.wire.mpls import Entry
from scapy_atmmpls.wire.rsvp import describe as rsvp
from scapy_atmmpls.wire.rsvp.values import Message as RSVPMessage

MAX_MESSAGES_A_LINE = 8

_ARROWS = {0: ">", 1: "<", None: " "}
_TCP_FLAGS = ["".join(name for bit, name in enumerate("FSRP.") if flags >> bit & 1) for flags in range(32)]
_MERGES = Merge.names()
_DIM, _RED, _GREEN, _YELLOW, _CYAN, _PLAIN = (f"\x1b[{code}m" for code in (2, 31, 32, 33, 36, 0))
_encode = json.JSONEncoder(check_circular=False).encode
_text = lru_cache(maxsize=1 << 12, typed=True)(str)
_GUESSED = Known.GUESSED  # an enumeration is slow to look into

# Signalling repeats itself, so the words for a short message are kept.
_MAX_KEPT = 1 << 12
_MAX_KEPT_SIZE = 512
_ldp_words: dict[bytes, str] = {}  # by the bytes of its TLVs
_rsvp_words: dict[tuple[int, bool], tuple[object, str]] = {}  # by its identity, which holding it keeps its own


def line(item: Item, origin: float = 0.0, colour: bool = False) -> str:
    """Frame, seconds since `origin`, direction, circuit, and the summary."""
    start = "%5d %11.6f %s" % (item.frame, item.time - origin, _ARROWS[item.direction])  # noqa: UP031 (it is faster)
    circuit = _circuit(item.vc) if item.vc else ""
    problems = "".join([f"  !! {problem.text}" for problem in item.problems]) if item.problems else ""
    if not colour:
        return f"{start} {circuit}{summary(item)}{problems}"
    tint = _YELLOW if item.ldp or item.rsvp or item.sscop else _GREEN if item.mpls or item.fecs else _PLAIN
    return f"{_DIM}{start}{_PLAIN} {_CYAN}{circuit}{tint}{summary(item)}{_RED}{problems}{_PLAIN}"


def summary(item: Item) -> str:
    """What the item is, from the outside in."""
    text = f"[{_text(item.fec)}] " if item.fecs else ""
    if item.tunnel:
        text += _stack(item.tunnel) + (_pseudowire(item, item.pw) if item.pw else "")
    if item.mpls:
        text += _stack(item.mpls)
        if item.pw and not item.tunnel:
            text += _pseudowire(item, item.pw)
    if item.known and text and not item.pw and item.known is _GUESSED:
        text += "(guess) "
    if ip := item.ip:
        text = f"{text}{ip.src} > {ip.dst} "
    if item.ldp:
        return text + _messages(item.ldp)
    if item.tcp and item.ports:
        flags = _TCP_FLAGS[item.tcp.flags & 31]
        return f"{text}TCP {item.ports[0]} > {item.ports[1]} [{flags}] len={item.tcp.size} {item.note}".rstrip()
    if item.note:
        return f"{text}{item.note} ttl={ip.ttl}" if ip else text + item.note
    if item.rsvp:
        return f"{text}RSVP {_rsvp(item.rsvp, item.atm_labels, len(item.data))}"
    if item.sscop:
        return f"{text}Q.2931 {item.q2931}" if item.q2931 else f"{text}SSCOP {item.sscop}"
    if item.ports:
        return f"{text}{item.layers[-1].upper()} {item.ports[0]} > {item.ports[1]}"
    if item.kind is not Kind.FRAME and not ip:
        return f"{text}AAL5 {len(item.data)} bytes"
    return text.rstrip() or f"{len(item.data)} bytes"


@lru_cache(maxsize=1 << 12)
def _circuit(vc: VC) -> str:
    return f"{vc[0]}/{vc[1]}".ljust(7) + " "


def _pseudowire(item: Item, facts: PWFacts) -> str:
    text = f"PW {str(facts.format).partition(',')[0]}{' (guess)' * (facts.known is Known.GUESSED)}"
    text += f" seq={facts.sequence}" if facts.sequence else ""
    text += f" cells={facts.cells}" if facts.cells else ""
    return text + (f" vci={vci}" if (vci := _vci_alone(item)) is not None else "") + " "


def _vci_alone(item: Item) -> int | None:
    """A VPC's cells keep their VCI, and leave their VPI behind."""
    return item.header.vc.vci if item.header and item.pw and item.pw.mode and item.pw.mode.is_vpc else None


@lru_cache(maxsize=1 << 12)
def _stack(stack: tuple[Entry, ...]) -> str:
    text = "MPLS"
    for label, ttl, tc in stack:
        text += f" {label} tc={tc} ttl={ttl} |" if tc else f" {label} ttl={ttl} |"
    return text[:-1]


def _rsvp(message: RSVPMessage, atm: bool, size: int) -> str:
    if kept := _rsvp_words.get((id(message), atm)):
        return kept[1]
    text = rsvp.summary(message, atm)
    if size <= _MAX_KEPT_SIZE and len(message.objects) <= _MAX_KEPT_SIZE // 4:
        remember(_rsvp_words, (id(message), atm), (message, text), _MAX_KEPT)
    return text


def _messages(found: list[LDPMessage]) -> str:
    if len(found) == 1:
        return "LDP " + _words(found[0])
    shown = list(map(_words, found[:MAX_MESSAGES_A_LINE]))
    if len(found) > MAX_MESSAGES_A_LINE:
        rest = groupby([each.message.code for each in found[MAX_MESSAGES_A_LINE:]])
        shown += [f"{len(list(run))} more {message_name(code)}" for code, run in rest]
    return "LDP " + "; ".join(shown)


def _words(found: LDPMessage) -> str:
    _, message, data, _, _ = found
    if (name := MESSAGE_NAMES.get(message[0])) is None or len(data) > _MAX_KEPT_SIZE:
        return describe(message)
    if (details := _ldp_words.get(tlvs := data[8:])) is None:
        details = remember(_ldp_words, tlvs, _details(message), _MAX_KEPT)
    return describe(message) if message.others and _identifiers(message) else name + details


def _label(label: Label) -> str:
    if isinstance(label, ATMLabel) and label.v_bits and label.v_bits in (VBits.VPI_ONLY, VBits.VCI_ONLY):
        return f"{label.vc.vpi}/*" if label.v_bits == VBits.VPI_ONLY else f"*/{label.vc.vci}"
    return str(label)


def describe(message: Message) -> str:
    """An LDP message in a few words, such as ``Label Mapping 198.51.100.0/24 -> 1/40 hops=3``."""
    return message.name + _details(message) + "".join(f" {k}={value}" for k, value in _identifiers(message).items())


def _details(message: Message) -> str:
    text = ""
    if message.status:
        text += f" {message.status}{' (fatal)' if message.status.fatal else ''}"
    if fecs := message.fecs:
        text += f" {_text(fecs[0])}" if len(fecs) == 1 else " " + ",".join(map(_text, fecs))
    if (label := message.label) is not None:
        text += f" -> {label if isinstance(label, int) else _label(label)}"
    if message.hop_count is not None:
        text += f" hops={message.hop_count or 'unknown'}"
    if message.path_vector:
        text += f" path={','.join(message.path_vector)}"
    if message.hello:
        text += f"{' targeted' if message.hello.targeted else ''} hold={message.hello.hold_time}"
    if message.transport_address:
        text += f" transport={message.transport_address}"
    if session := message.session:
        text += f" to={session.receiver} keepalive={session.keepalive}"
        text += " on-demand" if session.on_demand else " unsolicited"
        text += f" path-limit={session.path_vector_limit}" if session.loop_detection else ""
    if atm := message.atm:
        text += f" labels={','.join(map(str, atm.ranges))} ({_MERGES[atm.merge]}{', one-way' * atm.unidirectional})"
    if message.addresses:
        text += " " + ",".join(message.addresses)
    if message.pw_status is not None:
        text += f" pw-status={message.pw_status:#x}"
    return text


def _identifiers(message: Message) -> dict[str, int]:
    """RFC 3038's."""
    vpids = [int.from_bytes(tlv.value) for tlv in message.others if tlv.type == TLVType.VPID and len(tlv.value) == 2]
    found = {"vcid": message.vcid, "vpid": vpids[0] if vpids else None}
    return {name: value for name, value in found.items() if value is not None}


def json_line(item: Item) -> str:
    return _encode(as_json(item))


def as_json(item: Item) -> dict[str, Any]:
    """The item as the object that ``--json`` prints. A key that does not apply is left out."""
    found: dict[str, Any] = {"frame": item.frame, "time": item.time}
    if item.direction is not None:
        found["direction"] = item.direction
    if item.link.interface:
        found["interface"] = item.link.interface
    if item.vc:
        found["vc"] = _text(item.vc)
    if item.fecs:
        found["fec"] = _text(item.fec)
    found["layers"] = item.layers
    if item.cells:
        found["cells"] = item.cells
    if item.header and item.kind is Kind.CELL:
        found["pti"], found["clp"] = item.header.pti, item.header.clp
    if item.carries:
        found["carries"] = item.carries
    if item.known:
        found["known"] = item.known
    if item.mpls or item.tunnel:
        found["mpls"] = _entries(item.tunnel) + _entries(item.mpls, item.bottomless)
    if facts := item.pw:
        found["pw"] = {"label": facts.label, "mode": str(facts.format), "known": facts.known}
        extras = {
            "id": facts.fec and facts.fec.id,
            "sequence": facts.sequence,
            "cells": facts.cells,
            "vci": _vci_alone(item),
        }
        found["pw"] |= {key: value for key, value in extras.items() if value}
    if item.outer_ip:
        found["outer_ip"] = _ip(item.outer_ip)
    if item.ip:
        found["ip"] = _ip(item.ip)
    if item.ports:
        found["ports"] = list(item.ports)
    if item.ldp:
        found["ldp_id"] = _text(item.ldp[0].sender)
        found["ldp"] = [_message(each.message) for each in item.ldp]
    if item.rsvp:
        found["rsvp"] = rsvp.as_json(item.rsvp, item.atm_labels)
    if item.sscop:
        found["sscop"] = {"code": item.sscop.type, "name": item.sscop.type.text}
    if item.q2931:
        found["q2931"] = item.q2931.as_json()
    if item.note:
        found["note"] = item.note
    if item.problems:
        found["problems"] = [problem.text for problem in item.problems]
    return found


def _entries(stack: tuple[Entry, ...], bottomless: bool = False) -> list[dict[str, int]]:
    bottom = None if bottomless else len(stack) - 1
    return [{"label": label, "tc": tc, "s": int(i == bottom), "ttl": ttl} for i, (label, ttl, tc) in enumerate(stack)]


def _ip(ip: IPFacts) -> dict[str, Any]:
    return {"src": ip.src, "dst": ip.dst, "ttl": ip.ttl}


def _message(message: Message) -> dict[str, Any]:
    found: dict[str, Any] = {"code": message.code, "name": message.name, "id": message.id}
    if message.fecs:
        found["fec"] = [_text(fec) for fec in message.fecs]
    if (label := message.label) is not None:
        found["label"] = label if isinstance(label, int) else str(label)
        if isinstance(label, ATMLabel) and label.v_bits:
            found["v_bits"] = label.v_bits
    for name in "hop_count", "request_id", "transport_address", "pw_status":
        if (value := getattr(message, name)) is not None:
            found[name] = value
    if message.path_vector:
        found["path_vector"] = list(message.path_vector)
    if message.addresses is not None:
        found["addresses"] = list(message.addresses)
    if status := message.status:
        found["status"] = {"code": status.code, "name": str(status), "fatal": status.fatal}
    if message.others:
        found |= _identifiers(message)
    if message.hello:
        found["hold_time"], found["targeted"] = message.hello.hold_time, message.hello.targeted
    if message.session:
        found["session"] = {**message.session._asdict(), "receiver": str(message.session.receiver)}
    if message.atm:
        found["atm"] = {**message.atm._asdict(), "ranges": list(map(str, message.atm.ranges))}
    return found
