"""Runs the benchmarks, section by section."""

import argparse
import json
import math
import os
import platform
import sys
import time
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.plots import work_precision_png
from benchmarks.sections import SECTIONS
from benchmarks.timing import Row
from benchmarks.worker import SectionFailed, Worker
from comparison.results.csv_text import frame_csv
from comparison.results.storage import stamped
from comparison.results.writing import write_files
from comparison.versions import versions
from reports.terminal import show_table
from reports.text.tables import Table

HEADINGS = ("Work", "metasaha", "Against", "Ratio", "Target", "")

Record = dict[str, Any]
"""What is stored of a section: its rows, the runs of its ladders, and whether it finished."""


def _machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().split("\n") if info.exists() else []
    names = (line.split(":")[1].strip() for line in lines if "model name" in line)
    return f"{next(names, platform.machine())}, {os.cpu_count()} cores"


def _options(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog="\n".join(f"{name:<19}{section.about}" for name, section in SECTIONS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--short", action="store_true", help="the headlines, with fewer settings")
    parser.add_argument(
        "--only", action="append", choices=SECTIONS, metavar="SECTION", help="repeatable"
    )
    parser.add_argument("--keep", action="store_true", help="keep the other sections in --out")
    parser.add_argument("--minutes", type=float, default=math.inf, help="stop after this long")
    parser.add_argument("--out", type=Path, default=Path("out/bench"))
    return parser.parse_args(arguments)


def _measure(worker: Worker, name: str, short: bool, seconds: float) -> Record:
    record: Record = {"rows": [], "runs": [], "finished": True, "short": short}
    start = time.monotonic()
    try:
        if seconds <= 0:
            raise SectionFailed("not run, for lack of time")
        section = SECTIONS[name]
        for item in worker.run(section.function, short or section.always_short, seconds):
            record["rows" if isinstance(item, Row) else "runs"].append(vars(item))
    except SectionFailed as failure:
        record["rows"].append(vars(Row(f"section {name}", str(failure), "", "", "", None)))
        record["finished"] = False
    return record | {"seconds": round(time.monotonic() - start)}


def _cells(rows: list[dict[str, Any]], missed: str = "MISSED") -> list[tuple[str, ...]]:
    outcome = {True: "met", False: missed, None: ""}
    columns = ("work", "ours", "peer", "ratio", "target")
    return [(*(row[column] for column in columns), outcome[row["met"]]) for row in rows]


def _headlines(records: dict[str, Record]) -> list[dict[str, Any]]:
    """The rows with no name are those of slower peers."""
    rows = (row for name in SECTIONS if name in records for row in records[name]["rows"])
    return [row for row in rows if row["work"]]


def _markdown(records: dict[str, Record]) -> str:
    lines = [HEADINGS, ("---",) * len(HEADINGS), *_cells(_headlines(records), "**missed**")]
    table = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    return table.replace(">= ", "at least ").replace("<= ", "at most ").replace("g_*", "g_\\*")


def _files(records: dict[str, Record]) -> dict[str, str | bytes]:
    body = {"machine": _machine(), "versions": versions(), "sections": records}
    return {
        "bench.json": json.dumps(stamped("metasaha-bench", 2, body), indent=1),
        "bench.md": _markdown(records),
    }


def _ladder_files(records: dict[str, Record]) -> dict[str, str | bytes]:
    runs = [run for name in SECTIONS if name in records for run in records[name]["runs"]]
    table = pd.DataFrame(runs)
    return {"work-precision.csv": frame_csv(table), "work-precision.png": work_precision_png(table)}


def _show(title: str, rows: list[dict[str, Any]], seconds: float) -> None:
    show_table(Table(title, HEADINGS, _cells(rows), note=f"{seconds:.0f} s on {_machine()}"))
    sys.stdout.flush()


def main(arguments: list[str] | None = None) -> int:
    """Returns the exit code, which is 1 if a section did not finish."""
    options, start = _options(arguments), time.monotonic()
    names = options.only or [n for n, s in SECTIONS.items() if s.headline or not options.short]
    earlier = options.out / "bench.json"
    keeps = options.keep and earlier.exists()
    records = json.loads(earlier.read_text()).get("sections", {}) if keeps else {}
    with closing(Worker()) as worker:
        for name in names:
            left = 60 * options.minutes - (time.monotonic() - start)
            own = records[name] = _measure(
                worker, name, options.short, min(left, SECTIONS[name].longest)
            )
            _show(name, own["rows"], own["seconds"])
            write_files(options.out, _files(records))
            if own["runs"] and own["finished"]:
                write_files(options.out, _ladder_files(records))
    if len(records) > 1:
        _show("Headlines and targets", _headlines(records), time.monotonic() - start)
    return 0 if all(records[name]["finished"] for name in names) else 1
