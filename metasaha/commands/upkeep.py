"""The suite and its baseline, stored reports, figures, and the examples."""

import shutil
from pathlib import Path
from typing import Annotated

import typer

from metasaha import options
from metasaha.commands.output import CHECK_FAILED, say, then_report
from metasaha.options import working


def validate(
    models: options.Models = None,
    out: options.Out = Path("out/validate"),
    baseline: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also check for drift from this baseline.")
    ] = None,
) -> None:
    """Run the validation suite. Exits 1 if a check fails."""
    from comparison.results.writing import check_writable
    from comparison.validation.suite import validate
    from reports import terminal

    check_writable(out)
    with working():
        result = validate(models, baseline=baseline)
    with then_report(result, out):
        terminal.show_validation(result)
    raise typer.Exit(0 if result.passed else CHECK_FAILED)


def baseline(
    file: Annotated[Path, typer.Argument(help="The baseline to write or replace.")],
    models: options.Models = None,
) -> None:
    """Record today's results as the baseline, if every other check passes."""
    from comparison.results.writing import write_files
    from comparison.validation.baseline import baseline_text, check_replaceable
    from comparison.validation.suite import validate
    from reports import terminal
    from reports.text.wording import counted

    check_replaceable(file)
    with working():
        result = validate(models)
    if not result.passed:
        terminal.show_validation(result)
        say(f"{file} is left as it was.")
        raise typer.Exit(CHECK_FAILED)
    write_files(file.parent, {file.name: baseline_text(result.cases)})
    print(f"{file}: {counted(len(result.cases), 'case')}")


def report(
    result: Annotated[Path, typer.Argument(help="A result.json, or the folder that holds it.")],
    out: options.OptionalOut = None,
) -> None:
    """Redraw a report from stored results, without solving again."""
    from comparison.results.storage import load_result
    from reports.output import write_report

    print(write_report(load_result(result), out or (result if result.is_dir() else result.parent)))


def figures(
    out: options.Out = Path("out/figures"),
    only: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Just this figure.")
    ] = None,
    draft: Annotated[bool, typer.Option("--draft", help="Coarse grids, for a quick look.")] = False,
) -> None:
    """Regenerate the paper's figures and ours, as PDF, PNG and CSV."""
    from reports.figures.writing import write_figures

    with working():
        for name in write_figures(out, only or [], draft):
            print(out / name, flush=True)


def init(
    example: Annotated[str | None, typer.Argument(help="Leave it out to list them.")] = None,
    out: options.Out = Path(),
) -> None:
    """Copy out a commented example to start from."""
    from metasaha.starters import copy_example, listing

    if example is None:
        print(listing(max(shutil.get_terminal_size((140, 0)).columns, 60)), flush=True)
        say("\nCopy one with: metasaha init NAME")
    else:
        print("\n".join(map(str, copy_example(example, out))))


def models(
    folder: Annotated[
        Path | None, typer.Argument(help="A folder of your model files, instead of the examples.")
    ] = None,
    page: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A Markdown page whose table to replace.")
    ] = None,
) -> None:
    """Fit each example to the observed relic density, and tabulate the verdicts there."""
    from comparison.results.writing import check_writable, write_files
    from comparison.validation.catalogue import catalogue
    from metasaha.starters import EXAMPLES
    from reports.text.model_table import around_table, model_table

    if page is not None:
        check_writable(page.parent)
        around_table(page)
    with working():
        table = model_table(catalogue(folder or EXAMPLES))
    if page is None:
        print(table, end="")
    else:
        write_files(page.parent, {page.name: table.join(around_table(page))})
        say(f"Written: {page}")
