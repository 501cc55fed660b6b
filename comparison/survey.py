"""The steady state along a whole run, on steps fine enough for the error equation."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from comparison import error_equation
from comparison.sampling import JUMP_WIDTH, LARGEST_LOG, Columns, sample_steps
from comparison.settings import ERROR_PRECISION, RELIABLE_MARGIN
from comparison.threads import Tasks, tasks_for
from coupled.solver import Trajectory
from darksector.arrays import Floats
from darksector.model import Model
from effective.solver import EffectiveTrajectory

MAX_REFINEMENTS = 8
STEPS_TIMES_LEVELS = 40_000
_SHARP_PANEL = 0.3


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
        delta = np.maximum(delta, np.append(0.0, delta[:-1]))
        return np.abs(self.gain) * (self.source_error + self.survival_error * delta)


class Survey:
    """`columns` holds arrays with one row for each step; `sample_steps` fills them."""

    def __init__(self, columns: Columns) -> None:
        order = np.argsort(columns["start"])
        self.columns = {name: columns.pop(name)[order] for name in list(columns)}

    def __getitem__(self, name: str) -> Floats:
        return np.asarray(self.columns[name])

    def accrual(self, kind: str) -> Accrual:
        """`kind` is "measured" or "predicted"."""
        return Accrual(*(self[f"{kind}_{part}"] for part in Accrual.__dataclass_fields__))


class Surveyor:
    """Samples a run stretch by stretch, then halves steps as the error equation needs."""

    def __init__(
        self, model: Model, effective: Callable[[], EffectiveTrajectory], tasks: Tasks
    ) -> None:
        self._model, self._effective, self._tasks = model, effective, tasks
        self._batch = max(STEPS_TIMES_LEVELS // max(len(model.level_names), 1), 1)

    def _sample(self, middle: Trajectory | None, start: Floats, end: Floats) -> Columns:
        return sample_steps(self._model, self._effective(), middle, start, end)

    def add_steps(self, middle: Trajectory | None, start: Floats, end: Floats) -> None:
        for first in range(0, len(start), self._batch):
            part = slice(first, first + self._batch)
            self._tasks.add(partial(self._sample, middle, start[part], end[part]))

    def add_piece(self, piece: Trajectory) -> None:
        def sample() -> Columns:
            # Where the effective cross-section switches sharply, the yields may show nothing.
            edges = self._effective().table.edges
            sharp = edges[1:-1][np.minimum(np.diff(edges)[:-1], np.diff(edges)[1:]) < _SHARP_PANEL]
            sharp = sharp[(sharp > piece.mesh[0]) & (sharp < piece.mesh[-1])]
            distance = np.abs(sharp[:, None] - piece.mesh).min(axis=1)
            mesh = np.union1d(piece.mesh, sharp[distance > JUMP_WIDTH])
            return self._sample(piece, mesh[:-1], mesh[1:])

        self._tasks.add(sample)

    def finish(self, middle: Trajectory | None) -> Survey:
        kept: list[Columns] = []
        for refinement in range(MAX_REFINEMENTS + 1):
            parts = kept + self._tasks.results("error budget")
            survey = Survey(
                {name: np.concatenate([p.pop(name) for p in parts]) for name in list(parts[0])}
            )
            coarse = _coarse_steps(survey, middle is not None)
            if refinement == MAX_REFINEMENTS or not coarse.any():
                break
            start, end = survey["start"][coarse], survey["end"][coarse]
            centre = (start + end) / 2
            self.add_steps(middle, np.append(start, centre), np.append(centre, end))
            kept = [{name: column[~coarse] for name, column in survey.columns.items()}]
        return survey


def survey_effective(model: Model, effective: EffectiveTrajectory) -> Survey:
    """A survey with no coupled run, and so with the predicted error alone."""
    mesh = np.unique(np.concatenate([effective.mesh[::2], model.kinks, [model.u_end]]))
    mesh = mesh[np.append(np.diff(mesh) > 1e-11, True)]
    with tasks_for(model) as tasks:
        surveyor = Surveyor(model, lambda: effective, tasks)
        surveyor.add_steps(None, mesh[:-1], mesh[1:])
        return surveyor.finish(None)


def _coarse_steps(survey: Survey, measured: bool) -> Any:
    accrual = survey.accrual("measured" if measured else "predicted")
    total = accrual.contributions.sum()
    if not measured:
        if survey["log_lifetime_margin"].min(initial=LARGEST_LOG) < np.log(RELIABLE_MARGIN):
            return np.zeros(len(accrual.survival), bool)
        total += accrual.gain @ survey["lag_added"] if "lag_added" in survey.columns else 0.0
    allowed = ERROR_PRECISION / 2 * max(abs(total), 1e-6 * np.abs(accrual.contributions).sum())
    uncertainties = accrual.uncertainties
    wide = survey["end"] - survey["start"] > 4 * JUMP_WIDTH
    return wide & (uncertainties > allowed / 10) & (uncertainties.sum() > allowed)
