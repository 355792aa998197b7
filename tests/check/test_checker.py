"""The command, the call, and large captures."""

import json
import subprocess
import tracemalloc
from dataclasses import FrozenInstanceError
from random import Random

import pytest

from scapy_atmmpls import all as ours
from scapy_atmmpls.all import AtmMplsError, MPLS_Shim, check_captures
from scapy_atmmpls.check import checker, docket, ttl
from scapy_atmmpls.check.rules import Rule
from scapy_atmmpls.wire import aal5
from scapy_atmmpls.wire.atm import VC
from tests.check import breaches, spoiling
from tests.check.crafting import DOWN, FEC, UP, Network, ping
from tests.support import ROOT, invoke, program


def run(*arguments, **options):
    return invoke("check", *arguments, **options)


def written(craft, folder):
    craft(net := Network())
    for name, records in net.captures().items():
        (folder / name).write_bytes(spoiling.pcap(records).read())
    return [folder / name for name in net.captures()]


def test_json_names_the_rule_the_clause_the_file_and_the_frames(tmp_path):
    near, far = written(breaches.mapping_count_not_raised, tmp_path)
    done = run(near, far, "--json")
    [finding] = json.loads(done.stdout)["findings"]
    assert done.exit_code == 1
    assert finding.pop("text").startswith(
        f"192.0.2.2:1 gives hop count 2 for {FEC}, having received 2 in frame 10 of {far}"
    )
    where = {"file": str(near), "frames": [10], "count": 1}
    assert finding == {"rule": "hop-count-mapping", "verdict": "violation", "clause": "RFC 3035 §8.2, §8.3"} | where
    assert (run(near).exit_code, run(far).exit_code, run(near, far, "--ignore", "hop-count-mapping").exit_code) == (
        0,
        0,
        0,
    )


def test_the_interfaces_of_one_pcapng_file_are_links(tmp_path):
    links = written(breaches.mapping_count_not_raised, tmp_path)
    subprocess.run([program("mergecap", "tshark"), "-I", "none", "-w", tmp_path / "all.pcapng", *links], check=True)
    assert [(each.rule, each.verdict) for each in check_captures(tmp_path / "all.pcapng").findings] == [
        ("hop-count-mapping", "violation")
    ]


def test_only_a_violation_fails(tmp_path):
    [capture] = written(breaches.request_ignored, tmp_path)
    done = run("-", input=capture.read_bytes())
    assert (done.exit_code, done.stdout.splitlines()[0]) == (
        0,
        "warning request-unanswered (RFC 5036 §3.5.8.1): frame 9",
    )


def test_the_decoding_options_reach_the_pipeline(tmp_path):
    [capture] = written(breaches.real_label_on_a_circuit_that_is_only_guessed, tmp_path)
    assert run(capture).exit_code == 0
    assert run(capture, "--vc", "1/40=mpls").exit_code == 1
    assert run(capture, "--vc", "1/40=mpls", "--dialect", "davie").exit_code == 0
    assert run(capture, "--vc", "1/40=mpls", "--linktype", "101").exit_code == 0
    assert run(ROOT / "pcaps/pseudowires.pcap", "--pw", "100=vpc,seq").exit_code == 1


def test_list_has_every_rule():
    assert [line.split()[0] for line in run("--list").stdout.splitlines()] == [str(rule) for rule in Rule]
    assert len(json.loads(run("--list", "--json").stdout)["rules"]) == len(Rule)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "nothing to check"),
        (["no-such.pcap"], "name a capture file"),
        ([ROOT / "README.md"], "give a pcap"),
        ([ROOT / "pcaps/oam.pcap", "--ignore", "ttl"], "'ttl' is not a rule"),
        ([ROOT / "pcaps/oam.pcap", "--vc", "1/40=cheese"], "use one of"),
    ],
)
def test_what_cannot_be_run_says_why(arguments, words):
    done = run(*arguments)
    assert (done.exit_code, done.stdout) == (2, "")
    assert words in done.stderr


def test_a_file_that_is_cut_off_is_judged_as_far_as_it_goes_and_its_name_stays_text(tmp_path):
    cut = tmp_path / "cut\x1b[2J.pcap"
    cut.write_bytes((ROOT / "pcaps/damaged.pcap").read_bytes()[:-10])
    done = run(cut, ROOT / "pcaps/oam.pcap", color=True, env={"NO_COLOR": "1"})
    assert done.exit_code == 1
    assert "is cut off after 6" in done.stderr
    assert "\x1b" not in done.output


def test_findings_are_frozen_and_a_list_of_files_is_explained():
    [finding, *_] = check_captures(ROOT / "pcaps/damaged.pcap").findings
    with pytest.raises(FrozenInstanceError):
        finding.text = ""
    with pytest.raises(AtmMplsError, match="name each capture"):
        check_captures([ROOT / "pcaps/damaged.pcap"])


def test_a_repeated_breach_is_one_finding_for_each_circuit():
    link = (net := Network()).link().bound()
    for vc, times in (("1/41", 1500), ("1/42", 2)):
        packet = link.data(vc).records[-1].data
        for _ in range(times - 1):
            link.record(packet)
    first, second = net.findings()
    assert (first.rule, first.count, first.frames) == ("label-unbound", 1500, tuple(range(11, 1011)))
    assert (second.count, second.frames) == (2, (1511, 1512))


def test_breaches_on_very_many_circuits_are_all_counted_in_few_findings():
    link, sdu = (net := Network()).link(), bytes(MPLS_Shim(ttl=0) / ping())
    for vci in range(33, 533):
        link.cells(UP, aal5.segment(sdu, VC(1, vci)))
    findings = net.findings()
    assert (len(findings), sum(each.count for each in findings)) == (docket.MAX_FINDINGS + 1, 500)


def test_memory_does_not_grow_with_the_packets_that_cross_two_links(monkeypatch):
    monkeypatch.setattr(ttl, "MAX_PACKETS", 50)

    def peak(count):
        links, sdu = breaches.switch(Network()), bytes(MPLS_Shim(ttl=61) / ping(63))
        for number in range(count):
            for link in links:
                link.cells(UP, aal5.segment(sdu[:32] + number.to_bytes(4) + sdu[36:], VC(1, 40)))
        files = [spoiling.pcap(link.records) for link in links]
        tracemalloc.start()
        try:
            assert check_captures(*files).findings == ()
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(1000) < 1.5 * peak(200)


def test_forgetting_labels_is_said_and_accuses_nobody(monkeypatch):
    monkeypatch.setattr(checker, "MAX_REMEMBERED", 3)
    link = Network().link().open()
    for vci in range(40, 46):
        link.ask().give(f"1/{vci}", hop_count=0).give(f"1/{vci}").data("1/40")
    link.say(DOWN, ours.LDP_LabelWithdraw(fec=FEC)).say(UP, ours.LDP_LabelRelease(fec=FEC)).idle()
    report = check_captures(spoiling.pcap(link.records))
    assert report.findings == ()
    assert "forgotten" in report.notes[0]


@pytest.mark.parametrize("name", ["cell-mode-ping-frames", "frame-mode-ping", "pseudowires"])
def test_damage_anywhere_in_a_capture_gives_a_report(name):
    records, random = spoiling.read(ROOT / f"pcaps/{name}.pcap"), Random(name)
    modes = {100: "vcc,seq", 101: "vpc-optimised,seq", 102: "aal5-pdu,seq", 103: "n1,seq", 104: "aal5-sdu,seq"}

    def damaged(record):
        data = bytearray(record.data)
        data[random.randrange(len(data))] = random.choice([0, 1, 255, random.randrange(256)])
        return record._replace(data=bytes(data[: random.choice([None] * 9 + [random.randrange(len(data))])]))

    for _ in range(100):
        spoiled = [damaged(record) if random.random() < 0.4 else record for record in records]
        assert check_captures(spoiling.pcap(spoiled), pw=modes).records == len(records)
