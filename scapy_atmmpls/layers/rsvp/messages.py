"""RSVP messages (RFC 2205 §3.1), and the choice of a layer for each object."""

from typing import Any

from scapy.fields import AnyField
from scapy.layers.inet import IP
from scapy.layers.inet6 import IPv6, IPv6ExtHdrDestOpt, IPv6ExtHdrHopByHop
from scapy.packet import Packet, Raw, bind_top_down

from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.layers import carriers
from scapy_atmmpls.layers.base import _Layer, bind_first
from scapy_atmmpls.layers.fields import Fixed, Hex, Items, Number, Rest
from scapy_atmmpls.layers.records import default_of
from scapy_atmmpls.layers.rsvp import extensions, intserv, objects, routes, tunnels
from scapy_atmmpls.layers.rsvp.base import _Object, header
from scapy_atmmpls.wire import ip
from scapy_atmmpls.wire.rsvp import describe, message
from scapy_atmmpls.wire.rsvp.codes import MESSAGE_NAMES, VERSION, Class, MessageType, is_hop_count
from scapy_atmmpls.wire.rsvp.message import HEADER_SIZE
from scapy_atmmpls.wire.rsvp.values import RSVPError

# These share a class and C-Type with another layer, and the bytes alone do not tell them from it.
_NEVER_CHOSEN = tunnels.RSVP_ATMLabel, tunnels.RSVP_VCIDLabel, tunnels.RSVP_HopCount


def _object_layers() -> dict[bytes, list[type[_Object]]]:
    """By class and C-Type, in the order in which they are tried. A user's subclass does not take a place here."""
    table: dict[bytes, list[type[_Object]]] = {}
    for module in (objects, intserv, routes, tunnels, extensions):
        for name, layer in vars(module).items():
            if name.startswith("RSVP_") and layer not in _NEVER_CHOSEN:
                table.setdefault(bytes(default_of(layer, key) for key in ("class_num", "ctype")), []).append(layer)
    table[bytes((Class.SENDER_TSPEC, 2))].append(intserv.RSVP_IntServ)
    return table


_OBJECTS = _object_layers()
_ANSWERS = {
    MessageType.PATH: (MessageType.RESV, MessageType.PATH_ERR),
    MessageType.RESV: (MessageType.RESV_ERR, MessageType.RESV_CONF),
}


def _read_object(data: bytes, parent: Packet | None = None) -> tuple[Packet, int]:
    in_resv = parent is not None and parent.type == MessageType.RESV
    body = data[4 : _Object.framing.extent(data)]
    if body and is_hop_count(data[2], data[3], body, in_resv, tunnels.hop_count_class()):
        return RSVP_Obj.read(data, [tunnels.RSVP_HopCount])
    item, size = RSVP_Obj.read(data, _OBJECTS.get(data[2:4], ()))
    return RSVP_Obj.read(data, [intserv.RSVP_IntServ]) if intserv.is_misshapen(item) else (item, size)


class RSVP_Obj(_Object):
    """Any object. One that has no layer, or whose contents do not fit its layer, is dissected as this."""

    name = "RSVP object"
    fields_desc = [*header(0, 0), Rest("data", b"")]

    @classmethod
    def dispatch_hook(cls, _pkt: bytes = b"", *args: Any, **fields: Any) -> type[Packet]:
        return type(_read_object(_pkt)[0]) if _pkt else cls

    def story(self) -> str:
        return f"{self.text('class_num')} C-Type {self.text('ctype')}"


def _size(data: bytes) -> int:
    """A message with an impossible length takes all that is left."""
    length = int.from_bytes(data[6:8])
    return length if HEADER_SIZE <= length <= len(data) else len(data)


def _read_bundled(data: bytes, parent: Packet) -> tuple[Packet, int]:
    if message.bundle_integrity_size(data):
        return _read_object(data)
    part = data[: _size(data)]
    nested = part[1:2] == bytes((MessageType.BUNDLE,))  # forbidden, and there would be no end to the depth
    return Raw(part) if nested else RSVP_Message(part), len(part)


_OBJECT_LIST = Items("objects", _read_object)


def _fields(code: int, contents: Items = _OBJECT_LIST) -> list[AnyField]:
    return [
        Fixed("version", VERSION, 4),
        Hex("flags", 0, 4),
        Fixed("type", int(code), 8, MESSAGE_NAMES),
        Hex("checksum", None, 16),
        Number("send_ttl", 255, 8),
        Number("reserved", 0, 8),
        Number("length", None, 16),
        contents,
    ]


class RSVP_Message(_Layer):
    """A message of any type. Objects go in `objects`; any that are stacked after it with ``/`` are counted too."""

    name = "RSVP"
    fields_desc = _fields(0)

    @classmethod
    def dispatch_hook(cls, _pkt: bytes = b"", *args: Any, **fields: Any) -> type[Packet]:
        if not _pkt:
            return cls
        return _MESSAGES.get(_pkt[1], cls) if len(_pkt) >= HEADER_SIZE else Raw

    def do_dissect(self, s: bytes) -> bytes:
        size = _size(s)
        super().do_dissect(s[:size])
        self.found("length", size)
        self.found("checksum", message.checksum_for(s[:size]))
        return s[size:]

    def extract_padding(self, s: bytes) -> tuple[bytes, bytes]:
        return b"", s

    def post_dissection(self, pkt: Packet) -> None:
        carriers.mark(self)

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        data = pkt[:6] + self.given_or("length", len(pkt + pay)).to_bytes(2) + pkt[HEADER_SIZE:] + pay
        return data[:2] + self.given_or("checksum", message.checksum_for(data)).to_bytes(2) + data[4:]

    def _session(self) -> bytes | None:
        sessions = (bytes(item) for item in self.fields.get("objects", ()))
        return next((data for data in sessions if data[2:3] == bytes((Class.SESSION,))), None)

    def hashret(self) -> bytes:
        return b""

    def answers(self, other: Packet) -> int:
        if not isinstance(other, RSVP_Message):
            return False
        request, ack = other.getlayer(tunnels.RSVP_HelloRequest), self.getlayer(tunnels.RSVP_HelloAck)
        if request and ack:
            return bool(ack.dst_instance == request.src_instance)
        return self.type in _ANSWERS.get(other.type, ()) and self._session() == other._session()

    def story(self) -> str:
        try:
            return f"RSVP {describe.summary(message.decode(self.do_build(), tunnels.hop_count_class()))}"
        except RSVPError as error:
            return f"RSVP {describe.summary(error.message) if error.message else self.text('type')} [{error}]"
        except AtmMplsError:
            return f"RSVP {self.text('type')}"


class RSVP_Path(RSVP_Message):
    name = "RSVP Path"
    fields_desc = _fields(MessageType.PATH)


class RSVP_Resv(RSVP_Message):
    name = "RSVP Resv"
    fields_desc = _fields(MessageType.RESV)


class RSVP_PathErr(RSVP_Message):
    name = "RSVP PathErr"
    fields_desc = _fields(MessageType.PATH_ERR)


class RSVP_ResvErr(RSVP_Message):
    name = "RSVP ResvErr"
    fields_desc = _fields(MessageType.RESV_ERR)


class RSVP_PathTear(RSVP_Message):
    name = "RSVP PathTear"
    fields_desc = _fields(MessageType.PATH_TEAR)


class RSVP_ResvTear(RSVP_Message):
    name = "RSVP ResvTear"
    fields_desc = _fields(MessageType.RESV_TEAR)


class RSVP_ResvConf(RSVP_Message):
    name = "RSVP ResvConf"
    fields_desc = _fields(MessageType.RESV_CONF)


class RSVP_Hello(RSVP_Message):
    """RFC 3209 §5.1."""

    name = "RSVP Hello"
    fields_desc = _fields(MessageType.HELLO)


class RSVP_Bundle(RSVP_Message):
    """RFC 2961. An INTEGRITY object may be the first of its `messages`."""

    name = "RSVP Bundle"
    fields_desc = _fields(MessageType.BUNDLE, Items("messages", _read_bundled))


class RSVP_Ack(RSVP_Message):
    name = "RSVP Ack"
    fields_desc = _fields(MessageType.ACK)


class RSVP_Srefresh(RSVP_Message):
    name = "RSVP Srefresh"
    fields_desc = _fields(MessageType.SREFRESH)


_MESSAGES: dict[int, type[Packet]] = {default_of(layer, "type"): layer for layer in RSVP_Message.__subclasses__()}

bind_first(IP, RSVP_Message, frag=0, proto=ip.RSVP)
bind_top_down(IP, RSVP_Message, proto=ip.RSVP)
for _lower in (IPv6, IPv6ExtHdrHopByHop, IPv6ExtHdrDestOpt):
    bind_first(_lower, RSVP_Message, nh=ip.RSVP)
    bind_top_down(_lower, RSVP_Message, nh=ip.RSVP)
