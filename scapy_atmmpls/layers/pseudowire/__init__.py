"""ATM pseudowires: af-aic-0178.001 §6.2 and §6.3, and RFC 4717's N:1 and AAL5 SDU modes."""

from scapy_atmmpls.layers.pseudowire.ish import ISH_PDU, ISH_Cell, ISH_Cells, IW_Sequence
from scapy_atmmpls.layers.pseudowire.label import IW_Label, bind_pw, frame_class, split_pw
from scapy_atmmpls.layers.pseudowire.rfc4717 import N1_Cell, N1_Cells, N1_ControlWord, SDU_ControlWord

__all__ = [
    "ISH_PDU",
    "ISH_Cell",
    "ISH_Cells",
    "IW_Label",
    "IW_Sequence",
    "N1_Cell",
    "N1_Cells",
    "N1_ControlWord",
    "SDU_ControlWord",
    "bind_pw",
    "frame_class",
    "split_pw",
]
