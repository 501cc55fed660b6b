"""Why a code that takes one cross-section, and assumes the usual history, would miss our Omega."""

from collections.abc import Iterator

import numpy as np

from comparison.results.comparison import Comparison
from comparison.results.history import History
from darksector.errors import InputError
from darksector.model import Model

HANDOVER = (60.0, 400.0)
"""In x. Between these the C file takes the depletion over from micrOMEGAs."""
# micrOMEGAs looks for the end of equilibrium from this x, in steps of a tenth.
_SEARCH_BEGINS, _SEARCH_ROOM = 25.0, 1.25
_IN_EQUILIBRIUM = 0.05


def _passes_through_equilibrium(history: History) -> bool:
    """For long enough to forget the start. A yield that freezes in may merely cross it."""
    is_near = (
        np.abs(history.effective - history.equilibrium) < _IN_EQUILIBRIUM * history.equilibrium
    )
    last_apart = np.maximum.accumulate(np.where(is_near, 0, np.arange(len(is_near))))
    since = history.x[np.minimum(last_apart + 1, len(is_near) - 1)]
    return bool((is_near & (history.x > _SEARCH_ROOM * since)).any())


def check_has_one_cross_section(model: Model) -> None:
    """The other obstacles leave a cross-section that a user's own code can still use."""
    if model.network.changes_number:
        raise InputError(
            "one cross-section cannot express this model: its annihilations with `to`, or its "
            "decays into none or two, add terms to (23) that (24) does not hold. Export a model "
            "with the annihilating species alone, or solve this one with compare."
        )


def obstacles(model: Model, result: Comparison) -> Iterator[str]:
    """Each completes the sentence "One cross-section cannot express this model: ..."."""
    if model.universe and model.universe.dark:
        yield "its dark sector has a temperature of its own, which is the T in x = m/T"
    if model.injects_entropy:
        yield f"its decays heat the bath, with a dilution of {result.dilution:.3g}"
    if not _passes_through_equilibrium(result.history):
        start = "its reheating temperature" if model.spec.start_is_meant else "its start"
        yield f"its yield never settles in equilibrium, and so depends on {start}"


def short_range_warnings(x_start: float, x_end: float) -> Iterator[str]:
    if x_start > _SEARCH_BEGINS / 2:
        yield (
            f"The range starts at x = {x_start:g}, and micrOMEGAs fails if it has to look for "
            "freeze-out before that. Start the run earlier."
        )
    if x_end < HANDOVER[1]:
        yield (
            f"The range ends at x = {x_end:g}, and micrOMEGAs needs it up to {HANDOVER[1]:g}. "
            "Raise x_end."
        )
