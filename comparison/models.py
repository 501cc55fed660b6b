"""From a file or from keys to a model, with a number chosen for each "auto"."""

import os
from dataclasses import replace
from typing import Any

from comparison.settings import BUNDLED_RTOL, DEFAULT_RTOL, DEFAULT_TOLERANCE
from comparison.sizing.run_end import run_to_its_end
from comparison.sizing.tower_sizes import with_automatic_towers
from darksector.model import Model
from darksector.spec import Changes, Spec


def load_model(
    path: str | os.PathLike[str],
    changes: Changes | None = None,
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
    return sized(Spec.read(path, changes or {}, tolerance))


def make_model(kind: str, *, tolerance: float = DEFAULT_TOLERANCE, **keys: Any) -> Model:
    """Build a model without a file.

    kind: "coulomb", "network" or "toy".
    tolerance: as in `load_model`.
    keys: those of a model file, in powers of GeV or as text with a unit. A rate may be a function.

    >>> keys = dict(force="U(1)", particle="scalar", mass=5000, alpha=0.1, n_max=2)
    >>> metasaha.make_model("coulomb", **keys).level_names
    ('1s', '2s', '2p')
    """
    return sized(Spec.of({"kind": kind, **keys}, tolerance))


def sized(spec: Spec) -> Model:
    """Builds it, and chooses each "auto" anew."""
    if "x_end" not in spec.automatic:
        return with_automatic_towers(spec)
    return run_to_its_end(lambda end: with_automatic_towers(spec.choosing({"x_end": end})))


def at_tolerance(model: Model, tolerance: float | None) -> Model:
    """None keeps the model's own."""
    if tolerance is None or tolerance == model.spec.tolerance:
        return model
    spec = model.spec.vary(tolerance=tolerance)
    return sized(spec) if spec.automatic else replace(model, spec=spec)


def usual_rtol(model: Model, given: float | None) -> float:
    if given is not None:
        return given
    return BUNDLED_RTOL if any(tower.is_bundled for tower in model.spec.towers) else DEFAULT_RTOL
