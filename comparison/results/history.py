"""The yields along x."""

from dataclasses import dataclass

from comparison.results.frames import DataFrame, data_frame
from darksector.display import Shown
from darksector.numerics.arrays import Floats


@dataclass(frozen=True, eq=False, repr=False)
class History(Shown):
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
    steady: Floats | None = None
    """From one equation for each species; None if there is only one."""

    def final_species(self) -> dict[str, float]:
        return dict(zip(self.species_names, self.species[-1].tolist(), strict=True))

    def table(self) -> DataFrame:
        totals = {
            f"yield_{k}": getattr(self, k) for k in ("equilibrium", "effective", "coupled", "bound")
        }
        if self.steady is not None:
            totals["yield_steady"] = self.steady
        species = {f"Y({name})": self.species[:, k] for k, name in enumerate(self.species_names)}
        return data_frame({"x": self.x, **totals, "error": self.error, **species})


@dataclass(frozen=True, eq=False, repr=False)
class ReducedHistory(Shown):
    """The yields along x, without the coupled system."""

    x: Floats
    equilibrium: Floats
    effective: Floats
    species_names: tuple[str, ...]
    species: Floats
    """[x, species], from one equation for each."""

    @property
    def steady(self) -> Floats | None:
        return self.species.sum(axis=1) if len(self.species_names) > 1 else None

    def final_species(self) -> dict[str, float]:
        return dict(zip(self.species_names, self.species[-1].tolist(), strict=True))

    def table(self) -> DataFrame:
        totals = {"yield_equilibrium": self.equilibrium, "yield_effective": self.effective}
        if self.steady is not None:
            totals["yield_steady"] = self.steady
        species = {f"Y({name})": self.species[:, k] for k, name in enumerate(self.species_names)}
        return data_frame({"x": self.x, **totals, **species})
