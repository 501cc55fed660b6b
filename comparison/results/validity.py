"""Margins and Saha departures level by level, and the verdict drawn from them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from comparison.results.estimate import Estimate
from comparison.results.frames import DataFrame, data_frame
from darksector.display import Shown
from darksector.numerics.arrays import Floats

Ranges = tuple[tuple[float, float], ...]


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
    shell: int = 0
    """n, or 0 outside a tower and in results of format 1."""
    orbital: int = 0
    """l."""


@dataclass(frozen=True, eq=False, repr=False)
class Validity(Shown):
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
    departure_from_28: Estimate | None = None
    """With several species Y_Saha follows the level's own constituents. This is then the largest
    departure from (28) as written, which also assumes (i)."""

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

    def table(self) -> DataFrame:
        """One row for each level."""
        return data_frame(
            [
                {
                    **{k: v for k, v in vars(level).items() if k not in ("shell", "orbital")},
                    "saha_departure": level.saha_departure.value,
                    "saha_departure_floor": level.saha_departure.floor,
                    "n": level.shell or None,
                    "l": level.orbital if level.shell else None,
                }
                for level in self.levels
            ]
        )

    def along_x(self, *names: str) -> DataFrame:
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


@dataclass(frozen=True, repr=False)
class Verdict(Shown):
    tolerance: float
    relic_density_safe: bool
    saha_yields_safe: bool
    level_at_fault: str | None
    sentences: tuple[str, ...]
    simplest_safe_solver: str | None = None
    """One of "effective", "steady" and "coupled". None if it is unknown, or if none is safe."""
    caveats: tuple[str, ...] = ()
    """Warnings about the start of the run, which all solvers share. With any, none is safe."""

    def __str__(self) -> str:
        return " ".join(self.sentences)
