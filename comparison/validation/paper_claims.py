"""The paper's results for its toy model, and its claim that transitions only add depletion."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from comparison.cross_section import sigmav
from comparison.error.step_refinement import predicted_terms
from comparison.error.step_terms import Reduced
from comparison.identities.residuals import GROUP, ROUNDING
from comparison.results.check import Check, worst_residual
from comparison.results.comparison import Comparison
from comparison.results.validation import PaperRatio
from comparison.settings import DEFAULT_RTOL, RELIABLE_MARGIN
from coupled.solver import solve_coupled
from darksector.building import build_model
from darksector.model import Model
from darksector.numerics.arrays import Floats
from darksector.problem import Problem
from effective.solver import solve_effective

PAPER_RATIOS = {"A": 2.82, "B": 1.035, "C": 1.25}
# The paper gives no end point, and its ratios move by 2% between x = 1e4 and infinity.
RATIO_TOLERANCE = 0.02
RAPID = 1e30
_RISE_NOISE = 1e-6


def toy(case: str, gamma_21: float = 0.0, **keys: Any) -> Model:
    name = keys.pop("name", f"toy {case}, gamma_21 = {gamma_21:g}")
    return build_model({"kind": "toy", "name": name, "case": case, "gamma_21": gamma_21, **keys})


def paper_ratios() -> tuple[PaperRatio, ...]:
    ratios = []
    for case, quoted in PAPER_RATIOS.items():
        models = [toy(case, rate, x_end=1e12) for rate in (0.0, RAPID)]
        u = np.log([1e4, 1e12])
        none, rapid = (solve_effective(model, DEFAULT_RTOL).log_yield(u) for model in models)
        slow, fast = (solve_coupled(model, DEFAULT_RTOL).final_yield for model in models)
        at_1e4, converged = np.exp(none - rapid).tolist()
        ratios.append(PaperRatio(case, quoted, at_1e4, converged, slow / fast))
    return tuple(ratios)


def check_ratios(ratios: Sequence[PaperRatio]) -> Check:
    residuals = ((f"case {ratio.case}", abs(ratio.converged / ratio.paper - 1)) for ratio in ratios)
    return worst_residual("references", "the paper's three ratios", RATIO_TOLERANCE, residuals)


def _closed_forms(model: Model, x: Floats) -> tuple[Floats, Floats]:
    """Eqs. (57a, b) and (57c) as [x, level], with the mass ratio that (11b) demands in (54b)."""
    keys, x = model.inputs, x[:, None]
    epsilon, decay = np.array(keys["epsilon"]), np.array(keys["gamma_dec"])
    weight = (1 - epsilon) ** 1.5 * np.exp(2 * x * epsilon)
    leaving = decay + np.array(keys["tau_bsf"]) / weight / (4 * np.pi * x) ** 1.5  # (54a)
    jump = keys["gamma_21"] * weight[:, 1:] / weight
    via_other = jump / (leaving + jump)[:, ::-1]
    rapid = np.sum(decay * weight, axis=1) / np.sum(leaving * weight, axis=1)
    return (decay + via_other * decay[::-1]) / (leaving + via_other * leaving[:, ::-1]), rapid[
        :, None
    ]


def check_closed_forms() -> Check:
    x, residuals = np.geomspace(1, 3e4, 12), []
    for decay in ([1e11, 0], [0, 1e11], [1e11, 1e11]):
        for rate in (1e5, 1e11, 1e50):
            model = build_model({"kind": "toy", "gamma_dec": decay, "gamma_21": rate})
            closed = _closed_forms(model, x)[rate > RAPID]
            residual = np.abs(sigmav(model, x).efficiency / closed - 1).max()
            residuals.append((f"gamma_dec = {decay}, gamma_21 = {rate:g}", float(residual)))
    return worst_residual(GROUP, "(57) the toy's closed forms", ROUNDING, residuals)


def _with_transitions_scaled(model: Model, factor: float) -> Problem:
    transitions = model.graph.transitions.copy()
    transitions["strength"] *= factor
    return model.probed(model.rates.with_reactions(transitions))


def check_monotony(
    models: Sequence[Model], factors: Sequence[float]
) -> tuple[list[Check], list[str]]:
    """Does the final yield fall as all transitions speed up? Returns checks and findings."""
    effective, steady, findings = [], [], []
    for model in models:
        variants = [_with_transitions_scaled(model, factor) for factor in factors]
        solved = [Reduced.of(variant, DEFAULT_RTOL) for variant in variants]
        rises = np.diff(np.log([solution.effective.final_yield for solution in solved]))
        effective.append((model.name, max(float(rises.max()), 0.0)))
        rises = np.diff(np.log([solve_coupled(v, DEFAULT_RTOL).final_yield for v in variants]))
        margins = np.array(
            [
                predicted_terms(*run).levels.lifetime_margin.min()
                for run in zip(variants, solved, strict=True)
            ]
        )
        holds = np.minimum(margins[1:], margins[:-1]) > np.log(RELIABLE_MARGIN)
        if holds.any():
            steady.append((model.name, max(float(rises[holds].max()), 0.0)))
        if (k := int(rises.argmax())) >= 0 and rises[k] > _RISE_NOISE:
            findings.append(
                f"{model.name}: the coupled yield rises by {np.expm1(rises[k]):.1e} as "
                f"transitions go from {factors[k]:g} to {factors[k + 1]:g} times their rate, "
                f"against (51). The lifetime margin is {np.exp(margins[k : k + 2].min()):.1g}."
            )
    checks = [
        worst_residual(GROUP, f"(51) {statement}", _RISE_NOISE, residuals)
        for statement, residuals in (
            ("the effective yield falls with the transition rate", effective),
            ("so does the coupled one, in a steady state", steady),
        )
        if residuals
    ]
    return checks, findings


def broken_claims(cases: Sequence[Comparison]) -> list[str]:
    """Where the coupled solution contradicts the paper's discussion of validity."""
    claims: dict[str, list[str]] = {
        "Levels that fail (33) are said to have a negligible effect, by (35) and (36)": [],
        "Condition (33) is said to ensure the steady state": [],
    }
    failing, passing = claims.values()
    for case in cases:
        error = case.budget.steady_state.value
        if abs(error) > case.verdict.tolerance:
            (passing if case.condition_33_holds else failing).append(f"{error:+.1%} in {case.name}")
    return [
        f"{claim}, but the error is {', '.join(found)}." for claim, found in claims.items() if found
    ]
