"""Records in, items out. Every tool that reads traffic goes through here."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from enum import StrEnum
from itertools import starmap
from typing import TypeVar

from scapy_atmmpls.capture import circuits, framing, labels, network, pseudoheaders, pseudowires, signalling, tunnels
from scapy_atmmpls.capture.cells import Reassembler
from scapy_atmmpls.capture.context import CellTap, Context
from scapy_atmmpls.capture.items import Content, Dialect, Fault, Item, Link
from scapy_atmmpls.capture.records import Record
from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.wire.atm import VC
from scapy_atmmpls.wire.rsvp.codes import HOP_COUNT_CLASS

Settings = Mapping[str, str] | Iterable[str] | str
_Choice = TypeVar("_Choice", bound=StrEnum)
_new = tuple.__new__  # a named tuple's own constructor takes three times as long


def choose(choices: type[_Choice], text: str, what: str) -> _Choice:
    try:
        return choices(str(text).strip().lower())
    except ValueError:
        raise AtmMplsError(f"{text!r} is not {what}; use one of {', '.join(choices)}") from None


def _pairs(settings: Settings) -> Iterator[tuple[str, str]]:
    if isinstance(settings, Mapping):
        yield from ((str(key), str(value)) for key, value in settings.items())
    else:
        for setting in [settings] if isinstance(settings, str) else settings:
            yield setting.partition("=")[::2]


def parse_circuit(text: str) -> VC:
    try:
        return VC.parse(text)
    except ValueError as error:
        raise AtmMplsError(str(error)) from None


class Pipeline:
    """Decodes one capture, learning from its signalling as it goes.

    `vc` and `pw` say what circuits and labels carry, as ``["1/40=mpls"]`` or ``{"1/40": "mpls"}``, and override what
    is learned. `tap` is called with every run of cells, and the item that carried it. An LDP segment that is early
    or damaged comes out late, once its fate is known; without `hold` it comes at once, and its messages may never.
    `labelled` is given each label stack with all that follows it, which is then not decoded.
    """

    def __init__(
        self,
        vc: Settings = (),
        pw: Settings = (),
        dialect: str = Dialect.RFC3035,
        hop_count_class: int = HOP_COUNT_CLASS,
        *,
        tap: CellTap | None = None,
        labelled: Callable[[Item, bytes], None] | None = None,
        hold: bool = True,
    ) -> None:
        contents = {parse_circuit(key): choose(Content, value, f"what {key} can carry") for key, value in _pairs(vc)}
        self._context = context = Context(contents, choose(Dialect, dialect, "a dialect"), tap, hold)
        self._cells = Reassembler()
        self._pseudowires = pseudowires.Pseudowires(dict(starmap(pseudowires.parse, _pairs(pw))), self._cells)
        context.decoders = {
            **pseudoheaders.DECODERS,
            **framing.decoders(),
            **circuits.DECODERS,
            **network.decoders(),
            **tunnels.DECODERS,
            "cells": self._cells.decode,
            "mpls": (lambda _, item, data: labelled(item, data))
            if labelled
            else labels.Labels(self._pseudowires).decode,
            "ach": labels.channel,
            "rsvp": signalling.Tunnels(hop_count_class).decode,
            "sscop": signalling.Calls().decode,
        }
        self._interface, self._link = 0, Link()

    def tshark_flags(self) -> str:
        """The flags with which tshark decodes the pseudowires seen so far, as far as it knows their formats."""
        names = ((label, carried.tshark) for label, carried in sorted(self._pseudowires.seen.items()))
        return " ".join(f"-d mpls.label=={label},{name}" for label, name in names if name)

    def feed(self, record: Record) -> list[Item]:
        """The items that this record completes."""
        number, time, linktype, data, missing, interface = record
        if interface != self._interface:
            self._interface, self._link = interface, _new(Link, (interface, ()))
        item = Item(number, time, self._link, linktype, data, [])
        item.missing = missing
        context = self._context
        context.out = out = []
        if layer := pseudoheaders.FIRST_LAYERS.get(linktype):
            context.decode(item, layer, data)
        else:
            item.report(Fault.LINK_TYPE, f"link type {linktype} cannot be read")
            out.append(item)
        return out

    def flush(self) -> list[Item]:
        """What is still held when the capture ends: unfinished packets, and segments behind a gap."""
        context = self._context
        context.out = []
        self._cells.flush(context)
        context.streams.flush()
        return sorted(context.out, key=lambda item: item.frame)

    def run(self, records: Iterable[Record]) -> Iterator[Item]:
        """The items of a whole capture."""
        for record in records:
            yield from self.feed(record)
        yield from self.flush()
