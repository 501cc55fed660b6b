"""The one root of a search, and the check of the solver's error there."""

import math
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from functools import partial
from itertools import count
from typing import Any

from comparison.models import sized
from comparison.relic.all_roots import MEETS_TARGET, Roots, find_roots
from comparison.relic.key_and_target import Search, plan_search
from comparison.relic.moving_on import first_with_a_root
from comparison.results.assumptions import Assessed, Assumptions
from comparison.results.band import Band
from comparison.results.comparison import Comparison
from comparison.settings import OBSERVED_OMEGA_H2
from comparison.solving.roots import Crossing, nearest_root
from comparison.solving.solvers import COUPLED, EFFECTIVE, SOLVERS, Solver, solver_named
from comparison.uncertainty.bands import key_band
from darksector.errors import InputError, SolverError
from darksector.files.functions import check_functions
from darksector.model import Model
from darksector.spec import Spec

# Below this error the shift follows from the slope; subtracting two roots would lose it.
LINEAR_BELOW = 1e-4
_FIRST_SIZE = 12
# After so many searches a tower may only grow, so that two sizes cannot take turns for ever.
_FREE_SEARCHES = 2
_SOLVER_NOISE = 1e-7
# In ln Omega. If the other solver is this near, its root is followed from ours without a search.
NEARBY = 0.05
# A step that leaves this share of the miss puts the next within 1e-3 of the shift, unchecked.
_ROUGH_SHARE = 0.02
# Beyond this Omega hardly depends on the key, and its slope says nothing.
_LARGEST_LOG_SHIFT = 7.0


@dataclass(frozen=True, repr=False)
class Relic(Assessed):
    key: str
    value: float
    solver: str
    omega_h2: float
    """As reached by that solver, at `value`."""
    error: float
    """Of the yield there: `error_steady` for the steady solver, and otherwise `error`."""
    shift: float | None
    """The key's value by the coupled solver over that by the reduced one, less 1.

    None if the other solver cannot reach the target.
    """
    relic_density_safe: bool
    warnings: tuple[str, ...]
    simplest_safe_solver: str | None = None
    """As in a verdict. None if the result depends on the start, which no solver mends."""
    chosen: dict[str, int] = field(default_factory=dict, hash=False)
    """What took the place of each "auto" at `value`, by dotted key."""
    uncertainty: Band | None = None
    """The theory's band on `value`, if it was asked for."""

    def summary(self) -> dict[str, Any]:
        """The headline numbers, as one flat row."""
        own = (part.name for part in fields(self) if not part.kw_only)
        plain = {name: getattr(self, name) for name in own if name not in ("chosen", "uncertainty")}
        plain |= {"dilution": self.dilution, "delta_n_eff": self.delta_n_eff}
        plain |= self.uncertainty.columns("value") if self.uncertainty else {}
        return plain | {"omega_h2_settled": self.omega_h2_settled} | self.chosen


def _omega_h2(result: Comparison, solver: Solver) -> float:
    return getattr(result, solver.omega_field) or 1e-300


def _only_root(search: Search, found: Roots) -> Crossing:
    if len(found.roots) == 1:
        return found.roots[0]
    values = ", ".join(f"{search.value(root.position):.6g}" for root in found.roots)
    several = (
        f"{len(found.roots)} values of {search.key} give Omega h^2 = {search.target:g}: {values}. "
        "Choose one by searching a narrower range."
    )
    raise SolverError(" ".join([several, *found.doubts]))


def _polished(search: Search, solver: Solver, root: Crossing, enough: float) -> Crossing:
    return nearest_root(partial(search.excess, solver=solver), root, enough, within=(0.0, 1.0))


def _check(search: Search, solver: Solver, root: Crossing) -> tuple[Crossing, Comparison]:
    """Compares the solvers at the root, which also shows how well it meets the target."""
    result = search.comparison(root.position)
    first = root._replace(miss=search.log_ratio(_omega_h2(result, solver)))
    # Steps as short as these give a slope that is mostly noise.
    root = _polished(search, solver, first, MEETS_TARGET)._replace(slope=root.slope)
    if not root.is_root:
        raise SolverError(
            f"Omega h^2 comes no nearer to {search.target:g} than {abs(root.miss):.1e} of it, at "
            f"{search.key} = {search.value(root.position):.6g}. Look for a threshold there."
        )
    # A smaller move leaves the error as it is, to its precision.
    return root, result if first.is_root else search.comparison(root.position)


def _other_root(search: Search, other: Solver, start: Crossing) -> float:
    """The position of the other solver's root that is nearest to `start`."""
    if abs(start.miss) < NEARBY:
        enough = _ROUGH_SHARE * abs(start.miss) if search.large_towers else MEETS_TARGET
        with suppress(InputError, SolverError):  # A step has left the values that the model allows.
            near = _polished(search, other, start, enough)
            if (
                abs(near.miss) <= enough
                and 0 < (last := near.position - near.miss / near.slope) < 1
            ):
                return last
    positions = (root.position for root in find_roots(search, other).roots)
    return min(positions, key=lambda position: abs(position - start.position))


def _shift(
    search: Search,
    solver: Solver,
    root: Crossing,
    result: Comparison,
    error: float,
    in_omega: float,
) -> float:
    """Raises SolverError if the other solver cannot reach the target."""
    if max(abs(error), abs(in_omega)) < LINEAR_BELOW and root.slope:
        # The two differ only if stable species have different masses.
        change = error if abs(in_omega - error) < _SOLVER_NOISE else in_omega
        return -change * search.log_value_slope(root.position) / root.slope
    other = EFFECTIVE if solver.follows_levels else COUPLED
    position = _other_root(
        search, other, root._replace(miss=search.log_ratio(_omega_h2(result, other)))
    )
    values = {solver: search.value(root.position), other: search.value(position)}
    return values.pop(COUPLED) / values.popitem()[1] - 1


def _with_shifts(assumptions: Assumptions, search: Search, root: Crossing) -> Assumptions:
    """Omega is taken to keep its slope at the root: as a power of the key, if that is positive."""

    def shift(change: float | None) -> float | None:
        if change is None or change <= -1 or not root.slope:
            return None
        step = -math.log1p(change) / root.slope * search.log_value_slope(root.position)
        if abs(step) > _LARGEST_LOG_SHIFT:
            return None
        return math.expm1(step) if search.between[0] > 0 else step

    entries = tuple(replace(entry, shift=shift(entry.change)) for entry in assumptions)
    return replace(assumptions, entries=entries)


def _checked_fit(search: Search, solver: Solver, found: Roots) -> Relic:
    root, result = _check(search, solver, _only_root(search, found))
    error, reduced = result.error, EFFECTIVE if solver.follows_levels else solver
    in_omega = _omega_h2(result, COUPLED) / _omega_h2(result, reduced) - 1
    safe, simplest = result.verdict.relic_density_safe, result.verdict.simplest_safe_solver
    if reduced.follows_species and (own := result.budget.by_species):
        error, largest = own.error.value, max(abs(own.error.value), abs(in_omega))
        safe = simplest is not None and largest + own.error.floor <= search.spec.tolerance
    warnings, shift = [*result.warnings, *found.doubts], None
    try:
        shift = _shift(search, solver, root, result, error, in_omega)
    except (InputError, SolverError) as failure:
        warnings.append(f"The shift is unknown, since {failure}")
    if solver is reduced and simplest and not safe:
        remedy = COUPLED.name if solver.follows_species else simplest
        warnings.append(f'The {solver.name} solver is not safe here. Use the solver "{remedy}".')
    value, reached = search.value(root.position), search.target * math.exp(root.miss)
    return Relic(
        *(search.key, value, solver.name, reached, error, shift, safe, tuple(warnings), simplest),
        chosen=search.spec.chosen,
        assumptions=_with_shifts(result.assumptions, search, root),
        dilution=result.dilution,
        delta_n_eff=result.delta_n_eff,
    )


def _first_sizes(spec: Spec, key: str, between: tuple[float, float] | None) -> dict[str, int]:
    """For each "auto". They must suit the root, but cannot change during a search."""
    small = {name: _FIRST_SIZE for name in spec.automatic if name != "x_end"}
    if spec.automatic and between and between[1] < 2 * between[0]:
        return sized(spec.vary({key: sum(between) / 2})).spec.chosen  # Or its root may lie outside.
    return small | (sized(spec.vary(small)).spec.chosen if "x_end" in spec.automatic else {})


def fit_key(
    spec: Spec,
    key: str,
    omega_h2: float,
    between: tuple[float, float] | None,
    solver: str | None,
    threaded: bool = False,
    uncertainty: bool = False,
) -> Relic:
    """It searches again until each "auto" has the number that the root needs."""
    named, sizes = solver_named(solver) if solver else None, _first_sizes(spec, key, between)
    for searches in count(1):
        search = plan_search(spec := spec.choosing(sizes), key, omega_h2, between)
        search = replace(search, threaded=threaded)
        found = _checked_fit(*first_with_a_root(search, named, may_widen=between is None))
        needed = sized(spec.vary({key: found.value})).spec.chosen if sizes else {}
        if searches > _FREE_SEARCHES:
            needed = {name: max(number, sizes[name]) for name, number in needed.items()}
        if needed.items() <= sizes.items():
            break
        sizes = needed
    if not uncertainty:
        return found
    # The simpler of the solver that found it and the simplest that is safe.
    simpler = next(s for s in SOLVERS if s.name in (found.solver, found.simplest_safe_solver))
    return replace(found, uncertainty=key_band(spec, key, found.value, simpler))


def relic(
    model: Model,
    solve_for: str,
    *,
    omega_h2: float = OBSERVED_OMEGA_H2,
    solver: str | None = None,
    between: tuple[float, float] | None = None,
    tolerance: float | None = None,
    uncertainty: bool = False,
) -> Relic:
    """Find the value of a key that gives Omega h^2. No root, or several, raises SolverError.

    model, tolerance, uncertainty: as in `compare`.
    solve_for: the dotted key.
    omega_h2: the target.
    solver: as in `solve`; by default the simplest that reaches the target.
    between: the range to search; like the result, in powers of GeV.

    >>> fit = metasaha.relic(metasaha.load_model("wimp.toml"), "annihilation.0.sigma_v")
    >>> print(f"{fit.value:.1e}")
    1.8e-09
    """
    spec = model.spec.vary(tolerance=tolerance)
    check_fit(spec, solve_for, omega_h2, solver, between)
    return fit_key(spec, solve_for, omega_h2, between, solver, True, uncertainty)


def check_fit(
    spec: Spec, key: str, omega_h2: float, solver: str | None, between: tuple[float, float] | None
) -> None:
    """Refuses bad arguments before any work is done."""
    if solver is not None:
        solver_named(solver)
    check_functions(spec.inputs)
    plan_search(spec, key, omega_h2, between)
