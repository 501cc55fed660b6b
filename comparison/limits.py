"""What a run leaves out: levels beyond n_max, freeze-out beyond x_end, and bound dark matter."""

import math

import numpy as np

from comparison.results import Estimate, Truncation
from coupled.solver import Trajectory
from darksector.model import Model
from effective.solver import solve_effective

TRUNCATION_RTOL = 1e-7
SMALLEST_EXTRAPOLATED_TOWER = 8
# A series whose terms fall more slowly than this shows no sign of converging.
_SLOWEST_FALL = 0.95


def truncation_error(model: Model, final_yield: float) -> Truncation | None:
    """Extrapolates Y from n_max/4, n_max/2 and n_max, as a geometric series."""
    n_max = int(model.shell.max(initial=0))
    if n_max == 0:
        return None
    half, quarter = (
        solve_effective(model.with_levels(model.shell <= n), TRUNCATION_RTOL).final_yield
        for n in (n_max // 2, n_max // 4)
    )
    change = Estimate(final_yield / half - 1, 10 * TRUNCATION_RTOL)
    latest, earlier = final_yield - half, half - quarter
    remaining: float | None = None
    if n_max >= SMALLEST_EXTRAPOLATED_TOWER and not change.resolved:
        remaining = 0.0
    elif n_max >= SMALLEST_EXTRAPOLATED_TOWER and earlier * latest > 0:
        # The two intervals differ in ln n unless n_max is a multiple of 4.
        spans = math.log(n_max / (n_max // 2)), math.log((n_max // 2) / (n_max // 4))
        fall = (latest / spans[0] / (earlier / spans[1])) ** (2 * spans[0] / sum(spans))
        if fall < _SLOWEST_FALL and abs(latest) * fall / (1 - fall) < final_yield / 2:
            remaining = latest * fall / (1 - fall) / final_yield
    return Truncation(n_max, n_max // 2, change, remaining)


def coupled_remainder(coupled: Trajectory, rtol: float) -> float | None:
    """Y(infinity) / Y(x_end) - 1 from the run's last two stretches, if they converge."""
    end = coupled.mesh[-1]
    u = end - min(0.5, end / 4) * np.array([[2.0], [1.0], [0.0]])
    inverse = 1 / coupled.interpolate(u)[:, 0, : coupled.species].sum(axis=1)
    earlier, latest = np.diff(inverse) / inverse[-1]
    if abs(latest) < 1e3 * rtol:
        return 0.0
    fall = latest / earlier if earlier else 1.0
    return float(1 / (1 + latest * fall / (1 - fall)) - 1) if 0 < fall < _SLOWEST_FALL else None


def run_warnings(
    model: Model,
    beyond_x_end: float | None,
    tolerance: float,
    bound_fraction: float = 0.0,
    truncation: Truncation | None = None,
) -> tuple[str, ...]:
    warnings = list(model.warnings)
    if beyond_x_end is None:
        warnings.append(
            f"The yield has not frozen out by x_end = {model.x_end:g}, and shows no sign of "
            "converging. It depends on x_end, and is not today's abundance."
        )
    elif abs(beyond_x_end) > tolerance:
        warnings.append(
            f"The yield has not frozen out by x_end = {model.x_end:g}: it will change by about "
            f"{beyond_x_end:+.1%} more. Raise x_end."
        )
    if bound_fraction > tolerance:
        warnings.append(
            f"Bound states still hold {bound_fraction:.3g} times the free yield at x_end. Eq. (8), "
            "and so the relic density, leaves them out."
        )
    if truncation and truncation.remaining is None and abs(truncation.change.value) > tolerance:
        warnings.append(
            f"The sum over levels has not converged: going from n_max = {truncation.compared_with} "
            f"to {truncation.n_max} changes the yield by {truncation.change.value:+.1%}."
        )
    elif truncation and abs(truncation.remaining or 0.0) > tolerance:
        warnings.append(
            f"Levels beyond n_max = {truncation.n_max} would change the yield by about "
            f"{truncation.remaining:+.1%}. Raise n_max."
        )
    return tuple(warnings)
