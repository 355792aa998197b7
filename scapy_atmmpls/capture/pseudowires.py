"""Labels that are pseudowires, by configuration or by a PWid FEC (RFC 8077 §6.1), and the cells in their frames."""

import zlib
from collections.abc import Mapping
from contextlib import suppress
from enum import StrEnum
from typing import NamedTuple

from scapy_atmmpls.capture.bindings import pseudowire_of
from scapy_atmmpls.capture.cells import Reassembler
from scapy_atmmpls.capture.context import TAKEN, Context, Next
from scapy_atmmpls.capture.items import Fault, Item, Known, PWFacts
from scapy_atmmpls.errors import user_input
from scapy_atmmpls.wire import pw
from scapy_atmmpls.wire.atm import CELL_SIZE
from scapy_atmmpls.wire.bounds import remember
from scapy_atmmpls.wire.ldp.codes import PWType
from scapy_atmmpls.wire.ldp.values import PWid

MAX_PSEUDOWIRES = 16_384  # whose sequence numbers are followed
MAX_LATE = 8  # frames in a row, after which the sender must have started again
INNER_CHANNEL = 1 << 32  # sets the link inside a pseudowire apart from any VLAN or port
_FCS_SIZE = 4
_GOOD_FCS = 0x2144DF1C  # the CRC of an Ethernet frame that ends in its own
CHANNEL_START = b"\x10\x00"  # RFC 4385 §5
_VCCV = tuple(CHANNEL_START + kind.to_bytes(2) for kind in (0x07, 0x21, 0x57))  # with BFD, IPv4 or IPv6


class Payload(StrEnum):
    """What a label can carry besides ATM."""

    ETHERNET = "ethernet"
    PPP = "ppp"
    IP = "ip"
    RAW = "raw"


class Plain(NamedTuple):
    payload: Payload
    control_word: bool = False

    @property
    def tshark(self) -> str | None:
        return ("pwethcw" if self.control_word else "pwethnocw") if self.payload is Payload.ETHERNET else None

    def __str__(self) -> str:
        return f"{self.payload}{',seq' * self.control_word}"


Carried = pw.Format | Plain

_PAYLOADS: dict[int, Payload] = {
    PWType.ETHERNET: Payload.ETHERNET,
    PWType.ETHERNET_TAGGED: Payload.ETHERNET,
    PWType.HDLC: Payload.PPP,
    PWType.PPP: Payload.PPP,
    PWType.IP: Payload.IP,
}
_LAYERS = {Payload.ETHERNET: "eth", Payload.PPP: "hdlc", Payload.IP: "raw-ip"}


def parse(label: str, text: str) -> tuple[int, Carried]:
    """The two sides of ``100=vcc,seq``."""
    name, *options = (word.strip() for word in text.lower().split(","))
    with user_input():
        if name in list(Payload) and options in ([], ["seq"], ["seq=unused"]):
            return pw.parse_label(label), Plain(Payload(name), bool(options))
        if name not in list(pw.Mode):
            modes = ", ".join((*pw.Mode, *Payload))
            raise ValueError(f"cannot use {text!r} for label {label}; write LABEL=MODE[,seq] with one of {modes}")
        return pw.parse_label(label), pw.Format.parse(text.lower())


def without_fcs(item: Item, data: bytes) -> bytes:
    """The end of a record, less any Ethernet FCS that was captured. Nothing else gives a frame's length."""
    return data[:-_FCS_SIZE] if zlib.crc32(item.data) == _GOOD_FCS else data


def is_channel(carried: Carried, data: bytes) -> bool:
    """Whether a frame is of the associated channel. ATM's first byte is otherwise ignored (af-aic-0178 §6.2.3)."""
    return carried.control_word and data.startswith(_VCCV if isinstance(carried, pw.Format) else CHANNEL_START)


class _Numbering(NamedTuple):
    expected: int
    digest: int  # of the latest frame that was in order
    late: int = 0  # frames in a row


class Pseudowires:
    def __init__(self, configured: Mapping[int, Carried], cells: Reassembler) -> None:
        self.seen: dict[int, Carried] = {}
        self.configured = configured
        self._cells = cells
        self._numbering: dict[object, _Numbering] = {}

    def identify(self, context: Context, item: Item) -> tuple[Carried, Known, PWid | None] | None:
        """What the bottom label carries, if anyone has said."""
        label = item.mpls[-1].label
        configured = self.configured.get(label)
        found, known = context.bindings.find(item, label), Known.LEARNED
        if not found:  # the signalling may have come by another way round
            found, known = context.bindings.find(item, label, any_direction=True), Known.GUESSED
        fecs = [first for binding in found if pseudowire_of(first := next(iter(binding.fecs)))]
        fec = fecs[0] if len(fecs) == 1 and known is Known.LEARNED and isinstance(fecs[0], PWid) else None
        if configured:
            return configured, Known.CONFIGURED, fec
        kinds = set(filter(None, map(pseudowire_of, fecs)))
        if len(kinds) != 1:
            return None
        kind, word = kinds.pop()
        return pw.Format.from_pw_type(kind, word) or Plain(_PAYLOADS.get(kind, Payload.RAW), word), known, fec

    def decode(
        self, context: Context, item: Item, data: bytes, carried: Carried, known: Known, fec: PWid | None
    ) -> Next:
        label = item.mpls[-1].label
        if len(self.seen) < MAX_PSEUDOWIRES:
            self.seen[label] = carried
        if is_channel(carried, data):
            return "ach", data
        item.layers.append("pw")
        item.known, item.fecs = known, item.fecs or ((fec,) if fec else ())
        # The two directions have different labels, and only the signalling pairs them.
        item.link = item.link.within(INNER_CHANNEL + ((fec and fec.id) or 0))
        if isinstance(carried, pw.Format):
            data = without_fcs(item, data)
            item.pw = PWFacts(label, carried, known, fec, pw.sequence_of(carried, data), data)
            return self._cells_of(context, item, item.pw, carried)
        item.pw = PWFacts(label, str(carried), known, fec, int.from_bytes(data[2:4]) * carried.control_word, data)
        self._follow(item, item.pw)
        layer = _LAYERS.get(carried.payload)
        return (layer, data[pw.CONTROL_WORD_SIZE * carried.control_word :]) if layer else None

    def _follow(self, item: Item, facts: PWFacts, sound: bool = True) -> bool:
        """RFC 4385 §4.2. The capture may start anywhere, so its first frame is in order. True for a duplicate.

        A malformed frame's number may be any bytes, so it is believed only if it is the one that is due.
        """
        if not (sequence := facts.sequence):
            return False
        key, digest = (item.link, item.direction, facts.label), hash(facts.data)
        if not sound and (key not in self._numbering or self._numbering[key].expected != sequence):
            return False
        expected, latest, late = self._numbering.pop(key, (sequence, 0, 0))
        if not pw.in_order(sequence, expected):
            item.report(Fault.PW_SEQUENCE, f"sequence number {sequence} is late or repeated: {expected} was due")
            if late + 1 < MAX_LATE:
                self._numbering[key] = _Numbering(expected, latest, late + 1)
                return digest == latest
        elif lost := pw.skipped(sequence, expected):
            item.report(
                Fault.PW_SEQUENCE, f"sequence gap: {lost} frame(s) missing, as {expected} was due, not {sequence}"
            )
        remember(self._numbering, key, _Numbering(pw.next_sequence(sequence), digest), MAX_PSEUDOWIRES)
        return False

    def _cells_of(self, context: Context, item: Item, facts: PWFacts, format: pw.Format) -> Next:
        read = _read(item, facts.data, format)
        if read is None:
            self._follow(item, facts, sound=bool(item.missing))
            return None
        frame, found = read
        item.pw = facts._replace(format=found, sequence=frame.sequence, cells=len(frame.cells) // CELL_SIZE)
        # A sender that optimises makes frames that suit a plain vpc label and frames that do not, from one stream.
        unsuited = found != format and not (found.mode.is_vpc and format.mode.is_vpc)
        if self._follow(item, item.pw) or unsuited:
            item.pw = item.pw._replace(stray=True)
        before = len(context.out)
        self._cells.feed(context, item, frame.cells)
        # The frame is shown as what it completed, and by itself only if that is nothing.
        for inner in context.out[before:]:
            if inner.frame == item.frame:
                inner.problems = item.problems + inner.problems
                return TAKEN
        return None


def _read(item: Item, data: bytes, format: pw.Format) -> tuple[pw.Frame, pw.Format] | None:
    """A frame, and the format that it really has: one that does not suit its label may still be worth seeing."""
    if item.missing:
        item.report_short("pseudowire frame")
        return None
    try:
        return pw.decode(format, data), format
    except pw.FrameError as error:
        for other in _relatives(format):
            with suppress(pw.FrameError):
                frame = pw.decode(other, data)
                item.report(Fault.PW, f"{error}; it is shown as {other}", error)
                return frame, other
        item.report(Fault.PW, str(error), error)
        return None


def _relatives(format: pw.Format) -> list[pw.Format]:
    """The formats that a frame's size and ISH tell apart from this one."""
    if format.mode is pw.Mode.AAL5_SDU:
        return []
    modes = [pw.Mode.VCC, pw.Mode.VPC, pw.Mode.VPC_OPTIMISED, pw.Mode.AAL5_PDU]
    sequencings = format.sequencing, pw.Sequencing.ABSENT if format.control_word else pw.Sequencing.USED
    return [
        pw.Format(mode, each) for each in sequencings for mode in (modes if format.mode in modes else [format.mode])
    ]
