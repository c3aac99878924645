PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet $(PIP_FLAGS) --constraint requirements.lock --editable

.PHONY: demo test test-long lint lock

demo: .venv/product-installed
	@$(BIN)/gridmend demo

# The tests start many processes. Each would compile the modules again, and start a thread a core.
test: export PYTHONDONTWRITEBYTECODE :=
test: export OPENBLAS_NUM_THREADS := 1
test: .venv/tools-installed .venv/opendss-referee/installed
	$(BIN)/python -m pytest -p tests.support.running_order \
		--numprocesses auto --dist loadfile --no-loadscope-reorder $(TESTS)

test-long: export GRIDMEND_LONG_TESTS := 1
test-long: test

lint: .venv/tools-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Needs uv. The lock holds versions only, so it works with any package index.
lock:
	uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file requirements.lock

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/product-installed: pyproject.toml requirements.lock | $(BIN)/python
	@echo "Installing gridmend into .venv"
	@$(INSTALL) .
	@touch $@

.venv/tools-installed: pyproject.toml requirements.lock | $(BIN)/python
	@echo "Installing gridmend and its test tools into .venv"
	@$(INSTALL) ".[dev]"
	@touch $@ .venv/product-installed

# OpenDSSDirect.py installs a package named `dss`, as gridmend does, so it lives apart.
.venv/opendss-referee/installed: | $(BIN)/python
	@$(PYTHON) -m venv $(@D)
	@$(@D)/bin/python -m pip install --quiet $(PIP_FLAGS) OpenDSSDirect.py==0.9.4
	@touch $@
