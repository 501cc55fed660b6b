"""The tutorial, and the progress bar, in a real kernel."""

import os
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import metasaha
from darksector import progress
from metasaha import progress_display

HURRY = "from metasaha import progress_display; progress_display.QUIET_SECONDS = 0"
LONG_CALL = "metasaha.scan(partners, {'x_end': [1e5, 1e6]}, workers=1);"


class Recording(NotebookClient):
    """Keeps each cell's progress bars, which the notebook itself no longer holds at the end."""

    def process_message(self, msg, cell, cell_index):
        if "<progress" in (html := msg["content"].get("data", {}).get("text/html", "")):
            cell.metadata.setdefault("bars", []).append(html)
        return super().process_message(msg, cell, cell_index)


def test_the_tutorial_runs_and_long_calls_show_a_bar(run, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(metasaha.__file__).parents[1]), prepend=os.pathsep)
    monkeypatch.setenv("IPYTHONDIR", str(Path("ipython").absolute()))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    assert run("init", "tutorial").code == 0
    notebook = nbformat.read("tutorial.ipynb", as_version=4)
    nbformat.validate(notebook)
    hidden = f"with metasaha.progress_bar(False):\n    {LONG_CALL}"
    notebook.cells += [nbformat.v4.new_code_cell(code) for code in (HURRY, LONG_CALL, hidden)]
    Recording(notebook, timeout=600).execute()

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    shown = [output.data for output in outputs if "data" in output]
    assert sum("image/png" in data for data in shown) == 5
    assert sum('class="metasaha' in data.get("text/html", "") for data in shown) == 6
    assert not [output.text for output in outputs if "Warning" in output.get("text", "")]
    assert any("<Verdict: relic density NOT SAFE" in data["text/plain"] for data in shown)
    assert Path("dark-qed-report/report.html").is_file()
    with_bar, without = notebook.cells[-2:]
    assert "50% scan" in with_bar.metadata["bars"][0]
    assert [output.data["text/html"] for output in with_bar.outputs] == [""]
    assert not without.outputs


@pytest.mark.parametrize("show", [True, False])
def test_a_script_shows_progress_when_asked(show, monkeypatch, capsys):
    monkeypatch.setattr(progress_display, "QUIET_SECONDS", 0)
    with metasaha.progress_bar(show):
        progress.report("inside", 0.5)
    progress.report("outside", 0.5)
    assert capsys.readouterr().err == "metasaha: inside 50%\n" * show


def test_a_log_gets_no_line_twice_and_no_task_outlasts_its_work(monkeypatch, capsys):
    monkeypatch.setattr(progress_display, "QUIET_SECONDS", 0)
    monkeypatch.setattr(progress_display, "LOG_INTERVAL", 0)
    keys = {"force": "U(1)", "particle": "scalar", "mass": 1000, "alpha": 0.01}
    with metasaha.progress_bar():
        metasaha.make_model("coulomb", **keys, n_max="auto")
        for _ in progress.tracked("broken off", range(3)):
            break
        progress.report("next", 0.5)
    lines = capsys.readouterr().err.splitlines()
    assert len(lines) == len(set(lines))
    assert "metasaha: choosing n_max 14%" in lines and lines[-1] == "metasaha: next 50%"
