"""Compiled lanes against NumPy, and the small numerical tools against SciPy."""

import numba
import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.special import kve

from darksector.cosmology.relativistic import log_time_dilation, log_yield_factor
from darksector.numerics import lanes
from darksector.numerics.curves import LOG_ZERO, Curves, distinct_kinks
from darksector.numerics.lanes import get, put
from darksector.numerics.logarithms import log_add
from darksector.numerics.splines import Spline

RANDOM = np.random.default_rng(0)


@numba.njit
def functions(x):
    found = np.empty((3, *x.shape))
    for row in range(len(x)):
        put(found, (0, row), lanes.exp(get(x, row)))
        put(found, (1, row), lanes.expm1(get(x, row)))
        put(found, (2, row), lanes.log(get(x, row)))
    return found


def test_the_functions_are_good_to_rounding():
    x = RANDOM.choice([-1, 1], (5000, 8)) * 10 ** RANDOM.uniform(-12, 2.84, (5000, 8))
    np.testing.assert_allclose(functions(x)[:2], [np.exp(x), np.expm1(x)], rtol=5e-16)
    x = 10 ** RANDOM.uniform(-323, 308, (5000, 8))
    x[0] = 1 + 1e-9 * np.arange(-4, 4)
    np.testing.assert_allclose(functions(x)[2], np.log(x), rtol=5e-16)


def test_what_is_not_finite_stays_so():
    inf, nan = np.inf, np.nan
    found = functions(np.array([[0, inf, -inf, nan, LOG_ZERO, -701, 710, 1e30]]))[:, 0]
    np.testing.assert_array_equal(found[0], [1, inf, 0, nan, 0, 0, inf, inf])
    np.testing.assert_array_equal(found[1], [0, inf, -1, nan, -1, -1, inf, inf])
    np.testing.assert_array_equal(found[2, :6], [-inf, inf, nan, nan, nan, nan])


def mixture(z, whole):
    a, b, found = get(z, 0), get(z, 1), np.empty((3, 8), np.complex128)
    same = a
    a += 3 / b - (1 - 2j) * a * b
    is_chosen = (lanes.magnitude(same) > 1) & ~(lanes.real(b) <= 0)
    put(found, 0, a)
    put(found, 1, lanes.where(is_chosen, -same, 2j) / (1e200 * b))
    put(found, 2, lanes.power_of_two(lanes.maximum(lanes.load(whole, 1), lanes.load(whole, 0) - 9)))
    size = lanes.magnitude(b)
    return found, lanes.any_of(is_chosen), lanes.greatest(size), lanes.total(size)


def test_compiled_and_plain_lanes_agree():
    z = RANDOM.normal(size=(2, 8)) + 1j * RANDOM.normal(size=(2, 8))
    whole = np.array([0, -3, 5, -2000, -(2**60), -1022, 1, 1023, 7])
    for ours, plain in zip(numba.njit(mixture)(z, whole), mixture(z, whole), strict=True):
        np.testing.assert_allclose(ours, plain, rtol=1e-14)


def test_a_curve_at_one_point_does_not_depend_on_the_other_points():
    curves = Curves(np.array([0.0, 1, 1.5, 4]), RANDOM.normal(size=(3, 9, 2)))
    u = np.append(RANDOM.uniform(0, 4, 20), curves.edges)
    np.testing.assert_array_equal(curves(u), [curves(point[None])[0] for point in u])
    # An edge belongs to the panel below it.
    assert curves(np.array([1.0]))[0] == pytest.approx(curves.coefficients[0].sum(axis=0))
    assert np.isnan(curves(np.array([1.0, np.nan]))).tolist() == [[False] * 2, [True] * 2]


def test_kinks_before_the_start_are_dropped():
    assert distinct_kinks([np.array([-2.0, -1.0, 0.0, 0.5, 3.0])], 0.0, 1.0).tolist() == [0.5]


def test_sums_of_logarithms():
    terms = np.array([[0, 3, -np.inf, LOG_ZERO, -np.inf, 700], [0, -9, 2, LOG_ZERO, -np.inf, -700]])
    np.testing.assert_allclose(log_add(*terms), np.logaddexp(*terms), rtol=1e-15)


def test_the_spline_is_the_natural_one():
    knots, values = np.cumsum(RANDOM.uniform(0.1, 1, 30)), RANDOM.normal(size=(3, 30))
    x = np.linspace(knots[0] - 1, knots[-1] + 1, 200)
    wanted = CubicSpline(knots, values[:2], axis=1, bc_type="natural")(x.clip(knots[0], knots[-1]))
    np.testing.assert_allclose(Spline(knots, values)(x, 2), wanted, atol=1e-13)


def test_the_tabulated_bessel_functions():
    z = np.geomspace(1e-25, 1e8, 3000)
    wanted = np.log(kve(2, z) * np.sqrt(2 * z / np.pi))
    np.testing.assert_allclose(log_yield_factor(z), wanted, rtol=0, atol=2e-13)
    wanted = np.log(kve(1, z) / kve(2, z))
    np.testing.assert_allclose(log_time_dilation(z), wanted, rtol=0, atol=2e-13)
