"""Scans and relic curves: a resumable table on disk, and its plot."""

import os
import tempfile
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from comparison.relic.checked_fit import check_fit
from comparison.results.frames import DataFrame
from comparison.scans.jobs import CompareJob, Features, Job, RelicJob
from comparison.scans.journal import run_to_table
from comparison.scans.manifest import inherited_tolerance
from comparison.scans.points import Points, make_points
from comparison.settings import (
    DEFAULT_RTOL,
    OBSERVED_OMEGA_H2,
    Accuracy,
)
from darksector.errors import InputError
from darksector.files.functions import check_functions
from darksector.model import Model
from darksector.spec import Spec

Columns = Mapping[str, Iterable[float]]
Folder = str | os.PathLike[str] | None


def _points(model: Model, vary: Columns | None, points: Any) -> Points:
    if (vary is None) == (points is None):
        raise InputError("give either keys to vary or a table of points, and not both.")
    return make_points(model.inputs, dict(points) if vary is None else vary, vary is not None)


def _warn(warnings: tuple[str, ...]) -> None:
    if warnings:
        from reports.terminal import show_warnings

        show_warnings(warnings)


def _write(
    job: Job, points: Points, model: Model, table: Path, workers: int | None, client: Any
) -> None:
    check_functions(model.inputs)
    run_to_table(job, points, model, table, workers, client, _warn)
    from reports.output import plot_scan  # After the fork, so that workers stay small.

    plot_scan(table, points, job.key if isinstance(job, RelicJob) else None)


def _spec(model: Model, tolerance: float | None, table: Path) -> Spec:
    return model.spec.vary(tolerance=inherited_tolerance(table) if tolerance is None else tolerance)


def write_scan(
    model: Model,
    vary: Columns | None,
    points: Any,
    out: Path,
    tolerance: float | None,
    rtol: float,
    workers: int | None,
    client: Any,
) -> Path:
    table = out / "scan.csv"
    job = CompareJob(_spec(model, tolerance, table), Accuracy(rtol).rtol, Features.of(model))
    _write(job, _points(model, vary, points), model, table, workers, client)
    return table


def _folder(stack: ExitStack, out: Folder) -> Path:
    return Path(stack.enter_context(tempfile.TemporaryDirectory()) if out is None else out)


def _read(table: Path) -> DataFrame:
    import pandas as pd

    frame = pd.read_csv(
        table, dtype=dict.fromkeys(("simplest_safe_solver", "reason", "warnings"), str)
    )
    # Some releases of pandas lose the last digit of a number; Python's own parser does not.
    numbers = list(frame.select_dtypes("float").columns)
    frame[numbers] = pd.read_csv(table, usecols=numbers, dtype=object)[numbers].astype(float)
    if "omega_h2_settled" not in frame:  # An earlier release finished the table.
        frame.insert(frame.columns.get_loc("status"), "omega_h2_settled", float("nan"))
    return frame


def scan(
    model: Model,
    vary: Columns | None = None,
    *,
    points: Any = None,
    out: Folder = None,
    tolerance: float | None = None,
    rtol: float = DEFAULT_RTOL,
    workers: int | None = None,
    client: Any = None,
) -> DataFrame:
    """Compare the solvers at many points, and return a pandas table.

    model, tolerance: as in `compare`.
    rtol: the solvers' relative accuracy, which is the same at every point.
    vary: dotted keys and their values, in powers of GeV; these span a grid.
    points: in place of `vary`, a table with a column for each key.
    out: a folder that keeps the table, so that an interrupted scan resumes.
    workers: local processes; by default one for each core.
    client: a Dask client, cluster or address.

    >>> model = metasaha.load_model("wimp.toml")
    >>> metasaha.scan(model, {"species.chi.mass": [100, -1]}, workers=1).status.tolist()
    ['ok', 'bad input']
    """
    with ExitStack() as stack:
        return _read(
            write_scan(model, vary, points, _folder(stack, out), tolerance, rtol, workers, client)
        )


def relic_curve(
    model: Model,
    solve_for: str,
    vary: Columns,
    *,
    omega_h2: float = OBSERVED_OMEGA_H2,
    solver: str | None = None,
    between: tuple[float, float] | None = None,
    tolerance: float | None = None,
    out: Folder = None,
    workers: int | None = None,
    client: Any = None,
    uncertainty: bool = False,
) -> DataFrame:
    """`relic` at each point of a grid, as a pandas table whose column `value` holds the answers.

    model, solve_for, omega_h2, solver, between, tolerance, uncertainty: as in `relic`.
    vary, out, workers, client: as in `scan`.

    >>> model = metasaha.load_model("wimp.toml")
    >>> curve = metasaha.relic_curve(model, "annihilation.0.sigma_v", {"species.chi.mass": [100]})
    >>> print(f"{curve.value[0]:.1e}")
    1.8e-09
    """
    if solve_for in vary:
        raise InputError(f"{solve_for} is both solved for and varied. Vary another key.")
    search = (solve_for, omega_h2, solver, between)
    with ExitStack() as stack:
        table = _folder(stack, out) / "relic.csv"
        check_fit(spec := _spec(model, tolerance, table), *search)
        job = RelicJob(spec, *search, Features.of(model), bool(uncertainty))
        _write(job, _points(model, vary, None), model, table, workers, client)
        curve = _read(table)
    curve.attrs["solve_for"] = solve_for  # For the label of its plot.
    return curve
