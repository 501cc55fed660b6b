"""Regenerates the figures on every core, each as PDF and PNG with its data as CSV."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from comparison.results.csv_text import frame_csv
from comparison.results.storage import stamped
from comparison.results.writing import check_writable, write_files
from comparison.scans.cores import local_cores
from comparison.scans.jobs import Death
from comparison.scans.local_pool import LocalPool
from comparison.validation.plans import Row, joined
from comparison.versions import versions
from darksector import progress
from darksector.errors import InputError, SolverError
from reports.figures.catalogue import FIGURES
from reports.plots.style import journal_style, render

FORMAT, FORMAT_VERSION = "metasaha-figures", 1


def _attempt(task: Callable[[], Any]) -> Any:
    """Its result, or in words why there is none."""
    try:
        with progress.listening(lambda task, done: None):
            return task()
    except (InputError, SolverError) as error:
        return str(error)
    except Exception as error:
        return f"{type(error).__name__}: {error}"


def _files(name: str, pieces: list[list[Row]]) -> dict[str, str | bytes]:
    data, draw = joined(pieces), FIGURES[name][1]
    with journal_style():
        pictures = {f"{name}.{kind}": render(draw(data), kind) for kind in ("pdf", "png")}
    return {f"{name}.csv": frame_csv(data), **pictures}


def _result(pool: LocalPool, ticket: Any) -> Any:
    outcome = pool.outcome(ticket)
    if isinstance(outcome, Death):
        raise SolverError(f"its worker died ({outcome.how}), perhaps for lack of memory.")
    if isinstance(outcome, str):
        raise SolverError(outcome)
    return outcome


def write_figures(folder: Path, names: Sequence[str] = (), draft: bool = False) -> Iterator[str]:
    """Yields each file's name once it is written. A figure that fails is raised after the rest."""
    for name in set(names) - FIGURES.keys():
        raise InputError(f"there is no figure {name!r}. Choose from: {', '.join(FIGURES)}.")
    check_writable(folder)
    stamp = stamped(FORMAT, FORMAT_VERSION, {"draft": draft, "versions": versions()})
    failures = []
    with closing(LocalPool(_attempt, local_cores())) as pool:
        chosen = dict.fromkeys(names or FIGURES)
        tickets = {name: list(map(pool.submit, FIGURES[name][0](draft))) for name in chosen}
        for name, own in tickets.items():
            try:
                pieces = [_result(pool, ticket) for ticket in progress.tracked(name, own)]
                files = _result(pool, pool.submit(partial(_files, name, pieces), is_urgent=True))
            except SolverError as error:
                failures.append(f"the figure {name} was not written: {error}")
                continue
            write_files(folder, {**files, "figures.json": json.dumps(stamp, indent=1) + "\n"})
            yield from files
    if failures:
        raise SolverError("\n".join(failures))
