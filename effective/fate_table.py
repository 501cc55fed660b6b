"""A large tower's steady state through freeze-out, from a few eliminations.

The coupled solver takes most of its steps there, but the levels' fates are smooth in ln x.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev

from darksector.numerics.arrays import Floats
from darksector.numerics.curves import LOG_ZERO, WIDEST_PANEL, panel_edges
from darksector.problem import Problem
from effective.efficiency import Fates
from effective.steady_state import SteadyState, SteadyStates, Totals

LEAST_TRANSITIONS = 20_000
"""With fewer, an elimination costs little more than the rates."""
LAST_X = 400.0
"""In the levels' constituents' mass over T. Later steps are too long for a series to pay."""
_MOST_KINKS = 8
_NODES = chebyshev.chebpts1(16)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))


def _units(totals: Totals, groups: int) -> Floats:
    """[point, row, 1]: how the expansion enters each row of `_logarithms`. It may have kinks."""
    none, rate = np.zeros_like(totals.log_rate), totals.log_rate
    rows = [none, -rate, rate, *[none] * groups, *[totals.log_collision - rate] * groups]
    return np.column_stack(rows)[:, :, None]


def _logarithms(state: SteadyState) -> Floats:
    """[point, row, level]: the fields of `Fates` in turn."""
    odds, lifetime, jump_rate, escape, occupation = state.fates
    with np.errstate(divide="ignore"):
        rows = [np.stack([np.log(odds), lifetime, jump_rate], axis=1), np.log(escape), occupation]
    return np.maximum(np.concatenate(rows, axis=1), LOG_ZERO)


class FateTable:
    """Stands in for `SteadyStates`. It may be shared between threads."""

    def __init__(self, problem: Problem, tolerance: float) -> None:
        self._problem, self._tolerance = problem, tolerance
        self._groups = problem.network.captured_groups
        self._series: dict[int, Floats | None] = {}
        heaviest = problem.network.levels["offset"].max(initial=0.0)
        end = min(problem.u_end, math.log(LAST_X / (1 + heaviest / 2)))
        pays = len(problem.graph.transitions) >= LEAST_TRANSITIONS and end > problem.u_start + 1
        pays = pays and len(problem.kinks[problem.kinks < end]) <= _MOST_KINKS
        self._edges = panel_edges(problem.u_start, end, problem.kinks) if pays else np.empty(0)

    def _fitted(self, states: SteadyStates, panel: int) -> Floats | None:
        """None unless the series of every level has converged."""
        if not 0 <= panel < len(self._edges) - 1:
            return None
        if panel not in self._series:
            state = states(np.interp(_NODES, [-1, 1], self._edges[panel : panel + 2]))
            values = _logarithms(state) - _units(state.totals, self._groups)
            series = np.tensordot(_TO_SERIES, values - values[0], 1)
            series[0] += values[0]
            self._series[panel] = series if np.abs(series[-2:]).max() < self._tolerance else None
        return self._series[panel]

    def __call__(self, u: Floats) -> SteadyState:
        states, panels = SteadyStates(self._problem), np.searchsorted(self._edges, u, "right") - 1
        # Where the points lie further apart than the nodes would, a series saves nothing.
        if np.ptp(u) * len(_NODES) > len(u) * WIDEST_PANEL:
            return states(u)
        fits = {panel: self._fitted(states, panel) for panel in np.unique(panels).tolist()}
        rows = np.empty((len(u), 3 + 2 * self._groups, len(self._problem.level_names)))
        for panel, series in fits.items():
            if series is None:
                return states(u)
            t = np.interp(u[panels == panel], self._edges[panel : panel + 2], [-1, 1])
            rows[panels == panel] = np.tensordot(
                chebyshev.chebvander(t, len(series) - 1), series, 1
            )
        odds = np.exp(rows[:, 0])
        totals, rates = states.given(u, odds)
        rows += _units(totals, self._groups)
        escape, occupation = np.split(rows[:, 3:], 2, axis=1)
        fates = Fates(odds, rows[:, 1], rows[:, 2], np.exp(escape), occupation)
        return states.joined(u, totals, rates, fates)
