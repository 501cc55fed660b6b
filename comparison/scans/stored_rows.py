"""The rows that a scan has finished, read back from its table."""

import csv
import io
import math
from array import array
from collections.abc import Callable, Iterator, Sequence
from typing import IO

import numpy as np

from comparison.results.csv_text import csv_lines
from comparison.scans.jobs import SETTLED, STATUS_COLUMNS, Job, Row
from comparison.scans.points import Points
from darksector.errors import InputError
from darksector.numerics.arrays import Ints

Compute = Callable[[Points], list[Row]]


class StoredRows:
    """`file` holds whole lines, the first a header. The varied `keys` are its first columns."""

    def __init__(self, file: IO[bytes], keys: Sequence[str]) -> None:
        self._file, self._keys = file, keys
        lines, values = self._lines(), array("d")
        try:
            self._headings = next(lines, [])
            for cells in lines:
                values.extend(float(cells[k]) for k in range(len(keys)))
        except (ValueError, IndexError, csv.Error):
            raise InputError(
                f"{file.name}, line {len(values) // len(keys) + 2}: the row is damaged. Restore "
                "the file, or choose another output folder."
            ) from None
        self.points = np.frombuffer(values).reshape(-1, len(keys))
        """[row, key]."""

    def __len__(self) -> int:
        return len(self.points)

    def _lines(self) -> Iterator[list[str]]:
        self._file.seek(0)
        return filter(None, csv.reader(line.decode("utf-8-sig", "replace") for line in self._file))

    def _rows(self) -> Iterator[dict[str, str]]:
        lines = self._lines()
        next(lines)
        return (dict(zip(self._headings, cells, strict=False)) for cells in lines)

    def _three_again(self, places: Ints, compute: Compute) -> tuple[Ints, list[Row]]:
        """The first, the middle and the last of these rows, as this release computes them."""
        places = np.unique(places[[0, len(places) // 2, -1]])
        points = Points(dict(zip(self._keys, self.points[places].T, strict=True)), False)
        return places, compute(points)

    def are_still_settled(self, compute: Compute, count: int) -> bool:
        """Of three of the first `count` rows that were called settled."""
        places = np.flatnonzero([row.get(SETTLED) == "True" for row in self._rows()][:count])
        return not len(places) or all(row[SETTLED] for row in self._three_again(places, compute)[1])

    def are_reproduced(self, job: Job, compute: Compute, first: int) -> bool:
        """Computes three of the rows from `first` on again, solved ones if there are any."""
        column, rtol = job.witness
        results = np.fromiter((float(row.get(column) or "nan") for row in self._rows()), float)
        solved = first + np.flatnonzero(~np.isnan(results[first:]))
        places = solved if len(solved) else np.arange(first, len(self))
        places, again = self._three_again(places, compute)
        found = [math.nan if row[column] is None else row[column] for row in again]
        return np.allclose(found, results[places], rtol, 0.0, equal_nan=True)

    def widened(self, columns: Sequence[str]) -> str | None:
        """The table with the columns that its release lacked, empty. None if it has them all."""
        (headings,) = csv.reader([csv_lines([columns])])
        if self._headings == headings:
            return None
        if not set(STATUS_COLUMNS) <= set(self._headings) <= set(headings):
            raise InputError(
                f"{self._file.name} has a header that this run cannot continue. Choose another "
                "output folder."
            )
        return _verbatim([headings, *([row.get(h, "") for h in headings] for row in self._rows())])


def _verbatim(rows: list[list[str]]) -> str:
    """`csv_lines` would take a negative number that is already text for a formula."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()
