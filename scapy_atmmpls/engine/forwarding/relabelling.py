"""New headers for a whole run of cells. It is cut into columns a byte wide, so no Python runs for each cell."""

import struct
from functools import lru_cache
from operator import itemgetter

from scapy_atmmpls.wire.atm import CELL_SIZE, HEADER_SIZE

LONG_RUN = 64 * CELL_SIZE  # from which it pays to look for a single circuit

_PTI_COLUMN = 3
_STEP = 16  # cells; a layout for every length of run would take megabytes
_COLUMNS = [slice(column, None, CELL_SIZE) for column in range(HEADER_SIZE)]


def relabelled(cells: bytes, new_headers: dict[bytes, bytes]) -> bytes | None:
    """The cells with their new headers, if all have one here."""
    try:
        if len(cells) == CELL_SIZE:
            return new_headers[cells[:HEADER_SIZE]] + cells[HEADER_SIZE:]
        columns = (len(cells) >= LONG_RUN and _of_one_circuit(cells, new_headers)) or _of_any(cells, new_headers)
    except (KeyError, struct.error):
        return None
    whole = bytearray(cells)
    for place, column in zip(_COLUMNS, columns, strict=True):
        whole[place] = column
    return bytes(whole)


@lru_cache(maxsize=64)
def _layouts(cells: int) -> tuple[struct.Struct, struct.Struct]:
    return struct.Struct("5s48x" * cells), struct.Struct("5s" * cells)


def _of_any(cells: bytes, new_headers: dict[bytes, bytes]) -> list[bytes]:
    count = len(cells) // CELL_SIZE
    filler = -count % _STEP
    among_payloads, alone = _layouts(count + filler)
    headers = alone.pack(*itemgetter(*among_payloads.unpack(cells + cells[:CELL_SIZE] * filler))(new_headers))
    return [headers[column : count * HEADER_SIZE : HEADER_SIZE] for column in range(HEADER_SIZE)]


def _of_one_circuit(cells: bytes, new_headers: dict[bytes, bytes]) -> list[bytes] | None:
    """A circuit's packets have two headers, for the last cell and the rest. One byte tells which, and so all five."""
    which = cells[_COLUMNS[_PTI_COLUMN]]
    changed = which.lstrip(which[:1])
    if len(cells) % CELL_SIZE or which.translate(None, which[:1] + changed[:1]):
        return None
    one, other = cells[:HEADER_SIZE], cells[-len(changed) * CELL_SIZE :][:HEADER_SIZE]
    kinds = bytes((one[_PTI_COLUMN], other[_PTI_COLUMN]))
    if [cells[place] for place in _COLUMNS] != list(map(which.translate, _tables(kinds, one, other))):
        return None
    return list(map(which.translate, _tables(kinds, new_headers[one], new_headers[other])))


@lru_cache(maxsize=64)
def _tables(kinds: bytes, one: bytes, other: bytes) -> list[bytes]:
    """For each column, what turns the two `kinds` into the bytes that these two headers have there."""
    return [bytes.maketrans(kinds, bytes(pair)) for pair in zip(one, other, strict=True)]
