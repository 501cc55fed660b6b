"""Cross-sections in sqrt(s), and the meanings of v."""

import math

import numpy as np
import pytest
from helpers import network, varied
from scipy.integrate import quad
from scipy.special import kve

import metasaha
from comparison.background.decay_heat import curves_at
from darksector.files.units import unit_size

X = np.array([1.0, 20, 1e3])
PAIR = [{"name": "chi", "mass": 50, "dof": 2}]


def model_with(species=PAIR, x_end=1e5, **rate):
    names = [species[0]["name"], species[-1]["name"]]
    keys = {"counting": "total", "statistics": "relativistic", "x_end": x_end}
    return network(species=species, annihilation=[{"pair": names, **rate}], **keys)


def average(x=X, **keys):
    model = model_with(**keys)
    reaction = model.network.annihilations
    logs = curves_at(model.network, reaction["curve"], np.log(x))[:, 0]
    return reaction["strength"] * np.exp(logs) / model.mass**2


def close(found, expected, rtol):
    np.testing.assert_allclose(found, expected, rtol=rtol)


def lab_velocity(sqrt_s):
    return sqrt_s * math.sqrt(sqrt_s**2 - 1e4) / (sqrt_s**2 - 5e3)


def test_a_constant_sigma_has_the_closed_form():
    close(
        average(sigma="2 pb"),
        8 * unit_size("pb", "area") * kve(3, 2 * X) / X / kve(2, X) ** 2,
        1e-9,
    )


def test_an_s_wave_keeps_its_value_down_to_rounding_in_sqrt_s():
    x = np.geomspace(1, 1e14, 8)
    found = average(x, x_end=1e14, sigma=lambda sqrt_s: 1e-9 / lab_velocity(sqrt_s))
    close(found[x < 2e8], 1e-9, 1e-8)
    close(found, 1e-9, 1e-3)  # A power law, from values that keep five digits.


def test_unlike_masses_and_a_threshold_against_quadrature():
    a, b, opens = 50.0, 80.0, 150.0

    def sigma(sqrt_s):
        return 1e-9 * math.sqrt(max(1 - (opens / sqrt_s) ** 2, 0))

    def expected(t):
        def integrand(e):
            flux = (e**2 - (a + b) ** 2) * (e**2 - (a - b) ** 2)
            return 2 * sigma(e) * flux * kve(1, e / t) * math.exp((a + b - e) / t)

        integral = quad(integrand, opens, opens + 80 * t, epsabs=0, epsrel=1e-11)[0]
        return integral / (8 * (a * b) ** 2 * t * kve(2, a / t) * kve(2, b / t))

    species = [*PAIR, {"name": "psi", "mass": b, "dof": 1}]
    close(average(X[:2], species=species, sigma=sigma), [expected(a / x) for x in X[:2]], 1e-8)


@pytest.mark.parametrize("width", [1e-7, 1e-10])
def test_a_narrow_resonance_on_a_background_has_its_area(width):
    mass, t = 105.0, 50 / 20

    def sigma(sqrt_s):
        return 1e-9 + 1e-6 * width / math.pi / ((sqrt_s / mass - 1) ** 2 + width**2) / mass

    weight = 2 * (mass**2 - 1e4) * mass**2 * kve(1, mass / t) * math.exp((100 - mass) / t)
    peak = 1e-6 * weight / (8 * 50**4 * t * kve(2, 20) ** 2)
    close(average([20], sigma=sigma) - average([20], sigma=1e-9), peak, 2e-5)


@pytest.mark.parametrize(
    "header", ["sqrt_s [TeV], sigma [fb]", "sqrt(s)/TeV, sigma(s) [fb]", "E_cm (TeV), xs in fb"]
)
def test_a_file_is_read_in_its_units(tmp_path, header):
    sqrt_s = np.geomspace(100, 1e4, 30)
    rows = np.c_[sqrt_s / 1e3, 4e-5 / sqrt_s**2 / unit_size("fb", "area")]
    np.savetxt(tmp_path / "s.csv", rows, delimiter=",", header=header, comments="")
    close(average(sigma=tmp_path / "s.csv"), average(sigma=lambda e: 4e-5 / e**2), 1e-8)


def test_a_table_that_starts_above_the_threshold_is_extended_as_its_wave():
    sqrt_s = 100 + np.geomspace(0.01, 2000, 200)
    table = {"sqrt_s": list(sqrt_s), "values": [1e-9 / lab_velocity(e) for e in sqrt_s]}
    with pytest.raises(metasaha.InputError, match=r"covers sqrt_s - 100 GeV = 0\.01"):
        model_with(sigma=table)
    close(average([1, 20, 1e5], sigma=table | {"extrapolate": True}), 1e-9, 1e-3)


@pytest.mark.parametrize(
    ("rate", "words"),
    [
        ({"sigma": "1e-26 cm^3/s"}, "not a unit of area"),
        ({"sigma": {"s_wave": 1e-9}}, "function or table of sqrt_s"),
        ({"sigma": lambda s: 1 / s}, "takes s, but is called with sqrt_s"),
        ({"sigma": {"sqrt_s": [1, 50], "values": [1, 1]}}, "the reaction starts at 100 GeV"),
        ({"sigma": {"sqrt_s": [100, 200], "values": [1, 1]}}, "Extend the table"),
        ({"sigma_v": lambda sqrt_s: 1e-9}, "only an annihilation's sigma"),
        ({"sigma_v": {"value": 1e-9, "v_means": "s"}}, "v_means goes with"),
    ],
)
def test_what_is_no_cross_section_in_sqrt_s_is_refused(rate, words):
    with pytest.raises(metasaha.InputError, match=words):
        model_with(**rate)


@pytest.mark.parametrize(
    ("meaning", "v_squared"),
    [
        ("s", lambda e: e**2 / 50**2 - 4),
        ("cm", lambda e: 4 * (1 - 1e4 / e**2)),
        ("lab", lambda e: lab_velocity(e) ** 2),
    ],
)
def test_each_meaning_of_v_is_its_cross_section_in_sqrt_s(meaning, v_squared):
    expected = average(sigma=lambda e: 1e-9 * v_squared(e) / lab_velocity(e))
    close(average(sigma_v={"p_wave": 1e-9, "v_means": meaning}), expected, 1e-8)
    v = np.geomspace(1e-7, 100, 12)
    table = {"v": list(v), "values": list(1e-9 * v**2), "v_means": meaning}
    close(average(sigma_v=table), expected, 1e-8)


def entry(result):
    return next((e for e in result.assumptions if e.name == "meaning of v"), None)


def test_the_meaning_of_v_unsettles_only_a_rate_that_depends_on_it():
    model = model_with(sigma_v={"p_wave": 1e-8}, x_end=1e8)
    result = metasaha.compare(model)
    assert (result.omega_h2_settled, entry(result).key) == (False, "sigma")
    remedied = metasaha.compare(varied(model, entry(result).remedy.settings))
    assert remedied.omega_h2 / result.omega_h2 - 1 == pytest.approx(entry(result).change, rel=1e-3)
    assert (remedied.omega_h2_settled, entry(remedied)) == (True, None)
    nearly_constant = model_with(sigma_v={"s_wave": 4e-9, "p_wave": 4e-11}, x_end=1e8)
    assert metasaha.compare(nearly_constant).omega_h2_settled
