"""The one root of a search, and the check of the solver's error there."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from comparison.models import given_inputs, tolerance_of
from comparison.relic.all_roots import Roots, find_roots
from comparison.relic.auto_keys_at_root import fit_with_auto_keys
from comparison.relic.key_and_target import Search, plan_search
from comparison.relic.moving_on import first_with_a_root
from comparison.relic.root_in_bracket import LARGEST_MISS, Crossing
from comparison.results.assumptions import Assumptions, Settles
from comparison.results.band import Band
from comparison.results.comparison import Comparison
from comparison.settings import DEFAULT_RTOL, DEFAULT_TOLERANCE, OBSERVED_OMEGA_H2
from comparison.solvers import check_solver
from comparison.uncertainty.bands import key_band
from darksector.display import Shown
from darksector.errors import InputError, SolverError
from darksector.files.functions import check_functions
from darksector.files.keys import with_values
from darksector.model import Model

# Below this error the shift follows from the slope; subtracting two roots would lose it.
LINEAR_BELOW = 1e-4
MOST_POLISHING_STEPS = 5
_MEETS_TARGET = 10 * DEFAULT_RTOL
_SOLVER_NOISE = 1e-7
# In ln Omega. If the other solver is this near, its root is followed from ours without a search.
_NEARBY = 0.05
# A step that leaves this share of the miss puts the next within 1e-3 of the shift, unchecked.
_ROUGH_SHARE = 0.02
# Beyond this Omega hardly depends on the key, and its slope says nothing.
_LARGEST_LOG_SHIFT = 7.0


@dataclass(frozen=True, repr=False)
class Relic(Settles, Shown):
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
    assumptions: Assumptions = field(default_factory=Assumptions, hash=False)
    """At `value`, each with the `shift` that it means for the key."""
    uncertainty: Band | None = None
    """The theory's band on `value`, if it was asked for."""
    dilution: float = 1.0
    """The growth of the entropy s a^3 over the run."""
    delta_n_eff: float | None = None
    """Of the dark radiation; None unless the dark sector has a temperature of its own."""

    def summary(self) -> dict[str, Any]:
        """The headline numbers, as one flat row."""
        plain = {
            k: v for k, v in vars(self).items() if k not in ("chosen", "assumptions", "uncertainty")
        }
        plain |= self.uncertainty.columns("value") if self.uncertainty else {}
        return plain | {"omega_h2_settled": self.omega_h2_settled} | self.chosen


class _Checked(NamedTuple):
    root: Crossing
    omega_h2: float
    result: Comparison


def _omega_h2(result: Comparison, solver: str) -> float:
    reduced = {"effective": result.omega_h2_effective, "steady": result.omega_h2_steady}
    return reduced.get(solver, result.omega_h2) or 1e-300


def _only_root(search: Search, found: Roots) -> Crossing:
    if len(found.roots) == 1:
        return found.roots[0]
    values = ", ".join(f"{search.value(root.position):.6g}" for root in found.roots)
    several = (
        f"{len(found.roots)} values of {search.key} give Omega h^2 = {search.target:g}: {values}. "
        "Choose one by searching a narrower range."
    )
    raise SolverError(" ".join([several, *found.doubts]))


def _polished(
    search: Search, solver: str, root: Crossing, miss: float, enough: float = _MEETS_TARGET
) -> tuple[Crossing, float]:
    """Secant steps on the whole model, for as long as they help. `miss` is ln(Omega / target)."""
    for _ in range(MOST_POLISHING_STEPS):
        if abs(miss) <= enough or (position := root.next_position(miss)) == root.position:
            break
        nearer = search.excess(position, solver)
        if abs(nearer) >= abs(miss):
            break
        slope = (nearer - miss) / (position - root.position)
        root, miss = root._replace(position=position, slope=slope), nearer
    return root, miss


def _check(search: Search, solver: str, root: Crossing) -> _Checked:
    """Compares the solvers at the root, which also shows how well it meets the target."""
    result = search.comparison(root.position)
    first_miss = search.log_ratio(_omega_h2(result, solver))
    polished, miss = _polished(search, solver, root, first_miss)
    # Steps as short as these give a slope that is mostly noise.
    root = root._replace(position=polished.position)
    if abs(miss) > LARGEST_MISS:
        raise SolverError(
            f"Omega h^2 comes no nearer to {search.target:g} than {abs(miss):.1e} of it, at "
            f"{search.key} = {search.value(root.position):.6g}. Look for a threshold there."
        )
    if (
        abs(first_miss) > LARGEST_MISS
    ):  # A smaller move leaves the error as it is, to its precision.
        result = search.comparison(root.position)
    return _Checked(root, search.target * math.exp(miss), result)


def _other_root(search: Search, other: str, root: Crossing, miss: float) -> float:
    """The position of the other solver's nearest root. `miss` is that solver's, at `root`."""
    if abs(miss) < _NEARBY:
        enough = _ROUGH_SHARE * abs(miss) if search.is_large else _MEETS_TARGET
        try:
            near, left = _polished(search, other, root, miss, enough)
        except (InputError, SolverError):  # A step has left the values that the model allows.
            near, left = root, math.inf
        if abs(left) <= enough and 0 < near.next_position(left) < 1:
            return near.next_position(left)
    return find_roots(search, other, nearest_to=(root.position, miss)).roots[0].position


def _shift(search: Search, solver: str, checked: _Checked, error: float, in_omega: float) -> float:
    """Raises SolverError if the other solver cannot reach the target."""
    root, _, result = checked
    if max(abs(error), abs(in_omega)) < LINEAR_BELOW and root.slope:
        # The two differ only if stable species have different masses.
        change = error if abs(in_omega - error) < _SOLVER_NOISE else in_omega
        return -change * search.log_value_slope(root.position) / root.slope
    other = "effective" if solver == "coupled" else "coupled"
    position = _other_root(search, other, root, search.log_ratio(_omega_h2(result, other)))
    ratio = search.value(position) / search.value(root.position)
    return (1 / ratio if solver == "coupled" else ratio) - 1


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


def _checked_fit(search: Search, solver: str, found: Roots) -> Relic:
    root, reached, result = checked = _check(search, solver, _only_root(search, found))
    error, reduced = result.error, "steady" if solver == "steady" else "effective"
    in_omega = _omega_h2(result, "coupled") / _omega_h2(result, reduced) - 1
    safe, simplest = result.verdict.relic_density_safe, result.verdict.simplest_safe_solver
    if solver == "steady" and (own := result.budget.by_species):
        error, largest = own.error.value, max(abs(own.error.value), abs(in_omega))
        safe = simplest is not None and largest + own.error.floor <= search.tolerance
    warnings, shift = [*result.warnings, *found.doubts], None
    try:
        shift = _shift(search, solver, checked, error, in_omega)
    except (InputError, SolverError) as failure:
        warnings.append(f"The shift is unknown, since {failure}")
    if solver != "coupled" and simplest and not safe:
        remedy = "coupled" if solver == "steady" else simplest
        warnings.append(f'The {solver} solver is not safe here. Use the solver "{remedy}".')
    value = search.value(root.position)
    fit = Relic(search.key, value, solver, reached, error, shift, safe, tuple(warnings), simplest)
    assumptions = _with_shifts(result.assumptions, search, root)
    return replace(
        fit, assumptions=assumptions, dilution=result.dilution, delta_n_eff=result.delta_n_eff
    )


def fit_key(
    inputs: dict[str, Any],
    key: str,
    omega_h2: float,
    between: tuple[float, float] | None,
    solver: str | None,
    tolerance: float = DEFAULT_TOLERANCE,
    threaded: bool = False,
    uncertainty: bool = False,
) -> Relic:
    """`inputs` may say n_max = "auto"."""

    def fit(sized: dict[str, Any]) -> Relic:
        search = plan_search(sized, key, omega_h2, between)
        search = replace(search, tolerance=tolerance, threaded=threaded)
        return _checked_fit(*first_with_a_root(search, solver, may_widen=between is None))

    found, chosen = fit_with_auto_keys(inputs, key, between, tolerance, fit)
    if uncertainty:
        sized = with_values(inputs, chosen)
        band = key_band(sized, key, found.value, found.solver, found.simplest_safe_solver)
        found = replace(found, uncertainty=band)
    return replace(found, chosen=chosen)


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
    tolerance = check_fit(model, solve_for, omega_h2, solver, between, tolerance)
    search = (solve_for, omega_h2, between, solver, tolerance)
    return fit_key(given_inputs(model), *search, threaded=True, uncertainty=uncertainty)


def check_fit(
    model: Model,
    key: str,
    omega_h2: float,
    solver: str | None,
    between: tuple[float, float] | None,
    tolerance: float | None,
) -> float:
    """Refuses bad arguments before any work is done. Returns the tolerance that holds."""
    if solver is not None:
        check_solver(solver)
    check_functions(model.inputs)
    plan_search(model.inputs, key, omega_h2, between)
    return tolerance_of(model, tolerance)
