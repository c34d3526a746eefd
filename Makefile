# Each target makes .venv, and installs what it needs, on first use.
PYTHON ?= python3
# The release that the tests run on. `make test TORCH=torch` takes the latest.
TORCH ?= torch==2.13.0
BIN := .venv/bin

.PHONY: compare test bench

compare: .venv/core.installed
	$(BIN)/dynalloc compare $(ARGS)

test: .venv/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile $(ARGS)

bench: .venv/bench.installed
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/core.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

.venv/dev.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet "$(TORCH)" -e ".[rl,cluster,dev]"
	touch $@

.venv/bench.installed: .venv/dev.installed
	$(BIN)/python -m pip install --quiet or-gymnasium
	touch $@
