"""Decides which column of a table is which, and turns a table file into inline data."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from darksector.arrays import Floats
from darksector.files.tables import Heading, Table, read_table
from darksector.files.units import unit_size

AXIS_DIMENSIONS = {"x": "number", "T": "temperature", "v": "velocity"}
_SPELLINGS = {
    "x": ("x", "m/t", "x=m/t"),
    "T": ("t", "temp", "temperature"),
    "v": ("v", "vrel", "velocity"),
    "m": ("m", "mass"),
    "g_s": ("gs", "heff", "h", "gstars", "geffs", "gseff", "gentropy"),
    "g_rho": ("grho", "g\u03c1", "geff", "gstarrho", "geffrho", "grhoeff", "genergy", "ge"),
}
_MEANINGS = {spelling: name for name, spellings in _SPELLINGS.items() for spelling in spellings}
_NEUTRINOS_DECOUPLED_BELOW = 5e-5


def meaning(name: str) -> str | None:
    """The standard name for a column or an argument, if it has one."""
    return _MEANINGS.get(re.sub(r"\((x|t|v)\)$|[\s_*{}$\\,]", "", name.lower()))


def _header(table: Table) -> tuple[int, list[Heading]] | None:
    """A comment counts as a header only if it names a column that we know."""
    for line, _, headings in table.headers:
        if any(meaning(heading.name) for heading in headings):
            return line, headings
    return next(((line, named) for line, commented, named in table.headers if not commented), None)


def _unit(table: Table, line: int, heading: Heading, given: str | None, dimension: str) -> float:
    try:
        sizes = [unit_size(unit, dimension) for unit in (heading.unit, given) if unit]
    except ValueError as error:
        raise table.error(line, f"column {heading.name!r}: {error}.") from None
    if len(sizes) == 2 and not np.isclose(sizes[0], sizes[1], rtol=1e-12, atol=0):
        raise table.error(
            line, f"the header says {heading.unit} but the model says {given}. Remove one of them."
        )
    return sizes[0] if sizes else 1.0


def _sorted_rows(
    table: Table, columns: list[int], names: list[str], fewest: int = 2
) -> tuple[Floats, str]:
    """Rows by ascending first column with no repeats, and where they came from."""
    values = table.values[:, columns]
    for row, column in np.argwhere(values < 0)[:1]:
        raise table.error(
            table.lines[row],
            f"{names[column]} is {values[row, column]:g}, but cannot be negative. "
            "Give the values themselves, not their logarithms.",
        )
    order = np.argsort(values[:, 0], kind="stable")
    values, lines = values[order], table.lines[order]
    repeated = values[1:, 0] == values[:-1, 0]
    for row in np.flatnonzero(repeated & (values[1:] != values[:-1]).any(axis=1))[:1]:
        raise table.error(
            lines[row + 1],
            f"{names[0]} = {values[row, 0]:g} is also on line {lines[row]}, with another value. "
            "Remove one of the two rows.",
        )
    values = values[np.append(True, ~repeated)]
    if np.count_nonzero(values[:, 0]) < fewest:
        raise table.error(
            lines[0], "a table needs two rows or more. For a constant, give a number."
        )
    return values, f"{table.path.name}, lines {lines.min()} to {lines.max()}"


def _value_column(table: Table, line: int, headings: list[Heading], axis: int, wanted: Any) -> int:
    others = [k for k in range(len(headings)) if k != axis]
    if wanted is None:
        # A column with no name, among named ones, is the index that pandas writes.
        others = [k for k in others if headings[k].name] or others
    else:
        others = [
            k for k in others if str(wanted).lower() in (str(k + 1), headings[k].name.lower())
        ]
    if len(others) != 1:
        listed = ", ".join(f"{k + 1} {heading.name}".strip() for k, heading in enumerate(headings))
        raise table.error(
            line,
            f"it is not clear which column holds the values (the columns are {listed}). "
            'Choose one with column = "name" or column = 2.',
        )
    return others[0]


def inline_rate_table(options: dict[str, Any], folder: Path, dimension: str) -> dict[str, Any]:
    """`options` has the keys of `TableFile`."""
    table = read_table(folder / options["table"], options.get("decimal"))
    line, headings = _header(table) or (table.lines[0], [Heading("", "")] * table.values.shape[1])
    variable = options.get("variable")
    axes = {
        meaning(h.name): k for k, h in enumerate(headings) if meaning(h.name) in AXIS_DIMENSIONS
    }
    if variable is None and len(axes) == 1:
        variable = next(iter(axes))
    if variable is None or (axes and variable not in axes):
        found = f"the header names {' and '.join(map(str, axes))}" if axes else "no header names it"
        raise table.error(
            line,
            f"it is not clear whether the table runs over x, T or v: {found}. Add a header such as "
            f'"x, value", or write {{ table = "{options["table"]}", variable = "x" }}.',
        )
    axis = axes.get(variable, 0)
    column = _value_column(table, line, headings, axis, options.get("column"))
    if re.match(r"(log|ln)(?![a-z])", headings[column].name.lower()):
        raise table.error(line, "the column holds logarithms. Give the values themselves.")
    rows, source = _sorted_rows(table, [axis, column], [variable, "the value"])
    axis_unit = options.get("variable_unit")
    rows[:, 0] *= _unit(table, line, headings[axis], axis_unit, AXIS_DIMENSIONS[variable])
    rows[:, 1] *= _unit(table, line, headings[column], options.get("unit"), dimension)
    return {variable: rows[:, 0].tolist(), "values": rows[:, 1].tolist(), "source": source}


def inline_dof_table(options: dict[str, Any], folder: Path) -> dict[str, Any]:
    table = read_table(folder / options["table"], options.get("decimal"))
    wanted, width = ["T", "g_s", "g_rho"], table.values.shape[1]
    header = _header(table)
    line, headings = header or (table.lines[0], [Heading(name, "") for name in wanted])
    names = options.get("columns") or [heading.name for heading in headings]
    found = [meaning(name) for name in names]
    if len(found) != width or any(found.count(name) != 1 for name in wanted):
        raise table.error(
            line,
            f"it is not clear which of the {width} columns are T, g_s and g_rho. Name them in a "
            f'header, or write g_star = {{ table = "{options["table"]}", columns = '
            '["T", "g_s", "g_rho"] }, with "" for a column to skip.',
        )
    columns = [found.index(name) for name in wanted]
    for row, column in np.argwhere(table.values[:, columns[1:]] == 0)[:1]:
        raise table.error(table.lines[row], f"{wanted[column + 1]} is 0. It must be positive.")
    rows, source = _sorted_rows(table, columns, wanted)
    heading = headings[columns[0]] if header else Heading("T", "")
    rows[:, 0] *= _unit(table, line, heading, options.get("variable_unit"), "temperature")
    guessed = not header and not options.get("columns")
    if guessed and rows[0, 0] < _NEUTRINOS_DECOUPLED_BELOW and rows[0, 1] < rows[0, 2]:
        raise table.error(
            line,
            "with no header the columns are read as T, g_s, g_rho, but then g_s is below g_rho "
            "after neutrino decoupling. Name the columns in a header.",
        )
    return {**dict(zip(wanted, rows.T.tolist(), strict=True)), "source": source}


def read_cross_section_table(path: Path, mass: float | None) -> tuple[Floats, Floats]:
    """x and the values, from BSFfast's layout (m, x, value) or from (x, value)."""
    table = read_table(path)
    width = table.values.shape[1]
    layout = [Heading(name, "") for name in ("m", "x", "value")[-width:]]
    line, headings = _header(table) or (table.lines[0], layout)
    found = [meaning(heading.name) for heading in headings]
    if width not in (2, 3) or found.count("x") != 1 or found.count("m") != width - 2:
        raise table.error(line, "the columns must be (m, x, value) or (x, value). Name them so.")
    if width == 3:
        column = found.index("m")
        masses = table.values[:, column] * _unit(table, line, headings[column], None, "energy")
        ours = np.isclose(masses, mass or 1.0, rtol=1e-6, atol=0)
        if not ours.any():
            listed = ", ".join(f"{value:g}" for value in np.unique(masses)[:40])
            raise table.error(
                line, f"no row has m = {mass or 1:g} GeV. Set the model's mass to one of: {listed}."
            )
        table = replace(table, values=table.values[ours], lines=table.lines[ours])
    column = next(k for k, name in enumerate(found) if name not in ("m", "x"))
    rows, _ = _sorted_rows(table, [found.index("x"), column], ["x", "the value"], fewest=1)
    return rows[:, 0], rows[:, 1] * _unit(table, line, headings[column], None, "cross-section")
