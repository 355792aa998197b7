"""An item of the capture pipeline as a line of text. Its line of JSON is made in `objects`."""

from itertools import groupby
from typing import TYPE_CHECKING

from scapy_atmmpls.capture.items import Item, Kind, Known, LDPMessage, PWFacts
from scapy_atmmpls.report.objects import as_json, json_line
from scapy_atmmpls.report.words import RSVPTexts, fec_text, identifiers, may_have_identifiers, vci_alone
from scapy_atmmpls.wire.atm import VC
from scapy_atmmpls.wire.ldp.codes import MESSAGE_NAMES, Merge, VBits, message_name
from scapy_atmmpls.wire.ldp.values import ATMLabel, Label, Message
from scapy_atmmpls.wire.memo import Kept, Memo
from scapy_atmmpls.wire.mpls import Entry

if TYPE_CHECKING:
    from scapy_atmmpls.wire.rsvp.values import Message as RSVPMessage

__all__ = ["as_json", "describe", "json_line", "line", "summary"]

MAX_MESSAGES_A_LINE = 8

_ARROWS = {0: ">", 1: "<", None: " "}
_TCP_FLAGS = ["".join(name for bit, name in enumerate("FSRP.") if flags >> bit & 1) for flags in range(32)]
_MERGES = Merge.names()
_DIM, _RED, _GREEN, _YELLOW, _CYAN, _PLAIN = (f"\x1b[{code}m" for code in (2, 31, 32, 33, 36, 0))
_GUESSED = Known.GUESSED  # an enumeration is slow to look into


def line(item: Item, origin: float = 0.0, colour: bool = False) -> str:
    """Frame, seconds since `origin`, direction, circuit, and the summary."""
    start = "%5d %11.6f" % (item.frame, item.time - origin)  # noqa: UP031 (it is faster)
    arrow, circuit = _ARROWS[item.direction], _circuits[item.vc] if item.vc else ""
    problems = _problems(item) if item.problems else ""
    if not colour:
        return f"{start} {arrow} {circuit}{summary(item)}{problems}"
    tint = _YELLOW if item.ldp or item.rsvp or item.sscop else _GREEN if item.mpls or item.fecs else _PLAIN
    return f"{_DIM}{start} {arrow}{_PLAIN} {_CYAN}{circuit}{tint}{summary(item)}{_RED}{problems}{_PLAIN}"


def summary(item: Item) -> str:
    """What the item is, from the outside in."""
    text = f"[{fec_text(item)}] " if item.fecs else ""
    if item.tunnel:
        text += _stacks[item.tunnel] + (_pseudowire(item, item.pw) if item.pw else "")
    if item.mpls:
        text += _stacks[item.mpls]
        if item.pw and not item.tunnel:
            text += _pseudowire(item, item.pw)
    if item.known is _GUESSED and text and not item.pw:
        text += "(guess) "
    if ip := item.ip:
        text = f"{text}{ip.src} > {ip.dst} "
    if found := item.ldp:
        return f"{text}LDP {_words(found[0]) if len(found) == 1 else _messages(found)}"
    if (tcp := item.tcp) and (ports := item.ports):
        text = f"{text}TCP {ports[0]} > {ports[1]} [{_TCP_FLAGS[tcp.flags & 31]}] len={tcp.size}"
        return f"{text} {item.note}" if item.note else text
    if item.note:
        return f"{text}{item.note} ttl={ip.ttl}" if ip else text + item.note
    if item.rsvp:
        return f"{text}RSVP {_rsvp.of(item.rsvp, item)}"
    if item.sscop:
        return f"{text}Q.2931 {item.q2931}" if item.q2931 else f"{text}SSCOP {item.sscop}"
    if ports := item.ports:
        return f"{text}{item.layers[-1].upper()} {ports[0]} > {ports[1]}"
    if item.kind is not Kind.FRAME and not ip:
        return f"{text}AAL5 {len(item.data)} bytes"
    return text.rstrip() or f"{len(item.data)} bytes"


def _problems(item: Item) -> str:
    return "".join([f"  !! {problem.text}" for problem in item.problems])


def _circuit(vc: VC) -> str:
    return f"{vc[0]}/{vc[1]}".ljust(7) + " "


def _pseudowire(item: Item, facts: PWFacts) -> str:
    text = f"PW {str(facts.format).partition(',')[0]}{' (guess)' * (facts.known is Known.GUESSED)}"
    text += f" seq={facts.sequence}" if facts.sequence else ""
    text += f" cells={facts.cells}" if facts.cells else ""
    return text + (f" vci={vci}" if (vci := vci_alone(item)) is not None else "") + " "


def _stack(stack: tuple[Entry, ...]) -> str:
    text = "MPLS"
    for label, ttl, tc in stack:
        text += f" {label} tc={tc} ttl={ttl} |" if tc else f" {label} ttl={ttl} |"
    return text[:-1]


def _rsvp_summary(message: "RSVPMessage", atm: bool) -> str:
    from scapy_atmmpls.wire.rsvp import describe  # slow to import, and seldom needed

    return describe.summary(message, atm)


_circuits = Memo(_circuit, 1 << 15)
_stacks = Memo(_stack, 1 << 14)
_rsvp = RSVPTexts(_rsvp_summary)
_details_by_tlvs: Kept[bytes, str] = Kept(1 << 18)


def _messages(found: list[LDPMessage]) -> str:
    shown = [_words(each) for each in found[:MAX_MESSAGES_A_LINE]]
    if len(found) > MAX_MESSAGES_A_LINE:
        rest = groupby([each.message.code for each in found[MAX_MESSAGES_A_LINE:]])
        shown += [f"{len(list(run))} more {message_name(code)}" for code, run in rest]
    return "; ".join(shown)


def _words(found: LDPMessage) -> str:
    message, tlvs = found.message, found.data[8:]
    name, details = MESSAGE_NAMES.get(message.code), _details_by_tlvs.get(tlvs)
    if name and details is not None:
        return name + details
    if not name or (message.others and may_have_identifiers(message)):
        return describe(message)
    return name + _details_by_tlvs.keep(tlvs, _details(message))


def _label(label: Label) -> str:
    if isinstance(label, ATMLabel) and label.v_bits and label.v_bits in (VBits.VPI_ONLY, VBits.VCI_ONLY):
        return f"{label.vc.vpi}/*" if label.v_bits == VBits.VPI_ONLY else f"*/{label.vc.vci}"
    return str(label.vc if isinstance(label, ATMLabel) else label)


def describe(message: Message) -> str:
    """An LDP message in a few words, such as ``Label Mapping 198.51.100.0/24 -> 1/40 hops=3``."""
    return message.name + _details(message) + "".join(f" {k}={value}" for k, value in identifiers(message).items())


def _details(message: Message) -> str:
    text = ""
    if message.status:
        text += f" {message.status}{' (fatal)' if message.status.fatal else ''}"
    if fecs := message.fecs:
        text += f" {fecs[0]!s}" if len(fecs) == 1 else " " + ",".join(map(str, fecs))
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
