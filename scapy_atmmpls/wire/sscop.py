"""SSCOP PDUs (ITU-T Q.2110), which carry ATM signalling over AAL5. Their fields are in a trailer."""

from dataclasses import dataclass

from scapy_atmmpls.wire.code import Code

MODULUS = 1 << 24  # of every sequence number but N(SQ)


class PDUType(Code):
    BGN = 1, "BGN"
    BGAK = 2, "BGAK"
    END = 3, "END"
    ENDAK = 4, "ENDAK"
    RS = 5, "RS"
    RSAK = 6, "RSAK"
    BGREJ = 7, "BGREJ"
    SD = 8, "SD"
    ER = 9, "ER"
    POLL = 10, "POLL"
    STAT = 11, "STAT"
    USTAT = 12, "USTAT"
    UD = 13, "UD"
    MD = 14, "MD"
    ERAK = 15, "ERAK"


# The number in the low bits of each word of the trailer; "" is reserved. The last word starts with the type.
TRAILERS: dict[int, tuple[str, ...]] = {
    PDUType.BGN: ("n_sq", "n_mr"),
    PDUType.BGAK: ("", "n_mr"),
    PDUType.END: ("", ""),
    PDUType.ENDAK: ("", ""),
    PDUType.RS: ("n_sq", "n_mr"),
    PDUType.RSAK: ("", "n_mr"),
    PDUType.BGREJ: ("", ""),
    PDUType.SD: ("n_s",),
    PDUType.ER: ("n_sq", "n_mr"),
    PDUType.POLL: ("n_ps", "n_s"),
    PDUType.STAT: ("n_ps", "n_mr", "n_r"),
    PDUType.USTAT: ("n_mr", "n_r"),
    PDUType.UD: ("",),
    PDUType.MD: ("",),
    PDUType.ERAK: ("", "n_mr"),
}
WITH_DATA = frozenset(PDUType[name] for name in ("BGN", "BGAK", "END", "RS", "BGREJ", "SD", "UD", "MD"))
WITH_LIST = frozenset((PDUType.STAT, PDUType.USTAT))
_SOURCE = 0x10


class SSCOPError(ValueError):
    """A malformed PDU, which a receiver discards."""


@dataclass(frozen=True, slots=True)
class PDU:
    type: PDUType
    data: bytes = b""
    n_s: int = 0  # this SD, or in a POLL the next new one
    n_ps: int = 0  # the POLL
    n_r: int = 0  # the next SD expected
    n_mr: int = 0  # the first SD that is not allowed
    n_sq: int = 0  # the connection attempt
    ranges: tuple[int, ...] = ()  # where runs of missing and of received SDs start, in turn
    by_sscop: bool = False  # an END that the user did not ask for

    def __str__(self) -> str:
        numbers = [f"N({name[2:].upper()})={getattr(self, name)}" for name in TRAILERS[self.type] if name]
        return " ".join((self.type.text, *numbers))


def encode(pdu: PDU) -> bytes:
    pad = -len(pdu.data) % 4
    words = [*pdu.ranges, *(getattr(pdu, name) if name else 0 for name in TRAILERS[pdu.type])]
    words[-1] |= (pad << 6 | _SOURCE * pdu.by_sscop | pdu.type) << 24
    return pdu.data + bytes(pad) + b"".join(word.to_bytes(4) for word in words)


def decode(sdu: bytes) -> PDU:
    """The PDU that fills an AAL5 SDU."""
    if not sdu or len(sdu) % 4:
        raise SSCOPError(f"SSCOP PDU has {len(sdu)} bytes, should be one or more words of 4")
    if not sdu[-4] & 15:
        raise SSCOPError("SSCOP PDU type is 0, should be 1 to 15")
    kind = PDUType(sdu[-4] & 15)
    names = TRAILERS[kind]
    end = len(sdu) - 4 * len(names)
    pad = sdu[-4] >> 6 if kind in WITH_DATA else 0
    open_ended = kind in WITH_DATA or kind == PDUType.STAT
    if end < pad or (not open_ended and end != (8 if kind == PDUType.USTAT else 0)):
        raise SSCOPError(f"SSCOP {kind.text} cannot have {len(sdu)} bytes")
    numbers = {name: _number(sdu, end + 4 * index) for index, name in enumerate(names) if name}
    if "n_sq" in numbers:
        numbers["n_sq"] &= 0xFF
    data = sdu[: end - pad] if kind in WITH_DATA else b""
    ranges = tuple(_number(sdu, start) for start in range(0, end, 4)) if kind in WITH_LIST else ()
    return PDU(kind, data, **numbers, ranges=ranges, by_sscop=kind == PDUType.END and bool(sdu[-4] & _SOURCE))


def _number(sdu: bytes, start: int) -> int:
    return int.from_bytes(sdu[start + 1 : start + 4])
