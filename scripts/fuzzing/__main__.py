"""Run each target under atheris, in a process of its own, and print what it got through."""

import argparse
import re
import resource
import shutil
import subprocess
import sys
from pathlib import Path

from scripts.fuzzing.targets import TARGETS


def fuzz(name: str, folder: Path, seconds: int) -> bool:
    shutil.rmtree(folder / "faults", ignore_errors=True)
    for each in ("corpus", "faults"):
        (folder / each).mkdir(parents=True, exist_ok=True)
    before = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
    with (folder / "log").open("w") as log:
        command = [sys.executable, "-m", "scripts.fuzzing.worker", name, str(folder), str(seconds)]
        command += TARGETS[name].watched.split()
        status = subprocess.run(command, stdout=log, stderr=log, check=False).returncode
    used = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before
    progress = re.findall(r"^#(\d+)\s+\w+\s+cov: (\d+)", (folder / "log").read_text(errors="replace"), re.MULTILINE)
    runs, edges = map(int, progress[-1]) if progress else (0, 0)
    faults = [str(each) for each in sorted((folder / "faults").glob("*.input"))]
    faults += [f"the fuzzer itself ended; read {folder / 'log'}"] if status else []
    print(f"| {name} | {runs:,} | {used:.0f} | {edges:,} | {', '.join(faults) or 'none'} |", flush=True)
    return not faults


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/fuzz", description=__doc__)
    parser.add_argument("targets", nargs="*", metavar="TARGET", help=f"any of {', '.join(TARGETS)}; the default is all")
    parser.add_argument("--seconds", type=int, default=60, help="for each target (default 60)")
    parser.add_argument("--folder", type=Path, default=Path("build/fuzz"), help="keeps each corpus, log and fault")
    parser.add_argument("--replay", type=Path, metavar="FILE", help="give one target this input, with no fuzzer")
    options = parser.parse_args()
    if unknown := [name for name in options.targets if name not in TARGETS]:
        parser.error(f"there is no target {unknown[0]}; use one or more of {', '.join(TARGETS)}")
    if options.seconds < 1:
        parser.error("give --seconds 1 or more")
    if options.replay:
        if len(options.targets) != 1 or not options.replay.is_file():
            parser.error("--replay takes a file, and one target to give it to")
        TARGETS[options.targets[0]].run(options.replay.read_bytes())
        return 0
    print("| Target | Executions | CPU-seconds | Edges | Faults |\n|---|--:|--:|--:|---|", flush=True)
    clean = [fuzz(name, options.folder / name, options.seconds) for name in options.targets or TARGETS]
    return 0 if all(clean) else 1


sys.exit(main())
