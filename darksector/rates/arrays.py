"""The arrays through which every model reaches both solvers, and its forward rates along x.

Units are those of the lightest mass, m = 1, and the time variable is u = ln x. Only forward rates
are here. Each solver derives the inverse ones for itself, by eqs. (11).
"""

import math
from typing import NamedTuple

import numpy as np

from darksector.numerics import lanes
from darksector.numerics.arrays import Floats, Ints, Record, Records
from darksector.numerics.curves import Curves, add_series
from darksector.numerics.jit import compiled, inlined, kernel
from darksector.numerics.lanes import LANES, Lanes, get, put

# For a species, ln[g (m_j/m)^1.5] and (m_j - m)/m; for a level, ln[g (m_B/2m)^1.5] and
# (m_B - 2m)/m. Eqs. (5) and (6). With relativistic statistics a curve multiplies the weight.
STATE = np.dtype([("log_weight", "f8"), ("offset", "f8"), ("curve", "i8")])
# A group of free particles: as a rule a pair, and otherwise none, one or three. A flux into or out
# of a group changes each member's yield by half of it, and a level's by all of it.
GROUP = np.dtype([("first", "i8"), ("second", "i8"), ("third", "i8")])
NOBODY = -1
"""Fills the last places of a group."""
# The rate is strength * exp(log_values[curve]); for a transition, `curve` indexes the lines.
_REACTION_FIELDS = [("source", "i4"), ("target", "i4"), ("curve", "i4"), ("strength", "f8")]
REACTION = np.dtype(_REACTION_FIELDS, align=True)
# Between a group and a level. The forward direction is capture, with a cross-section, unless a
# constituent's decay breaks the level up into the group; that has a rate.
CAPTURE = np.dtype([*_REACTION_FIELDS, ("breakup", "?")], align=True)
# Among free particles. A decay is slowed by motion; any other rate is a thermal average as given.
PROCESS = np.dtype([*_REACTION_FIELDS, ("decay", "?")], align=True)
# Transitions of equal energy share a line, and so share their Bose and Boltzmann factors.
LINE = np.dtype([("gap", "f8"), ("curve", "i4"), ("stimulated", "i4")])
CURVE_BLOCK = np.dtype(
    [
        (name, "i8")
        for name in ("first_curve", "curves", "terms", "first_edge", "panels", "first_coefficient")
    ]
)

CONSTANT_CURVE = 0
LAMBDA_CURVE = 1
"""lambda / m^2, eq. (4a)."""
ENTROPY_DOF_CURVE = 2


class Network(NamedTuple):
    species: Records
    levels: Records
    groups: Records
    """Groups that link to a level come first. A pair of unlike species counts as ij and ji."""
    annihilations: Records
    """Source: a pair."""
    conversions: Records
    """From a species to one that is no heavier. They include decays into one daughter."""
    processes: Records
    """From a group of one or two to a group that is no heavier. The empty group is the bath."""
    captures: Records
    """From a group to a level."""
    decays: Records
    """Source: a level."""
    lines: Records
    curve_blocks: Records
    curve_edges: Floats
    curve_coefficients: Floats
    constant_log_values: Floats
    """One entry per curve: the logarithm of a constant curve, and zero for the others."""

    @property
    def captured_groups(self) -> int:
        return int(self.captures["source"].max(initial=-1)) + 1

    @property
    def reacting_pairs(self) -> Ints:
        """[pair, 2]: the species that meet in any reaction, or that its inverse makes together."""
        captured = self.captures["source"][~self.captures["breakup"]]
        sources = (self.annihilations["source"], captured, self.processes["source"])
        groups = self.groups[np.unique(np.concatenate(sources))]
        return group_members(groups[group_sizes(groups) == 2])[:, :2]

    @property
    def frees_only_pairs(self) -> bool:
        """False if a decay breaks some level up into one particle, or into three."""
        of_two = group_sizes(self.groups) == 2
        return bool(of_two.all() or of_two[self.captures["source"]].all())

    @property
    def changes_number(self) -> bool:
        """Whether particles come or go other than in pairs. No cross-section (24) covers that."""
        sizes, processes = group_sizes(self.groups), self.processes
        uneven = sizes[processes["source"]] != sizes[processes["target"]]
        return bool(uneven.any()) or not self.frees_only_pairs


def group_members(groups: Records) -> Ints:
    """[group, 3]."""
    return np.column_stack([groups["first"], groups["second"], groups["third"]])


def group_sizes(groups: Records) -> Ints:
    return np.asarray((group_members(groups) != NOBODY).sum(axis=1))


def group_counts(groups: Records, species: int) -> Ints:
    """[group, species]: how often each is a member."""
    return np.asarray((group_members(groups)[:, :, None] == np.arange(species)).sum(axis=1))


def over_members(values: Floats, groups: Records) -> Floats:
    """Sums [..., species] over each group's members, to [..., group]."""
    padded = np.concatenate([values, np.zeros((*values.shape[:-1], 1))], axis=-1)
    first, second, third = (padded[..., groups[place]] for place in ("first", "second", "third"))
    return np.asarray(first + second + third)


@inlined
def members_of(group: Record) -> tuple[int, int, int]:
    return group["first"], group["second"], group["third"]


@inlined
def is_pair(group: Record) -> bool:
    return bool(group["second"] != NOBODY and group["third"] == NOBODY)


def block_curves(network: Network, block: Record) -> Curves:
    """One of the network's blocks of curves. Nothing is copied."""
    shape = block["panels"], block["terms"], block["curves"]
    return Curves(
        network.curve_edges[block["first_edge"] :][: block["panels"] + 1],
        network.curve_coefficients[block["first_coefficient"] :][: math.prod(shape)].reshape(shape),
    )


def _with_block(network: Network, first: int, curves: Curves, constants: Floats) -> Network:
    panels, terms, count = curves.coefficients.shape
    places = (len(network.curve_edges), panels, len(network.curve_coefficients))
    block = np.array([(first, count, terms, *places)], CURVE_BLOCK)
    return network._replace(
        curve_blocks=np.append(network.curve_blocks, block),
        curve_edges=np.append(network.curve_edges, curves.edges),
        curve_coefficients=np.append(network.curve_coefficients, curves.coefficients),
        constant_log_values=constants,
    )


def with_curves(network: Network, curves: Curves) -> Network:
    """The new curves are numbered on from the network's last."""
    constants = np.append(network.constant_log_values, np.zeros(curves.coefficients.shape[2]))
    return _with_block(network, len(network.constant_log_values), curves, constants)


def with_expansion(network: Network, expansion: Curves | list[float]) -> Network:
    """Fills the two curves that a model's rates leave empty."""
    if isinstance(expansion, Curves):
        return _with_block(network, LAMBDA_CURVE, expansion, network.constant_log_values)
    constants = network.constant_log_values.copy()
    constants[[LAMBDA_CURVE, ENTROPY_DOF_CURVE]] = expansion
    return network._replace(constant_log_values=constants)


@kernel
def evaluate_curves(network: Network, u: Lanes, log_values: Floats) -> None:
    """`log_values` is [curve, lane]."""
    for curve, constant in enumerate(network.constant_log_values):
        put(log_values, curve, constant)
    for block in network.curve_blocks:
        edges = network.curve_edges[block["first_edge"] :][: block["panels"] + 1]
        series = network.curve_coefficients[block["first_coefficient"] :]
        own = log_values[block["first_curve"] :][: block["curves"]]
        add_series(edges, series, block["terms"], u, own)


@compiled
def _fill_curves(network: Network, u: Floats, work: Floats, log_values: Floats) -> None:
    for first in range(0, len(u), LANES):
        evaluate_curves(network, lanes.gather(u, first, work), work)
        lanes.scatter(work, log_values[first:])


def curve_values(network: Network, u: float | Floats) -> Floats:
    """The logarithm of every curve along the last axis, for callers in Python."""
    count = len(network.constant_log_values)
    log_values = np.empty((np.size(u), count))
    _fill_curves(network, np.array(u, float).ravel(), lanes.allocate(count), log_values)
    return log_values if np.ndim(u) else log_values[0]


@inlined
def log_weight(state: Record, log_values: Floats) -> Lanes:
    """Of a species or a level, at the temperatures of `log_values`."""
    return state["log_weight"] + get(log_values, state["curve"])


@inlined
def log_collision_factor(log_values: Floats, u: Lanes) -> Lanes:
    """ln(lambda / x): turns a cross-section times two yields into a change per unit of u."""
    return get(log_values, LAMBDA_CURVE) - u


@inlined
def log_entropy_density(log_values: Floats, u: Lanes) -> Lanes:
    return math.log(2 * math.pi**2 / 45) + get(log_values, ENTROPY_DOF_CURVE) - 3 * u


@inlined
def log_rate_factor(log_values: Floats, u: Lanes) -> Lanes:
    """ln(Lambda x^2), eq. (4b): turns a rate into one per unit of u. At constant g_s it is 1/H."""
    return log_collision_factor(log_values, u) - log_entropy_density(log_values, u)


@inlined
def bose_factor(line: Record, x: Lanes) -> Lanes:
    """1 + f(omega), for a line that the plasma stimulates."""
    return -1 / lanes.expm1(-line["gap"] * x) if line["stimulated"] else lanes.spread(1.0)
