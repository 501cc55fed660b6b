"""Runs the solvers, and measures their difference to a known precision."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from comparison.error.error_equation import Accrual
from comparison.error.predicted_error import FirstOrder, first_order
from comparison.error.species_error_equation import SpeciesAccrual
from comparison.error.step_refinement import StepRefiner
from comparison.error.step_terms import Coupled, MeasuredTerms, Reduced, StepTerms
from comparison.results.estimate import Estimate
from comparison.settings import ALLOWED_MISMATCH, ERROR_PRECISION, SUBTRACT_ABOVE, Accuracy
from comparison.solving.threads import Threads
from coupled.solver import solve_coupled
from coupled.tuning import RESOLVED_BOUND_FRACTION
from darksector.errors import SolverError
from darksector.numerics.arrays import Floats
from darksector.problem import Problem

MAX_TIGHTENINGS = 2
# With several species the two coupled runs are subtracted, so their sweeps go on to rounding.
SUBTRACTION_SWEEP_TOLERANCE = 2e-14
SUBTRACTION_FLOOR = 1e-12
# Times dense_rtol and the sum of the parts' sizes: the error that the interpolant leaves in delta.
_INTERPOLATION_NOISE = 0.2


def tolerable_mismatch(error: float, rtol: float, noise: float = 0.0) -> float:
    """Past this the solvers disagree. A large error is integrated to a thousandth of itself."""
    return max(ALLOWED_MISMATCH * rtol + 1e-3 * abs(error), noise)


def epoch_edges(problem: Problem, per_decade: int = 1) -> Floats:
    """The ends of the run and the whole decades of x between them, in ln x."""
    length = np.log(10) / per_decade
    inside = length * np.arange(
        (problem.u_start + 1e-6) // length + 1, (problem.u_end - 1e-6) / length
    )
    return np.concatenate([[problem.u_start], inside, [problem.u_end]])


@dataclass(frozen=True)
class SteadyStateError:
    """The error of assumption (ii), relative to the final yield of the solution that makes it."""

    problem: Problem
    accuracy: Accuracy
    accrual: Accrual | SpeciesAccrual
    step_starts: Floats
    coupled_yield: float
    reduced_yield: float

    @cached_property
    def _parts(self) -> Floats:
        return self.accrual.contributions / self.reduced_yield

    @cached_property
    def _integrated(self) -> Estimate:
        if not self.problem.level_names:
            return Estimate(0.0, 0.0)
        noise = _INTERPOLATION_NOISE * np.abs(self._parts).sum() + RESOLVED_BOUND_FRACTION
        noise *= self.accuracy.dense_rtol
        noise += (
            self.accrual.uncertainties.sum() + self.accrual.rounding_noise
        ) / self.reduced_yield
        return Estimate(float(self._parts.sum()), float(noise))

    @property
    def subtracted(self) -> float:
        return self.coupled_yield / self.reduced_yield - 1

    @property
    def mismatch(self) -> float:
        """What the error equation leaves unexplained. It vanishes if both solvers are right."""
        return abs(self.subtracted - self._integrated.value)

    @property
    def solver_error(self) -> float:
        """Below ten times rtol, agreement can be luck."""
        return max(self.mismatch, 10 * self.accuracy.rtol)

    @property
    def allowed_mismatch(self) -> float:
        scale = max(1.0, 1 + self.subtracted)
        return ALLOWED_MISMATCH * self.accuracy.rtol * scale + self._integrated.floor

    @property
    def estimate(self) -> Estimate:
        """From the error equation, unless subtraction is the more exact."""
        noise = ALLOWED_MISMATCH * self.accuracy.rtol
        if abs(self.subtracted) > SUBTRACT_ABOVE or self._integrated.floor > noise:
            return Estimate(
                self.subtracted, min(noise * (1 + abs(self.subtracted)), self.solver_error)
            )
        return self._integrated

    @property
    def part_floor(self) -> float:
        return self._integrated.floor + abs(self.estimate.value - self._integrated.value)

    def integrated_parts(self) -> Floats:
        """[level, epoch], as the error equation gives them."""
        first_steps = np.searchsorted(self.step_starts, epoch_edges(self.problem)[:-1] - 1e-9)
        return np.add.reduceat(self._parts, first_steps, axis=0).T.copy()

    def by_level_and_epoch(self) -> Floats:
        """Those parts, adjusted by no more than their noise to add up to `estimate`."""
        parts = self.integrated_parts()
        sizes = np.abs(parts)
        return parts + sizes * (self.estimate.value - parts.sum()) / max(sizes.sum(), 1e-300)


@dataclass(frozen=True)
class Measurement:
    problem: Problem
    accuracy: Accuracy
    reduced: Reduced
    coupled: Coupled
    terms: StepTerms
    measured: MeasuredTerms

    @cached_property
    def first_order(self) -> FirstOrder:
        return first_order(self.problem, self.terms, self.reduced)

    def _error(self, accrual: Accrual | SpeciesAccrual, *yields: float) -> SteadyStateError:
        return SteadyStateError(self.problem, self.accuracy, accrual, self.terms.start, *yields)

    @cached_property
    def steady_state(self) -> SteadyStateError:
        """Of the effective equation, given assumption (i)."""
        yields = self.coupled.middle.final_yield, self.reduced.effective.final_yield
        return self._error(self.measured.accrual, *yields)

    @cached_property
    def by_species(self) -> SteadyStateError:
        """Of one equation for each species."""
        if self.measured.species is None or self.reduced.steady is None:
            return self.steady_state
        yields = self.coupled.full.final_yield, self.reduced.steady.final_yield
        return self._error(self.measured.species, *yields)

    @property
    def chemical_equilibrium(self) -> Estimate:
        """Relative to the final effective yield."""
        full, middle = self.coupled
        if middle is full:
            return Estimate(0.0, 0.0)
        value = (full.final_yield - middle.final_yield) / self.reduced.effective.final_yield
        floor = ALLOWED_MISMATCH * self.accuracy.rtol * max(abs(value), 1.0)
        if value < -0.5:
            # The two parts must add up to the ratio of the yields, however small that is.
            value += self.steady_state.subtracted - self.steady_state.estimate.value
        if np.array_equal(full.mesh, middle.mesh):
            floor = min(floor, SUBTRACTION_FLOOR + self.accuracy.dense_rtol * abs(value))
        # Near the floor, perturbation theory in the conversion time is the more exact.
        lag, second = self.first_order.chemical_equilibrium, self.steady_state.subtracted
        lag_floor = self.first_order.lag_uncertainty + (ERROR_PRECISION + abs(second)) * abs(lag)
        if lag_floor < floor and abs(lag - value) < floor + lag_floor:
            return Estimate(lag, lag_floor)
        return Estimate(value, floor)

    @property
    def error(self) -> Estimate:
        first, second = self.chemical_equilibrium, self.steady_state.estimate
        return Estimate(first.value + second.value, first.floor + second.floor)

    def unresolved(self) -> tuple[str, ...]:
        """A warning for each error that is not known to 1% of itself."""
        errors = {"The error": self.error}
        if self.reduced.steady:
            errors["The error of one equation for each species"] = self.by_species.estimate
        return tuple(
            f"{name} is known only to {error.floor:.0e}, even at rtol = "
            f"{self.accuracy.rtol:.0e}: its parts cancel, or lie below rounding."
            for name, error in errors.items()
            if error.floor > 3 * ERROR_PRECISION * abs(error.value) + RESOLVED_BOUND_FRACTION
        )

    def error_along_x(self) -> Floats:
        """At the points of the coupled mesh."""
        (full, middle), u = self.coupled, self.coupled.full.mesh[1:]
        delta = self.measured.accrual.delta[np.searchsorted(self.terms.end, u - 1e-12)]
        if middle is not full:
            free = full.yields[1:, : full.species].sum(axis=1)
            lag = free - middle.yields[np.searchsorted(middle.mesh, u - 1e-12), 0]
            delta += np.where(np.abs(lag) > SUBTRACTION_FLOOR * free, lag, 0.0)
        return np.append(0.0, delta / (np.exp(self.reduced.effective.log_yield(u)) + 1e-300))


def _measure_once(problem: Problem, accuracy: Accuracy, threads: Threads) -> Measurement:
    reduced = threads.begin(partial(Reduced.of, problem, accuracy.rtol))
    refiner = StepRefiner(problem, reduced, threads)
    solve = partial(solve_coupled, problem, accuracy.rtol, accuracy.dense_rtol)
    half_decades = epoch_edges(problem, per_decade=2)
    if len(problem.species_names) == 1:
        full = middle = solve(stops=half_decades, on_piece=refiner.add_piece)
    else:
        solve = partial(solve, sweep_tolerance=SUBTRACTION_SWEEP_TOLERANCE)
        full = solve(stops=half_decades)
        add_piece = partial(refiner.add_piece, full=full)
        middle = solve(chemical_equilibrium=True, stops=full.mesh, retrace=True, on_piece=add_piece)
    terms = refiner.finish(Coupled(full, middle))
    assert terms.measured
    return Measurement(problem, accuracy, reduced(), Coupled(full, middle), terms, terms.measured)


def measure(problem: Problem, accuracy: Accuracy, threads: Threads) -> Measurement:
    """Tightens the accuracy until the solvers agree and the errors are resolved."""
    found = _measure_once(problem, accuracy, threads)
    for _ in range(MAX_TIGHTENINGS):
        errors = (found.steady_state, found.by_species)
        if not found.unresolved() and all(e.mismatch <= e.allowed_mismatch for e in errors):
            return found
        found = _measure_once(problem, found.accuracy.tightened(), threads)
    for error in (found.steady_state, found.by_species):
        limit = tolerable_mismatch(error.estimate.value, accuracy.rtol, error.allowed_mismatch)
        if not error.mismatch <= limit:
            raise SolverError(
                f"the two solvers disagree at x = {problem.x_end:g} by {error.mismatch:.2e} more "
                f"than the error equation allows, even at rtol = {found.accuracy.rtol:g}. Look for "
                "a rate with noise or very narrow features."
            )
    return found
