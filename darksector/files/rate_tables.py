"""Turns a file of rates or cross-sections into inline data."""

from pathlib import Path
from typing import Any

import numpy as np

from darksector.files.columns import Columns, name_columns
from darksector.files.headings import AXIS_DIMENSIONS, meaning
from darksector.files.tables import read_table
from darksector.files.units import may_be_a_subscript
from darksector.numerics.arrays import Floats

SAME_MASS = 1e-6
"""A mass this near to one of a table, relatively, is taken to be that one."""
_GRID_REMEDY = 'For the layout of BSFfast and of sigmav --out, add columns = ["m", "x", "value"].'


def _energy_axis(columns: Columns, options: dict[str, Any]) -> tuple[str, int]:
    """Of a table of sigma. Another name could be that of s, or of a beam's energy."""
    if columns.meanings.count("sqrt_s") == 1:
        return "sqrt_s", columns.meanings.index("sqrt_s")
    if options.get("variable") == "sqrt_s" or (columns.unnamed and len(columns.headings) == 2):
        return "sqrt_s", 0
    raise columns.error(
        'it is not clear which column is sqrt_s. Add a header such as "sqrt_s [GeV], sigma [pb]", '
        f'or if it is the first, write {{ table = "{options["table"]}", variable = "sqrt_s" }}.'
    )


def _axis(columns: Columns, options: dict[str, Any]) -> tuple[str, int]:
    variable = options.get("variable")
    axes = {name: k for k, name in enumerate(columns.meanings) if name in AXIS_DIMENSIONS}
    if len(axes) > 1:
        axes.pop("sqrt_s", None)
    if variable is None and len(axes) == 1:
        variable = next(iter(axes))
    if variable is None or (axes and variable not in axes):
        found = f"the header names {' and '.join(map(str, axes))}" if axes else "no header names it"
        remedy = f'write {{ table = "{options["table"]}", variable = "x" }}.'
        if columns.unnamed and len(columns.headings) == 3:
            remedy += f" {_GRID_REMEDY}"
        raise columns.error(
            f"it is not clear whether the table runs over x, T or v: {found}. Add a header such as "
            f'"x, value", or {remedy}'
        )
    # An axis with a name that we do not know is the first column, or follows the mass.
    return variable, axes.get(variable, int(columns.meanings[0] == "m"))


def _value_column(columns: Columns, axis: int, wanted: Any) -> int:
    headings = columns.headings
    others = [k for k in range(len(headings)) if k != axis]
    if wanted is None:
        # A column with no name, among named ones, is the index that pandas writes.
        others = [k for k in others if headings[k].text] or others
        others = [k for k in others if columns.meanings[k] != "m"]
    else:
        spellings = [(str(k + 1), h.name.lower(), h.text.lower()) for k, h in enumerate(headings)]
        others = [k for k in others if str(wanted).lower() in spellings[k]]
    if len(others) != 1:
        listed = ", ".join(f"{k + 1} {heading.name}".strip() for k, heading in enumerate(headings))
        raise columns.error(
            f"it is not clear which column holds the values (the columns are {listed}). "
            'Choose one with column = "name" or column = 2.'
            + f" {_GRID_REMEDY}"
            * (columns.unnamed and len(headings) == 3)
        )
    return others[0]


def _masses(columns: Columns, taken: list[int]) -> Floats | None:
    """Each row's, in GeV, if the table has such a column."""
    found = [k for k, name in enumerate(columns.meanings) if name == "m" and k not in taken]
    if not found:
        columns.refuse_unread(lambda name: meaning(name) == "m")
        return None
    if len(found) > 1:
        raise columns.error('two columns are masses. Skip one, by naming it "" in columns.')
    masses = columns.not_negative(found[0], "m") * columns.unit(found[0], "energy")
    for row in np.flatnonzero(masses == 0)[:1]:
        raise columns.table.error(columns.table.lines[row], "m is 0. It must be positive.")
    # Masses that differ in their last bits are one mass.
    distinct, place = np.unique(masses, return_inverse=True)
    is_new = np.append(True, distinct[1:] > distinct[:-1] * (1 + 1e-12))
    return np.asarray(distinct[is_new][np.cumsum(is_new) - 1][place])


def inline_rate_table(options: dict[str, Any], folder: Path, dimension: str) -> dict[str, Any]:
    """`options` has the keys of `RateFile`. A table over masses is kept whole."""
    is_named = bool(options.get("columns") or options.get("column"))
    table = read_table(folder / options["table"], options.get("decimal"), is_named)
    columns = name_columns(table, options.get("columns"))
    variable, axis = (_energy_axis if dimension == "area" else _axis)(columns, options)
    used = [axis, _value_column(columns, axis, options.get("column"))]
    heading = columns.headings[used[1]]
    has_unit, ending = heading.unit or options.get("unit"), heading.name.rpartition("_")[2]
    if dimension == "area" and not has_unit and may_be_a_subscript(ending):
        raise columns.error(
            f'{ending!r} in {heading.text!r} could be a unit. Give the unit, as in "sigma [pb]".'
        )
    masses, grid = _masses(columns, used), {}
    if masses is None:
        rows = columns.sorted_rows(used, [variable, "value"])
    else:
        blocks = []
        for mass in np.unique(masses):
            block = columns.only(masses == mass)
            if len(block.table.lines) == 1:
                raise table.error(
                    block.table.lines[0],
                    f"m = {mass:g} GeV has this row alone. Give each mass two values of {variable} "
                    'or more, or skip the column of masses by naming it "" in columns.',
                )
            blocks.append(block.sorted_rows(used, [variable, "value"]))
        rows = np.concatenate(blocks)
        grid = {"m": np.repeat(np.unique(masses), [len(block) for block in blocks]).tolist()}
    rows[:, 0] *= columns.unit(axis, AXIS_DIMENSIONS[variable], options.get("variable_unit"))
    rows[:, 1] *= columns.unit(used[1], dimension, options.get("unit"))
    points, values = rows.T.tolist()
    return {**grid, variable: points, "values": values, "source": columns.source}


def read_cross_section_table(
    path: Path, mass: float | None, names: list[str] | None = None
) -> tuple[Floats, Floats]:
    """x and the values, from BSFfast's layout (m, x, value) or from (x, value)."""
    columns = name_columns(read_table(path, is_named=bool(names)), names)
    if columns.unnamed and len(columns.headings) in (2, 3):
        columns = columns.named(*("m", "x", "value")[-len(columns.headings) :])
    found = columns.meanings
    others = [k for k, name in enumerate(found) if name not in ("m", "x")]
    others = [k for k in others if columns.headings[k].text] or others
    if found.count("x") != 1 or len(others) != 1:
        raise columns.error(
            "the columns must be (m, x, value) or (x, value). Name them so, in a header or with "
            "--columns m,x,value, leaving the name of any other column empty."
        )
    used = [found.index("x"), others[0]]
    if (masses := _masses(columns, used)) is not None:
        distance = np.abs(masses / (mass or 1.0) - 1)
        if distance.min() > SAME_MASS:
            listed = ", ".join(f"{value:.8g}" for value in np.unique(masses)[:40])
            raise columns.error(
                f"no row has m = {mass or 1:.8g} GeV. Set the model's mass to one of: {listed}."
            )
        columns = columns.only(distance == distance.min())
    x, values = columns.sorted_rows(used, ["x", "value"], fewest=1).T
    return x * columns.unit(used[0], "number"), values * columns.unit(used[1], "cross-section")
