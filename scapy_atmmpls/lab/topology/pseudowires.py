"""The `pseudowires` of a topology: circuits whose path jumps from one INE to another, across the MPLS network."""

import itertools
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from scapy_atmmpls.engine import config, iwf
from scapy_atmmpls.engine.config import Kind
from scapy_atmmpls.engine.diffserv import PHB
from scapy_atmmpls.engine.iwf.config import Circuit, circuit_problem
from scapy_atmmpls.engine.iwf.traffic import TABLE_1
from scapy_atmmpls.lab.topology import circuits
from scapy_atmmpls.lab.topology.circuits import Terminal
from scapy_atmmpls.lab.topology.document import Where
from scapy_atmmpls.lab.topology.draft import Draft
from scapy_atmmpls.lab.topology.plan import Wire, node_of
from scapy_atmmpls.lab.topology.pseudowire_keys import BundleSpec, Options, PHBSpec, PseudowireSpec
from scapy_atmmpls.lab.topology.schema import TunnelSpec
from scapy_atmmpls.lab.topology.services import CircuitEnd, Service
from scapy_atmmpls.lab.topology.transports import Transports
from scapy_atmmpls.wire import pw
from scapy_atmmpls.wire.atm import CONTROL_VC, MAX_VCI, MAX_VPI, VC
from scapy_atmmpls.wire.ldp.values import LabelRange

MAX_CLASHES = 20  # that are looked for at one INE

_WHOLE_PORT = LabelRange(0, MAX_VPI, 0, MAX_VCI)


class _Side(NamedTuple):
    """One circuit or path, from the node where it ends to an INE."""

    end: Terminal
    ine: Terminal
    wires: tuple[Wire, ...]


class Pseudowires:
    def __init__(self, draft: Draft, tunnels: dict[Where, TunnelSpec]) -> None:
        self._draft = draft
        self._plan = draft.plan
        self._transports = Transports(draft.plan, tunnels.values())
        self._peers: dict[str, dict[str, None]] = defaultdict(dict)
        self._connections: dict[str, list[tuple[Where, iwf.Connection]]] = defaultdict(list)
        self._bundles: dict[str, list[iwf.Bundle]] = defaultdict(list)
        self._phbs: dict[tuple[iwf.Category, iwf.Conformance], tuple[PHB, PHB]] = {}

    def add_all(
        self, specs: dict[Where, PseudowireSpec], bundles: dict[Where, BundleSpec], phbs: dict[Where, PHBSpec]
    ) -> None:
        for where, row in phbs.items():
            with self._draft.at(where, "phbs"):
                self._replace_rows(row)
        for where, bundle in bundles.items():
            with self._draft.at(where, f"bundle {bundle.name}"):
                self._add_bundle(bundle)
        given = {spec.id for spec in specs.values()}
        ids = (number for number in itertools.count(1) if number not in given)
        for where, spec in specs.items():
            self._draft.broken.add(f"pseudowire {spec.name}")
            with self._draft.at(where, f"pseudowire {spec.name}", *spec.path):
                self._add(where, spec, None if spec.labels else spec.id or next(ids))
                self._draft.broken.remove(f"pseudowire {spec.name}")
        for spec in specs.values():
            if spec.name not in self._plan.pseudowires:  # its hosts may have no address, for steps to complain of
                self._draft.broken.update(node_of(name) for name in (spec.path[0], spec.path[-1]))
        for node in self._connections:
            self._configure(node)

    def _replace_rows(self, row: PHBSpec) -> None:
        rows = [key for key in TABLE_1 if key[0] == row.category and row.conformance in (None, key[1])]
        if not rows:
            raise ValueError(f"{row.conformance} is not a conformance definition of {row.category}; leave it out")
        changed = dict.fromkeys(rows, (row.phb[0], row.phb[-1]))
        iwf.Config((), (), phbs=changed)
        self._phbs |= changed

    def _add_bundle(self, spec: BundleSpec) -> None:
        a, b = self._transports.ends_of(spec)
        for near, far in ((a, b), (b, a)):
            self._peers[near][far] = None
            bundles = [*self._bundles[near], self._transports.bundle(spec, near)]
            try:
                iwf.Config(tuple(self._transports.of(near, self._peers[near])), (), tuple(bundles))
            except iwf.SettingError as error:
                raise ValueError(str(error).removeprefix(f"bundle {spec.name}: ")) from None
            self._bundles[near] = bundles

    def _add(self, where: Where, spec: PseudowireSpec, pw_id: int | None) -> None:
        if spec.name in self._plan.pseudowires:
            raise ValueError("another pseudowire has this name; rename it")
        if spec.id and spec.labels:
            raise ValueError("an id has the labels signalled, and labels provisions them; give one or the other")
        paths = self._halves(spec)
        names = [node_of(path[-1]) for path in paths]
        a, b = names
        if stranger := next((name for name in spec.ends if name not in names), None):
            raise ValueError(f"ends names {stranger}, which is not one of its INEs; use {a} or {b}")
        sides = self._lay(spec, paths)
        service = Service(spec.name, (a, b), self._transports.between(a, b), ())
        lsps = service.lsps(spec.over)
        self._check_bundling(list(lsps.values()), a, b)
        labels = (spec.labels[0], spec.labels[-1]) if spec.labels else (None, None)
        connections = {
            names[i]: _connection(spec, names[i], side, lsps[names[i]], (labels[i], labels[1 - i]), pw_id)
            for i, side in enumerate(sides)
            if side
        }
        for near, far in ((a, b), (b, a)):
            if near in connections:
                self._connections[near].append((where, connections[near]))
                self._peers[near][far] = None
        self._plan.pseudowires[spec.name] = replace(service, ends=self._end([side for side in sides if side]))

    def _halves(self, spec: PseudowireSpec) -> tuple[list[str], list[str]]:
        """The path from each of its ends to an INE."""
        nodes = [self._plan.node(node_of(name)) for name in spec.path]
        ines = [i for i, node in enumerate(nodes) if self._is_ine(node, at_end=i in (0, len(nodes) - 1))]
        if len(ines) != 2 or ines[1] - ines[0] != 1:
            raise ValueError(
                "its path must have two nodes of kind ine side by side, and an ATM node beyond each, like "
                "[a1, pe1, pe2, a2]; leave out the core's routers"
            )
        near, far = spec.path[: ines[1]], spec.path[ines[1] :][::-1]
        if node_of(near[-1]) == node_of(far[-1]):
            raise ValueError(f"it joins {near[-1]} to itself; name two INEs")
        return near, far

    def _is_ine(self, node: config.NodeConfig, at_end: bool) -> bool:
        """What lies beyond another's router is its own affair, so the path may end there."""
        if at_end:
            return node.kind is Kind.FRR or (node.kind is Kind.INE and node.name in self._plan.outside)
        return node.kind is Kind.INE

    def _lay(self, spec: PseudowireSpec, paths: tuple[list[str], list[str]]) -> list[list[_Side]]:
        """For each INE, the circuits and paths that reach it."""
        if spec.vc and spec.vp:
            raise ValueError("give it a vc or a vp, or neither for the whole port; more go in also")
        near, far = (len(path) - 1 for path in paths)
        given: list[Circuit] = [*spec.vc, *spec.vp]
        if len(given) not in (0, 1, near + far):
            raise ValueError(f"it crosses {near + far} ATM link(s); give one value for all, or one for each")
        if spec.also and not given:
            raise ValueError("with no vc or vp it has the whole port already; remove also")
        who = f"pseudowire {spec.name}"
        if not given:
            return [[self._whole_port(path, who)] if path[1:] else [] for path in paths]
        rows = [given * ((near + far) // len(given)), *([each] * (near + far) for each in spec.also)]
        if problem := circuit_problem(pw.Mode.N1, tuple(each for row in rows for each in row)):
            raise ValueError(problem)
        if spec.also and near and far and rows[0][near - 1] != rows[0][near]:
            raise ValueError("among several circuits a cell keeps its header (RFC 4717 §8.1); give both INEs one value")
        halves = [row[:near] for row in rows], [row[near:][::-1] for row in rows]
        return [
            [_Side(*circuits.lay(self._draft, path, list(map(_value, row)), who)) for row in half if row]
            for path, half in zip(paths, halves, strict=True)
        ]

    def _whole_port(self, path: list[str], who: str) -> _Side:
        if len(path) > 2:
            raise ValueError("a whole port ends at the INE's neighbour; shorten the path, or give a vc or a vp")
        wire = circuits.atm_wire(self._draft, *path)
        self._draft.claim(wire, [_WHOLE_PORT], who)
        end, ine = (wire.end_at(node_of(name)) for name in path)
        return _Side(
            Terminal(end.node, config.Connection(end.port, 0)),
            Terminal(ine.node, config.Connection(ine.port, 0)),
            (wire,),
        )

    def _check_bundling(self, lsps: list[str], a: str, b: str) -> None:
        """A frame's label is read in the space of the tunnel that it came on, so both ways must be in one bundle."""
        own = [bundle for node in (a, b) for bundle in self._bundles[node] if bundle.label_space == "per-bundle"]
        for bundle in own:
            if len(set(lsps).intersection((*bundle.lsps, *bundle.incoming))) == 1:
                raise ValueError(f"bundle {bundle.name} has its own labels; name one of its tunnels each way in over")

    def _end(self, sides: list[list[_Side]]) -> tuple[CircuitEnd, ...]:
        """Hosts run IP on each circuit, and on VCI 32 of a path. The first circuit is the one that steps use."""
        for pair in zip(*sides, strict=True):
            ends = [side.end for side in pair]
            channels = [Terminal(name, at._replace(vci=at.vci or CONTROL_VC.vci)) for name, at in ends]
            for_users = all((at.vci or 0) >= CONTROL_VC.vci for _, at in channels)  # not for signalling or ILMI
            if len(pair) == 2 and for_users and circuits.carries_ip(self._draft, *(name for name, _ in ends)):
                circuits.end_circuit(self._draft, channels[0], channels[1], pair[0].wires + pair[1].wires[::-1])
            else:
                for name, at in ends:
                    self._draft.extend(name, circuit_ends=(at,))
        firsts = ((*side[0].end, side[0].ine.node) for side in sides)
        return tuple(CircuitEnd(name, at.port, VC(at.vpi, at.vci or CONTROL_VC.vci), ine) for name, at, ine in firsts)

    def _configure(self, node: str) -> None:
        lsps, bundles = tuple(self._transports.of(node, self._peers[node])), tuple(self._bundles[node])
        placed = self._connections[node]

        def first(count: int) -> iwf.Config:
            return iwf.Config(lsps, tuple(each for _, each in placed[:count]), bundles, self._phbs)

        for _ in range(MAX_CLASHES):
            if not _refusal(first, len(placed)):
                break
            count = bisect_left(range(len(placed)), True, key=lambda count: bool(_refusal(first, count)))
            text = _refusal(first, count)
            self._refuse(*placed.pop(count - 1), node, text)
        else:
            return
        interworking = first(len(placed))
        tunnels = {label for _, label, _ in self._plan.nodes[node].static_labels}
        for where, each in placed:
            if each.in_label in tunnels and not interworking.space(each.lsp):
                text = f"label {each.in_label} is a static tunnel's (af-aic-0178 §6.2.2); give another"
                self._refuse(where, each, node, text)
        peers = dict.fromkeys(interworking.lsp(each.lsp).peer for _, each in placed if each.pw_id)
        self._draft.extend(node, targeted=tuple(p for p in peers if p not in self._plan.nodes[node].targeted))
        self._plan.nodes[node] = replace(self._plan.nodes[node], interworking=interworking)

    def _refuse(self, where: Where, connection: iwf.Connection, node: str, text: str) -> None:
        text = text.removeprefix(f"connection {connection.name}: ").replace("connections ", "pseudowires ", 1)
        self._draft.document.mistake(where, f"pseudowire {connection.name}: at {node}, {text}")


def _refusal(build: Callable[[int], object], count: int) -> str:
    try:
        build(count)
    except iwf.SettingError as error:
        return str(error)
    return ""


def _value(circuit: Circuit) -> tuple[int, int | None]:
    return circuit if isinstance(circuit, VC) else (circuit, None)


def _connection(
    spec: PseudowireSpec,
    node: str,
    sides: list[_Side],
    lsp: str,
    labels: tuple[int | None, int | None],
    pw_id: int | None,
) -> iwf.Connection:
    own = spec.ends.get(node, Options())
    overrides: dict[str, Any] = {name: getattr(own, name) for name in own.model_fields_set}
    options = spec.model_copy(update=overrides)
    ats = [side.ine.at for side in sides]
    carried = tuple(at.vpi if at.vci is None else VC(at.vpi, at.vci) for at in ats) if spec.vc or spec.vp else ()
    usual = pw.Mode.N1 if len(carried) != 1 else pw.Mode.VCC if spec.vc else pw.Mode.VPC
    try:
        return iwf.Connection(
            spec.name,
            ats[0].port,
            carried,
            options.mode or pw.Format(usual, pw.Sequencing.USED),
            lsp,
            *labels,
            pw_id,
            options.ttl,
            options.max_delay,
            options.reorder,
            contract=options.contract.contract(),
            atm_mtu=options.mtu,
        )
    except iwf.SettingError as error:
        raise ValueError(str(error).removeprefix(f"connection {spec.name}: ")) from None
