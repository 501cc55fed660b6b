"""Plots on a user's own axes, in their own matplotlib style."""

from collections.abc import Callable, Sequence
from typing import Any

from matplotlib.axes import Axes

from comparison.cross_section import CrossSection
from comparison.results.comparison import Comparison, Prediction
from comparison.results.frames import DataFrame
from comparison.solve import Solution
from darksector.errors import InputError
from reports.plots import budget, cross_section, levels, scans, yields

_OF_LEVELS = {"margins": levels.margins, "margin-map": levels.margin_map}
KINDS: dict[type, dict[str, Callable[[Axes, Any], None]]] = {
    Comparison: {
        "yields": yields.compared_yields,
        "error": yields.errors,
        "budget": budget.budget_chart,
        **_OF_LEVELS,
        "error-map": levels.error_map,
    },
    Prediction: {"yields": yields.predicted_yields, **_OF_LEVELS},
    Solution: {"yields": yields.solved_yields, "levels": yields.level_yields},
    CrossSection: {"parts": cross_section.parts, "shares": cross_section.shares},
}
"""The first of each is its default."""
_WITHOUT_CURVES = ("budget", "margin-map", "error-map")
_ABOVE: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": 2}
"""Bars and maps leave no room for a legend within the axes."""
_FIRST_RESULT_COLUMNS = ("yield_coupled", "value")
"""Of a scan and of a relic curve. The keys stand before them."""


def _is_map(ax: Axes) -> bool:
    return any(drawn.colorbar for drawn in ax.collections)


def _drawn(ax: Axes | None, draw: Callable[[Axes], None], line: dict[str, Any]) -> Axes:
    if ax is None:
        from matplotlib import pyplot  # It picks a backend, which given axes have no need of.

        _, ax = pyplot.subplots(layout="constrained")
    elif not isinstance(ax, Axes):
        raise InputError(
            f"ax is a {type(ax).__name__}. Give one matplotlib Axes, and the rest by keyword."
        )
    earlier = len(ax.lines)
    draw(ax)
    for first in ax.lines[earlier : earlier + 1]:
        first.set(**line)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small", **(_ABOVE if ax.containers or _is_map(ax) else {}))
    return ax


def plot_result(result: object, ax: Axes | None, kind: str | None, line: dict[str, Any]) -> Axes:
    kinds = next(found for owner, found in KINDS.items() if isinstance(result, owner))
    chosen = next(iter(kinds)) if kind is None else kind
    if chosen not in kinds:
        raise InputError(f"kind {kind!r} is unknown. Choose from {', '.join(kinds)}.")
    if line and chosen in _WITHOUT_CURVES:
        raise InputError(f"kind {kind!r} has no curve to style. Leave out {', '.join(line)}.")
    return _drawn(ax, lambda axes: kinds[chosen](axes, result), line)


def _varied_keys(table: DataFrame) -> list[str]:
    columns = list(table.columns)
    results = [k for k, column in enumerate(columns) if column in _FIRST_RESULT_COLUMNS]
    if not results:
        raise InputError(
            "the table has no column yield_coupled or value, before which a scan's keys stand. "
            "Name the keys with over=, and what to draw with column=."
        )
    keys = columns[: results[0]]
    return [key for key in keys if table[key].nunique() > 1] or keys[:1]


def plot_scan(
    table: DataFrame,
    ax: Axes | None = None,
    *,
    column: str | None = None,
    over: str | Sequence[str] | None = None,
    **line: Any,
) -> Axes:
    """Draw a curve over one key or a map over two, with failed and doubtful points marked.

    table: from `scan` or `relic_curve`; it may be filtered, or read back from its CSV file.
    ax: the axes, which are returned; by default new ones.
    column: by default the value solved for, or Omega. Errors and `shift` are drawn by size.
    over: one key or two; by default those that vary.
    line: keywords for the curve, such as `label`.

    >>> table = metasaha.scan(metasaha.load_model("wimp.toml"), {"x_end": [1e3, 1e4]}, workers=1)
    >>> metasaha.plot_scan(table).figure.savefig("scan.pdf")
    """
    if not hasattr(table, "columns") or table.empty:
        raise InputError("the table is empty, or no table. Give one from scan or relic_curve.")
    keys = _varied_keys(table) if over is None else [over] if isinstance(over, str) else list(over)
    if not 1 <= len(set(keys)) == len(keys) <= 2:
        raise InputError(
            f"a plot runs over one key or two, not over {keys}. Select rows, as in "
            "table[table.mass == 1000], or name the keys with over=."
        )
    drawn = column or scans.main_column(table)
    numeric = list(table.select_dtypes("number").columns)
    for name in (*keys, drawn):
        if name not in numeric:
            raise InputError(
                f"the table has no column of numbers {name!r}. Choose from {', '.join(numeric)}."
            )
    if line and len(keys) == 2:
        raise InputError(f"a map has no curve to style. Leave out {', '.join(line)}.")
    return _drawn(ax, lambda axes: scans.draw(axes, table, keys, drawn), line)
