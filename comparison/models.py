"""From a file or from keys to a model, with a number in place of each "auto"."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from comparison.run_end import run_to_its_end
from comparison.settings import DEFAULT_TOLERANCE, check_tolerance
from comparison.towers.sizing import automatic_sizes
from darksector import loading
from darksector.files.keys import AUTO, automatic_keys, with_values
from darksector.model import Model

_END = "x_end"


def chosen_sizes(model: Model) -> dict[str, int]:
    """What took the place of each "auto", by dotted key."""
    sizes = {tower.key("n_max"): tower.options.n_max for tower in model.towers}
    sizes[_END] = round(model.x_end)
    return {key: sizes[key] for key in model.automatic}


def given_inputs(model: Model) -> dict[str, Any]:
    """With "auto" back in its place, so that another point of the model gets its own towers."""
    return with_values(model.inputs, dict.fromkeys(chosen_sizes(model), AUTO))


def load_model(
    path: str | os.PathLike[str],
    changes: Mapping[str, Any] | None = None,
    *,
    tolerance: float = DEFAULT_TOLERANCE,
) -> Model:
    """Read a model file.

    path: the TOML file.
    changes: dotted keys and their new values, in powers of GeV or as text with a unit.
    tolerance: the relative error in Omega that you can accept. Each "auto" has to meet it, and
        every call on the model keeps it.

    >>> metasaha.load_model("wimp.toml", {"species.chi.mass": "2 TeV"}).mass
    2000.0
    """
    return loading.load_model(path, changes, partial(sized_model, tolerance=tolerance))


def make_model(kind: str, *, tolerance: float = DEFAULT_TOLERANCE, **keys: Any) -> Model:
    """Build a model without a file.

    kind: "coulomb", "network" or "toy".
    tolerance: as in `load_model`.
    keys: those of a model file, in powers of GeV or as text with a unit. A rate may be a function.

    >>> keys = dict(force="U(1)", particle="scalar", mass=5000, alpha=0.1, n_max=2)
    >>> metasaha.make_model("coulomb", **keys).level_names
    ('1s', '2s', '2p')
    """
    return sized_model({"kind": kind, **keys}, tolerance=tolerance)


def changed_model(
    inputs: dict[str, Any], changes: Mapping[str, Any], tolerance: float = DEFAULT_TOLERANCE
) -> Model:
    changed = with_values(inputs, changes)
    return sized_model(changed, inputs.get("name", "model"), tolerance=tolerance)


def tolerance_of(model: Model, given: float | None) -> float:
    """The one that a call is given, or else the model's own."""
    if given is None:
        return model.tolerance
    check_tolerance(given)
    return given


def sized_for(model: Model, tolerance: float | None) -> Model:
    """The model at another tolerance, for which each "auto" is chosen anew."""
    if (tolerance := tolerance_of(model, tolerance)) == model.tolerance:
        return model
    if model.automatic:
        return changed_model(given_inputs(model), {}, tolerance)
    return replace(model, tolerance=tolerance)


def sized_model(
    data: dict[str, Any],
    origin: str = "model",
    folder: Path = Path(),
    tolerance: float = DEFAULT_TOLERANCE,
) -> Model:
    """As `build_model`, which takes only numbers for n_max and x_end."""
    keys = automatic_keys(data, origin)
    check_tolerance(tolerance)
    towers = [key for key in keys if key != _END]

    def ending_at(x_end: int) -> Model:
        return _with_own_towers(with_values(data, {_END: x_end}), towers, origin, folder, tolerance)

    if _END in keys:
        model = run_to_its_end(ending_at, tolerance)
    else:
        model = _with_own_towers(data, towers, origin, folder, tolerance)
    return replace(model, automatic=tuple(keys), tolerance=tolerance)


def _with_own_towers(
    data: dict[str, Any], keys: list[str], origin: str, folder: Path, tolerance: float
) -> Model:
    smallest = loading.build_model(with_values(data, dict.fromkeys(keys, 1)), origin, folder)
    if not keys:
        return smallest
    sizes = automatic_sizes(smallest, keys, tolerance)
    return loading.build_model(with_values(smallest.inputs, sizes), origin)
