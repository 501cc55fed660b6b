"""What each partial wave loses to annihilation and capture, against its limit.

y is that of `coulomb.unitarity`, and the limit is 4 y = 1. A narrow resonance can pass it far from
the thermal velocity, so we ask how much of each thermal average is concerned. Energies and momenta
are in the units of `radial`.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from darksector.numerics.arrays import Flags, Floats
from darksector.numerics.span import Span
from darksector.towers.coulomb.unitarity import FREEZE_OUT_X
from darksector.towers.force import REDUCED_MASS
from darksector.towers.group_factors import pair_share
from darksector.towers.multiplet import Multiplet
from darksector.towers.yukawa.averages import CrossSection, Rule, first_edges, log_averages, rule_on
from darksector.towers.yukawa.cross_sections import (
    Bath,
    Capture,
    Damping,
    Wave,
    narrow_edges,
    sommerfeld_factor,
    threshold,
)
from darksector.towers.yukawa.mediators import Mediators
from darksector.towers.yukawa.panels import (
    TO_SERIES,
    Panels,
    even_edges,
    last_terms,
    nodes_of,
    refine,
)

REPORTED_EXCESS = 0.01
_DAMPING_AIM = 1e-6
"""For the last terms of ln (1 + y)^2. Every threshold puts a kink in it."""
_NARROWEST = 1e-8


class _Part(NamedTuple):
    """One process out of one wave and spin."""

    ell: int
    threshold: float
    rule: Rule
    y: Floats


class Losses:
    """`tree_level` is annihilation without Sommerfeld factors, as [spin, channel]."""

    def __init__(
        self,
        mediators: Mediators,
        multiplet: Multiplet,
        bath: Bath,
        tree_level: Floats,
        sommerfeld: bool,
        capture: Capture | None,
    ) -> None:
        self.mediators, self.multiplet, self.bath = mediators, multiplet, bath
        self.tree_level, self.capture = tree_level, capture
        self.spin_shares = multiplet.spin_shares
        self.identical = 2 if multiplet.self_conjugate else 1
        self.factors = {
            c: sommerfeld_factor(mediators, c, bath) if sommerfeld else self._no_factor()
            for c in np.flatnonzero(tree_level.any(axis=0)).tolist()
        }
        self._dampings: dict[tuple[Wave, int], Panels] = {}

    def _no_factor(self) -> CrossSection:
        least, name = 1e-10 * self.bath.coldest, "the annihilation cross-section"
        return CrossSection(name, lambda t: (0 * t, 0 * t), 0.0, least, self.bath.most, np.empty(0))

    def _capture_share(self, wave: Wave, spin: int) -> float:
        """What multiplies `Capture`'s cross-section for this spin."""
        spins = self.multiplet.spins
        if spin >= len(spins) or not self.multiplet.allows(
            spins[spin], wave.channel, np.array(wave.ell)
        ):
            return 0.0
        return float(self.identical * self.spin_shares[spin])

    def y(self, wave: Wave, energy: Floats, log_captured: Floats | None = None) -> Floats:
        """[spin, energy], at ascending kinetic energies."""
        sigma_v = np.zeros((len(self.spin_shares), len(energy)))
        if self.capture:
            if log_captured is None:
                log_captured = self.capture.out_of(wave, energy)
            shares = [self._capture_share(wave, spin) for spin in range(len(sigma_v))]
            sigma_v += np.outer(shares, np.exp(log_captured))
        if wave.ell == 0 and (factor := self.factors.get(wave.channel)):
            log_factor, _ = factor.log_sigma_v(np.clip(energy, factor.least, factor.most))
            sigma_v += np.outer(self.tree_level[:, wave.channel], np.exp(log_factor))
        pairs = pair_share(self.multiplet.group, wave.channel) * self.spin_shares
        v = self.mediators.coupling * np.sqrt(2 * energy)
        limit = 4 * np.pi * (2 * wave.ell + 1) * self.identical / (REDUCED_MASS**2 * v)
        return np.asarray(sigma_v / np.outer(pairs, limit))

    def _damping(self, wave: Wave, spin: int) -> Panels:
        """ln 1 / (1 + y)^2 along ln k, wherever a process of this wave counts."""
        if (wave, spin) in self._dampings:
            return self._dampings[wave, spin]
        marks = []
        if wave.ell == 0 and (factor := self.factors.get(wave.channel)):
            marks += [np.sqrt([2 * factor.least, 2 * factor.most]), factor.resonances]
        if self.capture and wave in self.capture.feeds:
            marks.append(np.exp(self.capture.densities[wave].edges))
        edges = np.unique(np.log(np.concatenate(marks)))

        def fit(low: Floats, high: Floats) -> tuple[Panels, Flags]:
            log_k = nodes_of(low, high)
            order, values = np.argsort(log_k, axis=None), np.empty(log_k.size)
            values[order] = -2 * np.log1p(self.y(wave, np.exp(2 * log_k.ravel()[order]) / 2)[spin])
            series = values.reshape(log_k.shape) @ TO_SERIES.T
            tail = last_terms(series)
            finished = (tail <= _DAMPING_AIM) | (high - low < _NARROWEST)
            return Panels(low, high, series, tail).chosen(finished), ~finished

        panels = refine(fit, np.union1d(edges, even_edges(edges[0], edges[-1], 3.0)))
        return self._dampings.setdefault((wave, spin), panels)

    def capture_damping(self, spin: int) -> Damping:
        waves = self.capture.feeds if self.capture else ()
        return {
            wave: self._damping(wave, spin) for wave in waves if self._capture_share(wave, spin)
        }

    def annihilation(self, unitarised: bool) -> list[CrossSection]:
        """One for each channel, and if `unitarised` for each spin too."""

        def part(channel: int, size: float, damping: Panels | None) -> CrossSection:
            factor = self.factors[channel]

            def log_sigma_v(t: Floats) -> tuple[Floats, Floats]:
                logs, errors = factor.log_sigma_v(t)
                loss, doubt = damping.at(0.5 * np.log(2 * t)) if damping else (0.0, 0.0)
                return logs + math.log(size) + loss, errors + doubt

            marks = np.exp(narrow_edges(damping, 0.5)) if damping else np.empty(0)
            marks = np.append(factor.resonances, marks)
            return factor._replace(log_sigma_v=log_sigma_v, resonances=marks)

        if not unitarised:
            return [part(c, self.tree_level[:, c].sum(), None) for c in self.factors]
        return [
            part(c, self.tree_level[spin, c], self._damping(Wave(c, 0), spin))
            for spin, c in np.argwhere(self.tree_level).tolist()
        ]

    def _rule(self, section: CrossSection) -> Rule:
        return rule_on(section, first_edges(section, self.bath.coldest))

    def _annihilation_parts(self) -> Iterator[_Part]:
        for channel, factor in self.factors.items():
            rule = self._rule(factor)
            for size, y in zip(
                self.tree_level[:, channel], self.y(Wave(channel, 0), rule.t), strict=True
            ):
                if size:
                    yield _Part(0, 0.0, rule._replace(log_terms=rule.log_terms + np.log(size)), y)

    def _capture_parts(self, capture: Capture, wave: Wave) -> Iterator[_Part]:
        deepest = max(capture.feeds[wave], key=lambda feed: feed.kappa)
        opening = threshold(capture.lightest, deepest.kappa)
        section = CrossSection(
            "capture",
            lambda t: (capture.out_of(wave, opening + t), 0 * t),
            opening,
            capture.least(wave, opening),
            self.bath.most,
            capture.marks(deepest),
        )
        rule = self._rule(section)
        for spin, y in enumerate(self.y(wave, opening + rule.t, rule.log_sigma_v)):
            if share := self._capture_share(wave, spin):
                own = rule._replace(log_terms=rule.log_terms + math.log(share))
                yield _Part(wave.ell, opening, own, y)

    @cached_property
    def _processes(self) -> dict[str, list[_Part]]:
        processes = {"Annihilation": list(self._annihilation_parts())}
        if (capture := self.capture) and capture.feeds:
            parts = (self._capture_parts(capture, wave) for wave in capture.feeds)
            processes["Capture"] = [part for own in parts for part in own]
        return processes

    def _shares(self, parts: list[_Part], x: Floats, of_y: Callable[[Floats], Floats]) -> Floats:
        """[part, x]: what each adds to the mean of `of_y` in the process's thermal average."""
        beta, rows = self.mediators.unit * x, []
        for part in parts:
            log_whole, mean = log_averages(part.rule._replace(errors=of_y(part.y)), math.inf, beta)
            rows.append([log_whole - beta * part.threshold, mean])
        log_whole, mean = np.stack(rows, axis=1)
        return np.asarray(mean * np.exp(log_whole - np.logaddexp.reduce(log_whole)))

    def removed(self, x: Floats) -> Floats:
        """The share that `unitarise` takes from annihilation, or from capture if that is more."""
        shares = (self._shares(p, x, lambda y: 1 - (1 + y) ** -2) for p in self._processes.values())
        return np.asarray(np.max([own.sum(axis=0) for own in shares], axis=0))

    def warnings(self, span: Span) -> Iterator[str]:
        x = np.geomspace(min(max(FREEZE_OUT_X, span.x_start), span.x_end), span.x_end, 48)
        for process, parts in self._processes.items():
            if all(4 * part.y.max() <= 1 for part in parts):
                continue
            excess = self._shares(parts, x, lambda y: 1 - 1 / np.maximum(4 * y, 1.0))
            total = excess.sum(axis=0)
            if len(broken := x[total > REPORTED_EXCESS]):
                yield (
                    f"{process} exceeds partial-wave unitarity at x = {broken[0]:.2g} to "
                    f"{broken[-1]:.2g}: up to {total.max():.0%} of its thermal average lies above "
                    f"the limit, mostly in the wave l = "
                    f"{parts[excess[:, total.argmax()].argmax()].ell}. Without unitarise = true "
                    "the depletion there is overestimated."
                )
