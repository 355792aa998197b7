"""Scapy sockets on a live link: one for its cells, and one for the packets of each circuit.

A thread reads the link and fills each socket's queue, so any of them may be used at once and from any thread.
"""

import socket
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from scapy.automaton import select_objects
from scapy.consts import WINDOWS
from scapy.packet import Packet
from scapy.supersocket import SuperSocket

from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.layers.aal5 import CARRIES, guess_pdu_class
from scapy_atmmpls.layers.atm import cell_class
from scapy_atmmpls.layers.fields import circuit
from scapy_atmmpls.links.carrier import Carrier
from scapy_atmmpls.links.spelling import open_carrier
from scapy_atmmpls.shell.crafting import Crafted, runs
from scapy_atmmpls.shell.reader import Reader
from scapy_atmmpls.wire import aal5, atm
from scapy_atmmpls.wire.atm import HEADER_SIZE, VC

__all__ = ["open_link"]

MAX_QUEUED = 4 << 20  # bytes that wait in one socket; past that, the oldest are dropped


class _Queue:
    """Timed arrivals, with a descriptor that is readable while any wait. `dropped` counts those that overflowed."""

    def __init__(self) -> None:
        self.dropped = 0
        self._items: deque[tuple[float, bytes]] = deque()
        self._size = 0
        self._changed = threading.Condition()
        self.signal, self._raise = socket.socketpair()

    def put(self, when: float, data: bytes) -> None:
        with self._changed:
            if self._raise.fileno() < 0:
                return
            if not self._items:
                self._raise.send(b"\0")
            self._items.append((when, data))
            self._size += len(data)
            while self._size > MAX_QUEUED:
                self._size -= len(self._items.popleft()[1])
                self.dropped += 1
            self._changed.notify()

    def get(self) -> tuple[float, bytes]:
        with self._changed:
            self._changed.wait_for(lambda: self._items or self._raise.fileno() < 0)
            if not self._items:
                raise EOFError("the socket is closed")
            when, data = self._items.popleft()
            self._size -= len(data)
            if not self._items and self.signal.fileno() >= 0:
                self.signal.recv(1)
            return when, data

    def waiting(self) -> list[tuple[float, bytes]]:
        with self._changed:
            return list(self._items)

    def clear(self) -> None:
        with self._changed:
            while self._items:
                self.get()

    def end(self) -> None:
        """Wake every reader, to find that nothing more will come."""
        with self._changed:
            self._raise.close()
            self._changed.notify_all()


class _QueueSocket(SuperSocket):
    def __init__(self, carrier: Carrier) -> None:
        self.carrier = carrier
        self._queue = _Queue()
        self.ins, self.outs = self._queue.signal, None

    if WINDOWS:
        select = staticmethod(select_objects)  # type: ignore[assignment]

    @property
    def dropped(self) -> int:
        """How many arrivals were pushed out of the queue unread."""
        return self._queue.dropped

    def _dissect(self, data: bytes) -> Packet:
        raise NotImplementedError

    def _transmit(self, crafted: Crafted, vc: VC | None = None, llc: bool = False) -> int:
        self._check_open()
        size = 0
        for run in runs(crafted, vc, llc):
            if isinstance(crafted, Packet):
                crafted.sent_time = time.time()
            self.carrier.send_all(run)
            size += len(run)
        return size

    def _check_open(self) -> None:
        if self.closed:
            raise AtmMplsError(f"this socket on {self.carrier.name} is closed; open it again")

    def recv(self, x: int = 0, **kwargs: Any) -> Packet:
        when, data = self._queue.get()
        packet = self._dissect(data)
        packet.time = when
        return packet

    def _asking(self, options: dict[str, Any]) -> dict[str, Any]:
        self._check_open()
        self._queue.clear()  # what came before the question cannot be its answer
        return {"threaded": False, "chainEX": True} | options

    def sr(self, *args: Any, **kwargs: Any) -> Any:
        return super().sr(*args, **self._asking(kwargs))

    def sr1(self, *args: Any, **kwargs: Any) -> Packet | None:
        return super().sr1(*args, **self._asking(kwargs))

    def sniff(self, *args: Any, **kwargs: Any) -> Any:
        self._check_open()
        return super().sniff(*args, **kwargs)

    def close(self) -> None:
        self.closed = True
        self._queue.end()  # its descriptor stays until we are collected, as a thread may be waiting on it

    def __del__(self) -> None:
        self._queue.end()
        self._queue.signal.close()


class CircuitSocket(_QueueSocket):
    """Sends packets on one circuit, and receives its `AAL5` frames, damaged ones too."""

    def __init__(self, carrier: Carrier, vc: VC) -> None:
        super().__init__(carrier)
        self.vc = vc
        self.carries: str | None = None
        self._pdu = bytearray()

    def send(self, x: Crafted) -> int:
        return self._transmit(x, self.vc, llc=self.carries == "llc")

    def _reassemble(self, when: float, cell: bytes, header: atm.Header) -> None:
        if header.vc == self.vc and header.is_user_data and cell[4] == atm.hec(cell):
            self._pdu += cell[HEADER_SIZE:]
            if header.ends_pdu or len(self._pdu) >= aal5.MAX_PDU:
                self._queue.put(when, bytes(self._pdu))
                self._pdu.clear()

    def _dissect(self, data: bytes) -> Packet:
        return (CARRIES[self.carries] if self.carries else guess_pdu_class(data, self.vc))(data, vc=self.vc)

    def __repr__(self) -> str:
        return f"<circuit {self.vc} on {self.carrier.name}>"


class LinkSocket(_QueueSocket):
    """Sends and receives cells of every kind. `vc` gives the socket of a circuit."""

    def __init__(self, carrier: Carrier) -> None:
        super().__init__(carrier)
        self._circuits: dict[VC, CircuitSocket] = {}
        self.listeners: tuple[Callable[[bytes], None], ...] = ()  # each gets the cells as they come, in our thread
        self._sorting = threading.Lock()
        self._reader = Reader(carrier.name, carrier.fileno(), self._read, self._end_all)

    def vc(self, vc: str | VC, carries: str | None = None) -> CircuitSocket:
        """The socket of a circuit such as ``"1/40"``. Unless `carries` says what it holds, that is guessed."""
        self._check_open()
        if carries is not None and carries not in CARRIES:
            raise AtmMplsError(f"circuit {vc} cannot carry {carries!r}; choose from {', '.join(CARRIES)}")
        key = circuit(vc)
        with self._sorting:
            known = self._circuits.get(key)
            if known is None or known.closed:
                self._circuits[key] = CircuitSocket(self.carrier, key)
            if known is None:  # its first packet may have come already
                for when, cell in self._queue.waiting():
                    self._circuits[key]._reassemble(when, cell, atm.decode_header(cell))
            found = self._circuits[key]
        found.carries = carries or found.carries
        return found

    def send(self, x: Crafted) -> int:
        return self._transmit(x)

    def _dissect(self, data: bytes) -> Packet:
        return cell_class(data)(data)

    def _read(self) -> bool:
        try:
            arrived = self.carrier.receive()
            self._sort(atm.split_cells(b"".join(arrived)), time.time())
            for listener in self.listeners:
                for run in arrived:
                    listener(run)
        except AtmMplsError:  # the device is gone, which each reader learns as the end of its socket
            return False
        return True

    def _sort(self, cells: list[bytes], now: float) -> None:
        with self._sorting:
            for cell in cells:
                self._queue.put(now, cell)
                header = atm.decode_header(cell)
                if circuit_socket := self._circuits.get(header.vc):
                    circuit_socket._reassemble(now, cell, header)

    def _end_all(self) -> None:
        for each in (self, *list(self._circuits.values())):
            each._queue.end()

    def close(self) -> None:
        """Close the link and each of its circuits."""
        super().close()
        self._reader.stop()
        self.carrier.close()
        for each in self._circuits.values():
            each.close()

    def __repr__(self) -> str:
        return f"<link {self.carrier.name}>"


def open_link(link: str | Carrier) -> LinkSocket:
    """Open a link: ``"atm0"``, ``"tap:atm0"``, ``"udp:127.0.0.1:20000,127.0.0.1:20001"`` or ``"pw:eth0,..."``.

    >>> link = open_link("atm0")
    >>> link.vc("0/32").sr1(IP(src="192.0.2.1", dst="192.0.2.2")/ICMP(), timeout=2)
    """
    return LinkSocket(link if isinstance(link, Carrier) else open_carrier(link))
