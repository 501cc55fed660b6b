"""The run ends at `x_end`, and the universe does not."""

from comparison.assumptions.outcomes import measured, unknown
from comparison.assumptions.run import Run
from comparison.results.assumptions import Assumption, Remedy
from comparison.results.estimate import percent
from comparison.run_end import is_endless, later_end, tail
from comparison.solvers import Solved
from darksector.files.keys import AUTO

NAME = "end of the run"
_LATER = Remedy("x_end", 'Raise x_end, or set it to "auto".', {"x_end": AUTO})


def assess(run: Run) -> Assumption:
    def solve_until(end: int) -> Solved:
        # A user's tables end with the run. Beyond it they keep their last power.
        tables = {} if run.model.mass is None else {"extrapolate": True}
        return run.solve(run.changed({"x_end": end, **tables}))

    left, end = tail(run.proxy, run.tolerance, solve_until), f"x_end = {run.model.x_end:g}"
    remedy = Remedy() if is_endless(run.model) or not later_end(run.model) else _LATER
    if left is None:
        reason = (
            f"The yield has not frozen out by {end}, and shows no sign of converging. It depends "
            "on x_end, and is not today's abundance."
        )
        return unknown(NAME, reason, remedy)
    finding = f"The yield will change by about {percent(left)} after {end}."
    if abs(left) > run.tolerance:
        finding = (
            f"The yield has not frozen out by {end}: it will change by about {percent(left)} more."
        )
    return measured(NAME, left, finding, remedy)
