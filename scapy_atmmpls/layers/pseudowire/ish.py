"""The sequence fields and interworking specific headers of af-aic-0178.001 §6.2 and §6.3."""

from typing import Any

from scapy.packet import Packet, Raw, bind_top_down

from scapy_atmmpls.layers.aal5 import guess_pdu_class
from scapy_atmmpls.layers.atm import CELL_PAD, PTI_NAMES, _CellBody, cell_payload_class
from scapy_atmmpls.layers.base import _Layer
from scapy_atmmpls.layers.fields import Items, Number, TypeCode
from scapy_atmmpls.layers.oam import ATM_OAM, ATM_RM
from scapy_atmmpls.wire import aal5, atm, pw
from scapy_atmmpls.wire.atm import PAYLOAD_SIZE, VC

_MODE_NAMES = {0: "cell", 1: "AAL5 PDU"}
SEQ = Number("seq", 0, 16)


def set_flags(layer: _Layer, *names: str) -> list[str]:
    return [f"{name}={layer.text(name)}" for name in names if layer.getfieldval(name)]


class _OptionalVCI(Number):
    def getfield(self, pkt: Packet, s: Any) -> Any:
        return super().getfield(pkt, s) if pkt.vcip else (s, None)

    def addfield(self, pkt: Packet, s: Any, ival: Any) -> Any:
        return s if ival is None else super().addfield(pkt, s, ival)


class ISH_Cell(_CellBody):
    """One cell in cell mode (§6.3.1). Give `vci` for a VPC; `vcip` follows it unless given."""

    name = "ISH (cell)"
    fields_desc = [
        TypeCode("mode", 0, 1, _MODE_NAMES),
        Number("vcip", None, 1),
        Number("reserved", 0, 2),
        Number("pti", 0, 3, PTI_NAMES),
        Number("clp", 0, 1),
        _OptionalVCI("vci", None, 16),
        CELL_PAD,
    ]

    def do_dissect(self, s: bytes) -> bytes:
        rest = super().do_dissect(s)
        self.found("vcip", self.vci is not None)
        return rest

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        vc = pw.NOMINAL_VC if self.vci is None else VC(1, self.vci)
        return cell_payload_class(atm.Header(vc, self.pti, self.clp), payload)

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        first = pkt[0] & ~pw.VCIP | pw.VCIP * self.given_or("vcip", len(pkt) > 1)
        return super().post_build(bytes((first,)) + pkt[1:], pay)

    def story(self) -> str:
        pti = [self.text("pti")] if self.pti else []
        problem = ["[cut short]"] if self.pad == b"" and len(self.payload) < PAYLOAD_SIZE else []
        return " ".join(["ISH cell", *set_flags(self, "vci"), *pti, *set_flags(self, "clp"), *problem])


def _ish_cell_size(data: bytes) -> int:
    return (3 if data[0] & pw.VCIP else 1) + PAYLOAD_SIZE


def _read_ish_cell(data: bytes, _: Packet) -> tuple[Packet, int]:
    size = _ish_cell_size(data)
    return (ISH_Cell if len(data) >= size else Raw)(data[:size]), size


def count_of(cells: list[Packet], kind: str) -> str:
    left_over = sum(len(cell) for cell in cells if isinstance(cell, Raw))
    whole = sum(not isinstance(cell, Raw) for cell in cells)
    return f"{whole} {kind} cell{'s' * (whole != 1)}" + (f" [and {left_over} bytes left over]" if left_over else "")


class ISH_Cells(_Layer):
    """Concatenated cells (§6.3.1). Under VCIP optimisation, one with no `vci` has that of the cell before."""

    name = "ISH (concatenated cells)"
    fields_desc = [Items("cells", _read_ish_cell)]

    def story(self) -> str:
        return count_of(self.cells, "ISH")


class ISH_PDU(_Layer):
    """An AAL5 PDU with its trailer, or a fragment of one (§6.3.2). `uu` is 1 in the frame that ends the PDU."""

    name = "ISH (AAL5 PDU)"
    fields_desc = [
        TypeCode("mode", 1, 1, _MODE_NAMES),
        TypeCode("vcip", 0, 1),
        Number("reserved", 0, 3),
        Number("uu", 1, 1),
        Number("efci", 0, 1),
        Number("clp", 0, 1),
    ]

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        # A last fragment has a trailer too, but its length is more than the frame holds.
        if (
            not self.uu
            or len(payload) % PAYLOAD_SIZE
            or aal5.trailer(payload).length > len(payload) - aal5.TRAILER_SIZE
        ):
            return Raw
        return guess_pdu_class(payload)

    def story(self) -> str:
        return " ".join(["ISH PDU" if self.uu else "ISH PDU fragment", *set_flags(self, "efci", "clp")])


def ish_class(payload: bytes) -> type[Packet]:
    if payload[0] & pw.MODE:
        return ISH_PDU
    return ISH_Cells if len(payload) > _ish_cell_size(payload) else ISH_Cell


class IW_Sequence(_Layer):
    """The optional reserved and sequence number fields (§6.2.3, §6.2.4). A `seq` of 0 means unused."""

    name = "Interworking sequence"
    fields_desc = [Number("reserved", 0, 8), SEQ]

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        return ish_class(payload)

    def story(self) -> str:
        return f"seq={self.text('seq')}"


bind_top_down(ISH_Cell, ATM_OAM, pti=atm.PTI_OAM_END_TO_END)
bind_top_down(ISH_Cell, ATM_RM, pti=atm.PTI_RM)
