"""The runs that measure (35) and (36) in a large model, against plain ones."""

import pytest
from helpers import coulomb

from comparison.error import bounds_35_36
from coupled.solver import solve_coupled


def test_runs_on_a_shared_mesh_measure_the_change_to_within_the_floor(monkeypatch):
    monkeypatch.setattr("darksector.rates.graph.MANY_LEVELS", 1)
    model, retraced = coulomb(4, particle="fermion", x_end=1e4), []

    def recorded(*arguments, **options):
        retraced.append(options.get("retrace", False))
        return solve_coupled(*arguments, **options)

    monkeypatch.setattr(bounds_35_36, "solve_coupled", recorded)
    whole = solve_coupled(model, 1e-11).final_yield
    reduced = model.probed(model.rates.without_transitions(model.graph.orbital == 1))
    wanted = pytest.approx(solve_coupled(reduced, 1e-11).final_yield / whole - 1, abs=1e-6)
    assert bounds_35_36._coupled_measure(model, whole)(reduced) == wanted
    assert retraced == [False, True]
    # A coarse run that misses the known yield is not used.
    bounds_35_36._coupled_measure(model, whole * (1 + 1e-5))(reduced)
    assert retraced[2:] == [False, False]
