"""Foresee the error of the effective equation, without solving the coupled system."""

import numpy as np

from comparison.assumptions.assess import assess
from comparison.assumptions.run import Depth, Run
from comparison.background.iteration import with_background
from comparison.error.late_arrivals import late_share
from comparison.error.margins import assess_validity
from comparison.error.predicted_error import first_order
from comparison.error.step_refinement import predicted_terms
from comparison.error.step_terms import Reduced
from comparison.error.verdict import predicted_verdict
from comparison.models import at_tolerance, usual_rtol
from comparison.results.comparison import Prediction
from comparison.results.history import ReducedHistory
from comparison.run_warnings import run_warnings
from comparison.settings import DEFAULT_RTOL, Accuracy
from comparison.solving.failures import naming_the_start
from comparison.solving.solvers import Solved
from comparison.solving.threads import threads_for
from darksector.model import Model
from effective.solver import EffectiveTrajectory


def predict(
    model: Model, *, tolerance: float | None = None, rtol: float | None = None
) -> Prediction:
    """Solve only the effective equation, and foresee its error.

    model, tolerance, rtol: as in `compare`.

    >>> metasaha.predict(metasaha.load_model("wimp.toml")).reliable
    True
    """
    model = at_tolerance(model, tolerance)
    return run_prediction(model, usual_rtol(model, rtol))


def run_prediction(
    model: Model, rtol: float = DEFAULT_RTOL, depth: Depth = Depth.WHOLE
) -> Prediction:
    with threads_for(model) as threads:
        with naming_the_start(model):
            model = with_background(model, Accuracy(rtol).rtol)
            reduced = Reduced.of(model, rtol)
        finished = Run(*reduced.solved(model, rtol), depth=depth, threads=threads)
        terms, assumptions = predicted_terms(model, reduced, threads), assess(finished)
    (effective, steady, _), run, tolerance = reduced, finished.solved, finished.tolerance
    validity, final_yield = assess_validity(model, terms), effective.final_yield
    error = first_order(model, terms, reduced).reliable_error(validity)
    return Prediction(
        name=model.name,
        yield_effective=final_yield,
        omega_h2=model.omega_h2(final_yield),
        reliable=error is not None,
        error=error,
        corrected_yield=None if error is None else final_yield * (1 + error),
        validity=validity,
        verdict=predicted_verdict(error, validity, tolerance, assumptions.caveats),
        warnings=run_warnings(finished, assumptions),
        history=_history(model, effective, run),
        yield_steady=float(steady.final_yield) if steady else None,
        omega_h2_steady=model.omega_h2(steady.final_species) if steady else None,
        late_share=late_share(model, run.u, run.species) if steady else None,
        assumptions=assumptions,
        dilution=model.dilution,
        delta_n_eff=model.delta_n_eff,
    )


def _history(model: Model, effective: EffectiveTrajectory, run: Solved) -> ReducedHistory:
    x, per_entropy = np.exp(run.u), model.per_entropy(run.u)
    return ReducedHistory(
        x=x,
        equilibrium=np.exp(effective.table(run.u)[:, 1] - x) * per_entropy,
        effective=np.exp(effective.log_yield(run.u)) * per_entropy,
        species_names=model.species_names,
        species=run.species * per_entropy[:, None],
    )
