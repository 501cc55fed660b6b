"""Massive gauge bosons: channels of unequal strength, and the electroweak force."""

import broken_wino
import numpy as np
import pytest
import yukawa_reference as reference
from test_yukawa_rates import critical, log_captures, transition_rates

from darksector.errors import InputError
from darksector.files.tower_keys import TowerOptions
from darksector.numerics.peaks import gauss_rule
from darksector.numerics.span import Span
from darksector.towers.coulomb.force import CoulombForce
from darksector.towers.coulomb.radial_integrals import continuum_dipoles, log_sommerfeld
from darksector.towers.running import alpha_2
from darksector.towers.size import with_bound_shells
from darksector.towers.yukawa.cross_sections import Wave
from darksector.towers.yukawa.force import YukawaForce
from darksector.towers.yukawa.levels import Grid, find_spectrum, is_bound
from darksector.towers.yukawa.mediators import bound_shells
from darksector.towers.yukawa.overlaps import Overlaps
from darksector.towers.yukawa.resonances import fit_density
from darksector.towers.yukawa.scattering import match

MAJORANA = {"particle": "fermion", "self_conjugate": True}


def electroweak(representation, n_max=50, **keys):
    keys = {"representation": representation, "n_max": n_max, **MAJORANA, **keys}
    return TowerOptions(force="electroweak", **keys)


@pytest.mark.parametrize(
    "keys",
    [
        {"force": "SU(2)", "representation": 5, "alpha": 0.03, **MAJORANA},
        {"force": "SU(2)", "representation": 8, "alpha": 0.02, "particle": "scalar", "n_max": 2},
        {"force": "SU(3)", "alpha": 0.1, "particle": "fermion", "electric_charge": 0.5},
        {"force": "SU(3)", "representation": 8, "alpha": 0.1, **MAJORANA, "particle": "scalar"},
        {"force": "SU(3)", "representation": 6, "alpha": 0.2, "particle": "fermion"}
        | {"n_max": 2, "unitarise": True},
    ],
)
def test_a_vanishing_mass_meets_the_coulomb_tower(keys):
    keys, span = {"n_max": 3, "light_flavours": 2, **keys}, Span(1.0, 1e6)
    screened = YukawaForce(TowerOptions(**keys, mediator_mass=1e-14), 1.0)
    bare, x = CoulombForce(TowerOptions(**keys), 1.0), np.geomspace(*span, 7)
    assert screened.levels().names == bare.levels().names
    for ours, theirs in zip(screened.levels()[1:], bare.levels()[1:], strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-9)
    ours, theirs = (force.annihilation(span)(np.log(x)) for force in (screened, bare))
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-7)
    ours, theirs = (log_captures(force, span, x) for force in (screened, bare))
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-7)
    ours, theirs = map(transition_rates, (screened, bare))
    assert ours.keys() == theirs.keys()
    # Some dipoles between two channels vanish, and are then rounding on both sides.
    ours, theirs = np.array([[ours[key], rates] for key, rates in theirs.items()]).swapaxes(0, 1)
    np.testing.assert_allclose(ours, theirs, rtol=1e-8, atol=1e-22)


@pytest.mark.parametrize(
    ("n", "level", "wave"), [(20, 0.5, -0.5), (20, 0.5, 0.0), (12, 0.13, -0.9)]
)
def test_dipoles_from_a_weaker_potential_keep_their_digits(n, level, wave):
    """The ray from the origin would lose thirty decades or more here."""
    spectrum = find_spectrum(1e-16, n, level, Grid.up_to_shell(n * (1 - wave / level)))
    overlaps, k = Overlaps(spectrum, 3.0, wave), np.geomspace(0.5 * level / n, 2.0, 25)
    boost = -0.7 * log_sommerfeld(wave / k)
    raised, _ = continuum_dipoles(n, level, k, np.full(len(k), wave), boost)
    for ell in (n - 5, n - 1):
        dipoles = overlaps.fit(ell + 1, [spectrum.orbitals[ell]], np.zeros(n - ell))
        log_dipole, _ = dipoles.log_squared(n - ell - 1, k**2)
        ours = np.log(k * (ell + 1)) + match(1e-16, ell + 1, k, wave).log_density + log_dipole
        np.testing.assert_allclose(ours + boost, np.log(raised[ell]), rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ("level", "detuning", "strength"),
    [((2, 1), 1e-4, 1.0), ((2, 1), 1e-4, -0.5), ((3, 0), 1e-3, 0.0), ((8, 5), 1e-3, 0.6)],
)
def test_a_barely_bound_level_is_complete_in_another_channels_waves(level, detuning, strength):
    """The sum of <l|r|l+1>^2 is <r^2>. Only a photon reaches such a level at every k."""
    (n, ell), delta, fastest = level, critical(*level) * (1 - detuning), 300.0
    spectrum = find_spectrum(delta, n, 1.0, Grid.up_to_shell(2 * n))
    orbitals, place = spectrum.orbitals[ell], n - ell - 1
    density = fit_density(delta, ell + 1, 1e-9 * delta, fastest, 0.0, strength)
    dipoles = Overlaps(spectrum, fastest, strength).fit(ell + 1, [orbitals], np.zeros(place + 1))
    edges = np.union1d(density.edges, np.arange(*density.edges[[0, -1]], 0.25))
    log_k, weights = map(np.ravel, gauss_rule(edges))
    log_dipole, _ = dipoles.log_squared(place, np.exp(2 * log_k))
    total = 2 / np.pi * weights @ np.exp(2 * log_k + density.at(log_k)[0] + log_dipole)
    if strength > 0:
        other = find_spectrum(delta, 30, strength, spectrum.grid)
        if ell + 1 < len(other.orbitals):
            total += np.sum(spectrum.dipoles(ell, other)[place] ** 2)
    expected = spectrum.grid.step * orbitals.waves[place] ** 2 @ spectrum.radii**3
    assert total == pytest.approx(expected, rel=1e-7)


def test_the_wino_against_its_pairs_of_definite_charge():
    mass, x = 2860.0, np.array([10.0, 100.0])
    force = YukawaForce(electroweak(3), mass)
    couplings = force.mediators.coupling / 2, force.mediators.gauge.hard_alpha
    ours = np.exp(force.annihilation(Span(1.0, 1e3))(np.log(x))[:, 0]) / mass**2
    symmetric = broken_wino.sigma_v(mass, *couplings, x, splitting=0, photon=False)
    np.testing.assert_allclose(ours, symmetric, rtol=1e-4)
    # While the wino freezes out, the photon and the splitting add little.
    assert np.all(np.abs(broken_wino.sigma_v(mass, *couplings, x) / ours - 1) < 0.003)


def test_each_boson_has_its_own_threshold_and_coupling():
    mass = 14e3
    force = YukawaForce(electroweak(5, soft_scale=2.0, hard_scale=0.5), mass)
    coupling = force.mediators.coupling
    assert coupling == pytest.approx(6 * alpha_2(np.array([2 * mass / 2 * coupling]))[0])
    fixed = {"force": "SU(2)", "alpha": coupling / 6, "mediator_mass": 80.37, "n_max": 50}
    higgsed = YukawaForce(TowerOptions(representation=5, **MAJORANA, **fixed), mass)
    hard = alpha_2(np.array([mass / 2]))[0] / (coupling / 6)
    assert force.levels().width[0] == pytest.approx(hard**2 * higgsed.levels().width[0], rel=1e-9)

    def emission(omega):
        bosons = ((80.37, 2 / 3), (91.19, 0.769 / 3), (0.0, 0.231 / 3))
        shares = [share * reference.phase_space(omega, m) for m, share in bosons if omega > m]
        return alpha_2(np.array([2 * omega]))[0] * sum(shares)

    def ratio(omega):
        return emission(omega) / (coupling / 6 * reference.phase_space(omega, 80.37))

    ours, theirs = transition_rates(force), transition_rates(higgsed)
    assert theirs and len(ours) > len(theirs)
    for key, (rate, omega) in theirs.items():
        assert ours[key][0] == pytest.approx(rate * ratio(omega * mass), rel=1e-9)

    # At these energies the W is closed, open alone, and open with the Z.
    level, span = (0, 1, 2), Span(1.0, 1e3)
    captures = [own.losses(span).capture for own in (force, higgsed)]
    feed = captures[0].by_level[level][0]
    unit = mass * force.mediators.unit
    energy = np.array([85.0, 200.0]) / unit - feed.kappa**2 / 2
    for capture in captures:
        capture.feeds = {feed.wave: [capture.by_level[level][0]]}
    ours, theirs = (capture.out_of(feed.wave, energy) for capture in captures)
    np.testing.assert_allclose(np.exp(ours - theirs), [ratio(85.0), ratio(200.0)], rtol=1e-6)
    closed = np.array([70.0]) / unit - feed.kappa**2 / 2
    assert [np.isfinite(c.out_of(feed.wave, closed)[0]) for c in captures] == [True, False]


def test_the_shells_that_bind_are_counted():
    options = TowerOptions(force="U(1)", particle="scalar", alpha=0.1, mediator_mass=1)
    for delta in np.geomspace(5e-4, 2, 60):
        n = bound_shells(options, 20 / delta)
        assert (n == 0 or is_bound(delta, n, 0)) and not is_bound(delta, n + 1, 0)
    assert [bound_shells(electroweak(5), 14e3, channel) for channel in range(5)] == [4, 4, 3, 0, 0]
    assert len(YukawaForce(electroweak(5), 14e3).levels().names) == 19


def test_towers_that_cannot_be_followed_are_refused_at_once():
    with pytest.raises(InputError, match=r"n_max: .* at most 50 shells"):
        YukawaForce(electroweak(13, n_max=60), 325e3)
    # The last channel of an 11-plet allows 25 shells, and at its thermal mass binds only 9.
    assert with_bound_shells(electroweak(11), 202e3).n_max == 38
    with pytest.raises(InputError, match=r"n_max: .* at most 25 shells"):
        YukawaForce(electroweak(11, n_max=30), 1e7)
    with pytest.raises(InputError, match="mass: the W is not light"):
        YukawaForce(electroweak(3), 150.0)


def test_a_unitarised_resonance_stays_within_the_limit():
    """4p of the channel 3 is about to bind, and is a narrow resonance in capture."""
    span, mass = Span(1.0, 1e8), 14_660.0
    plain, damped = (YukawaForce(electroweak(5, 1, unitarise=on), mass) for on in (False, True))
    assert [text.split()[0] for text in plain.warnings(span)] == ["Capture"]
    assert damped.warnings(span) == []
    losses, wave = damped.losses(span), Wave(1, 1)
    panels = losses.capture_damping(0)[wave]
    log_k = gauss_rule(panels.edges)[0].ravel()
    y = losses.y(wave, np.exp(2 * log_k) / 2)[0]
    assert y.max() > 1
    assert (4 * y * np.exp(panels.at(log_k)[0])).max() == pytest.approx(1, abs=1e-3)
    x = np.array([20.0, 1e6])
    before, after = (np.exp(log_captures(force, span, x)).sum(axis=1) for force in (plain, damped))
    assert np.all(after < before)
    # The estimate has no Bose factor, which matters only when the bath is hot.
    assert plain.unitarity_loss(span, x)[1] == pytest.approx(1 - after[1] / before[1], rel=1e-2)
