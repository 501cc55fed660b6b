"""Points that kill their worker, workers with another release, and CPU quotas."""

import csv
import logging
import multiprocessing
import os
import re
import signal
import sys
import time
from contextlib import redirect_stderr
from dataclasses import dataclass
from types import SimpleNamespace

import pytest
from helpers import network, toy

import metasaha
from comparison.scans import cluster_pool, cores
from comparison.scans.jobs import CompareJob
from comparison.scans.journal import run_to_table
from comparison.scans.points import make_points
from comparison.versions import sources_digest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="workers are forked, in cgroups")


def scan(folder, act, count, workers=None, client=None):
    """A scan of 1 ... count whose job is `act`, so that no solver need load."""

    @dataclass(frozen=True)
    class Job:
        spec: object
        columns = ("twice",)
        settings = property(lambda self: {})

        def __call__(self, point):
            act(point["gamma_21"])
            return {"twice": 2 * point["gamma_21"], "warnings": ()}

    model = toy()
    points = make_points(model.inputs, {"gamma_21": range(1, count + 1)}, True)
    run_to_table(Job(model.spec), points, model, folder / "scan.csv", workers, client, print)
    with (folder / "scan.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [float(row["gamma_21"]) for row in rows] == list(range(1, count + 1))
    failed = {k: row["reason"] for k, row in enumerate(rows, 1) if row["status"] == "failed"}
    assert [row["twice"] and float(row["twice"]) for row in rows] == [
        "" if k in failed else 2 * k for k in range(1, count + 1)
    ]
    return failed


def dies_at(*fatal):
    return lambda value: value in fatal and os.kill(os.getpid(), signal.SIGKILL)


@pytest.mark.parametrize(
    ("workers", "count", "fatal"), [(1, 1, [1]), (1, 40, [7]), (2, 100, [1, 50, 51, 100])]
)
def test_only_the_point_that_kills_its_worker_fails(tmp_path, workers, count, fatal):
    before = multiprocessing.active_children()
    failed = scan(tmp_path, dies_at(*fatal), count, workers)
    assert list(failed) == fatal
    assert all("killed its worker (signal 9)" in reason for reason in failed.values())
    assert set(multiprocessing.active_children()) <= set(before)


def test_a_worker_that_dies_by_chance_fails_no_point(tmp_path):
    def dies_once(value):
        if value == 5 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)

    assert scan(tmp_path, dies_once, 40, 2) == {}
    assert (tmp_path / "died").exists()


def test_a_refused_allocation_fails_its_point(tmp_path):
    failed = scan(tmp_path, lambda value: value == 2 and bytearray(2**62), 3)
    assert failed == {2: "this point ran out of memory."}


def test_a_bug_is_raised_and_not_recorded(tmp_path):
    with pytest.raises(KeyError):
        scan(tmp_path, lambda value: {}[value], 3)


def test_workers_that_cannot_start_fail_no_point(tmp_path, monkeypatch):
    monkeypatch.setattr("comparison.scans.local_pool._serve", lambda job, pipe: os._exit(1))
    with pytest.raises(metasaha.SolverError, match="died as it started"):
        scan(tmp_path, dies_at(), 3)
    assert (tmp_path / "scan.partial.csv").read_text().count("\n") == 1


@pytest.fixture(scope="module")
def client():
    import dask
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_only_the_point_that_kills_its_dask_worker_fails(tmp_path, client):
    failed = scan(tmp_path, dies_at(20), 40, client=client)
    assert list(failed) == [20]
    assert "killed its worker" in failed[20]


def test_a_scan_says_when_its_last_worker_has_left_and_goes_on_with_the_next(monkeypatch):
    from distributed import Client, LocalCluster

    def listen(text):
        said.append(text)
        if "no worker is left" in text:
            cluster.scale(1)

    said, job = [], CompareJob(network().spec, 1e-6)
    monkeypatch.setattr(cluster_pool, "WATCH_SECONDS", 0.05)
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    with (
        LocalCluster(n_workers=1, processes=False, protocol="tcp", **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        pool = cluster_pool.ClusterPool(job, client)
        cluster.scale(0)
        while client.nthreads():
            time.sleep(0.01)
        with redirect_stderr(SimpleNamespace(write=listen, flush=lambda: None)):
            (row,) = pool.outcome(pool.submit([{"x_end": 1e4}]))
        pool.close()
    assert row["status"] == "ok"
    assert re.findall("no worker is left|has joined", "".join(said)) == [
        "no worker is left",
        "has joined",
    ]


def test_an_address_or_a_cluster_serves_as_a_client(tmp_path, client):
    from distributed import Client

    for k, given in enumerate((client.scheduler.address, client.cluster)):
        assert scan(tmp_path / str(k), dies_at(), 2, client=given) == {}
    closed = Client(client.cluster, set_as_default=False)
    closed.close()
    for given, message in ((closed, "client is closed"), (4, "Give a Dask client")):
        with pytest.raises(metasaha.InputError, match=message):
            scan(tmp_path / "refused", dies_at(), 2, client=given)
    assert not (tmp_path / "refused").exists()


@pytest.mark.parametrize("late", [False, True])
def test_every_dask_worker_must_have_our_sources(tmp_path, client, monkeypatch, late):
    def install(digest):
        from comparison import versions

        versions.sources_digest = lambda: digest

    client.wait_for_workers(2, timeout=100)
    # A late one is seen only by a task, and any worker may get that, so all then change.
    run, odd = client.run, list(client.nthreads())[0 if late else 1 :]

    def run_then_change(*arguments, **options):
        answers = run(*arguments, **options)
        run(install, "other", workers=odd)
        return answers

    with monkeypatch.context() as patch:
        if late:  # To the scan, this is a worker that joins after the first check.
            patch.setattr(client, "run", run_then_change)
        else:
            run(install, "other", workers=odd)
        with pytest.raises(metasaha.InputError, match=f"({'|'.join(odd)}) has .* sources other,"):
            scan(tmp_path, dies_at(), 1, client=client)
    run(install, sources_digest())
    assert scan(tmp_path, dies_at(), 1, client=client) == {}


def v1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": quota, f"{folder}/cpu.cfs_period_us": "100000"}


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/", {"cpu.max": "9900000 100000"}, 64),
        ("0::/pod/box", {"pod/cpu.max": "50000 100000", "pod/box/cpu.max": "800000 100000"}, 1),
        ("3:cpuset:/\n2:cpu,cpuacct:/docker/box", v1("cpu,cpuacct", "400000"), 4),
        ("1:cpu:/job\n0::/", v1("cpu", "-1") | v1("cpu/job", "200000"), 2),
        ("1:cpu:/", v1("cpu", "-1"), 64),
        ("", {}, 64),
    ],
)
def test_default_workers_keep_to_the_cpu_quota(tmp_path, monkeypatch, membership, files, expected):
    for name, text in {**files, "membership": membership}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(cores, "CGROUPS", tmp_path)
    monkeypatch.setattr(cores, "MEMBERSHIPS", tmp_path / "membership")
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: range(64))
    monkeypatch.delenv("SLURM_CPUS_PER_TASK", raising=False)
    monkeypatch.delenv("SLURM_CPUS_ON_NODE", raising=False)
    assert cores.local_cores() == expected
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "3")
    assert cores.local_cores() == min(expected, 3)
    for granted, most in (("2", 2), ("8", 8), ("0", 3), ("", 3), ("4(x2)", 3)):
        monkeypatch.setenv("SLURM_CPUS_PER_TASK", granted)
        assert cores.local_cores() == min(expected, most)
