import json
import subprocess
import sys

import pytest

from scapy_atmmpls.lab.topology import loading
from scapy_atmmpls.shell import demo
from tests.networks import chain
from tests.support import invoke


def sim(*arguments):
    return invoke("sim", *arguments)


def test_it_prints_what_an_operator_would_ask_for():
    done = sim("line")
    titles = [section.splitlines()[0] for section in done.stdout.split("\n\n")]
    assert (done.exit_code, titles[:-1]) == (0, ["Sessions", "Capabilities", "Bindings", "Cross-connects", "Steps"])
    assert "ok    ping: h1 to h2: 1 of 1 answered, reply TTL 60" in done.stdout


def test_one_table_of_one_node_and_one_lsp():
    counters, path, *_ = sim("line", "--show", "Counters", "--node", "sw1", "--lsp", "pe1", "h2").stdout.split("\n\n")
    assert {line.split()[0] for line in counters.splitlines()[2:]} == {"sw1"}
    assert "atm0-cells-in" in counters
    assert [line.split()[0] for line in path.splitlines()[2:]] == ["pe1", "sw1", "sw2", "pe2"]


def test_json_has_the_fixed_keys():
    report = json.loads(sim("line", "--json").stdout)
    keys = "node", "in_label", "out_label", "next_hop", "hop_count"
    pe1, sw1, _, pe2 = ([row[key] for key in keys] for row in report["bindings"] if row["fec"] == "198.51.100.0/24")
    assert (pe1, sw1[3:], pe2[2:]) == (["pe1", None, sw1[1], "sw1", 3], ["sw2", 2], [None, None, 0])
    assert report["loops"] == []
    assert report["steps"][1].items() >= {"step": "ping", "ok": True, "reply_ttl": 60}.items()


def test_json_honours_the_options_of_the_tables():
    report = json.loads(sim("line", "--json", "--show", "routes", "--node", "pe1", "--lsp", "pe1", "h2").stdout)
    assert {row["node"] for table in ("routes", "bindings") for row in report[table]} == {"pe1"}
    assert [(lsp["from"], lsp["up"], len(lsp["hops"])) for lsp in report["lsps"]] == [("pe1", True, 4)]


def test_a_step_that_fails_gives_status_1_and_the_reason(tmp_path):
    file = tmp_path / "lab.yaml"
    file.write_text(json.dumps(chain(defaults={"maxhop": 2}, steps=[{"ping": {"from": "h1", "to": "h2"}}])))
    done = sim(file)
    (line,) = (line for line in done.stdout.splitlines() if line.startswith("FAIL"))
    assert done.exit_code == 1
    assert "MAXHOP 2 (RFC 3035 §8.2)" in line


def test_a_long_table_is_cut_short_unless_it_is_asked_for(tmp_path):
    file = tmp_path / "lab.yaml"
    file.write_text(json.dumps(chain(pe2={"networks": [f"198.51.{n}.0/24" for n in range(20)]})))
    assert "... and 36 more; --show bindings" in sim(file).stdout  # 24 FECs at each of 4 LSRs, less 60
    assert sim(file, "--show", "bindings").stdout.count("198.51.19.0/24") == 4


@pytest.mark.parametrize(("format", "link_type"), [("raw", 1), ("cells", 197), ("frames", 123), ("wireshark", 123)])
def test_capture_writes_a_file_a_link(format, link_type, tmp_path):
    done = sim("line", "--capture", tmp_path / "new" / "out", "--format", format, "--json")
    assert {path.name: path.read_bytes()[20] for path in (tmp_path / "new" / "out").iterdir()} == {
        "h1.eth0-pe1.eth0.pcap": 1,
        "pe1.atm0-sw1.atm0.pcap": link_type,
        "sw1.atm1-sw2.atm0.pcap": link_type,
        "sw2.atm1-pe2.atm0.pcap": link_type,
        "pe2.eth0-h2.eth0.pcap": 1,
    }
    assert json.loads(done.stdout)["settled"]
    assert ("| wireshark" in done.stderr) == (format == "raw")


def test_the_examples_are_listed_and_can_be_copied(tmp_path):
    assert [line.split()[0] for line in sim("--list").stdout.splitlines()[1:]] == loading.examples()
    (tmp_path / "mine.yaml").write_text(sim("reroute", "--source").stdout, encoding="utf-8")
    assert "mine settled" in sim(tmp_path / "mine.yaml").stdout


@pytest.mark.parametrize(
    ("arguments", "cure"),
    [
        ([], "one of the examples"),
        (["lime"], "one of the examples"),
        (["."], "give a topology file"),
        (["wrong.yaml"], "wrong.yaml:1: node a: kind 'edg' is not known; did you mean edge?"),
        (["lime", "--source"], "did you mean line?"),
        (["line", "--show", "binding"], "did you mean bindings?"),
        (["line", "--json", "--node", "pe11"], "did you mean pe1?"),
        (["line", "--capture", "wrong.yaml"], "wrong.yaml"),
    ],
)
def test_what_cannot_run_gives_status_2_and_one_line(arguments, cure, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "wrong.yaml").write_text("nodes: {a: edg}\nlinks: []\n")
    done = sim(*arguments)
    assert (done.exit_code, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert cure in done.stderr


def test_it_needs_neither_scapy_nor_anything_of_linux():
    code = "import sys; sys.modules.update(dict.fromkeys(['scapy', 'pyroute2', 'fcntl']))\n"
    code += "from scapy_atmmpls.cli import main; main(['sim', 'line'])"
    assert "line settled" in subprocess.check_output([sys.executable, "-c", code], text=True)


def test_the_demo_runs_a_domain():
    assert demo.a_simulated_domain in dict(demo.PARTS).values()
    lines = list(demo.a_simulated_domain(colour=False))
    assert [line[-2:] for line in lines if line.startswith("ping")] == ["60", "59", "60"]
