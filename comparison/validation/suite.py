"""The validation suite: on the built-in cases, or on a folder of a user's models."""

import os
from collections.abc import Iterator
from pathlib import Path

from comparison.assumptions.run import Depth
from comparison.compare import compare, run_comparison
from comparison.error.measured_error import tolerable_mismatch
from comparison.identities.residuals import check_identities
from comparison.models import load_model
from comparison.results.check import Check, worst_residual
from comparison.results.comparison import Comparison
from comparison.results.validation import Validation
from comparison.settings import DEFAULT_RTOL
from comparison.validation import paper_claims
from comparison.validation.baseline import check_against, read_baseline
from comparison.validation.bath import check_bath_factor
from comparison.validation.cases import CASES, Expectation
from comparison.validation.early_matter import check_early_matter
from comparison.validation.histories import check_freeze_in
from comparison.validation.published_relics import check_published_relics
from comparison.validation.random_models import random_history, random_model
from comparison.validation.recombination import check_recombination
from comparison.validation.references import check_references
from comparison.versions import versions
from darksector import progress
from darksector.building import build_model
from darksector.errors import InputError, SolverError
from darksector.model import Model

RANDOM_NETWORKS, RANDOM_HISTORIES = 12, 8
PREDICTION_TOLERANCE = 0.05
TRANSITION_FACTORS = (1e-20, 1e-16, 1e-12, 1e-8, 1e-4, 1.0, 1e4, 1e8)
PathLike = str | os.PathLike[str]


def _load_folder(folder: Path) -> list[Model]:
    """A case is named after its file, which is unique and outlasts edits."""
    paths = (
        sorted(p for p in folder.glob("*") if p.suffix.lower() == ".toml")
        if folder.is_dir()
        else [folder]
    )
    if not paths:
        raise InputError(f"{folder} holds no .toml file. Point to a folder of model files.")
    return [load_model(path, {"name": path.stem}) for path in paths]


def _allowed_mismatch(result: Comparison) -> float:
    errors = (result.budget.steady_state.value, result.error_steady or 0.0)
    return tolerable_mismatch(max(errors, key=abs), result.rtol)


def _case_checks(result: Comparison, expected: Expectation | None) -> Iterator[Check]:
    limit = _allowed_mismatch(result)
    found = [("their difference against the error equation", result.budget.solver_error)]
    yield worst_residual("cases", f"{result.name}: the solvers agree", limit, found)
    if result.predicted_error is not None and abs(result.error) > result.error_floor:
        found = [
            (
                f"predicted {result.predicted_error:+.3e}",
                abs(result.predicted_error / result.error - 1),
            )
        ]
        yield worst_residual(
            "cases", f"{result.name}: the error is as predicted", PREDICTION_TOLERANCE, found
        )
    if expected is not None:
        summary = result.summary()
        wrong = [
            f"{key} is {summary[key]}"
            for key, want in expected._asdict().items()
            if want != "" and summary[key] != want
        ]
        yield Check(
            "cases", f"{result.name}: the verdict is as expected", not wrong, ", ".join(wrong)
        )


def _check_histories(models: list[Model]) -> Check:
    name = "random histories: the solvers agree"
    try:
        results = [run_comparison(m, depth=Depth.BRIEF) for m in models]
    except SolverError as error:
        return Check("cases", name, False, str(error))
    shares = [(each.name, each.budget.solver_error / _allowed_mismatch(each)) for each in results]
    return worst_residual("cases", name, 1.0, shares)


def validate(models: PathLike | None = None, *, baseline: PathLike | None = None) -> Validation:
    """Run the validation suite. A failed check does not raise.

    models: a model file or a folder of them; by default the built-in cases.
    baseline: a file from `metasaha baseline`, to check for drift.

    >>> metasaha.validate("wimp.toml").passed
    True
    """
    stored = None if baseline is None else read_baseline(Path(baseline))
    built_in = models is None
    if models is None:
        named = [build_model({**keys, "name": name}) for name, (keys, _) in CASES.items()]
    else:
        named = _load_folder(Path(models))
    cases: list[Comparison] = []
    checks: list[Check] = []
    for model in progress.tracked("cases", named):
        try:
            # A baseline holds the yields to six digits, those of a bundled tower too.
            cases.append(compare(model, rtol=DEFAULT_RTOL))
        except SolverError as error:
            checks.append(Check("cases", f"{model.name}: the solvers agree", False, str(error)))
        else:
            checks += _case_checks(cases[-1], CASES[model.name][1] if built_in else None)

    random = [
        random_model(seed, healthy=seed % 2 == 0) for seed in range(RANDOM_NETWORKS * built_in)
    ]
    histories = [random_history(seed) for seed in range(RANDOM_HISTORIES * built_in)]
    checks += check_identities(named + random + histories)
    if histories:
        checks.append(_check_histories(histories))
    ratios = paper_claims.paper_ratios() if built_in else ()
    findings = paper_claims.broken_claims(cases)
    if built_in:
        linked = [paper_claims.toy(case, 1e11) for case in paper_claims.PAPER_RATIOS]
        linked += [model for model in random if len(model.graph.transitions)]
        monotony, rises = paper_claims.check_monotony(linked, TRANSITION_FACTORS)
        findings += rises
        checks += [
            paper_claims.check_closed_forms(),
            *monotony,
            paper_claims.check_ratios(ratios),
            *check_references(),
            *check_published_relics(),
            check_recombination(),
            check_bath_factor(),
            check_early_matter(),
            check_freeze_in(),
        ]
    if stored is not None:
        checks += check_against(stored, cases)
    return Validation(tuple(cases), tuple(checks), ratios, tuple(findings), versions())
