"""Users' modules that bear our packages' names, and the floors of the dependencies."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from darksector.numerics import source_digest

ROOT = Path(__file__).parents[2]
PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
SHIPPED = PYPROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]


def python(folder, *arguments):
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    return subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True
    )


@pytest.mark.parametrize("package", [name for name in SHIPPED if name != "metasaha"])
@pytest.mark.parametrize(
    ("layout", "start"),
    [
        ("{}.py", ("-c", "import metasaha")),
        ("{}/__init__.py", ("-m", "metasaha")),
        ("{}.py", ("-c", "import {}, metasaha")),
    ],
)
def test_the_file_in_the_way_is_named(tmp_path, package, layout, start):
    own = tmp_path / layout.format(package)
    own.parent.mkdir(exist_ok=True)
    own.write_text("print('ran')")
    done = python(tmp_path, start[0], start[1].format(package))
    assert done.stderr.splitlines()[-1].startswith(f"ImportError: {own} hides")
    assert "Rename" in done.stderr
    assert done.stderr.count("Traceback") == 1
    assert bool(done.stdout) == ("{}" in start[1])


def test_plain_folders_are_not_in_the_way(tmp_path):
    for package in SHIPPED:
        (tmp_path / package).mkdir()
    assert python(tmp_path, "-c", "import metasaha; metasaha.InputError").returncode == 0


def test_the_cache_follows_imports_into_every_package():
    assert set(source_digest.PACKAGES) == set(SHIPPED)


def test_every_dependency_is_held_at_its_floor():
    project = PYPROJECT["project"]
    groups = [project["dependencies"], *project["optional-dependencies"].values()]
    floors = {entry.split(",")[0].replace(">=", "==") for group in groups for entry in group}
    assert set(python(ROOT, ".ci/floors.py").stdout.split()) == floors


def test_the_command_line_starts_without_numpy():
    """Help is then quick, and the number of BLAS threads can still be set."""
    script = "import sys, metasaha.cli; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
