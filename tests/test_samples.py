import runpy

from scapy_atmmpls.capture.pipeline import Pipeline
from scapy_atmmpls.capture.readers import CaptureReader
from tests.support import ROOT, tshark_fields

PCAPS = ROOT / "pcaps"


def faults(name):
    with CaptureReader(PCAPS / name) as reader:
        return [problem.fault for item in Pipeline().run(reader) for problem in item.problems]


def test_the_samples_are_rebuilt_byte_for_byte_and_each_is_described(tmp_path):
    runpy.run_path(str(ROOT / "scripts" / "samples.py"))["main"](tmp_path)
    rebuilt = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    assert rebuilt == {path.name: path.read_bytes() for path in PCAPS.glob("*.pcap")}, "run scripts/make-pcaps"
    assert [name for name in rebuilt if f"`{name}`" not in (PCAPS / "README.md").read_text()] == []


def test_tshark_sees_the_label_bound_and_then_used():
    fields = "atm.vci", "ldp.msg.tlv.fec.pfval", "ldp.msg.tlv.atm.label.vci", "ldp.msg.tlv.hc.value", "mpls.ttl"
    where = "ldp.msg.type == 0x400 or icmp or _ws.expert.severity >= warning"
    assert tshark_fields(PCAPS / "cell-mode-ping-wireshark.pcap", *fields, where=where) == [
        [["32"], ["198.51.100.0"], ["40"], ["3"], []],
        [["32"], ["192.0.2.1"], ["41"], ["1"], []],
        [["40"], [], [], [], ["61"]],
        [["41"], [], [], [], ["61"]],
    ]


def test_only_the_damaged_sample_is_damaged():
    assert faults("damaged.pcap") == ["aal5-crc", "aal5-length", "aal5-abort", "hec", "crc10", "ldp"]
    for name in ("cell-mode-ping", "frame-mode-ping", "ldp-loop", "oam", "encapsulations", "pseudowires"):
        assert faults(f"{name}.pcap") == []
