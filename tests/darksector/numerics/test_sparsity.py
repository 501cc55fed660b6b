"""Sparse networks of any shape go through both eliminations without a dense matrix."""

import numpy as np
import pytest
from helpers import coulomb, level, network

import metasaha
from coupled.solver import solve_coupled
from darksector.numerics import sparsity
from effective.solver import solve_effective

SHAPES = {
    "chain": lambda k, side: [k - 1],
    "star": lambda k, side: [0],
    "tree": lambda k, side: [(k - 1) // 3],
    "grid": lambda k, side: [k - 1] * (k % side > 0) + [k - side] * (k >= side),
    "hubs": lambda k, side: range(min(k, 12)),
    "islands": lambda k, side: [k - 1] * (k % 3 > 0),
}


def shaped(shape, side):
    count = side * side
    levels = [
        level(str(k), 5 / (1 + k) ** 0.5, capture=1e-7 / count, decay=1e-4 * (k % 3 == 0))
        for k in range(count)
    ]
    links = [
        {"from": str(k), "to": str(j), "rate": 1e-3}
        for k in range(1, count)
        for j in SHAPES[shape](k, side)
    ]
    return network(bound=levels, transition=links)


@pytest.mark.parametrize("shape", SHAPES)
def test_fronts_stay_small_and_the_solvers_agree(shape):
    model = shaped(shape, 30)
    assert model.graph.structure.fronts["size"].max() < 70
    effective = solve_effective(model, 1e-9).final_yield
    assert solve_coupled(model, 1e-9).final_yield == pytest.approx(effective, rel=1e-7, abs=0)
    assert effective < 0.9 * solve_effective(network(), 1e-9).final_yield


def test_coulomb_fronts_are_two_blocks_wide():
    fronts = coulomb(40, particle="fermion").graph.structure.fronts
    assert fronts["size"].max() < 2 * 40
    assert np.sum(fronts["pivots"]) == 40 * 41


def test_too_dense_a_network_is_refused(monkeypatch):
    monkeypatch.setattr(sparsity, "MAX_FRONT_ENTRIES", 100)
    with pytest.raises(metasaha.InputError, match="too dense"):
        metasaha.compare(coulomb(10))
