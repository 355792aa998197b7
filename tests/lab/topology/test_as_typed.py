"""Topology and router files as people type and paste them: each is read as it was meant, or refused with its cure."""

import pytest

from scapy_atmmpls.conform.router import load_router
from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.lab.sim.simulation import Simulation
from scapy_atmmpls.lab.topology.document import Document
from scapy_atmmpls.lab.topology.loading import load

NODES, LINKS = "nodes:\n  a: edge\n  b: edge\n", "links:\n  - [a, b]\n"
UDP = "udp:127.0.0.1:20000,127.0.0.1:20001"


def link(keys):
    return f"{NODES}links:\n  - {{endpoints: [a, b], {keys}}}\n"


def node(keys):
    return f"nodes:\n  a:\n    kind: edge\n    {keys}\n  b: edge\n{LINKS}"


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("a:\tedge\t# why\n\t\n\t# more\nb: 1", {"a": "edge", "b": "1"}),
        ("---\na: edge\n---\n", {"a": "edge"}),
        ("\u200ba: edge\u200b\n\ufeffb: 1", {"a": "edge", "b": "1"}),
        ("links:\n  \u2013 [\u201ca:atm0\u201d, \u2018b\u2019]", {"links": [["a:atm0", "b"]]}),
        ("a: 'it\u2019s \u201cso\u201d'", {"a": "it\u2019s \u201cso\u201d"}),
        (f"{{carrier: {UDP}, mtu: 9000}}", {"carrier": UDP, "mtu": "9000"}),
        ("{link: pw:eth0,out=100,in=200,seq}", {"link": "pw:eth0,out=100,in=200,seq"}),
        ("{kind: edge,php: true, maxhop}", {"kind": "edge", "php": "true", "maxhop": None}),
        ("{via: null}", {"via": None}),
    ],
)
def test_yaml_is_read_as_it_was_meant(typed, meant):
    assert Document.parse("typed", typed.encode()).data == meant


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        (node("keepalive: 2 minutes"), node("keepalive: 120")),
        (node("retry: 7sec"), node("retry: 7")),
        (node("networks: 192.0.2.0/24, 203.0.113.0/24"), node("networks: [192.0.2.0/24, 203.0.113.0/24]")),
        (link("rate: 10Mb/s, delay: 300\u03bcs"), link("rate: 10M, delay: 300us")),
    ],
)
def test_values_are_read_as_they_were_meant(typed, plain):
    one, other = load(typed), load(plain)
    assert (one.nodes, one.wires[0].spec) == (other.nodes, other.wires[0].spec)


@pytest.mark.parametrize("name", ["null", "NULL", "no", "1"])
def test_a_node_may_have_a_name_that_yaml_takes_for_a_value(name):
    steps = f"steps:\n  - restart: {name}\n  - ping: {{from: b, to: {name}}}\n"
    net = Simulation(f"links: [[{name}, b]]\nnodes: {{{name}: edge, b: edge}}\n{steps}")
    assert [result.ok for result in net.run()] == [True, True]


@pytest.mark.parametrize(
    ("typed", "cure"),
    [
        (f"nodes: {{a: {{kind:edge}}, b: edge}}\n{LINKS}", "kind:edge is one word to YAML; write kind: edge"),
        (f"nodes:\n  a:edge\n  b: edge\n{LINKS}", "put a space after each key's colon"),
        (f"nodes:\n  - a: edge\n{LINKS}", "nodes cannot be a list"),
        (f"{NODES}links:\n  - a - b\n", "like - [pe1, sw1]"),
        (f"{NODES}links:\n  -[a, b]\n", "a dash and a space"),
        (f"{NODES}{LINKS}steps:\n  - ping:\n    from: a\n    to: b\n", "indent the keys of ping further"),
        (f"{NODES}{LINKS}steps:\n  - traceroute: {{from: a, to: b, hops: [*, b]}}\n", "put a * in quotes"),
        (link("loss: 0,5%"), "loss '0,5%' is not understood"),
        (link("rate: 10MB/s"), "rate '10MB/s' is not understood"),
        (node("dialect: shimless"), "write shim: false"),
        ("role: edge\nupstream: {link: atm0}\n", "it is a router file"),
    ],
)
def test_a_slip_is_one_mistake_with_its_cure(typed, cure):
    with pytest.raises(AtmMplsError) as caught:
        load(typed)
    (line,) = str(caught.value).splitlines()
    assert cure in line


def test_a_router_file_needs_no_quotes(tmp_path):
    (file := tmp_path / "router.yaml").write_text(f"""\
Role: INE
upstream: {{link: {UDP}, type: atm}}
downstream: {{link: eth1, type: ethernet, address: 10.0.0.1, router_address: 10.0.0.2}}
pseudowire: {{vc: 1/40, mode: vcc,seq, in-label: 100, out-label: 200}}
""")
    router = load_router(file)
    assert (router.upstream.link, str(router.pseudowire.mode)) == (UDP, "vcc,seq")
    file.write_text(NODES + LINKS)
    with pytest.raises(AtmMplsError, match="it is a topology"):
        load_router(file)
