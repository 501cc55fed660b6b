"""Holds what `compare` and `predict` say of a wide history against runs that assume less.

`python -m comparison.validation.history_audit FIRST COUNT` counts the outcomes over many seeds.
"""

import sys
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from comparison.compare import compare
from comparison.predict import predict
from comparison.results.comparison import Comparison
from comparison.settings import DEFAULT_TOLERANCE
from comparison.solving.solvers import Solved, solver_named
from comparison.validation.wide_histories import wide_history_keys
from darksector.building import build, build_model
from darksector.constants import SMALLEST_YIELD
from darksector.errors import InputError, SolverError
from darksector.model import Model

_RTOL = 1e-7
_EARLIER, _LATER, _MORE_SHELLS = 30.0, 1e4, 4
# In GeV. Today is not much colder.
_COLDEST = 1e-10


class Audit(NamedTuple):
    outcome: str
    """One of "refused", "empty", "failed", "wrong", "settled", "safe" and "neither"."""
    reason: str = ""


def _earlier(model: Model) -> dict[str, Any]:
    x_start = min(model.x_start, 1 / model.relative_masses.max()) / _EARLIER
    return {} if model.spec.start_is_meant else model.keys_for_start(x_start)


def _assuming_least(model: Model) -> Model:
    assert model.mass
    keys = _earlier(model) | {"statistics": "relativistic", "entropy_injection": True}
    keys["x_end"] = max(min(_LATER * model.x_end, model.mass / _COLDEST), model.x_end)
    keys |= {tower.key("n_max"): tower.n_max + _MORE_SHELLS for tower in model.spec.towers}
    return build(model.spec.vary(keys))


def _with_levels(solved: Solved) -> float:
    """Omega, with what is still bound."""
    model = solved.problem
    assert solved.levels is not None
    bound = solved.levels[-1] @ model.end_masses[model.graph.constituents].mean(axis=1)
    return solved.abundance * (1 + float(bound) / solved.weighed)


def _claims(model: Model, found: Comparison) -> Iterator[tuple[str, Model, str, float]]:
    """Each claim, the run that should then give the same Omega, and within how many tolerances."""
    if solver := found.verdict.simplest_safe_solver:
        yield f"{solver} is safe", model, solver, 1
        yield "safe, from any start", build(model.spec.vary(_earlier(model))), "coupled", 2
    if predict(model).verdict.relic_density_safe:
        yield "predicted to be safe", model, "effective", 1
    if found.omega_h2_settled:
        yield "settled", _assuming_least(model), "coupled", 1


def audit(seed: int) -> Audit:
    try:
        model = build_model(wide_history_keys(seed))
        found = compare(model)
        assert found.omega_h2
        for claim, other, solver, allowed in _claims(model, found):
            solved = solver_named(solver).solve(other, _RTOL)
            omega_h2 = _with_levels(solved) if claim == "settled" else solved.abundance
            change = omega_h2 / found.omega_h2 - 1
            if not abs(change) <= allowed * DEFAULT_TOLERANCE:
                return Audit("wrong", f"{claim}, but Omega differs by {change:+.2%}")
    except InputError as error:
        return Audit("refused", str(error))
    except SolverError as error:
        nothing_left = f"final yield is below {SMALLEST_YIELD:g}" in str(error)
        return Audit("empty") if nothing_left else Audit("failed", str(error))
    if found.omega_h2_settled:
        return Audit("settled")
    return Audit("safe" if found.verdict.simplest_safe_solver else "neither")


def main(first: int, count: int) -> int:
    outcomes: Counter[str] = Counter()
    for seed in range(first, first + count):
        outcome, reason = audit(seed)
        outcomes[outcome] += 1
        if reason:
            print(f"{seed}: {outcome}: {reason}", flush=True)
    print(dict(outcomes))
    return int(outcomes["wrong"] + outcomes["failed"] > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:3])))
