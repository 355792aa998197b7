"""The label stack (RFC 3032 §2.1)."""

import struct
from collections.abc import Sequence
from typing import NamedTuple

ENTRY_SIZE = 4
MAX_DEPTH = 64

IPV4_EXPLICIT_NULL = 0
ROUTER_ALERT = 1
IPV6_EXPLICIT_NULL = 2
IMPLICIT_NULL = 3
EXPLICIT_NULLS = (IPV4_EXPLICIT_NULL, IPV6_EXPLICIT_NULL)
NULLS = (*EXPLICIT_NULLS, IMPLICIT_NULL)
VCID_INBAND = 4  # RFC 3038
FIRST_LABEL = 16
MAX_LABEL = 0xFFFFF

PLACEHOLDER = 0  # RFC 3035 §9

_WORD = struct.Struct("!I").unpack_from
_new = tuple.__new__  # a named tuple's own constructor takes three times as long


class Entry(NamedTuple):
    """A label stack entry. Its place in the stack gives its bottom-of-stack bit."""

    label: int
    ttl: int
    tc: int = 0


def encode(stack: Sequence[Entry]) -> bytes:
    """A stack, top first."""
    bottom = len(stack) - 1
    return b"".join(
        [(label << 12 | tc << 9 | (i == bottom) << 8 | ttl).to_bytes(4) for i, (label, ttl, tc) in enumerate(stack)]
    )


def decode(data: bytes) -> tuple[tuple[Entry, ...], bytes]:
    """The stack that starts `data`, top first, and what follows it."""
    stack: list[Entry] = []
    end = ENTRY_SIZE
    while end <= len(data) and len(stack) < MAX_DEPTH:
        (word,) = _WORD(data, end - ENTRY_SIZE)
        stack.append(_new(Entry, (word >> 12, word & 0xFF, word >> 9 & 7)))
        if word & 0x100:
            return tuple(stack), data[end:]
        end += ENTRY_SIZE
    raise ValueError(f"the label stack has no bottom in its first {len(stack)} entries")
