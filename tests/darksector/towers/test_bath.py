"""Scattering on the bath: its factor, and how it reaches capture and transitions."""

import mpmath as mp
import numpy as np
import pytest
from helpers import coulomb, final_yield, network
from scipy.integrate import quad

import metasaha
from comparison.identities.residuals import check_identities
from comparison.validation import bath as validation
from darksector.numerics.span import Span
from darksector.rates.arrays import curve_values
from darksector.towers.coulomb.bath import Bath, spectral_integrals
from darksector.towers.coulomb.capture import capture_curves, capture_route, partial_waves
from darksector.towers.coulomb.gauge import Gauge
from darksector.towers.running import alpha_s

GLUINO = {"force": "SU(3)", "particle": "fermion", "representation": 8, "self_conjugate": True}
STOP = {"force": "QCD", "alpha": None, "x_end": 1e4}


def factor(alpha, fermions, bosons, w):
    return 1 + 2 * alpha / np.pi * spectral_integrals(np.atleast_1d(w)) @ [fermions, bosons]


def integrals_by_mpmath(w):
    def common(q):
        return mp.log(abs((q + w) / (q - w))), q * w * (mp.log(abs(q**2 / w**2 - 1)) - 1)

    def fermions(q):
        a, b = common(q)
        return ((q**2 + w**2 / 2) * a + b) / (mp.exp(q) + 1)

    def bosons(q):
        a, b = common(q)
        pole = mp.log(1 + q / w) / (q + w) + mp.log(abs(w / (q - w))) / (q - w)
        return ((q**2 + 2 * w**2) * a + b + w**4 / q * pole) / mp.expm1(q)

    def principal_value(f):
        folded = mp.quad(lambda d: f(w - d) + f(w + d), [1e-18 * w, w * (1 - mp.mpf(1e-18))])
        return folded + mp.quad(f, [2 * w, 2 * w + 1, 2 * w + 10, 2 * w + 80])

    with mp.workdps(25):
        w = mp.mpf(w)
        return [float(principal_value(f) / w**3) for f in (fermions, bosons)]


@pytest.mark.parametrize("w", [0.01, 1.0, 12.0])
def test_the_integrals_against_mpmath(w):
    np.testing.assert_allclose(spectral_integrals(np.array([w]))[0], integrals_by_mpmath(w), 1e-9)


def test_the_limits_hold_and_their_check_can_fail(monkeypatch):
    assert validation.check_bath_factor().passed
    monkeypatch.setattr(validation, "spectral_integrals", lambda w: 1.001 * spectral_integrals(w))
    assert not validation.check_bath_factor().passed


def test_the_table_follows_the_integrals():
    w = np.geomspace(1e-50, 1e9, 300)
    found = Bath(6, 3).factor(np.full(len(w), 0.3), w / 7, np.array([7.0]))[:, 0]
    np.testing.assert_allclose(found, factor(0.3, 6, 3, w), rtol=1e-10)
    with pytest.raises(metasaha.SolverError, match="omega / T falls below"):
        Bath(6, 3).factor(np.ones(1), np.array([1e-60]), np.ones(1))


@pytest.mark.parametrize("x", [3.0, 1e3, 1e5])
def test_capture_against_adaptive_quadrature(x):
    gauge, n = Gauge(3, 0.15, bath=Bath(5, 3)), 4
    route = capture_route(gauge, n, 1, 0)

    def integrand(log_v):
        v = np.exp([log_v])
        waves = partial_waves(gauge, n, route.couplings[-1], v, 0, route.incoming, route.emission)
        w = x / 4 * (v**2 + (route.couplings[-1] / n) ** 2)
        maxwell = (x / 2) ** 1.5 * np.sqrt(2 / np.pi) * v**3 * np.exp(-x * v**2 / 4)
        return (np.add(*waves)[1] * maxwell * factor(0.15, 5, 3, w) / -np.expm1(-w))[0]

    expected = quad(integrand, np.log(1e-3), np.log(30 / np.sqrt(x)), epsrel=1e-9, epsabs=0)[0]
    (curves,), strength = capture_curves(gauge, n, Span(1.0, 1e5))
    assert strength * np.exp(curves(np.log([x]))[0, 7]) == pytest.approx(expected, rel=1e-7)


def line_factors(model, x):
    lines = model.network.lines
    return lines["gap"] * x, np.exp(curve_values(model.network, np.log(x))[lines["curve"]])


@pytest.mark.parametrize(
    ("keys", "weights"), [({"light_flavours": 1.5}, (3, 0)), (GLUINO, (0, 3))], ids=["U(1)", "8"]
)
def test_each_line_takes_the_factor_of_its_own_frequency(keys, weights):
    w, found = line_factors(coulomb(4, bath_scattering=True, x_end=1e5, **keys), 300.0)
    np.testing.assert_allclose(found, factor(0.1, *weights, w), rtol=1e-8)


def test_a_heavier_tower_takes_the_same_temperature():
    species = [{"name": "chi", "mass": 1000, "dof": 2}, {"name": "psi", "mass": 1500, "dof": 1}]
    tower = {"species": "psi", "force": "U(1)", "particle": "scalar", "alpha": 0.1, "n_max": 3}
    tower |= {"light_flavours": 1, "bath_scattering": True}
    w, found = line_factors(network(species=species, tower=[tower]), 300.0)
    np.testing.assert_allclose(found, factor(0.1, 2, 0, w), rtol=1e-8)


def test_photons_take_no_factor():
    stop = coulomb(3, force="SU(3)", electric_charge=2 / 3, bath_scattering=True, x_end=1e4)
    assert np.all(line_factors(stop, 30.0)[1] == 1)
    # A sextet's octet levels emit both gluons and photons.
    keys = {"force": "SU(3)", "representation": 6, "bath_scattering": True, "x_end": 1e4}
    neutral, charged = (coulomb(2, electric_charge=q, **keys) for q in (0, 5))

    def rate_and_excess(model):
        names, links = np.array(model.level_names), model.graph.transitions
        (link,) = links[(names[links["source"]] == "2p_8") & (names[links["target"]] == "1s_8")]
        return link["strength"] * np.array([1, line_factors(model, 30.0)[1][link["curve"]] - 1])

    rate, excess = rate_and_excess(charged) / rate_and_excess(neutral)
    assert rate > 2
    assert excess == pytest.approx(1, rel=1e-7)


@pytest.mark.parametrize(("n_max", "change"), [(1, -0.040), (15, -0.212)])
def test_it_lowers_the_relic_density(n_max, change):
    on, off = (
        metasaha.make_model(**validation.dark_qed(n_max, bath_scattering=b)) for b in (True, None)
    )
    assert final_yield(on) / final_yield(off) - 1 == pytest.approx(change, abs=1e-3)


def test_detailed_balance_and_the_identities_still_hold():
    model = coulomb(3, **GLUINO, light_flavours=6, bath_scattering=True, x_end=1e4)
    assert all(check.passed for check in check_identities([model]))
    found = metasaha.sigmav(model, [3, 30, 300])
    assert np.all(found.sigmav_bsf <= found.ceiling)
    assert final_yield(model, "coupled") == pytest.approx(final_yield(model), rel=1e-6)


def test_a_scalar_feels_light_flavours_through_the_bath_alone():
    def bound_part(**keys):
        return metasaha.sigmav(coulomb(20, x_end=1e4, **keys), 300).sigmav_bsf[0]

    plain = bound_part()
    assert bound_part(light_flavours=2) == plain == bound_part(bath_scattering=True)
    with_bath = [bound_part(light_flavours=k, bath_scattering=True) for k in (1, 2)]
    assert 1.05 * plain < with_bath[0] < with_bath[1]


@pytest.mark.parametrize(
    "keys", [{"mediator_mass": 1}, {"force": "electroweak", "alpha": None, "representation": 3}]
)
def test_a_massive_mediator_is_refused(keys):
    with pytest.raises(metasaha.InputError, match=r"bath_scattering.*massless"):
        coulomb(bath_scattering=True, **keys)


def test_the_hard_scale_reaches_widths_and_annihilation_alone():
    plain, hard = coulomb(2, **STOP), coulomb(2, **STOP, hard_scale=2)
    ratio = np.divide(*alpha_s(np.array([1e4, 5e3]), 1.0)) ** 2
    widths = [model.network.decays["strength"] for model in (hard, plain)]
    np.testing.assert_allclose(np.divide(*widths), ratio)
    annihilation = [metasaha.sigmav(model, 100).sigmav_ann for model in (hard, plain)]
    np.testing.assert_allclose(np.divide(*annihilation), ratio, rtol=1e-8)
    np.testing.assert_array_equal(hard.network.levels["offset"], plain.network.levels["offset"])


def test_doubling_both_scales_gives_the_rates_of_twice_the_mass():
    keys = {**STOP, "electric_charge": 2 / 3, "bath_scattering": True, "unitarise": True}
    scaled = metasaha.sigmav(coulomb(3, **keys, hard_scale=2, soft_scale=2), [30, 3e3])
    heavy = metasaha.sigmav(coulomb(3, **keys, mass=1e4), [30, 3e3])
    np.testing.assert_allclose(scaled.sigmav_ann, 4 * heavy.sigmav_ann, rtol=1e-8)
    np.testing.assert_allclose(scaled.sigmav_bsf, 4 * heavy.sigmav_bsf, rtol=1e-8)
