"""The bound levels, and the transitions that link them."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from darksector.numerics.arrays import Flags, Ints, Records
from darksector.numerics.keeping import kept
from darksector.numerics.sparsity import Structure, find_structure
from darksector.rates.arrays import REACTION

MANY_LEVELS = 200
"""From here on a tower is large: its eliminations cost more than all the rest of a run."""


@kept(16)
def _structure_of_pattern(level_count: int, pattern: bytes) -> Structure:
    """For small graphs that differ only in their strengths. A link's strength is its place."""
    transitions = np.frombuffer(pattern, REACTION).copy()
    transitions["strength"] = np.arange(len(transitions))
    return find_structure(level_count, transitions)


@dataclass(frozen=True, eq=False)
class LevelGraph:
    """Variants of a model share it, and so the costly analysis of its `structure`."""

    names: tuple[str, ...]
    constituents: Ints
    """[level, 2]: the species that a level is made of."""
    shell: Ints
    """Each level's principal quantum number, or 0 outside a tower."""
    orbital: Ints
    """Its angular momentum l."""
    family: Ints
    """Levels of one family are mixed by the rapid-transition limit (39)."""
    transitions: Records
    """From a level to one that is no heavier."""

    @cached_property
    def structure(self) -> Structure:
        if self.is_large:
            return find_structure(len(self.names), self.transitions)
        pattern = np.zeros(len(self.transitions), REACTION)
        for name in ("source", "target", "curve"):
            pattern[name] = self.transitions[name]
        found = _structure_of_pattern(len(self.names), pattern.tobytes())
        links = found.links.copy()
        links["strength"] = self.transitions["strength"][links["strength"].astype(int)]
        return found._replace(links=links)

    @property
    def is_large(self) -> bool:
        return len(self.names) >= MANY_LEVELS

    def equals(self, other: "LevelGraph") -> bool:
        arrays = ((getattr(self, f.name), getattr(other, f.name)) for f in fields(self)[1:])
        return self.names == other.names and all(np.array_equal(*both) for both in arrays)

    def only(self, staying: Flags) -> "LevelGraph":
        names = tuple(name for name, keep in zip(self.names, staying, strict=True) if keep)
        # With no level left, a pass over the transitions is spared.
        links = among(
            self.transitions if names else self.transitions[:0], staying, "source", "target"
        )
        return LevelGraph(
            names,
            self.constituents[staying],
            self.shell[staying],
            self.orbital[staying],
            self.family[staying],
            links,
        )


def among(reactions: Records, staying: Flags, *ends: str) -> Records:
    """Those whose `ends` are all levels that stay, with the levels numbered anew."""
    chosen: Records = reactions[np.all([staying[reactions[end]] for end in ends], axis=0)]
    for end in ends:
        chosen[end] = (np.cumsum(staying) - 1)[chosen[end]]
    return chosen
