# Every target makes the virtual environment that it needs.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
SUITES ?= $(basename $(notdir $(wildcard plugins/cofire_plugins/suites/*.toml)))

.PHONY: run test lint bench performance leaderboards

run: $(VENV)/.installed
	$(BIN)/cofire run quick

test: $(VENV)/.installed-dev
	$(BIN)/python -m pytest --numprocesses=auto --maxprocesses=4 --dist=worksteal --timeout=300 -p no:benchmark

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

bench: $(VENV)/.installed-dev
	$(BIN)/python tests/support/slowdowns.py --base "$(BASE)"

performance: $(VENV)/.installed-nest
	$(BIN)/python -m pytest tests/benchmarks/test_*_speed.py --page=leaderboards/performance/README.md

leaderboards: $(VENV)/.installed
	for suite in $(SUITES); do \
		$(BIN)/cofire run $$suite --out leaderboards/$$suite || exit; \
	done
	$(BIN)/cofire report leaderboards

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("cofire needs Python 3.11 or later. Name one: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/.installed

$(VENV)/.installed-nest: $(VENV)/.installed-dev
	$(BIN)/python -m pip install --quiet --editable '.[nest]'
	touch $@
