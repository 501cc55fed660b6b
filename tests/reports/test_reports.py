import dataclasses
import errno
import json
import os
from contextlib import closing
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from helpers import coulomb, level, network, toy
from shown_models import HOSTILE, Page

import metasaha
from comparison.results.check import worst_residual
from reports.figures.catalogue import FIGURES
from reports.figures.writing import write_figures
from reports.text.tables import headline


def same(a, b):
    if dataclasses.is_dataclass(a):
        names = (field.name.replace("find_bounds", "bounds") for field in dataclasses.fields(a))
        return type(a) is type(b) and all(same(getattr(a, key), getattr(b, key)) for key in names)
    if isinstance(a, tuple):
        return isinstance(b, tuple) and len(a) == len(b) and all(map(same, a, b))
    return json.dumps(a) == json.dumps(b) if isinstance(a, dict) else np.array_equal(a, b)


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.mark.parametrize(
    "model", [network, lambda: toy("B", 1e20), lambda: coulomb(6, transitions=False)]
)
def test_results_load_whole_and_redraw_to_the_same_bytes(model, run):
    result = metasaha.compare(model(), check_equations=True)
    metasaha.write_report(result, "first")
    assert same(result, metasaha.load_result("first"))
    assert run("report", "first/result.json", "--out", "second").code == 0
    assert contents("first") == contents("second")
    assert metasaha.compare(metasaha.load_model("first/inputs.toml")).error == result.error


def test_a_result_of_format_1_opens():
    stored = metasaha.load_result(Path(__file__).parents[1] / "stored" / "result-format-1.json")
    assert stored.error == pytest.approx(-2.63253e-7, rel=1e-4)
    assert stored.validity.table()["name"].tolist() == ["1", "2"]
    assert stored.bounds[1].equation == 36


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:500], "not valid JSON"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 99'), "Upgrade"),
        (lambda text: text.replace('"Budget"', '"Popen"'), "damaged"),
    ],
)
def test_damaged_results_are_refused(damage, message, tmp_path):
    text = (Path(__file__).parents[1] / "stored" / "result-format-1.json").read_text()
    (tmp_path / "result.json").write_text(damage(text))
    with pytest.raises(metasaha.InputError, match=message):
        metasaha.load_result(tmp_path)


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
@pytest.mark.usefixtures("pages_without_pictures")
def test_a_broken_write_leaves_the_earlier_output(failure, tmp_path, monkeypatch):
    metasaha.write_report(metasaha.compare(toy("A")), tmp_path)
    before, calls = contents(tmp_path), []

    def fail_on_third_file(descriptor):
        calls.append(descriptor)
        if len(calls) == 3:
            raise failure

    monkeypatch.setattr(os, "fsync", fail_on_third_file)
    with pytest.raises((metasaha.InputError, KeyboardInterrupt)):
        metasaha.write_report(metasaha.compare(toy("B")), tmp_path)
    assert contents(tmp_path) == before


def test_names_stay_text_everywhere(run):
    result = metasaha.compare(network(name=HOSTILE, bound=[level(HOSTILE, 2, capture=1e-8)]))
    failed = worst_residual("cases", HOSTILE, 1.0, [(HOSTILE, float("nan"))])
    metasaha.write_report(result, "one")
    metasaha.write_report(metasaha.Validation((result,), (failed,), (), (), {}), "all")
    for folder in ("one", "all"):
        page = Page(Path(folder, "report.html").read_text())
        assert "script" not in page.tags
        assert HOSTILE in page.text
        assert all(link.startswith("data:") for link in page.links)
    assert pd.read_csv("one/levels.csv")["name"][0].startswith("'=<script>")
    assert ElementTree.parse("all/junit.xml").find(".//failure").get("message").endswith("*b* [2J")
    assert r"\| \[red\]\*b\*" in Path("all/summary.md").read_text()
    assert "<script>" not in Path("all/summary.md").read_text()
    printed = run("compare", "one/inputs.toml").out
    assert "[red]*b*" in printed
    assert "\x1b" not in printed


@pytest.mark.usefixtures("pages_without_pictures")
def test_page_stays_short_with_many_levels(tmp_path):
    result = metasaha.compare(coulomb(40, transitions=False))
    page = Page(metasaha.write_report(result, tmp_path).read_text())
    assert "The 20 slowest of 820 levels" in page.text
    assert len(page.text) < 15_000
    assert (
        page.text.index("relic density")
        < page.text.index("Error budget")
        < page.text.index("Inputs")
    )


def test_figures_are_complete_and_repeat_to_the_byte(tmp_path):
    for folder in ("a", "b"):
        list(write_figures(tmp_path / folder, draft=True))
    files = contents(tmp_path / "a")
    assert files == contents(tmp_path / "b")
    assert files.keys() >= {f"{name}.{kind}" for name in FIGURES for kind in ("pdf", "png", "csv")}
    assert pd.read_csv(tmp_path / "a/saha-relation.csv")["residual"].abs().max() < 1e-10
    ratios = pd.read_csv(tmp_path / "a/toy-transitions.csv").groupby("case")["effective"]
    assert ratios.last().tolist() == pytest.approx([1, 1, 1], rel=1e-5)
    assert ratios.first().tolist() == pytest.approx([2.85, 1.0357, 1.2529], rel=5e-3)


def _no_root():
    raise metasaha.SolverError("no root.")


def _dies():
    os._exit(9)


def test_figures_go_on_past_one_that_fails(run, monkeypatch, tmp_path):
    draw = FIGURES["margins"][1]
    for name, piece in (("margins", _no_root), ("ensemble", _dies), ("error-map", list)):
        monkeypatch.setitem(FIGURES, name, (lambda draft, piece=piece: [piece], draw))
    names = ("margins", "ensemble", "error-map", "toy-transitions")
    done = run("figures", "--draft", "--out", "out", *(f"--only={name}" for name in names))
    assert done.code == 3
    assert "margins was not written: no root." in done.err
    assert "ensemble was not written: its worker died (exit code 9)" in done.err
    assert "error-map was not written: KeyError" in done.err
    written = {f"toy-transitions.{kind}" for kind in ("csv", "pdf", "png")}
    assert {line.removeprefix("out/") for line in done.out.split()} == written
    assert contents(tmp_path / "out").keys() == written | {"figures.json"}


def test_a_figure_is_written_before_the_next_is_done(tmp_path):
    assert list(FIGURES)[:3] == ["saha-relation", "toy-evolution", "toy-transitions"]
    with closing(write_figures(tmp_path, ["toy-transitions", "tower-size"], draft=True)) as files:
        assert (tmp_path / next(files)).exists()
        assert not list(tmp_path.glob("tower-size.*"))


def test_a_roughly_known_error_is_shown_with_its_floor():
    result = metasaha.compare(toy())

    def shown(floor):
        return headline(dataclasses.replace(result, error=2e-11, error_floor=floor)).rows[2][1]

    assert [shown(floor) for floor in (1e-14, 1e-12, 1e-10)] == [
        "+2.00e-11",
        "+2.00e-11 +/- 1e-12",
        "< 1.2e-10",
    ]
