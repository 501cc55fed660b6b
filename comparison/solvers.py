"""The three solvers, by name."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from comparison.background.iteration import with_background
from coupled.solver import Trajectory, solve_coupled
from darksector.constants import EMPTIED_YIELD
from darksector.errors import InputError, SolverError
from darksector.model import Model
from darksector.numerics.arrays import Floats, Ints
from darksector.rate_arrays import group_members, group_sizes
from darksector.until_today import final_fates
from effective.cross_section_curve import BatchRunner, in_turn, without_levels
from effective.curve_cache import cached_curve
from effective.solver import EffectiveTrajectory, solve_effective
from effective.species_solver import SpeciesTrajectory, solve_species
from effective.steady_state import SteadyState

SOLVERS = ("effective", "steady", "coupled")
"""From the simplest on: eq. (23); one equation for each species; eqs. (3)."""

NOTHING_LEFT = "Assumption (i) ties every species to one that decays, so eq. (23) leaves nothing."
MANY_LEVELS = 200
"""From here on, eq. (23) costs next to nothing beside the eliminations for its cross-section."""
# Times rtol. Errors of interpolation alternate in sign, and largely cancel in the integral.
_CURVE_TOLERANCE = 30
_SCALAR_RTOL = 1e-9
_LATEST_START = 2.0
"""For the heaviest species' mass over the temperature."""


def check_solver(solver: str) -> None:
    if solver not in SOLVERS:
        raise InputError(f"solver {solver!r} is unknown. Choose from {', '.join(SOLVERS)}.")


def effective_run(
    model: Model, rtol: float, form: str = "full", run: BatchRunner = in_turn
) -> EffectiveTrajectory:
    """Eq. (23). A large model's cross-section is kept, for the same rates at another mass."""
    if len(model.level_names) < MANY_LEVELS or model.network.changes_number:
        return solve_effective(model, rtol, form)
    curve = cached_curve(model, _CURVE_TOLERANCE * rtol, form, run)
    return solve_effective(without_levels(model, curve), min(rtol, _SCALAR_RTOL))


def leaves_nothing(effective: EffectiveTrajectory) -> bool:
    """Then its final yield is a floor, and no result."""
    return [1, 0] in effective.powers.tolist() and effective.final_yield < 2 * EMPTIED_YIELD


def says_nothing_is_left(warnings: Iterable[str]) -> bool:
    """Of a result, which may be a stored one. Every release has ended the sentence alike."""
    return any(warning.endswith("eq. (23) leaves nothing.") for warning in warnings)


def starts_late(model: Model) -> bool:
    """If so, the history of the heaviest species may be lost."""
    return bool(model.x_start * model.relative_masses.max() > _LATEST_START * (1 + 1e-9))


def reacting_pairs(model: Model) -> Ints:
    """[pair, 2]: the species that meet in any reaction, or that its inverse makes together."""
    network = model.network
    captured = network.captures["source"][~network.captures["breakup"]]
    groups = (network.annihilations["source"], captured, network.processes["source"])
    pairs = network.pairs[np.unique(np.concatenate(groups))]
    return group_members(pairs[group_sizes(pairs) == 2])[:, :2]


@dataclass(frozen=True)
class Solved:
    """What any of the solvers has found."""

    model: Model
    solver: str
    rtol: float
    u: Floats
    species: Floats
    """[point, species], or from the effective equation their sum alone."""
    species_at: Callable[[Floats], Floats]
    """The same at any ln x."""
    levels: Floats | None = None
    """[point, level], from the coupled solver."""
    effective: EffectiveTrajectory | None = None
    form: str = "full"

    @property
    def weighed(self) -> float:
        """The final yield, with each species weighed as in Omega."""
        final = self.species[-1]
        return self.model.weighed_yield(float(final[0]) if self.solver == "effective" else final)

    @property
    def abundance(self) -> float:
        """Omega h^2, or for the toy model the yield."""
        return self.model.omega_h2(self.weighed) or self.weighed

    def weighed_at(self, u: Floats) -> Floats:
        """What the yields at each ln x would leave today, if only their decays went on."""
        model, species = self.model, self.species_at(u)
        if self.solver == "effective":
            return species[:, 0]
        if math.isinf(model.latest_end):
            return species @ model.end_masses
        masses, later = model.relative_masses, map(model.channels_after, np.exp(u))
        left = [final_fates(channels, masses) @ masses for channels in later if channels]
        return np.asarray((species * left).sum(axis=1))


def steady_level_yields(state: SteadyState, species: Floats) -> Floats:
    log_yield = np.log(species.sum(axis=1) + 1e-300)
    log_species = np.log(species + 1e-300) if species.shape[1] > 1 else None
    return np.exp(np.minimum(state.log_saha_yields(log_yield, log_species), np.log(1e300)))


def from_coupled(model: Model, rtol: float, run: Trajectory) -> Solved:
    def species_at(u: Floats) -> Floats:
        return run.interpolate(u[:, None])[:, 0, : run.species]

    yields = run.yields
    species, levels = yields[:, : run.species], yields[:, run.species :]
    return Solved(model, "coupled", rtol, run.mesh, species, species_at, levels)


def from_steady(model: Model, rtol: float, run: SpeciesTrajectory) -> Solved:
    return Solved(model, "steady", rtol, run.mesh, run.yields(run.mesh), run.yields)


def from_effective(
    model: Model, rtol: float, run: EffectiveTrajectory, form: str = "full"
) -> Solved:
    def total_at(u: Floats) -> Floats:
        return np.exp(run.log_yield(u))[:, None]

    return Solved(model, "effective", rtol, run.mesh, total_at(run.mesh), total_at, None, run, form)


def run_solver(
    model: Model,
    solver: str,
    rtol: float,
    form: str = "full",
    run: BatchRunner = in_turn,
) -> Solved:
    """With one species "steady" solves eq. (23) too, but weighs it by what is left today."""
    model = with_background(model, rtol)
    if solver == "coupled":
        return from_coupled(model, rtol, solve_coupled(model, rtol))
    if solver == "steady" and len(model.species_names) > 1:
        return from_steady(model, rtol, solve_species(model, rtol))
    effective = effective_run(model, rtol, form, run)
    if leaves_nothing(effective):
        raise SolverError(f'{NOTHING_LEFT} Use the solver "steady".')
    return replace(from_effective(model, rtol, effective, form), solver=solver)


def weighed_yield(
    model: Model, solver: str, rtol: float, form: str = "full", run: BatchRunner = in_turn
) -> float:
    return run_solver(model, solver, rtol, form, run).weighed
