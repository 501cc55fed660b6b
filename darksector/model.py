"""A model: a spec, and the problem that was built from it."""

from dataclasses import dataclass
from typing import Any

from darksector.display import Shown
from darksector.problem import Problem
from darksector.spec import Spec


@dataclass(frozen=True, eq=False, repr=False)
class Model(Problem, Shown):
    """Free species, bound levels and their forward rates, over a span of x."""

    spec: Spec

    def __repr__(self) -> str:
        return (
            f"<Model {self.name!r}: {len(self.species_names)} species, "
            f"{len(self.level_names)} levels, {len(self.graph.transitions)} transitions>"
        )

    @property
    def name(self) -> str:
        return self.spec.name

    @property
    def inputs(self) -> dict[str, Any]:
        """Its keys, with the number that was chosen for each "auto"."""
        return self.spec.inputs

    @property
    def warnings(self) -> tuple[str, ...]:
        parts = (self.spec, self.rates, self.background)
        return tuple(dict.fromkeys(warning for part in parts for warning in part.warnings))

    @property
    def may_outrun_a_table(self) -> bool:
        """Whether a longer run could be refused, for lack of `extrapolate`."""
        has_tables = bool(self.rates.tables) or isinstance(self.inputs.get("g_star"), dict)
        return has_tables and not self.inputs.get("extrapolate")

    def keys_for_start(self, x: float) -> dict[str, float]:
        """The changes that start the same model at another x."""
        return self.universe.keys_for_start(x) if self.universe else {"x_start": x}
