"""Settings that cannot work are refused when the file is read, each with its line."""

import pytest

from scapy_atmmpls.lab.topology.document import TopologyError
from scapy_atmmpls.lab.topology.loading import load

START = """\
nodes: {a1: atm-host, s: atm-switch, pe1: ine, p: lsr, pe2: ine, a2: atm-host, b1: atm-host}
links: [[a1, pe1], [pe1, p], [p, pe2], [pe2, a2], [b1, s], [s, pe1]]
tunnels:
  - {name: east, from: pe1, to: pe2, path: p, static: true, class: af3, bandwidth: 500k}
  - {name: west, from: pe2, to: pe1, path: p, static: true}
  - {name: popped, from: pe2, to: pe1, path: p, style: se, php: true}
pseudowires:
  - {name: first, path: &path [a1, pe1, pe2, a2], vc: 1/33, id: 9}
  - {name: second, path: *path, vc: 1/34, labels: [100, 200]}
"""
VBR = "{category: nrt-vbr, pcr: 9000, scr: 2000, mbs: 9}"


def refusal(last_lines):
    """The first mistake, which must be on the last line, as must any other."""
    text = START + last_lines
    with pytest.raises(TopologyError) as caught:
        load(text)
    mistakes = str(caught.value).splitlines()
    assert {mistake.split(":")[1] for mistake in mistakes} == {str(len(text.splitlines()))}
    return mistakes[0]


@pytest.mark.parametrize(
    ("keys", "why"),
    [
        ("vp: 5, mode: aal5-pdu,seq", "cannot carry VP 5"),
        ("vc: 1/40, mode: vpc,seq", "carries a whole path"),
        ("vc: 1/40, mode: vcx", "not a pseudowire mode"),
        ("vc: 1/40, mode: aal5-sdu,max-cells=3", "cannot fragment"),
        ("vc: 1/40, mode: aal5-pdu,seq, contract: {category: cbr, pcr: 9}", "which cbr.1 forbids"),
        ("vc: 1/40, mode: vcc", "add seq, or give labels"),
        ("vp: 5, mode: vpc-optimised,seq", "LDP has no PW type"),
        ("vc: 1/40, mode: n1, reorder: 1ms", "without sequence numbers"),
        ("vc: 1/40, vp: 5", "a vc or a vp"),
        ("vc: 1/4", "belongs to the path"),
        ("vc: [1/40, 1/41, 1/42]", "crosses 2 ATM link"),
        ("vc: 1/33", "taken by pseudowire first"),
        ("vp: 1", "taken by pseudowire first"),
        ("mode: n1", "taken by pseudowire first"),
        ("also: 1/40", "remove also"),
        ("vc: [1/40, 2/40], also: 7", "keeps its header"),
        ("vc: 1/40, also: 7, mode: vcc,seq", "or use n1"),
        ("vc: 1/40, id: 9", "pseudowires first and x both have PW id 9"),
        ("vc: 1/40, labels: [100, 201]", "both have incoming label 100"),
        ("vc: 1/40, labels: 3", "not a usable label"),
        ("vc: 1/40, labels: 1000", "a static tunnel's"),
        ("vc: 1/40, labels: 300, id: 3", "one or the other"),
        ("vc: 1/40, over: eats", "did you mean east?"),
        ("vc: 1/40, over: [west, popped]", "one tunnel each way"),
        ("vc: 1/40, over: east, contract: {category: cbr, pcr: 9}", "needs class EF"),
        (f"vc: 1/40, over: east, contract: {VBR}", "needs 960000 bit/s"),
        ("vc: 1/40, contract: cbr", "needs pcr"),
        ("vc: 1/40, contract: {pcr: nan}", "pcr cannot be nan"),
        ("vc: 1/40, ends: {p: {ttl: 1}}", "not one of its INEs"),
        ("vc: 1/40, ends: {pe2: {tll: 1}}", "did you mean ttl?"),
    ],
)
def test_an_impossible_pseudowire(keys, why):
    assert why in refusal(f"  - {{name: x, path: *path, {keys}}}")


@pytest.mark.parametrize(
    ("lines", "why"),
    [
        ("  - {name: first, path: *path, vc: 1/40}", "another pseudowire has this name"),
        ("  - {name: x, path: [a1, pe1, p, pe2, a2], vc: 1/40}", "side by side"),
        ("  - {name: x, path: [a1, pe1, pe2], vc: 1/40}", "an ATM node beyond each"),
        ("  - {name: x, path: [a1, pe1, pe1, a1], vc: 1/40}", "to itself"),
        ("  - {name: x, path: [b1, pe1, pe2, a2], vc: 1/40}", "no link joins b1 and pe1"),
        ("  - {name: x, path: [b1, s, pe1, pe2, a2]}", "a whole port ends at"),
        ("  - {name: x, path: [a1, pe1, pe3, a2], vc: 1/40}", "there is no node pe3"),
        ("bundles: [{name: b, tunnels: [east]}]", "each way"),
        ("bundles: [{name: b, tunnels: [east, wset]}]", "did you mean west?"),
        (
            "bundles: [{name: b, tunnels: [east, popped], labels: per-bundle}]",
            "the shared-explicit style and penultimate hop popping",
        ),
        ("bundles:\n - {name: b, tunnels: [east, west]}\n - {name: b, tunnels: [east, popped]}", "named twice"),
        ("phbs: [{category: cbr, phb: [ef, df]}]", "would reorder cells"),
        ("phbs: [{category: cbr, conformance: ubr.1, phb: ef}]", "not a conformance definition"),
        ("phbs: [{category: cbr, phb: af51}]", "did you mean af"),
        ("steps: [move: {pseudowire: frist, over: east}]", "did you mean first?"),
        ("steps: [move: {pseudowire: first, over: north}]", "no tunnel north"),
        ("steps: [expect: {pseudowire-up: third}]", "no pseudowire third"),
        ("steps: [offer: {pseudowire: first, rate: 9, from: b1}]", "use a1 or a2"),
        ("steps: [offer: [{pseudowire: first, rate: 9}, {pseudowire: first, rate: 5}]]", "make them one"),
    ],
)
def test_other_mistakes(lines, why):
    assert why in refusal(lines)


@pytest.mark.parametrize(
    ("keys", "why"),
    [("over: east, labels: 300", "one of its tunnels each way"), ("over: [east, west]", "per-platform")],
)
def test_a_bundle_with_its_own_labels_limits_its_pseudowires(keys, why):
    start = "bundles: [{name: b, tunnels: [east, west], labels: per-bundle}]\n" + START
    with pytest.raises(TopologyError, match=f":11: pseudowire x: .*{why}"):
        load(f"{start}  - {{name: x, path: *path, vc: 1/40, {keys}}}")


def test_a_broken_pseudowire_is_not_reported_again_by_its_steps():
    with pytest.raises(TopologyError) as caught:
        load(START + "  - {name: x, path: *path, vc: 1/33}\nsteps: [expect: {pseudowire-up: x}]")
    assert len(str(caught.value).splitlines()) == 1


def test_a_broken_pseudowire_is_not_reported_again_by_a_ping_across_it():
    wire = "  - {name: x, path: [b1, s, pe1, pe2, a2], vc: 1/40, ttl: 1}\n"
    with pytest.raises(TopologyError, match="TTL is 1") as caught:
        load(START + wire + "steps: [ping: {from: a2, to: b1}]")
    assert len(str(caught.value).splitlines()) == 1


def test_a_pseudowire_with_no_id_gets_the_lowest_that_is_free():
    plan = load(START + "  - {name: x, path: *path, vc: 1/40}\n  - {name: y, path: *path, vc: 1/41, id: 1}")
    assert [each.pw_id for each in plan.nodes["pe2"].interworking.connections] == [9, None, 2, 1]
