"""Socket filters that tell control traffic from data in the kernel, before either can fill a queue (see filter(2))."""

import ctypes
import ipaddress
import socket
import struct
from collections.abc import Iterable

from scapy_atmmpls.wire import atm, ethernet, ip
from scapy_atmmpls.wire.atm import VC

_SO_ATTACH_FILTER = 26
_SO_ATTACH_REUSEPORT_CBPF = 51

_LOAD_WORD, _LOAD_HALF, _LOAD_BYTE, _LOAD_WORD_AFTER_X, _LOAD_LENGTH = 0x20, 0x28, 0x30, 0x40, 0x80
_SUBTRACT, _MODULO, _SHIFT_RIGHT, _COPY_TO_X = 0x14, 0x94, 0x74, 0x07
_IF_EQUAL, _IF_AT_LEAST, _RETURN = 0x15, 0x35, 0x06
_IP_HEADER = -0x100000 & 0xFFFFFFFF  # SKF_NET_OFF
_PACKET_TYPE = -0x1000 + 4 & 0xFFFFFFFF  # SKF_AD_PKTTYPE
_KEEP, _DROP = (_RETURN, 0, 0, 0xFFFFFFFF), (_RETURN, 0, 0, 0)

# An operation, how many to skip if true and if false, and an operand. To load past a frame's end is to drop it.
Program = list[tuple[int, int, int, int]]
Test = Program  # which falls off its end for control traffic, and skips one further for data

NETWORK_CONTROL: Test = [
    (_LOAD_HALF, 0, 0, 12),
    (_IF_EQUAL, 3, 0, ethernet.ARP),
    (_IF_EQUAL, 0, 3, ethernet.IPV4),
    (_LOAD_BYTE, 0, 0, ethernet.HEADER_SIZE + 1),
    (_IF_AT_LEAST, 0, 1, ip.NETWORK_CONTROL),
]


def _require(load: int, offset: int, value: int) -> Program:
    return [(load, 0, 0, offset), (_IF_EQUAL, 1, 0, value), _DROP]


CELLS_GOING_OUT = _require(_LOAD_WORD, _PACKET_TYPE, 4) + _require(_LOAD_HALF, 12, ethernet.CELLS)


def circuit_number(cell: bytes) -> int:
    """The VPI and the VCI together."""
    return int.from_bytes(cell[:4]) >> 4


def on_circuits(circuits: Iterable[VC], offset: int, load: int = _LOAD_WORD) -> Test:
    """Whether the cell at `offset` is on one of these circuits."""
    numbers = [circuit_number(atm.encode_header(vc)) for vc in circuits]
    tests = [(_IF_EQUAL, left, int(not left), number) for left, number in enumerate(numbers)][::-1]
    return [(load, 0, 0, offset), (_SHIFT_RIGHT, 0, 0, 4), *tests]


def any_on_circuits(circuits: list[VC], cell_size: int, mtu: int) -> Program:
    """Keeps a frame with a cell on one of these circuits. Cells end the frame, and less than a cell precedes them."""
    program = [(_LOAD_LENGTH, 0, 0, 0), (_SUBTRACT, 0, 0, ethernet.HEADER_SIZE), (_MODULO, 0, 0, cell_size)]
    program.append((_COPY_TO_X, 0, 0, 0))
    for offset in range(0, mtu - cell_size + 1, cell_size):
        program += [*on_circuits(circuits, ethernet.HEADER_SIZE + offset, _LOAD_WORD_AFTER_X), _KEEP]
    return [*program, _DROP]


def sent_by(host: str, port: int) -> Program:
    """Keeps the datagrams that a connected UDP socket would."""
    written = ipaddress.ip_address(host)
    address = (getattr(written, "ipv4_mapped", None) or written).packed
    start, program = _IP_HEADER + (12 if len(address) == 4 else 8), _require(_LOAD_HALF, 0, port)
    for at in range(0, len(address), 4):
        program += _require(_LOAD_WORD, start + at, int.from_bytes(address[at : at + 4]))
    return [*program, _KEEP]


def only(test: Test, *, control: bool) -> Program:
    """Keeps the control traffic, or else the rest."""
    return [*test, _KEEP, _DROP] if control else [*test, _DROP, _KEEP]


def attach(sock: socket.socket, program: Program, option: int = _SO_ATTACH_FILTER) -> None:
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *line) for line in program))
    sock.setsockopt(socket.SOL_SOCKET, option, struct.pack("HP", len(program), ctypes.addressof(code)))


def steer(sock: socket.socket, test: Test) -> None:
    """Of two sockets that share a UDP port, the second gets the control traffic. `test` sees only the payload."""
    attach(sock, [*test, (_RETURN, 0, 0, 1), (_RETURN, 0, 0, 0)], _SO_ATTACH_REUSEPORT_CBPF)
