"""What the router looks things up in: routes, and RFC 3031's label forwarding entries (§3.10 to §3.12)."""

from collections import UserDict
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Generic, NamedTuple, TypeVar

from scapy_atmmpls.engine.diffserv import PSC
from scapy_atmmpls.engine.forwarding.shim import Stack
from scapy_atmmpls.engine.forwarding.ttl import DEFAULT_PIPE_TTL, TTLModel
from scapy_atmmpls.wire.ldp.codes import VBits
from scapy_atmmpls.wire.ldp.values import ATMLabel
from scapy_atmmpls.wire.prefix import Prefix

LinkLabel = int | ATMLabel
LSPName = str | Prefix  # a tunnel's name, or the FEC of an LSP that LDP built


def label_text(label: LinkLabel | None) -> int | str | None:
    if label is None or isinstance(label, int):
        return label
    return f"{label.vc.vpi}/*" if label.v_bits == VBits.VPI_ONLY else str(label)


class Route(NamedTuple):
    """With no `next_hop` the prefix is on the interface; with no `interface` either, it is this node's own."""

    prefix: Prefix
    interface: str | None = None
    next_hop: str | None = None
    fec: bool = False  # whether a frame-based LSR should have an LSP for it


class Hop(NamedTuple):
    """A next hop label forwarding entry: send with `label` on an interface, or inside the LSP named by `over`."""

    label: LinkLabel
    interface: str | None = None
    address: str | None = None
    hop_count: int = 0
    over: LSPName | None = None
    model: TTLModel = TTLModel.UNIFORM
    pipe_ttl: int = DEFAULT_PIPE_TTL
    psc: PSC | None = None  # of an L-LSP, whose label gives the class (RFC 3270 §4)


class Pop(NamedTuple):
    """The LSP ends here."""

    model: TTLModel = TTLModel.UNIFORM
    tunnel: str | None = None


# What an incoming label means: swap, pop, go the way of this FEC, or hand over the stack (from this label down) and
# the payload, as to a pseudowire.
Incoming = Hop | Pop | Prefix | Callable[[Stack, bytes], None]

T = TypeVar("T")
K = TypeVar("K")
V = TypeVar("V")


class PrefixTable(Generic[T]):
    """Longest-prefix match: a dictionary look-up for each prefix length in use."""

    def __init__(self, entries: dict[Prefix, T]) -> None:
        self._entries = entries
        self._lengths = sorted({(prefix.length, prefix.width) for prefix in entries}, reverse=True)

    def __iter__(self) -> Iterator[Prefix]:
        return iter(self._entries)

    def get(self, prefix: Prefix) -> T | None:
        return self._entries.get(prefix)

    def values(self) -> list[T]:
        return list(self._entries.values())

    def match(self, address: bytes) -> T | None:
        value, bits = int.from_bytes(address), len(address) * 8
        for length, width in self._lengths:
            if width == bits:
                found = self._entries.get(Prefix(value >> width - length << width - length, length, width))
                if found is not None:
                    return found
        return None


class Watched(UserDict[K, V]):
    """A table that says when it changes."""

    def __init__(self, changed: Callable[[], None]) -> None:
        super().__init__()
        self._changed = changed
        self.get = self.data.get  # type: ignore[method-assign]

    def __setitem__(self, key: K, value: V) -> None:
        self._changed()
        self.data[key] = value

    def __delitem__(self, key: K) -> None:
        self._changed()
        del self.data[key]


class Steering:
    """Which prefixes are sent into which tunnels. Of a prefix's tunnels, the first that is among the LSPs is used."""

    def __init__(self, lsps: Mapping[LSPName, Hop]) -> None:
        self._lsps = lsps
        self._tunnels: dict[Prefix, list[str]] = {}
        self._prefixes: PrefixTable[Prefix] | None = None  # made when first needed, since tunnels come one by one

    def add(self, tunnel: str, prefixes: Iterable[Prefix]) -> None:
        for prefix in prefixes:
            self._tunnels.setdefault(prefix, []).append(tunnel)
        self._prefixes = None

    def of(self, prefix: Prefix) -> Hop | None:
        return next((self._lsps[name] for name in self._tunnels.get(prefix, ()) if name in self._lsps), None)

    def match(self, address: bytes, route: Route | None) -> Hop | None:
        """The way into a tunnel for an address, unless its `route` is a longer match."""
        if self._prefixes is None:
            self._prefixes = PrefixTable({prefix: prefix for prefix in self._tunnels})
        prefix = self._prefixes.match(address)
        if prefix is None or (route and route.prefix.length > prefix.length):
            return None
        return self.of(prefix)
