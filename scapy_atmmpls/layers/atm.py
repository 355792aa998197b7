"""ATM cells (ITU-T I.361), alone or several to an Ethernet frame."""

from typing import Any

from scapy.config import conf
from scapy.fields import ConditionalField
from scapy.layers.l2 import CookedLinux, Dot1Q, Ether
from scapy.packet import Packet, Raw, bind_layers, bind_top_down

from scapy_atmmpls.layers.base import Shorthand, _Layer
from scapy_atmmpls.layers.fields import Aside, Hex, Items, Number, circuit
from scapy_atmmpls.layers.oam import ATM_OAM, ATM_RM, ATM_Idle
from scapy_atmmpls.wire import atm, ethernet
from scapy_atmmpls.wire.atm import CELL_SIZE, CONTROL_VC, HEADER_SIZE, PAYLOAD_SIZE, VC

PTI_NAMES = {
    0: "data",
    1: "end",
    2: "data, congested",
    3: "end, congested",
    4: "segment OAM",
    5: "end-to-end OAM",
    6: "RM",
    7: "reserved",
}
_IDLE = atm.Header(atm.UNASSIGNED_VC, pti=0, clp=1)

# The header's fields from the VCI on, short of the HEC.
VCI_PTI_CLP = [Number("vci", CONTROL_VC.vci, 16), Number("pti", 0, 3, PTI_NAMES), Number("clp", 0, 1)]
# Zeros fill a short payload unless `pad` is given. It is b"" in a cell that was cut short, and otherwise not shown.
CELL_PAD = ConditionalField(Aside("pad", None), lambda cell: cell.getfieldval("pad") is not None)


def _set_vc(layer: Packet, vc: "str | VC") -> None:
    layer.vpi, layer.vci = circuit(vc)


VC_SHORTHAND = {"vc": Shorthand(lambda layer: VC(layer.vpi, layer.vci), _set_vc)}


def vc_text(layer: _Layer) -> str:
    """VPI/VCI. Unlike `layer.vc`, it can show fields that are fuzzed or hold several values."""
    return f"{layer.text('vpi')}/{layer.text('vci')}"


def cell_payload_class(header: atm.Header, payload: bytes) -> type[Packet]:
    """The layer that reads a cell's 48 bytes."""
    if len(payload) < PAYLOAD_SIZE:
        return Raw
    if header.is_oam:
        return ATM_OAM
    if header.pti == atm.PTI_RM:
        return ATM_RM
    return ATM_Idle if header == _IDLE else Raw


class _CellBody(_Layer):
    """A header that has `vci` and `CELL_PAD` among its fields, and 48 bytes."""

    def extract_padding(self, s: bytes) -> tuple[bytes, bytes]:
        if len(s) < PAYLOAD_SIZE:
            self.fields["pad"] = b""
        return s[:PAYLOAD_SIZE], s[PAYLOAD_SIZE:]

    def add_payload(self, payload: Packet | bytes) -> None:
        super().add_payload(payload)
        if isinstance(self.payload, ATM_OAM) and self.vci in atm.F4_VCIS:  # told by its VCI, not by its payload type
            self.overloaded_fields = {}

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        return pkt + (pay.ljust(PAYLOAD_SIZE, b"\0") if self.pad is None else pay + bytes(self.pad))


class _Cell(_CellBody):
    """A cell whose header names its circuit."""

    shorthands = VC_SHORTHAND

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        return cell_payload_class(atm.Header(self.vc, self.pti, self.clp), payload)

    def answers(self, other: Packet) -> int:
        """Only an OAM or RM cell is answered, and on the circuit that it came by."""
        return any(
            cell.vc == self.vc and isinstance(self.payload, ATM_OAM | ATM_RM) and self.payload.answers(cell.payload)
            for cell in cells_in(other)
        )

    def story(self) -> str:
        words = [f"ATM {vc_text(self)}"]
        if self.vci in atm.F4_VCIS:
            words.append("F4 segment" if self.vci == atm.VCI_OAM_SEGMENT else "F4 end-to-end")
        elif self.pti in (atm.PTI_OAM_SEGMENT, atm.PTI_OAM_END_TO_END):
            words.append("F5 segment" if self.pti == atm.PTI_OAM_SEGMENT else "F5 end-to-end")
        elif self.pti not in (0, atm.PTI_RM):
            words.append(self.text("pti"))
        if self.clp:
            words.append(f"clp={self.text('clp')}")
        return " ".join(words)


class ATMCell(_Cell):
    """A cell at the user-network interface."""

    name = "ATM cell"
    fields_desc = [Number("gfc", 0, 4), Number("vpi", 0, 8), *VCI_PTI_CLP, Hex("hec", None, 8), CELL_PAD]

    def do_dissect(self, s: bytes) -> bytes:
        rest = super().do_dissect(s)
        self.found("hec", atm.hec(s))
        return rest

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        return super().post_build(pkt[:4] + self.given_or("hec", atm.hec(pkt)).to_bytes(1), pay)

    def story(self) -> str:
        if self.is_given("hec") and self.hec != (right := atm.hec(bytes(self))):
            return f"{super().story()} [HEC is {self.text('hec')}, should be {right:#04x}]"
        return super().story()


class ATMCell_NNI(ATMCell):
    """A cell between switches, where the VPI takes the GFC's bits too."""

    name = "ATM cell (NNI)"
    fields_desc = [Number("vpi", 0, 12), *VCI_PTI_CLP, Hex("hec", None, 8), CELL_PAD]


def cell_class(cell: bytes) -> type[ATMCell]:
    """Nothing in a cell says which header it has. A GFC is zero in practice, so any other is read as VPI."""
    return ATMCell_NNI if cell[0] >> 4 else ATMCell


def _read_cell(data: bytes, _: Packet) -> tuple[Packet, int]:
    return (cell_class(data) if len(data) >= CELL_SIZE else Raw)(data[:CELL_SIZE]), CELL_SIZE


class ATMCells(_Layer):
    """The cells in one Ethernet frame of type 0x88B5."""

    name = "ATM cells"
    fields_desc = [Items("cells", _read_cell)]

    def do_dissect(self, s: bytes) -> bytes:
        whole = len(s) - len(s) % CELL_SIZE if len(s) > HEADER_SIZE + PAYLOAD_SIZE else len(s)
        return super().do_dissect(s[:whole]) + s[whole:]

    def extract_padding(self, s: bytes) -> tuple[bytes, bytes]:
        return b"", s

    def answers(self, other: Packet) -> int:
        return any(cell.answers(other) for cell in cells_in(self))

    def story(self) -> str:
        cells = cells_in(self)
        if len(cells) == 1:
            return str(cells[0].summary())
        circuits = dict.fromkeys(map(vc_text, cells))
        return f"{len(cells)} ATM cells on {', '.join(circuits)}" if cells else "no whole ATM cell"


def cells_in(packet: Packet) -> list[Any]:
    """The cells that a packet holds, under whatever headers."""
    cells: list[Packet] = []
    for layer in packet.iterpayloads():
        cells += layer.cells if isinstance(layer, ATMCells) else [layer]
    return [cell for cell in cells if isinstance(cell, _Cell)]


bind_top_down(_Cell, ATM_OAM, pti=atm.PTI_OAM_END_TO_END)
bind_top_down(_Cell, ATM_RM, pti=atm.PTI_RM)
bind_top_down(_Cell, ATM_Idle, vpi=0, vci=0, clp=1)

bind_layers(Ether, ATMCells, type=ethernet.CELLS)
bind_layers(CookedLinux, ATMCells, proto=ethernet.CELLS)
bind_top_down(Ether, ATMCell, type=ethernet.CELLS)
for _upper in (ATMCells, ATMCell, ATMCell_NNI):
    for _lower in (Ether, Dot1Q):  # cells have no address to resolve
        conf.neighbor.register_l3(_lower, _upper, lambda *_: ethernet.BROADCAST.hex(":"))
