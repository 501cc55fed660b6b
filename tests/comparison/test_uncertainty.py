"""The theory's band, and the bath's ceiling."""

import json
import math
import re
from pathlib import Path

import pytest
from helpers import coulomb, final_yield, network, toy, varied

import metasaha
from comparison.results.band import Band, Variation
from comparison.solving.solvers import EFFECTIVE
from comparison.uncertainty import sources
from comparison.uncertainty.bands import key_band
from darksector.spec import Spec
from reports.text.band_text import band_sentence, band_table

STOP = {"force": "QCD", "alpha": None, "x_end": 1e3, "mass": 1500}
DARK_QED = {"particle": "fermion", "mass": 1e4, "x_end": 1e5}


def band_of(value, *values):
    names = ("a", "a", "b", "b")
    parts = (
        Variation(s, "", None, v, "why" * (v is None)) for s, v in zip(names, values, strict=False)
    )
    return Band("mass", value, tuple(parts), ("the rest",))


def test_sources_add_in_quadrature_and_each_counts_once_a_side():
    band = band_of(2.0, *(2 * math.exp(step) for step in (0.3, 0.1, 0.4, -0.2)))
    assert (band.low, band.high) == pytest.approx((2 * math.exp(-0.2), 2 * math.exp(0.5)))
    negative = band_of(-2.0, -3.0, -1.5)
    assert (negative.low, negative.high) == pytest.approx((-3, -1.5))
    assert band.complete and len(band.table()) == 4


def test_a_part_that_fails_is_shown_as_unknown():
    band = band_of(2.0, 3.0, None)
    assert not band.complete and "wider" in band_sentence(band)
    assert "unknown" in band_table(band).rows[1] and "why" in band_table(band).note


def test_each_part_is_what_its_key_gives():
    model = coulomb(1, **STOP, soft_scale=1.5)
    result = metasaha.compare(model, uncertainty=True)
    parts = {(part.source, part.setting): part.value for part in result.uncertainty.parts}
    assert len(parts) == 7
    for name, keys in {
        ("hard scale", "halved"): {"hard_scale": 0.5},
        ("soft scale", "doubled"): {"soft_scale": 3},
        (sources.BATH, "on"): {"bath_scattering": True},
    }.items():
        expected = metasaha.solve(varied(model, keys)).omega_h2
        assert parts[name] == pytest.approx(expected, rel=1e-4)
    summary = result.summary()
    assert summary["omega_h2_low"] < 0.9 * result.omega_h2 < summary["omega_h2_high"] / 1.2
    assert metasaha.compare(model).uncertainty is None


def test_only_what_applies_is_varied():
    def varied(**keys):
        return {change.source for change in sources.changes(coulomb(1, **keys))}

    assert varied() == varied(light_flavours=1, bath_scattering=True) == {sources.DOF}
    assert varied(light_flavours=1) == varied(force="SU(2)") == {sources.DOF, sources.BATH}
    massive = coulomb(1, light_flavours=1, mediator_mass=10)
    assert {change.source for change in sources.changes(massive)} == {sources.DOF}
    assert any("massive mediator" in gap for gap in sources.not_covered(massive))


@pytest.mark.parametrize(("mass", "change"), [(10, 0.053), (1e4, 0.0053)])
def test_the_degrees_of_freedom_matter_most_at_the_qcd_crossover(mass, change):
    model = network(species=[{"name": "chi", "mass": mass, "dof": 2}], g_star=None)
    same, fewer = (
        final_yield(varied(model, {"g_star": sources.dof_table(model.universe, k)}))
        for k in (0, -1)
    )
    assert same == pytest.approx(final_yield(model), rel=1e-4)
    assert math.log(fewer / same) == pytest.approx(change, rel=0.05)


def test_a_fitted_key_is_fitted_again_for_each_part():
    model = coulomb(2, **DARK_QED, light_flavours=3)
    found = metasaha.relic(model, "mass", between=(3e3, 5e4), uncertainty=True)
    bathed = varied(model, {"bath_scattering": True})
    expected = metasaha.relic(bathed, "mass", between=(3e3, 5e4)).value
    assert expected > 1.03 * found.value
    assert found.uncertainty.parts[0].value == pytest.approx(expected, rel=5e-4)
    assert found.summary()["value_high"] > expected


def test_a_key_that_cannot_undo_a_change_leaves_the_band_open():
    inputs = coulomb(2, **DARK_QED, light_flavours=3).inputs
    band = key_band(Spec.of(inputs), "transition_scale", 1e-6, EFFECTIVE)
    assert not band.complete
    assert band.parts[0].omega_change < 0 and band.parts[0].reason


def test_the_toy_has_no_band():
    with pytest.raises(metasaha.InputError, match="no band"):
        metasaha.compare(toy(), uncertainty=True)


def test_the_command_prints_and_stores_the_band(run):
    run("init", "wimp")
    done = run("compare", "wimp.toml", "--uncertainty", "--out", "report")
    assert "The theory's band" in done.out and "Not covered" in done.out
    assert "The parts of the band" in Path("report/report.html").read_text("utf-8")
    printed = json.loads(run("compare", "wimp.toml", "--uncertainty", "--json").out)
    stored = metasaha.load_result("report").uncertainty
    assert printed["uncertainty"] == json.loads(json.dumps(stored.summary()))
    assert printed["omega_h2_low"] < printed["omega_h2"] < printed["omega_h2_high"]


def test_a_large_factor_is_reported_with_the_ceiling():
    def found(flavours):
        model = coulomb(2, **DARK_QED, light_flavours=flavours, bath_scattering=True)
        solution = metasaha.solve(model, "effective")
        return solution.omega_h2, [text for text in solution.warnings if "(44a)" in text]

    assert found(1)[1] == []
    omega_h2, (warning,) = found(30)
    assert 0.5 * omega_h2 < float(re.search(r"would be (\S+)", warning)[1]) < 0.95 * omega_h2
