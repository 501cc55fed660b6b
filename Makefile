PYTHON ?= python3
BIN := .venv/bin

.PHONY: validate test lint figures bench bench-short

validate: .venv/core.stamp
	$(BIN)/metasaha validate --out out/validate --baseline .ci/baseline.json

test: .venv/dev.stamp
	$(BIN)/pytest -q

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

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
