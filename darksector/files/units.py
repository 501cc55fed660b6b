"""Numbers as people write them, with or without a unit. Returns powers of GeV, or seconds."""

import math
import re
from collections.abc import Iterable
from numbers import Real
from typing import Any

from darksector.constants import HBAR_C_GEV_CM, HBAR_GEV_S, LIGHT_SPEED_CM_S

_SUB_EV = {"peV": 1e-21, "neV": 1e-18, "ueV": 1e-15, "meV": 1e-12}
_ENERGIES = {**_SUB_EV, "eV": 1e-9, "keV": 1e-6, "MeV": 1e-3, "GeV": 1.0, "TeV": 1e3, "PeV": 1e6}
_CM2 = HBAR_C_GEV_CM**-2
_YEAR = 3.15576e7
_INVERSE_SQUARES = {
    **{f"{name}^-2": size**-2 for name, size in _ENERGIES.items()},
    **{f"1/{name}^2": size**-2 for name, size in _ENERGIES.items()},
}
_BARNS = {"pb": 1e-36 * _CM2, "fb": 1e-39 * _CM2}
_RARE_BARNS = {"Mb": 1e-18, "barn": 1e-24, "mb": 1e-27, "ub": 1e-30, "nb": 1e-33, "ab": 1e-42}
_RARE_AREAS = {**_RARE_BARNS, "m^2": 1e4}
_SECONDS = {"ps": 1e-12, "ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "Ms": 1e6}
UNITS: dict[str, dict[str, float]] = {
    "number": {},
    "energy": _ENERGIES,
    "temperature": {**_ENERGIES, "K": 8.617333262e-14},
    "time": {**_SECONDS, "min": 60.0, "h": 3600.0}
    | {"yr": _YEAR, "kyr": 1e3 * _YEAR, "Myr": 1e6 * _YEAR, "Gyr": 1e9 * _YEAR},
    "velocity": {"c": 1.0, "km/s": 1e5 / LIGHT_SPEED_CM_S},
    "rate": {**_ENERGIES, "1/s": HBAR_GEV_S, "/s": HBAR_GEV_S, "s^-1": HBAR_GEV_S},
    "cross-section": {
        **_INVERSE_SQUARES,
        "cm^3/s": _CM2 / LIGHT_SPEED_CM_S,
        "cm^3 s^-1": _CM2 / LIGHT_SPEED_CM_S,
        "m^3/s": 1e6 * _CM2 / LIGHT_SPEED_CM_S,
        **_BARNS,
    },
    "area": {
        **_INVERSE_SQUARES,
        **_BARNS,
        "cm^2": _CM2,
        **{name: size * _CM2 for name, size in _RARE_AREAS.items()},
    },
}

# Fortran writes 1.0D-3, and Mathematica 1.*^-3 or 1.5`16.*^-3.
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:`[\d.]*)?(?:(?:[eEdD]|\*\^|\*10\^)([+-]?\d+))?")
_PLAIN = str.maketrans("²³¹⁻\u2212\u00b5\u03bc", "231--uu", " ^*{}()·")


def parse_number(text: str) -> float | None:
    match = _NUMBER.fullmatch(text)
    return None if match is None else float(f"{match[1]}e{match[2] or 0}")


def starts_with_number(text: str) -> bool:
    return _NUMBER.match(text.strip()) is not None


# Milli against mega, and pico against peta.
_CASED_PREFIX = re.compile(r"[mp](?=ev|s$|b$|yr$)", re.IGNORECASE)


def _spelling(unit: str) -> str:
    return unit.translate(_PLAIN).lower()


def _by_spelling(names: Iterable[str]) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for name in names:
        found.setdefault(_spelling(name), []).append(name)
    return found


_NAMES = {dimension: _by_spelling(sizes) for dimension, sizes in UNITS.items()}


def is_unit(text: str) -> bool:
    """Of any quantity that a table can hold, in any letter case."""
    return any(_spelling(text) in names for kind, names in _NAMES.items() if kind != "time")


def may_be_a_subscript(unit: str) -> bool:
    """As in sigma_ab."""
    return _spelling(unit) in map(_spelling, _RARE_AREAS)


def _readings(unit: str, dimension: str) -> list[str]:
    """The names of the units that the text could mean."""
    typed, names = unit.translate(_PLAIN), _NAMES[dimension].get(_spelling(unit), [])
    if exact := [name for name in names if name.translate(_PLAIN) == typed]:
        return exact
    if not (typed.islower() or typed.isupper()):  # Who mixes cases means the prefix as typed.
        prefix = _CASED_PREFIX.findall(typed)
        return [name for name in names if _CASED_PREFIX.findall(name) == prefix]
    # By the custom of the field, mev and pev are MeV and PeV.
    return [name for name in names if "meV" not in name and "peV" not in name]


def unit_size(unit: str, dimension: str) -> float:
    names = _readings(unit, dimension)
    if unit == "k" and names:
        raise ValueError("'k' could mean a thousand, or kelvin. Write the number out, or use K")
    if len(names) > 1:
        raise ValueError(f"{unit!r} could mean {' or '.join(names)}. Write it as one of those")
    if not names:
        choices = ", ".join(name for name in UNITS[dimension] if not re.search("[pnu]eV", name))
        remedy = f"Use one of {choices}" if choices else "Give a plain number, with a decimal point"
        raise ValueError(f"{unit!r} is not a unit of {dimension}. {remedy}")
    return UNITS[dimension][names[0]]


def quantity(value: Any, dimension: str) -> float:
    """A finite number from a number, or from text such as "2 TeV". Raises ValueError."""
    if isinstance(value, str):
        text = value.strip().replace("\u2212", "-")
        match = _NUMBER.match(text)
        if match is None:
            raise ValueError(f"{value!r} is not a number. Write one such as 1.5e3")
        unit = text[match.end() :].strip()
        value = float(f"{match[1]}e{match[2] or 0}") * (unit_size(unit, dimension) if unit else 1)
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ValueError(f"{value!r:.60} is not a number. Write one such as 1.5e3")
    if not -1e300 < value < 1e300:  # type: ignore[operator]
        shown = value if isinstance(value, float) and not math.isfinite(value) else "the value"
        raise ValueError(f"{shown} is not finite. Give a finite number")
    return float(value)
