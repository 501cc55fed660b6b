"""Results go to standard output, and everything else to standard error."""

import json
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

CHECK_FAILED, BAD_INPUT, SOLVER_FAILED = 1, 2, 3


def print_json(document: dict[str, Any]) -> None:
    print(json.dumps(document, allow_nan=False))


def say(message: str) -> None:
    print(message, file=sys.stderr)


def show_chosen(sizes: Mapping[str, int]) -> None:
    """What took the place of each "auto". It is part of the result."""
    for key, value in sizes.items():
        print(f'{key} = {value:g}, chosen by "auto"')


@contextmanager
def then_report(result: Any, out: Path | None) -> Iterator[None]:
    """The report is written even if the printing is cut short, as by `| head`."""
    try:
        yield
    finally:
        if out is not None:
            from reports.output import write_report

            say(f"Report: {write_report(result, out)}")


@contextmanager
def printing_what_is_known(as_json: bool) -> Iterator[None]:
    """A program that reads the JSON of a failed comparison gets the solvers that succeeded."""
    from comparison.solving.failures import IncompleteComparison

    try:
        yield
    except IncompleteComparison as error:
        if as_json:
            judgements = {"relic_density_safe": False, "omega_h2_settled": False}
            print_json({"failure": str(error), **error.known, **judgements})
        raise
