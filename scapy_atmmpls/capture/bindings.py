"""What the signalling in a capture says that each label means, link by link and direction by direction."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from scapy_atmmpls.capture.items import Binding, Fault, Item, Link
from scapy_atmmpls.wire.atm import CONTROL_VC, FIRST_LABEL_VCI, VC
from scapy_atmmpls.wire.ldp.codes import FECType, MessageType, VBits
from scapy_atmmpls.wire.ldp.values import FEC, ATMLabel, Message, PWid, TypedWildcard, Wildcard
from scapy_atmmpls.wire.mpls import FIRST_LABEL
from scapy_atmmpls.wire.prefix import Prefix

MAX_BINDINGS = 50_000
MAX_SPEAKERS = 1024  # on one link
MAX_FECS_SHOWN = 16  # of one label


class Path(NamedTuple):
    """A label that is a VPI alone, and so covers every circuit of the path (draft-davie-mpls-atm-01 §6)."""

    vpi: int


Label = int | VC | Path
Session = tuple[str, str]  # the speaker's address, and its peer's


@dataclass(slots=True)
class _Speaker:
    """The labels that one end of a session gave to the other."""

    direction: int | None  # of its own frames; labelled traffic goes the other way
    mac: bytes
    bindings: dict[Label, Binding] = field(default_factory=dict)
    labels: dict[object, dict[Label, FEC | str]] = field(default_factory=dict)  # by `_identity` of the FEC

    def receives(self, item: Item) -> bool:
        if self.mac and item.macs and not item.macs[0] & 1:
            return item.macs.startswith(self.mac)
        return self.direction is None or item.direction != self.direction


class Bindings:
    def __init__(self) -> None:
        self._links: dict[Link, dict[Session, _Speaker]] = {}
        self._count = 0

    def find(self, item: Item, label: Label, any_direction: bool = False) -> list[Binding]:
        """The bindings that `item` may be using: several only where the capture gives no direction."""
        speakers = self._links.get(item.link)
        if not speakers:
            return []
        return [
            s.bindings[label] for s in speakers.values() if label in s.bindings and (any_direction or s.receives(item))
        ]

    def attach(self, item: Item, label: Label) -> bool:
        """Give `item` the FEC of `label`, if there is no doubt of it, and say whether the label is bound at all."""
        found = self.find(item, label)
        if not found and isinstance(label, VC) and (label.vpi or label.vci >= FIRST_LABEL_VCI):
            found = self.find(item, Path(label.vpi))
        if len(found) == 1:
            item.binding = found[0]
            item.fecs = tuple(islice(found[0].fecs, MAX_FECS_SHOWN))
        return bool(found)

    def learn(self, item: Item, message: Message) -> None:
        """RFC 5036 §3.5.7, §3.5.10 and §3.5.11; and §3.5.1.1, by which labels end with their session."""
        if item.ip is None:
            return
        session, code = (item.ip.src, item.ip.dst), message.code
        if code == MessageType.LABEL_MAPPING:
            if (label := _label(item, message)) is not None:
                self.bind(item, session, label, message.fecs, message.hop_count)
        elif code in (MessageType.LABEL_WITHDRAW, MessageType.LABEL_RELEASE):
            label = _label(item, message)
            if label is not None or message.label is None:
                owner = session if code == MessageType.LABEL_WITHDRAW else (item.ip.dst, item.ip.src)
                self.unbind(item.link, owner, message.fecs, label)
        elif code == MessageType.INITIALIZATION:
            self._forget(item.link, session)
        elif code == MessageType.NOTIFICATION and message.status and message.status.fatal:
            self.end_session(item)

    def end_session(self, item: Item) -> None:
        if item.ip:
            self._forget(item.link, (item.ip.src, item.ip.dst))
            self._forget(item.link, (item.ip.dst, item.ip.src))

    def bind(self, item: Item, session: Session, label: Label, fecs: Iterable[FEC | str], hops: int | None) -> None:
        speakers = self._links.get(item.link, {})
        if self._count >= MAX_BINDINGS or (session not in speakers and len(speakers) >= MAX_SPEAKERS):
            if not any(problem.fault is Fault.LIMIT for problem in item.problems):
                limits = f"{MAX_BINDINGS} bindings and {MAX_SPEAKERS} speakers a link"
                item.report(Fault.LIMIT, f"this label is not learned: the limits are {limits}")
            return
        self._links[item.link] = speakers
        speaker = speakers.get(session) or speakers.setdefault(session, _Speaker(item.direction, item.macs[6:]))
        old = speaker.bindings.get(label)
        if old and not isinstance(label, int):  # a router may give one generic label to many FECs, one at a time
            for fec in list(old.fecs):
                self._remove(speaker, label, fec)
        for fec in fecs:
            if label in speaker.labels.get(_identity(fec), ()):
                self._remove(speaker, label, fec)
            binding = speaker.bindings.setdefault(label, Binding(item.frame, {}, hops))
            binding.fecs[fec] = None
            speaker.labels.setdefault(_identity(fec), {})[label] = fec
            self._count += 1

    def unbind(self, link: Link, session: Session, fecs: Iterable[FEC | str], label: Label | None = None) -> None:
        speaker = self._links.get(link, {}).get(session)
        if speaker is None:
            return
        for pattern in fecs:
            if isinstance(pattern, Wildcard | TypedWildcard) or (isinstance(pattern, PWid) and pattern.id is None):
                labels = speaker.bindings if label is None else speaker.bindings.keys() & {label}
                doomed = [(each, f) for each in labels for f in speaker.bindings[each].fecs if _covers(pattern, f)]
            else:
                bound = speaker.labels.get(_identity(pattern), {})
                doomed = [(each, bound[each]) for each in (bound if label is None else bound.keys() & {label})]
            for each, fec in doomed:
                self._remove(speaker, each, fec)

    def _remove(self, speaker: _Speaker, label: Label, fec: FEC | str) -> None:
        labels, fecs = speaker.labels[_identity(fec)], speaker.bindings[label].fecs
        del fecs[labels.pop(label)]
        if not labels:
            del speaker.labels[_identity(fec)]
        if not fecs:
            del speaker.bindings[label]
        self._count -= 1

    def _forget(self, link: Link, session: Session) -> None:
        if speaker := self._links.get(link, {}).pop(session, None):
            self._count -= sum(map(len, speaker.labels.values()))


def _label(item: Item, message: Message) -> Label | None:
    """The label as this link's traffic will show it (RFC 5036 §3.4.2.2)."""
    label = message.label
    if not isinstance(label, ATMLabel):
        return label if isinstance(label, int) and label >= FIRST_LABEL else None
    if label.v_bits == VBits.VPI_ONLY:
        return Path(label.vc.vpi)
    if label.v_bits == VBits.VCI_ONLY:  # over a virtual path, which the control VC shares (RFC 3035 §7.2)
        return VC((item.vc or CONTROL_VC).vpi, label.vc.vci)
    return label.vc


def _identity(fec: FEC | str) -> object:
    """A withdrawal names a pseudowire without its parameters (RFC 8077 §6.1)."""
    return (fec.type, fec.id) if isinstance(fec, PWid) else fec


def _covers(pattern: Wildcard | TypedWildcard | PWid, fec: FEC | str) -> bool:
    if isinstance(pattern, PWid):
        return isinstance(fec, PWid) and fec.group == pattern.group
    if isinstance(pattern, Wildcard):
        return True
    if isinstance(fec, Prefix):
        return pattern.type == FECType.PREFIX and pattern.info == (b"\0\1" if fec.width == 32 else b"\0\2")
    return isinstance(fec, PWid) and pattern.type == FECType.PWID
