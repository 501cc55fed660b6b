"""A user's tables resolve their rates: between the rows, beyond their ends, and in their noise.

`add_error` raises a table by the error that its own rows reveal, and the model is solved again.
"""

import math
from collections import defaultdict

from comparison.assumptions.outcomes import measured
from comparison.assumptions.run import Run
from comparison.results.assumptions import Assumption, Remedy
from comparison.results.estimate import percent
from darksector.rates.forward import RateTable

NAME = "resolution of the tables"
_MOST_APART = 6
"""More tables than these are raised kind by kind, such as all captures together."""


def _groups(tables: tuple[RateTable, ...]) -> list[list[RateTable]]:
    """They are raised apart, since one may raise Omega and another lower it."""
    groups: dict[str, list[RateTable]] = defaultdict(list)
    for table in tables:
        section, _, name = table.key.split(".")
        groups[table.key if len(tables) <= _MOST_APART else f"{section}.{name}"].append(table)
    return list(groups.values())


def _advice(group: list[RateTable], name: str) -> str:
    steps = ["add rows where it bends, and near any threshold"]
    steps += ["extend it over the whole run"] * any(table.is_extended for table in group)
    steps += ["lower its noise"] * any(table.is_smoothed for table in group)
    return f"Improve {name}: {'; '.join(steps)}. Or give it as a function."


def assess(run: Run) -> Assumption | None:
    if not run.model.rates.tables:
        return None
    groups, same_start = (
        _groups(run.model.rates.tables),
        run.model.keys_for_start(run.model.x_start),
    )
    raised = ({f"{table.key}.add_error": True for table in group} for group in groups)
    changes = run.changes([run.variant(keys | same_start) for keys in raised])
    largest, worst = max(zip(changes, groups, strict=True), key=lambda pair: abs(pair[0]))
    total = math.copysign(sum(map(abs, changes)), largest)
    name = f"the table of {worst[0].key}" + " and its like" * (len(worst) > 1)
    finding = (
        "Raising the tables by the errors of interpolation, smoothing and extrapolation changes "
        f"Omega by {percent(total)}." + f" Most of that is from {name}." * (len(groups) > 1)
    )
    return measured(NAME, total, finding, Remedy(worst[0].key, _advice(worst, name)))
