"""The simulator's captures, judged by rules that share no logic with it."""

from random import Random

import pytest

from scapy_atmmpls.all import Simulation, check_captures
from scapy_atmmpls.lab.topology.loading import examples
from tests.check import spoiling

# The examples that are there to show a fault, and what each must give in the formats that can hold it.
FAULTS = {
    "interleave": ("merge-interleaved", "violation", {"raw", "cells"}),
    "pseudowire-qos": ("pw-sequence", "inconclusive", {"raw", "cells", "frames", "wireshark"}),  # it floods a link
}
SPOILED_RECORDS = 1200  # for each example and format


@pytest.mark.parametrize("format", ["raw", "cells", "frames", "wireshark"])
@pytest.mark.parametrize("example", examples())
def test_an_example_checks_clean_and_no_way_of_spoiling_its_captures_accuses_it(example, format, tmp_path):
    with Simulation(example, capture=tmp_path, format=format) as net:
        assert all(result.ok for result in net.run())
    rule, verdict, formats = FAULTS.get(example, (None, None, ()))
    expected = {(rule, verdict)} if format in formats else set()
    assert {(each.rule, each.verdict) for each in check_captures(*net.captures).findings} == expected

    links, random = {path.name: spoiling.read(path) for path in net.captures}, Random(f"{example} {format}")
    for _ in range(SPOILED_RECORDS // sum(map(len, links.values()))):
        findings = spoiling.check(spoiling.spoil(links, random))
        assert [each for each in findings if each.verdict != "inconclusive" and each.rule != rule] == []
