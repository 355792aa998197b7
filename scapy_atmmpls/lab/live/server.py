"""What a running lab can be asked. Each verb is a method, and returns what `Lab` needs of it."""

import contextlib
import json
import os
import socket
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

from scapy_atmmpls.engine import status
from scapy_atmmpls.engine.config import Kind
from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.lab.live import control, namespaces
from scapy_atmmpls.lab.live.loop import Connection, Loop
from scapy_atmmpls.lab.live.network import Network
from scapy_atmmpls.lab.live.settling import Settling
from scapy_atmmpls.lab.live.wiring import has_devices
from scapy_atmmpls.lab.tables import check_table, table_rows
from scapy_atmmpls.lab.topology.document import suggestion
from scapy_atmmpls.lab.topology.plan import End, Wire, node_of
from scapy_atmmpls.lab.topology.schema import RouteSpec
from scapy_atmmpls.links.carrier import MONITOR_BUFFER, RECEIVE_BUFFER
from scapy_atmmpls.links.ethernet import ETH_P_ALL, packet_socket
from scapy_atmmpls.wire import ethernet

POLL_SECONDS = 0.02
FAREWELL_SECONDS = 0.1  # for Shutdown notifications to reach the neighbours outside
MAX_REQUEST = 1 << 16


class Server:
    """A verb that takes time is a generator, which yields until it has its result."""

    def __init__(self, loop: Loop, listener: socket.socket, verbs: "Verbs") -> None:
        self._loop = loop
        self._listener = listener
        self._verbs = verbs
        listener.setblocking(False)
        loop.watch(listener.fileno(), self._accept)

    def _accept(self) -> None:
        try:
            sock, _ = self._listener.accept()
        except OSError:
            return
        if not control.is_ours(sock):
            return sock.close()
        request = bytearray()

        def read(data: bytes) -> None:
            request.extend(data)
            if len(request) > MAX_REQUEST:
                connection.close()
            elif request.endswith(b"\n"):
                self._serve(connection, partial(self._begin, bytes(request)))

        connection = Connection(self._loop, sock, read, lambda _: None)

    def _begin(self, line: bytes) -> Any:
        request = json.loads(line)
        return getattr(self._verbs, request["verb"])(**request["arguments"])

    def _serve(self, connection: Connection, step: Callable[[], Any]) -> None:
        if connection.socket.fileno() < 0:
            return
        try:
            result = step()
            if isinstance(result, Iterator):
                return self._serve(connection, partial(next, result))
            if result is _NOT_YET:
                return self._loop.after(POLL_SECONDS, partial(self._serve, connection, step))
            answer = json.dumps({"result": result})
        except (AtmMplsError, ValueError) as error:
            answer = json.dumps({"error": str(error)})
        except Exception as error:  # the lab outlives a question that it cannot answer
            answer = json.dumps({"error": f"the lab could not do that ({error!r}); check its arguments"})
        gifts, self._verbs.gifts = self._verbs.gifts, []
        with contextlib.suppress(OSError):
            socket.send_fds(connection.socket, [b"\n"], gifts)
        for descriptor in gifts:
            os.close(descriptor)
        connection.write(answer.encode() + b"\n")
        connection.close()


_NOT_YET = object()


class Verbs:
    def __init__(self, loop: Loop, network: Network, pid: int, owner: int) -> None:
        self.gifts: list[int] = []  # descriptors that go with the answer
        self._loop = loop
        self._network = network
        self._plan = network.plan
        self._names = network.plan.names()
        self._pid = pid
        self._owner = owner
        loop.watch(owner, loop.stop)

    def detach(self) -> None:
        self._loop.forget(self._owner)

    def down(self) -> None:
        self.gifts.append(control.own_pidfd())
        for station in self._network.stations.values() if self._plan.outside or self._plan.carriers else ():
            station.shut_down()
        self._loop.after(FAREWELL_SECONDS if self._plan.outside or self._plan.carriers else 0.001, self._loop.stop)

    def status(self) -> dict[str, Any]:
        plan = self._plan
        links = [
            {
                "endpoints": list(map(str, wire.ends)),
                "up": wire not in self._network.down,
                "carriers": [plan.carriers[end] for end in wire.ends if end in plan.carriers],
            }
            for wire in plan.wires
        ]
        return {"name": plan.name, "pid": self._pid, "nodes": list(map(self._describe, plan.nodes)), "links": links}

    def _describe(self, name: str) -> dict[str, Any]:
        node, station = self._plan.nodes[name], self._network.stations.get(name)
        sessions = status.sessions(station.node, self._names) if station else None
        return {
            "name": name,
            "kind": str(node.kind),
            "outside": name in self._plan.outside,
            "address": node.router_id if node.interfaces or node.kind.is_lsr else None,
            "interfaces": {each.name: f"{each.address}/{each.subnet.length}" for each in node.interfaces},
            "sessions": None if sessions is None else sum(row.state == "operational" for row in sessions),
        }

    def settle(self, timeout: float) -> Iterator[object]:
        settling, give_up = Settling(self._network), time.monotonic() + timeout
        while not (done := settling.done()) and time.monotonic() < give_up:
            yield _NOT_YET
        yield done

    def show(self, what: str, node: str | None) -> dict[str, Any]:
        check_table(what)
        stations = self._network.stations
        if node is not None and self._plan.node(node).name not in stations:
            frr = self._plan.nodes[node].kind is Kind.FRR
            ask = f"ask it with: atmmpls lab exec {node} -- {'vtysh' if frr else 'ip route'}"
            raise ValueError(f"{node} does not run our engine, and has no such tables; {ask}")
        names = list(stations) if node is None else [node]
        nodes = {name: station.node for name, station in stations.items()}
        if what == "counters":
            rows: Sequence[NamedTuple] = [row for name in names for row in self._counters(name)]
        else:
            rows = table_rows(what, self._plan, nodes, self._names, names)
        return {"fields": rows[0]._fields if rows else (), "rows": rows}

    def _counters(self, name: str) -> list[NamedTuple]:
        """The engine's, and then those of its ports."""
        station = self._network.stations[name]
        of_ports = [status.CounterRow(name, *each) for each in station.counters().items()]
        return [*status.counters(station.node, self._names), *of_ports]

    def link(self, a: str, b: str, up: bool) -> None:
        self._network.set_wires(self._plan.wires_between(a, b), up)

    def restart(self, node: str) -> None:
        if self._plan.node(node).name in self._plan.outside:
            raise ValueError(f"{node} is outside the lab, which cannot restart it; use link down and link up")
        self._network.restart(node)

    def route(self, node: str, to: str, via: str | None) -> None:
        if self._plan.ospf:
            raise ValueError(f"OSPF has the routes; change them with: atmmpls lab exec {node} -- ip route")
        self._network.routing.override(self._plan.override(RouteSpec(node=self._plan.node(node).name, to=to, via=via)))
        self._network.reroute()

    def move(self, pseudowire: str, over: list[str]) -> None:
        stations = self._network.stations
        moves = [
            (stations[n], lsp) for n, lsp in self._plan.pseudowire(pseudowire).moves(over).items() if n in stations
        ]
        for station, lsp in moves:  # so that if one refuses, neither has moved
            assert station.node.ine
            station.node.ine.check_move(pseudowire, lsp)
        for station, lsp in moves:
            station.move(pseudowire, lsp)

    def namespaces(self, node: str) -> None:
        """In the order in which they must be joined."""
        own = self._network.namespaces[self._plan.node(node).name].descriptors.values()
        self.gifts += [namespaces.current("user"), namespaces.current("pid"), *map(os.dup, own)]

    def socket(self, node: str, family: int, type: int, proto: int) -> None:
        with self._network.namespaces[self._plan.node(node).name].entered():
            self.gifts.append(socket.socket(family, type, proto).detach())

    def port(self, name: str) -> dict[str, Any]:
        self._plan.node(node_of(name))
        ends = {end: wire for wire in self._plan.wires for end in wire.ends if has_devices(self._plan, wire)}
        if len(called := [end for end in ends if end.is_called(name)]) != 1:
            raise ValueError(f"{name} is not one port of the lab; {suggestion(name, map(str, ends))}")
        cells = ends[called[0]].carries_cells
        return self._packet_socket(called[0], ends[called[0]], ethernet.CELLS if cells else ETH_P_ALL, RECEIVE_BUFFER)

    def monitor(self, a: str, b: str) -> dict[str, Any]:
        wire, *others = self._plan.wires_between(a, b)
        if others:
            raise ValueError(f"several links join {a} and {b}; name a port, such as {wire.ends[0]}")
        if has_devices(self._plan, wire):
            return self._packet_socket(wire.ends[0], wire, ETH_P_ALL, MONITOR_BUFFER)
        ours, theirs = _socket_pair()
        self._network.ports[next(end for end in wire.ends if end in self._plan.carriers)].taps.append(ours)
        self.gifts.append(theirs)
        return {"device": None, "cells": wire.carries_cells}

    def _packet_socket(self, end: End, wire: Wire, ethertype: int, buffer: int) -> dict[str, Any]:
        with self._network.namespaces[end.node].entered():
            self.gifts.append(packet_socket(end.port, ethertype, buffer).detach())
        return {"device": end.port, "cells": wire.carries_cells}


def _socket_pair() -> tuple[socket.socket, int]:
    ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
    ours.setblocking(False)
    ours.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, RECEIVE_BUFFER)
    return ours, theirs.detach()
