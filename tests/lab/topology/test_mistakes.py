"""A wrong topology gets every mistake at once, each with its line and its cure."""

import codecs
import copy
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.lab.sim.simulation import Simulation
from scapy_atmmpls.lab.topology import loading
from tests.networks import chain, static

LINE = loading.example("line")
DAVIE = {"dialect": "davie", "label-in": "vpi"}


def mistakes(topology):
    with pytest.raises(AtmMplsError) as caught:
        loading.load(topology)
    return str(caught.value).splitlines()


def test_every_mistake_comes_at_once_with_its_line_and_its_cure(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lab.yaml").write_text("""\
defaults: {contrl: ordered}
nodes:
  pe1: {kind: edge, maxhop: 300}
  sw1: {kind: atm-lsr, vc-merge: true, vc-merge: false}
  sw2: {kind: atm-lrs}
  pe2: {kind: edge, networks: 198.51.100.7/24}
  pe3: edge
  pe1: {kind: edge}
links:
  - {endpoints: [pe1, sw1], vci: 20-1023}
  - [sw1, sw2]
  - [sw9, pe22]
  - endpoints: [pe2, pe3]
    type: lc-atm
    ends: {pe2: {vpi: 1}, pe3: {vpi: 2}}
steps:
  - ping: {from: pe1, to: pe33, ttl: 0}
""")
    assert mistakes("lab.yaml") == [
        "lab.yaml:1: defaults: contrl is not a key here; did you mean control?",
        "lab.yaml:3: node pe1: maxhop cannot be 300; the most is 255",
        "lab.yaml:4: vc-merge is given twice (first on line 4); remove or rename one",
        "lab.yaml:5: node sw2: kind 'atm-lrs' is not known; did you mean atm-lsr?",
        "lab.yaml:6: node pe2: networks '198.51.100.7/24' is not a prefix; did you mean 198.51.100.0/24?",
        "lab.yaml:8: pe1 is given twice (first on line 3); remove or rename one",
        "lab.yaml:10: link pe1-sw1: vci 20-1023 includes 0-32, which cannot be labels (RFC 3035 §7.1); start at 33",
        "lab.yaml:12: link sw9-pe22: there is no node sw9; did you mean sw1?",
        "lab.yaml:12: link sw9-pe22: there is no node pe22; did you mean pe2?",
        "lab.yaml:13: link pe2-pe3: pe2's 1/33-65535 and pe3's 2/33-65535 do not meet (RFC 5036 §3.5.3); "
        "make the label ranges overlap",
        "lab.yaml:17: step 1: ping ttl cannot be 0; the least is 1",
        "lab.yaml:17: step 1: there is no node pe33; did you mean pe3?",
    ]


def test_a_misspelt_section_hides_no_mistake_in_the_nodes():
    found = "\n".join(mistakes("nodes: {a: edg}\nlink: []\n"))
    assert "did you mean links?" in found
    assert "did you mean edge?" in found


@pytest.mark.parametrize(
    "keys",
    [
        {"routes": [{"node": "sw9", "to": "h2", "via": "pe1"}]},
        {"routes": [{"node": "pe1", "to": "h2", "via": "sw9"}]},
        {"steps": [{"link-down": ["pe1", "sw9"]}]},
        {"steps": [{"ping": {"from": "pe1", "to": "sw9"}}]},
    ],
)
def test_a_broken_link_hides_no_unknown_node(keys):
    found = mistakes(chain(pe1_sw1={"endpoints": ["pe1", "sw1", "sw2"]}, **keys))
    assert ["there is no node sw9" in each for each in found] == [False, True]


def test_a_node_may_list_its_own_router_id_as_a_network():
    net = Simulation(chain(pe2={"router-id": "192.0.2.5", "networks": ["192.0.2.5/32"]}))
    assert [row.hop_count for row in net["pe1"].bindings("192.0.2.5/32")] == [3]


def test_a_link_that_cannot_be_read_raises_no_false_alarm():
    assert len(mistakes(LINE.replace("[h1, pe1]", "h1-pe1"))) == 1


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"pe1_sw1": {"ranges": "1/32-40"}}, "includes 0-32"),
        ({"pe1_sw1": {"vci": "99-40"}}, "write 40-99"),
        ({"pe1_sw1": {"vpi": 4096}}, "the last VPI is 4095"),
        ({"pe1_sw1": {"ranges": [f"{n}/40" for n in range(16)]}}, "at most 15"),
        ({"pe1_sw1": {"ranges": "1/40", "vci": 40}}, "both ranges and vpi or vci"),
        ({"pe1_sw1": {"control-vc": "0/5"}}, "ATM reserves"),
        ({"pe1_sw1": {"control-vc": "1/40"}}, "taken by its labels"),
        ({"pe1_sw1": {"type": "ethernet"}}, "only ATM ports"),
        ({"pe1_sw1": {"rate": "10MB/s"}}, "like 155M"),
        ({"pe1_sw1": {"delay": 5}}, "like 5ms"),
        ({"pe1_sw1": {"loss": 5}}, "like 1%"),
        ({"pe1_sw1": {"subnet": "224.0.0.0/30"}}, "unicast"),
        ({"pe1_sw1": {"through": "sw2"}}, "atm-switch"),
        ({"pe1_sw1": {"ends": {"sw2": {}}}}, "not an end of it"),
        ({"pe1_sw1": {"endpoints": ["pe1:../x", "sw1"]}}, "not a port name"),
        ({"h1_pe1": {"vpi": 1}}, "no meaning on an ethernet link"),
        ({"names": "pe1 c1", "pe1_c1": {"type": "lc-atm"}}, "use through"),
        ({"pe1": {"router-id": "192.0.2.1"}, "pe2": {"router-id": "192.0.2.1"}}, "is pe1's already"),
        ({"pe1": {"max-initially-labelled": 20}}, "or 0 for no limit"),
        ({"sw1": {"networks": "198.51.100.0/24"}}, "give them to an edge"),
        ({"circuits": [{"path": ["pe1", "sw1"], "vc": "1/40"}]}, "keep them apart (RFC 3035 §6)"),
        ({"circuits": [{"path": ["pe1", "sw1"], "vp": 0}]}, "taken by its unlabelled VCs"),
        ({"circuits": [{"path": ["pe1", "sw1"], "vc": "2/4"}]}, "ATM reserves"),
        ({"routes": [{"node": "pe1", "to": "h2", "via": "sw2"}]}, "not a neighbour"),
        ({"steps": [{"link-down": ["pe1", "pe2"]}]}, "no link joins"),
        ({"steps": [{"wait": 1, "restart": "pe1"}]}, "a line of its own"),
        ({"steps": [{"expect": {}}]}, "holds nothing"),
        ({"steps": [{"ping": {"from": "h1", "to": "h2"}, "expect": "fail"}]}, "belongs inside its action"),
        ({"steps": [{"traceroute": {"from": "h1", "to": "h2", "hops": ["pe11"]}}]}, "did you mean pe1?"),
    ],
)
def test_one_mistake_gives_one_line(keys, reason):
    (line,) = mistakes(chain(**keys))
    assert reason in line


@pytest.mark.parametrize("vc", ["0/32", "0/5", "4/32"])
def test_rfc3035_7_must_not_put_an_extra_vc_in_0_to_32(vc):
    assert "is in 0-32" in mistakes(chain(pe1_sw1={"extra-vcs": vc}))[0]


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"pe1": {"dialect": "davie"}}, "in the same ATM domain"),
        ({"pe2": {"shim": False}}, "in the same ATM domain"),
        ({"sw1": {"shim": False}}, "in the same ATM domain"),
        ({"defaults": DAVIE, "pe1": {"label-in": "vc"}}, "in the same ATM domain"),
        ({"defaults": {"label-in": "vpi"}}, "set dialect: davie"),
        ({"defaults": DAVIE, "sw1": {"vc-merge": True}}, "VC merge cannot join"),
        ({"defaults": {"shim": False}, "pe1": {"ttl-model": "pipe"}}, "use ttl-model: uniform"),
        ({"defaults": {"shim": False}, "tunnels": [static("t", "pe1 pe2", "h2")]}, "cannot carry a second label"),
        (
            {"defaults": {"shim": False}, "tunnels": [static("t", "pe1 sw1 sw2 pe2", "h2", ttl_model="short-pipe")]},
            "one label and one TTL",
        ),
        ({"tunnels": [static("t", "pe1 pe2", "h2", ttl_model="pipe", php=True)]}, "use ttl-model: short-pipe"),
    ],
)
def test_a_domain_that_mixes_encapsulations_or_asks_what_they_cannot_do_is_refused(keys, reason):
    assert reason in mistakes(chain(**keys))[0]


def test_davie_6_2_a_label_in_the_vpi_cannot_cross_a_virtual_path():
    topology = chain(defaults=DAVIE, pe1_sw1={"through": "c1"})
    topology["nodes"]["c1"] = "atm-switch"
    assert "the cloud uses the VPI" in mistakes(topology)[0]


def test_domains_that_ethernet_keeps_apart_may_differ():
    topology = chain("h1 pe1 sw1 pe2 pe3 sw2 pe4 h2", pe1=DAVIE, pe2=DAVIE, pe3={"shim": False}, pe4={"shim": False})
    assert Simulation(topology).ping("h1", "h2").reply_ttl == 58


@pytest.mark.parametrize(
    "content",
    [
        LINE.encode("utf-8-sig"),
        LINE.replace("\n", "\r\n").encode(),
        LINE.replace("\n", "\r").encode(),
        LINE.encode("utf-16"),
        codecs.BOM_UTF16_BE + LINE.encode("utf-16-be"),
        LINE.encode("utf-16-le"),
        LINE.encode("utf-32"),
        LINE.encode("cp1252") + b"\x1a",
        LINE.replace("  ", "\u00a0 ").encode(),
        LINE.replace("atm-lsr", "ATM_LSR").replace("kind: edge", "Kind: Edge").replace("links", "LINKS").encode(),
        LINE.replace("sw1: {", "sw1: &s {").replace("sw2: {kind: atm-lsr", "sw2: &s {<<: {kind: atm-lsr}").encode(),
        json.dumps(loading.read("line").data).encode(),
    ],
    ids=["BOM", "CRLF", "CR", "UTF-16", "BE", "LE", "UTF-32", "DOS", "NBSP", "case", "anchors", "JSON"],
)
def test_a_file_as_people_save_it_means_the_same(content, tmp_path):
    (tmp_path / "line.yaml").write_bytes(content)
    plan, expected = loading.load(tmp_path / "line.yaml"), loading.load("line")
    assert (plan.nodes, plan.steps) == (expected.nodes, expected.steps)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "give it the keys nodes and links"),
        (b"nodes:\n\ta: edge\n", ":2: not YAML"),
        (b"nodes: {a: edge\nlinks: []\n", "check the brackets"),
        (f"{LINE}---\n{LINE}".encode(), "keep one in a file"),
        (f"```yaml\n{LINE}```\n".encode(), "remove the ``` lines"),
        (bytes.fromhex("d4c3b2a102000400"), "not YAML"),
        (b"a: &a [*a]\n", "nested more than 32 deep"),
        (b"- " * 5000, "nested more than 32 deep"),
        (b"#" * ((4 << 20) + 1), "larger than 4 MiB"),
    ],
    ids=range(9),
)
def test_what_is_no_topology_is_refused_with_the_cause(content, cause, tmp_path):
    (tmp_path / "lab.yaml").write_bytes(content)
    assert cause in mistakes(tmp_path / "lab.yaml")[0]


def test_aliases_cannot_multiply_without_end(monkeypatch):
    monkeypatch.setattr("scapy_atmmpls.lab.topology.document.MAX_VALUES", 1000)
    text = "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(20))
    assert "use fewer aliases" in mistakes(text)[0]


def test_a_file_never_runs_code(tmp_path):
    found = mistakes(f"{LINE}name: !!python/object/apply:os.mkdir ['{tmp_path / 'ran'}']\n")
    assert "the file is only data" in found[0]
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("name", ["../x", "a/b", "a\\b", "..", "a b", "a:b", "é", "", "x" * 65, "a\x1b[2J", "a\n"])
def test_a_name_cannot_reach_outside_the_capture_folder_or_into_the_terminal(name, tmp_path):
    with pytest.raises(AtmMplsError, match="letters, digits") as caught:
        Simulation({"nodes": {name: "edge", "b": "edge"}, "links": [[name, "b"]]}, capture=tmp_path / "in" / "out")
    assert all(line.startswith("topology: ") and line.isprintable() for line in str(caught.value).splitlines())
    assert list(tmp_path.iterdir()) == []


def test_names_that_only_letter_case_tells_apart_are_refused():
    assert "only letter case" in mistakes({"nodes": {"pe1": "edge", "PE1": "edge"}, "links": []})[0]


def places(value):
    for key in value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
        yield value, key
        yield from places(value[key])


EXAMPLES = [loading.read(name).data for name in loading.examples()]
WORDS = sorted({each for data in EXAMPLES for held, key in places(data) if isinstance(each := held[key], str)})
ODD = [None, "", "0", "-1", "1e999", "pe1:", ":", "0.0.0.0/0", "::/0", [], {}, [[]], [None], {"a": None}, ["a", "a"]]


@settings(max_examples=150)
@given(st.sampled_from(EXAMPLES), st.randoms(use_true_random=True))
def test_an_example_with_values_changed_at_random_is_built_or_refused(example, chance):
    topology = copy.deepcopy(example)
    for held, key in chance.sample(list(places(topology)), chance.randint(1, 2)):
        held[key] = copy.deepcopy(chance.choice(chance.choice([WORDS, ODD])))
    try:
        name = Simulation(topology).name
    except AtmMplsError as error:
        name = str(error)
    assert name
