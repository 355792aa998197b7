"""SSCOP PDUs (ITU-T Q.2110). Their fields follow their payload."""

from typing import Any

from scapy.fields import AnyField
from scapy.packet import Packet, Raw, bind_layers

from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.layers.aal5 import AAL5, CARRIES
from scapy_atmmpls.layers.base import _Wrapper
from scapy_atmmpls.layers.fields import Aside, Fixed, FoundPad, Number, word_padding
from scapy_atmmpls.layers.q2931 import Q2931_Message
from scapy_atmmpls.layers.records import Repeated, default_of
from scapy_atmmpls.wire.sscop import TRAILERS, WITH_LIST, PDUType

__all__ = [
    "SSCOP",
    "SSCOP_BGAK",
    "SSCOP_BGN",
    "SSCOP_BGREJ",
    "SSCOP_END",
    "SSCOP_ENDAK",
    "SSCOP_ER",
    "SSCOP_ERAK",
    "SSCOP_MD",
    "SSCOP_POLL",
    "SSCOP_RS",
    "SSCOP_RSAK",
    "SSCOP_SD",
    "SSCOP_STAT",
    "SSCOP_UD",
    "SSCOP_USTAT",
    "AAL5_Signalling",
]

_DEFAULTS = {"n_mr": 64, "n_sq": 1, "n_ps": 1}


def _fields(kind: PDUType) -> list[AnyField]:
    *before, last = TRAILERS[kind]
    fields: list[AnyField] = [Aside("pad", None)]
    if kind in WITH_LIST:
        fields = [Repeated("ranges", Number("number", 0, 32), leave=4 * len(TRAILERS[kind]))]
    for word, name in enumerate(before, 1):
        bits = {"": 0, "n_sq": 8}.get(name, 24)
        fields.append(Number(f"reserved{word}", 0, 32 - bits))
        fields += [Number(name, _DEFAULTS.get(name, 0), bits)] if name else []
    return [
        *fields,
        Number("pad_length", None, 2),
        Number("reserved", 0, 1),
        Number("by_sscop", 0, 1),
        Fixed("type", int(kind), 4, PDUType.names()),
        Number(last or "unused", _DEFAULTS.get(last, 0), 24),
    ]


class SSCOP(_Wrapper):
    """``SSCOP(data)`` dissects a PDU as whatever it is."""

    name = "SSCOP"
    fields_desc = _fields(PDUType.UD)

    @classmethod
    def dispatch_hook(cls, _pkt: bytes = b"", *args: Any, **fields: Any) -> type[Packet]:
        if not _pkt:
            return cls
        kind = _pkt[-4] & 15 if len(_pkt) >= 4 else 0
        if not kind or len(_pkt) < 4 * len(TRAILERS[kind]) or (kind in WITH_LIST and len(_pkt) % 4):
            return Raw
        return _PDUS[kind]

    def do_dissect(self, s: bytes) -> bytes:
        kind = default_of(type(self), "type")
        start = 0 if kind in WITH_LIST else len(s) - 4 * len(TRAILERS[kind])
        if len(s) < 4 * len(TRAILERS[kind]):
            raise AtmMplsError(f"{len(s)} bytes are too few for an {self.name}")
        super().do_dissect(s[start:])
        data = s[: max(0, start - self.pad_length)]
        if pad := s[len(data) : start]:
            self.fields["pad"] = pad if start % 4 else FoundPad(pad)
        elif start % 4:
            self.fields["pad"] = b""
        self.found("pad_length", len(pad))
        return data

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        pad = word_padding(self.fields.get("pad"), len(pay))
        first = self.given_or("pad_length", len(pad)) << 6 | pkt[-4] & 0x3F
        return pay + pad + pkt[:-4] + bytes((first,)) + pkt[-3:]

    def hashret(self) -> bytes:
        return b""

    def answers(self, other: Packet) -> int:
        if isinstance(self, SSCOP_STAT) and isinstance(other, SSCOP_POLL):
            return bool(self.n_ps == other.n_ps)
        if isinstance(self, SSCOP_SD) and isinstance(other, SSCOP_SD):
            return self.payload.answers(other.payload)
        return (type(other), type(self)) in _ANSWERS

    def story(self) -> str:
        numbers = [field.name for field in self.fields_desc if field.name.startswith("n_")]
        return " ".join(("SSCOP", self.text("type"), *(f"N({n[2:].upper()})={self.text(n)}" for n in numbers)))


class SSCOP_BGN(SSCOP):
    name = "SSCOP Begin"
    fields_desc = _fields(PDUType.BGN)


class SSCOP_BGAK(SSCOP):
    name = "SSCOP Begin acknowledge"
    fields_desc = _fields(PDUType.BGAK)


class SSCOP_BGREJ(SSCOP):
    name = "SSCOP Begin reject"
    fields_desc = _fields(PDUType.BGREJ)


class SSCOP_END(SSCOP):
    name = "SSCOP End"
    fields_desc = _fields(PDUType.END)


class SSCOP_ENDAK(SSCOP):
    name = "SSCOP End acknowledge"
    fields_desc = _fields(PDUType.ENDAK)


class SSCOP_RS(SSCOP):
    name = "SSCOP Resynchronise"
    fields_desc = _fields(PDUType.RS)


class SSCOP_RSAK(SSCOP):
    name = "SSCOP Resynchronise acknowledge"
    fields_desc = _fields(PDUType.RSAK)


class SSCOP_ER(SSCOP):
    name = "SSCOP Error recovery"
    fields_desc = _fields(PDUType.ER)


class SSCOP_ERAK(SSCOP):
    name = "SSCOP Error recovery acknowledge"
    fields_desc = _fields(PDUType.ERAK)


class SSCOP_SD(SSCOP):
    name = "SSCOP Sequenced data"
    fields_desc = _fields(PDUType.SD)


class SSCOP_POLL(SSCOP):
    name = "SSCOP Status request"
    fields_desc = _fields(PDUType.POLL)


class SSCOP_STAT(SSCOP):
    name = "SSCOP Solicited status"
    fields_desc = _fields(PDUType.STAT)


class SSCOP_USTAT(SSCOP):
    name = "SSCOP Unsolicited status"
    fields_desc = _fields(PDUType.USTAT)


class SSCOP_UD(SSCOP):
    name = "SSCOP Unnumbered data"
    fields_desc = _fields(PDUType.UD)


class SSCOP_MD(SSCOP):
    name = "SSCOP Management data"
    fields_desc = _fields(PDUType.MD)


class AAL5_Signalling(AAL5):
    """The signalling circuit, 0/5 by default."""

    name = "AAL5 (signalling)"


_PDUS: dict[int, type[Packet]] = {default_of(layer, "type"): layer for layer in SSCOP.__subclasses__()}
_ANSWERS = {
    (SSCOP_BGN, SSCOP_BGAK),
    (SSCOP_BGN, SSCOP_BGREJ),
    (SSCOP_END, SSCOP_ENDAK),
    (SSCOP_RS, SSCOP_RSAK),
    (SSCOP_ER, SSCOP_ERAK),
}

bind_layers(AAL5_Signalling, SSCOP)
bind_layers(SSCOP_SD, Q2931_Message)
CARRIES["signalling"] = AAL5_Signalling
