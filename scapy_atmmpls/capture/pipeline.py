"""Records in, items out. Every tool that reads traffic goes through here."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from enum import StrEnum
from functools import partial
from itertools import chain, starmap
from typing import TypeVar

from scapy_atmmpls.capture import circuits, framing, labels, network, pseudoheaders, pseudowires, tunnels
from scapy_atmmpls.capture.cells import Reassembler
from scapy_atmmpls.capture.context import CellTap, Context, Next
from scapy_atmmpls.capture.items import Content, Dialect, Fault, Item, Link
from scapy_atmmpls.capture.records import Record
from scapy_atmmpls.errors import AtmMplsError, user_input
from scapy_atmmpls.wire.atm import VC
from scapy_atmmpls.wire.rsvp.codes import HOP_COUNT_CLASS

BATCH = 128  # records. One stage of the work at a time on so many is a fifth faster than every stage on each in turn
MAX_BATCH_BYTES = 1 << 18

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
    with user_input():
        return VC.parse(text)


def _first_signalling(layer: str, hop_count_class: int, context: Context, item: Item, data: bytes) -> Next:
    """Stands in for the decoders of RSVP and Q.2931, which are slow to import, until a capture needs them."""
    from scapy_atmmpls.capture import signalling

    context.decoders.update(rsvp=signalling.Tunnels(hop_count_class).decode, sscop=signalling.Calls().decode)
    return context.decoders[layer](context, item, data)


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
            **{layer: partial(_first_signalling, layer, hop_count_class) for layer in ("rsvp", "sscop")},
        }
        self._interface, self._link = 0, Link()

    def tshark_flags(self) -> str:
        """The flags with which tshark decodes the pseudowires seen so far, as far as it knows their formats."""
        names = ((label, carried.tshark) for label, carried in sorted(self._pseudowires.seen.items()))
        return " ".join(f"-d mpls.label=={label},{name}" for label, name in names if name)

    def feed(self, record: Record) -> list[Item]:
        """The items that this record completes."""
        return self._feed((record,))

    def _feed(self, records: Iterable[Record]) -> list[Item]:
        context, first_layer = self._context, pseudoheaders.FIRST_LAYERS.get
        context.out = []
        for number, time, linktype, data, missing, interface in records:
            if interface != self._interface:
                self._interface, self._link = interface, _new(Link, (interface, ()))
            item = Item(number, time, self._link, linktype, data, [])
            item.missing = missing
            if layer := first_layer(linktype):
                context.decode(item, layer, data)
            else:
                item.report(Fault.LINK_TYPE, f"link type {linktype} cannot be read")
                context.out.append(item)
        return context.out

    def flush(self) -> list[Item]:
        """What is still held when the capture ends: unfinished packets, and segments behind a gap."""
        context = self._context
        context.out = []
        self._cells.flush(context)
        context.streams.flush()
        return sorted(context.out, key=lambda item: item.frame)

    def run(self, records: Iterable[Record], *, read_ahead: bool = False) -> Iterator[Item]:
        """The items of a whole capture. `read_ahead` is faster, but would keep a live capture's items waiting."""
        batches = _batches(records) if read_ahead and self._context.hold else zip(records)
        return chain.from_iterable(self._run(batches))

    def _run(self, batches: Iterable[Iterable[Record]]) -> Iterator[list[Item]]:
        yield from map(self._feed, batches)
        yield self.flush()


def _batches(records: Iterable[Record]) -> Iterator[list[Record]]:
    batch, size = [], 0
    for record in records:
        batch.append(record)
        size += len(record.data)
        if len(batch) == BATCH or size > MAX_BATCH_BYTES:
            yield batch
            batch, size = [], 0
    yield batch
