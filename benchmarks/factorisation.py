"""Our elimination against LAPACK and BLAS doing the same work on blocks of the same sizes."""

from collections.abc import Iterator
from typing import Any

import numba
import numpy as np
from scipy.linalg import blas, lapack

from benchmarks.processes import u1
from benchmarks.timing import Row, best_time, times_faster
from coupled.elimination import allocate_factors, factorise
from darksector.building import build_model


@numba.njit
def _factorise(structure: Any, factors: Any, leak: Any, rates: Any) -> None:
    factorise(structure, factors, 0, leak, rates, rates, leak)


def rows(short: bool) -> Iterator[Row]:
    model = build_model(u1("scalar", 100))
    factors, lines = allocate_factors(model, 1), np.ones(len(model.network.lines))
    leak = np.ones(len(model.level_names))
    _factorise(model.graph.structure, factors, leak, lines)
    ours = best_time(lambda: _factorise(model.graph.structure, factors, leak, lines))

    rng, blocks = np.random.default_rng(0), []
    for pivots, size in model.graph.structure.fronts[["pivots", "size"]].tolist():
        front = rng.random((size, size)) + size * np.eye(size)
        halves = (slice(pivots), slice(pivots, size))
        blocks.append([np.asfortranarray(front[i, j]) for i in halves for j in halves])

    def with_lapack() -> None:
        for corner, right, below, rest in blocks:
            lu, order, _ = lapack.dgetrf(corner)
            if len(rest):
                blas.dgemm(-1.0, below, lapack.dgetrs(lu, order, right)[0], 1.0, rest)

    name = "factorisation, n_max = 100, assembly included"
    yield times_faster(name, ours, "dgetrf, dgetrs, dgemm", best_time(with_lapack), 0.5)
