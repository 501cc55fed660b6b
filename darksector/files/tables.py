"""Reads a table of numbers, however it was saved. What its columns mean is decided elsewhere."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from darksector.arrays import Floats, Ints
from darksector.errors import InputError
from darksector.files.text import read_text
from darksector.files.units import UNITS, find_unit, parse_number

MAX_ROWS = 200_000
MAX_LINE_LENGTH = 20_000
MAX_HEADER_LINES = 50

_COMMENT = re.compile(r"#|%|!|//|\(\*")
_NUMERIC_LINE = re.compile(r"[-+\d.,;|\s\"'{}eEdD*^`]*")
_SPACE_BETWEEN_NUMBERS = re.compile(r"[\d.] +[-+\d.]")
_COMMA_GROUPS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_POINT_GROUPS = re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?")
_SPACE_GROUPS = re.compile(r"[-+]?[1-9]\d{0,2}([ ']\d{3})+([.,]\d*)?")
_HEADING = re.compile(r"[^\s\[(]+(?:\s*[\[(][^\])]*[\])])*")
_BRACKETED = re.compile(r"[\[(]([^\[\]()]*)[\])]\s*$")


@dataclass(frozen=True)
class Heading:
    name: str
    unit: str


@dataclass(frozen=True)
class Table:
    path: Path
    values: Floats
    """[row, column]."""
    lines: Ints
    """The line of the file that each row came from."""
    headers: list[tuple[int, bool, list[Heading]]]
    """Lines above the data that could name the columns, nearest first; the flag marks a comment."""

    def error(self, line: int, problem: str) -> InputError:
        return _error(self.path, line, problem)


def _error(path: Path, line: int, problem: str) -> InputError:
    return InputError(f"{path}, line {line}: {problem}")


def read_table(path: Path, decimal: str | None = None) -> Table:
    text = re.sub(r"\}[ \t]*,[ \t]*\{", "}\n{", read_text(path))  # A Mathematica list on one line.
    lines = text.split("\n")
    if sum(1 for line in lines if line.strip()) > MAX_ROWS + MAX_HEADER_LINES:
        raise InputError(f"{path} has more than the limit of {MAX_ROWS} rows. Thin it out.")
    content: list[tuple[int, str]] = []
    for number, line in enumerate(lines, start=1):
        if len(line) > MAX_LINE_LENGTH:
            raise _error(path, number, "the line is too long. Put each row on a line of its own.")
        kept = _COMMENT.split(line, maxsplit=1)[0]
        if kept.strip(" \t,;|\"'{}"):
            content.append((number, kept))
    numeric = [line for _, line in content if _NUMERIC_LINE.fullmatch(line)]
    delimiter = _find_delimiter(numeric[-MAX_HEADER_LINES:])
    rows = [(number, _split(line, delimiter)) for number, line in content]
    first = next((k for k, (_, cells) in enumerate(rows) if _is_data(cells, rows[-1][1])), None)
    if first is None:
        raise InputError(f"{path} holds no rows of numbers. Give one row of numbers on each line.")
    above = lines[: rows[first][0] - 1]
    repeated = {tuple(cells) for _, cells in rows[:first]}
    rows = [(number, cells) for number, cells in rows[first:] if tuple(cells) not in repeated]
    values = _parse_rows(path, rows, decimal or _find_decimal_mark(path, rows))
    numbers = np.array([number for number, _ in rows])
    return Table(path, values, numbers, _find_headers(above, delimiter, values.shape[1]))


def _find_delimiter(lines: list[str]) -> str | None:
    """None stands for any run of blanks."""
    sample = [line.strip() for line in lines]
    for delimiter in ";|":
        if any(delimiter in line for line in sample):
            return delimiter
    if any(re.search(r"[\d.\"] *\t[\t ]*[-+\d.\"]", line) for line in sample):
        return "\t"
    unquoted = [re.sub(r'"[^"]*"', "0", line) for line in sample]
    spaced = sum(bool(_SPACE_BETWEEN_NUMBERS.search(line)) for line in unquoted)
    return "," if 2 * spaced <= len(sample) and any("," in line for line in unquoted) else None


def _split(line: str, delimiter: str | None) -> list[str]:
    line = line.strip().strip("{},") if "{" in line and _NUMERIC_LINE.fullmatch(line) else line
    if delimiter is None:
        cells = line.split()
    elif '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    cells = [cell.strip().strip("\"'").strip() for cell in cells]
    if delimiter == "\t":
        # Tabs that align columns come in runs, and mixed with spaces.
        mixed = _NUMERIC_LINE.fullmatch(line) and not any(map(_SPACE_GROUPS.fullmatch, cells))
        return [part for cell in cells if cell for part in (cell.split() if mixed else [cell])]
    filled = [k for k, cell in enumerate(cells) if cell]
    return cells[filled[0] : filled[-1] + 1] if filled else []


def _is_data(cells: list[str], last_row: list[str]) -> bool:
    """A row with a slip in it still counts, so that it is reported and not taken for a title."""
    numbers = [parse_number(re.sub("[, ']", "", cell)) is not None for cell in cells]
    numbers = [
        found or bool(_POINT_GROUPS.fullmatch(cell))
        for found, cell in zip(numbers, cells, strict=True)
    ]
    if len(cells) == len(last_row):
        return numbers[0] or (len(cells) > 1 and all(numbers[1:]))
    return len(cells) > 1 and all(numbers)


def _find_decimal_mark(path: Path, rows: list[tuple[int, list[str]]]) -> str:
    commas = [(number, cell) for number, cells in rows for cell in cells if "," in cell]
    if not commas:
        return "."
    if not all(_COMMA_GROUPS.fullmatch(cell) for _, cell in commas):
        return ","
    if any("." in cell and not _POINT_GROUPS.fullmatch(cell) for _, row in rows for cell in row):
        return "."
    number, cell = commas[0]
    raise _error(
        path,
        number,
        f"the comma in {cell!r} could mark decimals or thousands. "
        'Say which mark is the decimal one, with decimal = "," or decimal = ".".',
    )


def _parse_cell(cell: str, decimal: str) -> float | None:
    if _SPACE_GROUPS.fullmatch(cell):
        cell = re.sub("[ ']", "", cell)
    if decimal == ".":
        return parse_number(cell.replace(",", "") if _COMMA_GROUPS.fullmatch(cell) else cell)
    if "." in cell and not _POINT_GROUPS.fullmatch(cell):
        return None
    return parse_number(cell.replace(".", "").replace(",", "."))


def _parse_rows(path: Path, rows: list[tuple[int, list[str]]], decimal: str) -> Floats:
    width, values = len(rows[0][1]), []
    for number, cells in rows:
        parsed = [_parse_cell(cell, decimal) for cell in cells]
        for cell, value in zip(cells, parsed, strict=True):
            if value is None or abs(value) > 1e300:
                raise _error(
                    path,
                    number,
                    f"{cell[:40]!r} is not a finite number with {decimal!r} as the decimal mark. "
                    "Mend it, or start the line with # to leave it out.",
                )
        if len(cells) != width:
            raise _error(
                path,
                number,
                f"{len(cells)} columns, but line {rows[0][0]} has {width}. Mend or remove it.",
            )
        values.append(parsed)
    return np.array(values, float)


def _is_unit(text: str) -> bool:
    return any(find_unit(text, dimension) is not None for dimension in UNITS)


def _heading(cell: str) -> Heading:
    if (match := _BRACKETED.search(cell)) and match[1].strip().lower() not in ("x", "t", "v"):
        return Heading(cell[: match.start()].strip(), match[1].strip().strip("-"))
    for separator in re.finditer(r" in |[/_ ]", cell):
        if _is_unit(cell[separator.end() :]):
            return Heading(cell[: separator.start()].strip(), cell[separator.end() :].strip())
    return Heading(cell, "")


def _find_headers(
    lines: list[str], delimiter: str | None, width: int
) -> list[tuple[int, bool, list[Heading]]]:
    headers: list[tuple[int, bool, list[Heading]]] = []
    units = [""] * width
    for number in range(len(lines), max(len(lines) - MAX_HEADER_LINES, 0), -1):
        line = lines[number - 1].strip()
        bare = re.sub(r"^(?:#|%|!|//|\(\*)+|\*\)$", "", line).strip()
        commented = bare != line
        bare = _COMMENT.split(bare, maxsplit=1)[0]
        splits = [_split(bare, mark) for mark in (delimiter, ",", ";", "\t") if mark]
        cells = next((s for s in [*splits, _HEADING.findall(bare)] if len(s) == width), [])
        stripped = [cell.strip("[]() -") for cell in (cells or splits[0])]
        if not headers and any(stripped) and all(not cell or _is_unit(cell) for cell in stripped):
            # A row of units; an empty cell under x may have been trimmed from its start.
            units = ([""] * width + stripped)[-width:]
        elif cells:
            named = zip(map(_heading, (cell.strip("\"'") for cell in cells)), units, strict=True)
            headers.append((number, commented, [Heading(h.name, h.unit or u) for h, u in named]))
    return headers
