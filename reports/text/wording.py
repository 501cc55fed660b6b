"""Phrases that the terminal, the pages and notebooks share."""

import math

from comparison.assumptions import bundling
from comparison.relic import Relic
from comparison.results.assumptions import Assumption, Assumptions
from comparison.results.comparison import Comparison, Prediction
from comparison.results.estimate import Estimate, against_tolerance, percent
from comparison.results.validity import Verdict
from comparison.solving.solvers import EFFECTIVE, solver_named

DEPENDS_ON_START = "NOT SAFE (start)"
SETTLED, NOT_SETTLED = "settled", "NOT SETTLED"
ALL_CLEAR = "settled, safe"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def safe(flag: bool) -> str:
    return "safe" if flag else "NOT SAFE"


def judgement(verdict: Verdict) -> str:
    """On the relic density from the effective equation."""
    return DEPENDS_ON_START if verdict.caveats else safe(verdict.relic_density_safe)


def saha_judgement(verdict: Verdict) -> str:
    if verdict.caveats and verdict.saha_yields_safe:
        return "hold, given the start"
    return safe(verdict.saha_yields_safe)


def settled(flag: bool | None) -> str:
    return "not assessed" if flag is None else SETTLED if flag else NOT_SETTLED


def both_judgements(result: Comparison | Prediction) -> str:
    """On Omega itself, and then on the shortcut."""
    known = isinstance(result, Comparison) or result.reliable
    shortcut = judgement(result.verdict) if known else "error not predictable"
    return f"{settled(result.omega_h2_settled)}, {shortcut}"


def subject(result: Comparison | Prediction) -> str:
    return "Y" if result.omega_h2 is None else "Omega"


def best_value(result: Comparison | Prediction) -> str:
    """From the fullest equations that were solved."""
    if isinstance(result, Comparison):
        omega_h2, final_yield = result.omega_h2, result.yield_coupled
    else:
        omega_h2, final_yield = result.omega_h2_steady or result.omega_h2, result.yield_effective
    return f"Y = {final_yield:.4e}" if omega_h2 is None else f"Omega h^2 = {omega_h2:.4g}"


def why_settled(found: Assumptions) -> list[str]:
    """The sum of the assumptions; if it is too large, the largest cause and its remedy."""
    if found.settled is None:
        return ["It was stored before its assumptions were assessed. Solve it again to know."]
    against = against_tolerance(found.tolerance)
    total = f"{100 * found.total:.{2 if found.settled else 3}g}%"
    if found.settled:
        return [f"What all solvers assume changes it by {total} at most, {against}."]
    first, *others = found.causes
    summed = f"; all add up to {total}" * (first.size <= found.tolerance < found.total < math.inf)
    return [
        f"Largest cause: {first.headline}{summed}, {against}.",
        first.remedy.advice or "No key removes it.",
        *[f"Further causes: {', '.join(e.headline for e in others)}."] * bool(others),
    ]


def universe_sentences(result: Comparison | Prediction | Relic) -> list[str]:
    sentences = []
    if result.dilution != 1:
        sentences.append(f"Decays dilute the universe {result.dilution:.4g} times.")
    if result.delta_n_eff is not None:
        sentences.append(f"The dark radiation gives Delta N_eff = {result.delta_n_eff:.3g}.")
    return sentences


def settled_sentences(result: Comparison | Prediction) -> list[str]:
    """The first part of the answer."""
    found = result.assumptions
    bundles = [entry.finding for entry in found if entry.name == bundling.NAME]
    opening = f"{best_value(result)}: {settled(result.omega_h2_settled)}."
    return [opening, " ".join([*why_settled(found), *universe_sentences(result), *bundles])]


def _shift_sentence(found: Relic, entry: Assumption) -> str:
    shift = "an unknown amount" if entry.shift is None else f"about {percent(entry.shift)}"
    return f"From {entry.headline}: a shift of the value by {shift}."


def relic_judgement(found: Relic) -> str:
    """On the value found. The coupled solver is what the others are judged against."""
    shortcut = safe(found.relic_density_safe or solver_named(found.solver).follows_levels)
    if not found.relic_density_safe and found.simplest_safe_solver is None:
        shortcut = DEPENDS_ON_START
    return f"{settled(found.omega_h2_settled)}, {shortcut}"


def relic_sentences(found: Relic) -> list[str]:
    solver = solver_named(found.solver)
    equation = (EFFECTIVE if solver.follows_levels else solver).equations
    shift = "an unknown amount" if found.shift is None else f"{Estimate(found.shift, 0)} of itself"
    error = Estimate(found.error, 0)
    if found.relic_density_safe:
        verdict = f"{equation.capitalize()} is safe there."
    elif found.simplest_safe_solver:
        verdict = (
            f"{equation.capitalize()} is not safe there. The simplest safe solver is "
            f'"{found.simplest_safe_solver}".'
        )
    else:
        verdict = (
            "The value is not safe from any solver, since it depends on the start or on "
            "non-relativistic formulas; see the warnings."
        )
    return [
        f"It gives Omega h^2 = {found.omega_h2:.6g} with the {found.solver} solver: "
        f"{settled(found.omega_h2_settled)}.",
        " ".join([*why_settled(found.assumptions), *universe_sentences(found)]),
        *(_shift_sentence(found, entry) for entry in found.assumptions.causes),
        f"The error of {equation} there is {error}, which shifts the value by {shift}.",
        verdict,
    ]
