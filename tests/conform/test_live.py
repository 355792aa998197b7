"""On the real clock: our LSR on UDP links and in the live lab, and FRR."""

from contextlib import ExitStack

from scapy_atmmpls.conform import Verdict, find_cases, labs, run, run_lab
from scapy_atmmpls.conform.router import load_router
from scapy_atmmpls.shell.peer.clocks import RealClock
from scapy_atmmpls.shell.peer.wires import CellWire
from tests.support import in_namespace, program, tshark_fields


@in_namespace
def test_a_router_file_reaches_a_switch_over_udp():
    ends = {"upstream": (20000, 20001), "downstream": (20002, 20003)}
    keys = labs.OURS["switch"] | {"timeout": 20}
    keys |= {side: keys[side] | {"link": f"udp:127.0.0.1:{a},127.0.0.1:{b}"} for side, (a, b) in ends.items()}
    clock = RealClock()
    with ExitStack() as stack:
        wires = {side: CellWire(f"udp:127.0.0.1:{b},127.0.0.1:{a}", clock) for side, (a, b) in ends.items()}
        for wire in wires.values():
            stack.callback(wire.close)
        stack.callback(labs.start(load_router(keys), wires).stop)
        results = run(keys, find_cases(only=["switch.packet-is-unchanged", "edge.placeholder-is-zero"]))
    assert [(each.verdict, each.reason) for each in results] == [
        ("not-applicable", "it needs role: edge"),
        ("pass", ""),
    ]


def test_frr_fails_what_the_manual_says_and_the_capture_shows_it(tmp_path, monkeypatch):
    program("ldpd", "frr")
    monkeypatch.setitem(labs.FRR, "timeout", 10)  # for a loaded machine
    passes = ["errors.bad-protocol-version", "labels.no-route", "labels.withdraw-is-released"]
    fails = ["errors.malformed-tlv-value", "errors.unknown-tlv-voids-its-message"]
    results = {each.name: each for each in run_lab("frr", find_cases(only=passes + fails), capture=tmp_path)}
    assert {name: each.verdict for name, each in results.items()} == (
        dict.fromkeys(passes, Verdict.PASS) | dict.fromkeys(fails, Verdict.FAIL)
    )
    (capture,) = results["errors.unknown-tlv-voids-its-message"].captures
    rows = tshark_fields(capture.file, "ldp.msg.type", where=f"ip.src == {labs.ROUTER_ID} && tcp")
    assert "0x0403" in [code for (codes,) in rows for code in codes]  # a Label Release
