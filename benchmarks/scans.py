"""Scans: what one point costs, how a second core helps, and whether memory grows."""

import tempfile
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.processes import TOY, command, u1
from benchmarks.timing import Row, best_time, seconds, times_as_long
from comparison.scans.cores import local_cores
from comparison.scans.jobs import CompareJob, run_points
from comparison.settings import DEFAULT_RTOL
from darksector.building import build_model

KEYS = u1("fermion", 10)
LOWEST, HIGHEST = 0.02, 0.2
"""Of alpha."""
POINTS = 300


def _points(count: int) -> list[dict[str, float]]:
    return [{"alpha": alpha} for alpha in np.linspace(LOWEST, HIGHEST, count).tolist()]


def _seconds_for_a_point(count: int) -> float:
    job = CompareJob(build_model(KEYS).spec, DEFAULT_RTOL)
    if any(row["status"] != "ok" for row in run_points(job, _points(3))):
        raise RuntimeError("a point of the scan failed")
    return best_time(lambda: run_points(job, _points(count)), 2) / count


def _scan(keys: dict[str, Any], axis: str, workers: int) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as out:
        return command("scan", keys, "--vary", axis, "--workers", str(workers), "--out", out)


def on_two_cores(short: bool) -> Iterator[Row]:
    count = POINTS // 20 if short else POINTS
    one, two = (_scan(KEYS, f"alpha={LOWEST}:{HIGHEST}:{count}", cores)[0] for cores in (1, 2))
    met = one / two >= 1.7 if local_cores() > 1 else None
    work, peer = f"scan, {count} points, two cores", f"one core {seconds(one)}"
    yield Row(work, seconds(two), peer, f"{one / two:.2f}", ">= 1.7", met)
    solves = count * _seconds_for_a_point(count // 10)
    yield times_as_long("that scan on one core, whole process", one, "its points", solves, 1.2)


def memory(short: bool) -> Iterator[Row]:
    """A row takes as much memory however short the run behind it."""
    few, many = (20, 200) if short else (1000, 10_000)
    keys = {**TOY, "x_end": 1.5}
    small, large = (_scan(keys, f"gamma_21=1:1e20:{count}:log", 2)[1] for count in (few, many))
    yield Row(
        f"scan memory, {many:,} points",
        f"{large:.0f} MB",
        f"{few:,} points {small:.0f} MB",
        f"{large / small:.2f}",
        "<= 1.1",
        large <= 1.1 * small,
    )
