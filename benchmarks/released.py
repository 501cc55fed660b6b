"""Against the last release, which is taken from this checkout's git, on its own examples."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from benchmarks.processes import command, u1
from benchmarks.timing import Row, run_process, times_as_long

RELEASE = "92dd30c"
Environment = dict[str, str]
_SMALL = {
    "wimp": ("from keys to Omega, a WIMP", 1 / 6),
    "fermion": ("the same, U(1) fermion, n_max = 10, a new alpha", 1 / 3),
    "scan": ("a scan's point, that model", 0.45),
}


@contextmanager
def _released() -> Iterator[tuple[Path, Environment]]:
    """Its folder, and the environment in which Python takes it."""
    with tempfile.TemporaryDirectory() as folder:
        checkout = Path(__file__).parent.parent
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=checkout)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        released = {"PYTHONPATH": folder, "PYTHONSAFEPATH": "1"}
        is_released = f"import coupled; assert coupled.__file__.startswith({folder!r})"
        run_process(["-c", is_released], **released)
        for which in ({}, released):  # This compiles both.
            _metasaha(which, "compare", f"{folder}/examples/quintuplet.toml")
        yield Path(folder), released


def _metasaha(which: Environment, *arguments: str) -> tuple[float, float]:
    return run_process(["-m", "metasaha", *arguments], **which)


def _in_turn(
    measure: Callable[[Environment], tuple[float, ...]], released: Environment, rounds: int
) -> list[tuple[float, ...]]:
    """Our best and theirs. Taking turns evens out the machine's own changes of speed."""
    pairs = [[measure(which) for which in ({}, released)] for _ in range(rounds)]
    return list(map(min, zip(*pairs, strict=True)))


def _one_point(name: str, which: Environment) -> tuple[float]:
    script = [sys.executable, str(Path(__file__).with_name("one_point.py")), name]
    return (float(subprocess.check_output(script, env={**os.environ, **which})),)


def _memory_row(ours: float, theirs: float) -> Row:
    against, ratio = f"{RELEASE}: {theirs:.0f} MB", ours / theirs
    return Row(
        "its peak memory", f"{ours:.0f} MB", against, f"{ratio:.2f}", "<= 1.05", ratio <= 1.05
    )


def rows(short: bool) -> Iterator[Row]:
    rounds, against = 1 if short else 3, f"{RELEASE}:"
    with _released() as (folder, released):
        for name, (work, target) in _SMALL.items():
            (ours,), (theirs,) = _in_turn(partial(_one_point, name), released, rounds)
            yield times_as_long(work, ours, against, theirs, round(target, 3))
        ours_run, their_run = _in_turn(
            lambda which: command("compare", u1("scalar", 100), **which), released, rounds
        )
        yield times_as_long("compare, n_max = 100", ours_run[0], against, their_run[0], 1)
        yield _memory_row(ours_run[1], their_run[1])
        for name, target in (("septuplet", 0.333), ("superwimp", 0.25)):
            model = str(folder / "examples" / f"{name}.toml")
            ours_run, their_run = _in_turn(
                lambda which, model=model: _metasaha(which, "compare", model),
                released,
                min(rounds, 2),
            )
            yield times_as_long(f"compare, {name}", ours_run[0], against, their_run[0], target)
            yield _memory_row(ours_run[1], their_run[1])


def figures(short: bool) -> Iterator[Row]:
    with _released() as (folder, released):
        arguments = ["figures", "--out", str(folder / "figures"), *["--draft"] * short]
        (ours, _), (theirs, _) = _in_turn(lambda which: _metasaha(which, *arguments), released, 1)
    work = "a draft of the figures" if short else "make figures"
    yield times_as_long(work, ours, f"{RELEASE}:", theirs, None if short else 0.167)
