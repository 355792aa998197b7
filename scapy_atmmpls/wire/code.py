"""The kind of enumeration in which each protocol keeps its type codes."""

from enum import IntEnum
from typing import Self


class Code(IntEnum):
    """A number, and the name that its specification gives it."""

    text: str

    def __new__(cls, value: int, text: str = "") -> Self:
        member = int.__new__(cls, value)
        member._value_ = value
        member.text = text
        return member

    @classmethod
    def names(cls) -> dict[int, str]:
        return {member.value: member.text for member in cls}
