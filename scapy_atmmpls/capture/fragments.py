"""IP fragments joined (RFC 791 §3.2, RFC 8200 §4.5)."""

from dataclasses import dataclass, field

from scapy_atmmpls.capture.items import Item
from scapy_atmmpls.wire.bounds import make_room

MAX_DATAGRAMS = 64
MAX_PIECES = 256  # of one datagram
MAX_SIZE = 0xFFFF
MAX_AGE = 60.0  # seconds, after which an identification may mean another datagram


@dataclass(slots=True)
class _Datagram:
    time: float
    data: bytearray = field(default_factory=bytearray)
    pieces: list[tuple[int, int, int]] = field(default_factory=list)  # start, end and frame
    size: int | None = None

    @property
    def is_whole(self) -> bool:
        reached = 0
        for start, end, _ in sorted(self.pieces):
            if start <= reached:
                reached = max(reached, end)
        return self.size is not None and reached >= self.size


class Fragments:
    def __init__(self) -> None:
        self._open: dict[object, _Datagram] = {}

    def add(self, item: Item, ident: int, offset: int, more: bool, data: bytes) -> bytes | None:
        """The whole payload, if this fragment completes it."""
        item.note = f"fragment of {ident:#x} at {offset}"
        end = offset + len(data)
        if item.ip is None or len(data) < item.ip.size or end > MAX_SIZE:
            return None
        key = item.link, item.ip.addresses, item.ip.protocol, ident
        datagram = self._open.pop(key, None)
        if datagram is None or item.time - datagram.time > MAX_AGE or len(datagram.pieces) >= MAX_PIECES:
            datagram = _Datagram(item.time)
        datagram.data += bytes(max(0, end - len(datagram.data)))
        datagram.data[offset:end] = data
        datagram.pieces.append((offset, end, item.frame))
        datagram.size = datagram.size if more else end
        if not datagram.is_whole:
            make_room(self._open, key, MAX_DATAGRAMS)
            self._open[key] = datagram
            return None
        whole = bytes(datagram.data[: datagram.size])
        item.earlier = tuple(sorted({*item.earlier, *(frame for _, _, frame in datagram.pieces)} - {item.frame}))
        item.ip, item.note = item.ip._replace(size=len(whole)), ""
        return whole
