"""The verdict in plain words: is the relic density safe, are the Saha yields, and if not, why."""

from typing import NamedTuple

import numpy as np

from comparison.results.budget import Budget
from comparison.results.estimate import Estimate, against_tolerance, signed
from comparison.results.validity import LevelValidity, Ranges, Validity, Verdict
from comparison.solving.solvers import COUPLED, EFFECTIVE, NOTHING_LEFT, STEADY
from darksector.numerics.arrays import Floats

# A reliable prediction is good to 5%, and is called safe only with that much to spare.
_PREDICTION_ALLOWANCE = 1.05


def describe_ranges(ranges: Ranges) -> str:
    return " and ".join(f"{start:.3g} to {end:.3g}" for start, end in ranges)


class Errors(NamedTuple):
    effective: Estimate
    """Of the yield."""
    effective_mass_ratio: float
    """The mean mass that the coupled species end as, over the m of eq. (12)."""
    steady_mass_ratio: float
    """That mean mass, over the one from one equation for each species."""
    leaves_nothing: bool = False
    """The effective yield has fallen to its floor, so its error is a lower bound."""


def _in_omega(error: Estimate, mass_ratio: float) -> Estimate:
    return Estimate(error.value * mass_ratio + (mass_ratio - 1), error.floor * mass_ratio)


def _within(tolerance: float, error: Estimate, mass_ratio: float) -> bool:
    """For the yield, and for Omega."""
    return all(abs(e.value) + e.floor <= tolerance for e in (error, _in_omega(error, mass_ratio)))


def _described(error: Estimate, mass_ratio: float, tolerance: float) -> str:
    if abs(mass_ratio - 1) <= tolerance / 10:
        return str(error)
    return f"{error} in the yield and {_in_omega(error, mass_ratio)} in Omega"


def _assumption_i_spoils_28(validity: Validity, tolerance: float) -> bool:
    return validity.departure_from_28 is not None and validity.departure_from_28.size > tolerance


def _saha_sentences(
    validity: Validity, tolerance: float, caveats: tuple[str, ...]
) -> tuple[LevelValidity | None, list[str]]:
    """The level that strays most, if any strays too far."""
    if not validity.levels:
        return None, ["The model has no bound levels."]
    worst = max(
        validity.levels, key=lambda v: (min(v.saha_departure.size, 0.5), -v.lifetime_margin)
    )
    size, sentences = worst.saha_departure.size, []
    if size <= tolerance and _assumption_i_spoils_28(validity, tolerance):
        sentences.append(
            f"Every level follows its own constituents to {size:.1e}, but the Saha yields (28) "
            "are not safe as written, since they also assume (i)."
        )
    elif size <= tolerance:
        how = "hold, given that start" if caveats else "are safe"
        sentences.append(f"The Saha yields (28) {how}: no level departs by more than {size:.1e}.")
    else:
        count = sum(level.saha_departure.size > tolerance for level in validity.levels)
        amount = "lags most"
        if worst.saha_departure.resolved:
            ratio = 1 + worst.saha_departure.value
            amount = f"reaches {ratio:.3g} times" if ratio > 1e-6 else "falls below a millionth of"
            amount += " its Saha yield"
        sentences.append(
            f"The Saha yields (28) are not safe for {count} of {len(validity.levels)} levels; "
            f"level {worst.name!r} {amount}."
        )
    slowest = min(validity.levels, key=lambda level: level.lifetime_margin)
    failing = [level for level in validity.levels if level.fails_33]
    if failing:
        first = min(failing, key=lambda level: level.fails_33[0][0])
        sentences.append(
            f"Condition (33) fails for {len(failing)} of {len(validity.levels)} levels, first for "
            f"{first.name!r}, at x = {describe_ranges(first.fails_33)}."
        )
    elif slowest.fails_lifetime:
        sentences.append(
            f"Condition (33) holds, by a factor of {validity.margin_33:.1e}, but misleads: level "
            f"{slowest.name!r} makes fast transitions yet leaves the bound sector too slowly, "
            f"at x = {describe_ranges(slowest.fails_lifetime)}."
        )
    else:
        sentences.append(
            f"Condition (33) holds by a factor of {validity.margin_33:.1e}, and the sharper "
            f"lifetime condition by {validity.lifetime_margin:.1e}."
        )
    return (None if size <= tolerance else worst), sentences


def _main_level(budget: Budget, parts: Floats) -> tuple[str, str]:
    matrix = parts * np.sign(parts.sum())
    level = int(matrix.sum(axis=1).argmax())
    epoch = int(matrix[level].argmax())
    return budget.level_names[level], (
        f"level {budget.level_names[level]!r} gives {matrix[level].sum() / matrix.sum():.0%} of "
        f"its error, mostly at x = {budget.epochs[epoch]:.3g} to {budget.epochs[epoch + 1]:.3g}."
    )


def _cause(errors: Errors, budget: Budget, tolerance: float) -> tuple[str | None, str]:
    """Why the effective equation misses, and the level at fault if there is one."""
    error = errors.effective
    if errors.leaves_nothing:
        return None, NOTHING_LEFT
    if abs(errors.effective_mass_ratio - 1) > tolerance / 10:
        return None, (
            "Assumption (i) is at fault: what is left today does not all have the lightest mass, "
            "with which eq. (12) weighs the yield."
        )
    if abs(error.value) <= tolerance:
        return None, f"Its noise floor of {error.floor:.0e} could take it past the tolerance."
    if abs(budget.chemical_equilibrium.value) > abs(budget.steady_state.value):
        return None, (
            "Assumption (i) is at fault: conversions are too slow to keep the free species in "
            "chemical equilibrium."
        )
    level, where = _main_level(budget, budget.by_level_and_epoch)
    return level, f"Assumption (ii) is at fault: {where}"


def _opening(
    agrees: bool, error: str, tolerance: float, caveats: tuple[str, ...], how: str = ""
) -> str:
    against = f"the error is {error}, {against_tolerance(tolerance)}."
    if caveats:
        return (
            "The relic density is not safe from any solver, since it depends on the start or on "
            f"non-relativistic formulas; see the warnings. For the effective equation {against}"
        )
    judgement = how + ("safe" if agrees else "not safe")
    return f"The effective equation is {judgement} for the relic density: {against}"


def measured_verdict(
    errors: Errors, budget: Budget, validity: Validity, tolerance: float, caveats: tuple[str, ...]
) -> Verdict:
    """`caveats` are the warnings about the start, which all solvers share."""
    effective = (errors.effective, errors.effective_mass_ratio)
    agrees = _within(tolerance, *effective)
    straying, saha = _saha_sentences(validity, tolerance, caveats)
    at_fault, simplest = straying.name if straying else None, EFFECTIVE if agrees else COUPLED
    size = "unbounded" if errors.leaves_nothing else _described(*effective, tolerance)
    sentences = [_opening(agrees, size, tolerance, caveats)]
    if not agrees:
        at_fault, cause = _cause(errors, budget, tolerance)
        sentences.append(cause)
    if (own := budget.by_species) and not agrees:
        size = _described(own.error, errors.steady_mass_ratio, tolerance)
        if _within(tolerance, own.error, errors.steady_mass_ratio):
            simplest = STEADY
            how = "agrees with the full system" if caveats else "will do"
            sentences.append(f"One equation for each species {how}: its error is {size}.")
        else:
            sentences.append(f"One equation for each species misses too: its error is {size}.")
            if own.by_level_and_epoch.sum():
                at_fault, where = _main_level(budget, own.by_level_and_epoch)
                sentences.append(f"There, {where}")
    if own and not caveats:
        label = f'(solver "{simplest.name}")' if simplest.follows_species else "(23)"
        sentences.append(f"The simplest safe choice is {simplest.equations} {label}.")
    return Verdict(
        tolerance,
        relic_density_safe=agrees and not caveats,
        saha_yields_safe=straying is None and not _assumption_i_spoils_28(validity, tolerance),
        level_at_fault=at_fault,
        sentences=(*sentences, *saha),
        simplest_safe_solver=None if caveats else simplest.name,
        caveats=caveats,
    )


def predicted_verdict(
    error: float | None, validity: Validity, tolerance: float, caveats: tuple[str, ...]
) -> Verdict:
    """Nothing is called safe on an unreliable prediction."""
    safe = error is not None and _PREDICTION_ALLOWANCE * abs(error) <= tolerance
    straying, saha = _saha_sentences(validity, tolerance, caveats)
    if error is None:
        relic = (
            "The error cannot be predicted reliably: a level or a conversion is too slow, or "
            "its parts cancel. Solve the coupled system to measure it."
        )
        if straying is None and validity.levels:
            saha[0] = "Without it, the Saha yields (28) are not confirmed either."
    else:
        relic = _opening(safe, signed(error), tolerance, caveats, "predicted to be ")
    saha_safe, safe = straying is None and error is not None, safe and not caveats
    at_fault = straying.name if straying else None
    return Verdict(
        tolerance, safe, saha_safe, at_fault, (relic, *saha), "effective" if safe else None, caveats
    )
