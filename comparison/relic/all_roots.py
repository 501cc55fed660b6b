"""All the roots of a search by one solver, or the reason that there is none."""

import math
from contextlib import suppress
from typing import NamedTuple

from comparison.relic.along_the_trend import UNSEARCHED, Trend, follows_a_trend
from comparison.relic.key_and_target import Search
from comparison.relic.root_in_bracket import Crossing, Landscape, survey_whole_model
from comparison.relic.sign_changes import sign_changes
from comparison.relic.small_tower_shortcut import SMALL_TOWER, LargeTower, SmallTowerMisleads
from darksector import progress
from darksector.errors import InputError, SolverError

# In ln Omega, between two samples. Where it changes less, a wider range is of no use.
_STILL_CHANGES = 1e-3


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


def find_roots(search: Search, solver: str, nearest_to: tuple[float, float] | None = None) -> Roots:
    """Raises NoRoot if there is none.

    `nearest_to` is a position and ln(Omega / target) there. With it only one root is sought.
    """
    try:
        return _by_the_quickest_search(search, solver, nearest_to)
    except NoRoot:
        raise
    except SolverError as error:  # The solver has failed at every point.
        raise NoRoot(str(error)) from error


def _by_the_quickest_search(
    search: Search, solver: str, nearest_to: tuple[float, float] | None
) -> Roots:
    known, start = (dict([nearest_to]), nearest_to[0]) if nearest_to else ({}, None)
    if follows_a_trend(search):
        roots, doubts = _roots(search, solver, Trend(search, solver, start), start)
        return Roots(roots, [*doubts, UNSEARCHED])
    if search.is_large and not search.has_one_cross_section(solver):
        with suppress(SmallTowerMisleads):
            return _roots(search, solver, LargeTower(search, solver, known), start)
    return _roots(search, solver, survey_whole_model(search, solver), start)


def _roots(search: Search, solver: str, landscape: Landscape, start: float | None) -> Roots:
    roots, doubts, brackets = [], [], sign_changes(landscape.survey.samples)
    target = f"{search.target:g}"
    if start is not None:
        brackets.sort(key=lambda ends: max(ends[0] - start, start - ends[1]))
    for low, high in progress.tracked("relic roots", brackets):
        try:
            crossing = landscape.locate((low, high))
        except (InputError, SolverError) as error:
            doubts.append(
                f"Omega h^2 passes {target} between {_span(search, low, high)}, where it cannot be "
                f"computed: {error}"
            )
            continue
        if crossing.is_root:
            roots.append(crossing)
            if start is not None:
                break
        else:
            doubts.append(
                f"Omega h^2 jumps past {target} at {search.key} = "
                f"{search.value(crossing.position):.6g}, and never equals it. Look for a threshold "
                "there."
            )
    if unresolved := landscape.survey.unresolved:
        doubts.append(
            f"Omega h^2 varies too quickly between {_span(search, *unresolved)} to be sure of "
            "every root there. Search a narrower range."
        )
    if not roots:
        reasons = doubts if brackets else [_out_of_reach(search, solver, landscape), *doubts]
        end = None if brackets else _promising_end(landscape.survey.samples)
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


def _out_of_reach(search: Search, solver: str, landscape: Landscape) -> str:
    samples, refusals = landscape.survey.samples, landscape.survey.refusals
    reached = [search.target * math.exp(excess) for excess in samples.values()]
    how = f", with n_max cut to {SMALL_TOWER} far from the target" * isinstance(
        landscape, LargeTower
    )
    skipped = f" ({len(refusals)} points could not be used: {refusals[-1]})" if refusals else ""
    several = solver == "effective" and len(search.inputs.get("species", ())) > 1
    hint = ' If the species fall out of chemical equilibrium, use the solver "steady".'
    return (
        f"no value of {search.key} from {search.value(min(samples)):.4g} to "
        f"{search.value(max(samples)):.4g} gives Omega h^2 = {search.target:g}: the {solver} "
        f"solver finds {min(reached):.3g} to {max(reached):.3g}{how}{skipped}. Search another "
        "range, or solve for another key." + hint * several
    )
