"""The assumption that no rate comes near its partial-wave limit."""

import pytest
from helpers import coulomb, final_yield, run_solver

from comparison.assumptions import unitarity
from comparison.assumptions.run import Run

DARK_QED = {"particle": "fermion", "mass": 1e4, "x_end": 1e5}


def entry(model):
    return unitarity.assess(Run(run_solver(model, "effective", 1e-9)))


def test_a_noticeable_y_is_measured():
    keys = {**DARK_QED, "alpha": 0.4}
    change = final_yield(coulomb(3, unitarise=True, **keys)) / final_yield(coulomb(3, **keys)) - 1
    found = entry(coulomb(3, **keys))
    assert found.status == "measured" and found.change == pytest.approx(change, rel=1e-3)
    assert found.remedy.settings == {"unitarise": True}
    assert entry(coulomb(3, unitarise=True, **keys)) is None


@pytest.mark.parametrize("keys", [{"alpha": 0.1}, {"force": "SU(3)", "alpha": 0.02, "x_end": 1e4}])
def test_a_small_y_is_bounded_without_another_model(keys, monkeypatch):
    keys = {**DARK_QED, **keys}
    change = final_yield(coulomb(3, unitarise=True, **keys)) / final_yield(coulomb(3, **keys)) - 1
    monkeypatch.delattr(Run, "variant")
    found = entry(coulomb(3, **keys))
    assert found.status == "holds" and 0 < change < found.change < 10 * change
