"""What the signalling in a capture says that each label means, link by link and direction by direction."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import islice

from scapy_atmmpls.capture.items import Binding, Fault, Forwarded, Item, LDPMessage, Link, Tunnel
from scapy_atmmpls.wire.atm import CONTROL_VC, FIRST_LABEL_VCI, VC
from scapy_atmmpls.wire.ldp.codes import FECType, MessageType, VBits
from scapy_atmmpls.wire.ldp.values import ATMLabel, Message, PWid, TypedWildcard, UnknownFEC, Wildcard
from scapy_atmmpls.wire.mpls import FIRST_LABEL
from scapy_atmmpls.wire.prefix import Prefix

MAX_BINDINGS = 50_000
MAX_SPEAKERS = 4096  # on one link; and links that have any
MAX_FECS_SHOWN = 16  # of one label

# An enumeration is slow to look into, and its members to compare.
_MAPPING, _WITHDRAW = MessageType.LABEL_MAPPING.value, MessageType.LABEL_WITHDRAW.value
_INITIALIZATION, _NOTIFICATION = MessageType.INITIALIZATION.value, MessageType.NOTIFICATION.value
_UNBINDING = {_WITHDRAW, MessageType.LABEL_RELEASE.value}


@dataclass(frozen=True, slots=True)
class Path:
    """A label that is a VPI alone, and so covers every circuit of the path (draft-davie-mpls-atm-01 §6)."""

    vpi: int


@dataclass(frozen=True, slots=True)
class VCID:
    """A label that names a circuit whose VPI/VCI differs from end to end (RFC 3038, draft-wimer §7.3)."""

    number: int


Label = int | VC | Path | VCID
Session = tuple[str, str]  # the speaker's address, and its LDP peer's or else "rsvp"


@dataclass(slots=True)
class _Speaker:
    """The labels that one end of a session gave to the other."""

    direction: int | None  # of its own frames; labelled traffic goes the other way
    mac: bytes
    bindings: dict[Label, Binding] = field(default_factory=dict)
    labels: dict[object, dict[Label, Forwarded]] = field(default_factory=dict)  # by `_identity` of the FEC

    def receives(self, item: Item) -> bool:
        if self.mac and (macs := item.macs) and not macs[0] & 1:
            return macs[:6] == self.mac
        return self.direction is None or item.direction != self.direction

    def unlist(self, label: Label, fec: Forwarded) -> None:
        fecs = self.bindings[label].fecs
        if len(fecs) > 1 and isinstance(fecs, dict):
            del fecs[fec]
        else:
            del self.bindings[label]


class Bindings:
    def __init__(self) -> None:
        self._links: dict[Link, dict[Session, _Speaker]] = {}
        self._names: dict[tuple[Link, VC], VCID] = {}
        self.count = 0
        self.has_pseudowires = False

    def find(self, item: Item, label: Label, any_direction: bool = False) -> list[Binding]:
        """The bindings that `item` may be using: several only where the capture gives no direction."""
        found = []
        if speakers := self._links.get(item.link):
            for speaker in speakers.values():
                if label in speaker.bindings and (any_direction or speaker.receives(item)):
                    found.append(speaker.bindings[label])
        return found

    def attach(self, item: Item, label: Label) -> bool:
        """Give `item` the FEC of `label`, if there is no doubt of it, and say whether the label is bound at all."""
        if not (self.count or self._names):
            return False
        found, name = self.find(item, label), None
        if not found and type(label) is VC and (label.vci >= FIRST_LABEL_VCI or label.vpi):
            name = self._names.get((item.link, label))
            found = self.find(item, name or Path(label.vpi))
        if len(found) == 1:
            item.binding = binding = found[0]
            item.fecs = fecs if isinstance(fecs := binding.fecs, tuple) else (*islice(fecs, MAX_FECS_SHOWN),)
        return bool(found or name)

    def name(self, link: Link, vc: VC, vcid: VCID | None) -> None:
        """Give a circuit its VCID, or take that away."""
        self._names.pop((link, vc), None)
        if vcid and len(self._names) < MAX_BINDINGS:
            self._names[link, vc] = vcid

    def reserve(self, item: Item, tunnel: Tunnel, labels: set[Label], hops: int | None) -> None:
        """Give a tunnel the labels of a Resv, in place of any others that it had. A refresh changes nothing."""
        if item.ip is None:
            return
        session = item.ip.src, "rsvp"
        speaker = self._links.get(item.link, {}).get(session)
        bound = speaker.labels.get(tunnel) if speaker else None
        if speaker and bound and bound.keys() == labels and speaker.bindings[next(iter(bound))].hop_count == hops:
            return
        self.unbind(item.link, session, [tunnel])
        for label in labels:
            self.bind(item, session, label, [tunnel], hops)

    def tear_down(self, link: Link, tunnels: Sequence[Tunnel]) -> None:
        for session in self._links.get(link, ()):
            if session[1] == "rsvp":
                self.unbind(link, session, tunnels)

    def learn(self, item: Item, messages: Iterable[LDPMessage]) -> None:
        """RFC 5036 §3.5.7, §3.5.10 and §3.5.11; and §3.5.1.1, by which labels end with their session."""
        ip = item.ip
        for found in messages:
            if found.malformed:
                continue
            message = found.message
            code = message.code
            if ip is None:
                if code == MessageType.VCID_PROPOSE_INBAND and item.vc:  # RFC 3038 §3.1.1
                    self.name(item.link, item.vc, _vcid(message))
            elif code == _MAPPING:
                if (label := _label(item, message)) is not None:
                    self.bind(item, (ip.src, ip.dst), label, message.fecs, message.hop_count)
            elif code in _UNBINDING:
                label = _label(item, message)
                if label is not None or message.label is None:
                    owner = (ip.src, ip.dst) if code == _WITHDRAW else (ip.dst, ip.src)
                    self.unbind(item.link, owner, message.fecs, label)
            elif code == _INITIALIZATION:
                self._forget(item.link, (ip.src, ip.dst))
            elif code == _NOTIFICATION and message.status and message.status.fatal:
                self.end_session(item)

    def end_session(self, item: Item) -> None:
        if item.ip:
            self._forget(item.link, (item.ip.src, item.ip.dst))
            self._forget(item.link, (item.ip.dst, item.ip.src))

    def bind(self, item: Item, session: Session, label: Label, fecs: Iterable[Forwarded], hops: int | None) -> None:
        speakers = self._links.get(item.link, {})
        speaker = speakers.get(session)
        if self.count >= MAX_BINDINGS or (not speaker and max(len(speakers), len(self._links)) >= MAX_SPEAKERS):
            if not any(problem.fault is Fault.LIMIT for problem in item.problems):
                limits = f"{MAX_BINDINGS} bindings and {MAX_SPEAKERS} speakers a link"
                item.report(Fault.LIMIT, f"this label is not learned: the limits are {limits}")
            return
        if speaker is None:
            self._links[item.link] = speakers
            speaker = speakers[session] = _Speaker(item.direction, item.macs[6:])
        bindings, labels = speaker.bindings, speaker.labels
        if label in bindings and not isinstance(label, int):  # a router may give one generic label to many FECs
            for fec in list(bindings[label].fecs):
                self._remove(speaker, label, _identity(fec))
        for fec in fecs:
            identity: object = fec
            if type(fec) is not Prefix:
                identity = _identity(fec)
                self.has_pseudowires |= bool(pseudowire_of(fec))
            bound = labels.get(identity)
            if bound is None:
                labels[identity] = {label: fec}
                self.count += 1
            else:
                if label in bound:  # it is said again, and what is said last counts
                    speaker.unlist(label, bound.pop(label))
                else:
                    self.count += 1
                bound[label] = fec
            if (binding := bindings.get(label)) is None:
                bindings[label] = Binding(item.frame, (fec,), hops)
            elif isinstance(binding.fecs, dict):
                binding.fecs[fec] = None
            else:
                binding.fecs = dict.fromkeys((*binding.fecs, fec))

    def unbind(self, link: Link, session: Session, fecs: Iterable[Forwarded], label: Label | None = None) -> None:
        speakers = self._links.get(link)
        if not (speaker := speakers and speakers.get(session)):
            return
        for pattern in fecs:
            identity: object = pattern
            if type(pattern) is not Prefix:
                if _is_many(pattern):
                    self._unbind_many(speaker, pattern, label)
                    continue
                identity = _identity(pattern)
            if bound := speaker.labels.get(identity):
                if label is None:
                    for each in list(bound):
                        self._remove(speaker, each, identity)
                elif label in bound:
                    self._remove(speaker, label, identity)

    def _unbind_many(self, speaker: _Speaker, pattern: Forwarded, label: Label | None) -> None:
        labels = speaker.bindings if label is None else speaker.bindings.keys() & {label}
        doomed = [(each, fec) for each in labels for fec in speaker.bindings[each].fecs if _covers(pattern, fec)]
        for each, fec in doomed:
            self._remove(speaker, each, _identity(fec))

    def _remove(self, speaker: _Speaker, label: Label, identity: object) -> None:
        bound = speaker.labels[identity]
        speaker.unlist(label, bound.pop(label))
        if not bound:
            del speaker.labels[identity]
        self.count -= 1

    def _forget(self, link: Link, session: Session) -> None:
        if speaker := self._links.get(link, {}).pop(session, None):
            self.count -= sum(map(len, speaker.labels.values()))
            if not self._links[link]:
                del self._links[link]


def _label(item: Item, message: Message) -> Label | None:
    """The label as this link's traffic will show it (RFC 5036 §3.4.2.2)."""
    label = message.label
    if type(label) is int:
        return label if label >= FIRST_LABEL else None
    if type(label) is not ATMLabel:
        return _vcid(message) if label is None else None
    if not label.v_bits:
        return label.vc
    if label.v_bits == VBits.VPI_ONLY:
        return Path(label.vc.vpi)
    if label.v_bits == VBits.VCI_ONLY:  # over a virtual path, which the control VC shares (RFC 3035 §7.2)
        return VC((item.vc or CONTROL_VC).vpi, label.vc.vci)
    return label.vc


def pseudowire_of(fec: Forwarded) -> tuple[int, bool] | None:
    """A pseudowire's type, and whether it has a control word. Both kinds of FEC start so (RFC 8077 §6.1, §6.2.2)."""
    if isinstance(fec, UnknownFEC) and fec.type == FECType.GENERALIZED_PWID and len(fec.data) > 2:
        return int.from_bytes(fec.data[:2]) & 0x7FFF, fec.data[0] >= 0x80
    return (fec.type, fec.control_word) if isinstance(fec, PWid) else None


def _vcid(message: Message) -> VCID | None:
    return None if (number := message.vcid) is None else VCID(number)


def _identity(fec: Forwarded) -> object:
    """A withdrawal names a pseudowire without its parameters (RFC 8077 §6.1)."""
    return (fec.type, fec.id) if isinstance(fec, PWid) else fec


def _is_many(pattern: Forwarded) -> bool:
    if isinstance(pattern, PWid | Tunnel):
        return (pattern.id if isinstance(pattern, PWid) else pattern.sender) is None
    return isinstance(pattern, Wildcard | TypedWildcard)


def _covers(pattern: Forwarded, fec: Forwarded) -> bool:
    if isinstance(pattern, Tunnel):
        return isinstance(fec, Tunnel) and fec.session == pattern.session
    if isinstance(pattern, PWid):
        return isinstance(fec, PWid) and fec.group == pattern.group
    if not isinstance(pattern, TypedWildcard):
        return True
    if isinstance(fec, Prefix):
        return pattern.type == FECType.PREFIX and pattern.info == (b"\0\1" if fec.width == 32 else b"\0\2")
    return isinstance(fec, PWid) and pattern.type == FECType.PWID
