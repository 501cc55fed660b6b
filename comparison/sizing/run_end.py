"""What happens to the yield after `x_end`, and x_end = "auto"."""

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from comparison.settings import probing_rtol
from comparison.sizing.remainder import never_freezes_out
from comparison.solving.solvers import COUPLED, STEADY, Solved, Solver
from darksector.files.schema import MAX_X_END
from darksector.model import Model
from darksector.numerics.arrays import Floats
from darksector.problem import Problem

USUAL_END = 1e8
"""In the heaviest species' mass over the temperature."""
END_SHARE = 0.1
"""Of the tolerance: what x_end = "auto" may leave out."""
# Stretches that shrink more slowly than this show no sign of converging.
_SLOWEST_FALL = 0.95
# A scale has been passed once it is this many times the temperature.
_COLD = 100.0
# Bound states that start to count only later could raise the depletion by about this factor.
_LARGEST_SURPRISE = 1e3


def _last_stretches(mesh: Floats) -> Floats:
    return mesh[-1] - min(0.5, (mesh[-1] - mesh[0]) / 4) * np.array([2.0, 1, 0])


def _trusted_span(solved: Solved) -> Floats:
    """The ends of the run in ln x, without any stretch after `latest_end`."""
    start, latest = solved.u[0], math.log(solved.problem.latest_end)
    return np.array([start, latest if start < latest < solved.u[-1] else solved.u[-1]])


def tail_by_trend(
    mesh: Floats, total_yield: Callable[[Floats], Floats], rtol: float
) -> float | None:
    """Y(infinity) / Y(x_end) - 1 from the run's last two stretches, if they converge."""
    inverse = 1 / (total_yield(_last_stretches(mesh)) + 1e-300)
    earlier, latest = np.diff(inverse) / inverse[-1]
    if abs(latest) < min(1e3 * rtol, 1e-4):
        return 0.0
    fall = latest / earlier if earlier else 1.0
    if not 0 < fall < _SLOWEST_FALL or (rest := 1 + latest * fall / (1 - fall)) <= 0:
        return None
    return float(1 / rest - 1)


def _extrapolated_tail(solved: Solved) -> float | None:
    """Omega(infinity) / Omega(x_end) - 1, if the rates keep their trend. None if unbounded."""
    if solved.effective:
        return solved.effective.remaining_depletion()
    span = _trusted_span(solved)
    rest = tail_by_trend(span, solved.weighed_at, solved.rtol)
    if rest is None or span[-1] == solved.u[-1]:
        return rest
    return float((1 + rest) * solved.weighed_at(span[-1:])[0] / solved.weighed - 1)


def _pairs_are_cold(model: Model) -> bool:
    """A species that is still hot, and annihilates, has its whole freeze-out ahead of it."""
    return bool((model.relative_masses[model.network.reacting_pairs] * model.x_end >= _COLD).all())


def _rates_are_final(model: Model) -> bool:
    """Whether all pair reactions come from forces, and each force is past its last scale."""
    towers, network = model.spec.towers, model.network
    if not towers or len(network.annihilations) > len(towers) or len(network.processes):
        return False
    is_past = (model.x_end >= _COLD * tower.x_of_last_scale for tower in towers)
    return bool(model.graph.shell.all()) and all(is_past)


def _is_foreseeable(model: Model, solved: Solved) -> bool:
    """Whether no change in the rates after `x_end` could spoil `_extrapolated_tail`."""
    if not _pairs_are_cold(model):
        return False
    if _rates_are_final(model):
        return True
    u = _last_stretches(_trusted_span(solved))
    slope = np.abs(np.diff(np.log(solved.weighed_at(u) + 1e-300)) / np.diff(u)).max()
    return bool(_LARGEST_SURPRISE * slope <= END_SHARE * model.spec.tolerance)


def later_end(model: Problem) -> int | None:
    """A round number that is well past `x_end`. None if there is no such run."""
    wanted = max(1e3 * model.x_end, USUAL_END / float(model.relative_masses.max()))
    end = min(10 ** math.ceil(math.log10(min(wanted, MAX_X_END)) - 1e-9), model.latest_end)
    return round(end) if round(end) > 1.001 * model.x_end else None


def is_endless(model: Model) -> bool:
    """If so, a longer run only needs more levels."""
    return any(never_freezes_out(model, tower) for tower in model.spec.towers)


def tail(solved: Solved, solve_until: Callable[[int], Solved]) -> float | None:
    """Omega(infinity) / Omega(x_end) - 1, or None if that is unbounded.

    A longer run is solved, unless this one shows all that is still to come.
    """
    model = solved.problem
    assert isinstance(model, Model)
    if (end := later_end(model)) is None or is_endless(model) or _is_foreseeable(model, solved):
        return _extrapolated_tail(solved)
    longer = solve_until(end)
    rest = _extrapolated_tail(longer)
    return None if rest is None else longer.abundance * (1 + rest) / solved.abundance - 1


def auto_follows_levels(model: Model) -> bool:
    """Whether "auto" also sees the tail of levels that are not steady. Many are too slow."""
    return bool(model.level_names) and not model.graph.is_large


def run_to_its_end(build: Callable[[int], Model]) -> Model:
    """The first of ever longer runs that leaves out no more than its share of the tolerance.

    If none does, the last one tried: the assumption on the end of the run then says so.
    """
    build, end = cache(build), round(USUAL_END)
    tolerance = build(end).spec.tolerance

    @cache
    def solve_until(solver: Solver, end: int) -> Solved:
        return solver.solve(build(end), probing_rtol(END_SHARE * tolerance))

    def long_enough(end: int, solver: Solver) -> int:
        unbounded = 0
        while not is_endless(build(end)) and (later := later_end(build(end))):
            left = tail(solve_until(solver, end), partial(solve_until, solver))
            unbounded += left is None
            if unbounded == 2 or (left is not None and abs(left) <= END_SHARE * tolerance):
                break
            end = later
        return end

    shorter = 10 ** max(math.ceil(math.log10(USUAL_END / build(end).relative_masses.max())), 1)
    if shorter > 1e3 * build(end).x_start:
        end = shorter
    if 10 * build(end).x_start < build(end).latest_end < end:
        end = math.ceil(build(end).latest_end)
    end = long_enough(end, STEADY)
    if auto_follows_levels(build(end)) and not is_endless(build(end)):
        steady, coupled = (solve_until(solver, end).abundance for solver in (STEADY, COUPLED))
        if abs(coupled / steady - 1) > END_SHARE * tolerance:
            end = long_enough(end, COUPLED)
    return build(end)
