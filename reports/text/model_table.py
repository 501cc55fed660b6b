"""The table of models, as Markdown."""

import re
from pathlib import Path

from comparison.results.comparison import Comparison
from comparison.results.estimate import Estimate
from comparison.solving.solvers import says_nothing_is_left
from comparison.validation.catalogue import Entry
from darksector.errors import InputError
from darksector.files.text import read_text
from reports.text.escaping import markdown

START, END = "<!-- metasaha models: start -->", "<!-- metasaha models: end -->"
_COLUMNS = (
    "Model",
    "Physics",
    "Source",
    "Ωh² = 0.120 at (band)",
    "Published",
    "Ωh² there",
    "Effective equation",
)


def _code(text: str) -> str:
    return "`" + re.sub(r"[^\w.= -]", "?", text) + "`"


def _band(entry: Entry) -> str:
    if not (entry.band and entry.value):
        return ""
    low, high = (end * entry.value / entry.band.value for end in (entry.band.low, entry.band.high))
    return f" ({low:.3g} to {high:.3g}{'' if entry.band.complete else ', or wider'})"


def _point(entry: Entry) -> str:
    notes = entry.notes
    if entry.value is None:
        return "not fitted"
    point = f"{_code(notes.solve_for or '')} = {entry.value:.3g} {markdown(notes.unit)}".strip()
    changes = "".join(f", {_code(k)} = {markdown(str(v))}" for k, v in notes.changes.items())
    return point + _band(entry) + changes


def _verdict(result: Comparison) -> str:
    verdict, error = result.verdict, Estimate(result.error, result.error_floor)
    size = "leaves nothing" if says_nothing_is_left(result.warnings) else markdown(str(error))
    text = f"{'safe' if verdict.relic_density_safe else '**not safe**'}: {size}"
    if verdict.simplest_safe_solver is None:
        return text + "; it depends on the start"
    if verdict.relic_density_safe:
        return text
    own = result.budget.by_species
    if own and verdict.simplest_safe_solver == "steady":
        return text + f"; `steady` is safe: {markdown(str(own.error))}"
    return text + "; use `coupled`"


def _settled(result: Comparison) -> str:
    if result.omega_h2_settled:
        return "settled"
    causes = ", ".join(entry.headline for entry in result.assumptions.causes)
    return f"**not settled**: {markdown(causes)}"


def _row(entry: Entry) -> tuple[str, ...]:
    source, arxiv = markdown(entry.notes.source), entry.notes.arxiv
    return (
        _code(entry.name),
        markdown(entry.physics),
        f"[{source or arxiv}](https://arxiv.org/abs/{arxiv})" if arxiv else source,
        _point(entry),
        markdown(entry.notes.published),
        _settled(entry.result),
        _verdict(entry.result),
    )


def model_table(entries: list[Entry]) -> str:
    rows = [_COLUMNS, ("---",) * len(_COLUMNS), *map(_row, entries)]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def around_table(page: Path) -> tuple[str, str]:
    """The page's text up to and with the first marker, and from the second on."""
    before, start, rest = read_text(page)[0].partition(START)
    _, end, after = rest.partition(END)
    if not (start and end):
        raise InputError(f"{page} has no place for the table. Add the lines {START} and {END}.")
    return f"{before}{START}\n\n", f"\n{END}{after}"
