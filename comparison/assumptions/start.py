"""The run starts at `x_start`, with each species in equilibrium unless the model says otherwise."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from comparison.assumptions.hot_past import hot_past
from comparison.assumptions.lost_past import EVIDENCE, forgets_its_past
from comparison.assumptions.outcomes import holds, measured, unknown
from comparison.assumptions.run import Run
from comparison.results.assumptions import Assumption, Remedy
from comparison.results.estimate import percent
from darksector.building import build
from darksector.cosmology.standard_model import HOTTEST
from darksector.errors import InputError, SolverError
from darksector.problem import Problem

NAME = "start of the run"
_EARLIER_BY = 10.0
_EMPTIER = Remedy("initial", "Check that something brings them there, or give their initial.")
_IF_REHEATING = "If the start is a reheating, give it as T_start."
_NEVER_DIES_DOWN = (
    "Production never dies down towards high T, so T_start is physical, and must be given: it is "
    "the reheating temperature."
)


def _entry(run: Run, moved: float, how: str, remedy: Remedy, factor: float = 1.0) -> Assumption:
    matters = abs(moved) > run.tolerance / 2
    finding = (
        f"The result {'depends' if matters else 'hardly depends'} on the start at x = "
        f"{run.model.x_start:.3g}: {how} changes it by {percent(moved)}."
    )
    return measured(NAME, max(factor * moved, -1.0), finding, remedy, matters)


def _start_there(run: Run, x: float) -> Remedy:
    keys: dict[str, Any] = run.model.keys_for_start(x)
    advice = "Set " + " and ".join(f"{key} = {value:.4g}" for key, value in keys.items())
    if run.model.may_outrun_a_table:
        try:
            build(run.model.spec.vary(keys))
        except InputError:
            keys["extrapolate"] = True
            advice += ", and extend the tables or set extrapolate = true"
    return Remedy("x_start", f"{advice}. {_IF_REHEATING}", keys)


def _emptier(problem: Problem) -> Problem:
    return problem.probed(initial=np.where(problem.initial == 1, 0.5, problem.initial))


def _with_hot_past(run: Run, near: float, moved: float) -> Assumption | None:
    """`moved` is the change from starting at `near`. None if nothing earlier adds to it."""
    try:
        past = hot_past(run, near)
    except (InputError, SolverError) as error:
        reason = f"What is made long before the start is not measured: {error}"
        advice = "If the rates do not hold that far, T_start is physical, and must be given."
        return unknown(NAME, reason, Remedy("T_start", advice))
    if past is None:
        return None
    moved = (1 + moved) * (1 + past.change) - 1
    if past.early_enough is None:
        how = f"starting at T = {HOTTEST:g} GeV"
        return _entry(run, moved, how, Remedy("T_start", _NEVER_DIES_DOWN))
    remedy = _start_there(run, past.early_enough)
    how = f"starting at x = {past.early_enough:.3g}, before every scale in the rates,"
    return _entry(run, moved, how, remedy)


def _probes(run: Run) -> Iterator[Assumption]:
    model, assumed = run.model, run.model.initial == 1
    if assumed.any():
        how = "halving the yields that start in equilibrium"
        # An empty start would move it about twice as far.
        yield _entry(run, run.change_at_start(_emptier), how, _EMPTIER, 2.0)
    if not model.spec.start_is_meant and (model.starts_late or not assumed.all()):
        near = min(model.x_start / _EARLIER_BY, 1 / float(model.relative_masses.max()))
        moved, remedy = (
            run.change(model.keys_for_start(near), exactly=True),
            _start_there(run, near),
        )
        nearby = _entry(run, moved, f"starting at x = {near:.3g}", remedy)
        distant = None if assumed.all() else _with_hot_past(run, near, moved)
        if distant and distant.change is None:
            distant = replace(distant, voids_verdict=nearby.voids_verdict)
        yield distant or nearby


def assess(run: Run) -> Assumption:
    if run.shared(forgets_its_past):
        return holds(NAME, 0.0, EVIDENCE)
    try:
        probes = list(_probes(run))
    except (InputError, SolverError) as error:
        reason = f"The result may depend on the start, but that is not measured: {error}"
        return unknown(NAME, reason, Remedy("T_start", _IF_REHEATING), voids_verdict=True)
    if not probes:
        return holds(NAME, 0.0, "The model gives its start, and every yield there.")
    return max(probes, key=lambda probe: (probe.voids_verdict, probe.size))
