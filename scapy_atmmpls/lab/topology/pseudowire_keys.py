"""The keys of a topology file that concern pseudowires, and those of their steps."""

from enum import StrEnum
from typing import Annotated, Any, TypeVar

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from scapy_atmmpls.engine.diffserv import PHB, PSC
from scapy_atmmpls.engine.iwf.config import DEFAULT_ATM_MTU, DEFAULT_MAX_DELAY, MAX_PW_ID, Circuit, LabelSpace
from scapy_atmmpls.engine.iwf.traffic import DEFAULT_CDVT, Category, Conformance, Contract
from scapy_atmmpls.lab.topology import values
from scapy_atmmpls.lab.topology.document import suggestion
from scapy_atmmpls.lab.topology.values import TTL, Many, Name, Outcome, Seconds, Spec, one_of
from scapy_atmmpls.wire import pw
from scapy_atmmpls.wire.atm import MAX_VPI, VC

LDP = "ldp"  # in `over`: no tunnel, but the LSP that LDP builds to the peer's router id
MAX_OFFERED = 100_000  # cells in one flow

_Named = TypeVar("_Named", PHB, PSC)


def _named(kind: type[_Named]) -> PlainValidator:
    members = {each.name.lower(): each for each in kind if each.name != "CS6"}  # which is for routing alone

    def read(value: Any) -> _Named:
        if (word := str(value).lower()) not in members:
            raise ValueError(f"{word!r} is not known; {suggestion(word, members)}")
        return members[word]

    return PlainValidator(read)


def _circuit_or_path(value: Any) -> Circuit:
    text = str(value).removesuffix("/*")
    return int(text) if text.isdecimal() and len(text) < 5 and int(text) <= MAX_VPI else VC.parse(str(value))


def _category_alone(value: Any) -> Any:
    return {"category": value} if isinstance(value, str) else value


Class = Annotated[PSC, _named(PSC)]
CellRate = Annotated[float, Field(gt=0, le=1e9)]


class ContractSpec(Spec):
    category: Annotated[Category, one_of(Category)] = Category.UBR
    conformance: Annotated[Conformance, one_of(Conformance)] | None = None
    pcr: CellRate | None = None
    scr: CellRate | None = None
    mbs: Annotated[int, Field(ge=1, le=1 << 24)] | None = None
    mcr: CellRate | None = None
    cdvt: Seconds = DEFAULT_CDVT
    police: bool = True

    def contract(self) -> Contract:
        return Contract(**dict(self))


class Options(Spec):
    """What the two INEs may each have their own way."""

    mode: Annotated[pw.Format, PlainValidator(pw.Format.parse)] | None = None
    ttl: TTL = pw.DEFAULT_TTL
    max_delay: Seconds = DEFAULT_MAX_DELAY
    reorder: Seconds | None = None
    mtu: Annotated[int, Field(ge=1, le=0xFFFF)] = DEFAULT_ATM_MTU
    contract: Annotated[ContractSpec, BeforeValidator(_category_alone)] = ContractSpec()

    @model_validator(mode="before")
    @classmethod
    def _whole_mode(cls, value: Any) -> Any:
        """Between braces YAML cuts ``mode: vcc,seq`` at its commas, and takes each option for a key with no value."""
        if not (isinstance(value, dict) and isinstance(value.get("mode"), str)):
            return value
        options = [key for key in value if value[key] is None and str(key).partition("=")[0] in ("seq", "max-cells")]
        return {key: value[key] for key in value if key not in options} | {"mode": ",".join([value["mode"], *options])}


class PseudowireSpec(Options):
    name: Name
    path: Annotated[list[str], Field(min_length=3)]
    vc: Many[values.Circuit] = []
    vp: Many[values.VPI] = []
    also: Many[Annotated[Circuit, PlainValidator(_circuit_or_path)]] = []
    id: Annotated[int, Field(ge=1, le=MAX_PW_ID)] | None = None
    labels: Annotated[Many[Annotated[int, PlainValidator(pw.parse_label)]], Field(max_length=2)] = []
    over: Many[Name] = []
    ends: dict[str, Options] = {}


class BundleSpec(Spec):
    name: Name
    tunnels: Annotated[Many[Name], Field(min_length=1)]
    labels: Annotated[LabelSpace, one_of(LabelSpace)] = LabelSpace.PER_PLATFORM


class PHBSpec(Spec):
    """A row of af-aic-0178's Table 1. With no `conformance`, it is every row of its category."""

    category: Annotated[Category, one_of(Category)]
    conformance: Annotated[Conformance, one_of(Conformance)] | None = None
    phb: Annotated[Many[Annotated[PHB, _named(PHB)]], Field(min_length=1, max_length=2)]


class Move(Spec):
    pseudowire: Name
    over: Annotated[Many[Name], Field(min_length=1)]
    expect: Annotated[Outcome, one_of(Outcome)] = Outcome.OK


class Loss(StrEnum):
    NONE = "none"
    SOME = "some"
    ALL = "all"


class Flow(Spec):
    pseudowire: Name
    source: Name | None = Field(None, alias="from")
    rate: Annotated[float, Field(ge=1, le=1e7)]
    cells: Annotated[int, Field(ge=1, le=MAX_OFFERED)] | None = None  # by default, a second's worth
    clp: Annotated[int, Field(ge=0, le=1)] = 0
    loss: Annotated[Loss, one_of(Loss)] = Loss.NONE

    @property
    def count(self) -> int:
        return self.cells or min(MAX_OFFERED, int(self.rate))
