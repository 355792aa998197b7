"""Each kind of work at a usual size and at ten times that. Cost that grows linearly is ten times as much, or less.

Each figure is from a process of its own. Time is the processor's, and memory is the growth of the peak resident size.
The collector of cycles is off, since what it costs depends on all else that the process holds.
"""

import gc
import multiprocessing
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

from scripts.benchmarks._loads import LOADS
from scripts.benchmarks.simulator import peak_megabytes

FASTER_THAN_LINEAR = 20  # times the time; quadratic is 100


def measure(load: Callable[[int], Callable[[], None]], size: int) -> tuple[float, float]:
    load(8)()  # whatever is done once in a process is not counted
    work = load(size)
    gc.disable()
    start, before = time.process_time(), peak_megabytes()
    work()
    return time.process_time() - start, peak_megabytes() - before


def main() -> None:
    print("| Work | Usual size | CPU-seconds | At ten times | Times the time | MB at ten times |")
    print("|---|--:|--:|--:|--:|--:|")
    steep = []
    for load, size in LOADS.items():
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as process:
            (usual, _), (seconds, megabytes) = process.map(measure, (load, load), (size, 10 * size))
        figures = f"{size:,} | {usual:.3f} | {seconds:.2f} | {seconds / usual:.1f} | {megabytes:.0f}"
        print(f"| {load.__doc__} | {figures} |", flush=True)
        steep += [load.__doc__] if seconds > usual * FASTER_THAN_LINEAR else []
    if steep:
        raise SystemExit(f"these grow faster than their size: {'; '.join(map(str, steep))}")
