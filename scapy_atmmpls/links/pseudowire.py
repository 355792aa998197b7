"""Cells in an RFC 4717 N:1 pseudowire on an Ethernet interface, to reach the ATM port of a router."""

import math
import time
from dataclasses import dataclass
from typing import Self

from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.links import interface
from scapy_atmmpls.links.carrier import MONITOR_BUFFER, RECEIVE_BUFFER
from scapy_atmmpls.links.ethernet import EthernetCarrier
from scapy_atmmpls.wire import ethernet, mpls, pw

FORM = "pw:INTERFACE,out=LABEL,in=LABEL,mac=ADDRESS"
RESYNC_SECONDS = 0.1  # no frame is this late, so the far end must have started counting again

_REQUIRED = ("out", "in", "mac")


@dataclass(frozen=True, slots=True)
class Settings:
    interface: str
    out_label: int
    in_label: int
    mac: bytes
    transport: int | None
    format: pw.Format

    @classmethod
    def parse(cls, text: str) -> Self:
        """What follows ``pw:`` in a link."""
        name, *options = text.split(",")
        given: dict[str, str] = {}
        mode = [pw.Mode.N1.value]
        try:
            for option in options:
                key, _, value = option.partition("=")
                if key in ("seq", "max-cells"):
                    mode.append(option)
                elif key in (*_REQUIRED, "transport") and key not in given:
                    given[key] = value
                else:
                    raise ValueError(f"cannot use {option!r}; write {FORM}[,transport=LABEL][,seq][,max-cells=N]")
            if missing := [key for key in _REQUIRED if key not in given]:
                raise ValueError(f"{missing[0]}= is missing; write {FORM}")
            labels = {key: pw.parse_label(value) for key, value in given.items() if key != "mac"}
            mac, format = pw.parse_mac(given["mac"]), pw.Format.parse(",".join(mode))
        except ValueError as error:
            raise AtmMplsError(f"link {'pw:' + text!r}: {error}") from None
        return cls(name, labels["out"], labels["in"], mac, labels.get("transport"), format)


class PseudowireCarrier(EthernetCarrier):
    """Hears the frames whose bottom label is the incoming one, whatever transport labels are above it."""

    _ethertype = ethernet.MPLS

    def __init__(self, settings: Settings, monitor: bool = False) -> None:
        self._buffer = MONITOR_BUFFER if monitor else RECEIVE_BUFFER
        super().__init__(settings.interface)
        self.settings = settings
        stack = pw.label_stack(settings.transport, settings.out_label)
        self._header = ethernet.encode(settings.mac, self.socket.getsockname()[4], ethernet.MPLS, stack)
        fitting = settings.format.cells_in(interface.mtu(settings.interface) - len(stack))
        self.cells_per_frame = max(1, min(settings.format.max_cells or 1, fitting))
        self._sequence = 0
        self._expected = 1
        self._last_heard = -math.inf
        self.out_of_order = 0

    def _read(self, limit: int) -> list[bytes]:
        runs, now = [], time.monotonic()
        for packet in super()._read(limit):
            try:
                stack, payload = mpls.decode(packet)
                if stack[-1].label != self.settings.in_label:
                    continue
                frame = pw.decode(self.settings.format, payload)
            except ValueError:
                runs.append(b"")  # which is counted as malformed
                continue
            if self._in_order(frame.sequence, now):
                runs.append(frame.cells)
            else:
                self.out_of_order += 1
        return runs

    def _in_order(self, sequence: int, now: float) -> bool:
        """RFC 4385 §4.2, except that any number will do after a silence: we join a pseudowire that is running."""
        if now - self._last_heard < RESYNC_SECONDS and not pw.in_order(sequence, self._expected):
            return False
        if sequence:
            self._expected, self._last_heard = pw.next_sequence(sequence), now
        return True

    def _write(self, cells: bytes) -> None:
        format = self.settings.format
        sequence = pw.next_sequence(self._sequence) if format.sequencing is pw.Sequencing.USED else 0
        super()._write(pw.encode(format, cells, sequence))
        self._sequence = sequence  # only now: a frame that the link refused is sent again under the same number


def open_pseudowire(text: str, monitor: bool = False) -> PseudowireCarrier:
    """Open the link whose spelling has `text` after ``pw:``."""
    settings = Settings.parse(text)
    carrier = PseudowireCarrier(settings, monitor)
    interface.require_up(settings.interface, carrier)
    return carrier
