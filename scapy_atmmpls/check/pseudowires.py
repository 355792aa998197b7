"""The frames of ATM pseudowires (af-aic-0178.001 §6)."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass

from scapy_atmmpls.capture.items import Fault, Item, Known, PWFacts
from scapy_atmmpls.check.cells import is_sound
from scapy_atmmpls.check.docket import Docket, Doubt, Evidence, only_if
from scapy_atmmpls.check.findings import Verdict
from scapy_atmmpls.check.rules import Rule
from scapy_atmmpls.wire import aal5, pw
from scapy_atmmpls.wire.atm import PAYLOAD_SIZE
from scapy_atmmpls.wire.bounds import remember

MAX_PSEUDOWIRES = 16_384
MAX_FRAGMENTED = 256  # AAL5 PDUs in hand
RESTART = 1.0  # seconds, at the least, that a pseudowire takes to go down and start again from 1

_FRAME_RULES = {
    pw.Fault.NO_VCI: Rule.PW_VCI,
    pw.Fault.UNEXPECTED_VCI: Rule.PW_VCI,
    pw.Fault.WRONG_MODE: Rule.PW_MODE,
}
# The bits of an ISH (figures 4 and 6).
_MODE, _VCIP, _CELL_RESERVED, _NOT_USER_DATA = 0x80, 0x40, 0x30, 0x08
_PDU_RESERVED, _VERSION_1, _UU = 0x30, 0x08, 0x04
_LAST_SEQUENCE = 0xFFFF


@dataclass(slots=True)
class _Numbering:
    """A pseudowire's latest numbered frame."""

    sequence: int
    time: float
    digest: int
    zero: int | None = None  # the frame, numbered 0, that came after it


@dataclass(slots=True)
class _Frame:
    docket: Docket
    item: Item
    facts: PWFacts
    key: Hashable

    def add(self, rule: Rule, text: str, *evidence: Evidence, at_most: Verdict = Verdict.VIOLATION) -> None:
        if self.facts.known is Known.GUESSED:
            text, at_most = f"{text}; its mode is a guess, which --pw would confirm", only_if(False)
        text = f"On pseudowire label {self.facts.label}, {text}"
        self.docket.add(rule, self.item, self.key, text, *evidence, at_most=at_most)


class Pseudowires:
    def __init__(self, docket: Docket) -> None:
        self._docket = docket
        self._latest = 0
        self._identities: dict[Hashable, Doubt] = {}
        self._numbering: dict[Hashable, _Numbering] = {}
        self._fragments: dict[Hashable, tuple[bytes, bool]] = {}  # and whether the last of them had the UU bit

    def judge(self, item: Item) -> None:
        """Take a frame. The pipeline's tap gives those that hold cells, before whatever they complete."""
        facts = item.pw
        if facts is None or item.frame <= self._latest or not isinstance(facts.format, pw.Format):
            return
        self._latest = item.frame
        # One label may mean different pseudowires toward different peers (§6.2.2).
        key = item.link, item.direction, item.macs, *(entry.label for entry in item.mpls)
        frame = _Frame(self._docket, item, facts, key)
        for fault, text, cause in item.problems:
            if fault is Fault.PW and isinstance(cause, pw.FrameError):
                rule = _FRAME_RULES.get(cause.fault, Rule.PW_LENGTH)
                frame.add(rule, f"{text}; check the mode at both ends", self._identity(frame))
                self._numbering.pop(key, None)
                self._fragments.pop(key, None)
                return
        self._sequence(frame, facts.format)
        if item.missing or not facts.cells:
            self._fragments.pop(key, None)
            return
        self._identity(frame).doubt = ""
        if (limit := facts.format.max_cells) and facts.cells > limit:
            frame.add(Rule.PW_MAX_CELLS, f"a frame holds {facts.cells} cells, though {limit} were provisioned")
        if facts.format.mode not in (pw.Mode.N1, pw.Mode.AAL5_SDU):
            self._headers(frame, facts.format)

    def _identity(self, frame: _Frame) -> Doubt:
        """Another LSR may have given the same label for something else. A frame that suits the mode settles it."""
        if frame.key not in self._identities:
            learned = frame.facts.known is Known.LEARNED
            doubt = (
                "no frame suits the mode that was signalled, so this may be another LSR's label; --pw would settle it"
            )
            remember(self._identities, frame.key, Doubt(doubt * learned), MAX_PSEUDOWIRES)
        return self._identities[frame.key]

    def _headers(self, frame: _Frame, format: pw.Format) -> None:
        data = frame.facts.data
        if format.control_word:
            if data[0]:
                frame.add(Rule.PW_RESERVED, f"the reserved field is {data[0]:#04x}, and must be 0")
            data = data[3:]
        if data[0] & _MODE:
            if data[0] & _PDU_RESERVED:
                frame.add(Rule.PW_RESERVED, f"the ISH {data[0]:#04x} has reserved bits set")
            elif data[0] & _VERSION_1:
                frame.add(Rule.PW_RESERVED, "the ISH has bit 4 set, as only version 1 may", at_most=Verdict.WARNING)
            self._fragment(frame, data[1 : 1 + frame.facts.cells * PAYLOAD_SIZE], bool(data[0] & _UU))
            return
        previous = b""
        for ish, vci in _cells(data, frame.facts.cells):
            if ish & _CELL_RESERVED:
                frame.add(Rule.PW_RESERVED, f"the ISH {ish:#04x} has reserved bits set")
            if format.mode is pw.Mode.VPC_OPTIMISED and vci and vci == previous:
                frame.add(Rule.PW_VCI, f"a cell repeats VCI {int.from_bytes(vci)}, which optimisation must leave out")
            previous = vci or previous
        if format.mode is pw.Mode.AAL5_PDU:
            if frame.facts.cells > 1:
                frame.add(Rule.PW_MODE, "cells are concatenated, though in AAL5 PDU mode each must travel alone")
            elif not data[0] & _NOT_USER_DATA:
                frame.add(Rule.PW_MODE, "user data travels in cell mode, not AAL5 PDU mode", at_most=Verdict.WARNING)

    def _fragment(self, frame: _Frame, payload: bytes, ends: bool) -> None:
        """A right CRC shows where a PDU really ends, whatever the UU bits say."""
        before, ended = self._fragments.pop(frame.key, (b"", False))
        whole = before + payload
        if ended:
            if is_sound(whole):
                frame.add(Rule.PW_FRAGMENT, "the frame before this one has the UU bit, but its AAL5 PDU goes on here")
                return
            whole = payload
        if not is_sound(whole):
            if len(whole) < aal5.MAX_PDU:
                remember(self._fragments, frame.key, (whole, ends), MAX_FRAGMENTED)
        elif not ends:
            frame.add(Rule.PW_FRAGMENT, "a frame ends an AAL5 PDU but lacks the UU bit, so the PDU runs into the next")

    def _sequence(self, frame: _Frame, format: pw.Format) -> None:
        number, item, last = frame.facts.sequence, frame.item, self._numbering.get(frame.key)
        if not number:
            if last:
                last.zero = last.zero or item.frame
            return
        # AAL5 SDU mode has the field in any case, so there it is not the user who said that it is unused.
        if format.sequencing is pw.Sequencing.UNUSED and format.mode is not pw.Mode.AAL5_SDU:
            frame.add(Rule.PW_SEQUENCE, f"the sequence number is {number}, but must be 0 where it is unused")
            return
        now = remember(
            self._numbering, frame.key, _Numbering(number, item.time, hash(frame.facts.data)), MAX_PSEUDOWIRES
        )
        if last is None:
            return
        step = (number - last.sequence) % _LAST_SEQUENCE
        restarted = number == 1 and step != 1 and (step > 0 or item.time - last.time >= RESTART)
        if restarted:
            return
        if last.zero and step in (1, 2):
            text = (
                f"On pseudowire label {frame.facts.label}, a frame is numbered 0 between {last.sequence} and {number}"
            )
            cap = only_if(frame.facts.known is not Known.GUESSED)
            self._docket.add(Rule.PW_SEQUENCE, last.zero, frame.key, f"{text}; 0 means unused", at_most=cap)
        elif step == 0 and now.digest != last.digest and not item.missing:
            frame.add(Rule.PW_SEQUENCE, f"two different frames are both numbered {number}")
        elif step > _LAST_SEQUENCE // 2:
            text = f"frame number {number} comes after {last.sequence}: the sender, the network or the tap reordered it"
            frame.add(Rule.PW_SEQUENCE, text, at_most=Verdict.INCONCLUSIVE)
        elif step > 1:
            self._docket.saw_loss()
            text = f"frame number {number} follows {last.sequence}: the sender, the network or the capture skipped some"
            frame.add(Rule.PW_SEQUENCE, text, at_most=Verdict.INCONCLUSIVE)


def _cells(data: bytes, count: int) -> Iterator[tuple[int, bytes]]:
    """Each cell's ISH, and its VCI if it has one (figure 5)."""
    at = 0
    for _ in range(count):
        size = 3 if data[at] & _VCIP else 1
        yield data[at], data[at + 1 : at + size]
        at += size + PAYLOAD_SIZE
