"""Pasted hexadecimal as a record."""

import re
import struct

from scapy_atmmpls.capture.framing import ETHERTYPES, is_cells, is_ip, is_labelled
from scapy_atmmpls.capture.readers import supported
from scapy_atmmpls.capture.records import LinkType, Record
from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.wire import ethernet, mpls
from scapy_atmmpls.wire.atm import CELL_SIZE

_OFFSETS = re.compile(r"^\s*0x[0-9a-f]{4}:\s", re.IGNORECASE | re.MULTILINE)  # as tcpdump -x prints them
_SEPARATORS = re.compile(r"0x|\\x|[\s:,.-]", re.IGNORECASE)
_AS_LDP = struct.pack("!HH4s4x", 12, 4, b"ldp")  # an exported PDU's tags


def from_hex(text: str, linktype: int | None = None) -> Record:
    """With no `linktype`, the bytes may be cells, LLC, IP, a label stack, LDP, SunATM, ERF or Ethernet."""
    digits = _SEPARATORS.sub("", _OFFSETS.sub("", text))
    if wrong := re.search("[^0-9a-fA-F]", digits):
        raise AtmMplsError(f"{wrong[0]!a} is not a hexadecimal digit; paste bytes alone, such as 'aa aa 03'")
    if not digits or len(digits) % 2:
        raise AtmMplsError(f"{len(digits)} hexadecimal digits are not one or more whole bytes; give two for each")
    data = bytes.fromhex(digits)
    if linktype is not None:
        return Record(1, 0.0, supported(linktype, "the bytes are said to be of"), data)
    if data[:2] == b"\0\1" and 18 <= int.from_bytes(data[2:4]) + 4 <= len(data) and not _is_stack(data):
        return Record(1, 0.0, LinkType.EXPORTED_PDU, _AS_LDP + data)
    return Record(1, 0.0, _guess(data), data)


def _is_stack(data: bytes) -> bool:
    try:
        stack, rest = mpls.decode(data)
    except ValueError:
        return False
    return len(stack) < 8 and (is_ip(rest) or ethernet.is_ethernet(rest) or ethernet.is_ethernet(rest[4:]))


def _is_pseudowire(data: bytes) -> bool:
    """Whether a short stack of live labels may start what is nothing else."""
    try:
        stack, _ = mpls.decode(data[: 3 * mpls.ENTRY_SIZE])
    except ValueError:
        return False
    return all(entry.ttl and entry.label >= mpls.FIRST_LABEL for entry in stack) and not ethernet.is_ethernet(data)


def _guess(data: bytes) -> LinkType:
    if is_cells(data) or data.startswith(ethernet.LLC_SNAP) or is_labelled(data):
        return LinkType.RFC1483
    if is_ip(data) and len(data) in (int.from_bytes(data[2:4]), 40 + int.from_bytes(data[4:6])):
        return LinkType.RAW
    if int.from_bytes(data[12:14]) in ETHERTYPES:
        return LinkType.ETHERNET
    if data[4:7] == ethernet.LLC_SNAP or is_labelled(data[4:]):
        return LinkType.SUNATM
    if _is_stack(data):
        return LinkType.MPLS
    if len(data) > CELL_SIZE and data[8] & 0x7F in (3, 4) and int.from_bytes(data[10:12]) == len(data):
        return LinkType.ERF
    if len(data) == CELL_SIZE:
        return LinkType.RFC1483
    return LinkType.MPLS if _is_pseudowire(data) else LinkType.ETHERNET
