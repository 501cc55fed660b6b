"""What goes into an exported file: the curves, their range, and the verdict on using them."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from comparison.compare import compare
from comparison.cross_section import part_curves
from comparison.export.mass_panels import MassPanels, Panel
from comparison.export.obstacles import check_has_one_cross_section, obstacles, short_range_warnings
from comparison.models import sized
from comparison.results.assumptions import Assumptions
from comparison.results.estimate import Estimate
from comparison.results.validity import Verdict
from darksector import progress
from darksector.building import build
from darksector.errors import InputError, SolverError
from darksector.files.functions import check_functions
from darksector.files.keys import numeric_value
from darksector.model import Model
from darksector.numerics.curves import Curves
from darksector.numerics.span import Span
from darksector.spec import Changes, Spec

DEFAULT_ACCURACY = 1e-5
ACCURACIES = (1e-6, 0.1)
MAX_MASSES = 500
# Of the accuracy, for the curves along x. Interpolating in mass magnifies their errors.
_SHARE_ALONG_X = 0.01
# Refinement gives up after about this many masses times levels, within these bounds on the masses.
_MOST_WORK, _MOST_ADDED = 1_000_000, (200, 3000)


class Judgement(NamedTuple):
    """What `compare` finds at one mass."""

    mass: float
    omega_h2_coupled: float
    omega_h2_effective: float
    error: Estimate
    verdict: Verdict
    warnings: tuple[str, ...]
    assumptions: Assumptions
    obstacles: tuple[str, ...]
    """What the model has, and one cross-section cannot express."""

    @property
    def is_safe(self) -> bool:
        return self.verdict.relic_density_safe and not self.obstacles


@dataclass(frozen=True, eq=False)
class ExportTable:
    name: str
    inputs: dict[str, Any]
    mass: float
    """The model's own, which may lie outside the range."""
    varied_key: str | None
    chosen: dict[str, int]
    """What took the place of each "auto"."""
    span: Span
    accuracy: float
    panels: list[Panel]
    judgements: list[Judgement]
    counts_antiparticles: bool

    @property
    def worst(self) -> Judgement:
        return max(self.judgements, key=lambda j: (not j.is_safe, abs(j.error.value)))

    @property
    def least_settled(self) -> Judgement:
        return max(self.judgements, key=lambda j: (not j.assumptions.settled, j.assumptions.total))

    @property
    def warnings(self) -> tuple[str, ...]:
        """The file's own, then those of the range's ends and of its worst mass."""
        own = tuple(short_range_warnings(self.span.x_start, self.span.x_end))
        if reasons := self.worst.obstacles or max(j.obstacles for j in self.judgements):
            own = (
                f"One cross-section cannot express this model: {'; '.join(reasons)}. A code that "
                "takes only this file will give the wrong relic density.",
                *own,
            )
        first, last = self.judgements[0], self.judgements[-1]
        if first is last:
            return own + first.warnings
        places = {
            warning: judgement.mass
            for judgement in (last, self.worst, first)
            for warning in judgement.warnings
        }
        return own + tuple(f"At {mass:.6g} GeV: {warning}" for warning, mass in places.items())


def mass_key(model: Model, key: str = "mass") -> str:
    """The key that sets m, the mass of the lightest species. Plain "mass" stands for it."""
    if model.mass is None:
        raise InputError(
            "the toy model has no mass, and so no cross-section in GeV^-2. Export another model, "
            "or use sigmav for its tau."
        )
    spellings, lightest = ["mass"], np.flatnonzero(model.relative_masses == 1)
    for k in lightest[::-1]:
        with suppress(InputError):  # A tower alone lists no species, and one may have a splitting.
            numeric_value(model.inputs, f"species.{k}.mass")
            spellings = [f"species.{k}.mass", f"species.{model.species_names[k]}.mass", "mass"]
    if key.strip() not in spellings and key.strip().lower() not in spellings:
        raise InputError(
            f"--vary {key}: an exported file can cover only the mass of the lightest species. "
            "Vary mass, and fix other keys with --set."
        )
    return spellings[0]


def export_table(
    model: Model,
    masses: Iterable[float] | None = None,
    accuracy: float = DEFAULT_ACCURACY,
) -> ExportTable:
    """The verdict is given at each of `masses`. Further masses are added for `accuracy`."""
    key, own_mass = mass_key(model), model.mass or 0.0
    check_has_one_cross_section(model)
    if not ACCURACIES[0] <= accuracy <= ACCURACIES[1]:
        raise InputError(
            f"accuracy: {accuracy} is out of range. Use {ACCURACIES[0]} to {ACCURACIES[1]}."
        )
    grid = [own_mass] if masses is None else sorted(set(map(float, masses)))
    if masses is not None and len(grid) < 2:
        raise InputError("--vary: a range needs two masses or more. For one, use --set.")
    if len(grid) > MAX_MASSES:
        raise InputError(
            f"--vary: {len(grid)} masses exceed the limit of {MAX_MASSES}. Use fewer: more are "
            "added where they are needed."
        )
    if masses is not None:
        check_functions(model.inputs)
    spec = model.spec
    if spec.automatic and masses is not None:
        # A tower that changed along the masses would make the cross-section jump.
        sizes = [_at_mass(sized, spec, key, mass, {}).spec.chosen for mass in grid]
        spec = spec.choosing({name: max(size[name] for size in sizes) for name in spec.automatic})

    def model_at(mass: float, span: Span | None = None) -> Model:
        if masses is None:
            return model
        ends = {"x_start": span.x_start, "x_end": span.x_end} if span else {}
        return _at_mass(build, spec, key, mass, ends)

    judgements, x_start, x_end, levels = [], 0.0, math.inf, 1
    for mass in progress.tracked("verdicts", grid):
        at_mass = model_at(mass)
        judgements.append(_judge(at_mass, mass))
        x_start, x_end = max(x_start, at_mass.x_start), min(x_end, at_mass.x_end)
        levels = max(levels, len(at_mass.level_names))
    if x_start >= x_end:
        raise InputError("--vary: the runs at these masses have no x in common. Narrow the range.")
    span = Span(x_start, x_end)

    def curves_at(mass: float) -> Curves:
        with progress.listening(lambda task, done: None):
            return part_curves(model_at(mass, span), _SHARE_ALONG_X * accuracy)

    most_added = int(np.clip(_MOST_WORK / levels, *_MOST_ADDED))
    panels = MassPanels(curves_at, accuracy, most_added).cover(grid)
    return ExportTable(
        name=model.name,
        inputs=spec.inputs,
        mass=own_mass,
        varied_key=None if masses is None else key,
        chosen=spec.chosen,
        span=span,
        accuracy=accuracy,
        panels=panels,
        judgements=judgements,
        counts_antiparticles=model.rates.counts_antiparticles,
    )


def _at_mass(
    make: Callable[[Spec], Model], spec: Spec, key: str, mass: float, changes: Changes
) -> Model:
    try:
        model = make(spec.vary({key: mass, **changes}))
    except (InputError, SolverError) as error:
        raise type(error)(f"at mass = {mass:.6g} GeV: {error}") from None
    if model.mass != mass:
        raise InputError(
            f"at {key} = {mass:.6g} GeV another species is lighter. Narrow the range, or give the "
            "others a splitting in place of a mass."
        )
    return model


def _judge(model: Model, mass: float) -> Judgement:
    result = compare(model)
    return Judgement(
        mass,
        result.omega_h2 or 0.0,
        result.omega_h2_effective or 0.0,
        Estimate(result.error, result.error_floor),
        result.verdict,
        result.warnings,
        result.assumptions,
        tuple(obstacles(model, result)),
    )
