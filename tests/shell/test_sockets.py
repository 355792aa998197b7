import threading

import pytest
from scapy.all import ICMP, IP, LLC, SNAP, AsyncSniffer, Ether, Raw, conf, fuzz, send

from scapy_atmmpls.all import AAL5, AAL5_MPLS, ATMCell, AtmMplsError, MPLS_Shim, OAM_Loopback, aal5_segment
from scapy_atmmpls.links.devices import add_veth
from scapy_atmmpls.links.udp import UdpCarrier
from scapy_atmmpls.shell import crafting, sockets
from scapy_atmmpls.shell.sockets import open_link
from tests.support import in_namespace, wait_for

PING = IP(src="192.0.2.1", dst="192.0.2.2") / ICMP()
PONG = IP(src="192.0.2.2", dst="192.0.2.1") / ICMP(type="echo-reply")
PING_BYTES = bytes.fromhex("4500001c000100004001f6dcc0000201c00002020800f7ff00000000")


@pytest.fixture
def ends():
    one, other = UdpCarrier.pair()
    with open_link(one) as near, open_link(other) as far:
        yield near, far


def answer_once(sock, *replies):
    thread = threading.Thread(target=sock.sniff, kwargs={"count": 1, "timeout": 20, "prn": lambda _: reply()})

    def reply():
        sock.send(list(replies))

    thread.start()
    return thread


@in_namespace
def test_a_ping_on_the_control_circuit_is_answered_across_a_veth():
    add_veth("atm0", "atm1")
    with open_link("atm0") as near, open_link("atm1") as far:
        answer_once(far.vc("0/32"), PING, AAL5(crc=1) / LLC() / SNAP() / PONG / Raw(b"bad"), PONG)
        reply = near.vc("0/32").sr1(PING, timeout=20, verbose=0)
        assert (str(reply.vc), bytes(reply[IP])) == ("0/32", bytes(PONG))
        (cell,) = far.sniff(count=1, timeout=20)
    assert bytes(cell).hex() == f"0000020271aaaa030000000800{PING_BYTES.hex()}00000000000000240d39a2de"


def test_an_oam_loopback_is_answered_on_the_link(ends):
    near, far = ends
    answer_once(far, *(ATMCell(vc="1/40") / OAM_Loopback(tag=tag, indication=0) for tag in (6, 7)))
    assert near.sr1(ATMCell(vc="1/40") / OAM_Loopback(tag=7), timeout=20, verbose=0).tag == 7


def test_what_came_before_a_question_is_not_its_answer(ends):
    near, far = ends
    circuit = near.vc("1/40")
    far.vc("1/40").send([PONG, PONG])
    assert len(near.sniff(count=2, timeout=20)) == 2
    assert circuit.sr1(PING, timeout=0.05, verbose=0) is None


def test_interleaved_circuits_each_get_their_own_even_if_opened_late(ends):
    near, far = ends
    packets = {vc: MPLS_Shim() / PING / Raw(vc.encode() * 30) for vc in ("1/40", "300/41")}
    one, other = (aal5_segment(packet, vc) for vc, packet in packets.items())
    oam = ATMCell(vc="1/40") / OAM_Loopback()
    near.send([one[0], other[0], oam, *other[1:], *one[1:]])
    wait_for(lambda: far.carrier.counters.cells_in == len(one) + len(other) + 1)
    for vc, packet in packets.items():
        (frame,) = far.vc(vc).sniff(count=1, timeout=20)
        assert (type(frame), bytes(frame.payload), frame.problem) == (AAL5_MPLS, bytes(packet), None)


def test_scapys_own_send_works_and_bytes_go_as_they_are(ends):
    near, far = ends
    send(IP(src="192.0.2.1", dst="192.0.2.2", ttl=(64, 65)) / ICMP(), socket=near.vc("1/40"), verbose=0)
    first, second = far.vc("1/40", carries="raw").sniff(count=2, timeout=20)
    assert (first.load, second.load[8]) == (PING_BYTES, 65)


def test_a_socket_that_is_not_read_keeps_only_the_newest(ends, monkeypatch):
    near, far = ends
    monkeypatch.setattr(sockets, "MAX_QUEUED", 2 * 48)
    circuit = far.vc("1/40", carries="raw")
    near.vc("1/40").send([b"1", b"2", b"3", b"4", b"5"])
    wait_for(lambda: circuit.dropped == 3)
    assert [frame.load for frame in circuit.sniff(count=2, timeout=20)] == [b"4", b"5"]


def test_closing_a_link_ends_its_sniffers_and_frees_it(ends):
    near, _ = ends
    circuit, started = near.vc("1/40"), threading.Event()
    sniffer = AsyncSniffer(opened_socket=circuit, started_callback=started.set)
    sniffer.start()
    assert started.wait(20)
    near.close()
    wait_for(lambda: not sniffer.thread.is_alive())
    with pytest.raises(AtmMplsError, match="is closed"):
        circuit.send(PING)
    open_link(near.carrier.name).close()


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda link: link.vc("40"), "write VPI/VCI"),
        (lambda link: link.vc("1/40", carries="atm"), "choose from"),
        (lambda link: link.send(PING), "names no circuit"),
        (lambda link: link.sr1(PING, timeout=1, verbose=0), "names no circuit"),
        (lambda link: link.send(ATMCell() / Raw(bytes(49))), "a cell holds 48 bytes"),
        (lambda link: link.vc("1/40").send(bytes(65536)), "at most 65535"),
        (lambda link: link.vc("1/40").send("text"), "neither a packet nor bytes"),
        (lambda link: link.vc("1/40").send(IP(src="192.0.2.1", ttl=256)), "cannot build the packet"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_sent(ends, attempt, message):
    with pytest.raises(AtmMplsError, match=message):
        attempt(ends[0])
    assert ends[0].carrier.counters.cells_out == 0


def test_building_never_asks_for_an_ethernet_address(ends, monkeypatch):
    monkeypatch.setattr(conf.neighbor, "resolve", lambda *_: pytest.fail("it would have sent ARP"))
    near, far = ends
    frame = Ether(src="02:00:00:00:00:01") / PING
    near.vc("0/40").send([frame, crafting.evaluate("bytes(frame)", {"frame": frame})])
    loads = [received.load for received in far.vc("0/40", "raw").sniff(count=2, timeout=20)]
    assert loads == [bytes.fromhex("ffffffffffff 020000000001 0800") + PING_BYTES] * 2


def test_a_fuzzed_packet_is_known_to_be_random():
    assert [crafting.is_random(packet) for packet in (PING, PING / fuzz(ICMP()), [fuzz(PING)])] == [False, True, True]
