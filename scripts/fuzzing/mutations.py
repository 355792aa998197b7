"""Changes that keep an input's outer lengths right. Each takes the input, a seed to borrow from, dice and `stir`."""

import random
import re
import struct
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeVar

from scripts.fuzzing import vocabulary

Stir = Callable[[bytes], bytes]  # the fuzzer's own mutation, which knows what the code has compared its input with
Mutation = Callable[[bytes, bytes, random.Random, Stir], bytes]
T = TypeVar("T")

_STEP = struct.Struct("!BBH")
_EDGES = b"\0", b"\1", b"\3", b"\x20", b"\x7f", b"\x80", b"\xff", b"\0\0", b"\xff\xff", bytes(4), b"\xff" * 4
_EDGES += b"\x7f\x80\0\0", b"\x7f\xc0\0\0", b"\x7f\x7f\xff\xff"  # RSVP's floats: infinity, not a number, the largest
_WORD = re.compile(rb"[\w./:-]+")
_ODD_WORDS = b"0 1 -1 255 256 65535 65536 4294967296 1e400 1e-400 nan inf ~ [] {} [[]] '' true 0/0 4095/65535".split()
_ODD_WORDS += b"0.0.0.0/0 255.255.255.255 224.0.0.2 10.0.0.0/31 ::/0 2001:db8::/32 1-0 *a &a \xc2\xb2 \xd9\xa3".split()
_ODD_WORDS += [b"9" * 5000, b'"\\ud800"', b'"\\0"']


def in_place(data: bytes, other: bytes, chance: random.Random, stir: Stir) -> bytes:
    """Mostly the length stays, so that the lengths in the headers above stay true."""
    at = chance.randrange(len(data) or 1)
    new = chance.choice((chance.choice(_EDGES), chance.randbytes(1), other[at : at + chance.randint(1, 8)], b""))
    if not new:
        return stir(data) if chance.random() < 0.5 else (stir(data) + data)[: len(data)]
    return (data[:at] + new + data[at + len(new) :])[: len(data) or 1]


def _rearranged(parts: list[T], others: list[T], chance: random.Random, change: Callable[[T], T]) -> list[T]:
    """One part changed, dropped, repeated or moved, or one of the others put in."""
    how, at = chance.random(), chance.randrange(len(parts) or 1)
    if how < 0.15 or not parts:
        parts[at:at] = chance.sample(others, min(1, len(others)))
    elif how < 0.25:
        del parts[at]
    elif how < 0.4:
        parts.insert(chance.randint(0, len(parts)), parts[at] if how < 0.35 else parts.pop(at))
    else:
        parts[at] = change(parts[at])
    return parts


class Layout(NamedTuple):
    """A message that is a header and then elements, each of which has four bytes of type and length."""

    header: int
    length_at: int
    uncounted: int  # bytes of the message that its length leaves out
    element_length_at: int
    element_uncounted: int
    code_at: int
    codes: list[bytes]
    spares: list[bytes]  # elements that the examples never send
    alignment: int = 1

    def elements(self, message: bytes) -> Iterator[bytes]:
        start = self.header
        while start + 4 <= len(message):
            at = start + self.element_length_at
            size = max(4, int.from_bytes(message[at : at + 2]) + self.element_uncounted)
            yield message[start : (start := start + size)]

    def mutate(self, message: bytes, other: bytes, chance: random.Random, stir: Stir) -> bytes:
        def change(element: bytes) -> bytes:
            element = in_place(element, b"", chance, stir).ljust(4, b"\0")
            element += bytes(-len(element) % self.alignment)
            return _with_length(element, self.element_length_at, self.element_uncounted)

        how = chance.random()
        if how < 0.05:
            return stir(message)
        header, elements = message[: self.header].ljust(self.header, b"\0"), list(self.elements(message))
        if how < 0.1:
            header = in_place(header, other, chance, stir)[: self.header].ljust(self.header, b"\0")
        elif how < 0.25:
            code = chance.choice(self.codes)
            header = header[: self.code_at] + code + header[self.code_at + len(code) :]
        elif how < 0.5:
            spare, kind = chance.choice(self.spares), slice(2 - self.element_length_at, 4 - self.element_length_at)
            elements = [spare if each[kind] == spare[kind] else each for each in elements]
            elements += [] if spare in elements else [spare]
        else:
            elements = _rearranged(elements, list(self.elements(other)), chance, change)
        return _with_length(header + b"".join(elements), self.length_at, self.uncounted)


LDP = Layout(8, 2, 4, 2, 4, 0, vocabulary.LDP_CODES, vocabulary.LDP_TLVS)
RSVP = Layout(8, 6, 0, 0, 0, 1, vocabulary.RSVP_CODES, vocabulary.RSVP_OBJECTS, alignment=4)
Q2931 = Layout(9, 7, 9, 2, 4, 5, vocabulary.Q2931_CODES, vocabulary.Q2931_ELEMENTS)


def _with_length(data: bytes, at: int, uncounted: int) -> bytes:
    return data[:at] + ((len(data) - uncounted) & 0xFFFF).to_bytes(2) + data[at + 2 :]


class Step(NamedTuple):
    """One of the things that an input does in turn. The target says what `where` means."""

    where: int
    pause: int
    data: bytes

    @property
    def seconds(self) -> float:
        return (0.0001, 0.02, 0.3, 1.1, 6, 16, 50, 200)[self.pause % 8]


def pack(head: bytes, steps: Iterable[Step]) -> bytes:
    return head + b"".join(_STEP.pack(step.where, step.pause, len(step.data)) + step.data for step in steps)


def unpack(data: bytes) -> tuple[bytes, list[Step]]:
    """An input of steps starts with two bytes that set the scene."""
    steps, start = [], 2
    while start + _STEP.size <= len(data):
        where, pause, length = _STEP.unpack_from(data, start)
        steps.append(Step(where, pause, data[start + _STEP.size : (start := start + _STEP.size + length)]))
    return data[:2].ljust(2, b"\0"), steps


def of_steps(mutate: Mutation) -> Mutation:
    def mutate_steps(data: bytes, other: bytes, chance: random.Random, stir: Stir) -> bytes:
        (head, steps), others = unpack(data), unpack(other)[1]

        def change(step: Step) -> Step:
            how, model = chance.random(), chance.choice(steps + others)
            if how < 0.1:
                return step._replace(where=model.where if how < 0.07 else chance.randrange(256))
            if how < 0.17:
                return step._replace(pause=chance.randrange(8))
            return step._replace(data=mutate(step.data, model.data, chance, stir))

        for _ in range(chance.choice((1, 4, 8, 16))):
            steps = _rearranged(steps, others, chance, change)
        return pack(head if chance.random() < 0.95 else in_place(head, other, chance, stir)[:2].ljust(2), steps)

    return mutate_steps


def of_yaml(text: bytes, other: bytes, chance: random.Random, stir: Stir) -> bytes:
    """Words and lines change places, since little that has had its bytes stirred is still YAML."""
    words = _WORD.findall(text) or [b"a"]

    def change(line: bytes) -> bytes:
        how, found = chance.random(), list(_WORD.finditer(line))
        if how < 0.05 or not found:
            return stir(line)
        if how < 0.3 and (keys := re.findall(rb"[\w-]+: (?:[\w./-]+|\[[^][]*\])", other)):
            return line.replace(b"}", b", " + chance.choice(keys) + b"}", 1)
        word = chance.choice([each for each in found if not line.startswith(b": ", each.end() - 1)] or found)
        new = chance.choice(chance.choice((words, words, _WORD.findall(other) or words, _ODD_WORDS)))
        return line[: word.start()] + new.rstrip(b":") + line[word.end() :]

    return b"\n".join(_rearranged(text.split(b"\n"), other.split(b"\n"), chance, change))
