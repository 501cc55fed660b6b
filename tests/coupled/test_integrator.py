"""The integrator on standard problems, apart from any physics."""

import math
from typing import NamedTuple

import numba
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from coupled import integrator
from coupled.solver import Trajectory
from coupled.tableau import ORDER, RADAU, STAGES

LOGISTIC, PROTHERO, ROBERTSON, HIRES, BLOW_UP = range(5)


@numba.njit
def slope(problem, t, y):
    f = np.empty(len(y))
    if problem == LOGISTIC:
        f[0] = y[0] * (1 - y[0]) * (1 + math.cos(t))
    elif problem == PROTHERO:
        f[0] = -1e9 * (y[0] - 2 - math.sin(t)) + math.cos(t)
    elif problem == BLOW_UP:
        f[0] = y[0] ** 2
    elif problem == ROBERTSON:
        f[0] = -0.04 * y[0] + 1e4 * y[1] * y[2]
        f[2] = 3e7 * y[1] ** 2
        f[1] = -f[0] - f[2]
    else:
        f[0] = -1.71 * y[0] + 0.43 * y[1] + 8.32 * y[2] + 0.0007
        f[1] = 1.71 * y[0] - 8.75 * y[1]
        f[2] = -10.03 * y[2] + 0.43 * y[3] + 0.035 * y[4]
        f[3] = 8.32 * y[1] + 1.71 * y[2] - 1.12 * y[3]
        f[4] = -1.745 * y[4] + 0.43 * y[5] + 0.43 * y[6]
        f[5] = -280 * y[5] * y[7] + 0.69 * y[3] + 1.71 * y[4] - 0.43 * y[5] + 0.69 * y[6]
        f[6] = 280 * y[5] * y[7] - 1.81 * y[6]
        f[7] = -f[6]
    return f


class System(NamedTuple):
    problem: int
    floor: float
    times: np.ndarray


@numba.njit
def prepare(system, times, y):
    for stage in range(STAGES):
        system.times[stage, 0], system.times[stage, 1] = times[0, stage], times[1, stage]


@numba.njit
def solve(system, stage, explicit, y, floor, tolerance):
    """One Newton step. Central differences are exact for these quadratic problems."""
    t, dt, matrix = system.times[stage, 0], system.times[stage, 1], np.eye(len(y))
    for k, unit in enumerate(np.eye(len(y))):
        change = slope(system.problem, t, y + unit) - slope(system.problem, t, y - unit)
        for j in range(len(y)):
            matrix[j, k] -= dt * change[j] / 2
    if not np.isfinite(matrix.sum()) or np.linalg.det(matrix) == 0:
        return False
    y += np.linalg.inv(matrix) @ (explicit + dt * slope(system.problem, t, y) - y)
    return True


@numba.njit
def set_floors(system, before, y, floor, dense_floor):
    floor[:] = dense_floor[:] = system.floor


_integrate = integrator.make_integrator(prepare, solve, set_floors)


@numba.njit
def advance(system, work, stops, times, log):
    return _integrate(system, work, stops, times, log)


def integrate(problem, start, stops, floor=1e-3, **control):
    y = np.array(start, float)
    control = {"step": 1e-4, "shortest": 1e-14, "longest": math.inf, **control}
    work = integrator.start(0.0, y, slope(problem, 0.0, y), **control)
    times, log = np.empty(3000), np.empty((3000, STAGES, len(y)))
    taken = advance(
        System(problem, floor, np.zeros((STAGES, 2))), work, np.array(stops, float), times, log
    )
    return Trajectory(np.append(0.0, times[:taken]), y, log[:taken], len(y)), work.control[0]


def logistic(t):
    return 1 / (1 + 99 * np.exp(-t - np.sin(t)))


def test_observed_order():
    errors = []
    for steps in (8, 16):
        run, _ = integrate(
            LOGISTIC,
            [0.01],
            np.linspace(0, 6, steps + 1)[1:],
            retrace=1,
            step=math.inf,
            step_tolerance=1e9,
            dense_tolerance=1e9,
            final_tolerance=1e9,
            sweep_tolerance=3e-15,
        )
        assert len(run.mesh) == steps + 1
        errors.append(np.abs(run.yields[:, 0] - logistic(run.mesh)).max())
    assert math.log2(errors[0] / errors[1]) == pytest.approx(ORDER, abs=0.7)


def test_method_is_l_stable():
    def growth(z):
        return abs(np.linalg.solve(np.eye(STAGES) - z * RADAU.matrix, np.ones(STAGES))[-1])

    assert max(growth(1j * w) for w in np.geomspace(1e-2, 1e6, 200)) <= 1 + 1e-13
    assert (np.linalg.eigvals(RADAU.matrix).real > 0).all()
    assert growth(-1e12) < 1e-11


@pytest.mark.parametrize("rtol", [1e-4, 1e-6, 1e-8, 1e-10, 1e-12])
def test_error_follows_the_tolerance(rtol):
    run, control = integrate(LOGISTIC, [0.01], [6], **integrator.tolerances(rtol))
    assert abs(run.final_yield / logistic(6) - 1) < rtol
    assert control["steps"] < 8 + 3 * rtol**-0.11


def test_dense_output_and_its_slope():
    run, _ = integrate(PROTHERO, [2], [10], **integrator.tolerances(1e-6, 1e-7))
    t = (run.mesh[:-1] + 0.37 * np.diff(run.mesh))[:, None]
    assert np.abs(run.interpolate(t)[..., 0] - 2 - np.sin(t)).max() < 1e-6
    assert np.abs(run.interpolate(t, derivative=1)[..., 0] - np.cos(t)).max() < 1e-4


@pytest.mark.parametrize(
    ("problem", "start", "end", "floor"),
    [(ROBERTSON, [1, 0, 0], 1e9, 1e-10), (HIRES, [1, 0, 0, 0, 0, 0, 0, 0.0057], 321.8122, 1e-4)],
)
def test_stiff_benchmarks(problem, start, end, floor):
    run, control = integrate(problem, start, [end], floor, **integrator.tolerances(1e-9))
    reference = solve_ivp(
        lambda t, y: slope(problem, t, y), (0, end), start, "LSODA", rtol=1e-12, atol=1e-22
    )
    assert control["status"] == integrator.FINISHED
    np.testing.assert_allclose(run.yields[-1], reference.y[:, -1], rtol=1e-7)
    assert control["steps"] + control["rejected"] < 350
    assert run.yields.min() >= 0


def test_blow_up_stops_where_it_happens():
    _, control = integrate(BLOW_UP, [1], [2], **integrator.tolerances(1e-6))
    assert control["status"] > integrator.FINISHED
    assert control["t"] == pytest.approx(1, abs=1e-4)
