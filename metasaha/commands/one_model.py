"""Questions about one model: compare, predict, sigmav and export."""

import json
from pathlib import Path
from typing import Annotated

import typer

from comparison.settings import DEFAULT_TOLERANCE
from darksector.errors import InputError
from metasaha import options
from metasaha.commands.output import (
    print_json,
    printing_what_is_known,
    say,
    show_chosen,
    then_report,
)
from metasaha.options import open_model, working


def compare(
    model_file: options.ModelFile,
    changes: options.Changes = None,
    out: options.OptionalOut = None,
    as_json: options.Json = False,
    tolerance: options.Tolerance = DEFAULT_TOLERANCE,
    rtol: options.OwnRtol = None,
    details: options.Details = False,
    uncertainty: options.Uncertainty = False,
) -> None:
    """Solve the coupled and the effective equations, and explain their difference."""
    from comparison.compare import compare
    from comparison.results.storage import json_summary
    from comparison.solving.first_run import compiling_side_by_side
    from reports import terminal

    with printing_what_is_known(as_json), working(), compiling_side_by_side():
        model = open_model(model_file, changes, out, tolerance)
        result = compare(
            model,
            rtol=rtol,
            check_equations=out is not None,
            uncertainty=uncertainty,
        )
        if details or as_json or out:
            _ = result.bounds  # Solved here, where progress is shown.
    terminal.show_warnings(result.warnings)
    with then_report(result, out):
        if as_json:
            print_json(json_summary(result) | model.spec.chosen)
        else:
            show_chosen(model.spec.chosen)
            terminal.show_comparison(result, details)


def predict(
    model_file: options.ModelFile,
    changes: options.Changes = None,
    as_json: options.Json = False,
    tolerance: options.Tolerance = DEFAULT_TOLERANCE,
    rtol: options.OwnRtol = None,
    details: options.Details = False,
) -> None:
    """Solve only the effective equation, and predict its error."""
    from comparison.predict import predict
    from comparison.results.storage import json_summary
    from reports import terminal

    with working():
        model = open_model(model_file, changes, tolerance=tolerance)
        result = predict(model, rtol=rtol)
    terminal.show_warnings(result.warnings)
    if as_json:
        print_json(json_summary(result) | model.spec.chosen)
    else:
        show_chosen(model.spec.chosen)
        terminal.show_prediction(result, details)


def sigmav(
    model_file: options.ModelFile,
    changes: options.Changes = None,
    x: Annotated[
        str | None, typer.Option("--x", metavar="10,100,1e3", help="Values of m/T.")
    ] = None,
    form: Annotated[str, typer.Option(help="full, no-transitions or rapid-transitions.")] = "full",
    against: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="Compare with a table of (m, x, value).")
    ] = None,
    columns: Annotated[
        str | None, typer.Option(metavar="m,x,value", help="Names for the columns of that table.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="A folder, or a .csv file for BSFfast's layout alone.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """The annihilation and bound-state parts of the effective cross-section (24)."""
    from comparison.cross_section import compare_table, sigmav
    from comparison.models import sized
    from reports import terminal
    from reports.files.cross_section_files import cross_section_json, write_cross_section

    if x is not None and against is not None:
        raise InputError("--against takes its values of x from the table. Leave out --x.")
    if columns is not None and against is None:
        raise InputError("--columns names the columns of a table. Add --against, or leave it out.")
    names = None if columns is None else columns.split(",")
    points = None if x is None else options.parse_numbers(x, ",", "--x", "number")
    with working():
        model = open_model(model_file, changes, out and (out.parent if out.suffix else out))
        if points and max(points) > model.x_end:
            model = sized(model.spec.vary({"x_end": max(points)}))
        compared = None if against is None else compare_table(model, against, form, names)
        found = sigmav(model, points, form=form) if compared is None else compared.ours
    terminal.show_warnings(found.warnings)
    if out is not None:
        write_cross_section(found, compared, out)
        say(f"Written: {out}")
    if as_json:
        print_json(json.loads(cross_section_json(found, compared)) | model.spec.chosen)
        return
    show_chosen(model.spec.chosen)
    if compared is None:
        terminal.show_cross_section(found)
    else:
        terminal.show_table_comparison(compared)


def export(
    model_file: options.ModelFile,
    out: Annotated[Path, typer.Option("--out", metavar="FILE", help="The file to write.")],
    file_format: Annotated[
        str, typer.Option("--format", help="c: one C99 file that needs only libm.")
    ] = "c",
    vary: Annotated[
        list[str] | None,
        typer.Option("--vary", metavar="mass=LO:HI:N:log", help="Cover a range of masses."),
    ] = None,
    changes: options.Changes = None,
    accuracy: Annotated[
        float, typer.Option(help="How closely the file follows sigmav, relative.")
    ] = 1e-5,
    tolerance: options.Tolerance = DEFAULT_TOLERANCE,
) -> None:
    """Write the effective cross-section (24) as a function for micrOMEGAs or your own code."""
    from comparison.export.table import export_table, mass_key
    from comparison.results.writing import write_files
    from comparison.scans.points import parse_axes
    from reports import terminal
    from reports.files.c_export import c_source, check_replaceable, verdict_line

    if file_format.strip().lower() != "c":
        raise InputError(f"--format {file_format} is unknown. Use c, or sigmav --out for tables.")
    if vary and len(vary) > 1:
        raise InputError("--vary: an exported file covers only the mass. Give --vary once.")
    check_replaceable(out)
    with working():
        model, masses = open_model(model_file, changes, out.parent, tolerance), None
        if vary:
            key, equals, span = vary[0].partition("=")
            (masses,) = parse_axes([mass_key(model, key) + equals + span], model.inputs).values()
        table = export_table(model, masses, accuracy)
    terminal.show_warnings(table.warnings)
    write_files(out.parent, {out.name: c_source(table)})
    show_chosen(table.chosen)
    terminal.show_text(verdict_line(table))
    if not table.worst.verdict.relic_density_safe:
        terminal.show_warnings((str(table.worst.verdict),))
    say(f"Written: {out}")
