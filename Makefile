# Each target sets up what it needs. `make test PYTHON=python3.13 VENV=.venv313` tries another Python.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
PYTEST := $(BIN)/python -m pytest
QUICK_TESTS := -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder
LOWEST := $(VENV)-lowest
WEED := $(or $(shell command -v weed),$(VENV)/seaweedfs/bin/weed)

export DO_NOT_TRACK := 1
export PREFECT_SERVER_ANALYTICS_ENABLED := false

.PHONY: help install demo test test-exhaustive test-browser test-wheel test-s3 test-spark test-lowest
.PHONY: lint format bench accuracy pictures constraints

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z0-9-]+:.*## /{printf "  make %-15s %s\n", $$1, $$2}' Makefile

install: $(VENV)/.has-tideeof ## Install tideeof in .venv

demo: $(VENV)/.has-tideeof ## Run the pipeline on simulated buoys
	$(BIN)/tideeof demo

test: $(VENV)/.has-dev ## Run the tests; TIDEEOF_CORPUS adds those on real records
	$(PYTEST) $(QUICK_TESTS) $(PYTEST_ARGS)

test-exhaustive: $(VENV)/.has-dev ## Run in full the sweeps of which `make test` runs a sample
	$(PYTEST) -n auto --maxprocesses 4 -m exhaustive $(PYTEST_ARGS)

test-browser: $(VENV)/.has-dev ## Open the report in Chromium, which must be on PATH
	$(PYTEST) -m browser $(PYTEST_ARGS)

test-wheel: $(VENV)/.has-dev ## Build the wheel and try it in a clean environment
	$(PYTEST) -m wheel $(PYTEST_ARGS)

test-s3: $(VENV)/.has-dev $(WEED) ## Publish to SeaweedFS on loopback; needs weed or micromamba
	PATH="$(abspath $(dir $(WEED))):$$PATH" $(PYTEST) -m s3 $(PYTEST_ARGS)

test-spark: $(VENV)/.has-dev ## Read every table with Spark 4.0, which needs Java 17
	$(INSTALL) "pyspark==4.0.*"
	$(PYTEST) -m spark $(PYTEST_ARGS)

test-lowest: $(LOWEST)/.has-dev ## Run the tests on the oldest versions that pyproject.toml allows
	$(LOWEST)/bin/python -m pytest $(QUICK_TESTS) $(PYTEST_ARGS)

lint: $(VENV)/.has-dev ## Check style, types and the direction of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(VENV)/.has-dev ## Format the code
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

bench: $(VENV)/.has-dev ## Measure speed, memory and size against their baselines
	$(BIN)/python -m benchmarks.speed $(BENCH_ARGS)

accuracy: $(VENV)/.has-dev ## Compare detiding and forecast methods on the records in TIDEEOF_CORPUS
	$(BIN)/python -m benchmarks.accuracy $(ACCURACY_ARGS)

pictures: $(VENV)/.has-dev demo ## Draw the manual's pictures again; needs Chromium
	$(BIN)/python docs/pictures/draw.py demo-archive

constraints: $(VENV)/.has-dev ## Pin what is installed; use the oldest supported Python
	$(BIN)/python -m pip list --format=freeze --exclude-editable --exclude pip --exclude setuptools \
		> constraints.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "tideeof needs Python 3.11 or newer: make PYTHON=python3.11 ...")'
	$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 1; }

$(VENV)/.has-tideeof: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing tideeof in $(VENV); the first time takes a few minutes."
	$(INSTALL) -e .
	@touch $@

$(VENV)/.has-dev: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing tideeof and its tools in $(VENV); the first time takes a few minutes."
	$(INSTALL) -e ".[dev,files,dask,benchmarks]"
	@touch $(VENV)/.has-tideeof $@

$(VENV)/seaweedfs/bin/weed: | $(BIN)/python
	@command -v micromamba > /dev/null || { echo "Put SeaweedFS's weed, or micromamba, on PATH."; exit 1; }
	micromamba create --quiet --yes -p "$(abspath $(VENV)/seaweedfs)" -c conda-forge seaweedfs

$(LOWEST)/.has-dev: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	grep -oE '"[A-Za-z0-9-]+(\[[a-z]+\])?>=[0-9.]+' pyproject.toml \
		| sed -E 's/"|\[.*\]//g; s/>=/==/' > $(LOWEST)/floors.txt
	$(LOWEST)/bin/python -m pip install --quiet -c $(LOWEST)/floors.txt -e ".[dev,files,dask,benchmarks]"
	@touch $@
