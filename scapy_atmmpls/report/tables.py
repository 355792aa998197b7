"""Rows as a table for a person, and as JSON for a script."""

from typing import Any


def printable(text: str) -> str:
    """Text from a capture or a file stays text: a terminal is given no control character to obey."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list | tuple):
        return ", ".join(map(_cell, value))
    return "-" if value is None else printable(str(value))


class Table(list[Any]):
    """A list of named tuples of one kind, which the shell shows in columns."""

    def to_json(self) -> list[dict[str, Any]]:
        return [row._asdict() for row in self]

    def __repr__(self) -> str:
        if not self:
            return "(none)"
        columns = zip(self[0]._fields, zip(*self, strict=True), strict=True)
        cells = [
            [name.replace("_", " "), *map(_cell, values)]
            for name, values in columns
            if any(value is not None for value in values)
        ]
        widths = [max(map(len, column)) for column in cells]
        return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in zip(*cells, strict=True))
