"""One target under atheris. A fault does not end the run: the smallest input of each kind is kept, with its trace."""

import hashlib
import random
import resource
import signal
import sys
import traceback
from pathlib import Path

import atheris

ROOT, PACKAGE = Path(__file__).parents[2], "scapy_atmmpls"
HANG_SECONDS = 10  # of the processor's, for one input
MEMORY = 2 << 30
LONGEST_INPUT = 16_384


class Hang(BaseException):
    """No handler of the product's may catch it."""


def hang(*_: object) -> None:
    raise Hang


def keep(faults: Path, data: bytes, error: BaseException) -> None:
    """A kind of fault is its exception, and the product's last line on the way to it."""
    frames = traceback.extract_tb(error.__traceback__)
    place = next((each for each in reversed(frames) if f"/{PACKAGE}/" in each.filename), frames[-1])
    path = faults / f"{type(error).__name__}-{Path(place.filename).stem}-{place.lineno}.input"
    if not path.exists() or len(data) < path.stat().st_size:
        path.write_bytes(data)
        path.with_suffix(".txt").write_text("".join(traceback.format_exception(error)), errors="backslashreplace")


def unwatched(parts: list[str]) -> list[str]:
    """Instrumenting the whole package takes ten seconds, and rewards the fuzzer for what it is not there to try."""
    paths = (path.relative_to(ROOT).with_suffix("") for path in (ROOT / PACKAGE).rglob("*.py"))
    modules = (".".join(path.parts).removesuffix(".__init__") for path in paths)
    return [module for module in modules if not module.removeprefix(f"{PACKAGE}.").startswith(tuple(parts))]


def main(name: str, folder: Path, seconds: str, watched: list[str]) -> None:
    with atheris.instrument_imports([PACKAGE], unwatched(watched), enable_loader_override=False):
        from scripts.fuzzing.targets import TARGETS
    target = TARGETS[name]
    seeds = list(dict.fromkeys(seed[:LONGEST_INPUT] for seed in target.seeds()))
    for seed in seeds:
        (folder / "corpus" / hashlib.sha1(seed).hexdigest()).write_bytes(seed)

    def run(data: bytes) -> None:
        signal.setitimer(signal.ITIMER_VIRTUAL, HANG_SECONDS)
        try:
            target.run(data)
        except (Exception, Hang) as error:
            keep(folder / "faults", data, error)
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)

    def stir(data: bytes) -> bytes:
        return bytes(atheris.Mutate(data or b"\0", len(data) + 64))

    def mutate(data: bytes, longest: int, seed: int) -> bytes:
        chance = random.Random(seed)
        return target.mutate(data, chance.choice(seeds), chance, stir)[:longest]

    signal.signal(signal.SIGVTALRM, hang)
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
    flags = [f"-max_total_time={seconds}", f"-max_len={LONGEST_INPUT}", f"-artifact_prefix={folder}/faults/"]
    atheris.Setup([name, *flags, str(folder / "corpus")], run, custom_mutator=mutate)
    atheris.Fuzz()


main(sys.argv[1], Path(sys.argv[2]), sys.argv[3], sys.argv[4:])
