"""Every layer does what Scapy's users expect of one, whatever else is loaded."""

import pickle
import random
import subprocess
import sys

import pytest
import scapy.all
from scapy.all import ICMP, IP, Packet, fuzz, ls

import scapy_atmmpls.all as ours

MODULES = tuple(
    f"scapy_atmmpls.layers.{name}" for name in ("atm", "oam", "aal5", "bridged", "mpls", "linktypes", "serial", "ldp")
)
LAYERS = [
    layer
    for layer in map(vars(ours).get, ours.__all__)
    if isinstance(layer, type)
    and issubclass(layer, Packet)
    and layer.__module__.startswith(MODULES)
    and layer.fields_desc
]


def again(packet):
    return [packet.copy(), pickle.loads(pickle.dumps(packet)), eval(packet.command(), vars(scapy.all) | vars(ours))]


@pytest.mark.parametrize("layer", LAYERS, ids=lambda layer: layer.__name__)
def test_each_layer_is_shown_copied_and_fuzzed(layer, capsys):
    ls(layer)
    listing = capsys.readouterr().out
    assert all(field.name in listing for field in layer.fields_desc)
    random.seed(1)
    fuzzed = fuzz(layer())
    assert fuzzed.summary()
    assert layer().name in fuzzed.show(dump=True)
    for packet in (layer(), layer(bytes(fuzzed))):
        if layer is ours.ERF:
            packet.timestamp = 1
        assert {bytes(other) for other in again(packet)} == {bytes(packet)}
        assert packet.summary()
        assert packet.show2(dump=True).startswith("###[")


def test_a_fuzzed_message_varies_but_is_still_well_framed():
    random.seed(1)
    mapping = ours.LDP_LabelMapping(label="1/40") / ours.LDP_HopCount()
    fuzzed = fuzz(ours.LDP_PDU() / mapping)
    samples = [ours.LDP_PDU(bytes(fuzzed)) for _ in range(10)]
    assert {(sample.problem, sample.messages[0].label) for sample in samples} == {(None, ours.VC(1, 40))}
    assert len({sample.messages[0].fec for sample in samples}) > 5
    assert "Label Mapping" in fuzzed.summary()
    assert (mapping.fec, mapping.hop_count) == ("0.0.0.0/0", 1)


def test_a_frame_keeps_its_circuit_and_its_class():
    frame = ours.AAL5_MPLS(vc="1/40") / ours.MPLS_Shim() / IP(src="192.0.2.1", dst="192.0.2.2") / ICMP()
    assert [(other.vc, other.layers()) for other in again(frame)] == [(ours.VC(1, 40), frame.layers())] * 3
    assert "1/40" in frame.show2(dump=True)


def test_a_message_with_no_tlvs_stays_so():
    assert {len(other) for other in again(ours.LDP_Hello(tlvs=[]))} == {8}


CONTRIB = "from scapy.contrib import ldp, mpls, rsvp"
CHECK = """
import scapy.all, scapy_atmmpls.all as ours
taken = {name: value for module in (scapy.all, ldp, mpls, rsvp) for name, value in vars(module).items()}
print([name for name in ours.__all__ if taken.get(name, getattr(ours, name)) is not getattr(ours, name)])
for carrier in (TCP(sport=5000), UDP()):
    sent = LLC() / SNAP() / MPLS() / IP(src="192.0.2.1", dst="192.0.2.2") / carrier / LDP_PDU() / LDP_Hello()
    print(LDP_Hello in LLC(bytes(sent)))
"""


@pytest.mark.parametrize(
    "loading",
    [
        f"{CONTRIB}\nfrom scapy_atmmpls.all import *",
        f"conf.exts.load('scapy-atmmpls')\nload_contrib('atmmpls')\n{CONTRIB}",
    ],
    ids=["import after contrib", "plug-in before contrib"],
)
def test_either_load_order_works_and_no_name_clashes(loading):
    script = f"from scapy.all import *\n{loading}\n{CHECK}"
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert result.stdout.split() == ["[]", "True", "True"], result.stderr
