"""The set-up of the interworking cases: the tester is both the ATM equipment and the far INE."""

from typing import Any

from scapy.packet import Packet

from scapy_atmmpls.conform.bench import Bench
from scapy_atmmpls.conform.case import NotApplicable
from scapy_atmmpls.conform.expectations import check, expect_packet
from scapy_atmmpls.layers.atm import ATMCell
from scapy_atmmpls.layers.mpls import MPLS
from scapy_atmmpls.layers.pseudowire import ISH_Cell, ISH_Cells, IW_Label, IW_Sequence, frame_class
from scapy_atmmpls.wire import ethernet, mpls
from scapy_atmmpls.wire.atm import VC
from scapy_atmmpls.wire.pw import Sequencing

PATH_VCI = 77  # the circuit that is used inside a path


class Crossing:
    """The router file's pseudowire. `modes` are those that the case is for, if it is not for all."""

    def __init__(self, bench: Bench, *modes: str) -> None:
        self.settings = bench.given("pseudowire")
        self.format = self.settings.mode
        if modes and self.format.mode not in modes:
            raise NotApplicable(f"it needs the mode {' or '.join(modes)}")
        self.atm, self.mpls = bench.side("atm", ldp=False), bench.side("ethernet", ldp=False)
        self.vc: VC = self.settings.vc or VC(self.settings.vp, PATH_VCI)

    def needs_sequence(self, *kinds: str) -> None:
        if self.format.sequencing not in kinds:
            raise NotApplicable(f"it needs a sequence number that is {' or '.join(kinds)}")

    def cell(self, pti: int = 1, **fields: Any) -> Packet:
        """A cell of the connection, for the ATM side. By default it ends a packet, so no mode holds it back."""
        fields.setdefault("vci", self.vc.vci)
        return ATMCell(vpi=self.vc.vpi, pti=pti, **fields)

    def ish(self, pti: int = 1, **fields: Any) -> Packet:
        """The same for the MPLS side."""
        return ISH_Cell(vci=self.vc.vci if self.format.mode.is_vpc else None, pti=pti, **fields)

    def send(self, payload: Packet, label: int | None = None, **sequence: Any) -> None:
        """Send a frame to the router. Unless `seq` is given it is 0, which is always in order."""
        frame: Packet = IW_Label(label=label or self.settings.in_label)
        if self.settings.transport_label:
            frame = MPLS(label=self.settings.transport_label, s=0, ttl=255) / frame
        if self.format.sequencing is not Sequencing.ABSENT:
            frame = frame / IW_Sequence(**sequence)
        self.mpls.send(frame / payload)

    def frame(self) -> Any:
        """The next frame from the router, from its bottom label on, read in the pseudowire's mode."""
        frame = expect_packet(self.mpls, "an MPLS frame", lambda frame: frame.type == ethernet.MPLS)
        try:
            stack, payload = mpls.decode(frame.original[ethernet.HEADER_SIZE :])
        except ValueError:
            check(False, "a label stack that ends with the S bit", frame)
        label = IW_Label(label=stack[-1].label, ttl=stack[-1].ttl, cos=stack[-1].tc)
        label.add_payload(frame_class(self.format, payload)(payload))
        return label

    def cells_across(self, count: int) -> list[Any]:
        """The next `count` cells that the router sends in cell mode, in one frame or several."""
        cells: list[Any] = []
        while len(cells) < count:
            frame = self.frame()
            check(ISH_Cell in frame, "a frame in cell mode", frame)
            cells += frame[ISH_Cells].cells if ISH_Cells in frame else [frame[ISH_Cell]]
        return cells
