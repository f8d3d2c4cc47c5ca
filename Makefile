PYTHON ?= python3
BIN := .venv/bin
LOWEST_PYTHON ?= python3.10
LOWEST := build/lowest
# These run a second time, with the indices of compiled code checked.
COMPILED_TESTS := tests/mspe_dist/engine tests/mspe_dist/jit/test_compiler.py
# These reach most of the compiled code. They run first, or every worker would compile it for itself.
FIRST_TESTS := tests/benchmarks/test_awkward_tables.py
# The workers fill the cores, so threads of BLAS would only wait for each other.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q
# Python compiles the few modules that are imported, in far less time than pip takes for all.
INSTALL := $(BIN)/python -m pip install --quiet --no-compile
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-first test-indices test-lowest lint docs

demo: .venv/.base
	$(BIN)/python examples/demo.py

test: .venv/.dev
	$(MAKE) --jobs 2 test-first test-indices
	$(PYTEST) -n auto --maxprocesses 4 --ignore $(FIRST_TESTS)

test-first: .venv/.dev
	$(PYTEST) $(FIRST_TESTS)

test-indices: .venv/.dev
	NUMBA_BOUNDSCHECK=1 $(PYTEST) $(COMPILED_TESTS)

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
	$(INSTALL) --editable ".[plot]" pandas
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable ".[dev]"
	touch $@ .venv/.base

.venv/.docs: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable ".[docs]"
	touch $@

# Each "name>=version" of pyproject.toml becomes the constraint "name==version".
# A newer pyparsing warns of the calls that Matplotlib 3.8 makes, and warnings fail the tests.
$(LOWEST)/.dev: pyproject.toml
	$(LOWEST_PYTHON) -m venv --clear $(LOWEST)
	grep -v '^requires' $< | grep -o '"[^" ]*>=[0-9.]*"' | sed 's/"//g; s/\[.*\]//; s/>=/==/' > $(LOWEST)/constraints.txt
	echo 'pyparsing<3.3' >> $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/constraints.txt --editable ".[dev]"
	touch $@
