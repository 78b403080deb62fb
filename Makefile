# Every target creates the virtual environment that it needs.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
SUITES ?= $(basename $(notdir $(wildcard plugins/cofire_plugins/suites/*.toml)))

.PHONY: run test test-restoration test-lowest lint docs bench performance leaderboards

run: $(VENV)/.installed
	$(BIN)/cofire run quick

# The tests start many processes, which would each compile the source if it had no bytecode.
test: $(VENV)/.installed-dev
	$(BIN)/python -m compileall -q harness plugins datasets
	$(BIN)/python -m pytest --numprocesses=auto --maxprocesses=4 --dist=worksteal --timeout=300 -p no:benchmark $(TESTS)

# A package of its own. It is installed apart, so that the other tests do not find its plugins.
RESTORATION := PYTHONPATH=$(VENV)/restoration $(BIN)/python
$(VENV)/restoration: $(VENV)/.installed-dev $(wildcard plugins/restoration/*.toml plugins/restoration/cofire_*/*.*)
	rm -rf $@
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation --target $@ plugins/restoration

test-restoration: $(VENV)/restoration
	$(RESTORATION) -m pytest --timeout=300 -p no:benchmark plugins/restoration/tests

# The lowest versions that pyproject.toml allows. They have wheels for Python 3.11 and 3.12 only.
test-lowest:
	$(MAKE) test VENV=$(VENV)-lowest RESOLUTION=lowest-direct

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/lint-imports
	$(BIN)/mypy

docs: $(VENV)/.installed-dev
	$(BIN)/python docs/generate.py
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

bench: $(VENV)/.installed-dev
	$(BIN)/python tests/support/slowdowns.py --base "$(BASE)"

performance: $(VENV)/.installed-nest
	$(BIN)/python -m pytest tests/benchmarks/test_*_speed.py -k 'not test_reading_speed' --page=leaderboards/performance/README.md
	$(BIN)/python -m pytest tests/benchmarks/test_reading_speed.py --page=leaderboards/performance-reading/README.md
	$(BIN)/python -m pytest tests/benchmarks/test_assemblies.py --page=leaderboards/performance-assemblies/README.md
	$(BIN)/python -m pytest tests/benchmarks/test_fit.py --page=leaderboards/performance-fit/README.md; \
	status=$$?; \
	$(BIN)/python -m pytest tests/benchmarks/test_noisy_or.py --page=leaderboards/performance-noisy-or/README.md && exit $$status

leaderboards: $(VENV)/.installed-dev $(VENV)/restoration
	for suite in $(SUITES); do \
		$(BIN)/cofire run $$suite --out leaderboards/$$suite || exit; \
	done
ifeq ($(origin SUITES),file) # All of them.
	$(RESTORATION) -m cofire run restoration --out plugins/restoration/leaderboard
endif
	$(BIN)/cofire report leaderboards
	$(BIN)/python docs/generate.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("cofire needs Python 3.11 or later. Name one: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
ifdef RESOLUTION # uv can choose the lowest versions, and installs several times faster than pip.
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode --upgrade \
		--resolution $(RESOLUTION) --editable '.[dev]'
else
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
endif
	touch $@ $(VENV)/.installed

$(VENV)/.installed-nest: $(VENV)/.installed-dev
	$(BIN)/python -m pip install --quiet --editable '.[nest]'
	touch $@
