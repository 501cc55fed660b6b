"""Dotted keys such as `species.partner.mass` or `gamma_dec.0`, for one value of a model."""

from collections.abc import Mapping
from typing import Any

from darksector.errors import InputError
from darksector.files.fields import lower_keys
from darksector.files.messages import suggestion

# Setting one of these keys replaces the other.
_ALTERNATIVES = {"case": "gamma_dec", "gamma_dec": "case", "mass": "splitting", "splitting": "mass"}


def _steps(key: str) -> list[str]:
    return key.strip().replace("[", ".").replace("]", "").split(".")


def _index(entries: list[Any] | tuple[Any, ...], step: str, key: str) -> int:
    names = [
        lower_keys(entry).get("name") or lower_keys(entry).get("species")
        if isinstance(entry, dict)
        else None
        for entry in entries
    ]
    if step in names:
        return names.index(step)
    if step.isdecimal() and int(step) < len(entries):
        return int(step)
    choices = [str(name or k) for k, name in enumerate(names)]
    raise InputError(f"{key}: there is no entry {step!r}. {suggestion(step, choices)}")


def _assign(data: Any, steps: list[str], value: Any, key: str) -> Any:
    if not steps:
        return value
    if isinstance(data, list | tuple):
        index = _index(data, steps[0], key)
        return [*data[:index], _assign(data[index], steps[1:], value, key), *data[index + 1 :]]
    if not isinstance(data, dict):
        raise InputError(
            f"{key}: the model has no table or list there. Set the whole value instead."
        )
    data, (step,) = lower_keys(data), lower_keys({steps[0]: True})
    data.pop(_ALTERNATIVES.get(step, ""), None)
    return {**data, step: _assign(data.get(step), steps[1:], value, key)}


def with_values(data: dict[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of `data` with some keys set; `data` itself is left as it is."""
    for key, value in values.items():
        data = _assign(data, _steps(key), value, key)
    return data


def numeric_value(data: dict[str, Any], key: str) -> float:
    """An int for a key that counts something."""
    found: Any = data
    for step in _steps(key):
        if isinstance(found, list | tuple):
            found = found[_index(found, step, key)]
        elif isinstance(found, dict) and step.lower() == "scale":
            found = found.get("scale", 1.0)
        elif isinstance(found, dict) and step.lower() in found:
            found = found[step.lower()]
        else:
            known = found if isinstance(found, dict) else ()
            raise InputError(f"{key}: the model has no key {step!r}. {suggestion(step, known)}")
    if isinstance(found, bool) or not isinstance(found, float | int):
        raise InputError(
            f"{key} is not a number. Choose a key such as mass, or for a table its {key}.scale."
        )
    return found
