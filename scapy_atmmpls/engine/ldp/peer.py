"""The labels that have passed over one session, and the control blocks that tie them into LSPs (after RFC 3215)."""

from collections import Counter, OrderedDict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TypeVar

from scapy_atmmpls.engine.forwarding.tables import LinkLabel
from scapy_atmmpls.engine.labels import ATMLabels, Choice
from scapy_atmmpls.engine.ldp.session import Session
from scapy_atmmpls.wire import mpls
from scapy_atmmpls.wire.atm import VC
from scapy_atmmpls.wire.ldp import pdu
from scapy_atmmpls.wire.ldp.codes import FECType, MessageType, VBits
from scapy_atmmpls.wire.ldp.values import FEC, TLV, ATMLabel, Label, Message, Status, TypedWildcard, Wildcard
from scapy_atmmpls.wire.prefix import Prefix

MAX_LABELS = 1 << 20  # given to one peer, and held from it
MAX_RELEASED = 1 << 16


@dataclass(eq=False, slots=True)
class LSP:
    """This node's part of a path. An LSR that merges has one for each FEC, and one that does not, for each request."""

    fec: Prefix
    request: Message | None = None  # the one from upstream that began it
    upstreams: dict["Upstream", None] = field(default_factory=dict)
    downstream: "Downstream | None" = None


@dataclass(eq=False, slots=True)
class Upstream:
    """A label that we have set aside for a peer."""

    lsp: LSP
    peer: "Peer"
    label: LinkLabel
    request_id: int | None
    hop_count: int | None = None  # as last advertised; None until the label is
    spliced: "Downstream | Prefix | None" = None

    @property
    def waiting(self) -> bool:
        """Whether its request has yet to be answered. After that, the peer may use the id again (A.1.1, note 1)."""
        return self.peer.pending.get(self.request_id) is self

    def stop_waiting(self) -> None:
        if self.waiting:
            del self.peer.pending[self.request_id]


@dataclass(eq=False, slots=True)
class Downstream:
    """A label that we have asked a peer for, or hold from it. With no `lsp`, it is retained or aborted."""

    fec: Prefix
    peer: "Peer"
    lsp: LSP | None = None
    request_id: int | None = None  # while the request is outstanding
    label: LinkLabel | None = None
    hop_count: int = 0
    forwarded: tuple[TLV, ...] = ()

    def detach(self) -> LSP | None:
        """Part from the LSP, and return that."""
        lsp, self.lsp = self.lsp, None
        if lsp:
            lsp.downstream = None
        return lsp


Block = TypeVar("Block", Upstream, Downstream)


class Table(dict[Prefix, dict[LinkLabel, Block]]):
    """Control blocks by FEC, then by label."""

    size = 0

    def add(self, fec: Prefix, label: LinkLabel, block: Block) -> None:
        self.setdefault(fec, {})[label] = block
        self.size += 1

    def remove(self, fec: Prefix, label: LinkLabel) -> None:
        del self[fec][label]
        self.size -= 1
        if not self[fec]:
            del self[fec]

    def first(self, fec: Prefix) -> Block | None:
        return next(iter(self.get(fec, {}).values()), None)

    def blocks(self) -> Iterator[Block]:
        return (block for labels in self.values() for block in labels.values())

    def matching(self, element: FEC, label: LinkLabel | None) -> list[Block]:
        """What a Withdraw or a Release means by this FEC element and optional label (RFC 5036 §3.5.10.1)."""
        fecs = [element] if isinstance(element, Prefix) else [fec for fec in self if covers(element, fec)]
        tables = [self[fec] for fec in fecs if fec in self]
        if label is None:
            return [block for labels in tables for block in labels.values()]
        return [labels[label] for labels in tables if label in labels]


def covers(element: FEC, fec: Prefix) -> bool:
    if isinstance(element, TypedWildcard):  # RFC 5918 §6
        return element.type == FECType.PREFIX and element.info == (b"\0\1" if fec.width == 32 else b"\0\2")
    return isinstance(element, Wildcard) or element == fec


class Peer:
    def __init__(self, session: Session, labels: ATMLabels | None, liberal: bool) -> None:
        self.session = session
        self.labels = labels
        self.liberal = liberal
        self.on_demand = session.agreement.on_demand
        self.interface = session.interface
        self.choice = Choice(
            session.agreement.ranges, labels.v_bits if labels is not None else 0, session.agreement.parity
        )

        self.given: Table[Upstream] = Table()
        self.pending: dict[int | None, Upstream] = {}  # its requests that we have not answered, by their id
        self.withdrawn: dict[Prefix, Counter[LinkLabel]] = {}  # until it releases them (A.1.14)
        self.declined: set[Prefix] = set()  # released unasked, and not to be advertised again (A.1.4, note 1)
        self.starved = False  # we told it No Label Resources

        self.held: Table[Downstream] = Table()
        self.asked: dict[int | None, Downstream] = {}  # our requests that it has not answered, by their id
        self.must_ask = self.on_demand  # or we have released a label that we may come to need (NH.13)
        self.blocked = False  # it told us No Label Resources
        self.released: OrderedDict[tuple[Prefix, LinkLabel], int] = OrderedDict()  # with the id of each Release

    @property
    def name(self) -> str:
        return str(self.session.peer)

    @property
    def link(self) -> str | None:
        """The interface whose label space this is; None is the platform's."""
        return self.interface.name if self.interface else None

    def local_form(self, label: Label | None) -> LinkLabel | None:
        """A received label as our tables have it, or None if it is not of this link's kind (RFC 5036 §3.4.2.2)."""
        if not (self.interface and self.interface.atm):
            return label if isinstance(label, int) else None
        if not isinstance(label, ATMLabel):
            return None
        if self.interface.atm.over_path and label.v_bits != VBits.VPI_ONLY:
            return ATMLabel(VC(self.interface.atm.control_vc.vpi, label.vc.vci), VBits.VCI_ONLY)
        if label.v_bits == VBits.VCI_ONLY:
            return ATMLabel(VC(self.choice.ranges[0].min_vpi, label.vc.vci))
        return ATMLabel(VC(label.vc.vpi, 0), label.v_bits) if label.v_bits == VBits.VPI_ONLY else label

    def is_usable(self, label: LinkLabel) -> bool:
        """Whether the peer could rightly have given this label (RFC 3035 §7.1, RFC 3032 §2.1)."""
        if isinstance(label, int):
            return label >= mpls.FIRST_LABEL or label in mpls.NULLS
        return label.v_bits == self.choice.v_bits and Choice(self.choice.ranges, label.v_bits).holds(label)

    def pass_on(self, message: Message) -> int:
        """Send a request or a mapping, less whatever another peer put in it that this one's PDUs have no room for."""
        if message.others and self._excess(message) > 0:
            message = message._replace(others=())
        if len(message.path_vector) > 1 and (excess := self._excess(message)) > 0:
            message = message._replace(path_vector=message.path_vector[: -excess // 4])
        return self.session.send(message)

    def _excess(self, message: Message) -> int:
        return pdu.HEADER_SIZE + len(pdu.encode_message(message)) - self.session.agreement.max_pdu

    def release(self, fec: Prefix, label: LinkLabel, status: Status | None = None) -> None:
        """Give up a label that the peer has not withdrawn, or that we do not hold.

        LDP does not acknowledge a Release, so a Mapping of that label may be one that crossed it, of a binding that is
        gone by now. The label therefore stays in `released` until the peer answers a later request.
        """
        self.must_ask = True
        if label in self.held.get(fec, ()):
            self.held.remove(fec, label)
        release = Message(MessageType.LABEL_RELEASE, fecs=(fec,), label=label, status=status)
        self.released[fec, label] = self.session.send(release)
        self.released.move_to_end((fec, label))
        if len(self.released) > MAX_RELEASED:
            self.released.popitem(last=False)

    def withdrawals_answered(self, element: FEC, label: LinkLabel | None) -> list[LinkLabel]:
        """The withdrawn labels that a Release of this FEC element and optional label lets go."""
        answered = []
        for fec in [element] if isinstance(element, Prefix) else [f for f in self.withdrawn if covers(element, f)]:
            waiting = self.withdrawn.get(fec, Counter())
            for each in list(waiting) if label is None else [label] if label in waiting else []:
                answered.append(each)
                waiting[each] -= 1
                if not waiting[each]:
                    del waiting[each]
            if not waiting:
                self.withdrawn.pop(fec, None)
        return answered

    def answered(self, request_id: int | None) -> Downstream | None:
        """The request with this id is outstanding no more, and the peer has read all that we sent before it."""
        asked = self.asked.pop(request_id, None)
        while asked and request_id and self.released and next(iter(self.released.values())) < request_id:
            self.released.popitem(last=False)
        return asked
