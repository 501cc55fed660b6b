"""What a comparison returns. These are plain data, stored and loaded by `comparison.storage`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from darksector.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd

Ranges = tuple[tuple[float, float], ...]


def data_frame(columns: Any) -> pd.DataFrame:
    import pandas as pd  # Slow to import, and a plain run of the command needs no table.

    return pd.DataFrame(columns)


@dataclass(frozen=True)
class Estimate:
    """A number with its noise floor. Below the floor it prints as a bound."""

    value: float
    floor: float

    @property
    def resolved(self) -> bool:
        return abs(self.value) > self.floor

    def __str__(self) -> str:
        if self.resolved:
            return f"{self.value:+.2e}"
        return f"< {self.floor + abs(self.value):.1e}" if self.floor else "0"


@dataclass(frozen=True, eq=False)
class Budget:
    """Parts of Y_coupled / Y_effective - 1. The first two add up to it."""

    chemical_equilibrium: Estimate
    """Assumption (i), eq. (13a)."""
    steady_state: Estimate
    """Assumption (ii), eq. (13b)."""
    level_names: tuple[str, ...]
    epochs: Floats
    """Edges in x."""
    by_level_and_epoch: Floats
    """Adds up to `steady_state`."""
    part_floor: float
    """The noise floor of a level's or an epoch's part."""
    solver_error: float
    """A bound: how far the two solvers disagree beyond what the error equation explains."""
    beyond_x_end: float | None
    """Y(infinity) / Y(x_end) - 1, or None if the yield has not frozen out."""
    truncation: Truncation | None

    def parts(self) -> list[tuple[str, str, Estimate]]:
        """(group, name, size): the assumptions, the levels from the largest down, the epochs."""
        floor, matrix = self.part_floor, self.by_level_and_epoch
        by_level = matrix.sum(axis=1)
        epochs = zip(self.epochs[:-1], self.epochs[1:], matrix.sum(axis=0), strict=True)
        return [
            ("assumption", "(i) chemical equilibrium", self.chemical_equilibrium),
            ("assumption", "(ii) steady state", self.steady_state),
            *(
                ("level", self.level_names[k], Estimate(float(by_level[k]), floor))
                for k in np.argsort(-np.abs(by_level), kind="stable")
            ),
            *(
                ("epoch", f"x = {start:.3g} to {end:.3g}", Estimate(float(size), floor))
                for start, end, size in epochs
            ),
        ]

    def table(self) -> pd.DataFrame:
        return data_frame(
            [
                {"group": group, "part": name, **vars(size), "resolved": size.resolved}
                for group, name, size in self.parts()
            ]
        )


@dataclass(frozen=True)
class Truncation:
    """The effect of cutting the Coulomb towers off at `n_max`, from the effective equation."""

    n_max: int
    compared_with: int
    change: Estimate
    """Y(n_max) / Y(compared_with) - 1."""
    remaining: float | None
    """Y(all levels) / Y(n_max) - 1, extrapolated; None if the sum shows no convergence."""


@dataclass(frozen=True)
class LevelValidity:
    """The worst that happens to a level over the run. A margin is left side over right side."""

    name: str
    margin_33: float
    lifetime_margin: float
    worst_x: float
    """Where the lifetime margin is least."""
    fails_33: Ranges
    fails_lifetime: Ranges
    saha_departure: Estimate
    """The largest Y_B / Y_Saha - 1 in size. Where it is not measured, the floor bounds it."""


@dataclass(frozen=True, eq=False)
class Validity:
    """Arrays are [x, level], and rates are in units of H."""

    levels: tuple[LevelValidity, ...]
    x: Floats
    log10_total_rate: Floats
    """The left side of (33)."""
    log10_slope: Floats
    """The right side of (33): x |d ln Y_Saha / dx|."""
    log10_inverse_lifetime: Floats
    departure: Floats | None
    """Y_B / Y_Saha - 1; None if the coupled system was not solved."""
    departure_floor: Floats | None

    @property
    def margin_33(self) -> float | None:
        return min((level.margin_33 for level in self.levels), default=None)

    @property
    def lifetime_margin(self) -> float | None:
        return min((level.lifetime_margin for level in self.levels), default=None)

    @property
    def condition_33_holds(self) -> bool:
        return all(level.margin_33 > 1 for level in self.levels)

    @property
    def steady_state_holds(self) -> bool:
        return all(level.lifetime_margin > 1 for level in self.levels)

    def table(self) -> pd.DataFrame:
        """One row for each level."""
        return data_frame(
            [
                {
                    **vars(level),
                    "saha_departure": level.saha_departure.value,
                    "saha_departure_floor": level.saha_departure.floor,
                }
                for level in self.levels
            ]
        )

    def along_x(self, *names: str) -> pd.DataFrame:
        """One row for each x and each named level (by default, every level)."""
        index = {level.name: k for k, level in enumerate(self.levels)}
        chosen = [index[name] for name in names or index]
        x = np.tile(self.x, len(chosen))

        def flat(values: Floats) -> Floats:
            return values[:, chosen].T.ravel().astype(float)

        rate, slope = flat(self.log10_total_rate), flat(self.log10_slope)
        columns = {
            "level": np.repeat(list(names or index), len(self.x)),
            "x": x,
            "left_33": 10**rate,
            "right_33": 10**slope,
            # Eq. (34) times x. Where capture is from a repulsive state it rises as x^(1/3).
            "estimate_34": np.where(x < 30, 2 * x, 1.0),
            "margin_33": 10 ** np.clip(rate - slope, -400, 300),
            "lifetime_margin": 10 ** np.clip(flat(self.log10_inverse_lifetime) - slope, -400, 300),
        }
        if self.departure is not None and self.departure_floor is not None:
            columns["saha_departure"] = flat(self.departure)
            columns["saha_departure_floor"] = flat(self.departure_floor)
        return data_frame(columns)


@dataclass(frozen=True)
class LevelBound:
    """Bound (35) on capture into a level that fails (33), or (36) on transitions through it."""

    level: str
    equation: int
    x: float
    """Where the level first fails (33)."""
    log10_term: float
    """The term that is bounded, over sigma_eff at that x; likewise the next two."""
    log10_bound: float
    log10_paper_scale: float
    """x H / n_eq."""
    bound_where_failing: float
    """The bound carried through to the final yield, from the range of x where (33) fails."""
    bound_whole_run: float
    effective_change: Estimate
    """Relative change in the final yield when the process is removed, at all x."""
    coupled_change: Estimate


@dataclass(frozen=True)
class Check:
    group: str
    name: str
    passed: bool
    detail: str
    """What was found; for a failure, enough to act on."""
    residual: float | None = None
    limit: float | None = None


@dataclass(frozen=True)
class Verdict:
    tolerance: float
    relic_density_safe: bool
    saha_yields_safe: bool
    level_at_fault: str | None
    sentences: tuple[str, ...]

    def __str__(self) -> str:
        return " ".join(self.sentences)


@dataclass(frozen=True, eq=False)
class Prediction:
    """The error as foreseen from the effective solution alone."""

    name: str
    yield_effective: float
    omega_h2: float | None
    """From the effective yield."""
    reliable: bool
    error: float | None
    """None unless `reliable`, like `corrected_yield`."""
    corrected_yield: float | None
    validity: Validity
    verdict: Verdict
    warnings: tuple[str, ...]

    def summary(self) -> dict[str, Any]:
        """The headline numbers, as one flat row."""
        keys = ("name", "yield_effective", "omega_h2", "reliable", "error", "corrected_yield")
        return {key: getattr(self, key) for key in keys} | _judgements(self.validity, self.verdict)


@dataclass(frozen=True, eq=False)
class History:
    """The yields along x."""

    x: Floats
    equilibrium: Floats
    effective: Floats
    coupled: Floats
    error: Floats
    """coupled / effective - 1, from the error equation where subtraction cannot resolve it."""
    bound: Floats
    """The sum over levels."""
    species_names: tuple[str, ...]
    species: Floats
    """[x, species]."""

    def table(self) -> pd.DataFrame:
        totals = {
            f"yield_{k}": getattr(self, k) for k in ("equilibrium", "effective", "coupled", "bound")
        }
        species = {f"Y({name})": self.species[:, k] for k, name in enumerate(self.species_names)}
        return data_frame({"x": self.x, **totals, "error": self.error, **species})


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The coupled system against the effective equation, for one model."""

    name: str
    x_end: float
    yield_coupled: float
    yield_effective: float
    error: float
    """yield_coupled / yield_effective - 1, resolved far below the solvers' own noise."""
    error_floor: float
    bound_fraction: float
    omega_h2: float | None
    """From the coupled yield; None for a model with no mass."""
    omega_h2_effective: float | None
    predicted_error: float | None
    """None where the prediction is unreliable."""
    budget: Budget
    validity: Validity
    bounds: tuple[LevelBound, ...]
    verdict: Verdict
    warnings: tuple[str, ...]
    history: History
    equation_checks: tuple[Check, ...]
    """The paper's identities on this model, if they were asked for."""
    inputs: dict[str, Any]
    rtol: float
    versions: dict[str, str]

    @property
    def condition_33_holds(self) -> bool:
        return self.validity.condition_33_holds

    @property
    def steady_state_holds(self) -> bool:
        return self.validity.steady_state_holds

    def __repr__(self) -> str:
        return f"<Comparison {self.name!r}: error {Estimate(self.error, self.error_floor)}>"

    def summary(self) -> dict[str, Any]:
        """The headline numbers, as one flat row."""
        omega = {"omega_h2": self.omega_h2, "omega_h2_effective": self.omega_h2_effective}
        return {
            "name": self.name,
            "x_end": self.x_end,
            "yield_coupled": self.yield_coupled,
            "yield_effective": self.yield_effective,
            "error": self.error,
            "error_floor": self.error_floor,
            "bound_fraction": self.bound_fraction,
            **(omega if self.omega_h2 is not None else {}),
            **_judgements(self.validity, self.verdict),
        }


def _judgements(validity: Validity, verdict: Verdict) -> dict[str, Any]:
    return {
        "margin_33": validity.margin_33,
        "lifetime_margin": validity.lifetime_margin,
        "condition_33_holds": validity.condition_33_holds,
        "steady_state_holds": validity.steady_state_holds,
        "relic_density_safe": verdict.relic_density_safe,
        "saha_yields_safe": verdict.saha_yields_safe,
    }
