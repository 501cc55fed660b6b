"""The band of Omega or of a fitted key, from solving the model again with each change."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from comparison.results.band import OMEGA, Band, Variation
from comparison.results.comparison import Comparison
from comparison.solving.roots import Crossing, nearest_root
from comparison.solving.solvers import SOLVERS, Solver
from comparison.solving.variants import Variant, Variants
from comparison.uncertainty.sources import Change, changes, not_covered
from darksector import progress
from darksector.building import build
from darksector.errors import InputError, SolverError
from darksector.model import Model
from darksector.spec import Spec

RTOL = 1e-6
_CAN_STAND_IN = 3e-3
"""A simpler solver that is this near to the coupled one measures the changes."""
_SLOPE_STEP, _LONGEST_STEP, _FARTHEST = 0.01, 1.0, 8.0
"""In the logarithm of the key."""
_ROOT_PRECISION = 3e-3
"""As a share of the change that a root has to undo."""


def check_has_band(model: Model) -> None:
    if model.mass is None:
        raise InputError("uncertainty: the toy model has no Omega, and so no band. Leave it out.")


def _cheapest_solver(result: Comparison) -> Solver:
    omegas = ((solver, getattr(result, solver.omega_field) or 0.0) for solver in SOLVERS)
    own = result.omega_h2 or 0.0
    return next(
        solver for solver, omega in omegas if math.isclose(omega, own, rel_tol=_CAN_STAND_IN)
    )


def _log_omega(variants: Variants, solver: Solver, keys: dict[str, Any]) -> float:
    """Up to a constant. The fitted key may be the mass, which eq. (12) has beside the yield."""
    with progress.listening(lambda task, done: None):
        (weighed,) = variants.weighed(Variant(solver, RTOL, keys))
    return math.log(weighed * min(variants.model.spec.vary(keys).masses) or 1e-300)


def _band(
    variants: Variants,
    quantity: str,
    value: float,
    solver: Solver,
    find: Callable[[Change, float], float],
) -> Band:
    """`find` gives the quantity with a change, which moves ln Omega by so much."""
    model, centre, parts = variants.model, _log_omega(variants, solver, {}), []
    for change in progress.tracked("uncertainty", changes(model)):
        omega_change, found, reason = None, None, ""
        try:
            moved = _log_omega(variants, solver, change.keys) - centre
            omega_change = math.expm1(moved)
            found = find(change, moved)
        except (InputError, SolverError) as error:
            reason = str(error)
        parts.append(Variation(change.source, change.setting, omega_change, found, reason))
    return Band(quantity, value, tuple(parts), not_covered(model))


def omega_band(model: Model, result: Comparison) -> Band:
    check_has_band(model)
    omega_h2 = result.omega_h2 or 0.0
    return _band(
        Variants(model),
        OMEGA,
        omega_h2,
        _cheapest_solver(result),
        lambda _, moved: omega_h2 * math.exp(moved),
    )


def key_band(spec: Spec, key: str, value: float, solver: Solver) -> Band:
    """Each part fits the key anew, with the numbers that each "auto" has in `spec`."""
    variants = Variants(build(spec.vary({key: value})))

    def excess(keys: dict[str, Any], step: float) -> float:
        # The fitted key may itself be one that the change multiplies.
        moved = keys | {key: keys.get(key, value) * math.exp(step)}
        return _log_omega(variants, solver, moved) - _log_omega(variants, solver, {})

    def refitted(change: Change, moved: float) -> float:
        start = Crossing(0.0, -excess({}, -_SLOPE_STEP) / _SLOPE_STEP, moved)
        enough = max(_ROOT_PRECISION * abs(moved), 10 * RTOL)
        reach = (-_FARTHEST, _FARTHEST)
        root = nearest_root(partial(excess, change.keys), start, enough, _LONGEST_STEP, reach)
        if abs(root.miss) > enough:
            raise SolverError("no value nearby gives the target.")
        return value * math.exp(root.position)

    return _band(variants, key, value, solver, refitted)
