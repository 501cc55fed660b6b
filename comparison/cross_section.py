"""The effective cross-section (24) along x, level by level, and against other people's tables."""

import os
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from comparison.results.frames import DataFrame, data_frame
from comparison.results.plotted import Plotted
from comparison.solving.threads import threads_for
from darksector.errors import InputError, SolverError
from darksector.files.rate_tables import read_cross_section_table
from darksector.model import Model
from darksector.numerics.arrays import Flags, Floats
from darksector.numerics.curves import NARROWEST_PANEL, Curves
from darksector.problem import Problem
from effective.cross_section import cross_section_table, two_parts
from effective.steady_state import SteadyStates

MAX_POINTS = 10_000
_BATCH_SIZE = 130_000
"""Points times levels."""
# Tables are rounded, and at small x they lie on the ceiling itself.
CEILING_ALLOWANCE = 1e-3
CALL_TOLERANCE = 1e-9
_OTHER_REACTIONS = (
    "sigma_eff holds only the loss of pairs; this model's other reactions are not in it."
)
_PARTS = {"total": [0, 1], "annihilation": [0], "bound": [1]}


@dataclass(frozen=True, eq=False, repr=False)
class CrossSection(Plotted):
    """In GeV^-2; for the toy model, which has no mass, tau = lambda sigma v."""

    name: str
    mass: float | None
    x: Floats
    sigmav_ann: Floats
    sigmav_bsf: Floats
    ceiling: Floats
    """Eq. (44a), which `sigmav_bsf` cannot exceed; cut off at 1e300."""
    level_names: tuple[str, ...]
    efficiency: Floats
    """r_B as [x, level], like `shares`."""
    shares: Floats
    """Each level's fraction of `sigmav_bsf`, by where the capture goes."""
    warnings: tuple[str, ...]
    _origin: tuple[Problem, str] | None = None
    """The model and the form."""

    def __call__(self, x: Any, part: str = "total") -> Any:
        """Eq. (24) at any x of the model's run, or its `part` "annihilation" or "bound".

        A number gives a number, and an array an array. The first call fits a curve, so that the
        later ones are quick.
        """
        if part not in _PARTS:
            raise InputError(f"part {part!r} is unknown. Choose from {', '.join(_PARTS)}.")
        if self._origin is None:
            raise InputError("this cross-section has no model to evaluate. Get it from sigmav.")
        problem, form = self._origin
        u = problem.log_x(x).ravel()
        # The toy's tau is lambda sigma v.
        log_unit = -2 * np.log(self.mass) if self.mass else problem.background.at(u)[:, :1]
        logarithms = part_curves(problem, CALL_TOLERANCE, form)(u)[:, _PARTS[part]] + log_unit
        values = np.exp(logarithms).sum(axis=1).reshape(np.shape(x))
        return values if values.ndim else float(values)

    def table(self) -> DataFrame:
        return data_frame(
            {k: getattr(self, k) for k in ("x", "sigmav_ann", "sigmav_bsf", "ceiling")}
        )

    def level_table(self) -> DataFrame:
        return data_frame(
            {
                "x": np.repeat(self.x, len(self.level_names)),
                "level": np.tile(self.level_names, len(self.x)),
                "efficiency": self.efficiency.ravel(),
                "share": self.shares.ravel(),
            }
        )


def default_points(model: Model) -> Floats:
    """Ten to a decade from x = 10, as in BSFfast's tables, or earlier if the run starts earlier."""
    start, decades = np.log10([model.x_start, model.x_end])
    first = max(min(1.0, np.floor(10 * start + 10) / 10, decades), start)
    return 10 ** np.arange(first, decades + 1e-13, 0.1).round(12).clip(first, decades)


def _sample(model: Model, form: str, u: Floats) -> tuple[Floats, ...]:
    state = SteadyStates(model, form)(u, detailed=False)
    # The toy's tau is lambda sigma v: a rate per unit of ln x, times x.
    log_unit = u if model.mass is None else -state.totals.log_collision - 2 * np.log(model.mass)
    flows = np.exp(state.log_capture) * state.efficiency
    log_decays = state.rates.log_decay + state.rates.log_saha_ratio
    log_ceiling = np.logaddexp.reduce(log_decays, axis=1, initial=-np.inf) + log_unit
    return (
        state.totals.annihilation * np.exp(log_unit),
        state.totals.bound * np.exp(log_unit),
        np.exp(np.minimum(log_ceiling, np.log(1e300))),
        state.efficiency.copy(),
        flows / np.maximum(flows.sum(axis=1, keepdims=True), 1e-320),
    )


def sigmav(model: Model, x: Any = None, *, form: str = "full") -> CrossSection:
    """The effective cross-section (24), in GeV^-2; for the toy model, lambda sigma v.

    model: as in `compare`.
    x: values of m/T within the run; by default ten to a decade.
    form: "full" (25), "no-transitions" (37), or "rapid-transitions" (39), which mixes the levels
        of each spin tower, and all the listed levels of a network.

    >>> cross_section = metasaha.sigmav(metasaha.load_model("wimp.toml"))
    >>> print(f"{cross_section(25.0):.2e}", cross_section(25.0, "bound"))
    1.88e-09 0.0
    """
    points = default_points(model) if x is None else np.atleast_1d(np.asarray(x, float))
    if points.ndim != 1 or not 0 < len(points) <= MAX_POINTS:
        raise InputError(f"x: give a list of 1 to {MAX_POINTS} values.")
    u = model.log_x(points)
    count = min(len(u), 1 + len(u) * len(model.level_names) // _BATCH_SIZE)
    # Cold points cost more than warm ones, so they are dealt out in turn.
    batches = [np.arange(first, len(u), count) for first in range(count)]
    with threads_for(model) as threads:
        parts = threads.run("cross-section", [partial(_sample, model, form, u[b]) for b in batches])
    order = np.argsort(np.concatenate(batches))
    direct, bound, ceiling, efficiency, shares = (
        np.concatenate(field)[order] for field in zip(*parts, strict=True)
    )
    return CrossSection(
        model.name,
        model.mass,
        points,
        direct,
        bound,
        ceiling,
        model.level_names,
        efficiency,
        shares,
        (*model.warnings, *([_OTHER_REACTIONS] if model.network.changes_number else [])),
        (model.probed(), form),  # Without its keys, among which functions could not be pickled.
    )


def part_curves(problem: Problem, tolerance: float, form: str = "full") -> Curves:
    """ln(m^2 sigma v) of annihilation and of the bound-state part."""
    curves = cross_section_table(problem.rates, two_parts, tolerance, form)
    # The narrowest panels lie at a jump of the model itself.
    noisy = (curves.errors > np.float64(max(100 * tolerance, 1e-6))) & (
        np.diff(curves.edges) > 100 * NARROWEST_PANEL
    )
    for u in curves.edges[:-1][noisy][:1]:
        raise SolverError(
            f"the effective cross-section is too noisy to follow near x = {np.exp(u):.6g}. "
            "Give the rate that is noisy there as a table."
        )
    return curves


@dataclass(frozen=True, eq=False)
class TableComparison:
    ours: CrossSection
    theirs: Floats
    rows_outside_run: int

    @property
    def above_ceiling(self) -> Flags:
        return np.asarray(self.theirs > self.ours.ceiling * (1 + CEILING_ALLOWANCE))

    @property
    def differences(self) -> list[float | None]:
        """theirs / ours - 1; None where ours is zero."""
        pairs = zip(self.theirs.tolist(), self.ours.sigmav_bsf.tolist(), strict=True)
        return [theirs / ours - 1 if ours > 1e-290 else None for theirs, ours in pairs]


def compare_table(
    model: Model, path: str | os.PathLike[str], form: str = "full", columns: list[str] | None = None
) -> TableComparison:
    """Against the bound-state part of (24) in a table of (m, x, value) or of (x, value)."""
    x, theirs = read_cross_section_table(Path(path), model.mass, columns)
    inside = (x >= model.x_start * (1 - 1e-12)) & (x <= model.x_end * (1 + 1e-12))
    if not inside.any():
        raise InputError(
            f"{path}: no row has x between {model.x_start:g} and x_end = {model.x_end:g}. "
            "Raise x_end."
        )
    return TableComparison(
        sigmav(model, x[inside], form=form), theirs[inside], int((~inside).sum())
    )
