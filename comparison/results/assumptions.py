"""What all solvers assume, and how far Omega would move without each assumption."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from comparison.results.estimate import percent
from comparison.results.frames import DataFrame, data_frame
from darksector.display import Shown

HOLDS, MEASURED, UNKNOWN = "holds", "measured", "unknown"


@dataclass(frozen=True)
class Remedy:
    key: str = ""
    """The key of the model that removes the assumption. Empty if none does."""
    advice: str = ""
    """The same as a sentence."""
    settings: dict[str, Any] = field(default_factory=dict, hash=False)
    """Dotted keys and values for `load_model`. Empty where the user has to supply something."""


NO_REMEDY = Remedy()


@dataclass(frozen=True)
class Assumption:
    name: str
    status: str
    """One of "holds", "measured" and "unknown"."""
    change: float | None
    """Omega without the assumption over Omega, less 1; where it holds, a bound on that size."""
    finding: str
    """The evidence, in a sentence or two."""
    remedy: Remedy = NO_REMEDY
    voids_verdict: bool = False
    """If so, no solver is called safe either."""
    shift: float | None = None
    """In a fit: the relative change in the fitted key that `change` brings, to first order."""

    @property
    def key(self) -> str:
        return self.remedy.key

    @property
    def size(self) -> float:
        return math.inf if self.change is None else abs(self.change)

    @property
    def headline(self) -> str:
        """The name, and the change in brackets."""
        return f"{self.name} ({'unknown' if self.change is None else percent(self.change)})"

    @property
    def warning(self) -> str:
        return f"{self.finding} {self.remedy.advice}".strip()

    def row(self) -> dict[str, Any]:
        own = {key: getattr(self, key) for key in ("name", "status", "change", "key", "finding")}
        return own | {"remedy": self.remedy.advice, "shift": self.shift}


@dataclass(frozen=True, repr=False)
class Assumptions(Shown):
    """Those that apply to one model. A result stored before 0.3.0 has none."""

    entries: tuple[Assumption, ...] = ()
    tolerance: float = 0.0

    def __iter__(self) -> Iterator[Assumption]:
        return iter(self.entries)

    def __len__(self) -> int:
        return len(self.entries)

    def __getitem__(self, which: str | int) -> Assumption:
        """By name, or by place."""
        if isinstance(which, int):
            return self.entries[which]
        return {entry.name: entry for entry in self}[which]

    @property
    def total(self) -> float:
        """The sum of the sizes. It is infinite if one is unknown."""
        return sum(entry.size for entry in self)

    @property
    def settled(self) -> bool | None:
        """Whether all are known, and add up to the tolerance at most. None if not assessed."""
        if not self.entries:
            return None
        return bool(self.total <= self.tolerance) and not self.caveats

    @property
    def causes(self) -> list[Assumption]:
        """The entries without which Omega would be settled, from the gravest on."""

        def gravity(entry: Assumption) -> tuple[float, bool]:
            # A large change that is known says more than one that is not.
            return entry.size if entry.change is not None else self.tolerance, entry.voids_verdict

        causes, rest = [], sorted(self, key=gravity)
        while rest and not Assumptions(tuple(rest), self.tolerance).settled:
            blocking = [e for e in rest if e.size > self.tolerance or e.voids_verdict]
            causes.append((blocking or rest)[-1])
            rest.remove(causes[-1])
        return causes

    @property
    def caveats(self) -> tuple[str, ...]:
        return tuple(entry.warning for entry in self if entry.voids_verdict)

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(e.warning for e in self if e.size > self.tolerance or e.voids_verdict)

    def table(self) -> DataFrame:
        """One row for each assumption."""
        columns = Assumption("", "", None, "").row()
        return data_frame({key: [entry.row()[key] for entry in self] for key in columns})


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Shown):
    """What every result with an Omega has."""

    dilution: float = 1.0
    """The growth of the entropy s a^3 over the run."""
    delta_n_eff: float | None = None
    """Of the dark radiation; None unless the dark sector has a temperature of its own."""

    @property
    def omega_h2_settled(self) -> bool | None:
        """Whether every assumption is known, and together they are within the tolerance.

        For the toy model it speaks of the yield. It is None in a result stored before 0.3.0.
        """
        return self.assumptions.settled  # type: ignore[attr-defined]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Assessed(Result):
    assumptions: Assumptions = field(default_factory=Assumptions, hash=False)
    """In a fit, each has the `shift` that it means for the key."""
