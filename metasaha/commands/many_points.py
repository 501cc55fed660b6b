"""Commands that solve a model at many points: scan and relic."""

from pathlib import Path
from typing import Annotated, Any

import typer

from comparison.settings import DEFAULT_RTOL, DEFAULT_TOLERANCE, OBSERVED_OMEGA_H2
from darksector.errors import InputError, SolverError
from metasaha import options
from metasaha.commands.output import print_json, show_chosen
from metasaha.options import open_model, working


def scan(
    model_file: options.ModelFile,
    out: options.Out,
    vary: options.Vary = None,
    points: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="A table with a column for each key.")
    ] = None,
    changes: options.Changes = None,
    tolerance: options.Tolerance = DEFAULT_TOLERANCE,
    rtol: options.Rtol = DEFAULT_RTOL,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Compare over a grid or a table of points. The same command resumes a broken run."""
    from comparison.scans.journal import tally
    from comparison.scans.points import parse_axes, read_points
    from metasaha.scanning import write_scan

    with working():
        model = open_model(model_file, changes, out, tolerance)
        axes = parse_axes(vary, model.inputs) if vary else None
        table = read_points(points, model.inputs) if points else None
        with options.optional_client(scheduler) as client:
            written = write_scan(model, axes, table, out, tolerance, rtol, workers, client)
    print(f"{written}: {tally(written)}")


def relic(
    model_file: options.ModelFile,
    solve_for: Annotated[str, typer.Option(metavar="KEY", help="The key to solve for.")],
    omega_h2: Annotated[float, typer.Option(help="The target.")] = OBSERVED_OMEGA_H2,
    solver: Annotated[
        str | None,
        typer.Option(
            help="effective, steady (one equation for each species) or coupled.",
            show_default="the simplest that reaches the target",
        ),
    ] = None,
    between: Annotated[
        str | None, typer.Option(metavar="LO:HI", help="The range to search.")
    ] = None,
    vary: options.Vary = None,
    changes: options.Changes = None,
    out: options.OptionalOut = None,
    as_json: options.Json = False,
    tolerance: options.Tolerance = DEFAULT_TOLERANCE,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    uncertainty: options.Uncertainty = False,
) -> None:
    """Find the value of a key that gives the observed relic density, or trace a curve of them."""
    from comparison.relic import relic
    from comparison.scans.points import parse_axes
    from metasaha.scanning import relic_curve
    from reports import terminal

    if not vary and (out or scheduler):
        raise InputError("--out and --scheduler are for a curve. Add --vary, or leave them out.")
    with working():
        model = open_model(model_file, changes, out, tolerance)
    ends = None if between is None else options.parse_range(between, model, solve_for)
    search: Any = {
        "omega_h2": omega_h2,
        "solver": solver,
        "between": ends,
        "tolerance": tolerance,
        "uncertainty": uncertainty,
    }
    if not vary:
        with working():
            found = relic(model, solve_for, **search)
        terminal.show_warnings(found.warnings)
        if as_json:
            rows = [entry.row() for entry in found.assumptions]
            band = {"uncertainty": found.uncertainty.summary()} if found.uncertainty else {}
            return print_json(found.summary() | {"assumptions": rows} | band)
        terminal.show_relic(found)
        return show_chosen(found.chosen)
    axes = parse_axes(vary, model.inputs)
    with working(), options.optional_client(scheduler) as client:
        curve: Any = relic_curve(
            model, solve_for, axes, out=out, workers=workers, client=client, **search
        )
    curve = curve.astype(object).where(curve.notna(), None)
    warned = curve["warnings"].dropna()
    if len(warned):
        terminal.show_warnings(
            (f"{len(warned)} points have warnings. The first: {warned.iloc[0]}",)
        )
    if as_json:
        print_json({"key": solve_for, **curve.to_dict("list")})
    else:
        shown = list(dict.fromkeys([*axes, *model.spec.chosen]))
        terminal.show_relic_curve(curve.to_dict("records"), shown, solve_for)
    if not (curve["status"] == "ok").any():
        raise SolverError(
            f"no point of the curve has a solution. The first: {curve['reason'].iloc[0]}"
        )
    return None
