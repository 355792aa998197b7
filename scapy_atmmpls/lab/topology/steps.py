"""The steps of a topology file: one action each, and what to expect of it."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from scapy_atmmpls.engine import config
from scapy_atmmpls.lab.topology.pseudowire_keys import Flow, Move
from scapy_atmmpls.lab.topology.schema import RouteSpec
from scapy_atmmpls.lab.topology.values import TTL, Circuit, Many, Name, Outcome, Seconds, Spec, one_of

HOST_TTL = config.HOST_TTL
PING_SIZE = 56

Pair = Annotated[list[str], Field(min_length=2, max_length=2)]


class Probe(Spec):
    expect: Annotated[Outcome, one_of(Outcome)] = Outcome.OK

    @model_validator(mode="before")
    @classmethod
    def _synonyms(cls, value: Any) -> Any:
        if isinstance(value, dict) and str(value.get("expect")).lower() in ("pass", "success"):
            return value | {"expect": Outcome.OK}
        return value


class Ping(Probe):
    sources: Annotated[Many[Name], Field(alias="from", min_length=1)]
    to: str
    ttl: TTL = HOST_TTL
    size: Annotated[int, Field(ge=0, le=65000)] = PING_SIZE
    count: Annotated[int, Field(ge=1, le=10000)] = 1
    dont_fragment: bool = False
    reply_ttl: TTL | None = None


class Traceroute(Probe):
    source: Name = Field(alias="from")
    to: str
    hops: list[str] | None = None


class Loopback(Probe):
    source: str = Field(alias="from")
    vc: Circuit
    segment: bool = False


class ExpectedLSP(Spec):
    source: Name = Field(alias="from")
    to: str
    up: bool = True
    path: list[Name] | None = None
    hop_count: Annotated[int, Field(ge=0, le=255)] | None = None


class ExpectedTunnel(Spec):
    name: Name
    up: bool = True
    path: list[Name] | None = None
    hop_count: Annotated[int, Field(ge=0, le=255)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _short(cls, value: Any) -> Any:
        return {"name": value} if isinstance(value, str) else value


class Expected(Spec):
    lsp: Many[ExpectedLSP] = []
    tunnel: Many[ExpectedTunnel] = []
    session_up: Pair | None = None
    session_down: Pair | None = None
    loop_at: Name | None = None
    pseudowire_up: Many[Name] = []
    pseudowire_down: Many[Name] = []

    @model_validator(mode="before")
    @classmethod
    def _misplaced(cls, value: Any) -> Any:
        if isinstance(value, str):
            raise ValueError(f"{value} belongs inside its action; write it like ping: {{..., expect: fail}}")
        return value

    @model_validator(mode="after")
    def _something(self) -> Self:
        if not any(value for _, value in self):
            raise ValueError("holds nothing; say what, such as lsp: {from: pe1, to: h2}")
        return self


class Step(Spec):
    ping: Ping | None = None
    traceroute: Traceroute | None = None
    loopback: Loopback | None = None
    wait: Seconds | None = None
    link_down: Pair | None = None
    link_up: Pair | None = None
    restart: Name | None = None
    route: RouteSpec | None = None
    move: Move | None = None
    offer: Annotated[Many[Flow], Field(min_length=1)] | None = None
    expect: Expected | None = None

    @property
    def actions(self) -> list[str]:
        names = [name for name in Step.model_fields if name != "expect" and getattr(self, name) is not None]
        return [name.replace("_", "-") for name in names]

    @model_validator(mode="before")
    @classmethod
    def _indented(cls, value: Any) -> Any:
        if isinstance(value, dict) and len(value) > 1:
            (action, keys), (stray, _), *_ = value.items()
            if keys is None and action in cls.model_fields and str(stray).replace("-", "_") not in cls.model_fields:
                raise ValueError(f"{stray} is level with {action}; indent the keys of {action} further")
        return value

    @model_validator(mode="after")
    def _one_action(self) -> Self:
        if len(self.actions) > 1:
            raise ValueError(f"it has both {' and '.join(self.actions)}; start each on a line of its own, with a dash")
        if not (self.actions or self.expect):
            raise ValueError("it does nothing; give it an action, such as ping: {from: h1, to: h2}")
        return self
