"""link, send, sniff, shell and demo, as a user runs them."""

import json
import signal
import socket
import struct
import subprocess
import sys

import pytest

from scapy_atmmpls.capture.readers import CaptureReader
from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.links.carrier import MONITOR_BUFFER
from scapy_atmmpls.links.spelling import open_carrier
from scapy_atmmpls.shell import demo, sending
from tests.support import ROOT, atmmpls, drop_privileges, in_namespace, invoke, program, tshark_fields

SAMPLE = ROOT / "pcaps" / "cell-mode-ping.pcap"
PING = 'IP(src="192.0.2.1", dst="192.0.2.2")/ICMP()'
PING_BYTES = bytes.fromhex("4500001c000100004001f6dcc0000201c00002020800f7ff00000000")
UDP = "udp:127.0.0.1:2000,127.0.0.1:2001", "udp:127.0.0.1:2001,127.0.0.1:2000"


def run(*arguments, status=0):
    result = invoke(*arguments)
    assert result.exit_code == status, result.output
    return result


def sniffer(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "scapy_atmmpls", "sniff", *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    while not (line := process.stderr.readline()).startswith(b"Listening on"):
        assert line.startswith(b"import time"), line
        assert not line.endswith(b" scapy\n"), "sniff has to do without Scapy"
    return process


def frames_of(path):
    with CaptureReader(path) as reader:
        frames = [record.data for record in reader]
    assert reader.warning is None
    return frames


def received(carrier):
    runs = []
    while carrier.wait(0.02):
        runs += carrier.receive()
    return runs


@pytest.mark.parametrize(("near", "far"), [("atm0", "atm1"), ("atm0", "atm0"), UDP])
@in_namespace
def test_what_is_sent_is_sniffed(near, far):
    run("link", "add", "atm0", "atm1")
    process = sniffer(far, "--json", "--count", 2, "--timeout", 60)
    run("send", near, "--vc", "1/40", f"MPLS_Shim(ttl=61)/{PING}/Raw(bytes(100))", "--count", 3)
    output, _ = process.communicate()
    lines = [json.loads(line) for line in output.splitlines()]
    assert [(line["vc"], line["mpls"][0]["ttl"], line["layers"][-1]) for line in lines] == [("1/40", 61, "icmp")] * 2
    assert process.returncode == 0
    run("link", "del", "atm0")
    assert socket.if_nameindex() == [(1, "lo")]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM], ids=lambda stop: stop.name)
@in_namespace
def test_a_signal_leaves_a_whole_file_with_every_frame_that_had_come(stop, tmp_path):
    run("link", "add", "atm0", "atm1")
    process = sniffer("atm1", "-w", tmp_path / "out.pcap")
    process.send_signal(signal.SIGSTOP)  # so that the frames are all unread when the signal comes
    run("send", "atm0", "--pcap", SAMPLE, "--count", 20)
    process.send_signal(stop)
    process.send_signal(signal.SIGCONT)
    _, report = process.communicate()
    assert process.returncode == 0
    assert b"320 frame(s) captured, 0 dropped by the kernel" in report
    assert b"--format wireshark" in report
    assert [path.name for path in tmp_path.iterdir()] == ["out.pcap"]
    assert [frame[12:] for frame in frames_of(tmp_path / "out.pcap")] == [f[12:] for f in frames_of(SAMPLE)] * 20


@in_namespace
def test_frames_that_the_kernel_dropped_are_reported(tmp_path):
    run("link", "add", "atm0", "atm1", "--mtu", 65000)
    process = sniffer("atm1", "-w", "/dev/null")
    process.send_signal(signal.SIGSTOP)
    run_of_cells = bytes(53 * 1200)
    sent = 2 * MONITOR_BUFFER // len(run_of_cells) + 100  # Linux doubles what is asked for
    sending.transmit(open_carrier("atm0"), [run_of_cells] * sent)
    process.send_signal(signal.SIGTERM)
    process.send_signal(signal.SIGCONT)
    (report,) = (line for line in process.communicate()[1].decode().splitlines() if "dropped" in line)
    captured, dropped = (int(word) for word in report.split() if word.isdecimal())
    assert dropped > 0
    assert captured + dropped == sent


@in_namespace
def test_standard_output_streams_a_capture_that_tshark_reads(tmp_path):
    run("link", "add", "atm0", "atm1")
    process = sniffer("atm1", "-w", "-", "--format", "wireshark")
    capture = process.stdout.read(24)
    run("send", "atm0", "--vc", "1/40", f"MPLS_Shim(ttl=61)/{PING}")
    capture += process.stdout.read(16)
    capture += process.stdout.read(struct.unpack("<I", capture[-4:])[0])
    process.terminate()
    assert (process.stdout.read(), process.wait()) == (b"", 0)
    (tmp_path / "out.pcap").write_bytes(capture)
    assert tshark_fields(tmp_path / "out.pcap", "atm.vci", "mpls.ttl", "icmp.type") == [[["40"], ["61"], ["8"]]]


@in_namespace
def test_a_link_that_is_deleted_ends_the_capture_and_keeps_it(tmp_path):
    run("link", "add", "atm0", "atm1")
    process = sniffer("atm1", "-w", tmp_path / "out.pcap")
    run("send", "atm0", "--pcap", SAMPLE)
    run("link", "del", "atm0")
    assert b"atm1 was deleted while in use" in process.communicate()[1]
    assert (process.returncode, len(frames_of(tmp_path / "out.pcap"))) == (2, 16)


@in_namespace
def test_only_bare_ip_on_the_control_circuit_gets_a_header():
    far = open_carrier(UDP[1])
    for vc, expression in (("0/32", PING), ("0/32", f"LLC()/SNAP()/{PING}"), ("1/40", PING), ("0/33=llc", PING)):
        run("send", UDP[0], "--vc", vc, expression)
    snapped = bytes.fromhex("aaaa030000000800") + PING_BYTES
    assert [cell[5:][: cell[-5]] for cell in received(far)] == [snapped, snapped, PING_BYTES, snapped]


@in_namespace
def test_a_capture_is_replayed_by_circuit_or_direction_from_any_format():
    far = open_carrier(UDP[1])
    request = frames_of(SAMPLE)[14][14:]
    run("send", UDP[0], "--pcap", SAMPLE.with_name("cell-mode-ping-frames.pcap"), "--vc", "1/40")
    assert b"".join(received(far)) == request
    run("send", UDP[0], "--pcap", SAMPLE, "--direction", 1)
    assert b"".join(received(far)) == b"".join(frame[14:] for frame in frames_of(SAMPLE) if frame[11] == 2)


@in_namespace
def test_a_fuzzed_packet_is_built_anew_each_time():
    far = open_carrier(UDP[1])
    run("send", UDP[0], 'ATMCell(vc="1/40")/fuzz(OAM_Loopback())', "--count", 5)
    assert len(set(received(far))) == 5


@in_namespace
def test_a_rate_spaces_the_packets(monkeypatch):
    clock, far = [100.0], open_carrier(UDP[1])
    monkeypatch.setattr(sending.time, "monotonic", lambda: clock[0])
    monkeypatch.setattr(sending.time, "sleep", lambda seconds: clock.__setitem__(0, clock[0] + seconds))
    run("send", UDP[0], "--vc", "1/40", "b'x'", "--count", 5, "--rate", 2)
    assert (clock[0], len(received(far))) == (102.0, 5)


@in_namespace
def test_each_mistake_gets_one_line_with_its_cure_and_sends_nothing(tmp_path):
    run("link", "add", "atm0", "atm1")
    run("link", "add", "atm2", "atm3")
    subprocess.run([program("ip", "iproute2"), "link", "set", "atm3", "down"], check=True)
    far, kept = open_carrier("atm1"), tmp_path / "kept.pcap"
    kept.write_text("precious")
    for *arguments, message in [
        ("send", "atm9", "--vc", "1/40", PING, "there is no interface atm9"),
        ("send", "atm2", "--vc", "1/40", PING, "bring both its ends up"),
        ("send", "atm0", PING, "as in --vc 1/40"),
        ("send", "atm0", "--vc", "1/40", "either an EXPRESSION or --pcap"),
        ("send", "atm0", "--vc", "1.40", PING, "write VPI/VCI"),
        ("send", "atm0", "--vc", "1/40", "IP(", "SyntaxError"),
        ("send", "atm0", "--vc", "1/40", "Ip()", "'Ip' is not defined"),
        ("send", "atm0", "--vc", "1/40", "IP", "neither a packet nor bytes"),
        ("send", "atm0", "--vc", "1/40", "[]", "no such cells"),
        ("send", "atm0", "--vc", "1/40", PING, "--rate", "0", "out of range"),
        ("send", "atm0", "--pcap", tmp_path / "absent", "No such file"),
        ("send", "atm0", "--pcap", SAMPLE, "--vc", "9/99", "no such cells"),
        ("sniff", "atm9", "-w", kept, "there is no interface atm9"),
        ("sniff", "atm1", "-w", kept, "--vc", "1/40=atm", "use one of"),
        ("sniff", "atm1", "-w", kept, "--timeout", "nan", "out of range"),
        ("sniff", "atm1", "-w", tmp_path / "absent" / "out.pcap", "a folder that you can write to"),
        ("sniff", "atm1", "-w", "-", "--json", "for the capture alone"),
        ("sniff", "atm1", "--format", "cells", "add -w FILE"),
        ("link", "add", "atm0", "atm5", "exists already"),
        ("link", "add", "atm5", "atm5", "a name of its own"),
        ("link", "add", "atm5", "atm6", "--mtu", "1", "from 68 to 65535"),
        ("link", "del", "atm9", "there is no interface atm9"),
    ]:
        (line,) = run(*arguments, status=2).stderr.splitlines()
        assert message in line
    drop_privileges()
    for arguments in (("sniff", "atm1", "-w", kept), ("send", "atm0", "--pcap", SAMPLE), ("link", "add", "a", "b")):
        (line,) = run(*arguments, status=2).stderr.splitlines()
        assert "run as root" in line
    assert (received(far), kept.read_text(), list(tmp_path.iterdir())) == ([], "precious", [kept])


@in_namespace
def test_a_silent_link_gives_an_empty_capture_at_the_timeout(tmp_path):
    run("sniff", UDP[0], "-w", tmp_path / "out.pcap", "--timeout", 0)
    assert frames_of(tmp_path / "out.pcap") == []


def assert_tells_the_story(output):
    assert "Label Mapping 198.51.100.0/24 -> 1/40 hops=3" in output
    (request,) = (line for line in output.splitlines() if "echo request" in line and "[198.51.100.0/24]" in line)
    assert " 1/40 " in request
    assert "16 packets with 0 problems" in output


@in_namespace
def test_the_demo_uses_a_veth_and_leaves_nothing_behind():
    output = run("demo").stdout
    assert "over a veth pair" in output
    assert_tells_the_story(output)
    assert socket.if_nameindex() == [(1, "lo")]


def test_the_demo_falls_back_on_udp(monkeypatch):
    def refuse():
        raise AtmMplsError("no namespaces here")

    monkeypatch.setattr(demo, "private_veth", refuse)
    output = "\n".join(demo.cells_on_a_real_link(colour=False))
    assert "over loopback UDP" in output
    assert_tells_the_story(output)


def test_the_shell_has_scapys_names_and_ours(tmp_path, monkeypatch):
    for variable in ("HOME", "XDG_CONFIG_HOME", "XDG_CACHE_HOME", "XDG_DATA_HOME"):
        monkeypatch.setenv(variable, str(tmp_path))
    done = atmmpls("shell", input=f'print(raw(aal5_segment({PING}, "1/40")[0])[:5].hex(), open_link.__name__)\n')
    assert "001002825a open_link" in done.stdout, done.stderr
    assert done.returncode == 0
