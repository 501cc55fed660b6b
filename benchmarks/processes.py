"""Whole runs of the command: start-up, growth with n_max, and first compilation."""

import math
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

from benchmarks.timing import Row, run_process, seconds, times_as_long
from comparison.compare import compare
from comparison.validation.cases import CASES, coulomb_keys
from darksector.building import build_model
from reports.text.inputs_text import model_text

TOY = CASES["toy-C-1e11"][0]


def u1(particle: str, n_max: int) -> dict[str, Any]:
    return coulomb_keys("U(1)", particle, n_max)


def compile_solvers() -> None:
    """Before any clock starts."""
    compare(build_model(u1("fermion", 2)))


def command(
    name: str, keys: dict[str, Any], *flags: str, **environment: str
) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder) / "model.toml"
        model.write_text(model_text(keys))
        return run_process(["-m", "metasaha", name, str(model), *flags], **environment)


def start_up(short: bool) -> Iterator[Row]:
    imports = ["-c", "import numba, pandas, scipy.linalg"]
    pairs = [
        (command("compare", TOY)[0], run_process(imports)[0]) for _ in range(3 if short else 5)
    ]
    ours, peer = map(min, zip(*pairs, strict=True))
    yield times_as_long("compare, toy, whole process", ours, "imports alone", peer, 2)


@cache
def compare_process(short: bool) -> tuple[float, float]:
    """Seconds and MB at n_max = 100, which several sections take as their measure."""
    return min(command("compare", u1("scalar", 100)) for _ in range(1 if short else 2))


@cache
def largest_fermion() -> tuple[float, float]:
    """The same for the fermion, which has twice the levels."""
    return command("compare", u1("fermion", 100))


def _size_row(name: str, run: tuple[float, float], most_mb: int | None = None) -> Row:
    elapsed, memory = run
    target, met = (f"< {most_mb} MB", memory < most_mb) if most_mb else ("", None)
    return Row(name, f"{seconds(elapsed)}, {memory:.0f} MB", "", "", target, met)


def growth(short: bool) -> Iterator[Row]:
    yield _size_row("compare, fermion, n_max = 100", largest_fermion(), 1000)
    runs = {n: command("compare", u1("scalar", n)) for n in (25, 50, 150)}
    for n, run in runs.items():
        yield _size_row(f"compare, n_max = {n}", run)
    power = math.log(runs[150][0] / compare_process(short)[0]) / math.log(1.5)
    yield Row("power of n_max, from 100 to 150", f"{power:.1f}", "", "", "<= 4", power <= 4)


def largest_tower(short: bool) -> Iterator[Row]:
    yield _size_row("compare, n_max = 250", command("compare", u1("scalar", 250)), 4000)


def first_run(short: bool) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        elapsed, _ = command("compare", u1("fermion", 3), METASAHA_CACHE_DIR=folder)
    yield Row("first run, compiling", seconds(elapsed), "", "", "<= 60 s", elapsed <= 60)
