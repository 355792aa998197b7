"""What a label carries: the modes of af-aic-0178.001 §6.3 and RFC 4717, and the optional fields."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Self

from scapy_atmmpls.wire import aal5
from scapy_atmmpls.wire.atm import CELL_SIZE, PAYLOAD_SIZE
from scapy_atmmpls.wire.ldp.codes import PWType

MAX_CELLS = aal5.MAX_CELLS  # in one frame: enough for the longest AAL5 PDU
CONTROL_WORD_SIZE = 4
N1_CELL_SIZE = CELL_SIZE - 1


class Mode(StrEnum):
    VCC = "vcc"
    VPC = "vpc"
    VPC_OPTIMISED = "vpc-optimised"
    AAL5_PDU = "aal5-pdu"
    N1 = "n1"
    AAL5_SDU = "aal5-sdu"

    @property
    def is_vpc(self) -> bool:
        return self in (Mode.VPC, Mode.VPC_OPTIMISED)

    @property
    def is_aal5(self) -> bool:
        return self in (Mode.AAL5_PDU, Mode.AAL5_SDU)


class Sequencing(StrEnum):
    """The reserved and sequence fields (§6.2.3, §6.2.4), which RFC 4717 calls the control word."""

    ABSENT = "absent"
    UNUSED = "unused"
    USED = "used"


# The first type of a mode is its usual one.
_MODES: dict[int, Mode] = {
    PWType.ONE_TO_ONE_VCC: Mode.VCC,
    PWType.ONE_TO_ONE_VPC: Mode.VPC,
    PWType.AAL5_PDU: Mode.AAL5_PDU,
    PWType.AAL5_SDU: Mode.AAL5_SDU,
    PWType.N_TO_ONE_VCC: Mode.N1,
    PWType.N_TO_ONE_VPC: Mode.N1,
    PWType.TRANSPARENT_CELL: Mode.N1,
}
_BYTES_A_CELL = {
    Mode.VCC: 1 + PAYLOAD_SIZE,
    Mode.VPC: 3 + PAYLOAD_SIZE,
    Mode.VPC_OPTIMISED: 3 + PAYLOAD_SIZE,
    Mode.AAL5_PDU: PAYLOAD_SIZE,
    Mode.N1: N1_CELL_SIZE,
    Mode.AAL5_SDU: N1_CELL_SIZE,  # an admin cell; an SDU takes less
}
_OPTIONS = {"seq": Sequencing.USED, "seq=unused": Sequencing.UNUSED}


@dataclass(frozen=True, slots=True)
class Format:
    """What a label carries, written ``MODE[,seq|seq=unused][,max-cells=N]``.

    With no `max_cells`, a frame holds one cell in the cell modes (§6.3.1), and as much as fits in the AAL5 modes.
    """

    mode: Mode
    sequencing: Sequencing = Sequencing.ABSENT
    max_cells: int | None = None

    def __post_init__(self) -> None:
        if self.max_cells is not None and not 1 <= self.max_cells <= MAX_CELLS:
            raise ValueError(f"max-cells is {self.max_cells}; give 1 to {MAX_CELLS}")
        if self.mode is Mode.AAL5_SDU:
            if self.max_cells is not None:
                raise ValueError("aal5-sdu cannot fragment (RFC 4717 §6.3); leave out max-cells, or use aal5-pdu")
            if self.sequencing is Sequencing.ABSENT:  # its flags are in the control word, so that is always there
                object.__setattr__(self, "sequencing", Sequencing.UNUSED)

    @classmethod
    def parse(cls, text: "str | Format") -> Self:
        name, *options = (word.strip() for word in str(text).lower().split(","))
        if name not in list(Mode):
            raise ValueError(f"{name!r} is not a pseudowire mode; choose from {', '.join(Mode)}")
        sequencing, max_cells = Sequencing.ABSENT, None
        for option in options:
            key, _, value = option.partition("=")
            if option in _OPTIONS and sequencing is Sequencing.ABSENT:
                sequencing = _OPTIONS[option]
            elif key == "max-cells" and value.isdecimal() and max_cells is None:
                max_cells = int(value)
            else:
                raise ValueError(f"cannot use {option!r} in {text!r}; write MODE[,seq|seq=unused][,max-cells=N]")
        return cls(Mode(name), sequencing, max_cells)

    def __str__(self) -> str:
        options = [option for option, sequencing in _OPTIONS.items() if sequencing is self.sequencing]
        return ",".join([self.mode, *options, *([f"max-cells={self.max_cells}"] if self.max_cells else [])])

    @classmethod
    def from_pw_type(cls, pw_type: int, control_word: bool) -> Self | None:
        """What a PWid FEC announces, or None if it is not ATM. Only N:1 may lack the control word (RFC 4717 §5.1)."""
        if (mode := _MODES.get(pw_type)) is None:
            return None
        return cls(mode, Sequencing.USED if control_word or mode is not Mode.N1 else Sequencing.ABSENT)

    @property
    def pw_type(self) -> PWType | None:
        """The PW type that announces this format, or None if RFC 4717 has no such format."""
        if not self.control_word and self.mode is not Mode.N1:
            return None
        return next((PWType(code) for code, mode in _MODES.items() if mode is self.mode), None)

    @property
    def tshark(self) -> str | None:
        """The NAME in tshark's ``-d mpls.label==N,NAME``, or None if it has no dissector for this format."""
        if self.mode is Mode.N1:
            return "mplspwatmn1cw" if self.control_word else "mplspwatmn1nocw"
        if self.pw_type is None:
            return None
        return "mplspwatmaal5sdu" if self.mode is Mode.AAL5_SDU else "mplspwatm11_or_aal5pdu"

    @property
    def control_word(self) -> bool:
        return self.sequencing is not Sequencing.ABSENT

    @property
    def header_size(self) -> int:
        """The bytes that the optional fields take. In af-aic-0178 the control word's fourth byte is the first ISH."""
        if not self.control_word:
            return 0
        return CONTROL_WORD_SIZE if self.mode in (Mode.N1, Mode.AAL5_SDU) else CONTROL_WORD_SIZE - 1

    def size_of(self, cells: int) -> int:
        """The most bytes that so many cells take after the label stack."""
        return self.header_size + (self.mode is Mode.AAL5_PDU) + cells * _BYTES_A_CELL[self.mode]

    def cells_in(self, size: int) -> int:
        """How many cells are sure to fit in `size` bytes after the label stack."""
        return max(0, (size - self.size_of(0)) // _BYTES_A_CELL[self.mode])
