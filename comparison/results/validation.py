"""The outcome of a validation run."""

from dataclasses import dataclass

from comparison.results.check import BASELINE_GROUP, Check
from comparison.results.comparison import Comparison
from comparison.results.frames import DataFrame, data_frame
from darksector.display import Shown


@dataclass(frozen=True)
class PaperRatio:
    """The final yield without transitions over that with rapid ones."""

    case: str
    paper: float
    at_1e4: float
    converged: float
    converged_coupled: float


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Shown):
    cases: tuple[Comparison, ...]
    checks: tuple[Check, ...]
    paper_ratios: tuple[PaperRatio, ...]
    findings: tuple[str, ...]
    """Where the coupled system breaks a claim made for the effective one. These are no failures."""
    versions: dict[str, str]

    @property
    def failures(self) -> list[Check]:
        return [check for check in self.checks if not check.passed]

    @property
    def notes(self) -> list[Check]:
        """The checks against an older baseline that pass, but have something to say."""
        return [c for c in self.checks if c.group == BASELINE_GROUP and c.passed and c.detail]

    @property
    def passed(self) -> bool:
        return not self.failures

    def table(self) -> DataFrame:
        return data_frame([case.summary() for case in self.cases])

    def check_table(self) -> DataFrame:
        return data_frame([vars(check) for check in self.checks])
