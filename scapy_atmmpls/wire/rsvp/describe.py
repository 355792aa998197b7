"""A message as JSON, and as one line of text."""

import math
from dataclasses import asdict
from typing import Any

from scapy_atmmpls.wire.rsvp import objects
from scapy_atmmpls.wire.rsvp import values as v
from scapy_atmmpls.wire.rsvp.codes import STYLE_NAMES, Class, class_name


def as_json(message: v.Message, atm: bool = False) -> dict[str, Any]:
    """`atm` says that the message's labels are VPI/VCIs, which only its link or the Path before it can tell."""
    result = {"code": message.code, "name": message.name, "objects": [_object(item, atm) for item in message.objects]}
    return result | ({"messages": [as_json(part, atm) for part in message.messages]} if message.messages else {})


def summary(message: v.Message, atm: bool = False) -> str:
    """Such as ``Resv tunnel 1 to 192.0.2.5 SE -> 1/40 hops=3``."""
    words = [message.name, str(message.session or "")]
    for item in message.objects:
        match item:
            case v.Opaque(Class.SESSION, 13, body):  # RFC 4875
                words.append(f"P2MP tunnel {int.from_bytes(body[6:8])}")
            case v.SessionAttribute(name) if name:
                words.append(f'"{_printable(name)}"')
            case v.ExplicitRoute(steps):
                words.append(f"via {', '.join(map(str, steps))}")
            case v.LabelRequest(atm=limits) if limits:
                words.append(f"labels {limits.min_vpi}/{limits.min_vci} to {limits.max_vpi}/{limits.max_vci}")
            case v.Style():
                words.append(STYLE_NAMES.get(item.code, ""))
            case v.Label():
                words.append(f"-> {item.vc if atm else item.top}")
            case v.HopCount(count):
                words.append(f"hops={count}")
            case v.ErrorSpec(node):
                words.append(f"({item}, at {node})")
            case v.Hello(ack=ack):
                words.append("ack" if ack else "request")
    words += [f"[{summary(part, atm)}]" for part in message.messages]
    return " ".join(filter(None, words))


def _printable(name: bytes) -> str:
    return name.rstrip(b"\0").decode("latin-1").encode("unicode_escape").decode()


def _object(item: v.Object, atm: bool) -> dict[str, Any]:
    raw = objects.encode(item)
    name = "HOP_COUNT" if isinstance(item, v.HopCount) else class_name(raw.class_num)
    return {"class": int(raw.class_num), "ctype": raw.ctype, "name": name, **_fields(item, atm)}


def _finite(fields: dict[str, float]) -> dict[str, float]:
    """JSON has no infinity, so a rate without a limit is left out."""
    return {key: value for key, value in fields.items() if math.isfinite(value)}


def _fields(item: v.Object, atm: bool) -> dict[str, Any]:
    match item:
        case v.Opaque(body=body):
            return {"data": body.hex()}
        case v.ErrorSpec():
            return {**asdict(item), "error": str(item)}
        case v.Style(options):
            return {"style": STYLE_NAMES.get(item.code, options)}
        case v.FlowSpec(bucket, (rate, slack)):
            return _finite({**asdict(bucket), "guaranteed_rate": rate, "slack": slack})
        case v.SenderTSpec(bucket) | v.FlowSpec(bucket):
            return _finite(asdict(bucket))
        case v.SenderTemplate(sender) | v.FilterSpec(sender):
            return {"sender": sender.address, "lsp_id" if sender.tunnel else "port": sender.id}
        case v.Label(top, below):
            return {"label": str(item.vc) if atm else top, **({"below": list(below)} if below else {})}
        case v.LabelRequest(l3pid, limits, merge):
            names = ("min_vpi", "min_vci", "max_vpi", "max_vci") if limits else ()
            return {"l3pid": l3pid, **({"merge": merge} if limits else {}), **{n: getattr(limits, n) for n in names}}
        case v.ExplicitRoute(steps) | v.RecordRoute(steps):
            return {"route": [str(step) for step in steps]}
        case v.HopCount(count):
            return {"hop_count": count}
        case v.SessionAttribute(name, setup, hold, flags, masks):
            fields = {"session_name": _printable(name), "setup_priority": setup, "hold_priority": hold, "flags": flags}
            return fields | dict(zip(("exclude_any", "include_any", "include_all"), masks or (), strict=False))
        case _:
            return asdict(item)
