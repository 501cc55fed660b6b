PYTHON ?= python3
BIN := .venv/bin
FLOORS := .venv-floors
# A file's tests stay in one process, since they share fixtures.
PYTEST := pytest -q --numprocesses 2 --dist loadfile
# Each of those processes has one core, on which a second BLAS thread would only spin.
test test-floors: export OPENBLAS_NUM_THREADS = 1

.PHONY: validate test test-floors lint docs reference figures bench bench-short

validate: .venv/core.stamp
	$(BIN)/metasaha validate --out out/validate --baseline .ci/baseline.json

test: .venv/dev.stamp
	$(BIN)/$(PYTEST) $(TESTS)

test-floors: $(FLOORS)/stamp
	$(FLOORS)/bin/$(PYTEST) $(TESTS)

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# A warning fails the build, and a dead link or anchor is one.
docs: .venv/dev.stamp
	$(BIN)/sphinx-build --quiet --fresh-env --nitpicky --fail-on-warning docs out/docs

reference: .venv/core.stamp
	$(BIN)/python docs/generate.py

figures: .venv/core.stamp
	$(BIN)/metasaha figures --out out/figures

bench: .venv/bench.stamp
	$(BIN)/python -m benchmarks --out out/bench

bench-short: .venv/bench.stamp
	$(BIN)/python -m benchmarks --short --out out/bench

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/core.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/%.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	@touch $@ .venv/core.stamp

$(FLOORS)/stamp: pyproject.toml .ci/floors.py
	$(PYTHON) -m venv --clear $(FLOORS)
	$(FLOORS)/bin/python .ci/floors.py > $(FLOORS)/floors.txt
	$(FLOORS)/bin/python -m pip install --quiet --constraint $(FLOORS)/floors.txt --editable '.[cluster,dev,bench]'
	@touch $@
