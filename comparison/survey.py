"""Samples the steady state along a run, and reduces it step by step to what the analysis needs."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from comparison import error_equation
from comparison.conversion_lag import conversion_source
from comparison.error_equation import DERIVATIVE, POINTS
from comparison.settings import ERROR_PRECISION, RELIABLE_MARGIN
from coupled.solver import Trajectory
from darksector import progress
from darksector.arrays import Floats
from darksector.curves import LOG_ZERO
from darksector.model import Model
from effective.solver import EffectiveTrajectory
from effective.steady_state import SteadyState, SteadyStates

Columns = dict[str, Any]
Mapper = Callable[[Callable[[Any], Columns], Iterable[Any]], Iterable[Columns]]

MAX_REFINEMENTS = 8
STEPS_TIMES_LEVELS = 40_000
# Logarithms are cut off here, so that a margin of e^-100000 prints as zero and nothing overflows.
LARGEST_LOG = 690.0
_LARGEST_SAHA_LOG = 50.0
# A step this short straddles a jump in a rate, where a slope means nothing.
_JUMP_WIDTH = 1e-5
_SHARP_PANEL = 0.3
# Of a bound yield, in one step. It matters where a stable level holds far more than is free.
_ROUNDING = 1e-14


@dataclass(frozen=True)
class Accrual:
    """A linear error equation, solved over the steps of a survey."""

    survival: Floats
    added: Floats
    """[step, level]: what each level adds to delta by the end of the step."""
    source_error: Floats
    """For each step: of quadrature in `added`."""
    survival_error: Floats

    @property
    def gain(self) -> Floats:
        return error_equation.surviving_to_end(self.survival)

    @property
    def contributions(self) -> Floats:
        """[step, level]: the parts of delta at the end of the run."""
        return self.gain[:, None] * self.added

    @property
    def uncertainties(self) -> Floats:
        delta = np.abs(error_equation.accumulate(self.survival, self.added.sum(axis=1)))
        return np.abs(self.gain) * (self.source_error + self.survival_error * delta)


class Survey:
    """`columns` holds arrays with one row for each step; see `_Sampler` for their meaning."""

    def __init__(self, columns: Columns) -> None:
        order = np.argsort(columns["start"])
        self.columns = {name: columns.pop(name)[order] for name in list(columns)}

    def __getitem__(self, name: str) -> Floats:
        return np.asarray(self.columns[name])

    def accrual(self, kind: str) -> Accrual:
        """`kind` is "measured" or "predicted"."""
        return Accrual(*(self[f"{kind}_{part}"] for part in Accrual.__dataclass_fields__))


@dataclass(frozen=True)
class _Sampler:
    model: Model
    effective: EffectiveTrajectory
    middle: Trajectory | None

    def __call__(self, steps: Floats) -> Columns:
        start, end = steps.T
        width = end - start
        u = start[:, None] + width[:, None] * POINTS
        u[:, -1] = end
        distinct, where = np.unique(u, return_inverse=True)
        where = where.reshape(u.shape)
        state = SteadyStates(self.model)(distinct)
        log_yield = self.effective.log_yield(distinct)
        log_saha = np.maximum(state.log_saha_yields(log_yield), -1e20)[where]
        slope = DERIVATIVE @ (log_saha - log_saha[:, :1]) / width[:, None, None]
        slope[width < _JUMP_WIDTH] = 0.0
        log_slope = np.log(np.abs(slope) + 1e-30)
        log_rate, log_lifetime = state.log_total_rate[where], state.log_lifetime[where]
        margin_33, lifetime_margin = log_rate - log_slope, -log_lifetime - log_slope
        depletion, effective_yield = state.depletion[where], np.exp(log_yield)[where]
        escape = (state.escape * _can_ionise(self.model, state))[where]

        damping = 2 * depletion * effective_yield
        survival, weights = error_equation.step_response(width, damping)
        source = escape * slope * np.exp(np.minimum(log_saha, _LARGEST_SAHA_LOG))
        slowness = np.exp(np.minimum(log_lifetime + np.maximum(log_slope, 0), _LARGEST_SAHA_LOG))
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
            "log_from_plasma": state.log_saha_yields(np.full(len(distinct), -np.inf))[where[:, -1]],
            **_accrual("predicted", damping, survival, weights, source),
            "next_order": np.einsum("sp,spl->s", np.abs(weights), np.abs(source) * slowness),
        }
        if len(self.model.species_names) > 1:
            lag, next_order, bypass = (
                p[where] for p in conversion_source(self.model, state, log_yield)
            )
            columns["lag_added"] = np.sum(weights * lag, axis=1)
            columns["lag_next_order"] = np.sum(np.abs(weights) * next_order, axis=1)
            columns["lag_bypass"] = np.sum(np.abs(weights) * bypass, axis=1)
            columns["predicted_source_error"] += error_equation.quadrature_error(weights, lag)
        if self.middle is not None:
            columns |= _bounds(state, where, log_yield, weights, margin_33 < 0)
            yields = self.middle.interpolate(u)
            coupled_yield = yields[:, :, 0]
            columns["rounding"] = (
                _ROUNDING * np.sum(escape * np.abs(yields[:, :, 1:]), axis=2)[:, -1]
            )
            damping = depletion * (coupled_yield + effective_yield)
            source = escape * self.middle.interpolate(u, derivative=1)[:, :, 1:]
            columns |= _accrual(
                "measured", damping, *error_equation.step_response(width, damping), source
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
    kind: str, damping: Floats, survival: Floats, weights: Floats, source: Floats
) -> Columns:
    return {
        f"{kind}_survival": survival,
        f"{kind}_added": np.einsum("sp,spl->sl", weights, source),
        f"{kind}_source_error": error_equation.quadrature_error(weights, source.sum(axis=2)),
        f"{kind}_survival_error": error_equation.quadrature_error(weights, damping),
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


def survey_run(
    model: Model,
    effective: EffectiveTrajectory,
    middle: Trajectory | None = None,
    mapper: Mapper = map,
) -> Survey:
    """Survey on the steps of `middle` if given, halving any that the error equation needs."""
    if middle is None:
        mesh = np.unique(np.concatenate([effective.mesh[::2], model.kinks, [model.u_end]]))
        mesh = mesh[np.append(np.diff(mesh) > 1e-11, True)]
    else:
        # Where the effective cross-section switches sharply, the coupled yields may show nothing.
        edges = effective.table.edges
        sharp = edges[1:-1][np.minimum(np.diff(edges)[:-1], np.diff(edges)[1:]) < _SHARP_PANEL]
        after = np.searchsorted(middle.mesh, sharp)
        distance = np.minimum(middle.mesh[after] - sharp, sharp - middle.mesh[after - 1])
        mesh = np.union1d(middle.mesh, sharp[distance > _JUMP_WIDTH])
    sample = _Sampler(model, effective, middle)
    batch = max(STEPS_TIMES_LEVELS // max(len(model.level_names), 1), 1)
    steps, parts = np.column_stack([mesh[:-1], mesh[1:]]), []
    for refinement in range(MAX_REFINEMENTS + 1):
        batches = [steps[first : first + batch] for first in range(0, len(steps), batch)]
        for done, part in enumerate(mapper(sample, batches), start=1):
            parts.append(part)
            progress.report("error budget", done / len(batches))
        survey = Survey(
            {name: np.concatenate([p.pop(name) for p in parts]) for name in list(parts[0])}
        )
        coarse = _coarse_steps(survey, middle is not None)
        if refinement == MAX_REFINEMENTS or not coarse.any():
            break
        start, end = survey["start"][coarse], survey["end"][coarse]
        centre = (start + end) / 2
        steps = np.column_stack([np.append(start, centre), np.append(centre, end)])
        parts = [{name: column[~coarse] for name, column in survey.columns.items()}]
    return survey


def _coarse_steps(survey: Survey, measured: bool) -> Any:
    accrual = survey.accrual("measured" if measured else "predicted")
    total = accrual.contributions.sum()
    if not measured:
        if survey["log_lifetime_margin"].min(initial=LARGEST_LOG) < np.log(RELIABLE_MARGIN):
            return np.zeros(len(accrual.survival), bool)
        total += accrual.gain @ survey["lag_added"] if "lag_added" in survey.columns else 0.0
    allowed = ERROR_PRECISION / 2 * max(abs(total), 1e-6 * np.abs(accrual.contributions).sum())
    uncertainties = accrual.uncertainties
    wide = survey["end"] - survey["start"] > 4 * _JUMP_WIDTH
    return wide & (uncertainties > allowed / 10) & (uncertainties.sum() > allowed)
