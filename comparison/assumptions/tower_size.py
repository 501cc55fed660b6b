"""What the levels beyond n_max would change."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from comparison.assumptions.outcomes import holds, measured, unknown
from comparison.assumptions.run import Run
from comparison.results.assumptions import Assumption, Remedy
from comparison.results.budget import Truncation
from comparison.results.estimate import Estimate, percent
from comparison.sizing.remainder import RTOL, CoarseTowers, never_freezes_out
from comparison.sizing.shared_remainder import added_cross_section, shares_remainder
from comparison.solving.variants import Variant
from darksector.errors import InputError, SolverError
from darksector.files.keys import AUTO
from darksector.files.tower_keys import MAX_N
from darksector.model import Model
from darksector.towers.tower import Tower

NAME = "size of the tower"
NOISE_FLOOR = 1e-6
# Within these factors of the tolerance, an estimate is replaced by a better one.
_TABLE_ERROR, _COARSE_ERROR = 1.05, 1.6
_MANY_COLD_SHELLS = 100


def _is_near(remainder: float, tolerance: float, factor: float) -> bool:
    return tolerance / factor < abs(remainder) < tolerance * factor


def _from_table(run: Run) -> float | None:
    """1 / Y is nearly linear in the cross-section, so the first order holds for a large change."""
    model, effective = run.model, run.proxy.effective
    if not (
        effective and run.proxy.solver.form == "full" and shares_remainder(model) and run.propagator
    ):
        return None
    u = run.propagator.u
    unit = np.exp(model.background.at(u)[:, 0] - u - effective.table(u)[:, 0])
    return float(1 / (1 - run.propagator.to_rate @ (added_cross_section(model, u) * unit)) - 1)


def _remainders(run: Run) -> list[float | None]:
    """One for each of `bound_towers`."""
    estimate = _from_table(run)
    if estimate is not None and not _is_near(estimate, run.tolerance, _TABLE_ERROR):
        return [estimate]
    towers, coarse = run.model.spec.bound_towers, CoarseTowers(run.variants, run.proxy.solver)
    found = list(map(coarse.remainder, towers))
    if estimate is None and _is_near(_together(found) or 0.0, run.tolerance, _COARSE_ERROR):
        return list(map(replace(coarse, fine=True).remainder, towers))
    return found


def _together(remainders: list[float | None]) -> float | None:
    known = [value for value in remainders if value is not None]
    return math.prod(1 + value for value in known) - 1 if len(known) == len(remainders) else None


def _worst(model: Model, remainders: list[float | None]) -> Tower:
    sizes = [math.inf if value is None else abs(value) for value in remainders]
    return model.spec.bound_towers[int(np.argmax(sizes))]


def _change_from_half(run: Run) -> float:
    """Y(n_max) / Y(n_max / 2) - 1, of all towers together."""
    model, towers = run.model, run.model.spec.bound_towers
    if any(tower.is_bundled for tower in towers):
        halves = {tower.key("n_max"): max(tower.top_shell // 2, 1) for tower in towers}
        return CoarseTowers(run.variants, run.proxy.solver).ratio(halves, {})
    highest = np.zeros(len(model.species_names))
    highest[[tower.species for tower in towers]] = [tower.top_shell // 2 for tower in towers]
    kept = model.graph.shell <= highest[model.graph.constituents[:, 0]]
    steady = run.simpler[-1] if run.simpler else run.solved
    cut = Variant(steady.solver, RTOL / 10, probe=lambda p: p.probed(p.rates.only_levels(kept)))
    (half,) = run.variants.weighed(cut)
    return steady.weighed / half - 1 if half else 0.0


def _runs_away(model: Model, tower: Tower) -> bool:
    """Whether the endless depletion is well under way, so that the remainder is nearly all of Y."""
    is_cold = tower.cold_shells(model.x_end) > _MANY_COLD_SHELLS
    return never_freezes_out(model, tower) and tower.has_transitions and is_cold


def truncation(run: Run) -> Truncation | None:
    """As the budget shows it."""
    model, towers = run.model, run.model.spec.bound_towers
    if not model.graph.shell.any():
        return None
    remainders: list[float | None] = [None] * len(towers)
    if not any(_runs_away(model, tower) for tower in towers):
        with suppress(InputError, SolverError):  # The entry says why.
            remainders = run.shared(_remainders)
    n_max = _worst(model, remainders).top_shell
    change = Estimate(_change_from_half(run), NOISE_FLOOR)
    return Truncation(n_max, n_max // 2, change, _together(remainders))


def _remedy(model: Model, worst: Tower) -> Remedy:
    """No key helps a tower that is as large as it can be."""
    growing = [tower for tower in model.spec.bound_towers if tower.n_max < tower.most_shells]
    if worst not in growing:
        return Remedy("", "No larger tower can be built.")
    settings = {tower.key("n_max"): AUTO for tower in growing}
    return Remedy(worst.key("n_max"), 'Raise n_max, or set it to "auto" or "all".', settings)


def assess(run: Run) -> Assumption | None:
    model = run.model
    if not model.graph.shell.any():
        return None
    for tower in model.spec.bound_towers:
        if never_freezes_out(model, tower):
            reason = (
                f"With all its levels, the yield of {model.species_names[tower.species]} never "
                "freezes out: capture into ever higher shells grows about as fast as x."
            )
            advice = "Let the particle decay, or give the mediator a mass."
            return unknown(NAME, reason, Remedy("", advice))
    remainders = run.shared(_remainders)
    worst, remaining = _worst(model, remainders), _together(remainders)
    if remaining is None:
        reason = (
            f"The yield has not frozen out: by x_end = {model.x_end:g} shells beyond the "
            f"{MAX_N:,}th take part, and each adds as much as those before."
        )
        return unknown(NAME, reason, Remedy("x_end", "Lower x_end."))
    if not remaining:
        return holds(NAME, 0.0, "The tower has every level that binds, or that gets cold enough.")
    finding = (
        f"Levels beyond n_max = {worst.n_max} would change the yield by about {percent(remaining)}."
    )
    return measured(NAME, remaining, finding, _remedy(model, worst))
