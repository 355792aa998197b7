"""The kinds of value in a topology file, as people write them."""

import ipaddress
import re
from enum import StrEnum
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator

from scapy_atmmpls.lab.topology.document import suggestion
from scapy_atmmpls.wire.atm import FIRST_LABEL_VCI, MAX_VCI, MAX_VPI, VC
from scapy_atmmpls.wire.prefix import Prefix
from scapy_atmmpls.wire.rsvp.codes import HOP_COUNT_CLASS, Class

NAME = re.compile(r"[A-Za-z0-9_-]{1,64}")
PORT_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,9}")  # short enough for Linux, with room for a path's suffix
MIN_FRAGMENT = 68  # RFC 791 §3.2

_QUANTITY = re.compile(r"(\d+\.?\d*(?:e[-+]?\d+)?|\.\d+) ?(.*)")
_SECONDS = {
    unit: factor
    for units, factor in (
        (("us", "\u00b5s", "\u03bcs"), 1e-6),  # the micro sign, and the Greek letter that looks the same
        (("ms", "msec"), 1e-3),
        (("", "s", "sec", "second", "seconds"), 1),
        (("m", "min", "minute", "minutes"), 60),
        (("h", "hour", "hours"), 3600),
    )
    for unit in units
}
_BITS = {
    scale + unit: factor
    for scale, factor in (("", 1), ("k", 1e3), ("m", 1e6), ("g", 1e9))
    for unit in ("", "bit", "bit/s", "b/s", "bps")
}
_SHARES = {"": 1, "%": 0.01}


class Spec(BaseModel):
    """Keys are written with hyphens, and an unknown one is a mistake."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        alias_generator=lambda name: name.replace("_", "-"),
        populate_by_name=True,
        defer_build=True,  # most who import a spec never read a file
    )


class Outcome(StrEnum):
    """What a step is expected to come to."""

    OK = "ok"
    FAIL = "fail"


def _quantity(units: dict[str, float], example: str, most: str) -> PlainValidator:
    def read(value: Any) -> float:
        if (number := parse(value)) > parse(most):
            raise ValueError(f"{value} is more than {most}; write it like {example}")
        return number

    def parse(value: Any) -> float:
        found = _QUANTITY.fullmatch(str(value).lower())
        if not found or found[2] not in units or str(value).endswith(("Bps", "B/s")):
            raise ValueError(f"{value!r} is not understood; write it like {example}")
        return float(found[1]) * units[found[2]]

    return PlainValidator(read)


def _span(value: Any, what: str, highest: int) -> tuple[int, int]:
    if isinstance(value, list | tuple) and len(value) == 2:
        value = f"{value[0]}-{value[1]}"
    found = re.fullmatch(r"(\d{1,9})(?: *(?:-|\u2013|\.\.) *(\d{1,9}))?", str(value).strip())
    if not found:
        raise ValueError(f"{value!r} is not a {what} or a range of them; write it like 40 or 33-1023")
    low, high = int(found[1]), int(found[2] or found[1])
    if low > high:
        raise ValueError(f"{value} runs backwards; write {high}-{low}")
    if high > highest:
        raise ValueError(f"{value} is too high; the last {what} is {highest}")
    return low, high


def _vpis(value: Any) -> tuple[int, int]:
    return _span(value, "VPI", MAX_VPI)


def _vcis(value: Any) -> tuple[int, int]:
    low, high = _span(value, "VCI", MAX_VCI)
    if low < FIRST_LABEL_VCI:
        raise ValueError(f"{value} includes 0-32, which cannot be labels (RFC 3035 §7.1); start at {FIRST_LABEL_VCI}")
    return low, high


def _label_range(value: Any) -> tuple[int, int, int, int]:
    if isinstance(value, dict) and set(value) == {"vpi", "vci"}:
        value = f"{value['vpi']}/{value['vci']}"
    vpis, slash, vcis = str(value).partition("/")
    if not slash:
        raise ValueError(f"{value!r} is not a label range; write VPIs/VCIs, such as 1/33-1023")
    return *_vpis(vpis), *_vcis(vcis)


def parse_prefix(value: Any) -> Prefix:
    try:
        return Prefix.parse(str(value))
    except ValueError:
        try:
            cure = f"did you mean {ipaddress.ip_network(str(value), strict=False)}?"
        except ValueError:
            cure = "write it like 198.51.100.0/24"
    raise ValueError(f"{value!r} is not a prefix; {cure}")


def _unicast(value: Any) -> Prefix:
    network = ipaddress.ip_network(str(prefix := parse_prefix(value)))
    if network.is_multicast or network.is_loopback or (network.version == 4 and network.is_reserved):
        raise ValueError(f"{value} cannot be routed to; use a unicast prefix, like 198.51.100.0/24")
    return prefix


def _size_limit(size: int) -> int:
    if 0 < size < MIN_FRAGMENT:
        raise ValueError(f"{size} is smaller than a fragment can be; give {MIN_FRAGMENT} or more, or 0 for no limit")
    return size


def _hop_count_class(number: int) -> int:
    if number != HOP_COUNT_CLASS and number in set(Class):
        raise ValueError(
            f"{number} is {Class(number).text}; use {HOP_COUNT_CLASS}, or a class that RSVP-TE leaves free"
        )
    return number


def _address(value: Any) -> str:
    try:
        address = ipaddress.IPv4Address(str(value))
    except ValueError:
        raise ValueError(f"{value!r} is not an IPv4 address; write it like 192.0.2.1") from None
    if address.is_multicast or address.is_unspecified or address.is_loopback or address.is_reserved:
        raise ValueError(f"{value} cannot be a node's address; use a unicast one, like 192.0.2.1")
    return str(address)


def _name(value: Any) -> str:
    if not isinstance(value, str) or not NAME.fullmatch(value):
        raise ValueError(f"{value!r} is not a name; use up to 64 letters, digits, - and _")
    return value


def one_of(kind: type[StrEnum]) -> BeforeValidator:
    """A member of `kind`, in any letter case."""

    def read(value: Any) -> StrEnum:
        word = "null" if value is None else str(value).lower().replace("_", "-").replace(" ", "-")
        if word not in list(kind):
            raise ValueError(f"{word!r} is not known; {suggestion(word, kind)}")
        return kind(word)

    return BeforeValidator(read)


def _listed(value: Any) -> Any:
    if isinstance(value, str) and "," in value:
        return [each.strip() for each in value.split(",")]
    return [] if value is None else value if isinstance(value, list | tuple) else [value]


T = TypeVar("T")
Many = Annotated[list[T], BeforeValidator(_listed)]  # the brackets may be left out

Name = Annotated[str, PlainValidator(_name)]
Address = Annotated[str, PlainValidator(_address)]
Network = Annotated[Prefix, PlainValidator(parse_prefix)]
Unicast = Annotated[Prefix, PlainValidator(_unicast)]
Circuit = Annotated[VC, PlainValidator(VC.parse)]
VPI = Annotated[int, Field(ge=0, le=MAX_VPI)]
VPIs = Annotated[tuple[int, int], PlainValidator(_vpis)]
VCIs = Annotated[tuple[int, int], PlainValidator(_vcis)]
Labels = Annotated[tuple[int, int, int, int], PlainValidator(_label_range)]
TTL = Annotated[int, Field(ge=1, le=255)]
Seconds = Annotated[float, _quantity(_SECONDS, "30s or 5ms", most="24h")]
Delay = Annotated[float, _quantity(_SECONDS, "5ms or 100us", most="1s")]
Rate = Annotated[float, _quantity(_BITS, "155M or 64kbit/s", most="10000G"), Field(ge=1000)]
Bandwidth = Annotated[float, _quantity(_BITS, "10M or 64kbit/s", most="10000G")]
HopCountClass = Annotated[int, Field(ge=1, le=255), AfterValidator(_hop_count_class)]
Share = Annotated[float, _quantity(_SHARES, "1% or 1e-6", most="100%")]
SizeLimit = Annotated[int, Field(ge=0, le=0xFFFF), AfterValidator(_size_limit)]
