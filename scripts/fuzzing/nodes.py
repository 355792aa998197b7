"""Targets that talk to a running node.

An input names a scene and a moment in it. The node lives through the scene up to that moment, takes the input's
steps, and goes on with the scene. Then its timers run out, and every table is shown. A step is a message, and the
number of one in the scene whose port, circuit, addresses or stream it borrows.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

from scapy_atmmpls.engine import status
from scapy_atmmpls.engine.config import Kind, NodeConfig
from scapy_atmmpls.engine.events import Event, Originated, Read, Received, Woken
from scapy_atmmpls.engine.node import Node
from scapy_atmmpls.report.tables import Table
from scapy_atmmpls.wire import ethernet, ip, sscop
from scapy_atmmpls.wire.ldp import pdu
from scripts.fuzzing import repairs
from scripts.fuzzing.mutations import Step, pack, unpack
from scripts.fuzzing.scenes import History, machine, scenes

LONGEST_SCENE = 250  # events
STEPS_A_SEED = 12
EVENTS_AFTERWARDS = 6
SIGNALLING = bytes.fromhex("00000052")  # the last cell of a packet on 0/5


class Message(NamedTuple):
    data: bytes
    send: Callable[[bytes], Event]  # other data, by the same way


Finder = Callable[[NodeConfig, Event], Iterator[Message]]


def _is_ethernet(config: NodeConfig, port: str) -> bool:
    return any(each.name == port and each.mac for each in config.ports)


def cells(config: NodeConfig, event: Event) -> Iterator[Message]:
    if isinstance(event, Received) and not _is_ethernet(config, event.port):
        for each in repairs.uncells(event.data):
            yield Message(each, lambda data: Received(event.port, repairs.cells(data)))


def frames(config: NodeConfig, event: Event) -> Iterator[Message]:
    if isinstance(event, Received) and _is_ethernet(config, event.port):
        yield Message(event.data, lambda data: Received(event.port, repairs.frame(data)))


def ldp(_: NodeConfig, event: Event) -> Iterator[Message]:
    def send(data: bytes) -> Event:
        return Read(event.stream, pdu.encode(pdu.sender(event.data), [data]))

    rest = event.data if isinstance(event, Read) else b""
    with suppress(ValueError):
        while (size := pdu.size(rest)) and size <= len(rest):
            yield from (Message(each, send) for each in pdu.split(rest[:size]))
            rest = rest[size:]


def _over_ip(config: NodeConfig, event: Event, protocol: int) -> Iterator[Message]:
    carriers = [(each, 4 + ethernet.SNAP_SIZE) for each in cells(config, event)]
    for (data, send), start in carriers + [(each, ethernet.HEADER_SIZE) for each in frames(config, event)]:
        if data[start - 2 : start] == ethernet.IPV4.to_bytes(2) and data[start + 9] == protocol:
            above = data[: start + (data[start] & 15) * 4]
            yield Message(data[len(above) :], lambda data, above=above, send=send: send(above + data))


def rsvp(config: NodeConfig, event: Event) -> Iterator[Message]:
    return _over_ip(config, event, ip.RSVP)


def signalling(config: NodeConfig, event: Event) -> Iterator[Message]:
    """Q.2931 messages, each in the SD that is due, and the other SSCOP PDUs as they are."""
    for data, send in cells(config, event):
        if data.startswith(SIGNALLING) and config.kind is not Kind.INE:  # which only carries the circuit
            found = sscop.decode(data[4:])
            if found.type is sscop.PDUType.SD:
                yield Message(found.data, lambda data, n_s=found.n_s, send=send: send(SIGNALLING + _sd(data, n_s)))
            else:
                yield Message(data[4:], lambda data, send=send: send(SIGNALLING + data))


def _sd(data: bytes, n_s: int) -> bytes:
    return sscop.encode(sscop.PDU(sscop.PDUType.SD, data, n_s))


class _Stage(NamedTuple):
    config: NodeConfig
    history: History
    messages: list[tuple[int, Message]]  # each with its place in the history


class Running:
    """With `tcp` the node has the simulator's TCP under it. Without, it is handed the bytes of its streams."""

    def __init__(self, find: Finder, tcp: bool = False) -> None:
        self._find = find
        self._tcp = tcp

    @cached_property
    def _stages(self) -> list[_Stage]:
        stages = []
        for config, to_machine, to_node in scenes():
            history = to_machine if self._tcp else [each for each in to_node if not _is_tcp(config, each[1])]
            history = history[:LONGEST_SCENE]
            messages = [(at, each) for at, (_, event) in enumerate(history) for each in self._find(config, event)]
            stages += [_Stage(config, history, messages[:256])] if messages else []
        return stages

    def seeds(self) -> Iterator[bytes]:
        for number, stage in enumerate(self._stages):
            steps, known = [Step(where, 0, each.data) for where, (_, each) in enumerate(stage.messages)], set()
            for start in range(0, len(steps), STEPS_A_SEED):
                some = steps[start : start + STEPS_A_SEED]
                if not known >= (kinds := {(step.data[:2], len(step.data)) for step in some}):
                    known |= kinds
                    yield pack(bytes((number, start)), some)

    def run(self, data: bytes) -> Node:
        (number, moment), steps = unpack(data)
        config, history, messages = self._stages[number % len(self._stages)]
        driven = machine(config) if self._tcp else Node(config)
        cut, now = messages[moment % len(messages)][0], 0.0
        for now, event in history[:cut]:
            driven.handle(event, now)
        for step in steps:
            now += step.seconds
            driven.handle(Woken(), now)
            driven.handle(messages[step.where % len(messages)][1].send(step.data), now)
        node = getattr(driven, "node", driven)
        for table in status.TABLES.values():
            Table(table(node, {})).to_json()
        for _, event in history[cut:][len(steps) :][:EVENTS_AFTERWARDS]:
            driven.handle(event, now)
        for seconds in (2, 10, 40, 200, 20_000):
            driven.handle(Woken(), now + seconds)
        return node


def _is_tcp(config: NodeConfig, event: Event) -> bool:
    return event.packet[9] == ip.TCP if isinstance(event, Originated) else any(_over_ip(config, event, ip.TCP))
