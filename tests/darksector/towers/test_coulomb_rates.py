from itertools import pairwise

import mpmath as mp
import numpy as np
import pytest
from helpers import coulomb
from mp_reference import bound_dipole_squared, continuum_dipole_squared
from scipy.integrate import quad

import metasaha
from darksector.numerics.span import Span
from darksector.towers.coulomb.capture import capture_curves, capture_route, partial_waves
from darksector.towers.coulomb.gauge import Gauge
from darksector.towers.coulomb.radial_integrals import bound_dipoles, continuum_dipoles
from darksector.towers.coulomb.transitions import level_index
from darksector.towers.coulomb.unitarity import Shells, unitarity_ratio
from darksector.towers.group_factors import width_factor
from darksector.towers.running import alpha_s

LEVELS = [(1, 0), (2, 1), (7, 3), (30, 0), (30, 29), (100, 0), (100, 1), (100, 47), (100, 99)]


@pytest.mark.parametrize("kappa_s", [1.0, 0.4, -1 / 8, -1 / 3])
@pytest.mark.parametrize(("n", "ell"), LEVELS)
def test_capture_dipoles_against_mpmath(n, ell, kappa_s):
    k = np.array([0.3 / n, 1.1 / n, 0.21, 2.3 if ell < 40 else 0.05])
    raised, lowered = continuum_dipoles(n, 1.0, k, np.full(4, kappa_s))
    for ours, wave in ((raised, ell + 1), (lowered, ell - 1))[: 1 + (ell > 0)]:
        exact = [float(continuum_dipole_squared(n, ell, 1, q, wave, kappa_s)) for q in k]
        np.testing.assert_allclose(ours[ell] / max(ell, wave), exact, rtol=1e-9, atol=1e-200)


@pytest.mark.parametrize("running", [0.0, 0.15])
@pytest.mark.parametrize(
    ("n", "ell", "upper"),
    [(1, 0, 2), (2, 1, 100), (40, 17, 83), (99, 0, 100), (99, 50, 100), (99, 98, 100)],
)
def test_transition_dipoles_against_mpmath(n, ell, upper, running):
    kappa = np.arange(1, 101) ** running
    raised, lowered = bound_dipoles(n, kappa[n - 1], np.arange(n + 1, 101), kappa[n:])
    for ours, other in ((raised, ell + 1), (lowered, ell - 1))[: 1 + (ell > 0)]:
        exact = bound_dipole_squared(n, ell, kappa[n - 1], upper, other, kappa[upper - 1])
        assert ours[ell, upper - n - 1] / max(ell, other) == pytest.approx(
            float(exact), rel=1e-9, abs=0
        )


@pytest.mark.parametrize(
    ("n", "ell", "kappa_s", "k"),
    [
        (30, 3, 2.0, 0.01),
        (12, 11, 23 / 3, 0.3),
        (12, 0, -7.0, 0.2),
        (30, 0, 0.0, 1e-9),
        (30, 15, 0.0, 1e-5),
        (60, 7, 0.0, 0.05),
        (250, 125, 1.0, 0.004),
        (250, 249, -1 / 8, 0.004),
    ],
)
def test_capture_dipoles_from_other_channels_and_at_the_largest_n(n, ell, kappa_s, k):
    raised, _ = continuum_dipoles(n, 1.0, np.array([k]), np.array([kappa_s]))
    exact = continuum_dipole_squared(n, ell, 1, k, ell + 1, kappa_s)
    assert raised[ell, 0] / (ell + 1) == pytest.approx(float(exact), rel=1e-10, abs=0)


@pytest.mark.parametrize(
    ("n", "ell", "kappa", "other_n", "other_kappa"),
    [
        (30, 15, 1.0, 30, 2.0),
        (30, 29, 1.0, 50, 2.0),
        (30, 1, 2.0, 50, 1.0),
        (40, 20, 1.0, 41, 1.0251),
        (249, 180, 1.0, 250, 1.0),
    ],
)
def test_dipoles_between_channels_and_at_the_largest_n(n, ell, kappa, other_n, other_kappa):
    dipoles = bound_dipoles(n, kappa, np.array([other_n]), np.array([other_kappa]))
    for ours, other in zip(dipoles, (ell + 1, ell - 1), strict=True):
        exact = bound_dipole_squared(n, ell, kappa, other_n, other, other_kappa)
        assert ours[ell, 0] / max(ell, other) == pytest.approx(float(exact), rel=1e-10, abs=0)


def log_average_by_quad(force, route, n, ell, x):
    coupling = route.couplings[n - 1]

    def log_integrand(log_v):
        v = np.exp(np.atleast_1d(log_v))
        boost = max(-route.incoming, 0) * 2 * np.pi * force.alpha(v / 2) / v
        waves = partial_waves(force, n, coupling, v, boost, route.incoming, route.emission)
        sigma_v = np.add(*waves)[ell]
        bose = -np.log(-np.expm1(-x * ((coupling / n) ** 2 + v**2) / 4))
        return np.log(sigma_v + 1e-300) - boost + bose + 3 * np.log(v) - x * v**2 / 4

    grid = np.linspace(np.log(1e-9), np.log(15), 500)
    values = log_integrand(grid)
    kept = np.flatnonzero(values > values.max() - 40)
    points = grid[max(kept[0] - 1, 0) : kept[-1] + 2]
    total = sum(
        quad(
            lambda t: np.exp(log_integrand(t)[0] - values.max()), a, b, epsabs=1e-13, epsrel=1e-10
        )[0]
        for a, b in pairwise(points)
    )
    return np.log(total * x**1.5 / (2 * np.sqrt(np.pi))) + values.max()


FAR_APART = [(1, 0, 1.0), (1, 0, 1e8), (9, 4, 3e3), (41, 0, 40.0), (60, 59, 1e8), (53, 20, 7e5)]


@pytest.mark.parametrize(
    ("force", "channel", "points"),
    [
        (Gauge(1, 0.1), 0, FAR_APART),
        (Gauge(3, 0.1), 0, FAR_APART),
        (Gauge(3, None, 2000.0, 1.0), 0, FAR_APART),
        (Gauge(3, 0.1, dimension=8), 2, [(17, 0, 3e5), (20, 9, 1e4)]),
        (Gauge(2, None, 1e4, dimension=5), 2, [(2, 1, 30.0), (20, 0, 1e5)]),
    ],
)
def test_thermal_averages_against_adaptive_quadrature(force, channel, points):
    n_max = max(n for n, _, _ in points)
    curves, strength = capture_curves(force, n_max, Span(1.0, 1e8))
    routes = [
        capture_route(force, n_max, c, channel) for c in force.representation.emitters(channel)
    ]
    for n, ell, x in points:
        ours = curves[channel](np.log([x]))[0, level_index(n, ell)] + np.log(strength)
        exact = np.logaddexp.reduce([log_average_by_quad(force, r, n, ell, x) for r in routes])
        assert ours == pytest.approx(exact, abs=1e-8, rel=0)


def test_sommerfeld_annihilation_against_mpmath():
    def factor(coupling, v):
        return 2 * mp.pi * coupling / v / -mp.expm1(-2 * mp.pi * coupling / v)

    def integrand(v):
        gluons = (2 * factor(0.4 / 3, v) + 5 * factor(-0.1 / 6, v)) / 27
        return (gluons + 5 * 2 / 9 * factor(-0.1 / 6, v)) * v**2 * mp.exp(-500 * v**2 / 4)

    exact = (
        mp.pi
        * 0.01
        / 5000**2
        * 500**1.5
        / (2 * mp.sqrt(mp.pi))
        * mp.quad(integrand, [0, 0.03, 0.1, 0.3, 2])
    )
    model = coulomb(force="SU(3)", particle="fermion", light_flavours=5)
    assert metasaha.sigmav(model, 500).sigmav_ann[0] == pytest.approx(float(exact), rel=1e-9, abs=0)


def test_triplet_width_is_that_of_quarkonium():
    wave_function = 4 * (0.5 * 4 / 3 * 0.2) ** 3
    three_gluons = 40 * (np.pi**2 - 9) / (81 * np.pi) * 0.2**3 * wave_function / 4

    def width(gauge):
        factor = width_factor(gauge.representation, 0, "triplet", gauge.hard_alpha, 0)
        return factor * gauge.densities_at_origin(1)[0]

    assert width(Gauge(3, 0.2)) == pytest.approx(three_gluons)
    assert width(Gauge(2, 0.2)) == 0


def test_running_coupling():
    assert alpha_s(np.array([91.1876, 1.777]), 1.0) == pytest.approx([0.118, 0.32], rel=1e-2)
    assert np.ptp(alpha_s(np.array([1e-3, 0.5, 1.0]), 1.0)) == 0
    force = Gauge(3, None, 1e4, 1.0)
    couplings = force.bound_couplings(20)
    np.testing.assert_allclose(
        couplings, 4 / 3 * alpha_s(5e3 * couplings / np.arange(1, 21), 1.0), rtol=1e-12
    )


def test_options():
    def bound_part(x=100, **keys):
        return metasaha.sigmav(coulomb(**keys), x).sigmav_bsf[0]

    assert len(coulomb(particle="fermion", spin_triplets=False).level_names) == 6
    assert (
        bound_part(transition_scale=0)
        == bound_part(transitions=False)
        < bound_part()
        < bound_part(transition_scale=9)
    )
    assert bound_part(2, decay_scale=0.5) == pytest.approx(bound_part(2) / 2, rel=1e-2, abs=0)
    plain, lighter = (
        metasaha.sigmav(coulomb(1, binding_in_mass=b), 2).ceiling for b in (False, True)
    )
    assert lighter / plain == pytest.approx((1 - 0.01 / 8) ** 1.5, rel=1e-12)
    assert bound_part(force="SU(3)", x=1e4) < bound_part(
        force="SU(3)", x=1e4, electric_charge=-1 / 3
    )
    tree = metasaha.sigmav(coulomb(sommerfeld=False, bound_states=False), [1, 1e8])
    np.testing.assert_allclose(tree.sigmav_ann, 2 * np.pi * 0.01 / 5000**2, rtol=1e-9)


def test_warnings_appear_only_where_due():
    assert coulomb(30).warnings == ()
    assert "not perturbative" in coulomb(alpha=0.7).warnings[0]
    assert any("unitarity" in text for text in coulomb(60, force="SU(3)", alpha=0.3).warnings)
    assert "freeze_scale" in coulomb(force="QCD", alpha=None, mass=1e3).warnings[0]


def test_ground_state_capture_meets_unitarity_at_the_known_coupling():
    # sigma v = 2^9 / (3 e^4) * pi alpha^2 / m^2 * 2 pi alpha / v, against 12 pi / (m^2 v).
    alpha = (18 * np.e**4 / (2**9 * np.pi)) ** (1 / 3)
    ratio = unitarity_ratio(Gauge(1, alpha), Shells.up_to(1), np.array([1e-5]))
    assert ratio[1, 0] == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize("flavours", [1, 3])
def test_light_flavours_reach_annihilation_and_the_triplet_alike(flavours):
    """A level's width is |psi(0)|^2 times sigma v of its spin state, 4/3 of the average."""
    none, some = (
        coulomb(2, particle="fermion", sommerfeld=False, light_flavours=n) for n in (0, flavours)
    )
    added = np.subtract(*(metasaha.sigmav(model, 10).sigmav_ann for model in (some, none)))
    widths = 5000 * np.subtract(*(model.network.decays["strength"] for model in (some, none)))
    density = (2500 * 0.1 / np.array([1, 2])) ** 3 / np.pi
    np.testing.assert_allclose(widths, [0, 0, *(4 / 3 * added * density)], rtol=1e-9)


def test_alpha_s_at_the_z_mass_reaches_every_rate():
    plain, raised = (
        coulomb(2, force="QCD", alpha=None, mass=91.1876, x_end=10, electric_charge=1, **keys)
        for keys in ({}, {"alpha_s_mz": 0.12})
    )
    assert np.all(raised.network.levels["offset"] < plain.network.levels["offset"])
    assert np.all(raised.network.decays["strength"] > plain.network.decays["strength"])
    assert np.all(raised.graph.transitions["strength"] > plain.graph.transitions["strength"])
    tree = coulomb(force="QCD", alpha=None, mass=91.1876, sommerfeld=False, alpha_s_mz=0.12)
    assert metasaha.sigmav(tree, 10).sigmav_ann[0] == pytest.approx(
        14 / 27 * np.pi * 0.12**2 / 91.1876**2, rel=1e-7, abs=0
    )


@pytest.mark.parametrize(
    "keys",
    [
        {"light_flavours": 2},
        {"freeze_scale": 2},
        {"alpha_em": 0.01},
        {"force": "SU(3)", "transition_scale": 2},
    ],
)
def test_a_key_that_reaches_no_rate_is_reported(keys):
    (warning,) = coulomb(2, **keys).warnings
    assert warning.startswith(f"{list(keys)[-1]} changes nothing")
