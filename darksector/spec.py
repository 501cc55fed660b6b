"""The one description of a model, and the one way to vary it."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import Any

from pydantic import ValidationError

from darksector.constants import DEFAULT_TOLERANCE
from darksector.errors import InputError
from darksector.files.fields import lower_keys
from darksector.files.keys import AUTO, automatic_keys, numeric_value, with_values
from darksector.files.messages import describe, suggestion
from darksector.files.model_file import read_model_file
from darksector.files.schema import DEFAULT_X_END, KINDS, CoulombKeys, NetworkKeys, ToyKeys
from darksector.networks.reading import species_masses
from darksector.towers.tower import Tower

Changes = Mapping[str, Any]
"""Dotted keys, and their new values."""
NO_CHANGES: Changes = MappingProxyType({})


@dataclass(frozen=True, eq=False)
class Spec:
    keys: ToyKeys | CoulombKeys | NetworkKeys
    """Checked, in GeV, and with the tables read in. Each "auto" has a number in its place."""
    automatic: tuple[str, ...]
    """The dotted keys that are "auto". `comparison.sizing` chooses their numbers."""
    tolerance: float
    """The relative error in Omega that every call accepts, unless it is given another."""
    origin: str
    """It starts each error message."""
    warnings: tuple[str, ...] = ()
    """On how its file was written."""

    def __post_init__(self) -> None:
        if not 0 < self.tolerance < math.inf:
            raise InputError(
                f"tolerance: {self.tolerance} is out of range. Use a fraction such as 0.01."
            )

    @classmethod
    def of(
        cls,
        data: dict[str, Any],
        tolerance: float = DEFAULT_TOLERANCE,
        origin: str = "model",
        folder: Path = Path(),
        chosen: Changes = NO_CHANGES,
    ) -> "Spec":
        """Tables are looked for in `folder`. An "auto" gets its `chosen` number, or the default."""
        automatic = tuple(automatic_keys(data, origin))
        numbers = {
            key: chosen.get(key, DEFAULT_X_END if key == "x_end" else 1) for key in automatic
        }
        kind = str(data.get("kind", "")).strip().lower()
        if kind not in KINDS:
            problem = f"{data['kind']!r} is unknown" if "kind" in data else "is missing"
            raise InputError(f"{origin}: kind: {problem}. {suggestion(kind, KINDS)}")
        try:
            data = with_values({**data, "kind": kind}, numbers)
            keys = KINDS[kind].model_validate(data, context={"folder": folder})
        except ValidationError as error:
            raise InputError(describe(error, KINDS[kind], origin)) from None
        return cls(keys, automatic, tolerance, origin)

    @classmethod
    def read(
        cls, path: str | os.PathLike[str], changes: Changes, tolerance: float = DEFAULT_TOLERANCE
    ) -> "Spec":
        file = Path(path)
        data, warnings = read_model_file(file)
        try:
            data = with_values({"name": file.stem, **lower_keys(data)}, changes)
        except ValueError as error:
            raise InputError(f"{path}: {error}") from None
        return replace(cls.of(data, tolerance, str(path), file.parent), warnings=warnings)

    def vary(self, changes: Changes = NO_CHANGES, tolerance: float | None = None) -> "Spec":
        """Every other "auto" stays so, and keeps its number until it is chosen anew."""
        tolerance = self.tolerance if tolerance is None else tolerance
        if not changes:
            return replace(self, tolerance=tolerance)
        data, origin = with_values(self.given, changes), self.keys.name or "model"
        return replace(Spec.of(data, tolerance, origin, chosen=self.chosen), warnings=self.warnings)

    def choosing(self, numbers: Changes) -> "Spec":
        """With these numbers for keys that stay "auto"."""
        return replace(self, keys=self.vary(numbers).keys)

    @cached_property
    def inputs(self) -> dict[str, Any]:
        """`keys` as plain data: all that is needed to build the model elsewhere."""
        return {"kind": self.keys.kind, **self.keys.model_dump(by_alias=True, exclude_none=True)}

    @property
    def given(self) -> dict[str, Any]:
        """`inputs`, with "auto" back in its place."""
        return with_values(self.inputs, dict.fromkeys(self.automatic, AUTO))

    @property
    def chosen(self) -> dict[str, int]:
        """The number in place of each "auto", by dotted key."""
        return {key: round(numeric_value(self.inputs, key)) for key in self.automatic}

    @property
    def name(self) -> str:
        return self.keys.name or self.keys.kind

    @property
    def masses(self) -> list[float]:
        """Of the species, in GeV. The toy model's drops out."""
        if isinstance(self.keys, NetworkKeys):
            return species_masses(self.keys)
        return [self.keys.mass if isinstance(self.keys, CoulombKeys) else 1.0]

    @property
    def initial(self) -> list[float]:
        species = self.keys.species if isinstance(self.keys, NetworkKeys) else []
        return [1.0 if entry.initial is None else entry.initial for entry in species] or [1.0]

    @cached_property
    def towers(self) -> tuple[Tower, ...]:
        keys, masses = self.keys, self.masses
        if not isinstance(keys, NetworkKeys):
            return (Tower("", 0, keys, keys.mass, 1.0),) if isinstance(keys, CoulombKeys) else ()
        names = [species.name for species in keys.species]
        places = [names.index(tower.species) for tower in keys.tower]
        return tuple(
            Tower(f"tower.{k}.", j, keys.tower[k], masses[j], masses[j] / min(masses))
            for k, j in enumerate(places)
        )

    @property
    def bound_towers(self) -> list[Tower]:
        """Those that have levels."""
        return [tower for tower in self.towers if tower.has_levels]

    @property
    def start_is_meant(self) -> bool:
        """The start was given as T_start: it is physical, as a reheating temperature is."""
        return not isinstance(self.keys, ToyKeys) and self.keys.T_start is not None

    @property
    def velocity_rates(self) -> tuple[str, ...]:
        """The keys of a user's cross-sections that vary with v, and do not say what v means."""
        if not isinstance(keys := self.keys, NetworkKeys):
            return ()
        rates = {
            **{f"annihilation.{k}.sigma_v": e.sigma_v for k, e in enumerate(keys.annihilation)},
            **{f"capture.{k}.sigma_v": entry.sigma_v for k, entry in enumerate(keys.capture)},
            **{f"bound.{k}.capture": entry.capture for k, entry in enumerate(keys.bound)},
        }
        return tuple(key for key, rate in rates.items() if rate and rate.leaves_v_open)
