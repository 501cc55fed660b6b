"""The eliminations in lanes and the symmetric ones, against the general ones."""

import numpy as np
import pytest
from helpers import coulomb

from comparison.validation.random_models import random_history, random_model
from coupled import levels
from coupled.solver import solve_coupled
from darksector.rates.forward import Rates
from effective import lane_fates
from effective.steady_state import SteadyStates
from effective.warm_fates import WIDEST_GAP

MODELS = {
    "tower": lambda: coulomb(12, particle="fermion", x_end=1e5),
    "channels": lambda: coulomb(6, force="SU(3)", representation=8, alpha=0.03, x_end=1e4),
    "network": lambda: random_model(3, max_levels=40),
    "history": lambda: random_history(64),
}


@pytest.mark.parametrize("in_lanes", [True, False])
@pytest.mark.parametrize("name", MODELS)
def test_the_steady_states_agree(name, in_lanes, monkeypatch):
    model = MODELS[name]()
    monkeypatch.setattr(lane_fates, "WIDEST_FRONT", 1000 * in_lanes)
    warm, last_warm = SteadyStates(model), np.log(WIDEST_GAP / model.rates.excitation.max())
    as_if_cold = property(lambda rates: np.full(len(rates.graph.names), 1e40))
    monkeypatch.setattr(Rates, "excitation", as_if_cold)
    monkeypatch.setattr(lane_fates, "WIDEST_FRONT", 0)
    cold = SteadyStates(model)

    u = np.linspace(model.u_start, min(model.u_end, last_warm), 12)
    ours, theirs = warm(u), cold(u)
    # Had the general path been taken, it would have given the very same bits.
    assert not all(map(np.array_equal, ours.fates, theirs.fates))
    for field in ("efficiency", "escape"):
        found, wanted = getattr(ours.fates, field), getattr(theirs.fates, field)
        np.testing.assert_allclose(found, wanted, rtol=1e-10, atol=1e-150)
    np.testing.assert_allclose(ours.fates.log_lifetime, theirs.fates.log_lifetime, atol=1e-10)
    np.testing.assert_allclose(ours.log_total_rate, theirs.log_total_rate, atol=1e-10)
    np.testing.assert_allclose(ours.log_saha_yields(-u), theirs.log_saha_yields(-u), atol=1e-9)


@pytest.mark.parametrize("in_lanes", [True, False])
@pytest.mark.parametrize("name", MODELS)
def test_the_coupled_runs_agree(name, in_lanes, monkeypatch):
    monkeypatch.setattr(levels, "WIDEST_FRONT_IN_LANES", 1000 * in_lanes)
    warm = solve_coupled(MODELS[name](), 1e-10, 1e-4)
    monkeypatch.setattr(levels, "WIDEST_FRONT_IN_LANES", 0)
    monkeypatch.setattr(levels, "LARGEST_EXCITATION", 0.0)
    cold = solve_coupled(MODELS[name](), 1e-10, 1e-4)
    assert not np.array_equal(warm.stages, cold.stages)
    assert warm.final_yield == pytest.approx(cold.final_yield, rel=1e-8)
    assert warm.bound_fraction == pytest.approx(cold.bound_fraction, rel=1e-4, abs=1e-18)
