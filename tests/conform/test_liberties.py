"""No case fails a router that makes other choices than ours, where the specifications leave it the choice."""

from dataclasses import replace
from functools import partial

import pytest
from scapy.packet import Raw

from scapy_atmmpls.all import AAL5, LDP_Address, LDP_Hello, LDP_Initialization, LDP_LabelRequest, LDP_Notification
from scapy_atmmpls.conform import Verdict, find_cases
from scapy_atmmpls.conform.labs import FEC, simulated
from scapy_atmmpls.conform.runner import PATIENCE, SHORT_PATIENCE, run_on
from scapy_atmmpls.lab.machine import Machine
from tests.conform.broken import Broken, after, hears, says, sends


def habit(hooks):
    return partial(Broken, hooks)


def unidirectional(config, chance):
    interfaces = tuple(replace(each, atm=replace(each.atm, unidirectional=True)) for each in config.interfaces)
    return Machine(replace(config, interfaces=interfaces), chance)


def amid_other_protocols(hello):
    is_is, ilmi = AAL5(vc=hello.vc) / Raw(bytes.fromhex("fefe0383")), AAL5(vc="0/16") / Raw(b"0\0")
    return [is_is, ilmi, hello]


LIBERTIES = {
    "RFC 5036 §3.5.8.1: a switch asks for labels of its own": (
        habit(says(LDP_Address, lambda old: [old, LDP_LabelRequest(id=9000, fec=FEC, hop_count=1)])),
        ["switch.request-*", "switch.waits-*", "loops.request-*"],
    ),
    "RFC 5036 §2.5.4: any fatal status makes a Shutdown message": (
        habit(says(LDP_Notification, {"status": "Internal Error"}, status="Shutdown")),
        ["session.message-before-*", "session.u-bit-*", "session.shutdown-*"],
    ),
    "RFC 5036 §3.5.3: a short KeepAlive time is turned down": (
        habit(hears(LDP_Initialization, {"keepalive": 0}, keepalive=3)),
        ["session.keepalive*", "session.any-pdu-*"],
    ),
    "RFC 5036 §3.5.3: circuits are unidirectional": (unidirectional, ["lcatm"]),
    "RFC 3035 §6, §7: IS-IS and ILMI share the link": (
        habit(sends(LDP_Hello, amid_other_protocols)),
        ["lcatm.control-*"],
    ),
}


@pytest.mark.parametrize("liberty", LIBERTIES)
def test_no_case_holds_it_against_the_router(liberty):
    make, only = LIBERTIES[liberty]
    results = run_on([simulated("switch", make)], find_cases(only=only), None, None)
    assert [(each.name, each.reason) for each in results if each.verdict is Verdict.FAIL] == []
    assert Verdict.PASS in {each.verdict for each in results}


def test_a_router_that_dies_costs_one_long_wait():
    dead = habit(hears(LDP_Initialization, None, id=after(2)))
    results = run_on([simulated("switch", dead)], find_cases(only=["errors.bad-*"]), None, None)
    assert {each.verdict for each in results} == {Verdict.FAIL}
    assert [each.seconds for each in results] == pytest.approx([PATIENCE, SHORT_PATIENCE, SHORT_PATIENCE], abs=2)
