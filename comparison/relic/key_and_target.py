"""What `relic` solves for, and the function whose root it seeks."""

import math
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace

from comparison.assumptions.run import Depth
from comparison.compare import run_comparison
from comparison.results.comparison import Comparison
from comparison.settings import DEFAULT_RTOL
from comparison.solving.solvers import Solver
from comparison.solving.threads import ONE_THREAD, Threads, threads_for
from darksector.building import build
from darksector.errors import InputError
from darksector.files.keys import numeric_value
from darksector.model import Model
from darksector.problem import Problem
from darksector.spec import Spec
from darksector.towers.tower import Tower

DEFAULT_REACH = 1e4
"""Without a range, the search goes this factor either side of the model's own value."""
SURVEY_RTOL = 1e-6
SMALL_TOWER = 12
"""In n_max. The search of a large tower begins with it cut to this."""


@dataclass(frozen=True)
class Search:
    """It runs over a position from 0 to 1 across `between`."""

    spec: Spec
    key: str
    target: float
    between: tuple[float, float]
    threaded: bool = False
    """Whether a large model may use a second thread. In a curve, the cores are already busy."""

    def value(self, position: float) -> float:
        low, high = self.between
        return float(low * (high / low) ** position if low > 0 else low + (high - low) * position)

    def log_value_slope(self, position: float) -> float:
        """d ln(value) / d position."""
        low, high = self.between
        return math.log(high / low) if low > 0 else (high - low) / self.value(position)

    def model(self, position: float) -> Model:
        return build(self.spec.vary({self.key: self.value(position)}))

    def log_ratio(self, omega_h2: float | None) -> float:
        return math.log((omega_h2 or 1e-300) / self.target)

    def _threads(self, model: Problem) -> AbstractContextManager[Threads]:
        return threads_for(model) if self.threaded else nullcontext(ONE_THREAD)

    def excess_of(self, model: Problem, solver: Solver, rtol: float = DEFAULT_RTOL) -> float:
        """ln(Omega / target)."""
        with self._threads(model) as threads:
            return self.log_ratio(solver.solve(model, rtol, threads).abundance)

    def excess(self, position: float, solver: Solver, rtol: float = DEFAULT_RTOL) -> float:
        return self.excess_of(self.model(position), solver, rtol)

    def comparison(self, position: float) -> Comparison:
        with self._threads(model := self.model(position)) as threads:
            return run_comparison(model, depth=Depth.BRIEF, threads=threads)

    @property
    def is_for_the_mass(self) -> bool:
        return self.key.strip().lower() == "mass"

    def has_one_cross_section(self, solver: Solver) -> bool:
        """If so, every point after the first is nearly free, at the same tolerance."""
        is_shared = self.is_for_the_mass and self.spec.towers[0].shares_rates_between_masses
        return is_shared and not solver.follows_levels

    @property
    def large_towers(self) -> list[Tower]:
        """Each solve of these is worth saving."""
        return [t for t in self.spec.bound_towers if t.top_shell > SMALL_TOWER and t.is_large]

    def beyond(self, end: float) -> "Search":
        """Over a range as wide again, past the end at position 0 or 1, with a little overlap."""
        shift = 0.98 if end else -0.98
        return replace(self, between=(self.value(shift), self.value(1 + shift)))

    def with_towers_cut(self) -> "Search":
        sizes = {tower.key("n_max"): SMALL_TOWER for tower in self.large_towers}
        return replace(self, spec=self.spec.vary(sizes))


def plan_search(
    spec: Spec, key: str, omega_h2: float, between: tuple[float, float] | None
) -> Search:
    if spec.keys.kind == "toy":
        raise InputError("the toy model has no mass, and so no relic density. Use another model.")
    if not 0 < omega_h2 < math.inf:
        raise InputError(
            f"omega_h2: {omega_h2} is out of range. Give a positive target, such as 0.12."
        )
    start = numeric_value(spec.inputs, key)
    if isinstance(start, int):
        raise InputError(f"{key} is a whole number. Solve for a continuous key, such as mass.")
    if between is None and start <= 0:
        raise InputError(
            f"{key} is {start:g}, which gives no scale to search around. Give a range."
        )
    low, high = between or (start / DEFAULT_REACH, start * DEFAULT_REACH)
    if not -math.inf < low < high < math.inf:
        raise InputError(f"the range {low:g} to {high:g} is empty. Give the lower end first.")
    return Search(spec, key, omega_h2, (low, high))
