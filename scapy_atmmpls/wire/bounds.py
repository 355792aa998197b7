"""Tables that traffic cannot make grow without end."""

from typing import TypeVar

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")


def make_room(table: dict[_Key, _Value], key: _Key, limit: int) -> None:
    """Forget the oldest entry, if `key` would be one too many."""
    if len(table) >= limit and key not in table:
        del table[next(iter(table))]


def remember(table: dict[_Key, _Value], key: _Key, value: _Value, limit: int) -> _Value:
    """Put `value` in a table that starts afresh when it is full."""
    if len(table) >= limit:
        table.clear()
    table[key] = value
    return value
