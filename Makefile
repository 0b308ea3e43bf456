# Needs only Python 3.11 or later. Everything is installed into .venv.
PYTHON ?= $(shell for p in python3 python3.14 python3.13 python3.12 python3.11 python; do \
	$$p -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$p && break; done)
BIN := .venv/bin
DEPENDENCIES := .venv/.installed
# The version is recorded when the package is installed, so each commit has a mark of its own.
COMMIT := $(shell git describe --always --dirty --abbrev=12 --exclude='*' 2>/dev/null)
INSTALLED := .venv/.commit-$(COMMIT)
DATASELECT := .venv/dataselect/.installed
UV := .venv/uv/bin/uv
NEW_ENVIRONMENT = $(or $(PYTHON),$(error Python 3.11 or later is needed; name one with PYTHON=...)) -m venv
# The make of macOS is too old to keep the output of parallel jobs apart.
WHOLE_OUTPUT := $(if $(filter output-sync,$(.FEATURES)),--output-sync)
PYTEST := $(BIN)/python -m pytest -q --numprocesses auto --maxprocesses 4 --dist loadgroup

.PHONY: help install version demo quick quick-tests test lint hooks lock validate benchmark wheel-test

help:
	@echo "make demo        simulate a volcano, process it and serve it (PORT=8000)"
	@echo "make install     install codawatch into .venv"
	@echo "make version     print the version of this checkout"
	@echo "make quick       lint, and all but the slow, PostgreSQL and browser tests"
	@echo "make test        run all the tests"
	@echo "make lint        ruff, mypy, import-linter, and the container and workflow files"
	@echo "make hooks       have git check each commit"
	@echo "make lock        bring the locks in line with pyproject.toml (UPGRADE=name, or all)"
	@echo "make validate    compare with real data and known answers (ONLY=name)"
	@echo "make benchmark   measure CPU, memory and delay"
	@echo "make wheel-test  install a wheel outside the checkout, and run it (NEWEST=1 ignores the lock)"

install: $(INSTALLED)

# The second install has no index, so it fails if pyproject.toml asks for what the lock did not bring.
$(DEPENDENCIES): pyproject.toml requirements.lock
	test -x $(BIN)/pip || $(NEW_ENVIRONMENT) .venv
	$(BIN)/python -m pip install --quiet --no-deps --requirement requirements.lock
	@$(BIN)/python -m pip install --quiet --no-index --no-build-isolation --constraint requirements.lock \
		--editable '.[all,dev]' || { echo "If the requirements have changed, run: make lock" >&2; exit 1; }
	touch $@

# This needs no network.
$(INSTALLED): $(DEPENDENCIES)
	$(BIN)/python -m pip install --quiet --no-index --no-deps --no-build-isolation --editable .
	rm -f .venv/.commit-*
	touch $@

version:
	@$(MAKE) --silent $(DEPENDENCIES) >&2
	@$(BIN)/python -m hatchling version

demo: $(INSTALLED)
	$(BIN)/codawatch demo $(if $(PORT),--port $(PORT))

# A real FDSN server for the tests. It needs another pymseed than codawatch does.
$(DATASELECT): .ci/dataselect.lock | $(INSTALLED)
	$(BIN)/python -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --no-deps --requirement $<
	touch $@

# Lint runs beside the tests, and a failure of one does not hide the other's.
quick: $(INSTALLED)
	@$(MAKE) --no-print-directory --jobs 2 --keep-going $(WHOLE_OUTPUT) lint quick-tests

quick-tests: $(INSTALLED)
	$(PYTEST) -m "not slow and not postgres and not browser"

test: $(INSTALLED) $(DATASELECT)
	$(PYTEST)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/hadolint Dockerfile
	$(BIN)/check-jsonschema --builtin-schema vendor.compose-spec docker-compose.yml
	$(BIN)/check-jsonschema --builtin-schema vendor.github-workflows .github/workflows/*.yml

hooks: $(INSTALLED)
	$(BIN)/pre-commit install

# uv is kept apart, since a lock that cannot be installed must still be renewable.
$(UV):
	$(NEW_ENVIRONMENT) .venv/uv
	.venv/uv/bin/python -m pip install --quiet 'uv==0.13.*'

# One lock serves every platform and every Python from 3.11. A locked version stays unless UPGRADE names it.
COMPILE = $(UV) pip compile --quiet --universal --python-version 3.11 --fork-strategy fewest \
	--custom-compile-command 'make lock' \
	$(if $(filter all,$(UPGRADE)),--upgrade,$(addprefix --upgrade-package=,$(UPGRADE)))

lock: $(UV)
	$(COMPILE) pyproject.toml --extra all --extra dev --output-file requirements.lock
	$(COMPILE) .ci/dataselect.in --output-file .ci/dataselect.lock

validate: $(INSTALLED)
	@$(BIN)/python -m validation $(ONLY)

benchmark: $(INSTALLED)
	$(BIN)/python -m benchmarks.versus
	$(BIN)/python -m benchmarks.scaling
	$(BIN)/python -m benchmarks.live
	$(BIN)/python -m benchmarks.images
	$(BIN)/python -m benchmarks.api
	$(BIN)/python -m benchmarks.structure
	$(BIN)/python -m benchmarks.joint
	$(BIN)/python -m benchmarks.tensors

wheel-test: $(INSTALLED)
	bash .ci/try-wheel
