"""Records to a pcap file, in one of four formats."""

import os
import shlex
import struct
from collections import Counter
from collections.abc import Iterable, Sequence
from enum import StrEnum
from types import TracebackType
from typing import IO, Self

from scapy_atmmpls.capture.items import Content, Fault, Item, Kind
from scapy_atmmpls.capture.pipeline import Pipeline, Settings, choose
from scapy_atmmpls.capture.pseudoheaders import ERF_CELL, ERF_HEADER, SUNATM_SENT, SUNATM_TYPES
from scapy_atmmpls.capture.records import LinkType, Record
from scapy_atmmpls.capture.whole import WholeFile
from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.wire import atm, ethernet

SNAP_LENGTH = 262_144
_FILE_HEADER = struct.Struct("<IHHiIII")
_RECORD_HEADER = struct.Struct("<4I")
_ERF_VARYING_LENGTH = 4
_MAX_SUNATM_VPI = 0xFF
_LAST_MICROSECOND = (1 << 32) * 1_000_000 - 1
_BAD_PACKETS = {Fault.AAL5_ABORT, Fault.AAL5_LENGTH, Fault.AAL5_CRC}


class Format(StrEnum):
    RAW = "raw"
    CELLS = "cells"
    FRAMES = "frames"
    WIRESHARK = "wireshark"


_LINK_TYPES = {Format.RAW: LinkType.ETHERNET, Format.CELLS: LinkType.ERF}


def wireshark_command(path: str | os.PathLike[str]) -> str:
    """The command that shows a `raw` file in Wireshark, which knows nothing of cells in Ethernet."""
    return f"atmmpls convert {shlex.quote(os.fspath(path))} - --format wireshark | wireshark -k -i -"


class CaptureWriter:
    """Writes records to a path or a binary stream. `vc`, `pw` and `dialect` are the pipeline's.

    A file takes its name only when it is whole, which it also is after Ctrl-C. `written` counts its records, and
    `left_out` what the format has no room for.
    """

    def __init__(
        self,
        target: str | os.PathLike[str] | IO[bytes],
        format: str = Format.RAW,
        *,
        vc: Settings = (),
        pw: Settings = (),
        dialect: str = "rfc3035",
    ) -> None:
        self.format = choose(Format, format, "a capture format")
        self.written = 0
        self.left_out: Counter[str] = Counter()
        self._copied = LinkType.ETHERNET if self.format is Format.RAW else None
        self._by_cell = self.format in _LINK_TYPES
        self._pipeline = Pipeline(vc, pw, dialect, tap=self._write_cells if self._by_cell else None, hold=False)
        self._whole: WholeFile | None = None
        if isinstance(target, str | os.PathLike):
            self._whole = WholeFile(target)
            target = self._whole.file
        self._file = target
        linktype = _LINK_TYPES.get(self.format, LinkType.SUNATM)
        self._file.write(_FILE_HEADER.pack(0xA1B2C3D4, 2, 4, 0, 0, SNAP_LENGTH, linktype))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, error: object, trace: TracebackType | None) -> None:
        self.close(keep=kind is None or not issubclass(kind, Exception))

    def write(self, record: Record) -> None:
        if record.linktype == self._copied:
            self._put(record.time, record.data, record.missing)
        else:
            self._write_items(self._pipeline.feed(record))

    def write_frames(self, frames: Sequence[tuple[int, bytes]]) -> None:
        """Write whole Ethernet frames to a `raw` file all at once, each with the kernel's time in nanoseconds."""
        pack = _RECORD_HEADER.pack
        parts: list[bytes] = []
        for stamp, frame in frames:
            seconds, nanoseconds = divmod(stamp + 500, 1_000_000_000)
            parts += pack(seconds, nanoseconds // 1000, len(frame), len(frame)), frame
        self._file.write(b"".join(parts))
        self.written += len(frames)

    def copy(self, records: Iterable[Record], live: bool = False) -> None:
        """Write a whole capture and close. If that fails, or none of it suits the format, no file is replaced."""
        whole = False
        try:
            for record in records:
                self.write(record)
                if live:
                    self.flush()
            self._write_items(self._pipeline.flush())
            if self.left_out and not self.written:
                cure = "use raw or cells for lone cells, and --pw LABEL=MODE for cells in a pseudowire"
                raise AtmMplsError(f"the {self.format} format can hold none of these {self.omissions}; {cure}")
            whole = True
        except KeyboardInterrupt:
            whole = live  # which is how a live capture ends
            raise
        finally:
            self.close(keep=whole)

    @property
    def omissions(self) -> str:
        return ", ".join(f"{count} {what}" for what, count in self.left_out.items())

    def flush(self) -> None:
        """Pass on what has been written, to a reader at the other end of a pipe."""
        self._file.flush()

    def close(self, keep: bool = True) -> None:
        """Finish the file; or without `keep`, leave whatever had its name before."""
        finished = False
        try:
            if keep and not self._file.closed:
                self._write_items(self._pipeline.flush())
                self._file.flush()
                finished = True
        finally:
            if self._whole:
                self._whole.close(keep=finished)

    def _put(self, time: float, data: bytes, missing: int = 0) -> None:
        seconds, microseconds = divmod(_microseconds(time), 1_000_000)
        length = min(len(data) + missing, 0xFFFFFFFF)
        self._file.write(_RECORD_HEADER.pack(seconds, microseconds, len(data), length) + data)
        self.written += 1

    def _write_cells(self, carrier: Item, cells: bytes) -> None:
        direction = carrier.direction or 0
        if self.format is Format.RAW:
            self._put(carrier.time, ethernet.cell_frame(cells, direction))
            return
        stamp = (-(-(_microseconds(carrier.time) << 32) // 1_000_000)).to_bytes(8, "little")
        size = atm.CELL_SIZE - 1
        header = ERF_HEADER.pack(stamp, ERF_CELL, _ERF_VARYING_LENGTH | direction, ERF_HEADER.size + size, 0, size)
        for cell in atm.split_cells(cells):
            if cell[4] == atm.hec(cell):  # with no HEC in the record, a damaged header would pass for a good one
                self._put(carrier.time, header + cell[:4] + cell[atm.HEADER_SIZE :])
            else:
                self.left_out["cell(s) with a wrong HEC"] += 1

    def _write_items(self, items: list[Item]) -> None:
        for item in items:
            if (vc := item.circuit) is None:
                if not (item.pw and item.pw.cells):
                    self.left_out["frame(s) on no ATM circuit"] += 1
            elif self._by_cell:
                if item.kind is Kind.PACKET and item.missing:
                    self.left_out["packet(s) that the capture cut short"] += 1
            elif item.kind is Kind.CELL:
                self.left_out["lone cell(s)"] += 1
            elif item.kind is Kind.UNFINISHED or any(problem.fault in _BAD_PACKETS for problem in item.problems):
                self.left_out["damaged or unfinished packet(s)"] += 1
            elif vc.vpi > _MAX_SUNATM_VPI:
                self.left_out[f"packet(s) on a VPI above {_MAX_SUNATM_VPI}"] += 1
            elif item.kind is Kind.PACKET:
                self._write_packet(item, vc)

    def _write_packet(self, item: Item, vc: atm.VC) -> None:
        sdu, content = item.data, item.carries or Content.RAW
        if self.format is Format.WIRESHARK and item.first_layer == "mpls":
            sdu, content = ethernet.snap(ethernet.MPLS) + sdu, Content.LLC
        elif item.first_layer == "llc":
            content = Content.LLC
        flags = SUNATM_TYPES.get(content, 0) | (0 if item.direction else SUNATM_SENT)
        self._put(item.time, struct.pack("!BBH", flags, *vc) + sdu, item.missing)


def _microseconds(time: float) -> int:
    count = round(time * 1e6)
    return 0 if count < 0 else count if count < _LAST_MICROSECOND else _LAST_MICROSECOND
