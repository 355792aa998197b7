"""Socket filters that tell control traffic from data in the kernel, before either can fill a queue (see filter(2))."""

import ctypes
import socket
import struct
from collections.abc import Iterable

from scapy_atmmpls.wire import atm, ethernet, ip
from scapy_atmmpls.wire.atm import VC

UDP_HEADER_SIZE = 8

_SO_ATTACH_FILTER = 26
_SO_DETACH_FILTER = 27
_LOAD_WORD, _LOAD_HALF, _LOAD_BYTE, _SHIFT_RIGHT, _IF_EQUAL, _IF_AT_LEAST, _RETURN = (
    0x20,
    0x28,
    0x30,
    0x74,
    0x15,
    0x35,
    6,
)

# An operation, how many to skip if true and if false, and an operand. A test falls off its end for control traffic,
# and skips one further for data.
Test = list[tuple[int, int, int, int]]

NETWORK_CONTROL: Test = [
    (_LOAD_HALF, 0, 0, 12),
    (_IF_EQUAL, 3, 0, ethernet.ARP),
    (_IF_EQUAL, 0, 3, ethernet.IPV4),
    (_LOAD_BYTE, 0, 0, ethernet.HEADER_SIZE + 1),
    (_IF_AT_LEAST, 0, 1, ip.NETWORK_CONTROL),
]


def circuit_number(cell: bytes) -> int:
    """The VPI and the VCI together."""
    return int.from_bytes(cell[:4]) >> 4


def on_circuits(circuits: Iterable[VC], offset: int) -> Test:
    """Whether the cell at `offset` is on one of these circuits."""
    numbers = [circuit_number(atm.encode_header(vc)) for vc in circuits]
    tests = [(_IF_EQUAL, left, int(not left), number) for left, number in enumerate(numbers)][::-1]
    return [(_LOAD_WORD, 0, 0, offset), (_SHIFT_RIGHT, 0, 0, 4), *tests]


def admit(sock: socket.socket, test: Test, *, control: bool) -> None:
    """Let the socket have only the control traffic, or only the rest."""
    verdicts = [(_RETURN, 0, 0, 0xFFFFFFFF * keep) for keep in (control, not control)]
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *line) for line in (*test, *verdicts)))
    program = struct.pack("HP", len(test) + len(verdicts), ctypes.addressof(code))
    sock.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, program)


def admit_all(sock: socket.socket) -> None:
    sock.setsockopt(socket.SOL_SOCKET, _SO_DETACH_FILTER, 0)
