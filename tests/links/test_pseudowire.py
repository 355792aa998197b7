import json
import socket
import subprocess
import sys

import pytest

from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.links import devices
from scapy_atmmpls.links.pseudowire import open_pseudowire
from tests.pseudowires import cell
from tests.support import atmmpls, in_namespace, wait_for

MAC = "mac=00:00:5e:00:53:01"


def take(carrier, frames):
    runs = []
    wait_for(lambda: runs.extend(carrier.receive()) or len(runs) >= frames)
    return runs


def router():
    devices.add_veth("eth0", "eth1")
    wire = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    wire.bind(("eth1", 0x8847))
    wire.settimeout(10)
    return wire


@in_namespace
def test_cells_leave_as_rfc_4717_figure_5_has_them():
    wire = router()
    open_pseudowire(f"eth0,out=100,in=200,{MAC},transport=1000,seq").send_all(cell(pti=1) * 2)
    for sequence in (1, 2):
        frame = wire.recv(2000)
        assert frame[:6].hex() == "00005e005301"
        assert frame[12:] == bytes.fromhex(f"8847 003e80ff 00064120 0000000{sequence} 00100282") + bytes(48)


@in_namespace
def test_only_sound_frames_of_our_label_are_heard():
    wire, carrier = router(), open_pseudowire(f"eth0,out=100,in=200,{MAC},seq", monitor=True)
    ours, body = "000c8102", "00100280" + "00" * 48
    for frame in (
        "000c9102 00000001" + body,  # another label
        "000c8002",  # a stack with no bottom
        ours + body,  # no control word
        ours + "00009c40" + body,
        ours + "00009c3f" + body,  # late
        "000000ff" + ours + "00009c41" + body * 2,
    ):
        wire.send(bytes.fromhex("ffffffffffff 020000000009 8847" + frame))
    assert take(carrier, 2) == [cell(), cell() * 2]
    assert (carrier.counters.malformed, carrier.out_of_order, carrier.counters.cells_in) == (2, 1, 3)


@in_namespace
def test_two_ends_concatenate_within_the_mtu():
    devices.add_veth("eth0", "eth1")
    near, far = (
        open_pseudowire(f"eth0,out=100,in=200,{MAC},max-cells=99"),
        open_pseudowire(f"eth1,out=200,in=100,{MAC}"),
    )
    near.send_all(cell() * 30)
    assert take(far, 2) == [cell() * 28, cell() * 2]
    far.send_all(cell(7))
    assert take(near, 1) == [cell(7)]


@in_namespace
def test_send_and_sniff_take_the_link():
    devices.add_veth("eth0", "eth1")
    sniff = ["sniff", f"pw:eth1,out=200,in=100,{MAC},seq", "--json", "--count=1", "--timeout=60"]
    sniffer = subprocess.Popen([sys.executable, "-m", "scapy_atmmpls", *sniff], stdout=-1, stderr=-1, text=True)
    assert sniffer.stderr.readline().startswith("Listening")
    atmmpls("send", f"pw:eth0,out=100,in=200,{MAC},seq", "--vc", "0/32", "IP(dst='192.0.2.2')/ICMP()", check=True)
    heard = json.loads(sniffer.communicate()[0])
    assert (heard["vc"], heard["layers"][-1], heard["ip"]["dst"]) == ("0/32", "icmp", "192.0.2.2")


@pytest.mark.parametrize(
    ("options", "why"),
    [
        ("out=100,in=200", "mac= is missing"),
        (f"out=3,in=200,{MAC}", "not a usable label"),
        ("out=100,in=200,mac=router", "not an Ethernet address"),
        (f"out=100,out=101,in=200,{MAC}", "cannot use 'out=101'"),
        (f"out=100,in=200,{MAC},seq=on", "cannot use 'seq=on'"),
    ],
)
def test_a_misspelt_link_is_refused(options, why):
    with pytest.raises(AtmMplsError, match=why):
        open_pseudowire(f"absent0,{options}")
