"""One page that opens offline: the verdict and its picture first, and then the reasons."""

import base64
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from comparison.results.check import Check
from comparison.results.comparison import Comparison
from comparison.results.estimate import Estimate
from comparison.results.validation import Validation
from comparison.solving.solvers import says_nothing_is_left
from reports.pages.templating import fill
from reports.plots import result_plots
from reports.plots.levels import tower_cells
from reports.plots.style import render
from reports.text import assumption_tables, tables, validation_tables
from reports.text.band_text import band_sentences, band_tables
from reports.text.inputs_text import model_text
from reports.text.sources import Source
from reports.text.wording import best_value, both_judgements, settled_sentences, subject

LEVELS_SHOWN = 20
CASES_WITH_PLOTS = 40
INPUT_CHARACTERS_SHOWN = 20_000
_CHECK_GROUPS = {
    "equations": "The paper's equations",
    "references": "Reference values",
    "cases": "Checks of each case",
    "baseline": "Against the baseline",
}


class Answer(NamedTuple):
    """What one solver finds."""

    solver: str
    omega_h2: float | None
    final_yield: float | None
    error: str | None = None


def _embedded(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(render(figure, "svg")).decode()


def _answers(result: Comparison) -> list[Answer]:
    error = str(Estimate(result.error, result.error_floor))
    answers = [
        Answer("Coupled system", result.omega_h2, result.yield_coupled),
        Answer("Effective equation", result.omega_h2_effective, result.yield_effective, error),
    ]
    if says_nothing_is_left(result.warnings):
        answers[1] = Answer("Effective equation", 0.0, 0.0, "unbounded")
    if own := result.budget.by_species:
        steady = (result.omega_h2_steady, result.yield_steady, str(own.error))
        answers.append(Answer("Steady solver", *steady))
    return answers


def _pictures(result: Comparison) -> dict[str, str]:
    drawn: dict[str, Callable[[Comparison], Figure]] = {
        "yields": result_plots.yields_plot,
        "budget": result_plots.budget_plot,
    }
    if result.validity.levels:
        drawn["margins"] = result_plots.margins_plot
    if tower_cells(result.validity) > 1:
        drawn |= {"margin_map": result_plots.margin_map, "error_map": result_plots.error_map}
    return {name: _embedded(plot(result)) for name, plot in drawn.items()}


def _case(result: Comparison, with_plots: bool) -> dict[str, Any]:
    inputs, species = model_text(result.inputs), tables.species(result.species_yields, "coupled")
    return {
        "result": result,
        "judgement": both_judgements(result),
        "value": best_value(result),
        "why": " ".join([settled_sentences(result)[1], *band_sentences(result)]),
        "band": band_tables(result),
        "assumptions": assumption_tables.assumptions(result.assumptions, subject(result)),
        "answers": _answers(result),
        "pictures": _pictures(result) if with_plots else {},
        "species": species,
        "late_share": tables.share(result.late_share) if result.late_share else None,
        "tables": [t for t in tables.comparison_tables(result, LEVELS_SHOWN) if t != species],
        "inputs": inputs[:INPUT_CHARACTERS_SHOWN],
        "inputs_cut": len(inputs) > INPUT_CHARACTERS_SHOWN,
    }


def _check_group(title: str, checks: Sequence[Check]) -> dict[str, Any]:
    return {
        "table": validation_tables.checks(title, checks),
        "tally": validation_tables.tally(checks),
        "passed": all(check.passed for check in checks),
    }


def comparison_page(result: Comparison, sources: Sequence[Source]) -> str:
    return fill(
        "comparison.html",
        title=result.name,
        case=_case(result, with_plots=True),
        checks=_check_group("The paper's equations, on this model", result.equation_checks),
        sources=sources,
        versions=result.versions,
    )


def validation_page(result: Validation, sources: Sequence[Source]) -> str:
    return fill(
        "validation.html",
        title="validation",
        validation=result,
        tally=validation_tables.tally(result.checks),
        findings_tally=validation_tables.findings_tally(result.cases),
        failures=validation_tables.checks("Failures", result.failures),
        overview_plot=_embedded(result_plots.cases_plot(result.cases)) if result.cases else None,
        tables=[
            *validation_tables.case_tables(result.cases),
            validation_tables.ratios(result.paper_ratios),
        ],
        cases=[_case(case, k < CASES_WITH_PLOTS) for k, case in enumerate(result.cases)],
        check_groups=[
            _check_group(title, [check for check in result.checks if check.group == group])
            for group, title in _CHECK_GROUPS.items()
        ],
        sources=sources,
        versions=result.versions,
    )
