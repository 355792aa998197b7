"""What the decoders share, and the loop that runs them.

A decoder takes the context, an item and the bytes of one layer. It adds what it finds to the item, and returns the
name of the next layer with that layer's bytes, or None if there is none, or `TAKEN` if it has dealt with the item.
"""

import struct
from collections.abc import Callable, Mapping

from scapy_atmmpls.capture.bindings import Bindings
from scapy_atmmpls.capture.items import Content, Dialect, Fault, Item
from scapy_atmmpls.capture.streams import ENDING, Streams
from scapy_atmmpls.wire.atm import VC

MAX_LAYERS = 32

Next = tuple[str, bytes] | None
Decoder = Callable[["Context", Item, bytes], Next]
CellTap = Callable[[Item, bytes], None]
TAKEN: Next = "", b""


class Context:
    def __init__(self, circuits: Mapping[VC, Content], dialect: Dialect, tap: CellTap | None, hold: bool) -> None:
        self.circuits = circuits
        self.dialect = dialect
        self.tap = tap
        self.hold = hold
        self.decoders: dict[str, Decoder] = {}
        self.bindings = Bindings()
        self.streams = Streams(self._emit_segment)
        self.out: list[Item] = []

    def decode(self, item: Item, layer: str, data: bytes) -> None:
        """Decode from `layer` inwards, and emit the item."""
        decoders, layers = self.decoders, item.layers
        try:
            while step := decoders[layer](self, item, data):
                if step is TAKEN:
                    return
                if len(layers) >= MAX_LAYERS:
                    item.report(Fault.LIMIT, f"only the first {MAX_LAYERS} layers are decoded")
                    break
                layer, data = step
        except (IndexError, struct.error):  # how every decoder finds that its header is not all there
            item.report_short(f"{layer.upper()} header")
        self.out.append(item)

    def _emit_segment(self, item: Item) -> None:
        if item.ldp:
            self.bindings.learn(item, item.ldp)
        if item.tcp and item.tcp.flags & ENDING and self.streams.had_data(item):
            self.bindings.end_session(item)
        if self.hold:
            self.out.append(item)
