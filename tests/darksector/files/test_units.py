"""One reading of units, for files, the command line and tables of points."""

from pathlib import Path

import pytest
from helpers import coulomb, level, network, toy

from comparison.scans.points import make_points, parse_axes, read_points
from darksector.files.keys import key_dimension
from darksector.files.units import quantity
from metasaha import InputError
from metasaha.options import parse_range


@pytest.mark.parametrize(
    ("text", "dimension", "value"),
    [
        ("1 meV", "energy", 1e-12),
        ("1MeV", "energy", 1e-3),
        ("1 mev", "energy", 1e-3),
        ("1 peV", "rate", 1e-21),
        ("1 PeV", "rate", 1e6),
        ("1 µeV", "temperature", 1e-15),
        ("1 meV^-2", "cross-section", 1e24),
        ("1 1/meV²", "cross-section", 1e24),
        ("1 MEV^-2", "cross-section", 1e6),
        ("1 mEV", "energy", 1e-12),
        ("1 Mev", "energy", 1e-3),
        ("1 ms", "time", 1e-3),
        ("1 Ms", "time", 1e6),
        ("1 MIN", "time", 60),
        ("1 myr", "time", 3.15576e13),
        ("1 mb", "area", 1e-27 / 1.973269804e-14**2),
        ("1 Mb", "area", 1e-18 / 1.973269804e-14**2),
        ("1 PB", "area", 1e-36 / 1.973269804e-14**2),
        ("10K", "temperature", 8.617333262e-13),
    ],
)
def test_letter_case(text, dimension, value):
    assert quantity(text, dimension) == pytest.approx(value, rel=1e-14, abs=0)


@pytest.mark.parametrize(
    ("text", "dimension", "words"),
    [
        ("1 MS", "time", "could mean ms or Ms"),
        ("1 MB", "area", "could mean Mb or mb"),
        ("10k", "temperature", "a thousand, or kelvin"),
        ("1 Ps", "time", "not a unit"),
        ("1 Pb", "cross-section", "not a unit"),
        ("1 mYr", "time", "not a unit"),
    ],
)
def test_a_letter_case_with_another_meaning_is_refused(text, dimension, words):
    with pytest.raises(ValueError, match=words):
        quantity(text, dimension)


def test_a_key_has_the_quantity_of_its_annotation():
    bound = [level("1s", 1.0, capture={"s_wave": 1e-9}, decay={"value": 1e-9, "x_power": 1})]
    expected = {
        "x_end": "number",
        "g_star": "number",
        "species.chi.Mass": "energy",
        "species[0].dof": "number",
        "annihilation.0.sigma_v": "cross-section",
        "bound.1s.binding_energy": "energy",
        "bound.1s.capture.s_wave": "cross-section",
        "bound.1s.capture.scale": "number",
        "bound.1s.decay.value": "rate",
        "bound.1s.decay.x_power": "number",
    }
    inputs = network(bound=bound).inputs
    assert {key: key_dimension(inputs, key) for key in expected} == expected
    assert key_dimension(toy().inputs, "gamma_dec.1") == "number"
    assert key_dimension(coulomb(1).inputs, "freeze_scale") == "energy"
    with pytest.raises(InputError, match=r"does not set it\. Give it a value first"):
        key_dimension(coulomb(1).inputs, "light_flavours")


def test_every_way_in_gives_the_same_mass(tmp_path):
    model = coulomb(1, mass="1e15 meV")
    inputs, path = model.inputs, tmp_path / "points.csv"
    path.write_text("mass [meV],log10(freeze_scale/MeV),note\n1e15,3,near 1 TeV\n")
    found = [
        model.mass,
        parse_axes(["mass=1e15meV:2TeV:2:LOG"], inputs)["mass"][0],
        parse_range("1e15meV:2TeV", model, "mass")[0],
        read_points(path, inputs)["mass"][0],
        make_points(inputs, {"mass": ["1e15 meV"]}, True)[0]["mass"],
    ]
    assert found == pytest.approx([1000] * 5)
    assert read_points(path, inputs)["freeze_scale"] == pytest.approx([1])


@pytest.mark.parametrize(
    ("arguments", "points", "message"),
    [
        ("scan --out s --vary mass=1pb:2pb:2", "", "'pb' is not a unit of energy"),
        ("scan --out s --vary alpha=0.1GeV:0.2GeV:2", "", "'GeV' is not a unit of number"),
        ("scan --out s --points p.csv", "mass [K]\n1e16\n", "'K' is not a unit of energy"),
        ("scan --out s --points p.csv", "mass\talpha\n1TeV\t0.1\n", "a cell has the unit TeV"),
        ("scan --out s --points p.csv", "alpha,mass\n0.1,1e3 GeV\n", "a cell has the unit GeV"),
        ("scan --out s --points p.csv", "mass,sommerfeld\n1e3,false\n", "no plain numbers"),
        ("relic --solve-for mass --between 1/s:2/s", "", "'/s' is not a unit of energy"),
        ("sigmav --x 10GeV", "", "'GeV' is not a unit of number"),
        ("sigmav --set mass=1pb", "", "'pb' is not a unit of energy"),
    ],
)
def test_a_unit_of_another_quantity_is_refused(run, arguments, points, message):
    run("init", "dark-qed")
    Path("p.csv").write_text(points)
    done = run(*arguments.split(), "dark-qed.toml", "--set", "n_max=1")
    assert (done.code, message in done.err, Path("s").exists()) == (2, True, False)


def test_units_in_an_inline_table():
    given = {"T": ["1 MeV", "2 TeV"], "values": ["1 TeV^-2", 2e-6]}
    read = network(given).inputs["annihilation"][0]["sigma_v"]
    assert read["T"] + read["values"] == pytest.approx([1e-3, 2e3, 1e-6, 2e-6])
    with pytest.raises(InputError, match="has a unit, and so has the key unit"):
        network({"value": "1 pb", "unit": "pb"})
