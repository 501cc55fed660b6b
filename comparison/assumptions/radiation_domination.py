"""Radiation dominates the universe, and its entropy is conserved.

The run's own yields bound what their mass and their decays could do. Only if that is not far below
the tolerance is the model solved again, with entropy_injection.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from comparison.assumptions.lost_past import forgets_its_past
from comparison.assumptions.outcomes import holds, measured, unknown
from comparison.assumptions.run import Run
from comparison.background.decay_heat import Energies
from comparison.background.iteration import NEUTRINOS_NEED
from comparison.results.assumptions import Assumption, Remedy
from comparison.results.estimate import percent
from comparison.solving.solvers import STEADY
from darksector.constants import LAST_SCATTERING
from darksector.errors import InputError, SolverError
from darksector.numerics.arrays import Flags, Floats
from darksector.until_today import survivors

NAME = "radiation domination"
_NEGLIGIBLE = 0.05
"""Of the tolerance."""
# The bounds come from the ends of the solver's steps, and to first order.
_SAFETY = 2.0
_ENTROPY_OVER_ENERGY = 1.6
"""The most that T s / rho is in the Standard Model."""
_IN_EQUILIBRIUM, _SLOW = 0.02, 3.0
_AFTER_THE_DECAY = 10.0
"""In temperature: then it is over, even if the parent has come to dominate."""
_JUST_TRANSPARENT = 2e-10
"""In GeV: a round temperature just below `LAST_SCATTERING`."""
_CONVERSION_HEATS = unknown(
    NAME,
    "A conversion releases enough energy to dilute the relic, and that is left out.",
    Remedy("decay", "If it is a decay, write it as [[decay]]."),
)


class _Bounds(NamedTuple):
    """On relative changes in Omega."""

    within_run: float
    """From the mass in H, and from the heat of decays."""
    conversions: float
    """From their heat, which entropy_injection does not count."""
    lag: float
    """From a large tower's levels, which entropy_injection takes as steady."""
    too_late: float
    """From the heat of the run's decays after recombination, which entropy_injection counts."""


def _remembered_from(run: Run, species: Floats, equilibrium: Floats) -> int:
    """The last point at which every species is still held in equilibrium."""
    model, solved = run.model, run.solved
    allowed = _IN_EQUILIBRIUM * equilibrium + 1e-6 * solved.weighed / model.relative_masses
    held = (np.abs(species - equilibrium) < allowed).all(axis=1) & (solved.u > math.log(_SLOW))
    if not held.any() or not run.shared(forgets_its_past):
        return 0
    return min(int(np.flatnonzero(held)[-1]), len(held) - 2)


def _bounds(run: Run) -> _Bounds:
    """To first order in the particles' energy, of which each yield Y holds m Y.

    Heat dq raises the entropy by dq / T, and so lowers Omega by the integral of (m / T) dq / (m s).
    Matter raises H by the share rho_m / (2 rho) <= 1.6 (m / T) Y / 2, and Omega responds to that
    by no more than the yields change meanwhile, in sum |d ln Y|.
    """
    model, solved = run.model, run.solved
    assert model.mass and model.universe
    u, masses, energies = solved.u, model.relative_masses, Energies(model, solved.u)
    species = solved.species * energies.shares if solved.effective else solved.species
    temperature = np.exp(model.universe.log_temperature(u))
    per_heat = model.mass / temperature * model.per_entropy(u)
    first = _remembered_from(run, species, energies.equilibrium)
    is_opaque = temperature > _JUST_TRANSPARENT * (1 - 1e-3)

    def total(rate: Floats, during: Flags = is_opaque) -> float:
        rate = np.abs(rate * per_heat * during)[first:]
        return _SAFETY * float((rate[1:] + rate[:-1]) @ np.diff(u[first:])) / 2

    def heat_of(yields: Floats) -> Floats:
        slopes = np.diff(yields, axis=0) / np.maximum(np.diff(u), 1e-12)[:, None]
        return energies.heat(yields, np.vstack([slopes, slopes[-1]]))

    matter, heat, lag = energies.matter(species), heat_of(species), 0.0
    if solved.levels is not None and total(solved.levels.sum(axis=1)) > 1e-6 * run.tolerance:
        matter, heat = np.add([matter, heat], energies.of_levels(species, solved.levels))
    if model.universe.heating and solved.levels is not None and model.graph.is_large:
        steady = run.simpler[-1] if run.simpler else STEADY.solve(model, solved.rtol)
        # The dilution is at most proportional to the heat, however large it is.
        lag = total(heat - heat_of(steady.path.species_at(u))) / max(total(heat), 1.0)
    quicker = np.minimum(_ENTROPY_OVER_ENERGY * matter * per_heat / 2, 1.0)
    # What decays by today does not depend on the expansion.
    quicker *= u <= math.log(model.latest_end)
    sizes = np.maximum(np.maximum(species[1:], species[:-1]), solved.weighed / masses) + 1e-300
    moving = np.abs(np.diff(species, axis=0) / sizes).sum(axis=1)
    through_hubble = _SAFETY * float((np.maximum(quicker[1:], quicker[:-1]) * moving)[first:].sum())
    return _Bounds(
        through_hubble + total(heat),
        total(energies.conversion_heat(species)),
        lag,
        total(heat, ~is_opaque),
    )


def _after_the_end(run: Run) -> tuple[Floats, Floats]:
    """Temperatures from the end to recombination, and a bound on the dilution just above each.

    That is the mass that the species lose in the stretch, over its lowest temperature.
    """
    model, solved = run.model, run.solved
    assert model.mass and model.universe
    mass, end = model.mass, math.exp(model.universe.log_temperature(solved.u[-1:])[0])
    if not (channels := model.late_channels) or end <= LAST_SCATTERING:
        return np.empty(0), np.empty(0)
    energies, masses = Energies(model, solved.u[-1:]), model.relative_masses
    final = solved.species[-1] * (energies.shares[0] if solved.effective else 1.0)

    def dilutions(temperatures: Floats) -> Floats:
        times = 2 * np.log(end / temperatures)
        lost = [
            final @ np.maximum(masses - survivors(channels, masses, t) @ masses, 0) for t in times
        ]
        heat = energies.count * np.diff(lost, prepend=0.0) * mass
        return np.asarray(_SAFETY * np.maximum(heat, 0.0) / temperatures)

    temperatures = np.array([LAST_SCATTERING])
    if (at_once := dilutions(temperatures))[0] < 1e-3 * run.tolerance:
        return temperatures, at_once
    halvings = math.ceil(math.log2(end / LAST_SCATTERING))
    temperatures = np.geomspace(end, LAST_SCATTERING, halvings + 1)[1:]
    return temperatures, dilutions(temperatures)


def _end_after(run: Run, temperatures: Floats, dilutions: Floats) -> float:
    """A T_end by which the decays after the end of the run are over, or heat nothing."""
    last = temperatures[dilutions >= min(dilutions.max(), 1e-3 * run.tolerance)].min()
    return max(float(f"{last / _AFTER_THE_DECAY:.0e}"), _JUST_TRANSPARENT)


def _with_relativistic_yields(run: Run, keys: dict[str, Any]) -> float:
    """A hot species holds far more energy than eq. (5) gives it, so the two remedies do not add."""
    both = [run.variant({"statistics": "relativistic"} | more, exactly=True) for more in ({}, keys)]
    plain, heated = run.variants.weighed(*both)
    return heated / plain - 1


def assess(run: Run) -> Assumption | None:
    if (universe := run.model.universe) is None:
        return None
    bounds, negligible = _bounds(run), _NEGLIGIBLE * run.tolerance
    if bounds.conversions > run.tolerance / 2:
        return _CONVERSION_HEATS
    if bounds.lag > run.tolerance / 2:
        reason = "The levels of a parent are not steady, and the dilution takes them to be."
        return unknown(NAME, reason, Remedy("n_max", "Check it with a smaller tower."))
    unmeasured = bounds.conversions + bounds.lag
    temperatures, dilutions = _after_the_end(run)
    left_out = dilutions.sum() + (
        bounds.too_late if universe.entropy_injection else bounds.within_run
    )
    if left_out < negligible:
        evidence = "The particles' mass and the heat of their decays are " + (
            "part of the expansion." if universe.entropy_injection else "too small to matter."
        )
        return holds(NAME, left_out + unmeasured, evidence)

    keys: dict[str, Any] = {} if universe.entropy_injection else {"entropy_injection": True}
    if is_unfinished := bool(dilutions.sum() > negligible / 2):
        keys["T_end"] = _end_after(run, temperatures, dilutions)
    elif bounds.too_late > negligible / 2:
        keys["T_end"] = _JUST_TRANSPARENT
    if is_unfinished and run.model.may_outrun_a_table:
        keys["extrapolate"] = True
    settings = " and ".join(f"{key} = {str(value).lower()}" for key, value in keys.items())
    remedy = Remedy(next(iter(keys)), f"Set {settings}.", keys)
    try:
        variant = run.variant(keys, exactly=not run.model.graph.is_large)
        heated = run.variants.solved(variant)
        if is_unfinished and _bounds(Run(heated)).conversions > run.tolerance / 2:
            return _CONVERSION_HEATS
        (change,) = run.changes([variant])
        if not run.model.rates.relativistic and negligible < abs(change) <= run.tolerance:
            change = max(change, _with_relativistic_yields(run, keys), key=abs)
    except (InputError, SolverError) as error:
        reason = f"The particles may hold much of the energy, and that is not measured: {error}"
        if keys.get("T_end", math.inf) * _AFTER_THE_DECAY < NEUTRINOS_NEED:
            reason += f" They decay after T = {1e3 * NEUTRINOS_NEED:g} MeV."
        return unknown(NAME, reason)  # The remedy is what has just failed.
    finding = (
        f"The particles' mass and decays{', after the end of the run too,' * is_unfinished} "
        f"change Omega by {percent(change)}: the dilution is {heated.problem.dilution:.3g}."
    )
    heating = heated.problem.universe and heated.problem.universe.heating
    finding = " ".join([finding, *(heating.warnings if heating else ())])
    return measured(NAME, change + math.copysign(unmeasured, change), finding, remedy)
