"""A small TCP (RFC 9293) for LDP where there is no kernel: real headers, a window, and retransmission."""

import random
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from scapy_atmmpls.engine.context import Clock
from scapy_atmmpls.engine.events import Connected, Disconnected, Event, Read, Stream
from scapy_atmmpls.wire import ip
from scapy_atmmpls.wire.ip import ACK, FIN, PSH, RST, SYN, Segment
from scapy_atmmpls.wire.ldp.codes import PORT
from scapy_atmmpls.wire.serial import ahead

MSS = 1440  # leaves room for five labels in an Ethernet frame
DEFAULT_MSS = 536
WINDOW = 0x7FFF
FIRST_TIMEOUT, LONGEST_TIMEOUT = 0.5, 4.0
MAX_TRIES = 12
MAX_CONNECTIONS = 1024
MAX_UNSENT = 1 << 26
FIRST_PORT = 49152

_SPACE = 1 << 32
_END, _NOP, _MSS_OPTION = b"\0", b"\1", b"\2\4"


_ahead = partial(ahead, modulus=_SPACE)


class Key(NamedTuple):
    local: str
    local_port: int
    remote: str
    remote_port: int


def _offered_mss(options: bytes) -> int:
    """RFC 9293 §3.2, §3.7.1."""
    while options and not options.startswith((_END, _MSS_OPTION)):
        options = options[1 if options.startswith(_NOP) else max(2, int.from_bytes(options[1:2])) :]
    return max(64, int.from_bytes(options[2:4])) if options.startswith(_MSS_OPTION) else DEFAULT_MSS


class TCP:
    """It sends IP packets with `send`, and tells the node what happens with `tell`."""

    def __init__(
        self, clock: Clock, chance: random.Random, send: Callable[[bytes], None], tell: Callable[[Event], None]
    ) -> None:
        self.clock = clock
        self.chance = chance
        self.tell = tell
        self._send = send
        self._connections: dict[Key, _Connection] = {}
        self._streams: dict[Stream, _Connection] = {}

    @property
    def busy(self) -> bool:
        """Whether anything that the node still cares about waits to be acknowledged."""
        return any(connection.busy for connection in self._streams.values())

    def __len__(self) -> int:
        """Connections, those that are still closing too."""
        return len(self._connections)

    def connect(self, stream: Stream) -> None:
        self._add(Key(stream.local, self.chance.randrange(FIRST_PORT, 1 << 16), stream.remote, PORT), stream).open()

    def write(self, stream: Stream, data: bytes, awaited: bool = True) -> None:
        if connection := self._streams.get(stream):
            connection.write(data, awaited)

    def close(self, stream: Stream) -> None:
        if connection := self._streams.pop(stream, None):
            connection.close()

    def receive(self, datagram: ip.Datagram) -> None:
        segment = Segment.decode(datagram)
        key = Key(datagram.dst, segment.dport, datagram.src, segment.sport)
        if connection := self._connections.get(key):
            connection.receive(segment)
        elif (
            segment.flags & (SYN | ACK | RST) == SYN
            and key.local_port == PORT
            and len(self._connections) < MAX_CONNECTIONS
        ):
            self._add(key, Stream(datagram.dst, datagram.src)).receive(segment)
        elif not segment.flags & RST:  # RFC 9293 §3.10.7.1
            length = len(segment.data) + bool(segment.flags & SYN) + bool(segment.flags & FIN)
            answer = (segment.ack, 0, RST) if segment.flags & ACK else (0, (segment.seq + length) % _SPACE, RST | ACK)
            self.transmit(key, Segment(key.local_port, key.remote_port, *answer, 0))

    def transmit(self, key: Key, segment: Segment) -> None:
        packet = ip.Datagram(
            key.local, key.remote, ip.TCP, segment.encode(key.local, key.remote), 255, ip.NETWORK_CONTROL
        )
        self._send(packet.encode())

    def forget(self, connection: "_Connection", reason: str) -> None:
        connection.timer.stop()
        self._connections.pop(connection.key, None)
        if self._streams.pop(connection.stream, None):
            self.tell(Disconnected(connection.stream, reason))

    def _add(self, key: Key, stream: Stream) -> "_Connection":
        connection = self._connections[key] = self._streams[stream] = _Connection(self, key, stream)
        return connection


class _Connection:
    def __init__(self, tcp: TCP, key: Key, stream: Stream) -> None:
        self.key = key
        self.stream = stream
        self.timer = tcp.clock.timer(self._time_out)
        self._tcp = tcp
        self._oldest = tcp.chance.getrandbits(32)  # SND.UNA
        self._in_flight = 0  # from there: bytes, and the SYN or FIN
        self._buffer = bytearray()  # from there, sent or not
        self._awaited = 0  # from there, to the last byte that keeps us busy
        self._expected: int | None = None  # RCV.NXT
        self._early: dict[int, Segment] = {}
        self._window, self._mss = WINDOW, DEFAULT_MSS
        self._tries = 0
        self._established = self._closing = self._fin_acknowledged = self._fin_received = False

    @property
    def busy(self) -> bool:
        return self._awaited > 0 or (self.timer.running and not self._established)

    def open(self) -> None:
        self._in_flight = 1
        self._emit(0, SYN, options=_MSS_OPTION + MSS.to_bytes(2))
        self._arm()

    def write(self, data: bytes, awaited: bool) -> None:
        self._buffer += data
        if awaited:
            self._awaited = len(self._buffer)
        if len(self._buffer) > MAX_UNSENT:
            self._abort("the peer has stopped reading")
        else:
            self._push()

    def close(self) -> None:
        self._closing = True
        if self._established:
            self._push()
        else:
            self._abort("closed")

    def receive(self, segment: Segment) -> None:
        if segment.flags & RST:
            return self._reset(segment)
        if self._expected is None:
            if not segment.flags & SYN:
                return
            self._expected = (segment.seq + 1) % _SPACE
            self._mss = min(MSS, _offered_mss(segment.options))
            if not segment.flags & ACK:
                return self.open()
        if segment.flags & ACK:
            self._acknowledged(segment)
        if self._established and (segment.data or segment.flags & (SYN | FIN)):
            self._take(segment)
            self._emit(self._in_flight, 0)
        self._push()
        if self._fin_acknowledged and self._fin_received:
            self._tcp.forget(self, "closed")

    def _reset(self, segment: Segment) -> None:
        """A reset counts if it answers our SYN, or lies in the window (RFC 9293 §3.5.3)."""
        if self._expected is None:
            valid = bool(segment.flags & ACK) and _ahead(segment.ack, self._oldest) == 1
        else:
            valid = 0 <= _ahead(segment.seq, self._expected) <= WINDOW
        if valid:
            self._tcp.forget(self, f"the connection was {'reset' if self._established else 'refused'}")

    def _acknowledged(self, segment: Segment) -> None:
        count = _ahead(segment.ack, self._oldest)
        if not 0 <= count <= self._in_flight:
            return
        self._window = segment.window
        if not segment.window:  # a peer that answers our probes is alive (RFC 9293 §3.8.6.1)
            self._tries = min(self._tries, MAX_TRIES // 2)
        if not count:
            return
        self._oldest, self._in_flight = segment.ack, self._in_flight - count
        if self._established:
            self._fin_acknowledged = count > len(self._buffer)
            del self._buffer[:count]
            self._awaited = max(0, self._awaited - count)
        else:
            self._established = True
            self._tcp.tell(Connected(self.stream))
        recovering, self._tries = self._tries > 0, 0
        self.timer.stop()
        if self._in_flight or self._fin_acknowledged:
            self._arm()
        if self._in_flight and recovering:  # a partial acknowledgement shows the next hole (RFC 6582)
            self._tries = 1
            self._resend()

    def _take(self, segment: Segment) -> None:
        assert self._expected is not None
        if 0 < _ahead(segment.seq, self._expected) < WINDOW and len(self._early) < WINDOW // 64:
            self._early[segment.seq] = segment
        ready: Segment | None = segment
        while ready and (seen := -_ahead(ready.seq, self._expected)) >= 0:
            if data := ready.data[seen:]:
                self._expected = (self._expected + len(data)) % _SPACE
                self._tcp.tell(Read(self.stream, data))
            if ready.flags & FIN and seen <= len(ready.data) and not self._fin_received:
                self._expected, self._fin_received = (self._expected + 1) % _SPACE, True
                self._tcp.tell(Disconnected(self.stream, "the peer closed the connection"))
            due = next((seq for seq in self._early if _ahead(seq, self._expected) <= 0), None)
            ready = None if due is None else self._early.pop(due)

    def _push(self) -> None:
        if not self._established or self._fin_acknowledged:
            return
        # A closed window still gets one byte, whose retransmission finds out when it opens.
        limit = min(len(self._buffer), max(1, min(self._window, WINDOW)))
        while self._in_flight < limit:
            data = bytes(self._buffer[self._in_flight : min(limit, self._in_flight + self._mss)])
            self._emit(self._in_flight, PSH, data)
            self._in_flight += len(data)
        if self._closing and self._in_flight == len(self._buffer):
            self._emit(self._in_flight, FIN)
            self._in_flight += 1
        if self._in_flight and not self.timer.running:
            self._arm()

    def _arm(self) -> None:
        self.timer.start(min(LONGEST_TIMEOUT, FIRST_TIMEOUT * 2**self._tries))

    def _time_out(self) -> None:
        self._tries += 1
        if self._fin_acknowledged or self._tries > MAX_TRIES:
            return self._abort("the connection timed out")
        self._resend()
        self._arm()

    def _resend(self) -> None:
        if not self._established:
            self.open()
        elif self._buffer:
            self._emit(0, PSH, bytes(self._buffer[: min(self._in_flight, self._mss)]))
        else:
            self._emit(0, FIN)

    def _abort(self, reason: str) -> None:
        if self._expected is not None:
            self._emit(self._in_flight, RST)
        self._tcp.forget(self, reason)

    def _emit(self, offset: int, flags: int, data: bytes = b"", options: bytes = b"") -> None:
        flags |= 0 if self._expected is None else ACK
        numbers = (self._oldest + offset) % _SPACE, self._expected or 0
        self._tcp.transmit(
            self.key, Segment(self.key.local_port, self.key.remote_port, *numbers, flags, WINDOW, data, options)
        )
