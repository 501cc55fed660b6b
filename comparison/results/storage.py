"""Results as versioned JSON."""

import base64
import json
import os
import zlib
from dataclasses import asdict, fields, is_dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from comparison.results.assumptions import Assumption, Assumptions, Remedy
from comparison.results.band import Band, Variation
from comparison.results.budget import Budget, LevelBound, SpeciesBudget, Truncation
from comparison.results.check import Check
from comparison.results.comparison import Comparison, Prediction
from comparison.results.estimate import Estimate
from comparison.results.history import History
from comparison.results.validation import PaperRatio, Validation
from comparison.results.validity import LevelValidity, Validity, Verdict
from comparison.versions import VERSION
from darksector.errors import InputError

FORMAT, FORMAT_VERSION = "metasaha-result", 3
RESULT_FILE = "result.json"
LARGEST_PLAIN_ARRAY = 500
LEVELS_IN_SUMMARY = 10

# The names of these classes and of their fields are part of the format.
_STORED = (
    *(Comparison, Validation, PaperRatio, Check, History, Validity, LevelValidity, Verdict),
    *(Assumptions, Assumption, Remedy, Band, Variation),
    *(Budget, SpeciesBudget, Truncation, LevelBound, Estimate),
)
_TYPES = {kind.__name__: kind for kind in _STORED}


def stamped(kind: str, version: int, body: dict[str, Any]) -> dict[str, Any]:
    return {"format": kind, "format_version": version, "written_by": VERSION, **body}


def read_document(path: Path, kind: str, newest: int) -> dict[str, Any]:
    try:
        document = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid JSON: {error}. Restore it or write it anew."
        ) from None
    if not isinstance(document, dict) or document.get("format") != kind:
        raise InputError(f"{path} is not a {kind} file. Check the path.")
    if document.get("format_version") not in range(1, newest + 1):
        raise InputError(
            f"{path} has format version {document.get('format_version')}, and this release reads "
            f"up to {newest}. Upgrade metasaha."
        )
    return document


def plain_inputs(value: Any) -> Any:
    """A model's keys as JSON data. A Python function is recorded by its name alone."""
    if isinstance(value, dict):
        return {key: plain_inputs(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_inputs(item) for item in value]
    return f"<Python function {getattr(value, '__name__', '')}>" if callable(value) else value


def _encode(value: Any) -> Any:
    if is_dataclass(value):
        names = (field.name.replace("find_bounds", "bounds") for field in fields(value))
        members = {name: _encode(getattr(value, name)) for name in names}
        return {"type": type(value).__name__, **members}
    if isinstance(value, np.ndarray):
        dtype = value.dtype.newbyteorder("<")
        array = {"type": "array", "dtype": dtype.str, "shape": value.shape}
        if value.size <= LARGEST_PLAIN_ARRAY:
            return {**array, "values": value.ravel().tolist()}
        packed = zlib.compress(value.astype(dtype).tobytes(), 1)
        return {**array, "zlib_base64": base64.b64encode(packed).decode()}
    if isinstance(value, tuple):
        return [_encode(item) for item in value]
    return plain_inputs(value.item() if isinstance(value, np.generic) else value)


def _decode(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(_decode(item) for item in value)
    if not isinstance(value, dict) or "type" not in value:
        return value
    if value["type"] != "array":
        members = {k: _decode(v) for k, v in value.items() if k != "type"}
        if value["type"] == Comparison.__name__:
            members["find_bounds"] = partial(tuple, members.pop("bounds"))
        return _TYPES[value["type"]](**members)
    dtype = {"<f8": "<f8", "<f4": "<f4"}[value["dtype"]]
    if "values" in value:
        return np.array(value["values"], dtype).reshape(value["shape"])
    packed = zlib.decompress(base64.b64decode(value["zlib_base64"]))
    return np.frombuffer(packed, dtype).reshape(value["shape"]).copy()


def _split(parts: Budget, prefix: str) -> dict[str, Any]:
    levels = parts.group(f"{prefix}level")[:LEVELS_IN_SUMMARY]
    epochs = zip(pairwise(parts.epochs.tolist()), parts.group(f"{prefix}epoch"), strict=True)
    return {
        "largest_levels": [{"level": name, **asdict(size)} for name, size in levels],
        "epochs": [{"x": edges, **asdict(size)} for edges, (_, size) in epochs],
    }


def json_summary(result: Comparison | Prediction) -> dict[str, Any]:
    """What `--json` prints: all but the parts that grow with the number of levels."""
    body = {
        **result.summary(),
        "tolerance": result.verdict.tolerance,
        "verdict": str(result.verdict),
        "level_at_fault": result.verdict.level_at_fault,
        "warnings": result.warnings,
        "caveats": result.verdict.caveats,
        "species_yields": result.species_yields,
        "assumptions": [entry.row() for entry in result.assumptions],
    }
    if isinstance(result, Comparison):
        budget = result.budget
        if result.uncertainty:
            body["uncertainty"] = result.uncertainty.summary()
        body["predicted_error"] = result.predicted_error
        body["budget"] = {
            "chemical_equilibrium": asdict(budget.chemical_equilibrium),
            "steady_state": asdict(budget.steady_state),
            "solver_error": budget.solver_error,
            "beyond_x_end": budget.beyond_x_end,
            "truncation": budget.truncation and asdict(budget.truncation),
            **_split(budget, ""),
            "by_species": budget.by_species
            and {"error": asdict(budget.by_species.error), **_split(budget, "steady ")},
        }
        body["bounds"] = [asdict(bound) for bound in result.bounds]
    return stamped("metasaha-summary", 1, body)


def result_text(result: Comparison | Validation) -> str:
    """The headline numbers come first, for readers that want no more."""
    headline: dict[str, Any]
    if isinstance(result, Comparison):
        headline = result.summary()
    else:
        headline = {"passed": result.passed, "cases": [case.summary() for case in result.cases]}
    body = {**headline, "result": _encode(result)}
    return json.dumps(stamped(FORMAT, FORMAT_VERSION, body), allow_nan=False) + "\n"


def load_result(path: str | os.PathLike[str]) -> Comparison | Validation:
    """Open a stored result of any release.

    path: its `result.json`, or the folder that holds it.

    >>> page = metasaha.write_report(metasaha.compare(metasaha.load_model("wimp.toml")), "report")
    >>> metasaha.load_result("report").name
    'wimp'
    """
    file = Path(path) / RESULT_FILE if Path(path).is_dir() else Path(path)
    document = read_document(file, FORMAT, FORMAT_VERSION)
    try:
        result = _decode(document["result"])
    except (KeyError, TypeError, ValueError, zlib.error) as error:
        raise InputError(f"{file} is damaged ({error!r}). Restore it or solve again.") from None
    if not isinstance(result, Comparison | Validation):
        raise InputError(f"{file} holds no result. Restore it or solve again.")
    return result
