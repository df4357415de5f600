# Each target builds the environment it needs in $(VENV), from nothing but Python 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/python -m pytest -q -n auto --maxprocesses 8 --dist loadfile --no-loadscope-reorder
# Modules are compiled when first imported, not when installed, and must then be kept.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-extended lint benchmark clean

demo: $(VENV)/.has-core
	$(BIN)/jaxmem demo

test: lint
	$(PYTEST) -m "not extended"

test-extended: $(VENV)/.has-test
	$(PYTEST) -m extended

lint: $(VENV)/.has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright --pythonpath $(BIN)/python
	$(BIN)/lint-imports

benchmark: $(VENV)/.has-benchmark
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/contracts.py
	$(BIN)/python benchmarks/heston.py
	$(BIN)/python benchmarks/decisions.py
	$(BIN)/python benchmarks/waiting.py
	$(BIN)/python benchmarks/risk_page.py

clean:
	rm -rf $(VENV) .jax_cache jaxmem-demo

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable '.[$*]'
	touch $@
