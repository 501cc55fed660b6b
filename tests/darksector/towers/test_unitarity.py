"""The factor 1 / (1 + y)^2, and the warning that shares its y."""

import numpy as np
import pytest
from helpers import coulomb, final_yield
from scipy.integrate import quad

import metasaha
from darksector.files.tower_keys import TowerOptions
from darksector.numerics.span import Span
from darksector.rates.arrays import curve_values
from darksector.towers.coulomb.capture import partial_waves
from darksector.towers.coulomb.force import CoulombForce
from darksector.towers.coulomb.gauge import Gauge
from darksector.towers.coulomb.unitarity import Shells, unitarity_ratio

GLUINO = {"force": "SU(3)", "particle": "fermion", "representation": 8, "self_conjugate": True}
SPAN = Span(1.0, 1e6)


def waves_of(**keys):
    return CoulombForce(TowerOptions(**keys), 5000.0).waves


def thermal_average(sigma_v, x):
    def integrand(v):
        return sigma_v(v) * (x / 2) ** 1.5 * np.sqrt(2 / np.pi) * v**2 * np.exp(-x * v**2 / 4)

    return quad(integrand, 0, 15 / np.sqrt(x), epsabs=0, epsrel=1e-8)[0]


def sommerfeld(a, v):
    return 2 * np.pi * a / v / -np.expm1(-2 * np.pi * a / v)


@pytest.mark.parametrize(
    "keys",
    [
        {"force": "U(1)", "particle": "fermion", "alpha": 1.0, "light_flavours": 20, "n_max": 6},
        {"force": "SU(3)", "particle": "scalar", "alpha": 0.3, "n_max": 60},
        {**GLUINO, "force": "QCD", "n_max": 15},
    ],
    ids=["U(1)", "SU(3)", "gluino"],
)
def test_no_wave_exceeds_its_limit(keys):
    waves, v = waves_of(**keys), np.geomspace(1e-4, 3, 557)
    before, after = [], []
    for channel in range(len(waves.multiplet.group.channels)):
        captured = unitarity_ratio(waves.gauge, waves.shells, v, channel) / 4
        for spin in range(len(waves.multiplet.spin_shares)):
            before.append(4 * waves.y(channel, spin, v, captured))
            after.append(before[-1] * waves.damping(channel, spin, SPAN)(v))
    assert np.max(before) > 4
    # The factor comes from a spline.
    assert 0.9 < np.max(after) < 1.001


def test_a_fermion_by_hand():
    """Each spin has its own s wave, and 2p is reached from both l = 0 and l = 2."""
    alpha, flavours, x = 0.6, 8, 30.0
    keys = {"particle": "fermion", "alpha": alpha, "light_flavours": flavours, "mass": 1}
    model = coulomb(2, unitarise=True, x_end=1e3, **keys)

    def parts(v, share, strength):
        """Annihilation and capture into 2p, of one spin."""
        from_d, from_s = (p[1, 0] for p in partial_waves(Gauge(1, alpha), 2, alpha, np.array([v])))
        annihilation, limit = strength * np.pi * alpha**2 * sommerfeld(alpha, v), 16 * np.pi / v
        s_wave = (1 + (annihilation / share + from_s) / limit) ** -2
        capture = share * (from_s * s_wave + from_d / (1 + from_d / (5 * limit)) ** 2)
        return annihilation * s_wave, capture / -np.expm1(-x / 4 * (v**2 + alpha**2 / 4))

    spins, total = {"singlet": (0.25, 1), "triplet": (0.75, flavours)}, 0.0
    captures, values = model.network.captures, curve_values(model.network, np.log(x))
    for name, spin in spins.items():
        total += thermal_average(lambda v, spin=spin: parts(v, *spin)[0], x)
        (row,) = captures[captures["target"] == model.level_names.index(f"2p {name}")]
        expected = thermal_average(lambda v, spin=spin: parts(v, *spin)[1], x)
        assert row["strength"] * np.exp(values[row["curve"]]) == pytest.approx(expected, rel=1e-5)
    assert metasaha.sigmav(model, x).sigmav_ann[0] == pytest.approx(total, rel=1e-5)


def test_identical_particles_have_twice_the_limit():
    v = np.array([0.01])
    majorana, dirac = (
        waves_of(**{**GLUINO, "self_conjugate": alone}, alpha=0.1, bound_states=False).y(
            0, 0, v, np.zeros((1, 1))
        )
        for alone in (True, False)
    )
    # The singlet has W = 9 and lambda = 3, and 1 / 256 of the pairs have its colour and spin.
    sigma_v = np.pi * 0.01 / 64 * 9 * sommerfeld(0.3, v)
    np.testing.assert_allclose(dirac[0], sigma_v / (16 * np.pi / v / 256))
    np.testing.assert_allclose(majorana, dirac / 2)


def test_small_y_changes_nothing():
    keys = {"particle": "fermion", "alpha": 1e-3, "mass": 30, "light_flavours": 1}
    on, off = (final_yield(coulomb(5, unitarise=flag, **keys)) for flag in (True, False))
    assert 0 < on / off - 1 < 1e-6  # y is about alpha^2 v / 4.


def test_the_warning_goes_with_the_key_also_where_masses_share_their_rates():
    keys = {"force": "SU(3)", "alpha": 0.3, "x_end": 1e5}
    off, on = (coulomb(30, unitarise=flag, **keys) for flag in (None, True))
    assert [any("unitarity" in text for text in m.warnings) for m in (off, on)] == [True, False]
    assert final_yield(on) > 1.1 * final_yield(off)


def test_annihilation_alone_can_exceed_the_limit():
    # Slow spin singlets reach it at 2 pi alpha^3 = 1.
    keys = {"particle": "fermion", "bound_states": False}
    assert coulomb(alpha=0.54, **keys).warnings == ()
    assert coulomb(alpha=0.545, **keys).warnings[0].startswith("Annihilation exceeds")


def test_a_sample_of_shells_stands_for_the_tower():
    gauge, v = Gauge(3, 0.1), np.geomspace(1e-3, 4e-3, 200)
    sample = Shells((*range(1, 21), *range(22, 121, 2)), (1.0,) * 19 + (1.5,) + (2.0,) * 50)
    whole, sampled = (unitarity_ratio(gauge, s, v, 1)[:5] for s in (Shells.up_to(120), sample))
    # At one velocity the shells ripple, so only an average can agree.
    np.testing.assert_allclose(sampled.mean(axis=1), whole.mean(axis=1), rtol=0.02)


@pytest.mark.parametrize(
    "keys",
    [
        {"force": "SU(3)", "alpha": 0.3, "unitarise": True},
        {"light_flavours": 1, "bath_scattering": True},
    ],
    ids=["unitarise", "bath_scattering"],
)
def test_the_keys_reach_bundled_shells(keys):
    def bound_part(**more):
        model = coulomb(80, x_end=2e5, **{**keys, **more})
        return metasaha.sigmav(model, [1e4, 1e5, 2e5]).sigmav_bsf

    bundled = bound_part(exact_shells=20)
    np.testing.assert_allclose(bundled, bound_part(), rtol=0.015)
    plain = bound_part(exact_shells=20, unitarise=None, bath_scattering=None)
    assert np.all(np.abs(np.log(bundled / plain)) > 0.3)
