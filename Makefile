PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo test lint test-bounds benchmarks

demo: $(VENV)/.installed
	$(BIN)/epiloom run --example lockdown --out results/lockdown --report

test: $(VENV)/.installed-dev
	$(BIN)/python -m pytest -q --numprocesses auto --dist loadfile

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The kernels' tests with every index checked. It compiles them all again, so CI leaves it out.
test-bounds: $(VENV)/.installed-dev
	NUMBA_BOUNDSCHECK=1 $(BIN)/python -m pytest -q --numprocesses auto --dist loadfile \
		tests/engines tests/expressions tests/measures tests/networks tests/population tests/readers tests/results

benchmarks: $(VENV)/.installed-dev
	$(INSTALL) --requirement benchmarks/requirements.txt
	status=0; for script in $(filter-out benchmarks/harness.py,$(wildcard benchmarks/*.py)); do \
		$(BIN)/python $$script || status=1; done; exit $$status

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[dev]'
	touch $@ $(VENV)/.installed
