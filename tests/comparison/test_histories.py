"""Species with histories of their own: starts, decays, and one equation for each species."""

import numpy as np
import pytest
from helpers import coulomb, level, network, run_solver, varied
from scipy.integrate import solve_ivp
from scipy.special import kve
from scipy_reference import final_yields

import metasaha
from comparison.assumptions.lost_past import forgets_its_past
from comparison.assumptions.run import Run
from comparison.validation import histories
from comparison.validation.cases import CASES
from comparison.validation.random_models import random_history
from coupled.solver import solve_coupled
from darksector.building import build_model
from darksector.constants import OMEGA_H2_PER_GEV, PLANCK_MASS
from darksector.rates.arrays import curve_values


def two(heavy=2000.0, light=200.0, initial=1, **keys):
    species = [
        {"name": "chi", "mass": light, "dof": 2, "initial": initial},
        {"name": "X", "mass": heavy, "dof": 3},
    ]
    annihilation = [{"pair": ["X", "X"], "sigma_v": 1e-8}]
    return network(**{"species": species, "annihilation": annihilation, **keys})


def decay(width, source="X", to="chi"):
    return {"from": source, "to": to, "width": width}


BOTH_ANNIHILATE = [{"pair": [name, name], "sigma_v": 1e-8} for name in ("chi", "X")]


def superwimp(level_width=1e-4, width=1e-23, **keys):
    bound = [level("1s", 20, ("X", "X"), capture=1e-7, decay=level_width)]
    hot = {"x_start": 0.01, "statistics": "relativistic", "x_end": 1e6}
    return two(initial=0, decay=[decay(width)], **{"bound": bound, **hot, **keys})


@pytest.mark.parametrize(("heavy", "x_start"), [(400, 1), (401, 200 / 401), (2e4, 0.01)])
def test_default_start(heavy, x_start):
    assert two(heavy, annihilation=BOTH_ANNIHILATE).x_start == pytest.approx(x_start)


def test_stable_species_are_weighed_with_their_own_masses():
    found = metasaha.compare(two(annihilation=BOTH_ANNIHILATE))
    alone = [
        metasaha.solve(network(1e-8, species=[{"name": "chi", "mass": m, "dof": g}], x_end=x))
        for m, g, x in ((200, 2, 1e5), (2000, 3, 1e6))
    ]
    assert found.omega_h2 == pytest.approx(sum(each.omega_h2 for each in alone), rel=1e-7)
    assert found.omega_h2_steady == pytest.approx(found.omega_h2, rel=1e-7)
    assert found.verdict.simplest_safe_solver == "steady"
    assert not found.verdict.relic_density_safe
    assert found.late_share == 0


def test_a_parent_that_outlives_the_run_counts_as_its_daughter_and_is_named():
    found = metasaha.compare(superwimp(x_end=300))
    assert found.species_yields["X"] > found.species_yields["chi"] / 2
    assert found.omega_h2 == pytest.approx(2 * OMEGA_H2_PER_GEV * 200 * found.yield_coupled)
    assert any("unstable species 'X'" in warning for warning in found.warnings)


def test_late_share_is_what_freeze_in_does_not_give():
    found = metasaha.compare(superwimp(bound=[]))
    hubble = np.sqrt(4 * np.pi**3 / 45) * 2000**2 / PLANCK_MASS
    frozen_in = 135 * 3 * 1e-23 / (8 * np.pi**3 * 100**1.5 * hubble)
    assert found.late_share == pytest.approx(1 - frozen_in / found.yield_coupled, abs=1e-3)


@pytest.mark.parametrize("solver", ["coupled", "steady"])
def test_decays_and_their_inverse_against_scipy(solver):
    width, masses, dof = 3e-14, np.array([1.0, 1.2]), np.array([2, 3])
    keys = {"statistics": "relativistic", "x_start": 0.1, "x_end": 1e3, "decay": [decay(width)]}

    def slope(u, y):
        z, temperature = masses * np.exp(u), 500 * np.exp(-u)
        hubble = np.sqrt(4 * np.pi**3 * 100 / 45) * temperature**2 / PLANCK_MASS
        entropy = 2 * np.pi**2 / 45 * 100 * temperature**3
        scaled = 45 / (4 * np.pi**4 * 100) * dof * z**2 * kve(2, z)
        ratio = scaled[1] / scaled[0] * np.exp(z[0] - z[1])
        decays = width * kve(1, z[1]) / kve(2, z[1]) * (y[1] - ratio * y[0]) / hubble
        pairs = 1e-8 * entropy / hubble * (y[1] ** 2 - (scaled[1] * np.exp(-z[1])) ** 2)
        return [decays, -decays - pairs]

    start = [0, 45 / (4 * np.pi**4 * 100) * 3 * 0.12**2 * kve(2, 0.12) * np.exp(-0.12)]
    peer = solve_ivp(
        slope, np.log([0.1, 1e3]), start, "LSODA", rtol=1e-10, atol=1e-24, first_step=1e-16
    )
    ours = metasaha.solve(two(600, 500, initial=0, **keys), solver)
    assert ours.final_yield == pytest.approx(peer.y[:, -1].sum(), rel=1e-6)


def test_error_steady_is_resolved_far_below_subtraction_and_splits_exactly():
    slow, fast = (metasaha.compare(superwimp(width)) for width in (1e-15, 1e-4))
    assert slow.error_steady == pytest.approx(slow.yield_coupled / slow.yield_steady - 1, rel=1e-3)
    assert 0 < abs(fast.error_steady) < 1e-8
    tighter = metasaha.compare(superwimp(1e-4), rtol=1e-11)
    assert fast.error_steady == pytest.approx(tighter.error_steady, rel=1e-2)
    parts = fast.budget.by_species.by_level_and_epoch
    assert parts.sum() == pytest.approx(fast.error_steady, rel=1e-9)


def test_a_slow_level_leaves_only_the_full_system():
    found = metasaha.compare(superwimp(1e-23, width=1e-26, x_end=1e8), tolerance=0.005)
    assert abs(found.error_steady) > 0.005
    assert found.verdict.simplest_safe_solver == "coupled"
    assert found.verdict.level_at_fault == "1s"
    assert not found.steady_state_holds


def test_a_decay_acts_inside_every_level_of_a_tower_and_adds_no_link():
    model = build_model(histories.SUPERWIMP)
    inside = model.network.captures[model.network.captures["breakup"]]
    assert sorted(inside["target"]) == list(range(len(model.level_names)))
    assert inside["strength"] * model.mass == pytest.approx(2 * 2e-18)
    stable = varied(model, {"decay.0.width": 0, "species.chi.initial": 1})
    assert np.array_equal(stable.graph.structure.fronts, model.graph.structure.fronts)


def test_a_tower_forgets_an_early_start():
    late, early = (metasaha.solve(coulomb(x_start=x)) for x in (1, 1e-3))
    assert early.x[0] == pytest.approx(1e-3)
    assert early.final_yield == pytest.approx(late.final_yield, rel=1e-7)


def test_tables_that_begin_at_one_still_run_from_there():
    table = {"x": [1, 1e3, 1e5], "values": [1e-8] * 3}
    model = two(annihilation=[BOTH_ANNIHILATE[0], {"pair": ["X", "X"], "sigma_v": table}])
    assert model.x_start == pytest.approx(1)
    assert "The run starts at x = 1" in model.warnings[0]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"x_start": 1e-3}, "depends on the start"),
        ({"statistics": "non-relativistic"}, "is relativistic"),
    ],
)
def test_a_result_that_depends_on_the_start_or_the_statistics_is_not_safe(changes, cause):
    found = metasaha.compare(varied(build_model(histories.FREEZE_IN), changes))
    assert found.verdict.simplest_safe_solver is None
    assert "not safe from any solver" in found.verdict.sentences[0]
    assert any(cause in warning and "%" in warning for warning in found.warnings)


def test_a_level_that_a_user_lists_counts_in_full_at_any_temperature():
    found = metasaha.compare(superwimp())
    without = metasaha.solve(superwimp(bound=[]))
    # Two constituents, a third of the parent's dof, and twice its mass; no time dilation.
    frozen_in = without.species_history["chi"][np.searchsorted(without.x, 10)]
    assert found.yield_coupled * (1 - found.late_share) / frozen_in == pytest.approx(1.15, abs=0.03)


def hot_tower(width=1e-19, **options):
    tower = {"species": "X", "force": "U(1)", "particle": "scalar", "alpha": 0.1, **options}
    return network(
        species=[
            {"name": "chi", "mass": 1, "dof": 1, "initial": 0},
            {"name": "X", "mass": 1000, "dof": 1},
        ],
        annihilation=[],
        tower=[tower],
        decay=[decay(width)],
        statistics="relativistic",
        x_start=1e-5,
        x_end=1e3,
    )


def test_a_decay_inside_a_tower_takes_the_planck_larkin_weight():
    model, x = hot_tower({"value": 1e-19, "x_power": 0.5}, n_max=3), 0.7
    inside = model.network.captures[model.network.captures["breakup"]]
    z = 1000 * 0.1**2 / 4 / model.graph.shell[inside["target"]] ** 2 * x
    rates = inside["strength"] * np.exp(curve_values(model.network, np.log(x))[inside["curve"]])
    assert rates == pytest.approx(2e-19 * x**0.5 * (1 - np.exp(-z) * (1 + z)), rel=1e-8)


@pytest.mark.parametrize("solver", ["coupled", "steady"])
def test_hot_levels_do_not_multiply_freeze_in(solver):
    many, none = (
        metasaha.solve(hot_tower(**options), solver).omega_h2
        for options in ({"n_max": 12}, {"bound_states": False})
    )
    assert many == pytest.approx(none, rel=2e-3)


def empty(*masses, sigma_v=1e-30, initial=0, **keys):
    species = [{"name": f"s{m}", "mass": m, "dof": 2, "initial": initial} for m in masses]
    annihilation = [{"pair": [s["name"]] * 2, "sigma_v": sigma_v} for s in species]
    hot = {"statistics": "relativistic", "x_start": 0.01}
    return network(species=species, annihilation=annihilation, **{**hot, **keys})


@pytest.mark.parametrize("solver", ["coupled", "steady", "effective"])
@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"initial": 1e-25},
        {"sigma_v": 1e-70},
        {"sigma_v": 1e-9, "x_start": 28},
        {"sigma_v": 1e-9, "x_start": 60},
        {"sigma_v": 1e-9, "x_start": 28, "initial": 1e6},
    ],
)
def test_every_solver_starts_from_zero_or_next_to_it(solver, keys):
    model = empty(100, **keys)
    (wanted,) = final_yields(model.inputs, model.x_start, model.x_end, atol=1e-70)
    assert metasaha.solve(model, solver).final_yield == pytest.approx(wanted, rel=1e-6)


@pytest.mark.parametrize("keys", [{}, {"sigma_v": 1e-9, "x_start": 28}])
def test_two_empty_species(keys):
    model = empty(100, 110, **keys)
    found = metasaha.compare(model)
    wanted = final_yields(model.inputs, model.x_start, model.x_end, atol=1e-40)
    assert list(found.species_yields.values()) == pytest.approx(wanted, rel=1e-6)
    assert found.yield_steady == pytest.approx(wanted.sum(), rel=1e-6)
    assert metasaha.predict(model).yield_effective == pytest.approx(found.yield_effective)


def test_freeze_in_that_is_cut_short_says_what_is_still_to_come():
    short, whole = (run_solver(empty(100, x_end=x), "effective", 1e-9) for x in (5, 1e3))
    to_come = short.effective.remaining_depletion()
    assert to_come == pytest.approx(whole.weighed / short.weighed - 1, rel=0.25)


@pytest.mark.parametrize("kind", ["decay", "conversion"])
@pytest.mark.parametrize("lifetime", [1e27, 4.35e17, 2e16, 1e14])
def test_a_parent_is_weighed_by_what_is_left_today(kind, lifetime):
    entry = {"from": "X", "to": "chi", {"decay": "width"}.get(kind, "rate"): f"{1 / lifetime} 1/s"}
    model = two(annihilation=BOTH_ANNIHILATE, statistics="relativistic", **{kind: [entry]})
    left = np.exp(-4.35e17 / lifetime)
    assert model.survivors[1] == pytest.approx([1 - left, left], rel=1e-5)
    found = metasaha.compare(model)
    chi, parent = found.species_yields.values()
    weighed = 200 * (chi + (1 - left) * parent) + 2000 * left * parent
    assert found.omega_h2 == pytest.approx(2 * OMEGA_H2_PER_GEV * weighed)
    assert found.omega_h2_steady == pytest.approx(found.omega_h2)


def test_no_solver_is_safe_that_gives_a_surviving_parent_the_wrong_mass():
    model = two(210, initial=0, decay=[decay("1e-27 1/s")])
    found = metasaha.compare(model)
    assert found.omega_h2 == pytest.approx(2 * OMEGA_H2_PER_GEV * 210 * found.yield_coupled)
    assert found.verdict.simplest_safe_solver == "steady"
    assert not metasaha.predict(model).verdict.relic_density_safe


def test_a_conversion_that_fades_converts_what_its_integral_says():
    """With a rate that falls as 1/t^2, as many lifetimes are left as the rate times t."""
    time = PLANCK_MASS / (2 * np.sqrt(4 * np.pi**3 * 100 / 45) * (200 / 1e5) ** 2)
    rate = {"value": 0.7 / time * 1e5**4, "x_power": -4}
    model = two(annihilation=BOTH_ANNIHILATE, conversion=[{"from": "X", "to": "chi", "rate": rate}])
    assert model.survivors[1, 1] == pytest.approx(np.exp(-0.7), rel=1e-6)


def test_a_run_that_loses_a_parent_after_today_is_refused():
    with pytest.raises(metasaha.InputError, match="goes on past today"):
        two(decay=[decay("1e-19 1/s")], x_end=1e15)
    assert two(decay=[decay("1e-10 1/s")], x_end=1e15).x_end == 1e15


def test_relic_with_one_equation_for_each_species():
    model = build_model(histories.FREEZE_IN)
    found = metasaha.relic(model, "decay.0.width", solver="steady", between=(1e-21, 1e-17))
    assert found.value == pytest.approx(1e-19 * 0.12 / metasaha.solve(model).omega_h2, rel=1e-5)
    assert found.relic_density_safe


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"decay": [decay(1e-20, "chi", "X")]}, "which is heavier"),
        ({"heavy": 200, "decay": [decay(1e-20), decay(1e-20, "chi", "X")]}, "form a loop"),
        ({"decay": [decay(1e-20, "X", "X")]}, "form a loop"),
        ({"decay": [decay(-1)]}, "width"),
        ({"decay": [decay(1e-20, "X", "chj")]}, "'chj' is not defined"),
        ({"initial": -1}, "initial"),
        ({"x_start": 1e6}, "not before x_end"),
        ({"initial": 0}, "nothing fills it"),
        ({"statistics": "fast"}, "statistics"),
    ],
)
def test_bad_input(keys, message):
    with pytest.raises(metasaha.InputError, match=message):
        two(**keys)


@pytest.mark.parametrize("seed", [*range(50, 64), 242, 398])
def test_what_is_called_safe_is_right_on_random_histories(seed):
    model = random_history(seed)
    found = metasaha.compare(model)
    for error, reduced in (("error", "yield_effective"), ("error_steady", "yield_steady")):
        ratio = found.yield_coupled / getattr(found, reduced)
        assert 1 + getattr(found, error) == pytest.approx(ratio, rel=1e-6, abs=1e-15)
    if solver := found.verdict.simplest_safe_solver:
        earlier = metasaha.solve(varied(model, {"x_start": model.x_start / 10}))
        assert metasaha.solve(model, solver).omega_h2 == pytest.approx(earlier.omega_h2, rel=0.02)
    if metasaha.predict(model).verdict.relic_density_safe:
        assert found.verdict.relic_density_safe


def test_a_species_that_is_captured_at_once_is_conserved():
    """The other constituent fills within the first step, and the stages overshoot."""
    model = random_history(567399)
    start, later = solve_coupled(model, 1e-9).yields[[0, 3]]
    assert later[0] < start[0] / 100
    assert later[0] + later[2 + model.level_names.index("B0")] / 2 == pytest.approx(start[0], 1e-4)
    wanted = final_yields(model.inputs, model.x_start, model.x_end).sum()
    assert metasaha.compare(model).yield_coupled == pytest.approx(wanted)


def test_a_fast_decay_needs_no_test_of_the_start():
    model = build_model(histories.coloured_mediator(500, 520, 1e-9, 1, 2, x_end=1e3))
    assert forgets_its_past(Run(run_solver(model, "coupled", 1e-7)))


@pytest.mark.parametrize("rtol", [1e-8, 1e-10])
def test_a_species_that_has_decayed_away_leaves_no_spurious_margin(rtol):
    """The least margin is at the mediator's freeze-out, whatever the steps are later on."""
    result = metasaha.compare(build_model(CASES["superwimp"][0]), rtol=rtol)
    least = min(result.validity.levels, key=lambda level: level.lifetime_margin)
    assert least.lifetime_margin == pytest.approx(6.492e7, rel=1e-3)
    margins = result.validity.along_x()
    assert margins["lifetime_margin"][margins["x"] > 20].min() > 1e10
