"""Each example at the point that gives the observed relic density, and the verdict there."""

from pathlib import Path
from typing import Any, NamedTuple

from pydantic import Field, ValidationError

from comparison.compare import compare
from comparison.models import load_model, sized
from comparison.relic import relic
from comparison.results.band import Band
from comparison.results.comparison import Comparison
from darksector import progress
from darksector.errors import InputError, SolverError
from darksector.files.fields import Keys
from darksector.files.keys import key_dimension
from darksector.files.messages import describe
from darksector.files.model_file import read_model_file
from darksector.files.text import read_text
from darksector.files.units import quantity, unit_size

NOTES_FOLDER = "about"


class Notes(Keys):
    """What `about/NAME.toml` says of the model `NAME.toml`. It may be left out."""

    source: str = ""
    arxiv: str = Field("", pattern=r"^([a-z-]+/)?[\d.]*$")
    solve_for: str | None = None
    between: tuple[float | str, float | str] | None = None
    solver: str = "coupled"
    """For the fit. A simpler one spares a whole tower minutes, and the row shows its error."""
    unit: str = ""
    """In which the fitted value is shown."""
    changes: dict[str, Any] = Field({}, alias="set")
    """Keys that differ from the file's, so as to meet the published point."""
    published: str = ""


class Entry(NamedTuple):
    name: str
    physics: str
    """The first line of the file."""
    notes: Notes
    value: float | None
    """Of `notes.solve_for`, in `notes.unit`."""
    result: Comparison
    """At that value, or at the file's own point if nothing is solved for."""
    band: Band | None = None
    """The theory's, of that key. It is in powers of GeV, like the model's own keys."""


def read_notes(model_file: Path) -> Notes:
    path = model_file.parent / NOTES_FOLDER / model_file.name
    try:
        return Notes.model_validate(read_model_file(path)[0] if path.exists() else {})
    except ValidationError as error:
        raise InputError(describe(error, Notes, str(path))) from None


def catalogue_entry(model_file: Path) -> Entry:
    notes, first_line = read_notes(model_file), read_text(model_file)[0].split("\n")[0]
    physics = first_line.strip("# \r") if first_line.startswith("#") else ""
    model, value, band = load_model(model_file, notes.changes), None, None
    if key := notes.solve_for:
        dimension = key_dimension(model.inputs, key)
        try:
            unit = unit_size(notes.unit, dimension) if notes.unit else 1.0
            ends = [quantity(end, dimension) for end in notes.between or ()]
        except ValueError as error:
            raise InputError(f"{NOTES_FOLDER}/{model_file.name}: {error}.") from None
        between = (ends[0], ends[1]) if ends else None
        fit = relic(model, key, solver=notes.solver, between=between, uncertainty=True)
        model = sized(model.spec.vary({key: fit.value}))
        value, band = fit.value / unit, fit.uncertainty
    return Entry(model_file.stem, physics, notes, value, compare(model), band)


def catalogue(folder: Path) -> list[Entry]:
    files, entries = sorted(folder.glob("*.toml")), []
    if not files:
        raise InputError(f"{folder} holds no model files. Check the path.")
    for file in progress.tracked("models", files):
        try:
            with progress.listening(lambda task, done: None):
                entries.append(catalogue_entry(file))
        except SolverError as error:
            raise SolverError(f"{file.name}: {error}") from None
    return entries
