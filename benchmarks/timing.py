"""Measuring time and memory, and the rows of the benchmark's table."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from darksector.numerics.keeping import KEPT


@dataclass(frozen=True)
class Row:
    work: str
    ours: str
    peer: str
    ratio: str
    target: str
    met: bool | None
    """None if this run cannot tell, or if there is no target."""


def times_faster(work: str, ours: float, peer: str, theirs: float, target: float) -> Row:
    ratio, against = theirs / ours, f"{peer} {seconds(theirs)}"
    return Row(work, seconds(ours), against, f"{ratio:.3g}", f">= {target:g}", ratio >= target)


def times_as_long(work: str, ours: float, peer: str, theirs: float, target: float | None) -> Row:
    ratio, against = ours / theirs, f"{peer} {seconds(theirs)}"
    wanted, met = ("", None) if target is None else (f"<= {target:g}", ratio <= target)
    return Row(work, seconds(ours), against, f"{ratio:.2f}", wanted, met)


def forget_rates() -> None:
    """Empties what the process keeps of earlier towers, so that the next one is timed in full."""
    for kept in KEPT:
        if kept.name.startswith(("darksector.towers.", "darksector.rates.")):
            kept.forget()


def seconds(value: float) -> str:
    return f"{value:.3g} s" if value >= 0.1 else f"{value * 1e3:.3g} ms"


def best_time(work: Callable[[], object], budget: float = 0.3, most: int = 200) -> float:
    """The least of as many runs as fit the budget, in seconds; at least one."""
    times: list[float] = []
    while not times or (sum(times) < budget and len(times) < most):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def run_process(arguments: Sequence[str], **environment: str) -> tuple[float, float]:
    """Runs Python; returns the seconds taken and the peak memory of its largest process in MB."""
    # A child's peak starts from its parent's size, so a small go-between starts it.
    go_between = (
        "import resource, subprocess, sys, time; start = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    done = subprocess.run(
        [sys.executable, "-c", go_between, sys.executable, *arguments],
        capture_output=True,
        text=True,
        env={**os.environ, **environment},
    )
    if done.returncode:
        raise RuntimeError(f"{' '.join(arguments)} failed: {done.stderr[-2000:]}")
    elapsed, peak = map(float, done.stdout.split())
    return elapsed, peak / (2**20 if sys.platform == "darwin" else 2**10)
