"""What the fabric can do with the cells of one circuit, other than pass them straight on."""

from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field

from scapy_atmmpls.engine.config import Connection
from scapy_atmmpls.engine.context import Context
from scapy_atmmpls.wire import aal5
from scapy_atmmpls.wire.atm import PAYLOAD_SIZE, VC

MAX_REASSEMBLY_CELLS = 1 << 18  # in all of a node's open reassemblies
STALE = 2.0  # seconds after which an unfinished packet gives way to a new one


class Buffer:
    """A node's memory for the cells of packets that are not yet whole. `overflow` names the counter of its discards."""

    def __init__(self, cells: int, context: Context, overflow: str) -> None:
        self._free = cells
        self._context = context
        self._overflow = overflow
        self._since: OrderedDict[Holding, float] = OrderedDict()  # oldest first

    def take(self, holding: "Holding", cells: int) -> bool:
        """A packet whose last cell was lost would otherwise keep its room until its circuit is next used."""
        while cells > self._free and self._since:
            oldest, since = next(iter(self._since.items()))
            if oldest is holding or self._context.now - since < STALE:
                break
            self.discard(oldest)
        if cells > self._free or holding.cells + cells > aal5.MAX_CELLS:
            self.discard(holding)
            return False
        self._free -= cells
        self._since.setdefault(holding, self._context.now)
        return True

    def give_back(self, holding: "Holding") -> None:
        self._free += holding.cells
        self._since.pop(holding, None)

    def discard(self, holding: "Holding") -> None:
        self._context.counters[self._overflow] += 1
        holding.clear()
        holding.discarding = True


@dataclass(slots=True, eq=False)
class Holding:
    """One circuit's packet, so far. If it does not fit, all of it is discarded: no part of a packet is of any use."""

    buffer: Buffer
    pieces: list[bytes] = field(default_factory=list)
    cells: int = 0
    discarding: bool = False

    def add(self, piece: bytes, cells: int, last: bool) -> bytes | None:
        """The whole packet, if this piece ends it."""
        if self.discarding or not self.buffer.take(self, cells):
            self.discarding = not last
            return None
        self.pieces.append(piece)
        self.cells += cells
        if not last:
            return None
        whole = b"".join(self.pieces)
        self.clear()
        return whole

    def clear(self) -> None:
        self.buffer.give_back(self)
        self.pieces.clear()
        self.cells = 0


@dataclass(frozen=True, slots=True)
class CrossConnect:
    """Cells go on with a new header. With `merge`, each packet's cells leave together (RFC 3035 §3)."""

    out: Connection
    merge: bool = False


@dataclass(frozen=True, slots=True)
class Termination:
    """The circuit, or each circuit of the path, ends here: `deliver` gets each AAL5 payload, and `oam` OAM cells."""

    deliver: Callable[[VC, bytes], None] | None = None
    oam: Callable[[bytes], None] | None = None


@dataclass(frozen=True, slots=True)
class Tap:
    """`deliver` gets the cells as they are, OAM included."""

    deliver: Callable[[bytes], None]


Treatment = CrossConnect | Termination | Tap


def aal5_payload(pdu: bytes, accept_dynamips_crc: bool, context: Context) -> bytes | None:
    """The payload of a reassembled PDU. A damaged one is counted, and gives None."""
    try:
        return aal5.decode(pdu, accept_dynamips_crc)
    except aal5.AAL5Error as error:
        counter = f"aal5-{error.fault.value}-errors"
        if error.fault is aal5.Fault.DYNAMIPS_CRC and not context.counters[counter]:
            context.note(f"{error}; set accept-dynamips-crc: true on the link")
        context.counters[counter] += 1
        context.counters["aal5-cells-lost"] += len(pdu) // PAYLOAD_SIZE
        return None
