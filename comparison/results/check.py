"""One check, and its outcome."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

BASELINE_GROUP = "baseline"


@dataclass(frozen=True)
class Check:
    group: str
    name: str
    passed: bool
    detail: str
    """What was found; for a failure, enough to act on."""
    residual: float | None = None
    limit: float | None = None


def worst_residual(
    group: str, name: str, limit: float, residuals: Iterable[tuple[str, float]]
) -> Check:
    """A check over many places, each named. A residual that is not a number is the worst."""
    found = [(abs(value) if value <= 1e300 else 1e300, place) for place, value in residuals]
    residual, place = max(found)
    detail = f"worst of {len(found)}: {place}" if len(found) > 1 else place
    return Check(group, name, bool(residual <= limit), detail, float(residual), limit)
