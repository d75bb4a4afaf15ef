PYTHON ?= python3
VENV ?= .venv
FLOORS ?= .venv-floors
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: run ui test test-slow test-floors install-floors lint bench evidence reference docs lock

run: $(VENV)/.installed  ## Estimate the example in data/, into results/
	$(BIN)/revprod run --config data/example.toml

ui: $(VENV)/.installed  ## Open the Dagster UI on the example
	$(BIN)/revprod ui --config data/example.toml

test: $(VENV)/.installed-dev  ## The tests, in a few minutes
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal -m "not slow"

test-slow: $(VENV)/.installed-dev  ## The long tests: Monte Carlo, whole studies, the UI, killed runs, a cluster and a fresh install
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal -m slow

test-floors: install-floors  ## The tests, with every dependency at the lowest version that pyproject.toml allows
	$(FLOORS)/bin/pytest --numprocesses auto --maxprocesses 4 --dist worksteal -m "not slow"

install-floors:
	test -x $(FLOORS)/bin/python || $(PYTHON) -m venv $(FLOORS)
	sed -nE 's/.*"([a-z][a-z0-9-]*)(\[[a-z]+\])?>=([0-9.]+).*/\1==\3/p' pyproject.toml > $(FLOORS)/floors.txt
	$(FLOORS)/bin/python -m pip install --quiet --disable-pip-version-check --constraint $(FLOORS)/floors.txt --editable '.[dev]'

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.installed-bench  ## The figures of docs/performance.md
	$(BIN)/python -m benchmarks

evidence: $(VENV)/.installed  ## The long simulations behind the docs
	$(BIN)/python -m evidence

reference: $(VENV)/.installed-dev  ## Write the generated pages of docs/ again
	$(BIN)/python -m docs.generate

docs: $(VENV)/.installed-docs  ## Build the manual into site/, and check its links
	$(BIN)/mkdocs build --strict

lock: $(VENV)/.installed-dev  ## Pin the versions that are installed now
	$(BIN)/python -m pip freeze --exclude-editable > constraints.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "revprod needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	@touch $@

$(VENV)/.installed-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[$*]'
	@touch $@ $(VENV)/.installed
