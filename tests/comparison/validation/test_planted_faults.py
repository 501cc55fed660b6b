"""The harness can fail: a fault is written into a copy of one solver, and `validate` must see it.

The copies run with the JIT off, which also shows that the code is right as plain Python.
"""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from helpers import run_process

ROOT = Path(__file__).parents[3]
PACKAGES = ("darksector", "coupled", "effective", "comparison", "reports", "metasaha")
MODEL = """
kind = "coulomb"
force = "U(1)"
particle = "scalar"
mass = 5000
alpha = 0.1
n_max = 2
g_star = 100
x_end = 1000
"""

FAULTS = {
    "none": ("coupled/rates.py", {}),
    "coupled: no ratio of dof": (
        "coupled/lane_elimination.py",
        {'link["strength"] * ratio *': 'link["strength"] *'},
    ),
    "coupled: ionisation doubled": (
        "coupled/rates.py",
        {"put(rates.ionisation, k, strength": "put(rates.ionisation, k, 2 * strength"},
    ),
    "coupled: a level dropped": (
        "coupled/stage.py",
        {"get(rates.capture, k))": "get(rates.capture, k) * (k != 2))"},
    ),
    "effective: no ratio of dof": (
        "effective/lane_fates.py",
        {'link["line"]) * ratio': 'link["line"])'},
    ),
    "effective: ionisation doubled": (
        "effective/balance.py",
        {"outward = inward - ": "outward = math.log(2) + inward - "},
    ),
    "effective: a level dropped": (
        "effective/balance.py",
        {"for reaction in network.captures:": "for reaction in network.captures[:-1]:"},
    ),
}

# The model is small and warm throughout, so these copies are made to take the other eliminations.
WARM = {
    "coupled/tuning.py": {"WIDEST_FRONT_IN_LANES = 40": "WIDEST_FRONT_IN_LANES = 0"},
    "effective/lane_fates.py": {"WIDEST_FRONT = 64": "WIDEST_FRONT = 0"},
}
COLD = WARM | {
    "coupled/symmetric_elimination.py": {"LARGEST_EXCITATION = 400.0": "LARGEST_EXCITATION = 0.0"},
    "effective/warm_fates.py": {"WIDEST_GAP = 280.0": "WIDEST_GAP = -1.0"},
}
TRAPPED = {"effective/efficiency.py": {"trapped = _follow(": "trapped = every | _follow("}}
FAULTS_ELSEWHERE = {
    "none, warm": ("coupled/rates.py", {}, WARM),
    "coupled, warm: transposed T": (
        "coupled/symmetric_elimination.py",
        {'factors.weights[link["upper"]]': 'factors.weights[link["lower"]]'},
        WARM,
    ),
    "coupled, warm: no ratio of dof": (
        "coupled/levels.py",
        {"weights[stage, k] *= math": "weights[stage, k] = math"},
        WARM,
    ),
    "effective, warm: transposed T": (
        "effective/warm_fates.py",
        {'* local[link["upper"]]': '* local[link["lower"]]'},
        WARM,
    ),
    "effective, warm: no ratio of dof": (
        "effective/efficiency.py",
        {"k, log_weight - evaluator.excitation": "k, -evaluator.excitation"},
        WARM,
    ),
    "none, cold": ("coupled/rates.py", {}, COLD),
    "none, trapped": ("coupled/rates.py", {}, TRAPPED),
    "coupled, cold: no ratio of dof": (
        "coupled/elimination.py",
        {'link["strength"] * ratio * up': 'link["strength"] * up'},
        COLD,
    ),
    "effective, cold: no ratio of dof": (
        "effective/fates.py",
        {" * weights[high] / weights[low]": ""},
        COLD,
    ),
    "effective, trapped: transposed T": (
        "effective/trapped_fates.py",
        {'get(net.local, link["upper"])': 'get(net.local, link["lower"])'},
        TRAPPED,
    ),
}

DECAYING = """
kind = "network"
statistics = "relativistic"
g_star = 100
x_start = 1.5
x_end = 30
species = [{name = "chi", mass = 500, dof = 2, initial = 0}, {name = "X", mass = 600, dof = 3}]
annihilation = [{pair = ["X", "X"], sigma_v = 1e-8}]
decay = [{from = "X", to = "chi", width = 3e-14}]
[[bound]]
name = "1s"
pair = ["X", "X"]
binding_energy = 60
dof = 1
capture = 1e-7
decay = 1e-13
"""
FAULTS_IN_DECAYS = {
    "none, with decays": ("coupled/rates.py", {}),
    "coupled: decay within levels halved": (
        "coupled/rates.py",
        {'"strength"], one_body - ratio': '"strength"] / 2, one_body - ratio'},
    ),
    "coupled: empty species filled": (
        "coupled/solver.py",
        {"return free * problem.initial,": "return free,"},
    ),
    "effective: no decay within levels": (
        "effective/balance.py",
        {"outward = given + log_rate": "outward = given + log_rate - 50"},
    ),
    "steady: inverse decays doubled": (
        "effective/species_reactions.py",
        {"backward = forward - ": "backward = forward + 0.7 * (r == count - 1) - "},
    ),
}


def validate_with_fault(folder, model, file, edits, path=()):
    for package in PACKAGES:
        shutil.copytree(ROOT / package, folder / package)
    for name, changes in {file: edits, **dict(path)}.items():
        source = (folder / name).read_text()
        for right, wrong in changes.items():
            assert source.count(right) == 1
            source = source.replace(right, wrong)
        (folder / name).write_text(source)
    # No tightening mends a fault, and in plain Python it takes most of the time.
    settings = folder / "comparison/error/measured_error.py"
    settings.write_text(settings.read_text().replace("MAX_TIGHTENINGS = 2", "MAX_TIGHTENINGS = 0"))
    (folder / "model.toml").write_text(model)
    done = run_process("validate", "model.toml", "--out", "out", cwd=folder, NUMBA_DISABLE_JIT="1")
    assert "Traceback" not in done.stderr
    return done, json.loads((folder / "out/result.json").read_text())


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    with ThreadPoolExecutor(2) as pool:
        yield {
            name: pool.submit(validate_with_fault, tmp_path_factory.mktemp("fault"), model, *fault)
            for model, faults in ((MODEL, FAULTS | FAULTS_ELSEWHERE), (DECAYING, FAULTS_IN_DECAYS))
            for name, fault in faults.items()
        }


NAMES = [*FAULTS, *FAULTS_ELSEWHERE, *FAULTS_IN_DECAYS]


@pytest.mark.parametrize("name", [name for name in NAMES if name.startswith("none")])
def test_sound_code_passes_with_the_jit_off(outcomes, name):
    done, stored = outcomes[name].result()
    assert (done.returncode, stored["passed"]) == (0, True)


@pytest.mark.parametrize("fault", [name for name in NAMES if not name.startswith("none")])
def test_validate_catches(outcomes, fault):
    done, stored = outcomes[fault].result()
    assert (done.returncode, stored["passed"]) == (1, False)
    assert "FAIL model: the solvers agree" in done.stdout
