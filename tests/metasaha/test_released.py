"""What each released commit wrote still opens, and programs written for it still run."""

import csv
import json
import runpy
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import metasaha

STORED = Path(__file__).parents[1] / "stored"
FIRST, SECOND, THIRD = "d69c9ad", "19b531d", "92dd30c"
both = pytest.mark.parametrize("release", [FIRST, SECOND])
second = pytest.mark.parametrize("release", [SECOND])
third = pytest.mark.parametrize("release", [THIRD])
PARTNERS = "scan models/partners.toml --vary conversion.0.rate=1e-13:1e-10:4:log"
PARENT = "scan models/parent.toml --vary decay.0.width=1e-20:1e-18:4:log"
PHOTON = "relic models/photon.toml --solve-for alpha --between 0.02:0.1 --vary mass=1e3:1.2e3:2"
MAJORANA = "scan models/majorana.toml --vary mass=1e3:7e3:4:log"


@pytest.fixture(autouse=True)
def released_files(run, tmp_path, release):
    shutil.copytree(STORED / release, tmp_path, dirs_exist_ok=True)


def cells(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


@both
def test_every_documented_name_works(capsys):
    runpy.run_path("public_names.py")
    assert capsys.readouterr().out == "every name works\n"


@second
@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
def test_a_c_program_gets_the_same_numbers(run):
    export = "export models/partners.toml --out s.c --vary mass=480:500:2"
    assert run(*export.split()).code == 0
    subprocess.run(["cc", "-std=c99", "public_names.c", "s.c", "-lm", "-o", "a"], check=True)
    printed = np.array(subprocess.check_output(["./a"]).split(), float)
    assert printed == pytest.approx(np.loadtxt("public_names.txt"), rel=1e-5)


@both
def test_results_open_whole_and_redraw(run):
    headline = json.loads(Path("comparison.json").read_text())
    summary = metasaha.load_result("comparison.json").summary()
    shared = headline.keys() - {"format", "format_version", "written_by", "result"}
    assert {key: summary[key] for key in shared} == {key: headline[key] for key in shared}
    assert summary["omega_h2_settled"] is None
    assert metasaha.load_result("validation.json").cases[0].name in ("tower", "partners")
    for name in ("comparison", "validation"):
        assert run("report", f"{name}.json", "--out", name).code == 0
        assert metasaha.load_result(name).versions["metasaha"] == "0.1.0"


@both
def test_baseline_holds_or_names_the_correction(release):
    if release == SECOND:
        checks = metasaha.validate("models/photon.toml", baseline="baseline.json").checks
        (resized,) = (check for check in checks if check.name == "photon: unchanged")
        assert resized.passed or 'If n_max is "auto"' in resized.detail
        photon = Path("models/photon.toml")  # With the size that the release chose.
        photon.write_text(photon.read_text().replace('"auto"', "1"))
    checks = metasaha.validate("models", baseline="baseline.json").checks
    checks = {check.name.split(":")[0]: check for check in checks if check.group == "baseline"}
    if release == SECOND:
        corrected = checks.pop("parent")
        assert not corrected.passed and "hot levels" in corrected.detail
        assert "half the cross-section" in checks["majorana"].detail
    assert [check.passed for check in checks.values()] == [True] * 3


@pytest.mark.parametrize(
    ("release", "folder", "arguments", "warning"),
    [
        (FIRST, "tower-scan", "scan models/tower.toml --vary alpha=0.05:0.1:4", None),
        (FIRST, "partners-scan", PARTNERS, "lightest mass"),
        (FIRST, "curve", "relic models/tower.toml --solve-for alpha --vary mass=1e3:3e3:2", None),
        (SECOND, "partners-scan", PARTNERS, None),
        (SECOND, "majorana-scan", MAJORANA, "half the cross-section"),
        (SECOND, "curve", PHOTON, None),
    ],
)
def test_half_finished_scan_resumes(run, folder, arguments, warning):
    table = Path(folder, arguments.split()[0] + ".csv")
    kept = cells(table.with_suffix(".partial.csv"))
    done = run(*arguments.split(), "--workers", 1, "--out", folder)
    assert done.code == 0
    assert warning in done.err if warning else "release" not in done.err
    for old, new in zip(kept, cells(table), strict=False):
        assert {key: cell for key, cell in new.items() if cell or key in old} == old
    resumed, unbroken = pd.read_csv(table), pd.read_csv(f"{folder}/unbroken.csv")
    assert [column for column in resumed if column in unbroken] == list(unbroken)
    assert list(resumed["omega_h2_settled"].isna()) == [k < len(kept) for k in resumed.index]
    same = unbroken.columns.intersection(["value", "yield_coupled", "omega_h2", "status"])
    pd.testing.assert_frame_equal(resumed[same], unbroken[same], rtol=1e-6, atol=0)


@second
def test_rows_with_hot_levels_are_counted_on_every_run(run):
    for _ in range(2):
        said = " ".join(run(*PARENT.split(), "--workers", 1, "--out", "parent-scan").err.split())
        assert "first 2 rows" in said and "hot levels" in said and "outlives" not in said


@pytest.mark.parametrize("release", [FIRST])
def test_a_scan_that_two_releases_have_continued_keeps_its_count(run):
    manifest = Path("partners-scan/scan.json")
    manifest.write_text(json.dumps({**json.loads(manifest.read_text()), "outdated_rows": 1}))
    for _ in range(2):
        assert "The first row of" in run(*PARTNERS.split(), "--out", "partners-scan").err


@both
@pytest.mark.parametrize("is_finished", [False, True])
def test_a_scan_resumes_where_its_grid_rounds_otherwise(is_finished):
    if is_finished:
        Path("partners-scan/unbroken.csv").rename("partners-scan/scan.csv")
    model, rates = metasaha.load_model("models/partners.toml"), np.geomspace(1e-13, 1e-10, 4)

    def scan(values):
        return metasaha.scan(model, {"conversion.0.rate": values}, out="partners-scan", workers=1)

    with pytest.raises(metasaha.InputError, match="differs in its grid"):
        scan(rates * (1 + 1e-9))
    table = scan(np.nextafter(rates, 0))
    assert list(table["status"]) == ["ok"] * 4 and table["conversion.0.rate"][0] == 1e-13
    assert table["omega_h2_settled"].isna().sum() == (4 if is_finished else 2)


@second
def test_a_function_is_known_by_its_rows_where_its_digest_differs():
    manifest = Path("function-scan/scan.json")
    stored = json.loads(manifest.read_text())
    stored["model"]["functions"] = "as another processor rounds it"
    manifest.write_text(json.dumps(stored))
    scan = runpy.run_path("function_scan.py")["scan"]
    with pytest.raises(metasaha.InputError, match="a Python function gives other results"):
        scan(lambda x: 1.0001e-8 / x)
    unbroken = pd.read_csv("function-scan/unbroken.csv")
    assert list(scan()["omega_h2"]) == pytest.approx(list(unbroken["omega_h2"]))


@third
def test_a_result_with_assumptions_opens_whole_and_redraws(run):
    headline = json.loads(Path("comparison.json").read_text())
    result = metasaha.load_result("comparison.json")
    assert result.summary().items() <= headline.items() and result.omega_h2_settled
    assert run("report", "comparison.json", "--out", "page").code == 0
    assert "unbounded" in Path("page/report.html").read_text("utf-8")


@third
def test_a_baseline_is_judged_by_the_assumptions_that_it_knew(run):
    done = run("validate", "models", "--baseline", "baseline.json", "--out", "checked")
    said = " ".join(done.out.split())
    assert done.code == 0
    assert "NOTE coarse: unchanged" in said and "resolution of the tables" in said
    assert "NOTE long-lived: unchanged: This release can settle" in said
    assert "resolution of the tables" in Path("checked/summary.md").read_text("utf-8")
    assert metasaha.compare(metasaha.load_model("models/coarse.toml")).omega_h2_settled is False


@third
def test_a_new_baseline_knows_the_new_assumptions(run):
    run("baseline", "new.json", "models/coarse.toml")
    stored = json.loads(Path("new.json").read_text())
    stored["cases"]["coarse"]["omega_h2_settled"] = True
    Path("new.json").write_text(json.dumps(stored))
    (failure,) = metasaha.validate("models/coarse.toml", baseline="new.json").failures
    assert failure.detail == "omega_h2_settled was True, is now False"


@third
def test_a_corrected_table_fails_its_baseline_with_the_reason():
    (failure,) = metasaha.validate("threshold.toml", baseline="threshold.json").failures
    assert "straight line from a table's threshold" in failure.detail


@third
def test_a_run_that_dropped_the_models_tolerance_resumes_with_its_own():
    program = runpy.run_path("tight_runs.py")
    for name, table in (("scan", "scan/scan.csv"), ("curve", "curve/relic.csv")):
        for _ in range(2):
            resumed, unbroken = program[name](), pd.read_csv(f"{name}/unbroken.csv")
        assert list(resumed) == list(unbroken) and Path(table).exists()
        same = ["omega_h2", "omega_h2_settled"]
        pd.testing.assert_frame_equal(resumed[same], unbroken[same], rtol=1e-6, atol=0)


@third
def test_rows_that_are_no_longer_settled_are_named(run):
    scan = "scan models/coarse.toml --vary species.chi.mass=100:101:2 --out coarse-scan"
    assert "not settled now" in " ".join(run(*scan.split()).err.split())
    assert list(pd.read_csv("coarse-scan/scan.csv")["omega_h2_settled"]) == [True, False]
