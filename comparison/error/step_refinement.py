"""Covers a whole run with steps that are fine enough for the error equation."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from comparison.error.error_equation import Accrual
from comparison.error.species_error_equation import SpeciesAccrual
from comparison.error.step_terms import (
    JUMP_WIDTH,
    LARGEST_LOG,
    Coupled,
    Reduced,
    StepTerms,
    step_terms,
)
from comparison.settings import ERROR_PRECISION, RELIABLE_MARGIN
from comparison.solving.threads import ONE_THREAD, Threads
from coupled.solver import Trajectory
from darksector.numerics.arrays import Flags, Floats, Ints
from darksector.problem import Problem

MAX_REFINEMENTS = 8
STEPS_TIMES_LEVELS = 40_000
_SHARP_PANEL = 0.3


class StepRefiner:
    """Samples a run stretch by stretch, then halves steps as the error equation needs."""

    def __init__(self, problem: Problem, reduced: Callable[[], Reduced], threads: Threads) -> None:
        self._problem, self._reduced, self._threads = problem, reduced, threads
        self._begun: list[Callable[[], StepTerms]] = []
        self._batch = max(STEPS_TIMES_LEVELS // max(len(problem.level_names), 1), 1)

    def _sample(self, coupled: Coupled | None, start: Floats, end: Floats) -> StepTerms:
        return step_terms(self._problem, self._reduced(), coupled, start, end)

    def add_steps(self, coupled: Coupled | None, start: Floats, end: Floats) -> None:
        for first in range(0, len(start), self._batch):
            part = slice(first, first + self._batch)
            sample = partial(self._sample, coupled, start[part], end[part])
            self._begun.append(self._threads.begin(sample))

    def add_piece(self, piece: Trajectory, full: Trajectory | None = None) -> None:
        """`piece` is of the run under assumption (i). For several species `full` is the other."""

        def sample() -> StepTerms:
            # Where the effective cross-section switches sharply, the yields may show nothing.
            edges = self._reduced().effective.table.edges
            sharp = edges[1:-1][np.minimum(np.diff(edges)[:-1], np.diff(edges)[1:]) < _SHARP_PANEL]
            sharp = sharp[(sharp > piece.mesh[0]) & (sharp < piece.mesh[-1])]
            distance = np.abs(sharp[:, None] - piece.mesh).min(axis=1)
            mesh = np.union1d(piece.mesh, sharp[distance > JUMP_WIDTH])
            return self._sample(Coupled(full or piece, piece), mesh[:-1], mesh[1:])

        self._begun.append(self._threads.begin(sample))

    def _samples(self) -> list[StepTerms]:
        begun, self._begun = self._begun, []
        return self._threads.finish("error budget", begun)

    def finish(self, coupled: Coupled | None) -> StepTerms:
        """What is still coarse after the last refinement shows in the error's floor."""
        terms = _joined(self._samples())
        for _ in range(MAX_REFINEMENTS):
            coarse = _coarse_steps(terms)
            if not coarse.any():
                break
            start, end = terms.start[coarse], terms.end[coarse]
            centre = (start + end) / 2
            self.add_steps(coupled, np.append(start, centre), np.append(centre, end))
            terms = _joined([terms, *self._samples()], np.flatnonzero(coarse))
        return terms


def _joined(parts: list[StepTerms], dropped: Ints | None = None) -> StepTerms:
    """In order of x, and without the steps `dropped` of the first part."""
    order = np.argsort(np.concatenate([part.start for part in parts]))
    order = order if dropped is None else order[~np.isin(order, dropped)]

    def join(fields: Sequence[Any]) -> Any:
        if isinstance(fields[0], tuple):
            return type(fields[0])(*map(join, zip(*fields, strict=True)))
        return None if fields[0] is None else np.concatenate(fields)[order]

    return join(parts)


def predicted_terms(problem: Problem, reduced: Reduced, threads: Threads = ONE_THREAD) -> StepTerms:
    """With no coupled run, and so with the predicted error alone."""
    steady = reduced.steady.mesh[::6] if reduced.steady else np.empty(0)
    mesh = np.unique(
        np.concatenate([reduced.effective.mesh[::2], steady, problem.kinks, [problem.u_end]])
    )
    mesh = mesh[np.append(np.diff(mesh) > 1e-11, True)]
    refiner = StepRefiner(problem, lambda: reduced, threads)
    refiner.add_steps(None, mesh[:-1], mesh[1:])
    return refiner.finish(None)


def _coarse_steps(terms: StepTerms) -> Flags:
    wide = terms.end - terms.start > 4 * JUMP_WIDTH
    if measured := terms.measured:
        by_species = measured.species is not None and _too_uncertain(measured.species)
        return wide & (_too_uncertain(measured.accrual) | by_species)
    if terms.levels.lifetime_margin.min(initial=LARGEST_LOG) < np.log(RELIABLE_MARGIN):
        return np.zeros(len(wide), bool)
    lag = float(terms.predicted.gain @ terms.lag.added) if terms.lag else 0.0
    return wide & _too_uncertain(terms.predicted, lag)


def _too_uncertain(accrual: Accrual | SpeciesAccrual, further: float = 0.0) -> Flags:
    parts, uncertainties = accrual.contributions, accrual.uncertainties
    allowed = ERROR_PRECISION / 2 * max(abs(parts.sum() + further), 1e-6 * np.abs(parts).sum())
    return np.asarray((uncertainties > allowed / 10) & (uncertainties.sum() > allowed))
