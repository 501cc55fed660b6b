"""A user's table near a threshold, and whether it resolves its rate."""

import numpy as np
import pytest
from helpers import lone

import metasaha

TABLES = "resolution of the tables"


def speed(sqrt_s, threshold=200.0):
    return np.sqrt(np.maximum(1 - threshold**2 / sqrt_s**2, 0))


def from_threshold(sqrt_s, sigma):
    return {"sigma": {"sqrt_s": [200, *sqrt_s], "values": [0, *sigma(sqrt_s)]}}


def omega(rate):
    return metasaha.solve(lone(100, rate), "effective").omega_h2


@pytest.mark.parametrize(
    ("sqrt_s", "sigma", "expected"),
    [
        (np.arange(201.0, 2801), lambda w: 1e-9 / speed(w), 0.1120),
        (200 * (1 + np.geomspace(1e-7, 20, 100)), lambda w: 4e-4 * speed(w) / w**2, 0.33827),
    ],
    ids=["an s wave in steps of 1 GeV", "a p wave from 1e-7 of the threshold"],
)
def test_a_wave_is_followed_down_to_its_threshold(sqrt_s, sigma, expected):
    """The values are from a separate calculation with SciPy."""
    result = metasaha.compare(lone(100, from_threshold(sqrt_s, sigma)))
    assert result.omega_h2 == pytest.approx(expected, rel=5e-4) and result.omega_h2_settled


@pytest.mark.parametrize("first", [199.0, 200.0, 200.0005])
def test_the_zero_may_lie_below_the_threshold_or_be_rounded_past_it(first):
    sqrt_s = np.arange(201.0, 2801)
    table = {"sqrt_s": [first, *sqrt_s], "values": [0, *1e-9 / speed(sqrt_s)]}
    assert omega({"sigma": table}) == pytest.approx(0.1120, rel=5e-4)


def test_a_finite_sigma_may_have_rows_very_near_its_threshold():
    sqrt_s = 200 * (1 + np.append(0, np.geomspace(1e-10, 20, 100)))
    table = {"sqrt_s": list(sqrt_s), "values": list(1e-4 / sqrt_s**2)}
    assert omega({"sigma": table}) == pytest.approx(omega({"sigma": lambda w: 1e-4 / w**2}), 1e-7)


@pytest.mark.parametrize(("s_wave", "at_rest"), [(1e-9, 1e-9), (1e-9, 0), (0, 0)])
def test_a_table_in_v_is_followed_down_to_rest(s_wave, at_rest):
    v = np.arange(0.1, 12, 0.1)
    table = {"v": [0, *v], "values": [at_rest, *s_wave + 1e-8 * v**2]}
    expected = omega({"sigma_v": {"s_wave": s_wave, "p_wave": 1e-8}})
    assert omega({"sigma_v": table}) == pytest.approx(expected, rel=1e-3)


def spread(rng, low, high):
    return 10 ** rng.uniform(low, high)


def in_x(rng, noise=0.0, last=1e8):
    bend, power = spread(rng, 1, 3), rng.uniform(-1, 0.8)

    def rate(x):
        return 2e-9 * (1 + x / bend) ** power

    x = np.geomspace(1, last, int(spread(rng, 1.2, 3) if noise else spread(rng, 0.6, 1.8)))
    values = rate(x) * (1 + noise * rng.standard_normal(len(x)))
    return {"sigma_v": rate}, {
        "sigma_v": {"x": list(x), "values": list(values), "extrapolate": True}
    }


def in_sqrt_s(rng, shape):
    def sigma(sqrt_s):
        return 1e-9 * shape(sqrt_s) / speed(sqrt_s)

    even = np.arange(200, 2900, spread(rng, 0, 1.2))[1:]
    crowded = 200 * (1 + np.geomspace(spread(rng, -8, -2), 14, int(spread(rng, 1, 2.5))))
    return {"sigma": sigma}, from_threshold(even if rng.random() < 0.6 else crowded, sigma)


def draw(seed):
    """A rate as a function, and as a table."""
    rng = np.random.default_rng(seed)
    z, size = np.pi * spread(rng, -3, -1), spread(rng, 0, 2)
    place, width = 200 * (1 + spread(rng, -2, -0.7)), spread(rng, -1.5, 1)
    kinds = [
        lambda: in_x(rng),
        lambda: in_x(rng, noise=spread(rng, -2.5, -1)),
        lambda: in_x(rng, last=spread(rng, 1.5, 5)),
        lambda: in_sqrt_s(rng, lambda w: (1 + size * speed(w) ** 2) * 4e4 / w**2),
        lambda: in_sqrt_s(rng, lambda w: z / speed(w) / -np.expm1(-z / speed(w))),
        lambda: in_sqrt_s(rng, lambda w: 1 + 10 * size / (1 + ((w - place) / width) ** 2)),
        lambda: in_sqrt_s(rng, lambda w: 100 * speed(w, place)),
        lambda: in_sqrt_s(rng, lambda w: 1 + size * speed(w, place)),
    ]
    return kinds[seed % len(kinds)]()


def survey(seeds):
    """For each, the table's true error in Omega, and whether Omega is called settled."""
    for function, table in map(draw, seeds):
        found = metasaha.solve(lone(100, table), "effective")
        yield abs(omega(function) / found.omega_h2 - 1), found.omega_h2_settled


def test_a_table_is_right_or_not_settled():
    error, settled = map(np.array, zip(*survey(range(48)), strict=True))
    assert np.flatnonzero(settled & (error > 0.01)).tolist() == []
    assert (error > 0.01).sum() > 10 and settled.sum() > 10


@pytest.mark.parametrize(("last", "is_settled"), [(100, False), (1e5, True)])
def test_an_extrapolation_counts_as_far_as_omega_depends_on_it(last, is_settled):
    table = {"x": [1, last], "values": [2e-9, 2e-9], "extrapolate": True}
    result = metasaha.compare(lone(100, {"sigma_v": table}))
    assert result.omega_h2_settled is is_settled
    assert "extend it" in result.assumptions[TABLES].remedy.advice


def test_smoothing_leaves_a_statistical_error():
    x = np.geomspace(1, 1e8, 200)
    noisy = 2e-9 * (1 + 0.04 * np.random.default_rng(1).standard_normal(len(x)))
    entry = metasaha.compare(lone(100, {"sigma_v": {"x": list(x), "values": list(noisy)}}))
    rows_in_an_e_fold = len(x) / np.log(1e8)
    expected = 2 * 0.04 / np.sqrt(rows_in_an_e_fold)
    assert entry.assumptions[TABLES].size == pytest.approx(expected, rel=0.3)


@pytest.mark.parametrize(("mass", "is_settled"), [(100, True), (140, False), (900, False)])
def test_a_table_over_masses_must_resolve_the_mass(mass, is_settled):
    masses, sizes = [50, 100, 200, 400], [2e-9, 2e-9, 6e-9, 2e-9]
    table = {"m": [*masses, *masses], "x": [1] * 4 + [1e8] * 4, "values": sizes * 2}
    result = metasaha.compare(lone(mass, {"sigma_v": table}, extrapolate=True))
    assert result.omega_h2_settled is is_settled


def test_a_step_that_is_meant_needs_no_more_rows():
    table = {"x": [1, 49.99, 50, 1e8], "values": [1e-9, 1e-9, 3e-9, 3e-9]}
    assert metasaha.compare(lone(100, {"sigma_v": table})).assumptions[TABLES].size < 1e-6


def test_add_error_needs_a_table():
    with pytest.raises(metasaha.InputError, match="add_error goes with a table"):
        lone(100, {"sigma_v": {"value": 1e-9, "add_error": True}})
