"""Turns a file of degrees of freedom, in any of the usual layouts, into T, g_s and g_rho."""

from pathlib import Path
from typing import Any

import numpy as np

from darksector.cosmology.expansion import tabulated_dof
from darksector.cosmology.standard_model import STANDARD_MODEL
from darksector.files.columns import Columns, name_columns
from darksector.files.headings import meaning
from darksector.files.tables import read_table
from darksector.numerics.arrays import Floats

_LAYOUTS = (
    ("g_s", "g_rho"),
    ("g_rho", "g_rho/g_s"),
    ("g_rho", "g_s/g_rho"),
    ("g_s", "g_rho/g_s"),
    ("g_s", "g_s/g_rho"),
    ("g_s", "sqrt(g_rho)"),
    ("g_s", "sqrt(g_*)"),
    ("g_s", "g"),
    ("g", "g_rho/g_s"),
    ("g", "g_s/g_rho"),
)
"""Pairs of columns that fix both functions, the most direct first."""
_GUESSES = {2: ("T", "g"), 3: ("T", "g_s", "g_rho")}
_NEUTRINOS_DECOUPLED_BELOW = 5e-5
# In the Standard Model g_s / g_rho stays within 0.9 to 1.17.
_USUAL_RATIO = 1.5
_LARGEST_RATIO = 3.0


def _remedy(file: str) -> str:
    return (
        f'Name the columns in a header, or write g_star = {{ table = "{file}", columns = '
        '["T [GeV]", "g_s", "g_rho"] } with the names that fit and "" for a column to skip. Other '
        'layouts are ["log10(T/MeV)", "g_rho", "g_rho/g_s"], ["T", "sqrt(g_*)", "g_s"] and '
        '["T", "g"].'
    )


def _layout(columns: Columns) -> dict[str, int] | None:
    """The columns to use, by meaning, with T first."""
    found = columns.meanings
    if found.count("T") != 1:
        return None
    axis = {"T": found.index("T")}
    for names in _LAYOUTS:
        if all(name in found for name in names):
            unique = all(found.count(name) == 1 for name in names)
            return axis | {name: found.index(name) for name in names} if unique else None
    # One g serves for both only if no other column could be the second.
    others = [k for k, heading in enumerate(columns.headings) if heading.text and found[k] != "T"]
    if len(others) != 1:
        return None
    columns.refuse_unread(lambda name: meaning(name) is not None)
    (lone,) = others
    is_g_eff = found[lone] == "g_rho" and "eff" in columns.headings[lone].name.lower()
    return axis | {"g": lone} if found[lone] == "g" or is_g_eff else None


def _g_rho_from_root(temperature: Floats, g_s: Floats, root: Floats) -> Floats:
    """Eq. (2) turned round, with the slope that the run will use, so that `root` comes back."""
    knots = np.where(temperature > 0, temperature, 1e-3 * temperature[1])
    _, _, slope = tabulated_dof(knots, g_s, g_s).evaluate(np.log(knots))
    return np.asarray((g_s * (1 + slope / 3) / root) ** 2)


def _both(temperature: Floats, given: dict[str, Floats]) -> tuple[Floats, Floats]:
    """g_s and g_rho."""
    if "g_s/g_rho" in given:
        given["g_rho/g_s"] = 1 / given["g_s/g_rho"]
    if "g_s" not in given:
        g_rho = given["g_rho"] if "g_rho" in given else given["g"]
        return g_rho / given.get("g_rho/g_s", 1.0), g_rho
    g_s = given["g_s"]
    if "g" in given:
        # Beside g_s, "g_*" is g_rho in textbooks and the root of eq. (2) in codes: its size tells.
        as_g, as_root = (np.abs(np.log(given["g"] ** n / g_s)).mean() for n in (1, 2))
        given["g_rho" if as_g <= as_root else "sqrt(g_*)"] = given["g"]
    if "g_rho" in given:
        return g_s, given["g_rho"]
    if "sqrt(g_rho)" in given:
        return g_s, given["sqrt(g_rho)"] ** 2
    if "sqrt(g_*)" in given:
        return g_s, _g_rho_from_root(temperature, g_s, given["sqrt(g_*)"])
    return g_s, g_s * given["g_rho/g_s"]


def _at(temperature: Floats, g_s: Floats, g_rho: Floats, row: int) -> str:
    return f"at T = {temperature[row]:.4g} GeV, g_s = {g_s[row]:.4g} and g_rho = {g_rho[row]:.4g}"


def _unlike_a_plasma(temperature: Floats, g_s: Floats, g_rho: Floats) -> str | None:
    for row in np.flatnonzero(np.abs(np.log(g_s / g_rho)) > np.log(_USUAL_RATIO))[:1]:
        return f"{_at(temperature, g_s, g_rho, row)}, although the two should be close"
    if temperature[0] < _NEUTRINOS_DECOUPLED_BELOW and g_s[0] < g_rho[0]:
        return "g_s is below g_rho after neutrino decoupling"
    for row in np.flatnonzero(g_s * _USUAL_RATIO < np.maximum.accumulate(g_s))[:1]:
        return f"g_s falls as T rises to {temperature[row]:.4g} GeV"
    return None


def _below_standard_model(temperature: Floats, g_s: Floats, g_rho: Floats) -> str | None:
    """The mark of T in MeV or in logarithms, or of a root taken for g."""
    if g_s.max() < 1.1 * g_s.min():
        return None
    # Tables differ on where the QCD transition lies, hence the room in T.
    known, _, _ = STANDARD_MODEL.evaluate(np.log(np.clip(temperature / 3, 1e-6, 1e6)))
    for row in np.flatnonzero(g_s < 0.5 * known)[-1:]:
        return f"{_at(temperature, g_s, g_rho, row)}, far fewer than the Standard Model has"
    return None


def inline_dof_table(options: dict[str, Any], folder: Path) -> dict[str, Any]:
    """`options` has the keys of `DofFile`."""
    table = read_table(
        folder / options["table"], options.get("decimal"), bool(options.get("columns"))
    )
    columns, remedy = name_columns(table, options.get("columns")), _remedy(options["table"])
    width = len(columns.headings)
    guessed = columns.unnamed and width in _GUESSES
    if guessed:
        columns = columns.named(*_GUESSES[width])
    layout = _layout(columns)
    if layout is None:
        raise columns.error(
            f"it is not clear which of the {width} columns are T, g_s and g_rho. {remedy}"
        )
    names, used = list(layout), list(layout.values())
    if guessed and (table.values[:, 0] < 0).any():
        raise columns.error(f"the first column is read as T, but has negative values. {remedy}")
    for name, column in zip(names[1:], used[1:], strict=True):
        for row in np.flatnonzero(columns.values(column) == 0)[:1]:
            raise table.error(table.lines[row], f"{name} is 0. It must be positive.")
    temperature, *others = columns.sorted_rows(used, names).T
    temperature *= columns.unit(used[0], "temperature", options.get("variable_unit"))
    g_s, g_rho = _both(temperature, dict(zip(names[1:], others, strict=True)))

    # What the user has named may be exotic, but what we have guessed must look ordinary.
    doubt = _unlike_a_plasma(temperature, g_s, g_rho) if guessed else None
    lone_g_star = names == ["T", "g"] and columns.headings[used[1]].name.lower() != "g"
    if guessed or lone_g_star:
        doubt = doubt or _below_standard_model(temperature, g_s, g_rho)
    for row in np.flatnonzero(g_s > _LARGEST_RATIO * g_rho)[:1]:
        doubt = doubt or f"{_at(temperature, g_s, g_rho, row)}: too much entropy for that energy"
    if doubt:
        read_as = ", ".join(columns.headings[k].text for k in sorted(used))
        raise columns.error(
            f"{'with no header ' * guessed}the columns are read as {read_as}, but then {doubt}. "
            f"{remedy}"
        )
    lists = {"T": temperature.tolist(), "g_s": g_s.tolist(), "g_rho": g_rho.tolist()}
    return {**lists, "source": columns.source}
