"""An adaptive Radau IIA integrator that never evaluates the right side.

With rates 1e40 times the step, f(y) is rounding noise. So the stage equations are solved by sweeps
(van der Houwen and de Swart, SIAM J. Sci. Comput. 18, 41), each of which asks the system only to
solve y = explicit + dt f(t, y) at one stage. The slope is then (y - explicit) / dt.

A system supplies three compiled functions:

    prepare(system, times, y)                               rates and factorisations
    solve(system, stage, explicit, y, floor, tolerance)     improves y; False if it cannot
    set_floors(system, before, y, floor, dense_floor)       sizes below which y is negligible
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from coupled.tableau import RADAU, STAGES
from coupled.tuning import (
    BELIEVABLE_TREND,
    FADING_ERROR_ALLOWANCE,
    INHERITED_ERROR_ALLOWANCE,
    LEAST_GROWTH,
    LEAST_JUMP_PER_MODE,
    LOOSEST_DENSE_TOLERANCE,
    MAX_SWEEPS,
    MOST_GROWTH,
    RETRACE_ALLOWANCE,
    SAFETY,
    SWEEP_NOISE,
    SWEEP_SLACK,
)
from darksector.numerics import lanes
from darksector.numerics.arrays import Floats, Records
from darksector.numerics.jit import inlined, pasted
from darksector.numerics.lanes import (
    LANES,
    Lanes,
    get,
    load,
    magnitude,
    maximum,
    minimum,
    put,
    store,
)

RUNNING, FINISHED, NOT_CONVERGING, NOT_ACCURATE, NOT_POSITIVE = range(5)

CONTROL = np.dtype(
    [
        (name, "f8")
        for name in ("t", "step", "last_step", "last_error", "shortest", "longest", "trusted")
    ]
    + [
        (name, "f8")
        for name in ("step_tolerance", "dense_tolerance", "sweep_tolerance", "final_tolerance")
    ]
    + [(name, "i8") for name in ("retrace", "next_stop", "status", "steps", "rejected", "sweeps")]
)

_UNSET: dict[str, float] = dict.fromkeys(CONTROL.names or (), 0)
_NODES, _MATRIX, _LOWER, _END_SLOPES, _MODES = RADAU
_LAST = STAGES - 1
_STAGE_TIMES = np.pad([_NODES, np.diag(_LOWER)], ((0, 0), (0, LANES - STAGES)), "edge")


class Work(NamedTuple):
    """The integrator's state. Vectors run over the unknowns, and on to a multiple of eight."""

    control: Records
    unknowns: int
    times: Floats
    """t and dt of the stages, in lanes. The spare lanes repeat the last stage."""
    stages: Floats
    """One vector for each stage, like the next two."""
    slopes: Floats
    corrections: Floats
    y: Floats
    slope: Floats
    explicit: Floats
    trial: Floats
    estimate: Floats
    floor: Floats
    dense_floor: Floats


def start(t: float, y: Floats, slope: Floats, **control: float) -> Work:
    state = np.array([tuple((_UNSET | control | {"t": t}).values())], CONTROL)
    rows = lanes.allocate(3 * STAGES + 7, -(-len(y) // LANES)).reshape(3 * STAGES + 7, -1)
    matrices, vectors = rows[: 3 * STAGES].reshape(3, STAGES, -1), rows[3 * STAGES :]
    vectors[0, : len(y)], vectors[1, : len(y)], vectors[-2:] = y, slope, 1.0
    return Work(state, len(y), lanes.allocate(2), *matrices, *vectors)


def tolerances(rtol: float, dense_rtol: float = math.inf) -> dict[str, float]:
    """`_damp_estimate` returns about the square root of the error, hence the power."""
    return {
        "step_tolerance": 0.5 * rtol**0.6,
        "sweep_tolerance": max(0.3 * rtol, 5e-15),
        "final_tolerance": max(30 * rtol, 1e-10),
        # The jump in slope overstates the error of the interpolant about tenfold.
        "dense_tolerance": min(10 * dense_rtol, LOOSEST_DENSE_TOLERANCE),
    }


@inlined
def _reset_stages(work: Work) -> None:
    for stage in range(STAGES):
        for k in range(0, len(work.y), LANES):
            store(work.stages[stage], k, load(work.y, k))
            store(work.slopes[stage], k, 0.0)
            store(work.corrections[stage], k, 0.0)


# `slopes` already holds the new values of the earlier stages, which A weighs instead of L.
_CARRIED = np.tril(_LOWER - _MATRIX, -1)
_UNSOLVED = _MATRIX - np.diag(np.diag(_LOWER))


@inlined
def _gather_explicit(work: Work, stage: int, step: float) -> None:
    """y + h (A k + L dk), with the changes dk of the earlier stages of this sweep."""
    for k in range(0, len(work.y), LANES):
        increment = lanes.spread(0.0)
        # The stage that has just been solved comes last, so that the others need not wait for it.
        for other in range(stage, STAGES):
            increment += _UNSOLVED[stage, other] * load(work.slopes[other], k)
        for other in range(stage):
            carried = _CARRIED[stage, other] * load(work.corrections[other], k)
            increment += _UNSOLVED[stage, other] * load(work.slopes[other], k) + carried
        store(work.explicit, k, load(work.y, k) + step * increment)
        store(work.trial, k, load(work.stages[stage], k))


@inlined
def _store_stage(work: Work, stage: int, step: float, tolerance: float) -> tuple[bool, Lanes]:
    """Returns whether an unknown moved by more than the tolerance, and the squared moves."""
    moved, squares = False, lanes.spread(0.0)
    per_time = 1 / (step * _LOWER[stage, stage])
    for k in range(0, len(work.y), LANES):
        value = load(work.trial, k)
        move = magnitude(value - load(work.stages[stage], k)) / (
            magnitude(value) + load(work.floor, k)
        )
        moved |= lanes.any_of(~(move <= tolerance))
        squares += move * move
        slope = (value - load(work.explicit, k)) * per_time
        store(work.corrections[stage], k, slope - load(work.slopes[stage], k))
        store(work.slopes[stage], k, slope)
        store(work.stages[stage], k, value)
    return moved, squares


@inlined
def _of_increments(work: Work, weights: Floats, k: int) -> Lanes:
    found = lanes.spread(0.0)
    for stage in range(STAGES):
        found += weights[stage] * (load(work.stages[stage], k) - load(work.y, k))
    return found


@inlined
def _measure_jump(work: Work, step: float) -> float:
    """Sets `estimate` to the jump in slope between steps; returns its size for dense output."""
    largest = lanes.spread(0.0)
    for k in range(0, len(work.y), LANES):
        jump = step * load(work.slope, k) - _of_increments(work, _END_SLOPES[0], k)
        third = magnitude(_of_increments(work, _MODES[0], k))
        second = magnitude(_of_increments(work, _MODES[1], k))
        highest = magnitude(_of_increments(work, _MODES[2], k))
        # The jump measures the next Legendre mode, which can vanish by accident. So it is never
        # taken to be much less than the decay of the last three modes predicts.
        some = highest + 1e-300
        decay = minimum(some / (second + some), lanes.sqrt(some / (third + some)))
        size = (
            maximum(magnitude(jump), LEAST_JUMP_PER_MODE * highest * decay) * _LOWER[_LAST, _LAST]
        )
        store(work.estimate, k, lanes.where(jump < 0, -size, size))
        store(work.explicit, k, load(work.explicit, k) + load(work.estimate, k))
        # Of a steeply rising yield, the start of the step matters as much as the end.
        scale = minimum(magnitude(load(work.trial, k)), 4 * load(work.y, k))
        largest = maximum(largest, size / (scale + load(work.dense_floor, k)))
    return lanes.greatest(largest)


@inlined
def _damp_estimate(work: Work) -> tuple[float, float]:
    """`trial` is the last stage's response to `estimate`, and becomes the new estimate.

    Returns its size, and how much of the old one was damped away, which is the stiff part.
    """
    control = work.control[0]
    least_change = (SWEEP_NOISE * control["sweep_tolerance"] / control["step_tolerance"]) ** 2
    largest = stiff = lanes.spread(0.0)
    for k in range(0, len(work.y), LANES):
        value = load(work.stages[_LAST], k)
        response = load(work.trial, k) - value
        damped = response - load(work.estimate, k)
        per_size = 1 / (magnitude(value) + load(work.floor, k))
        store(work.explicit, k, load(work.explicit, k) + damped)
        store(work.estimate, k, response)
        stiff = maximum(stiff, magnitude(damped) * per_size)
        # The method's order is about twice the estimate's, so its error is estimate^2 / change.
        estimate = magnitude(response) * per_size
        change = (
            minimum(magnitude(value - load(work.y, k)) * per_size + estimate, 1.0) + least_change
        )
        error = lanes.where(estimate < math.inf, estimate * estimate / change, math.inf)
        largest = maximum(largest, error)
    return math.sqrt(lanes.greatest(largest)), lanes.greatest(stiff)


@inlined
def _is_positive(work: Work, tolerance: float) -> bool:
    positive = True
    for k in range(0, len(work.y), LANES):
        positive &= not lanes.any_of(
            ~(load(work.stages[_LAST], k) >= -tolerance * load(work.floor, k))
        )
    return positive


@inlined
def _accept(work: Work, step: float, error: float, stage_log: Floats) -> float:
    """Returns the next step, by Gustafsson's predictive rule."""
    control = work.control[0]
    for k in range(0, len(work.y), LANES):
        store(work.slope, k, _of_increments(work, _END_SLOPES[1], k) / step)
        # `_is_positive` has shown that what lies below zero is within the absolute tolerance of it.
        store(work.y, k, maximum(load(work.stages[_LAST], k), 0.0))
        store(work.stages[_LAST], k, load(work.y, k))
    for stage in range(STAGES):
        for k in range(work.unknowns):
            stage_log[stage, k] = work.stages[stage, k]
    error = max(error, 1e-6)
    growth = SAFETY * error ** (-1 / (STAGES + 1))
    if control["steps"] > 0 and step >= control["step"]:
        trend = (control["last_error"] / error) ** (1 / (STAGES + 1)) * step / control["last_step"]
        growth *= max(trend, 0.5) if trend < 1 else min(1.0, BELIEVABLE_TREND / trend)
    control["last_step"], control["last_error"] = step, error
    control["steps"] += 1
    proposal = step * min(max(growth, LEAST_GROWTH), MOST_GROWTH)
    # A step cut short by a stop says little about the next one.
    return max(proposal, control["step"]) if step < control["step"] and growth > 1 else proposal


def make_integrator(
    prepare: Callable[..., None], solve: Callable[..., bool], set_floors: Callable[..., None]
) -> Callable[[Any, Work, Floats, Floats, Floats], int]:
    """Bind a system. The result is a kernel, to be called from a cached entry point."""

    @pasted
    def attempt(
        system: Any, work: Work, step: float, retry: bool, final: bool
    ) -> tuple[int, float]:
        """Try one step. Returns its status, and its error over the tolerance."""
        control = work.control[0]
        tolerance, count = control["sweep_tolerance"], work.unknowns
        y, explicit, trial = work.y[:count], work.explicit[:count], work.trial[:count]
        floor, dense_floor = work.floor[:count], work.dense_floor[:count]
        put(work.times, 0, control["t"] + get(_STAGE_TIMES, 0) * step)
        put(work.times, 1, get(_STAGE_TIMES, 1) * step)
        prepare(system, work.times, y)
        _reset_stages(work)
        set_floors(system, y, y, floor, dense_floor)
        allowance = INHERITED_ERROR_ALLOWANCE if retry else FADING_ERROR_ALLOWANCE
        # After the sweeps, two more passes through the last stage damp the error estimate.
        sweeps, dampings, dense_error, stiff_error, error = 0, -1, 0.0, 0.0, 0.0
        accuracy = tolerance
        while dampings < 2:
            moved, squares, sweeping = False, lanes.spread(0.0), dampings < 0
            for stage in range(0 if sweeping else _LAST, STAGES):
                if sweeping:
                    _gather_explicit(work, stage, step)
                solved = solve(system, stage, explicit, trial, floor, accuracy)
                if not solved or sweeps == MAX_SWEEPS:
                    return NOT_CONVERGING, math.inf
                if sweeping:
                    has_moved, size = _store_stage(work, stage, step, tolerance)
                    moved, squares = moved or has_moved, squares + size
            if not sweeping:
                estimate, stiff_error = _damp_estimate(work)
                error = max(estimate / control["step_tolerance"], error / allowance)
                dampings += 1
                continue
            sweeps += 1
            control["sweeps"] += 1
            if sweeps == 1:
                set_floors(system, y, trial, floor, dense_floor)
            elif not moved and accuracy == tolerance:
                dense_error, dampings = _measure_jump(work, step) / control["dense_tolerance"], 0
                accuracy = 0.1 * control["step_tolerance"]
                continue
            move = min(math.sqrt(lanes.total(squares)), 1.0) if moved else 0.0
            accuracy = max(tolerance, SWEEP_SLACK * move)
        # The given initial slope precedes a boundary layer that the first step strides over.
        if control["steps"] > 0:
            error = max(error, dense_error)
        # A stiff error is as large as its estimate, and after the final step it cannot fade.
        if final:
            error = max(error, stiff_error / control["final_tolerance"])
        # Where a rate jumps, stiff unknowns jump too, and no estimate ever comes down.
        if step <= control["trusted"] and math.isfinite(error):
            error = min(error, 0.1)
        if error > (RETRACE_ALLOWANCE if control["retrace"] else 1.0):
            return NOT_ACCURATE, error
        return (RUNNING, error) if _is_positive(work, tolerance) else (NOT_POSITIVE, math.inf)

    @pasted
    def advance(system: Any, work: Work, stops: Floats, times: Floats, stage_log: Floats) -> int:
        """Step towards `stops[-1]`, landing on every stop, until `times` is full.

        Returns the number of steps logged. `stage_log` has shape (len(times), STAGES, unknowns).
        """
        control = work.control[0]
        taken, status = 0, RUNNING
        while taken < len(times) and control["status"] == RUNNING:
            stop = stops[control["next_stop"]]
            remaining = stop - control["t"]
            step = min(control["step"], control["longest"])
            lands = remaining <= 1.05 * step
            step = remaining if lands else min(step, remaining / 2)
            status, error = attempt(
                system, work, step, status != RUNNING, lands and stop == stops[-1]
            )
            if status != RUNNING:
                control["rejected"] += 1
                shrink = SAFETY * error ** (-1 / (STAGES + 1)) if status == NOT_ACCURATE else 0.5
                control["step"] = step * max(shrink, LEAST_GROWTH)
                if control["step"] < control["shortest"] + 1e-15 * abs(control["t"]):
                    control["status"] = status
                continue
            control["step"] = _accept(work, step, error, stage_log[taken])
            control["t"] = times[taken] = stop if lands else control["t"] + step
            taken += 1
            if lands:
                control["next_stop"] += 1
                if control["retrace"]:
                    control["step"] = control["longest"]
                if control["next_stop"] == len(stops):
                    control["status"] = FINISHED
        return taken

    return advance
