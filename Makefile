PYTHON ?= python3
BIN := .venv/bin
LOWEST_PYTHON ?= python3.10
LOWEST := build/lowest
# These run a second time, with the indices of compiled code checked.
COMPILED_TESTS := tests/mspe_dist/engine tests/mspe_dist/jit/test_compiler.py

.PHONY: demo test test-lowest lint docs

demo: .venv/.base
	$(BIN)/python examples/demo.py

test: .venv/.dev
	$(BIN)/python -m pytest -n auto --maxprocesses 4 -q
	NUMBA_BOUNDSCHECK=1 $(BIN)/python -m pytest -q $(COMPILED_TESTS)

test-lowest: $(LOWEST)/.dev
	$(LOWEST)/bin/python -m pytest -q $(PYTEST_FLAGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/.docs
	rm -rf site
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env --doctree-dir build/doctrees docs site

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml Makefile | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[plot]" pandas
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ .venv/.base

.venv/.docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[docs]"
	touch $@

# Each "name>=version" of pyproject.toml becomes the constraint "name==version".
# A newer pyparsing warns of the calls that Matplotlib 3.8 makes, and warnings fail the tests.
$(LOWEST)/.dev: pyproject.toml
	$(LOWEST_PYTHON) -m venv --clear $(LOWEST)
	grep -v '^requires' $< | grep -o '"[^" ]*>=[0-9.]*"' | sed 's/"//g; s/\[.*\]//; s/>=/==/' > $(LOWEST)/constraints.txt
	echo 'pyparsing<3.3' >> $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/constraints.txt --editable ".[dev]"
	touch $@
