"""A finished run, and how far its relic density moves in the variants that an assumption names."""

from collections.abc import Callable, Sequence
from enum import Enum, auto
from functools import cached_property, partial
from typing import TypeVar

from comparison.assumptions.propagator import Propagator
from comparison.settings import DEFAULT_TOLERANCE, probing_rtol
from comparison.solving.solvers import Solved
from comparison.solving.threads import ONE_THREAD, Threads
from comparison.solving.variants import Probe, Variant, Variants
from darksector.model import Model
from darksector.spec import NO_CHANGES, Changes

Found = TypeVar("Found")

# A simpler solver this near to the run's own gives a small change to a twentieth of itself.
_CAN_SCREEN = 0.05
_LINEAR_BELOW = 0.01


class Depth(Enum):
    """How much of a run's judgement is shown."""

    WHOLE = auto()
    BRIEF = auto()
    """Only both verdicts, as for one of many points. A bound will then do for a number."""
    SHORTCUT = auto()
    """Only the shortcut's error and verdict. Whether Omega is settled is left open."""


class Run:
    """For the toy model, which has no mass, Omega here means the yield."""

    def __init__(
        self, *solutions: Solved, depth: Depth = Depth.WHOLE, threads: Threads = ONE_THREAD
    ) -> None:
        """`solutions` are of one model, from the simplest solver to that which gives the answer."""
        *self.simpler, self.solved = solutions
        model = self.solved.problem
        assert isinstance(model, Model)
        self.model, self.tolerance, self.depth = model, model.spec.tolerance, depth
        self.variants = Variants(
            model, threads, None if solutions[0].solver.follows_levels else solutions[0].rtol
        )

    @property
    def subject(self) -> str:
        return "the yield" if self.model.mass is None else "Omega"

    def shared(self, find: Callable[["Run"], Found]) -> Found:
        """`find(self)`, computed once for all who ask."""
        return self.variants.once(find, partial(find, self))

    def simplest_within(self, error: float) -> Solved:
        own = self.solved.abundance
        return next((s for s in self.simpler if abs(s.abundance / own - 1) <= error), self.solved)

    @cached_property
    def proxy(self) -> Solved:
        """The cheapest solution that can stand for the run's own."""
        return self.simplest_within(min(self.tolerance, DEFAULT_TOLERANCE) / 10)

    @cached_property
    def propagator(self) -> Propagator | None:
        """None where eq. (23) does not describe the run."""
        model, effective = self.model, self.simplest_within(_CAN_SCREEN).effective
        if effective is None or model.network.changes_number or model.injects_entropy:
            return None
        return Propagator(effective) if (model.initial == 1).all() else None

    def variant(
        self, changes: Changes = NO_CHANGES, probe: Probe | None = None, *, exactly: bool = False
    ) -> Variant:
        """By the solver of `proxy`, or `exactly` by the run's own; well within the tolerance."""
        solver = (self.solved if exactly else self.proxy).solver
        return Variant(solver, probing_rtol(self.tolerance), changes, probe)

    def changes(self, variants: Sequence[Variant]) -> list[float]:
        """The relative change in Omega that each brings."""
        own = {solved.solver: solved.weighed for solved in (*self.simpler, self.solved)}
        found = self.variants.weighed(*variants)
        return [value / own[v.solver] - 1 for v, value in zip(variants, found, strict=True)]

    def change(
        self, changes: Changes = NO_CHANGES, probe: Probe | None = None, *, exactly: bool = False
    ) -> float:
        return self.changes([self.variant(changes, probe, exactly=exactly)])[0]

    def change_at_start(self, probe: Probe) -> float:
        """For other initial yields. A large tower that is steady in the run stays so."""
        steady = self.simpler[-1] if self.simpler and self.model.graph.is_large else self.solved
        if abs(steady.abundance / self.solved.abundance - 1) > self.tolerance / 100:
            steady = self.solved
        return self.changes([Variant(steady.solver, probing_rtol(self.tolerance), probe=probe)])[0]

    def screened_change(self, changes: Changes) -> float:
        """As `change`, but to first order where that is far below the tolerance.

        The variant has the same span and start, and its rates differ smoothly along x.
        """
        if not self.propagator:
            return self.change(changes)
        other = self.variants.problem(changes)
        first_order = self.propagator.change(other, self.solved.solver.form)
        if abs(first_order) < min(0.7 * self.tolerance, _LINEAR_BELOW):
            return first_order
        variant = self.variant(changes)
        return variant.solver.solve(other, variant.rtol).weighed / self.proxy.weighed - 1
