"""entropy_injection: solve for the yields, then for the expansion that they cause, and repeat.

A model has one background, which all three solvers share, so that their differences keep their
meaning. It is that of the coupled equations, with only a large tower taken as steady.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from comparison.background.decay_heat import Energies
from coupled.solver import Trajectory, solve_coupled
from darksector.building import build
from darksector.cosmology.expansion import expansion_curves
from darksector.cosmology.heated_expansion import (
    NODES,
    OPENING,
    Plasma,
    Sources,
    heating_correction,
)
from darksector.cosmology.universe import Heating, Universe
from darksector.errors import SolverError
from darksector.model import Model
from darksector.numerics.arrays import Floats
from darksector.numerics.curves import Curves, fit_curves, panel_edges
from darksector.problem import Problem
from darksector.rates.arrays import group_sizes
from effective.reaction_table import ReactionTable

NEUTRINOS_NEED = 4e-3
"""In GeV. After a later reheating the neutrinos are not thermal, and nucleosynthesis fails."""
_NOTICEABLE_HEATING = 1e-3
# The background is sought to this many times rtol, within what the yields between steps allow.
_TIMES_RTOL, _BEST_ACCURACY, _WORST_ACCURACY = 100.0, 1e-8, 1e-4
_FIRST_ACCURACY, _NEXT_ACCURACY = 1e-3, 1e-6
"""Of the first round; of a later one, over the change that the last has brought."""
# So many rounds without a gain show the noise of fast decays' net rates. More noise is an error.
_STALLED_AFTER, _MOST_NOISE = 3, 3e-4
_SWING = 0.1
_BEST_GAIN = 30.0
"""What one round is believed to gain at most."""
_MOST_ROUNDS = 50
_WIDEST_PANEL = 0.4
_STOP_SPACING = 0.25
_LOG_Z_OF_STOPS = np.arange(-1, 3.1, _STOP_SPACING)
"""Where a species' mass over the temperature lets it hold energy in equilibrium."""
_VALUES_AT_ONCE = 1_000_000
_END_ACCURACY = 1e-4
Heated = TypeVar("Heated", bound=Problem)


def with_background(model: Heated, rtol: float) -> Heated:
    """The model in the universe that it makes. Without entropy_injection, that is itself."""
    accuracy = min(max(_TIMES_RTOL * rtol, _BEST_ACCURACY), _WORST_ACCURACY)
    if not model.injects_entropy or model.background.accuracy <= accuracy:
        return model
    assert model.universe
    found: Problem
    if isinstance(model, Model) and model.universe.dark and model.universe.visible_end:
        found = _reaching_its_end(model, model.universe.visible_end, accuracy, rtol)
    else:
        found = _converged(model, accuracy, rtol)
    return replace(
        model, rates=found.rates, background=replace(found.background, accuracy=accuracy)
    )


def _with_steady_levels(model: Problem, rtol: float) -> Problem:
    """A large tower's stand-in: no levels, and each pair annihilates with its whole share of (24).

    Hot levels would hold many times the plasma's energy, and flood the free species on cooling. In
    a steady state they hold nothing, and the rounds of the iteration need no eliminations.
    """
    pairs = np.flatnonzero(group_sizes(model.network.groups) == 2)
    # A loss counts an unlike pair in both orders already.
    strength = np.where(model.network.groups["first"] == model.network.groups["second"], 1.0, 0.5)
    table = ReactionTable.of(model, rtol).columns
    assert isinstance(table, Curves)
    losses = replace(table, coefficients=table.coefficients.take(pairs, axis=2))
    return model.probed(
        model.rates.without_levels().with_annihilations(pairs, strength[pairs], losses)
    )


def _converged(model: Problem, accuracy: float, rtol: float) -> Problem:
    universe = model.universe
    assert universe
    plasma = Plasma(universe, accuracy / 10)
    unheated = expansion_curves(universe.effective_dof, universe.mass, universe.span)
    source = _with_steady_levels(model, rtol) if model.graph.is_large else model
    current, stops, changes = source, _stops(model), [math.inf]
    sought = accuracy if universe.heating else max(_FIRST_ACCURACY, accuracy)
    last: Callable[[Floats], Floats] | None = None
    swings = False
    for _ in range(_MOST_ROUNDS):
        assert current.universe
        sources = _read_sources(current, solve_coupled(current, sought / _TIMES_RTOL, stops=stops))
        correction = heating_correction(current.universe, plasma, sources, sought / 10)
        correction = last = _halfway(last, correction) if last and swings else correction
        curves = _fitted(model, unheated, correction, sought)
        change = _change(current, curves, sources)
        gain = min(changes[-1] / change, _BEST_GAIN) if change and changes[1:] else 0.0
        if sought == accuracy and change <= accuracy * max(gain - 1, 3.0):
            return _with_expansion(model, curves)
        changes.append(change)
        noise = max(changes[-_STALLED_AFTER:])
        is_stalled = 2 * min(changes) > min(changes[:-_STALLED_AFTER], default=math.inf)
        if is_stalled and noise >= _MOST_NOISE and accuracy > _BEST_ACCURACY:
            # The noise may be that of yields which were solved too loosely.
            return _converged(model, max(accuracy / 100, _BEST_ACCURACY), rtol)
        swings |= is_stalled and noise > _SWING
        if is_stalled and noise < _MOST_NOISE:
            doubt = f"entropy_injection: noise leaves the expansion uncertain by {noise:.0e}."
            return _with_expansion(model, curves, doubt)
        current = _with_expansion(source, curves)
        sought = min(sought, max(_NEXT_ACCURACY * change, accuracy))
    raise SolverError(
        f"entropy_injection: after {_MOST_ROUNDS} rounds the expansion still changes by "
        f"{changes[-1]:.1e} from one to the next. Look for a rate with noise or a jump."
    )


def _halfway(
    first: Callable[[Floats], Floats], second: Callable[[Floats], Floats]
) -> Callable[[Floats], Floats]:
    """Where dilution cuts the production of what dilutes, whole steps overshoot in turn."""
    return lambda u: (first(u) + second(u)) / 2


def _stops(model: Problem) -> Floats:
    """In equilibrium the solver strides, and is accurate only at the ends of its steps."""
    places = np.subtract.outer(_LOG_Z_OF_STOPS, np.log(model.relative_masses))
    return np.asarray(np.unique(np.round(places / _STOP_SPACING)) * _STOP_SPACING)


def _change(model: Problem, curves: Curves, sources: Sources) -> float:
    """From the model's own. Only its integral matters, so lambda is averaged over an e-fold."""
    u = sources.u.ravel()
    in_lambda, in_entropy = (curves(u)[:, :2] - model.background.at(u)).T
    accrued = sources.integral(in_lambda.reshape(sources.u.shape)).ravel()
    return float(np.abs([np.interp(u + 1, u, accrued) - accrued, in_entropy]).max())


def _read_sources(model: Problem, run: Trajectory) -> Sources:
    """On the run's steps, divided where they are long."""
    assert model.mass and model.universe
    opening = OPENING * np.arange(1, 6)
    if model.universe.heating is None:
        # If matter rules from the start, a run that does not know it has far too long a first step.
        opening = np.append(opening, OPENING * 3.0 ** -np.arange(1, 16))
    edges = np.union1d(run.mesh, np.minimum(model.u_start + opening, model.u_end))
    position = np.append(0, np.cumsum(np.ceil(np.diff(edges) / _WIDEST_PANEL)))
    edges = np.unique(np.interp(np.arange(position[-1] + 1), position, edges))
    u = edges[:-1, None] + np.diff(edges)[:, None] * (NODES + 1) / 2
    free = replace(run, initial=run.initial[: run.species], stages=run.stages[..., : run.species])
    parts = []
    for rows in np.array_split(u, min(1 + u.size * len(run.initial) // _VALUES_AT_ONCE, len(u))):
        energies = Energies(model, rows.ravel())
        species, levels = np.hsplit(run.interpolate(rows).reshape(rows.size, -1), [run.species])
        slopes = free.interpolate(rows, 1).reshape(species.shape)
        found = np.array([energies.matter(species), energies.heat(species, slopes)])
        if levels.size:
            found += energies.of_levels(species, levels)
        parts.append([energies.time / model.mass, *found * model.mass * model.dilution])
    return Sources(u, *np.concatenate(parts, axis=1).reshape(3, *u.shape))


def _fitted(
    model: Problem,
    unheated: Curves | list[float],
    correction: Callable[[Floats], Floats],
    tolerance: float,
) -> Curves:
    """The solvers' two curves, with yields over the final entropy; then ln of the growth."""
    universe = model.universe
    assert universe
    log_dilution = correction(np.array([model.u_end]))[0, 0]

    def logarithms(u: Floats) -> Floats:
        log_growth, log_delay = correction(u).T
        log_lambda, log_dof = unheated(u).T if isinstance(unheated, Curves) else unheated
        # The reference entropy falls as a^-3. At a dark temperature, the unheated one does too.
        shift = log_dilution - log_growth * (universe.dark is None)
        return np.column_stack([log_lambda + shift + log_delay, log_dof + shift, log_growth])

    own = unheated.kinks() if isinstance(unheated, Curves) else np.empty(0)
    edges = panel_edges(model.u_start, model.u_end, np.union1d(model.rates.kinks, own))
    curves = fit_curves(logarithms, edges, "the heated expansion", tolerance=tolerance)
    return _continuous(curves, 100 * tolerance)


def _continuous(curves: Curves, largest_step: float) -> Curves:
    """Tilts each panel to meet the last. To a fast rate, even the error of a fit is a jump."""
    series = curves.coefficients.copy()
    signs = (-1.0) ** np.arange(series.shape[1])
    steps = series[:-1].sum(axis=1) - signs @ series[1:]
    steps[np.abs(steps) > largest_step] = 0.0
    series[1:, 0] += steps / 2
    series[1:, 1] -= steps / 2
    return replace(curves, coefficients=series)


def _with_expansion(model: Problem, curves: Curves, *doubts: str) -> Problem:
    background, universe = model.background, model.universe
    assert universe
    expansion, growth = (Curves(curves.edges, part) for part in np.dsplit(curves.coefficients, [2]))
    outdated = universe.heating.warnings if universe.heating else ()
    warnings = (*_late_heating(replace(universe, heating=Heating(growth))), *doubts)
    heated = replace(
        background,
        expansion=expansion,
        universe=replace(universe, heating=Heating(growth, warnings)),
        warnings=(*(text for text in background.warnings if text not in outdated), *warnings),
    )
    return Problem(model.rates, heated, model.initial)


def _late_heating(universe: Universe) -> tuple[str, ...]:
    u = np.linspace(universe.span.u_start, universe.span.u_end, 400)
    log_growth = universe.log_growth(u)
    before = np.interp(-math.log(NEUTRINOS_NEED), -universe.log_temperature(u), log_growth)
    if (late := math.expm1(log_growth[-1] - before)) < _NOTICEABLE_HEATING:
        return ()
    size = f"by {100 * late:.2g}%" if late < 0.995 else f"{1 + late:.3g} times"
    return (
        f"Decays heat the plasma after T = {1e3 * NEUTRINOS_NEED:g} MeV, and raise its entropy "
        f"{size} from then on. Check that against nucleosynthesis and N_eff, or shorten the "
        "lifetime.",
    )


def _reaching_its_end(model: Model, temperature: float, accuracy: float, rtol: float) -> Problem:
    """At a dark temperature, the x at which the heated plasma reaches T_end is not known before."""
    for _ in range(_MOST_ROUNDS):
        found = _converged(model, accuracy, rtol)
        assert found.universe
        back = min(0.01, model.u_end - model.u_start)
        before, last = found.universe.log_temperature(model.u_end - np.array([back, 0.0]))
        if abs(missing := last - math.log(temperature)) < max(_END_ACCURACY, 10 * accuracy):
            universe = replace(found.universe, visible_end=None)
            return replace(found, background=replace(found.background, universe=universe))
        x_end = model.x_end * math.exp(missing / max((before - last) / back, 0.3))
        model = build(model.spec.vary({"x_start": model.x_start, "x_end": x_end}), like=model)
    raise SolverError(f"entropy_injection: no x reaches T_end = {temperature:g} GeV. Give x_end.")
