"""The main job: the coupled system against the effective equation, and why they differ."""

from dataclasses import replace

import numpy as np

from comparison.assumptions.assess import assess
from comparison.assumptions.run import Run
from comparison.assumptions.tower_size import truncation
from comparison.background.iteration import with_background
from comparison.error.bounds_35_36 import level_bounds
from comparison.error.late_arrivals import late_share
from comparison.error.margins import assess_validity
from comparison.error.measured_error import Measurement, epoch_edges, measure
from comparison.error.slow_from_start import initial_yield_warnings
from comparison.error.verdict import Errors, measured_verdict
from comparison.failures import keeping_what_is_known
from comparison.first_run import compiling_side_by_side
from comparison.identities.residuals import check_identities
from comparison.models import sized_for
from comparison.results.budget import Budget, LevelBound, SpeciesBudget, Truncation
from comparison.results.comparison import Comparison
from comparison.results.history import History
from comparison.run_end import remainder
from comparison.run_warnings import run_warnings
from comparison.settings import DEFAULT_RTOL, Accuracy
from comparison.solvers import from_coupled, from_effective, from_steady, leaves_nothing
from comparison.threads import Tasks, tasks_for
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
    rtol: float = DEFAULT_RTOL,
    check_equations: bool = False,
    uncertainty: bool = False,
) -> Comparison:
    """Find Omega h^2, whether it is settled, and whether the effective equation is safe.

    model: from `load_model` or `make_model`.
    tolerance: the relative error in Omega that you can accept; by default the model's.
    rtol: the solvers' relative accuracy.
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
        model = sized_for(model, tolerance)
        with tasks_for(model) as tasks:
            result = run_comparison(model, model.tolerance, rtol, tasks=tasks)
    if uncertainty:
        result = replace(result, uncertainty=omega_band(model, result))
    return (
        replace(result, equation_checks=tuple(check_identities([model])))
        if check_equations
        else result
    )


def run_comparison(
    model: Model, tolerance: float, rtol: float, brief: bool = False, tasks: Tasks | None = None
) -> Comparison:
    """`brief` leaves out the bounds (35) and (36), and the budget's truncation."""
    with keeping_what_is_known(model, rtol):
        model, tasks = with_background(model, rtol), tasks or Tasks()
        return _explained(measure(model, Accuracy(rtol), tasks), tolerance, rtol, brief, tasks)


def _run(found: Measurement, tolerance: float, brief: bool) -> Run:
    model, rtol, (effective, steady, _) = found.model, found.accuracy.rtol, found.reduced
    simpler = [from_effective(model, rtol, effective)]
    if steady:
        simpler.append(from_steady(model, rtol, steady))
    return Run(
        from_coupled(model, rtol, found.coupled.full), tuple(simpler), tolerance, rtol, brief
    )


def _explained(
    found: Measurement, tolerance: float, rtol: float, brief: bool, tasks: Tasks
) -> Comparison:
    model, coupled, (effective, steady, _) = found.model, found.coupled.full, found.reduced
    final, yields = coupled.final_species, (effective.final_yield, coupled.final_yield)
    run = _run(found, tolerance, brief)
    assessed = tasks.later(lambda: assess(run))
    validity = assess_validity(model, found.terms, coupled, found.accuracy.rtol)
    assumptions = assessed()
    budget = _budget(found, None if brief else run.shared(truncation))
    history, bound_fraction = _history(found), coupled.bound_fraction
    warnings = run_warnings(run, assumptions)
    warnings += initial_yield_warnings(model, validity, budget, tolerance, bound_fraction)
    steady_species = steady.final_species if steady else np.array([effective.final_yield])
    mean_mass = _mean_mass(model, final)
    steady_ratio = mean_mass / (_mean_mass(model, steady_species) or 1.0)
    errors = Errors(found.error, mean_mass, steady_ratio, leaves_nothing(effective))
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
        bounds=() if brief or validity.condition_33_holds else bounds,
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


def _budget(found: Measurement, truncation: Truncation | None) -> Budget:
    given_i, alone, coupled = found.steady_state, found.by_species, found.coupled.full
    return Budget(
        chemical_equilibrium=found.chemical_equilibrium,
        steady_state=given_i.estimate,
        level_names=found.model.level_names,
        epochs=np.exp(epoch_edges(found.model)),
        by_level_and_epoch=given_i.by_level_and_epoch(),
        part_floor=given_i.part_floor,
        solver_error=max(given_i.solver_error, alone.solver_error),
        beyond_x_end=(
            found.reduced.effective.remaining_depletion()
            if abs(found.error.value) < _SAME_TAIL
            else remainder(coupled.mesh, coupled.free_yield, found.accuracy.rtol)
        ),
        truncation=truncation,
        by_species=None
        if alone is given_i
        else SpeciesBudget(alone.estimate, alone.by_level_and_epoch(), alone.part_floor),
    )


def _history(found: Measurement) -> History:
    coupled, (effective, steady, _) = found.coupled.full, found.reduced
    u, per_entropy = coupled.mesh, found.model.per_entropy(coupled.mesh)
    species, bound = np.hsplit(coupled.yields * per_entropy[:, None], [coupled.species])
    return History(
        x=np.exp(u),
        equilibrium=np.exp(effective.table(u)[:, 1] - np.exp(u)) * per_entropy,
        effective=np.exp(effective.log_yield(u)) * per_entropy,
        coupled=species.sum(axis=1),
        error=found.error_along_x(),
        bound=bound.sum(axis=1),
        species_names=found.model.species_names,
        species=species.copy(),
        steady=steady.yields(u).sum(axis=1) * per_entropy if steady else None,
    )
