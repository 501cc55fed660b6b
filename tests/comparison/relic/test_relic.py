import json
import math

import pytest
from helpers import coulomb, network, varied

import metasaha

KEY = "annihilation.0.sigma_v"


@pytest.mark.parametrize("mass", [30, 1000])
def test_thermal_cross_section(mass):
    wimp = network(g_star=None, counting="total", species=[{"name": "chi", "mass": mass, "dof": 2}])
    found = metasaha.relic(wimp, KEY)
    assert found.value * 1.16733e-17 == pytest.approx(2.2e-26, rel=0.08, abs=0)
    assert found.omega_h2 == pytest.approx(0.12, rel=1e-8)


def test_shift_is_the_distance_between_the_two_roots():
    model = coulomb(2, transitions=False)
    effective, coupled = (
        metasaha.relic(model, "mass", solver=name) for name in ("effective", "coupled")
    )
    assert effective.shift == pytest.approx(coupled.value / effective.value - 1, rel=1e-6)
    assert coupled.shift == pytest.approx(effective.shift, rel=1e-6)
    assert metasaha.solve(
        coulomb(2, transitions=False, mass=coupled.value)
    ).omega_h2 == pytest.approx(0.12, rel=1e-7)


def test_tiny_shift_follows_from_the_slope():
    found = metasaha.relic(coulomb(2), "mass")
    assert found.shift == pytest.approx(-found.error / 2, rel=0.05, abs=0)


def test_no_root():
    with pytest.raises(metasaha.SolverError, match=r"no value of mass from 10 to 100 .* finds"):
        metasaha.relic(coulomb(1), "mass", between=(10, 100))


def test_several_roots_are_listed():
    model = network(lambda T: 4e-9 * (1.05 + math.sin(math.log(T))))
    with pytest.raises(
        metasaha.SolverError, match=r"\d values of species.chi.mass give .*narrower"
    ):
        metasaha.relic(model, "species.chi.mass")


def test_command_and_curve(run):
    run("init", "dark-qed")
    common = ("relic", "dark-qed.toml", "--set", "n_max=1", "--solve-for", "alpha", "--json")
    single = json.loads(run(*common).out)
    curve = json.loads(run(*common, "--vary", "mass=5TeV:1e9:2", "--out", "c").out)
    assert curve["value"] == [single["value"], None]
    assert curve["status"] == ["ok", "failed"]
    assert run(*common, "--between", "1e-3:2e-3").code == 3


def test_a_fit_keeps_the_tolerance_or_takes_another(run):
    model = network({"value": 1e-9, "x_power": 0.4}, x_end="auto", tolerance=1e-6)
    key = f"{KEY}.value"
    own, loose = metasaha.relic(model, key), metasaha.relic(model, key, tolerance=0.01)
    assert (own.chosen["x_end"], own.assumptions.tolerance) == (10**14, 1e-6)
    assert (loose.chosen["x_end"], loose.assumptions.tolerance) == (10**8, 0.01)
    for given, x_end in (({}, 1e14), ({"tolerance": 0.01}, 1e8)):
        curve = metasaha.relic_curve(model, key, {"species.chi.mass": [1e3]}, workers=1, **given)
        assert curve["x_end"][0] == x_end
    run("init", "wimp")
    fit = ("relic", "wimp.toml", "--solve-for", KEY, "--set", "x_end=1e4", "--json")
    settled = [
        json.loads(run(*fit, "--tolerance", t).out)["omega_h2_settled"] for t in (0.01, 1e-4)
    ]
    assert settled == [True, False]


def test_with_no_solver_named_the_fit_moves_on_to_one_that_applies():
    """Forbidden annihilation: the lightest species is stable, but (i) ties it to the other."""
    model = network(
        counting="total",
        species=[{"name": "chi", "mass": 100, "dof": 4}, {"name": "V", "mass": 115, "dof": 3}],
        annihilation=[{"pair": ["V", "V"], "to": ["chi", "chi"], "sigma_v": 1e-6}],
        decay=[{"from": "V", "width": 1e-6}],
    )
    found = metasaha.relic(model, KEY)
    assert found.solver == "steady" and 'the fit uses the solver "steady"' in found.warnings[-1]
    at_root = varied(model, {KEY: found.value})
    assert metasaha.solve(at_root).omega_h2 == pytest.approx(0.12, rel=1e-6)
    assert "lightest" not in " ".join(found.warnings)
    with pytest.raises(metasaha.SolverError, match="leaves nothing"):
        metasaha.relic(model, KEY, solver="effective")


def test_light_dark_qed_has_the_coupling_of_the_thermal_cross_section():
    """It lies far outside the first range. Sommerfeld factors and levels are nothing by then."""
    found = metasaha.relic(coulomb(2, particle="fermion", mass=0.01, g_star=None), "alpha")
    plain = network(species=[{"name": "chi", "mass": 0.01, "dof": 2}], g_star=None, x_end=1e8)
    assert found.value < 1e-6
    sigma_v = metasaha.relic(plain, KEY).value
    assert math.pi * found.value**2 / 0.01**2 == pytest.approx(sigma_v, rel=1e-4)
