"""Reads a table of numbers, however it was saved. What its columns mean is decided elsewhere."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from darksector.errors import InputError
from darksector.files.cells import (
    COMMA_GROUPS,
    POINT_GROUPS,
    find_delimiter,
    is_number,
    parse_cell,
    split,
    stands_for_number,
    without_comment,
)
from darksector.files.headings import Heading, parse_heading, split_at_blanks
from darksector.files.text import read_text
from darksector.files.units import is_unit
from darksector.numerics.arrays import Floats, Ints

MAX_ROWS = 200_000
MAX_LINE_LENGTH = 20_000
MAX_HEADER_LINES = 50

SAMPLED_ROWS = 60

Row = tuple[int, list[str]]
"""A line's number and its cells."""


@dataclass(frozen=True)
class Table:
    path: Path
    values: Floats
    """[row, column]."""
    lines: Ints
    """The line of the file that each row came from."""
    headers: list[tuple[int, bool, list[Heading]]]
    """Lines above the data that could name the columns, nearest first; the flag marks a comment."""
    unread: dict[int, list[Heading]]
    """For each of those lines, the headings of the columns that were left out."""

    def error(self, line: int, problem: str) -> InputError:
        return _error(self.path, line, problem)


def _error(path: Path, line: int, problem: str) -> InputError:
    return InputError(f"{path}, line {line}: {problem}")


def read_table(path: Path, decimal: str | None = None, is_named: bool = False) -> Table:
    """Columns that hold no numbers, such as notes, are left out.

    `is_named` says that the model names the columns, so that the header may hold numbers.
    """
    text, _ = read_text(path)
    # A Mathematica list may have all its rows on one line.
    lines = re.sub(r"\}[ \t]*,[ \t]*\{", "}\n{", text).split("\n")
    content = _content(path, lines)
    delimiter = find_delimiter([line for _, line in content[-SAMPLED_ROWS:]])
    rows = [(number, split(line, delimiter)) for number, line in content]
    columns, width = _numeric_columns(rows)
    first = _first_data_row(rows, columns, width)
    if first is None:
        raise InputError(f"{path} holds no rows of numbers. Give one row of numbers on each line.")
    if is_named and first + 1 < len(rows):
        first += _is_header_of_numbers(rows[first][1], rows[first + 1][1], columns, width)
    headers, unread = _find_headers(lines[: rows[first][0] - 1], delimiter, columns, width)
    repeated = {tuple(cells) for _, cells in rows[:first]}
    rows = [
        _select(path, row, columns, width) for row in rows[first:] if tuple(row[1]) not in repeated
    ]
    values = _parse_rows(path, rows, decimal or _find_decimal_mark(path, rows))
    return Table(path, values, np.array([number for number, _ in rows]), headers, unread)


def _content(path: Path, lines: list[str]) -> list[tuple[int, str]]:
    content = []
    for number, line in enumerate(lines, start=1):
        if len(line) > MAX_LINE_LENGTH:
            raise _error(path, number, "the line is too long. Put each row on a line of its own.")
        if line and (kept := without_comment(line)).strip(" \t,;|\"'{}"):
            content.append((number, kept))
        if len(content) > MAX_ROWS + MAX_HEADER_LINES:
            raise InputError(f"{path} has more than the limit of {MAX_ROWS} rows. Thin it out.")
    return content


def _numeric_columns(rows: list[Row]) -> tuple[list[int], int]:
    """Which columns hold numbers, and how many columns most rows have."""
    sample = [cells for _, cells in rows[-SAMPLED_ROWS:] if any(map(is_number, cells))]
    counts = Counter(
        k for cells in sample for k, cell in enumerate(cells) if stands_for_number(cell)
    )
    widths = Counter(
        len(cells) for cells in sample if all(map(is_number, cells[:1])) or not cells[0]
    )
    widths = widths or Counter(map(len, sample))
    width = max(widths, key=lambda w: (widths[w], w), default=0)
    return [k for k in range(width) if 2 * counts[k] >= widths[width]], width


def _first_data_row(rows: list[Row], columns: list[int], width: int) -> int | None:
    def is_whole(cells: list[str]) -> bool:
        return len(cells) > columns[-1] and all(stands_for_number(cells[k]) for k in columns)

    def has_a_slip(cells: list[str], rows_below: int) -> bool:
        """Such a row is reported, and not taken for a title; a count of the rows is none."""
        numbers = [is_number(cell) for cell in cells]
        return cells != [str(rows_below)] and (
            any(numbers) if len(cells) == width else all(numbers)
        )

    first = next((k for k, (_, cells) in enumerate(rows) if columns and is_whole(cells)), None)
    while first and has_a_slip(rows[first - 1][1], len(rows) - first):
        first -= 1
    return first


def _is_header_of_numbers(
    cells: list[str], below: list[str], columns: list[int], width: int
) -> bool:
    """Whether a first row labels its columns with numbers, and is no row of data with a slip."""
    if len(cells) != width or len(below) != width:
        return 1 < len(cells) == width - 1 and all(map(is_number, cells))  # The axis has no label.
    if not all(stands_for_number(cells[k]) or re.match(r"[-+.]*\d", cells[k]) for k in columns[:1]):
        return True  # As in "x, 100, 200", with one column for each mass.
    # pandas numbers the columns. Two such cells could be data, unless the next row is far off.
    counts = any(cells == [str(k + start) for k in range(width)] for start in (0, 1))
    last = parse_cell(below[-1], ".") or parse_cell(below[-1], ",") or 0.0
    return counts and (width > 2 or not 1e-2 < last < 1e2)


def _select(path: Path, row: Row, columns: list[int], width: int) -> Row:
    number, cells = row
    if len(cells) <= columns[-1] or any(map(is_number, cells[width:])):
        raise _error(
            path, number, f"{len(cells)} columns, but other rows have {width}. Mend or remove it."
        )
    return number, [cells[k] for k in columns]


def _find_decimal_mark(path: Path, rows: list[Row]) -> str:
    commas = [(number, cell) for number, cells in rows for cell in cells if "," in cell]
    if not commas:
        return "."
    if not all(COMMA_GROUPS.fullmatch(cell) for _, cell in commas):
        return ","
    if any("." in cell and not POINT_GROUPS.fullmatch(cell) for _, row in rows for cell in row):
        return "."
    number, cell = commas[0]
    raise _error(
        path,
        number,
        f"the comma in {cell!r} could mark decimals or thousands. "
        'Say which mark is the decimal one, with decimal = "," or decimal = ".".',
    )


def _parse_rows(path: Path, rows: list[Row], decimal: str) -> Floats:
    values = []
    for number, cells in rows:
        values.append([parse_cell(cell, decimal) for cell in cells])
        for cell, value in zip(cells, values[-1], strict=True):
            if value is None or abs(value) > 1e300:
                raise _error(
                    path,
                    number,
                    f"{cell[:40]!r} is not a finite number with {decimal!r} as the decimal mark. "
                    "Mend it, or start the line with # to leave it out."
                    + " If it is a header, name the columns with columns."
                    * (not values[1:]),
                )
    return np.array(values, float)


def _find_headers(
    lines: list[str], delimiter: str | None, columns: list[int], width: int
) -> tuple[list[tuple[int, bool, list[Heading]]], dict[int, list[Heading]]]:
    unread: dict[int, list[Heading]] = {}
    headers: list[tuple[int, bool, list[Heading]]] = []
    units = [""] * width
    for number in range(len(lines), max(len(lines) - MAX_HEADER_LINES, 0), -1):
        line = lines[number - 1].strip()
        bare = re.sub(r"^(?:#|%|!|//|\(\*)+|\*\)$", "", line).strip()
        commented, bare = bare != line, without_comment(bare)
        splits = [split(bare, mark) for mark in (delimiter, ",", ";", "\t") if mark]
        cells = next((s for s in [*splits, split_at_blanks(bare)] if len(s) == width), [])
        if not cells and delimiter and not commented and len(splits[0]) > columns[-1]:
            cells = splits[0]  # It also names columns that are empty.
        stripped = [cell.strip("[]() -") for cell in (cells or splits[0])]
        if (
            not headers
            and bare.strip(",;|\t ")
            and all(not cell or is_unit(cell) for cell in stripped)
        ):
            # A row of units, or a rule. Between tabs, an empty cell under x has been lost.
            units = ([""] * width + stripped)[-width:] if delimiter == "\t" else stripped + units
        elif cells:
            named = [parse_heading(cells[k].strip("\"'")) for k in columns]
            found = [
                replace(h, unit=h.unit or units[k]) for h, k in zip(named, columns, strict=True)
            ]
            headers.append((number, commented, found))
            unread[number] = [parse_heading(c) for k, c in enumerate(cells) if k not in columns]
    return headers, unread
