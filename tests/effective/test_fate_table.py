import numpy as np
import pytest
from helpers import coulomb

import metasaha
from comparison.validation.histories import coloured_mediator
from darksector.building import build_model
from effective import fate_table
from effective.steady_state import SteadyStates

U = np.linspace(0, 5.9, 23)
MODELS = {
    "standard model": lambda: coulomb(5, particle="fermion", mass=100, g_star=None, x_end=1e3),
    "no decay": lambda: coulomb(4, decay_scale=0, x_end=1e3),
    "two pairs": lambda: build_model(coloured_mediator(5e3, 5.2e3, 1e-12, 1, 4, x_end=1e3)),
}


@pytest.fixture(autouse=True)
def small_towers_too(monkeypatch):
    monkeypatch.setattr(fate_table, "LEAST_TRANSITIONS", 0)


@pytest.mark.parametrize("name", MODELS)
def test_it_interpolates_the_eliminations(name):
    model = MODELS[name]()
    table = fate_table.FateTable(model, 1e-6)
    ours, exact = table(U), SteadyStates(model)(U)
    assert all(series is not None for series in table._series.values())
    np.testing.assert_allclose(ours.depletion, exact.depletion, rtol=1e-6)
    np.testing.assert_allclose(ours.escape, exact.escape, rtol=1e-6)
    for found, wanted in zip(ours.fates[1:], exact.fates[1:], strict=True):
        np.testing.assert_allclose(found, wanted, rtol=0, atol=1e-6)


def test_a_series_that_has_not_converged_is_not_used():
    model = MODELS["standard model"]()
    ours, exact = fate_table.FateTable(model, 1e-17)(U), SteadyStates(model)(U)
    assert np.array_equal(ours.efficiency, exact.efficiency)


def test_the_budget_and_the_margins_do_not_change(monkeypatch):
    model = MODELS["standard model"]()
    ours = metasaha.compare(model)
    monkeypatch.setattr(fate_table, "LEAST_TRANSITIONS", np.inf)
    exact = metasaha.compare(model)
    assert ours.summary()["saha_yields_safe"] == exact.summary()["saha_yields_safe"]
    for key in ("error", "margin_33", "lifetime_margin"):
        assert ours.summary()[key] / exact.summary()[key] == pytest.approx(1, rel=1e-4)
