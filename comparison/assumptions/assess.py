"""The list of assumptions, and the one place where a run is held against it."""

from collections.abc import Callable
from functools import partial
from typing import Protocol

from comparison.assumptions import (
    bound_content,
    bundling,
    end_of_run,
    hot_averages,
    massless_w,
    meaning_of_v,
    radiation_domination,
    slow_yields,
    start,
    stranded_levels,
    table_resolution,
    together,
    tower_size,
    unitarity,
)
from comparison.assumptions.outcomes import unknown
from comparison.assumptions.run import Depth, Run
from comparison.results.assumptions import Assumption, Assumptions
from darksector.errors import InputError, SolverError


class Entry(Protocol):
    NAME: str

    def assess(self, run: Run) -> Assumption | None:
        """None if the model does not make this assumption."""


ENTRIES: tuple[Entry, ...] = (
    massless_w,
    stranded_levels,
    end_of_run,
    bound_content,
    tower_size,
    bundling,
    unitarity,
    start,
    slow_yields,
    hot_averages,
    meaning_of_v,
    table_resolution,
    radiation_domination,
)
_COSTLY = (end_of_run, tower_size, bundling, unitarity)
"""Their variants need new towers."""
_CAN_VOID_THE_VERDICT = (start, slow_yields)
"""`Depth.SHORTCUT` assesses only these, so one that is missing would let a verdict stand."""
NAMES = (*(entry.NAME for entry in ENTRIES), together.NAME)


def _assessed(entry: Entry, run: Run) -> Assumption | None:
    try:
        found = entry.assess(run)
    except (InputError, SolverError) as error:
        return unknown(entry.NAME, f"The effect of the {entry.NAME} is not measured: {error}")
    assert entry in _CAN_VOID_THE_VERDICT or not (found and found.voids_verdict), entry.NAME
    return found


def _that_void_the_verdict(run: Run) -> Assumptions:
    """The others are dropped, so that these few cannot pass for a settled Omega."""
    found = (_assessed(entry, run) for entry in _CAN_VOID_THE_VERDICT)
    return Assumptions(tuple(e for e in found if e and e.voids_verdict), run.tolerance)


def begin_to_assess(run: Run) -> Callable[[], Assumptions]:
    """A second thread starts on the costliest entries. The function returned does the rest."""
    if run.depth is Depth.SHORTCUT:
        return partial(_that_void_the_verdict, run)
    threads = run.variants.threads
    in_turn = sorted(ENTRIES, key=lambda entry: entry not in _COSTLY)
    begun = [threads.begin(partial(_assessed, entry, run)) for entry in in_turn]

    def finish() -> Assumptions:
        done = dict(zip(in_turn, threads.finish("assumptions", begun), strict=True))
        found = Assumptions(tuple(filter(None, map(done.get, ENTRIES))), run.tolerance)
        joint = together.assess_together(run, found)
        return Assumptions((*found, joint), run.tolerance) if joint else found

    return finish


def assess(run: Run) -> Assumptions:
    return begin_to_assess(run)()
