"""The steady-state error from the effective solution alone, with Saha yields in place of Y_B."""

from typing import NamedTuple

import numpy as np

from comparison.limits import run_warnings
from comparison.results import Prediction, Validity
from comparison.settings import (
    DEFAULT_RTOL,
    DEFAULT_TOLERANCE,
    RELIABLE_CORRECTION,
    RELIABLE_MARGIN,
    Accuracy,
    check_tolerance,
)
from comparison.survey import Survey, survey_effective
from comparison.validity import assess_validity
from comparison.verdict import predicted_verdict
from darksector.model import Model
from effective.solver import solve_effective


class FirstOrder(NamedTuple):
    """Relative to the final effective yield."""

    steady_state: float
    chemical_equilibrium: float
    uncertainty: float
    lag_uncertainty: float
    """The share of `uncertainty` that belongs to `chemical_equilibrium`."""

    def reliable_error(self, validity: Validity) -> float | None:
        error = self.steady_state + self.chemical_equilibrium
        fast = all(level.lifetime_margin > RELIABLE_MARGIN for level in validity.levels)
        sharp = self.uncertainty <= (RELIABLE_CORRECTION - abs(error)) * abs(error)
        return error if fast and sharp else None


def _converts_through_levels(model: Model) -> bool:
    """Whether a pair can be captured and then ionised into another pair."""
    captures = model.network.captures
    sets = model.structure.component[captures["target"]]
    return len(set(zip(sets.tolist(), captures["source"].tolist(), strict=True))) > len(set(sets))


def first_order(model: Model, survey: Survey, final_yield: float) -> FirstOrder:
    accrual = survey.accrual("predicted")
    gain = accrual.gain / final_yield
    lag = lag_uncertainty = 0.0
    if "lag_added" in survey.columns:
        lag = float(gain @ survey["lag_added"])
        lag_uncertainty = float(np.abs(gain) @ survey["lag_next_order"])
        if _converts_through_levels(model):
            lag_uncertainty += float(np.abs(gain) @ survey["lag_bypass"])
    uncertainty = float(
        np.abs(gain) @ survey["next_order"] + accrual.uncertainties.sum() / final_yield
    )
    steady_state = float(gain @ accrual.added.sum(axis=1))
    return FirstOrder(steady_state, lag, uncertainty + lag_uncertainty, lag_uncertainty)


def predict(
    model: Model, *, tolerance: float = DEFAULT_TOLERANCE, rtol: float = DEFAULT_RTOL
) -> Prediction:
    """Solve only the effective equation, and foresee its error."""
    check_tolerance(tolerance)
    effective = solve_effective(model, Accuracy(rtol).rtol)
    survey = survey_effective(model, effective)
    validity = assess_validity(model, survey)
    final_yield = effective.final_yield
    error = first_order(model, survey, final_yield).reliable_error(validity)
    ends = (float(np.exp(effective.values[0, 0])), final_yield)
    return Prediction(
        name=model.name,
        yield_effective=final_yield,
        omega_h2=model.omega_h2(final_yield),
        reliable=error is not None,
        error=error,
        corrected_yield=None if error is None else final_yield * (1 + error),
        validity=validity,
        verdict=predicted_verdict(error, validity, tolerance),
        warnings=run_warnings(model, ends, effective.remaining_depletion(), tolerance),
    )
