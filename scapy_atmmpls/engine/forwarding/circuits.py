"""What the fabric can do with the cells of one circuit, other than pass them straight on."""

from collections.abc import Callable
from dataclasses import dataclass, field

from scapy_atmmpls.engine.config import Connection
from scapy_atmmpls.engine.context import Context
from scapy_atmmpls.wire import aal5
from scapy_atmmpls.wire.atm import PAYLOAD_SIZE, VC

MAX_REASSEMBLY_CELLS = 1 << 18  # in all of a node's open reassemblies


class Buffer:
    """A node's memory for the cells of packets that are not yet whole."""

    def __init__(self, cells: int, context: Context, overflow: str) -> None:
        self.free = cells
        self.context = context
        self.overflow = overflow


@dataclass(slots=True)
class Holding:
    """One circuit's packet, so far. If it does not fit, all of it is discarded: no part of a packet is of any use."""

    buffer: Buffer
    pieces: list[bytes] = field(default_factory=list)
    cells: int = 0
    discarding: bool = False

    def add(self, piece: bytes, cells: int, last: bool) -> bytes | None:
        """The whole packet, if this piece ends it."""
        if not self.discarding and (cells > self.buffer.free or self.cells + cells > aal5.MAX_CELLS):
            self.buffer.context.counters[self.buffer.overflow] += 1
            self.clear()
            self.discarding = True
        if self.discarding:
            self.discarding = not last
            return None
        self.pieces.append(piece)
        self.cells += cells
        self.buffer.free -= cells
        if not last:
            return None
        whole = b"".join(self.pieces)
        self.clear()
        return whole

    def clear(self) -> None:
        self.buffer.free += self.cells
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
