"""Capture files to records: pcap, pcapng and ERF, gzipped or not, known by their content."""

import gzip
import io
import os
import stat
import struct
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any, NamedTuple, Self

from scapy_atmmpls.capture.records import LINK_TYPES, MAX_RECORD, LinkType, Record
from scapy_atmmpls.errors import AtmMplsError

MAX_INTERFACES = 1 << 16  # in one section of a pcapng file

Source = str | os.PathLike[str] | IO[bytes]

# A pcap file's magic number gives its ticks a second and the size of a record's header.
_PCAP = {0xA1B2C3D4: (1e6, 16), 0xA1B23C4D: (1e9, 16), 0xA1B2CD34: (1e6, 24)}
_SECTION = bytes.fromhex("0a0d0d0a")
_BYTE_ORDERS = {bytes.fromhex("1a2b3c4d"): ">", bytes.fromhex("4d3c2b1a"): "<"}
_INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _PACKET = 1, 2, 3, 6
_BLOCK_STARTS = {order: struct.Struct(f"{order}II").unpack_from for order in "<>"}
_PACKET_STARTS = {
    order: {_PACKET: struct.Struct(f"{order}5I").unpack_from, _OLD_PACKET: struct.Struct(f"{order}H2x4I").unpack_from}
    for order in "<>"
}
_COUNTED_BLOCKS = (9, 0xBAD, 0x40000BAD)  # not packets, but Wireshark gives them frame numbers
_TSRESOL, _FCSLEN, _TSOFFSET = 9, 13, 14
_ERF_HEADER = 16
_ERF_PAD = 48
_new = tuple.__new__  # a named tuple's own constructor takes three times as long
_OTHER_PACKERS = {b"BZh": "bzip2", b"\xfd7z": "xz", b"\x28\xb5\x2f": "zstd", b"\x04\x22\x4d": "lz4", b"PK\x03": "zip"}


class _DamagedError(Exception):
    """The file's own framing is wrong, so no later record can be found."""


class _Interface(NamedTuple):
    number: int
    linktype: int
    snap: int
    ticks: int
    offset: int
    fcs: int


class _Rewound(io.RawIOBase):
    """A stream with its first bytes put back. It gives what has come without waiting for more, as a pipe needs."""

    def __init__(self, start: bytes, rest: Any) -> None:
        self._start = start
        self._read = getattr(rest, "read1", rest.read)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data, self._start = self._start[: len(buffer)] or self._read(len(buffer)), self._start[len(buffer) :]
        buffer[: len(data)] = data
        return len(data)


class CaptureReader:
    """The records of a file, of a binary stream, or with ``"-"`` of standard input.

    A file that is cut off or damaged gives the records before the fault, and then `warning` says so.
    """

    def __init__(self, source: Source, linktype: int | None = None) -> None:
        self.warning: str | None = None
        self._linktype = None if linktype is None else supported(linktype, "--linktype is")
        self.start = 0.0  # the time of the first record, once that is read
        self._count = 0
        with ExitStack() as stack:
            if source == "-":
                self.name, self._file = "standard input", sys.stdin.buffer
                if self._file.isatty():
                    raise AtmMplsError("standard input is a terminal; pipe a capture into it, or name a file")
            elif isinstance(source, str | os.PathLike):
                self.name = os.fspath(source)
                try:
                    self._file = stack.enter_context(Path(source).open("rb"))
                except OSError as error:
                    raise AtmMplsError(
                        f"{self.name}: {error.strerror}; name a capture file that you can read"
                    ) from None
            else:
                self.name, self._file = str(getattr(source, "name", "the stream")), source
            self._records = self._recognise()
            self._stack = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    def __iter__(self) -> Iterator[Record]:
        try:
            for first in self._records:
                self.start = first.time
                yield first
                yield from self._records
        except EOFError:
            self.warning = f"{self.name} is cut off after {self._count} whole record(s); the rest is missing"
        except (_DamagedError, zlib.error, gzip.BadGzipFile, struct.error) as error:
            self.warning = f"{self.name} is damaged after {self._count} record(s), and the rest is unread: {error}"

    @property
    def size(self) -> int | None:
        """The bytes in a regular file; a pipe has no size."""
        try:
            status = os.fstat(self._file.fileno())
        except OSError:
            return None
        return status.st_size if stat.S_ISREG(status.st_mode) else None

    @property
    def position(self) -> int:
        return self._file.tell()

    def _recognise(self) -> Iterator[Record]:
        self._read: Callable[[int], bytes] = self._file.read
        cure = "give a pcap, pcapng or ERF file, gzipped or not"
        try:
            magic = self._read(4)
            if magic[:2] == b"\x1f\x8b":
                unpacked = gzip.GzipFile(fileobj=_Rewound(magic, self._file))
                self._read = io.BufferedReader(_Rewound(b"", unpacked)).read
                magic = self._read(4)
            if not magic:
                raise AtmMplsError(f"{self.name} is empty; {cure}")
            if magic == _SECTION:
                start = magic + self._take(8)
                if start[8:] in _BYTE_ORDERS:
                    return self._pcapng(start)
            for order, number in ("<", int.from_bytes(magic, "little")), (">", int.from_bytes(magic)):
                if number in _PCAP:
                    (word,) = struct.unpack(f"{order}16xI", self._take(20))
                    linktype = self._choose(word & 0xFFFF)
                    fcs = (word >> 28) * 2 if word & 1 << 26 else 0
                    return self._pcap(order, *_PCAP[number], supported(linktype, f"{self.name} has"), fcs)
            if _is_erf(header := magic + self._read(_ERF_HEADER - 4)):
                return self._erf(header)
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise AtmMplsError(f"{self.name} is cut off or damaged in its header; copy or capture it again") from None
        if packer := _OTHER_PACKERS.get(magic[:3]):
            raise AtmMplsError(f"{self.name} is packed with {packer}; unpack it first, or pipe it in and name it -")
        raise AtmMplsError(f"{self.name} is not a capture; {cure}")

    def _choose(self, linktype: int) -> int:
        return linktype if self._linktype is None else self._linktype

    def _take(self, size: int) -> bytes:
        if not 0 <= size <= MAX_RECORD:
            raise _DamagedError(f"a record claims {size} bytes, and the limit is {MAX_RECORD}")
        data = self._read(size)
        if len(data) < size:
            raise EOFError
        return data

    def _pcap(self, order: str, ticks: float, size: int, linktype: int, fcs: int) -> Iterator[Record]:
        read, unpack = self._read, struct.Struct(f"{order}4I{size - 16}x").unpack
        while header := read(size):
            if len(header) < size:
                raise EOFError
            seconds, fraction, captured, length = unpack(header)
            data = read(captured) if captured <= MAX_RECORD else self._take(captured)
            if len(data) < captured:
                raise EOFError
            missing = length - fcs - captured
            if missing < 0:
                data, missing = data[: max(0, length - fcs)] if fcs and length >= captured else data, 0
            self._count = number = self._count + 1
            yield _new(Record, (number, seconds + fraction / ticks, linktype, data, missing, 0))

    def _erf(self, header: bytes) -> Iterator[Record]:
        while header:
            if len(header) < _ERF_HEADER:
                raise EOFError
            data = header + self._take(int.from_bytes(header[10:12]) - _ERF_HEADER)
            if header[8] & 0x7F != _ERF_PAD:
                self._count += 1
                time = int.from_bytes(header[:8], "little") / (1 << 32)
                yield _new(Record, (self._count, time, LinkType.ERF, data, 0, 0))
            header = self._read(_ERF_HEADER)

    def _blocks(self, start: bytes) -> Iterator[tuple[str, int, bytes]]:
        """Each block of a pcapng file: its byte order, its type and its body."""
        order = "<"
        while start:
            if len(start) < 12:
                raise EOFError
            if start[:4] == _SECTION:
                order = _BYTE_ORDERS.get(start[8:], order)
            kind, size = _BLOCK_STARTS[order](start)
            rest = start[8:] + self._take(size - 12 + -size % 4)
            if rest[-4:] != start[4:8]:
                raise _DamagedError("the two lengths of a pcapng block differ")
            yield order, kind, rest[:-4]
            start = self._read(12)

    def _pcapng(self, start: bytes) -> Iterator[Record]:
        interfaces: list[_Interface] = []
        described, time = 0, 0.0
        for order, kind, body in self._blocks(start):
            if kind in (_PACKET, _OLD_PACKET):
                index, high, low, captured, length = _PACKET_STARTS[order][kind](body)
                data, stamp = body[20 : 20 + captured], high << 32 | low
            elif kind == _SIMPLE_PACKET:
                (length,) = struct.unpack_from(f"{order}I", body)
                index, stamp, data = 0, None, body[4 : 4 + min(length, (interfaces and interfaces[0].snap) or length)]
            else:
                if kind == int.from_bytes(_SECTION):
                    interfaces = []
                elif kind == _INTERFACE and len(interfaces) < MAX_INTERFACES:
                    interfaces.append(_interface(described, order, body))
                    described += 1
                self._count += kind in _COUNTED_BLOCKS
                continue
            if index >= len(interfaces):
                raise _DamagedError(f"a packet is from interface {index}, which the file does not describe")
            number, linktype, _, ticks, offset, fcs = interfaces[index]
            if not self._count and not any(self._choose(each.linktype) in LINK_TYPES for each in interfaces):
                supported(linktype, f"{self.name} has")
            time = time if stamp is None else offset + stamp / ticks
            if fcs:
                data = data[: (length := max(0, length - fcs))]
            self._count += 1
            missing = length - len(data) if length > len(data) else 0
            yield _new(Record, (self._count, time, self._choose(linktype), data, missing, number))


def supported(linktype: int, whose: str) -> int:
    if linktype not in LINK_TYPES:
        raise AtmMplsError(
            f"{whose} link type {linktype}, which cannot be read; if the records are of another, name it with "
            "--linktype: 1 Ethernet, 9 PPP, 100 RFC 1483 or bare cells, 101 IP, 123 SunATM, 197 ERF, 219 MPLS"
        )
    return linktype


def _interface(number: int, order: str, body: bytes) -> _Interface:
    linktype, snap = struct.unpack_from(f"{order}H2xI", body)
    options, start = {}, 8
    while start + 4 <= len(body):
        code, size = struct.unpack_from(f"{order}HH", body, start)
        if size:
            options[code] = body[start + 4 : start + 4 + size] or b"\0"
        start += 4 + size + -size % 4
    resolution = options.get(_TSRESOL, b"\x06")[0]
    ticks = 2 ** (resolution & 0x7F) if resolution & 0x80 else 10**resolution
    (offset,) = struct.unpack(f"{order}q", options.get(_TSOFFSET, bytes(8)))
    fcs = options.get(_FCSLEN, b"\0")[0]  # the format says bits, and some writers give bytes
    return _Interface(number, linktype, snap, ticks, offset, fcs // 8 if fcs >= 8 else fcs)


def _is_erf(header: bytes) -> bool:
    """ERF has no magic number, so go by whether the first record's type and lengths make sense."""
    if len(header) < _ERF_HEADER or (header.isascii() and header.decode().replace("\n", "").isprintable()):
        return False
    kind, size, wire = header[8] & 0x7F, int.from_bytes(header[10:12]), int.from_bytes(header[14:16])
    if kind in (_ERF_PAD, 27):  # padding and provenance
        return size >= _ERF_HEADER and not size % 4 and not header[9] & 0xC0
    if kind in (3, 7):  # cells
        return 68 <= size <= 256 and 48 <= wire <= 64
    return 1 <= kind <= 26 and wire > 0 and _ERF_HEADER < size <= wire + 256 and not header[9] & 0xC0
