"""The points of a scan: a grid or a table. Either gives its k-th point without storing the rest."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from darksector.arrays import Floats
from darksector.errors import InputError
from darksector.files.keys import numeric_value
from darksector.files.tables import read_table
from darksector.files.units import UNITS, find_unit, quantity

MAX_POINTS = 10_000_000


@dataclass(frozen=True)
class Points:
    columns: dict[str, Floats]
    is_grid: bool
    """If so the columns are its axes, and the last one runs fastest."""

    def __len__(self) -> int:
        lengths = [len(column) for column in self.columns.values()]
        return math.prod(lengths) if self.is_grid else lengths[0]

    def __getitem__(self, index: int) -> dict[str, float]:
        shape = [len(column) for column in self.columns.values()]
        places: Any = np.unravel_index(index, shape) if self.is_grid else [index] * len(shape)
        return {key: float(v[k]) for (key, v), k in zip(self.columns.items(), places, strict=True)}


def make_points(
    inputs: dict[str, Any], columns: Mapping[str, Iterable[float]], is_grid: bool
) -> Points:
    """Checks that every key is a number of the model."""
    checked = {}
    for key, column in columns.items():
        counts = isinstance(numeric_value(inputs, key), int)
        try:
            values = np.array(list(column), float)
        except (TypeError, ValueError):
            raise InputError(f"{key}: the values must be a list of numbers.") from None
        if values.ndim != 1 or len(values) == 0 or not np.isfinite(values).all():
            raise InputError(f"{key}: give one finite value or more.")
        if counts and is_grid:
            values = np.array(list(dict.fromkeys(values.round().tolist())))
        checked[key] = values
    lengths = [len(values) for values in checked.values()]
    if not lengths or (not is_grid and len(set(lengths)) > 1):
        raise InputError("give a key to vary, or a table of points with columns of equal length.")
    if (math.prod(lengths) if is_grid else lengths[0]) > MAX_POINTS:
        raise InputError(f"the scan has more than the limit of {MAX_POINTS} points. Use fewer.")
    return Points(checked, is_grid)


def parse_bound(text: str) -> float:
    """A number, in any unit that we know. Raises ValueError."""
    for dimension in ("energy", "rate"):
        try:
            return quantity(text, dimension)
        except ValueError:
            continue
    return quantity(text, "cross-section")


def parse_axes(texts: Iterable[str]) -> dict[str, Floats]:
    """Each text is KEY=LO:HI:N or KEY=LO:HI:N:log."""
    axes = {}
    for text in texts:
        key, _, span = text.partition("=")
        try:
            first, last, points, *spacing = span.lower().split(":")
            low, high, count = parse_bound(first), parse_bound(last), int(points)
            space: Any = {(): np.linspace, ("lin",): np.linspace, ("log",): np.geomspace}[
                tuple(spacing)
            ]
        except (KeyError, ValueError):
            raise InputError(
                f"--vary {text}: write KEY=LO:HI:N or KEY=LO:HI:N:log, such as mass=1e3:1e5:20:log."
            ) from None
        if not 1 <= count <= MAX_POINTS or (spacing == ["log"] and min(low, high) <= 0):
            raise InputError(
                f"--vary {text}: N must be 1 to {MAX_POINTS}, and a log axis positive."
            )
        if key.strip() in axes:
            raise InputError(f"--vary {text}: {key} is varied twice. Remove one.")
        axes[key.strip()] = space(low, high, count)
    return axes


def read_points(path: Path) -> dict[str, Floats]:
    """A table whose header names the keys."""
    table = read_table(path)
    if not table.headers:
        raise table.error(table.lines[0], "no header names the keys. Add one, such as: mass, alpha")
    line, _, headings = min(table.headers, key=lambda header: header[1])
    columns = {}
    for heading, values in zip(headings, table.values.T, strict=True):
        sizes = (
            [find_unit(heading.unit, dimension) for dimension in UNITS] if heading.unit else [1.0]
        )
        size = next((size for size in sizes if size), None)
        if size is None or heading.name in columns:
            raise table.error(
                line,
                f"column {heading.name!r} is repeated or has an unknown unit. Write keys as a.0.b.",
            )
        columns[heading.name] = values * size
    return columns
