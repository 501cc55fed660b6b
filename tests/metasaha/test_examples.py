"""Each example as it is copied out: whether it is settled, and how much work it causes."""

from functools import cache

import pytest

import metasaha
from darksector import counts
from darksector.numerics.keeping import KEPT
from metasaha.starters import EXAMPLES

NAMES = sorted(path.stem for path in EXAMPLES.glob("*.toml"))
WORK = counts.TOWERS, counts.ELIMINATIONS, counts.STEPS
# Steps and panels differ between machines, so the last two lie 15% above what was counted.
CEILINGS = {
    "coloured-partner": (9, 3000, 220),
    "conversion-by-decay": (10, 3600, 460),
    "conversion-driven": (0, 0, 420),
    "dark-photon": (2, 1300, 110),
    "dark-qed": (9, 1900, 100),
    "diluted-dark-photon": (1, 2300, 1900),
    "freeze-in": (0, 0, 710),
    "gluino": (3, 920, 210),
    "quintuplet": (2, 920, 99),
    "septuplet": (2, 1400, 130),
    "superwimp": (3, 3200, 600),
    "tabulated": (0, 3100, 120),
    "two-components": (0, 0, 220),
    "wimp": (0, 0, 79),
    "wino": (1, 0, 93),
}


@cache
def compared(name):
    for kept in KEPT:
        kept.forget()
    with counts.counting() as work:
        result = metasaha.compare(metasaha.load_model(EXAMPLES / f"{name}.toml"))
    return result.omega_h2_settled, result.warnings, work


@pytest.mark.parametrize("name", NAMES)
def test_an_example_is_settled_or_says_why_not(name):
    opening = " ".join((EXAMPLES / f"{name}.toml").read_text().splitlines()[:4])
    settled, warnings, _ = compared(name)
    assert settled != ("not settled" in opening or "cannot be settled" in opening), warnings


@pytest.mark.parametrize("name", NAMES)
def test_an_example_causes_no_more_work_than_it_did(name):
    """A ceiling that has come to lie far above the count holds nothing, and fails too."""
    *_, work = compared(name)
    for what, ceiling in zip(WORK, CEILINGS[name], strict=True):
        assert 0.6 * ceiling <= work[what] <= ceiling, what
