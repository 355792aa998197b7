"""AAL5 frames (ITU-T I.363.5), a class for each thing that a circuit carries, and the way to cells and back."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any

from scapy.config import conf
from scapy.error import log_runtime
from scapy.layers.l2 import LLC, Ether
from scapy.packet import Packet, Raw, bind_layers

from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.layers.atm import ATMCell, cell_class, cells_in
from scapy_atmmpls.layers.base import _Wrapper
from scapy_atmmpls.layers.bridged import Bridged
from scapy_atmmpls.layers.fields import Aside, Circuit, FoundPad, Hex, Number, circuit
from scapy_atmmpls.layers.mpls import MPLS_Shim, carried, ip_class, is_whole_ip
from scapy_atmmpls.wire import aal5, atm, ethernet, mpls
from scapy_atmmpls.wire.aal5 import TRAILER_SIZE
from scapy_atmmpls.wire.atm import CELL_SIZE, PAYLOAD_SIZE, VC
from scapy_atmmpls.wire.linktypes import LinkType

LLC_HEADERS = (ethernet.LLC_SNAP, bytes.fromhex("fefe03"))  # SNAP, and ISO's NLPID (RFC 2684 §5.1)


class AAL5(_Wrapper):
    """A whole PDU: the payload, then padding and trailer. `vc` is not among its bytes."""

    name = "AAL5"
    fields_desc = [
        Circuit("vc", None),
        Aside("pad", None),
        Number("uu", 0, 8),
        Number("cpi", 0, 8),
        Number("length", None, 16),
        Hex("crc", None, 32),
    ]

    @classmethod
    def register_variant(cls) -> None:
        # Scapy calls this for each subclass. `wrpcap` goes by the exact class, and would take one for Ethernet.
        conf.l2types.register_layer2num(LinkType.RFC1483, cls)

    def do_dissect(self, s: bytes) -> bytes:
        if len(s) < TRAILER_SIZE:
            raise AtmMplsError(f"{len(s)} bytes are too few for an AAL5 PDU, whose trailer alone has {TRAILER_SIZE}")
        super().do_dissect(s[-TRAILER_SIZE:])
        body = s[:-TRAILER_SIZE]
        sdu = body[: self.length or None]
        pad = body[len(sdu) :]
        self.fields["pad"] = FoundPad(pad) if len(pad) == aal5.pad_size(sdu) else pad
        self.found("length", len(sdu))
        self.found("crc", int.from_bytes(aal5.crc32(s[:-4])))
        return sdu

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        if len(pay) > aal5.MAX_SDU and not self.is_given("length"):
            raise AtmMplsError(f"{len(pay)} bytes do not fit one AAL5 PDU, which holds at most {aal5.MAX_SDU}")
        pad = self.pad
        if pad is None or (isinstance(pad, FoundPad) and len(pad) != aal5.pad_size(pay)):
            pad = bytes(aal5.pad_size(pay))
        body = pay + bytes(pad) + pkt[:2] + self.given_or("length", len(pay)).to_bytes(2)
        return body + self.given_or("crc", int.from_bytes(aal5.crc32(body))).to_bytes(4)

    @property
    def problem(self) -> str | None:
        """Why a receiver would discard this frame, if it would."""
        try:
            aal5.decode(bytes(self))
        except aal5.AAL5Error as error:
            return str(error)
        return None

    def answers(self, other: Packet) -> int:
        try:
            aal5.decode(bytes(self), accept_dynamips=True)
        except aal5.AAL5Error:
            return False
        return carried(self).answers(carried(other))

    def story(self) -> str:
        name = "AAL5" if self.vc is None else f"AAL5 {self.text('vc')}"
        # A sound frame is not built just to be summarised.
        suspect = self.is_given("length") or self.is_given("crc") or type(self.pad) is bytes or not self.payload
        return f"{name} [{problem}]" if suspect and (problem := self.problem) else name

    def show2(self, dump: bool = False, indent: int = 3, lvl: str = "", label_lvl: str = "") -> Any:
        return type(self)(bytes(self), vc=self.vc).show(dump, indent, lvl, label_lvl)

    def __reduce__(self) -> Any:
        _, arguments, state = super().__reduce__()
        return partial(type(self), vc=self.vc), arguments, state


class AAL5_LLC(AAL5):
    """LLC encapsulation (RFC 2684 §5), as on the control circuit."""

    name = "AAL5 (LLC)"


class AAL5_MPLS(AAL5):
    """A labelled circuit (RFC 3035 §9)."""

    name = "AAL5 (labelled)"


class AAL5_IP(AAL5):
    """IP with no header before it (RFC 2684 §6.1), which is also a labelled circuit without its shim."""

    name = "AAL5 (IP)"

    def default_payload_class(self, payload: bytes) -> type[Packet]:
        return ip_class(payload)


class AAL5_Bridged(AAL5):
    """Ethernet with no LLC header before it (RFC 2684 §6.2)."""

    name = "AAL5 (bridged)"


bind_layers(AAL5_LLC, LLC)
bind_layers(AAL5_MPLS, MPLS_Shim)
bind_layers(AAL5_Bridged, Bridged)

# What a circuit can be said to carry. The signalling layers add "signalling".
CARRIES: dict[str, type[AAL5]] = {
    "raw": AAL5,
    "llc": AAL5_LLC,
    "mpls": AAL5_MPLS,
    "ip": AAL5_IP,
    "bridged": AAL5_Bridged,
}


def _is_labelled(sdu: bytes) -> bool:
    try:
        stack, rest = mpls.decode(sdu)
    except ValueError:
        return False
    return stack[0].label in (mpls.PLACEHOLDER, mpls.VCID_INBAND) or is_whole_ip(rest)


def guess_frame_class(sdu: bytes, vc: VC | None = None) -> type[AAL5]:
    """What a circuit seems to carry, when nobody has said."""
    if vc == atm.SIGNALLING_VC:
        return CARRIES.get("signalling", AAL5)
    if sdu.startswith(LLC_HEADERS):
        return AAL5_LLC
    if is_whole_ip(sdu):
        return AAL5_IP
    return AAL5_MPLS if _is_labelled(sdu) else AAL5


def guess_pdu_class(pdu: bytes, vc: VC | None = None) -> type[AAL5]:
    """The same for a whole PDU. What an aborted one holds means nothing."""
    length = int.from_bytes(pdu[-6:-4])
    return guess_frame_class(pdu[:-TRAILER_SIZE][:length], vc) if length else AAL5


def aal5_segment(packet: Packet | bytes, vc: str | VC | None = None, clp: int = 0) -> list[ATMCell]:
    """The cells that carry a packet or bytes. An `AAL5` frame is cut up as it stands, and may name its own circuit."""
    frame = packet if isinstance(packet, AAL5) else AAL5() / (packet if isinstance(packet, Packet) else Raw(packet))
    if vc is None and frame.vc is None:
        raise AtmMplsError('aal5_segment needs a circuit; give one, such as aal5_segment(packet, "1/40")')
    if clp not in (0, 1):
        raise AtmMplsError(f"clp is {clp!r}, but can only be 0 or 1")
    pdu = bytes(frame)
    if len(pdu) % PAYLOAD_SIZE:
        raise AtmMplsError(f"an AAL5 PDU of {len(pdu)} bytes does not fill whole cells; leave its pad to be computed")
    run = aal5.to_cells(pdu, circuit(frame.vc if vc is None else vc), clp)
    cells = [cell_class(cell)(cell) for cell in atm.split_cells(run)]
    for cell in cells:
        cell.time = packet.time if isinstance(packet, Packet) else frame.time
    return cells


def _frame_classes(carries: Mapping[Any, str | type[AAL5]]) -> dict[VC, type[AAL5]]:
    classes = {}
    for vc, kind in carries.items():
        if not (kind in CARRIES or (isinstance(kind, type) and issubclass(kind, AAL5))):
            raise AtmMplsError(f"circuit {vc} cannot carry {kind!r}; choose from {', '.join(CARRIES)}")
        classes[circuit(vc)] = CARRIES[kind] if isinstance(kind, str) else kind
    return classes


def _cell_bytes(item: Packet | bytes) -> Iterator[bytes]:
    """Each cell of a packet or a run of bytes, with a HEC even if the capture kept none."""
    if not isinstance(item, Packet):
        if not isinstance(item, bytes | bytearray) or len(item) % CELL_SIZE:
            raise AtmMplsError(f"aal5_reassemble takes cells, frames that hold them, or runs of {CELL_SIZE} bytes")
        yield from atm.split_cells(bytes(item))
        return
    for cell in cells_in(item):
        data = bytes(cell)
        yield (data if isinstance(cell, ATMCell) else atm.restore_hec(data))[:CELL_SIZE]


def aal5_reassemble(
    cells: Iterable[Packet | bytes] | bytes, carries: Mapping[Any, str | type[AAL5]] | None = None
) -> list[AAL5]:
    """The frames in some cells, in the order in which they end. A damaged frame is returned too: see its `problem`.

    `carries` says what circuits carry, as in ``{"1/40": "mpls"}``; the others are guessed. Like any receiver, this
    passes over OAM, RM and idle cells, and drops a cell whose HEC is wrong.
    """
    classes = _frame_classes(carries or {})
    unfinished: dict[tuple[VC, str | None], bytearray] = {}
    frames = []
    for item in [cells] if isinstance(cells, bytes | bytearray | Packet) else cells:
        sender = item.getfieldval("src") if isinstance(item, Ether) else None  # the two directions share a circuit
        for cell in _cell_bytes(item):
            header = atm.decode_header(cell)
            if len(cell) < CELL_SIZE or cell[4] != atm.hec(cell):
                log_runtime.warning("aal5_reassemble dropped a cell that is cut short or has a wrong HEC")
            elif header.is_user_data:
                pdu = unfinished.setdefault((header.vc, sender), bytearray())
                pdu += cell[atm.HEADER_SIZE :]
                if header.ends_pdu or len(pdu) >= aal5.MAX_PDU:
                    whole = bytes(unfinished.pop((header.vc, sender)))
                    frames.append((classes.get(header.vc) or guess_pdu_class(whole, header.vc))(whole, vc=header.vc))
                    if isinstance(item, Packet):
                        frames[-1].time = item.time
    for (vc, _), pdu in unfinished.items():
        log_runtime.warning("aal5_reassemble: %d cell(s) on %s end no frame", len(pdu) // PAYLOAD_SIZE, vc)
    return frames
