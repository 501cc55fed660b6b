"""Search on a small tower, and solve the large one only where the small one cannot decide.

What the higher levels add to ln Omega, the defect, varies far more slowly than ln Omega itself. So
the small tower plus a defect known at two places puts a root within about 1e-9.
"""

from functools import cache, partial
from itertools import groupby

import numpy as np

from comparison.relic.key_and_target import SMALL_TOWER, SURVEY_RTOL, Search
from comparison.relic.sign_changes import find_crossing, polynomial, survey
from comparison.settings import DEFAULT_RTOL
from comparison.solving.roots import Crossing, Interval
from comparison.solving.solvers import STEADY, Solver

MOST_CORRECTIONS = 8
# In n_max. Should higher shells add still more, the check of the defect at a root finds that out.
_LAST_GROWTH = 250
# An error in the first defect enters only its slope, and reaches the root 1000 times smaller.
_FIRST_RTOL = 1e-5
_NEAR = 3e-4
"""In ln Omega. From this near, one more correction reaches the solvers' own accuracy."""
_SAME_OMEGA = 1e-6


class SmallTowerMisleads(Exception):
    """The search must be made again, on the whole model."""


class LargeTower:
    """A survey of ln(Omega / target) by one solver, and the way to each root that it brackets."""

    def __init__(self, search: Search, solver: Solver) -> None:
        self._search, self._solver, self._cut = search, solver, search.with_towers_cut()
        self._small = cache(partial(self._cut.excess, solver=solver))
        self._largest_defect: dict[float, float] = {}
        self.survey = survey(self._sample)
        self._settle_doubtful_samples()
        if not self.survey.samples:
            raise self.survey.refusals[-1]

    def _sample(self, position: float) -> float:
        model = self._cut.model(position)
        whole, half = (
            self._cut.excess_of(tower, self._solver, SURVEY_RTOL)
            for tower in (
                model,
                model.probed(model.rates.only_levels(model.graph.shell <= SMALL_TOWER // 2)),
            )
        )
        # Enough even if each doubling of n_max adds twice what the one before it did.
        n_max = min(max(tower.n_max for tower in self._search.large_towers), _LAST_GROWTH)
        self._largest_defect[position] = (whole - half) * 2 * n_max / SMALL_TOWER
        return whole

    def _is_doubtful(self, position: float) -> bool:
        """Whether the large tower could lie on the other side of the target."""
        small = self.survey.samples[position]
        return small * (small + self._largest_defect[position]) < 0

    def _settle_doubtful_samples(self) -> None:
        """Drops those on a steady slope through the target; solves the large tower at the rest."""
        samples, positions = self.survey.samples, sorted(self.survey.samples)
        values, doubtful = [samples[p] for p in positions], list(map(self._is_doubtful, positions))
        runs = [
            list(run) for doubt, run in groupby(range(len(values)), doubtful.__getitem__) if doubt
        ]
        for run in runs:
            around = values[max(run[0] - 1, 0) : run[-1] + 2]
            is_one_crossing = (
                len(around) == len(run) + 2
                and around[0] * around[-1] < 0
                and len(set(np.sign(np.diff(around)))) == 1
            )
            for position in (positions[k] for k in run):
                del samples[position]
                if not is_one_crossing:
                    self.survey.add(partial(self._large, rtol=_FIRST_RTOL), position)

    def _large(self, position: float, rtol: float) -> float:
        # Where a reduced solver will do, the check at the root mends the little that it leaves.
        solver = self._solver
        if solver.follows_levels:
            lag = self._cut.excess(position, STEADY) - self._small(position)
            solver = STEADY if abs(lag) < _SAME_OMEGA else solver
        return self._search.excess(position, solver, rtol)

    def locate(self, bracket: Interval) -> Crossing:
        low, high = bracket
        defects: dict[float, float] = {}
        allowed = max(abs(v) for p, v in self._largest_defect.items() if low <= p <= high)
        tried, miss = set(bracket), np.inf

        def corrected(position: float) -> float:
            tried.add(position)
            return self._small(position) + polynomial(dict(list(defects.items())[-2:]), position)

        for _ in range(MOST_CORRECTIONS):
            crossing = find_crossing(corrected, bracket, tuple(tried))
            position = crossing.position
            is_jump = not crossing.is_root and corrected(low) * corrected(high) < 0
            if (crossing.is_root and miss < _NEAR) or (is_jump and defects):
                return crossing
            if position in defects:
                break
            large = self._large(position, DEFAULT_RTOL if defects else _FIRST_RTOL)
            defects[position], miss = large - self._small(position), abs(large)
            if abs(defects[position]) > allowed + _NEAR:
                break
        raise SmallTowerMisleads
