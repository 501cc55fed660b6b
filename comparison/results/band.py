"""The theory's error bar on Omega, or on a fitted key."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from comparison.results.frames import DataFrame, data_frame

OMEGA = "omega_h2"
COMBINATION = (
    "Each source gives its largest change upward and its largest downward. On each side the "
    "sources add in quadrature, in the logarithm."
)


@dataclass(frozen=True)
class Variation:
    source: str
    setting: str
    """Such as "halved"."""
    omega_change: float | None
    """Relative, with all other keys as they are."""
    value: float | None
    """Of the band's quantity. None if it could not be found, for the `reason` given."""
    reason: str = ""


@dataclass(frozen=True, repr=False)
class Band:
    """A conventional range, and no confidence interval."""

    quantity: str
    """Either "omega_h2" or the fitted key."""
    value: float
    parts: tuple[Variation, ...]
    not_covered: tuple[str, ...]

    def __repr__(self) -> str:
        ends = f"{self.low:.4g} to {self.high:.4g}" + " at least" * (not self.complete)
        return f"<Band of {self.quantity} = {self.value:.4g}: {ends}>"

    def _end(self, side: int) -> float:
        outward = side * math.copysign(1, self.value)
        largest: dict[str, float] = {}
        for part in self.parts:
            if part.value is not None and self.value:
                step = outward * math.log(part.value / self.value)
                largest[part.source] = max(largest.get(part.source, 0.0), step)
        return self.value * math.exp(outward * math.hypot(*largest.values()))

    @property
    def low(self) -> float:
        return self._end(-1)

    @property
    def high(self) -> float:
        return self._end(1)

    @property
    def complete(self) -> bool:
        """If not, a part is unknown, and the band is wider than `low` and `high` say."""
        return all(part.value is not None for part in self.parts)

    def columns(self, name: str) -> dict[str, Any]:
        """For a flat row in which the quantity is called `name`."""
        return {f"{name}_low": self.low, f"{name}_high": self.high, "band_complete": self.complete}

    def summary(self) -> dict[str, Any]:
        """All of it, as JSON data."""
        ends = {"low": self.low, "high": self.high, "complete": self.complete}
        return asdict(self) | ends | {"combination": COMBINATION}

    def table(self) -> DataFrame:
        """One row for each part."""
        rows = [asdict(part) for part in self.parts]
        return data_frame({key: [row[key] for row in rows] for key in rows[0]})
