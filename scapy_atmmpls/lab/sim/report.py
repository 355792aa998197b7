"""What ``atmmpls sim`` prints."""

import json
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from scapy_atmmpls.engine import status
from scapy_atmmpls.lab.sim.simulation import Simulation
from scapy_atmmpls.lab.topology import loading
from scapy_atmmpls.report.tables import Table, printable

USUAL = "sessions", "capabilities", "bindings", "tunnels", "cross-connects", "pseudowires", "loops", "missing"
MAX_USUAL_ROWS = 60  # a table that was asked for by name is printed whole


class _Example(NamedTuple):
    example: str
    shows: str


def examples() -> str:
    return str(Table(_Example(name, loading.read(name).data["description"]) for name in loading.examples()))


def _named(tables: Iterable[str]) -> list[str]:
    asked = [name.strip() for names in tables for name in names.lower().split(",")]
    return list(status.TABLES) if "all" in asked else asked


def as_json(
    net: Simulation, tables: Iterable[str] = (), node: str | None = None, lsps: Iterable[tuple[str, str]] = ()
) -> str:
    paths = [(source, net.lsp(source, fec)) for source, fec in lsps]
    followed = [
        {"from": source, "fec": path.fec, "up": bool(path), "why": path.why, "hops": Table(path.hops).to_json()}
        for source, path in paths
    ]
    return json.dumps(net.to_json(_named(tables), node) | ({"lsps": followed} if followed else {}))


def sections(
    net: Simulation, tables: Iterable[str] = (), node: str | None = None, lsps: Iterable[tuple[str, str]] = ()
) -> Iterator[str]:
    asked = _named(tables)
    for what in asked or (() if lsps else USUAL):
        table = net.show(what, node)
        if asked:
            yield f"{what.capitalize()}\n{table}"
        elif len(table) > MAX_USUAL_ROWS:
            more = f"... and {len(table) - MAX_USUAL_ROWS} more; --show {what} prints them all"
            yield f"{what.capitalize()}\n{Table(table[:MAX_USUAL_ROWS])}\n{more}"
        elif table:
            yield f"{what.capitalize()}\n{table}"
    for source, fec in lsps:
        yield f"The LSP from {source}\n{net.lsp(source, fec)!r}"
    if net.results:
        lines = (f"{'ok  ' if each.ok else 'FAIL'}  {each.step}: {printable(each.text)}" for each in net.results)
        yield "\n".join(("Steps", *lines))
    verdict = "settled" if net.settle() else "did not settle"
    yield f"{net.name} {verdict}; the virtual clock reads {net.now:.3f} s. --show all adds counters, routes and logs."
