"""Choosing among a capture's items, and totalling them by circuit."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from scapy_atmmpls.capture.items import Fault, Item, Kind
from scapy_atmmpls.capture.pipeline import parse_circuit
from scapy_atmmpls.errors import AtmMplsError

MAX_ROWS = 20_000  # further circuits share one row
MAX_CONTENTS = 6  # named in a row

PROTOCOLS = (
    *("atm", "aal5", "oam", "rm", "llc", "mpls", "pw", "ach", "ldp", "rsvp", "sscop", "q2931", "lsp-ping"),
    *("eth", "vlan", "sll", "ppp", "pppoe", "chdlc", "fr", "erf", "arp", "ip", "ipv6", "icmp", "icmpv6", "tcp", "udp"),
    *("gre", "vxlan", "geneve", "l2tp", "macsec", "tag", "ah", "esp", "igmp", "eigrp", "ospf", "pim", "vrrp", "sctp"),
)
_NOT_ERRORS = (Fault.SNAPPED, Fault.UNFINISHED, Fault.TCP_GAP)
_HEADINGS = "circuit", "direction", "cells", "packets", "errors", "carries"


def select(items: Iterable[Item], circuits: Iterable[str] = (), protocols: Iterable[str] = ()) -> Iterable[Item]:
    """The items that are on any of `circuits` and have any of `protocols`. Either, left empty, lets all through."""
    vcs = {parse_circuit(text) for texts in circuits for text in str(texts).split(",")}
    layers = {name.strip().lower() for names in protocols for name in names.split(",")}
    if unknown := sorted(layers.difference(PROTOCOLS)):
        raise AtmMplsError(f"{unknown[0]!r} is not a protocol that is decoded; use one of {', '.join(PROTOCOLS)}")
    if vcs:
        items = (item for item in items if item.vc in vcs)
    return (item for item in items if not layers.isdisjoint(item.layers)) if layers else items


@dataclass(slots=True)
class _Row:
    cells: int = 0
    packets: int = 0
    errors: int = 0
    carries: dict[str, None] = field(default_factory=dict)


class CircuitTable:
    """A row for each circuit and direction. Traffic that is not ATM goes by its label."""

    def __init__(self, items: Iterable[Item] = ()) -> None:
        self._rows: dict[tuple[int, int, tuple[int, ...], str, int], _Row] = {}
        for item in items:
            self.add(item)

    def add(self, item: Item) -> None:
        if item.vc:
            place = 0, tuple(item.vc), str(item.vc)
        elif item.pw or item.mpls:
            label = item.pw.label if item.pw else (item.tunnel or item.mpls)[0].label
            place = 1, (label,), f"label {label}"
        else:
            place = 2, (), "unlabelled"
        key = item.link.interface, *place, -1 if item.direction is None else item.direction
        if len(self._rows) >= MAX_ROWS and key not in self._rows:
            key = 0, 3, (), "others", -1
        row = self._rows.get(key) or self._rows.setdefault(key, _Row())
        row.cells += item.cells
        row.packets += item.kind is Kind.PACKET or (item.kind is Kind.FRAME and not (item.pw and item.pw.cells))
        row.errors += any(problem.fault not in _NOT_ERRORS for problem in item.problems)
        if len(row.carries) < MAX_CONTENTS and (content := _content(item)):
            row.carries[content] = None

    def rows(self) -> Iterator[dict[str, Any]]:
        for (interface, _, _, name, direction), row in sorted(self._rows.items(), key=lambda pair: pair[0]):
            place = {"interface": interface or None, "circuit": name, "direction": None if direction < 0 else direction}
            counts = {"cells": row.cells, "packets": row.packets, "errors": row.errors, "carries": list(row.carries)}
            yield {key: value for key, value in place.items() if value is not None} | counts

    def __str__(self) -> str:
        lines: list[tuple[str, ...]] = [_HEADINGS]
        for row in self.rows():
            name = f"if{row['interface']} {row['circuit']}" if "interface" in row else row["circuit"]
            lines.append((name, *(str(row.get(key, "-")) for key in _HEADINGS[1:-1]), ", ".join(row["carries"])))
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join(
            "  ".join((name.ljust(widths[0]), *map(str.rjust, numbers, widths[1:]), carries)).rstrip()
            for name, *numbers, carries in lines
        )


def _content(item: Item) -> str:
    if item.pw and item.vc is None:
        return f"{item.pw.format} ({item.pw.known})"
    if item.carries:
        return f"{item.carries} {item.fec} ({item.known})" if item.fecs else f"{item.carries} ({item.known})"
    if item.fecs:
        return str(item.fec)
    return item.layers[-1] if item.layers and item.layers[-1] not in ("atm", "aal5") else ""
