"""The interworking label, and how what follows it is known or guessed."""

from typing import Any

from scapy.packet import Packet, Raw

from scapy_atmmpls.errors import AtmMplsError, user_input
from scapy_atmmpls.layers.mpls import MPLS, MPLS_Guess
from scapy_atmmpls.layers.pseudowire.ish import IW_Sequence, ish_class
from scapy_atmmpls.layers.pseudowire.rfc4717 import N1_ControlWord, SDU_ControlWord, n1_class
from scapy_atmmpls.wire import mpls, pw

_bound: dict[int, pw.Format] = {}


def frame_class(format: pw.Format, payload: bytes) -> type[Packet]:
    """The layer that reads what follows a label of this format."""
    if not payload:
        return Raw
    if format.mode is pw.Mode.AAL5_SDU:
        return SDU_ControlWord
    if format.mode is pw.Mode.N1:
        return N1_ControlWord if format.control_word else n1_class(payload)
    return IW_Sequence if format.control_word else ish_class(payload)


# The stricter formats first. AAL5 SDU mode would accept anything.
_GUESSES = [pw.Format.parse(mode + seq) for seq in (",seq", "") for mode in ("aal5-pdu", "vpc-optimised", "n1")]


def _guess_class(payload: bytes) -> type[Packet]:
    for format in _GUESSES:
        try:
            pw.decode(format, payload)
        except pw.FrameError:
            continue
        return frame_class(format, payload)
    return Raw


class _IW_Guess(MPLS_Guess):
    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        return _guess_class(payload)

    def command(self, json: bool = False) -> str:
        return self.payload.command()  # it has no bytes, and the layers after it say the rest


class IW_Label(MPLS):
    """The interworking label, at the bottom of the stack (§6.2.2). `bind_pw` says how to read what follows it."""

    name = "Interworking label"
    match_subclass = True
    label = mpls.FIRST_LABEL
    ttl = pw.DEFAULT_TTL

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        if not self.s:
            return MPLS
        if format := _bound.get(self.label):
            return frame_class(format, payload)
        return Raw if _guess_class(payload) is Raw else _IW_Guess


def _entry_class(cls: type[Packet], _pkt: bytes = b"", *args: Any, **fields: Any) -> type[Packet]:
    word = int.from_bytes(_pkt[: mpls.ENTRY_SIZE]) if _bound and isinstance(_pkt, bytes) else 0
    return IW_Label if word & 0x100 and word >> 12 in _bound else cls


setattr(MPLS, "dispatch_hook", classmethod(_entry_class))  # noqa: B010 (Scapy's class does not declare one)


def bind_pw(label: int | str, mode: str | None = None) -> None:
    """Say what a bottom label carries from now on: ``bind_pw(100, "vcc,seq")`` or ``bind_pw("100=vcc,seq")``."""
    with user_input():
        number, format = pw.Pseudowire.parse(str(label) if mode is None else f"{label}={mode}")
    _bound[number] = format


def split_pw(label: int) -> None:
    """Undo `bind_pw`."""
    if _bound.pop(label, None) is None:
        raise AtmMplsError(f"label {label!r} is not bound; these are: {', '.join(map(str, _bound)) or 'none'}")
