"""The HTML that a notebook shows for each result: a verdict, a few numbers, and the rest folded."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import singledispatch

import numpy as np

from comparison.cross_section import CrossSection
from comparison.relic import Relic
from comparison.results.assumptions import Assumptions
from comparison.results.budget import Budget, SpeciesBudget
from comparison.results.comparison import Comparison, Prediction
from comparison.results.history import History, ReducedHistory
from comparison.results.validation import Validation
from comparison.results.validity import Validity, Verdict
from comparison.solve import Solution
from darksector.model import Model
from darksector.numerics.arrays import Ints
from reports.pages.templating import fill
from reports.text import assumption_tables, tables, validation_tables, wording
from reports.text.band_text import band_sentences, band_tables
from reports.text.escaping import shortened
from reports.text.inputs_text import model_text
from reports.text.tables import Table, Verbatim, optional
from reports.text.wording import counted, judgement, relic_judgement, relic_sentences

LEVELS_SHOWN = 6
ROWS_SHOWN = 8
CASES_SHOWN = 30
INPUT_CHARACTERS_SHOWN = 2000
LONGEST_NAME = 200


@dataclass(frozen=True)
class Card:
    word: str = ""
    """The verdict in a word or two."""
    sentences: Sequence[str] = ()
    shown: Sequence[Table] = ()
    folded: Sequence[Table] = ()
    inputs: str = ""
    see_also: str = ""
    """Attributes and methods, with spaces between."""


def card_html(subject: object) -> str:
    name = getattr(subject, "name", None)
    return fill(
        "card.html",
        kind=type(subject).__name__,
        name=name and shortened(name, LONGEST_NAME),
        warnings=getattr(subject, "warnings", ()),
        card=_card(subject),
    )


def _first_rows(table: Table, most: int) -> Table:
    if len(table.rows) <= most:
        return table
    note = f"The first {most} of {len(table.rows)} rows. {table.note}"
    return replace(table, rows=table.rows[:most], note=note)


def _spread(count: int) -> tuple[Ints, str]:
    """A few of so many points, both ends among them, and a note that says so."""
    chosen = np.linspace(0, count - 1, min(count, ROWS_SHOWN)).round().astype(np.int64)
    return chosen, f"{len(chosen)} of {count} points." if len(chosen) < count else ""


@singledispatch
def _card(subject: object) -> Card:
    raise TypeError(f"{type(subject).__name__} has no card.")


@_card.register
def _model(model: Model) -> Card:
    rows = [
        (Verbatim(name), optional(model.mass and model.mass * ratio, ".6g"), f"{initial:g}")
        for name, ratio, initial in zip(
            model.species_names, model.relative_masses, model.initial, strict=True
        )
    ]
    species = Table(
        "Species", ("species", "mass [GeV]", "initial Y over equilibrium"), rows, [1, 2]
    )
    return Card(
        sentences=[
            f"{len(rows)} species, {counted(len(model.level_names), 'bound level')} and "
            f"{counted(len(model.graph.transitions), 'transition')}, from x = {model.x_start:.3g} "
            f"to {model.x_end:.3g}."
        ],
        shown=[_first_rows(species, ROWS_SHOWN)] if model.mass else [],
        inputs=shortened(model_text(model.inputs), INPUT_CHARACTERS_SHOWN),
    )


def _answer(result: Comparison | Prediction, found: list[Table], see_also: str) -> Card:
    assumed = assumption_tables.assumptions(result.assumptions, wording.subject(result))
    sentences = [
        *wording.settled_sentences(result),
        *band_sentences(result),
        *result.verdict.sentences,
    ]
    word = wording.both_judgements(result)
    return Card(
        word, sentences, found[:1], [assumed, *band_tables(result), *found[1:]], see_also=see_also
    )


@_card.register
def _comparison(result: Comparison) -> Card:
    found = tables.comparison_tables(result, LEVELS_SHOWN)
    return _answer(result, found, "plot() assumptions budget validity history summary()")


@_card.register
def _prediction(result: Prediction) -> Card:
    found = tables.prediction_tables(result, LEVELS_SHOWN)
    return _answer(result, found, "plot() assumptions validity history summary()")


@_card.register
def _assumptions(found: Assumptions) -> Card:
    shown = [assumption_tables.assumptions(found, "Omega")]
    return Card(
        wording.settled(found.settled), wording.why_settled(found), shown, see_also="table()"
    )


@_card.register
def _solution(found: Solution) -> Card:
    rows = [
        (f"Y at x = {found.x[-1]:.6g}", f"{found.final_yield:.7e}"),
        ("Omega h^2", optional(found.omega_h2, ".6g")),
        ("dilution", "-" if found.dilution == 1 else f"{found.dilution:.4g}"),
        ("Delta N_eff", optional(found.delta_n_eff, ".3g")),
        ("Omega, apart from this solver's own error", wording.settled(found.omega_h2_settled)),
        ("bound levels", str(len(found.level_names))),
    ]
    shown = [tables.quantities("Solution", rows), tables.species(found.species_yields)]
    return Card(shown=shown, see_also="plot() table()")


@_card.register
def _cross_section(found: CrossSection) -> Card:
    chosen, note = _spread(len(found.x))
    return Card(
        sentences=[f"The two parts of eq. (24), {tables.cross_section_unit(found)}."],
        shown=[replace(tables.cross_section(found, chosen.tolist()), note=note)],
        see_also="plot() table() level_table()",
    )


@_card.register
def _relic(found: Relic) -> Card:
    value = Verbatim(f"{found.key} = {found.value:.7g}.")
    return Card(
        relic_judgement(found),
        [value, *band_sentences(found), *relic_sentences(found)],
        band_tables(found),
        see_also="assumptions summary()",
    )


@_card.register
def _validation(result: Validation) -> Card:
    cases = (validation_tables.cases(result.cases), validation_tables.species_cases(result.cases))
    return Card(
        "pass" if result.passed else "FAIL",
        [validation_tables.tally(result.checks), validation_tables.findings_tally(result.cases)],
        [_first_rows(validation_tables.checks("Failures", result.failures), ROWS_SHOWN)],
        [_first_rows(table, CASES_SHOWN) for table in cases],
        see_also="cases table() check_table()",
    )


@_card.register
def _verdict(verdict: Verdict) -> Card:
    return Card(judgement(verdict), verdict.sentences)


@_card.register
def _budget(budget: Budget) -> Card:
    shown = [tables.budget(budget, LEVELS_SHOWN), tables.species_budget(budget, LEVELS_SHOWN)]
    return Card(shown=shown, see_also="table()")


@_card.register
def _species_budget(budget: SpeciesBudget) -> Card:
    sentence = f"The error of one equation for each species is {budget.error}."
    return Card(sentences=[sentence], see_also="by_level_and_epoch")


@_card.register
def _validity(validity: Validity) -> Card:
    if not validity.levels:
        return Card(sentences=["The model has no bound levels."])
    return Card(shown=[tables.levels(validity, LEVELS_SHOWN)], see_also="table() along_x()")


@_card.register
def _history(history: History | ReducedHistory) -> Card:
    chosen, note = _spread(len(history.x))
    totals = {key: getattr(history, key, None) for key in ("coupled", "effective", "steady")}
    columns = {f"Y, {key}": total for key, total in totals.items() if total is not None}
    rows = [
        (f"{history.x[k]:.4g}", *(f"{total[k]:.5e}" for total in columns.values())) for k in chosen
    ]
    table = Table("History", ("x", *columns), rows, range(len(columns) + 1), note)
    return Card(shown=[table], see_also="table()")
