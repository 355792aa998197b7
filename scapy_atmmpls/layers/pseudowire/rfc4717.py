"""The two modes that RFC 4717 adds: N:1 and AAL5 SDU."""

from scapy.layers.l2 import LLC
from scapy.packet import Packet, Raw, bind_top_down

from scapy_atmmpls.layers.aal5 import AAL5_IP, AAL5_LLC, AAL5_MPLS, guess_frame_class
from scapy_atmmpls.layers.atm import CELL_PAD, VCI_PTI_CLP, ATMCells, _Cell, vc_text
from scapy_atmmpls.layers.base import _Layer
from scapy_atmmpls.layers.fields import Items, Number, TypeCode
from scapy_atmmpls.layers.mpls import MPLS_Shim, ip_class
from scapy_atmmpls.layers.pseudowire.ish import SEQ, count_of, set_flags
from scapy_atmmpls.wire import pw


class N1_Cell(_Cell):
    """A cell with all its header but the HEC (RFC 4717 §8.1)."""

    name = "N:1 cell"
    fields_desc = [Number("vpi", 0, 12), *VCI_PTI_CLP, CELL_PAD]


def _read_n1_cell(data: bytes, _: Packet) -> tuple[Packet, int]:
    return (N1_Cell if len(data) >= pw.N1_CELL_SIZE else Raw)(data[: pw.N1_CELL_SIZE]), pw.N1_CELL_SIZE


class N1_Cells(ATMCells):
    """Concatenated N:1 cells, of any circuits."""

    name = "N:1 cells"
    fields_desc = [Items("cells", _read_n1_cell)]

    def do_dissect(self, s: bytes) -> bytes:
        return _Layer.do_dissect(self, s)  # what is left over is damage, since these frames are too long to be padded

    def story(self) -> str:
        cells = [cell for cell in self.cells if isinstance(cell, N1_Cell)]
        circuits = ", ".join(dict.fromkeys(map(vc_text, cells)))
        return " on ".join(filter(None, (count_of(self.cells, "N:1"), circuits)))


def n1_class(payload: bytes) -> type[Packet]:
    return N1_Cells if len(payload) > pw.N1_CELL_SIZE else N1_Cell


class N1_ControlWord(_Layer):
    """The control word of N:1 mode, which uses neither `flags` nor `length` (RFC 4717 §5.1.2)."""

    name = "N:1 control word"
    fields_desc = [
        TypeCode("zero", 0, 4),
        Number("flags", 0, 4),
        Number("reserved", 0, 2),
        Number("length", 0, 6),
        SEQ,
    ]

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        return n1_class(payload)

    def story(self) -> str:
        return f"N:1 seq={self.text('seq')}"


class SDU_ControlWord(_Layer):
    """The control word of AAL5 SDU mode (RFC 4717 §10.1). An SDU follows, or with `admin` an `N1_Cell`."""

    name = "AAL5 SDU control word"
    fields_desc = [
        TypeCode("zero", 0, 4),
        TypeCode("admin", 0, 1),
        Number("efci", 0, 1),
        Number("clp", 0, 1),
        Number("uu", 0, 1),
        Number("reserved", 0, 2),
        Number("length", None, 6),
        SEQ,
    ]

    def _right_length(self, payload: bytes) -> int:
        size = pw.CONTROL_WORD_SIZE + len(payload)
        return 0 if self.admin or size >= pw.PADDED_BELOW else size

    def extract_padding(self, s: bytes) -> tuple[bytes, bytes]:
        end = self.length - pw.CONTROL_WORD_SIZE if self.length > pw.CONTROL_WORD_SIZE else len(s)
        self.found("length", self._right_length(s[:end]))
        return s[:end], s[end:]

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        if self.admin:
            return n1_class(payload)
        contents: dict[type[Packet], type[Packet]] = {AAL5_LLC: LLC, AAL5_MPLS: MPLS_Shim, AAL5_IP: ip_class(payload)}
        return contents.get(guess_frame_class(payload), Raw)

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        length = self.given_or("length", self._right_length(pay))
        return bytes((pkt[0], pkt[1] & 0xC0 | length)) + pkt[2:] + pay

    def story(self) -> str:
        return " ".join(["AAL5 SDU", f"seq={self.text('seq')}", *set_flags(self, "efci", "clp")])


bind_top_down(SDU_ControlWord, N1_Cell, admin=1)
