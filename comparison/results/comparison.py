"""What `compare` and `predict` return."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from comparison.results.assumptions import Assessed
from comparison.results.band import Band
from comparison.results.budget import Budget, LevelBound
from comparison.results.check import Check
from comparison.results.history import History, ReducedHistory
from comparison.results.plotted import Plotted
from comparison.results.validity import Validity, Verdict


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(Assessed, Plotted):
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
    history: ReducedHistory | None = None
    yield_steady: float | None = None
    """From one equation for each species, like the next two. None if there is only one."""
    omega_h2_steady: float | None = None
    late_share: float | None = None

    @property
    def species_yields(self) -> dict[str, float]:
        """At `x_end`, from one equation for each species."""
        return self.history.final_species() if self.history else {}

    def summary(self) -> dict[str, Any]:
        """The headline numbers, as one flat row."""
        keys = ["name", "yield_effective", "omega_h2", "reliable", "error", "corrected_yield"]
        if self.yield_steady is not None:
            keys += ["yield_steady", "omega_h2_steady", "late_share"]
        return {key: getattr(self, key) for key in keys} | _judgements(self)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Assessed, Plotted):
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
    find_bounds: Callable[[], tuple[LevelBound, ...]]
    verdict: Verdict
    warnings: tuple[str, ...]
    history: History
    equation_checks: tuple[Check, ...]
    """The paper's identities on this model, if they were asked for."""
    inputs: dict[str, Any]
    rtol: float
    versions: dict[str, str]
    yield_steady: float | None = None
    """From one equation for each species. Results of format 1 have none, nor the next three."""
    error_steady: float | None = None
    """yield_coupled / yield_steady - 1, resolved as `error` is."""
    omega_h2_steady: float | None = None
    late_share: float | None = None
    """Of Omega, what stable species gain after the freeze-out of the parent that feeds them."""
    uncertainty: Band | None = None
    """The theory's band on `omega_h2`, if it was asked for."""

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "find_bounds": partial(tuple, self.bounds)}

    @cached_property
    def bounds(self) -> tuple[LevelBound, ...]:
        """(35) and (36). They take up to 16 further solves, which are made on first use."""
        return self.find_bounds()

    @property
    def species_yields(self) -> dict[str, float]:
        """At `x_end`, from the coupled system."""
        return self.history.final_species()

    @property
    def x_start(self) -> float:
        # The history holds exp(ln x), which is off in the last digit.
        return float(f"{self.history.x[0]:.14g}")

    @property
    def condition_33_holds(self) -> bool:
        return self.validity.condition_33_holds

    @property
    def steady_state_holds(self) -> bool:
        return self.validity.steady_state_holds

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
            **(self.uncertainty.columns("omega_h2") if self.uncertainty else {}),
            **_judgements(self),
            "x_start": self.x_start,
            **self._species_summary(),
        }

    def _species_summary(self) -> dict[str, Any]:
        if self.budget.by_species is None:
            return {}
        return {
            "yield_steady": self.yield_steady,
            "error_steady": self.error_steady,
            "error_steady_floor": self.budget.by_species.error.floor,
            "omega_h2_steady": self.omega_h2_steady,
            "late_share": self.late_share,
        }


def _judgements(result: Comparison | Prediction) -> dict[str, Any]:
    validity, verdict = result.validity, result.verdict
    return {
        "margin_33": validity.margin_33,
        "lifetime_margin": validity.lifetime_margin,
        "condition_33_holds": validity.condition_33_holds,
        "steady_state_holds": validity.steady_state_holds,
        "relic_density_safe": verdict.relic_density_safe,
        "saha_yields_safe": verdict.saha_yields_safe,
        "simplest_safe_solver": verdict.simplest_safe_solver,
        "depends_on_start": bool(verdict.caveats),
        "omega_h2_settled": result.omega_h2_settled,
        "dilution": result.dilution,
        **({} if result.delta_n_eff is None else {"delta_n_eff": result.delta_n_eff}),
    }
