"""The soak runs outside CI, so here it is kept from rotting."""

import pytest

from scapy_atmmpls.lab.sim.simulation import Simulation
from scripts import soaking


def test_its_network_is_whole_and_a_lost_label_shows():
    network = Simulation(soaking.TOPOLOGY)
    whole = soaking.holdings(network)
    assert {row.merge for row in network.show("cross-connects")} == {True, False}
    assert not network.show("missing")
    network.link_down("s1", "pe3")
    assert (whole - soaking.holdings(network))["pe3", "atm0-labels-in-use"]


@pytest.mark.parametrize(("kilobytes", "files"), [(100, 0), (0, 1)])
def test_steady_growth_fails_it(kilobytes, files):
    soaking.judge_growth([(40_000, 100)] * 40)
    with pytest.raises(soaking.Failure):
        soaking.judge_growth([(40_000 + n * kilobytes, 100 + n * files) for n in range(40)])
