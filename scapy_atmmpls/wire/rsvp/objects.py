"""The contents of objects to values, and back (RFC 2205 appendix A, RFC 2210 §3, RFC 3209 §4 and §5.2)."""

import struct
from collections.abc import Callable
from dataclasses import astuple
from typing import assert_never

from scapy_atmmpls.wire.atm import MAX_VPI
from scapy_atmmpls.wire.ldp.values import LabelRange
from scapy_atmmpls.wire.prefix import pack_address, unpack_address
from scapy_atmmpls.wire.rsvp import routes
from scapy_atmmpls.wire.rsvp import values as v
from scapy_atmmpls.wire.rsvp.codes import Class, Parameter, Service

Reader = Callable[[bytes], v.Object | None]

_BUCKET = struct.Struct("!fffII")
_RSPEC = struct.Struct("!fI")
_RSPEC_HEADER = bytes((Parameter.RSPEC, 0, 0, 2))


def _fixed(layout: str, make: Callable[..., v.Object]) -> Reader:
    """A reader for an object of one size, in which every run of bytes is an address."""
    shape = struct.Struct("!" + layout)

    def read(body: bytes) -> v.Object:
        if len(body) != shape.size:
            raise ValueError(f"it has {len(body)} bytes, not {shape.size}")
        return make(*[unpack_address(part) if isinstance(part, bytes) else part for part in shape.unpack(body)])

    return read


def _both_families(
    class_num: int, ctype: int, layout: str, make: Callable[..., v.Object]
) -> dict[tuple[int, int], Reader]:
    """The readers of an IPv4 C-Type and of the IPv6 one that follows it. `A` stands for an address."""
    return {(class_num, ctype + n): _fixed(layout.replace("A", size), make) for n, size in enumerate(("4s", "16s"))}


def _intserv_headers(service: int, words: int) -> bytes:
    """The message, service and token bucket headers of RFC 2210 §3.1, with `words` after the first."""
    return struct.pack("!HHBxHBxH", 0, words, service, words - 1, Parameter.TOKEN_BUCKET, _BUCKET.size // 4)


_TSPEC = _intserv_headers(Service.GENERAL, 7)
_CONTROLLED_LOAD = _intserv_headers(Service.CONTROLLED_LOAD, 7)
_GUARANTEED = _intserv_headers(Service.GUARANTEED, 10)


def _bucket(body: bytes, headers: bytes, size: int) -> v.TokenBucket | None:
    if len(body) != size or body[0] >> 4 or any(body[at] != headers[at] for at in (2, 3, 4, 6, 7, 8, 10, 11)):
        return None  # the bytes skipped are reserved, or flags
    return v.TokenBucket(*_BUCKET.unpack_from(body, len(headers)))


def _tspec(body: bytes) -> v.SenderTSpec | None:
    return v.SenderTSpec(bucket) if (bucket := _bucket(body, _TSPEC, 32)) else None


def _flowspec(body: bytes) -> v.FlowSpec | None:
    if (bucket := _bucket(body, _GUARANTEED, 44)) and body[32] == Parameter.RSPEC:
        return v.FlowSpec(bucket, _RSPEC.unpack_from(body, 36))
    return v.FlowSpec(bucket) if (bucket := _bucket(body, _CONTROLLED_LOAD, 32)) else None


def _label(body: bytes) -> v.Label:
    if not body:
        raise ValueError("it holds no label")
    *below, top = struct.unpack(f"!{len(body) // 4}I", body)
    return v.Label(top, tuple(below))


def _atm_request(l3pid: int, min_vpi: int, min_vci: int, max_vpi: int, max_vci: int) -> v.LabelRequest:
    return v.LabelRequest(l3pid, LabelRange(min_vpi & MAX_VPI, max_vpi & MAX_VPI, min_vci, max_vci), min_vpi >= 0x8000)


def _attribute(body: bytes, start: int) -> v.SessionAttribute:
    if len(body) < start + 4:
        raise ValueError(f"it has {len(body)} bytes, not at least {start + 4}")
    setup, hold, flags, length = body[start : start + 4]
    name = body[start + 4 :]
    if length > len(name):
        raise ValueError(f"its name has length {length}, but {len(name)} bytes are left")
    return v.SessionAttribute(name[:length], setup, hold, flags, struct.unpack_from("!3I", body) if start else None)


# By class and C-Type. A reader raises ValueError for malformed contents, and returns None for what it cannot represent.
READERS: dict[tuple[int, int], Reader] = {
    **_both_families(Class.SESSION, 1, "ABBH", lambda to, protocol, flags, port: v.Session(to, protocol, port, flags)),
    **_both_families(Class.SESSION, 7, "AxxHA", v.TunnelSession),
    **_both_families(Class.RSVP_HOP, 1, "AI", v.Hop),
    (Class.TIME_VALUES, 1): _fixed("I", v.TimeValues),
    **_both_families(Class.ERROR_SPEC, 1, "ABBH", lambda at, flags, code, value: v.ErrorSpec(at, code, value, flags)),
    (Class.STYLE, 1): _fixed("I", lambda word: v.Style(word & 0xFFFFFF)),
    (Class.FLOWSPEC, 2): _flowspec,
    **_both_families(Class.FILTER_SPEC, 1, "AxxH", lambda host, port: v.FilterSpec(v.Sender(host, port, False))),
    **_both_families(Class.FILTER_SPEC, 7, "AxxH", lambda lsr, lsp: v.FilterSpec(v.Sender(lsr, lsp))),
    **_both_families(Class.SENDER_TEMPLATE, 1, "AxxH", lambda at, port: v.SenderTemplate(v.Sender(at, port, False))),
    **_both_families(Class.SENDER_TEMPLATE, 7, "AxxH", lambda lsr, lsp: v.SenderTemplate(v.Sender(lsr, lsp))),
    (Class.SENDER_TSPEC, 2): _tspec,
    **_both_families(Class.RESV_CONFIRM, 1, "A", v.ResvConfirm),
    (Class.LABEL, 1): _label,
    (Class.LABEL_REQUEST, 1): _fixed("xxH", v.LabelRequest),
    (Class.LABEL_REQUEST, 2): _fixed("xx5H", _atm_request),
    (Class.EXPLICIT_ROUTE, 1): lambda body: v.ExplicitRoute(routes.decode(body, explicit=True)),
    (Class.RECORD_ROUTE, 1): lambda body: v.RecordRoute(routes.decode(body, explicit=False)),
    (Class.HELLO, 1): _fixed("II", v.Hello),
    (Class.HELLO, 2): _fixed("II", lambda src, dst: v.Hello(src, dst, ack=True)),
    (Class.SESSION_ATTRIBUTE, 1): lambda body: _attribute(body, 12),
    (Class.SESSION_ATTRIBUTE, 7): lambda body: _attribute(body, 0),
}


def _addressed(class_num: int, ipv4_ctype: int, address: str, rest: bytes = b"") -> v.Opaque:
    return v.Opaque(class_num, ipv4_ctype + (":" in address), pack_address(address) + rest)


def encode(item: v.Object) -> v.Opaque:
    """An object's class, C-Type and contents."""
    match item:
        case v.Opaque():
            return item
        case v.Session(destination, protocol, port, flags):
            return _addressed(Class.SESSION, 1, destination, struct.pack("!BBH", protocol, flags, port))
        case v.TunnelSession(endpoint, tunnel_id, extended):
            return _addressed(Class.SESSION, 7, endpoint, struct.pack("!xxH", tunnel_id) + pack_address(extended))
        case v.Hop(address, handle):
            return _addressed(Class.RSVP_HOP, 1, address, handle.to_bytes(4))
        case v.TimeValues(refresh_ms):
            return v.Opaque(Class.TIME_VALUES, 1, refresh_ms.to_bytes(4))
        case v.ErrorSpec(node, code, value, flags):
            return _addressed(Class.ERROR_SPEC, 1, node, struct.pack("!BBH", flags, code, value))
        case v.Style(options):
            return v.Opaque(Class.STYLE, 1, options.to_bytes(4))
        case v.SenderTSpec(bucket):
            return v.Opaque(Class.SENDER_TSPEC, 2, _TSPEC + _BUCKET.pack(*astuple(bucket)))
        case v.FlowSpec(bucket, guaranteed):
            headers = _GUARANTEED if guaranteed else _CONTROLLED_LOAD
            rspec = _RSPEC_HEADER + _RSPEC.pack(*guaranteed) if guaranteed else b""
            return v.Opaque(Class.FLOWSPEC, 2, headers + _BUCKET.pack(*astuple(bucket)) + rspec)
        case v.SenderTemplate(sender) | v.FilterSpec(sender):
            class_num = Class.FILTER_SPEC if isinstance(item, v.FilterSpec) else Class.SENDER_TEMPLATE
            return _addressed(class_num, 7 if sender.tunnel else 1, sender.address, struct.pack("!xxH", sender.id))
        case v.ResvConfirm(receiver):
            return _addressed(Class.RESV_CONFIRM, 1, receiver)
        case v.Label(top, below):
            return v.Opaque(Class.LABEL, 1, b"".join(label.to_bytes(4) for label in (*below, top)))
        case v.LabelRequest(l3pid, atm, merge):
            limits = (merge << 15 | atm.min_vpi, atm.min_vci, atm.max_vpi, atm.max_vci) if atm else ()
            return v.Opaque(Class.LABEL_REQUEST, 2 if atm else 1, struct.pack(f"!xxH{len(limits)}H", l3pid, *limits))
        case v.ExplicitRoute(steps):
            return v.Opaque(Class.EXPLICIT_ROUTE, 1, routes.encode(steps))
        case v.RecordRoute(steps):
            return v.Opaque(Class.RECORD_ROUTE, 1, routes.encode(steps))
        case v.HopCount(count, number):
            return v.Opaque(number, 1, struct.pack("!xxxB", count))
        case v.Hello(src, dst, ack):
            return v.Opaque(Class.HELLO, 1 + ack, struct.pack("!II", src, dst))
        case v.SessionAttribute(name, setup, hold, flags, affinities):
            masks = struct.pack("!3I", *affinities) if affinities else b""
            body = masks + bytes((setup, hold, flags, len(name))) + name + bytes(-len(name) % 4)
            return v.Opaque(Class.SESSION_ATTRIBUTE, 1 if affinities else 7, body)
        case _:
            assert_never(item)
