"""A user's sigma v(v) is a non-relativistic function, so that the meaning of v does not matter."""

from typing import Any

from comparison.assumptions.outcomes import measured, unknown
from comparison.assumptions.run import Depth, Run
from comparison.results.assumptions import Assumption, Remedy
from comparison.results.estimate import percent
from darksector.errors import InputError, SolverError
from darksector.files.fields import MEANINGS_OF_V

NAME = "meaning of v"
_ADVICE = 'Give sigma as a function of sqrt_s, or say what v is with v_means = "s", "cm" or "lab".'


def _keys(run: Run, meaning: str) -> dict[str, Any]:
    options = {"v_means": meaning, "extrapolate": True}
    rates = run.model.spec.velocity_rates
    return {f"{rate}.{option}": value for rate in rates for option, value in options.items()}


def assess(run: Run) -> Assumption | None:
    model, changes = run.model, {}
    if not model.spec.velocity_rates:
        return None
    same_start = model.keys_for_start(model.x_start)
    for meaning in MEANINGS_OF_V:
        try:
            changes[meaning] = run.screened_change(_keys(run, meaning) | same_start)
        except (InputError, SolverError) as error:
            reason = f"The meaning of v in sigma v(v) may matter, but is not measured: {error}"
            return unknown(NAME, reason, Remedy("sigma", _ADVICE))
        if run.depth is Depth.BRIEF and abs(changes[meaning]) > run.tolerance:
            break
    worst = max(changes, key=lambda meaning: abs(changes[meaning]))
    each = "; ".join(f"{percent(moved)} with {MEANINGS_OF_V[m]}" for m, moved in changes.items())
    finding = f"A relativistic average of sigma v(v) changes Omega, by what v means: {each}."
    return measured(NAME, changes[worst], finding, Remedy("sigma", _ADVICE, _keys(run, worst)))
