"""The main job: the coupled system against the effective equation, and why they differ."""

from dataclasses import replace

import numpy as np

from comparison.assumptions.assess import begin_to_assess
from comparison.assumptions.run import Depth, Run
from comparison.assumptions.tower_size import truncation
from comparison.background.iteration import with_background
from comparison.error.bounds_35_36 import level_bounds
from comparison.error.late_arrivals import late_share
from comparison.error.margins import assess_validity
from comparison.error.measured_error import Measurement, epoch_edges, measure
from comparison.error.slow_from_start import initial_yield_warnings
from comparison.error.verdict import Errors, measured_verdict
from comparison.identities.residuals import check_identities
from comparison.models import at_tolerance, usual_rtol
from comparison.results.budget import Budget, LevelBound, SpeciesBudget, Truncation
from comparison.results.comparison import Comparison
from comparison.results.history import History
from comparison.run_warnings import run_warnings
from comparison.settings import DEFAULT_RTOL, Accuracy
from comparison.sizing.run_end import tail_by_trend
from comparison.solving.failures import keeping_what_is_known
from comparison.solving.first_run import compiling_side_by_side
from comparison.solving.solvers import COUPLED, Solved
from comparison.solving.threads import ONE_THREAD, Threads, threads_for
from comparison.uncertainty.bands import check_has_band, omega_band
from comparison.versions import versions
from darksector.model import Model
from darksector.numerics.arrays import Floats

# Below this error the effective equation also describes the tail of the coupled run.
_SAME_TAIL = 1e-3


def compare(
    model: Model,
    *,
    tolerance: float | None = None,
    rtol: float | None = None,
    check_equations: bool = False,
    uncertainty: bool = False,
) -> Comparison:
    """Find Omega h^2, whether it is settled, and whether the effective equation is safe.

    model: from `load_model` or `make_model`.
    tolerance: the relative error in Omega that you can accept; by default the model's.
    rtol: the solvers' relative accuracy; by default 1e-9, or 1e-6 if a tower is bundled.
    check_equations: also test the paper's identities, for the report.
    uncertainty: add the theory's band.

    >>> model = metasaha.load_model("wimp.toml")
    >>> result = metasaha.compare(model)
    >>> round(result.omega_h2, 2), result.omega_h2_settled, result.verdict.relic_density_safe
    (0.11, True, True)
    """
    if uncertainty:
        check_has_band(model)
    with compiling_side_by_side():
        model = at_tolerance(model, tolerance)
        with threads_for(model) as threads:
            result = run_comparison(model, usual_rtol(model, rtol), threads=threads)
    return replace(
        result,
        uncertainty=omega_band(model, result) if uncertainty else None,
        equation_checks=tuple(check_identities([model])) if check_equations else (),
    )


def run_comparison(
    model: Model,
    rtol: float = DEFAULT_RTOL,
    depth: Depth = Depth.WHOLE,
    threads: Threads = ONE_THREAD,
) -> Comparison:
    """Only the whole `depth` has the bounds (35) and (36), and the budget's truncation."""
    with keeping_what_is_known(model, rtol):
        model = with_background(model, rtol)
        found = measure(model, Accuracy(rtol), threads)
        full = Solved(model, COUPLED, found.accuracy.rtol, found.coupled.full)
        run = Run(*found.reduced.solved(model, full.rtol), full, depth=depth, threads=threads)
        return _explained(found, run, rtol)


def _explained(found: Measurement, run: Run, rtol: float) -> Comparison:
    model, coupled, (effective, steady, _) = run.model, found.coupled.full, found.reduced
    final, yields = coupled.final_species, (effective.final_yield, coupled.final_yield)
    tolerance, brief, threads = run.tolerance, run.depth is not Depth.WHOLE, run.variants.threads
    assessed = begin_to_assess(run)
    truncated = threads.begin(lambda: None if brief else truncation(run))
    validity = assess_validity(model, found.terms, coupled, found.accuracy.rtol)
    cut_off, assumptions = truncated(), assessed()
    budget = _budget(found, run, cut_off)
    history, bound_fraction = _history(found), coupled.bound_fraction
    warnings = run_warnings(run, assumptions)
    warnings += initial_yield_warnings(model, validity, budget, tolerance, bound_fraction)
    steady_species = steady.final_species if steady else np.array([effective.final_yield])
    mean_mass = _mean_mass(model, final)
    steady_ratio = mean_mass / (_mean_mass(model, steady_species) or 1.0)
    errors = Errors(found.error, mean_mass, steady_ratio, effective.leaves_nothing)
    terms = found.terms

    def bounds() -> tuple[LevelBound, ...]:
        with keeping_what_is_known(model, rtol):
            return level_bounds(model, terms, validity, budget, yields)

    return Comparison(
        name=model.name,
        x_end=model.x_end,
        yield_coupled=coupled.final_yield,
        yield_effective=effective.final_yield,
        error=found.error.value,
        error_floor=found.error.floor,
        bound_fraction=bound_fraction,
        omega_h2=model.omega_h2(final),
        omega_h2_effective=model.omega_h2(effective.final_yield),
        predicted_error=found.first_order.reliable_error(validity),
        budget=budget,
        validity=validity,
        find_bounds=tuple if brief or validity.condition_33_holds else bounds,
        verdict=measured_verdict(errors, budget, validity, tolerance, assumptions.caveats),
        warnings=warnings + found.unresolved(),
        history=history,
        equation_checks=(),
        inputs=model.inputs,
        rtol=rtol,
        versions=versions(),
        yield_steady=float(steady_species.sum()),
        error_steady=found.by_species.estimate.value,
        omega_h2_steady=model.omega_h2(steady_species),
        late_share=late_share(model, coupled.mesh, run.solved.species),
        assumptions=assumptions,
        dilution=model.dilution,
        delta_n_eff=model.delta_n_eff,
    )


def _mean_mass(model: Model, final: Floats) -> float:
    """Of what the species end as, over m. It is exactly 1 if all end as the lightest."""
    return 1.0 if (model.end_masses == 1).all() else float(model.end_masses @ final / final.sum())


def _budget(found: Measurement, run: Run, truncation: Truncation | None) -> Budget:
    given_i, alone, path = found.steady_state, found.by_species, run.solved.path
    return Budget(
        chemical_equilibrium=found.chemical_equilibrium,
        steady_state=given_i.estimate,
        level_names=found.problem.level_names,
        epochs=np.exp(epoch_edges(found.problem)),
        by_level_and_epoch=given_i.by_level_and_epoch(),
        part_floor=given_i.part_floor,
        solver_error=max(given_i.solver_error, alone.solver_error),
        beyond_x_end=(
            found.reduced.effective.remaining_depletion()
            if abs(found.error.value) < _SAME_TAIL
            else tail_by_trend(path.mesh, lambda u: path.species_at(u).sum(axis=1), run.solved.rtol)
        ),
        truncation=truncation,
        by_species=None
        if alone is given_i
        else SpeciesBudget(alone.estimate, alone.by_level_and_epoch(), alone.part_floor),
    )


def _history(found: Measurement) -> History:
    coupled, (effective, steady, _) = found.coupled.full, found.reduced
    u, per_entropy = coupled.mesh, found.problem.per_entropy(coupled.mesh)
    species, bound = np.hsplit(coupled.yields * per_entropy[:, None], [coupled.species])
    return History(
        x=np.exp(u),
        equilibrium=np.exp(effective.table(u)[:, 1] - np.exp(u)) * per_entropy,
        effective=np.exp(effective.log_yield(u)) * per_entropy,
        coupled=species.sum(axis=1),
        error=found.error_along_x(),
        bound=bound.sum(axis=1),
        species_names=found.problem.species_names,
        species=species.copy(),
        steady=steady.species_at(u).sum(axis=1) * per_entropy if steady else None,
    )
