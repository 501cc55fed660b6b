"""Results for a terminal."""

import sys
from dataclasses import replace
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from comparison.cross_section import CrossSection, TableComparison
from comparison.relic import Relic
from comparison.results.comparison import Comparison, Prediction
from comparison.results.validation import Validation
from reports.text import assumption_tables, tables, validation_tables
from reports.text.band_text import band_sentences, band_tables
from reports.text.escaping import printable
from reports.text.tables import Table, optional
from reports.text.wording import (
    ALL_CLEAR,
    DEPENDS_ON_START,
    NOT_SETTLED,
    both_judgements,
    relic_sentences,
    safe,
    settled,
    settled_sentences,
    subject,
)

LEVELS_SHOWN = 6
PIPED_WIDTH = 140
_DOUBTFUL = ("NOT SAFE", DEPENDS_ON_START, NOT_SETTLED, "unknown")
_STYLES = {**dict.fromkeys(_DOUBTFUL, "yellow"), "FAIL": "bold red", "pass": "green"}


def _console() -> Console:
    return Console(width=None if sys.stdout.isatty() else PIPED_WIDTH, highlight=False)


def show_text(text: str, style: str = "") -> None:
    _console().print(Text(printable(text), style), soft_wrap=not sys.stdout.isatty())


def show_table(table: Table) -> None:
    drawn = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for k, column in enumerate(table.columns):
        justify = "right" if k in table.numeric else "left"
        drawn.add_column(Text(printable(column)), justify=justify, overflow="fold")  # type: ignore[arg-type]
    for row in table.rows:
        drawn.add_row(*(Text(printable(cell), _STYLES.get(cell, "")) for cell in row))
    show_text("")
    if table.title:
        show_text(table.title, "bold")
    _console().print(drawn)
    if table.note:
        show_text(table.note, "dim")


def show_warnings(warnings: tuple[str, ...]) -> None:
    for warning in warnings:
        print(f"warning: {printable(warning)}", file=sys.stderr)


def _show_answer(result: Comparison | Prediction) -> None:
    """Whether Omega is settled, and then whether the shortcut is safe."""
    opening, why = settled_sentences(result)
    colour = "green" if both_judgements(result) == ALL_CLEAR else "yellow"
    show_text(result.name, "bold")
    show_text(opening, f"bold {colour}")
    for sentence in (why, *band_sentences(result)):
        show_text(sentence)
    for sentence in result.verdict.sentences:
        show_text(sentence)


def _show_result(
    result: Comparison | Prediction, short: Table, long: list[Table], details: bool
) -> None:
    _show_answer(result)
    assumed = assumption_tables.assumptions(result.assumptions, subject(result), not details)
    for table in [assumed, *long] if details else [short, replace(assumed, title="")]:
        if table.rows:
            show_table(table)
    for table in band_tables(result):
        show_table(table)
    if not details:
        show_text("--details adds the budget, the levels and the evidence.", "dim")


def show_comparison(result: Comparison, details: bool = False) -> None:
    long = tables.comparison_tables(result, LEVELS_SHOWN) if details else []
    _show_result(result, tables.solvers(result), long, details)


def show_prediction(result: Prediction, details: bool = False) -> None:
    long = tables.prediction_tables(result, LEVELS_SHOWN)
    _show_result(result, replace(long[0], title=""), long, details)


def show_validation(result: Validation) -> None:
    for table in validation_tables.case_tables(result.cases):
        show_table(table)
    if result.paper_ratios:
        show_table(validation_tables.ratios(result.paper_ratios))
    general = [check for check in result.checks if check.group in ("equations", "references")]
    if general:
        show_table(
            validation_tables.checks("The paper's equations, and reference values", general, False)
        )
    if result.findings:
        show_text("")
        show_text("Claims that the coupled system breaks (no failure)", "bold")
    for finding in result.findings:
        show_text(finding)
    show_text("")
    for check in result.notes:
        show_text(f"NOTE {check.name}: {check.detail}")
    for check in result.failures:
        residual = (
            "" if check.residual is None else f"{check.residual:.2e} exceeds {check.limit:.0e}; "
        )
        show_text(f"FAIL {check.name}: {residual}{check.detail}", "bold red")
    show_text(validation_tables.tally(result.checks), "bold")


def show_cross_section(found: CrossSection) -> None:
    show_table(tables.cross_section(found, range(len(found.x))))


def show_table_comparison(found: TableComparison) -> None:
    ours = found.ours
    rows = [
        (
            f"{ours.x[k]:.5g}",
            f"{found.theirs[k]:.6e}",
            f"{ours.sigmav_bsf[k]:.6e}",
            "-" if difference is None else f"{difference:+.2e}",
            f"ABOVE by a factor {found.theirs[k] / max(ours.ceiling[k], 1e-300):.3g}"
            if above
            else "",
        )
        for k, (difference, above) in enumerate(
            zip(found.differences, found.above_ceiling, strict=True)
        )
    ]
    largest = max((abs(d) for d in found.differences if d is not None), default=0.0)
    note = f"Largest difference: {largest:.2e}. "
    note += f"Above the ceiling (44a): {found.above_ceiling.sum()} of {len(rows)} values."
    if found.rows_outside_run:
        note += f" Left out: {found.rows_outside_run} rows with x before x_start or beyond x_end."
    columns = ("x", "table", "ours", "table / ours - 1", "ceiling (44a)")
    show_table(
        Table(f"{ours.name}: the bound-state part of eq. (24)", columns, rows, range(4), note)
    )


def show_relic(found: Relic) -> None:
    show_text(f"{found.key} = {found.value:.7g}", "bold")
    for sentence in (*band_sentences(found), *relic_sentences(found)):
        show_text(sentence)
    for table in band_tables(found):
        show_table(table)


def show_relic_curve(rows: list[dict[str, Any]], varied: list[str], key: str) -> None:
    band = [name for name in ("value_low", "value_high") if rows and name in rows[0]]
    cells = [
        (
            *(optional(row[name], ".6g") for name in [*varied, "value", *band]),
            *(optional(row[name], "+.2e") for name in ("error", "shift")),
            settled(row.get("omega_h2_settled")) if row["status"] == "ok" else "-",
            safe(bool(row["relic_density_safe"])) if row["status"] == "ok" else "-",
            str(row["reason"] or row["status"]),
        )
        for row in rows
    ]
    columns = (
        *varied,
        key,
        *("low", "high")[: len(band)],
        "error",
        "shift",
        "Omega",
        "verdict",
        "status",
    )
    note = (
        "Error, shift and verdict are those of the effective equation, or with the steady solver "
        "of one equation for each species."
    )
    if any(row.get("band_complete") is False for row in rows):
        note += " A part of some bands is unknown, so those are at least as wide as shown."
    show_table(Table("Relic curve", columns, cells, range(len(columns) - 3), note))
