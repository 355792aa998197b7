"""ATM pseudowires: af-aic-0178.001 §6.2 and §6.3, and RFC 4717's N:1 and AAL5 SDU modes."""

from typing import Any

from scapy.layers.l2 import LLC
from scapy.packet import Packet, Raw, bind_top_down

from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.layers.aal5 import AAL5_IP, AAL5_LLC, AAL5_MPLS, guess_frame_class, guess_pdu_class
from scapy_atmmpls.layers.atm import CELL_PAD, PTI_NAMES, VCI_PTI_CLP, ATMCells, _Cell, cell_payload_class
from scapy_atmmpls.layers.base import _Layer
from scapy_atmmpls.layers.fields import Items, Number, TypeCode
from scapy_atmmpls.layers.mpls import MPLS, MPLS_Guess, MPLS_Shim, ip_class
from scapy_atmmpls.layers.oam import ATM_OAM, ATM_RM
from scapy_atmmpls.wire import aal5, atm, mpls, pw
from scapy_atmmpls.wire.atm import PAYLOAD_SIZE, VC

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
    "split_pw",
]

_MODE_NAMES = {0: "cell", 1: "AAL5 PDU"}
_SEQ = Number("seq", 0, 16)
_bound: dict[int, pw.Format] = {}


def _flags(layer: _Layer, *names: str) -> list[str]:
    return [f"{name}={layer.text(name)}" for name in names if layer.getfieldval(name)]


class _OptionalVCI(Number):
    def getfield(self, pkt: Packet, s: Any) -> Any:
        return super().getfield(pkt, s) if pkt.vcip else (s, None)

    def addfield(self, pkt: Packet, s: Any, ival: Any) -> Any:
        return s if ival is None else super().addfield(pkt, s, ival)


class ISH_Cell(_Layer):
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

    def extract_padding(self, s: bytes) -> tuple[bytes, bytes]:
        if len(s) < PAYLOAD_SIZE:
            self.fields["pad"] = b""
        return s[:PAYLOAD_SIZE], s[PAYLOAD_SIZE:]

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        vc = pw.NOMINAL_VC if self.vci is None else VC(1, self.vci)
        return cell_payload_class(atm.Header(vc, self.pti, self.clp), payload)

    def add_payload(self, payload: Packet | bytes) -> None:
        super().add_payload(payload)
        if isinstance(self.payload, ATM_OAM) and self.vci in (atm.VCI_OAM_SEGMENT, atm.VCI_OAM_END_TO_END):
            self.overloaded_fields = {}  # F4 is told by its VCI, not by its payload type

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        first = pkt[0] & ~pw.VCIP | pw.VCIP * self.given_or("vcip", len(pkt) > 1)
        return bytes((first,)) + pkt[1:] + (pay.ljust(PAYLOAD_SIZE, b"\0") if self.pad is None else pay + self.pad)

    def story(self) -> str:
        pti = [self.text("pti")] if self.pti else []
        problem = ["[cut short]"] if self.pad == b"" and len(self.payload) < PAYLOAD_SIZE else []
        return " ".join(["ISH cell", *_flags(self, "vci"), *pti, *_flags(self, "clp"), *problem])


def _ish_cell_size(data: bytes) -> int:
    return (3 if data[0] & pw.VCIP else 1) + PAYLOAD_SIZE


def _read_ish_cell(data: bytes, _: Packet) -> tuple[Packet, int]:
    size = _ish_cell_size(data)
    return (ISH_Cell if len(data) >= size else Raw)(data[:size]), size


def _count(cells: list[Packet], kind: str) -> str:
    left_over = sum(len(cell) for cell in cells if isinstance(cell, Raw))
    whole = sum(not isinstance(cell, Raw) for cell in cells)
    return f"{whole} {kind} cell{'s' * (whole != 1)}" + (f" [and {left_over} bytes left over]" if left_over else "")


class ISH_Cells(_Layer):
    """Concatenated cells (§6.3.1). Under VCIP optimisation, one with no `vci` has that of the cell before."""

    name = "ISH (concatenated cells)"
    fields_desc = [Items("cells", _read_ish_cell)]

    def story(self) -> str:
        return _count(self.cells, "ISH")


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
        return " ".join(["ISH PDU" if self.uu else "ISH PDU fragment", *_flags(self, "efci", "clp")])


def _ish_class(payload: bytes) -> type[Packet]:
    if payload[0] & pw.MODE:
        return ISH_PDU
    return ISH_Cells if len(payload) > _ish_cell_size(payload) else ISH_Cell


class IW_Sequence(_Layer):
    """The optional reserved and sequence number fields (§6.2.3, §6.2.4). A `seq` of 0 means unused."""

    name = "Interworking sequence"
    fields_desc = [Number("reserved", 0, 8), _SEQ]

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        return _ish_class(payload)

    def story(self) -> str:
        return f"seq={self.text('seq')}"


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
        circuits = ", ".join(dict.fromkeys(f"{cell.text('vpi')}/{cell.text('vci')}" for cell in cells))
        return " on ".join(filter(None, (_count(self.cells, "N:1"), circuits)))


def _n1_class(payload: bytes) -> type[Packet]:
    return N1_Cells if len(payload) > pw.N1_CELL_SIZE else N1_Cell


class N1_ControlWord(_Layer):
    """The control word of N:1 mode, which uses neither `flags` nor `length` (RFC 4717 §5.1.2)."""

    name = "N:1 control word"
    fields_desc = [
        TypeCode("zero", 0, 4),
        Number("flags", 0, 4),
        Number("reserved", 0, 2),
        Number("length", 0, 6),
        _SEQ,
    ]

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        return _n1_class(payload)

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
        _SEQ,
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
            return _n1_class(payload)
        contents: dict[type[Packet], type[Packet]] = {AAL5_LLC: LLC, AAL5_MPLS: MPLS_Shim, AAL5_IP: ip_class(payload)}
        return contents.get(guess_frame_class(payload), Raw)

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        length = self.given_or("length", self._right_length(pay))
        return bytes((pkt[0], pkt[1] & 0xC0 | length)) + pkt[2:] + pay

    def story(self) -> str:
        return " ".join(["AAL5 SDU", f"seq={self.text('seq')}", *_flags(self, "efci", "clp")])


def frame_class(format: pw.Format, payload: bytes) -> type[Packet]:
    """The layer that reads what follows a label of this format."""
    if not payload:
        return Raw
    if format.mode is pw.Mode.AAL5_SDU:
        return SDU_ControlWord
    if format.mode is pw.Mode.N1:
        return N1_ControlWord if format.control_word else _n1_class(payload)
    return IW_Sequence if format.control_word else _ish_class(payload)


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
    try:
        number, format = pw.Pseudowire.parse(str(label) if mode is None else f"{label}={mode}")
    except ValueError as error:
        raise AtmMplsError(str(error)) from None
    _bound[number] = format


def split_pw(label: int) -> None:
    """Undo `bind_pw`."""
    if _bound.pop(label, None) is None:
        raise AtmMplsError(f"label {label!r} is not bound; these are: {', '.join(map(str, _bound)) or 'none'}")


bind_top_down(ISH_Cell, ATM_OAM, pti=atm.PTI_OAM_END_TO_END)
bind_top_down(ISH_Cell, ATM_RM, pti=atm.PTI_RM)
bind_top_down(SDU_ControlWord, N1_Cell, admin=1)
