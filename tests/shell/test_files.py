"""The calls do as their verbs do."""

import json

import pytest

from scapy_atmmpls.all import AtmMplsError, capture_link, convert_capture, dissect_capture, open_link, rdatm
from scapy_atmmpls.links.spelling import open_carrier
from tests.support import ROOT, atmmpls, in_namespace, tshark_fields

PING = ROOT / "pcaps" / "cell-mode-ping.pcap"
HERE = "udp:127.0.0.1:20000,127.0.0.1:20001"


def test_dissect_gives_the_objects_that_the_verb_prints():
    printed = atmmpls("dissect", PING, "--json", "--vc", "1/40=raw").stdout.splitlines()
    assert list(dissect_capture(PING, vc={"1/40": "raw"})) == list(map(json.loads, printed))
    assert len(printed) == 16


def test_what_is_lost_is_a_warning(tmp_path):
    (cut := tmp_path / "cut.pcap").write_bytes(PING.read_bytes()[:-9])
    with pytest.warns(UserWarning, match="cut.pcap"):
        assert len(list(dissect_capture(cut))) == 15
    with pytest.warns(UserWarning, match="lone cell"):
        convert_capture(ROOT / "pcaps" / "damaged.pcap", tmp_path / "out.pcap", format="frames")


@in_namespace
def test_a_link_is_captured_to_a_file(tmp_path):
    with open_link("udp:127.0.0.1:20001,127.0.0.1:20000") as link, open_carrier(HERE, monitor=True) as monitor:
        link.send(rdatm(PING))
        assert capture_link(monitor, tmp_path / "link.pcap", format="wireshark", count=16, timeout=60) == 16
        with pytest.raises(AtmMplsError, match="cannot be captured"):
            capture_link(link, tmp_path / "link.pcap")
    assert tshark_fields(tmp_path / "link.pcap", "atm.vci", "mpls.ttl", where="icmp") == [
        [["40"], ["61"]],
        [["41"], ["61"]],
    ]
    assert capture_link(HERE, tmp_path / "none.pcap", timeout=0) == 0
