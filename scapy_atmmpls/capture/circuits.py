"""An AAL5 packet: whether it is sound, and what its circuit carries."""

from scapy_atmmpls.capture.context import Context, Decoder, Next
from scapy_atmmpls.capture.framing import is_ip, is_labelled
from scapy_atmmpls.capture.items import Content, Dialect, Fault, Item, Kind, Known
from scapy_atmmpls.wire import aal5, ethernet
from scapy_atmmpls.wire.atm import ILMI_VC, PAYLOAD_SIZE, PTI_EFCI, SIGNALLING_VC, VC, Header

_FAULTS = {
    aal5.Fault.ABORT: Fault.AAL5_ABORT,
    aal5.Fault.LENGTH: Fault.AAL5_LENGTH,
    aal5.Fault.CRC: Fault.AAL5_CRC,
    aal5.Fault.DYNAMIPS_CRC: Fault.AAL5_DYNAMIPS_CRC,
}
# An enumeration is slow to look into.
_PACKET, _LLC, _LABELLED, _LEARNED, _GUESSED = Kind.PACKET, Content.LLC, Content.MPLS, Known.LEARNED, Known.GUESSED
_RFC3035, _CONFIGURED = Dialect.RFC3035, Known.CONFIGURED
_SNAP_MPLS = ethernet.snap(ethernet.MPLS)
_LLC_STARTS = ethernet.LLC_SNAP, b"\xfe\xfe\x03", b"\x42\x42\x03"
_PPP_STARTS = tuple(map(bytes.fromhex, ("ff03", "002145", "00576000", "c021", "8021")))
_LAYERS = {Content.LLC: "llc", Content.IP: "raw-ip", Content.SIGNALLING: "sscop"}


def _cells(item: Item, vc: VC, pdu: bytes) -> bytes:
    """A record has one cell header at most, so every cell gets its CLP and its EFCI."""
    _, pti, clp = item.header or Header(vc)
    return aal5.to_cells(pdu, vc, clp, efci=bool(pti & PTI_EFCI))


def _pdu(context: Context, item: Item, pdu: bytes) -> Next:
    """A whole PDU that the capture did not hold as cells."""
    if item.missing:
        item.kind, item.data = Kind.PACKET, pdu
        item.layers += "atm", "aal5"
        item.report_short("AAL5 trailer")
        return "content", pdu
    if context.tap and item.vc and pdu:
        context.tap(item, _cells(item, item.vc, pdu))
    return "reassembled", pdu


def _reassembled(context: Context, item: Item, pdu: bytes) -> Next:
    item.layers += "atm", "aal5"
    item.kind, item.pdu, item.cells = _PACKET, pdu, len(pdu) // PAYLOAD_SIZE
    try:
        item.data = aal5.decode(pdu)
    except aal5.AAL5Error as error:
        item.report(_FAULTS[error.fault], str(error), error)
        if error.fault is not aal5.Fault.DYNAMIPS_CRC:
            item.data = pdu
            return None
        item.data = pdu[: aal5.trailer(pdu).length]
    return "content", item.data


def _sdu(context: Context, item: Item, sdu: bytes) -> Next:
    """A packet that comes with no trailer."""
    item.layers += "atm", "aal5"
    item.kind, item.data = _PACKET, sdu
    item.cells = -(-(len(sdu) + item.missing + aal5.TRAILER_SIZE) // PAYLOAD_SIZE)
    if context.tap and item.vc and not item.missing and 0 < len(sdu) <= aal5.MAX_SDU:
        context.tap(item, _cells(item, item.vc, aal5.encode(sdu)))
    return _content(context, item, sdu)


def _content(context: Context, item: Item, sdu: bytes) -> Next:
    vc = item.vc or item.circuit
    configured = context.circuits.get(vc) if vc and context.circuits else None
    bound = vc is not None and (not configured or configured is _LABELLED) and context.bindings.attach(item, vc)
    if configured:
        item.carries, item.known = configured, Known.CONFIGURED
    elif bound:
        item.carries, item.known = _LABELLED, _LEARNED
    else:
        item.carries, item.known = item.carries or _guess(vc, sdu), _GUESSED
    if item.carries is _LABELLED:
        return _labelled(context.dialect, item, sdu), sdu
    layer = _LAYERS.get(item.carries)
    return (layer, sdu) if layer else None if configured else _unnamed(item, sdu)


def _unnamed(item: Item, sdu: bytes) -> Next:
    """The other things that a circuit carries with no LLC header to name them."""
    if ethernet.is_ethernet(sdu[2:]):  # RFC 2684 §6.2, and LAN emulation
        return "eth", sdu[2:]
    if sdu.startswith(_PPP_STARTS):  # RFC 2364 §5
        return "ppp", sdu
    if sdu.startswith(b"\x03\xcc\x45"):  # as Frame Relay has it (RFC 2684 appendix A)
        return "ip", sdu[2:]
    if item.circuit == ILMI_VC:
        item.note = "ILMI"
    return None


def _guess(vc: VC | None, sdu: bytes) -> Content:
    if vc == SIGNALLING_VC:
        return Content.SIGNALLING
    if sdu.startswith(_LLC_STARTS):
        return _LLC
    if is_ip(sdu):
        return Content.IP
    # A sender may break the rule that the placeholder is 0, and that is just what a user wants to see.
    return Content.MPLS if is_labelled(sdu) or (is_labelled(b"\0\0" + sdu[2:]) and is_ip(sdu[4:])) else Content.RAW


def _labelled(dialect: Dialect, item: Item, sdu: bytes) -> str:
    """The first layer on a labelled circuit (RFC 3035 §9, draft-davie-mpls-atm-01 §8)."""
    if dialect is _RFC3035 and sdu[:1] == b"\0":  # the placeholder
        return "mpls"
    configured = item.known is _CONFIGURED
    if sdu.startswith(_SNAP_MPLS if configured else ethernet.SNAP_ROUTED):
        return "llc"  # as the `wireshark` format has it
    if dialect is Dialect.SHIMLESS and item.known is not Known.GUESSED:
        return "raw-ip"
    if sdu and sdu[0] >= 0x40 and is_ip(sdu) and (dialect is Dialect.DAVIE or not configured):
        if dialect is Dialect.RFC3035:
            item.known = Known.GUESSED  # only a prior agreement lets the shim be left out
        return "raw-ip"
    return "mpls"


DECODERS: dict[str, Decoder] = {"pdu": _pdu, "reassembled": _reassembled, "sdu": _sdu, "content": _content}
