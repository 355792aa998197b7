"""A case, the two ways in which it can end early, and where cases are found."""

import fnmatch
import importlib
import os
import re
import runpy
import traceback
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.lab.topology.document import suggestion

GROUPS = ("discovery", "session", "errors", "labels", "lcatm", "edge", "switch", "merge", "loops", "rsvp", "iwf")


class Failure(Exception):
    """The router did not do what was `expected`. `got` is what it did, a line each."""

    def __init__(self, expected: str, *got: str) -> None:
        self.expected, self.got = expected, got or ("nothing",)
        super().__init__(f"expected {expected}, but got {'; '.join(self.got)}")


class NotApplicable(Exception):
    """The text says why the case is not for this router."""


@dataclass(frozen=True)
class Case:
    name: str
    title: str
    clause: str
    level: str
    body: Callable[[Any], None]


def case(clause: str, level: str = "MUST") -> Callable[[Callable[[Any], None]], Case]:
    """Make a case of a function that takes a `Bench`. Its docstring's first line says what the router does."""
    if not isinstance(clause, str):
        raise AtmMplsError('a case needs its clause; write @case("RFC 5036 §3.5.8")')

    def make(body: Callable[[Any], None]) -> Case:
        title = (body.__doc__ or "").strip().partition("\n")[0]
        return Case(_word(body.__name__), title, clause, level, body)

    return make


def find_cases(
    files: Iterable[str | os.PathLike[str]] = (), only: Iterable[str] = (), skip: Iterable[str] = ()
) -> list[Case]:
    """The shipped cases, then those of `files`, which are run as Python. A pattern is a group, a name or a glob."""
    cases = [each for group in GROUPS for each in _named(group, _shipped(group))]
    for path in map(Path, [files] if isinstance(files, str | os.PathLike) else files):
        if not (own := _named(_word(path.stem), _read(path))):
            raise AtmMplsError(f"{path} has no case; put @case(CLAUSE) before a function that takes the bench")
        cases += own
    for name, count in Counter(each.name for each in cases).items():
        if count > 1:
            raise AtmMplsError(f"two cases are called {name}; rename one, or its file")
    wanted, unwanted = _matching(cases, only), _matching(cases, skip)
    chosen = [each for each in cases if (each.name in wanted or not wanted) and each.name not in unwanted]
    if not chosen:
        raise AtmMplsError("every case is skipped; skip fewer")
    return chosen


def mishap(error: BaseException, file: str) -> str:
    """An exception in a line, with the last place in `file` that it came through."""
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    line = error.lineno if isinstance(error, SyntaxError) else lines[-1] if lines else None
    text = error.msg if isinstance(error, SyntaxError) else " ".join(str(error).split())
    return f"{Path(file).name}{f':{line}' if line else ''}: {type(error).__name__}{f': {text}' if text else ''}"


def _word(text: str) -> str:
    return re.sub(r"[\W_]+", "-", text).strip("-")


def _shipped(group: str) -> Mapping[str, Any]:
    return vars(importlib.import_module(f"{__package__}.cases.{group}"))


def _read(path: Path) -> Mapping[str, Any]:
    if not path.is_file():
        raise AtmMplsError(f"{path} is not a file; give a Python file of cases")
    try:
        return runpy.run_path(str(path))
    except (Exception, SystemExit) as error:
        raise AtmMplsError(f"{mishap(error, str(path))}; mend that file of cases") from error


def _named(group: str, names: Mapping[str, Any]) -> list[Case]:
    return [replace(each, name=f"{group}.{each.name}") for each in names.values() if isinstance(each, Case)]


def _matching(cases: list[Case], patterns: Iterable[str]) -> set[str]:
    names, found = [each.name for each in cases], set()
    lists = [patterns] if isinstance(patterns, str) else patterns
    for pattern in (each.strip() for listed in lists for each in listed.split(",")):
        glob = pattern.replace("_", "-")
        if not (hits := fnmatch.filter(names, glob) or fnmatch.filter(names, f"{glob}.*")):
            known = names if "." in pattern else dict.fromkeys(name.partition(".")[0] for name in names)
            raise AtmMplsError(f"no case is called {pattern}; {suggestion(pattern, known)}")
        found.update(hits)
    return found
