"""Traffic contracts (ATM Forum TM 4.1), and the PHBs that they map to (Appendix V)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from types import MappingProxyType

from scapy_atmmpls.engine.diffserv import PHB
from scapy_atmmpls.errors import AtmMplsError

# Cells reach us in bursts, many to an Ethernet frame, so this is far above what an ATM line would need.
DEFAULT_CDVT = 0.01


class SettingError(AtmMplsError, ValueError):
    """A setting that cannot work."""


class Category(StrEnum):
    CBR = "cbr"
    RT_VBR = "rt-vbr"
    NRT_VBR = "nrt-vbr"
    ABR = "abr"
    UBR_MDCR = "ubr+mdcr"
    GFR = "gfr"
    UBR = "ubr"


class Conformance(StrEnum):
    CBR_1 = "cbr.1"
    VBR_1 = "vbr.1"
    VBR_2 = "vbr.2"
    VBR_3 = "vbr.3"
    ABR = "abr"
    GFR_1 = "gfr.1"
    GFR_2 = "gfr.2"
    UBR_1 = "ubr.1"
    UBR_2 = "ubr.2"

    @property
    def allows_tagging(self) -> bool:
        return self in (Conformance.VBR_3, Conformance.GFR_2, Conformance.UBR_2)


PHBTable = Mapping[tuple[Category, Conformance], tuple[PHB, PHB]]

# Table 1: the PHB for CLP 0 and for CLP 1. A category's first row gives its default conformance definition.
TABLE_1: PHBTable = MappingProxyType(
    {
        (Category.CBR, Conformance.CBR_1): (PHB.EF, PHB.EF),
        (Category.RT_VBR, Conformance.VBR_1): (PHB.EF, PHB.EF),
        (Category.RT_VBR, Conformance.VBR_2): (PHB.AF41, PHB.AF42),
        (Category.RT_VBR, Conformance.VBR_3): (PHB.AF41, PHB.AF42),
        (Category.NRT_VBR, Conformance.VBR_1): (PHB.AF31, PHB.AF31),
        (Category.NRT_VBR, Conformance.VBR_2): (PHB.AF31, PHB.AF32),
        (Category.NRT_VBR, Conformance.VBR_3): (PHB.AF31, PHB.AF32),
        (Category.ABR, Conformance.ABR): (PHB.AF21, PHB.AF21),  # the table has no row for CLP 1
        (Category.UBR_MDCR, Conformance.UBR_2): (PHB.AF21, PHB.AF21),
        (Category.UBR_MDCR, Conformance.UBR_1): (PHB.AF21, PHB.AF21),
        (Category.GFR, Conformance.GFR_2): (PHB.AF21, PHB.AF22),
        (Category.GFR, Conformance.GFR_1): (PHB.AF21, PHB.AF22),
        (Category.UBR, Conformance.UBR_2): (PHB.DF, PHB.DF),
        (Category.UBR, Conformance.UBR_1): (PHB.DF, PHB.DF),
    }
)

# The traffic parameters that each category must have, and those that it may.
_PARAMETERS = {
    Category.CBR: ({"pcr"}, {"pcr"}),
    Category.RT_VBR: ({"pcr", "scr", "mbs"}, {"pcr", "scr", "mbs"}),
    Category.NRT_VBR: ({"pcr", "scr", "mbs"}, {"pcr", "scr", "mbs"}),
    Category.ABR: ({"pcr"}, {"pcr", "mcr"}),
    Category.UBR_MDCR: ({"mcr"}, {"pcr", "mcr"}),
    Category.GFR: ({"pcr"}, {"pcr", "mcr"}),
    Category.UBR: (set[str](), {"pcr"}),
}


@dataclass(frozen=True, slots=True)
class Contract:
    """What a connection may send. Rates are in cells a second, `mbs` in cells and `cdvt` in seconds."""

    category: Category = Category.UBR
    conformance: Conformance | None = None
    pcr: float | None = None
    scr: float | None = None
    mbs: int | None = None
    mcr: float | None = None
    cdvt: float = DEFAULT_CDVT
    police: bool = True

    def __post_init__(self) -> None:
        if (self.category, self.definition) not in TABLE_1:
            choice = " or ".join(sorted(definition for category, definition in TABLE_1 if category == self.category))
            raise SettingError(f"{self.conformance} is not a conformance definition of {self.category}; use {choice}")
        required, allowed = _PARAMETERS[self.category]
        for name, value in {"pcr": self.pcr, "scr": self.scr, "mbs": self.mbs, "mcr": self.mcr}.items():
            if value is None:
                if name in required:
                    raise SettingError(f"a {self.category} contract needs {name}; add it")
            elif name not in allowed:
                raise SettingError(f"a {self.category} contract has no {name}; leave it out, or change the category")
            elif not 0 < value < math.inf:
                raise SettingError(f"{name} is {value}; give a number above 0")
            elif name in ("scr", "mcr") and self.pcr is not None and value > self.pcr:
                raise SettingError(f"{name} {value:g} is above the peak rate {self.pcr:g}; lower it, or raise pcr")
        if not 0 <= self.cdvt < math.inf:
            raise SettingError(f"cdvt is {self.cdvt}; give seconds, 0 or more")

    @property
    def definition(self) -> Conformance:
        """The conformance definition in force."""
        return self.conformance or next(definition for category, definition in TABLE_1 if category == self.category)

    @property
    def reserved_rate(self) -> float:
        """The cells a second that the network promises to carry."""
        return (self.pcr if self.category == Category.CBR else self.scr or self.mcr) or 0.0
