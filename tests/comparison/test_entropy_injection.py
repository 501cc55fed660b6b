"""The expansion that matter and its decays cause, and the assumption that they cause none."""

import math

import numpy as np
import pytest
from helpers import level, network, run_solver, varied

import metasaha
from comparison.assumptions import radiation_domination
from comparison.assumptions.run import Run
from comparison.background.iteration import with_background
from comparison.validation import early_matter
from comparison.validation.histories import coloured_mediator
from comparison.validation.random_models import random_history
from darksector.building import build_model
from darksector.constants import HBAR_GEV_S, PLANCK_MASS


def parent(width=1e-20, mass=1e6, initial=None, decay=None, **keys):
    """A WIMP, and a parent that has only its decay into the bath."""
    defaults = {
        "counting": "total",
        "statistics": "relativistic",
        "x_end": None,
        "T_start": 1e3 * mass,
        "T_end": 1e-5,
        "entropy_injection": True,
        "species": [
            {"name": "chi", "mass": 1000, "dof": 2},
            {"name": "P", "mass": mass, "dof": 1, "initial": initial},
        ],
        "decay": [{"from": "P", "width": width, **(decay or {})}],
    }
    return network(**defaults | keys)


def entry(result):
    return next(e for e in result.assumptions if e.name == "radiation domination")


def test_an_early_matter_era_agrees_with_a_direct_integration():
    check = early_matter.check_early_matter()
    assert check.passed, check


def test_a_parent_that_dominates_gives_the_dilution_of_scherrer_and_turner():
    hot_yield = 45 / (2 * math.pi**4 * 100)
    expected = 1.83 * 100**0.25 * 1e6 * hot_yield / math.sqrt(1e-20 * PLANCK_MASS)
    assert metasaha.solve(parent()).dilution == pytest.approx(expected, rel=4e-3)


@pytest.mark.parametrize("width", [1e-2, 1e6])
def test_a_decay_in_equilibrium_hands_over_the_parents_entropy(width):
    """Its net rate is 1e-4 and 1e-12 of its gross one. A hot particle holds an entropy of 4."""
    model = parent(width, g_star=1e4, T_start=1e8)
    # The bath gets only the mass: the integral of z dY, over Y, is 3 pi / 4.
    expected = 3 * math.pi / 4 * 45 / (2 * math.pi**4 * 1e4)
    assert with_background(model, 1e-9).dilution - 1 == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("seed", [388680, 221686, 780886])
def test_fast_decays_beside_faster_annihilations_are_harmless(seed):
    """Their net rates are far below the error of the yields. The last sector starts empty."""
    model = varied(random_history(seed), {"entropy_injection": True})
    assert with_background(model, 1e-9).dilution == pytest.approx(1, abs=3e-3)


def test_a_large_tower_is_taken_as_steady(monkeypatch):
    keys = coloured_mediator(5, 1e9, 1e-22, n_max=4, T_start=1e9, T_end=1e-4)
    model = build_model(keys | {"entropy_injection": True})
    coupled = with_background(model, 1e-7).dilution
    monkeypatch.setattr("darksector.rates.graph.MANY_LEVELS", 5)
    steady = with_background(model, 1e-7)
    assert steady.level_names == model.level_names
    assert 1e-9 < abs(steady.dilution / coupled - 1) < 1e-3
    found = radiation_domination.assess(Run(run_solver(steady, "coupled", 1e-7)))
    assert found.status == "holds"
    assert abs(steady.dilution / coupled - 1) < found.size < 1e-2


def test_both_ways_of_counting_make_one_universe():
    def dirac(counting, factor):
        species = [
            {"name": "chi", "mass": 1, "dof": factor, "initial": 0},
            {"name": "P", "mass": 1e6, "dof": 2 * factor},
        ]
        rates = [{"pair": ["P", "P"], "sigma_v": 1e-17 / factor}]
        bound = [level("B", 1e3, ("P", "P"), capture=1e-15 / factor, decay=1e-22)]
        keys = {"species": species, "annihilation": rates, "bound": bound, "T_start": 1e6}
        return metasaha.solve(parent(1e-22, decay={"to": "chi"}, counting=counting, **keys))

    particles, total = dirac("particles", 1), dirac("total", 2)
    assert particles.dilution == pytest.approx(total.dilution, rel=1e-6)
    assert particles.omega_h2 == pytest.approx(total.omega_h2, rel=1e-6)
    assert total.dilution > 2


def test_every_command_sees_the_same_universe():
    model = parent()
    result = metasaha.compare(model)
    others = [metasaha.solve(model, solver) for solver in ("coupled", "steady", "effective")]
    others.append(metasaha.predict(model))
    assert [other.dilution for other in others] == pytest.approx([result.dilution] * 4, rel=1e-7)
    assert others[1].omega_h2 == pytest.approx(result.omega_h2, rel=1e-6)
    row = metasaha.scan(model, {"decay.0.width": [1e-20]}, workers=1).iloc[0]
    assert (row.omega_h2, row.dilution) == pytest.approx((result.omega_h2, result.dilution))
    fit = metasaha.relic(
        model, "decay.0.width", omega_h2=result.omega_h2, solver="steady", between=(1e-21, 3e-19)
    )
    assert fit.value == pytest.approx(1e-20, rel=1e-4, abs=0)
    # A yield is n/s at its own moment, so the parent starts with that of a hot particle.
    assert result.history.species[0, 1] == pytest.approx(45 / (2 * math.pi**4 * 100), rel=1e-5)
    assert others[0].species_history["P"][0] == pytest.approx(result.history.species[0, 1])


def test_a_changed_model_gets_its_own_background():
    model = with_background(parent(), 1e-6)
    assert with_background(model, 1e-6) is model
    halved = run_solver(model.probed(initial=np.array([1.0, 0.5])), "steady", 1e-6).problem
    assert halved.dilution == pytest.approx(model.dilution / 2, rel=1e-3)


def test_matter_may_dominate_from_the_start():
    """The temperature at which the decays end does not depend on how much there was."""
    found = [with_background(parent(initial=n), 1e-7).dilution / n for n in (1, 1e9)]
    assert found[1] == pytest.approx(found[0], rel=1e-3)
    with pytest.raises(metasaha.SolverError, match="make the temperature rise"):
        metasaha.solve(parent(1.0, initial=1e9, T_start=1e6))


def test_heating_after_four_mev_is_warned_of():
    def warns(lifetime):
        warnings = metasaha.solve(parent(HBAR_GEV_S / lifetime, mass=1e4)).warnings
        return sum("after T = 4 MeV" in text for text in warnings)

    assert (warns(1e-4), warns(1.0)) == (0, 1)


def test_heating_dilutes_the_dark_radiation_and_still_ends_at_t_end():
    model = parent(temperature_ratio=1, dark_dof=2, T_end=1e-3)
    heated = with_background(model, 1e-7)
    assert heated.dilution > 1e3
    assert heated.delta_n_eff == pytest.approx(model.delta_n_eff / heated.dilution ** (4 / 3))
    end = heated.universe.log_temperature(np.array([heated.u_end]))
    assert end == pytest.approx(math.log(1e-3), abs=1e-6)


@pytest.mark.parametrize(
    "keys",
    [
        {"entropy_injection": None},
        {"entropy_injection": None, "T_end": 1.0},
        {"T_end": 1.0},
        {"entropy_injection": None, "width": 1e-16, "mass": 3e3},
    ],
)
def test_the_assumption_is_measured_by_its_remedy(keys):
    model = parent(**keys)
    result = metasaha.compare(model)
    remedied = metasaha.compare(varied(model, entry(result).remedy.settings))
    assert result.omega_h2_settled is False
    assert 1 + entry(result).change == pytest.approx(remedied.omega_h2 / result.omega_h2, rel=1e-3)
    assert entry(remedied).status == "holds"


def test_the_usual_case_needs_no_second_run(monkeypatch):
    monkeypatch.setattr("comparison.background.iteration.solve_coupled", None)
    partners = [{"name": "chi", "mass": 1000, "dof": 2}, {"name": "psi", "mass": 1100, "dof": 12}]
    rates = [{"pair": [name, name], "sigma_v": 2e-9} for name in ("chi", "psi")]
    decay = [{"from": "psi", "to": "chi", "width": 1e-3}]
    for model in (network(), network(species=partners, annihilation=rates, decay=decay)):
        for result in (metasaha.compare(model), metasaha.solve(model, "effective")):
            assert entry(result).status == "holds"
            assert entry(result).size < 1e-5


def test_a_decay_that_is_written_as_a_conversion_is_not_passed_over():
    keys = build_model(early_matter.EARLY_MATTER).inputs | {"decay": None}
    keys["conversion"] = [{"from": "parent", "to": "chi", "rate": 1e-20}]
    found = entry(metasaha.solve(build_model(keys), "steady"))
    assert (found.status, found.key) == ("unknown", "decay")
