"""Condition (33), the lifetime margin and the departure from Saha equilibrium, level by level."""

from typing import Any

import numpy as np

from comparison.error.step_terms import LARGEST_LOG, StepTerms
from comparison.results.estimate import Estimate
from comparison.results.validity import LevelValidity, Ranges, Validity
from coupled.solver import Trajectory
from coupled.tableau import RADAU
from coupled.tuning import RESOLVED_BOUND_FRACTION
from darksector.numerics.arrays import Floats, Ints
from darksector.numerics.logarithms import log_add
from darksector.problem import Problem
from effective.steady_state import Occupation

# Times rtol: the error of a bound yield, relative to itself and to the sum over levels.
_RELATIVE_NOISE, _ABSOLUTE_NOISE = 1e4, 1e3
# A level lags its Saha yield by about 1 / (lifetime margin), and by more if slow levels feed it.
_LAG_PER_MARGIN = 5.0
_MEASURABLE_FLOOR = 2e-5


def _failing_ranges(start: float, u: Floats, log_margin: Floats) -> Ranges:
    failing = log_margin <= 0
    k = np.flatnonzero(failing[1:] != failing[:-1])
    crossings = u[k] + (u[k + 1] - u[k]) * log_margin[k] / (log_margin[k] - log_margin[k + 1])
    ends = np.exp(
        np.concatenate([[start] * int(failing[0]), crossings, [u[-1]] * int(failing[-1])])
    )
    return tuple(zip(ends[::2].tolist(), ends[1::2].tolist(), strict=True))


def _departure(
    problem: Problem, terms: StepTerms, rows: Ints, coupled: Trajectory, rtol: float, merged: bool
) -> tuple[Floats, Floats]:
    """From the steady yield that goes with the species' own yields, or if `merged` from (28)."""
    species, bound = np.hsplit(coupled.yields[1:], [coupled.species])
    free, levels = species.sum(axis=1, keepdims=True) + 1e-300, terms.levels
    log_species = np.log(free) + levels.fraction[rows] if merged else np.log(species + 1e-300)
    groups = problem.network.groups[: problem.network.captured_groups]
    occupation = Occupation(groups, levels.by_group[rows], levels.from_plasma[rows])
    cut_off = levels.cut_off_ratio[rows] + 2 * np.log(free)
    log_saha = log_add(occupation.log_yields(log_species), cut_off)
    noise = (
        _ABSOLUTE_NOISE * rtol * (bound.sum(axis=1, keepdims=True) + RESOLVED_BOUND_FRACTION * free)
    )

    def over_saha(value: Floats) -> Floats:
        return np.exp(np.clip(np.log(value + 1e-320) - log_saha, -LARGEST_LOG, LARGEST_LOG))

    ratio = over_saha(bound)
    floor = over_saha(noise) + _RELATIVE_NOISE * rtol * ratio
    if not merged:
        # A species near its floor leaves the steady yield itself uncertain.
        most = occupation.log_yields(
            np.log(species + _ABSOLUTE_NOISE * rtol * coupled.species_floor)
        )
        floor += np.expm1(np.clip(most - log_saha, 0.0, 1.0)) * np.maximum(ratio, 1.0)
    return ratio - 1, floor


def _largest_departures(
    departure: Floats, floor: Floats, log_lifetime_margin: Floats
) -> list[Estimate]:
    """A level too empty to be measured at some x is judged there by its lifetime margin."""
    resolved = np.abs(departure) > 3 * floor
    inferred = _LAG_PER_MARGIN * np.exp(-np.maximum(log_lifetime_margin, 0))
    bound = np.where(floor < _MEASURABLE_FLOOR, np.abs(departure) + floor, inferred)
    bound = np.where(resolved, 0.0, bound).max(axis=0)
    signal = np.where(resolved, departure, 0.0)
    largest = np.take_along_axis(signal, np.abs(signal).argmax(axis=0)[None], axis=0)[0]
    return [Estimate(*pair) for pair in zip(largest.tolist(), bound.tolist(), strict=True)]


def assess_validity(
    problem: Problem, terms: StepTerms, coupled: Trajectory | None = None, rtol: float = 0.0
) -> Validity:
    u = (terms.start[:, None] + np.outer(terms.end - terms.start, RADAU.nodes)).ravel()
    by_rate, by_lifetime = (
        margin.reshape(len(u), -1)
        for margin in (terms.levels.margin_33, terms.levels.lifetime_margin)
    )
    least_33, least = (np.exp(m.min(axis=0).astype(float)).tolist() for m in (by_rate, by_lifetime))
    worst_x = np.exp(u[by_lifetime.argmin(axis=0)]).tolist()
    rows: Any = slice(None)
    departure = floor = from_28 = None
    if coupled is None:
        departures = [Estimate(0.0, _LAG_PER_MARGIN / max(margin, 1.0)) for margin in least]
    else:
        # Only at the ends of the coupled steps are the yields known to the solver's full accuracy.
        rows = np.searchsorted(terms.end, coupled.mesh[1:] - 1e-12)
        several, margin = coupled.species > 1, terms.levels.lifetime_margin[rows].min(axis=1)
        departure, floor = _departure(problem, terms, rows, coupled, rtol, merged=not several)
        departures = _largest_departures(departure, floor, margin)
        if several and departures:
            merged = _departure(problem, terms, rows, coupled, rtol, merged=True)
            from_28 = max(_largest_departures(*merged, margin), key=lambda found: found.size)
    levels = tuple(
        LevelValidity(
            name,
            least_33[k],
            least[k],
            worst_x[k],
            _failing_ranges(problem.u_start, u, by_rate[:, k]) if least_33[k] <= 1 else (),
            _failing_ranges(problem.u_start, u, by_lifetime[:, k]) if least[k] <= 1 else (),
            departures[k],
            int(problem.graph.shell[k]),
            int(problem.graph.orbital[k]),
        )
        for k, name in enumerate(problem.level_names)
    )
    to_log10 = np.float32(1 / np.log(10))
    return Validity(
        levels,
        np.exp(terms.end[rows]),
        terms.levels.total_rate[rows] * to_log10,
        terms.levels.slope[rows] * to_log10,
        np.minimum(-terms.levels.lifetime[rows], LARGEST_LOG) * to_log10,
        departure,
        floor,
        from_28,
    )
