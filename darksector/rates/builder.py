"""Collects species, levels and rates in GeV, and packs them into `Rates`."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from darksector.cosmology.relativistic import log_time_dilation
from darksector.numerics.arrays import Floats, Ints, Records
from darksector.numerics.curves import Curves, distinct_kinks
from darksector.numerics.span import Span
from darksector.rates.arrays import (
    CAPTURE,
    CONSTANT_CURVE,
    CURVE_BLOCK,
    ENTROPY_DOF_CURVE,
    GROUP,
    LINE,
    NOBODY,
    PROCESS,
    REACTION,
    STATE,
    Network,
)
from darksector.rates.decays import log_planck_larkin, times_factors
from darksector.rates.forward import Rates, RateTable
from darksector.rates.graph import LevelGraph

_REACTION_TYPES = {
    "captures": CAPTURE,
    **dict.fromkeys(("conversions", "processes"), PROCESS),
    **dict.fromkeys(("annihilations", "decays", "transitions"), REACTION),
}


class Rate(NamedTuple):
    """strength * curve(x), in GeV or GeV^-2. Either may be an array, with one entry a reaction."""

    strength: ArrayLike
    curve: ArrayLike = CONSTANT_CURVE


def _records(dtype: np.dtype[Any], *columns: ArrayLike) -> Records:
    records = np.empty(np.broadcast(*columns).size, dtype)
    for name, column in zip(dtype.names or (), columns, strict=True):
        records[name] = column
    return records


def _joined(dtype: np.dtype[Any], parts: list[Records]) -> Records:
    if len(parts) < 2:
        return parts[0] if parts else np.empty(0, dtype)
    return np.concatenate(parts, dtype=dtype)


class RatesBuilder:
    def __init__(
        self, mass: float, span: Span, statistics: str | None, counting: str = "particles"
    ) -> None:
        self.mass, self.span, self.counts_antiparticles = mass, span, counting == "total"
        self.relativistic, self.depend_on_statistics = statistics == "relativistic", False
        self.species_names: list[str] = []
        self.species_masses: list[float] = []
        self.level_names: list[str] = []
        self.warnings: list[str] = []
        self.late_warnings: list[Callable[[], list[str]]] = []
        self.tables: list[RateTable] = []
        self._species: list[Records] = []
        self._constituents: list[Ints] = []
        self._velocity_averages: list[tuple[int, float]] = []
        self._levels: list[Records] = []
        self._bindings: list[Floats] = []
        self._shells: list[Ints] = []
        self._orbitals: list[Ints] = []
        self._families: list[Ints] = []
        self._groups: dict[tuple[int, ...], int] = {}
        self._reactions: dict[str, list[Records]] = {kind: [] for kind in _REACTION_TYPES}
        self._lines: list[Records] = []
        self._line_count = 0
        self._curves: list[tuple[int, Curves]] = []
        self._kinks: list[Floats] = []
        self._constant_log_values = [0.0] * (ENTROPY_DOF_CURVE + 1)

    def add_curves(self, curves: Curves, smooth: bool = False) -> int:
        """Returns the index of the first curve."""
        if curves.averaged_for is not None:
            self._velocity_averages.append((len(self._curves), curves.averaged_for))
        first = len(self._constant_log_values)
        self._curves.append((first, curves))
        self._constant_log_values += [0.0] * curves.coefficients.shape[2]
        if not smooth:
            self._kinks.append(curves.kinks())
        return first

    def add_species(self, name: str, mass: float, dof: float) -> int:
        log_weight = np.log(dof) + 1.5 * np.log(mass / self.mass)
        self._species.append(
            _records(STATE, log_weight, (mass - self.mass) / self.mass, CONSTANT_CURVE)
        )
        self.species_names.append(name)
        self.species_masses.append(mass)
        return len(self.species_names) - 1

    def add_levels(
        self,
        names: Sequence[str],
        pair: tuple[int, int],
        binding_energy: ArrayLike,
        dof: ArrayLike,
        *,
        binding_in_mass: bool = True,
        shell: ArrayLike = 0,
        orbital: ArrayLike = 0,
        sector: Ints | None = None,
        weight: ArrayLike = CONSTANT_CURVE,
    ) -> Ints:
        """Returns the indices of the new levels. Each `sector` makes a family of its own.

        `weight` is the curve of a level's Planck-Larkin weight, if that multiplies its `dof`.
        """
        first, count = len(self.level_names), len(names)
        threshold = sum(self.species_masses[j] - self.mass for j in pair) / self.mass
        binding = np.full(count, binding_energy) / self.mass
        offset = threshold - binding
        # With antiparticles in Y a capture removes two, and eqs. (3) hold for 2 Y_B and 2 g_B.
        log_dof = np.log(np.multiply(dof, 2.0 if self.counts_antiparticles else 1.0))
        log_mass = np.log1p((offset if binding_in_mass else threshold) / 2)
        self._levels.append(_records(STATE, log_dof + 1.5 * log_mass, offset, weight))
        self._constituents.append(np.full((count, 2), pair))
        self._bindings.append(binding)
        self._shells.append(np.full(count, shell))
        self._families.append(np.full(count, 0 if sector is None else first + 1 + sector))
        self._orbitals.append(np.full(count, orbital))
        self.level_names += names
        return np.arange(first, first + count)

    def add_lines(
        self, energy: ArrayLike, curve: ArrayLike = CONSTANT_CURVE, stimulated: ArrayLike = False
    ) -> int:
        """Returns the index of the first line."""
        self._lines.append(_records(LINE, np.divide(energy, self.mass), curve, stimulated))
        self._line_count += len(self._lines[-1])
        return self._line_count - len(self._lines[-1])

    def add_annihilation(self, pair: tuple[int, int], sigma_v: Rate) -> None:
        self._add("annihilations", self._group(pair), 0, sigma_v, self.mass**2)

    def add_capture(self, pair: tuple[int, int], level: ArrayLike, sigma_v: Rate) -> None:
        self._add("captures", self._group(pair), level, sigma_v, self.mass**2, False)

    def add_conversion(self, heavier: int, lighter: int, rate: Rate, decay: bool = False) -> None:
        self._add("conversions", heavier, lighter, rate, 1 / self.mass, decay)

    def add_process(
        self, reactants: Sequence[int], products: Sequence[int], rate: Rate, decay: bool = False
    ) -> None:
        """One species with a rate, or two with a cross-section. The products are no heavier."""
        unit = self.mass**2 if len(reactants) == 2 else 1 / self.mass
        self._add("processes", self._group(reactants), self._group(products), rate, unit, decay)

    def add_species_decay(
        self, parent: int, daughters: Sequence[int], width: float, curve: Curves | None = None
    ) -> list[str]:
        """Of the free parent, and inside the levels added so far. `curve` multiplies `width`.

        Returns the names of levels that are too deeply bound to break up that way.
        """
        if width == 0:
            return []
        self.depend_on_statistics = True
        at_rest = in_flight = CONSTANT_CURVE if curve is None else self.add_curves(curve)
        if self.relativistic:
            masses = np.array([self.species_masses[parent] / self.mass])
            slowed = times_factors(curve, log_time_dilation, masses, self.span)
            in_flight = self.add_curves(slowed, smooth=True)
        if len(daughters) == 1:
            self.add_conversion(parent, daughters[0], Rate(width, in_flight), decay=True)
        else:
            self.add_process([parent], daughters, Rate(width, in_flight), decay=True)

        members = np.concatenate([np.empty((0, 2), np.int64), *self._constituents])
        inside = np.flatnonzero((members == parent).any(axis=1))
        others = members[inside].sum(axis=1) - parent
        offsets = _joined(STATE, self._species)["offset"]
        threshold = offsets[list(daughters)].sum() + (len(daughters) - 1) + offsets[others]
        is_open = _joined(STATE, self._levels)["offset"][inside] >= threshold
        levels, others = inside[is_open], others[is_open]
        widths = width * np.where(others == parent, 2, 1)
        curves = self._curves_inside(levels, curve, at_rest)
        for other in np.unique(others).tolist():
            group, own = self._group([*daughters, other]), others == other
            rate = Rate(widths[own], curves[own])
            self._add("captures", group, levels[own], rate, 1 / self.mass, True)
        return [self.level_names[k] for k in inside[~is_open]]

    def _curves_inside(self, levels: Ints, curve: Curves | None, at_rest: int) -> Ints:
        """Of a constituent's decay. A tower's levels count with their Planck-Larkin weights."""
        curves = np.full(len(levels), at_rest)
        in_tower = np.concatenate([[], *self._shells])[levels] > 0
        in_tower &= _joined(STATE, self._levels)["curve"][levels] == CONSTANT_CURVE
        if in_tower.any():
            bindings = np.concatenate(self._bindings)[levels[in_tower]]
            distinct, which = np.unique(bindings, return_inverse=True)
            weighted = times_factors(curve, log_planck_larkin, distinct, self.span)
            curves[in_tower] = self.add_curves(weighted, smooth=True) + which
        return curves

    def add_decay(self, level: ArrayLike, rate: Rate) -> None:
        self._add("decays", level, 0, rate, 1 / self.mass)

    def add_transitions(
        self, upper: ArrayLike, lower: ArrayLike, strength: ArrayLike, line: ArrayLike
    ) -> None:
        self._add("transitions", upper, lower, Rate(strength, line), 1 / self.mass)

    def _group(self, members: Sequence[int]) -> int:
        padded = (*sorted(members), NOBODY, NOBODY, NOBODY)[:3]
        return self._groups.setdefault(padded, len(self._groups))

    def _add(
        self, kind: str, source: ArrayLike, target: ArrayLike, rate: Rate, unit: float, *flags: bool
    ) -> None:
        strength = np.multiply(rate.strength, unit)
        added = _records(_REACTION_TYPES[kind], source, target, rate.curve, strength, *flags)
        present = added["strength"] > 0
        self._reactions[kind].append(added if present.all() else added[present])

    def build(self) -> Rates:
        reactions = {
            kind: _joined(_REACTION_TYPES[kind], parts) for kind, parts in self._reactions.items()
        }
        transitions = reactions.pop("transitions")
        groups = np.array(list(self._groups), GROUP)
        captured = np.bincount(reactions["captures"]["source"], minlength=len(groups)) > 0
        order = np.argsort(~captured, kind="stable")
        place = np.argsort(order)
        for kind in ("annihilations", "captures", "processes"):
            reactions[kind]["source"] = place[reactions[kind]["source"]]
        reactions["processes"]["target"] = place[reactions["processes"]["target"]]
        network = Network(
            species=_joined(STATE, self._species),
            levels=_joined(STATE, self._levels),
            groups=groups[order],
            lines=_joined(LINE, self._lines),
            **reactions,
            **self._packed_curves(),
        )
        shell, orbital, family = (
            np.concatenate([np.empty(0, np.int64), *parts])
            for parts in (self._shells, self._orbitals, self._families)
        )
        members = np.concatenate([np.empty((0, 2), np.int64), *self._constituents])
        graph = LevelGraph(tuple(self.level_names), members, shell, orbital, family, transitions)
        rates = Rates(
            span=self.span,
            species_names=tuple(self.species_names),
            counts_antiparticles=self.counts_antiparticles,
            network=network,
            graph=graph,
            kinks=distinct_kinks(self._kinks, self.span.u_start, self.span.u_end),
            velocity_averages=tuple(self._velocity_averages),
            tables=tuple(self.tables),
            notes=(*self.warnings, *self.late_warnings),
            depend_on_statistics=self.depend_on_statistics,
        )
        return rates.with_relativistic_yields() if self.relativistic else rates

    def _packed_curves(self) -> dict[str, Any]:
        blocks = np.empty(len(self._curves), CURVE_BLOCK)
        edge = coefficient = 0
        for index, (first, curves) in enumerate(self._curves):
            panels, terms, count = curves.coefficients.shape
            blocks[index] = (first, count, terms, edge, panels, coefficient)
            edge += panels + 1
            coefficient += curves.coefficients.size
        return {
            "curve_blocks": blocks,
            "curve_edges": np.concatenate([[], *(c.edges for _, c in self._curves)]),
            "curve_coefficients": np.concatenate(
                [[], *(c.coefficients.ravel() for _, c in self._curves)]
            ),
            "constant_log_values": np.array(self._constant_log_values),
        }
