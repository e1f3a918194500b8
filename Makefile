# Each target sets up what it needs, in .venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: example test lint goldens

example: $(VENV)/.run
	$(BIN)/bbcompile examples/phone_rev3.yaml

# Tests run side by side, so each gets one BLAS thread.
test: $(VENV)/.dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

goldens: $(VENV)/.dev
	$(BIN)/pytest tests/emit/test_goldens.py --regen-all
	$(BIN)/bbcompile schema module > docs/schemas/module.schema.json
	$(BIN)/bbcompile schema board > docs/schemas/board.schema.json

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@
