import subprocess
import sys

from comparison.solving import first_run
from coupled import solver
from darksector.numerics import code_cache


def test_a_miss_starts_one_process_that_the_solver_waits_for(monkeypatch, tmp_path):
    mark = tmp_path / "mark"
    script = f"import time; time.sleep(0.2); open({str(mark)!r}, 'a').write('x')"
    monkeypatch.setattr(first_run, "_COMPILE", script)
    with first_run.compiling_side_by_side(), first_run.compiling_side_by_side():
        (supply,) = code_cache.suppliers
        for name in ("effective.first", "effective.second", solver._advance._cache._name):
            supply(name)
        assert mark.read_text() == "x"
    assert not code_cache.suppliers


def test_what_the_other_process_runs_loads_the_coupled_solver():
    check = "from coupled.solver import _advance; assert _advance.signatures"
    subprocess.run([sys.executable, "-c", first_run._COMPILE + check], check=True)
