import pytest

from scapy_atmmpls import all as ours
from scapy_atmmpls.check.rules import Rule
from tests.check.breaches import BREACHES, PDU, pseudowire
from tests.check.crafting import Network
from tests.support import ROOT


@pytest.mark.parametrize(("rule", "verdict", "craft"), BREACHES, ids=[craft.__name__ for *_, craft in BREACHES])
def test_a_breach_gives_its_finding_and_no_other_until_its_rule_is_turned_off(rule, verdict, craft):
    net = Network()
    craft(net)
    found = [(each.rule, each.verdict, [(each.file, frame) for frame in each.frames]) for each in net.findings()]
    assert found == [(str(rule), verdict, net.marked)]
    assert not net.findings(ignore=str(rule))


def test_every_rule_is_broken_at_its_gravest():
    assert {rule for rule, verdict, _ in BREACHES if verdict is rule.verdict} == set(Rule)


def test_a_uu_bit_on_the_first_fragment_is_named_beside_the_damage_that_it_does():
    net = Network()
    pseudowire(net, "aal5-pdu", ours.ISH_PDU(uu=1) / PDU[:48], ours.ISH_PDU(uu=1) / PDU[48:])
    assert [(each.rule, each.verdict) for each in net.findings()] == [
        ("pw-fragment", "violation"),
        ("aal5-length", "inconclusive"),
    ]


def test_the_manual_lists_every_rule_as_the_command_does():
    manual = (ROOT / "docs/check.md").read_text()
    for rule in Rule:
        assert f"| `{rule}` | {rule.verdict} | {rule.summary} | {rule.clause} |" in manual
