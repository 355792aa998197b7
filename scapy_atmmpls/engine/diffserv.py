"""Per-hop behaviours, and how a label stack entry's EXP field names them (RFC 3270)."""

from collections.abc import Mapping
from enum import Enum, IntEnum
from types import MappingProxyType


class PSC(IntEnum):
    """A PHB scheduling class: packets that must keep their order. The higher is served first."""

    DF = 0
    AF1 = 1
    AF2 = 2
    AF3 = 3
    AF4 = 4
    EF = 5
    CS6 = 6  # routing and signalling


class PHB(Enum):
    """A scheduling class and a drop precedence. The value is the Diffserv code point."""

    DF = 0b000000
    AF11 = 0b001010
    AF12 = 0b001100
    AF13 = 0b001110
    AF21 = 0b010010
    AF22 = 0b010100
    AF23 = 0b010110
    AF31 = 0b011010
    AF32 = 0b011100
    AF33 = 0b011110
    AF41 = 0b100010
    AF42 = 0b100100
    AF43 = 0b100110
    EF = 0b101110
    CS6 = 0b110000

    def __init__(self, code_point: int) -> None:
        self.psc = PSC(code_point >> 3)
        self.drop_precedence = code_point >> 1 & 3 if PSC.AF1 <= self.psc <= PSC.AF4 else 0

    def within(self, psc: PSC) -> "PHB":
        """What this becomes on an L-LSP, whose label fixes the class and leaves only the drop precedence."""
        if PSC.AF1 <= psc <= PSC.AF4:
            return PHB[f"{psc.name}{max(1, self.drop_precedence)}"]
        return PHB[psc.name]


# On an E-LSP the mapping is the operator's. This one holds the eight PHBs of af-aic-0178's Table 1, best last.
E_LSP_PHBS = (PHB.DF, PHB.AF22, PHB.AF21, PHB.AF32, PHB.AF31, PHB.AF42, PHB.AF41, PHB.EF)
E_LSP_EXP: Mapping[PHB, int] = MappingProxyType({phb: exp for exp, phb in enumerate(E_LSP_PHBS)})


def l_lsp_exp(phb: PHB) -> int:
    """On an L-LSP the mapping is fixed: 1 to 3 for AFn1 to AFn3, and otherwise 0 (RFC 3270 §4.2.1.1)."""
    return phb.drop_precedence


def l_lsp_phb(psc: PSC, exp: int) -> PHB:
    """RFC 3270 §4.2.1.1 again. An EXP that it does not list is given the nearest that it does."""
    return (PHB.AF11, PHB.AF11, PHB.AF12, PHB.AF13)[min(exp, 3)].within(psc)
