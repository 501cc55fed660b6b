"""Regression baselines: stored numbers and verdicts, and a tolerance with its reason for each."""

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from comparison.assumptions import start, together
from comparison.assumptions.assess import NAMES
from comparison.results.check import BASELINE_GROUP, Check
from comparison.results.comparison import Comparison
from comparison.results.corrections import PHYSICS_REVISION, corrections_since, export_corrections
from comparison.results.storage import read_document, stamped
from comparison.results.writing import check_writable
from darksector.building import build_model
from darksector.errors import InputError

FORMAT, FORMAT_VERSION = "metasaha-baseline", 1
_SETTLED = "omega_h2_settled"
VERDICTS = (
    "condition_33_holds",
    "steady_state_holds",
    "relic_density_safe",
    "saha_yields_safe",
    _SETTLED,
)
# Later baselines list the assumptions that their release knew.
_KNOWN_TO_0_3_0 = (
    "massless W",
    "stranded levels",
    "end of the run",
    "content of the levels",
    "size of the tower",
    "bundled shells",
    "unitarity",
    "start of the run",
    "non-relativistic yields",
    "averages when hot",
    "meaning of v",
    "radiation domination",
    "interplay of the others",
)

_YIELD = {
    "rtol": 1e-6,
    "atol": 0.0,
    "reason": "Steps differ between machines, and that can move a yield by up to 2e-7.",
}
_MARGINS, _MARGIN_RTOL = ("margin_33", "lifetime_margin"), 0.25
_DECAYED_AWAY = 1e-8
"""Of the largest final yield."""
_MARGIN = {
    "rtol": _MARGIN_RTOL,
    "atol": 1e-10,
    "reason": "A minimum over the solver's own points; far below 1 it only means failure.",
}
_ERROR = {"rtol": 1e-2, "atol": 1e-20, "reason": "It is resolved to 1% of itself, down to 1e-20."}
TOLERANCES = {
    "yield_coupled": _YIELD,
    "yield_effective": _YIELD,
    "yield_steady": _YIELD,
    "omega_h2": _YIELD,
    "error": _ERROR,
    "error_steady": _ERROR,
    "bound_fraction": {
        "rtol": 1e-3,
        "atol": 1e-18,
        "reason": "Bound yields are followed to 1e-3, down to 1e-18 of the free yield.",
    },
    "margin_33": _MARGIN,
    "lifetime_margin": _MARGIN,
}


def _entry(case: Comparison) -> dict[str, Any]:
    summary = case.summary()
    return {key: summary[key] for key in (*TOLERANCES, *VERDICTS) if summary.get(key) is not None}


def baseline_text(cases: Sequence[Comparison]) -> str:
    entries = {case.name: _entry(case) for case in cases}
    known = {"physics_revision": PHYSICS_REVISION, "assumptions": NAMES}
    body = {**known, "tolerances": TOLERANCES, "cases": entries}
    return json.dumps(stamped(FORMAT, FORMAT_VERSION, body), indent=1, allow_nan=False) + "\n"


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < float("inf")


def read_baseline(path: Path) -> dict[str, Any]:
    stored = read_document(path, FORMAT, FORMAT_VERSION)
    place = "tolerances"
    try:
        # Of the two releases that did not store it, the later has a tolerance for yield_steady.
        stored.setdefault("physics_revision", int("yield_steady" in stored["tolerances"]))
        if type(stored["physics_revision"]) is not int:
            place = "physics_revision"
            raise ValueError
        names = stored.setdefault("assumptions", list(_KNOWN_TO_0_3_0))
        if not (isinstance(names, list) and all(isinstance(name, str) for name in names)):
            place = "assumptions"
            raise ValueError
        for name, entry in stored["cases"].items():
            if not entry:
                raise ValueError
            for key, value in entry.items():
                place = f"cases.{name}.{key}"
                if key in VERDICTS and isinstance(value, bool):
                    continue
                limits = [stored["tolerances"][key][kind] for kind in ("rtol", "atol")]
                if not all(map(_is_number, [value, *limits])) or min(limits) < 0:
                    raise ValueError
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError(
            f"{path}: {place}: the baseline is damaged. Restore it, or write it anew with "
            "`metasaha baseline`."
        ) from None
    return stored


def check_replaceable(path: Path) -> None:
    """A slip of the hand must not overwrite some other file."""
    check_writable(path.parent)
    if path.is_dir() or (path.exists() and FORMAT.encode() not in path.read_bytes()[:200]):
        raise InputError(f"{path} exists and is no baseline. Choose another name, or remove it.")


def _changes(old: dict[str, Any], new: dict[str, Any], tolerances: dict[str, Any]) -> Iterator[str]:
    for key, before in old.items():
        after = new.get(key)
        if after is None or key in VERDICTS:
            if after != before:
                yield f"{key} was {before}, is now {'absent' if after is None else after}"
            continue
        allowed = tolerances[key]["rtol"] * abs(before) + tolerances[key]["atol"]
        if not abs(after - before) <= allowed:
            yield f"{key} was {before:.9g}, is now {after:.9g} (allowed change {allowed:.2g})"


def _corrections(revision: int, case: Comparison, has_changed: bool) -> list[str]:
    """A case that a correction has moved still fails: only its user can accept the new numbers."""
    if revision >= PHYSICS_REVISION:
        return []
    model = build_model(case.inputs)
    notes = list(export_corrections(revision, model))
    if has_changed and (faults := corrections_since(revision, [model])):
        notes.append(
            "The baseline is from an earlier release, whose physics has since been corrected: "
            f"{'; '.join(faults)}. To accept that, write it anew with `metasaha baseline`."
        )
    if has_changed and revision < 3 and start.NAME in (e.name for e in case.assumptions.causes):
        notes.append("The baseline's release looked only ten times before the start of the run.")
    if has_changed and model.spec.towers and revision == 1:
        notes.append(
            'If n_max is "auto": it now leaves out half the tolerance at most, and may choose a '
            "larger tower than release 0.1.0 did. Give that release's n_max to compare the two."
        )
    return notes


def _as_its_release_judged(
    stored: dict[str, Any], case: Comparison
) -> tuple[bool | None, list[str]]:
    """Whether Omega is settled by the assumptions that the baseline knows, and notes."""
    found, was_settled = case.assumptions, stored["cases"][case.name].get(_SETTLED)
    new = [entry for entry in found if entry.name not in stored["assumptions"]]
    known = replace(found, entries=tuple(entry for entry in found if entry not in new))
    apart = replace(found, entries=tuple(e for e in known if e.name != together.NAME))
    settled = (known if together.is_called_for(apart) else apart).settled
    notes = []
    if new and was_settled is not None:
        sizes = ", ".join(entry.headline for entry in new)
        notes.append(f"The baseline's release did not know these assumptions: {sizes}.")
        if settled and not found.settled:
            notes.append("With them Omega is not settled, which does not fail this check.")
    if settled and was_settled is False and stored["physics_revision"] < PHYSICS_REVISION:
        return False, [*notes, "This release can settle Omega, where the baseline's could not."]
    return settled, notes


def _with_mended_margins(
    stored: dict[str, Any], case: Comparison
) -> tuple[dict[str, Any], list[str]]:
    """The stored entry, without the margins that its release took from a spurious jump."""
    old, new = stored["cases"][case.name], _entry(case)
    yields = case.species_yields.values()
    if stored["physics_revision"] >= 3 or min(yields) > _DECAYED_AWAY * max(yields):
        return old, []
    low = [key for key in _MARGINS if new.get(key, 0) > (1 + _MARGIN_RTOL) * old.get(key, math.inf)]
    note = "The baseline's release understated the margins once a species had decayed away."
    return {key: value for key, value in old.items() if key not in low}, [note] * bool(low)


def check_against(stored: dict[str, Any], cases: Sequence[Comparison]) -> list[Check]:
    current, checks = {case.name: case for case in cases}, []
    for name in dict.fromkeys([*stored["cases"], *current]):
        notes: list[str] = []
        if name not in current:
            problems = ["the case is in the baseline, but is missing from this run"]
        elif name not in stored["cases"]:
            problems = ["the case is missing from the baseline; add it with `metasaha baseline`"]
        else:
            (old, mended), new = _with_mended_margins(stored, current[name]), _entry(current[name])
            new[_SETTLED], notes = _as_its_release_judged(stored, current[name])
            problems = list(_changes(old, new, stored["tolerances"]))
            notes += mended + _corrections(
                stored.get("physics_revision", 0), current[name], bool(problems)
            )
        detail = ". ".join(filter(None, ["; ".join(problems), " ".join(notes)]))
        checks.append(Check(BASELINE_GROUP, f"{name}: unchanged", not problems, detail))
    return checks
