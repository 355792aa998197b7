"""Running cases against routers, one case at a time."""

import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from scapy_atmmpls.capture.writers import CaptureWriter
from scapy_atmmpls.conform.bench import PATIENCE, Bench
from scapy_atmmpls.conform.case import Case, Failure, NotApplicable, find_cases, mishap
from scapy_atmmpls.conform.labs import open_lab
from scapy_atmmpls.conform.results import Capture, Result, Verdict
from scapy_atmmpls.conform.router import RouterFile, load_router
from scapy_atmmpls.conform.target import Target, plugged_in
from scapy_atmmpls.errors import AtmMplsError

FIRST_SESSION_WAIT = 30
SHORT_PATIENCE = 20  # seconds to wait for each session while a router stays silent

Folder = str | os.PathLike[str] | None
Progress = Callable[[list[Result]], None] | None


def run(
    router_file: RouterFile, cases: Sequence[Case] | None = None, *, capture: Folder = None, progress: Progress = None
) -> list[Result]:
    """Test the router that a file describes.

    The captures of failures are written to the folder `capture`. `progress` is given each case's results as they come.
    """
    with plugged_in(load_router(router_file)) as target:
        return run_on([target], cases, capture, progress)


def run_lab(
    lab: str, cases: Sequence[Case] | None = None, *, capture: Folder = None, progress: Progress = None
) -> list[Result]:
    """The same for each router of a private lab: ``ours`` or ``frr``."""
    with open_lab(lab) as targets:
        return run_on(targets, cases, capture, progress)


def run_on(targets: list[Target], cases: Sequence[Case] | None, capture: Folder, progress: Progress) -> list[Result]:
    if capture is not None:
        _check_folder(Path(capture))
    for target in targets:
        _greet(target)
    results = []
    patience = {target.router.name: PATIENCE for target in targets}
    for case in find_cases() if cases is None else cases:
        of_case = [_kept(run_case(case, target, patience[target.router.name]), capture) for target in targets]
        for result in of_case:  # a router that a case has crashed must not cost two minutes in each of the others
            if result.verdict is Verdict.PASS or result.seconds >= PATIENCE:
                patience[result.router] = PATIENCE if result.verdict is Verdict.PASS else SHORT_PATIENCE
        results += of_case
        if progress:
            progress(of_case)
    return results


def run_case(case: Case, target: Target, patience: float = PATIENCE) -> Result:
    result = Result(target.router.name, case.name, case.title, case.clause, case.level, Verdict.PASS)
    bench = Bench(*target, cleanup := ExitStack(), patience)
    start = bench.now
    try:
        with cleanup:
            case.body(bench)
    except NotApplicable as why:
        return replace(result, verdict=Verdict.NOT_APPLICABLE, reason=str(why))
    except Exception as error:
        failure = error if isinstance(error, Failure) else _broken_off(case, error)
        result = replace(result, verdict=Verdict.FAIL, reason=str(failure), expected=failure.expected, got=failure.got)
    captures = tuple(
        Capture(name, tuple(side.records), frozenset(side.sent)) for name, side in bench.sides.items() if side.used
    )
    return replace(result, seconds=round(bench.now - start, 3), captures=captures)


def _broken_off(case: Case, error: Exception) -> Failure:
    cause = str(error) if isinstance(error, AtmMplsError) else mishap(error, case.body.__code__.co_filename)
    return Failure("the case to run to its end", cause)


def _greet(target: Target) -> None:
    """A router that cannot be reached is one error, not a hundred slow failures."""
    with ExitStack() as cleanup:
        sides = Bench(*target, cleanup).sides.values()
        for peer in [side.start() for side in sides if side.link.speaks_ldp]:
            peer.wait_up(FIRST_SESSION_WAIT)


def _check_folder(folder: Path) -> None:
    nearest = next(path for path in (folder.absolute(), *folder.absolute().parents) if os.path.lexists(path))
    if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
        raise AtmMplsError(f"captures cannot be kept in {folder}; name a folder that you can write to")


def _kept(result: Result, folder: Folder) -> Result:
    if folder is None or result.verdict is not Verdict.FAIL:
        return result
    Path(folder).mkdir(parents=True, exist_ok=True)
    captures = []
    for capture in result.captures:
        path = Path(folder, f"{result.router}.{result.name}.{capture.link}.pcap")
        CaptureWriter(path).copy(capture.records)
        captures.append(replace(capture, file=str(path)))
    return replace(result, captures=tuple(captures))
