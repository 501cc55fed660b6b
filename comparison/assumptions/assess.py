"""The list of assumptions, and the one place where a run is held against it."""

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
from comparison.assumptions.run import Run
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
NAMES = (*(entry.NAME for entry in ENTRIES), together.NAME)


def _assessed(entry: Entry, run: Run) -> Assumption | None:
    try:
        return entry.assess(run)
    except (InputError, SolverError) as error:
        return unknown(entry.NAME, f"The effect of the {entry.NAME} is not measured: {error}")


def assess(run: Run) -> Assumptions:
    each = (_assessed(entry, run) for entry in ENTRIES)
    found = Assumptions(tuple(entry for entry in each if entry is not None), run.tolerance)
    joint = together.assess_together(run, found)
    return Assumptions((*found, joint), run.tolerance) if joint else found
