import asyncio
import json
import os
import socket
import subprocess
import sys

import pytest

from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.links import devices, interface
from scapy_atmmpls.links.spelling import open_carrier
from scapy_atmmpls.links.udp import UdpCarrier
from tests.support import drop_privileges, in_namespace, program, wait_for

HEADER = bytes.fromhex("ffffffffffff 020000000009 88b5")


def cells(count):
    return b"".join(number.to_bytes(53) for number in range(count))


def take(carrier, frames):
    runs = []
    wait_for(lambda: runs.extend(carrier.receive()) or len(runs) >= frames)
    return runs


def ip(*arguments):
    return subprocess.run([program("ip", "iproute2"), *arguments], check=True, capture_output=True, text=True).stdout


def raw_socket(name):
    sock = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    sock.bind((name, 3))
    sock.settimeout(10)
    return sock


def needs_tun():
    if not os.access("/dev/net/tun", os.R_OK | os.W_OK):
        pytest.skip("needs /dev/net/tun; run as root")


@in_namespace
def test_a_new_pair_is_up_and_has_no_address():
    devices.add_veth("atm0", "atm1", mtu=9000)
    for name in ("atm0", "atm1"):
        (link,) = json.loads(ip("-json", "address", "show", name))
        assert ("UP" in link["flags"], link["mtu"], link["addr_info"]) == (True, 9000, [])
    devices.delete_veth("atm1")
    assert socket.if_nameindex() == [(1, "lo")]


@in_namespace
def test_an_interface_that_is_not_ours_is_neither_replaced_nor_deleted():
    ip("link", "add", "eth0", "type", "veth", "peer", "name", "eth1")
    with pytest.raises(AtmMplsError, match="eth0 exists already"):
        devices.add_veth("atm0", "eth0")
    with pytest.raises(AtmMplsError, match="eth0 was not made by"):
        devices.delete_veth("eth0")
    assert {name for _, name in socket.if_nameindex()} == {"lo", "eth0", "eth1"}


@pytest.mark.parametrize(("mtu", "sizes"), [(1500, [28, 28, 4]), (9000, [60]), (68, [1] * 60)])
@in_namespace
def test_a_frame_holds_as_many_cells_as_the_mtu_allows(mtu, sizes):
    devices.add_veth("atm0", "atm1", mtu)
    near, far, wire = open_carrier("atm0"), open_carrier("atm1"), raw_socket("atm1")
    assert near.send(cells(60)) == 60
    runs = take(far, len(sizes))
    assert [len(run) // 53 for run in runs] == sizes
    assert b"".join(runs) == cells(60)
    assert wire.recv(9999)[12:] == b"\x88\xb5" + runs[0]
    assert near.receive() == []
    assert (near.counters.frames_out, near.counters.cells_out) == (far.counters.frames_in, 60) == (len(sizes), 60)


@in_namespace
def test_a_ragged_frame_is_counted_and_gives_its_whole_cells():
    devices.add_veth("atm0", "atm1")
    carrier, wire = open_carrier("atm1"), raw_socket("atm0")
    for frame in (HEADER + b"short", HEADER[:12] + b"\x08\x00" + cells(1), HEADER + cells(2) + b"tail"):
        wire.send(frame)
    assert take(carrier, 1) == [cells(2)]
    assert carrier.counters.malformed == 2


@in_namespace
def test_a_monitor_hears_both_ways_but_not_ipv6_housekeeping():
    devices.add_veth("atm0", "atm1")
    monitor, frames = open_carrier("atm0", monitor=True), []
    solicitation = bytes.fromhex("333300000002 020000000009 86dd 6000000000083aff") + bytes(40)
    labelled = HEADER[:12] + b"\x88\x47" + bytes(46)
    raw_socket("atm0").send(HEADER + cells(1))
    for frame in (solicitation, labelled):
        raw_socket("atm1").send(frame)
    wait_for(lambda: frames.extend(monitor.capture()) or len(frames) >= 2)
    assert [frame for _, frame in frames] == [HEADER + cells(1), labelled]


@in_namespace
def test_a_flap_costs_only_the_cells_sent_meanwhile():
    devices.add_veth("atm0", "atm1")
    near, far = open_carrier("atm0"), open_carrier("atm1")
    ip("link", "set", "atm0", "down")
    assert (near.send(cells(3)), near.receive(), near.counters.cells_unsent) == (0, [], 3)
    with pytest.raises(AtmMplsError, match="cannot send on atm0"):
        near.send_all(cells(1))
    with pytest.raises(AtmMplsError, match="atm0 is down; bring it up"):
        open_carrier("atm0")
    ip("link", "set", "atm0", "up")
    wait_for(lambda: interface.flags("atm0") & interface.IFF_RUNNING)
    assert near.send(cells(2)) == 2
    assert take(far, 1) == [cells(2)]


@pytest.mark.parametrize(
    ("near", "far"),
    [
        ("atm0", "atm1"),
        ("tap0", "tap:tap0"),
        ("udp:127.0.0.1:2000,127.0.0.1:2001", "udp:127.0.0.1:2001,127.0.0.1:2000"),
    ],
)
@in_namespace
def test_every_frame_is_either_received_or_counted_as_dropped(near, far):
    if far.startswith("tap"):
        needs_tun()
    devices.add_veth("atm0", "atm1")
    far, near, cell = open_carrier(far), open_carrier(near), cells(1)
    for _ in range(20_000):
        near.send(cell)
    while far.receive():
        pass
    far.close()
    assert far.counters.kernel_drops > 0
    assert far.counters.frames_in + far.counters.kernel_drops == 20_000


@in_namespace
def test_a_tap_is_made_even_inside_an_event_loop_and_ends_with_its_carrier():
    needs_tun()

    async def opened():
        return open_carrier("tap:atm0")

    with asyncio.run(opened()) as tap:
        wire = raw_socket("atm0")
        tap.send(cells(2))
        assert wire.recv(9999)[12:] == b"\x88\xb5" + cells(2)
        wire.send(HEADER + cells(3))
        assert take(tap, 1) == [cells(3)]
        with pytest.raises(AtmMplsError, match="held by another program"):
            open_carrier("tap:atm0")
    assert not interface.exists("atm0")


@pytest.mark.parametrize("host", ["127.0.0.1", "[::1]"])
@in_namespace
def test_udp_has_one_cell_a_datagram_and_hears_only_its_peer(host):
    family, address = socket.AF_INET6 if ":" in host else socket.AF_INET, host.strip("[]")
    peer, stranger = socket.socket(family, socket.SOCK_DGRAM), socket.socket(family, socket.SOCK_DGRAM)
    carrier = open_carrier(f"udp:{host}:2000,{host}:2001")
    assert carrier.send(cells(5)) == 5  # nobody listens yet, which must not upset what follows
    peer.bind((address, 2001))
    carrier.send(cells(2))
    assert [peer.recv(999), peer.recv(999)] == [cells(2)[:53], cells(2)[53:]]
    stranger.sendto(b"s" * 53, (address, 2000))
    for datagram in (b"", b"junk", b"p" * 53):
        peer.sendto(datagram, (address, 2000))
    assert take(carrier, 1) == [b"p" * 53]
    assert carrier.counters.malformed == 2


def test_part_of_a_cell_is_not_sent():
    near, far = UdpCarrier.pair()
    with near, far, pytest.raises(AtmMplsError, match="54 bytes are not whole cells"):
        near.send(bytes(54))


@pytest.mark.parametrize(
    ("link", "message"),
    [
        ("atm9", "no interface atm9; .* atmmpls link add atm9"),
        ("", "cannot name an interface"),
        ("a-name-of-sixteen", "cannot name an interface"),
        ("tap:", "cannot name an interface"),
        ("tap:atm%d", "cannot name an interface"),
        ("tcp:127.0.0.1:1", "is not a link; write .* udp:LOCAL"),
        ("udp:127.0.0.1:2000", "is not a UDP link"),
        ("udp:127.0.0.1:2000,127.0.0.1:65536", "is not a UDP link"),
        ("udp:127.0.0.1:2000,:2001", "is not a UDP link"),
        ("udp:127.0.0.1:2000,192.0.2.1:2001", "cannot reach 192.0.2.1:2001"),
        ("udp:192.0.2.1:2000,127.0.0.1:2001", "must be this machine's"),
        ("udp:127.0.0.1:3000,127.0.0.1:2001", "choose another port"),
    ],
)
@in_namespace
def test_a_wrong_link_is_refused_with_its_cure(link, message):
    with open_carrier("udp:127.0.0.1:3000,127.0.0.1:3001"), pytest.raises(AtmMplsError, match=message):
        open_carrier(link)


@in_namespace
def test_lack_of_privilege_is_explained():
    devices.add_veth("atm0", "atm1")
    drop_privileges()
    for attempt in (
        lambda: open_carrier("atm0"),
        lambda: open_carrier("tap:atm2"),
        lambda: devices.add_veth("atm2", "atm3"),
        lambda: devices.delete_veth("atm0"),
    ):
        with pytest.raises(AtmMplsError, match="run as root"):
            attempt()


def test_elsewhere_than_linux_udp_works_and_interfaces_say_why_not(monkeypatch):
    monkeypatch.setattr(sys, "platform", "darwin")
    near, far = UdpCarrier.pair()
    with near, far:
        near.send(cells(1))
        assert take(far, 1) == [cells(1)]
    for link in ("atm0", "tap:atm0"):
        with pytest.raises(AtmMplsError, match="need Linux; here, use a link like udp:"):
            open_carrier(link)
