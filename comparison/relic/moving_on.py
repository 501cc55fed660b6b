"""Where a search has no root, it moves on to a range or a solver that the user has left open."""

from contextlib import suppress

from comparison.relic.all_roots import NoRoot, Roots, find_roots
from comparison.relic.key_and_target import SURVEY_RTOL, Search
from comparison.solving.solvers import COUPLED, EFFECTIVE, STEADY, Solver
from darksector.building import build
from darksector.errors import InputError, SolverError

_MOST_WIDENINGS = 2


def _in_a_range_with_a_root(
    search: Search, solver: Solver, may_widen: bool
) -> tuple[Search, Roots]:
    """If no range has one, the error is that of the first."""
    failures: list[NoRoot] = []
    for _ in range(1 + _MOST_WIDENINGS * may_widen):
        try:
            return search, find_roots(search, solver)
        except InputError:
            if not failures:
                raise
            break  # The model allows no value out there.
        except NoRoot as failure:
            failures.append(failure)
            if failure.promising_end is None:
                break
            search = search.beyond(failure.promising_end)
    raise failures[0]


def _fuller_solvers(search: Search) -> list[Solver]:
    """Those that could find another Omega than the effective equation, from the simplest on."""
    model = build(search.spec)
    solvers = [STEADY] * (len(model.species_names) > 1 or model.network.changes_number)
    if model.level_names:
        # A search with the coupled solver is slow, so it must differ at the model's own point.
        with suppress(SolverError):
            steady, coupled = (
                search.excess_of(model, solver, SURVEY_RTOL) for solver in (STEADY, COUPLED)
            )
            solvers += [COUPLED] * (abs(coupled - steady) > search.spec.tolerance)
    return solvers


def first_with_a_root(
    search: Search, solver: Solver | None, may_widen: bool
) -> tuple[Search, Solver, Roots]:
    """With no `solver`, the simplest that has a root. The roots' doubts then say which it is."""
    try:
        search, roots = _in_a_range_with_a_root(search, solver or EFFECTIVE, may_widen)
        return search, solver or EFFECTIVE, roots
    except NoRoot as failure:
        if solver:
            raise
        last = failure
    for fuller in _fuller_solvers(search):
        try:
            search, roots = _in_a_range_with_a_root(search, fuller, may_widen)
        except NoRoot as failure:
            last = failure
        else:
            note = (
                f'Nothing simpler reaches the target, so the fit uses the solver "{fuller.name}".'
            )
            return search, fuller, Roots(roots.roots, [note, *roots.doubts])
    raise last
