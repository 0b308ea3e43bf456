# Needs only Python 3.11 or later. Everything is installed into .venv.
PYTHON ?= $(shell for p in python3 python3.14 python3.13 python3.12 python3.11 python; do \
	$$p -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$p && break; done)
BIN := .venv/bin
DEPENDENCIES := .venv/.installed
# The version is recorded when the package is installed, so each commit has a mark of its own.
COMMIT := $(shell git describe --always --dirty --abbrev=12 --exclude='*' 2>/dev/null)
INSTALLED := .venv/.commit-$(COMMIT)
DATASELECT := .venv/dataselect/.installed

.PHONY: help install version demo test lint validate benchmark wheel-test

help:
	@echo "make demo        simulate a volcano, process it and serve it (PORT=8000)"
	@echo "make install     install codawatch into .venv"
	@echo "make version     print the version of this checkout"
	@echo "make test        run the tests"
	@echo "make lint        ruff, mypy, import-linter, and the container files"
	@echo "make validate    compare with real data and known answers (ONLY=name)"
	@echo "make benchmark   measure CPU, memory and delay"
	@echo "make wheel-test  install a wheel outside the checkout, and run it"

install: $(INSTALLED)

$(DEPENDENCIES): pyproject.toml
	@test -n "$(PYTHON)" || { echo "Python 3.11 or later is needed; name one with PYTHON=..." >&2; exit 1; }
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable '.[all,dev]'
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
$(DATASELECT): | $(INSTALLED)
	$(BIN)/python -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet 'portable-fdsnws-dataselect==2.0.*' mseedindex
	touch $@

test: $(INSTALLED) $(DATASELECT)
	$(BIN)/python -m pytest -q --numprocesses auto --maxprocesses 4 --dist loadgroup

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/hadolint Dockerfile
	$(BIN)/check-jsonschema --builtin-schema vendor.compose-spec docker-compose.yml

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
