PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --disable-pip-version-check

.PHONY: demo test test-slow test-checked test-wheel test-lowest lint

demo: $(VENV)/.base
	$(BIN)/surgery run example:xx --distance 5 --p 0.003 --shots 20000 --seed 1

test: $(VENV)/.dev
	$(BIN)/python -m pytest -n auto

test-slow: $(VENV)/.dev
	$(BIN)/python -m pytest -n auto -m slow

test-checked: $(VENV)/.dev
	SURGERY_CHECKED_KERNEL=1 $(BIN)/python -m pytest tests/engine -k 'not two_percent'

test-wheel: $(VENV)/.dev
	$(BIN)/python .ci/check_install.py wheel git

test-lowest: $(VENV)/.dev
	$(BIN)/python .ci/check_install.py lowest

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable '.[dev]'
	touch $@ $(VENV)/.base
