import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import command, coulomb, network, run_process, toy

import metasaha
from comparison.scans.jobs import CompareJob, run_points

AXIS = ("--vary", "gamma_21=1:1e20:400:log")


def wait_for(condition, seconds=200):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def has_rows(folder, count):
    partial = Path(folder) / "scan.partial.csv"
    return lambda: partial.exists() and partial.read_bytes().count(b"\n") > count


def test_grid_matches_single_runs_and_failures_are_recorded(tmp_path):
    table = metasaha.scan(coulomb(2), {"alpha": [0.05, 5.0, 0.1], "mass": [1e3, 1e4]}, out=tmp_path)
    assert table["status"].tolist() == ["ok"] * 2 + ["bad input"] * 2 + ["ok"] * 2
    assert "alpha" in table["reason"][2]
    single = metasaha.compare(coulomb(2, alpha=0.1, mass=1e4))
    assert (table["error"][5], table["omega_h2"][5]) == (single.error, single.omega_h2)
    assert (tmp_path / "scan.png").exists()


def test_solver_failure_does_not_stop_the_scan(monkeypatch):
    monkeypatch.setattr("coupled.solver.MAX_STEPS", -1)
    table = metasaha.scan(toy(), {"gamma_21": [1, 2]}, workers=1)
    assert table["status"].tolist() == ["failed"] * 2


def test_table_of_points_and_python_functions(run):
    run("init", "dark-qed")
    Path("points.csv").write_text("My points\nMass [TeV];n_max\n1,5;1\n2,5;2\n")
    assert (
        "2 points; 2 safe"
        in run("scan", "dark-qed.toml", "--points", "points.csv", "--out", "s").out
    )
    assert pd.read_csv("s/scan.csv").iloc[:, 0].tolist() == [1500, 2500]
    points = pd.DataFrame({"annihilation.0.sigma_v.scale": [1, 2]})
    table = metasaha.scan(network(lambda x: 1e-8 / x), points=points, out="f")
    assert table["omega_h2"][0] / table["omega_h2"][1] == pytest.approx(2, rel=0.1)
    with pytest.raises(metasaha.InputError, match="differs in its model"):
        metasaha.scan(network(lambda x: 2e-8 / x), points=points, out="f")


def test_coulomb_rates_are_reused_between_points(monkeypatch):
    from darksector.numerics.keeping import KEPT
    from darksector.towers.coulomb import capture

    def scan_here(alphas):
        points = [{"mass": mass, "alpha": alpha} for mass in (1e3, 1e4) for alpha in alphas]
        rows = run_points(CompareJob(model.spec, 1e-9), points)
        assert {row["status"] for row in rows} == {"ok"}

    def watched(gauge, n_max, start, end, dampings=()):
        curves = fitted(gauge, n_max, start, end, dampings)
        # The assumptions look at other towers.
        if n_max == 4 and not dampings:
            computed.append(curves)
        return curves

    model, fitted, computed = coulomb(4), capture.fitted_captures, []
    # The size of the tower is judged by tables that have spans of their own. They are made first.
    scan_here([0.06, 0.08, 0.1, 0.11, 0.13])
    for kept in KEPT:
        if kept.name.startswith(capture.__name__):
            kept.forget()
    monkeypatch.setattr(capture, "fitted_captures", watched)
    scan_here([0.06, 0.08, 0.1])
    assert len(computed) == 1
    # x alpha^2 now runs past the end of the first table, so these four points need one more.
    scan_here([0.11, 0.13])
    assert len(computed) <= 2


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    out = tmp_path_factory.mktemp("unbroken")
    metasaha.scan(toy(), {"gamma_21": np.geomspace(1, 1e20, 400)}, workers=1, out=out)
    return (out / "scan.csv").read_bytes()


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_resume_gives_the_unbroken_table(stop, toy_file, tmp_path, unbroken, run):
    out = tmp_path / "s"
    arguments = ("scan", toy_file, *AXIS, "--out", out)
    with subprocess.Popen(
        command(*arguments),
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        # A background job, as the tests may be, hands on that SIGINT is ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        wait_for(has_rows(out, 20))
        process.send_signal(stop)
        # The pipes close only when every worker is gone too.
        assert b"Traceback" not in process.communicate(timeout=60)[1]
    assert not (out / "scan.csv").exists()
    kept = (out / "scan.partial.csv").read_bytes()
    (out / "scan.partial.csv").write_bytes(kept + b"1.0,2.2e-1")
    assert "differs in its model" in run(*arguments, "--set", "tau_ann=1e14").err
    assert (
        "differs in its grid"
        in run("scan", toy_file, "--vary", "gamma_21=1:2:400", "--out", out).err
    )
    assert run_process(*arguments).returncode == 0
    resumed = (out / "scan.csv").read_bytes()
    assert resumed == unbroken


def test_cluster_with_a_worker_killed_midway(run, tmp_path):
    from distributed import Client, LocalCluster

    run("init", "tabulated")
    arguments = ("scan", "tabulated.toml", "--vary", "transition.0.rate=1e-20:1:120:log")
    assert run(*arguments, "--out", "local").code == 0
    with ExitStack() as stack:
        scheduler = stack.enter_context(
            LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None, processes=True)
        )
        address, elsewhere = scheduler.scheduler_address, tmp_path / "elsewhere"
        elsewhere.mkdir()
        flags = ["--nthreads", "1", "--no-nanny", "--no-dashboard", "--host", "127.0.0.1"]
        workers = []
        for _ in range(2):
            start = [sys.executable, "-m", "distributed.cli.dask_worker", address, *flags]
            workers.append(
                stack.enter_context(
                    subprocess.Popen(start, cwd=elsewhere, stderr=subprocess.DEVNULL)
                )
            )
            stack.callback(workers[-1].kill)
        client = stack.enter_context(Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=100)
        process = stack.enter_context(
            subprocess.Popen(command(*arguments, "--out", "remote", "--scheduler", address))
        )
        stack.callback(process.kill)
        wait_for(has_rows("remote", 10))
        os.remove("tabulated-rates.csv")
        workers[0].kill()
        assert not Path("remote/scan.csv").exists()
        assert process.wait(timeout=200) == 0
        assert len(client.nthreads()) == 1
        from_python = metasaha.scan(network(lambda x: 1e-8 / x), {"x_end": [1e3]}, client=client)
    assert Path("remote/scan.csv").read_bytes() == Path("local/scan.csv").read_bytes()
    assert from_python["status"].tolist() == ["ok"]
