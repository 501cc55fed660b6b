"""The electroweak multiplets, and what the weak force owes to its massless W."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import network, run_solver

import metasaha
from comparison.assumptions.massless_w import NAME
from comparison.assumptions.stranded_levels import stranded_levels, with_rapid_exits
from comparison.relic.all_roots import UNSEARCHED
from comparison.validation.multiplets import electroweak, quintuplet, wino
from darksector.building import build_model


def omega_h2(keys, solver="effective"):
    return metasaha.solve(build_model(keys), solver).omega_h2


def massless_w(model):
    return metasaha.predict(model).assumptions[NAME]


def test_the_quintuplet_ends_by_itself_and_is_settled():
    keys = electroweak(5, 14e3, n_max="auto", statistics="non-relativistic")
    result = metasaha.compare(metasaha.make_model(**keys))
    assert len(result.budget.level_names) == 19
    assert result.assumptions["size of the tower"].change == 0
    # An independent, coarse calculation gives these to 3%.
    assert result.omega_h2 == pytest.approx(0.121, rel=0.03)
    alone = omega_h2(keys | {"n_max": 1, "bound_states": False})
    assert alone == pytest.approx(0.268, rel=0.03)
    assert metasaha.compare(build_model(electroweak(5, 14e3))).omega_h2_settled


@pytest.mark.parametrize(("mass", "between"), [(2900, None), (200, None), (2900, (5e2, 2.95e3))])
def test_a_thermal_mass_is_found_along_the_trend(mass, between):
    model = build_model(electroweak(3, mass))
    if between:
        with pytest.raises(metasaha.SolverError, match="no value of mass"):
            metasaha.relic(model, "mass", between=between)
        return
    found = metasaha.relic(model, "mass")
    assert omega_h2(electroweak(3, found.value)) == pytest.approx(0.12, rel=1e-6)
    assert found.warnings == (UNSEARCHED,)


def test_a_narrow_range_is_searched_in_full():
    model = build_model(electroweak(3, 2900, bound_states=False))
    found = metasaha.relic(model, "mass", between=(2850, 3050))
    assert found.warnings == ()
    assert found.value == pytest.approx(metasaha.relic(model, "mass").value, rel=1e-6)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"representation": 2, "self_conjugate": False}, "zero hypercharge"),
        ({"hypercharge": 0.5}, "hypercharge"),
        ({"electric_charge": 1, "self_conjugate": False}, "electric_charge"),
        ({"representation": 15}, "13"),
        ({"representation": 13, "mass": 325e3, "n_max": "all"}, "50"),
    ],
)
def test_bad_input(keys, message):
    with pytest.raises(metasaha.InputError, match=message):
        metasaha.make_model(**electroweak(5, 14e3) | keys)


def test_an_s_level_without_a_decay_is_stranded():
    model = build_model(electroweak(7, 49e3, n_max=2, x_end=1e4))
    stranded = stranded_levels(model)
    assert np.array(model.level_names)[stranded].tolist() == ["1s_7 triplet"]
    freed = with_rapid_exits(model, stranded)
    assert not stranded_levels(replace(model, rates=freed.rates)).any()
    assert stranded[freed.graph.transitions["source"]].sum() == 1
    coupled, effective = (run_solver(freed, s, 1e-8).omega_h2 for s in ("coupled", "effective"))
    assert coupled == pytest.approx(effective, rel=1e-5)
    assert effective < 0.95 * metasaha.solve(model, "effective").omega_h2


def test_the_massless_w_is_measured_by_its_remedy():
    keys = quintuplet(2, x_end=1e4)
    entry = massless_w(build_model(keys))
    assert entry.remedy.settings == {"force": "electroweak"}
    expected = omega_h2(keys | entry.remedy.settings) / omega_h2(keys) - 1
    assert entry.change == pytest.approx(expected, rel=1e-3)
    assert entry.change > 0.5


def test_levels_beyond_the_range_of_the_w_are_listed():
    (listed,) = build_model(quintuplet(3, x_end=1e4)).warnings
    assert listed.startswith("3 of 18 levels are larger than the W's range: n >= 3 in channel 5.")


def test_the_massless_w_holds_above_the_crossover():
    hot = build_model(quintuplet(3, x_end=80))
    assert (hot.warnings, massless_w(hot).status) == ((), "holds")


@pytest.mark.parametrize(
    ("keys", "reason"),
    [({"mass": 100}, "not light"), ({"representation": 2, "self_conjugate": False}, "odd")],
)
def test_the_massless_w_is_unknown_where_it_has_no_remedy(keys, reason):
    entry = massless_w(build_model(wino(1, x_end=1e3) | keys))
    assert (entry.status, entry.key) == ("unknown", "")
    assert reason in entry.finding


def test_a_tower_on_a_heavier_species():
    keys = {key: value for key, value in wino(2).items() if key not in ("kind", "mass")}
    model = network(
        x_end=1e3,
        counting="total",
        species=[{"name": "chi", "mass": 2790, "dof": 2}, {"name": "w", "mass": 2800, "dof": 6}],
        annihilation=[],
        conversion=[{"from": "w", "to": "chi", "rate": 1e-6}],
        tower=[{"species": "w", **keys, "bath_scattering": True}],
    )
    entry = massless_w(model)
    assert list(entry.remedy.settings.values()) == ["electroweak", False]
    assert entry.change > 0.01
