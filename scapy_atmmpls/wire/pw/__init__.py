"""What follows an interworking label: af-aic-0178.001 §6, and the modes that RFC 4717 adds.

Nothing in a frame says how to read it, so every call takes the label's `Format`. Cells go in and come out as a run of
53-byte cells.
"""

from scapy_atmmpls.wire.pw.addressing import DEFAULT_TTL, Pseudowire, label_stack, parse_label, parse_mac
from scapy_atmmpls.wire.pw.formats import CONTROL_WORD_SIZE, MAX_CELLS, N1_CELL_SIZE, Format, Mode, Sequencing
from scapy_atmmpls.wire.pw.frames import (
    CLP,
    MODE,
    NOMINAL_VC,
    PADDED_BELOW,
    VCIP,
    Fault,
    Frame,
    FrameError,
    any_clp,
    decode,
    encode,
    sequence_of,
)
from scapy_atmmpls.wire.pw.sequence import in_order, next_sequence, skipped

__all__ = [
    "CLP",
    "CONTROL_WORD_SIZE",
    "DEFAULT_TTL",
    "MAX_CELLS",
    "MODE",
    "N1_CELL_SIZE",
    "NOMINAL_VC",
    "PADDED_BELOW",
    "VCIP",
    "Fault",
    "Format",
    "Frame",
    "FrameError",
    "Mode",
    "Pseudowire",
    "Sequencing",
    "any_clp",
    "decode",
    "encode",
    "in_order",
    "label_stack",
    "next_sequence",
    "parse_label",
    "parse_mac",
    "sequence_of",
    "skipped",
]
