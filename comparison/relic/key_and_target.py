"""What `relic` solves for, and the function whose root it seeks."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

from comparison.compare import run_comparison
from comparison.results.comparison import Comparison
from comparison.settings import DEFAULT_RTOL, DEFAULT_TOLERANCE
from comparison.solvers import run_solver
from comparison.threads import tasks_for
from darksector.errors import InputError
from darksector.files.keys import numeric_value, with_values
from darksector.files.tower_keys import Tower
from darksector.loading import changed_model, described_towers
from darksector.model import Model
from darksector.numerics.arrays import Floats
from darksector.towers.scale_free import shares_rates_between_masses
from effective.cross_section_curve import Batches, in_turn

DEFAULT_REACH = 1e4
"""Without a range, the search goes this factor either side of the model's own value."""
LARGE_TOWER = 20
"""In n_max. From here on, each solve is worth saving."""


def _on_two_threads(model: Model, batches: Batches) -> list[Floats]:
    with tasks_for(model) as tasks:
        for batch in batches:
            tasks.add(batch)
        return tasks.results("effective cross-section")


@dataclass(frozen=True)
class Search:
    """It runs over a position from 0 to 1 across `between`."""

    inputs: dict[str, Any]
    key: str
    target: float
    between: tuple[float, float]
    tolerance: float = DEFAULT_TOLERANCE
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
        return changed_model(self.inputs, {self.key: self.value(position)})

    def log_ratio(self, omega_h2: float | None) -> float:
        return math.log((omega_h2 or 1e-300) / self.target)

    def excess_of(self, model: Model, solver: str, rtol: float = DEFAULT_RTOL) -> float:
        """ln(Omega / target)."""
        run = partial(_on_two_threads, model) if self.threaded else in_turn
        return self.log_ratio(run_solver(model, solver, rtol, run=run).abundance)

    def excess(self, position: float, solver: str, rtol: float = DEFAULT_RTOL) -> float:
        return self.excess_of(self.model(position), solver, rtol)

    def comparison(self, position: float) -> Comparison:
        model = self.model(position)
        run = partial(run_comparison, model, self.tolerance, DEFAULT_RTOL, brief=True)
        if not self.threaded:
            return run()
        with tasks_for(model) as tasks:
            return run(tasks=tasks)

    def has_one_cross_section(self, solver: str) -> bool:
        """If so, every point after the first is nearly free, at the same tolerance."""
        is_mass = self.key.strip().lower() == "mass"
        return is_mass and solver != "coupled" and shares_rates_between_masses(self.inputs)

    @cached_property
    def towers(self) -> tuple[Tower, ...]:
        return described_towers(self.inputs)

    @property
    def n_max(self) -> int:
        """Of the largest tower with levels, or 0."""
        return max((t.options.n_max for t in self.towers if t.options.bound_states), default=0)

    @property
    def is_large(self) -> bool:
        return self.n_max >= LARGE_TOWER

    def beyond(self, end: float) -> "Search":
        """Over a range as wide again, past the end at position 0 or 1, with a little overlap."""
        shift = 0.98 if end else -0.98
        return replace(self, between=(self.value(shift), self.value(1 + shift)))

    def with_towers_cut(self, n_max: int) -> "Search":
        sizes = {tower.key("n_max"): min(tower.options.n_max, n_max) for tower in self.towers}
        return replace(self, inputs=with_values(self.inputs, sizes))


def plan_search(
    inputs: dict[str, Any], key: str, omega_h2: float, between: tuple[float, float] | None
) -> Search:
    if inputs["kind"] == "toy":
        raise InputError("the toy model has no mass, and so no relic density. Use another model.")
    if not 0 < omega_h2 < math.inf:
        raise InputError(
            f"omega_h2: {omega_h2} is out of range. Give a positive target, such as 0.12."
        )
    start = numeric_value(inputs, key)
    if isinstance(start, int):
        raise InputError(f"{key} is a whole number. Solve for a continuous key, such as mass.")
    if between is None and start <= 0:
        raise InputError(
            f"{key} is {start:g}, which gives no scale to search around. Give a range."
        )
    low, high = between or (start / DEFAULT_REACH, start * DEFAULT_REACH)
    if not -math.inf < low < high < math.inf:
        raise InputError(f"the range {low:g} to {high:g} is empty. Give the lower end first.")
    return Search(inputs, key, omega_h2, (low, high))
