"""Arguments that several commands share, and turning their text into values."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from comparison.settings import DEFAULT_TOLERANCE
from darksector import progress
from darksector.errors import InputError
from metasaha.progress_display import ProgressDisplay

if TYPE_CHECKING:
    from darksector.model import Model

ModelFile = Annotated[Path, typer.Argument(metavar="MODEL.toml", help="The model file.")]
Models = Annotated[
    Path | None, typer.Argument(help="A folder of your model files, instead of the built-in suite.")
]
Changes = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a key of the model.")
]
Vary = Annotated[
    list[str] | None,
    typer.Option("--vary", metavar="KEY=LO:HI:N[:log]", help="An axis of the grid."),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of tables.")]
Details = Annotated[bool, typer.Option("--details", help="Also print the budget and the levels.")]
Uncertainty = Annotated[
    bool, typer.Option("--uncertainty", help="Add the theory's band, and the table of its parts.")
]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="Folder for the files.")]
OptionalOut = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="Folder for files.")]
Tolerance = Annotated[float, typer.Option(help="The relative error that you can accept.")]
Rtol = Annotated[float, typer.Option(help="The solvers' relative accuracy.")]
OwnRtol = Annotated[
    float | None,
    typer.Option(help="The solvers' relative accuracy.", show_default="1e-9; with bundles 1e-6"),
]
Workers = Annotated[int | None, typer.Option(help="Local processes.", show_default="all cores")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to run the points on.")
]


@contextmanager
def working() -> Iterator[None]:
    display = ProgressDisplay()
    try:
        with progress.listening(display):
            yield
    finally:
        display.clear()


def open_model(
    path: Path,
    changes: list[str] | None,
    out: Path | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
) -> "Model":
    from comparison.models import load_model
    from comparison.results.writing import check_writable
    from darksector.files.model_file import parse_value

    values = {}
    for change in changes or []:
        key, equals, text = change.partition("=")
        if not (key.strip() and equals):
            raise InputError(f"--set {change}: write KEY=VALUE, such as --set mass=2000.")
        values[key] = parse_value(text)
    if out is not None:
        check_writable(out)
    return load_model(path, values, tolerance=tolerance)


def parse_numbers(text: str, separator: str, flag: str, dimension: str) -> list[float]:
    from comparison.scans.points import parse_quantity

    return [parse_quantity(part, dimension, f"{flag} {text}") for part in text.split(separator)]


def parse_range(text: str, model: "Model", key: str) -> tuple[float, float]:
    from darksector.files.keys import key_dimension

    if text.count(":") != 1:
        raise InputError(f"--between {text}: give two numbers, such as 1e3:1e5.")
    low, high = parse_numbers(text, ":", "--between", key_dimension(model.inputs, key))
    return low, high


@contextmanager
def optional_client(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    from comparison.scans.workers import connect

    with connect(address) as client:
        yield client
