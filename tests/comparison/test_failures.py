"""A failure names its cause, and does not cost the solvers that succeeded."""

import json

import pytest
from helpers import final_yield, network, toy, varied

import metasaha
from comparison import compare
from comparison.error import measured_error
from comparison.solving import solvers
from comparison.validation.histories import FREEZE_IN
from comparison.validation.wide_histories import wide_history_keys
from darksector.building import build_model


def broken(*arguments, **keys):
    raise metasaha.SolverError("it broke.")


@pytest.mark.parametrize("ask", [metasaha.compare, metasaha.predict, metasaha.solve])
def test_a_start_after_the_parent_is_gone_is_named(ask):
    light = varied(build_model(FREEZE_IN), {"species.chi.mass": "7 keV", "x_start": 1e-5})
    with pytest.raises(metasaha.InputError, match=r"x_start: .*'parent' .* is gone"):
        ask(light)


def test_a_failed_solver_does_not_cost_the_other(run, toy_file, monkeypatch):
    for module in (solvers, measured_error):
        monkeypatch.setattr(module, "solve_coupled", broken)
    done = run("compare", toy_file, "--json")
    found = json.loads(done.out)
    assert done.code == 3 and "it broke" in done.err and "coupled solver fails" in done.err
    assert found["yield_effective"] == pytest.approx(final_yield(toy()))
    assert found["yield_coupled"] is None
    assert found["relic_density_safe"] is found["omega_h2_settled"] is False


def test_a_failed_analysis_does_not_cost_the_solvers(monkeypatch):
    monkeypatch.setattr(compare, "assess_validity", broken)
    with pytest.raises(metasaha.SolverError, match="nothing is called safe") as failure:
        metasaha.compare(network())
    assert failure.value.known["omega_h2"] == pytest.approx(metasaha.solve(network()).omega_h2)


def test_a_sector_that_washes_out_says_so():
    model = metasaha.make_model(**wide_history_keys(100938))
    with pytest.raises(metasaha.SolverError, match="wash it out"):
        metasaha.solve(model, rtol=1e-5)


def test_a_background_that_stalls_on_loose_yields_is_solved_more_tightly():
    model = metasaha.make_model(**wide_history_keys(100046))
    loose, tight = (metasaha.solve(model, rtol=rtol).omega_h2 for rtol in (1e-5, 1e-9))
    assert loose == pytest.approx(tight, rel=1e-4)


def test_a_background_that_overshoots_in_turn_converges():
    """Whole steps swing between dilutions of 6 and 28."""
    assert 8 < metasaha.solve(metasaha.make_model(**wide_history_keys(400902))).dilution < 24
