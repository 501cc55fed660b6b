"""The `repr` of each result: its headline numbers, and none of its arrays."""

from comparison.cross_section import CrossSection
from comparison.relic import Relic
from comparison.results.assumptions import Assumptions
from comparison.results.budget import Budget, SpeciesBudget
from comparison.results.comparison import Comparison, Prediction
from comparison.results.estimate import Estimate, signed
from comparison.results.history import History, ReducedHistory
from comparison.results.validation import Validation
from comparison.results.validity import Validity, Verdict
from comparison.solve import Solution
from darksector.numerics.arrays import Floats
from reports.text.escaping import shortened
from reports.text.tables import margin
from reports.text.wording import both_judgements, counted, judgement, relic_judgement, settled

LONGEST_NAME = 40


def one_line(subject: object) -> str:
    name = getattr(subject, "name", None)
    label = "" if name is None else f" {shortened(name, LONGEST_NAME)!r}"
    facts = _facts(subject)
    if warnings := getattr(subject, "warnings", ()):
        facts.append(counted(len(warnings), "warning"))
    return f"<{type(subject).__name__}{label}: {', '.join(facts)}>"


def _abundance(omega_h2: float | None, final_yield: float) -> str:
    return f"Y = {final_yield:.6g}" if omega_h2 is None else f"Omega h^2 = {omega_h2:.6g}"


def _span(x: Floats) -> str:
    if len(x) == 1:
        return f"x = {x[0]:.3g}"
    return f"{len(x)} points from x = {x.min():.3g} to {x.max():.3g}"


def _facts(subject: object) -> list[str]:
    match subject:
        case Comparison():
            return [
                _abundance(subject.omega_h2, subject.yield_coupled),
                f"error {Estimate(subject.error, subject.error_floor)}",
                both_judgements(subject),
            ]
        case Prediction():
            abundance = f"effective {_abundance(subject.omega_h2, subject.yield_effective)}"
            error = [] if subject.error is None else [f"predicted error {signed(subject.error)}"]
            return [abundance, *error, both_judgements(subject)]
        case Solution():
            return [_abundance(subject.omega_h2, subject.final_yield), _span(subject.x)]
        case CrossSection():
            return [_span(subject.x), counted(len(subject.level_names), "level")]
        case Relic():
            return [
                f"{shortened(subject.key, LONGEST_NAME)!r} = {subject.value:.7g}",
                f"Omega h^2 = {subject.omega_h2:.6g} by the {subject.solver} solver",
                relic_judgement(subject),
            ]
        case Validation():
            return [f"{len(subject.failures)} of {len(subject.checks)} checks failed"]
    return _facts_of_part(subject)


def _facts_of_part(part: object) -> list[str]:
    match part:
        case Verdict():
            return [f"relic density {judgement(part)}", f"tolerance {100 * part.tolerance:g}%"]
        case Assumptions():
            return [settled(part.settled), *(entry.name for entry in part.causes)]
        case Budget():
            return [f"(i) {part.chemical_equilibrium}", f"(ii) {part.steady_state}"]
        case SpeciesBudget():
            return [f"error {part.error}"]
        case Validity(levels=()):
            return ["no levels"]
        case Validity():
            return [
                counted(len(part.levels), "level"),
                f"margin (33) {margin(part.margin_33)}",
                f"lifetime margin {margin(part.lifetime_margin)}",
            ]
        case History() | ReducedHistory():
            return [_span(part.x), f"{len(part.species_names)} species"]
    raise TypeError(f"{type(part).__name__} has no short form.")
