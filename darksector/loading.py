"""From keys, in a file or in Python, to a `Model`."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from darksector.cosmology.conditions import Conditions
from darksector.errors import InputError, SolverError
from darksector.files.fields import lower_keys
from darksector.files.keys import with_values
from darksector.files.messages import describe, suggestion
from darksector.files.model_file import read_model_file
from darksector.files.schema import (
    DEFAULT_X_END,
    KINDS,
    SHORTEST_RUN,
    CoulombSpec,
    NetworkSpec,
    ToySpec,
)
from darksector.files.tower_keys import Tower
from darksector.model import Model
from darksector.networks.assembly import build_network
from darksector.networks.filling import check_filled, lost_after_today
from darksector.networks.rate_curves import StartsLate
from darksector.networks.reading import species_masses
from darksector.numerics.span import Span
from darksector.towers.assembly import build_coulomb
from darksector.towers.scale_free import build_scale_free, shares_rates_between_masses
from darksector.toy import TOY_DOF, build_toy
from darksector.universe_from_keys import given_start, make_universe

Spec = ToySpec | CoulombSpec | NetworkSpec


def load_model(
    path: str | os.PathLike[str],
    changes: Mapping[str, Any] | None = None,
    build: Callable[[dict[str, Any], str, Path], Model] | None = None,
) -> Model:
    """`build` takes the place of `build_model`. Choosing n_max needs one that can solve."""
    file = Path(path)
    data, warnings = read_model_file(file)
    try:
        data = with_values({"name": file.stem, **lower_keys(data)}, changes or {})
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    model = (build or build_model)(data, str(path), file.parent)
    return replace(model, warnings=warnings + model.warnings)


def _check_keys(data: dict[str, Any], origin: str, folder: Path) -> Spec:
    kind = str(data.get("kind", "")).strip().lower()
    if kind not in KINDS:
        problem = f"{data['kind']!r} is unknown" if "kind" in data else "is missing"
        raise InputError(f"{origin}: kind: {problem}. {suggestion(kind, KINDS)}")
    try:
        return KINDS[kind].model_validate({**data, "kind": kind}, context={"folder": folder})
    except ValidationError as error:
        raise InputError(describe(error, KINDS[kind], origin)) from None


def build_model(data: dict[str, Any], origin: str = "model", folder: Path = Path()) -> Model:
    """`origin` starts each error message, and tables are looked for in `folder`."""
    spec = _check_keys(data, origin, folder)
    try:
        model = replace(_before_today(spec), towers=_towers(spec))
        check_filled(model)
    except InputError as error:
        raise InputError(f"{origin}: {error}") from error.__cause__
    return model


def changed_model(inputs: dict[str, Any], changes: Mapping[str, Any]) -> Model:
    return build_model(with_values(inputs, changes), origin=inputs.get("name", "model"))


def described_towers(inputs: dict[str, Any]) -> tuple[Tower, ...]:
    """As `Model.towers`, without building anything."""
    return _towers(_check_keys(inputs, inputs.get("name", "model"), Path()))


def _as_inputs(spec: Spec) -> dict[str, Any]:
    """In GeV, and with the tables read in: all that is needed to build the model elsewhere."""
    return {"kind": spec.kind, **spec.model_dump(by_alias=True, exclude_none=True)}


def _towers(spec: Spec) -> tuple[Tower, ...]:
    if not isinstance(spec, NetworkSpec):
        return (Tower("", 0, spec),) if isinstance(spec, CoulombSpec) else ()
    names = [species.name for species in spec.species]
    return tuple(Tower(f"tower.{k}.", names.index(t.species), t) for k, t in enumerate(spec.tower))


def _before_today(spec: Spec) -> Model:
    """The default end gives way where it would lose a species that is still there today."""
    model = _build(spec)
    if spec.x_end != DEFAULT_X_END or not (lost := lost_after_today(model)):
        return model
    if model.latest_end < SHORTEST_RUN * model.x_start:
        return model
    shorter = _build(spec.model_copy(update={"x_end": model.latest_end}))
    warning = (
        f"The run ends at recombination, x = {shorter.x_end:g}, since by x = {DEFAULT_X_END:g} it "
        f"would pass today and lose {lost!r}. Omega counts the decays until today."
    )
    return replace(shorter, inputs=model.inputs, warnings=(*shorter.warnings, warning))


def _build(spec: Spec) -> Model:
    """By default a run starts when its heaviest species is hot, or as early as its rates allow."""
    if isinstance(spec, ToySpec):
        span = Span(spec.x_start or 1.0, spec.x_end or DEFAULT_X_END)
        conditions = Conditions(span, TOY_DOF, spec.statistics == "relativistic")
        return build_toy(spec, conditions).build(spec.name or spec.kind, _as_inputs(spec), False)
    masses = species_masses(spec) if isinstance(spec, NetworkSpec) else [spec.mass]
    lightest, given = min(masses), given_start(spec, min(masses))
    if given is not None or max(masses) <= 2 * lightest:
        return _assemble(spec, lightest, given or 1.0, [])
    x_start = wanted = lightest / max(masses)
    warnings: list[str] = []
    while True:
        try:
            return _assemble(spec, lightest, x_start, warnings)
        except (InputError, SolverError) as error:
            later = min(x_start * error.factor, 1.0) if isinstance(error, StartsLate) else 1.0
            if x_start == 1 or (spec.T_end and spec.T_end * later >= lightest):
                raise
            x_start = later
            warnings = [
                f"The run starts at x = {x_start:.3g}, and not at {wanted:.3g}, where its heaviest "
                f"species is still hot. The reason is {error}"
            ]


def _assemble(
    spec: CoulombSpec | NetworkSpec, mass: float, x_start: float, start_warnings: list[str]
) -> Model:
    name, inputs = spec.name or spec.kind, _as_inputs(spec)
    warnings: list[str] = []
    universe = make_universe(spec, mass, x_start, warnings)
    warnings += start_warnings
    relativistic = spec.statistics == "relativistic"
    conditions = Conditions(universe.span, universe.effective_dof, relativistic, spec.entropy_today)
    if isinstance(spec, CoulombSpec) and shares_rates_between_masses(inputs):
        model = build_scale_free(name, inputs, conditions, warnings)
    else:
        if isinstance(spec, CoulombSpec):
            builder = build_coulomb(spec, conditions)
        else:
            builder = build_network(spec, conditions)
        builder.warnings += warnings
        model = builder.build(name, inputs)
    return replace(
        model,
        universe=universe,
        start_is_meant=spec.T_start is not None,
        velocity_rates=_velocity_rates(spec),
    )


def _velocity_rates(spec: CoulombSpec | NetworkSpec) -> tuple[str, ...]:
    if isinstance(spec, CoulombSpec):
        return ()
    rates = {
        **{f"annihilation.{k}.sigma_v": entry.sigma_v for k, entry in enumerate(spec.annihilation)},
        **{f"capture.{k}.sigma_v": entry.sigma_v for k, entry in enumerate(spec.capture)},
        **{f"bound.{k}.capture": entry.capture for k, entry in enumerate(spec.bound)},
    }
    return tuple(key for key, rate in rates.items() if rate and rate.leaves_v_open)
