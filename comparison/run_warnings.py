"""The warnings that every command gives about a run."""

from collections.abc import Iterator

from comparison.assumptions.run import Run
from comparison.error.late_arrivals import undecayed_warnings
from comparison.results.assumptions import Assumptions
from comparison.solving.solvers import NOTHING_LEFT
from comparison.uncertainty.bath_ceiling import bath_warnings


def _effective_warnings(run: Run) -> Iterator[str]:
    if any(solved.effective and solved.effective.leaves_nothing for solved in run.simpler):
        yield NOTHING_LEFT
    left = run.model.end_masses[run.model.relative_masses.argmin()]
    if not run.solved.solver.follows_species and abs(left - 1) > run.tolerance / 10:
        yield (
            f"Only {left:.3g} of the lightest species is left today, but eq. (12) counts all of "
            'it. The solvers "steady" and "coupled" do not.'
        )


def run_warnings(run: Run, assumptions: Assumptions) -> tuple[str, ...]:
    return (
        *run.model.warnings,
        *undecayed_warnings(run.model, run.solved.species[-1]),
        *_effective_warnings(run),
        *assumptions.warnings,
        *bath_warnings(run),
    )
