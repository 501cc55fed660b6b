"""The span as temperatures, and a dark sector with a temperature of its own."""

import pickle

import numpy as np
import pytest
from helpers import coulomb, final_yield, network, varied

import metasaha
from darksector.cosmology.expansion import evaluate_dof, log_temperature_at, tabulated_dof
from darksector.cosmology.standard_model import STANDARD_MODEL
from darksector.files.keys import key_dimension

PHASE_TRANSITION = {"T": [0, 1, 5, 5 + 1e-12, 1e6], "g_s": [10, 10, 12, 90, 100]}
PHASE_TRANSITION["g_rho"] = PHASE_TRANSITION["g_s"]


def test_temperatures_give_the_span():
    model = network(x_end=None, t_START="2 TeV", T_end="10 MeV")
    assert model.rates.span == pytest.approx((0.5, 1e5))
    assert model.spec.start_is_meant
    assert not network(x_start=0.5).spec.start_is_meant
    assert final_yield(model) == pytest.approx(final_yield(network(x_start=0.5)), rel=1e-9, abs=0)
    assert key_dimension(model.inputs, "t_end") == "temperature"
    assert varied(model, {"species.chi.mass": 100}).rates.span == pytest.approx((0.05, 1e4))


def test_setting_one_form_of_an_end_replaces_the_other():
    model = network(T_start=500)
    changed = varied(model, {"x_start": 3, "t_end": 1})
    assert (changed.rates.span, changed.spec.start_is_meant) == ((3, 1000), False)
    assert varied(changed, {"T_start": 500, "x_end": 1e5}).inputs == model.inputs


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"x_start": 1, "T_start": 100}, "x_start or T_start"),
        ({"T_end": 1}, "x_end or T_end"),
        ({"x_end": "auto", "T_end": 1}, "x_end or T_end"),
        ({"T_start": 1e-3}, "x_end: 100000 is not after the start"),
        ({"x_end": None, "T_end": 2000}, "T_end: 2000 GeV is not after the start"),
        ({"x_end": None, "T_end": 1e-20}, "T_end: .* the limit"),
        ({"T_start": 0}, "T_start: 0 is out of range"),
        ({"T_start": 1e17, "g_star": None}, "Lower T_start"),
        ({"temperature_ratio": 0}, "temperature_ratio"),
        ({"dark_dof": -1}, "dark_dof: -1 is negative"),
    ],
)
def test_a_bad_span_or_dark_sector_is_refused(keys, words):
    with pytest.raises(metasaha.InputError, match=words):
        network(**keys)


def test_the_temperature_is_found_from_the_entropy():
    table = tabulated_dof(np.array([1, 5, 5 + 1e-12, 1e6]), *[np.array([10.0, 12, 90, 100])] * 2)
    t = np.append(np.linspace(-30, 36, 500), np.log(5) + np.linspace(-1e-5, 4e-5, 200))
    for dof in (STANDARD_MODEL, table, 7.0):
        found = log_temperature_at(dof, np.log(evaluate_dof(dof, t)[0]) + 3 * t)
        assert found == pytest.approx(t, abs=1e-11)


@pytest.mark.parametrize("make", [network, lambda **keys: coulomb(20, x_end=1e4, **keys)])
def test_a_colder_sector_is_an_ordinary_one_with_more_degrees_of_freedom(make):
    ratio, g_s, g_rho = 0.3, 100 / 0.3**3, 100 / 0.3**4 + 2
    dark = make(g_star=100, temperature_ratio=ratio, dark_dof=2)
    plain = make(g_star={"T": [1e-9, 1e9], "g_s": [g_s] * 2, "g_rho": [g_rho] * 2})
    assert final_yield(dark) == pytest.approx(final_yield(plain), rel=1e-7, abs=0)


@pytest.mark.parametrize("g_star", [None, PHASE_TRANSITION])
def test_the_two_entropies_are_conserved_apart(g_star):
    model = network(g_star=g_star, x_end=None, T_start=1e3, T_end=0.05, temperature_ratio=0.5)
    g_start, g_end = evaluate_dof(model.universe.dof, np.log([1e3, 0.05]))[0]
    assert model.rates.span == pytest.approx(
        (2, 1000 / (0.05 * 0.5 * (g_end / g_start) ** (1 / 3)))
    )
    earlier = varied(model, model.keys_for_start(0.01))
    assert earlier.x_end == pytest.approx(model.x_end)
    assert final_yield(earlier) == pytest.approx(final_yield(model), rel=1e-7, abs=0)
    assert pickle.loads(pickle.dumps(model)).delta_n_eff == 0


def test_one_scalar_that_left_the_standard_model_early_gives_the_known_delta_n_eff():
    model = network(g_star=106.75, dark_dof=1)
    assert metasaha.compare(model).delta_n_eff == pytest.approx(0.027, abs=3e-4)
    assert metasaha.compare(network()).delta_n_eff is None


@pytest.mark.parametrize(
    "header",
    ["Temperature,GStar,GStarEntropic", "T,g_{*},g_{*s}", r"T,g_{\ast},$g_{\ast\mathrm{s}}$"],
)
def test_the_usual_names_of_the_degrees_of_freedom_are_read(tmp_path, header):
    (tmp_path / "g.csv").write_text(f"{header}\n1e-3,10.6,10.5\n1,70,69\n1e4,106,105\n")
    table = network(g_star=tmp_path / "g.csv").inputs["g_star"]
    assert (table["g_s"], table["g_rho"]) == ([10.5, 69, 105], [10.6, 70, 106])
