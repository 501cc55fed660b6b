"""The error of a tower whose high shells are bundled, from a second resolution."""

import math

from comparison.assumptions.outcomes import measured
from comparison.assumptions.run import Run
from comparison.results.assumptions import Assumption, Remedy
from comparison.results.estimate import percent
from comparison.sizing.remainder import CoarseTowers

NAME = "bundled shells"
_MOST_EXACT_SHELLS = 100


def assess(run: Run) -> Assumption | None:
    towers = [tower for tower in run.model.spec.towers if tower.is_bundled]
    if not towers:
        return None
    own = {tower.key("exact_shells"): tower.exact_shells for tower in towers}
    keys = {tower.key("exact_shells"): tower.coarse_exact_shells for tower in towers}
    (difference,) = run.changes([CoarseTowers(run.variants, run.proxy.solver).variant({})])
    # The error goes as the square of the steps.
    error = -difference / min(((own[key] / keys[key]) ** 2 - 1 for key in own), key=abs)
    finding = (
        f"Shells up to n = {min(own.values())} are exact, and the higher ones are bundled: "
        f"{len(run.model.level_names):,} levels in all. Without bundles the yield would change by "
        f"about {percent(error)}."
    )
    factor = math.sqrt(max(abs(error) / (run.tolerance / 3), 1))
    finer = {key: min(math.ceil(n * factor), _MOST_EXACT_SHELLS) for key, n in own.items()}
    advice = f"Raise exact_shells to {max(finer.values())}." if factor > 1 else ""
    return measured(NAME, error, finding, Remedy(", ".join(own), advice, finer))
