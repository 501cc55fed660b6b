import numpy as np
import pytest
from helpers import PARTNERS, coulomb, final_yield, level, network, toy

import metasaha
from comparison.assumptions.run import Depth
from comparison.compare import run_comparison
from comparison.error.measured_error import measure
from comparison.results.estimate import Estimate
from comparison.settings import Accuracy
from comparison.solving.threads import ONE_THREAD
from comparison.validation.cases import CASES
from comparison.validation.figure_data import ensemble
from comparison.validation.plans import joined
from darksector.building import build_model

# From a separate calculation with SciPy at rtol 1e-9: effective yield, error, bound fraction.
INDEPENDENT = {
    "toy-A-none": (6.940821493e-15, -3.992328e-3, 4.010106e-3),
    "toy-B-rapid": (3.138151645e-15, -2.63253e-7, 1.644786e-2),
    "toy-C-1e11": (2.201422067e-15, 3.41546e-13, None),
    "toy-trapped-pair": (2.302159037e-14, -2.834205e-2, 1.290665e-4),
    "u1-fermion-n5": (1.366617131e-14, 6.493558e-11, None),
    "fast-conversion": (1.985961102e-13, 4.97107e-6, None),
    "slow-conversion": (1.985961102e-13, 3.54229, None),
}


def named(name, **options):
    return metasaha.compare(build_model(CASES[name][0]), **options)


@pytest.mark.parametrize("name", INDEPENDENT)
def test_against_independent_values(name):
    result, (effective, error, bound_fraction) = named(name), INDEPENDENT[name]
    assert result.yield_effective == pytest.approx(effective, rel=1e-8, abs=0)
    assert result.yield_coupled == pytest.approx(effective * (1 + error), rel=1e-6, abs=0)
    assert result.error == pytest.approx(error, rel=1e-4, abs=0)
    assert result.bound_fraction == pytest.approx(bound_fraction or 0, rel=1e-5, abs=1e-20)
    assert result.history.error[-1] == pytest.approx(error, rel=1e-3, abs=0)


@pytest.mark.parametrize("name", INDEPENDENT)
def test_the_parts_of_the_budget_add_up_before_they_are_adjusted(name):
    """SciPy, and the prediction from Saha yields, know nothing of those parts."""
    model = build_model(CASES[name][0])
    found, shown = measure(model, Accuracy(), ONE_THREAD), named(name).budget.by_level_and_epoch
    parts = found.steady_state.integrated_parts()
    if len(model.species_names) == 1:
        assert parts.sum() == pytest.approx(INDEPENDENT[name][1], rel=2e-3)
    else:
        assert parts.sum() == pytest.approx(found.first_order.steady_state, rel=2e-2)
    assert np.abs(shown - parts).sum() <= 2e-3 * np.abs(parts).sum()
    assumptions = named(name).budget.table().groupby("group")["value"].sum()["assumption"]
    assert assumptions == pytest.approx(named(name).error, rel=1e-12, abs=0)


def test_noise_is_shown_as_a_bound():
    assert (str(Estimate(3e-13, 1e-15)), str(Estimate(3e-16, 1e-15))) == ("+3.00e-13", "< 1.3e-15")
    budget = named("toy-A-none").budget
    assert [size.resolved for group, _, size in budget.parts() if group == "level"] == [True, False]


def test_relic_density_and_saha_yields_are_separate_answers():
    harmless, trapped = named("toy-B-rapid"), named("toy-trapped-pair")
    assert (harmless.condition_33_holds, harmless.verdict.relic_density_safe) == (False, True)
    assert (harmless.verdict.saha_yields_safe, harmless.verdict.level_at_fault) == (False, "1")
    assert (trapped.condition_33_holds, trapped.verdict.relic_density_safe) == (True, False)
    assert trapped.validity.margin_33 > 1e7
    assert trapped.validity.lifetime_margin == pytest.approx(1e-3, rel=0.1)
    assert named("toy-trapped-pair", tolerance=0.05).verdict.relic_density_safe
    assert "Assumption (i) is at fault" in str(named("slow-conversion").verdict)


def test_validity_along_x():
    result = named("toy-A-none")
    healthy, stable = result.validity.levels
    ((start, end),) = stable.fails_33
    table = result.validity.along_x("2")
    assert healthy.fails_33 == ()
    assert end == pytest.approx(1e8)
    assert ((table["left_33"] > table["right_33"]) == (table["x"] < start)).all()
    early = table[table["x"].between(8, 15)]
    np.testing.assert_allclose(early["right_33"], early["estimate_34"], rtol=0.12)
    assert early["saha_departure"].abs().max() < 1e-6 < 0.9 < -table["saha_departure"].iloc[-1]


def test_bounds_hold_the_measured_effects():
    bounds = named("toy-B-rapid").bounds + named("u1-fermion-n2-no-trans").bounds
    assert {bound.equation for bound in bounds} == {35, 36}
    for bound in bounds:
        assert bound.log10_term <= bound.log10_bound < bound.log10_paper_scale
        assert 1e-3 < bound.coupled_change.value < bound.bound_whole_run
    removed = final_yield(toy("B", 1e20, tau_bsf=[0, 1e17])) / final_yield(toy("B", 1e20)) - 1
    assert bounds[0].effective_change.value == pytest.approx(removed, rel=1e-4)


def test_error_of_assumption_i_is_resolved_far_below_the_solvers_noise():
    def error(rate):
        annihilation = [{"pair": ["psi", "psi"], "sigma_v": 1e-7}]
        conversion = [{"from": "psi", "to": "chi", "rate": rate}]
        return metasaha.compare(
            network(species=PARTNERS, annihilation=annihilation, conversion=conversion)
        ).error

    products = [rate * error(rate) for rate in (1e-8, 1e-5, 1e-2, 10.0)]
    np.testing.assert_allclose(products, products[0], rtol=5e-3)


def test_a_level_cut_off_from_everything_changes_nothing_but_is_reported():
    result = metasaha.compare(network(bound=[level("inert", 1)]))
    assert result.error == 0
    assert result.bound_fraction > 1e6
    assert "Bound states still hold" in result.warnings[0]


def test_what_lies_beyond_x_end_and_n_max():
    short = metasaha.compare(coulomb(20, x_end=1e6)).budget
    reached = final_yield(coulomb(20, x_end=1e6))
    assert short.beyond_x_end == pytest.approx(
        final_yield(coulomb(20, x_end=1e14)) / reached - 1, rel=0.1
    )
    larger = final_yield(coulomb(60, x_end=1e6)) / reached - 1
    assert 2 * larger < short.truncation.remaining < larger
    unfinished = metasaha.compare(toy(x_end=10))
    assert unfinished.budget.beyond_x_end is None
    assert "not frozen out" in unfinished.warnings[0]


def test_large_model_on_two_threads():
    result = metasaha.compare(coulomb(30, particle="fermion"))
    assert result.yield_effective == pytest.approx(1.1870148e-14, rel=1e-8, abs=0)
    assert result.error == pytest.approx(result.predicted_error, rel=1e-3, abs=0)


def test_prediction_needs_no_coupled_solve(monkeypatch):
    monkeypatch.setattr("coupled.stage.make_system", None)
    healthy, trapped = (
        metasaha.predict(build_model(CASES[n][0])) for n in ("toy-C-1e11", "toy-trapped-pair")
    )
    assert healthy.error == pytest.approx(3.41546e-13, rel=1e-3, abs=0)
    assert healthy.corrected_yield > healthy.yield_effective
    assert (trapped.reliable, trapped.error, trapped.verdict.relic_density_safe) == (
        False,
        None,
        False,
    )


def test_prediction_over_a_thousand_random_models():
    models = joined(piece() for piece in ensemble(1000))
    trusted, broken = models[models["reliable"]], models[models["error"].abs() > 0.01]
    assert len(trusted) > 400
    assert len(broken) > 100
    assert (trusted["predicted_error"] / trusted["error"] - 1).abs().max() < 0.05
    assert not broken["called_safe"].any()


def test_a_result_that_depends_on_the_start_is_flagged():
    def slow_level(decay):
        bound = [level("slow", 1.0, capture=1e-34, decay=decay)]
        return metasaha.compare(network(bound=bound, x_end=1e8))

    assert "'slow', are too slow for equilibrium at x = 1" in slow_level(0).warnings[-1]
    assert slow_level(1e-3).warnings == ()
    for solve in (metasaha.compare, metasaha.predict, metasaha.solve):
        assert "depends on the start at x = 1" in solve(network(1e-20)).warnings[0]
        assert solve(network()).warnings == ()


def test_an_error_left_unresolved_is_a_warning(monkeypatch):
    monkeypatch.setattr("comparison.error.measured_error._INTERPOLATION_NOISE", 1e5)
    assert "The error is known only to" in metasaha.compare(toy()).warnings[-1]


@pytest.mark.parametrize("name", ["u1-fermion-n5", "slow-conversion", "starts late"])
def test_the_shortcut_alone_gets_the_same_verdict_and_is_never_called_settled(name):
    model = build_model(CASES[name][0]) if name in CASES else network(x_start=25)
    whole, alone = (run_comparison(model, depth=depth) for depth in (Depth.WHOLE, Depth.SHORTCUT))
    assert alone.verdict == whole.verdict
    assert bool(alone.verdict.caveats) == (name == "starts late")
    assert not alone.omega_h2_settled
