"""The run ends at `x_end`, and the universe does not."""

from collections.abc import Callable
from contextlib import suppress

from comparison.assumptions.outcomes import measured, unknown
from comparison.assumptions.run import Run
from comparison.results.assumptions import Assumption, Remedy
from comparison.results.estimate import percent
from comparison.sizing.run_end import END_SHARE, auto_follows_levels, is_endless, later_end, tail
from comparison.solving.solvers import Solved
from darksector.errors import InputError, SolverError
from darksector.files.keys import AUTO

NAME = "end of the run"
_LATER = Remedy("x_end", 'Raise x_end, or set it to "auto".', {"x_end": AUTO})


def _ending_at(x_end: int) -> Remedy:
    return Remedy("x_end", f"Raise x_end to {x_end:g}.", {"x_end": x_end})


def _remedy(run: Run) -> Remedy:
    model = run.model
    if is_endless(model) or not (later := later_end(model)):
        return Remedy()
    is_unsteady = run.proxy.solver.follows_levels and bool(run.simpler and model.level_names)
    if "x_end" in model.spec.automatic or (is_unsteady and not auto_follows_levels(model)):
        return _ending_at(later)
    return _LATER


def _remedy_if_unbounded(run: Run, solve_until: Callable[[int], Solved]) -> Remedy:
    """The first later end by which the yield has converged, if there is one."""
    solved = run.proxy
    with suppress(InputError, SolverError):
        while not is_endless(run.model) and (later := later_end(solved.problem)):
            solved = solve_until(later)
            left = tail(solved, solve_until)
            if left is not None and abs(left) <= END_SHARE * run.tolerance:
                return _ending_at(later)
    return Remedy()


def _within_tables(run: Run, remedy: Remedy) -> Remedy:
    """A longer run is refused if a table ends too soon."""
    if not (remedy.settings and run.model.may_outrun_a_table):
        return remedy
    advice = f"{remedy.advice} Extend any table that ends sooner, or set extrapolate = true."
    return Remedy(remedy.key, advice, remedy.settings | {"extrapolate": True})


def assess(run: Run) -> Assumption:
    def solve_until(end: int) -> Solved:
        return run.variants.solved(run.variant({"x_end": end}))

    left, end = tail(run.proxy, solve_until), f"x_end = {run.model.x_end:g}"
    if left is None:
        reason = (
            f"The yield has not frozen out by {end}, and shows no sign of converging. It depends "
            "on x_end, and is not today's abundance."
        )
        return unknown(NAME, reason, _within_tables(run, _remedy_if_unbounded(run, solve_until)))
    finding = f"The yield will change by about {percent(left)} after {end}."
    if abs(left) > run.tolerance:
        finding = (
            f"The yield has not frozen out by {end}: it will change by about {percent(left)} more."
        )
    return measured(NAME, left, finding, _within_tables(run, _remedy(run)))
