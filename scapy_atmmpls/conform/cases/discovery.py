"""Hellos and adjacencies (RFC 5036 §2.4, §2.5.2, §2.5.5, §3.5.2)."""

from scapy.layers.inet import IP, TCP, UDP
from scapy.packet import Packet

from scapy_atmmpls.all import LDP_PDU, LDP_TLV, LDP_Hello, LDP_Initialization, LDPPeer
from scapy_atmmpls.conform import Bench, case, check, expect_calm, expect_fatal, expect_no_packet, expect_packet
from scapy_atmmpls.conform.scenes import hello_from, is_syn, side_where_router

HOLD = 3  # the shortest hold time that routers commonly take


def falling_silent(bench: Bench) -> LDPPeer:
    """A peer whose last Hello has just gone, and is good for HOLD seconds."""
    peer = bench.peer()
    peer.instead[LDP_Hello] = None
    peer.hello(hold_time=HOLD)
    return peer


@case("RFC 5036 §2.4.1")
def link_hello(bench: Bench) -> None:
    """Link Hellos go to all routers on the subnet, at UDP port 646, without the T bit."""
    frame = hello_from(bench.side())
    found = frame[IP].dst, frame[UDP].dport, frame[LDP_Hello].targeted
    check(found == ("224.0.0.2", 646, 0), "a Link Hello to 224.0.0.2, port 646", frame, f"sent to {found[0]}")


@case("RFC 5036 §3.5.2.1")
def hellos_repeat(bench: Bench) -> None:
    """The next Hello comes within the hold time that the router proposes."""
    side = bench.side()
    hold = min(hello_from(side)[LDP_Hello].hold_time or 15, 180)
    expect_packet(side, f"another Hello within {hold} s", lambda frame: LDP_Hello in frame, timeout=hold)


@case("RFC 5036 §2.5.2")
def higher_address_connects(bench: Bench) -> None:
    """With the higher transport address, the router connects from that address to port 646."""
    side = side_where_router(bench, connects=True)
    hello = hello_from(side)
    transport = hello[LDP_Hello].transport_address or hello[IP].src
    peer = side.start()

    def connection(frame: Packet) -> bool:
        return is_syn(frame) and (frame[IP].src, frame[TCP].dport) == (transport, 646)

    expect_packet(side, f"a TCP connection from {transport} to port 646", connection, peer.patience)
    peer.wait_up()


@case("RFC 5036 §2.5.2")
def lower_address_waits(bench: Bench) -> None:
    """With the lower transport address, the router opens no connection."""
    side = side_where_router(bench, connects=False)
    peer = side.start(instead={LDP_Initialization: None})
    peer.expect(LDP_Hello, timeout=20)
    expect_no_packet(side, "TCP connection from the router", is_syn)


@case("RFC 5036 §2.5.5, §3.5.2")
def hold_timer_expires(bench: Bench) -> None:
    """When Hellos stop for the smaller of the two hold times, the router ends the session."""
    peer = falling_silent(bench)
    expect_fatal(peer, "Hold Timer Expired", "Shutdown", timeout=HOLD + peer.timeout)


@case("RFC 5036 §3.5.2.1")
def hello_restarts_hold_timer(bench: Bench) -> None:
    """Each Hello restarts the hold timer."""
    peer = falling_silent(bench)
    for _ in range(HOLD + 1):
        bench.sleep(1)
        peer.hello(hold_time=HOLD)
    expect_calm(bench, peer)


@case("RFC 5036 §3.5.2")
def hold_time_zero_is_the_default(bench: Bench) -> None:
    """A hold time of 0 stands for 15 seconds."""
    peer = falling_silent(bench)
    peer.hello(hold_time=0)
    bench.sleep(HOLD + 1)
    expect_calm(bench, peer)


@case("RFC 5036 §3.5.1.2.1, §3.5.1.2.2")
def malformed_hello_is_discarded(bench: Bench) -> None:
    """A Hello of another version, or with a TLV that overruns it, does not keep the adjacency."""
    peer = falling_silent(bench)
    peer.hello(lambda hello: LDP_PDU(version=2) / hello)
    peer.hello(lambda hello: hello / LDP_TLV(type=0x0999, u=1, length=200))
    expect_fatal(peer, "Hold Timer Expired", "Shutdown", timeout=HOLD + min(peer.timeout, 6))


@case("RFC 5036 §3.3")
def unknown_tlv_in_hello_is_ignored(bench: Bench) -> None:
    """A Hello with an unknown TLV whose U bit is set keeps the adjacency."""
    peer = falling_silent(bench)
    peer.hello(lambda hello: hello / LDP_TLV(type=0x0999, u=1, value=bytes(4)))
    bench.sleep(HOLD + 1)
    expect_calm(bench, peer)
