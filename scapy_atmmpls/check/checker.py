"""Captures in, a report out. The files are read side by side in order of time, once."""

import heapq
import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack

from scapy_atmmpls.capture.items import Dialect, Fault, Item, Kind
from scapy_atmmpls.capture.pipeline import Pipeline, Settings, choose
from scapy_atmmpls.capture.readers import CaptureReader, Source
from scapy_atmmpls.capture.records import Record
from scapy_atmmpls.check.calls import Calls
from scapy_atmmpls.check.cells import Cells
from scapy_atmmpls.check.docket import Docket, in_order
from scapy_atmmpls.check.findings import Report
from scapy_atmmpls.check.ldp.observer import Observer
from scapy_atmmpls.check.ldp.transits import Transits
from scapy_atmmpls.check.packets import Packets, is_labelled
from scapy_atmmpls.check.pseudowires import Pseudowires
from scapy_atmmpls.check.rsvp import LSPs, Reservations
from scapy_atmmpls.check.rules import Rule
from scapy_atmmpls.check.survey import Survey
from scapy_atmmpls.check.ttl import Journeys
from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.wire.ldp.codes import PORT
from scapy_atmmpls.wire.rsvp.codes import HOP_COUNT_CLASS

MAX_REMEMBERED = 100_000  # requests, ATM mappings and withdrawals, in all the captures together

_PACKET = Kind.PACKET  # an enumeration is slow to look into


class _Network:
    """What the captures have in common."""

    def __init__(self, several_links: bool) -> None:
        self.transits = Transits()
        self.lsps = LSPs()
        self.journeys = Journeys(several_links)


class _Capture:
    """Hands each item of one capture to the rules that it concerns."""

    def __init__(self, docket: Docket, network: _Network, dialect: Dialect) -> None:
        self.docket = docket
        self.records = self.unread = 0
        self._survey = survey = Survey()
        self._cells = Cells(docket)
        self._packets = Packets(docket, survey, dialect)
        self._pseudowires = Pseudowires(docket)
        self.ldp = Observer(docket, survey, network.transits)
        self._rsvp = Reservations(docket, network.lsps)
        self._calls = Calls(docket, survey)
        self._journeys = network.journeys

    def read(self, records: Iterable[Record], pipeline: Pipeline) -> Iterator[float]:
        """Judge a record each time that its turn comes."""
        for record in records:
            yield record.time
            self.records += 1
            self.docket.end = max(self.docket.end, record.time)
            for item in pipeline.feed(record):
                self._judge(item)
        for item in pipeline.flush():
            self._judge(item)
        self._cells.close()

    def tap(self, carrier: Item, cells: bytes) -> None:
        """A pseudowire frame comes out of the pipeline as what it completes, so it is caught on its way in."""
        if carrier.pw:
            self._pseudowires.judge(carrier)

    def _judge(self, item: Item) -> None:
        ip, vc, on_circuit = item.ip, item.vc, False
        if item.problems:
            self._cells.judge(item)
            self.unread += item.problems[0].fault is Fault.LINK_TYPE
        if item.pw:
            self._pseudowires.judge(item)
        if (item.ldp or item.rsvp) and ip and not item.mpls:
            self._survey.learn(item)
        if vc and item.kind is _PACKET and item.carries:
            self._packets.on_circuit(item)
            if on_circuit := is_labelled(item):
                self.ldp.traffic(item, vc)
        if item.mpls and not on_circuit and item.kind is not Kind.UNFINISHED:
            self._packets.on_frame(item)
        if ip is None:
            if item.q2931:
                self._calls.judge(item, item.q2931)
        elif item.ports and PORT in item.ports:
            self.ldp.signalling(item, ip, item.ports)
        elif "rsvp" in item.layers:
            self._rsvp.judge(item, ip)
        elif not (item.pw or item.tunnel or item.outer_ip or item.kind is Kind.UNFINISHED):
            self._journeys.see(self.docket, self._survey, item, ip, on_circuit)


def check_captures(
    *files: Source,
    vc: Settings = (),
    pw: Settings = (),
    dialect: str = Dialect.RFC3035,
    linktype: int | None = None,
    hop_count_class: int = HOP_COUNT_CLASS,
    ignore: Iterable[str] | str = (),
) -> Report:
    """Judge one capture, or the captures of several links together. `ignore` names the rules to turn off."""
    if not files or not all(isinstance(file, str | os.PathLike) or hasattr(file, "read") for file in files):
        raise AtmMplsError('name each capture to check, as in check_captures("a.pcap", "b.pcap")')
    listed = ignore if isinstance(ignore, str) else ",".join(map(str, ignore))
    ignored = {Rule.parse(name) for name in listed.split(",") if name}
    vc, pw = (list(each) if isinstance(each, Iterator) else each for each in (vc, pw))
    files = tuple(dict.fromkeys(files))
    network, notes = _Network(len(files) > 1), []
    with ExitStack() as stack:
        readers = [stack.enter_context(CaptureReader(file, linktype)) for file in files]
        chosen = choose(Dialect, dialect, "a dialect")
        captures = [_Capture(Docket(reader.name, ignored), network, chosen) for reader in readers]
        turns = [
            capture.read(reader, Pipeline(vc, pw, dialect, hop_count_class, tap=capture.tap))
            for capture, reader in zip(captures, readers, strict=True)
        ]
        for _ in heapq.merge(*turns):
            if network.transits.size > MAX_REMEMBERED:
                _close_ldp(network, captures)
                notes = [
                    f"LDP's labels were forgotten after every {MAX_REMEMBERED} messages, as if the capture restarted"
                ]
    _close_ldp(network, captures)
    network.lsps.close()
    network.journeys.close()
    notes += [reader.warning for reader in readers if reader.warning]
    notes += [f"{each.docket.file} has {each.unread} record(s) that cannot be read" for each in captures if each.unread]
    findings = in_order([capture.docket for capture in captures])
    names = tuple(reader.name for reader in readers)
    return Report(findings, names, sum(capture.records for capture in captures), tuple(notes))


def _close_ldp(network: _Network, captures: list[_Capture]) -> None:
    for capture in captures:
        capture.ldp.close()
    network.transits.close()
    for capture in captures:
        capture.ldp.forget()
