"""What a folder's table is a table of, and whether this run may continue it.

Numbers are compared to rounding and never by their bytes, since processors differ in the last bit.
"""

import hashlib
import json
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from comparison.results.corrections import PHYSICS_REVISION, corrections_since, export_corrections
from comparison.results.storage import plain_inputs, read_document, stamped
from comparison.results.writing import write_files
from comparison.scans.jobs import Job
from comparison.scans.points import ROUNDING, Points
from comparison.scans.stored_rows import Compute, StoredRows
from comparison.settings import DEFAULT_TOLERANCE
from comparison.versions import versions
from darksector.building import build
from darksector.errors import InputError, SolverError
from darksector.model import Model

FORMAT, FORMAT_VERSION = "metasaha-scan", 2
LONGEST_STORED_COLUMN = 10_000
"""A longer one is known by its finished rows alone, as every column is in format 1."""
Document = dict[str, Any]


def _agree(stored: Any, wanted: Any) -> bool:
    if isinstance(stored, dict) and isinstance(wanted, dict):
        return stored.keys() == wanted.keys() and all(_agree(stored[k], wanted[k]) for k in wanted)
    if isinstance(stored, list) and isinstance(wanted, list):
        return len(stored) == len(wanted) and all(map(_agree, stored, wanted))
    if isinstance(stored, float) and isinstance(wanted, float):
        return math.isclose(stored, wanted, rel_tol=ROUNDING)
    return bool(stored == wanted)


def _without(part: Document, *keys: str) -> Document:
    return {key: value for key, value in part.items() if key not in keys}


def _model_part(job: Job, model: Model) -> Document:
    """Only the model's name may change between two runs."""
    keys = _without(plain_inputs(job.spec.given), "name")
    if "<Python function" in json.dumps(keys):
        # A function is known only by its values. An equal digest spares a closer look.
        fitted = model.rates.network.curve_coefficients.round(6) + 0.0
        keys["functions"] = hashlib.sha256(fitted.tobytes()).hexdigest()
    return keys


def _grid_part(points: Points) -> Document:
    columns = points.columns
    return {
        "keys": list(columns),
        "lengths": [len(column) for column in columns.values()],
        "is_grid": points.is_grid,
        "values": {k: v.tolist() for k, v in columns.items() if len(v) <= LONGEST_STORED_COLUMN},
    }


@dataclass(frozen=True)
class Manifest:
    """The file beside `table`, held against the run that is asked for."""

    table: Path
    job: Job
    model: Model
    stored: Document

    @classmethod
    def claim(cls, table: Path, job: Job, points: Points, model: Model) -> "Manifest":
        """The folder's own, if it has the same keys and settings, or else a new one."""
        path, settings = table.with_suffix(".json"), plain_inputs(job.settings)
        wanted = {
            "model": _model_part(job, model),
            "grid": _grid_part(points),
            "settings": settings,
        }
        if not path.exists():
            for unknown in filter(Path.exists, (table, table.with_suffix(".partial.csv"))):
                raise InputError(f"{unknown} is from an unknown run. Choose another output folder.")
            return cls(table, job, model, wanted)._written()
        manifest = cls(table, job, model, read_document(path, FORMAT, FORMAT_VERSION))
        for part, ours in wanted.items():
            theirs, later = manifest.stored.get(part), ("functions", "values", "sha256")
            if not isinstance(theirs, dict) or not _agree(
                _without(theirs, *later), _without(ours, *later)
            ):
                raise manifest._refusal(part)
        return manifest

    def _refusal(self, part: str) -> InputError:
        return InputError(
            f"{self.table.parent} holds a run that differs in its {part}, and cannot be resumed "
            "with this one. Choose another output folder, or remove that one."
        )

    def _written(self, **changes: Any) -> "Manifest":
        body = _without(self.stored, "format", "format_version", "written_by", "outdated_rows")
        body |= {"versions": versions(), "physics_revision": PHYSICS_REVISION, **changes}
        document = stamped(FORMAT, FORMAT_VERSION, body)
        write_files(self.table.parent, {f"{self.table.stem}.json": json.dumps(document) + "\n"})
        return Manifest(self.table, self.job, self.model, document)

    def stored_points(self, points: Points, rows: StoredRows) -> Points:
        """`points`, with the very values that the run began with."""
        try:
            matched = points.matched(self.stored["grid"].get("values", {}), rows.points)
        except (TypeError, ValueError, AttributeError):
            matched = None
        if matched is None:
            raise self._refusal("grid")
        return matched

    def _older_rows(self, done: int) -> list[list[int]]:
        """[revision, count]: the first `count` rows have that revision of the physics or less."""
        revision, older = self.stored.get("physics_revision", 0), self.stored.get("older_rows", [])
        if "outdated_rows" in self.stored:  # Begun at revision 0, and continued at 1.
            revision, older = 1, [[0, self.stored["outdated_rows"]]]
        return [*older, [revision, done]] if revision < PHYSICS_REVISION else older

    def _models_at_the_ends(self, rows: StoredRows, count: int) -> Iterator[Model]:
        """A varied key may decide whether a correction applies."""
        first = rows.points[:count]
        for k in np.unique([first.argmin(axis=0), first.argmax(axis=0)]):
            with suppress(InputError, SolverError):
                point = dict(zip(self.stored["grid"]["keys"], first[k].tolist(), strict=True))
                yield build(self.model.spec.vary(point))

    def outdated(self, rows: StoredRows) -> tuple[int, list[str]]:
        """How many of the first rows have physics that has since been corrected, and what."""
        affected = 0
        faults: list[str] = []
        for revision, count in self._older_rows(len(rows)):
            if count := min(count, len(rows)):
                models = list(self._models_at_the_ends(rows, count)) or [self.model]
                if found := corrections_since(revision, models):
                    affected, faults = max(affected, count), faults + found
        return affected, list(dict.fromkeys(faults))

    def check_rows(self, rows: StoredRows, compute: Compute) -> tuple[str, ...]:
        """Refuses rows of another Python function. Returns the warnings on those that are kept."""
        count, faults = self.outdated(rows)
        warnings = [
            warning
            for revision, _ in self._older_rows(len(rows))
            for warning in export_corrections(revision, self.model)
        ]
        if faults:
            warnings.append(
                f"The first {'row' if count == 1 else f'{count} rows'} of {self.table} came from "
                f"an earlier release, whose physics has since been corrected: {'; '.join(faults)}. "
                "To compute them anew, choose another output folder."
            )
        older = max((count for _, count in self._older_rows(len(rows))), default=0)
        if older and not rows.are_still_settled(compute, older):
            warnings.append(
                f"Some rows of {self.table} were called settled by an earlier release, which knew "
                "fewer assumptions, and are not settled now. To judge them anew, choose another "
                "output folder."
            )
        digest = _model_part(self.job, self.model).get("functions")
        if len(rows) and digest != self.stored["model"].get("functions"):
            if count == len(rows):
                warnings.append("Nor can those rows show that the Python functions are the same.")
            elif not rows.are_reproduced(self.job, compute, first=count):
                raise self._refusal("model (a Python function gives other results)")
        return tuple(warnings)

    def continued(self, points: Points, done: int) -> None:
        """Records that this release adds the rows after the first `done`."""
        now = {"model": _model_part(self.job, self.model), "grid": _grid_part(points)}
        is_current = self.stored.get("physics_revision") == PHYSICS_REVISION
        if not is_current or any(self.stored[part] != now[part] for part in now):
            self._written(**now, older_rows=self._older_rows(done))


def inherited_tolerance(table: Path) -> float | None:
    """That of a run which was begun before 0.4.0, when a call did not keep the model's."""
    path = table.with_suffix(".json")
    stored = read_document(path, FORMAT, FORMAT_VERSION) if path.exists() else {}
    is_older = stored.get("physics_revision", 0) < 3 or stored.get("older_rows")
    settings = stored.get("settings")
    is_known = is_older and isinstance(settings, dict)
    return stored["settings"].get("tolerance", DEFAULT_TOLERANCE) if is_known else None
