"""Opening, keeping and closing a session (RFC 5036 §2.5.3 to §2.5.6, §3.5.3 to §3.5.6).

Where the RFC asks for "a Shutdown msg", any fatal Notification is one (§2.5.4).
"""

from itertools import pairwise
from typing import Any

from scapy_atmmpls.all import (
    LDP_PDU,
    LDP_TLV,
    LDP_Address,
    LDP_AddressWithdraw,
    LDP_CommonSession,
    LDP_Hello,
    LDP_Initialization,
    LDP_KeepAlive,
    LDP_LabelMapping,
    LDP_LabelRequest,
    LDP_Message,
    LDP_Notification,
)
from scapy_atmmpls.conform import Bench, case, check, expect, expect_calm, expect_fatal, expect_no_packet
from scapy_atmmpls.conform.scenes import is_syn, opening_with, side_where_router

KEEPALIVE = 3  # the shortest KeepAlive time that routers commonly take


def with_parameters(**fields: Any) -> Any:
    """Changes the Common Session Parameters of an Initialization message."""

    def change(init: LDP_Message) -> LDP_Message:
        for name, value in fields.items():
            setattr(init[LDP_CommonSession], name, value)
        return init

    return change


@case("RFC 5036 §2.5.3, §3.5.3")
def initialization_names_the_receiver(bench: Bench) -> None:
    """The router's Initialization has version 1, a KeepAlive time, and our label space as its receiver."""
    side = bench.side()
    peer = side.start()
    init = expect(peer, LDP_Initialization, peer.patience, receiver=f"{side.lsr_id}:{int(side.is_atm)}")
    check(init[LDP_CommonSession].version == 1 and init.keepalive, "version 1 and a KeepAlive time above 0", init)
    peer.wait_up()


@case("RFC 5036 §3.5.3")
def loop_detection_is_announced(bench: Bench) -> None:
    """The D bit says whether path vectors are in use, and without it the Path Vector Limit is 0."""
    init = expect(bench.peer(), LDP_Initialization, loop_detection=int(bench.router.path_vectors))
    limit = init.path_vector_limit
    check(init.loop_detection or not limit, "a Path Vector Limit of 0", f"a limit of {limit}")


@case("RFC 5036 §3.5.3")
def reserved_bits_are_ignored(bench: Bench) -> None:
    """The reserved bits of the Common Session Parameters are ignored."""
    peer = opening_with(bench, with_parameters(reserved=0x3F))
    expect(peer, LDP_KeepAlive)
    expect_calm(bench, peer)


@case("RFC 5036 §3.3")
def unknown_parameter_is_ignored(bench: Bench) -> None:
    """An unknown TLV with the U bit does not spoil an Initialization."""
    peer = opening_with(bench, lambda init: init / LDP_TLV(type=0x0999, u=1, value=bytes(4)))
    expect(peer, LDP_KeepAlive)
    expect_calm(bench, peer)


@case("RFC 5036 §3.5.3")
def unknown_label_space_is_rejected(bench: Bench) -> None:
    """An Initialization for a label space that the router has not announced gets No Hello."""
    expect_fatal(opening_with(bench, with_parameters(receiver_label_space=999)), "Session Rejected/No Hello")


@case("RFC 5036 §2.5.3, §3.5.1.2.1")
def stranger_is_rejected(bench: Bench) -> None:
    """An Initialization from an LSR that has sent no Hello is rejected."""
    peer = opening_with(bench, lambda init: LDP_PDU(lsr_id="198.18.77.77") / init)
    expect_fatal(peer, "Session Rejected/No Hello", "Bad LDP Identifier")


@case("RFC 5036 §3.5.3, §3.9")
def keepalive_time_zero_is_rejected(bench: Bench) -> None:
    """A KeepAlive time of 0 is rejected."""
    expect_fatal(opening_with(bench, {"keepalive": 0}), "Session Rejected/Bad KeepAlive Time")


@case("RFC 5036 §2.5.3")
def message_before_initialization(bench: Bench) -> None:
    """An Address message in place of the Initialization gets a Shutdown."""
    expect_fatal(opening_with(bench, LDP_Address(addresses=[bench.side().address])))


@case("RFC 5036 §2.5.3")
def message_before_keepalive(bench: Bench) -> None:
    """An Address message in place of the first KeepAlive gets a Shutdown."""
    expect_fatal(opening_with(bench, LDP_Address(addresses=[bench.side().address]), LDP_KeepAlive))


@case("RFC 5036 §2.5.3")
def u_bit_is_no_excuse_while_opening(bench: Bench) -> None:
    """Until the session is up, an unknown message gets a Shutdown even with the U bit."""
    expect_fatal(opening_with(bench, LDP_Message(type=0x0999, u=1), LDP_KeepAlive))


@case("RFC 5036 §2.5.3")
def backs_off_after_rejection(bench: Bench) -> None:
    """After its Initialization is rejected, the router waits at least 15 seconds to connect again."""
    side = side_where_router(bench, connects=True)
    rejection = LDP_Notification(status="Session Rejected/Parameters Max PDU Length")
    peer = side.start(instead={LDP_Initialization: rejection, LDP_KeepAlive: None})
    rejected = expect(peer, LDP_Initialization, peer.patience).time
    peer.instead.clear()
    expect_no_packet(side, "connection for 15 s", lambda f: is_syn(f) and 0 < f.time - rejected < 14.5, timeout=14.5)
    peer.wait_up()


@case("RFC 5036 §3.5.4.1")
def keepalives_are_sent(bench: Bench) -> None:
    """The router is never silent for as long as the smaller of the two KeepAlive times."""
    peer = bench.peer(keepalive=KEEPALIVE)
    bench.sleep(KEEPALIVE + 1)
    times = [float(message.time) for message in peer.received if not isinstance(message, LDP_Hello)]
    silence = max(later - earlier for earlier, later in pairwise([*times, bench.now]))
    check(silence < KEEPALIVE, f"a PDU at least every {KEEPALIVE} s", f"{silence:.1f} s of silence")


@case("RFC 5036 §2.5.6, §3.5.1.2.3")
def keepalive_timer_expires(bench: Bench) -> None:
    """When PDUs stop for the smaller of the two KeepAlive times, the router ends the session."""
    peer = bench.peer(keepalive=KEEPALIVE)
    peer.instead[LDP_KeepAlive] = None
    expect_fatal(peer, "KeepAlive Timer Expired", timeout=KEEPALIVE + peer.timeout)


@case("RFC 5036 §2.5.6")
def any_pdu_restarts_keepalive_timer(bench: Bench) -> None:
    """Any PDU does as well as a KeepAlive."""
    peer = bench.peer(keepalive=KEEPALIVE)
    peer.instead[LDP_KeepAlive] = None
    for _ in range(KEEPALIVE + 1):
        bench.sleep(1)
        if peer.up:
            peer.send(LDP_Address(addresses=[peer.address]))
    expect_calm(bench, peer)


@case("RFC 5036 §3.5.1.1", "SHOULD")
def fatal_notification_closes(bench: Bench) -> None:
    """A fatal Notification makes the router close the connection."""
    peer = bench.peer()
    peer.send(LDP_Notification(status="Internal Error"))
    check(peer.wait_down(), "the router to close the TCP connection", "the connection stayed open")


@case("RFC 5036 §2.5.4", "SHOULD")  # the table has it so, but §3.5.1.1 asks only for the close
def shutdown_is_answered(bench: Bench) -> None:
    """A Shutdown is answered with a Shutdown, and the connection is closed."""
    peer = bench.peer()
    peer.send(LDP_Notification(status="Shutdown"))
    expect_fatal(peer)


@case("RFC 5036 §2.5.4, §3.4.6")
def advisory_notification_is_survived(bench: Bench) -> None:
    """A Notification without the E bit leaves the session up."""
    peer = bench.peer()
    peer.send(LDP_Notification(status="Unknown TLV"))
    expect_calm(bench, peer)


@case("RFC 5036 §3.5.3")
def keeps_to_max_pdu_length(bench: Bench) -> None:
    """The router sends no PDU longer than the smaller of the two proposals."""
    peer = bench.peer(instead={LDP_Initialization: {"max_pdu": 256}})
    requests = [LDP_PDU() / LDP_LabelRequest(id=1000 + n, fec=bench.unknown_fec) for n in range(20)]
    peer.send(requests)
    peer.request(bench.unknown_fec)
    longest = max(message.parent.length for message in peer.received if message.parent)
    check(longest <= 256, "PDUs of at most 256 bytes", f"one of {longest}")


@case("RFC 5036 §3.5.3")
def takes_the_longest_pdu(bench: Bench) -> None:
    """A PDU of the agreed maximum length is accepted, though it takes several TCP segments."""
    peer = bench.peer()
    proposed = expect(peer, LDP_Initialization).max_pdu
    longest = min(proposed, 4096) if proposed > 255 else 4096
    peer.send(LDP_PDU() / LDP_Message(type=0x0999, u=1, tlvs=[bytes(longest - 18)]))
    expect_calm(bench, peer)


@case("RFC 5036 §3.1")
def pdu_cut_in_its_header(bench: Bench) -> None:
    """A PDU is read from the stream wherever TCP cuts it."""
    side = bench.side()
    peer = side.peer()
    request = LDP_LabelRequest(id=1000, fec=bench.unknown_fec)
    data = bytes(LDP_PDU(lsr_id=side.lsr_id, label_space=int(side.is_atm)) / request)
    peer.send(data[:3])
    bench.sleep(0.2)
    peer.send(data[3:])
    expect(peer, LDP_Notification, status="No Route")


@case("RFC 5036 §3.1")
def every_message_of_a_pdu_is_read(bench: Bench) -> None:
    """Each of several messages in a PDU is answered."""
    peer = bench.peer()
    peer.send([LDP_LabelRequest(fec=bench.unknown_fec) for _ in range(3)])
    for _ in range(3):
        expect(peer, LDP_Notification, status="No Route")


@case("RFC 5036 §3.5.5.1", "SHOULD")
def addresses_come_before_labels(bench: Bench) -> None:
    """The router advertises its address on the link before any mapping or request."""
    side = bench.side()
    peer = side.peer()
    first = expect(peer, LDP_Address)
    messages = list(peer.received)
    place = next(n for n, message in enumerate(messages) if message is first)
    early = [message for message in messages[:place] if isinstance(message, LDP_LabelMapping | LDP_LabelRequest)]
    check(not early, "an Address message first", early)
    if side.router_address not in first.addresses:
        later = peer.expect(LDP_Address, addresses=lambda addresses: side.router_address in (addresses or ()))
        check(later, f"an Address message with {side.router_address}", first)


@case("RFC 5036 §3.5.5.1", "SHOULD")
def needless_address_messages_are_harmless(bench: Bench) -> None:
    """An address may be advertised twice, or withdrawn without having been advertised."""
    peer = bench.peer()
    peer.send([LDP_Address(addresses=[peer.address]), LDP_AddressWithdraw(addresses=["198.18.77.77"])])
    expect_calm(bench, peer)
