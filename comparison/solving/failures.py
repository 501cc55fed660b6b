"""What is still known when a solver fails, and whether the start of the run is to blame."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from comparison.solving.solvers import SOLVERS, STEADY
from darksector.constants import SMALLEST_YIELD
from darksector.errors import InputError, SolverError
from darksector.model import Model


class IncompleteComparison(SolverError):
    """A part of the comparison failed. Nothing is known to be safe or settled."""

    def __init__(self, message: str, known: dict[str, float | None] | None = None) -> None:
        super().__init__(message)
        self.known = known or {}
        """The yields and Omega of each solver, named as in a summary; None for one that failed."""


def _blame_the_start(model: Model, error: SolverError) -> str:
    """Raises InputError if the run starts with nothing, and after anything could be made."""
    if not model.starts_late:
        return str(error)
    z, names = model.x_start * model.relative_masses, model.species_names
    present = model.initial > 0
    present[model.network.reacting_pairs] = True
    heaviest = int(np.argmax(z))
    late = (
        f"the run starts at x = {model.x_start:.3g}, where {names[heaviest]!r} has a mass of "
        f"{z[heaviest]:.4g} times the temperature"
    )
    remedy = f"Start before x = {1 / model.relative_masses.max():.3g}, or leave the start out."
    if z[present].min(initial=math.inf) > -math.log(SMALLEST_YIELD):
        raise InputError(
            f"x_start: {late} and is gone, so nothing is left to make dark matter. {remedy}"
        ) from error
    return f"{error} The start may be the cause: {late}. {remedy}"


@contextmanager
def naming_the_start(model: Model) -> Iterator[None]:
    try:
        yield
    except SolverError as error:
        raise SolverError(_blame_the_start(model, error)) from error


@contextmanager
def keeping_what_is_known(model: Model, rtol: float) -> Iterator[None]:
    """After a failure, each solver is run alone, and the error carries what they find."""
    try:
        yield
    except SolverError as error:
        lines = [f"the comparison is incomplete: {_blame_the_start(model, error)}"]
        known: dict[str, float | None] = {}
        for solver in reversed(SOLVERS):
            if solver is STEADY and len(model.species_names) == 1:
                continue
            total, omega_h2, words = None, None, "fails"
            with suppress(SolverError):
                solved = solver.solve(model, rtol)
                total, omega_h2 = solved.final_yield, solved.omega_h2
                words = f"gives Y = {total:.7e}"
                words += f" and Omega h^2 = {omega_h2:.6g}" if omega_h2 else ""
            known |= {f"yield_{solver.name}": total, solver.omega_field: omega_h2}
            lines.append(f"Alone, the {solver.name} solver {words}.")
        lines.append("None of this is checked, so nothing is called safe or settled.")
        raise IncompleteComparison("\n".join(lines), known) from error
