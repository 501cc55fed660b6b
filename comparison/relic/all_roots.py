"""All the roots of a search by one solver, or the reason that there is none."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from comparison.relic.key_and_target import SMALL_TOWER, SURVEY_RTOL, Search
from comparison.relic.sign_changes import Survey, find_crossing, sign_changes, survey
from comparison.relic.small_tower_shortcut import LargeTower, SmallTowerMisleads
from comparison.settings import DEFAULT_RTOL
from comparison.solving.roots import Crossing, Interval, nearest_root
from comparison.solving.solvers import Solver
from darksector import progress
from darksector.errors import InputError, SolverError

# In ln Omega, between two samples. Where it changes less, a wider range is of no use.
_STILL_CHANGES = 1e-3
_SURVEYED_BELOW = 1.1
"""A range whose ends have a smaller ratio is searched in full."""
_TREND = 1.5
"""Less than d ln Omega / d ln m, so that a step passes the root."""
MEETS_TARGET = 10 * DEFAULT_RTOL

UNSEARCHED = (
    "Omega was followed along its trend. Where a level is about to bind it has a narrow dip, which "
    "may reach the target at a higher mass too. To look for those, search a range narrower than "
    f"{_SURVEYED_BELOW - 1:.0%}."
)


class NoRoot(SolverError):
    """One solver does not reach the target within one range."""

    def __init__(self, message: str, promising_end: float | None = None) -> None:
        super().__init__(message)
        self.promising_end = promising_end
        """The position, 0 or 1, of an end at which Omega is still approaching the target."""


class Roots(NamedTuple):
    roots: list[Crossing]
    doubts: list[str]
    """Sentences on where Omega passes the target without a root, or might do so unseen."""


def find_roots(search: Search, solver: Solver) -> Roots:
    """Raises NoRoot if there is none."""
    excess, is_free = partial(search.excess, solver=solver), search.has_one_cross_section(solver)
    try:
        if _follows_a_trend(search):
            return _along_the_trend(search, solver)
        if search.large_towers and not is_free:
            with suppress(SmallTowerMisleads):
                large = LargeTower(search, solver)
                return _roots(search, solver, large.survey, large.locate, is_cut=True)
        found = survey(partial(excess, rtol=DEFAULT_RTOL if is_free else SURVEY_RTOL))
        return _roots(search, solver, found, partial(find_crossing, excess))
    except NoRoot:
        raise
    except SolverError as error:  # The solver has failed at every point.
        raise NoRoot(str(error)) from error


def _follows_a_trend(search: Search) -> bool:
    """In a multiplet with massive bosons, Omega has a narrow dip wherever a level is about to bind.

    A quintuplet has dozens, and no survey finds them all. The mass that is sought lies on the
    trend between them, where Omega rises about as its square.
    """
    low, high = search.between
    has_dips = any(tower.is_massive and not tower.is_abelian for tower in search.spec.towers)
    return has_dips and search.is_for_the_mass and high > _SURVEYED_BELOW * low > 0


def _along_the_trend(search: Search, solver: Solver) -> Roots:
    """From the model's own mass."""
    visited, e_fold = Survey(), 1 / search.log_value_slope(0.0)

    def excess(position: float) -> float:
        if not visited.add(partial(search.excess, solver=solver), position):
            raise visited.refusals[-1]
        return visited.samples[position]

    own = min(max(math.log(search.spec.masses[0] / search.between[0]) * e_fold, 0.0), 1.0)
    for position in (own, 0.5, 0.0, 1.0):
        if visited.add(partial(search.excess, solver=solver), position):
            break
    else:
        raise visited.refusals[0]
    last = Crossing(position, _TREND / e_fold, visited.samples[position])
    with suppress(InputError, SolverError):  # The refusals say why the walk has ended.
        last = nearest_root(excess, last, MEETS_TARGET, e_fold, (0.0, 1.0))
    if last.is_root:
        return Roots([last], [UNSEARCHED])
    return _roots(search, solver, visited, lambda bracket: last)


def _roots(
    search: Search,
    solver: Solver,
    found: Survey,
    locate: Callable[[Interval], Crossing],
    is_cut: bool = False,
) -> Roots:
    roots, doubts, brackets, target = [], [], sign_changes(found.samples), f"{search.target:g}"
    for low, high in progress.tracked("relic roots", brackets):
        try:
            crossing = locate((low, high))
        except (InputError, SolverError) as error:
            doubts.append(
                f"Omega h^2 passes {target} between {_span(search, low, high)}, where it cannot be "
                f"computed: {error}"
            )
            continue
        if crossing.is_root:
            roots.append(crossing)
        else:
            doubts.append(
                f"Omega h^2 jumps past {target} at {search.key} = "
                f"{search.value(crossing.position):.6g}, and never equals it. Look for a threshold "
                "there."
            )
    if unresolved := found.unresolved:
        doubts.append(
            f"Omega h^2 varies too quickly between {_span(search, *unresolved)} to be sure of "
            "every root there. Search a narrower range."
        )
    if not roots:
        reasons = doubts if brackets else [_out_of_reach(search, solver, found, is_cut), *doubts]
        end = None if brackets else _promising_end(found.samples)
        raise NoRoot(" ".join(reasons), end)
    return Roots(roots, doubts)


def _promising_end(samples: dict[float, float]) -> float | None:
    nearest = min(samples, key=lambda position: abs(samples[position]))
    if nearest not in (0.0, 1.0) or len(samples) < 2:
        return None
    inner = sorted(samples)[-2 if nearest else 1]
    return nearest if abs(samples[inner] - samples[nearest]) > _STILL_CHANGES else None


def _span(search: Search, low: float, high: float) -> str:
    return f"{search.key} = {search.value(low):.6g} and {search.value(high):.6g}"


def _out_of_reach(search: Search, solver: Solver, found: Survey, is_cut: bool) -> str:
    samples, refusals = found.samples, found.refusals
    reached = [search.target * math.exp(excess) for excess in samples.values()]
    how = f", with n_max cut to {SMALL_TOWER} far from the target" * is_cut
    skipped = f" ({len(refusals)} points could not be used: {refusals[-1]})" if refusals else ""
    several = not solver.follows_species and len(search.spec.masses) > 1
    hint = ' If the species fall out of chemical equilibrium, use the solver "steady".'
    return (
        f"no value of {search.key} from {search.value(min(samples)):.4g} to "
        f"{search.value(max(samples)):.4g} gives Omega h^2 = {search.target:g}: the {solver.name} "
        f"solver finds {min(reached):.3g} to {max(reached):.3g}{how}{skipped}. Search another "
        "range, or solve for another key." + hint * several
    )
