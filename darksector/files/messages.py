"""Turns pydantic's findings into messages that give the key and the remedy."""

import difflib
from collections.abc import Iterable
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from darksector.files.fields import DofFile, DofTable, RateFile, RateKeys

MAX_SHOWN = 8
_BOUNDS = {
    "greater_than": ("gt", "above"),
    "greater_than_equal": ("ge", "of at least"),
    "less_than": ("lt", "below"),
    "less_than_equal": ("le", "of at most"),
}


def suggestion(wrong: str, choices: Iterable[str]) -> str:
    names = list(choices)
    if close := difflib.get_close_matches(wrong, names, n=1):
        return f"Did you mean {close[0]!r}?"
    return f"Choose from: {', '.join(names[:30]) or '(none is defined)'}."


def _tables_within(annotation: Any) -> list[type[BaseModel]]:
    if annotation is RateKeys:
        return [RateKeys, RateFile]
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [table for part in get_args(annotation) for table in _tables_within(part)]


def _known_keys(spec: type[BaseModel], path: tuple[Any, ...]) -> list[str]:
    tables = [spec]
    for step in path:
        if step == "g_star":
            tables = [DofTable, DofFile]
        elif tables and step in tables[0].model_fields:
            tables = _tables_within(tables[0].model_fields[step].annotation)
    return [field.alias or key for table in tables for key, field in table.model_fields.items()]


def _explain(found: Any, spec: type[BaseModel]) -> str:
    kind, path, limits = found["type"], found["loc"], found.get("ctx", {})
    if kind == "extra_forbidden":
        return f"unknown key. {suggestion(path[-1], dict.fromkeys(_known_keys(spec, path[:-1])))}"
    if kind == "missing":
        return (
            "is missing. Add it." if isinstance(path[-1], str) else "is missing. Give two entries."
        )
    if kind == "value_error":
        return str(limits["error"]).rstrip(".") + "."
    if kind in _BOUNDS:
        key, words = _BOUNDS[kind]
        problem = "is negative" if found["input"] < 0 <= limits[key] else "is out of range"
        return f"{found['input']:g} {problem}. Use a value {words} {limits[key]:g}."
    if kind == "too_long":
        return f"has {limits['actual_length']} entries. The limit is {limits['max_length']}."
    if kind == "bool_type":
        return f"{found['input']!r:.60} is not true or false. Write one of them, without quotes."
    if kind == "list_type" and isinstance(found["input"], dict):
        return f"must be a list of tables. Write [[{path[-1]}]], with double brackets."
    expected = found["msg"].replace("Input should be", "Use").replace("a valid tuple", "a list")
    return f"{found['input']!r:.60} will not do. {expected}."


def describe(error: ValidationError, spec: type[BaseModel], origin: str) -> str:
    # A misspelt key also shows as a missing one, so unknown keys come first.
    findings = sorted(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
    lines = []
    for found in findings[:MAX_SHOWN]:
        key = ".".join(str(step) for step in found["loc"]).removesuffix(".value")
        lines.append(": ".join(part for part in (origin, key, _explain(found, spec)) if part))
    if len(findings) > MAX_SHOWN:
        lines.append(f"... and {len(findings) - MAX_SHOWN} more.")
    return "\n".join(lines)
