"""A number that is known only down to a noise floor."""

from __future__ import annotations

from dataclasses import dataclass


def percent(change: float) -> str:
    """A relative change, with its sign and three digits."""
    if not change:
        return "0%"
    return f"{100 * change:+.3g}%" if 1e-5 <= abs(change) < 9.995 else f"{change:+.2e}"


def signed(change: float) -> str:
    """In percent where that is the natural unit."""
    return percent(change) if abs(change) >= 1e-3 else f"{change:+.2e}"


def against_tolerance(tolerance: float) -> str:
    return f"against a tolerance of {100 * tolerance:g}%"


@dataclass(frozen=True)
class Estimate:
    """A number with its noise floor. Below the floor it prints as a bound."""

    value: float
    floor: float

    @property
    def resolved(self) -> bool:
        return abs(self.value) > self.floor

    @property
    def size(self) -> float:
        return max(abs(self.value), self.floor)

    def __str__(self) -> str:
        if self.resolved:
            return signed(self.value)
        return f"< {self.floor + abs(self.value):.1e}" if self.floor else "0"
