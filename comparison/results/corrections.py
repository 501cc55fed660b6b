"""Physics that has been corrected since a scan or a baseline was stored, which its numbers have."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from darksector.model import Model

PHYSICS_REVISION = 3
"""Stored with each scan and baseline. The two releases that are both 0.1.0 count as 0 and 1."""
_NOTICEABLE_SHARE = 1e-9


class _Correction(NamedTuple):
    revision: int
    """The first that has it."""
    applies: Callable[[Model], bool]
    fault: str


def _has_light_flavours(model: Model) -> bool:
    return any(
        t.is_abelian and t.multiplet.is_fermion and t.is_set("light_flavours")
        for t in model.spec.towers
    )


def _decays_inside_a_tower(model: Model) -> bool:
    captures = model.network.captures
    return bool(model.graph.shell[captures["target"][captures["breakup"]]].any())


def _has_a_lasting_parent(model: Model) -> bool:
    masses, conversions = model.relative_masses, model.network.conversions
    parents = conversions["source"][masses[conversions["source"]] > masses[conversions["target"]]]
    return len(parents) > 0 and bool((model.survivors[parents, parents] > _NOTICEABLE_SHARE).any())


_CORRECTIONS = (
    _Correction(
        1,
        lambda model: len(model.species_names) > 1,
        "it started every run at x = 1, and weighed every species with the lightest mass",
    ),
    _Correction(1, _has_light_flavours, "it left light_flavours out of the spin triplet's width"),
    _Correction(
        2, _decays_inside_a_tower, "it overcounted the decays inside the hot levels of a tower"
    ),
    _Correction(
        2, _has_a_lasting_parent, "it counted a parent that outlives the universe as decayed"
    ),
    _Correction(
        2,
        lambda model: bool((model.initial[model.graph.constituents] < 1).any()),
        "it could create particles where a level's constituent started below equilibrium",
    ),
    _Correction(
        3,
        lambda model: any(table.has_threshold_row for table in model.rates.tables),
        "it drew a straight line from a table's threshold to the next row",
    ),
)


def corrections_since(revision: int, models: Sequence[Model]) -> list[str]:
    """Those that can change the results of any of these models."""
    later = (correction for correction in _CORRECTIONS if correction.revision > revision)
    return [c.fault for c in later if any(map(c.applies, models))]


def export_corrections(revision: int, model: Model) -> tuple[str, ...]:
    """A warning on what the same release exported, though its stored numbers are right."""
    if revision == 1 and any(
        not t.prefix and t.multiplet.self_conjugate for t in model.spec.towers
    ):
        return (
            "A C file that release 0.1.0 exported from this self-conjugate model has half the "
            "cross-section in metasaha_micromegas. Export it again.",
        )
    return ()
