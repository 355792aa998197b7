"""`dissect` of 100,000 frames, a line each and start-up included, in seconds of processor time.

The peers are `tshark -n`, `tcpdump -nv`, and stock Scapy printing each `summary`, which is given a twentieth of the
frames and scaled. Each of the others runs three times, in turn, and its best counts. tshark's line names an LDP message
and stops there; `-T fields` has it print the FECs and labels too, as ours does. Memory is measured where
nothing repeats, so that every table fills.
"""

import compileall
import json
import re
import sys
import tempfile
from collections import Counter
from pathlib import Path

import scapy_atmmpls
from scapy_atmmpls.capture.records import LinkType
from scripts.benchmarks._mixes import MIXES, NOTHING_REPEATS, Mix
from scripts.benchmarks._processes import ATMMPLS, Cost, cost

FRAMES = 100_000
ROUNDS = 3
SCAPY_SHARE = 20
FIELDS = "ldp.msg.type", "ldp.msg.tlv.fec.pfval", "mpls.label", "rsvp.msg"
SCAPY = """
import sys
from scapy.all import PcapReader, load_contrib
for name in "mpls", "ldp", "rsvp":
    load_contrib(name)
for packet in PcapReader(sys.argv[1]):
    print(packet.summary())
"""


def _lines(path: Path, pattern: bytes = b"") -> int:
    with path.open("rb") as file:
        return sum(1 for line in file if re.match(pattern, line))


def _our_facts(output: Path) -> Counter[tuple[int, str]]:
    facts: Counter[tuple[int, str]] = Counter()
    with output.open() as file:
        for found in map(json.loads, file):
            for message in found.get("ldp", ()):
                facts.update([(0, f"{message['code']:#06x}"), *((1, f.split("/")[0]) for f in message.get("fec", ()))])
            facts.update((2, str(entry["label"])) for entry in found.get("mpls", ()))
            facts.update([(3, str(found["rsvp"]["code"]))] if "rsvp" in found else [])
    return facts


def _tsharks_facts(output: Path) -> Counter[tuple[int, str]]:
    with output.open() as file:
        columns = (column for line in file for column in enumerate(line.rstrip("\n").split("\t")))
        return Counter((index, value) for index, text in columns if text for value in text.split(","))


def _scapy(mix: Mix, folder: Path) -> float:
    output, seconds = folder / "scapy", []
    for frames in 0, FRAMES // SCAPY_SHARE:
        seconds.append(cost(sys.executable, "-c", SCAPY, mix.write(folder / "part", frames), output=output).seconds)
        if _lines(output) != frames:
            raise SystemExit(f"Scapy did not print a line for each frame of {mix.name}")
    return seconds[0] + (seconds[1] - seconds[0]) * SCAPY_SHARE


def measure(mix: Mix, folder: Path) -> dict[str, Cost]:
    capture = mix.write(folder / "capture", FRAMES)
    commands = {
        "ours": (*ATMMPLS, "dissect", capture),
        "json": (*ATMMPLS, "dissect", "--json", capture),
        "tshark": ("tshark", "-n", "-r", capture),
        "fields": ("tshark", "-n", "-r", capture, "-T", "fields", *(f"-e{field}" for field in FIELDS)),
        "tcpdump": ("tcpdump", "-nv", "-r", capture),
    }
    rounds = [{name: cost(*words, output=folder / name) for name, words in commands.items()} for _ in range(ROUNDS)]
    for name in commands:
        if _lines(folder / name, rb"\d\d:" if name == "tcpdump" else b"") != FRAMES:
            raise SystemExit(f"{name} did not print a line for each frame of {mix.name}")
    if _our_facts(folder / "json") != _tsharks_facts(folder / "fields"):
        raise SystemExit(f"tshark finds other messages, FECs or labels in {mix.name}")
    return {name: min(each[name] for each in rounds) for name in commands}


def main() -> None:
    compileall.compile_dir(scapy_atmmpls.__path__[0], quiet=2)  # as pip does, unless the installation is editable
    print("| Traffic | Ours, s | With --json, s | MB | Against tshark | tshark -T fields | Scapy | tcpdump |")
    print("|---|" + "--:|" * 7)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for mix in MIXES:
            costs = measure(mix, folder)
            ours = costs["ours"]
            tshark, fields, tcpdump = (costs[peer].seconds / ours.seconds for peer in ("tshark", "fields", "tcpdump"))
            scapy = f"{_scapy(mix, folder) / ours.seconds:.0f}x" if mix.linktype == LinkType.ETHERNET else "cannot read"
            ratios = f"{tshark:.2f}x | {fields:.2f}x | {scapy} | {tcpdump:.2f}x"
            seconds = f"{ours.seconds:.2f} | {costs['json'].seconds:.2f}"
            print(f"| {mix.name} | {seconds} | {ours.megabytes:.0f} | {ratios} |", flush=True)
        print("\n| Every FEC new | Seconds | MB |\n|--:|--:|--:|")
        for frames in FRAMES, 10 * FRAMES:
            ours = cost(*ATMMPLS, "dissect", NOTHING_REPEATS.write(folder / "capture", frames), output=folder / "ours")
            if _lines(folder / "ours") != frames:
                raise SystemExit(f"dissect did not print a line for each of {frames} frames")
            print(f"| {frames:,} frames | {ours.seconds:.2f} | {ours.megabytes:.0f} |")
