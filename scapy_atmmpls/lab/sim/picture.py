"""A simulation as a page: what crossed each wire, and the map with the labels of each FEC."""

import os
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable
from typing import Any

from scapy_atmmpls.capture.items import Dialect
from scapy_atmmpls.capture.pipeline import Pipeline
from scapy_atmmpls.capture.records import Record
from scapy_atmmpls.engine.rsvp.status import ReservationRow
from scapy_atmmpls.engine.status import BindingRow
from scapy_atmmpls.lab.topology.plan import Plan, Subnet, Wire
from scapy_atmmpls.report.html.ladder import Ladder
from scapy_atmmpls.report.html.page import Note, write_page
from scapy_atmmpls.report.tables import Table

MAX_TROUBLES = 200  # listed of each kind


class Picture:
    def __init__(self, plan: Plan, target: str | os.PathLike[str]) -> None:
        self.notes: list[Note] = []
        self._plan = plan
        self._target = target
        self._ladder = Ladder()
        dialects = {wire: _dialect(subnet) for subnet in plan.subnets for wire in subnet.wires}
        self._pipelines = {wire: Pipeline(dialect=dialects.get(wire, Dialect.RFC3035)) for wire in plan.wires}
        self._frames: Counter[Wire] = Counter()  # numbered as in the wire's capture
        self._node_index = {name: index for index, name in enumerate(plan.nodes)}
        self._wire_index = {wire: index for index, wire in enumerate(plan.wires)}
        self._subnets = {(end.node, end.interface.name): subnet for subnet in plan.subnets for end in subnet.ends}

    def record(self, wire: Wire, side: int, record: Record) -> None:
        self._frames[wire] += 1
        for item in self._pipelines[wire].feed(record._replace(number=self._frames[wire], time=round(record.time, 6))):
            self._ladder.add(item, wire.name, (wire.ends[side].node, wire.ends[1 - side].node))

    def write(self, now: float, show: Callable[[str], Table], down: Collection[Wire]) -> None:
        loops, missing = show("loops"), show("missing")
        by_fec: defaultdict[str, list[BindingRow]] = defaultdict(list)
        for row in show("bindings"):
            by_fec[row.fec].append(row)
        looping: defaultdict[str, list[int]] = defaultdict(list)
        for loop in loops:
            looping[loop.fec].append(self._node_index[loop.node])
        fecs = [
            {"name": fec, "filter": fec, "hops": self._hops(by_fec[fec]), "loops": looping[fec]}
            for fec in by_fec | looping
        ]
        # The page opens on what the topology is about: a tunnel, a loop, or a prefix that it names.
        named = {str(prefix) for node in self._plan.nodes.values() for prefix in node.networks}
        fecs.sort(key=lambda fec: (not fec["loops"], fec["name"] not in named))
        topology = {
            "nodes": [{"name": n.name, "kind": n.kind, "address": n.router_id} for n in self._plan.nodes.values()],
            "wires": [self._wire(wire, wire in down) for wire in self._plan.wires],
            "fecs": [*self._tunnels(show("reservations")), *fecs],
        }
        summary = f"{len(self._plan.nodes)} nodes, after {now:.3f} s on the virtual clock"
        troubles = [
            Note(verdict, f"{row.fec} at {row.node}", row.why)
            for verdict, rows in (("loop", loops), ("missing", missing))
            for row in rows[:MAX_TROUBLES]
        ]
        write_page(self._target, self._plan.name, summary, [self._ladder], [*self.notes, *troubles], topology)

    def _wire(self, wire: Wire, down: bool) -> dict[str, Any]:
        ends = [self._node_index[end.node] for end in wire.ends]
        return {"name": " - ".join(map(str, wire.ends)), "ends": ends, "cells": wire.carries_cells, "down": down}

    def _hops(self, rows: list[BindingRow]) -> list[dict[str, Any]]:
        """Each binding with a way out: the wires that its label crosses, and the index of the one that it leads to."""
        rows = [row for row in rows if (row.node, row.out_interface or "") in self._subnets]
        arrivals = {self._arrival(row.node, row.in_interface, row.in_label): i for i, row in enumerate(rows)}
        hops = []
        for row in rows:
            subnet = self._subnets[row.node, row.out_interface or ""]
            far = subnet.seen_from(row.node)[1]
            following = arrivals.get(self._arrival(far.node, far.interface.name, row.out_label))
            hops.append(self._hop(row, subnet) | {"in": row.in_label, "next": following})
        return hops

    def _tunnels(self, reservations: Iterable[ReservationRow]) -> list[dict[str, Any]]:
        between = {(end.node, s.seen_from(end.node)[1].node): s for s in self._plan.subnets for end in s.ends}
        hops: defaultdict[str, list[dict[str, Any]]] = defaultdict(list)
        for row in reservations:
            if row.out_label is not None and (subnet := between.get((row.node, row.next_hop or ""))):
                hops[row.tunnel].append(self._hop(row, subnet))
        return [{"name": f"tunnel {name}", "filter": "", "hops": hops[name], "loops": []} for name in hops]

    def _hop(self, row: BindingRow | ReservationRow, subnet: Subnet) -> dict[str, Any]:
        wires = subnet.wires if subnet.ends[0].node == row.node else subnet.wires[::-1]
        crossed = [self._wire_index[wire] for wire in wires]
        return {"node": self._node_index[row.node], "label": row.out_label, "count": row.hop_count, "wires": crossed}

    def _arrival(self, node: str, interface: str | None, label: int | str | None) -> tuple[object, ...]:
        """A generic label holds for the whole node. A cloud changes the VPI, and only the VCI comes through."""
        if not isinstance(label, str):
            return node, label
        across_cloud = len(self._subnets[node, interface or ""].wires) > 1
        return node, interface, label.partition("/")[2] if across_cloud else label


def _dialect(subnet: Subnet) -> Dialect:
    link = subnet.ends[0].interface.atm
    if link is None:
        return Dialect.RFC3035
    return Dialect(link.encapsulation.dialect.value) if link.encapsulation.shim else Dialect.SHIMLESS
