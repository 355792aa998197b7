"""Putting the page together. Users' text reaches it only as JSON, which its script shows only as text."""

import base64
import hashlib
import json
import os
from collections.abc import Iterable, Sequence
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

from scapy_atmmpls.capture.whole import WholeFile, spare_inputs, write_whole
from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.report.html.ladder import Ladder

_PARTS = resources.files(__package__)
_SCRIPTS = "elements.js", "ladder.js", "topology.js", "page.js"


class Note(NamedTuple):
    """A finding, the result of a case or a step. It points at some frames, or a time, in one of the ladders."""

    verdict: str
    title: str
    text: str = ""
    clause: str = ""
    file: str = ""
    frames: Sequence[int] = ()
    ladder: int | None = 0
    time: float | None = None


def check_target(target: str | os.PathLike[str], *sources: object) -> None:
    """A wrong name for the page should cost neither a long run nor one of the `sources`."""
    path = Path(target)
    if target == "-":
        raise AtmMplsError("a page goes beside the usual output, and not to standard output; name a file")
    spare_inputs(target, *sources)
    if path.is_file() or path.is_dir() or not path.exists():  # opening a pipe would be seen at its other end
        WholeFile(target).close(keep=False)


def write_page(
    target: str | os.PathLike[str],
    title: str,
    summary: str,
    ladders: Iterable[Ladder],
    notes: Iterable[Note] = (),
    topology: dict[str, Any] | None = None,
) -> None:
    report = {
        "title": title,
        "summary": summary,
        "ladders": [ladder.to_json() for ladder in ladders],
        "notes": [note._asdict() for note in notes],
        "topology": topology,
    }
    style, script = _part("page.css"), "".join(map(_part, _SCRIPTS))
    page = _part("page.html").format(
        policy=f"default-src 'none'; style-src '{_digest(style)}'; script-src '{_digest(script)}'",
        style=style,
        script=script,
        # With no "<" in it, nothing in the data can end its element.
        report=json.dumps(report, separators=(",", ":")).replace("<", "\\u003c"),
    )
    write_whole(target, page.encode())


def _part(name: str) -> str:
    return (_PARTS / name).read_text(encoding="utf-8")


def _digest(text: str) -> str:
    return f"sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}"
