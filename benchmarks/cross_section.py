"""The effective cross-section at n_max = 100, against the usual way to it."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from benchmarks.plain_sigmav import PlainCrossSection
from benchmarks.processes import compare_process, u1
from benchmarks.timing import Row, best_time, forget_rates, times_as_long, times_faster
from benchmarks.work_precision import ACCURACY
from comparison.cross_section import sigmav
from darksector.building import build_model
from darksector.numerics.arrays import Floats

KEYS = {**u1("scalar", 100), "x_end": 1e6}
X = np.geomspace(10, 1e6, 50)


@cache
def _baseline(short: bool) -> tuple[Floats, float]:
    """Its values, and its seconds for all of `X`."""
    found = []

    def run() -> None:
        plain = PlainCrossSection(KEYS["mass"], KEYS["alpha"], KEYS["n_max"])
        found.append(np.array([plain(point) for point in X]))

    elapsed = best_time(run, 0 if short else 6)
    return found[0], elapsed


def rows(short: bool) -> Iterator[Row]:
    found = []

    def run() -> None:
        forget_rates()
        found.append(sigmav(build_model(KEYS), X).sigmav_bsf)

    (expected, peer), ours = _baseline(short), best_time(run, 2)
    if np.abs(found[0] / expected - 1).max() > ACCURACY:
        raise RuntimeError("the baseline's cross-section differs from ours")
    yield times_faster("cross-section, n_max = 100, 50 x", ours, "baseline", peer, 15)


def compare_rows(short: bool) -> Iterator[Row]:
    (ours, memory), peer = compare_process(short), _baseline(short)[1] * 60 / len(X)
    yield times_as_long("compare, n_max = 100, whole process", ours, "baseline, 60 x:", peer, 1)
    yield Row("its peak memory", f"{memory:.0f} MB", "", "", "< 1000 MB", memory < 1000)
