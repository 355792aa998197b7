"""What ``atmmpls lab`` and ``atmmpls node`` print."""

import contextlib
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

from scapy_atmmpls.lab.live.control import LabGone
from scapy_atmmpls.lab.live.lab import Lab
from scapy_atmmpls.report.tables import Table, printable

LOG_SECONDS = 0.25


class _Node(NamedTuple):
    node: str
    kind: str
    address: str | None
    sessions: int | None
    interfaces: list[str] | None


class _Link(NamedTuple):
    link: str
    state: str
    carrier: list[str] | None


def status(state: dict[str, Any]) -> str:
    nodes = Table(
        _Node(
            node["name"],
            node["kind"] + " (outside)" * node["outside"],
            node["address"],
            node["sessions"],
            [" ".join(each) for each in node["interfaces"].items()] or None,
        )
        for node in state["nodes"]
    )
    links = Table(
        _Link(" - ".join(link["endpoints"]), "up" if link["up"] else "down", link["carriers"] or None)
        for link in state["links"]
    )
    return f"{state['name']} is up, as process {state['pid']}.\n\n{nodes}\n\n{links}"


def welcome(state: dict[str, Any], alone: bool) -> str:
    """The status, and commands that work on this very lab."""
    inside = [node for node in state["nodes"] if node["address"] and not node["outside"]]
    ends = [node["name"] for node in inside if node["kind"] in ("host", "atm-host")]
    ends = ends if len(ends) > 1 else [node["name"] for node in inside]
    speakers = [node["name"] for node in inside if node["sessions"]]
    links = [link["endpoints"] for link in state["links"]]
    links.sort(key=lambda pair: not all(end.partition(":")[0] in speakers for end in pair))
    tips = [("exec", f" {ends[0]} -- ping {ends[-1]}")] if ends else []
    tips += [("show", f" {name} bindings") for name in speakers[:1]]
    tips += [("capture", f" {a} {b}") for a, b in links[:1]]
    which = "" if alone else f" --name {state['name']}"
    lines = (f"  atmmpls lab {verb}{which}{rest}" for verb, rest in (*tips, ("down", "")))
    return "\n".join((status(state), "", "Try:", *lines))


def follow_log(lab: Lab) -> Iterator[str]:
    """Each line of the nodes' logs as it comes, until the lab ends."""
    seen: set[Any] = set()
    with contextlib.suppress(LabGone):
        while True:
            rows = sorted(lab.show("log"), key=lambda row: row.time)
            yield from (f"{row.time:10.3f}  {row.node}: {printable(row.text)}" for row in rows if row not in seen)
            seen = set(rows)
            time.sleep(LOG_SECONDS)
