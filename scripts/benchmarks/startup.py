"""`atmmpls --help` beside `import scapy.all`, in seconds of processor time: the best of ten runs each, in turn."""

import pkgutil
import sys
import tempfile
from pathlib import Path

from scapy_atmmpls import cli
from scripts.benchmarks._processes import ATMMPLS, cost

ROUNDS = 10


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "help")
        rounds = [
            (cost(*ATMMPLS, "--help", output=output).seconds, cost(sys.executable, "-c", "import scapy.all").seconds)
            for _ in range(ROUNDS)
        ]
        text = output.read_text()
    verbs = [module.name for module in pkgutil.iter_modules(cli.__path__) if not module.name.startswith("_")]
    if missing := [verb for verb in verbs if f"\n  {verb} " not in text]:
        raise SystemExit(f"--help does not list {missing[0]}")
    ours, scapy = map(min, zip(*rounds, strict=True))
    print("| `atmmpls --help` | `import scapy.all` | Share |\n|--:|--:|--:|")
    print(f"| {ours:.3f} | {scapy:.3f} | {ours / scapy:.0%} |")
