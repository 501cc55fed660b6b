"""What is computed at each point. A job is self-contained, so that it can travel to any worker."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from comparison.assumptions.run import Depth
from comparison.compare import run_comparison
from comparison.models import sized
from comparison.relic.checked_fit import fit_key
from comparison.settings import DEFAULT_TOLERANCE
from darksector import progress
from darksector.errors import InputError, SolverError
from darksector.model import Model
from darksector.spec import Spec

Row = dict[str, Any]
Task = list[dict[str, float]]
"""The points that a worker is given at one time."""


_COMPARISON_COLUMNS = (
    "yield_coupled",
    "yield_effective",
    "omega_h2",
    "error",
    "error_floor",
    "bound_fraction",
    "margin_33",
    "lifetime_margin",
    "condition_33_holds",
    "steady_state_holds",
    "relic_density_safe",
    "saha_yields_safe",
    "verdict",
)
_SEVERAL_SPECIES_COLUMNS = (
    "yield_steady",
    "error_steady",
    "error_steady_floor",
    "omega_h2_steady",
    "late_share",
    "simplest_safe_solver",
)
_RELIC_COLUMNS = ("value", "omega_h2", "error", "shift", "relic_density_safe")
SETTLED = "omega_h2_settled"
# Steps differ between machines, and that can move a yield by 2e-7 at the default rtol.
_REPRODUCED = 2e-6


class Features(NamedTuple):
    """Those of a model that give its table further columns."""

    species: tuple[str, ...] = ()
    """Empty if there is only one."""
    cosmology: tuple[str, ...] = ()

    @classmethod
    def of(cls, model: Model) -> "Features":
        heated = model.injects_entropy
        cosmology = ("dilution",) * heated + ("delta_n_eff",) * (model.delta_n_eff is not None)
        return cls(model.species_names if len(model.species_names) > 1 else (), cosmology)


_PLAIN = Features()


@dataclass(frozen=True)
class CompareJob:
    spec: Spec
    rtol: float
    features: Features = _PLAIN

    @property
    def settings(self) -> dict[str, Any]:
        """All but the model and the points that decides the table."""
        return {"tolerance": self.spec.tolerance, "rtol": self.rtol}

    @property
    def witness(self) -> tuple[str, float]:
        """The column that shows a row to be of the same model, and how nearly it must agree."""
        return "yield_coupled", max(_REPRODUCED, 100 * self.rtol)

    @property
    def columns(self) -> tuple[str, ...]:
        columns = [*_COMPARISON_COLUMNS, *self.spec.automatic]
        if species := self.features.species:
            columns += [*_SEVERAL_SPECIES_COLUMNS, *(f"Y({name})" for name in species)]
        return (*columns, SETTLED, *self.features.cosmology)

    def __call__(self, point: dict[str, float]) -> Row:
        model = sized(self.spec.vary(point))
        result = run_comparison(model, self.rtol, depth=Depth.BRIEF)
        verdict = "safe" if result.verdict.relic_density_safe else "not safe"
        yields = {f"Y({name})": value for name, value in result.species_yields.items()}
        row = {**result.summary(), **model.spec.chosen, **yields}
        return {**row, "verdict": verdict, "warnings": result.warnings}


@dataclass(frozen=True)
class RelicJob:
    spec: Spec
    key: str
    omega_h2: float
    solver: str | None
    between: tuple[float, float] | None
    features: Features = _PLAIN
    uncertainty: bool = False

    @property
    def settings(self) -> dict[str, Any]:
        # A setting at its default is stored as the releases without it did, so that they resume.
        names = ["key", "omega_h2", "between"] + ["uncertainty"] * self.uncertainty
        own = {name: getattr(self, name) for name in names}
        if self.spec.tolerance != DEFAULT_TOLERANCE:
            own["tolerance"] = self.spec.tolerance
        return own | {"solver": self.solver or "effective"}

    @property
    def witness(self) -> tuple[str, float]:
        return "value", 5 * _REPRODUCED  # Omega may depend but weakly on the key.

    @property
    def columns(self) -> tuple[str, ...]:
        solver = ("simplest_safe_solver",) * bool(self.features.species)
        band = ("value_low", "value_high", "band_complete") * self.uncertainty
        released = (*_RELIC_COLUMNS, *self.spec.automatic, *solver)
        return (*released, SETTLED, *self.features.cosmology, *band)

    def __call__(self, point: dict[str, float]) -> Row:
        search = (self.key, self.omega_h2, self.between, self.solver)
        return fit_key(self.spec.vary(point), *search, uncertainty=self.uncertainty).summary()


Job = CompareJob | RelicJob
STATUS_COLUMNS = ("status", "reason", "warnings")


@dataclass(frozen=True)
class Death:
    """A worker died before it finished its task."""

    how: str


Outcome = list[Row] | Death


def _row(job: Job, point: dict[str, float], found: Row) -> Row:
    return {**{key: found.get(key) for key in (*job.columns, *STATUS_COLUMNS)}, **point}


def fatal_row(job: Job, point: dict[str, float], death: Death) -> Row:
    reason = f"this point killed its worker ({death.how}), perhaps for lack of memory."
    return _row(job, point, {"status": "failed", "reason": reason})


def run_points(job: Job, points: Task) -> list[Row]:
    """A point that fails is recorded with its reason."""
    rows = []
    for point in points:
        try:
            with progress.listening(lambda task, done: None):
                found = {**job(point), "status": "ok"}
            found["warnings"] = " ".join(found["warnings"])
        except InputError as error:
            found = {"status": "bad input", "reason": str(error)}
        except (SolverError, ArithmeticError) as error:
            found = {"status": "failed", "reason": str(error)}
        except MemoryError:
            found = {"status": "failed", "reason": "this point ran out of memory."}
        rows.append(_row(job, point, found))
    return rows
