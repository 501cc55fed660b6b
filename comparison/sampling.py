"""Samples the steady state within some steps, and reduces it to one row of results for each."""

from typing import Any

import numpy as np

from comparison import error_equation
from comparison.conversion_lag import conversion_source
from comparison.error_equation import DERIVATIVE, POINTS
from coupled.solver import Trajectory
from darksector.arrays import Floats
from darksector.curves import LOG_ZERO
from darksector.model import Model
from effective.solver import EffectiveTrajectory
from effective.steady_state import SteadyState, SteadyStates

Columns = dict[str, Any]

# Logarithms are cut off here, so that a margin of e^-100000 prints as zero and nothing overflows.
LARGEST_LOG = 690.0
_LARGEST_SAHA_LOG = 50.0
# A step this short straddles a jump in a rate, where a slope means nothing.
JUMP_WIDTH = 1e-5
# Of a bound yield, in one step. It matters where a stable level holds far more than is free.
_ROUNDING = 1e-14


def sample_steps(
    model: Model,
    effective: EffectiveTrajectory,
    middle: Trajectory | None,
    start: Floats,
    end: Floats,
) -> Columns:
    """`middle` is the coupled run under assumption (i); without it nothing is "measured"."""
    width = end - start
    u = start[:, None] + width[:, None] * POINTS
    u[:, -1] = end
    distinct, where = np.unique(u, return_inverse=True)
    where = where.reshape(u.shape)
    state = SteadyStates(model)(distinct)
    log_yield = effective.log_yield(distinct)
    log_saha = np.maximum(state.log_saha_yields(log_yield), -1e20)[where]
    slope = DERIVATIVE @ (log_saha - log_saha[:, :1]) / width[:, None, None]
    slope[width < JUMP_WIDTH] = 0.0
    log_slope = np.log(np.abs(slope) + 1e-30)
    log_rate, log_lifetime = state.log_total_rate[where], state.log_lifetime[where]
    margin_33, lifetime_margin = log_rate - log_slope, -log_lifetime - log_slope
    depletion, effective_yield = state.depletion[where], np.exp(log_yield)[where]
    escape = (state.escape * _can_ionise(model, state))[where]

    damping = 2 * depletion * effective_yield
    survival, weights = error_equation.step_response(width, damping)
    returning = escape * np.exp(np.minimum(log_saha, _LARGEST_SAHA_LOG))
    source = returning * slope
    slowness = np.exp(np.minimum(log_lifetime + np.maximum(log_slope, 0), _LARGEST_SAHA_LOG))
    # The next order also has the Saha yields' own response to the change in Y.
    slowness += (2 * returning.sum(axis=2) / effective_yield)[:, :, None]
    columns = {
        "start": start,
        "end": end,
        "log_margin_33": _compact(margin_33[:, 1:]),
        "log_lifetime_margin": _compact(lifetime_margin[:, 1:]),
        # These are at the end of the step.
        "log_total_rate": _compact(log_rate[:, -1]),
        "log_slope": _compact(log_slope[:, -1]),
        "log_lifetime": _compact(log_lifetime[:, -1]),
        "log_occupation": state.log_occupation[where[:, -1]],
        "log_from_plasma": state.log_from_plasma[where[:, -1]],
        **_accrual("predicted", width, damping, survival, weights, source),
        "next_order": np.einsum("sp,spl->s", np.abs(weights), np.abs(source) * slowness),
    }
    if len(model.species_names) > 1:
        lag, next_order, bypass = (p[where] for p in conversion_source(model, state, log_yield))
        columns["lag_added"] = np.sum(weights * lag, axis=1)
        columns["lag_next_order"] = np.sum(np.abs(weights) * next_order, axis=1)
        columns["lag_bypass"] = np.sum(np.abs(weights) * bypass, axis=1)
        columns["predicted_source_error"] += error_equation.quadrature_error(weights, lag)
    if middle is not None:
        columns |= _bounds(state, where, log_yield, weights, margin_33 < 0)
        yields = middle.interpolate(u)
        coupled_yield = yields[:, :, 0]
        columns["rounding"] = _ROUNDING * np.sum(escape[:, -1] * np.abs(yields[:, -1, 1:]), axis=1)
        damping = depletion * (coupled_yield + effective_yield)
        source = escape * middle.interpolate(u, derivative=1)[:, :, 1:]
        columns |= _accrual(
            "measured", width, damping, *error_equation.step_response(width, damping), source
        )
    return columns


def _can_ionise(model: Model, state: SteadyState) -> Any:
    """Levels cut off from the continuum add nothing to the source but their rounding noise."""
    sets = model.structure.component
    captured = np.zeros(state.log_capture.shape, bool)
    point, level = np.nonzero(state.log_capture > LOG_ZERO / 2)
    captured[point, sets[level]] = True
    return captured[:, sets]


def _compact(logarithm: Floats) -> Any:
    return np.clip(logarithm, -2 * LARGEST_LOG, LARGEST_LOG).astype(np.float32)


def _accrual(
    kind: str, width: Floats, damping: Floats, survival: Floats, weights: Floats, source: Floats
) -> Columns:
    return {
        f"{kind}_survival": survival,
        f"{kind}_added": np.einsum("sp,spl->sl", weights, source),
        f"{kind}_source_error": error_equation.quadrature_error(weights, source.sum(axis=2)),
        f"{kind}_survival_error": error_equation.survival_error(width, damping, survival, weights),
    }


def _bounds(
    state: SteadyState, where: Any, log_yield: Floats, weights: Floats, failing: Any
) -> Columns:
    """What the right sides of (35) and (36) would add to delta, as [step, level]."""
    imbalance = -np.expm1(np.minimum(2 * (state.log_equilibrium - log_yield), 0))
    pairs = np.abs(weights) * (np.exp(2 * log_yield) * imbalance)[where]
    columns = {}
    for equation, log_term in (
        (35, state.log_capture),
        (36, state.log_jump_rate + state.log_saha_ratio),
    ):
        term = np.exp(np.clip(log_term, -LARGEST_LOG, LARGEST_LOG / 2))[where]
        columns[f"bound_{equation}"] = np.einsum("sp,spl->sl", pairs, term)
        columns[f"bound_{equation}_failing"] = np.einsum("sp,spl->sl", pairs, term * failing)
    return columns
