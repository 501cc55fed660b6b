"""What the tables say, apart from how a terminal, a page or Markdown shows it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from comparison.cross_section import CrossSection
from comparison.error.verdict import describe_ranges
from comparison.results.budget import Budget
from comparison.results.comparison import Comparison, Prediction
from comparison.results.estimate import Estimate
from comparison.results.validity import Validity, Verdict
from comparison.solving.solvers import says_nothing_is_left

SPECIES_SHOWN = 12
# Of the total yield. The solvers do not resolve a species that has all but vanished.
_LEAST_SHARE = 1e-9


class Verbatim(str):
    """A cell that holds users' text, which a page must not typeset."""


@dataclass(frozen=True)
class Table:
    title: str
    columns: tuple[str, ...]
    rows: Sequence[tuple[str, ...]]
    numeric: Sequence[int] = ()
    """Columns to be set flush right."""
    note: str = ""


def margin(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:.1e}" if 1e-99 < value < 1e99 else "< 1e-99" if value < 1 else "> 1e99"


def _power(log10: float) -> str:
    return f"{10**log10:.2g}" if abs(log10) < 99 else "0" if log10 < 0 else f"10^{log10:.0f}"


def _limit(value: float | None) -> str:
    if value is None:
        return "does not apply"
    return f"{value:.2e}" if value < 1e3 else "> 1e3"


def optional(value: float | None, layout: str) -> str:
    return "-" if value is None else format(value, layout)


def share(value: float | None) -> str:
    if value is None:
        return "-"
    return "< 0.01%" if 0 < value < 1e-4 else f"{value:.2%}"


def simplest_solver(verdict: Verdict) -> str:
    return "none (start)" if verdict.caveats else verdict.simplest_safe_solver or "unknown"


def quantities(title: str, rows: Sequence[tuple[str, str]]) -> Table:
    """Rows without a value are left out."""
    return Table(title, ("quantity", "value"), [row for row in rows if row[1] != "-"], [1])


_LATE = "share of Omega that arrives after the parent's freeze-out"


def headline(result: Comparison) -> Table:
    predicted = (
        "unreliable" if result.predicted_error is None else str(Estimate(result.predicted_error, 0))
    )
    final, own = f"Y at x = {result.x_end:g}", result.budget.by_species
    rows = [
        (f"{final}, coupled", f"{result.yield_coupled:.7e}"),
        (f"{final}, effective", f"{result.yield_effective:.7e}"),
        ("error (coupled / effective - 1)", _error(Estimate(result.error, result.error_floor))),
        ("error predicted without the coupled solve", predicted),
    ]
    if own:
        rows += [
            (
                f"{final}, steady (one equation for each species)",
                optional(result.yield_steady, ".7e"),
            ),
            ("error of that (coupled / steady - 1)", _error(own.error)),
        ]
    rows += [
        ("left in bound states, over Y", _bound_fraction(result.bound_fraction)),
        ("Omega h^2, coupled", optional(result.omega_h2, ".6g")),
        ("Omega h^2, effective", optional(result.omega_h2_effective, ".6g")),
    ]
    if own:
        rows += [
            ("Omega h^2, steady", optional(result.omega_h2_steady, ".6g")),
            (_LATE, share(result.late_share)),
        ]
    if result.x_start != 1:
        rows.append(("the run starts at x", f"{result.x_start:.3g}"))
    if result.verdict.simplest_safe_solver or result.verdict.caveats:
        rows.append(("simplest safe solver", simplest_solver(result.verdict)))
    return quantities("Result", rows)


def solvers(result: Comparison) -> Table:
    """What each solver finds, and the errors of the simpler ones."""
    error = _error(Estimate(result.error, result.error_floor))
    found = [
        ("coupled", result.omega_h2, result.yield_coupled, ""),
        ("effective", result.omega_h2_effective, result.yield_effective, error),
    ]
    if own := result.budget.by_species:
        found.insert(
            1, ("steady", result.omega_h2_steady, result.yield_steady or 0, _error(own.error))
        )
    rows = [(name, optional(omega, ".6g"), f"{y:.7e}", off) for name, omega, y, off in found]
    if says_nothing_is_left(result.warnings):
        rows[-1] = ("effective", "-", "nothing left", "-")
    columns = ("solver", "Omega h^2", f"Y at x = {result.x_end:g}", "error in Y")
    return Table("", columns, rows, [1, 2, 3])


def prediction(result: Prediction) -> Table:
    corrected = "unreliable" if result.corrected_yield is None else f"{result.corrected_yield:.7e}"
    rows = [
        ("Y, effective", f"{result.yield_effective:.7e}"),
        ("Y, corrected", corrected),
        ("Y, steady (one equation for each species)", optional(result.yield_steady, ".7e")),
        ("Omega h^2, effective", optional(result.omega_h2, ".6g")),
        ("Omega h^2, steady", optional(result.omega_h2_steady, ".6g")),
        (_LATE, share(result.late_share)),
        ("simplest safe solver", simplest_solver(result.verdict)),
    ]
    return quantities("Prediction", rows)


def species(yields: Mapping[str, float], solver: str = "") -> Table:
    """Empty for one species."""
    total = sum(yields.values())
    largest = sorted(yields, key=lambda name: -yields[name])[:SPECIES_SHOWN]
    rows = [
        (Verbatim(name), f"{yields[name]:.5e}", share(yields[name] / total))
        if yields[name] > _LEAST_SHARE * total
        else (Verbatim(name), f"< {_LEAST_SHARE * total:.1e}", share(_LEAST_SHARE))
        for name in largest
        if len(yields) > 1
    ]
    columns = ("species", f"final Y, {solver}" if solver else "final Y", "share of Y")
    cut = len(yields) > SPECIES_SHOWN
    note = f"The {SPECIES_SHOWN} most abundant of {len(yields)} species." if cut else ""
    return Table("Species", columns, rows, [1, 2], note)


def _error(error: Estimate) -> str:
    """With its floor, in the rare case that it is known to less than 1% of itself."""
    rough = error.resolved and error.floor > 0.01 * abs(error.value)
    return f"{error} +/- {error.floor:.0e}" if rough else str(error)


def _bound_fraction(value: float) -> str:
    return f"{value:.2e}" if value > 1e-20 else "< 1e-20"


def _split(found: Budget, prefix: str, total: Estimate, most_levels: int) -> list[tuple[str, str]]:
    rows: list[tuple[str, str]] = []
    for group, most in (("level", most_levels), ("epoch", None)):
        members = found.group(prefix + group)
        shown = [(name, size) for name, size in members if size.resolved][:most]
        cell = Verbatim if group == "level" else str
        rows += [(cell(f"  by {group}: {name}"), str(size)) for name, size in shown]
        if shown and len(shown) < len(members):
            rest = Estimate(total.value - sum(size.value for _, size in shown), members[0][1].floor)
            rows.append((f"  by {group}: the other {len(members) - len(shown)}", str(rest)))
    return rows


def species_budget(found: Budget, most_levels: int) -> Table:
    """Empty for one species."""
    rows = []
    if own := found.by_species:
        rows = [("(ii) alone", str(own.error)), *_split(found, "steady ", own.error, most_levels)]
    title = "Error budget of one equation for each species"
    return Table(title, ("part", "relative change in Y"), rows, [1])


def budget(found: Budget, most_levels: int) -> Table:
    rows = [(name, str(size)) for name, size in found.group("assumption")]
    rows += _split(found, "", found.steady_state, most_levels)
    rows.append(("total, (i) + (ii)", str(found.total)))
    rows.append(("beside it: the solvers' error on each yield", f"< {found.solver_error:.1e}"))
    if cut := found.truncation:
        rows.append((f"beside it: n_max from {cut.compared_with} to {cut.n_max}", str(cut.change)))
    return Table("Error budget", ("part", "relative change in Y"), rows, [1])


def levels(validity: Validity, most: int) -> Table:
    worst = sorted(validity.levels, key=lambda level: level.lifetime_margin)[:most]
    rows = [
        (
            Verbatim(level.name),
            margin(level.margin_33),
            margin(level.lifetime_margin),
            str(level.saha_departure),
            describe_ranges(level.fails_33) or "-",
            describe_ranges(level.fails_lifetime) or "-",
        )
        for level in worst
    ]
    columns = (
        "level",
        "margin (33)",
        "lifetime margin",
        "Y_B/Saha - 1",
        "(33) fails at x",
        "lifetime fails at x",
    )
    note = (
        f"The {most} slowest of {len(validity.levels)} levels."
        if len(validity.levels) > most
        else ""
    )
    return Table("Validity, at each level's worst x", columns, rows, [1, 2, 3], note)


def bounds(result: Comparison) -> list[Table]:
    names = {35: "(35) capture", 36: "(36) transitions"}
    integrated = [
        (
            Verbatim(bound.level),
            names[bound.equation],
            _limit(bound.bound_where_failing),
            _limit(bound.bound_whole_run),
            str(bound.effective_change),
            str(bound.coupled_change),
        )
        for bound in result.bounds
    ]
    pointwise = [
        (
            Verbatim(bound.level),
            names[bound.equation],
            f"{bound.x:.3g}",
            *map(_power, (bound.log10_term, bound.log10_bound, bound.log10_paper_scale)),
        )
        for bound in result.bounds
        if bound.bound_where_failing is not None
    ]
    note = (
        "The bounds assume (i), chemical equilibrium, whose error is too large here for those "
        "marked to apply. The effect measured in the coupled system stands."
        if len(pointwise) < len(integrated)
        else ""
    )
    return [
        Table(
            "Bounds on the yield, beside the effect of removing the process",
            (
                "level",
                "bound",
                "where (33) fails",
                "whole run",
                "measured, effective",
                "measured, coupled",
            ),
            integrated,
            range(2, 6),
            note,
        ),
        Table(
            "The same bounds where (33) first fails, in units of sigma_eff",
            ("level", "bound", "x", "term", "its bound", "xH / n_eq"),
            pointwise,
            range(2, 6),
        ),
    ]


def comparison_tables(result: Comparison, most_levels: int) -> list[Table]:
    found = [
        headline(result),
        species(result.species_yields, "coupled"),
        budget(result.budget, most_levels),
        species_budget(result.budget, most_levels),
        levels(result.validity, most_levels),
        *bounds(result),
    ]
    return [table for table in found if table.rows]


def prediction_tables(result: Prediction, most_levels: int) -> list[Table]:
    found = [
        prediction(result),
        species(result.species_yields, "steady"),
        levels(result.validity, most_levels),
    ]
    return [table for table in found if table.rows]


def cross_section_unit(found: CrossSection) -> str:
    return "as tau = lambda sigma v" if found.mass is None else "in GeV^-2"


def cross_section(found: CrossSection, points: Sequence[int]) -> Table:
    rows = []
    for k in points:
        shares = found.shares[k]
        largest = [b for b in np.argsort(-shares, kind="stable")[:3] if shares[b] > 0]
        leaders = Verbatim(", ".join(f"{found.level_names[b]} {shares[b]:.1%}" for b in largest))
        parts = (f"{found.sigmav_ann[k]:.6e}", f"{found.sigmav_bsf[k]:.6e}")
        rows.append((f"{found.x[k]:.5g}", *parts, leaders))
    title = f"{found.name}: the two parts of eq. (24), {cross_section_unit(found)}"
    return Table(title, ("x", "annihilation", "bound states", "largest shares"), rows, range(3))
