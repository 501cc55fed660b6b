"""Thermal averages of a cross-section with a threshold and resonances, in the units of `radial`.

The variable is ln t, t being the kinetic energy above the threshold. That makes the threshold's
square root smooth, and follows the Boltzmann factor however cold the bath is. beta is 1 / T.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from darksector.errors import SolverError
from darksector.numerics.arrays import Floats
from darksector.numerics.curves import Curves, fit_curves, panel_edges
from darksector.numerics.peaks import gauss_rule
from darksector.numerics.span import Span
from darksector.numerics.thermal_average import boltzmann_sums
from darksector.towers.yukawa.panels import even_edges

AVERAGE_ACCURACY = 1e-5
"""An average whose estimated error is larger is refused."""
QUADRATURE_TOLERANCE = 2e-8
MAX_REFINEMENTS = 4
_PROBES_PER_E_FOLD = 0.7


class CrossSection(NamedTuple):
    name: str
    log_sigma_v: Callable[[Floats], tuple[Floats, Floats]]
    """Of ascending t: the logarithm, and the relative error."""
    threshold: float
    least: float
    """The lowest t that counts, as `most` is the highest."""
    most: float
    resonances: Floats
    """Values of k, close together where the cross-section changes fast."""
    emitted: float = math.inf
    """The mediator's energy at t = 0, for the Bose factor."""
    log_negligible: float = -math.inf
    """Below this an average depletes nothing, and may be known only to that share of it."""


class Rule(NamedTuple):
    """The terms of an average, without their dependence on temperature."""

    t: Floats
    log_sigma_v: Floats
    log_terms: Floats
    errors: Floats


def log_averages(rule: Rule, emitted: float, beta: Floats) -> tuple[Floats, Floats]:
    """ln <sigma v> without the factor exp(-beta threshold), and its relative error."""
    log_sums, errors = boltzmann_sums(rule.t, rule.log_terms, rule.errors, emitted, beta)
    return log_sums + 0.5 * math.log(2 / math.pi) + 1.5 * np.log(beta), errors


def first_edges(section: CrossSection, coldest: float) -> Floats:
    """In ln t. Far below the coldest temperature only the resonances need narrow panels."""
    start, end = math.log(section.least), math.log(section.most)
    thermal = min(max(math.log(1e-2 * coldest), start), end)
    t = section.resonances**2 / 2 - section.threshold
    marks = np.log(t[(t > section.least) & (t < section.most)])
    plain = np.append(even_edges(start, thermal, 5.0), even_edges(thermal, end, 2.0))
    return np.union1d(plain, marks)


def rule_on(section: CrossSection, edges: Floats) -> Rule:
    log_t, weights = (part.ravel() for part in gauss_rule(edges))
    t = np.exp(log_t)
    log_sigma_v, errors = section.log_sigma_v(t)
    # The Maxwell distribution has k^2 dk = k t d ln t.
    with np.errstate(divide="ignore"):
        log_measure = np.log(weights * t * np.sqrt(2 * (section.threshold + t)))
    return Rule(t, log_sigma_v, log_sigma_v + log_measure, errors)


def converged_rule(section: CrossSection, span: Span, unit: float) -> Rule:
    """Halves the panels until that changes nothing, and refuses an average that is in doubt.

    `unit` is the unit of energy over the particle's mass, so that beta = unit * x.
    """
    x = np.exp(even_edges(span.u_start, span.u_end, 1 / _PROBES_PER_E_FOLD))
    edges = first_edges(section, 1 / (unit * span.x_end))
    rule = rule_on(section, edges)
    coarse, errors = log_averages(rule, section.emitted, unit * x)
    for _ in range(MAX_REFINEMENTS):
        edges = np.union1d(edges, (edges[:-1] + edges[1:]) / 2)
        finer = rule_on(section, edges)
        fine, errors = log_averages(finer, section.emitted, unit * x)
        change = np.abs(fine - coarse)
        if np.all(change <= QUADRATURE_TOLERANCE + errors):
            break
        rule, coarse = finer, fine
    log_size = fine - unit * x * section.threshold - section.log_negligible
    doubt = np.nan_to_num((errors + change) * np.exp(np.minimum(log_size, 0.0)), nan=np.inf)
    if doubt.max() > AVERAGE_ACCURACY:
        raise SolverError(
            f"the thermal average of {section.name} is uncertain by {doubt.max():.0e} at x = "
            f"{x[doubt.argmax()]:.3g}, beyond the {AVERAGE_ACCURACY:g} allowed. If the "
            "screening is within 1e-8 of a level's critical value, move mediator_mass or mass; "
            "otherwise lower n_max."
        )
    return rule


def averaged_curves(sums: list[list[CrossSection]], span: Span, unit: float) -> Curves:
    """ln <sigma v> along ln x: one curve for each list, which is the sum of its cross-sections."""
    sections = [section for terms in sums for section in terms]
    rules = [converged_rule(section, span, unit) for section in sections]
    starts = np.cumsum([0, *map(len, sums[:-1])])

    def logarithms(u: Floats) -> Floats:
        beta = unit * np.exp(u)
        columns = [
            log_averages(rule, section.emitted, beta)[0] - beta * section.threshold
            for section, rule in zip(sections, rules, strict=True)
        ]
        return np.asarray(np.logaddexp.reduceat(np.stack(columns, axis=1), starts, axis=1))

    edges = panel_edges(span.u_start, span.u_end)
    return fit_curves(logarithms, edges, sections[0].name, tolerance=3e-9)
