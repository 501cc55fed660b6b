"""Models with a mediator_mass, from their keys to the warnings of a run."""

import numpy as np
import pytest
from helpers import coulomb, final_yield, run_solver

import metasaha
from comparison.assumptions.stranded_levels import stranded_levels, with_rapid_exits
from comparison.validation.massive_mediator import CLOSED_TRANSITIONS, mediator_map
from darksector.building import build_model


def stranded_names(model):
    return np.array(model.level_names)[stranded_levels(model)].tolist()


def test_a_massless_mediator_gives_the_coulomb_model_exactly():
    assert final_yield(coulomb(mediator_mass=0)) == final_yield(coulomb())
    assert "mediator_mass" not in coulomb().inputs


def test_a_very_light_mediator_gives_the_coulomb_yield():
    light = coulomb(2, mediator_mass="1 eV")
    assert light.inputs["mediator_mass"] == 1e-9
    assert final_yield(light, "coupled") == pytest.approx(final_yield(coulomb(2)), rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"mediator_mass": -1}, "mediator_mass: -1 is negative"),
        ({"mediator_mass": "3 TeV"}, "mediator_mass: 3000 GeV is not light"),
        ({"mediator_mass": 1, "force": "QCD", "alpha": None}, "mediator_mass: .* takes none"),
        ({"mediator_mass": "1 eV", "n_max": 51}, "n_max: .* at most 50"),
    ],
)
def test_bad_input(keys, message):
    with pytest.raises(metasaha.InputError, match=message):
        coulomb(**keys)


def test_with_no_level_annihilation_stands_alone():
    model = coulomb(mediator_mass=400)
    result = metasaha.compare(model)
    assert model.level_names == ()
    assert any(text.startswith("No level is bound") for text in result.warnings)
    alone = final_yield(coulomb(mediator_mass=400, bound_states=False))
    assert result.yield_effective == pytest.approx(alone, rel=1e-12, abs=0)


def test_a_complete_tower_leaves_nothing_out():
    result = metasaha.compare(coulomb(100, mediator_mass=25))
    assert result.budget.level_names == ("1s", "2s", "2p", "3s", "3p")
    assert result.budget.truncation.remaining == pytest.approx(0, abs=1e-6)
    assert not any("n_max" in text for text in result.warnings)


def test_a_tower_in_a_network_is_the_same_model():
    keys = {"force": "U(1)", "particle": "scalar", "alpha": 0.1, "n_max": 3, "mediator_mass": 2}
    species = [{"name": "chi", "mass": 5000, "dof": 1}]
    network = metasaha.make_model(
        "network", g_star=106.75, species=species, tower=[{"species": "chi", **keys}]
    )
    assert final_yield(network) == pytest.approx(final_yield(coulomb(**keys)), rel=1e-7, abs=0)
    assert stranded_names(network) == ["chi 3d"]


def test_which_levels_are_stranded():
    """5f and 5g lie above 3d and 4f; only the first spacing exceeds the mediator's mass."""
    model = build_model({**CLOSED_TRANSITIONS, "particle": "scalar"})
    assert stranded_names(model) == ["4f", "5g"]
    assert stranded_names(coulomb(transitions=False)) == []


def test_freeing_a_level_is_the_limit_of_a_rapid_transition():
    closed = coulomb(2, mediator_mass=1, transitions=False)
    freed = with_rapid_exits(closed, stranded_levels(closed))
    rapid = final_yield(coulomb(2, mediator_mass=1, transition_scale=1e8))
    assert run_solver(freed, "effective", 1e-9).final_yield == pytest.approx(rapid, rel=1e-6, abs=0)
    assert final_yield(closed) > 1.01 * rapid


def test_the_warning_comes_only_if_stranded_levels_matter():
    def warning(tolerance, analyse):
        found = analyse(model, tolerance=tolerance).warnings
        return next((text for text in found if "stranded" in text), "")

    model = coulomb(3, alpha=0.2, mass=2e4, mediator_mass=40, particle="fermion")
    assert warning(0.05, metasaha.compare) == ""
    assert "'3d singlet'" in warning(1e-3, metasaha.compare)
    assert "Omega would change by -0." in warning(1e-3, metasaha.predict)


def test_a_warning_says_what_stranded_levels_hold():
    warnings = metasaha.solve(
        coulomb(2, particle="fermion", mediator_mass=1e-3, transitions=False)
    ).warnings
    assert any("are stranded" in text for text in warnings)
    assert any("Bound states still hold" in text for text in warnings)


def test_a_scan_over_the_mediator_loses_levels_on_the_way():
    table = metasaha.scan(
        coulomb(2, mediator_mass=0), {"mediator_mass": [0.0, 25.0, 100.0, 400.0]}, workers=1
    )
    expected = [final_yield(coulomb(2, mediator_mass=mass)) for mass in table["mediator_mass"]]
    np.testing.assert_allclose(table["yield_effective"], expected, rtol=1e-6)


def test_a_resonance_gives_two_roots():
    """2s binds below 77.55 GeV."""
    model = coulomb(1, mediator_mass=77)
    target = metasaha.solve(model, "effective").omega_h2
    with pytest.raises(metasaha.SolverError, match=r"2 values of mediator_mass .*: 77, 78\."):
        metasaha.relic(model, "mediator_mass", omega_h2=target, between=(70, 90))


def test_the_map_refuses_an_alpha_that_misses_the_observed_omega(monkeypatch):
    monkeypatch.setattr(
        "comparison.validation.massive_mediator.nearest_root", lambda miss, start, enough: start
    )
    with pytest.raises(metasaha.SolverError, match="no alpha near"):
        mediator_map(1, 1)[0]()
