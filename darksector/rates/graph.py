"""The bound levels, and the transitions that link them."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from darksector.numerics.arrays import Flags, Ints, Records
from darksector.numerics.sparsity import Structure, find_structure

MANY_LEVELS = 200
"""From here on a tower is large: its eliminations cost more than all the rest of a run."""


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
        return find_structure(len(self.names), self.transitions)

    @property
    def is_large(self) -> bool:
        return len(self.names) >= MANY_LEVELS

    def equals(self, other: "LevelGraph") -> bool:
        arrays = ((getattr(self, f.name), getattr(other, f.name)) for f in fields(self)[1:])
        return self.names == other.names and all(np.array_equal(*both) for both in arrays)

    def only(self, kept: Flags) -> "LevelGraph":
        names = tuple(name for name, keep in zip(self.names, kept, strict=True) if keep)
        # With no level left, a pass over the transitions is spared.
        links = among(self.transitions if names else self.transitions[:0], kept, "source", "target")
        return LevelGraph(
            names,
            self.constituents[kept],
            self.shell[kept],
            self.orbital[kept],
            self.family[kept],
            links,
        )


def among(reactions: Records, kept: Flags, *ends: str) -> Records:
    """Those whose `ends` are all levels that are kept, with the levels numbered anew."""
    chosen: Records = reactions[np.all([kept[reactions[end]] for end in ends], axis=0)]
    for end in ends:
        chosen[end] = (np.cumsum(kept) - 1)[chosen[end]]
    return chosen
