"""The one executor of a model's variants. It builds and solves each once, for all who name it."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

from comparison.solving.solvers import Solved, Solver
from comparison.solving.threads import ONE_THREAD, Threads, shared
from darksector.building import build
from darksector.model import Model
from darksector.problem import Problem
from darksector.spec import Changes

Value = TypeVar("Value")
Probe = Callable[[Problem], Problem]
_SPAN = {"x_start", "x_end", "T_end"}


@dataclass(frozen=True)
class Variant:
    solver: Solver
    rtol: float
    changes: Changes = field(default_factory=dict)
    """To the model's spec. Each "auto" keeps its number."""
    probe: Probe | None = None
    """A change that no key expresses."""

    @property
    def identity(self) -> Hashable:
        return self.solver, self.rtol, repr(sorted(self.changes.items())), self.probe


class Variants:
    """They share with the model whichever of its parts they leave as they are."""

    def __init__(
        self, model: Model, threads: Threads = ONE_THREAD, rtol: float | None = None
    ) -> None:
        """`rtol` is that of the reduced solvers' table, if the model has been solved."""
        self.model, self.threads, self._rtol = model, threads, rtol
        self._begun: dict[Hashable, Callable[[], Any]] = {}

    def once(self, identity: Hashable, find: Callable[[], Value]) -> Value:
        """Whoever asks first does the work, and any other thread waits for it."""
        return self._begun.setdefault(identity, shared(find))()

    def problem(self, changes: Changes, probe: Probe | None = None) -> Problem:
        """Beyond the model's own span, a user's tables keep their last power."""
        model = self.model
        if model.may_outrun_a_table and _SPAN & changes.keys():
            changes = {**changes, "extrapolate": True}
        varied = build(model.spec.vary(changes), like=model) if changes else model
        return probe(varied) if probe else varied

    def _solve(self, variant: Variant) -> Solved:
        problem = self.problem(variant.changes, variant.probe)
        # With the model's own table of reactions, more digits cost less than a new table would.
        has_table = problem.rates is self.model.rates and not variant.solver.follows_levels
        own = self._rtol if has_table and problem.graph.is_large else None
        return variant.solver.solve(problem, min(own or 1.0, variant.rtol), self.threads)

    def solved(self, variant: Variant) -> Solved:
        return self.once(variant.identity, partial(self._solve, variant))

    def weighed(self, *variants: Variant) -> list[float]:
        """Their final yields, weighed as in Omega. They run side by side, and leave no rates."""

        def of(variant: Variant) -> float:
            solve = self.solved if variant.identity in self._begun else self._solve
            return self.once(("weighed", variant.identity), lambda: solve(variant).weighed)

        tasks: Sequence[Callable[[], float]] = [partial(of, variant) for variant in variants]
        return self.threads.run("variants", tasks) if len(tasks) > 1 else [tasks[0]()]
