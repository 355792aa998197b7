"""What a case asks of the router. Each raises `Failure` with what was expected and what came."""

from collections.abc import Callable
from typing import Any

from scapy.layers.inet import TCP, UDP
from scapy.layers.l2 import ARP
from scapy.packet import Packet

from scapy_atmmpls.conform.bench import Bench
from scapy_atmmpls.conform.case import Failure
from scapy_atmmpls.conform.side import Side
from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.layers.ldp import (
    LDP_Address,
    LDP_Hello,
    LDP_Initialization,
    LDP_KeepAlive,
    LDP_LabelMapping,
    LDP_Message,
)
from scapy_atmmpls.layers.ldp import LDP_Notification as Notification
from scapy_atmmpls.layers.ldp import LDP_Status as Status
from scapy_atmmpls.shell.peer import LDPPeer
from scapy_atmmpls.wire.ldp.codes import PORT, status_name

MAX_SHOWN = 6
_ROUTINE = (LDP_Hello, LDP_KeepAlive, LDP_Initialization, LDP_Address)


def check(condition: object, expected: str, *got: object) -> None:
    """Fail unless `condition` holds. Each of `got` is a packet, a list of them, or anything that prints."""
    if not condition:
        items = [item for each in got for item in (each if isinstance(each, list) else [each]) if item is not None]
        lines = [item.summary() if isinstance(item, Packet) else str(item) for item in items]
        raise Failure(expected, *([f"({len(lines) - MAX_SHOWN} more)"] * (len(lines) > MAX_SHOWN)), *lines[-MAX_SHOWN:])


def expect(peer: LDPPeer, kind: type[LDP_Message], timeout: float | None = None, **fields: Any) -> Any:
    """The message that `peer.expect` gives, which must come."""
    message = peer.expect(kind, timeout, **fields)
    if message is None:
        check(False, _described(kind, fields), _news(peer, kind, fields.get("fec")))
    return message


def expect_no(peer: LDPPeer, kind: type[LDP_Message], **fields: Any) -> None:
    """No such message may have come, or come in the next third of the timeout."""
    message = peer.expect(kind, peer.timeout / 3, **fields)
    check(message is None, f"no {_described(kind, fields)}", message)


def expect_fatal(peer: LDPPeer, *statuses: str, timeout: float | None = None) -> Any:
    """A Notification of one of these statuses, or of any if none is given, with the E bit; then the close."""
    notification = _notification(peer, statuses, timeout)
    check(notification[Status].fatal, "the E bit in the Notification", notification)
    check(peer.wait_down(), "the router to close the TCP connection", notification, "the connection stayed open")
    return notification


def expect_advisory(bench: Bench, peer: LDPPeer, status: str, about: LDP_Message) -> Any:
    """A Notification of this status, with no E bit, that names no other message than `about`. The session stays."""
    notification = _notification(peer, (status,), None)
    tlv = notification[Status]
    check(not tlv.fatal, f"{status} without the E bit (RFC 5036 §3.9)", notification)
    right = tlv.message_id in (0, about.id) and tlv.message_type in (0, about.type)
    named = f"message {tlv.message_id} of type {tlv.message_type:#06x}"
    check(right, f"{status} to name message {about.id} of type {about.type:#06x}, or none (RFC 5036 §3.4.6)", named)
    expect_calm(bench, peer)
    return notification


def expect_calm(bench: Bench, peer: LDPPeer) -> None:
    """The router has dealt with all that was sent, and has neither objected nor ended the session."""
    alive = peer.up and not peer.wait_down(0) and settle(bench, peer)
    complaints = [message for message in peer.unread if isinstance(message, Notification)]
    ending = (
        None if alive and peer.sessions == 1 else f"the end of the session: {peer.reason or 'another has replaced it'}"
    )
    check(not (ending or complaints), "the session to go on with no Notification", complaints, ending)


def settle(bench: Bench, peer: LDPPeer) -> bool:
    """Wait until the router has worked through what `peer` sent, by asking a question last. False if it hung up."""
    try:
        peer.request(bench.unknown_fec)
    except AtmMplsError:
        return False
    return peer.up


def expect_packet(side: Side, expected: str, wanted: Callable[[Any], Any], timeout: float | None = None) -> Any:
    """The frame that `side.receive` gives, which must come."""
    packet = side.receive(wanted, timeout)
    if packet is None:
        check(False, f"{expected} on the {side.name} link", [each for each in side.unread if not _is_routine(each)])
    return packet


def expect_no_packet(side: Side, unexpected: str, unwanted: Callable[[Any], Any], timeout: float | None = None) -> None:
    packet = side.receive(unwanted, side.timeout / 3 if timeout is None else timeout)
    check(packet is None, f"no {unexpected} on the {side.name} link", packet)


def _notification(peer: LDPPeer, statuses: tuple[str, ...], timeout: float | None) -> Any:
    notification = peer.expect(Notification, timeout, status=lambda status: status is not None)
    right = notification is not None and (not statuses or status_name(notification.status) in statuses)
    if not right:
        check(
            False,
            f"Notification {' or '.join(statuses)}" if statuses else "a fatal Notification",
            notification or _news(peer),
        )
    return notification


def _described(kind: type[LDP_Message], fields: dict[str, Any]) -> str:
    def value(wanted: Any) -> str:
        if callable(wanted):
            return str(wanted.__doc__ or "as the case asks")
        return "absent" if wanted is None else ",".join(map(str, wanted)) if isinstance(wanted, list) else str(wanted)

    words = ", ".join(f"{name.replace('_', ' ')} {value(wanted)}" for name, wanted in fields.items())
    if kind is LDP_Message and list(fields) == ["type"]:
        return value(fields["type"])
    return f"{kind().name} with {words}" if words else str(kind().name)


def _news(peer: LDPPeer, kind: type[LDP_Message] = Notification, fec: object = None) -> list[Any]:
    """What came in place of an expected message, less what any session brings."""

    def matters(message: Packet) -> bool:
        if isinstance(message, LDP_LabelMapping) and message.request_id is None:
            return message.fec == fec or (kind is LDP_LabelMapping and fec is None)
        return type(message) is kind or not isinstance(message, _ROUTINE)

    news = [message for message in peer.unread if matters(message)]
    return news if peer.up else [*news, f"no session: {peer.reason}"]


def _is_routine(packet: Packet) -> bool:
    ports = [port for layer in (TCP, UDP) if layer in packet for port in (packet[layer].sport, packet[layer].dport)]
    return ARP in packet or PORT in ports
