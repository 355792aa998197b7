"""What comes before a pseudowire's payload: an Ethernet address and the labels (af-aic-0178.001 §6.2.1, §6.2.2)."""

import re
from typing import NamedTuple, Self

from scapy_atmmpls.wire import mpls
from scapy_atmmpls.wire.pw.formats import Format

DEFAULT_TTL = 32  # §6.2.2
TRANSPORT_TTL = 255


def parse_label(text: str | int) -> int:
    word = str(text).strip()
    if not (word.isdecimal() and mpls.FIRST_LABEL <= int(word) <= mpls.MAX_LABEL):
        raise ValueError(f"{text!r} is not a usable label; give {mpls.FIRST_LABEL} to {mpls.MAX_LABEL}")
    return int(word)


def parse_mac(text: str) -> bytes:
    if not re.fullmatch(r"[0-9a-fA-F]{2}([:-][0-9a-fA-F]{2}){5}", text):
        raise ValueError(f"{text!r} is not an Ethernet address; write one like 00:00:5e:00:53:01")
    return bytes.fromhex(re.sub("[:-]", "", text))


def label_stack(transport: int | None, label: int, ttl: int = DEFAULT_TTL, exp: int = 0) -> bytes:
    """Figure 2's labels. There is no transport label on the last hop, once it has been popped."""
    above = [] if transport is None else [mpls.Entry(transport, TRANSPORT_TTL, exp)]
    return mpls.encode([*above, mpls.Entry(label, ttl, exp)])


class Pseudowire(NamedTuple):
    """A label and what it carries, written ``100=vcc,seq``."""

    label: int
    format: Format

    @classmethod
    def parse(cls, text: "str | Pseudowire") -> Self:
        label, equals, rest = str(text).partition("=")
        if not (equals and label.strip().isdecimal()):
            raise ValueError(f"{text!r} is not a pseudowire; write LABEL=MODE, such as 100=vcc,seq")
        return cls(parse_label(label), Format.parse(rest))

    def __str__(self) -> str:
        return f"{self.label}={self.format}"
