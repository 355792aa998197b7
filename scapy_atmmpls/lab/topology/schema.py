"""The keys of a topology file. A setting that is left out takes the default in `engine.config.Options`."""

from collections.abc import Mapping
from contextlib import suppress
from enum import StrEnum
from typing import Annotated, Any, TypeVar

from pydantic import Field, ValidationError, field_validator, model_validator

from scapy_atmmpls.engine.config import Control, Expiry, Kind, PathVectorRules, Retention, UnlabelledVC, WithoutLabel
from scapy_atmmpls.engine.forwarding.shim import Dialect, LabelIn
from scapy_atmmpls.engine.forwarding.ttl import DEFAULT_PIPE_TTL, TTLModel
from scapy_atmmpls.lab.topology import values
from scapy_atmmpls.lab.topology.document import Document, Where, suggestion
from scapy_atmmpls.lab.topology.pseudowire_keys import Class
from scapy_atmmpls.lab.topology.values import TTL, Address, Circuit, Many, Name, Seconds, Spec, one_of
from scapy_atmmpls.wire.ldp.codes import MAX_RANGES

MAX_NODES = 2000
MAX_LINKS = 10_000

Timer = Annotated[Seconds, Field(ge=1, le=0xFFFF, multiple_of=1)]


class Settings(Spec):
    """What `defaults` may hold, and any node override."""

    control: Annotated[Control, one_of(Control)] | None = None
    retention: Annotated[Retention, one_of(Retention)] | None = None
    vc_merge: bool | None = None
    merge_hold: bool | None = None
    merge_buffer: Annotated[int, Field(ge=1, le=1 << 20)] | None = None
    maxhop: TTL | None = None
    path_vectors: bool | None = None
    path_vector_rules: Annotated[PathVectorRules, one_of(PathVectorRules)] | None = None
    expiry: Annotated[Expiry, one_of(Expiry)] | None = None
    without_label: Annotated[WithoutLabel, one_of(WithoutLabel)] | None = None
    ttl_model: Annotated[TTLModel, one_of(TTLModel)] | None = None
    pipe_ttl: TTL | None = None
    php: bool | None = None
    max_initially_labelled: values.SizeLimit | None = None
    hello_interval: Annotated[Seconds, Field(ge=0.1)] | None = None
    hello_hold: Timer | None = None
    keepalive: Timer | None = None
    retry: Annotated[Seconds, Field(ge=0.1, le=600)] | None = None
    password: Annotated[str, Field(pattern=r"^[!-~]{1,80}$")] | None = None
    rsvp_refresh: Annotated[Seconds, Field(ge=0.1, le=3600)] | None = None
    hop_count_class: values.HopCountClass | None = None
    dialect: Annotated[Dialect, one_of(Dialect)] | None = None
    shim: bool | None = None
    label_in: Annotated[LabelIn, one_of(LabelIn)] | None = None

    @field_validator("dialect", mode="before")
    @classmethod
    def _as_the_flag(cls, value: Any) -> Any:
        if str(value).lower() == "shimless":
            raise ValueError("shimless is for reading captures; here, write shim: false")
        return value

    def given(self) -> dict[str, Any]:
        return {name: value for name in Settings.model_fields if (value := getattr(self, name)) is not None}


class NodeSpec(Settings):
    kind: Annotated[Kind, one_of(Kind)]
    router_id: Address | None = None
    outside: bool = False
    networks: Many[values.Unicast] = []

    @model_validator(mode="before")
    @classmethod
    def _short(cls, value: Any) -> Any:
        return {"kind": value} if isinstance(value, str) else {} if value is None else value


class LinkType(StrEnum):
    ETHERNET = "ethernet"
    LC_ATM = "lc-atm"
    ATM = "atm"


class Crossing(StrEnum):
    VP = "vp"
    SVC = "svc"


class VCEncapsulation(StrEnum):
    LLC = "llc"
    NULL = "null"


class ExtraVC(Spec):
    vc: Circuit
    encapsulation: Annotated[VCEncapsulation, one_of(VCEncapsulation)] = VCEncapsulation.LLC

    @model_validator(mode="before")
    @classmethod
    def _short(cls, value: Any) -> Any:
        return {"vc": value} if isinstance(value, str) else value

    @property
    def unlabelled(self) -> UnlabelledVC:
        return UnlabelledVC(self.vc, llc=self.encapsulation is VCEncapsulation.LLC)


class EndSpec(Spec):
    """What the two ends of an LC-ATM link may each have their own way."""

    vpi: values.VPIs | None = None
    vci: values.VCIs | None = None
    ranges: Annotated[Many[values.Labels], Field(min_length=1, max_length=MAX_RANGES)] | None = None
    control_vc: Circuit | None = None
    unidirectional: bool | None = None


class LinkSpec(EndSpec):
    endpoints: list[str]
    type: Annotated[LinkType, one_of(LinkType)] | None = None
    subnet: values.Unicast | None = None
    mtu: Annotated[int, Field(ge=576, le=65000)] | None = None
    extra_vcs: Many[ExtraVC] = []
    ends: dict[str, EndSpec] = {}
    through: Many[Name] = []
    by: Annotated[Crossing, one_of(Crossing)] | None = None
    accept_dynamips_crc: bool = False
    carrier: str | dict[str, str] | None = None
    rate: values.Rate | None = None
    bandwidth: values.Bandwidth | None = None
    delay: values.Delay = 0.0001
    loss: values.Share = 0
    bit_errors: values.Share = 0

    @model_validator(mode="before")
    @classmethod
    def _short(cls, value: Any) -> Any:
        if isinstance(value, str):
            raise ValueError(f"{value[:60]} is not a link; write each on a line of its own, like - [pe1, sw1]")
        return {"endpoints": value} if isinstance(value, list | tuple) else value


class RouteSpec(Spec):
    node: Name
    to: str
    via: str | None


class CircuitSpec(Spec):
    path: Annotated[list[str], Field(min_length=2)]
    vc: Many[Circuit] = []
    vp: Many[values.VPI] = []


class ReservationStyle(StrEnum):
    FF = "ff"
    SE = "se"


class TunnelSpec(Spec):
    name: Name
    head: Name = Field(alias="from")
    tail: Name = Field(alias="to")
    path: Many[Name] = []
    carries: Many[str] = []
    static: bool = False
    ttl_model: Annotated[TTLModel, one_of(TTLModel)] | None = None
    pipe_ttl: TTL = DEFAULT_PIPE_TTL
    php: bool = False
    bandwidth: values.Bandwidth | None = None
    style: Annotated[ReservationStyle, one_of(ReservationStyle)] | None = None
    psc: Class | None = Field(None, alias="class")


class RoutingProtocol(StrEnum):
    COMPUTED = "computed"
    OSPF = "ospf"


class TopologySpec(Spec):
    """Its parts are checked one by one, so that a mistake in one hides none in another."""

    name: Name | None = None
    description: str | None = None
    seed: int = 0
    routing: Annotated[RoutingProtocol, one_of(RoutingProtocol)] = RoutingProtocol.COMPUTED
    defaults: dict[str, Any] | None = None
    nodes: Annotated[dict[str, Any], Field(min_length=1, max_length=MAX_NODES)]
    links: Annotated[list[Any], Field(max_length=MAX_LINKS)] | None
    routes: list[Any] | None = None
    circuits: list[Any] | None = None
    tunnels: list[Any] | None = None
    pseudowires: list[Any] | None = None
    bundles: list[Any] | None = None
    phbs: list[Any] | None = None
    steps: list[Any] | None = None


S = TypeVar("S", bound=Spec)

_SHAPES: dict[type, str] = {list: "a list", dict: "keys and values"}
# The cure for each of pydantic's kinds of error, by the start of its name.
_CURES = {
    "bool": "write true or false",
    "int": "write a whole number",
    "multiple_of": "write a whole number",
    "greater_than_equal": "the least is {ge:g}",
    "less_than_equal": "the most is {le:.12g}",
    "too_short": "give at least {min_length}",
    "too_long": "give at most {max_length}",
    "list": "write a list, like [a, b], or start each item with a dash and a space",
    "string_type": "write a single word or value",
    "string_pattern": "use up to 80 ASCII characters, and no spaces",
    "dict": "write keys and values, like {{key: value}}",
    "model": "write keys and values, like {{key: value}}",
}


def validate(kind: type[S], value: Any, document: Document, where: Where, what: str) -> S | None:
    """`value` as a `kind`, with each mistake noted in `document`. What can be kept in spite of them is."""
    try:
        return kind.model_validate(value)
    except ValidationError as caught:
        errors = caught.errors()
    for error in errors:
        text = _explain(kind, error)
        document.mistake((*where, *error["loc"]), f"{what}: {text}" if what else text)
    for depth in (None, 1):  # without the wrong keys themselves, or failing that without all that holds them
        with suppress(ValidationError):
            return kind.model_validate(_without(value, {error["loc"][:depth] for error in errors}))
    return None


def _explain(kind: type[Spec], error: Mapping[str, Any]) -> str:
    keys = [key for key in error["loc"] if isinstance(key, str)]
    if error["type"] == "extra_forbidden":
        return f"{keys[-1]} is not a key here; {suggestion(keys[-1], _keys(kind, keys[:-1]))}"
    if error["type"] == "missing":
        return f"{' '.join(keys)} is missing; add it"
    if error["type"] == "value_error":
        return " ".join((*keys, str(error["ctx"]["error"])))
    cures = (cure.format_map(error.get("ctx", {})) for start, cure in _CURES.items() if error["type"].startswith(start))
    shape = _SHAPES.get(type(error["input"])) if "_type" in error["type"] else None
    given = "is empty" if error["input"] in (None, [], {}) else f"cannot be {shape or str(error['input'])[:60]}"
    return f"{' '.join(keys) or 'it'} {given}; {next(cures, error['msg'].replace('Input', 'it', 1))}"


def _without(value: Any, wrong: set[Where], at: Where = ()) -> Any:
    if not isinstance(value, dict):
        return value
    return {key: _without(each, wrong, (*at, key)) for key, each in value.items() if (*at, key) not in wrong}


def _keys(kind: type[Spec], path: list[str]) -> list[str]:
    """The keys of the part of `kind` that `path` leads to."""
    fields = {field.alias or name: field for name, field in kind.model_fields.items()}
    if path and path[0] in fields:
        kinds: list[Any] = [fields[path[0]].annotation]
        for each in kinds:
            if isinstance(each, type) and issubclass(each, Spec):
                return _keys(each, path[1:])
            kinds += getattr(each, "__args__", ())
    return list(fields)
