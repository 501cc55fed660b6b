"""The numbers behind a figure, as pieces of work that any process can do."""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import chain
from typing import Any

import pandas as pd

Row = dict[str, Any]
Plan = list[Callable[[], list[Row]]]
"""Each piece gives some rows of one tidy table. It can be pickled."""


def _rows(row: Callable[..., Row], points: list[tuple[Any, ...]]) -> list[Row]:
    return [row(*point) for point in points]


def point_by_point(
    row: Callable[..., Row], points: Iterable[tuple[Any, ...]], together: int = 1
) -> Plan:
    """`row` is called with the entries of each point. Quick points are best done `together`."""
    each = list(points)
    return [partial(_rows, row, each[k : k + together]) for k in range(0, len(each), together)]


def rows_of(tables: list[pd.DataFrame]) -> list[Row]:
    return [
        {str(k): v for k, v in row.items()} for table in tables for row in table.to_dict("records")
    ]


def joined(pieces: Iterable[list[Row]]) -> pd.DataFrame:
    return pd.DataFrame(list(chain.from_iterable(pieces)))
