"""The interworking function applied to a capture: cells to pseudowire frames, and back."""

import math
import os
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import IO

from scapy_atmmpls.capture.items import Fault, Item, Kind, Link
from scapy_atmmpls.capture.pipeline import Pipeline
from scapy_atmmpls.capture.pseudowires import is_channel, without_fcs
from scapy_atmmpls.capture.readers import CaptureReader, Source
from scapy_atmmpls.capture.records import LinkType, Record
from scapy_atmmpls.capture.whole import spare_inputs
from scapy_atmmpls.capture.writers import CaptureWriter
from scapy_atmmpls.engine.iwf import attachment
from scapy_atmmpls.engine.iwf.config import Circuit, Connection, circuit_problem
from scapy_atmmpls.engine.iwf.decapsulator import Decapsulator
from scapy_atmmpls.engine.iwf.encapsulator import DEFAULT_MTU, Encapsulator, Payload
from scapy_atmmpls.errors import AtmMplsError, user_input
from scapy_atmmpls.wire import atm, ethernet, mpls
from scapy_atmmpls.wire.atm import VC
from scapy_atmmpls.wire.pw import DEFAULT_TTL, Mode, Pseudowire, label_stack, parse_label, parse_mac

DEFAULT_SRC = "02:00:00:00:00:01"
DEFAULT_DST = "02:00:00:00:00:02"
MAX_NAMED = 8  # circuits or labels listed when the wanted one is not there
MIN_FRAME = 60  # Ethernet's, without the FCS; only a short SDU needs padding (RFC 4717 §5.1)
_TOTALS = ("frames-sent", "frames-received")

Target = str | os.PathLike[str] | IO[bytes]


@dataclass(slots=True)
class Conversion:
    """What was converted. `counters` has all that was not, by reason, and what was `returning` or `reordered`."""

    cells: int = 0
    frames: int = 0
    counters: Counter[str] = field(default_factory=Counter)
    warning: str | None = None  # the input was cut off or damaged


class _Sides:
    """Tells the two directions of one link apart, and passes over every other link. The first to be heard is 0."""

    def __init__(self) -> None:
        self._first: tuple[Link, int | None] | None = None

    def of(self, item: Item) -> int | None:
        link, direction = self._first = self._first or (item.link, item.direction)
        return int(item.direction != direction) if item.link == link else None


class _Seen(dict[str, None]):
    def note(self, thing: object) -> None:
        if len(self) <= MAX_NAMED:
            self[str(thing)] = None

    def __str__(self) -> str:
        return ", ".join(list(self)[:MAX_NAMED]) + (" and more" if len(self) > MAX_NAMED else "")


def _circuits(mode: Mode, vc: str | VC | Iterable[str | VC], vp: int | Iterable[int]) -> tuple[Circuit, ...]:
    channels = [VC.parse(each) for each in ([vc] if isinstance(vc, str | VC) else vc)]
    given: list[Circuit] = [*channels, *([vp] if isinstance(vp, int) else vp)]
    circuits = tuple(dict.fromkeys(given))
    if not circuits and mode is not Mode.N1:
        what = "path; add --vp VPI" if mode.is_vpc else "circuit; add --vc VPI/VCI"
        raise ValueError(f"a {mode} label stands for one {what}")
    if problem := circuit_problem(mode, circuits):
        raise ValueError(problem)
    return circuits


def _check_seconds(name: str, seconds: float | None) -> None:
    if seconds is not None and not 0 <= seconds < math.inf:
        raise ValueError(f"{name} is {seconds}; give seconds, 0 or more")


@contextmanager
def _files(source: Source, target: Target, format: str) -> Iterator[tuple[CaptureReader, CaptureWriter]]:
    spare_inputs(target, source)
    with CaptureReader(source) as reader, CaptureWriter(target, format) as writer:
        yield reader, writer


def _is_cut_short(item: Item) -> bool:
    """Whether a record ends in the middle of a cell, or of a packet that was to be made into cells."""
    if item.missing:
        return item.kind is not Kind.UNFINISHED  # whose cells were whole, and have crossed
    return item.kind is Kind.FRAME and any(problem.fault is Fault.MALFORMED for problem in item.problems)


def encap(
    source: Source,
    target: Target,
    pw: str | Pseudowire,
    vc: str | VC | Iterable[str | VC] = (),
    vp: int | Iterable[int] = (),
    *,
    transport: int | None = None,
    src: str = DEFAULT_SRC,
    dst: str = DEFAULT_DST,
    ttl: int = DEFAULT_TTL,
    exp: int = 0,
    mtu: int = DEFAULT_MTU,
    max_delay: float | None = None,
    direction: int | None = None,
) -> Conversion:
    """Write the cells of a circuit or path as Ethernet frames.

    The direction that is heard first goes from `src` to `dst`. The other comes back, with sequence numbers of its own,
    unless `direction` picks one.
    """
    result, sides, seen = Conversion(), _Sides(), _Seen()
    with user_input():
        label, format = Pseudowire.parse(pw)
        circuits = _circuits(format.mode, vc, vp)
        _check_seconds("max-delay", max_delay)
        if not (1 <= ttl <= 255 and 0 <= exp <= 7):
            raise ValueError(f"TTL is {ttl} and EXP {exp}; give a TTL of 1 to 255 and an EXP of 0 to 7")
        stack = label_stack(None if transport is None else parse_label(transport), label, ttl, exp)
        near, far = parse_mac(src), parse_mac(dst)
        headers = [ethernet.encode(a, b, ethernet.MPLS, stack) for a, b in ((far, near), (near, far))]
        spare = mpls.ENTRY_SIZE if transport is None else 0  # the encapsulator allows for two labels
        encapsulators = [Encapsulator(format, mtu + spare, max_delay, result.counters) for _ in headers]
    port = attachment.Port([Connection("pw", "in", circuits, format, "out", label, label)])
    latest = 0.0

    def put(side: int, payloads: list[Payload], time: float) -> None:
        for payload in payloads:
            result.frames += 1
            result.counters["returning"] += side
            frame = (headers[side] + payload.data).ljust(MIN_FRAME, b"\0")
            writer.write(Record(result.frames, time, LinkType.ETHERNET, frame))

    def wake(now: float) -> None:
        timers = [(each.next_wakeup, side) for side, each in enumerate(encapsulators) if each.next_wakeup is not None]
        for due, side in sorted(timers):
            put(side, encapsulators[side].wake(now), due)

    def take(item: Item, run: bytes) -> None:
        nonlocal latest
        cells = []
        for cell in atm.split_cells(run):
            if isinstance(owner := port.owner(cell), str):
                cells.append(cell)
            elif owner is attachment.Stray.UNKNOWN:
                result.counters["other-circuit"] += 1
                seen.note(atm.decode_header(cell).vc)
            else:
                result.counters[owner.value] += 1
        if not cells:
            return
        if direction not in (None, item.direction or 0):
            result.counters["other-direction"] += len(cells)
        elif (side := sides.of(item)) is None:
            result.counters["other-link"] += len(cells)
        else:
            wake(latest := item.time)
            result.cells += len(cells)
            put(side, encapsulators[side].feed(cells, latest), latest)

    with _files(source, target, "raw") as (reader, writer):
        for item in Pipeline(tap=take).run(reader):
            result.counters["cut-short"] += _is_cut_short(item)
        wake(math.inf)
        for side, encapsulator in enumerate(encapsulators):
            put(side, encapsulator.flush(), latest)
            result.counters["unfinished"] += encapsulator.discard()
        if result.counters["other-direction"] and not result.cells:
            raise AtmMplsError(f"{reader.name} has those cells only in the other direction; leave out --direction")
        if not result.cells:
            cure = f"choose from {seen}" if seen else "give a capture of whole ATM cells or packets"
            raise AtmMplsError(f"{reader.name} has no cells to carry; {cure}")
    return _finished(result, reader)


def decap(
    source: Source,
    target: Target,
    pw: str | Pseudowire,
    vc: str | VC | Iterable[str | VC] = (),
    vp: int | Iterable[int] = (),
    *,
    format: str = "raw",
    reorder: float | None = None,
) -> Conversion:
    """Write the cells that a label carries, on the circuit or path given. N:1 cells keep their own VPI and VCI.

    A late frame is dropped, unless `reorder` lets the others wait that many seconds for it.
    """
    result, sides, seen = Conversion(), _Sides(), _Seen()
    with user_input():
        label, carried = Pseudowire.parse(pw)
        circuits = _circuits(carried.mode, vc, vp)
        _check_seconds("reorder", reorder)
        if reorder is not None and not carried.control_word:
            raise ValueError("frames cannot be reordered without sequence numbers; add seq to the mode")
    context = attachment.context(circuits)
    decapsulators = [
        Decapsulator(carried, context, reorder=reorder, midstream=True, counters=result.counters) for _ in range(2)
    ]
    latest = 0.0

    def put(side: int, cells: bytes) -> None:
        if carried.mode is Mode.AAL5_SDU:  # its OAM cells cross with the far end's VPI and VCI
            cells = attachment.localise(cells, circuits, result.counters)
        if cells:
            result.cells += len(cells) // atm.CELL_SIZE
            writer.write(Record(result.frames, latest, LinkType.ETHERNET, ethernet.cell_frame(cells, side)))

    def take(item: Item, data: bytes) -> None:
        nonlocal latest
        try:
            stack, payload = mpls.decode(data)
        except ValueError:
            result.counters["bad-label-stack"] += 1
            return
        if stack[-1].label != label:
            result.counters["other-label"] += 1
            seen.note(stack[-1].label)
        elif is_channel(carried, payload):
            result.counters["associated-channel"] += 1
        elif (side := sides.of(item)) is None:
            result.counters["other-link"] += 1
        else:
            result.frames, latest = result.frames + 1, item.time
            if item.missing:  # or half an SDU would be given a good CRC
                result.counters["cut-short"] += 1
            else:
                put(side, decapsulators[side].feed(without_fcs(item, payload), latest))

    with _files(source, target, format) as (reader, writer):
        for _ in Pipeline(labelled=take).run(reader):
            pass
        for side, decapsulator in enumerate(decapsulators):
            put(side, decapsulator.flush())
        if not result.frames:
            cure = f"choose from {seen}" if seen else "give a capture of MPLS frames"
            raise AtmMplsError(f"{reader.name} has no frame whose bottom label is {label}; {cure}")
        if not result.cells:
            reasons = ", ".join(
                f"{n} {why}" for why, n in result.counters.items() if why not in (*_TOTALS, "other-label")
            )
            raise AtmMplsError(f"no frame of label {label} is a sound {carried} frame ({reasons}); check the mode")
    result.counters.update(writer.left_out)
    return _finished(result, reader)


def _finished(result: Conversion, reader: CaptureReader) -> Conversion:
    result.counters = Counter({reason: n for reason, n in result.counters.items() if n and reason not in _TOTALS})
    result.warning = reader.warning
    return result
