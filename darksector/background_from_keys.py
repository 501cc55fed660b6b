"""The span of a run and its background, from a model's keys."""

import math

import numpy as np

from darksector.constants import ENTROPY_TODAY_PER_CM3, OMEGA_H2_PER_GEV
from darksector.cosmology.background import Background
from darksector.cosmology.expansion import (
    DegreesOfFreedom,
    evaluate_dof,
    expansion_curves,
    tabulated_dof,
)
from darksector.cosmology.standard_model import HOTTEST, STANDARD_MODEL
from darksector.cosmology.universe import DarkBath, Universe
from darksector.errors import InputError
from darksector.files.fields import DofTable
from darksector.files.schema import MAX_X_END, MIN_X_START, SHORTEST_RUN, CosmologyKeys
from darksector.networks.rate_curves import check_coverage
from darksector.numerics.span import Span


def given_start(keys: CosmologyKeys, mass: float) -> float | None:
    """As an x. T_start is the visible plasma's temperature."""
    if keys.T_start is None:
        return keys.x_start
    x_start = mass / (keys.T_start * (keys.temperature_ratio or 1.0))
    if x_start < MIN_X_START:
        raise InputError(
            f"T_start: {keys.T_start:g} GeV is x = {x_start:.3g}, and the limit is "
            f"{MIN_X_START:g}. Lower it."
        )
    return x_start


def make_background(keys: CosmologyKeys, mass: float, x_start: float) -> tuple[Background, Span]:
    """As yet without any entropy injection, which depends on the rates."""
    warnings: list[str] = []
    ratio = keys.temperature_ratio or 1.0
    hottest = mass / (x_start * ratio)
    if keys.g_star is None and hottest > HOTTEST * (1 + 1e-9):
        key, remedy = ("T_start", "Lower") if keys.T_start else ("x_start", "Raise")
        raise InputError(
            f"{key}: the run starts at T = {hottest:.3g} GeV, but the Standard Model's degrees "
            f"of freedom end at {HOTTEST:g} GeV. {remedy} {key}, or give g_star."
        )
    x_end = keys.x_end or mass / (ratio * (keys.T_end or 1.0))
    dof, dark = _degrees_of_freedom(keys, mass / (x_end * ratio), warnings), None
    if keys.temperature_ratio is not None or keys.dark_dof is not None:
        g_start, g_end = evaluate_dof(dof, np.log([hottest, keys.T_end or hottest]))[0]
        dark = DarkBath(keys.dark_dof or 0.0, math.log(g_start / ratio**3))
        x_end *= float(g_start / g_end) ** (1 / 3)
    span = Span(x_start, x_end)
    universe = Universe(mass, span, dof, dark, bool(keys.entropy_injection), keys.T_end)
    _check_span(keys, span, hottest)
    if isinstance(table := keys.g_star, DofTable):
        coldest = math.exp(universe.log_temperature(np.log([x_end]))[0])
        covered = min(table.T), max(table.T)
        beyond = "as a constant" if keys.extrapolate or table.extrapolate else None
        check_coverage(warnings, "g_star", table.source, "T", covered, (coldest, hottest), beyond)
    entropy = ENTROPY_TODAY_PER_CM3[keys.entropy_today] / ENTROPY_TODAY_PER_CM3["standard"]
    expansion = expansion_curves(universe.effective_dof, mass, span)
    return Background(expansion, universe, OMEGA_H2_PER_GEV * entropy, tuple(warnings)), span


def _check_span(keys: CosmologyKeys, span: Span, hottest: float) -> None:
    end = f"T_end: {keys.T_end:g} GeV" if keys.T_end else f"x_end: {span.x_end:g}"
    if span.x_end > MAX_X_END * (1 + 1e-12):
        raise InputError(
            f"{end} is x = {span.x_end:.3g}, and the limit is {MAX_X_END:g}. Raise it."
        )
    if span.x_end < SHORTEST_RUN * span.x_start:
        raise InputError(
            f"{end} is not after the start, at T = {hottest:.4g} GeV or x = {span.x_start:.4g}. "
            "Start earlier, or end later."
        )


def _degrees_of_freedom(
    keys: CosmologyKeys, coldest: float, warnings: list[str]
) -> DegreesOfFreedom:
    table = keys.g_star
    if not isinstance(table, DofTable):
        return STANDARD_MODEL if table is None else float(table)
    rows = np.array(sorted(zip(table.T, table.g_s, table.g_rho, strict=True)))
    if rows[0, 0] == 0:
        # ln T cannot reach zero, so that row stands far below the next one instead.
        rows[0, 0] = min(rows[1, 0], coldest) * 1e-3
    return tabulated_dof(rows[:, 0], rows[:, 1], rows[:, 2], table.source, warnings)
