"""The manual keeps up with the file's keys, and with the tests that it cites."""

import re

from scapy_atmmpls.engine import status
from scapy_atmmpls.lab.sim.simulation import Simulation
from scapy_atmmpls.lab.topology import schema, steps
from tests.support import ROOT


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def test_every_key_and_table_is_described():
    code = " ".join(span for page in ROOT.glob("docs/*.md") for span in re.findall(r"`([^`\n]+)`", page.read_text()))
    kinds = [schema.TopologySpec, schema.NodeSpec, schema.LinkSpec, schema.CircuitSpec, schema.TunnelSpec]
    kinds += [steps.Step, steps.Ping, steps.Traceroute, steps.Loopback, steps.Expected, steps.ExpectedLSP]
    keys = {field.alias for kind in kinds for field in kind.model_fields.values()}
    assert (keys | set(status.TABLES)) - set(re.findall(r"[\w-]+", code)) == set()


def test_the_manuals_topology_runs():
    assert [result.ok for result in Simulation(blocks("topology.md", "yaml")[0]).run()] == [True] * 3


def test_the_manuals_pytest_module_passes(tmp_path):
    module = {}
    exec(blocks("simulator.md", "python")[0], module)
    for net in module["net"].__wrapped__(tmp_path):
        module["test_the_lsp_survives_a_cut"](net)
    assert len(list(tmp_path.iterdir())) == 7
